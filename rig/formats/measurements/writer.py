"""Writes patches as CGATS.17, with the field names that i1Profiler uses."""

import re
from pathlib import Path

import numpy as np

from rig.colorimetry import xyz_to_lab
from rig.errors import InputError
from rig.formats.atomic import write_text
from rig.formats.measurements.cgats import RGB_SCALE_KEYWORD, WHITE_LUMINANCE_KEYWORD
from rig.formats.measurements.patches import Measurements
from rig.formats.stored import utc_now
from rig.version import __version__

_STANDARD_KEYWORDS = {
    *(
        "ORIGINATOR",
        "CREATED",
        "DESCRIPTOR",
        "FILE_DESCRIPTOR",
        "MANUFACTURER",
        "PROD_DATE",
        "SERIAL",
        "MATERIAL",
    ),
    *("INSTRUMENTATION", "MEASUREMENT_SOURCE", "MEASUREMENT_GEOMETRY", "PRINT_CONDITIONS", "SAMPLE_BACKING"),
    *("FILTER", "POLARIZATION"),
}
# These describe the layout, scales and illuminant of the file that the patches were read from.
_SUPERSEDED = re.compile(
    r"NUMBER_OF_|(BEGIN|END)_|SPECTRAL_|ILLUMINA(NT|TION)(_NAME|_WHITE|$)|OBSERVER|WEIGHTING_|KEYWORD$"
)


def write_cgats(path: Path | str, patches: Measurements) -> None:
    """Writes whatever `patches` holds as a CGATS.17 file.

    The file has RGB on 0-255, Lab for D50 and 2°, and reflectance on 0-1. Raises `InputError` if a value is
    not finite, or the file cannot be written.
    """
    path = Path(path)
    fields, values = _columns(patches)
    if not np.isfinite(values).all():
        raise InputError("cannot be written, because some values are not finite numbers", source=path)
    ids = patches.ids or [str(row + 1) for row in range(len(patches))]
    labels = [[label if re.fullmatch(r"[0-9]+", label) else _string(label)] for label in ids]
    if patches.names:
        labels = [[*label, _string(name)] for label, name in zip(labels, patches.names, strict=True)]
    fields = ["SAMPLE_ID", *["SAMPLE_NAME"] * bool(patches.names), *fields]
    lines = [
        "CGATS.17",
        *_header(patches),
        f"NUMBER_OF_FIELDS\t{len(fields)}",
        "BEGIN_DATA_FORMAT",
        "\t".join(fields),
        "END_DATA_FORMAT",
        f"NUMBER_OF_SETS\t{len(values)}",
        "BEGIN_DATA",
        *("\t".join([*label, *(f"{v:.6f}" for v in row)]) for label, row in zip(labels, values, strict=True)),
        "END_DATA",
    ]
    write_text(path, "\n".join(lines) + "\n")


def _columns(patches: Measurements) -> tuple[list[str], np.ndarray]:
    fields: list[str] = []
    blocks = []
    if patches.rgb is not None:
        fields += ["RGB_R", "RGB_G", "RGB_B"]
        blocks.append(255 * np.asarray(patches.rgb, float))
    lab = xyz_to_lab(patches.xyz) if patches.lab is None and patches.xyz is not None else patches.lab
    if lab is not None:
        fields += ["LAB_L", "LAB_A", "LAB_B"]
        blocks.append(np.asarray(lab))
    if patches.reflectance is not None and patches.wavelengths_nm is not None:
        fields += [f"SPECTRAL_NM{wavelength_nm:g}" for wavelength_nm in patches.wavelengths_nm]
        blocks.append(np.asarray(patches.reflectance))
    if not blocks:
        raise InputError("there are no RGB, Lab or spectral values to write")
    return fields, np.hstack(blocks)


def _header(patches: Measurements) -> list[str]:
    given = {re.sub(r"[^A-Z0-9]+", "_", key.upper()): str(value) for key, value in patches.keywords.items()}
    keywords = {"ORIGINATOR": f"printrig {__version__}", "CREATED": utc_now()}
    keywords |= {key: value for key, value in given.items() if not _SUPERSEDED.match(key)}
    if patches.rgb is not None:
        keywords[RGB_SCALE_KEYWORD] = "255"
    if patches.white_luminance_cd_m2 is not None:
        keywords[WHITE_LUMINANCE_KEYWORD] = f"{patches.white_luminance_cd_m2:.9g}"
    # These come first, so that they outweigh any illuminant that a description mentions.
    lines = ['WEIGHTING_FUNCTION\t"ILLUMINANT, D50"', 'WEIGHTING_FUNCTION\t"OBSERVER, 2 degree"']
    for key, value in keywords.items():
        lines += [f'KEYWORD\t"{key}"'] * (key not in _STANDARD_KEYWORDS) + [f"{key}\t{_string(value)}"]
    return lines


def _string(text: str) -> str:
    """CGATS has no escapes that all programs know, so quotes and line breaks are replaced."""
    return '"' + re.sub(r"[\s\x00-\x1f]+", " ", text).replace('"', "'") + '"'
