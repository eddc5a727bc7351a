"""Reads ratings as means, with a column for each observer, or with a row for each judgement."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np

from pipeline.grading.study.names import name_key
from rig.errors import InputError, blame
from rig.formats.summaries import names_a_statistic
from rig.formats.tables import Table, list_lines, list_some, read_table, summary_columns
from rig.formats.text import is_missing, parse_number

PAPER_COLUMNS = ("paper", "camera", "sample", "item", "name")
FILE_COLUMNS = ("test", "file", "image", "filename")
REFERENCE_COLUMNS = ("reference", "original")
CONTENT_COLUMNS = ("content", "picture", "scene")
_OBSERVER_COLUMNS = ("observer", "subject", "rater", "judge", "participant")
_RATING_COLUMNS = ("rating", "mos", "dmos", "quality", "mean", "score", "grade")
_COUNT_COLUMNS = ("observers", "n")
_ONE_OBSERVER = re.compile(r"(?i)(obs(erver)?|subj(ect)?|rater|judge|participant)[ _.-]?\d+")
_PANEL_SUMMARY = re.compile(
    r"(?i)(mean|average|avg|median|d?mos|sd|std|st\.? ?dev|standard deviation|total|sum)[.:]?"
)


@dataclass(frozen=True)
class Rating:
    item: str
    """The paper, or else the file."""
    content: str
    file: str
    reference: str
    mean: float
    deviation: float
    """Between observers. NaN if it is not known, as is `observers`."""
    observers: float
    row: int


@dataclass(frozen=True)
class Ratings:
    name: str
    entries: list[Rating]
    table: Table
    used: set[int]
    """The table's columns that are labels or ratings, and so no scores."""
    warnings: list[str]


def read_ratings(
    path: Path,
    *,
    rating: str | None = None,
    observers: Sequence[str] = (),
    where: Mapping[str, str] | None = None,
) -> Ratings:
    """`observers` are column names, where `*` matches anything. `where` keeps the rows that match."""
    labels = (*PAPER_COLUMNS, *FILE_COLUMNS, *REFERENCE_COLUMNS, *CONTENT_COLUMNS, *_OBSERVER_COLUMNS)
    with blame(path):
        table = _filtered(
            read_table(path, expect=(*labels, *_RATING_COLUMNS, rating or "rating")), where or {}
        )
        if table.find(*PAPER_COLUMNS, *FILE_COLUMNS) is None and table.find(*_OBSERVER_COLUMNS) is not None:
            table = _unfolded(table)
        columns = _rating_columns(table, rating, observers)
        summaries, notes = _panel_summaries(table, columns, labels)
        columns = [column for column in columns if column not in summaries]
        name = table.header[columns[0]] if len(columns) == 1 else "mean rating"
        stem = re.sub(r"(?i)[ _-]*mean$", "", name)
        spread = table.find(*(stem + end for end in ("sd", "std", "stdev")), "sd", "std", "stdev")
        count = table.find(*_COUNT_COLUMNS)
        entries, unrated = _entries(table, columns, spread, count)
    used = {*columns, *summaries, spread, count, *map(table.find, labels)}
    notes += [f"{list_some(unrated)} left out, for lack of a rating"] * bool(unrated)
    contents = labels_of(table, CONTENT_COLUMNS)
    if any(contents) and not all(contents):
        blank = sorted({line for line, content in zip(table.lines, contents, strict=True) if not content})
        notes.append(f"rows that name no picture count as a picture of their own: {list_lines(blank)}")
    warnings = table.warnings + [f"{path.name}: {note}" for note in notes]
    return Ratings(name, entries, table, {column for column in used if column is not None}, warnings)


def _panel_summaries(table: Table, observers: list[int], labels: Sequence[str]) -> tuple[set[int], list[str]]:
    """The columns that only sum up the observers' columns, whether they are among them or beside them."""
    among, notes = summary_columns(table, observers)
    marks = [column for column in observers if column not in among]
    others = numeric_columns(table, {*observers, *map(table.find, labels)})
    # These are known by name to be no scores, and need no remark.
    others = [column for column in others if not is_about_ratings(table.header[column])]
    counts = table.find(*_COUNT_COLUMNS)
    beside, more = summary_columns(table, [column for column in others if column != counts], of=marks)
    return among | beside, notes + more


def _filtered(table: Table, where: Mapping[str, str]) -> Table:
    for heading, wanted in where.items():
        cells = table.texts(table.column(heading))
        kept = [row for row, cell in enumerate(cells) if name_key(cell) == name_key(wanted)]
        if not kept:
            raise InputError(
                f"has no row whose {heading} is {wanted!r}",
                advice=f"It has {list_some(list(dict.fromkeys(cells)))}.",
            )
        table = table.take(kept)
    return table


def is_about_ratings(heading: str) -> bool:
    """One observer's marks, or a summary of the panel's: no score, unless it is asked for by name."""
    last_word = re.split(r"[ _-]", heading)[-1]
    is_spread = last_word.lower() in ("sd", "std", "stdev")
    return is_spread or bool(_ONE_OBSERVER.fullmatch(heading) or _PANEL_SUMMARY.fullmatch(heading))


def numeric_columns(table: Table, without: set[int | None] | set[int]) -> list[int]:
    """Those with mostly numbers. A stray word in one is then an error, and not a reason to pass it over."""

    def is_numeric(column: int) -> bool:
        cells = [cell for cell in table.texts(column) if not is_missing(cell)]
        return 2 * sum(parse_number(cell) is not None for cell in cells) > len(cells)

    return [
        column
        for column, name in enumerate(table.header)
        if name and column not in without and is_numeric(column)
    ]


def _unfolded(table: Table) -> Table:
    """A row for each observer and a column for each paper, as a row for each judgement."""
    observer, content = table.column(*_OBSERVER_COLUMNS), table.find(*CONTENT_COLUMNS)
    numeric = numeric_columns(table, {observer, content})
    summaries, notes = summary_columns(table, numeric)
    papers = [column for column in numeric if column not in summaries]
    rated = table.find(*_RATING_COLUMNS)
    if not papers or (rated in papers and (len(papers) == 1 or not names_a_statistic(table.header[rated]))):
        table.column(*PAPER_COLUMNS, *FILE_COLUMNS)
    rows = [
        [table.header[paper], "" if content is None else row[content], row[observer], row[paper]]
        for row in table.rows
        for paper in papers
    ]
    lines = [line for line in table.lines for _ in papers]
    warnings = table.warnings + [f"{Path(table.source or '').name}: {note}" for note in notes]
    header = ["paper", "content", "observer", "rating"]
    return replace(table, header=header, rows=rows, lines=lines, warnings=warnings)


def _rating_columns(table: Table, rating: str | None, observers: Sequence[str]) -> list[int]:
    if rating and observers:
        raise InputError(
            "has either one column of ratings or one for each observer: give --rating or --observers"
        )
    if rating:
        return [table.column(rating)]
    columns = []
    for wanted in observers:
        pattern = name_key(wanted).replace("[", "[[]")
        found = [column for column, name in enumerate(table.header) if fnmatchcase(name_key(name), pattern)]
        columns += found or [table.column(wanted)]
    columns = columns or [column for column, name in enumerate(table.header) if _ONE_OBSERVER.fullmatch(name)]
    if columns:
        return sorted(set(columns))
    if (column := table.find(*_RATING_COLUMNS)) is None:
        raise InputError(
            "does not show which column has the ratings",
            advice=f"Name it with --rating, or use --observers. It has {list_some(table.header)}.",
        )
    return [column]


def labels_of(table: Table, names: Sequence[str]) -> list[str]:
    column = table.find(*names)
    return [""] * len(table) if column is None else table.texts(column)


def _entries(
    table: Table, columns: list[int], spread: int | None, count: int | None
) -> tuple[list[Rating], list[str]]:
    items = table.texts(table.column(*PAPER_COLUMNS, *FILE_COLUMNS))
    files, references = labels_of(table, FILE_COLUMNS), labels_of(table, REFERENCE_COLUMNS)
    contents = labels_of(table, CONTENT_COLUMNS + REFERENCE_COLUMNS)
    values = np.column_stack([table.numbers(column, allow_blank=True) for column in columns])
    given = [
        np.full(len(table), np.nan) if c is None else table.numbers(c, allow_blank=True)
        for c in (spread, count)
    ]
    groups = defaultdict(list)
    for row, labels in enumerate(zip(items, contents, files, strict=True)):
        if not items[row]:
            raise InputError(f"line {table.lines[row]} does not say what was rated")
        groups[tuple(map(name_key, labels))].append(row)
    entries, unrated = [], []
    observers = labels_of(table, _OBSERVER_COLUMNS)
    for rows in groups.values():
        row, marks = rows[0], values[rows][np.isfinite(values[rows])]
        if len({name_key(observers[each]) for each in rows}) < len(rows):
            raise InputError(
                f"rates {items[row]!r} more than once, from line {table.lines[row]} on",
                advice="Tell the rows apart by a `content` or `observer` column, or use --where.",
            )
        if not marks.size:
            unrated.append(items[row])
            continue
        deviation, people = (
            (marks.std(ddof=1), marks.size) if marks.size > 1 else (given[0][row], given[1][row])
        )
        labels = items[row], contents[row], files[row]
        entries.append(
            Rating(*labels, references[row], float(marks.mean()), float(deviation), float(people), row)
        )
    return entries, unrated
