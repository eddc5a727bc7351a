"""Capture dates, as people write them in file names and tables."""

import re
from collections.abc import Iterable
from datetime import date, datetime

from rig.errors import InputError
from rig.formats.text import quoted

_TIME = r"(?:[T ]\s*\d\d?[:.]\d\d.*)?"
_YEAR_FIRST = re.compile(rf"(\d{{4}})(?:[-/.年] ?(\d\d?)[-/.月] ?(\d\d?)日?|(\d\d)(\d\d)){_TIME}")
_YEAR_LAST = re.compile(rf"(\d\d?)([-/.]) ?(\d\d?)[-/.] ?(\d{{4}}){_TIME}")
_WORDED = re.compile(rf"(\d\d?|[a-z]+)[-., ]+(\d\d?|[a-z]+)[-., ]+(\d{{4}}){_TIME}", re.IGNORECASE)
_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {name[:end]: n for n, name in enumerate(_MONTHS.split(), 1) for end in (3, 4, None)}
_ADVICE = "Write it as 2026-03-02."


def is_day_first(texts: Iterable[str]) -> bool | None:
    """Whether a column's dates such as 3/2/2026 begin with the day. None unless some of them show it."""
    matches = [match for text in texts if (match := _YEAR_LAST.fullmatch(text))]
    first, second = (any(int(match[place]) > 12 for match in matches) for place in (1, 3))
    return None if first == second else first


def parse_date(text: str, *, day_first: bool | None = None) -> str:
    """As YYYY-MM-DD. Raises `InputError` if it is no date, or could be two."""
    if match := _YEAR_FIRST.fullmatch(text):
        year, month, day = (int(part) for part in match.groups() if part)
    elif match := _YEAR_LAST.fullmatch(text):
        day, month, year = int(match[1]), int(match[3]), int(match[4])
        # Wherever dates are written with points, the day comes first.
        if match[2] != "." and day != month:
            if day_first is None and max(day, month) <= 12:
                raise InputError(
                    f"the date {quoted(text)} could begin with the day or the month", advice=_ADVICE
                )
            if month > 12 or (day <= 12 and not day_first):
                day, month = month, day
    elif (
        (match := _WORDED.fullmatch(text))
        and (words := sorted(match.group(1, 2)))[0].isdigit()
        and words[1].lower() in _MONTH_NUMBERS
    ):
        day, month, year = int(words[0]), _MONTH_NUMBERS[words[1].lower()], int(match[3])
    else:
        raise InputError(f"{quoted(text)} is not a date", advice=_ADVICE)
    try:
        return date(year, month, day).isoformat()
    except ValueError:
        raise InputError(f"there is no date {quoted(text)}", advice=_ADVICE) from None


def local_date(time: str | datetime) -> str:
    """The date at that moment where this computer stands."""
    moment = datetime.fromisoformat(time) if isinstance(time, str) else time
    return moment.astimezone().date().isoformat()


def day_number(text: str) -> int:
    return date.fromisoformat(text).toordinal()
