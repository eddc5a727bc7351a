"""Asks of each detailed tile of the original whether the capture has it, and has it in its place."""

from dataclasses import dataclass

import cv2
import numpy as np

from pipeline.alignment.overlay import block_means, blurred, matching_blur

_TILE_PX = 24
# In L*: fainter detail may be lost to any printer.
_LEAST_DETAIL = 1.2
_SAMPLES_A_TILE = 50
_REACH = 0.045
_MOST_SEARCHES = 32
_FOUND = 0.8


@dataclass(frozen=True)
class Census:
    """Working state of registration: shares of the tiles whose detail the capture should show."""

    tiles: int = 0
    displaced: float = 0.0
    """Found, but elsewhere."""
    changed: float = 0.0
    """Showing other detail."""
    blank: float = 0.0
    """Showing none."""
    displaced_px: float = 0.0
    """The upper quartile of how far the displaced tiles are from their places."""

    @property
    def contradicted(self) -> float:
        return self.displaced + self.changed + self.blank


def take_census(expected: np.ndarray, seen: np.ndarray, visible: np.ndarray, least_shift_px: float) -> Census:
    """Of two lightness images. Noise, specks and blur contradict no tile, and nor does a smaller shift."""
    blur_px = matching_blur(expected, seen)
    side = round(_TILE_PX * max(1, blur_px / 2))
    expected, seen = (_detail(image, blur_px) for image in (blurred(expected, blur_px), seen))
    clear = cv2.erode(visible.astype(np.uint8), None, iterations=4 + round(3 * blur_px), borderValue=0)
    is_clear = block_means(clear.astype(np.float32), side) > 0.999
    # Each direction apart: other words on the same ruled lines differ only along the lines.
    step = np.zeros((1, 2 * round(1 + blur_px / 2) + 1), np.float32)
    step[0, [0, -1]] = -0.7, 0.7
    counts = [
        _count(cv2.filter2D(expected, -1, way), cv2.filter2D(seen, -1, way), is_clear, side, least_shift_px)
        for way in (step, step.T)
    ]
    return max(counts, key=lambda census: census.contradicted)


def _count(
    expected: np.ndarray, seen: np.ndarray, is_clear: np.ndarray, side: int, least_shift_px: float
) -> Census:
    given, both, shown = (
        block_means(a * b, side) for a, b in ((expected,) * 2, (expected, seen), (seen,) * 2)
    )
    gain = both / (given + 1e-6)
    other = np.maximum(shown - gain * both, 0)
    # A large speck is few samples, so the doubt grows faster than it would for noise.
    ratio = other / (given + 1e-6)
    doubt = np.sqrt(ratio * (1 + ratio / 4) / _SAMPLES_A_TILE)
    is_tested = (given > _LEAST_DETAIL**2) & is_clear
    if is_tested.sum() < 12:
        return Census()
    usual = float(np.percentile(gain[is_tested], 75))
    is_contradicted = is_tested & (gain + doubt < 0.6 * usual) & (both < 0.7 * np.sqrt(given * shown))
    places = np.argwhere(is_contradicted)
    places = places[np.linspace(0, len(places) - 1, min(len(places), _MOST_SEARCHES)).astype(int)]
    if not len(places):
        return Census(int(is_tested.sum()))
    to_pixels = np.divide(expected.shape, gain.shape)
    shifts = np.array([_shift_px(expected, seen, (place + 0.5) * to_pixels, side) for place in places])
    noise = np.percentile(other, 30)
    has_other = (other > np.maximum(0.15 * usual**2 * given, 4 * noise))[tuple(places.T)]
    is_lost, is_far = np.isnan(shifts), shifts > least_shift_px
    share = is_contradicted.sum() / is_tested.sum()
    return Census(
        int(is_tested.sum()),
        displaced=float(share * is_far.mean()),
        changed=float(share * (is_lost & has_other).mean()),
        blank=float(share * (is_lost & ~has_other).mean()),
        displaced_px=float(np.percentile(shifts[is_far], 75)) if is_far.any() else 0.0,
    )


def _detail(lightness: np.ndarray, blur_px: float) -> np.ndarray:
    return blurred(lightness, 0.7) - cv2.blur(lightness, (2 * round(3 + blur_px) + 1,) * 2)


def _shift_px(expected: np.ndarray, seen: np.ndarray, centre: np.ndarray, side: int) -> float:
    """How far away the nearest good match of a tile and its neighbourhood is, or NaN."""
    reach = round(_REACH * max(expected.shape))
    top, left = np.maximum(np.rint(centre - 0.75 * side).astype(int), 0)
    tile = expected[top : top + side * 3 // 2, left : left + side * 3 // 2]
    up, back = min(top, reach), min(left, reach)
    around = seen[top - up : top + len(tile) + reach, left - back : left + tile.shape[1] + reach]
    # Without the floor, blank paper would match anything by chance.
    energy = cv2.boxFilter(around * around, -1, tile.shape[::-1], anchor=(0, 0), normalize=False)
    products, own = cv2.matchTemplate(around, tile, cv2.TM_CCORR), float(np.vdot(tile, tile))
    scores = products / np.sqrt(own * np.maximum(energy[: len(products), : products.shape[1]], 0.02 * own))
    found = np.argwhere(scores > max(_FOUND, scores.max() - 0.05))
    return float(np.linalg.norm(found - (up, back), axis=1).min()) if len(found) else np.nan
