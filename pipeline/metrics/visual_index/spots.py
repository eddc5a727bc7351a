"""The small squares of an original at which a print's colours are checked."""

from collections.abc import Sequence

import cv2
import numpy as np

from pipeline.alignment.geometry import reduce
from rig.errors import InputError

# The hue angles of the ColorChecker patches that the thesis's picture holds (its Appendix 1).
_HUES_DEG = {"red": 28, "orange": 59, "yellow": 87, "green": 140, "cyan": 225, "blue": 287, "magenta": 344}
_HUE_TOLERANCE_DEG = 14
_LEAST_CHROMA = 20
_MOST_UNEVENNESS = 8
_MARGIN_SHARE = 0.03
_SEARCH_PX = 900
SIDE_SHARE = 25 / 4288
"""Of the picture's longer side, as in the thesis."""


def square_at(x: float, y: float, shape: tuple[int, int]) -> tuple[slice, slice]:
    """`x` and `y` are shares of the width and the height."""
    side = min(max(3, round(SIDE_SHARE * max(shape))), *shape)
    top, left = (
        min(max(round(share * size - side / 2), 0), size - side)
        for share, size in zip((y, x), shape, strict=True)
    )
    return slice(top, top + side), slice(left, left + side)


def given_spots(points: Sequence[float]) -> dict[str, tuple[float, float]]:
    if len(points) % 2 or not all(0 <= share <= 1 for share in points):
        raise InputError("points are x, y, x, y and so on, as shares of the width and the height from 0 to 1")
    return {
        f"point {index // 2 + 1}": (points[index], points[index + 1]) for index in range(0, len(points), 2)
    }


def pick_spots(lab: np.ndarray) -> dict[str, tuple[float, float]]:
    """For each of the seven hues that the picture has, the place where it is strongest and most even."""
    scale = min(1, _SEARCH_PX / max(lab.shape[:2]))
    rows, columns = (max(1, round(side * scale)) for side in lab.shape[:2])
    lab = reduce(lab, (rows, columns)).astype(np.float64)
    # Even over twice the square, so that a slip in registration changes little.
    window = (2 * max(3, round(SIDE_SHARE * max(rows, columns))) + 1,) * 2
    mean = cv2.blur(lab, window)
    unevenness = np.sqrt(np.maximum(cv2.blur(lab**2, window) - mean**2, 0).sum(axis=2))
    chroma, hue_deg = np.hypot(mean[..., 1], mean[..., 2]), np.degrees(np.arctan2(mean[..., 2], mean[..., 1]))
    margin = round(_MARGIN_SHARE * max(rows, columns))
    is_usable = np.zeros((rows, columns), bool)
    is_usable[margin : rows - margin, margin : columns - margin] = True
    is_usable &= (chroma >= _LEAST_CHROMA) & (unevenness <= _MOST_UNEVENNESS)
    spots = {}
    for name, wanted_deg in _HUES_DEG.items():
        is_near = is_usable & (np.abs((hue_deg - wanted_deg + 180) % 360 - 180) <= _HUE_TOLERANCE_DEG)
        if is_near.any():
            row, column = divmod(int(np.argmax(np.where(is_near, chroma - 4 * unevenness, -np.inf))), columns)
            spots[name] = (column + 0.5) / columns, (row + 0.5) / rows
    if not spots:
        raise InputError(
            "the original has no even area of strong colour", advice="Set vqi_color_difference.points."
        )
    return spots
