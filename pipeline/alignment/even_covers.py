"""Covers that a thumbnail only hints at. They are outlined by their own even colour in the capture."""

import cv2
import numpy as np

from pipeline.alignment.likeness import Likeness
from pipeline.alignment.overlay import blurred, disc, distance

_LEAST_WIDTH_MM, _SEED_MM, _OUTLINE_MM = 5.0, 2.5, 1.0
_EVEN = 7.0
_LEAST_FOREIGN, _SHARP_OUTLINE_SHARE, _STANDS_OUT = 0.25, 0.5, 3.0
_MOST_SEEDS = 12


def find_even_covers(
    likeness: Likeness, lab: np.ndarray, sheet: np.ndarray, pixels_per_mm: float
) -> np.ndarray:
    """True on them. `likeness` is a thumbnail's on the grid of `lab`, and `sheet` is True where to look."""
    covers = np.zeros(sheet.shape, np.uint8)
    foreign = likeness.foreign & sheet & (distance(likeness.seen - likeness.expected) > likeness.tolerance)
    depth = cv2.distanceTransform(foreign.astype(np.uint8), cv2.DIST_L2, 3)
    lab, outline_px = blurred(lab, 0.7), max(2, _OUTLINE_MM * pixels_per_mm)
    for _ in range(_MOST_SEEDS):
        _, deepest, _, (x, y) = cv2.minMaxLoc(depth)
        if 2 * deepest < max(4, _SEED_MM * pixels_per_mm):
            break
        apart = distance(lab - lab[y, x])
        alike = cv2.morphologyEx(
            ((apart < _EVEN) & sheet).astype(np.uint8), cv2.MORPH_OPEN, disc(2 * outline_px)
        )
        labels = cv2.connectedComponents(alike)[1]
        blot = ((labels == labels[y, x]) & (alike > 0)).astype(np.uint8)
        grown = cv2.dilate(blot, disc(2 * outline_px + 1))
        cv2.circle(depth, (x, y), round(2 * deepest), 0, cv2.FILLED)
        depth[grown > 0] = 0
        if not cv2.erode(blot, disc(_LEAST_WIDTH_MM * pixels_per_mm)).any():
            continue
        outline = (cv2.dilate(grown, None) > grown) & sheet
        is_sharp = outline.any() and np.mean(apart[outline] > 2 * _EVEN) > _SHARP_OUTLINE_SHARE
        if is_sharp and foreign[blot > 0].mean() > _LEAST_FOREIGN and _is_unexplained(likeness, blot, sheet):
            covers |= cv2.dilate(grown, None)
    return covers > 0


def _is_unexplained(likeness: Likeness, blot: np.ndarray, sheet: np.ndarray) -> bool:
    """A patch of strong colour may print at a lightness not foretold, but the original has it too."""
    pixel = likeness.original_pixel
    misfit = abs(blurred(likeness.seen[..., 0], pixel / 2) - likeness.expected[..., 0])
    near = cv2.dilate(blot, disc(2 * pixel))
    around, inner = (cv2.dilate(near, disc(2 * pixel)) > near) & sheet, cv2.erode(blot, disc(1.5 * pixel)) > 0
    if not (around.any() and inner.any()):
        return False
    own = float(np.percentile(misfit[inner], 75))
    if own < _STANDS_OUT * np.percentile(misfit[around], 60):
        return False
    original = likeness.original[..., 0]
    hides_detail = original[inner].std() > 4 + 2 * likeness.seen[inner].std()
    has_no_outline = np.percentile(abs(original[around] - np.median(original[inner])), 70) < 0.4 * own
    return bool(hides_detail or has_no_outline)
