"""Says what printrig reads in a file. The content decides its kind, and the usual reader reads it.

To add a kind, write a function that returns None for other files, and list it in `_INSPECTORS`.
"""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from pydantic import BaseModel

from calibration.charts.layout import load_chart
from calibration.profile import is_profile, load_profile
from pipeline.metrics.features import read_features
from rig.capture.journal import JOURNAL_NAME, read_journal
from rig.errors import InputError, blame
from rig.formats.config import load_config, read_yaml
from rig.formats.files import IMAGE_SUFFIXES, open_input
from rig.formats.images import read_image
from rig.formats.measurements.reader import NotMeasurementsError, read_measurements
from rig.formats.rasters import CUBE_FORMAT, CUBE_VERSION
from rig.formats.raw import RAW_SUFFIXES, RawFrame, bracket_files, is_raw, read_raw
from rig.formats.stored import check_format, parse_json
from rig.formats.tables import read_table
from rig.formats.text import decode, parse_number

_HEAD_BYTES = 2**16
_IMAGE_START = re.compile(
    rb"II[*+]\0|MM\0[*+]|\x89PNG|\xff\xd8|BM....\0\0|RIFF....WEBP|....ftyp|%PDF-", re.DOTALL
)
_LAYOUT_KEYS = {
    "format",
    "version",
    "provenance",
    "name",
    "rows",
    "columns",
    "patches",
    "glossy",
    "landmarks",
}


@dataclass(frozen=True)
class Inspection:
    kind: str
    facts: dict[str, Any]
    """What a person wants first."""
    details: dict[str, Any] = field(default_factory=dict)
    """The long values, which only the JSON has."""
    table: list[list[str]] = field(default_factory=list)
    """The long values for a terminal: a header, then rows."""
    warnings: list[str] = field(default_factory=list)

    def as_json(self) -> dict[str, Any]:
        return {"kind": self.kind, **self.facts, **self.details, "warnings": self.warnings}


def inspect_path(path: Path) -> Inspection:
    """What is in a file, a bracket's folder or a session's folder."""
    with blame(path):
        if path.is_dir():
            return _session(path) if (path / JOURNAL_NAME).is_file() else _bracket(path)
        with open_input(path) as stream:
            head = stream.read(_HEAD_BYTES)
        found = (inspector(path, head) for inspector in _INSPECTORS)
        return next(filter(None, found), None) or _measurements_or_table(path)


def _text(head: bytes) -> str:
    """The start of a text file, less any character that was cut in two. Nothing, for any other file."""
    try:
        return decode(head.rstrip(bytes(range(0x80, 0x100)))).text
    except InputError:
        return ""


def _frame_facts(frame: RawFrame) -> dict[str, Any]:
    info = frame.info
    return {
        "camera": info.camera,
        "sensor": str(frame.layout),
        "rows": frame.layout.rows,
        "columns": frame.layout.columns,
        "exposure_s": info.exposure_s,
        "iso": info.iso,
        "aperture": info.aperture,
        "black_level": float(frame.black.mean()),
        "white_level": frame.white,
        "largest_count": int(frame.planes.max()),
        "quarter_turns": info.quarter_turns,
    }


def _raw(path: Path, head: bytes) -> Inspection | None:
    # LibRaw knows some cameras by file size alone, so it is not asked about text.
    # The suffix only lets a damaged frame get the RAW reader's message.
    if path.suffix.lower() in RAW_SUFFIXES or (not _text(head) and is_raw(path)):
        return Inspection("raw", _frame_facts(read_raw(path)))
    return None


def _bracket(folder: Path) -> Inspection:
    frames = [{"file": path.name, **_frame_facts(read_raw(path))} for path in bracket_files(folder)]
    shown = ["file", "exposure_s", "iso", "aperture", "largest_count", "white_level"]
    warnings = [
        f"{folder}: its frames differ in {key}"
        for key in ("camera", "sensor", "iso", "aperture")
        if len({frame[key] for frame in frames}) > 1
    ]
    facts = {"camera": frames[0]["camera"], "sensor": frames[0]["sensor"]}
    rows = [[show(frame[key]) for key in shown] for frame in frames]
    return Inspection("bracket", facts, {"frames": frames}, [shown, *rows], warnings)


def _session(folder: Path) -> Inspection:
    shown = ["number", "time", "kind", "name", "status"]
    steps = [entry.model_dump(include=set(shown)) for entry in read_journal(folder).entries]
    rows = [[show(step[key]) for key in shown] for step in steps]
    return Inspection("session", {}, {"steps": steps}, [shown, *rows])


def _journal(path: Path, head: bytes) -> Inspection | None:
    return _session(path.parent) if path.name == JOURNAL_NAME else None


def _image(path: Path, head: bytes) -> Inspection | None:
    if not _IMAGE_START.match(head) and (path.suffix.lower() not in IMAGE_SUFFIXES or _text(head)):
        return None
    picture = read_image(path)
    step = max(1, max(picture.shape) // 1000)
    lab = replace(picture, device=np.ascontiguousarray(picture.device[::step, ::step])).lab.reshape(-1, 3)
    facts = {
        "rows": picture.shape[0],
        "columns": picture.shape[1],
        "space": picture.space,
        "samples": str(picture.device.dtype),
        "converted_by_icc_profile": picture.profile is not None,
        "dpi": picture.dpi,
        "dpi_xy": picture.dpi_xy,
        "size_mm": picture.size_mm,
        "mean_lab": lab.mean(axis=0, dtype=float).round(2).tolist(),
    }
    warnings = [f"{path.name}: {warning}" for warning in picture.warnings]
    if picture.metadata:
        facts["description"] = picture.metadata
    return Inspection("lab-tiff" if picture.space == "lab" else "image", facts, warnings=warnings)


def _profile(path: Path, head: bytes) -> Inspection | None:
    if not is_profile(path):
        return None
    facts = load_profile(path).summary()
    return Inspection("profile", facts, warnings=list(facts.pop("warnings")))


def _cube(path: Path, head: bytes) -> Inspection | None:
    """The description of a reflectance cube, in its TIFF or in its ENVI header."""
    description = ""
    if head.startswith(b"ENVI"):
        description = _text(head).partition("printrig = json ")[2]
    elif head.startswith((b"II", b"MM")):
        with suppress(Exception), tifffile.TiffFile(path) as tiff:  # the image reader explains any damage
            description = tiff.pages.first.description
    if f'"format": "{CUBE_FORMAT}"' not in description:
        return None
    document = parse_json(description, path)
    check_format(document, CUBE_FORMAT, CUBE_VERSION, path)
    return Inspection("reflectance-cube", {"description": document})


def _features(path: Path, head: bytes) -> Inspection | None:
    if not re.match(r'(?s)\s*\{.*"format"\s*:\s*"printrig-features"', _text(head)):
        return None
    features = read_features(path)
    facts = features.model_dump(include={"rows", "columns", "dpi", "width_mm", "provenance"})
    return Inspection("features", facts | {"metrics": list(features.metrics)})


def _config_models() -> dict[str, type[BaseModel]]:
    """Imported late, so that other files do not wait for the drivers and the metrics."""
    from calibration.verification.standards import Standard
    from pipeline.grading.models.model import GradingModel
    from pipeline.grading.study.study_file import Study
    from rig.capture.plan import Plan, Rig

    return {"rig": Rig, "plan": Plan, "study": Study, "grading-model": GradingModel, "standard": Standard}


def _config(path: Path, head: bytes) -> Inspection | None:
    """A config is of the kind that has most of its keys."""
    text, named_yaml = _text(head), path.suffix.lower() in (".yaml", ".yml")
    keys = {key.lower().replace("-", "_") for key in re.findall(r"(?m)^[\"']?([\w-]+)[\"']? *:", text)}
    has_other_lines = re.search(r"(?m)^[^\s#%-][^:\n]*$", text.rpartition("\n")[0])
    if not named_yaml and (has_other_lines or not keys):
        return None
    models = _config_models()
    known = {kind: set(model.model_fields) for kind, model in models.items()} | {"layout": _LAYOUT_KEYS}
    kind = max(known, key=lambda kind: len(known[kind] & keys))
    if len(known[kind] & keys) <= len(keys) / 3:
        note = f"{path.name}: is no kind of config that printrig knows, so its keys were not checked"
        return Inspection("yaml", {"content": read_yaml(path)}, warnings=[note]) if named_yaml else None
    if kind == "layout":
        return _layout(path)
    return Inspection(kind, {"settings": load_config(path, models[kind]).model_dump()})


def _layout(path: Path) -> Inspection:
    chart = load_chart(path.absolute())
    facts = {"name": chart.name, "rows": chart.rows, "columns": chart.columns, "patches": len(chart)}
    details = {"names": chart.names, "lab": chart.nominal_lab, "rgb": chart.device_rgb}
    return Inspection(
        "layout", facts, details, _patch_table(list(chart.names), chart.nominal_lab, chart.device_rgb)
    )


def _patch_table(names: list[str], lab: np.ndarray | None, rgb: np.ndarray | None) -> list[list[str]]:
    columns = [["patch", *names]]
    for headings, values, form in ((("L*", "a*", "b*"), lab, "7.2f"), ("RGB", rgb, "7.4f")):
        if values is not None:
            columns += [
                [heading.rjust(7), *(format(value, form) for value in column)]
                for heading, column in zip(headings, values.T, strict=True)
            ]
    return [list(row) for row in zip(*columns, strict=True)]


def _measurements_or_table(path: Path) -> Inspection:
    try:
        patches = read_measurements(path)
    except NotMeasurementsError as error:
        return _table(path, error)
    grid = patches.wavelengths_nm
    facts = {
        "patches": len(patches),
        "spectra": None if grid is None else f"{len(grid)} bands from {grid[0]:g} to {grid[-1]:g} nm",
        "white_luminance_cd_m2": patches.white_luminance_cd_m2,
    }
    fields = ("lab", "names", "ids", "rgb", "xyz", "wavelengths_nm", "reflectance", "keywords")
    names = patches.names or [str(row + 1) for row in range(len(patches))]
    details = {name: getattr(patches, name) for name in fields}
    return Inspection(
        "measurements", facts, details, _patch_table(names, patches.lab, patches.rgb), patches.warnings
    )


def _table(path: Path, no_measurements: InputError) -> Inspection:
    """Ratings or a list of samples. Any text is a table of one column, so more is asked of it here."""
    try:
        table = read_table(path)
    except InputError as error:
        raise InputError(f"has no measurements, and cannot be read as a plain table: {error.cause}") from None
    if len(table.header) < 2 or all(parse_number(heading) is not None for heading in table.header):
        raise no_measurements
    facts = {"rows": len(table), "columns": len(table.header)}
    warnings = [*table.warnings, f"{path.name}: {no_measurements.cause}"]
    rows = [[" ".join(cell.split()) for cell in row] for row in (table.header, *table.rows)]
    return Inspection("table", facts, {"header": table.header, "cells": table.rows}, rows, warnings)


_INSPECTORS: tuple[Callable[[Path, bytes], Inspection | None], ...] = (
    _profile,
    _raw,
    _cube,
    _image,
    _journal,
    _features,
    _config,
)


def show(value: object) -> str:
    """A value as a terminal shows it."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list | tuple):
        return ", ".join(map(show, value))
    return "-" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)
