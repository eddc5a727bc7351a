"""Checks a rig before a session: its instruments, their settings, the lamp and the lens."""

import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from calibration.profile import load_profile
from pipeline.session.findings import Finding
from pipeline.session.frame_sources import decide_exposures
from pipeline.session.optics import White, examine_optics, recall_glare
from pipeline.session.station import Station
from rig.camera.plugged_camera import PluggedCamera
from rig.camera.spellings import shutter_text
from rig.capture.commands import find_program
from rig.capture.plan import BracketPlan, Rig
from rig.errors import InputError, InstrumentError
from rig.formats.atomic import refuse_to_replace_inputs
from rig.formats.config import load_config
from rig.progress import Progress, no_progress
from rig.radiance.developing import measure_flat
from rig.radiance.mains import Flicker
from rig.radiance.summary import summarize
from rig.radiometer.plugged_radiometer import PluggedRadiometer
from rig.recording.recorder import recording
from rig.scanner.plugged_scanner import PluggedScanner
from rig.spectra import radiance_to_xyz

_LAMP_FRAMES = 6
_READINGS = 3
_LEAST_EVENNESS = 0.5
_MOST_TILT = 0.15


def examine_rig(
    path: Path,
    *,
    seconds: float = 30,
    progress: Progress = no_progress,
    lay_target: Callable[[], bool] | None = None,
    profile: Path | str | None = None,
    record: Path | str | None = None,
    offer_target: Callable[[], bool] | None = None,
) -> list[Finding]:
    """One instrument's fault does not hide another's. The white sheet must be on the stand.

    Glare and focus are measured last, on the stray-light target, if there is `lay_target` or the rig is
    simulated. Without a feeder, `lay_target` is called to have it laid down, and may decline with False.
    Failing that, a real rig calls `offer_target` in the same way, even before its feeder is run.
    The focus is held to that of `profile`, whose glare is stated too. A transcript of the instruments is
    written to `record`, even if they fail.
    """
    rig = load_config(path, Rig)
    if record is not None:
        refuse_to_replace_inputs(Path(record), path, Path(profile) if profile else None)
    calibration = load_profile(Path(profile)) if profile else None
    whites: list[White] = []
    findings = list(_list_plugins())
    if rig.simulator:
        findings.append(Finding("rig", "ok", "simulated: no hardware is used, and every figure is simulated"))
    with recording(record) as connector, closing(Station(rig, path, connector=connector)) as station:
        checks: dict[str, Callable[[], Iterator[Finding]]] = {
            "camera": partial(
                _examine_camera, station, 0 if rig.simulator else seconds, progress, whites.append
            )
        }
        if rig.radiometer:
            checks["radiometer"] = partial(_examine_radiometer, station, progress)
        for role, command in (("feeder", rig.feeder), ("stage", rig.stage)):
            if command:
                checks[role] = partial(_examine_program, role, command, station.folder)
        checks["stray-light target"] = partial(
            examine_optics, station, whites, lay_target, calibration, offer_target
        )
        for name, check in checks.items():
            try:
                findings.extend(check())
            except InstrumentError as error:
                error.source = None if error.source == name else error.source
                findings.append(Finding(name, "fault", str(error)))
            except InputError as error:
                advice = error.advice or "Lay a white sheet under the camera, filling the frame."
                findings.append(Finding("white sheet", "failed", f"{error.cause}. {advice}"))
    return findings + recall_glare(calibration)


def _list_plugins() -> Iterator[Finding]:
    for kind in (PluggedCamera, PluggedRadiometer, PluggedScanner):
        for plugin in kind.installed().values():
            yield Finding(
                "plug-in", "ok", f"the {kind.role} {plugin.name} is installed, from {plugin.package}"
            )


def _describe(description: dict[str, Any], *keys: str) -> str:
    details = [f"{key} {description[key]}" for key in keys if description.get(key) is not None]
    return ", ".join([description["model"], *details])


def _examine_program(role: str, command: list[str], folder: Path) -> Iterator[Finding]:
    yield Finding(role, "ok", f"{find_program(role, command, folder)} (found, not run)")


def _examine_camera(
    station: Station, seconds: float, progress: Progress, keep: Callable[[White], None]
) -> Iterator[Finding]:
    camera, plan = station.camera, BracketPlan()
    yield Finding(
        "camera", "ok", _describe(camera.description, "port", "serial", "iso", "aperture", "battery")
    )
    yield from (Finding("camera", "warning", warning) for warning in camera.warnings)
    told = len(camera.warnings)
    progress("Watching the lamp", 0, _LAMP_FRAMES)
    exposures, warnings = decide_exposures(camera, plan)
    times = ", ".join(map(shutter_text, exposures["exposures_s"]))
    blacks = f"signal-to-noise ratio {exposures['black_snr']:.0f} at density {plan.black_density:g}"
    yield Finding("bracket", "warning" if warnings else "ok", " ".join([f"{times}; {blacks}.", *warnings]))
    if flicker := exposures["metering"]["flicker"]:
        advice = "Metered brackets use whole periods where they can. Fixed times must be chosen so too."
        yield Finding("flicker", "warning", f"{Flicker(**flicker)}. {advice}")
    with tempfile.TemporaryDirectory(prefix="printrig-") as scratch:
        levels = []
        for frame in range(_LAMP_FRAMES):
            time.sleep(seconds / (_LAMP_FRAMES - 1) * bool(frame))
            shot = camera.capture(exposures["exposures_s"][0], Path(scratch, str(frame)))
            levels.append(summarize(shot.frame).means.mean(axis=(0, 1), dtype=float))
            progress("Watching the lamp", frame + 1, _LAMP_FRAMES)
        yield from (Finding("camera", "warning", warning) for warning in camera.warnings[told:])
        yield _steadiness(
            "lamp stability", np.array(levels), f"{_LAMP_FRAMES} frames", station.rig.lamp_tolerance
        )
        flat = measure_flat(shot.path)
    keep(White(flat, exposures["exposures_s"]))
    yield _evenness(flat.grid[..., 1], flat.evenness)
    yield from (
        Finding("white sheet", "warning", text.removeprefix(f"{shot.path}: ")) for text in flat.warnings
    )


def _steadiness(check: str, levels: np.ndarray, what: str, tolerance: float) -> Finding:
    spread = float((np.ptp(levels, axis=0) / levels.mean(axis=0)).max())
    text = f"varies by {spread:.2%} over {what} (limit {tolerance:.2%})"
    if spread <= tolerance:
        return Finding(check, "ok", text)
    steps = np.diff(levels[:, 1])
    if np.all(steps > 0) or np.all(steps < 0):
        return Finding(check, "failed", f"{text}, always one way. Let the lamp warm up.")
    return Finding(check, "failed", f"{text}. The lamp may flicker: use a DC supply, or longer exposures.")


def _evenness(green: np.ndarray, evenness: float) -> Finding:
    """The lens darkens opposite sides alike, so a difference between them is the lighting's."""
    tilt = max(abs(side[0].mean() - side[-1].mean()) / side[[0, -1]].mean() for side in (green, green.T))
    text = f"the dimmest part has {evenness:.0%} of the brightest, and opposite sides differ by {tilt:.0%}"
    if tilt > _MOST_TILT:
        return Finding("evenness", "failed", f"{text}. Balance the lamps' distances and angles.")
    if evenness < _LEAST_EVENNESS:
        return Finding("evenness", "failed", f"{text}. Move the lamps back, or close the aperture.")
    return Finding("evenness", "ok", text)


def _examine_radiometer(station: Station, progress: Progress) -> Iterator[Finding]:
    radiometer = station.radiometer
    yield Finding("radiometer", "ok", _describe(radiometer.description, "serial", "firmware", "step_nm"))
    values = []
    for done in range(_READINGS):
        reading = radiometer.measure()
        values.append(radiance_to_xyz(reading.wavelengths_nm, reading.radiance))
        progress("Reading the white", done + 1, _READINGS)
    yield from (Finding("radiometer", "warning", warning) for warning in radiometer.warnings)
    xyz = np.mean(values, axis=0)
    what = (
        f"{_READINGS} readings of {xyz[1]:.0f} cd/m², x {xyz[0] / xyz.sum():.4f}, y {xyz[1] / xyz.sum():.4f}"
    )
    yield _steadiness("repeatability", np.array(values), what, station.rig.lamp_tolerance)
