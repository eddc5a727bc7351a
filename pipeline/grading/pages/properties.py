"""The table of some sheets' properties against their specifications, for a paper's card or a certificate."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from pipeline.grading.nightly.captures import Capture
from pipeline.grading.pages.trend_plots import specification_text
from pipeline.grading.results import Check, Verdict
from pipeline.grading.study.config import LoadedStudy, Specification
from pipeline.grading.verdicts import estimate
from pipeline.grading.wording import amount, noun, number, title

_LEAST_SHOWN_POINTS = 0.5


@dataclass(frozen=True)
class Property:
    title: str
    result: str
    interval: str
    specified: str = ""
    verdict: Verdict | None = None
    lot: str = ""


def checked_property(check: Check) -> Property:
    limits = Specification(min=check.min, max=check.max)
    return Property(
        title(check.quantity),
        "no value" if check.value is None else _result(check.quantity, check.value, check.at_least, limits),
        _interval(check.value, check.low, check.high, limits),
        specification_text(check.quantity, limits),
        check.verdict,
        check.lot,
    )


def measured_properties(
    study: LoadedStudy, sheets: Sequence[Capture], names: Sequence[str]
) -> list[Property]:
    none = Specification()
    return [
        Property(
            title(name), _result(name, e.value, e.at_least, none), _interval(e.value, e.low, e.high, none)
        )
        for name in names
        if (e := estimate(study, sheets, name))
    ]


def _result(quantity: str, value: float, at_least: bool, limits: Specification) -> str:
    return "≥ " * at_least + amount(quantity, value, limits.min, limits.max)


def _interval(value: float | None, low: float | None, high: float | None, limits: Specification) -> str:
    if value is None or low is None or high is None:
        return "–"
    return " to ".join(number(end, limits.min, limits.max) for end in (low, high))


def points_lost(study: LoadedStudy, losses: Mapping[str, float]) -> list[tuple[str, float]]:
    """Plain words with their points, the largest first."""
    model = study.model
    named = [(model.label(name) if model.curves else noun(name), points) for name, points in losses.items()]
    return sorted((each for each in named if each[1] > _LEAST_SHOWN_POINTS), key=lambda each: -each[1])
