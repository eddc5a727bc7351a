"""JCAMP-DX (McDonald and Wilks 1988): one spectrum, or several blocks in a compound file."""

import re
from dataclasses import dataclass, field

import numpy as np

from rig.errors import InputError
from rig.formats.measurements.asdf import Line, ordinates, plain_numbers
from rig.formats.measurements.channels import one_spectrum
from rig.formats.measurements.quantities import (
    CORE_NM,
    MAYBE_A_LAMP,
    kind_named,
    quantity_of,
)
from rig.formats.measurements.readings import Readings
from rig.formats.text import parse_number, quoted
from rig.limits import MAX_CELLS, MAX_ROWS, check_growing, check_limit

_TABLES = ("XYDATA", "XYPOINTS")
_OTHER_TABLES = ("PEAKTABLE", "NTUPLES", "PEAKASSIGNMENTS", "RADATA")
_NANOMETRES = {r"NANOM|NM\b": 1.0, r"MICRO|[UµΜ]M\b": 1000.0, r"ANGSTR|Å": 0.1}


@dataclass
class _Block:
    labels: dict[str, str] = field(default_factory=dict)
    table: list[Line] = field(default_factory=list)
    ended: bool = False

    def number(self, label: str) -> float | None:
        if not self.labels.get(label):
            return None
        value = parse_number(self.labels[label])
        if value is None:
            raise InputError(f"its {label} is {quoted(self.labels[label])}, not a number")
        return value


def is_jcamp(text: str) -> bool:
    return bool(
        re.match(r"\s*+(?:\$\$.*+\s++)*+##", text)
        and re.search(r"(?im)^ *##(JCAMP.?DX|XY ?DATA|XY ?POINTS) *=", text)
    )


def read_jcamp(text: str) -> Readings:
    check_limit(text.count("\n"), MAX_ROWS, "lines")
    blocks = _blocks(text)
    spectral = [block for block in blocks if block.table]
    if not spectral:
        other = next((label for block in blocks for label in _OTHER_TABLES if label in block.labels), None)
        raise InputError(
            f"is JCAMP-DX with {f'only a {other} table' if other else 'no table'}, not a spectrum"
        )
    curves, points = [], 0
    for block in spectral:
        curves.append(_curve(block))
        check_growing(points := points + len(curves[-1][0]), MAX_CELLS, "points")
    wavelengths_nm = curves[0][0]
    if any(
        len(each) != len(wavelengths_nm) or np.abs(each - wavelengths_nm).max() > 0.05 for each, _ in curves
    ):
        raise InputError(
            "has blocks with different wavelengths", advice="Export each spectrum to its own file."
        )
    titles = [block.labels.get("TITLE", "") for block in spectral]
    found = Readings(names=titles if all(titles) else None, wavelengths_nm=wavelengths_nm)
    found.spectra = np.array([values for _, values in curves])
    found.keywords = {key: value for key, value in spectral[0].labels.items() if key not in _TABLES and value}
    units = [block.labels.get("YUNITS", "") for block in spectral]
    # SpectraSuite stores counts in all three of its blocks, whatever their YUNITS say.
    roles = [title.rpartition(":")[2] for title in titles]
    if len(spectral) > 1 and (single := one_spectrum(wavelengths_nm, found.spectra, roles)):
        spectrum, quantity, block_index = single
        found.spectra, found.names = spectrum[None], None
        found.quantity = quantity or quantity_of([], [units[block_index or 0]], 1)
    elif len(set(map(kind_named, units))) > 1:
        raise InputError("has blocks with different YUNITS", advice="Export each spectrum to its own file.")
    else:
        found.quantity = quantity_of([spectral[0].labels.get("DATATYPE", "")], units, len(spectral))
    found.warnings += [MAYBE_A_LAMP] * (not found.quantity.kind)
    return found


def _blocks(text: str) -> list[_Block]:
    blocks, in_table = [_Block()], False
    for number, line in enumerate(text.split("\n"), 1):
        line = line.partition("$$")[0].strip()
        if line.startswith("##"):
            written, _, value = line[2:].partition("=")
            label = re.sub(r"[\s/_-]", "", written).upper()
            if label == "TITLE":
                blocks.append(_Block())
            if label == "END":
                blocks[-1].ended = True
            elif label:
                blocks[-1].labels[label] = value.strip()
            in_table = label in _TABLES or (in_table and not label)
        elif line and in_table:
            blocks[-1].table.append((number, line))
    return blocks


def _curve(block: _Block) -> tuple[np.ndarray, np.ndarray]:
    """Wavelengths in nm, and values."""
    x_factor, count = block.number("XFACTOR") or 1, block.number("NPOINTS")
    with np.errstate(all="ignore"):
        if "++" in block.labels.get("XYDATA", ""):
            values, starts = ordinates(block.table)
            _check_count(block, len(values), count)
            x, y = _even_abscissae(block, len(values), starts, x_factor), np.array(values)
        else:
            numbers = plain_numbers(block.table)
            _check_count(block, len(numbers) / 2, count)
            x, y = np.array(numbers[::2]) * x_factor, np.array(numbers[1::2])
        wavelengths_nm = _nanometres(block, x)
        y = y * (block.number("YFACTOR") or 1)
    if not np.isfinite(wavelengths_nm).all():
        raise InputError("has an X that is missing, or is no wavelength")
    if wavelengths_nm.min() > CORE_NM[0] or wavelengths_nm.max() < CORE_NM[1]:
        raise InputError(
            f"its spectrum from {wavelengths_nm.min():.0f} to {wavelengths_nm.max():.0f} nm gives no colour: "
            f"it must cover {CORE_NM[0]} to {CORE_NM[1]} nm"
        )
    return wavelengths_nm, np.where(np.abs(y) < 1e30, y, np.nan)


def _check_count(block: _Block, found: float, declared: float | None) -> None:
    if found != declared and (declared or not block.ended or found % 1):
        cause = "is damaged" if block.ended else "is cut short"
        stated = f", and NPOINTS says {declared:g}" if declared else ""
        raise InputError(f"{cause}: its table has {found:g} points{stated}")
    if found < 2:
        raise InputError("has fewer than two points")


def _even_abscissae(
    block: _Block, count: int, starts: list[tuple[int, float, int]], factor: float
) -> np.ndarray:
    """From FIRSTX and LASTX, since the X of each line is rounded, and serves only as a check."""
    first, last, step = (block.number(label) for label in ("FIRSTX", "LASTX", "DELTAX"))
    first = starts[0][1] * factor if first is None else first
    if last is None and not step:
        raise InputError("has neither LASTX nor DELTAX, so its wavelengths are unknown")
    x = np.linspace(first, first + (step or 0) * (count - 1) if last is None else last, count)
    for line, written, index in starts:
        if not abs(written * factor - x[index]) <= 1.5 * abs(x[1] - x[0]) + abs(factor):
            raise InputError(f"is damaged: line {line} starts at X = {written * factor:g}, not {x[index]:g}")
    return x


def _nanometres(block: _Block, x: np.ndarray) -> np.ndarray:
    unit = block.labels.get("XUNITS", "NM").upper()
    if re.search(r"1/CM|CM\^?-1|WAVENUMBER", unit):
        return 1e7 / x
    for pattern, nanometres in _NANOMETRES.items():
        if re.search(pattern, unit):
            return (x * nanometres).round(6)
    raise InputError(f"its XUNITS are {quoted(unit)}, so it is no optical spectrum")
