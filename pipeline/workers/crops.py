"""The small pictures of a print that the report sets beside its original's."""

from typing import Any

import cv2
import numpy as np

from pipeline.report.page import picture_uri
from rig.formats.picture import Picture

_CROP_PX = 112
_WHOLE_PX = 240
_PLACE_SHARE, _MOST_PLACE_PX = 0.2, 200
_SEARCH_PX = 160
_INKED_LIGHTNESS = (30, 80)
_STRONG_CHROMA = 35

Window = tuple[slice, slice]


def choose_windows(original: Picture) -> dict[str, Window]:
    """Where blur shows best (`detail`), and where grain does (`smooth`). Both keep clear of the edges."""
    lightness, side = original.lightness, min(_CROP_PX, *original.shape)
    roughness = np.abs(lightness - cv2.GaussianBlur(lightness, (0, 0), 2))
    (rows, columns), margin = original.shape, min(side // 4, (min(original.shape) - side) // 2)
    corners = np.s_[margin : rows - side - margin + 1, margin : columns - side - margin + 1]
    rough, level = (cv2.blur(plane, (side, side), anchor=(0, 0))[corners] for plane in (roughness, lightness))
    is_inked = (level > _INKED_LIGHTNESS[0]) & (level < _INKED_LIGHTNESS[1])
    chroma = np.hypot(original.lab[..., 1], original.lab[..., 2])
    # A strong colour may clip in sRGB, which hides its grain.
    is_strong = cv2.blur(chroma, (side, side), anchor=(0, 0))[corners] > _STRONG_CHROMA
    windows = {}
    for name, cost in (("detail", -rough), ("smooth", rough * (1 + is_strong) + 100 * ~is_inked)):
        top, left = (margin + int(place) for place in np.unravel_index(np.argmin(cost), cost.shape))
        windows[name] = slice(top, top + side), slice(left, left + side)
    return windows


def draw_crops(picture: Picture, windows: dict[str, Window]) -> dict[str, str]:
    """Data URIs. `picture` has the original's pixel grid."""
    scale = min(1, _WHOLE_PX / max(picture.shape))
    whole = picture.preview(*(max(1, round(side * scale)) for side in picture.shape))
    crops = {name: _crop_uri(picture, window) for name, window in windows.items()}
    return {"whole": picture_uri(whole.rgb / 255)} | crops


def _crop_uri(picture: Picture, window: Window) -> str:
    return picture_uri(picture.crop(*window).rgb / 255, longest_side=_MOST_PLACE_PX)


def worst_window(damage: np.ndarray, printed: Picture, region: Window | None) -> Window | None:
    """The square of the picture that has most damage. The map lies over `region`, or over the whole.

    None if the map shows no place to be worse than another.
    """
    shape = printed.shape
    rows, columns = region or (slice(0, shape[0]), slice(0, shape[1]))
    size = np.array([rows.stop - rows.start, columns.stop - columns.start])
    side = int(min(max(_CROP_PX, _PLACE_SHARE * min(shape)), *size))
    grid = np.maximum(np.rint(size * min(1, _SEARCH_PX / size.max())), 1).astype(int)
    damage = np.nan_to_num(np.asarray(damage, np.float32), posinf=0, neginf=0)
    small = cv2.resize(damage, grid[::-1].tolist(), interpolation=cv2.INTER_AREA)
    if not np.ptp(small):
        return None
    if min(damage.shape) == 1:
        # Bands cross the whole picture, and show where it is smooth.
        lightness = cv2.resize(
            printed.lightness[rows, columns], small.shape[::-1], interpolation=cv2.INTER_AREA
        )
        roughness = cv2.blur(np.abs(cv2.Laplacian(lightness, -1)), (5, 5))
        small = (small - small.min()) / (1 + roughness)
    # A bell and not a box, so that a lone speck comes to lie in the middle.
    smooth = cv2.GaussianBlur(small, (0, 0), side * grid.max() / size.max() / 5)
    centre = (np.array(np.unravel_index(smooth.argmax(), smooth.shape)) + 0.5) * size / grid
    corner = np.clip(np.rint(centre - side / 2), 0, size - side)
    top, left = rows.start + int(corner[0]), columns.start + int(corner[1])
    return slice(top, top + side), slice(left, left + side)


def draw_place(printed: Picture, original: Picture | None, window: Window) -> dict[str, Any]:
    """Data URIs of the `print` and the `original`, and their `box`: left, top, width and height on 0-1."""
    (rows, columns), (height, width) = window, printed.shape
    side = rows.stop - rows.start
    return {
        "print": _crop_uri(printed, window),
        "original": _crop_uri(original, window) if original else None,
        "box": [columns.start / width, rows.start / height, side / width, side / height],
    }
