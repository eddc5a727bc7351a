"""How well scores agree with ratings, and whether one metric's errors are smaller than another's."""

import numpy as np
from scipy import stats

from rig.errors import InputError

SIGNIFICANCE = 0.05
_LEAST_SHARED_ITEMS = 3


def pearson(x: np.ndarray, y: np.ndarray) -> float:
    """NaN if either is constant."""
    is_defined = len(x) > 2 and all(np.ptp(each) > 1e-12 * np.abs(each).max() for each in (x, y))
    return float(np.corrcoef(x, y)[0, 1]) if is_defined else np.nan


def spearman(x: np.ndarray, y: np.ndarray) -> float:
    return pearson(stats.rankdata(x), stats.rankdata(y))


def rmse(errors: np.ndarray) -> float:
    return float(np.sqrt(np.mean(errors**2)))


def outlier_ratio(errors: np.ndarray, deviations: np.ndarray) -> float:
    """The share of items that are missed by more than twice their observers' standard deviation."""
    known = np.isfinite(deviations)
    return float(np.mean(np.abs(errors[known]) > 2 * deviations[known])) if known.any() else np.nan


def join_contents(scores: np.ndarray, items: np.ndarray, contents: np.ndarray) -> np.ndarray:
    """Each content's scores, mapped by a line onto the first's: Eerola et al. (2010), eqs. 7 and 8."""
    first, joined = contents == contents[0], scores.copy()
    targets = dict(zip(items[first], scores[first], strict=True))
    for content in np.unique(contents[~first]):
        own = contents == content
        shared = own & np.isin(items, items[first])
        if len(set(items[shared])) < _LEAST_SHARED_ITEMS:
            raise InputError(
                f"{str(contents[0])!r} and {str(content)!r} share fewer than {_LEAST_SHARED_ITEMS} papers",
                advice="Joining needs a `paper` column, and the same papers with each content.",
            )
        x, y = scores[shared], np.array([targets[item] for item in items[shared]])
        slope = np.cov(x, y)[0, 1] / x.var(ddof=1) if np.ptp(x) > 0 else 0.0
        joined[own] = y.mean() + slope * (scores[own] - x.mean())
    return joined


def f_test(first: np.ndarray, second: np.ndarray, *, parameters: int) -> int:
    """1 if the first residuals are the smaller, −1 if the second are, 0 if they cannot be told apart.

    The test is two-sided at the 5 % level. `parameters` were fitted to each.
    """
    freedom = len(first) - parameters
    if freedom < 1:
        return 0
    critical = stats.f.isf(SIGNIFICANCE / 2, freedom, freedom)
    ours, theirs = first @ first, second @ second
    return int(theirs > critical * ours) - int(ours > critical * theirs)


def normality(residuals: np.ndarray) -> tuple[float, float]:
    """The p of Lilliefors's test, and the kurtosis, which is 3 for a normal distribution."""
    from statsmodels.stats.diagnostic import lilliefors

    if len(residuals) < 4 or residuals.std() < 1e-12:
        return np.nan, np.nan
    return float(lilliefors(residuals)[1]), float(stats.kurtosis(residuals, fisher=False))


def panel_error(deviations: np.ndarray, panel: float, observers: np.ndarray) -> np.ndarray:
    """The RMSE of the mean of so many observers, drawn from the panel, against the whole panel's mean.

    This is the exact mean square over all draws, which Nuutinen (2012, fig. 39) samples.
    """
    return np.sqrt(np.mean(deviations**2) * np.maximum(1 / observers - 1 / panel, 0))


def observers_worth(error: float, deviations: np.ndarray, panel: float) -> float:
    """The number of observers whose `panel_error` is `error`."""
    variance = float(np.mean(deviations**2))
    return variance / (error**2 + variance / panel) if variance > 0 else np.nan
