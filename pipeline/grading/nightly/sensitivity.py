"""How small a change an attribute's control chart may signal, and the scatter that it starts from."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pipeline.grading.models.losses import LossCurve
from pipeline.grading.models.model import GradingModel
from pipeline.metrics.registry import find_metric
from pipeline.statistics.sheet_mean import Reading, scatter_of

PRIOR_FREEDOM = 6
"""The weight of a first guess at the scatter, in nights."""

LEAST_UNCERTAINTIES = 2
"""A change within so many of a night's standard uncertainties does not signal. So one speck does not."""

# A lone fault, such as one blot, states an uncertainty about as large as itself, and must not hide in that.
_MOST_HIDDEN_POINTS = 5

# Specks and banding are 0 on a good paper every night, so limits from scatter alone would have no width.
_LEAST_SHARE_OF_SCALE, _LEAST_SHARE_OF_LEVEL = 0.01, 0.02
_LEAST_PRIOR_POINTS = 0.2
_SEARCH_STEPS = np.geomspace(1e-4, 10, 300)


class Sensitivity(NamedTuple):
    """The fields of `ChartSettings` for one chart, and the most that a night's uncertainty excuses."""

    least_rise: float
    least_fall: float
    prior_deviation: float
    prior_freedom: float
    most_excused: float


def chart_settings(
    model: GradingModel,
    slopes: Mapping[str, Mapping[str, float]],
    name: str,
    level: float,
    first_sheets: Sequence[Reading],
    *,
    is_control: bool,
) -> Sensitivity:
    """For one attribute of a paper whose baseline is `level`."""
    *_, variance, freedom = scatter_of(first_sheets)
    prior = math.sqrt(variance)
    point = _LEAST_SHARE_OF_SCALE * abs(model.best - model.worst)
    if name in model.curves:
        points = [point, 2 * point, _MOST_HIDDEN_POINTS * point]
        (rise, further_rise, far_rise), (fall, further_fall, far_fall) = (
            _costing(model.curves[name], level, sign, points) for sign in (1, -1)
        )
        excused = min(far_rise, far_fall)
        step = further_rise - rise if rise < fall else further_fall - fall
        prior, freedom = max(prior, _LEAST_PRIOR_POINTS * step if math.isfinite(step) else 0), PRIOR_FREEDOM
    else:
        steepest = max((abs(each[name]) for each in slopes.values()), default=0)
        least = max(point / steepest if steepest else math.inf, _LEAST_SHARE_OF_LEVEL * abs(level))
        excused = _MOST_HIDDEN_POINTS * least
        rise, fall = (least, math.inf) if find_metric(name).better == "lower" else (math.inf, least)
    if is_control:
        # Any change of a kept sheet is the bench's.
        rise = fall = min(rise, fall)
    return Sensitivity(rise, fall, prior, min(freedom, PRIOR_FREEDOM), excused)


def _costing(curve: LossCurve, level: float, sign: int, points: list[float]) -> list[float]:
    """How far the attribute must move that way to cost so many more points. Infinite if it never does."""
    steps = _SEARCH_STEPS * (curve.points[-1][0] - curve.points[0][0])
    losses = curve(np.r_[level, level + sign * steps])
    costs = np.maximum.accumulate(losses[1:] - losses[0])
    return np.interp(points, costs, steps, right=np.inf).tolist()
