"""Student's t distribution. Importing SciPy's would take a quarter of a night with nothing new."""

from functools import lru_cache

import numpy as np

_STEPS = 2**15
_REACH = 12
_RUNGS = np.array([1, 1.2, 1.4, 1.7, 2, 2.5, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 60, 120, 10_000])


@lru_cache(maxsize=32)
def _tails(freedom: float) -> tuple[np.ndarray, np.ndarray]:
    """Angles θ, and the chance that |t| exceeds √freedom tan θ. The density of θ is cos θ ^ (freedom − 1)."""
    angles = np.linspace(0, min(np.pi / 2, _REACH / np.sqrt(freedom)), _STEPS + 1)
    density = np.cos((angles[1:] + angles[:-1]) / 2) ** (freedom - 1)
    beyond = np.r_[np.cumsum(density[::-1])[::-1], 0]
    return angles, beyond / beyond[0]


def coarse(freedom: np.ndarray | float) -> np.ndarray:
    """Estimated degrees of freedom, rounded down to one of few values, so that few tables are made."""
    return _RUNGS[np.maximum(np.searchsorted(_RUNGS, freedom + 1e-9) - 1, 0)]


def two_sided_p(t: np.ndarray, freedom: float) -> np.ndarray:
    return np.interp(np.arctan(np.abs(t) / np.sqrt(freedom)), *_tails(freedom))


@lru_cache(maxsize=256)
def critical_t(confidence: float, freedom: float) -> float:
    """The half-width of the central interval that holds this share."""
    angles, tails = _tails(freedom)
    return float(np.sqrt(freedom) * np.tan(np.interp(1 - confidence, tails[::-1], angles[::-1])))
