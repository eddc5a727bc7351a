"""Opens a bracket or a scan as the linear RGB that a profile expects."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from calibration.conditions import difference_warning, scan_differences, white_changes
from calibration.models.lut_sampling import SampledLut
from calibration.profile import Device, Profile
from calibration.scans import read_scan
from calibration.stray_light.glare_psf import Kind, StrayLight
from calibration.stray_light.removal import Remover
from calibration.stray_light.surround import Surround
from rig.errors import InputError, blame
from rig.formats.rasters import Dpi
from rig.formats.raw import is_bracket
from rig.formats.stored import InputFile
from rig.radiance.bracket import Capture, MergeOptions, open_bracket
from rig.radiance.developing import Band, Developer, join_bands, measure_flat
from rig.radiance.flat import FlatField


@dataclass(frozen=True)
class Source:
    rows: int
    columns: int
    band: Callable[[int, int], Band]
    inputs: list[InputFile]
    warnings: list[str]
    capture: Capture | None = None
    flat_capture: Capture | None = None
    dpi: Dpi | None = None
    bits: int = 32
    """Of a scan's samples, or of the floats that a bracket is merged to."""
    stray_light: StrayLight | None = None
    """What the bands are corrected for."""
    calibrated_blur_px: float | None = None
    """The focus that this capture is held to, if the profile has one that compares."""

    def whole(self) -> Band:
        return join_bands(self.band, self.rows, self.columns)


def open_source(
    path: Path,
    profile: Profile,
    *,
    flat: Path | FlatField | None = None,
    merge: MergeOptions | None = None,
    dpi: float | None = None,
) -> Source:
    """`flat` is the calibration's white, shot again: it replaces the profile's, to correct lamp drift.

    `dpi` replaces a scan's own. Stray light is taken out if the profile corrects it.
    """
    source = _open_source(path, profile, flat, merge, dpi)
    return replace(source, warnings=source.warnings + wild_lut_warning(profile))


def wild_lut_warning(profile: Profile) -> list[str]:
    """A profile of format version 1 may hold a wild LUT. It is applied as it is, but not in silence."""
    nodes, error = profile.table.nodes, profile.fit.table_error
    largest_shift = float(max(nodes.max(), -nodes.min()))
    judged = SampledLut(profile.table, error.get("mean", 0), error.get("max", 0), False, largest_shift)
    if defect := judged.defect:
        return [f"the profile's LUT {defect}, so some colours can be far out. Calibrate again"]
    return []


def _open_source(
    path: Path, profile: Profile, flat: Path | FlatField | None, merge: MergeOptions | None, dpi: float | None
) -> Source:
    with blame(path):
        if is_bracket(path):
            return _bracket_source(path, profile, flat, merge)
        scan = read_scan(path)
        if profile.device.capture is not None:
            raise InputError(
                "is not a RAW file, and the profile was made for a camera's RAW frames",
                advice="For a scanner, calibrate on a scan of a chart, or with --patches.",
            )
        if flat is not None:
            raise InputError("is a scan, so it takes no flat field")

    def band(start: int, stop: int) -> Band:
        return Band(
            profile.device.linear(scan.values(slice(start, stop))), scan.clipped(slice(start, stop)), 0
        )

    conditions = profile.device.conditions
    differences = scan_differences(scan.settings, conditions.scan, profile.device.gamma)
    source = Source(
        scan.samples.shape[0],
        scan.samples.shape[1],
        band,
        [InputFile.of(path)],
        [f"{path}: {warning}" for warning in scan.warnings] + difference_warning(path, differences),
        dpi=dpi or scan.dpi or scan.dpi_xy,
        bits=8 * scan.samples.itemsize,
        calibrated_blur_px=conditions.blur_for(scan.settings),
    )
    if (stray_light := _correction(profile, "scanner")) is None:
        return source
    assert stray_light.dpi is not None
    stated = None if stray_light.dpi_is_guessed else source.dpi
    if stated is None and not stray_light.dpi_is_guessed:
        source.warnings.append(
            f"{path}: does not state its resolution, so stray light is corrected as if it were the chart's. "
            "--dpi gives it"
        )
    surround = Surround.of_scan(scan, Device(gamma=profile.device.gamma).linear, stated or stray_light.dpi)
    return _without_stray_light(source, stray_light, replace(surround, beyond=stray_light.beyond))


def check_dpi(dpi: float | None) -> None:
    if dpi is not None and not 1 <= dpi <= 100_000:
        raise InputError("the resolution must be from 1 to 100,000 pixels per inch")


def _correction(profile: Profile, kind: Kind) -> StrayLight | None:
    found = profile.stray_light
    return found if found and found.applied and found.kind == kind else None


def _without_stray_light(source: Source, stray_light: StrayLight, surround: Surround) -> Source:
    remover = Remover(stray_light, surround, source.columns)

    def band(start: int, stop: int) -> Band:
        veiled = source.band(start, stop)
        return replace(veiled, rgb=remover.remove(veiled.rgb, start))

    return replace(source, band=band, stray_light=stray_light)


def _bracket_source(
    path: Path, profile: Profile, flat: Path | FlatField | None, merge: MergeOptions | None
) -> Source:
    device = profile.device
    bracket = open_bracket(path, options=merge, shutter=device.shutter)
    capture, warnings = bracket.capture, list(bracket.warnings)
    if flat is not None and not isinstance(flat, FlatField):
        flat = measure_flat(flat, options=merge and replace(merge, exposures_s=None), shutter=bracket.shutter)
    inputs = capture.files + (flat.capture.files if flat else [])
    warnings += flat.warnings if flat else []
    differences = capture.differences(device.capture) if device.capture else []
    warnings += difference_warning(path, differences)
    if flat and not differences:
        warnings += [f"the flat field has {each}" for each in flat.capture.differences(capture)]
    if capture.is_timed and device.shutter.marked_s and not capture.shares_a_time(device.shutter):
        warnings.append(
            f"{path}: shares no shutter time with the calibration, so the shutter's own error stays in L*. "
            f"Include a frame at {_mark(device.shutter.marked_s[0])} s"
        )

    gain = 1 / np.array(device.white)
    if device.capture is None:
        warnings.append(
            "the profile came from a table or a scan, so it knows no exposure: "
            + (
                "the flat field is taken as a perfect white"
                if flat
                else "lightness is not to scale without --flat"
            )
        )
        gain = np.ones(3) if flat else gain * bracket.times_s[0]
    elif profile.flat is not None:
        warnings += white_changes(flat, profile.flat) if flat else []
        flat = flat or profile.flat
        gain *= _untimed_gain(capture, flat.capture, warnings)
    else:
        gain *= capture.gain_to(device.capture) * _untimed_gain(capture, device.capture, warnings)
        if flat is not None:
            flat = _shape_only(flat, device.chart_centre, capture)
            warnings.append(
                "the profile was made without a flat field, so --flat evens the light but not its drift"
            )
    developer = Developer(bracket, flat, gain, profile.chromatic_aberration)
    source = Source(
        capture.rows,
        capture.columns,
        developer.band,
        inputs,
        warnings,
        capture,
        flat.capture if flat else None,
        calibrated_blur_px=device.conditions.edge_blur_px if device.capture else None,
    )
    if (stray_light := _correction(profile, "lens")) is None:
        return source
    return _without_stray_light(source, stray_light, Surround.of_bracket(bracket, flat, gain))


def _mark(time_s: float) -> str:
    return f"1/{1 / time_s:.4g}" if time_s < 0.3 else f"{time_s:g}"


def _untimed_gain(capture: Capture, other: Capture, warnings: list[str]) -> float:
    """Where a file gives no exposure time, the shortest frames of the two brackets are taken as alike."""
    if capture.is_timed and other.is_timed:
        return 1.0
    if capture.files != other.files:
        warnings.append(
            "these frames or the calibration's have no exposure time, so lightness is right only if "
            "the shortest frames of both were exposed alike. --exposures gives the times"
        )
    return capture.frames[0].fitted_s / other.frames[0].fitted_s


def _shape_only(flat: FlatField, centre: tuple[float, float], capture: Capture) -> FlatField:
    """Scaled to 1 where the chart lay, which is where the profile's own scale holds."""
    x, y = centre
    at_chart = flat.at(np.array([y * flat.capture.rows]), np.array([x * flat.capture.columns]))[0, 0]
    return flat.scaled(1 / (at_chart * flat.capture.gain_to(capture)))
