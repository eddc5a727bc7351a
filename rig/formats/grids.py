"""Cuts delimited text and Excel workbooks into cells, without yet asking what the cells mean."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice, pairwise

from rig.errors import InputError
from rig.formats.text import Decoded, decode, parse_number
from rig.formats.workbooks import is_workbook, read_sheets
from rig.limits import MAX_CELLS, MAX_COLUMNS, MAX_ROWS, check_growing, check_limit

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")
"""What makes a spreadsheet take a CSV cell for a formula."""

_SEPARATORS = "\t;|,"
_SPACES = " "
_SINGLE_COLUMN = "\0"
_SAMPLE_LINES = 300
_WORD = re.compile(r"""#.*|"{2,}+()(?!\S)|"++([^"]*+)"++(?!\S)|'([^']*+)'(?!\S)|(\S+)""")


@dataclass
class Grid:
    """The rows that hold anything, with their line numbers. Cells are trimmed, and so are blank row ends."""

    rows: list[list[str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    widths: list[int] = field(default_factory=list)
    """The cells of each row as it was written, blank ends included."""
    separator: str = ""
    sheet: str = ""
    warnings: list[str] = field(default_factory=list)

    def take(self, kept: Sequence[int]) -> "Grid":
        lines, widths = ([each[row] for row in kept] for each in (self.lines, self.widths))
        return replace(self, rows=[self.rows[row] for row in kept], lines=lines, widths=widths)


def parse_grids(data: bytes) -> list[Grid]:
    """One grid for a text file, or one for each visible sheet of a workbook. None of them is empty."""
    if not is_workbook(data):
        return [split_text(decode(data))]
    grids = [_gather(enumerate(rows, 1), Grid(sheet=name)) for name, rows in read_sheets(data).items()]
    if not any(grid.rows for grid in grids):
        raise InputError("is a workbook with no values in it")
    return [grid for grid in grids if grid.rows]


def split_text(decoded: Decoded) -> Grid:
    text = decoded.text
    check_limit(text.count("\n"), MAX_ROWS, "lines")
    if hint := re.match(r'\s*"?sep=([^"\n])"?[,;\t ]*(?=\n)', text, re.IGNORECASE):
        separator, text = hint[1], "\n" * hint[0].count("\n") + text[hint.end() :]
    else:
        separator = _find_separator(text)
    check_cell_count(text, separator)
    grid = _gather(_split(text, separator), Grid(separator=separator, warnings=decoded.warnings))
    if not grid.rows:
        raise InputError("is empty")
    return grid


def check_cell_count(text: str, separator: str) -> None:
    """Refuses too large a table before its cells are made."""
    marks = text.count(separator) if separator != _SPACES else 0
    if separator == _SPACES and len(text) > 2 * MAX_CELLS:
        marks = sum(1 for _ in islice(re.finditer(r"[^\s,;]+", text), MAX_CELLS + 1))
    check_growing(marks, MAX_CELLS, "cells")


def split_words(line: str) -> list[str]:
    """Splits at white space outside quotes, up to a `#` comment. Doubled quotes count as single ones."""
    if not re.search("[\"'#]", line):
        return line.split()
    return [word[word.lastindex] for word in _WORD.finditer(line) if word.lastindex]


def _split(text: str, separator: str, *, strict: bool = True) -> Iterator[tuple[int, list[str]]]:
    if separator == _SPACES:
        for number, (line, following) in enumerate(pairwise([*text.split("\n"), ""]), 1):
            yield number, _comment(line, following) if line.lstrip().startswith("#") else split_words(line)
        return
    # The last line shows whether a quote was left open, since that would swallow it.
    reader = csv.reader(io.StringIO(f"{text}\n\1"), delimiter=separator, skipinitialspace=True)
    start = 1
    try:
        for cells in reader:
            if cells and cells[-1].endswith("\n\1") and strict:
                raise InputError(f"line {start}: a quotation mark is never closed")
            if cells != ["\1"]:
                yield start, cells
            start = reader.line_num + 1
    except csv.Error:
        if strict:
            raise InputError(
                f"line {start}: a cell is too long, or its quotation mark is not closed"
            ) from None


def _comment(line: str, following: str) -> list[str]:
    """One cell, unless it is a header as NumPy writes it: a word for each number below."""
    words, below = line.lstrip("# \t").split(), following.split()
    return words if len(words) == len(below) > 1 and parse_number(below[0]) is not None else [line]


def _find_separator(text: str) -> str:
    """Of the separators that give most lines one width, the one that leaves most numbers whole."""
    lines = islice(filter(str.strip, text.split("\n")), _SAMPLE_LINES)
    sample = "\n".join(line[:2_000] for line in lines if not re.match(r"# (?!\d)", line))
    trials = {mark: [row for _, row in _split(sample, mark, strict=False)] for mark in _SEPARATORS + _SPACES}
    regular = {mark: _regular_rows(rows) for mark, rows in trials.items()}
    numeric = {
        mark: sum(len(cell.strip()) for row in rows for cell in row if parse_number(cell) is not None)
        for mark, rows in trials.items()
    }
    # Names hold spaces, so spaces separate only where nothing else does and most cells are numbers.
    is_marked = max(regular[mark] for mark in "\t;|") >= 0.9 * regular[_SPACES]
    if is_marked or not _mostly_numbers(trials[_SPACES][-20:]):
        regular[_SPACES] = 0
    likely = [mark for mark, count in regular.items() if count and count >= 0.5 * max(regular.values())]
    best = max(likely, key=lambda mark: (numeric[mark], regular[mark]), default=_SINGLE_COLUMN)
    return _SINGLE_COLUMN if best == "," and _is_one_column(trials[","]) else best


def _mostly_numbers(rows: list[list[str]]) -> bool:
    cells = [cell for row in rows for cell in row]
    return sum(parse_number(cell) is not None for cell in cells) > len(cells) / 2


def _regular_rows(rows: list[list[str]]) -> int:
    return max(Counter(len(row) for row in rows if len(row) > 1).values(), default=0)


def _is_one_column(rows: list[list[str]]) -> bool:
    """Whether the commas are all decimal commas under a single heading."""
    split = [row for row in rows if len(row) > 1]
    return len(rows[0]) == 1 and all(parse_number(",".join(row)) is not None for row in split)


def _gather(numbered_rows: Iterable[tuple[int, Sequence[str]]], grid: Grid) -> Grid:
    for line, cells in numbered_rows:
        row = [_unwrap(cell) if cell[:1] in ("'", "=") else cell for cell in map(str.strip, cells)]
        while row and not row[-1]:
            row.pop()
        if row:
            check_limit(len(row), MAX_COLUMNS, "columns")
            grid.rows.append(row)
            grid.lines.append(line)
            grid.widths.append(len(cells))
    check_limit(len(grid.rows), MAX_ROWS, "rows")
    check_limit(len(grid.rows) * max(map(len, grid.rows), default=0), MAX_CELLS, "cells")
    return grid


def _unwrap(cell: str) -> str:
    """Undoes the two ways of telling a spreadsheet that a cell is text."""
    if cell.startswith("'") and cell.lstrip("' ").startswith(FORMULA_STARTS):
        return cell[1:].strip()
    return cell[2:-1] if re.fullmatch(r'="[^"]*"', cell) else cell
