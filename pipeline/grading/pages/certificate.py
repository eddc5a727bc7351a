"""The one-page certificate of a lot."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pipeline.grading.night import Night
from pipeline.grading.nightly.cache import Cache
from pipeline.grading.nightly.newest_sheets import Batch, Capture, batches_of, distinct
from pipeline.grading.pages.properties import checked_property, measured_properties, points_lost
from pipeline.grading.results import CERTIFICATES_NAME, Verdict
from pipeline.grading.study.study_file import GRADE, LoadedStudy
from pipeline.grading.verdicts import check_sheets, explain, mean_losses, worst
from pipeline.grading.wording import count
from pipeline.report.page import render_page
from rig.capture.journal import digest
from rig.formats.atomic import write_text

_MOST_NAME_CHARACTERS = 24


@dataclass(frozen=True)
class Certificate:
    paper: str
    lot: str
    date: str
    verdict: Verdict | None
    file: str
    """From the output folder."""
    body: str
    """HTML, for its own file and for the report."""

    @property
    def summary(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "body"}


def issue_certificates(out: Path, night: Night, cache: Cache) -> list[Certificate]:
    """Writes and gives those of the lots among the newest sheets.

    An earlier lot's stays as it was issued, until that lot has new sheets.
    """
    current = []
    for paper in night.evaluation.papers:
        lots = defaultdict(list)
        for sheet in night.listed.get(paper.paper, ()):
            lots[sheet.lot].append(sheet)
        for lot in filter(None, sorted(lots)):
            path = out / _file_name(paper.paper, lot)
            has_new = any(sheet.first_run == night.evaluation.run for sheet in lots[lot])
            if lot not in paper.lots and path.exists() and not has_new:
                continue
            if batches := batches_of(lots[lot]):
                certificate = _certificate(night, paper.paper, lot, batches, cache)
                page = render_page("certificate.html", certificate=certificate)
                if not path.is_file() or path.read_bytes() != page.encode("utf-8", "backslashreplace"):
                    write_text(path, page)
                current += [certificate] * (lot in paper.lots)
    return current


def _file_name(paper: str, lot: str) -> str:
    """Names that had to be changed or cut get a digest, so that no two lots share a file."""
    parts = [re.sub(r"[\W_]+", "-", name)[:_MOST_NAME_CHARACTERS].strip("-") for name in (paper, lot)]
    parts += [digest(paper, lot)[:8]] * (parts != [paper, lot])
    return f"{CERTIFICATES_NAME}/{'_'.join(parts)}.html"


def _certificate(night: Night, paper: str, lot: str, batches: Sequence[Batch], cache: Cache) -> Certificate:
    """From the cache, unless something that it says has changed."""
    batch = batches[-1]
    sheets = distinct(each for each in batch.sheets if each.values)
    sessions = {each.result.sample.session for each in sheets if each.result}
    errors = [night.sessions[each].verification["delta_e00"] for each in sessions if each]
    facts = {
        "paper": paper,
        "lot": lot,
        "date": batch.date,
        "is_dated": batch.sheets[0].is_dated,
        "earlier": sorted({each.date for each in batches} - {batch.date}),
        "reservations": [*_doubts(night, paper, lot, batch.sheets), *_bench_doubts(night, batch.date)],
        "verification": max((each["mean"] for each in errors if each), default=None),
    }
    study_and_model = [file.sha256 for file in night.evaluation.provenance.inputs[:2]]
    measured = [(each.picture, each.result and each.result.key, each.values) for each in sheets]
    key = f"certificate {digest(repr((facts, study_and_model, measured)))}"
    if not (written := cache.get(key)):
        written = _written(night.study, sheets, facts)
        cache.put({key: written}, is_urgent=False)
    return Certificate(paper, lot, batch.date, written["verdict"], _file_name(paper, lot), written["body"])


def _written(study: LoadedStudy, sheets: Sequence[Capture], facts: dict[str, Any]) -> dict[str, Any]:
    checks = check_sheets(study, facts["paper"], sheets)
    verdict, left_out = (
        worst(check.verdict for check in checks),
        {*study.specified(facts["paper"]), *study.only_beside},
    )
    others = [name for name in (GRADE, *study.metrics) if name not in left_out]
    body = render_page(
        "certificate_body.html",
        study=study,
        sheets=sheets,
        pictures=sorted({each.picture for each in sheets}),
        verdict=verdict,
        reasons=[explain(check, with_lot=False) for check in checks if check.verdict != "pass"],
        properties=[*map(checked_property, checks), *measured_properties(study, sheets, others)],
        losses=points_lost(study, mean_losses(sheets)) if study.model.curves else [],
        is_simulated=any(each.result.facts.get("simulated") for each in sheets if each.result),
        fingerprint=digest(sorted(each.sha256 for each in sheets)),
        **facts,
    )
    return {"verdict": verdict, "body": body}


def _doubts(night: Night, paper: str, lot: str, sheets: Sequence[Capture]) -> Iterator[str]:
    results = [each.result for each in sheets if each.result]
    lacking = sum(
        (each.paper, each.lot) == (paper, lot) and each.date >= sheets[0].date for each in night.lapses
    )
    if lacking := lacking + sum(bool(result.failures) for result in results):
        yield f"{count(lacking, 'sheet')} of this lot went unmeasured, wholly or in part."
    if marked := [result.sample for result in results if result.sample.marks]:
        yield f"The capture of {count(len(marked), 'sheet')} is doubted: {marked[0].marks[0]}."
    if covered := sum(each.is_covered for each in sheets):
        yield f"A part of the picture is covered or missing on {count(covered, 'sheet')}, and was left out."
    if any(paper in (swap.one, swap.other) and swap.date == sheets[0].date for swap in night.swaps):
        yield "Sheets of this paper and date look swapped with another paper's."


def _bench_doubts(night: Night, date: str) -> Iterator[str]:
    limits = night.study.limits(is_control=True)
    for control in night.study.config.controls:
        trend = night.trends.get(control)
        places = [place for place, batch in enumerate(trend.batches if trend else ()) if batch.date == date]
        if not trend or not places:
            yield f"The control {control} was not measured on that date, so the bench was unchecked."
        elif any(chart.signal[places[-1]] for chart in trend.charts.values()) or any(
            abs(trend.changes[name][places[-1]]) > limit for name, limit in limits.items()
        ):
            yield f"The control {control} was outside its limits on that date, so the bench may have moved."
