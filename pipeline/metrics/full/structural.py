"""UQI (Wang and Bovik 2002), SSIM (Wang et al. 2004) and MS-SSIM (Wang, Simoncelli and Bovik 2003).

All take grey images on 0-255, and use only windows that lie wholly inside.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from pipeline.metrics.array_checks import checked_pair
from pipeline.metrics.metric import Score
from rig.data_range import on_255
from rig.parallel import kernel, map_bands

_BELL = np.exp(-(np.arange(-5, 6) ** 2) / (2 * 1.5**2))
# The taps are tuples so that their count is known to the compiler, which unrolls them.
_GAUSSIAN = tuple((_BELL / _BELL.sum()).tolist())
_BOX = (0.125,) * 8
_STABILISERS = ((0.01 * 255) ** 2, (0.03 * 255) ** 2)
_SCALE_WEIGHTS = (0.0448, 0.2856, 0.3001, 0.2363, 0.1333)
# UQI's special cases are for exact zeros. This is far below any variance of 8-bit values, and above rounding.
_ZERO = 1e-6


@dataclass
class _Similarity:
    mean: float
    mean_structure: float
    """The mean of the contrast and structure terms alone."""
    damage: np.ndarray


def uqi(reference: np.ndarray, test: np.ndarray, *, data_range: float | None = None) -> Score:
    """The universal quality index, in 8 × 8 windows. The map is 1 − Q.

    The images are grey. The value runs from −1 to 1, which is for equal ones.
    The value does not depend on the scale, so `data_range`, the value of white, may be left out.
    Raises InputError if the images differ in shape, are not finite, or are under 8 pixels a side.
    """
    reference, test = on_255(255 if data_range is None else data_range, reference, test)
    similarity = _compare(*checked_pair(reference, test, least_side=len(_BOX)), _BOX, (0.0, 0.0))
    return Score(similarity.mean, similarity.damage)


def ssim(
    reference: np.ndarray, test: np.ndarray, *, downsample: bool = False, data_range: float | None = None
) -> Score:
    """Structural similarity. The map is 1 − SSIM.

    `downsample` first brings the shorter side to about 256 pixels, as the authors' release of 2009 does.
    The images are grey. The value has no unit, and is 1 for equal ones.
    White is `data_range`. Without it, 255 is assumed, and data that is not on 0-255 gives a `ScaleWarning`.
    Raises InputError if the images differ in shape, are not finite, or are under 11 pixels a side.

    >>> dark = np.full((16, 16), 0.1)
    >>> round(ssim(dark, 2 * dark, data_range=1).value, 4)  # (0.04 + 0.01²) / (0.05 + 0.01²)
    0.8004
    """
    reference, test = on_255(data_range, reference, test)
    x, y = checked_pair(reference, test, least_side=len(_GAUSSIAN))
    if downsample:
        factor = max(1, int(min(x.shape) / 256 + 0.5))
        x, y = _shrink(x, factor), _shrink(y, factor)
    similarity = _compare(x, y, _GAUSSIAN, _STABILISERS)
    return Score(similarity.mean, similarity.damage)


def ms_ssim(reference: np.ndarray, test: np.ndarray, *, data_range: float | None = None) -> Score:
    """Multi-scale SSIM, as a product. It is 0 if any scale is anticorrelated.

    The map is the weighted sum of each scale's 1 − SSIM.
    The images are grey. The value has no unit, and is 1 for equal ones.
    White is `data_range`. Without it, 255 is assumed, and data that is not on 0-255 gives a `ScaleWarning`.
    Raises InputError if the images differ in shape, are not finite, or are under 176 pixels a side.
    """
    reference, test = on_255(data_range, reference, test)
    x, y = checked_pair(reference, test, least_side=len(_GAUSSIAN) * 2 ** (len(_SCALE_WEIGHTS) - 1))
    terms, damage = [], np.zeros(x.shape, np.float32)
    for scale, weight in enumerate(_SCALE_WEIGHTS):
        if scale:
            x, y = _shrink(x, 2), _shrink(y, 2)
        similarity = _compare(x, y, _GAUSSIAN, _STABILISERS)
        terms.append(similarity.mean if scale == len(_SCALE_WEIGHTS) - 1 else similarity.mean_structure)
        damage += cv2.resize(weight * similarity.damage, damage.shape[::-1])
    return Score(float(np.prod(np.maximum(terms, 0) ** _SCALE_WEIGHTS)), damage, {"scales": terms})


def _shrink(image: np.ndarray, factor: int) -> np.ndarray:
    anchor = ((factor - 1) // 2,) * 2
    averaged = cv2.blur(image, (factor, factor), anchor=anchor, borderType=cv2.BORDER_REFLECT)
    return np.ascontiguousarray(averaged[::factor, ::factor])


def _compare(
    x: np.ndarray, y: np.ndarray, taps: tuple[float, ...], constants: tuple[float, float]
) -> _Similarity:
    lost = len(taps) - 1
    rows, columns = x.shape[0] - lost, x.shape[1] - lost
    damage = np.empty((rows, columns), np.float32)
    sums = map_bands(lambda start, stop: _compare_rows(x, y, taps, *constants, start, stop, damage), rows)
    mean, mean_structure = (np.sum(sums, axis=0) / damage.size).tolist()
    before, after = lost // 2, lost - lost // 2
    damage = cv2.copyMakeBorder(damage, before, after, before, after, cv2.BORDER_REPLICATE)
    return _Similarity(mean, mean_structure, damage)


@kernel
def _compare_rows(
    x: np.ndarray,
    y: np.ndarray,
    taps: tuple[float, ...],
    c1: float,
    c2: float,
    start: int,
    stop: int,
    damage: np.ndarray,
) -> tuple[float, float]:
    """Fills rows of `damage`, and gives their sums of the index and of its structure term."""
    side, columns = len(taps), x.shape[1]
    # The last rows of x, y, x² + y² and xy, each filtered along the row. They are overwritten in rotation.
    recent = np.empty((4, side, damage.shape[1]))
    squares, product, means = np.empty(columns), np.empty(columns), np.empty((4, damage.shape[1]))
    total = total_structure = 0.0
    for row in range(start, stop + side - 1):
        xs, ys = x[row], y[row]
        for column in range(columns):
            squares[column] = xs[column] * xs[column] + ys[column] * ys[column]
            product[column] = xs[column] * ys[column]
        for moment, values in enumerate((xs, ys, squares, product)):
            _filter_across(values, taps, recent[moment, row % side])
        top = row - side + 1
        if top >= start:
            for moment in range(4):
                _filter_down(recent[moment], taps, top % side, means[moment])
            index, structure = _similarity_row(means, c1, c2, damage[top])
            total, total_structure = total + index, total_structure + structure
    return total, total_structure


@kernel
def _filter_across(values: np.ndarray, taps: tuple[float, ...], out: np.ndarray) -> None:
    for column in range(len(out)):
        total = 0.0
        for k in range(len(taps)):
            total += taps[k] * values[column + k]
        out[column] = total


@kernel
def _filter_down(rows: np.ndarray, taps: tuple[float, ...], first: int, out: np.ndarray) -> None:
    out[:] = 0
    for k in range(len(taps)):
        weight, values = taps[k], rows[(first + k) % len(taps)]
        for column in range(len(out)):
            out[column] += weight * values[column]


@kernel
def _similarity_row(means: np.ndarray, c1: float, c2: float, damage: np.ndarray) -> tuple[float, float]:
    total = total_structure = 0.0
    for column in range(len(damage)):
        mean_x, mean_y = means[0, column], means[1, column]
        power, cross = mean_x * mean_x + mean_y * mean_y, mean_x * mean_y
        variance = means[2, column] - power + c2
        structure = (2 * (means[3, column] - cross) + c2) / variance if variance > _ZERO else 1.0
        index = structure * ((2 * cross + c1) / (power + c1) if power + c1 > _ZERO else 1.0)
        damage[column] = max(1 - index, 0.0)
        total += index
        total_structure += structure
    return total, total_structure
