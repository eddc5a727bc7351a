"""Finds two papers whose newest sheets each look like the other's earlier ones."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pipeline.grading.nightly.newest_sheets import Capture
from pipeline.grading.nightly.trends import Trend

_EARLIER_BATCHES = 10
_TIMES_NEARER = 3
# A sheet is unlike its paper at this many standard deviations, or least changes, in some attribute.
_DEVIATIONS, _LEAST_CHANGES = 4, 2


class Swap(NamedTuple):
    one: str
    other: str
    date: str

    def __str__(self) -> str:
        return (
            f"sheets of {self.one!r} and {self.other!r} from {self.date} look swapped: each is far more like "
            "the other paper's earlier sheets than its own. Check their labels"
        )


def swapped_papers(trends: Mapping[str, Trend], attributes: Sequence[str]) -> Iterator[Swap]:
    """Single sheets are compared, since often only one of each paper is mislabelled."""
    trends = {paper: trend for paper, trend in trends.items() if trend.charts.keys() >= set(attributes)}
    if len(trends) < 2:
        return
    units = np.median([[_unit(trend, name) for name in attributes] for trend in trends.values()], axis=0)
    usual: dict[str, dict[str, np.ndarray]] = defaultdict(dict)
    for paper, trend in trends.items():
        newest = set(trend.batches[-1].sheets)
        earlier = [each for batch in trend.batches[-_EARLIER_BATCHES - 1 : -1] for each in batch.sheets]
        for picture, rows in _rows([each for each in earlier if each not in newest], attributes).items():
            usual[picture][paper] = np.median(rows, axis=0) / units
    pairs = set()
    for picture, profiles in usual.items():
        papers, table = list(profiles), np.array(list(profiles.values()))
        resembles = set()
        for place, paper in enumerate(papers):
            for row in _rows(trends[paper].batches[-1].sheets, attributes).get(picture, []):
                if np.abs(row / units - table[place]).max() > 1:
                    distances = np.linalg.norm(row / units - table, axis=1)
                    nearer = np.flatnonzero(_TIMES_NEARER * distances < distances[place])
                    resembles |= {(paper, papers[other]) for other in nearer}
        pairs |= {(one, other) for one, other in resembles if one < other and (other, one) in resembles}
    for one, other in sorted(pairs):
        if (date := trends[one].batches[-1].date) == trends[other].batches[-1].date:
            yield Swap(one, other, date)


def _unit(trend: Trend, name: str) -> float:
    deviation = np.nan_to_num(trend.charts[name].deviation[-1])
    return max(_DEVIATIONS * deviation, _LEAST_CHANGES * trend.least_changes[name])


def _rows(sheets: Sequence[Capture], attributes: Sequence[str]) -> dict[str, list[np.ndarray]]:
    """For each picture, the sheets that have every attribute."""
    rows = defaultdict(list)
    for sheet in sheets:
        if all(name in sheet.values for name in attributes):
            rows[sheet.picture].append(np.array([sheet.values[name] for name in attributes]))
    return rows
