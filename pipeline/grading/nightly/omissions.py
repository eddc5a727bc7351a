"""What would let a bad night pass for a clean one: sheets that are missing, doubted or wrongly dated."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from pipeline.grading.nightly.newest_sheets import Batch, Capture
from pipeline.grading.nightly.trends import Trend
from pipeline.grading.results import Alert
from pipeline.grading.study.dates import day_number
from pipeline.grading.study.listing import StudySample
from pipeline.grading.study.study_file import GRADE, LoadedStudy
from pipeline.grading.wording import count
from rig.formats.tables import list_some

_MOST_CAUSES = 3
# A date is doubted if it has not come yet, and lies this far beyond the study's others.
_FAR_AHEAD_DAYS = 60


def stale_controls(study: LoadedStudy, listed: Sequence[Capture]) -> Iterator[Alert]:
    for control in study.config.controls:
        if not (own := [each for each in listed if each.paper == control and each.values]):
            continue  # Its missing drift is the alert.
        last = max(own, key=lambda each: each.moment)
        if newer := [each.date for each in listed if _is_newer(each, last)]:
            when = "is from" if last.is_dated else "came with an earlier run, on"
            text = (
                f"the control has no sheet as new as the study's newest ({max(newer)}), so the bench is "
                f"unchecked. Its last {when} {last.date}"
            )
            limit = study.limits(is_control=True)[GRADE]
            yield Alert(control, GRADE, None, limit, text, "control", min(newer))


def _is_newer(sheet: Capture, other: Capture) -> bool:
    """Unless both have capture dates, only the order in which they arrived is known."""
    return sheet.date > other.date if sheet.is_dated and other.is_dated else sheet.first_run > other.first_run


def open_lapses(lapses: Sequence[StudySample], listed: Mapping[str, Sequence[Capture]]) -> list[StudySample]:
    """Those for which no later sheet makes up."""
    return [
        lapse
        for lapse in lapses
        if not any(
            each.date > lapse.date
            or (
                (each.picture, each.lot) == (lapse.picture, lapse.lot)
                and each.moment > (lapse.date, lapse.sequence)
            )
            for each in listed.get(lapse.paper, ())
            if each.is_dated
        )
    ]


def missing_sheets(study: LoadedStudy, lapses: Sequence[StudySample]) -> Iterator[Alert]:
    by_paper = defaultdict(list)
    for lapse in lapses:
        by_paper[lapse.paper].append(lapse)
    for paper, own in by_paper.items():
        causes = _causes(study, [(each, each.lapse) for each in own])
        text = f"{count(len(own), 'sheet')} of it went unmeasured. {causes}"
        yield Alert(paper, "sheets", None, 0, text, "missing", min(each.date for each in own) or None)


def marked_sheets(study: LoadedStudy, paper: str, sheets: Sequence[Capture]) -> Iterator[Alert]:
    if marked := [each.result.sample for each in sheets if each.result and each.result.sample.marks]:
        causes = _causes(study, [(each, mark) for each in marked for mark in each.marks])
        text = f"there is doubt about {len(marked)} of its newest sheets, whose values may be wrong. {causes}"
        yield Alert(paper, "sheets", None, 0, text, "marked", marked[0].date or None)


def _causes(study: LoadedStudy, causes: Sequence[tuple[StudySample, str]]) -> str:
    texts = [
        f"Sheet {each.sheet} of {each.picture} in {study.shown(each.session or each.path)}: {cause}"
        for each, cause in causes[:_MOST_CAUSES]
    ]
    return ". ".join(texts + [f"And {len(causes) - len(texts)} more"] * (len(causes) > len(texts)))


def covered_prints(newest: Mapping[str, Batch]) -> Iterator[str]:
    """A warning, since a blot or a gap in the ink cannot be told from a label that lies on the sheet."""
    if files := [each.file for batch in newest.values() for each in batch.sheets if each.is_covered]:
        yield (
            f"a part of the picture is covered or missing in {list_some(files)}, and the grade leaves it "
            "out. Look at the sheet: that part may be a blot, or unprinted"
        )


def unmatched_pictures(trends: Mapping[str, Trend]) -> Iterator[str]:
    """A warning, since each picture has its own baseline, and its first sheets can show no change."""
    papers = []
    for paper, trend in trends.items():
        newest = trend.batches[-1]
        pictures = {each.picture for each in newest.sheets}
        earlier = [batch for batch in reversed(trend.batches) if batch.date < newest.date]
        if earlier and not any(each.picture in pictures for batch in earlier for each in batch.sheets):
            papers.append(paper)
    if papers:
        yield f"the newest sheets of {list_some(papers)} show only new pictures, so drift cannot be seen"


def doubtful_dates(
    listed: Mapping[str, Sequence[Capture]], newest: Mapping[str, Batch], today: str
) -> Iterator[str]:
    """Warnings for sheets that count as the newest, and may not be."""
    files = {each.date: each.file for own in listed.values() for each in own if each.is_dated}
    dates = sorted(files)
    if len(dates) > 1 and day_number(dates[-1]) > max(map(day_number, (dates[-2], today))) + _FAR_AHEAD_DAYS:
        yield f"{files[dates[-1]]} is dated {dates[-1]}, which has not come yet. It hides every later sheet"
    undated, copied = [], []
    for paper, batch in newest.items():
        if any(each.is_dated for each in listed[paper]) and not all(each.is_dated for each in batch.sheets):
            undated.append(paper)
        older = {each.sha256 for each in listed[paper] if each.values and each.date < batch.date}
        copied += [each.file for each in batch.sheets if each.sha256 in older]
    if undated:
        yield (
            f"some sheets of {list_some(undated)} have no capture date. They count from the day on which "
            "they were first listed, which makes them the newest"
        )
    if copied:
        yield f"the newest sheets include copies of files of an earlier date: {list_some(copied)}"
