"""Brings a print onto its original's pixels, and descreens.

Filters are designed by their frequency response, because sampled boxes and Gaussians are wrong when they
are about a pixel wide. The Lanczos interpolation that follows is flat over the bands that metrics look at,
so grain and sharpness do not depend on where a sheet falls between the frame's pixels.
"""

import cv2
import numpy as np

from pipeline.alignment.geometry import (
    Shape,
    bounding_box,
    jacobian,
    pixel_positions,
    project,
    rescaling,
    translation,
)
from rig.errors import InputError
from rig.formats.picture import Picture
from rig.parallel import thread_map

Region = tuple[slice, slice]

# The frame is converted to Lab a piece at a time, so that a large scan is never held as floats.
_PIECE_SIDE_PX = 1024
_LANCZOS_RADIUS_PX = 4
# Below this scale, the bands that metrics see reach where Lanczos droops, so a longer filter goes first.
_COARSE_SCALE = 1.3
_HALFWAY = np.sinc(np.arange(16) - 7.5) * np.kaiser(16, 4)
_HALFWAY /= _HALFWAY.sum()
_RESPONSE_AT_CUT_OFF = 0.1
_MIN_COVERED_SHARE = 0.5


def descreening_sigma(cut_off: float) -> float:
    """The σ of the Gaussian that keeps a tenth of the contrast at the cut-off wavelength, in its unit."""
    return cut_off * float(np.sqrt(-np.log(_RESPONSE_AT_CUT_OFF) / 2) / np.pi)


def descreen(lab: np.ndarray, sigma_px: float) -> np.ndarray:
    taps = _taps(1, sigma_px)
    return cv2.sepFilter2D(lab, -1, taps, taps, borderType=cv2.BORDER_REFLECT)


def resample(
    frame: Picture,
    matrix: np.ndarray,
    shape: Shape,
    *,
    sigma_px: float = 0,
    shift: np.ndarray | None = None,
) -> np.ndarray:
    """The Lab of a grid of `shape` that `matrix` maps into the frame, each pixel the average over its area.

    `sigma_px`, in the grid's pixels, adds a Gaussian low-pass before the frame's pixels are given up.
    `shift` moves each of the grid's pixels by its own (x, y) first.
    """
    scales = np.linalg.norm(jacobian(matrix, shape), axis=1)
    across, down = (_taps(scale, sigma_px * scale) for scale in scales)
    is_coarse = min(scales) * max(1, 2 * sigma_px) < _COARSE_SCALE
    margin = max(len(across), len(down)) // 2 + len(_HALFWAY) // 2 * is_coarse + _LANCZOS_RADIUS_PX + 1
    side = max(16, int(_PIECE_SIDE_PX / max(1 + is_coarse, *scales)))
    lab = np.empty((*shape, 3), np.float32)

    def fill(corner: tuple[int, int]) -> None:
        top, left = corner
        place = np.s_[top : top + side, left : left + side]
        points = pixel_positions(lab[place].shape)
        if shift is not None:
            points += shift[place]
        to_frame = matrix @ translation(left, top)
        outline = np.concatenate([points[0], points[-1], points[:, 0], points[:, -1]])
        rows, columns = bounding_box(project(to_frame, outline), frame.shape, margin)
        source = cv2.sepFilter2D(
            frame.crop(rows, columns).lab, -1, across, down, borderType=cv2.BORDER_REFLECT
        )
        to_source = translation(-columns.start, -rows.start) @ to_frame
        if is_coarse:
            source, to_source = _doubled(source), np.diag([2, 2, 1]) @ to_source
        positions = cv2.perspectiveTransform(points, to_source)
        lab[place] = cv2.remap(source, positions, None, cv2.INTER_LANCZOS4, borderMode=cv2.BORDER_REFLECT)

    thread_map(fill, [(top, left) for top in range(0, shape[0], side) for left in range(0, shape[1], side)])
    return lab


def shift_on_grid(displacement: np.ndarray, shape: Shape, region: Region, size: Shape) -> np.ndarray:
    """A displacement over an original of `shape`, on a grid of `size` over a region of it, in its pixels."""
    rows, columns = region
    spanned = rows.stop - rows.start, columns.stop - columns.start
    to_field = rescaling(shape, displacement.shape) @ translation(columns.start, rows.start)
    return cv2.warpAffine(
        displacement * np.float32(np.divide(size, spanned)[::-1]),
        (to_field @ rescaling(size, spanned))[:2],
        size[::-1],
        flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP,
        borderMode=cv2.BORDER_REPLICATE,
    )


def _doubled(image: np.ndarray) -> np.ndarray:
    """With a sample added halfway after each row and each column."""
    rows, columns, channels = image.shape
    doubled = np.empty((2 * rows, 2 * columns, channels), np.float32)
    middle = len(_HALFWAY) // 2 - 1
    doubled[::2, ::2] = image
    doubled[::2, 1::2] = cv2.filter2D(image, -1, _HALFWAY[None], anchor=(middle, 0))
    doubled[1::2] = cv2.filter2D(doubled[::2], -1, _HALFWAY[:, None], anchor=(0, middle))
    return doubled


def _taps(width_px: float, sigma_px: float) -> np.ndarray:
    """Widens pixels, which are averages over a width of 1 already, to `width_px`, and adds a Gaussian."""
    if width_px <= 1 and sigma_px == 0:
        return np.ones(1, np.float32)
    radius = int(width_px / 2 + 3 * sigma_px) + 4
    frequencies = np.fft.rfftfreq(16 * radius)
    response = np.sinc(frequencies * max(width_px, 1)) / np.sinc(frequencies)
    response *= np.exp(-2 * (np.pi * sigma_px * frequencies) ** 2)
    taps = np.roll(np.fft.irfft(response), radius)[: 2 * radius + 1]
    return (taps / taps.sum()).astype(np.float32)


def covered_region(matrix: np.ndarray, shape: Shape, frame: Shape, rim_px: int) -> Region:
    """The original's rows and columns that the frame shows, less a rim where the surround would bleed in."""
    edges = np.array([rim_px, rim_px, shape[1] - 1 - rim_px, shape[0] - 1 - rim_px])
    sides = np.array([[0, 1], [2, 1], [2, 3], [0, 3]])
    inward = np.array([1, 1, -1, -1])

    def overhang(trial: np.ndarray) -> float:
        points = project(matrix, trial[sides])
        return float(np.maximum(np.maximum(-0.5 - points, points + 0.5 - frame[::-1]), 0).sum())

    # Draw in whichever edge brings the corners furthest into the frame, until they are all inside.
    while overhang(edges) > 0 and (edges[2:] > edges[:2]).all():
        edges = min(edges + np.diag(inward), key=overhang)
    left, top, right, bottom = map(int, edges)
    share = max(0, right + 1 - left + 2 * rim_px) * max(0, bottom + 1 - top + 2 * rim_px) / np.prod(shape)
    if share < _MIN_COVERED_SHARE or right <= left or bottom <= top:
        raise InputError("shows too little of the print", advice="Capture the whole picture.")
    return slice(top, bottom + 1), slice(left, right + 1)
