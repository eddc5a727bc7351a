"""Finds samples by a pattern such as `scans/{paper}/{picture}_{sheet}.tif`."""

import os
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from rig.errors import InputError
from rig.formats.files import IMAGE_SUFFIXES, RAW_SUFFIXES, list_entries
from rig.limits import MAX_STUDY_SAMPLES, check_growing

_FIELDS = ("paper", "picture", "sheet", "date", "lot")
_DATE = r"\d{4}-\d\d-\d\d|\d{8}"
_TOKEN = re.compile(r"(\{[^{}]*\}|\*+)")
_SAMPLE_SUFFIXES = RAW_SUFFIXES | IMAGE_SUFFIXES


@dataclass
class Matches:
    found: list[tuple[Path, dict[str, str]]]
    """Each file or bracket folder, with the fields that its path gives."""
    missed: list[Path] = field(default_factory=list)
    """Images and folders that lie beside the matches, and do not match."""


def match_pattern(folder: Path, pattern: str, pictures: Sequence[str]) -> Matches:
    """`{picture}` matches only the given names, so that those and papers' names may hold the separator."""
    parts = Path(os.path.expanduser(pattern.replace("\\", "/"))).parts  # noqa: PTH111 (never raises)
    if "{paper}" not in pattern.lower():
        raise InputError(f"the pattern {pattern!r} needs {{paper}} in it")
    matches = Matches([(folder, {})])
    for depth, part in enumerate(parts, 1):
        if _TOKEN.search(part):
            _descend(matches, _expression(part, pictures), folders_only=depth < len(parts))
        else:
            matches.found = [(path / part, fields) for path, fields in matches.found]
    return matches


def _expression(part: str, pictures: Sequence[str]) -> re.Pattern[str]:
    pieces, used = [], set()
    names = "|".join(re.escape(_composed(name)) for name in sorted(pictures, key=len, reverse=True))
    for token in _TOKEN.split(part):
        name = token[1:-1].lower()
        if not _TOKEN.fullmatch(token):
            pieces.append(re.escape(_composed(token)))
        elif token.startswith("*"):
            pieces.append(".*")
        elif name not in _FIELDS:
            advice = "Use {paper}, {picture}, {sheet}, {date} and {lot}."
            raise InputError(f"a pattern has no field {token}", advice=advice)
        elif name in used:
            pieces.append(f"(?P={name})")
        else:
            # Of `{paper}_{sheet}`, the paper takes all but the last underscore.
            forms = {"picture": names, "date": _DATE, "paper": ".+?" if _is_fenced(part) else ".+"}
            pieces.append(f"(?P<{name}>{forms.get(name, '.+?')})")
            used.add(name)
    return re.compile("".join(pieces), re.IGNORECASE | re.DOTALL)


def _is_fenced(part: str) -> bool:
    """Whether a field of fixed form ends the paper's name, with no lot in between."""
    return "{picture}" in part and not re.search(r"\{paper\}[^{]*\{lot\}", part)


def _composed(text: str) -> str:
    return unicodedata.normalize("NFC", text)


def _descend(matches: Matches, expression: re.Pattern[str], *, folders_only: bool) -> None:
    found = []
    for folder, known in matches.found:
        for path in _entries(folder, folders_only=folders_only):
            match = expression.fullmatch(_composed(path.name))
            if match and _agree(known, match.groupdict()):
                found.append((path, known | match.groupdict()))
                check_growing(len(found), MAX_STUDY_SAMPLES, "samples")
            else:
                matches.missed.append(path)
    matches.found = found


def _agree(known: dict[str, str], new: dict[str, str]) -> bool:
    """A folder and its files may write one date in the two ways."""
    return all(
        known[key].replace("-", "") == value.replace("-", "") if key == "date" else known[key] == value
        for key, value in new.items()
        if key in known
    )


def _entries(folder: Path, *, folders_only: bool) -> list[Path]:
    paths = list_entries(folder) if folder.is_dir() else []
    return [p for p in paths if p.is_dir() or (not folders_only and p.suffix.lower() in _SAMPLE_SUFFIXES)]
