"""Quantities in plain words, for verdicts, alerts and reports."""

import re
from collections.abc import Iterable

from pipeline.grading.study.study_file import GRADE
from pipeline.metrics.registry import find_metric

_DIGITS, _MOST_DIGITS = 3, 8
_PURE_NUMBERS = ("ratio", "density")


def title(quantity: str) -> str:
    return "Grade" if quantity == GRADE else find_metric(quantity).title


def noun(quantity: str) -> str:
    """The title, as it stands within a sentence. An abbreviation keeps its capitals."""
    text = title(quantity)
    return text[0].lower() + text[1:] if text[1:2].islower() else text


def unit(quantity: str) -> str:
    """As it stands after a number."""
    text = "" if quantity == GRADE else find_metric(quantity).unit
    return "" if text in _PURE_NUMBERS else text


def in_plain_names(text: str, metrics: Iterable[str]) -> str:
    """A message with these metrics' titles for their names. Paths and quoted names stay as they are."""
    names = "|".join(name for name in metrics if "_" in name)
    return (
        re.sub(rf"(?<![\w/'`-])({names})(?![\w/'`-]|\.\w)", lambda match: noun(match[0]), text)
        if names
        else text
    )


def number(value: float, *apart_from: float | None) -> str:
    """Three digits, or as many as show that it is not one of the other values."""
    others = [other for other in apart_from if other is not None and other != value]
    for digits in range(_DIGITS, _MOST_DIGITS):
        if all(f"{value:.{digits}g}" != f"{other:.{digits}g}" for other in others):
            break
    return f"{float(f'{round(value, 9):.{digits}g}'):z.{_MOST_DIGITS}g}".replace("-", "−", int(value < 0))


def amount(quantity: str, value: float, *apart_from: float | None) -> str:
    return f"{number(value, *apart_from)} {unit(quantity)}".rstrip()


def limit_text(quantity: str, limit: float) -> str:
    """With all the digits that the study gave it."""
    return f"{limit:.{_MOST_DIGITS}g} {unit(quantity)}".rstrip().replace("-", "−", int(limit < 0))


def count(how_many: int, thing: str) -> str:
    return f"{how_many} {thing}{'s' * (how_many != 1)}"
