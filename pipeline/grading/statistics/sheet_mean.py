"""The mean of one paper's sheets and its interval, which owe nothing to any other paper."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from pipeline.grading.statistics.blocks import CONFIDENCE
from pipeline.grading.statistics.student import coarse, critical_t

COVERAGE_FACTOR = 1.96


class Reading(NamedTuple):
    picture: str
    value: float
    uncertainty: float | None = None
    """The standard uncertainty that the metric gives for this sheet."""


def by_picture(readings: Iterable[Reading]) -> list[list[Reading]]:
    groups = defaultdict(list)
    for reading in readings:
        groups[reading.picture].append(reading)
    return list(groups.values())


def replicate_variance(groups: Sequence[Sequence[Reading]]) -> tuple[float, int]:
    """Of sheets that show the same picture, with its degrees of freedom."""
    squares = 0.0
    for group in groups:
        mean = _mean(group)
        squares += sum((each.value - mean) ** 2 for each in group)
    freedom = sum(map(len, groups)) - len(groups)
    return squares / max(freedom, 1), freedom


def sheet_mean(readings: Sequence[Reading]) -> tuple[float, float | None, float | None]:
    """The mean, in which each picture weighs the same, and the ends of its 95 % interval if it has one.

    The variance is the metric's own, plus as much as the replicate sheets scatter beyond that, with Welch and
    Satterthwaite's degrees of freedom. With neither, the pictures' span must serve.
    """
    groups = by_picture(readings)
    means = [_mean(group) for group in groups]
    mean = sum(means) / len(means)
    # Much of a metric's error belongs to the picture, so replicates do not lessen it.
    own = sum((each.uncertainty or 0) ** 2 / len(group) for group in groups for each in group)
    variance, freedom = replicate_variance(groups)
    scatter = variance * sum(1 / len(group) for group in groups)
    if not freedom and all(each.uncertainty is None for each in readings):
        return (mean, min(means), max(means)) if len(means) > 1 else (mean, None, None)
    factor = COVERAGE_FACTOR
    if scatter > own:
        factor = critical_t(CONFIDENCE, float(coarse(freedom * (scatter / (scatter - own)) ** 2)))
    margin = factor * math.sqrt(max(own, scatter)) / len(groups)
    return mean, mean - margin, mean + margin


def _mean(group: Sequence[Reading]) -> float:
    return sum(each.value for each in group) / len(group)
