"""The grades of single prints, without a study."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from pipeline.grading.models.model import GradingModel
from pipeline.metrics.metric import Score
from pipeline.metrics.reduced.index import attribute_loss
from pipeline.metrics.registry import find_metric


@dataclass(frozen=True)
class PrintGrade:
    grade: float
    losses: dict[str, float] = field(default_factory=dict)
    """The points that each metric cost. Only a model of losses has any."""
    uncertainty: float | None = None
    """The standard uncertainty of the measurement, if the metrics state theirs."""
    warnings: list[str] = field(default_factory=list)


def grade_prints(model: GradingModel, prints: Sequence[Mapping[str, Score]]) -> list[PrintGrade | None]:
    """A grade for each print of one picture, from its scores. It is None where an attribute has no value.

    An index scales each attribute over these prints, so it grades none unless it has two.
    """
    is_complete = [scores.keys() >= set(model.attributes) for scores in prints]
    complete = [scores for scores, is_whole in zip(prints, is_complete, strict=True) if is_whole]
    if model.kind != "index":
        grades = [_grade_alone(model, scores) for scores in complete]
    elif len(complete) > 1:
        scaled = {}
        for name in model.attributes:
            values = [scores[name].value for scores in complete]
            scaled[name] = attribute_loss(values, min(values), max(values), better=find_metric(name).better)
        grades = [PrintGrade(grade) for grade in model.grade(scaled).tolist()]
    else:
        return [None] * len(prints)
    return [grades.pop(0) if is_whole else None for is_whole in is_complete]


def _grade_alone(model: GradingModel, scores: Mapping[str, Score]) -> PrintGrade:
    values = {name: np.array(scores[name].value) for name in model.attributes}
    errors = {name: scores[name].details.get("uncertainty") for name in model.attributes}
    return PrintGrade(
        float(model.grade(values)),
        {name: float(loss) for name, loss in model.losses(values).items()},
        float(model.uncertainty(values, errors)) if any(errors.values()) else None,
        [
            f"{name} is {scores[name].value:.3g}, and the model was fitted from {low:.3g} to {high:.3g}"
            for name, (low, high) in model.fitted_ranges.items()
            if name in scores and not low <= scores[name].value <= high
        ],
    )
