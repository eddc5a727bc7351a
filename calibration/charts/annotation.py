"""A picture of a find, for checking it by eye."""

from dataclasses import replace

import cv2
import numpy as np

from calibration.charts.chart_image import Scene
from calibration.charts.locate import ChartFind
from calibration.charts.matching import white_of
from rig.colorimetry import encode_srgb

_SIDE_PX = 1400
_COLOURS = {
    "ok": (60, 255, 60),
    "covered": (255, 50, 50),
    "clipped": (255, 60, 255),
    "glossy": (255, 200, 0),
    "out of frame": (80, 180, 255),
}
_WHITE = (255, 255, 255)
_LEGEND_PX = 36
_SUBPIXEL_BITS = 4


def draw_on_scene(scene: Scene, find: ChartFind) -> np.ndarray:
    margin = 0.15 * np.ptp(find.corners, axis=0).max()
    low = np.clip(find.corners.min(axis=0) - margin, 0, scene.size - 1).astype(int)
    high = np.clip(find.corners.max(axis=0) + margin, low + 1, scene.size).astype(int)
    factor = max(1, int((high - low).max()) // _SIDE_PX)
    crop = replace(scene, pixels=scene.pixels[low[1] : high[1], low[0] : high[0]]).reduced(factor)
    zoom = _SIDE_PX / max(crop.shape[:2])
    picture = np.rint(255 * encode_srgb(0.8 * crop / white_of(find.rgb).astype(np.float32))).astype(np.uint8)
    picture = cv2.resize(picture, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_LINEAR)

    def on_overlay(points: np.ndarray) -> np.ndarray:
        return (points - low + 0.5) * zoom / factor - 0.5

    _outline(picture, on_overlay(find.corners), _WHITE)
    for outline, status in zip(on_overlay(find.outlines), find.status, strict=True):
        _outline(picture, outline, _COLOURS[status])
        if status != "ok":
            _outline(picture, outline[[0, 2, 1, 3]], _COLOURS[status])
    for number, (x, y) in enumerate(on_overlay(find.corners), 1):
        centre = (round(x), round(y))
        cv2.circle(picture, centre, 15, (0, 0, 0), -1, cv2.LINE_AA)
        _write(picture, str(number), centre[0] - 6, centre[1] + 7, _WHITE)
    return np.vstack([picture, _legend(find, picture.shape[1])])


def _outline(picture: np.ndarray, points: np.ndarray, colour: tuple[int, int, int]) -> None:
    fixed = [np.rint(points * 2**_SUBPIXEL_BITS).astype(np.int32)]
    cv2.polylines(picture, fixed, True, (0, 0, 0), 4, cv2.LINE_AA, _SUBPIXEL_BITS)
    cv2.polylines(picture, fixed, True, colour, 2, cv2.LINE_AA, _SUBPIXEL_BITS)


def _write(picture: np.ndarray, text: str, x: int, y: int, colour: tuple[int, int, int]) -> int:
    """Returns the width of the text."""
    cv2.putText(picture, text, (x, y), cv2.FONT_HERSHEY_SIMPLEX, 0.65, colour, 1, cv2.LINE_AA)
    return cv2.getTextSize(text, cv2.FONT_HERSHEY_SIMPLEX, 0.65, 1)[0][0]


def _legend(find: ChartFind, width: int) -> np.ndarray:
    strip = np.zeros((_LEGEND_PX, width, 3), np.uint8)
    x = 12
    for status, colour in _COLOURS.items():
        if status in find.status:
            x += _write(strip, f"{status}: {find.status.count(status)}", x, 25, colour) + 24
    return strip
