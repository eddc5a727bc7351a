"""How small a change an attribute's control chart may signal, and the scatter that it starts from."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from pipeline.grading.models.losses import LossCurve
from pipeline.grading.models.model import GradingModel
from pipeline.metrics.registry import find_metric
from pipeline.statistics.sheet_mean import Reading, scatter_of

PRIOR_FREEDOM = 6
"""The weight of a first guess at the scatter, in nights."""

LEAST_UNCERTAINTIES = 2
"""A change within so many of a night's standard uncertainties never signals. So one speck does not."""

# Specks and banding are 0 on a good paper every night, so limits from scatter alone would have no width.
_LEAST_SHARE_OF_SCALE, _LEAST_SHARE_OF_LEVEL = 0.01, 0.02
_LEAST_PRIOR_POINTS = 0.2
_SEARCH_STEPS = np.geomspace(1e-4, 10, 300)


def chart_settings(
    model: GradingModel,
    slopes: Mapping[str, Mapping[str, float]],
    name: str,
    level: float,
    first_sheets: Sequence[Reading],
    *,
    is_control: bool,
) -> tuple[float, float, float, float]:
    """The fields of `ChartSettings` for one attribute of a paper whose baseline is `level`."""
    *_, variance, freedom = scatter_of(first_sheets)
    prior = math.sqrt(variance)
    point = _LEAST_SHARE_OF_SCALE * abs(model.best - model.worst)
    if name in model.curves:
        (rise, further_rise), (fall, further_fall) = (
            _costing(model.curves[name], level, sign, [point, 2 * point]) for sign in (1, -1)
        )
        step = further_rise - rise if rise < fall else further_fall - fall
        prior, freedom = max(prior, _LEAST_PRIOR_POINTS * step if math.isfinite(step) else 0), PRIOR_FREEDOM
    else:
        steepest = max((abs(each[name]) for each in slopes.values()), default=0)
        least = max(point / steepest if steepest else math.inf, _LEAST_SHARE_OF_LEVEL * abs(level))
        rise, fall = (least, math.inf) if find_metric(name).better == "lower" else (math.inf, least)
    if is_control:
        # Any change of a kept sheet is the bench's.
        rise = fall = min(rise, fall)
    return rise, fall, prior, min(freedom, PRIOR_FREEDOM)


def _costing(curve: LossCurve, level: float, sign: int, points: list[float]) -> list[float]:
    """How far the attribute must move that way to cost so many more points. Infinite if it never does."""
    steps = _SEARCH_STEPS * (curve.points[-1][0] - curve.points[0][0])
    losses = curve(np.r_[level, level + sign * steps])
    costs = np.maximum.accumulate(losses[1:] - losses[0])
    return np.interp(points, costs, steps, right=np.inf).tolist()
