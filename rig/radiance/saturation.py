"""Clipping that differs from one photosite to the next, and so makes a hump and not a spike.

An even bright surface makes such a hump too, so its shape is never taken as proof. A shorter exposure shows
which sites should have read higher. A lone frame has only its noise and its shading to go by.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from rig.radiance.summary import FrameSummary

LOWEST_CLIPPING = 0.5
"""In full scales."""

_EDGE_DEVIATIONS = 3.0
_QUARTILE = 0.6745
_FEWEST_BLOCKS, _FEWEST_SITES = 12, 16
_LONGER = 1.15
_LEAST_OF_BRIGHTEST = 0.85  # the colours of one sensor clip at much the same level
_LEAST_SHORTFALL = 0.007
_SHADING_STEPS = (2, 3, 4)  # in blocks
_SAME_SURFACE = 0.05
_CALMEST_SURFACE = 0.7  # of the photon noise that the frame shows elsewhere
_NOISE_GROUPS = 24
_NOISIEST_SLOPE = 1 / 2000  # a full scale of 2,000 electrons


def hump_edges(summaries: Sequence[FrameSummary]) -> np.ndarray:
    """For each colour, the middle of its sites' clipping levels and their lower edge. NaN if none shows."""
    ordered = sorted(summaries, key=lambda summary: summary.means.mean())
    humps = np.full((3, 2), np.nan)
    is_compared = False
    for shorter, longer in pairwise(ordered):
        if (ratio := _ratio(shorter, longer)) is not None:
            is_compared = True
            # The last pair to show a hump has the most sites in it.
            for colour in range(3):
                humps[colour] = _overdriven(shorter, longer, ratio, colour) or humps[colour]
    if not is_compared:
        humps[:] = [_plateau(ordered[-1], colour) or (np.nan, np.nan) for colour in range(3)]
    if np.isfinite(humps).any():
        # A colour that stops where another one clips shares its limit, though it has no proof of its own.
        middle, deviation = humps[np.nanargmax(humps[:, 1])]
        for colour in np.flatnonzero(np.isnan(humps[:, 0])).tolist():
            if abs(_top(ordered[-1], colour) - middle) < 5 * deviation:
                humps[colour] = middle, deviation
    return np.column_stack([humps[:, 0], humps[:, 0] - _EDGE_DEVIATIONS * humps[:, 1]])


def _levels_of_top(summary: FrameSummary, colour: int, sites: Sequence[float]) -> np.ndarray:
    """The level that each number of sites reaches or passes."""
    from_top = np.cumsum(summary.histograms[colour, ::-1])
    return (len(from_top) - 1 - np.searchsorted(from_top, sites) - summary.black) / summary.full_scale


def _sites_above(summary: FrameSummary, colour: int, level: float) -> int:
    return int(
        summary.histograms[colour, max(int(level * summary.full_scale + summary.black) + 1, 0) :].sum()
    )


def _few_sites(summary: FrameSummary, colour: int) -> float:
    """As many as may be hot."""
    return max(_FEWEST_SITES, 1e-5 * summary.means[..., 0].size * summary.sites[colour])


def _top(summary: FrameSummary, colour: int) -> float:
    return float(_levels_of_top(summary, colour, [_few_sites(summary, colour)])[0])


def _ratio(shorter: FrameSummary, longer: FrameSummary) -> float | None:
    """How much more light `longer` took, judged well below any clipping. None unless it took clearly more."""
    highest = 0.8 * np.maximum([_top(longer, colour) for colour in range(3)], LOWEST_CLIPPING)
    linear = (longer.peaks < highest) & (shorter.means > 0.002)
    short, long = shorter.means[linear], longer.means[linear]
    if len(long) >= _FEWEST_BLOCKS:
        bright = long >= 0.5 * np.partition(long, -_FEWEST_BLOCKS)[-_FEWEST_BLOCKS]
        ratio = float(np.median(long[bright] / short[bright]))
    elif shorter.marked_s and longer.marked_s:
        ratio = 0.85 * longer.marked_s / shorter.marked_s  # the least that the marks can mean
    else:
        return None
    return ratio if ratio > _LONGER else None


def _overdriven(
    shorter: FrameSummary, longer: FrameSummary, ratio: float, colour: int
) -> tuple[float, float] | None:
    """The middle and deviation of the sites that `shorter` shows to be held back in `longer`."""
    top = _top(longer, colour)
    if top < LOWEST_CLIPPING:
        return None
    short, long = shorter.means[..., colour], longer.means[..., colour]
    middle = float(np.partition(long.ravel(), -4)[-4])
    highest = long >= max(0.985 * middle, LOWEST_CLIPPING)
    shortfalls = ratio * short[highest] / long[highest] - 1
    if len(shortfalls) < 4 or np.median(shortfalls) < _LEAST_SHORTFALL:
        # Fine print clips in no whole block. Single sites must stand clear of the shorter frame's noise.
        if (spare := _top(shorter, colour) - 1.1 * top / ratio) < 0:
            return None
        slope = min(_noise_slopes(shorter, shorter.means > 0)[1].min(), _NOISIEST_SLOPE)
        if spare < 5 * np.sqrt(slope * top / ratio):
            return None
        middle = top
    for _ in range(3):
        sites = max(_sites_above(shorter, colour, middle / ratio), 4)
        upper, middle, lower = _levels_of_top(longer, colour, sites * np.array([0.25, 0.5, 0.75])).tolist()
    # Sites that only just clip, or only just do not, widen the lower side.
    deviation = min(max(upper - middle, middle - lower), 3 * (top - middle)) / _QUARTILE
    return (middle, deviation) if middle >= LOWEST_CLIPPING and deviation < 0.05 * middle else None


def _plateau(summary: FrameSummary, colour: int) -> tuple[float, float] | None:
    """The middle and deviation of a brightest area that no real surface could give."""
    means, variances = summary.means[..., colour], summary.variances[..., colour]
    if means.size < _FEWEST_BLOCKS:
        return None
    brightest = np.argpartition(means.ravel(), -_FEWEST_BLOCKS)[-_FEWEST_BLOCKS:]
    middle, variance = np.median(means.flat[brightest]), np.median(variances.flat[brightest])
    if middle < max(LOWEST_CLIPPING, _LEAST_OF_BRIGHTEST * summary.means.max()):
        return None
    for _ in range(4):
        error = np.sqrt(variance / summary.sites[colour]) + 0.5 / summary.full_scale
        blocks = np.abs(means - middle) <= 4 * error
        if blocks.sum() < _FEWEST_BLOCKS:
            return None
        middle, variance = np.median(means[blocks]), np.quantile(variances[blocks], 0.6)
    just_below = (means < middle - 4 * error) & (means >= middle - 12 * error)
    if means[blocks].std() > 1.5 * error or just_below.sum() > blocks.sum():
        return None
    unclipped = summary.means < 0.97 * middle
    witnesses = [other for other in range(3) if np.sum(unclipped[blocks, other]) >= _FEWEST_BLOCKS]
    levels, slopes = _noise_slopes(summary, unclipped)
    beside = [blocks[..., None] & unclipped & (np.arange(3) == other) for other in witnesses]
    seen = [_noise_slopes(summary, each)[1].min() for each in beside]
    least = min([slopes.min(), *seen])
    calm_levels = levels[slopes <= 1.25 * slopes.min()]
    # Bare paper is calmer than any halftone, so one law of noise must hold in two colours or at many levels.
    knows_noise = (
        len(seen) == 2 and max(seen) < 1.4 * min(seen)
    ) or calm_levels.max() > 3 * calm_levels.min()
    # A small patch has few samples, so by chance alone it can look a third calmer than it is.
    chance = 1.25 * np.sqrt(2 / (blocks.sum() * (summary.sites[colour] - 1)))
    calmest = _CALMEST_SURFACE * np.exp(-3 * chance) * middle * least
    if (knows_noise and variance < calmest) or _ignores_shading(
        summary, colour, witnesses, blocks & np.all(unclipped[..., witnesses], axis=-1)
    ):
        return float(middle), float(np.sqrt(variance))
    return None


def _noise_slopes(summary: FrameSummary, chosen: np.ndarray) -> np.ndarray:
    """Levels, and variance over level, of groups of like blocks. Texture only ever adds to photon noise."""
    chosen = chosen & (summary.means > 0.002)
    if chosen.sum() < _FEWEST_BLOCKS:
        return np.zeros((2, 1))
    levels = summary.means[chosen]
    by_level = np.stack([levels, summary.variances[chosen] / levels])[:, np.argsort(levels)]
    groups = np.array_split(by_level, np.clip(len(levels) // 100, 1, _NOISE_GROUPS), axis=1)
    # The 60th percentile of a variance from few samples is close to its mean.
    return np.column_stack([np.quantile(group, 0.6, axis=1) for group in groups])


def _ignores_shading(summary: FrameSummary, colour: int, others: list[int], blocks: np.ndarray) -> bool:
    """Whether the light changes across these blocks for the other colours, and not for this one."""
    if not others:
        return False
    inside = blocks & np.all(summary.means > 0.02, axis=-1)
    logs = np.log(np.where(inside[..., None], np.maximum(summary.means, 0.02), np.nan))
    ways = (logs, logs.swapaxes(0, 1))
    changes = np.vstack(
        [(way[step:] - way[:-step]).reshape(-1, 3) for way in ways for step in _SHADING_STEPS]
    )
    changes = changes[np.abs(changes).max(axis=1) < _SAME_SURFACE]
    if len(changes) < _FEWEST_BLOCKS:
        return False
    relative = summary.variances[inside] / np.maximum(summary.means[inside], 0.02) ** 2
    noise = 2 * np.quantile(relative, 0.6, axis=0) / summary.sites
    shading = np.mean(changes**2, axis=0) - noise
    doubt = 4 * noise * np.sqrt(2 / inside.sum()) + 0.25 * noise + 1e-7
    least = shading[others].min()
    return bool(np.all(shading[others] > doubt[others]) and shading[colour] < least / 4)
