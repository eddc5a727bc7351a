"""Each paper's values batch by batch, their changes from its baselines, and its control charts.

Every grade is valued on this run's scale. So a new paper that stretches the scale moves no trend.
"""

import math
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from pipeline.grading.models.grades import Grades, grade_columns
from pipeline.grading.nightly.database import storable
from pipeline.grading.nightly.newest_sheets import Batch, distinct, readings_of
from pipeline.grading.nightly.sensitivity import LEAST_UNCERTAINTIES, chart_settings
from pipeline.grading.study.dates import day_number
from pipeline.grading.study.study_file import GRADE, LoadedStudy
from pipeline.statistics.control_chart import Charts, ChartSettings, run_charts

_DAYS_SHOWN = 366


@dataclass
class Trend:
    """One paper. Each array has an entry a batch, and NaN where that has no value."""

    batches: list[Batch]
    values: dict[str, np.ndarray]
    """Of the grade and each metric: the mean over the batch's pictures."""
    changes: dict[str, np.ndarray]
    charts: dict[str, Charts] = field(default_factory=dict)
    """Of the model's attributes, on the scale of `values`."""
    least_changes: dict[str, float] = field(default_factory=dict)

    @property
    def shown(self) -> list[int]:
        """The last batch of each date, for a year."""
        last = {batch.date: place for place, batch in enumerate(self.batches)}
        first_day = day_number(self.batches[-1].date) - _DAYS_SHOWN
        return [place for date, place in last.items() if day_number(date) > first_day]

    def since(self, holds: np.ndarray) -> str:
        """The date from which that has held for every batch, up to the newest."""
        breaks = np.flatnonzero(~holds[:-1])
        return self.batches[breaks[-1] + 1 if breaks.size else 0].date


def follow_papers(
    study: LoadedStudy,
    batches: Mapping[str, list[Batch]],
    baselines: Mapping[tuple[str, str], Mapping[str, float]],
    acceptances: Mapping[str, Sequence[tuple[str, int]]],
    grades: Grades,
) -> dict[str, Trend]:
    """For the papers that have a batch. The sheets' values must hold their grades."""
    names, cell_of_sheet, rows = [GRADE, *study.metrics], [], []
    cells: dict[tuple[int, str, str], int] = {}
    every = [(paper, batch) for paper, own in batches.items() for batch in own]
    for place, (paper, batch) in enumerate(every):
        for sheet in distinct(batch.sheets):
            cell_of_sheet.append(cells.setdefault((place, paper, sheet.picture), len(cells)))
            rows.append([sheet.values.get(name, np.nan) for name in names])
    if not rows:
        return {}
    means = _group_means(np.array(rows), cell_of_sheet)
    references = {key: [each.get(name, np.nan) for name in names] for key, each in baselines.items()}
    missing = [np.nan] * len(names)
    before = np.array(
        [references.get((storable(paper), storable(picture)), missing) for _, paper, picture in cells]
    )
    pictures, changes = [picture for *_, picture in cells], means - before
    now, then = (
        grade_columns(study.model, grades.scale, pictures, dict(zip(names, table.T, strict=True)))
        for table in (means, before)
    )
    changes[:, 0] = now - then
    tables = [_group_means(table, [place for place, *_ in cells]) for table in (means, changes)]
    trends, start = {}, 0
    for paper, own in batches.items():
        if own:
            parts = (table[start : start + len(own)].T for table in tables)
            trends[paper] = Trend(own, *(dict(zip(names, part, strict=True)) for part in parts))
            start += len(own)
    _add_charts(study, {p: t for p, t in trends.items() if len(t.batches) > 1}, acceptances, grades)
    return trends


def _group_means(table: np.ndarray, groups: Sequence[int]) -> np.ndarray:
    sums, counts = np.zeros((2, max(groups) + 1, table.shape[1]))
    np.add.at(sums, groups, np.nan_to_num(table))
    np.add.at(counts, groups, np.isfinite(table))
    return np.divide(sums, counts, out=np.full_like(sums, np.nan), where=counts > 0)


def _add_charts(
    study: LoadedStudy,
    trends: Mapping[str, Trend],
    acceptances: Mapping[str, Sequence[tuple[str, int]]],
    grades: Grades,
) -> None:
    """The changes are charted, and not the values, so that it does not matter which pictures a night has."""
    charted = [
        (paper, name)
        for paper, trend in trends.items()
        for name in study.model.attributes
        if np.isfinite(trend.changes[name]).any()
    ]
    if not charted:
        return
    changes, periods, floors = np.full(
        (3, max(len(trend.batches) for trend in trends.values()), len(charted)), np.nan
    )
    own_periods = {
        p: _periods(trend.batches, acceptances.get(storable(p), ())) for p, trend in trends.items()
    }
    settings = []
    for column, (paper, name) in enumerate(charted):
        trend, nights = trends[paper], len(trends[paper].batches)
        changes[:nights, column], periods[:nights, column] = trend.changes[name], own_periods[paper]
        known = np.flatnonzero(np.isfinite(trend.changes[name]))
        level = trend.values[name][known[-1]] - trend.changes[name][known[-1]]
        first = readings_of(distinct(trend.batches[known[0]].sheets), name)
        is_control = paper in study.config.controls
        own = chart_settings(study.model, grades.slopes, name, level, first, is_control=is_control)
        settings.append((own.least_rise, own.least_fall, own.prior_deviation, own.prior_freedom))
        trend.least_changes[name] = min(own.least_rise, own.least_fall)
        stated = [LEAST_UNCERTAINTIES * _uncertainty(batch, name) for batch in trend.batches]
        floors[:nights, column] = np.minimum(stated, max(stated[known[0]], own.most_excused))
    charts = run_charts(changes, ChartSettings(*np.transpose(settings)), periods, floors)
    for column, (paper, name) in enumerate(charted):
        trend = trends[paper]
        centre, deviation, low, high, signal = (each[: len(trend.batches), column] for each in charts)
        levels = trend.values[name] - trend.changes[name]
        trend.charts[name] = Charts(centre + levels, deviation, low + levels, high + levels, signal)


def _uncertainty(batch: Batch, name: str) -> float:
    """Of the batch's mean, were its sheets' errors independent."""
    return math.hypot(*(sheet.uncertainties.get(name, 0) for sheet in batch.sheets)) / len(batch.sheets)


def _periods(batches: Sequence[Batch], accepted: Sequence[tuple[str, int]]) -> np.ndarray:
    moments, starts = [(batch.date, batch.sequence) for batch in batches], np.zeros(len(batches))
    starts[[max(bisect_right(moments, moment) - 1, 0) for moment in accepted]] = 1
    return np.cumsum(starts)
