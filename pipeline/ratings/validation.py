"""Tests metrics against ratings."""

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from pipeline.ratings.joining import Rated
from pipeline.statistics import agreement
from pipeline.statistics.logistic import Logistic, fit_logistic
from pipeline.statistics.regression import folds
from rig.errors import InputError
from rig.formats.stored import Provenance
from rig.formats.tables import list_some

FORMAT, VERSION = "printrig-validation", 1

_ITEMS_PER_PARAMETER = 4
_NORMAL_KURTOSIS = (2, 4)


@dataclass(frozen=True)
class Performance:
    """How one metric predicts ratings. RMSE is on their scale, and NaN marks what they cannot give.

    The signed correlations are of the scores as they are.
    """

    metric: str
    count: int
    pearson: float
    """After the logistic, as are `rmse` and `outlier_ratio`."""
    spearman: float
    linear_pearson: float
    rmse: float
    outlier_ratio: float
    left_out_pearson: float
    left_out_rmse: float
    lilliefors_p: float
    kurtosis: float
    observers_worth: float
    logistic: Logistic
    contents: dict[str, dict[str, float]]
    """For each content: the correlations within it, and its RMSE when it is left out of the curve's fit."""
    scores: np.ndarray = field(repr=False)
    """One for each rating, joined if that was asked for."""

    @property
    def is_normal(self) -> bool:
        """By either check."""
        return (
            self.lilliefors_p >= agreement.SIGNIFICANCE
            or _NORMAL_KURTOSIS[0] <= self.kurtosis <= _NORMAL_KURTOSIS[1]
        )


@dataclass(frozen=True)
class Validation:
    """How well each metric predicts one set of ratings, and which are significantly better than others."""

    rating: str
    logistic_parameters: int
    joined: bool
    left_out: str
    """What was left out in turn: each `content` or, if there is one only, each `item`."""
    observers: float
    metrics: list[Performance]
    """The smallest RMSE first."""
    f_test: dict[str, dict[str, int]]
    """1 where the row's metric has significantly smaller errors than the column's, −1 where larger."""
    warnings: list[str]
    failures: list[str]
    provenance: Provenance

    def as_json(self) -> dict[str, Any]:
        """The validation under its format's name and version, as a dictionary."""
        return {"format": FORMAT, "version": VERSION} | asdict(self)


def validate_metrics(
    rated: Rated, *, logistic: int | None = None, join: bool = False, observer_count: int | None = None
) -> Validation:
    """Tests how well each metric's scores predict the ratings, through a fitted logistic curve.

    `logistic` is its number of parameters, from 3 to 5. By default it has five, or fewer if there are under
    four ratings for each. `join` first brings the contents' scores to one scale. `observer_count` overrides
    the table's.

    Returns correlations, and errors on the ratings' scale. Raises `InputError` if the ratings are too few or
    all the same, or no metric has scores that vary.
    """
    parameters = logistic or min(max(len(rated.ratings) // _ITEMS_PER_PARAMETER, 3), 5)
    if len(rated.ratings) < parameters + 2:
        raise InputError(
            f"has {len(rated.ratings)} ratings with scores, and {parameters + 2} is the least for this curve"
        )
    if np.ptp(rated.ratings) == 0:
        raise InputError("gives every item the same rating")
    panel = observer_count or float(np.median(rated.observers))
    by_content = len(set(rated.contents)) > 1
    if join and not by_content:
        raise InputError("has one content only, so there is nothing to join")
    performances, failures = [], list(rated.failures)
    for name, scores in rated.scores.items():
        known = scores[np.isfinite(scores)]
        if len(known) < parameters + 2 or np.ptp(known) == 0:
            failures.append(f"{name} has too few scores, or they are all the same")
        else:
            performances.append(_performance(rated, name, parameters, join=join, panel=panel))
    if not performances:
        raise InputError(failures[-1])
    performances.sort(key=lambda each: each.rmse)
    return Validation(
        rated.rating_name,
        parameters,
        join,
        "content" if by_content else "item",
        panel,
        performances,
        {
            row.metric: {col.metric: _compare(row, col, rated, parameters) for col in performances}
            for row in performances
        },
        rated.warnings + _doubts(performances, len(rated.ratings), parameters),
        failures,
        rated.provenance,
    )


def _performance(everything: Rated, name: str, parameters: int, *, join: bool, panel: float) -> Performance:
    known = np.isfinite(everything.scores[name])
    rated, scores = everything.take(known), everything.scores[name].copy()
    if join:
        scores[known] = agreement.join_contents(scores[known], rated.items, rated.contents)
    x, y = scores[known], rated.ratings
    curve = fit_logistic(x, y, parameters)
    errors = curve(x) - y
    left_out = np.full(len(y), np.nan)
    for fold in folds(rated.contents if len(set(everything.contents)) > 1 else rated.items):
        if np.count_nonzero(~fold) > parameters:
            left_out[fold] = fit_logistic(x[~fold], y[~fold], parameters)(x[fold])
    # Without the freedom that the curve used up, or few ratings would flatter the metric.
    fair_rmse = agreement.rmse(errors) * np.sqrt(len(y) / (len(y) - parameters))
    return Performance(
        name,
        len(y),
        agreement.pearson(curve(x), y),
        agreement.spearman(x, y),
        agreement.pearson(x, y),
        agreement.rmse(errors),
        agreement.outlier_ratio(errors, rated.deviations),
        agreement.pearson(left_out, y),
        agreement.rmse(left_out - y),
        *agreement.normality(errors),
        agreement.observers_worth(fair_rmse, rated.deviations, panel),
        curve,
        {
            str(content): _within(x, y, left_out, rated.contents == content)
            for content in dict.fromkeys(rated.contents)
            if content
        },
        scores,
    )


def _within(x: np.ndarray, y: np.ndarray, left_out: np.ndarray, own: np.ndarray) -> dict[str, float]:
    return {
        "linear_pearson": agreement.pearson(x[own], y[own]),
        "spearman": agreement.spearman(x[own], y[own]),
        "left_out_rmse": agreement.rmse((left_out - y)[own]),
    }


def _compare(first: Performance, second: Performance, rated: Rated, parameters: int) -> int:
    shared = np.isfinite(first.scores + second.scores)
    residuals = (each.logistic(each.scores[shared]) - rated.ratings[shared] for each in (first, second))
    return agreement.f_test(*residuals, parameters=parameters)


def _doubts(performances: list[Performance], count: int, parameters: int) -> list[str]:
    doubts = []
    if count < _ITEMS_PER_PARAMETER * parameters:
        doubts.append(
            f"{count} ratings are few for {parameters} parameters: trust Spearman and the left-out error"
        )
    if short := [each.metric for each in performances if each.count < count]:
        doubts.append(f"{list_some(short)} lack scores for some items, so their figures are of fewer ratings")
    if len(performances) > 1 and (odd := [each.metric for each in performances if not each.is_normal]):
        doubts.append(f"the residuals of {list_some(odd)} are not normal, which the F-test assumes")
    return doubts
