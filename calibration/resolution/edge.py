"""The slanted-edge method of ISO 12233, as Burns's sfrmat5 carries it out."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.polynomial import Polynomial

from calibration.resolution.roi import Region
from rig.errors import InputError

NYQUIST = 0.5
LEAST_SIDE_PX = 16
LEAST_SLANT_DEG = 2.0
MOST_CLUTTER = 0.1

_LUMINANCE = np.array([0.213, 0.715, 0.072], np.float32)
_BINS_PER_PIXEL = 4
_LEAST_CONTRAST = 0.2
_SHORT_EDGE_PX = 64
# The window of a region narrower than this many periods of MTF50 raises it by more than 1 %.
_LEAST_PERIODS = 5
_NOT_AN_EDGE = "there is no single edge that crosses the region from side to side"


@dataclass(frozen=True)
class EdgeResponse:
    """The spatial frequency response of luminance across one edge. Frequencies are in cycles a pixel."""

    region: Region
    direction: str
    """Of the edge: a `vertical` one gives the horizontal resolution, and a `horizontal` one the vertical."""
    slant_deg: float
    cycles_per_pixel: np.ndarray
    sfr: np.ndarray
    """The response at each of `cycles_per_pixel`. It is 1 at zero frequency."""
    misregistration_px: float | None
    """The larger distance of the red and the blue edge from the green one. None for a grey image."""
    clutter: float
    """What varies in the region besides the edge, as a share of its step: noise, shading and other shapes."""
    warnings: list[str] = field(default_factory=list)

    def frequency_at(self, response: float) -> float | None:
        """Where the curve first falls to `response`, or None if it has not by one cycle a pixel."""
        below = int(np.argmax(self.sfr <= response))
        if below == 0:
            return None
        return float(
            np.interp(response, self.sfr[[below, below - 1]], self.cycles_per_pixel[[below, below - 1]])
        )

    @property
    def has_room(self) -> bool:
        """Whether the region is wide enough for the edge's blur."""
        width_px = self.region.width if self.direction == "vertical" else self.region.height
        return width_px * (self.frequency_at(0.5) or 1) >= _LEAST_PERIODS

    @property
    def figures(self) -> dict[str, float | None]:
        """The curve's summary by name, such as `mtf50` and `mtf10` in cycles a pixel. None if not reached."""
        mtf50, mtf10 = self.frequency_at(0.5), self.frequency_at(0.1)
        return {
            "mtf50": mtf50,
            "mtf10": mtf10,
            "sfr50_share_of_nyquist": None if mtf50 is None else mtf50 / NYQUIST,
            "sfr10_share_of_nyquist": None if mtf10 is None else mtf10 / NYQUIST,
            "sfr_at_nyquist": float(np.interp(NYQUIST, self.cycles_per_pixel, self.sfr)),
            "peak_sfr": float(self.sfr[self.cycles_per_pixel <= NYQUIST].max()),
            "misregistration_px": self.misregistration_px,
        }


def luminance(image: np.ndarray) -> np.ndarray:
    """Of a linear grey or RGB image."""
    if image.ndim == 2:
        return image
    if image.ndim != 3 or image.shape[2] not in (1, 3):
        raise InputError(f"the image must be grey or RGB, and its shape is {image.shape}")
    return image[..., 0] if image.shape[2] == 1 else image @ _LUMINANCE


def measure_edge(image: np.ndarray, region: Region | None = None, *, fit_order: int = 5) -> EdgeResponse:
    """The spatial frequency response (SFR) of one slanted edge, after ISO 12233.

    `image` is linear grey or RGB on any scale. The edge lies in `region`, or fills the image. `fit_order`,
    from 1 to 5, is that of the polynomial that follows the edge. Earlier editions fit a line: order 1.

    Returns the curve against cycles a pixel, with 1 at zero frequency. Raises `InputError` if the region is
    too small, is not finite, or holds no edge.

    >>> from scipy.special import ndtr
    >>> y, x = np.mgrid[-50:50, -50:50]
    >>> edge = measure_edge(0.2 + 0.6 * ndtr(x * 0.9962 + y * 0.0872))  # a Gaussian blur of 1 pixel
    >>> edge.direction, round(edge.figures["mtf50"], 2)
    ('vertical', 0.19)
    """
    if fit_order not in range(1, 6):
        raise InputError(f"the order of the edge's fit must be from 1 to 5, not {fit_order}")
    region = region or Region(0, 0, image.shape[1], image.shape[0])
    pixels = image[region.slices(image.shape)].astype(np.float64)
    if min(region.width, region.height) < LEAST_SIDE_PX:
        raise InputError(
            f"{region.width} × {region.height} pixels is too small: an edge needs {LEAST_SIDE_PX} a side"
        )
    if not np.isfinite(pixels).all():
        raise InputError("the region holds values that are not finite")
    plane = luminance(pixels)
    horizontal = abs(_step(plane.T)) > abs(_step(plane))
    if horizontal:
        pixels, plane = np.rot90(pixels), np.rot90(plane)
    positions = _edge_positions(plane, fit_order)
    slope = float(np.polyfit(np.arange(len(positions)), positions, 1)[0])
    spread, scatter, empty_share = _edge_spread(plane, positions, slope)
    sfr = _response(spread, float(positions.mean()))
    # The bins run along rows, and frequencies are wanted at right angles to the edge.
    cosine, slant_deg = 1 / math.hypot(1, slope), math.degrees(math.atan(abs(slope)))
    edge = EdgeResponse(
        region=region,
        direction="horizontal" if horizontal else "vertical",
        slant_deg=slant_deg,
        cycles_per_pixel=np.arange(len(sfr)) / (plane.shape[1] * cosine),
        sfr=sfr,
        misregistration_px=_misregistration(pixels, fit_order, cosine),
        clutter=_clutter(spread, scatter, float(positions.mean())),
    )
    return replace(edge, warnings=_doubts(edge, plane, empty_share))


def _step(plane: np.ndarray) -> float:
    """How much brighter the right side is than the left."""
    return float(plane[:, -3:].mean() - plane[:, :3].mean())


def _hann(length: int, centres: np.ndarray) -> np.ndarray:
    """For each centre, a window that reaches zero at the farther end."""
    reach = np.maximum(centres, length - 1 - centres)
    return (1 + np.cos(np.pi * (np.arange(length) - centres[:, None]) / reach[:, None])) / 2


def _edge_positions(plane: np.ndarray, fit_order: int) -> np.ndarray:
    """The column of the edge in each row: a polynomial through the centroids of the rows' derivatives."""
    rows, columns = plane.shape
    if abs(_step(plane)) <= 1e-6 * np.abs(plane).max():
        raise InputError(_NOT_AN_EDGE)
    # As in sfrmat5, the second and the last difference are repeated outwards. A curved fit feels their noise.
    rises = np.pad(np.diff(plane[:, 1:], axis=1), ((0, 0), (1, 1)), mode="edge") * np.sign(_step(plane))
    positions = np.full(rows, (columns - 1) / 2)
    for _ in range(2):
        weights = rises * (0.95 * _hann(columns, positions - 0.5) + 0.05)
        totals = weights.sum(axis=1)
        if (totals <= 0).any():
            raise InputError(_NOT_AN_EDGE)
        centroids = weights @ (np.arange(columns) + 0.5) / totals
        positions = Polynomial.fit(np.arange(rows), centroids, fit_order)(np.arange(rows))
        if positions.min() < 2 or positions.max() > columns - 3:
            raise InputError(_NOT_AN_EDGE)
    return positions


def _edge_spread(plane: np.ndarray, positions: np.ndarray, slope: float) -> tuple[np.ndarray, float, float]:
    """The mean at each quarter pixel from the edge, the scatter about it, and the share of empty bins."""
    crossings = math.floor(len(plane) * abs(slope))
    if crossings < 1:
        raise InputError(
            "the edge moves by less than a pixel along its length", advice="Slant it by about 5°."
        )
    # Whole crossings of a pixel weigh each phase alike.
    plane = plane[: round(crossings / abs(slope))]
    count, shifts = _BINS_PER_PIXEL * plane.shape[1], positions[: len(plane), None] - positions[0]
    bins = np.ceil(_BINS_PER_PIXEL * (np.arange(plane.shape[1]) - shifts)).astype(np.intp)
    bins += round(_BINS_PER_PIXEL * (positions.mean() - positions[0]))
    inside = (bins >= 0) & (bins < count)
    bins, values = bins[inside], plane[inside]
    members = np.bincount(bins, minlength=count)
    filled = np.flatnonzero(members)
    spread = np.interp(np.arange(count), filled, np.bincount(bins, values)[filled] / members[filled])
    return spread, float(np.std(values - spread[bins])), 1 - len(filled) / count


def _response(spread: np.ndarray, edge_column: float) -> np.ndarray:
    """The modulus of the windowed derivative's transform, up to one cycle a pixel."""
    count = len(spread)
    from_edge = np.arange(count) - _BINS_PER_PIXEL * edge_column
    window = (1 + np.cos(np.pi * np.clip(from_edge / (count / 2), -1, 1))) / 2
    modulus = np.abs(np.fft.rfft(np.gradient(spread) * window))[: count // _BINS_PER_PIXEL + 1]
    if modulus[0] <= 1e-6 * np.ptp(spread):
        raise InputError(_NOT_AN_EDGE)
    # The central difference is itself a low pass.
    return modulus / modulus[0] / np.sinc(2 * np.arange(len(modulus)) / count)


def _clutter(spread: np.ndarray, scatter: float, edge_column: float) -> float:
    """The scatter along the edge, with the variation across the outer half of each side, over the step."""
    edge = round(_BINS_PER_PIXEL * edge_column)
    left, right = spread[: edge // 2], spread[(edge + len(spread)) // 2 :]
    step = max(abs(float(right.mean() - left.mean())), 1e-9 * float(np.ptp(spread)))
    return math.hypot(scatter, left.std(), right.std()) / step


def _misregistration(pixels: np.ndarray, fit_order: int, cosine: float) -> float | None:
    if pixels.shape[2:] != (3,):
        return None
    try:
        red, green, blue = (_edge_positions(pixels[..., channel], fit_order) for channel in range(3))
    except InputError:
        # A coloured edge may be absent from a channel.
        return None
    return cosine * max(abs(float(np.mean(other - green))) for other in (red, blue))


def _doubts(edge: EdgeResponse, plane: np.ndarray, empty_share: float) -> list[str]:
    slant_deg, clutter = edge.slant_deg, edge.clutter
    contrast = abs(_step(plane)) / max(plane[:, :3].mean() + plane[:, -3:].mean(), abs(_step(plane)))
    doubts = {
        f"the edge is slanted by only {slant_deg:.1f}°; about 5° is best": slant_deg < LEAST_SLANT_DEG,
        f"at {slant_deg:.1f}°, pixels fall at too few distances from the edge; about 5° is best": empty_share
        > 0.1,
        f"the edge's contrast is only {contrast:.0%}, so noise weighs heavily": contrast < _LEAST_CONTRAST,
        f"noise or other shapes in the region reach {clutter:.0%} of the edge's step": clutter > MOST_CLUTTER,
        f"the edge is only {len(plane)} pixels long, so its curve is rough": len(plane) < _SHORT_EDGE_PX,
        "the region is narrow for so much blur, which makes the edge look sharper": not edge.has_room,
    }
    return [doubt for doubt, applies in doubts.items() if applies]
