"""Placements from the outline of a sheet on a table.

A page that is mostly blank has too little in its thumbnail to be found by correlation, least of all in
perspective. Its outline is then the best clue.
"""

import cv2
import numpy as np

from pipeline.alignment.geometry import Shape, corners, project, rescaling, shape_within
from rig.formats.picture import Picture

_PIXELS = 40_000
_LEVELS_PERCENT = (15, 30, 45, 60, 75, 88)
_SHARE_OF_FRAME = (0.05, 0.95)
_LEAST_FILL = 0.9
_MOST_OUTLINES = 3
# Perspective changes a sheet's proportions, but not by more than this factor.
_MOST_STRETCH = 1.45


def outline_placements(test: Picture, shape: Shape) -> list[np.ndarray]:
    """The picture laid on each four-sided patch of the frame, at every turn and mirroring that suits it."""
    small = test.preview(*shape_within(test.shape, _PIXELS))
    placements = []
    for outline in _outlines(small.lab):
        outline = project(rescaling(small.shape, test.shape), outline)
        for points in (np.roll(way, turn, axis=0) for way in (outline, outline[::-1]) for turn in range(4)):
            top, right, bottom, left = np.linalg.norm(points - np.roll(points, -1, axis=0), axis=1)
            if abs(np.log((top + bottom) * shape[0] / ((left + right) * shape[1]))) < np.log(_MOST_STRETCH):
                placements.append(
                    cv2.getPerspectiveTransform(*np.array([corners(shape), points], np.float32))
                )
    return placements


def _outlines(lab: np.ndarray) -> list[np.ndarray]:
    """The best-filled quadrilaterals. A shadow splits a sheet in lightness, so colour is tried too."""
    found = []
    for plane in (lab[..., 0], -lab[..., 2], -np.hypot(lab[..., 1], lab[..., 2])):
        plane = cv2.GaussianBlur(plane, (0, 0), 1)
        values = np.percentile(plane[::2, ::2], _LEVELS_PERCENT)
        for level in (values[1:] + values[:-1]) / 2:
            mask = cv2.morphologyEx((plane > level).astype(np.uint8), cv2.MORPH_OPEN, np.ones((5, 5)))
            for contour in cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]:
                area = cv2.contourArea(contour)
                if _SHARE_OF_FRAME[0] < area / mask.size < _SHARE_OF_FRAME[1] and len(contour) >= 4:
                    outline = _four_sides(cv2.convexHull(contour)[:, 0].astype(np.float32))
                    if len(outline) == 4:
                        found.append((area / cv2.contourArea(outline), outline))
    kept: list[np.ndarray] = []
    for fill, outline in sorted(found, key=lambda each: -each[0]):
        if fill > _LEAST_FILL and not any(_is_near(outline, other) for other in kept):
            kept.append(outline)
    return kept[:_MOST_OUTLINES]


def _four_sides(hull: np.ndarray) -> np.ndarray:
    return cv2.approxPolyN(hull[:, None], 4).reshape(-1, 2).astype(np.float32) if len(hull) > 4 else hull


def _is_near(first: np.ndarray, second: np.ndarray) -> bool:
    apart = np.linalg.norm(first[:, None] - second, axis=2).min(axis=1)
    return bool(apart.max() < 0.03 * np.linalg.norm(first[0] - first[2]))
