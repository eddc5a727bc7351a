"""The ratio of two frames' exposures, fitted from their blocks, and what it leaves unexplained."""

from dataclasses import dataclass

import numpy as np

from rig.radiance.flicker import row_gains
from rig.radiance.levels import USABLE_SHARE, NoiseModel
from rig.radiance.summary import FrameSummary

_FEWEST_BLOCKS = 12
_LOWEST_LEVEL = 0.002
_SURELY_LINEAR = 0.85
_CALM = 0.02
_BLACK_ERROR = 0.0005  # in full scales
_SHAKE_BLUR_PX = 2.0  # a frame that moved may be smeared too


@dataclass(frozen=True)
class ExposureRatio:
    value: float
    mismatched_share: float = 0.0
    """The share of blocks that neither a common ratio nor bands explain, as when the scene changed."""
    bands: float = 0.0
    """How much the ratio swings from row to row, from crest to trough, as a share."""
    error: float = 0.0
    """The standard error that movement leaves in the value, as a share."""


def fit_ratio(
    shorter: FrameSummary,
    longer: FrameSummary,
    clipping: np.ndarray,
    noise: NoiseModel,
    shift_px: float = 0.0,
) -> ExposureRatio | None:
    """How much more light `longer` took, or None if too few blocks are well exposed in both frames.

    A block may differ by as much as a shift of `shift_px` can bring in from beside it.
    """
    usable = USABLE_SHARE * clipping
    # Blooming spills from a clipped colour into the others.
    unclipped = np.all((longer.peaks < usable) & (shorter.peaks < usable), axis=-1)
    short, long = shorter.means[unclipped].ravel(), longer.means[unclipped].ravel()
    if np.count_nonzero(long > _LOWEST_LEVEL) < _FEWEST_BLOCKS:
        return None
    # Choosing by the longer frame alone keeps the shorter one's noise out of the choice. The brighter
    # blocks are the ones that an error in the black level spoils least.
    bright = long >= max(_LOWEST_LEVEL, 0.3 * np.sort(long)[-max(_FEWEST_BLOCKS, len(long) // 50)])
    inverse = np.median(short[bright] / long[bright])
    if inverse * np.median(long[bright]) < _LOWEST_LEVEL / 2:
        return None
    compared = unclipped[..., None] & (longer.means < _SURELY_LINEAR * clipping)
    compared &= (longer.means > _LOWEST_LEVEL) & (
        _shift_allowance(longer, longer.means, shift_px) < _CALM * longer.means
    )
    gains = row_gains(shorter.means, longer.means, compared, shorter.full_scale)
    if gains is not None:
        short = (shorter.means / gains[:, None, None])[unclipped].ravel()
        inverse = np.median(short[bright] / long[bright])
    expected = inverse * long
    tolerance = 0.1 * np.abs(expected) + 3 * np.sqrt(noise.variance(expected)) + _LOWEST_LEVEL / 2
    agrees = np.abs(short - expected) <= tolerance
    if np.any(agrees & bright):
        inverse = short[agrees & bright].sum() / long[agrees & bright].sum()
    # Fine lines hardly show in a mean. The peaks hold them, but also noise and hot sites.
    highs = np.minimum(shorter.peaks, shorter.means + 2 * np.sqrt(shorter.variances))
    allowance = _shift_allowance(shorter, highs, shift_px)[unclipped].ravel()
    mismatched = np.abs(short - expected) > tolerance + allowance
    bands, error = 0.0 if gains is None else float(np.ptp(gains)), 0.0
    if shift_px:
        # Blocks beside a clipped one were chosen for what had moved out of them.
        clear = ~_around(np.repeat(~unclipped[..., None], 3, axis=-1), np.maximum)[unclipped].ravel()
        level = _around(shorter.means, np.minimum)[unclipped].ravel()
        doubt = _shift_allowance(shorter, shorter.means, max(shift_px, _SHAKE_BLUR_PX))[unclipped].ravel()
        chosen = clear & ~mismatched & (level > _LOWEST_LEVEL / 2)
        inverse, error = _calm_ratio(*(each[chosen] for each in (short, long, level, doubt))) or (
            inverse,
            np.inf,
        )
    return ExposureRatio(float(1 / inverse), float(mismatched.mean()), bands, error)


def _calm_ratio(
    short: np.ndarray, long: np.ndarray, level: np.ndarray, doubt: np.ndarray
) -> tuple[float, float] | None:
    """The ratio of `short` to `long`, from the bright blocks with least `doubt`, and its relative error."""
    if len(short) < 3 * _FEWEST_BLOCKS:
        return None
    weights = level.astype(float) / (doubt**2 + (0.002 * level) ** 2 + _BLACK_ERROR**2)
    inverse = (weights @ short) / (weights @ long)
    # The three colours of a block share its error.
    return inverse, float(np.sqrt(3) * np.linalg.norm(weights * (short - inverse * long)) / (weights @ short))


def _shift_allowance(summary: FrameSummary, highs: np.ndarray, shift_px: float) -> np.ndarray:
    """The most that a shift can change each block's mean: a share of the range in and around it."""
    if not shift_px:
        return np.zeros_like(summary.means)
    high, low = highs, summary.means
    for _ in range(int(np.ceil(shift_px / summary.side))):
        high, low = _around(high, np.maximum), _around(low, np.minimum)
    return min(1.0, 1.5 * shift_px / summary.sampled_rows) * (high - low)


def _around(blocks: np.ndarray, choose: np.ufunc) -> np.ndarray:
    wide = np.pad(blocks, [(1, 1), (1, 1), (0, 0)], mode="edge")
    wide = choose(choose(wide[:-2], wide[1:-1]), wide[2:])
    return choose(choose(wide[:, :-2], wide[:, 1:-1]), wide[:, 2:])


def lacks_light(frame: FrameSummary, other: FrameSummary, ratio: float, clipping: np.ndarray) -> bool:
    """Whether `frame` has under half the light that `other` proves it should have, at `ratio` times the time.

    Clipping in `other` only understates that light, so this holds where no ratio can be fitted.
    """
    due = np.minimum(ratio * other.means, USABLE_SHARE * clipping)
    bright = due >= np.quantile(due, 0.9)
    return bool(frame.means[bright].mean() < due[bright].mean() / 2 - _LOWEST_LEVEL / 2)
