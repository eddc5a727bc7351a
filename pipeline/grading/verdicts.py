"""Holds a paper's newest sheets, and a lot's, against the study's specifications."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence

from pipeline.grading.nightly.newest_sheets import Batch, Capture, distinct, readings_of
from pipeline.grading.nightly.trends import Trend
from pipeline.grading.results import Check, Estimate, PaperGrade, Verdict
from pipeline.grading.study.listing import StudySample
from pipeline.grading.study.study_file import GRADE, LoadedStudy, Specification
from pipeline.grading.wording import amount, limit_text, noun, number
from pipeline.statistics.sheet_mean import COVERAGE_FACTOR, Reading, sheet_mean

_WORST_FIRST: tuple[Verdict, ...] = ("fail", "uncertain", "pass")


def worst(verdicts: Iterable[Verdict]) -> Verdict | None:
    return min(verdicts, key=_WORST_FIRST.index, default=None)


def estimate(study: LoadedStudy, sheets: Sequence[Capture], name: str) -> Estimate | None:
    """From these sheets alone."""
    if not (readings := readings_of(sheets, name)):
        return None
    mean, low, high = sheet_mean(readings)
    if name == GRADE and study.model.kind == "losses" and low is not None and high is not None:
        low, high = max(low, study.model.worst), min(high, study.model.best)
    curve = study.model.curves.get(name)
    if curve and low is not None and min(curve.points[0][0], *(each.value for each in readings)) >= 0:
        low = max(low, 0)  # An amount of a fault is never negative.
    squares = [each.uncertainty**2 for each in readings if each.uncertainty is not None]
    at_least = any(each.is_lower_bound(name) for each in sheets)
    return Estimate(mean, low, high, math.sqrt(sum(squares) / len(squares)) if squares else None, at_least)


def mean_losses(sheets: Sequence[Capture]) -> dict[str, float]:
    """Weighed as the grades are: each picture the same."""
    pictures = defaultdict(list)
    for sheet in (sheet for sheet in sheets if sheet.losses):
        pictures[sheet.picture].append(sheet.losses)
    losses: dict[str, float] = defaultdict(float)
    for group in pictures.values():
        for each in group:
            for name, points in each.items():
                losses[name] += points / len(group) / len(pictures)
    return dict(losses)


def check_sheets(study: LoadedStudy, paper: str, sheets: Sequence[Capture]) -> list[Check]:
    """Each lot by itself, so that a good one cannot carry a bad one."""
    lots = sorted({sheet.lot for sheet in sheets}) or [""]
    return [
        _check(study, distinct(sheet for sheet in sheets if sheet.lot == lot), name, limits, lot)
        for lot in lots
        for name, limits in study.specified(paper).items()
    ]


def _check(
    study: LoadedStudy, sheets: Sequence[Capture], name: str, limits: Specification, lot: str
) -> Check:
    if not (found := estimate(study, sheets, name)):
        return Check(name, "uncertain", None, None, None, limits.min, limits.max, lot)
    least = -math.inf if limits.min is None else limits.min
    most = math.inf if limits.max is None else limits.max
    low, high = (found.value if end is None else end for end in (found.low, found.high))
    check = Check(
        name, "uncertain", found.value, found.low, found.high, limits.min, limits.max, lot, found.at_least
    )
    # A lower bound cannot show that a value is too low.
    readings, floor = readings_of(sheets, name), -math.inf if found.at_least else least
    # Two gross sheets that differ have a very wide interval, and must not escape by it.
    if low > most or high < floor or _are_outside(readings, floor, most):
        check.verdict = "fail"
    elif least <= low and (math.inf if found.at_least else high) <= most:
        # The interval has no scatter between pictures in it, so a good one could carry a bad one. Only a
        # metric that states its uncertainty is made to read alike on all pictures.
        pictures = defaultdict(list)
        for reading in (each for each in readings if each.uncertainty is not None):
            pictures[reading.picture].append(reading)
        check.failing_picture = next((p for p, own in pictures.items() if _are_outside(own, floor, most)), "")
        check.verdict = "uncertain" if check.failing_picture else "pass"
    return check


def _are_outside(readings: Sequence[Reading], least: float, most: float) -> bool:
    """Whether each is beyond the same limit by more than its own uncertainty allows."""
    spans = [(each.value, COVERAGE_FACTOR * (each.uncertainty or 0)) for each in readings]
    return all(value - margin > most for value, margin in spans) or all(
        value + margin < least for value, margin in spans
    )


def explain(check: Check, *, with_name: bool = False, with_lot: bool = True) -> str:
    """Why it does not pass. `with_name` adds the metric's name as a study spells it."""
    name = check.quantity
    subject = noun(name) + f" ({name})" * (with_name and noun(name) != name)
    subject += f" of lot {check.lot}" * bool(check.lot and with_lot)
    if check.value is None:
        return f"{subject} has no value on the newest sheets"
    limits = [(word, at) for word, at in (("minimum", check.min), ("maximum", check.max)) if at is not None]
    word, limit = min(limits, key=lambda each: abs(each[1] - (check.value or 0)))
    stated = f"{subject} is {'at least ' * check.at_least}{amount(name, check.value, limit)}"
    bound = f"the {word} of {limit_text(name, limit)}"
    if check.verdict == "fail":
        return f"{stated}, {'below' if check.value < limit else 'above'} {bound}"
    if check.failing_picture:
        return f"{stated} on average, but outside its specification on the picture {check.failing_picture!r}"
    if check.at_least or check.low is None or check.high is None:
        return f"{stated}, which cannot be held against {bound}"
    interval = f"{number(check.low, limit)} to {number(check.high, limit)}"
    return f"{stated}, and its interval of {interval} spans {bound}"


def judge_paper(
    study: LoadedStudy,
    paper: PaperGrade,
    newest: Batch | None,
    trend: Trend | None,
    lapses: Sequence[StudySample],
) -> None:
    """Fills in the paper's verdict, and what it says of its newest sheets."""
    sheets = newest.sheets if newest else []
    if newest:
        paper.date, paper.lots = newest.date, newest.lots
        paper.newest = estimate(study, distinct(sheets), GRADE)
    paper.checks = check_sheets(study, paper.paper, sheets)
    for check in paper.checks:
        if check.verdict == "fail":
            check.since = _since(check, trend) if trend else paper.date
    paper.verdict = worst(check.verdict for check in paper.checks)
    doubts = [check for check in paper.checks if check.verdict != "pass"]
    doubts.sort(key=lambda check: _WORST_FIRST.index(check.verdict))
    paper.reasons = [explain(check, with_name=True) for check in doubts]
    later = [lapse.date for lapse in lapses if lapse.paper == paper.paper and lapse.date > (paper.date or "")]
    if later and paper.verdict == "pass":
        paper.verdict = "uncertain"
        paper.reasons.append(f"no sheet of {max(later)} was measured; those of {paper.date} passed")


def _since(check: Check, trend: Trend) -> str:
    """Earlier dates count by their means. One without a value does not end the series."""
    values = trend.values[check.quantity]
    is_low = check.min is not None and (check.value or 0) < check.min
    is_within = values >= check.min if is_low else values <= check.max
    return trend.since(~is_within & (values == values).cumsum().astype(bool))


def overtaken_failures(study: LoadedStudy, trends: Mapping[str, Trend], run: int) -> Iterator[str]:
    """Warnings for sheets that fail, and that newer ones replaced before any run could say so."""
    for paper, trend in trends.items():
        newest = set(trend.batches[-1].sheets)
        unseen = [
            b for b in trend.batches[:-1] if all(s.first_run == run and s not in newest for s in b.sheets)
        ]
        for batch in unseen if run > 1 else ():
            if failed := [c for c in check_sheets(study, paper, batch.sheets) if c.verdict == "fail"]:
                yield f"{paper!r} failed on {batch.date}, before its newest sheets: {explain(failed[0])}"
