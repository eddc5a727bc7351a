"""The values of an Excel workbook's cells, as text."""

import io
import re
import unicodedata
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, time

from rig.errors import InputError
from rig.formats.text import parse_number
from rig.limits import MAX_CELLS, MAX_WORKBOOK_BYTES, check_growing, check_limit

_MERGED = re.compile(rb"""<(?:\w{1,20}:)?mergeCell\s+ref=["']([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})["']""")


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def read_sheets(data: bytes) -> dict[str, list[list[str]]]:
    """The rows of each visible sheet, by its name. A merged cell's value is in each row that it covers."""
    from openpyxl.reader.excel import ExcelReader

    try:
        _check_archive(data)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no values
            reader = ExcelReader(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            reader.read()
            parts = {sheet.name: relation.target for sheet, relation in reader.parser.find_sheets()}
            sheets, budget = {}, _Budget()
            for sheet in reader.wb.worksheets:
                if sheet.sheet_state == "visible":
                    sheet.reset_dimensions()  # some programs declare a wrong size
                    sheets[sheet.title] = budget.rows(sheet.iter_rows(values_only=True))
                    # openpyxl reports merged cells only if it holds the whole sheet as objects.
                    _unmerge(sheets[sheet.title], reader.archive.read(parts[sheet.title]), budget)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise InputError("is a damaged Excel workbook", advice="Save it again as .xlsx or CSV.") from error
    return sheets


def _check_archive(data: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        # zipfile stops at the declared size of a member, so these figures cannot lie.
        check_limit(sum(part.file_size for part in archive.infolist()), MAX_WORKBOOK_BYTES, "bytes unpacked")
        if not any(name.startswith("xl/") and name.endswith(".xml") for name in archive.namelist()):
            kind = "an OpenDocument file" if "content.xml" in archive.namelist() else "a zip archive"
            raise InputError(f"is {kind}, not an Excel workbook", advice="Save the table as .xlsx or CSV.")


@dataclass
class _Budget:
    """Counts cells over all the sheets, empty ones too: a far-off cell costs little to store."""

    cells: int = 0

    def spend(self, cells: int) -> None:
        self.cells += max(cells, 1)
        check_growing(self.cells, MAX_CELLS, "cells")

    def rows(self, sheet: Iterable[Sequence[object]]) -> list[list[str]]:
        rows = []
        for values in sheet:
            self.spend(len(values))
            rows.append(["" if value is None else _cell_text(value) for value in values])
        return rows


def _cell_text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.15g}"
    if isinstance(value, datetime) and value.time() == time():
        return value.date().isoformat()
    return unicodedata.normalize("NFC", str(value))


def _unmerge(rows: list[list[str]], sheet_xml: bytes, budget: _Budget) -> None:
    """Text goes down only, or a title would pass for a header. A row with nothing of its own stays empty."""
    from openpyxl.utils import range_boundaries

    fills: dict[int, list[tuple[int, list[str]]]] = defaultdict(list)
    for match in _MERGED.finditer(sheet_xml):
        left, top, right, bottom = range_boundaries(match[1].decode())
        if not (0 < top <= len(rows) and left <= len(rows[top - 1])):
            continue
        value = rows[top - 1][left - 1]
        cells = [value] * (1 if parse_number(value) is None else right - left + 1)
        covered = range(top - 1, min(bottom, len(rows)))
        budget.spend(len(covered) * len(cells))
        for row in covered:
            fills[row].append((left - 1, cells))
    for row, spans in fills.items():
        if any(rows[row]):
            padding = max(start + len(cells) for start, cells in spans) - len(rows[row])
            budget.spend(padding)
            rows[row] += [""] * padding
            for start, cells in spans:
                rows[row][start : start + len(cells)] = cells
