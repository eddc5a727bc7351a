"""From what was measured to what a night says: grades, verdicts, trends and alerts."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pipeline.grading.caveats import caveats, describe_intervals, study_hints
from pipeline.grading.models.grades import Grades, grade_columns, grade_sheets
from pipeline.grading.models.scale import Scale
from pipeline.grading.nightly import omissions
from pipeline.grading.nightly.drift import track_drift
from pipeline.grading.nightly.history import History
from pipeline.grading.nightly.newest_sheets import Batch, Capture, batches_of, by_paper, in_window
from pipeline.grading.nightly.refreshing import Measured
from pipeline.grading.nightly.swaps import Swap, swapped_papers
from pipeline.grading.nightly.trends import Trend, follow_papers
from pipeline.grading.ranking import gather_sheets, grade_captures, rank_papers
from pipeline.grading.results import Evaluation, Failure, SampleGrade
from pipeline.grading.study.dates import local_date
from pipeline.grading.study.exclusion import Exclusions
from pipeline.grading.study.listing import Listing, SessionRecord, StudySample
from pipeline.grading.study.study_file import GRADE, LoadedStudy
from pipeline.grading.verdicts import judge_paper, overtaken_failures
from rig.errors import InputError
from rig.formats.stored import Provenance, to_json
from rig.formats.tables import list_some


@dataclass(frozen=True)
class Night:
    study: LoadedStudy
    evaluation: Evaluation
    scale: Scale
    listed: dict[str, list[Capture]]
    """Each paper's sheets that the study lists."""
    newest: dict[str, Batch]
    trends: dict[str, Trend]
    lapses: list[StudySample]
    sessions: dict[Path, SessionRecord]
    swaps: list[Swap]


def assess_night(
    study: LoadedStudy,
    listing: Listing,
    results: Sequence[Measured],
    history: History,
    frozen: Scale | None,
    provenance: Provenance,
    *,
    accept: bool,
) -> Night:
    """Adds the sheets and the readings to the history, and leaves them uncommitted."""
    captures = [history.capture(result, study.shown(result.sample.path)) for result in results]
    listed = by_paper(captures)
    listed_batches = {paper: batches_of(own) for paper, own in listed.items()}
    newest = {paper: own[-1] for paper, own in listed_batches.items() if own}
    bases = {(each.sample.picture, name): basis for each in results for name, basis in each.bases.items()}
    earlier = _earlier(study, history.add_captures(captures, bases), listed)
    history.add_readings(listed_batches, bases, as_baseline=accept)

    windowed = in_window(study.config, captures, newest.values())
    graded = [each.result for each in windowed if each.result]
    lapses = omissions.open_lapses(listing.lapses, listed)
    sheets = gather_sheets(study, graded, [*listed, *(lapse.paper for lapse in lapses)])
    grades = grade_sheets(study.model, sheets, frozen)
    judged = _grades_for_verdicts(study, newest, frozen) or grades
    grade_captures(study, judged, captures + earlier)
    papers = rank_papers(study, windowed, sheets, grades)
    measured = by_paper(each for each in captures + earlier if each.values)
    batches = {paper: batches_of(own) for paper, own in measured.items()}
    trends = follow_papers(study, batches, history.baselines(bases), history.acceptances(), judged)
    swaps = list(swapped_papers(trends, study.model.attributes))
    for paper in papers:
        judge_paper(study, paper, newest.get(paper.paper), trends.get(paper.paper), lapses)

    inside, latest = set(windowed), {sheet for batch in newest.values() for sheet in batch.sheets}
    samples = [
        _sample_grade(study, capture, result, grade, is_inside=capture in inside, is_newest=capture in latest)
        for capture, result, grade in zip(
            captures, results, _sheet_grades(study, grades, captures), strict=True
        )
    ]
    current = [result for result, sample in zip(results, samples, strict=True) if sample.is_current]
    folders = {sample.session for sample in (*lapses, *(result.sample for result in current))}
    sessions = [record for folder, record in listing.sessions.items() if folder in folders]
    warnings = [
        *listing.warnings,
        *(text for record in sessions for text in record.warnings),
        *map(str, swaps),
        *overtaken_failures(study, trends, history.run),
        *omissions.covered_prints(newest),
        *omissions.unmatched_pictures(trends),
        *omissions.doubtful_dates(listed, newest, local_date(provenance.created)),
        *_changes_of_study(study, history, list(listed), accept=accept),
        *_outside_window(study, listed, inside),
        *grades.warnings,
        *caveats(study.model, graded, sheets, grades, papers),
    ]
    evaluation = Evaluation(
        title=study.config.title,
        run=history.run,
        model=study.model,
        metrics=study.metrics,
        simulated=any(result.facts.get("simulated") for result in results),
        papers=[paper for paper in papers if not paper.is_control],
        controls=[paper for paper in papers if paper.is_control],
        intervals=describe_intervals(study.model, grades.comparison),
        alerts=[
            *track_drift(study, papers, trends),
            *omissions.stale_controls(study, captures),
            *omissions.missing_sheets(study, lapses),
            *(
                a
                for paper, batch in newest.items()
                for a in omissions.marked_sheets(study, paper, batch.sheets)
            ),
        ],
        failures=list(_failures(study, listing, results, samples)),
        warnings=list(dict.fromkeys(warnings)),
        calibration={"profiles": _profiles(current), "verifications": [r.verification for r in sessions]},
        frozen=frozen is not None,
        ranges={name: grades.scale.ranges[name] for name in sheets.pictures if name in grades.scale.ranges},
        measured=sum(result.is_fresh for result in results),
        samples=samples,
        provenance=provenance,
        window=study.config.window,
        hints=study_hints(study),
    )
    return Night(
        study, evaluation, grades.scale, listed, newest, trends, listing.lapses, listing.sessions, swaps
    )


def _grades_for_verdicts(study: LoadedStudy, newest: dict[str, Batch], frozen: Scale | None) -> Grades | None:
    """On the newest sheets' own scale, if the window would otherwise set the scale of a specified grade."""
    is_fixed = study.model.kind == "losses" or frozen is not None or study.config.window == "latest"
    if is_fixed or not any(GRADE in named for named in study.specifications.values()):
        return None
    results = [sheet.result for batch in newest.values() for sheet in batch.sheets if sheet.result]
    return grade_sheets(study.model, gather_sheets(study, results)) if results else None


def _sheet_grades(study: LoadedStudy, grades: Grades, captures: Sequence[Capture]) -> list[float]:
    columns = {
        name: np.array([c.values.get(name, np.nan) for c in captures]) for name in study.model.attributes
    }
    return grade_columns(study.model, grades.scale, [each.picture for each in captures], columns).tolist()


def _earlier(
    study: LoadedStudy, recorded: Sequence[Capture], listed: dict[str, list[Capture]]
) -> list[Capture]:
    """The sheets that only the history has. One that was the newest, and was taken away, does not count."""
    last: dict[tuple[str, str], tuple[str, int]] = {}
    for paper, own in listed.items():
        for each in sorted((each for each in own if each.date), key=lambda each: each.moment):
            last[paper, each.picture] = last[paper, ""] = each.moment
    exclusions = Exclusions(study.config.exclude)
    return [
        each
        for each in recorded
        if each.moment < last.get((each.paper, each.picture), last.get((each.paper, ""), ("", 0)))
        and not exclusions.leave_out(
            paper=each.paper,
            picture=each.picture,
            lot=each.lot,
            date=each.date * each.is_dated,
            file=each.file,
        )
    ]


def _changes_of_study(
    study: LoadedStudy, history: History, papers: list[str], *, accept: bool
) -> Iterator[str]:
    if not accept and (restarted := history.restarted()):
        yield f"drift in {', '.join(restarted)} counts from this run: an original or a setting changed"
    exclusions = Exclusions(study.config.exclude)
    if absent := [paper for paper in history.absent(papers) if not exclusions.leave_out(paper=paper)]:
        yield f"the study no longer lists {list_some(absent)}, which the last run graded"


def _outside_window(
    study: LoadedStudy, listed: dict[str, list[Capture]], inside: set[Capture]
) -> Iterator[str]:
    if outside := [paper for paper, own in listed.items() if inside.isdisjoint(own)]:
        yield (
            f"there is no grade for {list_some(outside)}: the window of {study.config.window} holds "
            "no sheet. Retire a paper with `exclude`"
        )


def _sample_grade(
    study: LoadedStudy, capture: Capture, result: Measured, grade: float, *, is_inside: bool, is_newest: bool
) -> SampleGrade:
    return SampleGrade(
        paper=capture.paper,
        picture=capture.picture,
        sheet=result.sample.sheet,
        file=capture.file,
        sha256=capture.sha256 or None,
        grade=None if math.isnan(grade) else grade,
        metrics=result.values,
        details=result.details,
        residual_px=result.facts.get("residual_px"),
        warnings=result.warnings,
        date=capture.date or None,
        lot=capture.lot,
        losses=capture.losses if study.model.curves else {},
        in_window=is_inside,
        is_newest=is_newest,
    )


def _failures(
    study: LoadedStudy, listing: Listing, results: Sequence[Measured], samples: Sequence[SampleGrade]
) -> Iterator[Failure]:
    """A bad sheet that nothing rests on fails only the run that measures it. After that it has a note."""
    for error in listing.faults:
        yield Failure(
            study.shown(error.source or study.path), str(InputError(error.cause, advice=error.advice))
        )
    for result, sample in zip(results, samples, strict=True):
        by_cause = defaultdict(list)
        for name in (name for name in study.metrics if name in result.failures):
            by_cause[result.failures[name]].append(name)
        for cause, names in by_cause.items():
            if sample.is_current or result.is_fresh:
                yield Failure(
                    sample.file, cause, sample.paper, sample.picture, [] if names == study.metrics else names
                )
            else:
                sample.warnings.append(cause)


def _profiles(results: Sequence[Measured]) -> list[dict[str, Any]]:
    profiles: dict[str, dict[str, Any]] = {}
    for result in results:
        if profile := result.facts.get("profile"):
            profiles.setdefault(to_json(profile), profile | {"samples": 0})["samples"] += 1
    return list(profiles.values())
