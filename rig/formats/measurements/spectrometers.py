"""Spectra that run down a table, beside a column of wavelengths, as spectrometers export them."""

import re
from collections import Counter
from itertools import groupby

import numpy as np

from rig.errors import InputError
from rig.formats.grids import Grid
from rig.formats.measurements.channels import one_spectrum
from rig.formats.measurements.columns import FEWEST_WAVELENGTHS, plain_heading, wavelength_of
from rig.formats.measurements.quantities import (
    MAYBE_A_LAMP,
    Quantity,
    as_reflectance,
    kind_named,
    quantity_of,
)
from rig.formats.measurements.readings import Readings
from rig.formats.measurements.reflectance import KEPT_RANGE_NM, VISIBLE_NM, is_from_an_array
from rig.formats.tables import HEADER_SEARCH_ROWS, Table, list_some, summary_columns
from rig.formats.text import is_missing, parse_number, quoted

_WAVELENGTH_HEADING = re.compile(r"WAVE|WELLENL|LONGUEUR|LAMBDA|Λ|NM$|WL(NM)?$|WVL")
_UNIT = re.compile(r"(?i)|[(\[].*[)\]]|%|nm|counts|% ?[RT]|[RT] ?%")
# What programs write where they have divided by zero.
_NOT_FINITE = re.compile(r"(?i)[+-]?(inf(inity)?|∞|nan|1[.,]#\w+)|\?|\ufffd|#DIV/0!|#NUM!|\*+")


def names_wavelengths(heading: str) -> bool:
    return bool(_WAVELENGTH_HEADING.match(plain_heading(heading)))


def lines_of(rows: list[list[str]]) -> list[str]:
    return [" ".join(filter(None, row))[:1000] for row in rows[:HEADER_SEARCH_ROWS]]


def wavelength_runs(grid: Grid, column: int) -> list[range]:
    """The stretches of rows in which this column counts through the visible wavelengths."""
    cells = [row[column] if len(row) > column + 1 or (len(row) > column > 0) else "" for row in grid.rows]
    runs, start = [], 0
    for numeric, group in groupby(
        cells, lambda cell: bool(wavelength_of(cell)) or parse_number(cell) is not None
    ):
        texts = list(group)
        stop = start + len(texts)
        # Programs fill the unused pixels of a detector with rows of zeros.
        used = [index for index, text in enumerate(texts) if parse_number(text) != 0] if numeric else []
        values = [wavelength_of(text) or 0 for text in texts[used[0] : used[-1] + 1]] if used else []
        if len(set(values)) >= FEWEST_WAVELENGTHS and 0 < min(values) < 600 and max(values) > 480:
            runs.append(range(start + used[0], start + used[-1] + 1))
        start = stop
    return runs


def read_curves(grid: Grid, column: int, runs: list[range]) -> Readings:
    """`runs` are those of `wavelength_runs` for the column."""
    run = runs[0]
    rows, above = grid.rows[run.start : run.stop], grid.rows[: run.start]
    while above and all(parse_number(cell) == 0 for cell in above[-1]):
        above.pop()
    remarks, header, units = _headings(above, column, max(map(len, rows)))
    padded = [row + [""] * (len(header) - len(row)) for row in rows]
    table = Table(header, padded, grid.lines[run.start : run.stop], may_group_thousands=False)
    wavelengths_nm = np.array([wavelength_of(row[column]) for row in rows])
    found = Readings(wavelengths_nm=wavelengths_nm, warnings=list(grid.warnings))
    others = [c for c in range(len(header)) if not _repeats_wavelengths(table, c, column)]
    filled = [c for c in others if not all(map(is_missing, table.texts(c)))]
    labels = [f"{heading} {unit}".strip() for heading, unit in zip(header, units, strict=True)]
    is_long = len(set(wavelengths_nm)) <= len(rows) / 2 and len(filled) == 2
    # Pixels repeat a wavelength too, where it is rounded. Then the first column is no list of names.
    if is_long and not (
        is_from_an_array(wavelengths_nm) and len(set(table.texts(filled[0]))) > len(rows) / 50
    ):
        _pivot(found, table, *filled)
        found.quantity = quantity_of(lines_of(remarks), [labels[filled[1]]], len(found.names or []))
    else:
        patches = [c for c in filled if _is_spectrum(table.texts(c), is_left=c < column)]
        if empty := [header[c] for c in others if header[c] and c not in patches and c > column]:
            found.warnings.append(f"columns without values were left out: {list_some(empty)}")
        if patches:
            _read_patches(found, table, patches, labels, remarks)
            if (
                len(patches) == 1
                and column
                and len(set(table.texts(column - 1))) == 1
                and rows[0][column - 1]
            ):
                found.names = [rows[0][column - 1]]
    _refuse_broken_run(grid, run, runs[1:], column)
    if all(rows[0][c].endswith("%") for c in filled[-1:] if c < len(rows[0])) and "%" in "".join(rows[0]):
        found.quantity = found.quantity._replace(scale=100, is_scale_sure=True)
    return found


def _read_patches(
    found: Readings, table: Table, patches: list[int], labels: list[str], remarks: list[list[str]]
) -> None:
    assert found.wavelengths_nm is not None
    wavelengths_nm, lines = found.wavelengths_nm, lines_of(remarks)
    spectra = np.array([_values(table, patch, wavelengths_nm) for patch in patches])
    if single := one_spectrum(wavelengths_nm, spectra, [labels[patch] for patch in patches]):
        spectrum, quantity, index = single
        found.spectra = spectrum[None]
        found.quantity = quantity or quantity_of(lines, [labels[patches[index or 0]]], 1)
        return
    found.quantity = quantity_of(lines, [labels[patch] for patch in patches], len(patches))
    summaries, notes = summary_columns(table, patches)
    found.warnings += notes
    found.spectra = spectra[[patch not in summaries for patch in patches]]
    patches = [patch for patch in patches if patch not in summaries]
    found.names = _names(table.header, patches, remarks[-1] if remarks else [])
    kinds = [kind_named(labels[patch]) for patch in patches]
    if all(kinds) and len(set(kinds)) > 1:
        _convert_each(found, [labels[patch] for patch in patches])
    if len(patches) == 1 and not found.quantity.kind and not any(map(kind_named, lines)):
        found.warnings.append(MAYBE_A_LAMP)


def _convert_each(found: Readings, labels: list[str]) -> None:
    """A file of several scans can have absorbance in one column and percent in the next."""
    assert found.wavelengths_nm is not None and found.spectra is not None
    for row, label in enumerate(labels):
        spectrum = found.spectra[row : row + 1]
        if kind_named(label) != "reflectance":
            spectrum[:], note = as_reflectance(kind_named(label), found.wavelengths_nm, spectrum)
            found.warnings.append(f"{found.label(row)}: {note}")
        elif "%" in label:
            spectrum /= 100
    found.quantity = Quantity("reflectance", 1, True)


def _values(table: Table, column: int, wavelengths_nm: np.ndarray) -> np.ndarray:
    """NaN stands for a pixel without a value, or for one beyond the visible."""
    may_lack = (wavelengths_nm < VISIBLE_NM[0]) | (wavelengths_nm > VISIBLE_NM[1])
    may_lack |= is_from_an_array(wavelengths_nm)
    cells = table.texts(column)
    lacks = [
        may and (is_missing(c) or bool(_NOT_FINITE.fullmatch(c)))
        for c, may in zip(cells, may_lack, strict=True)
    ]
    values, present = np.full(len(table), np.nan), np.flatnonzero(~np.array(lacks))
    values[present] = (table.take(present) if any(lacks) else table).numbers(column)
    return np.where(np.abs(values) < 1e30, values, np.nan) if may_lack.all() else values


def _repeats_wavelengths(table: Table, column: int, first: int) -> bool:
    """Some programs repeat the wavelengths beside each spectrum, as they were at that scan."""
    if table.texts(column) == table.texts(first):
        return True
    if not names_wavelengths(table.header[column]) or table.header[column] != table.header[first]:
        return False
    for ours, theirs, line in zip(table.texts(first), table.texts(column), table.lines, strict=True):
        if abs((wavelength_of(ours) or 0) - (wavelength_of(theirs) or 0)) > 0.3:
            raise InputError(
                f"line {line} has the wavelengths {quoted(ours)} and {quoted(theirs)}",
                advice="Export scans with different wavelengths to different files.",
            )
    return True


def _is_spectrum(cells: list[str], is_left: bool) -> bool:
    """Not remarks, not a count of the rows, and not a sample's number repeated before each wavelength."""
    first = int(cells[0]) if cells[0].isdecimal() and len(cells[0]) < 9 and is_left else 0
    counts = ([str(start + row) for row in range(len(cells))] for start in {first, 0, 1})
    is_label = is_left and Counter(cells).most_common(1)[0][1] > 0.9 * len(cells)
    return any(parse_number(cell) is not None for cell in cells) and cells not in counts and not is_label


def _refuse_broken_run(grid: Grid, run: range, others: list[range], column: int) -> None:
    """A mistyped wavelength or a row with no values must not pass for the end of the spectra."""
    if others:
        raise InputError(f"line {grid.lines[run.stop]} interrupts the column of wavelengths")
    for index in (run.start - 1, run.stop):
        row = grid.rows[index] if 0 <= index < len(grid.rows) else []
        is_like_data = len(row) == len(grid.rows[run.start]) and row[column][:1].isdigit()
        if is_like_data and parse_number(row[-1]) and parse_number(row[column]) != 0:
            raise InputError(f"line {grid.lines[index]}: {quoted(row[column])} is not a wavelength")
    for index, (row, line) in enumerate(zip(grid.rows, grid.lines, strict=True)):
        if index not in run and len(row) > column and parse_number(row[column]):
            is_remark = any(re.match(r"[^\W\d_]{2}", cell) and not is_missing(cell) for cell in row[column:])
            is_needed = KEPT_RANGE_NM[0] <= (wavelength_of(row[column]) or 0) <= KEPT_RANGE_NM[1]
            if is_needed and not (is_remark and index < run.start):
                raise InputError(
                    f"line {line} has a wavelength, but no values or no place among the other rows"
                )


def _headings(
    above: list[list[str]], column: int, width: int
) -> tuple[list[list[str]], list[str], list[str]]:
    """The other rows above the values, the nearest row that names each column, and a row of units."""
    above, units = list(above), [""] * width
    is_under_names = len(above) > 1 and len(above[-2]) >= max(width - 1, 2)
    if is_under_names and 1 < len(above[-1]) <= width and all(map(_UNIT.fullmatch, above[-1][column + 1 :])):
        units = (above.pop() + units)[:width]
    for index in reversed(range(len(above))[-3:]):
        row = above[index]
        if len(row) == width - 1 > 1 and column == 0 and not names_wavelengths(row[0]):
            row = ["", *row]  # R leaves out the heading of its first column
        names = row[:column] + row[column + 1 :]
        are_names = len(set(names)) >= len(names) / 2 or (
            len(row) > column and names_wavelengths(row[column])
        )
        is_remark = row[0].startswith(("#", ">>>>>")) or bool(re.search(r"\w:( |$)", row[0]))
        if len(row) >= width and are_names and not is_remark:
            return above[:index] + above[index + 1 :], row, units + [""] * (len(row) - width)
    return above, [""] * width, units


def _names(header: list[str], patches: list[int], row_above: list[str]) -> list[str] | None:
    """Where the headings give only the quantity, as Cary's do, the names are above them."""
    names = [header[patch] for patch in patches]
    if len(patches) > 1 and all(map(kind_named, names)):
        cells = row_above + [""] * len(header)
        upper = [cells[patch] or cells[patch - 1] for patch in patches]
        names = upper if all(upper) and len(set(upper)) == len(upper) else names
    return names if all(names) else None


def _pivot(found: Readings, table: Table, name_column: int, value_column: int) -> None:
    """Gathers rows of name, wavelength and value into one spectrum for each name."""
    assert found.wavelengths_nm is not None
    spectra: dict[str, list[tuple[float, float]]] = {}
    for name, *point in zip(
        table.texts(name_column), found.wavelengths_nm, table.numbers(value_column), strict=True
    ):
        spectra.setdefault(name, []).append((point[0], point[1]))
    found.wavelengths_nm = np.unique(found.wavelengths_nm)
    for name, points in spectra.items():
        if sorted(wavelength for wavelength, _ in points) != found.wavelengths_nm.tolist():
            raise InputError(f"patch {quoted(name)} does not have each wavelength once")
    found.names = list(spectra)
    found.spectra = np.array([[value for _, value in sorted(points)] for points in spectra.values()])
