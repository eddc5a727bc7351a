"""A capture laid over a reduced grid of its original, for the checks that follow the registration."""

import math

import cv2
import numpy as np

from pipeline.alignment.geometry import (
    Shape,
    bounding_box,
    corners,
    magnification,
    pixel_positions,
    project,
    reduce,
    rescaling,
    scaled_shape,
    translation,
)
from rig.formats.picture import Picture

# Beyond the picture, as a share of its long side: room for a curled edge and for the paper's margin.
ROOM = 0.12
_BLURS_PX = (0.0, 0.7, 1.2, 2.0, 3.2, 5.0, 8.0)


class Overlay:
    """The capture's Lab around the print, with one to two pixels to each of a grid of `size`."""

    def __init__(self, test: Picture, matrix: np.ndarray, shape: Shape, size: Shape) -> None:
        self.shape, self.size = shape, size
        scale = magnification(matrix, shape)
        box = bounding_box(project(matrix, corners(shape)), test.shape, ROOM * max(shape) * scale)
        lengths = [part.stop - part.start for part in box]
        # A whole factor is several times quicker than any other.
        step = max(1, min(int(scale * shape[1] / size[1]), *lengths))
        rows, columns = (length // step for length in lengths)
        top, left = box[0].start, box[1].start
        part = test.crop(slice(top, top + rows * step), slice(left, left + columns * step))
        left_over = scale * shape[1] / size[1] / step
        self._lab = blurred(part.preview(rows, columns).lab, 0.33 * left_over * (left_over > 1.3))
        self._to_image = rescaling(part.shape, (rows, columns)) @ translation(-left, -top) @ matrix

    def lab(
        self, displacement: np.ndarray | None = None, *, room_px: int = 0
    ) -> tuple[np.ndarray, np.ndarray]:
        """On the grid with `room_px` more on each side, and True where the frame reaches."""
        return read(self._lab, self._to_image, self.shape, self.size, displacement, room_px)


def read(
    image: np.ndarray,
    matrix: np.ndarray,
    shape: Shape,
    size: Shape,
    displacement: np.ndarray | None = None,
    room_px: int = 0,
) -> tuple[np.ndarray, np.ndarray]:
    """The image on a grid of `size` over an original of `shape`, and True where the image reaches."""
    to_image = matrix @ rescaling(size, shape) @ translation(-room_px, -room_px)
    points = pixel_positions((size[0] + 2 * room_px, size[1] + 2 * room_px))
    if displacement is not None:
        shift = spread(displacement, size) * np.float32(size[1] / shape[1])
        points += cv2.copyMakeBorder(shift, *[room_px] * 4, cv2.BORDER_REPLICATE)
    positions = cv2.perspectiveTransform(points, to_image)
    seen = cv2.remap(image, positions, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
    return seen, cv2.inRange(positions, (-1, -1), (image.shape[1], image.shape[0])) > 0


def spread(field: np.ndarray, size: tuple[int, ...]) -> np.ndarray:
    """A smooth field at another resolution."""
    return cv2.resize(field, (size[1], size[0]), interpolation=cv2.INTER_LINEAR)


def blurred(image: np.ndarray, sigma_px: float) -> np.ndarray:
    if not sigma_px:
        return image
    side = 2 * math.ceil(2.5 * sigma_px) + 1
    return cv2.GaussianBlur(image, (side, side), sigma_px)


def matching_blur(sharp: np.ndarray, seen: np.ndarray) -> float:
    """The σ, in pixels, of the blur that makes one lightness image most like another. The rim is left out."""
    middle = tuple(slice(side // 8, side - side // 8) for side in sharp.shape)
    sharp, seen = sharp[middle], seen[middle]

    def detail(image: np.ndarray) -> np.ndarray:
        return image - cv2.blur(image, (15, 15))

    given, wanted = detail(sharp), detail(seen)
    best, most = 0.0, -math.inf
    for sigma in _BLURS_PX:
        trial = blurred(given, sigma)
        likeness = float(np.vdot(trial, wanted)) / math.sqrt(float(np.vdot(trial, trial)) + 1e-6)
        if likeness < most:
            break
        best, most = sigma, likeness
    return best


def block_means(image: np.ndarray, side: int) -> np.ndarray:
    """Over blocks of about this side, which share out the whole image."""
    return reduce(image, scaled_shape(image.shape, 1 / side))


def distance(difference: np.ndarray) -> np.ndarray:
    """The length of each pixel's vector."""
    return np.sqrt(np.einsum("...k,...k->...", difference, difference))


def disc(diameter_px: float) -> np.ndarray:
    side = 2 * int(diameter_px / 2) + 1
    return cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (side, side))
