"""The one reader of measurement files. It tells the dialects apart by content."""

import re
from pathlib import Path

import numpy as np

from rig.errors import InputError, blame
from rig.formats.files import read_bytes
from rig.formats.grids import Grid, parse_grids, split_text
from rig.formats.measurements.cgats import is_cgats, read_cgats
from rig.formats.measurements.cxf import read_xml
from rig.formats.measurements.interpreting import interpret
from rig.formats.measurements.jcamp import is_jcamp, read_jcamp
from rig.formats.measurements.patches import Measurements
from rig.formats.measurements.quantities import LAMP, SENSITIVITIES
from rig.formats.measurements.readings import Readings
from rig.formats.measurements.sheets import read_sheet
from rig.formats.stored import parse_json
from rig.formats.tables import other_sheets
from rig.formats.text import decode
from rig.formats.workbooks import is_workbook
from rig.limits import MAX_TEXT_BYTES

_FORMATS = "Measurements can be CGATS, Argyll, CxF3, JCAMP-DX, CSV or xlsx files."


class NotMeasurementsError(InputError):
    """A readable table with nothing in it that looks like colours."""


def read_measurements(path: Path | str) -> Measurements:
    """Reads the patches of a CGATS, Argyll, CxF3, JCAMP-DX, CSV or xlsx file, as colours for D50 and 2°.

    Returns a row for each patch, with RGB and reflectance on 0-1. Raises `InputError` if the file cannot be
    read, or its meaning is ambiguous.

    >>> with open("patches.csv", "w") as file:
    ...     print("name,L*,a*,b*", file=file)
    ...     print("paper,95.0,1.0,-4.0", file=file)
    >>> patches = read_measurements("patches.csv")
    >>> patches.names, patches.lab.round(1).tolist()
    (['paper'], [[95.0, 1.0, -4.0]])
    """
    path = Path(path)
    with blame(path):
        measurements = interpret(_parse(read_bytes(path, MAX_TEXT_BYTES), path))
    measurements.warnings[:] = [f"{path.name}: {warning}" for warning in measurements.warnings]
    return measurements


def _parse(data: bytes, path: Path) -> Readings:
    if is_workbook(data):
        return _read_grids(parse_grids(data))
    decoded = decode(data, may_be_padded=True)
    text = decoded.text
    if re.match(r"\s*<[?!]", text) or (re.match(r"\s*<", text) and text.rstrip().endswith(">")):
        return read_xml(text)
    if re.match(r'\s*(\{\s*["}]|\[\s*[\[{])', text):
        return _read_rawtoaces(parse_json(text, path))
    if is_jcamp(text):
        return read_jcamp(text)
    if is_cgats(text):
        found = read_cgats(text)
        found.warnings += [] if "".join(found.names or []).isascii() else decoded.warnings
        return found
    if re.match(r"\s*BOXES\s+\d", text):
        raise InputError(
            "is an Argyll .cht file, which holds a chart's geometry and only rough colours",
            advice="Use the chart's reference file (.cie or .txt).",
        )
    return _read_grids([split_text(decoded)])


def _read_grids(grids: list[Grid]) -> Readings:
    for grid in grids:
        if any(row[0].upper() == "BEGIN_DATA" for row in grid.rows):  # CGATS, saved as a workbook
            lines = dict(zip(grid.lines, map("\t".join, grid.rows), strict=True))
            found: Readings | None = read_cgats(
                "\n".join(lines.get(n + 1, "") for n in range(grid.lines[-1]))
            )
        else:
            found = read_sheet(grid)
        if found:
            found.warnings += other_sheets(grid, grids)
            return found
    raise NotMeasurementsError(
        "has no measurements: no header with L, a, b or X, Y, Z or R, G, B, and no wavelengths",
        advice=_FORMATS,
    )


def _read_rawtoaces(document: object) -> Readings:
    """The JSON of the Academy's rawtoaces, in which a widely used training set is published."""
    try:
        spectral = document["spectral_data"]  # type: ignore[index]
        names, bands = [str(name) for name in spectral["index"]["main"]], spectral["data"]["main"]
        wavelengths_nm = np.array(list(bands), float)
        spectra = np.array(list(bands.values()), float).reshape(len(bands), len(names)).T
    except (TypeError, KeyError, ValueError, AttributeError, OverflowError):
        raise InputError("is JSON in a layout that printrig does not know", advice=_FORMATS) from None
    if names == ["power"]:
        raise InputError(LAMP)
    if names in (list("RGB"), list("XYZ")):
        raise InputError(SENSITIVITIES)
    return Readings(names=names, wavelengths_nm=wavelengths_nm, spectra=spectra)
