"""Where a sensor really clips, and how noisy it is, from the frames themselves."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from rig.radiance.saturation import LOWEST_CLIPPING, hump_edges
from rig.radiance.summary import FrameSummary

USABLE_SHARE = 0.95
"""Samples above this share of the clipping level are dropped, since the response bends before it ends."""

_PILE_WIDTH = 0.004
_LONGER = 1.15
_NOISE_BINS = 12
_FEWEST_BLOCKS = 8 * _NOISE_BINS


@dataclass(frozen=True)
class NoiseModel:
    """Variance = shot × level + read variance, with levels in full scales."""

    shot: float
    read_variance: float

    def variance(self, level: float | np.ndarray) -> np.ndarray:
        """In full scales squared, at a level above black."""
        return self.shot * np.maximum(level, 0) + self.read_variance


def clipping_levels(summaries: Sequence[FrameSummary]) -> np.ndarray:
    """Each colour's clipping level in full scales.

    Many sensors clip well below the file's white level. That shows as a pile at the top of the histogram.
    Where the sites clip at different levels, this is the level at which the first of them do.
    """
    levels = np.full(3, min(summary.linear_limit for summary in summaries))
    dimmest = min(summary.means.mean() for summary in summaries)
    for colour in range(3):
        # An even surface makes a pile too. To mistake it costs little if a shorter exposure can stand in.
        piles = [
            _pile(summary, colour, strict=summary.means.mean() <= _LONGER * abs(dimmest))
            for summary in summaries
        ]
        levels[colour] = min(levels[colour], max((pile for pile in piles if pile), default=np.inf))
    middles, edges = hump_edges(summaries).T
    return np.where(middles < levels - _PILE_WIDTH / 2, edges, levels)


def _pile(summary: FrameSummary, colour: int, *, strict: bool) -> float | None:
    """A `strict` pile must also be narrower than the frame's noise would let any real surface be."""
    histogram = summary.histograms[colour]
    at_or_above = np.cumsum(histogram[::-1])[::-1]
    # Stray hot pixels can lie above the pile.
    top = int(np.count_nonzero(at_or_above >= max(16, 1e-5 * at_or_above[0]))) - 1
    width = max(1, round(_PILE_WIDTH * summary.full_scale))
    if (top - summary.black) / summary.full_scale < LOWEST_CLIPPING or top < 3 * width:
        return None
    pile = histogram[top - width + 1 : top + 1]
    if pile.sum() <= 3 * histogram[top - 3 * width + 1 : top - width + 1].sum():
        return None
    level = (top - width + 1 + int(pile.argmax()) - summary.black) / summary.full_scale
    if strict:
        lower, upper = np.searchsorted(np.cumsum(pile), np.array([0.25, 0.75]) * pile.sum())
        # The quartiles of noise are 1.35 deviations apart.
        if (upper - lower + 0.5) / summary.full_scale >= 0.7 * _least_noise(summary, level):
            return None
    return level


def _least_noise(summary: FrameSummary, level: float) -> float:
    """The deviation in the calmest blocks below `level`: bright ones, where there are any."""
    below = summary.peaks < level - _PILE_WIDTH
    for blocks in (below & (summary.means > level / 4), below):
        if blocks.sum() >= _NOISE_BINS:
            return float(np.sqrt(np.quantile(summary.variances[blocks], 0.1)))
    return 0.0


def estimate_noise(summaries: Sequence[FrameSummary], clipping: np.ndarray) -> NoiseModel:
    """Fits the model to the green of the median block at each level, which passes over edges.

    Paper texture grows in step with the light, so a longer exposure, scaled down, cancels it. Without one it
    counts as noise, and the estimate is high.
    """
    usable = USABLE_SHARE * clipping[1]
    quantisation = 1 / (12 * summaries[0].full_scale ** 2)
    shortest, *others = sorted(summaries, key=lambda summary: summary.means.mean())
    levels, variances = shortest.means[..., 1], shortest.variances[..., 1]
    blocks, scale = shortest.peaks[..., 1] < usable, 0.0
    for longer in others:
        shared = blocks & (longer.peaks[..., 1] < usable)
        light = longer.means[..., 1]
        if shared.sum() >= _FEWEST_BLOCKS and 0 < levels[shared].sum() < 0.6 * light[shared].sum():
            blocks, scale = shared, float(levels[shared].sum() / light[shared].sum())
            levels, variances = scale * light, variances - scale**2 * longer.variances[..., 1]
            break
    if blocks.sum() < _FEWEST_BLOCKS:
        return NoiseModel(0.0, quantisation)
    levels, variances = levels[blocks], variances[blocks]
    bins = np.array_split(np.argsort(levels), _NOISE_BINS)
    level = np.array([max(np.median(levels[members]), 0) for members in bins])
    variance = np.array([max(np.median(variances[members]), quantisation) for members in bins])
    terms = np.column_stack([np.full(_NOISE_BINS, 1 - scale**2), (1 - scale) * level]) / variance[:, None]
    read_variance, shot = _non_negative_fit(terms, np.ones(_NOISE_BINS))
    return NoiseModel(float(shot), float(max(read_variance, quantisation)))


def _non_negative_fit(terms: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Tries each subset of the few terms, which is quicker than importing scipy.optimize."""
    subsets = product((0.0, 1.0), repeat=terms.shape[1])
    fits = [np.linalg.lstsq(terms * used, target)[0] * used for used in subsets]
    return min((fit for fit in fits if fit.min() >= 0), key=lambda fit: np.sum((terms @ fit - target) ** 2))
