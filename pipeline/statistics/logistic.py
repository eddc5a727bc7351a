"""The monotonic curves that carry a metric's scores to the scale of the ratings."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from rig.errors import InputError

_LOG_SLOPE_BOUNDS = (np.log(0.02), np.log(20.0))
_CENTRE_REACH = 4.0
_STARTS = 3


@dataclass(frozen=True)
class Logistic:
    """height / (1 + exp(−slope (x − centre))) + gradient x + offset.

    Three parameters (Nuutinen 2012, eq. 30) leave out the last two terms, and four the gradient.
    Five are eq. 9 of Eerola et al. (2010), rearranged.
    """

    height: float
    slope: float
    centre: float
    gradient: float = 0.0
    offset: float = 0.0

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return self.height * special.expit(self.slope * (x - self.centre)) + self.gradient * x + self.offset


def fit_logistic(x: np.ndarray, y: np.ndarray, parameters: int) -> Logistic:
    """Least squares, rising or falling. Only the slope and the centre are searched: the rest is linear."""
    if parameters not in (3, 4, 5):
        raise InputError(f"a logistic has 3, 4 or 5 parameters, not {parameters}")
    if np.ptp(x) == 0:
        return Logistic(2 * float(y.mean()), 0.0, 0.0)
    middle, spread = float(x.mean()), float(x.std())
    z, y_unit = (x - middle) / spread, float(y.std()) or 1.0

    def residuals(shape: np.ndarray, sign: int) -> np.ndarray:
        return (_curve(z, y, sign * np.exp(shape[0]), shape[1], parameters)(z) - y) / y_unit

    centres = [z.min() - 1, *np.quantile(z, np.linspace(0, 1, 9)), z.max() + 1]
    grid = [(np.array([s, c]), sign) for s in np.log([0.3, 1, 3, 9]) for c in centres for sign in (1, -1)]
    bounds = np.transpose([_LOG_SLOPE_BOUNDS, (z.min() - _CENTRE_REACH, z.max() + _CENTRE_REACH)])
    starts = sorted(grid, key=lambda start: np.sum(residuals(*start) ** 2))[:_STARTS]
    fits = [
        (optimize.least_squares(residuals, shape, bounds=bounds, args=(sign,)), sign)
        for shape, sign in starts
    ]
    best, sign = min(fits, key=lambda fit: fit[0].cost)
    on_z = _curve(z, y, sign * float(np.exp(best.x[0])), float(best.x[1]), parameters)
    gradient = on_z.gradient / spread
    return Logistic(
        on_z.height,
        on_z.slope / spread,
        middle + on_z.centre * spread,
        gradient,
        on_z.offset - gradient * middle,
    )


def _curve(x: np.ndarray, y: np.ndarray, slope: float, centre: float, parameters: int) -> Logistic:
    sigmoid = special.expit(slope * (x - centre))
    if parameters == 3:
        return Logistic(float(sigmoid @ y / max(sigmoid @ sigmoid, 1e-200)), slope, centre)
    # Both terms run the way of the slope, and neither weight is negative, so the sum is monotonic.
    terms = np.column_stack([sigmoid, np.sign(slope) * x * (parameters == 5)])
    height, steepness = weights = optimize.nnls(terms - terms.mean(axis=0), y - y.mean())[0]
    offset = y.mean() - terms.mean(axis=0) @ weights
    return Logistic(float(height), slope, centre, float(np.sign(slope) * steepness), float(offset))
