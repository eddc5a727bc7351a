"""Makes a profile from a bracket or a scan of a chart, or from a table of patches."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from calibration.charts.layout import Chart, load_chart
from calibration.conditions import Conditions
from calibration.focus import edge_blur_px
from calibration.linear_rgb import check_dpi
from calibration.profile import Device, Profile
from calibration.scans import read_scan
from calibration.stray_light.shots import correct_photographed, correct_scanned
from calibration.training import FitOptions, estimate_gamma, train
from calibration.training_patches import ChartColours, PatchSet, read_patch_table, with_origin
from rig.errors import InputError, blame
from rig.formats.files import optional_path
from rig.formats.raw import is_bracket
from rig.formats.stored import InputFile
from rig.progress import Progress, no_progress
from rig.radiance.bracket import Capture, MergeOptions, open_bracket
from rig.radiance.developing import develop_bracket, measure_aberration, measure_flat

_FINDING_GAMMA = 2.2


def calibrate_chart(
    path: Path | str,
    chart: Chart | Path | str,
    *,
    reference: Path | str | None = None,
    corners: ArrayLike | None = None,
    flat: Path | str | None = None,
    gamma: float | None = None,
    options: FitOptions | None = None,
    merge: MergeOptions | None = None,
    progress: Progress = no_progress,
    stray_light: bool = True,
    stray_light_targets: Sequence[Path | str] = (),
    dpi: float | None = None,
) -> Profile:
    """Fits a profile to a capture of a chart: a RAW bracket, or a scanner's TIFF.

    `reference` is the chart's measurement file. Without it the maker's values are used, with a warning.
    `corners`, in pixels, place the chart as in `locate_chart`. Only a bracket takes `flat`, a bracket of an
    even white, and `merge`. Only a scan takes `dpi`, and `gamma`, the power that makes its values linear.
    Stray light is estimated from the chart and from any captures of the stray-light target, unless
    `stray_light` is false.

    Returns the profile, whose `accuracy` is cross-validated ΔE00. Nothing is written until `Profile.save`.
    Raises `InputError` if a file cannot be read, the chart is not found, or no sound model fits.
    """
    path, reference, flat = Path(path), optional_path(reference), optional_path(flat)
    chart = chart if isinstance(chart, Chart) else load_chart(str(chart))
    colours, options = ChartColours.read(chart, reference), options or FitOptions()
    if stray_light_targets and not stray_light:
        raise InputError("a stray-light target has no use when stray light is not corrected")
    targets = [Path(target) for target in stray_light_targets] if stray_light else None
    with blame(path):
        if not is_bracket(path):
            if flat is not None:
                raise InputError("is not a RAW bracket, so it takes no flat field")
            return _calibrate_scanner(path, colours, corners, gamma, dpi, targets, options, progress)
        if gamma not in (None, 1):
            raise InputError("is RAW, which is linear and takes no gamma")
        if dpi is not None:
            raise InputError("is RAW, and only a scan's calibration takes a resolution")
        return _calibrate_camera(path, colours, corners, flat, merge, targets, options, progress)


def _calibrate_camera(
    path: Path,
    colours: ChartColours,
    corners: ArrayLike | None,
    flat: Path | None,
    merge: MergeOptions | None,
    targets: list[Path] | None,
    options: FitOptions,
    progress: Progress,
) -> Profile:
    bracket = open_bracket(path, options=merge)
    white = None
    if flat is not None:
        white = measure_flat(
            flat, options=merge and replace(merge, exposures_s=None), shutter=bracket.shutter
        )
    radiance = develop_bracket(bracket, flat=white)
    capture = radiance.capture
    patches = colours.sample(
        radiance.rgb, corners=corners, clipped=radiance.clipped, quarter_turns=capture.quarter_turns
    )
    conditions = Conditions(edge_blur_px=edge_blur_px(radiance.rgb, steps_only=True))
    aberration = measure_aberration(bracket, radiance)
    del radiance
    warnings = bracket.warnings + (aberration.warnings if aberration else [])
    if white is None:
        warnings.append("there is no flat field, so lens fall-off and uneven light stay in the colours")
    else:
        warnings += white.warnings
        warnings += [f"the flat field has {each}" for each in white.capture.differences(capture)]
    stray_light = None
    if targets is not None:
        patches, stray_light = correct_photographed(patches, bracket, white, targets)
    frames = capture.files + (white.capture.files if white else [])
    device = Device(
        capture=capture,
        shutter=white.shutter if white else bracket.shutter,
        chart_centre=_on_sensor(patches, capture),
        conditions=conditions,
    )
    profile = train(with_origin(patches, frames, warnings), device, options, progress)
    provenance = profile.provenance.model_copy(update={"instruments": _instruments(capture, patches)})
    return replace(
        profile, flat=white, provenance=provenance, stray_light=stray_light, chromatic_aberration=aberration
    )


def _calibrate_scanner(
    path: Path,
    colours: ChartColours,
    corners: ArrayLike | None,
    gamma: float | None,
    dpi: float | None,
    targets: list[Path] | None,
    options: FitOptions,
    progress: Progress,
) -> Profile:
    check_dpi(dpi)
    scan, decoding = read_scan(path), _checked_gamma(_FINDING_GAMMA if gamma is None else gamma)
    patches = colours.sample(
        Device(gamma=decoding).linear(scan.values()), corners=corners, clipped=scan.clipped()
    )
    patches = replace(patches, rgb=Device(gamma=1 / decoding).linear(patches.rgb))
    device, stray_light = _coding_device(patches, gamma), None
    green = (scan.samples[..., 1] / np.float32(scan.full_scale)).clip(0) ** np.float32(device.gamma)
    device.conditions = Conditions(scan=scan.settings, edge_blur_px=edge_blur_px(green, steps_only=True))
    del green
    if targets is not None:
        patches, stray_light = correct_scanned(patches, scan, device.gamma, dpi, targets)
    warnings = [f"{path}: {warning}" for warning in scan.warnings]
    profile = train(with_origin(patches, [InputFile.of(path)], warnings), device, options, progress)
    return replace(profile, stray_light=stray_light)


def calibrate_patches(
    path: Path | str,
    *,
    reference: Path | str | None = None,
    gamma: float | None = None,
    options: FitOptions | None = None,
    progress: Progress = no_progress,
) -> Profile:
    """Fits a profile to a measurement file of device RGB.

    The patches' true colours are in the same file, or in `reference`. Raising the RGB to `gamma`, from 0.2 to
    5, makes it linear. It is estimated if None.

    Returns the profile. Raises `InputError` if a file lacks the RGB or the colours, or no sound model fits.

    >>> from rig import srgb_to_lab
    >>> from rig.formats.measurements import Measurements, write_cgats
    >>> from calibration import FitOptions
    >>> rgb = np.random.default_rng(0).uniform(0.1, 0.9, (60, 3))
    >>> write_cgats("patches.txt", Measurements(rgb=rgb, lab=srgb_to_lab(rgb)))
    >>> profile = calibrate_patches("patches.txt", options=FitOptions("3x3"))
    >>> profile.fit.model, profile.accuracy.mean < 1
    ('3x3', True)
    """
    path, reference = Path(path), optional_path(reference)
    patches = read_patch_table(path, reference)
    with blame(path):
        return train(patches, _coding_device(patches, gamma), options or FitOptions(), progress)


def _coding_device(patches: PatchSet, gamma: float | None) -> Device:
    return Device(gamma=estimate_gamma(patches.rgb, patches.lab) if gamma is None else _checked_gamma(gamma))


def _checked_gamma(gamma: float) -> float:
    if not 0.2 <= gamma <= 5:
        raise InputError(f"a gamma of {gamma:g} is not from 0.2 to 5")
    return gamma


def _on_sensor(patches: PatchSet, capture: Capture) -> tuple[float, float]:
    """The chart's centre as shares of the sensor, from its place in the displayed picture."""
    assert patches.find is not None
    size = (capture.rows, capture.columns) if capture.quarter_turns % 2 else (capture.columns, capture.rows)
    x, y = np.clip((patches.find.corners.mean(axis=0) + 0.5) / size, 0, 1).tolist()
    for _ in range(capture.quarter_turns):
        x, y = 1 - y, x
    return x, y


def _instruments(capture: Capture, patches: PatchSet) -> dict[str, object]:
    return {"camera": capture.settings, "reference": patches.reference.keywords}
