"""Edge maps and edge widths, by the rules of the programs that CPBD and JNB were published with."""

import cv2
import numpy as np

from rig.parallel import kernel, map_bands

_BELL = np.exp(-(np.arange(-6, 7) ** 2) / 4)
_GAUSSIAN = _BELL / _BELL.sum()
_SLOPE = 2 * np.gradient(_GAUSSIAN) / np.abs(np.gradient(_GAUSSIAN)).sum()
_LONGEST_SIDE_PX = 100
_TAN_22_5 = 2**0.5 - 1


def _filtered(image: np.ndarray, across: np.ndarray, down: np.ndarray) -> np.ndarray:
    return cv2.sepFilter2D(image, -1, across, down, borderType=cv2.BORDER_REPLICATE)


def canny_edges(image: np.ndarray) -> np.ndarray:
    """Canny's edges at σ = √2. 70 % of the pixels are below the high threshold, and the low is 0.4 of it."""
    across, down = _filtered(image, _SLOPE, _GAUSSIAN), _filtered(image, _GAUSSIAN, _SLOPE)
    magnitude = cv2.magnitude(across, down)
    largest = magnitude.max()
    if largest < 1e-9:
        return np.zeros(image.shape, bool)
    magnitude /= largest
    counts = np.sum(map_bands(lambda start, stop: _count_levels(magnitude[start:stop]), len(image)), axis=0)
    high = (1 + np.argmax(np.cumsum(counts) > 0.7 * image.size)) / len(counts)
    ridges = np.zeros(image.shape, np.uint8)
    map_bands(
        lambda start, stop: _mark_ridges(across, down, magnitude, 0.4 * high, start, stop, ridges), len(image)
    )
    count, groups = cv2.connectedComponents(ridges, connectivity=8)
    is_edge = np.zeros(count, bool)
    is_edge[groups[magnitude > high]] = True
    is_edge[0] = False
    return is_edge[groups]


def sobel_edges(image: np.ndarray, *, cutoff: float | None = None) -> np.ndarray:
    """Thinned vertical edges whose squared slope passes `cutoff`: by default four times its mean."""
    smooth, difference = np.array([1.0, 2.0, 1.0]), np.array([-1, 0, 1]) / 8
    strength = np.square(_filtered(image, difference, smooth))
    upright = strength >= np.square(_filtered(image, smooth, difference))
    # Rounding must not make edges in a flat image.
    cutoff = max(4 * strength.mean(), 1e-12) if cutoff is None else cutoff
    around = cv2.copyMakeBorder(strength, 1, 1, 1, 1, cv2.BORDER_CONSTANT, value=0)
    peak_across = (around[1:-1, :-2] <= strength) & (strength > around[1:-1, 2:])
    peak_down = (around[:-2, 1:-1] <= strength) & (strength > around[2:, 1:-1])
    return (strength > cutoff) & ((upright & peak_across) | peak_down)


def edge_widths(image: np.ndarray, edges: np.ndarray, *, skip_up_left: bool = False) -> np.ndarray:
    """At each upright edge pixel, the distance between the extremes to its left and right. Elsewhere 0.

    JNB's program rounds gradients that point left and slightly up to −180°, and then overlooks them.
    `skip_up_left` does the same.
    """
    widths = np.zeros(image.shape, np.uint8)
    map_bands(
        lambda start, stop: _measure_widths(image, edges, skip_up_left, start, stop, widths), len(image)
    )
    return widths


@kernel
def _count_levels(magnitude: np.ndarray) -> np.ndarray:
    counts = np.zeros(64, np.int64)
    for value in magnitude.ravel():
        counts[int(63 * value + 0.5)] += 1
    return counts


@kernel
def _mark_ridges(
    across: np.ndarray,
    down: np.ndarray,
    magnitude: np.ndarray,
    low: float,
    start: int,
    stop: int,
    ridges: np.ndarray,
) -> None:
    """Marks pixels above `low` that are no weaker than their two neighbours along the gradient."""
    rows, columns = magnitude.shape
    for row in range(max(start, 1), min(stop, rows - 1)):
        for column in range(1, columns - 1):
            here, x, y = magnitude[row, column], across[row, column], down[row, column]
            if here <= low:
                continue
            dx, dy = 1 if x > 0 else -1, 1 if y > 0 else -1
            near_x, near_y, share = (dx, 0, abs(y / x)) if abs(x) >= abs(y) else (0, dy, abs(x / y))
            ahead = (1 - share) * magnitude[row + near_y, column + near_x] + share * magnitude[
                row + dy, column + dx
            ]
            behind = (1 - share) * magnitude[row - near_y, column - near_x] + share * magnitude[
                row - dy, column - dx
            ]
            ridges[row, column] = here >= ahead and here >= behind


@kernel
def _measure_widths(
    image: np.ndarray, edges: np.ndarray, skip_up_left: bool, start: int, stop: int, widths: np.ndarray
) -> None:
    rows, columns = image.shape
    for row in range(max(start, 1), min(stop, rows - 1)):
        line = image[row]
        for column in range(1, columns - 1):
            if not edges[row, column]:
                continue
            x, y = line[column + 1] - line[column - 1], image[row + 1, column] - image[row - 1, column]
            if (x != 0 and abs(y) >= _TAN_22_5 * abs(x)) or (skip_up_left and x < 0 and y < 0):
                continue
            sign = 1 if x >= 0 else -1
            left, right = column - 1, column + 1
            while left > max(column - 1 - _LONGEST_SIDE_PX, 0) and sign * (line[left] - line[left - 1]) > 0:
                left -= 1
            last = min(column + 1 + _LONGEST_SIDE_PX, columns - 1)
            while right < last and sign * (line[right + 1] - line[right]) > 0:
                right += 1
            widths[row, column] = right - left
