"""Sheets in the order of their capture: which are a paper's newest, and which make its grade."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import groupby

from pipeline.grading.nightly.refreshing import Measured
from pipeline.grading.study.dates import day_number
from pipeline.grading.study.study_file import Study
from pipeline.statistics.sheet_mean import Reading


@dataclass(eq=False)
class Capture:
    """One sheet's values. The history keeps them after the study has stopped listing its file."""

    paper: str
    picture: str
    date: str
    """Of its capture or, unless `is_dated`, of the run that first saw it. Empty if neither is known."""
    is_dated: bool
    sequence: int
    """Orders the sessions of one date, or the runs that first saw undated sheets."""
    lot: str
    sha256: str
    file: str
    values: dict[str, float]
    uncertainties: dict[str, float] = field(default_factory=dict)
    losses: dict[str, float] = field(default_factory=dict)
    first_run: int = 0
    result: Measured | None = None
    """None if only the history has it."""

    @property
    def moment(self) -> tuple[str, int]:
        return self.date, self.sequence

    @property
    def is_covered(self) -> bool:
        """Whether a part of the picture was left out, as covered or missing."""
        return bool(self.result and self.result.facts.get("covered"))

    def is_lower_bound(self, name: str) -> bool:
        return bool(self.result and self.result.details.get(name, {}).get("at_least"))


@dataclass(frozen=True)
class Batch:
    """The sheets that were a paper's newest at some time."""

    date: str
    sequence: int
    sheets: list[Capture]

    @property
    def lots(self) -> list[str]:
        return sorted({sheet.lot for sheet in self.sheets if sheet.lot})


def by_paper(captures: Iterable[Capture]) -> dict[str, list[Capture]]:
    papers = defaultdict(list)
    for capture in captures:
        papers[capture.paper].append(capture)
    return dict(papers)


def batches_of(captures: Iterable[Capture]) -> list[Batch]:
    """Of one paper, oldest first. Within a date, a later session or run replaces a picture of a lot."""
    batches = []
    ordered = sorted((each for each in captures if each.date), key=lambda each: each.moment)
    for date, of_date in groupby(ordered, key=lambda each: each.date):
        standing: dict[tuple[str, str, bool, bool], list[Capture]] = {}
        for sequence, arrivals in groupby(of_date, key=lambda each: each.sequence):
            new = defaultdict(list)
            for each in arrivals:
                # Sequences of different kinds of source cannot be compared.
                new[each.picture, each.lot, each.is_dated, sequence > 0].append(each)
            standing |= new
            batches.append(Batch(date, sequence, [each for group in standing.values() for each in group]))
    return batches


def distinct(sheets: Iterable[Capture]) -> list[Capture]:
    """A copy of a file is no second sheet."""
    return list({(each.picture, each.sha256 or id(each)): each for each in sheets}.values())


def readings_of(sheets: Iterable[Capture], name: str) -> list[Reading]:
    return [
        Reading(each.picture, each.values[name], each.uncertainties.get(name))
        for each in sheets
        if name in each.values
    ]


def in_window(config: Study, listed: Sequence[Capture], newest: Iterable[Batch]) -> list[Capture]:
    """Days count back from the study's newest date, so that the same files always give the same grades."""
    if config.window == "all":
        return list(listed)
    if config.window_days is None:
        latest = {sheet for batch in newest for sheet in batch.sheets}
        return [each for each in listed if each in latest or not each.date]
    last = max((day_number(each.date) for each in listed if each.date), default=0)
    return [each for each in listed if not each.date or day_number(each.date) > last - config.window_days]
