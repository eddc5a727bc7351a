"""3-D LUTs over compressed RGB, and the kernels that apply them to images."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from calibration.models.gamut import TOP
from calibration.models.shaper import KNEE, compress
from rig.colorimetry import D50_XYZ
from rig.parallel import kernel, thread_map

_BOTTOM = 0.09  # a little below black, since noise takes dark pixels there
_GAMUT_TOLERANCE = 0.03
_FAR_OUTSIDE = 0.1  # on real prints the error has doubled by here
_NEUTRAL_CHROMA, _SAMPLE_STEP = 10.0, 61
_RUN = 512  # pixels at a time, held one channel after another so that the loops vectorise

_F, _I = np.float32, np.int32
_KNEE, _KNEE_CUBED, _TOE_SLOPE, _TOE_OFFSET = _F(KNEE), _F(KNEE**3), _F(1 / (3 * KNEE**2)), _F(4 / 29)


def node_spacing(nodes: int) -> float:
    return (TOP - _BOTTOM) / (nodes - 1)


def tabulate(function: Callable[[np.ndarray], np.ndarray], nodes: int) -> np.ndarray:
    """A function of compressed RGB at each node: red × green × blue × its values."""
    axis = np.linspace(_BOTTOM, TOP, nodes)
    points = np.stack(np.meshgrid(axis, axis, axis, indexing="ij"), axis=-1).reshape(-1, 3)
    values = thread_map(function, np.array_split(points, nodes // 4))
    return np.concatenate(values).astype(np.float32).reshape(nodes, nodes, nodes, -1)


def nodes_around(rgb: np.ndarray, nodes: int) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
    """The indices of the nodes that these colours are interpolated between, and their compressed RGB."""
    positions = np.clip((compress(rgb) - _BOTTOM) / node_spacing(nodes), 0, nodes - 1.001)
    lowest, steps = positions.astype(int), np.array([nodes * nodes, nodes, 1])
    onward = np.cumsum(steps[np.argsort(lowest - positions, axis=1)], axis=1)
    corners = (lowest @ steps)[:, None] + np.pad(onward, ((0, 0), (1, 0)))
    indices = np.unravel_index(np.unique(corners), (nodes,) * 3)
    return indices, _BOTTOM + np.column_stack(indices) * node_spacing(nodes)


def look_up(lut: np.ndarray, rgb: np.ndarray) -> np.ndarray:
    """A LUT's values for linear RGB of any shape."""
    values = np.empty((*np.shape(rgb)[:-1], lut.shape[3]), np.float32)
    _look_up(np.ascontiguousarray(rgb, np.float32).ravel(), lut, values.reshape(-1, lut.shape[3]))
    return values


@dataclass(frozen=True)
class ColourLut:
    """The 3-D look-up table (LUT) that takes a profile's linear RGB to Lab."""

    nodes: np.ndarray
    """At each node, the model's three shifts and the node's distance beyond the training gamut."""
    baseline: np.ndarray

    def __post_init__(self) -> None:
        _check_shapes(self.nodes, 4, self.baseline.shape == (4, 3))

    def convert(self, rgb: np.ndarray) -> tuple[np.ndarray, int]:
        """Lab of linear RGB of any shape, and how many of the colours lie outside the training gamut."""
        rgb = np.ascontiguousarray(rgb, np.float32)
        lab = np.empty_like(rgb)
        outside = _convert(rgb.ravel(), self.nodes, (self.baseline / D50_XYZ).astype(np.float32), lab.ravel())
        return lab, int(outside)

    def share_far_outside(self, rgb: np.ndarray) -> float:
        """From a sample of linear RGB, the share so far beyond the gamut that its error is unknown.

        Greys up to a perfect white do not count: a baseboard is one, and the linear model holds there.
        """
        sample = np.reshape(rgb, (-1, 3))[::_SAMPLE_STEP]
        lab, beyond = self.convert(sample)[0], look_up(self.nodes, sample)[:, 3]
        is_grey = (np.hypot(lab[:, 1], lab[:, 2]) < _NEUTRAL_CHROMA) & (lab[:, 0] <= 100)
        return float(np.mean((beyond > _FAR_OUTSIDE) & ~is_grey))


@dataclass(frozen=True)
class SpectralLut:
    """The LUT and basis spectra that estimate reflectance from a profile's linear RGB."""

    wavelengths_nm: np.ndarray
    basis: np.ndarray
    """The spectra of unit X, Y and Z, and then the metameric blacks."""
    amounts: np.ndarray
    """A LUT of each black's amount."""

    def __post_init__(self) -> None:
        _check_shapes(self.amounts, len(self.basis) - 3, self.basis.shape[1:] == self.wavelengths_nm.shape)

    def coordinates(self, rgb: np.ndarray, xyz: np.ndarray) -> np.ndarray:
        """What `basis` is multiplied by to give the spectra of these pixels."""
        return np.concatenate([xyz, look_up(self.amounts, rgb)], axis=-1, dtype=np.float32)


def _check_shapes(lut: np.ndarray, channels: int, rest_fits: bool) -> None:
    """The kernels do not check their indices, so a damaged file must stop here."""
    if not rest_fits or len(lut) < 2 or lut.shape != (len(lut),) * 3 + (channels,):
        raise ValueError("the LUT's arrays do not fit together")


@kernel
def _compress_all(values: np.ndarray) -> None:
    # Square roots and two Halley steps give the cube root in float32, and unlike cbrt they vectorise.
    for index in range(len(values)):
        value = values[index]
        cube = max(value, _KNEE_CUBED)
        fourth_root = np.sqrt(np.sqrt(cube))
        root = fourth_root * np.sqrt(np.sqrt(fourth_root))
        for _ in range(2):
            trial = root * root * root
            root *= (trial + cube + cube) / (trial + trial + cube)
        values[index] = root if value > _KNEE_CUBED else value * _TOE_SLOPE + _TOE_OFFSET


@kernel
def _load(rgb: np.ndarray, points: np.ndarray) -> None:
    """Compresses up to a run of interleaved RGB into 3 × run."""
    red, green, blue = points[0], points[1], points[2]
    for pixel in range(len(rgb) // 3):
        red[pixel], green[pixel], blue[pixel] = rgb[3 * pixel], rgb[3 * pixel + 1], rgb[3 * pixel + 2]
    _compress_all(points.ravel())


@kernel
def _position(point: np.float32, scale: np.float32, last: np.float32) -> np.float32:
    # Ordered so that NaN lands on a node, and never outside the LUT.
    position = (point - _F(_BOTTOM)) * scale
    return (position if position < last else last) if position > _F(0) else _F(0)


@kernel
def _interpolate(
    lut: np.ndarray, points: np.ndarray, corners: np.ndarray, weights: np.ndarray, out: np.ndarray
) -> None:
    """Tetrahedral: from a cell's lowest corner to its highest, along the largest remainder first."""
    scale, last = _F((len(lut) - 1) / (TOP - _BOTTOM)), _F(len(lut) - 1.001)
    blue_step = _I(lut.shape[3])
    green_step = _I(blue_step * len(lut))
    red_step = _I(green_step * len(lut))
    for pixel in range(_RUN):
        red, green = _position(points[0, pixel], scale, last), _position(points[1, pixel], scale, last)
        blue = _position(points[2, pixel], scale, last)
        i, j, k = _I(red), _I(green), _I(blue)
        red, green, blue = red - _F(i), green - _F(j), blue - _F(k)
        most, least = max(red, green, blue), min(red, green, blue)
        lowest = _I(i * red_step + j * green_step + k * blue_step)
        highest = _I(lowest + red_step + green_step + blue_step)
        corners[pixel], corners[3 * _RUN + pixel] = lowest, highest
        corners[_RUN + pixel] = lowest + (
            red_step if red == most else green_step if green == most else blue_step
        )
        corners[2 * _RUN + pixel] = highest - (
            blue_step if blue == least else green_step if green == least else red_step
        )
        weights[pixel], weights[2 * _RUN + pixel] = most, least
        weights[_RUN + pixel] = red + green + blue - most - least
    for channel in range(lut.shape[3]):
        values, result = lut.ravel()[channel:], out[channel]
        for pixel in range(_RUN):
            first, second = values[corners[pixel]], values[corners[_RUN + pixel]]
            third, fourth = values[corners[2 * _RUN + pixel]], values[corners[3 * _RUN + pixel]]
            result[pixel] = (
                first
                + weights[pixel] * (second - first)
                + weights[_RUN + pixel] * (third - second)
                + weights[2 * _RUN + pixel] * (fourth - third)
            )


@kernel
def _look_up(rgb: np.ndarray, lut: np.ndarray, out: np.ndarray) -> None:
    points, values = np.zeros((3, _RUN), np.float32), np.empty((lut.shape[3], _RUN), np.float32)
    corners, weights = np.empty(4 * _RUN, np.uint32), np.empty(3 * _RUN, np.float32)
    for start in range(0, len(out), _RUN):
        _load(rgb[3 * start : 3 * (start + _RUN)], points)
        _interpolate(lut, points, corners, weights, values)
        for pixel in range(min(_RUN, len(out) - start)):
            for channel in range(len(values)):
                out[start + pixel, channel] = values[channel, pixel]


@kernel
def _convert(rgb: np.ndarray, nodes: np.ndarray, matrix: np.ndarray, lab: np.ndarray) -> int:
    points, shifts = np.zeros((3, _RUN), np.float32), np.empty((4, _RUN), np.float32)
    corners, weights = np.empty(4 * _RUN, np.uint32), np.empty(3 * _RUN, np.float32)
    linear, all_points, all_shifts = np.empty(3 * _RUN, np.float32), points.ravel(), shifts.ravel()
    x, y, z, beyond, outside = points[0], points[1], points[2], shifts[3], 0
    for start in range(0, len(rgb), 3 * _RUN):
        _load(rgb[start : start + 3 * _RUN], points)
        _interpolate(nodes, points, corners, weights, shifts)
        for index in range(3 * _RUN):
            # Demosaicing undershoots beside a hard edge, which the steep toe would turn into L* of -50.
            value = max(all_points[index], _F(_BOTTOM)) + all_shifts[index]
            linear[index] = value * value * value if value > _KNEE else (value - _TOE_OFFSET) / _TOE_SLOPE
        for axis in range(3):
            ratios, (of_red, of_green, of_blue, offset) = points[axis], matrix[:, axis]
            for pixel in range(_RUN):
                ratios[pixel] = (
                    of_red * linear[pixel]
                    + of_green * linear[_RUN + pixel]
                    + of_blue * linear[2 * _RUN + pixel]
                    + offset
                )
        _compress_all(all_points)
        out = lab[start : start + 3 * _RUN]
        for pixel in range(len(out) // 3):
            out[3 * pixel] = _F(116) * y[pixel] - _F(16)
            out[3 * pixel + 1] = _F(500) * (x[pixel] - y[pixel])
            out[3 * pixel + 2] = _F(200) * (y[pixel] - z[pixel])
            outside += beyond[pixel] > _F(_GAMUT_TOLERANCE)
    return outside
