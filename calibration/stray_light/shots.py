"""Measures stray light on pictures of a chart and of the target, and takes it out of the chart's patches."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np

from calibration.charts.locate import ChartFind
from calibration.scans import Scan, apply_gamma, read_scan
from calibration.stray_light.estimation import KnownPatches, estimate
from calibration.stray_light.evidence import Readings
from calibration.stray_light.glare_psf import Kind, StrayLight
from calibration.stray_light.surround import Surround
from calibration.stray_light.target import TargetPatches, read_target
from calibration.training_patches import PatchSet, with_origin
from rig.colorimetry import D50_XYZ, lab_to_xyz
from rig.errors import InputError, blame
from rig.formats.rasters import Dpi
from rig.formats.raw import is_bracket
from rig.formats.stored import InputFile
from rig.radiance.bracket import Bracket, MergeOptions, open_bracket
from rig.radiance.developing import develop_bracket, measure_flat
from rig.radiance.flat import FlatField

_EVEN_LIGHT, _UNEVEN_LIGHT = 0.01, 0.1
_PAPER_WHITE = 0.9
_PAPER_QUANTILE, _BARE_RIM, _CLEARLY_BETTER = 0.998, 0.7, 0.97
_LIKELY_PITCH_MM = (2.0, 60.0)
_USUAL_CHART_MM = 200.0
_MM_PER_INCH = 25.4


@dataclass(frozen=True)
class _TargetShot:
    readings: Readings
    inks: np.ndarray
    inputs: list[InputFile]
    warnings: list[str] = field(default_factory=list)

    @classmethod
    def of(
        cls,
        kind: Kind,
        patches: TargetPatches,
        surround: Surround,
        unevenness: float,
        inputs: list[InputFile],
    ) -> "_TargetShot":
        return cls(
            Readings.of(kind, patches.rgb, patches.outlines, surround, unevenness), patches.inks, inputs
        )

    @property
    def white(self) -> np.ndarray:
        return np.median(self.readings.rgb[self.inks == self.inks.max()], axis=0) / _PAPER_WHITE


def measure_stray_light(
    path: Path | str, *, flat: Path | str | FlatField | None = None, merge: MergeOptions | None = None
) -> StrayLight:
    """A lens's stray light, from a RAW bracket of the stray-light target alone.

    One picture cannot show a veil that is even over the frame, so `share` is a lower bound. Raises
    `InputError` if the bracket cannot be read or does not show the target.
    """
    if flat is not None and not isinstance(flat, FlatField):
        flat = measure_flat(Path(flat), options=merge)
    shot = _photographed_target(Path(path), flat, merge, None)
    found = estimate("lens", None, [(shot.readings.over(shot.white), shot.inks)])
    assert found is not None
    return found


def correct_photographed(
    patches: PatchSet, bracket: Bracket, flat: FlatField | None, targets: Sequence[Path]
) -> tuple[PatchSet, StrayLight | None]:
    """`patches` are those of `bracket`, as `develop_bracket` gives it with `flat`."""
    merge = replace(bracket.options, exposures_s=None)
    shots = [_photographed_target(path, flat, merge, bracket) for path in targets]
    assert patches.find is not None
    outlines = patches.find.outlines[patches.places]
    width, height = bracket.layout.columns, bracket.layout.rows
    for turns_left in range(bracket.capture.quarter_turns % 4, 0, -1):
        displayed_height = width if turns_left % 2 else height
        outlines = np.stack([displayed_height - 1 - outlines[..., 1], outlines[..., 0]], axis=-1)
    unevenness = _EVEN_LIGHT if flat else _UNEVEN_LIGHT
    chart = Readings.of("lens", patches.rgb, outlines, Surround.of_bracket(bracket, flat), unevenness)
    return _corrected(patches, chart, shots)


def correct_scanned(
    patches: PatchSet, scan: Scan, gamma: float, given_dpi: float | None, targets: Sequence[Path]
) -> tuple[PatchSet, StrayLight | None]:
    """`patches` hold the scan's own gamma-coded values, and so does the result."""
    assert patches.find is not None
    dpi, is_guessed = (given_dpi, False) if given_dpi else _resolution(scan, patches.find)
    linear = partial(apply_gamma, gamma=gamma)
    shots = [_scanned_target(path, linear, dpi, is_guessed) for path in targets]
    outlines, surround = patches.find.outlines[patches.places], Surround.of_scan(scan, linear, dpi)
    rgb = linear(patches.rgb)

    def corrected_with(beyond: list[float] | None) -> tuple[PatchSet, StrayLight | None]:
        chart = Readings.of("scanner", rgb, outlines, replace(surround, beyond=beyond), _EVEN_LIGHT)
        return _corrected(patches, chart, shots, dpi=dpi, dpi_is_guessed=is_guessed, beyond=beyond)

    corrected, found = corrected_with(None)
    # A scan that is cropped to the patches hides the paper that lit the outer ones.
    paper = np.quantile(surround.rgb, _PAPER_QUANTILE, axis=(0, 1))
    rim = np.concatenate([*surround.rgb[[0, -1]], *surround.rgb.swapaxes(0, 1)[[0, -1]]])
    if found and found.delta_e00 and paper.min() > 0 and np.median(rim / paper) < _BARE_RIM:
        on_paper, rival = corrected_with(paper.tolist())
        if rival and rival.delta_e00 and rival.delta_e00[1] < _CLEARLY_BETTER * found.delta_e00[1]:
            corrected, found = on_paper, rival
    if found is None or not found.applied:
        return corrected, found
    note = (
        "the scan states no likely resolution, so stray light is corrected rightly only in scans at the "
        "same one. --dpi gives it"
    )
    coded = replace(corrected, rgb=apply_gamma(corrected.rgb, 1 / gamma))
    return with_origin(coded, [], [note] if is_guessed else []), found


def _resolution(scan: Scan, find: ChartFind) -> tuple[Dpi, bool]:
    """The scan's own if that gives the patches a likely size, or else a guess; and whether it is a guess."""
    step_px = find.centres[1] - find.centres[0]
    if stated := scan.dpi or scan.dpi_xy:
        pitch_mm = np.linalg.norm(step_px / stated) * _MM_PER_INCH
        if _LIKELY_PITCH_MM[0] < pitch_mm < _LIKELY_PITCH_MM[1]:
            return stated, False
    length_px = float(np.linalg.norm(step_px)) * max(find.chart.rows, find.chart.columns)
    return length_px / _USUAL_CHART_MM * _MM_PER_INCH, True


def _corrected(
    patches: PatchSet, chart: Readings, shots: list[_TargetShot], **facts: object
) -> tuple[PatchSet, StrayLight | None]:
    """The patches get linear values if the correction is applied, and otherwise keep theirs."""
    for shot in shots:
        patches = with_origin(patches, shot.inputs, shot.warnings)
    white = D50_XYZ @ np.linalg.lstsq(lab_to_xyz(patches.lab), chart.rgb)[0]
    if white.min() <= 1e-3 * white.max():
        return patches, None  # training says what is wrong with such a chart
    chart, is_scanner = chart.over(white), chart.kind == "scanner"
    found = estimate(
        chart.kind,
        KnownPatches(chart, patches.lab, patches.reference.reflectance, patches.is_nominal),
        [(shot.readings.over(white if is_scanner else shot.white), shot.inks) for shot in shots],
    )
    if found is None:
        return patches, None
    weights = np.array(found.weights)
    if is_scanner:
        facts |= {"white": white.tolist(), "usual": np.clip(chart.usual(weights), 0, 1).tolist()}
    found = StrayLight.model_validate(vars(found) | facts)
    return replace(patches, rgb=chart.corrected(weights) * white) if found.applied else patches, found


def _photographed_target(
    path: Path, flat: FlatField | None, merge: MergeOptions | None, chart: Bracket | None
) -> _TargetShot:
    with blame(path):
        if path.is_file() and not is_bracket(path):
            raise InputError("is not a RAW bracket, which a camera's stray-light target must be")
        timed = flat or chart
        bracket = open_bracket(path, options=merge, shutter=timed.shutter if timed else None)
        image = develop_bracket(bracket, flat=flat)
        patches, surround = read_target(image.rgb, image.clipped), Surround.of_bracket(bracket, flat)
    shot = _TargetShot.of(
        "lens", patches, surround, _EVEN_LIGHT if flat else _UNEVEN_LIGHT, image.capture.files
    )
    differences = bracket.capture.differences(chart.capture) if chart else []
    return replace(shot, warnings=image.warnings + [f"{path}: has {each}" for each in differences])


def _scanned_target(
    path: Path, linear: Callable[[np.ndarray], np.ndarray], chart_dpi: Dpi, is_guessed: bool
) -> _TargetShot:
    with blame(path):
        if is_bracket(path):
            raise InputError("is a RAW bracket, and the chart is a scan")
        scan = read_scan(path)
        patches = read_target(linear(scan.values()), scan.clipped())
    surround = Surround.of_scan(
        scan, linear, chart_dpi if is_guessed else scan.dpi or scan.dpi_xy or chart_dpi
    )
    return _TargetShot.of("scanner", patches, surround, _EVEN_LIGHT, [InputFile.of(path)])
