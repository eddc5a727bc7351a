"""Student's t, from `scipy.special`: `scipy.stats` takes too long to import for a night with nothing new."""

from functools import lru_cache

import numpy as np
from scipy import special

_RUNGS = np.array([1, 1.2, 1.4, 1.7, 2, 2.5, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 60, 120, 10_000])


def coarse(freedom: np.ndarray | float) -> np.ndarray:
    """Estimated degrees of freedom, rounded down as in a printed table, which errs on the safe side."""
    return _RUNGS[np.maximum(np.searchsorted(_RUNGS, freedom + 1e-9) - 1, 0)]


def two_sided_p(t: np.ndarray, freedom: np.ndarray | float) -> np.ndarray:
    return 2 * special.stdtr(freedom, -np.abs(t))


@lru_cache(maxsize=256)
def critical_t(confidence: float, freedom: float) -> float:
    """The half-width of the central interval that holds this share."""
    return float(special.stdtrit(freedom, (1 + confidence) / 2))
