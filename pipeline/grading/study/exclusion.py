"""What a study's `exclude` leaves out."""

import fnmatch
import re
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from itertools import accumulate

from pydantic import model_validator

from pipeline.grading.study.dates import parse_date
from pipeline.grading.study.names import name_key
from rig.errors import InputError
from rig.formats.config import Config


class Exclusion(Config):
    """Leaves out the sheets that match all the keys that it has."""

    paper: str = ""
    picture: str = ""
    lot: str = ""
    date: str = ""
    file: str = ""

    @model_validator(mode="after")
    def _names_something(self) -> "Exclusion":
        if not any(vars(self).values()):
            raise ValueError("needs one of `paper`, `picture`, `lot`, `date` and `file`")
        return self


def has_wildcard(text: str) -> bool:
    return bool(re.search(r"[*?[]", text))


class Exclusions:
    """A bare text matches a paper, a lot, a date, a file or a folder. Any text may have wildcards."""

    def __init__(self, entries: Sequence[str | Exclusion]) -> None:
        self._entries = entries
        self._used: set[str | Exclusion] = set()
        self._as_paper: set[str] = set()
        self._as_other: set[str] = set()

    def leave_out(self, **fields: str) -> bool:
        """Takes the fields of `Exclusion` that are known. `file` starts from the study's folder."""
        matching = [entry for entry in self._entries if _applies(entry, fields)]
        self._used.update(matching)
        for text in (entry for entry in matching if isinstance(entry, str) and "paper" in fields):
            (self._as_paper if _matches(text, "paper", fields["paper"]) else self._as_other).add(text)
        return bool(matching)

    @property
    def is_used(self) -> bool:
        return bool(self._used)

    @property
    def ambiguous(self) -> list[str]:
        """The bare texts that have matched a paper, and also another paper's lot, date or file."""
        return sorted(self._as_paper & self._as_other)

    @property
    def unused(self) -> list[str]:
        """Those without a wildcard that have matched nothing, and so may be misspelt."""
        texts = [
            entry if isinstance(entry, str) else ", ".join(filter(None, vars(entry).values()))
            for entry in self._entries
            if entry not in self._used
        ]
        return [text for text in texts if "*" not in text]


def _applies(entry: str | Exclusion, fields: dict[str, str]) -> bool:
    if isinstance(entry, str):
        return any(_matches(entry, key, value) for key, value in fields.items() if key != "picture")
    return all(_matches(text, key, fields.get(key, "")) for key, text in vars(entry).items() if text)


def _matches(text: str, key: str, value: str) -> bool:
    if not value:
        return False
    expression = _expression(text, key)
    if key != "file":
        return bool(expression.match(name_key(value)))
    parts = name_key(value).split("/")
    return any(map(expression.match, [*parts, *accumulate(parts, "{}/{}".format)]))


@cache
def _expression(text: str, key: str) -> re.Pattern[str]:
    if key == "date":
        with suppress(InputError):
            text = parse_date(text)
    if key == "file":
        text = text.replace("\\", "/").removeprefix("./").rstrip("/")
    # A name may hold brackets, so it also matches as it stands.
    return re.compile(rf"{re.escape(name_key(text))}\Z|{fnmatch.translate(name_key(text))}")
