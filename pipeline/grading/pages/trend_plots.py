"""A paper's trends by capture date, with their limits, as paths for the report's SVG."""

from dataclasses import dataclass

import numpy as np

from pipeline.grading.nightly.trends import Trend
from pipeline.grading.study.dates import day_number
from pipeline.grading.study.study_file import GRADE, LoadedStudy, Specification
from pipeline.grading.wording import amount, limit_text, number, title
from pipeline.report.drawing import Axis

HEIGHT = 200
"""Paths have whole steps: this many from top to bottom, and one a day. So a year is a few kilobytes."""
_MOST_DOTS = 45
# A limit that lies this many times further off than the other would flatten the line.
_FAR_LIMIT = 4


@dataclass(frozen=True)
class TrendPlot:
    quantity: str
    title: str
    latest: str
    dates: tuple[str, str]
    days: int
    axis: Axis
    paths: dict[str, str]
    """`line` and `dots`; `outside` for the dates past a limit; `specified` and `alerting` for the limits."""
    specified: str
    alerting: str


def trend_plot(study: LoadedStudy, paper: str, trend: Trend, quantity: str) -> TrendPlot | None:
    """None until two dates have a value."""
    places = [place for place in trend.shown if np.isfinite(trend.values[quantity][place])]
    if len(places) < 2:
        return None
    dates, values = [trend.batches[place].date for place in places], trend.values[quantity][places]
    days = np.array([day_number(date) for date in dates]) - day_number(dates[0])
    limits = study.specified(paper).get(quantity, Specification())
    bounds = [bound for bound in (limits.min, limits.max) if bound is not None]
    low, high, is_outside = (each[places] for each in _alert_limits(study, paper, trend, quantity))
    is_outside |= values < (-np.inf if limits.min is None else limits.min)
    is_outside |= values > (np.inf if limits.max is None else limits.max)
    if values.min() >= 0:
        low = np.where(low < 0, np.nan, low)
    # A young chart's limits are wide. Only the newest set the scale.
    alerting = {word: end for word, end in (("below", low[-1]), ("above", high[-1])) if np.isfinite(end)}
    gaps = {end: abs(end - np.median(values)) for end in alerting.values()}
    near = [end for end, gap in gaps.items() if gap <= _FAR_LIMIT * min(gaps.values())]
    axis = Axis.over([*values.tolist(), *bounds, *near], steps=3)

    def heights(levels: np.ndarray) -> np.ndarray:
        return np.rint(HEIGHT * np.clip((axis.high - levels) / (axis.high - axis.low), -1, 2))

    y = heights(values)
    is_dotted = (len(days) <= _MOST_DOTS) | (days == days[-1])
    paths = {
        "specified": "".join(f"M0 {level:.0f}H{days[-1]}" for level in heights(np.array(bounds))),
        "alerting": "".join(_steps(days, heights(np.where(np.isinf(e), np.nan, e))) for e in (low, high)),
        "line": f"M0 {y[0]:.0f}l" + " ".join(map(str, np.diff([days, y]).T.astype(int).ravel().tolist())),
        "dots": _dots(days[is_dotted], y[is_dotted]),
        "outside": _dots(days[is_outside], y[is_outside]),
    }
    return TrendPlot(
        quantity,
        title(quantity),
        amount(quantity, values[-1]),
        (dates[0], dates[-1]),
        int(days[-1]),
        axis,
        {name: path for name, path in paths.items() if path},
        specification_text(quantity, limits),
        " or ".join(f"{word} {number(end)}" for word, end in alerting.items()),
    )


def specification_text(quantity: str, limits: Specification) -> str:
    if limits.min is not None and limits.max is not None:
        return f"{limit_text(GRADE, limits.min)} to {limit_text(quantity, limits.max)}"
    if limits.min is not None:
        return f"at least {limit_text(quantity, limits.min)}"
    return "" if limits.max is None else f"at most {limit_text(quantity, limits.max)}"


def _alert_limits(
    study: LoadedStudy, paper: str, trend: Trend, quantity: str
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The nearer of the study's limit and the control chart's, and whether either was passed."""
    limit = study.limits(is_control=paper in study.config.controls).get(quantity, np.inf)
    baseline = trend.values[quantity] - trend.changes[quantity]
    low, high, is_outside = baseline - limit, baseline + limit, abs(trend.changes[quantity]) > limit
    if chart := trend.charts.get(quantity):
        low, high = np.fmax(low, chart.low), np.fmin(high, chart.high)
        is_outside |= chart.signal != 0
    if quantity == GRADE and study.model.kind == "losses":
        low, high = (
            np.where(low < study.model.worst, np.nan, low),
            np.where(high > study.model.best, np.nan, high),
        )
    return low, high, is_outside


def _steps(days: np.ndarray, levels: np.ndarray) -> str:
    """Each date's level, from the date before it on."""
    starts, known = np.r_[0, days[:-1]], np.isfinite(levels)
    if not known.any():
        return ""
    starts, levels = starts[known], levels[known]
    turns = "".join(f"H{starts[at]}V{levels[at]:.0f}" for at in np.flatnonzero(np.diff(levels)) + 1)
    return f"M{starts[0]} {levels[0]:.0f}{turns}H{days[known][-1]}"


def _dots(days: np.ndarray, levels: np.ndarray) -> str:
    return "".join(f"M{day} {level:.0f}h0" for day, level in zip(days.tolist(), levels.tolist(), strict=True))
