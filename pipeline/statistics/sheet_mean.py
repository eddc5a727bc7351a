"""The mean of one paper's sheets and its interval, which owe nothing to any other paper."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from pipeline.statistics.block_design import CONFIDENCE
from pipeline.statistics.student import coarse, critical_t

COVERAGE_FACTOR = 1.96


class Reading(NamedTuple):
    picture: str
    value: float
    uncertainty: float | None = None
    """The standard uncertainty that the metric gives for this sheet."""


class Scatter(NamedTuple):
    means: list[float]
    """Of each picture's sheets."""
    weights: list[float]
    """For each picture, one over the number of its sheets."""
    variance: float
    """Of sheets that show the same picture."""
    freedom: int


def scatter_of(readings: Sequence[Reading]) -> Scatter:
    groups = defaultdict(list)
    for picture, value, _ in readings:
        groups[picture].append(value)
    means = {picture: sum(values) / len(values) for picture, values in groups.items()}
    freedom = len(readings) - len(groups)
    variance = (
        sum((value - means[picture]) ** 2 for picture, value, _ in readings) / freedom if freedom else 0
    )
    return Scatter(list(means.values()), [1 / len(values) for values in groups.values()], variance, freedom)


def sheet_mean(readings: Sequence[Reading]) -> tuple[float, float | None, float | None]:
    """The mean, in which each picture weighs the same, and the ends of its 95 % interval if it has one.

    The variance is the metric's own, plus as much as the replicate sheets scatter beyond that, with Welch and
    Satterthwaite's degrees of freedom. With neither, the pictures' span must serve.
    """
    means, weights, variance, freedom = scatter_of(readings)
    mean, squares = sum(means) / len(means), [u**2 for _, _, u in readings if u is not None]
    if not freedom and not squares:
        return (mean, min(means), max(means)) if len(means) > 1 else (mean, None, None)
    # Much of a metric's error belongs to the picture, so replicates do not lessen it.
    own = sum(squares) / len(squares) / len(means) if squares else 0
    factor, between = COVERAGE_FACTOR, variance * sum(weights) / len(means) ** 2
    if between > own:
        factor = critical_t(CONFIDENCE, float(coarse(freedom * (between / (between - own)) ** 2)))
    margin = factor * math.sqrt(max(own, between))
    return mean, mean - margin, mean + margin
