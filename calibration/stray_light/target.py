"""The stray-light target: the same few greys on a white field and on a black one, and how it is found."""

from contextlib import suppress
from dataclasses import dataclass

import cv2
import numpy as np

from calibration.charts.chart_image import Scene
from calibration.charts.grid import UNIT_SQUARE
from rig.colorimetry import decode_srgb
from rig.errors import InputError

_SIZE = np.array([150, 100])
"""Width and height, in the units of all the lengths here."""
_WHITE_FIELD = np.array([[4, 4], [75, 4], [75, 96], [4, 96]])
_SRGB_OF_INK = np.array([0, 70, 150, 255]) / 255
_INK_ROWS = np.array([[0, 2, 1], [3, 0, 0], [1, 3, 2], [0, 0, 3], [2, 1, 0]])
_COLUMNS, _ROWS, _SIDES = np.array([17, 38, 60]), 14 + 18 * np.arange(5), np.array([7, 11, 4])

_CENTRES = np.array([(x, y) for xs in (_COLUMNS, _SIZE[0] - _COLUMNS) for y in _ROWS for x in xs])
_PATCH_SIDES, _INKS = np.tile(_SIDES, 2 * len(_ROWS)), np.tile(_INK_ROWS.ravel(), 2)

_SEARCH_PX, _TEMPLATE_PX = 900, 450
_LEAST_LIKENESS = 0.9
_SAMPLED_SHARE, _SAMPLES_ACROSS = 0.4, 24
_LEAST_USABLE = 0.7


def draw_target(width_px: int) -> np.ndarray:
    """Encoded sRGB on 0-1, in the proportions 3:2."""
    scale = width_px / _SIZE[0]
    picture = np.zeros((round(_SIZE[1] * scale), width_px, 3), np.float32)
    boxes = [(_WHITE_FIELD[0], _WHITE_FIELD[2], 1.0)] + [
        (centre - side / 2, centre + side / 2, _SRGB_OF_INK[ink])
        for centre, side, ink in zip(_CENTRES, _PATCH_SIDES, _INKS, strict=True)
    ]
    for start, stop, level in boxes:
        (left, top), (right, bottom) = np.rint(scale * np.array([start, stop])).astype(int)
        picture[top:bottom, left:right] = level
    return picture


@dataclass(frozen=True)
class TargetPatches:
    rgb: np.ndarray
    outlines: np.ndarray
    """The x, y of the four corners of the area that was read in each patch."""
    inks: np.ndarray
    """Patches that were printed alike have one number."""


def read_target(linear_rgb: np.ndarray, clipped: np.ndarray) -> TargetPatches:
    """Finds the target in any turn, and reads its patches. Raises `InputError` if it is not there."""
    scene = Scene.from_linear(linear_rgb, clipped=clipped)
    factor = max(1, round(max(scene.size) / _SEARCH_PX))
    homography = _locate(scene.reduced(factor)[..., 1])

    def in_picture(offsets: np.ndarray) -> np.ndarray:
        points = _CENTRES[:, None] + _SAMPLED_SHARE * _PATCH_SIDES[:, None, None] * offsets
        on_template = points * _TEMPLATE_PX / _SIZE[0] - 0.5
        return (cv2.perspectiveTransform(on_template, homography) + 0.5) * factor - 0.5

    steps = np.linspace(-0.5, 0.5, _SAMPLES_ACROSS)
    points = in_picture(np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2))
    values, is_clipped = scene.read(points)
    usable = scene.contains(points).all(axis=1) & (is_clipped.mean(axis=1) < 0.02)
    if usable.mean() < _LEAST_USABLE:
        raise InputError(
            f"only {usable.sum()} of the target's {len(usable)} patches are unclipped and in view",
            advice="Show the whole sheet, and add a shorter exposure.",
        )
    # The mean of the middle values passes over dust, and is finer than a median of 8-bit samples.
    middle = np.sort(values, axis=1)[:, values.shape[1] // 10 : -values.shape[1] // 10]
    return TargetPatches(
        middle.mean(axis=1, dtype=float)[usable], in_picture(UNIT_SQUARE)[usable], _INKS[usable]
    )


def _locate(green: np.ndarray) -> np.ndarray:
    """The homography from the template's pixels to the picture's."""
    picture = np.sqrt(np.clip(green / max(float(np.quantile(green, 0.98)), 1e-12), 0, 1.2)).astype(np.float32)
    template = np.sqrt(0.03 + 0.97 * decode_srgb(draw_target(_TEMPLATE_PX)[..., 1])).astype(np.float32)
    corners = (_WHITE_FIELD * _TEMPLATE_PX / _SIZE[0] - 0.5).astype(np.float32)

    def likeness(homography: np.ndarray) -> float:
        seen = cv2.warpPerspective(
            picture, homography, template.shape[::-1], flags=cv2.WARP_INVERSE_MAP | cv2.INTER_LINEAR
        )
        return float(cv2.matchTemplate(seen, template, cv2.TM_CCOEFF_NORMED)[0, 0])

    guesses = [
        cv2.getPerspectiveTransform(corners, np.roll(field, turn, axis=0))
        for field in _white_fields(picture)
        for turn in range(4)
    ]
    if guesses:
        best = max(guesses, key=likeness)
        # One field's corners place the other only roughly.
        with suppress(cv2.error):
            until = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 30, 1e-5)
            best = cv2.findTransformECC(
                template, picture, best.astype(np.float32), cv2.MOTION_HOMOGRAPHY, until
            )[1].astype(float)
        dark = (_CENTRES[_INKS == 0][:6] * _TEMPLATE_PX / _SIZE[0])[None]
        x, y = np.rint(cv2.perspectiveTransform(dark, best)[0]).astype(int).T
        if likeness(best) >= _LEAST_LIKENESS and np.all(
            picture[np.clip(y, 0, len(picture) - 1), np.clip(x, 0, picture.shape[1] - 1)] < 0.6
        ):
            return best
    raise InputError(
        "does not show the stray-light target",
        advice="Print `printrig target stray-light`, and capture the whole sheet.",
    )


def _white_fields(picture: np.ndarray) -> list[np.ndarray]:
    """The corners, clockwise, of each large bright area that has four sides."""
    fields = []
    for threshold in (0.5, 0.7):
        outlines, _ = cv2.findContours(
            (picture > threshold).astype(np.uint8), cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE
        )
        for outline in outlines:
            if cv2.contourArea(outline) > 0.005 * picture.size:
                hull = cv2.convexHull(outline, clockwise=False)
                quad = cv2.approxPolyDP(hull, 0.03 * cv2.arcLength(hull, True), True)
                if len(quad) == 4:
                    fields.append(quad[:, 0].astype(np.float32))
    return fields
