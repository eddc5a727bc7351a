"""Grey targets: a slanted edge for sharpness, dead leaves for texture, and two fields for stray light."""

import cv2
import numpy as np

from calibration.stray_light.target import draw_target
from rig.colorimetry import encode_srgb

EDGE_ANGLE_DEG = 5.0
EDGE_REFLECTANCES = (0.15, 0.60)
"""A contrast of 4 to 1, which is low enough to keep a camera's sharpening and clipping out of the result."""
LEAF_REFLECTANCES = (0.15, 0.60)

_LEAF_CANVAS_PX = 4500
"""Leaves are drawn on a field at least this wide, where the smallest has a radius of three pixels."""
_LEAF_RADII = (1 / 1500, 1 / 12)
"""As shares of the field's side."""
_LEAF_LAYERS = 5.0
"""How many leaves cover a point, on average. The ground shows at a share of exp(-5)."""
_SUBPIXEL_BITS = 4


def slanted_edge(*, width_px: int = 1800) -> np.ndarray:
    """A dark square, turned by 5°, on a light ground: two near-vertical and two near-horizontal edges.

    Returns a square of encoded sRGB on 0-1. Each pixel on an edge holds the mean reflectance over its area.
    """
    offsets = np.arange(width_px, dtype=np.float32) - (width_px - 1) / 2
    x, y = offsets[None, :], offsets[:, None]
    cos, sin = (float(function(np.radians(EDGE_ANGLE_DEG))) for function in (np.cos, np.sin))
    half_side = 0.28 * width_px
    inside = _covered(half_side - np.abs(x * cos + y * sin), cos, sin)
    inside *= _covered(half_side - np.abs(y * cos - x * sin), cos, sin)
    dark, light = EDGE_REFLECTANCES
    return _as_srgb(light + (dark - light) * inside)


def _covered(distance: np.ndarray, cos: float, sin: float) -> np.ndarray:
    """The share of a square pixel that lies within a straight edge, given its centre's distance inside."""
    outer, inner = (cos + sin) / 2, (cos - sin) / 2
    distance = np.clip(distance, -outer, outer)

    def ramp(shift: float) -> np.ndarray:
        return np.maximum(distance + shift, 0) ** 2

    return (ramp(outer) - ramp(inner) - ramp(-inner)) / (2 * cos * sin)


def dead_leaves(*, width_px: int = 1800, seed: int = 0) -> np.ndarray:
    """A square of overlapping grey discs, with a plain grey band at its right in which to measure noise.

    Radii have the density 1/r³, which makes the texture the same at every scale, as in natural scenes. A seed
    gives the same leaves at any width. Returns encoded sRGB on 0-1, in the proportions 5:4.
    """
    side = round(0.8 * width_px)
    canvas_px = side * -(-_LEAF_CANVAS_PX // side)
    canvas = np.full((canvas_px, canvas_px), 128, np.uint8)
    scale = canvas_px * 2**_SUBPIXEL_BITS
    places, levels = _leaves(seed)
    for (x, y, radius), level in zip(
        np.rint(places * scale).astype(int).tolist(), levels.tolist(), strict=True
    ):
        cv2.circle(canvas, (x, y), radius, level, -1, cv2.LINE_8, _SUBPIXEL_BITS)
    field = cv2.resize(canvas.astype(np.float32), (side, side), interpolation=cv2.INTER_AREA) / 255
    dark, light = LEAF_REFLECTANCES
    return _as_srgb(
        dark + (light - dark) * np.pad(field, ((0, 0), (0, width_px - side)), constant_values=0.5)
    )


def _leaves(seed: int) -> tuple[np.ndarray, np.ndarray]:
    """x, y and radius as shares of the field's side, and 8-bit levels, from the bottom leaf to the top."""
    smallest, largest = _LEAF_RADII
    mean_area = 2 * np.pi * np.log(largest / smallest) / (smallest**-2 - largest**-2)
    # Leaves also fall beside the field and reach into it, or its border would have fewer large ones.
    span = 1 + 2 * largest
    draws = np.random.default_rng(seed).random((round(_LEAF_LAYERS * span**2 / mean_area), 4))
    radii = (smallest**-2 - draws[:, 2] * (smallest**-2 - largest**-2)) ** -0.5
    return np.column_stack([draws[:, :2] * span - largest, radii]), (256 * draws[:, 3]).astype(int)


def stray_light_target(*, width_px: int = 1800) -> np.ndarray:
    """The same greys on a white field and on a black one.

    Returns encoded sRGB on 0-1, in the proportions 3:2.
    """
    return draw_target(width_px)


def _as_srgb(reflectance: np.ndarray) -> np.ndarray:
    return np.repeat(encode_srgb(reflectance.astype(np.float32))[..., None], 3, axis=2)
