"""The table of some sheets' properties against their specifications, for a paper's card or a certificate."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from pipeline.grading.nightly.newest_sheets import Capture
from pipeline.grading.pages.trend_plots import specification_text
from pipeline.grading.results import Check, Estimate, Verdict
from pipeline.grading.study.study_file import LoadedStudy, Specification
from pipeline.grading.verdicts import estimate
from pipeline.grading.wording import amount, noun, title, unit

_LEAST_SHOWN_POINTS = 0.5
_MOST_DECIMALS = 6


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
    found = (
        None if check.value is None else Estimate(check.value, check.low, check.high, None, check.at_least)
    )
    texts = _result(check.quantity, found, limits) if found else ("no value", "–")
    specified = specification_text(check.quantity, limits)
    return Property(title(check.quantity), *texts, specified, check.verdict, check.lot)


def measured_properties(
    study: LoadedStudy, sheets: Sequence[Capture], names: Sequence[str]
) -> list[Property]:
    return [
        Property(title(name), *_result(name, found, Specification()))
        for name in names
        if (found := estimate(study, sheets, name))
    ]


def _result(quantity: str, found: Estimate, limits: Specification) -> tuple[str, str]:
    """The value and its interval, to two digits of the interval's reach, or more if a limit is that near."""
    if found.low is None or found.high is None or found.high - found.low < 10**-_MOST_DECIMALS:
        return "≥ " * found.at_least + amount(quantity, found.value, limits.min, limits.max), "–"
    ends = found.value, found.low, found.high
    decimals = max(1 - math.floor(math.log10(max(found.high - found.value, found.value - found.low))), 0)
    while decimals < _MOST_DECIMALS and any(
        end != limit == round(end, decimals) for end in ends for limit in (limits.min, limits.max)
    ):
        decimals += 1
    value, low, high = (f"{end:z.{decimals}f}".replace("-", "−") for end in ends)
    return f"{'≥ ' * found.at_least}{value} {unit(quantity)}".rstrip(), f"{low} to {high}"


def points_lost(study: LoadedStudy, losses: Mapping[str, float]) -> list[tuple[str, float]]:
    """Plain words with their points, the largest first."""
    model = study.model
    named = [(model.label(name) if model.curves else noun(name), points) for name, points in losses.items()]
    return sorted((each for each in named if each[1] > _LEAST_SHOWN_POINTS), key=lambda each: -each[1])
