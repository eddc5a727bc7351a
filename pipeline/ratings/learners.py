"""The ways to learn a model. Each sees the ratings of the training rows only, and predicts every row."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import optimize

from pipeline.grading.models.scale import ranges_over_papers
from pipeline.metrics.reduced.index import attribute_loss
from pipeline.metrics.registry import find_metric
from pipeline.ratings.joining import Rated
from pipeline.statistics.block_design import Cells
from pipeline.statistics.regression import Step, choose_penalty, least_squares, standardised, stepwise
from rig.errors import InputError

_D2_BOUNDS = [(0.0, 3.0)] * 4 + [(np.log(1e-12), np.log(1e12))]


@dataclass(frozen=True)
class Learned:
    intercept: float
    weights: dict[str, float]
    columns: dict[str, np.ndarray]
    """What the weights multiply: the scores, or what the method has made of them."""
    steps: list[Step] = field(default_factory=list)
    penalty: float | None = None
    options: dict[str, dict[str, Any]] = field(default_factory=dict)

    def predict(self, count: int) -> np.ndarray:
        return sum(
            (weight * self.columns[name] for name, weight in self.weights.items()),
            np.full(count, self.intercept),
        )


def _matrix(columns: dict[str, np.ndarray]) -> np.ndarray:
    return np.column_stack(list(columns.values()))


def _line(columns: dict[str, np.ndarray], y: np.ndarray, train: np.ndarray, **more: Any) -> Learned:
    if not columns:
        return Learned(float(y[train].mean()), {}, {}, **more)
    intercept, weights = least_squares(_matrix(columns)[train], y[train], more.get("penalty", 0.0))
    return Learned(intercept, dict(zip(columns, weights.tolist(), strict=True)), columns, **more)


def _positive_line(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Weights of 0 or more. With a free intercept, these also give the highest correlation that such can."""
    scaled, spread = standardised(x)
    return optimize.nnls(scaled, y - y.mean())[0] / spread


def learn_all(rated: Rated, train: np.ndarray, *, names: Sequence[str]) -> Learned:
    return _line({name: rated.scores[name] for name in names}, rated.ratings, train)


def learn_stepwise(rated: Rated, train: np.ndarray, *, forced: Sequence[str]) -> Learned:
    names = list(rated.scores)
    steps = stepwise(
        _matrix(rated.scores)[train], rated.ratings[train], [names.index(name) for name in forced]
    )
    chosen = [names[column] for column in steps[-1].columns] if steps else []
    return replace(learn_all(rated, train, names=chosen), steps=steps)


def learn_ridge(rated: Rated, train: np.ndarray) -> Learned:
    penalty = choose_penalty(_matrix(rated.scores)[train], rated.ratings[train], rated.items[train])
    return _line(rated.scores, rated.ratings, train, penalty=penalty)


def scaled_losses(rated: Rated) -> dict[str, np.ndarray]:
    """Each attribute on 0-1 within its content, as a study scales it. No rating enters."""
    items, contents = (np.unique(labels, return_inverse=True)[1] for labels in (rated.items, rated.contents))
    losses = {}
    for name, values in rated.scores.items():
        losses[name] = np.empty(len(values))
        cells = Cells.of(items, contents, values, (items.max() + 1, contents.max() + 1))
        for content, span in enumerate(ranges_over_papers(cells.means)):
            assert span is not None
            own = contents == content
            losses[name][own] = attribute_loss(
                values[own], span.low, span.high, better=find_metric(name).better
            )
    return losses


def learn_index(rated: Rated, train: np.ndarray, *, losses: dict[str, np.ndarray], direction: int) -> Learned:
    """The weights of eq. 31 in Nuutinen (2012)."""
    x, y = _matrix(losses)[train], rated.ratings[train]
    weights = -direction * _positive_line(x, -direction * y)
    return Learned(
        float(y.mean() - x.mean(axis=0) @ weights), dict(zip(losses, weights.tolist(), strict=True)), losses
    )


@dataclass(frozen=True)
class Parts:
    """A metric's parts for every print, and the row that each print belongs to."""

    values: np.ndarray
    rows: np.ndarray

    @classmethod
    def of(cls, rated: Rated, metric: str, keys: Sequence[str], shape: tuple[int, ...]) -> "Parts":
        prints = [
            (row, each[metric]) for row, group in enumerate(rated.details) for each in group if metric in each
        ]
        rows = np.array([row for row, _ in prints])
        try:
            values = np.array([[details[key] for key in keys] for _, details in prints], float).reshape(
                len(rows), *shape
            )
        except (LookupError, TypeError, ValueError):
            values = np.array([np.nan])
        if len(set(rows)) < len(rated.ratings) or not (np.isfinite(values) & (values >= 0)).all():
            raise InputError(
                f"the scores lack the parts of {metric}", advice="Give the JSON output, or the images."
            )
        return cls(values, rows)

    def by_row(self, of_prints: np.ndarray) -> np.ndarray:
        return np.bincount(self.rows, of_prints) / np.bincount(self.rows)


def learn_d2(rated: Rated, train: np.ndarray, *, parts: Parts) -> Learned:
    """The exponents and the constant that make D2 most nearly linear in the ratings."""
    logs, y = np.log(np.maximum(parts.values, 1e-300)), rated.ratings[train]

    def d2(constants: np.ndarray) -> np.ndarray:
        return parts.by_row(np.logaddexp(0, logs @ constants[:4] - constants[4]).sum(axis=1))

    def unexplained(constants: np.ndarray) -> float:
        x = d2(constants)[train]
        return 1 - np.corrcoef(x, y)[0, 1] ** 2 if x.std() > 1e-12 and y.std() else 1.0

    usual = find_metric("d2").options
    best = optimize.minimize(unexplained, [*usual["exponents"], np.log(usual["c0"])], bounds=_D2_BOUNDS).x
    options = {"exponents": best[:4].tolist(), "c0": float(np.clip(np.exp(best[4]), 1e-12, 1e12))}
    return _line({"d2": d2(best)}, rated.ratings, train, options={"d2": options})


def learn_d3(rated: Rated, train: np.ndarray, *, parts: Parts, direction: int) -> Learned:
    """The weights of D3's five changes, with p = 1."""
    spans = find_metric("d3").options["spans"]
    x = np.column_stack([parts.by_row(change) for change in (parts.values / spans).T])
    weights = _positive_line(x[train], -direction * rated.ratings[train])
    weights /= weights.max() or 1
    options = {"weights": weights.tolist(), "spans": list(spans), "p": 1.0}
    return _line({"d3": x @ weights}, rated.ratings, train, options={"d3": options})
