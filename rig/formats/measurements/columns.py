"""Recognises names, colours and wavelengths in the headings of a table with one patch to a row."""

import re
from dataclasses import dataclass

import numpy as np

from rig.errors import InputError
from rig.formats.measurements.illuminants import (
    Conditions,
    illuminant_named,
    in_cell,
    in_heading,
    observer_named,
)
from rig.formats.measurements.readings import Readings
from rig.formats.tables import Table, list_lines, list_some
from rig.formats.text import is_missing, parse_number

FEWEST_WAVELENGTHS = 6

_OPTICAL_NM = (140, 3400)
_WAVELENGTH = re.compile(
    r"(?:SPECTRAL|SPECTRUM|SPEC|DATA|REFLECTANCE|REFL|WAVELENGTH|LAMBDA|BAND|PCT|DEC|NM|WL|[RSTXΛ%_ .(\[])*"
    r"(\d{3,4}(?:[.,]\d+)?)(?:NM|[R%_ ()\[\]])*"
)
_FILLER = {
    "LAB",
    "CIELAB",
    "CIE",
    "LCH",
    "XYZ",
    "CIEXYZ",
    "RGB",
    "STAR",
    "AB",
    "VALUE",
    "MEAN",
    "AVG",
    "AVERAGE",
}
_FILLER |= {"DEVICE", "CAMERA", "SCANNER", "RAW", "LINEAR", "LIN", "REF", "REFERENCE", "MEASURED", "DEG"}
_FILLER |= {"HUNTER", "HUNTERLAB"}
_COMPONENT = re.compile(r"(?:CIELAB|CIE|LAB|XYZ|RGB)?([LABCHXYZRG])(?:STAR)?|(R)ED|(G)REEN|(B)LUE")
_XYY_FIELDS = {"XYY_X": "x", "XYY_Y": "y", "XYY_CAPY": "Y"}
_NAME_HEADINGS = (
    *("SAMPLELOC", "LOCATION", "LOC", "POSITION", "PATCH", "PATCHNAME", "PATCHID", "SAMPLENAME", "NAME"),
    *("COLORNAME", "COLOURNAME", "DATANAME", "LABEL", "SAMPLE", "COLOR", "COLOUR"),
)
_ID_HEADINGS = ("SAMPLEID", "ID", "PATCHNO", "PATCHNUMBER", "SAMPLENO", "NO", "NR", "NUMBER", "INDEX")


def wavelength_of(text: str) -> float | None:
    """The nanometres in a heading such as `380`, `380 nm`, `nm380`, `R_380` or `SPECTRAL_NM_380`."""
    match = _WAVELENGTH.fullmatch(text.upper()) if len(text) < 60 else None
    value = parse_number(match[1] if match else text) or 0
    return value if _OPTICAL_NM[0] <= value <= _OPTICAL_NM[1] else None


def plain_heading(heading: str) -> str:
    return re.sub(r"[\W_]+", "", heading.upper())


def _letter(heading: str) -> str:
    """The colour component that a heading such as `LAB_L`, `a*(D65)` or `Red` names, or nothing."""
    if len(heading) > 60:
        return ""
    bare = re.sub(r"\(.*\)|\[.*\]|D(50|55|65|75)|(?<=[\W_])(2|10)(?![\dA-Z])", " ", heading.upper())
    words = [word for word in re.findall(r"[^\W_]+", bare) if word not in _FILLER]
    match = _COMPONENT.fullmatch("".join(words))
    return match[match.lastindex] if match and match.lastindex else ""


@dataclass(frozen=True)
class Columns:
    """Where each kind of value is. An empty list stands for one that the table lacks."""

    lab: list[int]
    lch: list[int]
    xyz: list[int]
    xyy: list[int]
    rgb: list[int]
    spectral: list[int]

    @property
    def all(self) -> list[int]:
        return self.lab + self.lch + self.xyz + self.xyy + self.rgb + self.spectral


def find_columns(header: list[str]) -> Columns:
    letters = [_letter(heading) for heading in header]
    # Alone, `b` is Lab's and `B` is RGB's. The neighbours decide first, since case is not always kept.
    found = {space: _adjacent(header, letters, space) for space in ("LAB", "RGB", "XYZ", "LCH")}
    for space in found:
        taken = {column for other, columns in found.items() if other != "LCH" for column in columns}
        found[space] = found[space] or _scattered(header, letters, space, taken)
    exact = [_XYY_FIELDS.get(heading.upper(), heading) for heading in header]
    xyy = [exact.index(name) for name in "xyY"] if {"x", "y", "Y"} <= set(exact) else []
    return Columns(
        lab=found["LAB"],
        lch=[] if found["LAB"] else found["LCH"],
        xyz=found["XYZ"],
        xyy=[] if found["XYZ"] or found["LAB"] else xyy,
        rgb=found["RGB"],
        spectral=_spectral_columns(header),
    )


def _adjacent(header: list[str], letters: list[str], space: str) -> list[int]:
    starts = [start for start in range(len(letters)) if letters[start : start + 3] == list(space)]
    if len(starts) > 1:
        starts = [s for s in starts if in_heading(header[s]).are_standard] or starts[:1]
    if len(starts) > 1 and space == "LAB":
        starts = [s for s in starts if re.search(r"(?i)\*|cie|star", header[s])] or starts
        starts = [s for s in starts if "HUNTER" not in header[s].upper()] or starts
    if len(starts) > 1 and space == "XYZ":
        starts = [s for s in starts if header[s] != "x"] or starts
    if len(starts) > 1:
        sets = " and ".join(f"{start + 1}-{start + 3}" for start in starts[:2])
        raise InputError(f"has {', '.join(space)} twice, in columns {sets}", advice="Keep one set.")
    return [starts[0] + offset for offset in range(3)] if starts else []


def _scattered(header: list[str], letters: list[str], space: str, taken: set[int]) -> list[int]:
    columns = []
    for letter in space:
        matches = [c for c, other in enumerate(letters) if other == letter and c not in taken]
        if len(matches) > 1:
            matches = [
                c for c in matches if bool(re.search(r"(?i:lab)|\*|^[a-z]$", header[c])) == (space == "LAB")
            ]
        if len(matches) != 1:
            return []
        columns.append(matches[0])
    return columns


def _spectral_columns(header: list[str]) -> list[int]:
    columns = [column for column, heading in enumerate(header) if wavelength_of(heading)]
    if len(columns) < FEWEST_WAVELENGTHS:
        return []
    # Patch numbers and rows of data have some numbers in this range too, but not only such numbers.
    between = set(range(columns[0], len(header))) - set(columns)
    before = range(1, columns[0])
    return [] if any(parse_number(header[column]) is not None for column in (*before, *between)) else columns


def read_rows(table: Table, columns: Columns, declared: Conditions) -> Readings:
    found = Readings(warnings=list(table.warnings))
    table = _without_empty_rows(table, columns.all, found.warnings)

    def values(indices: list[int]) -> np.ndarray | None:
        if all(is_missing(row[index]) for row in table.rows for index in indices):
            return None
        return np.column_stack([table.numbers(index) for index in indices])

    found.rgb, found.lab, found.xyz = values(columns.rgb), values(columns.lab), values(columns.xyz)
    if (lch := values(columns.lch)) is not None:
        found.lab = lch_to_lab(lch)
    if (xyy := values(columns.xyy)) is not None:
        x, y, luminance = np.clip(xyy, -1e9, 1e9).T
        found.xyz = np.column_stack([x, y, 1 - x - y]) * (luminance / np.maximum(y, 1e-6))[:, None]
    # Exports pad the wavelengths that the instrument lacks with blanks.
    bands = [c for c in columns.spectral if not all(is_missing(row[c]) for row in table.rows)]
    found.spectra = values(bands)
    found.wavelengths_nm = np.array([wavelength_of(table.header[band]) for band in bands], float)
    found.names, found.ids = _labels(table, columns.all)
    colour = (columns.lab or columns.lch or columns.xyz or columns.xyy)[:1]
    if columns.rgb and (
        span := re.search(r"[(\[]0 ?[-–.]+ ?([1-9]\d{0,4})[)\]]", table.header[columns.rgb[0]])
    ):
        found.rgb_scale = float(span[1])
    found.conditions = declared
    if colour:
        in_table = in_heading(table.header[colour[0]]).otherwise(_in_columns(table, columns.all, bool(bands)))
        found.conditions = in_table.otherwise(declared)
    return found


def lch_to_lab(lch: np.ndarray) -> np.ndarray:
    hue = np.radians(lch[:, 2])
    return np.column_stack([lch[:, 0], lch[:, 1] * np.cos(hue), lch[:, 1] * np.sin(hue)])


def _without_empty_rows(table: Table, columns: list[int], warnings: list[str]) -> Table:
    """Leaves out patches that were not measured, notes, and a row of units under the header."""
    filled = [not all(is_missing(row[column]) for column in columns) for row in table.rows]
    if not any(filled):
        raise InputError("has no values under its header")
    if empty := [line for line, kept in zip(table.lines, filled, strict=True) if not kept]:
        warnings.append(f"rows without values were left out: {list_lines(empty)}")
    if len(table) > 1 and all(re.fullmatch(r"|%|[(\[].*[)\]]", table.rows[0][column]) for column in columns):
        filled[0] = False
    rows = [index for index, kept in enumerate(filled) if kept]
    if not rows:
        raise InputError("has no values under its header")
    return table.take(rows)


def _labels(table: Table, value_columns: list[int]) -> tuple[list[str] | None, list[str] | None]:
    headings = [plain_heading(heading) for heading in table.header]

    def tells_apart(column: int) -> bool:
        texts = table.texts(column)
        return len(set(texts)) > min(len(texts) - 1, len(texts) / 2) and not all(map(is_missing, texts))

    def first_of(columns: list[int]) -> int | None:
        return next(filter(tells_apart, columns), None)

    name, number = (
        first_of([headings.index(heading) for heading in known if heading in headings])
        for known in (_NAME_HEADINGS, _ID_HEADINGS)
    )
    if name is None:  # a heading in another language, or none: words to the left of the values
        left = [column for column in range(min(value_columns)) if column != number]
        worded = [
            c
            for c in left
            if all(re.search(r"[^\W\d_]", t) and parse_number(t) is None for t in table.texts(c))
        ]
        name = first_of(worded) if number is None or all(map(str.isdecimal, table.texts(number))) else None
    labels = [table.texts(column) for column in (name, number) if column is not None]
    return (labels[0] if labels else None), (labels[1] if len(labels) > 1 else None)


def _in_columns(table: Table, value_columns: list[int], has_spectra: bool) -> Conditions:
    """The illuminant and observer, where columns repeat them for each patch."""
    illuminants, observers = set(), set()
    for column in sorted(set(range(len(table.header))) - set(value_columns)):
        heading = plain_heading(table.header[column])
        texts = {text for text in table.texts(column) if not is_missing(text)}
        if heading.startswith(("ILLUMINANT", "ILLOBS", "ILLUMOBS", "LIGHTSOURCE", "LICHTART")):
            illuminants |= set(map(illuminant_named, texts))
        elif heading in ("ILL", "ILLUM", "ILLUMINATION", "LIGHT"):
            named = {Conditions(illuminant_named(text)) for text in texts}
            illuminants |= {each.illuminant for each in named if not each.has_private_light}
        if heading.startswith(("OBSERVER", "BEOBACHTER")) or heading == "OBS":
            observers |= set(map(observer_named, texts))
        # A filter and the instrument's own lamp say nothing of how the colours were computed.
        is_other = (
            re.search("FILTER|MEASUREMENTSOURCE|LAMP", heading) or heading in _NAME_HEADINGS + _ID_HEADINGS
        )
        if not is_other and len(texts) <= 8 and all(in_cell(text).illuminant for text in texts):
            illuminants |= {in_cell(text).illuminant for text in texts}
            observers |= {in_cell(text).observer_degrees for text in texts}
        elif heading.startswith(("ILLUMINANTOBS", "ILLOBS", "ILLUMOBS")) or all(
            "°" in text for text in texts
        ):
            is_angle = heading.startswith("ILL") or texts <= {"2°", "10°"}
            observers |= set(map(observer_named, texts)) if is_angle and "GEOM" not in heading else set()
    if {2, 10} <= observers and not has_spectra:
        raise InputError("mixes readings for the 2° and the 10° observer", advice="Keep the rows for 2°.")
    lights = sorted(filter(None, illuminants))
    if len(lights) > 1 and not has_spectra:
        raise InputError(
            f"mixes readings under {len(lights)} illuminants ({list_some(lights, 3)})",
            advice="Keep the rows of one chart under one light.",
        )
    unusual = [light for light in lights if light != "D50"]
    return Conditions(next(iter(unusual + lights), None), max(filter(None, observers), default=None))
