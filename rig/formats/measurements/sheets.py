"""Finds the measurements in a plain table, and reads those with a patch to a row."""

import re
from dataclasses import replace
from functools import cache, partial

from rig.errors import InputError
from rig.formats.grids import Grid
from rig.formats.measurements.columns import Columns, find_columns, read_rows
from rig.formats.measurements.illuminants import Conditions, in_heading, lab_kind_in, mentioned_in
from rig.formats.measurements.quantities import Quantity, quantity_of
from rig.formats.measurements.readings import Readings
from rig.formats.measurements.spectrometers import lines_of, names_wavelengths, read_curves, wavelength_runs
from rig.formats.tables import HEADER_SEARCH_ROWS, Table, table_below
from rig.formats.text import parse_number


def read_sheet(grid: Grid) -> Readings | None:
    """The measurements in a grid, or None if it is some other table."""
    runs_in = cache(partial(wavelength_runs, grid))
    for index, row in enumerate(grid.rows[:HEADER_SEARCH_ROWS]):
        down = next((c for c, text in enumerate(row) if names_wavelengths(text)), None)
        if down is not None and runs_in(down):
            return read_curves(grid, down, runs_in(down))
        row = _with_conditions(row, grid.rows[index + 1 : index + 2])
        columns = find_columns(row)
        # Three curves headed R, G, B or X, Y, Z beside unnamed wavelengths are not patches.
        may_be_curves = columns.all == [0, 1, 2] or (not row[0] and len(columns.all) == len(row) - 1)
        if columns.all and not (may_be_curves and runs_in(0)):
            return _patches_in_rows(grid, index, row, columns)
    down = next(filter(runs_in, (0, 1, 2)), None)
    return _without_header(grid) if down is None else read_curves(grid, down, runs_in(down))


def _with_conditions(header: list[str], below: list[list[str]]) -> list[str]:
    """The headings, with what a row of units under them says of the illuminant and the observer."""
    units = below[0] if below else []
    stated = [
        len(cell) < 30 and in_heading(f"({cell.strip('()[]')})") != Conditions() for cell in units[:200]
    ]
    if sum(stated) < 3 or any(parse_number(cell) is not None for cell in units):
        return header
    pairs = zip(header, units + [""] * len(header), stated + [False] * len(header), strict=False)
    return [f"{text} ({unit.strip('()[]')})" if is_stated else text for text, unit, is_stated in pairs]


def _patches_in_rows(grid: Grid, header_row: int, header: list[str], columns: Columns) -> Readings:
    remarks, kept = grid.rows[:header_row], list(range(header_row + 1))
    patch = next((row[:50] for row in grid.rows[header_row + 1 :] if _numbers_in(row, columns) == 3), [])
    for index in range(header_row + 1, len(grid.rows)):
        row = grid.rows[index]
        is_units = index == header_row + 1 and header != grid.rows[header_row]
        if is_units or _is_note(row, columns, patch):
            remarks.append(row)
        else:
            kept.append(index)
    grid = grid.take(kept)
    # A footer such as `Operator,Ben` has words where a patch has its values.
    for index in reversed(range(header_row + 2, len(grid.rows))):
        row = grid.rows[index]
        if len(row) > max(columns.all) or any(cell[:1].isdigit() and ":" not in cell for cell in row[1:]):
            break
        grid.rows[index] = row[: min(columns.all)] or [""]
    table = table_below(grid, header_row)
    notes = lines_of(remarks) + lines_of(remarks[HEADER_SEARCH_ROWS:][-20:])
    text = "\n".join([*notes, grid.sheet])
    found = read_rows(replace(table, header=header), columns, mentioned_in(text))
    if found.lab is not None and columns.lab:
        found.lab_kind = lab_kind_in(text, [header[column] for column in columns.lab])
    if found.spectra is not None and found.lab is None:
        others = [text for column, text in enumerate(header) if column not in columns.all]
        names = " ".join(found.names or [])[:1000]
        found.quantity = quantity_of(notes, [" ".join([*others, names])], len(found.spectra))
        # A patch may be called "Absorbance", so names can only show that a file is about light.
        if found.quantity != Quantity():
            found.quantity = quantity_of([*notes, *others], [], len(found.spectra))
        if table.rows[-1][columns.spectral[-1]].endswith("%"):
            found.quantity = found.quantity._replace(scale=100, is_scale_sure=True)
    return found


def _numbers_in(row: list[str], columns: Columns) -> int:
    return sum(parse_number(row[column]) is not None for column in columns.all[:3] if column < len(row))


def _is_note(row: list[str], columns: Columns, patch: list[str]) -> bool:
    """A line among or below the patches that says how they were measured. `patch` is an ordinary row."""
    numbers = _numbers_in(row, columns)
    if numbers > 1 or (numbers and not re.match(r"(?i)\W*(observ|beob|illum)", row[0])):
        return False
    # A patch without values still has the illuminant that a column repeats for each.
    text = " ".join(cell for cell in row if cell not in patch)[:1000]
    return mentioned_in(text) != Conditions() or lab_kind_in(text, []) == "hunter"


def _without_header(grid: Grid) -> Readings | None:
    """Three bare columns, after a name or not. Only Lab shows what it is, by its negative values."""
    width = len(grid.rows[-1])
    is_data = [len(r) == width and all(parse_number(c) is not None for c in r[-3:]) for r in grid.rows]
    start = is_data.index(True) if any(is_data) else 0
    titled = all(len(row) < 3 for row in grid.rows[:start])
    if width not in (3, 4) or not all(is_data[start:]) or not titled:
        return None
    table = Table(
        ["name", "L", "a", "b"][-width:], grid.rows[start:], grid.lines[start:], None, grid.separator
    )
    title = "\n".join(lines_of(grid.rows[:start]))
    found = read_rows(table, find_columns(table.header), mentioned_in(title))
    found.lab_kind = lab_kind_in(title, [])
    lab = found.lab
    numbered = width == 3 or all(parse_number(name) is None or name.isdecimal() for name in table.texts(0))
    if lab is None or not numbered or lab[:, 0].min() < 0 or lab[:, 1:].min() > -2:
        raise InputError(
            "has no header, and its numbers could be Lab, XYZ or RGB",
            advice="Add a first line such as L,a,b or X,Y,Z or R,G,B.",
        )
    found.warnings += [*grid.warnings, "has no header; its negative values show that it is Lab, taken as D50"]
    return found
