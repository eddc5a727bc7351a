"""The report that a paper lab reads each morning: first what needs a decision, then each paper."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pipeline.grading.night import Night
from pipeline.grading.nightly.cache import Cache
from pipeline.grading.nightly.newest_sheets import Capture, distinct
from pipeline.grading.pages.certificate import Certificate
from pipeline.grading.pages.properties import Property, checked_property, points_lost
from pipeline.grading.pages.side_by_side import compare_papers
from pipeline.grading.pages.trend_plots import HEIGHT, TrendPlot, trend_plot
from pipeline.grading.results import Alert, Evaluation, PaperGrade
from pipeline.grading.study.dates import day_number, local_date
from pipeline.grading.study.study_file import GRADE
from pipeline.grading.verdicts import explain, mean_losses
from pipeline.grading.wording import count, in_plain_names, noun, title
from pipeline.metrics.registry import find_metric
from pipeline.report.page import write_page

# These keep a large study's report small enough to open and to mail.
_MOST_CARDS = 60
_MOST_NOTED_FILES = 6
_MOST_CAUSES = 3


@dataclass
class _Finding:
    """All that is wrong with one paper."""

    paper: PaperGrade
    status: str
    """`fail`, `alert` or `uncertain`."""
    lines: list[tuple[str, str | None]]
    """What, and since when."""
    quantities: list[str]
    """Those that the lines are about."""
    why: str = ""


@dataclass
class _Card:
    paper: PaperGrade
    sheets: int = 0
    properties: list[Property] = field(default_factory=list)
    losses: list[tuple[str, float]] = field(default_factory=list)
    place: dict[str, Any] | None = None
    plots: list[TrendPlot] = field(default_factory=list)
    more_plots: list[TrendPlot] = field(default_factory=list)


def write_study_report(path: Path, night: Night, certificates: Sequence[Certificate], cache: Cache) -> None:
    evaluation = night.evaluation
    papers, findings = evaluation.papers + evaluation.controls, _findings(night)
    by_need = [finding.paper for finding in findings.values()] + [
        p for p in papers if p.paper not in findings
    ]
    cards = [_card(night, paper, findings.get(paper.paper), cache) for paper in by_need[:_MOST_CARDS]]
    anchors = {card.paper.paper: f"paper-{number}" for number, card in enumerate(cards, 1)}
    last_date = max((paper.date for paper in papers if paper.date), default=None)
    today = local_date(evaluation.provenance.created)
    write_page(
        path,
        "study.html",
        evaluation=evaluation,
        study=night.study,
        papers=papers,
        findings=findings,
        cards=cards,
        anchors=anchors,
        certificates=[each for each in certificates if each.paper in anchors],
        last_date=last_date,
        age_days=day_number(today) - day_number(last_date or today),
        notes=evaluation.notes | _asides(night),
        most_noted=_MOST_NOTED_FILES,
        calibration=_calibration(evaluation),
        plot_height=HEIGHT,
        plain=lambda text: in_plain_names(text, evaluation.metrics),
        lacking=lambda failure: ", ".join(f"no {noun(name)}" for name in failure.metrics),
        alerted={alert.paper for alert in evaluation.alerts},
        points_lost=points_lost,
        count=count,
        name_of=title,
        **compare_papers(night, [paper for paper in papers if paper.paper in anchors], cache),
    )


def _findings(night: Night) -> dict[str, _Finding]:
    """Failures first, and a control ahead of the papers whose values it puts in doubt."""
    alerts = defaultdict(list)
    for alert in night.evaluation.alerts:
        alerts[alert.paper].append(alert)
    findings = [
        _finding(night, paper, alerts[paper.paper])
        for paper in night.evaluation.controls + night.evaluation.papers[::-1]
        if alerts[paper.paper] or paper.verdict in ("fail", "uncertain")
    ]
    findings.sort(key=lambda each: ("fail", "alert", "uncertain").index(each.status))
    return {finding.paper.paper: finding for finding in findings}


def _finding(night: Night, paper: PaperGrade, alerts: Sequence[Alert]) -> _Finding:
    checks = [c for verdict in ("fail", "uncertain") for c in paper.checks if c.verdict == verdict]
    lines = [(explain(check, with_lot=len(paper.lots) > 1), check.since) for check in checks]
    lines += [(reason, None) for reason in paper.reasons[len(checks) :]]
    lines += [(alert.message, alert.since) for alert in alerts]
    quantities = [c.quantity for c in checks] + [a.quantity for a in alerts if a.change is not None]
    status = "fail" if paper.verdict == "fail" else "alert" if alerts else "uncertain"
    finding = _Finding(paper, status, lines, list(dict.fromkeys(quantities)))
    if quantities and paper.is_control:
        finding.why = "A control is a kept sheet, so suspect the bench before the papers."
    elif GRADE in quantities and paper.paper in night.newest:
        losses = points_lost(night.study, mean_losses(distinct(night.newest[paper.paper].sheets)))
        causes = ", ".join(f"−{points:.0f} {label}" for label, points in losses[:_MOST_CAUSES])
        finding.why = f"Where its points went: {causes}." if causes else ""
    return finding


def _card(night: Night, paper: PaperGrade, finding: _Finding | None, cache: Cache) -> _Card:
    study, flagged = night.study, finding.quantities if finding else []
    card = _Card(paper, properties=[*map(checked_property, paper.checks)])
    if batch := night.newest.get(paper.paper):
        sheets = distinct(each for each in batch.sheets if each.values)
        losses = mean_losses(sheets)
        card.sheets, card.losses = len(sheets), points_lost(study, losses)
        by_loss = sorted(study.model.attributes, key=lambda name: -losses.get(name, 0))
        faults = sorted((name for name in flagged if name != GRADE), key=lambda name: -losses.get(name, 0))
        card.place = _worst_place(sheets, faults or by_loss, cache)
    if trend := night.trends.get(paper.paper):
        leading = dict.fromkeys([GRADE, *flagged, *study.specified(paper.paper)])
        for name in leading | dict.fromkeys(name for name in study.metrics if name not in study.only_shown):
            if plot := trend_plot(study, paper.paper, trend, name):
                (card.plots if name in leading else card.more_plots).append(plot)
    return card


def _worst_place(sheets: Sequence[Capture], faults: Sequence[str], cache: Cache) -> dict[str, Any] | None:
    """For the first of these faults that has a place, on the sheet that has most of it.

    A fault without a map, such as blur, is all over the sheet, and shows best where there is detail.
    """
    for fault in faults:
        sign = 1 if find_metric(fault).better == "lower" else -1
        having = [each for each in sheets if fault in each.values]
        sheet = max(
            having, key=lambda each: (each.losses.get(fault, 0), sign * each.values[fault]), default=None
        )
        if sheet and sheet.result and (place := cache.get(sheet.result.place_key(fault))):
            whole = (cache.get(sheet.result.crops_key) or {}).get("whole")
            return place | {"whole": whole, "sheet": sheet, "caption": f"Worst place for {noun(fault)}"}
    for sheet in sorted(sheets, key=lambda each: -sum(each.losses.values())):
        if sheet.result and (crops := cache.get(sheet.result.crops_key)):
            original = (cache.get(sheet.result.original_crops_key) or {}).get("detail")
            pictures = {
                "print": crops.get("detail"),
                "original": original,
                "whole": crops["whole"],
                "box": None,
            }
            return pictures | {"sheet": sheet, "caption": "Most detailed place" if original else "The print"}
    return None


def _asides(night: Night) -> dict[str, list[str]]:
    asides = defaultdict(list)
    for batch in night.newest.values():
        for sheet in batch.sheets:
            for text in sheet.result.asides if sheet.result else ():
                asides[text].append(sheet.file)
    return asides


def _calibration(evaluation: Evaluation) -> list[dict[str, Any]]:
    """One row for each profile and each session's verification."""
    profiles = [
        {
            "kind": "cross-validated",
            "label": f"Profile ({each.get('model')}) of {each['samples']} prints, cross-validated",
            "errors": each["delta_e00"],
        }
        for each in evaluation.calibration["profiles"]
    ]
    return profiles + [
        {
            "kind": "verification",
            "label": f"Verification chart of {each['session']}",
            "errors": each["delta_e00"],
        }
        for each in evaluation.calibration["verifications"]
    ]
