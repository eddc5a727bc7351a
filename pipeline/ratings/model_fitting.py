"""Fits a grading model to a lab's ratings, and finds its error on papers that it has not seen."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from statsmodels.regression.linear_model import OLS
from statsmodels.stats.stattools import durbin_watson

from pipeline.grading.models.model import GradingModel, load_model
from pipeline.metrics.registry import all_metrics, find_metrics
from pipeline.ratings import learners
from pipeline.ratings.joining import Rated
from pipeline.ratings.learners import Learned, Parts
from pipeline.statistics.agreement import pearson, rmse, spearman
from pipeline.statistics.regression import condition_index, folds, inflation_factors
from rig.errors import InputError
from rig.formats.tables import list_some

FORMAT, VERSION = "printrig-fit", 1
METHODS = ("stepwise", "ridge", "index", "d2", "d3")

_LEAST_ITEMS = 5
_ITEMS_PER_WEIGHT = 5
# The guidelines of Asikainen (2010), Table 5.
_MOST_VIF, _MOST_CONDITION_INDEX, _DURBIN_WATSON_RANGE = 10, 30, (1, 3)

_Learner = Callable[[Rated, np.ndarray], Learned]


@dataclass(frozen=True)
class Agreement:
    """How predictions agree with ratings. `rmse` and `predicted` are on the ratings' scale."""

    rmse: float
    pearson: float
    spearman: float
    predicted: np.ndarray

    @classmethod
    def of(cls, predicted: np.ndarray, ratings: np.ndarray) -> "Agreement":
        return cls(
            rmse(predicted - ratings), pearson(predicted, ratings), spearman(predicted, ratings), predicted
        )


@dataclass(frozen=True)
class Term:
    """One attribute of a fitted model, with its variance inflation factor, `vif`."""

    attribute: str
    weight: float
    standard_error: float
    """NaN unless the model is plain least squares, as is `p`."""
    p: float
    vif: float


@dataclass(frozen=True)
class Fit:
    """A grading model that was fitted to ratings, and how well it predicts. Errors are on their scale."""

    model: GradingModel
    method: str
    rating: str
    leave_out: str
    left_out: Agreement
    """The headline. The whole method, selection included, was run again without each paper or content."""
    same_attributes_rmse: float
    """The left-out error if only the weights are fitted again. It overlooks luck in the selection."""
    mean_only_rmse: float
    """The left-out error of a model that predicts the mean rating, whatever the paper."""
    fitted: Agreement
    r2: float
    durbin_watson: float
    condition_index: float
    penalty: float | None
    terms: list[Term]
    steps: list[dict[str, Any]]
    items: np.ndarray
    ratings: np.ndarray
    columns: dict[str, np.ndarray]
    warnings: list[str]
    failures: list[str]

    def as_json(self) -> dict[str, Any]:
        """The fit under its format's name and version, as a dictionary."""
        return {"format": FORMAT, "version": VERSION} | asdict(self)


def fit_model(
    rated: Rated,
    *,
    method: str = "stepwise",
    forced: Sequence[str] = (),
    scale: tuple[float, float] | None = None,
    leave_out: str = "paper",
) -> Fit:
    """Fits a grading model to ratings, and tests it on each `paper` or `content` left out in turn.

    `method` is `stepwise`, `ridge`, `index`, `d2` or `d3`. `forced` attributes enter a stepwise model first:
    hierarchical regression. `scale` is the worst and the best rating, and is guessed if None.

    Returns the model, with errors on the ratings' scale. Raises `InputError` if there are too few ratings, or
    no attribute predicts them.
    """
    rated = _usable(rated, method)
    worst, best = scale or _guess_scale(rated)
    if worst == best or not math.isfinite(best - worst):
        raise InputError("the scale needs two different ends, the worst rating and then the best")
    learn = _learner(rated, method, forced, 1 if best > worst else -1)
    y, everything = rated.ratings, np.ones(len(rated.ratings), bool)
    learned = learn(rated, everything)
    if not any(learned.weights.values()):
        raise InputError(
            "no attribute predicts these ratings" + " at the 5 % level" * (method == "stepwise"),
            advice="Check that --scale runs from the worst rating to the best, or try --method ridge.",
        )
    masks = _folds(rated, leave_out)
    left_out = same_attributes = _left_out(learn, rated, masks)
    if method == "stepwise":
        same_attributes = _left_out(partial(learners.learn_all, names=list(learned.weights)), rated, masks)
    fitted, names = learned.predict(len(y)), list(rated.scores)
    model = _model(rated, learned, method, (worst, best), rmse(left_out - y))
    fit = Fit(
        model=model,
        method=method,
        rating=rated.rating_name,
        leave_out=leave_out,
        left_out=Agreement.of(left_out, y),
        same_attributes_rmse=rmse(same_attributes - y),
        mean_only_rmse=rmse(_left_out(partial(learners.learn_all, names=[]), rated, masks) - y),
        fitted=Agreement.of(fitted, y),
        r2=1 - rmse(fitted - y) ** 2 / float(y.var()),
        durbin_watson=float(durbin_watson(y - fitted)) if rmse(fitted - y) > 1e-9 * y.std() else math.nan,
        condition_index=condition_index(np.column_stack(list(learned.columns.values()))),
        penalty=learned.penalty,
        terms=_terms(model, learned, y, is_plain=method == "stepwise"),
        steps=[
            {"attributes": [names[c] for c in step.columns], "r2": step.r2, "p": step.p}
            for step in learned.steps
        ],
        items=rated.items,
        ratings=y,
        columns=learned.columns,
        warnings=list(rated.warnings),
        failures=rated.failures,
    )
    fit.warnings.extend([*_doubts_of_data(fit, rated), *_doubts_of_fit(fit)])
    return fit


def _left_out(learn: _Learner, rated: Rated, masks: list[np.ndarray]) -> np.ndarray:
    predicted = np.empty(len(rated.ratings))
    for mask in masks:
        predicted[mask] = learn(rated, ~mask).predict(len(predicted))[mask]
    return predicted


def _usable(rated: Rated, method: str) -> Rated:
    """The attributes that vary, and the rows that have them all."""
    if method not in METHODS:
        raise InputError(f"there is no method {method!r}", advice=f"Choose from {', '.join(METHODS)}.")
    wanted = (
        [method]
        if method in ("d2", "d3")
        else [name for name in rated.scores if name not in ("grade", "index")]
    )
    if not wanted or wanted[0] not in rated.scores:
        raise InputError(f"the scores have no {method if wanted else 'attributes'}")
    complete = np.isfinite(np.sum([rated.scores[name] for name in wanted], axis=0))
    warnings = list(rated.warnings)
    if not complete.all():
        warnings.append(f"{list_some(rated.items[~complete].tolist())} left out, for lack of an attribute")
    rated = rated.take(complete)
    if (count := len(set(rated.items))) < _LEAST_ITEMS:
        raise InputError(f"has {count} rated papers with all the attributes, and a fit needs {_LEAST_ITEMS}")
    scores = {name: rated.scores[name] for name in wanted if np.ptp(rated.scores[name]) > 0}
    if not scores or np.ptp(rated.ratings) == 0:
        raise InputError("the ratings, or all the scores, are the same for every paper")
    warnings += [
        f"{name} is the same for every paper, and was left out" for name in wanted if name not in scores
    ]
    return replace(rated, scores=scores, warnings=warnings)


def _guess_scale(rated: Rated) -> tuple[float, float]:
    low, high = math.floor(rated.ratings.min()), math.ceil(rated.ratings.max())
    # A difference score grows with the damage.
    return (high, low) if "dmos" in rated.rating_name.lower() else (low, high)


def _learner(rated: Rated, method: str, forced: Sequence[str], direction: int) -> _Learner:
    if forced and method != "stepwise":
        raise InputError("--force belongs to the stepwise method")
    if method == "stepwise":
        spellings = {name.casefold(): name for name in rated.scores}
        if unknown := [name for name in forced if name.casefold() not in spellings]:
            raise InputError(
                f"{list_some(unknown)} is not among the attributes, {list_some(list(rated.scores), 30)}"
            )
        names = list(dict.fromkeys(spellings[name.casefold()] for name in forced))
        if len(names) + 3 > len(rated.ratings):
            raise InputError(
                f"has too few ratings for {len(names)} forced attributes", advice="Try --method ridge."
            )
        return partial(learners.learn_stepwise, forced=names)
    if method == "ridge":
        return learners.learn_ridge
    if method == "index":
        find_metrics(rated.scores)  # An index must know which way each attribute is better.
        return partial(learners.learn_index, losses=learners.scaled_losses(rated), direction=direction)
    if method == "d2":
        return partial(learners.learn_d2, parts=Parts.of(rated, "d2", ["factors"], (12, 4)))
    from pipeline.metrics.statistical.hybrid import FEATURES

    return partial(learners.learn_d3, parts=Parts.of(rated, "d3", FEATURES, (5,)), direction=direction)


def _folds(rated: Rated, leave_out: str) -> list[np.ndarray]:
    if leave_out not in ("paper", "content"):
        raise InputError(f"a paper or a content can be left out, not {leave_out!r}")
    masks = folds(rated.items if leave_out == "paper" else rated.contents)
    if any(len(set(rated.items[~mask])) < _LEAST_ITEMS - 1 for mask in masks):
        raise InputError(f"has too few ratings left when one {leave_out} is left out")
    return masks


def _model(
    rated: Rated, learned: Learned, method: str, scale: tuple[float, float], error: float
) -> GradingModel:
    provenance = rated.provenance.model_copy(
        update={"settings": rated.provenance.settings | {"method": method}}
    )
    common: dict[str, Any] = {"name": f"Model of {rated.rating_name} ({method})", "provenance": provenance}
    if method == "index":
        mean = float(np.mean(list(learned.weights.values())))
        weights = {name: abs(weight / mean) for name, weight in learned.weights.items()}
        return GradingModel(kind="index", weights=weights, worst=0, best=100, **common)
    return GradingModel(
        kind="linear",
        intercept=learned.intercept,
        weights=learned.weights,
        options=learned.options,
        fitted_ranges={
            name: (float(values.min()), float(values.max())) for name, values in learned.columns.items()
        },
        worst=scale[0],
        best=scale[1],
        words=load_model("asikainen-quality").words if scale == (1, 7) else [],
        left_out_rmse=error,
        **common,
    )


def _terms(model: GradingModel, learned: Learned, y: np.ndarray, *, is_plain: bool) -> list[Term]:
    x = np.column_stack(list(learned.columns.values()))
    vifs = inflation_factors(x)
    errors = p_values = np.full(len(vifs), np.nan)
    if is_plain and np.isfinite(vifs).all():
        result = OLS(y, np.column_stack([np.ones(len(y)), (x - x.mean(axis=0)) / x.std(axis=0)])).fit()
        errors, p_values = result.bse[1:] / x.std(axis=0), result.pvalues[1:]
    rows = zip(model.weights.items(), errors.tolist(), p_values.tolist(), vifs.tolist(), strict=True)
    return [Term(name, weight, error, p, vif) for (name, weight), error, p, vif in rows]


def _doubts_of_data(fit: Fit, rated: Rated) -> Iterator[str]:
    papers, registry = len(set(rated.items)), all_metrics()
    if papers < _ITEMS_PER_WEIGHT * len(fit.terms):
        yield f"{papers} papers are few for {len(fit.terms)} weights"
    low, high = sorted((fit.model.worst, fit.model.best))
    outside = rated.items[(rated.ratings < low) | (rated.ratings > high)]
    if fit.model.kind == "linear" and outside.size:
        yield f"the ratings of {list_some(outside.tolist())} are outside the scale, {low:g} to {high:g}"
    if papers < len(rated.items) and fit.method == "stepwise":
        yield "each paper has several ratings, which are not independent, so the p-values are too small"
    if foreign := [name for name in fit.model.weights if name not in registry]:
        yield f"printrig has no metric {list_some(foreign)}, so a study cannot use this model as it is"
    agreements = [
        pearson(values, rated.ratings) * (1 if registry[name].better == "higher" else -1)
        for name, values in rated.scores.items()
        if name in registry
    ]
    if fit.model.kind == "linear" and sum(agreements) * fit.model.direction < 0:
        yield (
            "the attributes worsen as the ratings improve. Check that --scale runs from worst to best, "
            "and that the scores are printrig's metrics of those names"
        )


def _doubts_of_fit(fit: Fit) -> Iterator[str]:
    if fit.left_out.rmse >= fit.mean_only_rmse:
        yield "on papers left out, the model does no better than the mean rating. Do not grade with it"
    is_collinear = (
        max(term.vif for term in fit.terms) > _MOST_VIF or fit.condition_index > _MOST_CONDITION_INDEX
    )
    if is_collinear and fit.method == "stepwise" and len(fit.terms) > 1:
        yield "the attributes are collinear, so single weights mean little. Compare --method ridge"
    if fit.durbin_watson < _DURBIN_WATSON_RANGE[0] or fit.durbin_watson > _DURBIN_WATSON_RANGE[1]:
        yield f"Durbin–Watson is {fit.durbin_watson:.2f}: neighbouring rows have related errors"
