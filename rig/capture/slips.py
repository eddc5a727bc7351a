"""Catching slips at the bench: a sheet that was not changed, a lamp that drifts, a radiometer aimed amiss."""

from dataclasses import dataclass

import cv2
import numpy as np

from rig.blocks import block_pixels
from rig.capture.metering import like_sites
from rig.colorimetry import delta_e00, xyz_to_lab
from rig.formats.raw import RawFrame

_BLOCK_SIDE = 4
_ALIGNING_COLUMNS = 500
_MOST_TURN_PX = 0.3  # at the frame's sides
_FEWEST_PATCHES = 12
_PATCHES_FOR_ROOT_TERMS = 48
_WORST_MEDIAN_DELTA_E = 4.0
_SAME_PATCH_DELTA_E = 1.0


def is_same_scene(first: RawFrame, second: RawFrame, play_px: float = 0) -> bool:
    """Whether two frames differ by no more than the lamp and noise, as they do if nothing was touched.

    Noise averages out within a block of sites. Another sheet of the same picture never lies in quite the
    same place, and what it changes does not. A camera that shakes may move the picture by `play_px`.
    """
    if first.layout != second.layout:
        return False
    one, other = like_sites(first), like_sites(second)
    if _is_noise_apart(one, other):
        return True
    period = first.layout.period
    shift = _plain_shift(one, other, _MOST_TURN_PX / period) if play_px else None
    if shift is None or np.hypot(*shift) > play_px / period:
        return False
    # Half the way each, so that interpolation softens both alike.
    edge = int(np.abs(shift).max()) + 4
    one, other = (
        _moved(sites, sign * shift / 2)[edge:-edge, edge:-edge] for sites, sign in ((one, 1), (other, -1))
    )
    return _is_noise_apart(one, other)


def _plain_shift(one: np.ndarray, other: np.ndarray, most_turn: float) -> np.ndarray | None:
    """The (x, y) that brings `one` onto `other`. None if it must be turned too, or nothing does."""
    step = -(-one.shape[1] // _ALIGNING_COLUMNS)
    one, other = (
        cv2.resize(each, None, fx=1 / step, fy=1 / step, interpolation=cv2.INTER_AREA)
        for each in (one, other)
    )
    try:
        warp = np.eye(2, 3, dtype=np.float32)
        criteria = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 20, 1e-5)
        warp = np.asarray(cv2.findTransformECC(one, other, warp, cv2.MOTION_EUCLIDEAN, criteria)[1])
    except cv2.error:
        return None
    centre = np.array(one.shape[::-1]) / 2
    return None if abs(warp[1, 0]) * centre[0] * step > most_turn else step * (warp @ [*centre, 1] - centre)


def _moved(sites: np.ndarray, shift: np.ndarray) -> np.ndarray:
    return cv2.warpAffine(
        sites, np.column_stack([np.eye(2), shift]), sites.shape[::-1], flags=cv2.INTER_LANCZOS4
    )


def _is_noise_apart(first: np.ndarray, second: np.ndarray) -> bool:
    one, other = block_pixels(first, _BLOCK_SIDE), block_pixels(second, _BLOCK_SIDE)
    unclipped = (np.ptp(one, axis=-1) > 0) & (np.ptp(other, axis=-1) > 0)
    # A gain for each row, since a lamp may flicker while the shutter crosses the frame.
    levels, new_levels = (np.sum(each.sum(axis=-1) * unclipped, axis=1, dtype=float) for each in (one, other))
    if unclipped.mean() < 0.25 or levels.sum() <= 0:
        return False
    gains = (new_levels / np.maximum(levels, 1e-9)).astype(np.float32)
    difference = (other - one * gains[:, None, None])[unclipped]
    standard_error = difference.std(axis=1, ddof=1) / _BLOCK_SIDE
    # By Student's t, noise alone puts 0.1 % of the blocks beyond four standard errors.
    return bool(np.mean(np.abs(difference.mean(axis=1)) > 4 * standard_error) < 0.01)


def largest_change(before: np.ndarray, after: np.ndarray) -> float:
    """The signed relative change of a white, in the colour and place where it is largest, outliers aside."""
    if before.shape != after.shape:
        return 1.0
    change = (after / before - 1).reshape(-1, before.shape[-1])
    extremes = np.quantile(change, [0.05, 0.95], axis=0).ravel()
    return float(extremes[np.abs(extremes).argmax()])


@dataclass(frozen=True)
class Misaimed:
    patch: int
    delta_e00: float
    resembles: int | None
    """The patch that the reading would fit, if there is one."""


def find_misaimed(camera_rgb: np.ndarray, xyz: np.ndarray) -> list[Misaimed] | None:
    """Readings that disagree with the camera's view of their patch, worst first. None if most do.

    A robust fit from RGB to XYZ stands in for the profile, which does not exist yet.
    """
    seen = np.isfinite(camera_rgb).all(axis=1)
    known = np.flatnonzero(seen & np.isfinite(xyz).all(axis=1))
    if len(known) < _FEWEST_PATCHES:
        return []
    rgb = np.maximum(np.nan_to_num(camera_rgb), 0)
    terms = np.column_stack([rgb, np.ones(len(rgb))])
    if len(known) >= _PATCHES_FOR_ROOT_TERMS:
        terms = np.column_stack([terms, np.sqrt(rgb * np.roll(rgb, 1, axis=1))])
    lab = xyz_to_lab(xyz[known])
    # Lab's slope, so that dark patches count as much as light ones.
    slope = (rgb[known].mean(axis=1) / rgb.max() + 0.01) ** (-2 / 3)
    trust = np.ones(len(known))
    for turn in range(30):
        weights = (slope * trust)[:, None]
        predicted = xyz_to_lab(terms @ np.linalg.lstsq(terms[known] * weights, xyz[known] * weights)[0])
        errors = delta_e00(predicted[known], lab)
        typical = float(np.median(errors))
        # At first as least absolute errors, which has no false minimum; then outliers are let go.
        trust = (1 + (errors / max(2 * typical, 1)) ** 2) ** (-0.25 if turn < 15 else -0.5)
    if typical > _WORST_MEDIAN_DELTA_E:
        return None
    suspect = errors > max(3, 4 * typical)
    # A reading of another patch repeats that patch's own reading closely, where there is a good one.
    expected, nearness = predicted.copy(), np.full(len(rgb), np.inf)
    expected[known[~suspect]], nearness[known[~suspect]] = lab[~suspect], _SAME_PATCH_DELTA_E
    found = []
    for index in np.flatnonzero(suspect):
        to_others = delta_e00(expected, lab[index])
        fits = seen & (to_others < np.minimum(nearness, errors[index] / 3))
        resembles = int(np.where(fits, to_others, np.inf).argmin()) if fits.any() else None
        if resembles is not None or errors[index] > max(8, 6 * typical):
            found.append(Misaimed(int(known[index]), float(errors[index]), resembles))
    return sorted(found, key=lambda finding: -finding.delta_e00)
