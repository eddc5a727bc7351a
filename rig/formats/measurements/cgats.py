"""CGATS.17, IT8.7, ISO 28178 and Argyll's files, in the forms that programs write them."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from rig.colorimetry import lab_to_xyz
from rig.errors import InputError
from rig.formats.grids import check_cell_count, split_words
from rig.formats.measurements.columns import find_columns, read_rows
from rig.formats.measurements.illuminants import Conditions, declared_in, lab_kind_in, mentioned_in
from rig.formats.measurements.quantities import LAMP, MAYBE_A_LAMP, SENSITIVITIES, Quantity, kind_named
from rig.formats.measurements.readings import Readings
from rig.formats.tables import Table, list_some
from rig.formats.text import parse_number, quoted
from rig.limits import MAX_COLUMNS, MAX_ROWS, check_limit

WHITE_LUMINANCE_KEYWORD = "PRINTRIG_WHITE_LUMINANCE_CD_M2"
RGB_SCALE_KEYWORD = "PRINTRIG_RGB_SCALE"

_MARKER = re.compile(r'(?im)^[ \t",;]*((?:BEGIN|END)_DATA(?:_FORMAT)?)(?![\w])"?')
_COLORBURST_FIELDS = ["D_RED", "D_GREEN", "D_BLUE", "D_VIS", "LAB_L", "LAB_A", "LAB_B"]
_KIND_KEYWORDS = ("MEAS_TYPE", "MEASUREMENT_TYPE", "MEASUREMENT_MODE", "QUANTITY")
# The lines that describe the data. Others, such as FILTER and MEASUREMENT_SOURCE, describe the instrument.
_DESCRIPTION = re.compile(r'(?im)^[ \t"]*(?:#|(?:FILE_)?DESCRIPT(?:OR|ION)|COMMENTS?\b|NOTES?\b|TITLE\b)(.*)')
_LONGEST_HEADER = 200_000


@dataclass
class _Block:
    """One table of a file, with the header above it."""

    header: list[str] = field(default_factory=list)
    format: list[str] = field(default_factory=list)
    data: list[tuple[int, str]] = field(default_factory=list)
    ended: bool = False


def is_cgats(text: str) -> bool:
    return bool(_MARKER.search(text))


def read_cgats(text: str) -> Readings:
    check_limit(text.count("\n"), MAX_ROWS, "lines")
    check_cell_count(text, " ")
    *parts, rest = _blocks(text)
    blocks = [block for block in (*parts, rest) if block.format or block.data]
    if not blocks:
        raise InputError("is CGATS with no table in it")
    header = "\n".join(blocks[0].header)[:_LONGEST_HEADER]
    keywords = _keywords(header)
    identifier = next(iter(re.findall(r"[\w./]+", header)), "").upper()
    _refuse_other_kinds(identifier, keywords)
    coloured = [block for block in blocks if _has_colours(_fields(block, identifier))]
    if not coloured:
        fields = list_some(_fields(blocks[0], identifier))
        raise InputError(f"has no spectra, Lab, XYZ or device RGB among its fields ({fields})")
    block = coloured[0]
    if block is not blocks[0]:
        header = "\n".join([*block.header, header])[:_LONGEST_HEADER]
        keywords |= _keywords("\n".join(block.header)[:_LONGEST_HEADER])
    table = _name_wavelengths(_table(block, _fields(block, identifier), keywords), keywords)
    footer = "" if rest.format or rest.data else "\n".join(rest.header)[:_LONGEST_HEADER]
    prose = "\n".join([*_DESCRIPTION.findall(header), footer])
    declared = declared_in(header).otherwise(_white_point(keywords)).otherwise(mentioned_in(prose))
    found = read_rows(table, find_columns(table.header), declared)
    # CGATS defines its LAB fields as CIELAB, so a maker's name casts no doubt on them.
    found.lab_kind = "hunter" if lab_kind_in(prose, []) == "hunter" else "cie"
    # Argyll appends calibration curves and sets of extreme colours, which are not patches.
    if len(coloured) > 1 and not identifier.startswith("CTI"):
        found.warnings.append(f"has {len(coloured)} tables, and only the first was read")
    _apply_keywords(found, identifier, keywords)
    return found


def _blocks(text: str) -> Iterator[_Block]:
    block, section = _Block(), "END_DATA"
    for number, line in enumerate(re.sub(r"(?i)(?<=[ \t])(?=END_DATA_FORMAT)", "\f", text).split("\n"), 1):
        for part in line.split("\f"):
            if marker := _MARKER.match(part):
                section, part = marker[1].upper(), part[marker.end() :]
                if section == "END_DATA":
                    yield replace(block, ended=True)
                    block = _Block()
            if not part.strip(' \t\xa0,;"'):
                continue
            if section.startswith("END"):
                block.header.append(part)
            elif part.lstrip(' \t"').startswith("#"):
                continue
            elif section == "BEGIN_DATA":
                block.data.append((number, part))
            else:
                block.format.append(part)
    yield block


def _keywords(header: str) -> dict[str, str]:
    keywords = {}
    for match in re.finditer(r'(?m)^[ \t"]*([A-Za-z]\w*)"?[ \t,;]+(.*)', header):
        value = re.match(r'"+([^"]*)|[^#]*', match[2])
        if value and match[1].upper() != "KEYWORD":
            keywords[match[1].upper()] = (value[1] if value.lastindex else value[0]).strip(' \t,;"')
    return {key: value for key, value in keywords.items() if value}


def _kind(keywords: dict[str, str]) -> str:
    return " ".join(keywords.get(keyword, "") for keyword in _KIND_KEYWORDS).upper()


def _refuse_other_kinds(identifier: str, keywords: dict[str, str]) -> None:
    kind = _kind(keywords)
    if identifier == "CAL":
        raise InputError("holds a device's calibration curves, not the colours of patches")
    if identifier in ("CCSS", "CCMX") or keywords.get("DEVICE_CLASS", "").upper() in ("DISPLAY", "EMISINPUT"):
        raise InputError("holds readings of a display or another source of light, not of printed patches")
    if identifier == "CMF" or "SENSITIV" in kind:
        raise InputError(SENSITIVITIES)
    if re.search(r"EMISS|AMBIENT|RADIAN|ENERGY|POWER|PHOTON", kind):
        raise InputError(LAMP)
    if identifier == "SPECT" and not re.search(r"REFLECT|TRANSMI", kind):
        says_power = re.search(r"(?i)power(?!/refl)|illuminant|lamp", keywords.get("DESCRIPTOR", ""))
        # A reflectance has the norm 1 or 100. A light has whatever its brightness gave.
        if says_power or parse_number(keywords.get("SPECTRAL_NORM", "1")) not in (1, 100):
            raise InputError(LAMP, advice='If it is a reflectance, add the line MEAS_TYPE "REFLECTIVE".')


def _separator(block: _Block) -> str | None:
    """The separator that a spreadsheet has put in, if one has saved the file as CSV."""
    return next((mark for mark in ";," if any(mark in line.strip(" \t,;") for line in block.format)), None)


def _fields(block: _Block, identifier: str) -> list[str]:
    if not block.format:
        if identifier == "COLORBURST":
            return _COLORBURST_FIELDS
        raise InputError("has no BEGIN_DATA_FORMAT section, so its columns have no names")
    text = " ".join(line.partition("#")[0] for line in block.format)
    fields = re.findall(r'[^\s,;"]+', text)
    # Names with spaces in them are not CGATS, but the declared count shows that they are meant.
    spaced = [name for name in (part.strip(' "') for part in re.split(r'[\t,;]|" +"', text)) if name]
    if len(spaced) == parse_number(_keywords("\n".join(block.header[-20:])).get("NUMBER_OF_FIELDS", "")):
        fields = spaced
    check_limit(len(fields), MAX_COLUMNS, "fields")
    return fields


def _has_colours(fields: list[str]) -> bool:
    return bool(find_columns(fields).all) or any(name.upper().startswith("SPECTRAL_") for name in fields)


def _cells(line: str, width: int, separator: str | None) -> list[str]:
    if separator:
        return _delimited(line, width, separator)
    words = split_words(line.rstrip(" \t,;"))
    # Only tabs keep empty cells and unquoted names with spaces, but some files mix them with spaces.
    if "\t" in line.strip():
        cells = _delimited(line, width, "\t")
        is_mixed = any(re.search(r'\d +[-+.\d"]|" +\S', cell) for cell in line.split("\t"))
        is_aligned = len(cells) > width or line.startswith("\t")
        if not (is_mixed or is_aligned) or len(cells) == width != len(words):
            return cells
    # A spreadsheet puts quotes around a whole line that has quotes or commas in it.
    whole = re.fullmatch(r'"((?:[^"]|"")*+)"[ \t,;]*', line)
    unquoted = split_words(whole[1].replace('""', '"')) if whole else []
    return unquoted if len(unquoted) == width else words


def _delimited(line: str, width: int, separator: str) -> list[str]:
    try:
        cells = [cell.strip().strip('"') for cell in next(csv.reader([line], delimiter=separator))]
    except csv.Error:
        return [line]
    while len(cells) > width and (not cells[-1] or cells[-1].startswith("#")):
        cells.pop()
    return cells


def _table(block: _Block, fields: list[str], keywords: dict[str, str]) -> Table:
    rows: list[list[str]] = []
    lines, separator = [], _separator(block)
    for number, line in block.data:
        cells = _cells(line, len(fields), separator)
        if rows and len(rows[-1]) < len(fields):  # a long record may run over several lines
            if len(rows[-1]) + len(cells) > len(fields):
                break
            rows[-1] += cells
        else:
            rows.append(cells)
            lines.append(number)
            if len(cells) > len(fields):
                break
    if not rows:
        raise InputError("has no rows between BEGIN_DATA and END_DATA")
    declared = parse_number(keywords.get("NUMBER_OF_SETS", ""))
    if len(rows[-1]) != len(fields):
        cut = "" if block.ended else ", and the file ends without END_DATA"
        raise InputError(f"line {lines[-1]} has {len(rows[-1])} values for {len(fields)} fields{cut}")
    if not block.ended and declared != len(rows):
        raise InputError(f"is cut short: it ends after {len(rows):,} patches, without END_DATA")
    warnings = [] if block.ended else ["has no END_DATA, so its last value may be cut short"]
    if declared is not None and declared != len(rows):
        if len(rows) < len(block.data):
            raise InputError(
                f"its rows have fewer values than its {len(fields)} fields ({list_some(fields)})"
            )
        warnings.append(f"has {len(rows):,} patches, although NUMBER_OF_SETS says {declared:g}")
    return Table(fields, rows, lines, warnings=warnings, may_group_thousands=False)


def _name_wavelengths(table: Table, keywords: dict[str, str]) -> Table:
    """Puts the exact wavelengths into the field names, where the file keeps them elsewhere."""
    header = list(table.header)
    upper = [name.upper() for name in header]
    for column in [column for column, name in enumerate(upper[:-1]) if name == "SPECTRAL_NM"]:
        values = table.numbers(column)
        if (values != values[0]).any():
            line = table.lines[int((values != values[0]).argmax())]
            raise InputError(f"line {line} has other wavelengths than line {table.lines[0]}")
        header[column + 1] = f"SPEC_{values[0]:.3f}"
    bands = [c for c, name in enumerate(header) if re.fullmatch(r"(?i)SPEC(TRAL)?_(\d+|DEC|PCT)", name)]
    start, end = (parse_number(keywords.get(f"SPECTRAL_{side}_NM", "")) for side in ("START", "END"))
    if bands and start and end and max(abs(start), abs(end)) < 1e4:
        exact = np.linspace(start, end, len(bands))
        named = [parse_number(upper[band].partition("_")[2]) or 0 for band in bands]
        # Argyll rounds 383.33 nm to SPEC_383. Where the names differ more, the keywords are stale.
        if np.abs(exact - named).max() <= 0.51 or min(named) <= 1:
            for band, wavelength_nm in zip(bands, exact, strict=True):
                header[band] = f"SPEC_{wavelength_nm:.3f}"
    if not find_columns(header).all:
        raise InputError("has spectral fields, but does not give their wavelengths")
    return replace(table, header=header)


def _white_point(keywords: dict[str, str]) -> Conditions:
    """Argyll states an illuminant other than D50 by its XYZ."""
    white = [parse_number(word) or 0 for word in keywords.get("ILLUMINANT_WHITE_POINT_XYZ", "").split()]
    if len(white) != 3 or white[1] <= 0:
        return Conditions()
    x, z = white[0] / white[1], white[2] / white[1]
    for name, (known_x, known_z) in {"D50": (0.9642, 0.8251), "D65": (0.9505, 1.0889)}.items():
        if abs(x - known_x) < 0.002 and abs(z - known_z) < 0.002:
            return Conditions(name)
    return Conditions(f"XYZ = ({x:.3f}, 1, {z:.3f})")


def _apply_keywords(found: Readings, identifier: str, keywords: dict[str, str]) -> None:
    argyll = 100.0 if identifier.startswith("CTI") else None
    found.keywords = keywords
    found.rgb_scale = _positive(keywords, RGB_SCALE_KEYWORD) or argyll
    found.xyz_scale = argyll
    kind = kind_named(_kind(keywords)) or kind_named(keywords.get("DESCRIPTOR", ""))
    scale = parse_number(keywords.get("SPECTRAL_NORM", "")) or argyll
    found.quantity = Quantity(kind, scale, is_scale_sure=scale == 100)
    found.white_luminance_cd_m2 = _positive(keywords, WHITE_LUMINANCE_KEYWORD)
    if found.lab is not None and not _white_point(keywords).are_standard:
        # Argyll's LAB fields are relative to the white of D50, whichever illuminant lit the patches.
        found.xyz, found.lab = 100 * lab_to_xyz(np.clip(found.lab, -1e3, 1e3)), None
    if identifier in ("CTI1", "CTI2") and found.xyz is not None:
        found.warnings.append("is an Argyll chart description: its colours are expected values, not readings")
    if identifier == "SPECT" and not any(keyword in keywords for keyword in _KIND_KEYWORDS):
        found.warnings.append(MAYBE_A_LAMP)


def _positive(keywords: dict[str, str], keyword: str) -> float | None:
    if keyword not in keywords:
        return None
    value = parse_number(keywords[keyword])
    if value is None or value < 1e-9:
        raise InputError(f"{keyword} is {quoted(keywords[keyword])}, and must be a positive number")
    return value
