"""Linear models of ratings, and the diagnostics that Asikainen (2010) reads from them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

_ENTER_P, _REMOVE_P = 0.05, 0.10
_PENALTIES = np.logspace(-4, 2, 25)
_MOST_FOLDS, _FOLDS_BEYOND = 60, 10


def folds(groups: np.ndarray) -> list[np.ndarray]:
    """Masks that leave out one group at a time or, of very many groups, every tenth."""
    names, numbers = np.unique(groups, return_inverse=True)
    count = len(names) if len(names) <= _MOST_FOLDS else _FOLDS_BEYOND
    return [numbers % count == fold for fold in range(count)]


def standardised(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    spread = np.where(np.ptp(x, axis=0) > 0, x.std(axis=0), np.inf)
    return (x - x.mean(axis=0)) / spread, spread


def least_squares(x: np.ndarray, y: np.ndarray, penalty: float = 0.0) -> tuple[float, np.ndarray]:
    """The intercept and the weights. A `penalty` makes it ridge regression on the standardised columns."""
    scaled, spread = standardised(x)
    design = np.vstack([scaled, np.sqrt(penalty * len(y)) * np.eye(x.shape[1])])
    weights = np.linalg.lstsq(design, np.r_[y - y.mean(), np.zeros(x.shape[1])], rcond=1e-10)[0] / spread
    return float(y.mean() - x.mean(axis=0) @ weights), weights


def choose_penalty(x: np.ndarray, y: np.ndarray, groups: np.ndarray) -> float:
    """The ridge penalty that predicts left-out groups best."""
    errors = np.zeros(len(_PENALTIES))
    for left_out in folds(groups):
        kept_x, kept_y = x[~left_out], y[~left_out]
        scaled, spread = standardised(kept_x)
        left, singular, right = np.linalg.svd(scaled, full_matrices=False)
        shrunk = (
            singular / (singular**2 + _PENALTIES[:, None] * len(kept_y)) * (left.T @ (kept_y - kept_y.mean()))
        )
        predicted = kept_y.mean() + shrunk @ right @ ((x[left_out] - kept_x.mean(axis=0)) / spread).T
        errors += np.sum((predicted - y[left_out]) ** 2, axis=1)
    return float(_PENALTIES[np.argmin(errors)])


def _unexplained(x: np.ndarray, y: np.ndarray, columns: Sequence[int]) -> float:
    """1 − R²."""
    if not columns or np.ptp(y) == 0:
        return 1.0
    intercept, weights = least_squares(x[:, columns], y)
    return float(np.mean((y - intercept - x[:, columns] @ weights) ** 2) / y.var())


def _p_of_adding(x: np.ndarray, y: np.ndarray, present: Sequence[int], added: Sequence[int]) -> float:
    freedom = len(y) - len(present) - len(added) - 1
    before, after = _unexplained(x, y, present), _unexplained(x, y, [*present, *added])
    if freedom < 1 or before < 1e-20:
        return 1.0
    return float(
        special.fdtrc(len(added), freedom, max(before - after, 0) / len(added) / max(after / freedom, 1e-30))
    )


@dataclass(frozen=True)
class Step:
    columns: list[int]
    """Those in the model after this step."""
    r2: float
    p: float
    """Of the change in R²."""


def stepwise(x: np.ndarray, y: np.ndarray, forced: Sequence[int] = ()) -> list[Step]:
    """Enters `forced` first and for good. Then a column enters at p < 0.05, and leaves again at p > 0.10."""
    steps, chosen = [], list(forced)
    if chosen:
        steps.append(Step(chosen, 1 - _unexplained(x, y, chosen), _p_of_adding(x, y, [], chosen)))
    for _ in range(2 * x.shape[1]):
        leaving = {
            c: _p_of_adding(x, y, [o for o in chosen if o != c], [c]) for c in chosen if c not in forced
        }
        entering = {c: _p_of_adding(x, y, chosen, [c]) for c in range(x.shape[1]) if c not in chosen}
        if (p := max(leaving.values(), default=0)) > _REMOVE_P:
            weakest = max(leaving, key=leaving.__getitem__)
            chosen = [column for column in chosen if column != weakest]
        elif (p := min(entering.values(), default=1)) < _ENTER_P:
            chosen = [*chosen, min(entering, key=entering.__getitem__)]
        else:
            break
        steps.append(Step(chosen, 1 - _unexplained(x, y, chosen), p))
    return steps


def inflation_factors(x: np.ndarray) -> np.ndarray:
    """Each column's VIF. Infinite for one that the others give exactly."""
    everything = range(x.shape[1])
    left = np.array([_unexplained(x, x[:, c], [o for o in everything if o != c]) for c in everything])
    return np.divide(1, left, out=np.full(len(left), np.inf), where=left > 1e-12)


def condition_index(x: np.ndarray) -> float:
    """Belsley's: with the constant, each column scaled to unit length and not centred."""
    design = np.column_stack([np.ones(len(x)), x])
    return float(np.linalg.cond(design / np.maximum(np.linalg.norm(design, axis=0), 1e-300)))
