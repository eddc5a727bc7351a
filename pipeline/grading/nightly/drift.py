"""Alerts for papers and controls that have moved: past a study's limit, or off their control charts."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping

from pipeline.grading.nightly.trends import Trend
from pipeline.grading.results import Alert, ChartLimits, PaperGrade, TrendPoint
from pipeline.grading.study.study_file import GRADE, LoadedStudy
from pipeline.grading.wording import amount, limit_text, noun, number


def track_drift(study: LoadedStudy, papers: Iterable[PaperGrade], trends: Mapping[str, Trend]) -> list[Alert]:
    """Fills in each paper's `drift`, `trend` and `charts`."""
    alerts = []
    for paper in papers:
        if trend := trends.get(paper.paper):
            _describe(paper, trend)
        past_limits = list(_past_limits(paper, trend, study))
        limited = {alert.quantity for alert in past_limits}
        alerts += past_limits
        alerts += [alert for alert in _off_charts(paper, trend) if alert.quantity not in limited]
    return alerts


def _known(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _describe(paper: PaperGrade, trend: Trend) -> None:
    paper.drift = {name: float(each[-1]) for name, each in trend.changes.items() if math.isfinite(each[-1])}
    for place in trend.shown:
        batch, change = trend.batches[place], _known(trend.changes[GRADE][place])
        if change is not None:
            run, time = max(sheet.first_run for sheet in batch.sheets), f"{batch.date}T00:00:00+00:00"
            grade = _known(trend.values[GRADE][place])
            paper.trend.append(TrendPoint(run, time, change, batch.date, grade, batch.lots))
    paper.charts = {
        name: ChartLimits(*(_known(each[-1]) for each in chart[:4])) for name, chart in trend.charts.items()
    }


def _subject(paper: PaperGrade, quantity: str) -> str:
    """With its verb, such as "its specks have"."""
    name = noun(quantity)
    verb = "have" if re.search(r"[^s]s$", name) else "has"
    return f"the control's {name} {verb}" if paper.is_control else f"its {name} {verb}"


def _past_limits(paper: PaperGrade, trend: Trend | None, study: LoadedStudy) -> Iterator[Alert]:
    for quantity, limit in study.limits(is_control=paper.is_control).items():
        change = paper.drift.get(quantity)
        if change is None and paper.is_control:
            text = f"the control has no {noun(quantity)} in this run, so the bench is unchecked"
            yield Alert(paper.paper, quantity, None, limit, text, "control")
        elif trend and change is not None and abs(change) > limit:
            text = (
                f"{_subject(paper, quantity)} {'risen' if change > 0 else 'fallen'} by "
                f"{amount(quantity, abs(change), limit)} since its baseline, "
                f"and the limit is {limit_text(quantity, limit)}"
            )
            since = trend.since(math.copysign(1, change) * trend.changes[quantity] > limit)
            yield Alert(paper.paper, quantity, change, limit, text, "drift", since)


def _off_charts(paper: PaperGrade, trend: Trend | None) -> Iterator[Alert]:
    if trend is None:
        return
    for name, chart in trend.charts.items():
        if side := chart.signal[-1]:
            value, centre = float(trend.values[name][-1]), float(chart.centre[-1])
            limit = float((chart.high if side > 0 else chart.low)[-1])
            how = (
                f"past its control limit of {number(limit, value)}"
                if side * (value - limit) > 0
                else "and has stayed away for longer than its own scatter explains"
            )
            text = (
                f"{_subject(paper, name)} {'risen' if side > 0 else 'fallen'} "
                f"from a usual {number(centre, value)} to {amount(name, value, centre, limit)}, {how}"
            )
            since = trend.since(chart.signal == side)
            yield Alert(paper.paper, name, value - centre, abs(limit - centre), text, "chart", since)
