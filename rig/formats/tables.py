"""The one reader of CSV, TSV and xlsx tables, and the one writer of CSV."""

import csv
import io
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from rig.errors import InputError, blame
from rig.formats.atomic import write_text
from rig.formats.files import read_bytes
from rig.formats.grids import FORMULA_STARTS, Grid, parse_grids
from rig.formats.summaries import find_summaries
from rig.formats.text import is_missing, parse_number, quoted
from rig.limits import MAX_TEXT_BYTES

HEADER_SEARCH_ROWS = 200

_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")


def _key(heading: str) -> str:
    return re.sub(r"[\s_.:-]+", "", unicodedata.normalize("NFKC", heading).casefold())


@dataclass(frozen=True)
class Table:
    """Rows of text under a header, all of its width. `lines` are their places in the file."""

    header: list[str]
    rows: list[list[str]]
    lines: list[int]
    source: Path | None = None
    separator: str = ""
    warnings: list[str] = field(default_factory=list)
    may_group_thousands: bool = True

    def __len__(self) -> int:
        return len(self.rows)

    def find(self, *names: str) -> int | None:
        """The column with the first of these names that is present, whatever its case and spacing."""
        keys = [_key(heading) for heading in self.header]
        for name in names:
            if keys.count(_key(name)) > 1:
                raise InputError(f"has more than one column named {name!r}", source=self.source)
            if _key(name) in keys:
                return keys.index(_key(name))
        return None

    def column(self, *names: str) -> int:
        """As `find`, for a column that must be there."""
        index = self.find(*names)
        if index is None:
            raise InputError(
                f"has no column named {' or '.join(map(repr, names))}",
                source=self.source,
                advice=f"Its columns are {list_some(self.header)}.",
            )
        return index

    def take(self, rows: Iterable[int]) -> "Table":
        kept = list(rows)
        return replace(self, rows=[self.rows[row] for row in kept], lines=[self.lines[row] for row in kept])

    def texts(self, column: int) -> list[str]:
        return [row[column] for row in self.rows]

    def numbers(self, column: int, *, allow_blank: bool = False) -> np.ndarray:
        """A column as floats. With `allow_blank`, an empty cell or one such as `n/a` gives NaN."""
        cells = self.texts(column)
        if not re.search(r"[^0-9.eE+-]", "".join(cells)) and "." in self._decimal_marks:
            with suppress(ValueError):
                values = np.array(cells, dtype=float)
                if np.isfinite(values).all():
                    return values
        return np.array([self._number(row, column, allow_blank) for row in range(len(self))], dtype=float)

    def _number(self, row: int, column: int, allow_blank: bool) -> float:
        cell = self.rows[row][column]
        value = parse_number(cell)
        if value is None:
            if allow_blank and is_missing(cell):
                return math.nan
            raise self._error(row, column, f"{quoted(cell)} is not a number" if cell else "the cell is empty")
        if (match := _MAYBE_THOUSANDS.fullmatch(cell)) and match[1] not in self._decimal_marks:
            raise self._error(
                row,
                column,
                f"{cell!r} could mean {value:g} or {value * 1000:.0f}",
                advice="Save the table with one decimal mark and no thousands separators.",
            )
        return value

    def _error(self, row: int, column: int, cause: str, advice: str = "") -> InputError:
        heading = quoted(self.header[column]) if self.header[column] else column + 1
        return InputError(
            f"line {self.lines[row]}, column {heading}: {cause}", source=self.source, advice=advice
        )

    @cached_property
    def _decimal_marks(self) -> str:
        """The marks that some cell shows to be decimal, as `3,5` does and `3,500` does not."""
        if not self.may_group_thousands:
            return ",."
        text = "\n".join("\n".join(row) for row in self.rows)
        sure = r"(?m)^[+−-]?(?:0?{0}\d+|\d[\d.,]*{0}(?:\d\d?|\d{{4,}})|\d{{4,}}{0}\d+)(?:[eE][+-]?\d+)? ?%?$"
        comma = "," in text and re.search(sure.format(","), text)
        if comma:
            return ",." if re.search(sure.format(r"\."), text) else ","
        # Spreadsheets separate with semicolons where the comma is the decimal mark.
        grouped = self.separator != ";" or re.search(sure.format(r"\."), text)
        return "." if grouped or not re.search(r"\d,\d", text) else ","


def list_some(texts: Sequence[str], most: int = 8) -> str:
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(map(quoted, texts[:most])) + more


def read_table(path: Path, *, expect: Sequence[str] = ()) -> Table:
    """Reads CSV, TSV or xlsx, told apart by content.

    The row with most of the column names in `expect` is the header, and its sheet is the table. Failing that,
    it is the first row as wide as the table.
    """
    with blame(path):
        grids = parse_grids(read_bytes(path, MAX_TEXT_BYTES))
        wanted = {_key(name) for name in expect}
        headers = [(grid, _named_header(grid, wanted)) for grid in grids]
        grid, row = next(((g, row) for g, row in headers if row is not None), (grids[0], None))
        table = table_below(grid, _widest_header(grid) if row is None else row, Path(path))
    table.warnings[:] = [f"{Path(path).name}: {text}" for text in table.warnings + other_sheets(grid, grids)]
    return table


def other_sheets(grid: Grid, grids: list[Grid]) -> list[str]:
    """A warning, if a workbook has more than the sheet that was read."""
    others = [other.sheet for other in grids if other is not grid]
    return [f"sheet {quoted(grid.sheet)} was read, and not {list_some(others)}"] if others else []


def _named_header(grid: Grid, wanted: set[str]) -> int | None:
    rows = grid.rows[:HEADER_SEARCH_ROWS] if wanted else []
    # A title or a note can hold one of the names too, but it is narrower than the header.
    scores = [(len(wanted.intersection(map(_key, row))), len(row)) for row in rows]
    return scores.index(max(scores)) if scores and max(scores)[0] else None


def _widest_header(grid: Grid) -> int:
    rows = grid.rows
    widths = Counter(len(row) for row in rows if len(row) > 1) or Counter([1])
    width = max(widths, key=lambda count: (widths[count] * count, count))
    first = next(index for index, row in enumerate(rows) if len(row) >= width)
    # A title with a comma in it can be as wide as the table. Words after a # or a blank line give it away.
    for index in range(first + 1, min(len(rows) - 1, first + 10)):
        worded = not _has_numbers(rows[index]) and _has_numbers(rows[index + 1])
        is_set_off = grid.lines[index] > grid.lines[index - 1] + 1 or rows[index - 1][0].startswith("# ")
        if worded and is_set_off and len(rows[index]) >= width:
            return index
    return first


def _has_numbers(row: list[str]) -> bool:
    return any(parse_number(cell) is not None for cell in row)


def table_below(grid: Grid, header_row: int, source: Path | None = None) -> Table:
    """The rows under a header, without comments, repeats of the header, and summaries of the other rows."""
    header, rows, lines = grid.rows[header_row], [], []
    below = list(zip(grid.rows[header_row + 1 :], grid.lines[header_row + 1 :], strict=True))
    comments, warnings = _comments(grid, header_row)
    for row, line in below:
        if row == header or line in comments:
            continue
        if len(row) > grid.widths[header_row] and not grid.sheet:
            commas = "Put decimal commas in quotes, or separate with semicolons." * (grid.separator == ",")
            raise InputError(
                f"line {line} has {len(row)} cells, and the header on line {grid.lines[header_row]} "
                f"has {len(header)}",
                advice=commas,
            )
        rows.append(row[: len(header)] + [""] * (len(header) - len(row)))
        lines.append(line)
    if not rows:
        raise InputError(f"has no rows under its header ({list_some(header)})")
    summaries = find_summaries(rows)
    warnings = grid.warnings + warnings + summaries.warnings(lambda row: f"line {lines[row]}")
    table = Table(header, rows, lines, source, grid.separator, warnings)
    return table.take(row for row in range(len(rows)) if row not in summaries.left_out)


def _comments(grid: Grid, header_row: int) -> tuple[set[int], list[str]]:
    """The lines that are comments, and warnings. A row with values is data, even if it starts with `# `."""
    header, below = grid.rows[header_row], range(header_row + 1, len(grid.rows))
    marked = {
        index for index in below if re.match(r"#(\s|$)", grid.rows[index][0]) and grid.rows[index] != header
    }
    plain = [grid.rows[index] for index in below[:HEADER_SEARCH_ROWS] if marked and index not in marked]
    has_numbers = not plain or any(_has_numbers(row[1:]) for row in plain)
    has_numbered_rows = bool(plain) and all(parse_number(row[0]) is not None for row in plain)
    comments, left_out, kept = set(), [], []
    for index in sorted(marked):
        row, line = grid.rows[index], grid.lines[index]
        is_numbered = bool(re.match(r"#\s+\d", row[0]))
        has_values = _has_numbers(row[1:]) or (is_numbered and all(map(is_missing, row[1:])))
        is_whole = len(row) <= len(header) > 1 and (
            grid.widths[index] >= len(header) or _has_numbers(row[1:])
        )
        if (
            is_whole
            and not has_numbered_rows
            and (has_values if has_numbers else is_numbered and len(row) > 1)
        ):
            kept += [line] * (not is_numbered)
        else:
            comments.add(line)
            left_out += [line] * (is_whole and (_has_numbers(row) or is_numbered or not has_numbers))
    warnings = [f"rows that start with # were left out as comments: {list_lines(left_out)}"] * bool(left_out)
    if kept:
        warnings.append(f"rows that start with # were kept, since they have values: {list_lines(kept)}")
    return comments, warnings


def summary_columns(
    table: Table, columns: Sequence[int], *, of: Sequence[int] | None = None
) -> tuple[set[int], list[str]]:
    """Those of `columns` that sum up the rest of them, or the columns `of`, row by row; and warnings."""
    judged = [*columns, *(of or [])]
    rows = table.rows[:: max(1, len(table) // HEADER_SEARCH_ROWS)]
    # The colon keeps a heading that is a number from being taken for a value.
    turned = [[table.header[c] and f"{table.header[c]}:", *(row[c] for row in rows)] for c in judged]
    found = find_summaries(turned, only=None if of is None else range(len(columns)))
    names = [quoted(table.header[column]) if table.header[column] else column + 1 for column in judged]
    return {judged[index] for index in found.left_out}, found.warnings(lambda index: f"column {names[index]}")


def list_lines(lines: Sequence[int]) -> str:
    return f"line {', '.join(map(str, lines[:5]))}{' ...' * (len(lines) > 5)}"


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Writes a table that a spreadsheet opens safely: text stays text, and numbers stay numbers.

    None, NaN and infinity give empty cells. The byte-order mark makes Excel read UTF-8.
    """
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerows([_cell(value) for value in row] for row in (header, *rows))
    write_text(path, "\ufeff" + text.getvalue())


def _cell(value: object) -> str:
    if isinstance(value, float | np.floating):
        return str(value) if math.isfinite(value) else ""
    text = "" if value is None else str(value)
    is_formula = text.lstrip("' ").startswith(FORMULA_STARTS) and not re.fullmatch(r"-\d+(\.\d+)?", text)
    return f"'{text}" if is_formula else text
