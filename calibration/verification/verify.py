"""Measures a profile on patches that it was not fitted to."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from calibration.accuracy import Accuracy, spectral_rmse
from calibration.charts.layout import Chart, load_chart
from calibration.focus import edge_blur_px, focus_warning
from calibration.linear_rgb import open_source, wild_lut_warning
from calibration.profile import Profile, load_profile
from calibration.training_patches import ChartColours, PatchSet, read_patch_table, with_origin
from calibration.verification.measures import (
    LABELS,
    Measures,
    colour_measures,
    evenness_measures,
    find_greys,
    lightness_noise,
    resolution_measures,
)
from calibration.verification.standards import Standard, Verdict, builtin_standards, judge
from rig.colorimetry import delta_e00
from rig.errors import InputError, blame
from rig.formats.files import optional_path
from rig.radiance.bracket import MergeOptions
from rig.radiance.flat import FlatField

_FEWEST_NOISE_PIXELS = 64


@dataclass(frozen=True)
class Verification:
    """What a profile makes of patches whose colours are known."""

    patches: PatchSet
    lab: np.ndarray
    """What the profile makes of each patch."""
    reflectance: np.ndarray | None
    """Its estimate of each patch's spectrum, on the reference's wavelengths."""
    measures: Measures
    """The values that standards set limits on, by name."""
    warnings: list[str]

    @property
    def errors(self) -> np.ndarray:
        """Each patch's ΔE00 from its reference."""
        return delta_e00(self.patches.lab, self.lab)

    @property
    def accuracy(self) -> Accuracy:
        """The summary of `errors`."""
        return Accuracy.of(self.errors)

    def verdicts(self, standard: Standard | None = None) -> list[Verdict]:
        """Against one standard, or all that are built in."""
        return [
            judge(self.measures, each) for each in ([standard] if standard else builtin_standards().values())
        ]

    def as_json(self, standard: Standard | None = None) -> dict[str, Any]:
        """The patches, measures and verdicts, as values that JSON can hold."""
        columns = zip(
            self.patches.names,
            self.patches.lab.tolist(),
            self.lab.tolist(),
            self.errors.tolist(),
            strict=True,
        )
        return {
            "delta_e00": self.accuracy.model_dump(),
            "measures": {
                name: {"min": min(values), "max": max(values)}
                if (values := self.measures.get(name))
                else None
                for name in LABELS
            },
            "standards": [verdict.as_json() for verdict in self.verdicts(standard)],
            "patches": [
                dict(zip(("name", "reference_lab", "lab", "delta_e00"), row, strict=True)) for row in columns
            ],
            "warnings": self.warnings,
        }


def verify_patches(
    profile: Profile | Path | str, path: Path | str, *, reference: Path | str | None = None
) -> Verification:
    """Checks a profile on a measurement file of the device's values.

    For a camera's profile they must be linear, with white at 1. The true colours are in the same file, or in
    `reference`.

    Returns the errors in ΔE00. Raises `InputError` if a file lacks the RGB or the colours.
    """
    path, reference = Path(path), optional_path(reference)
    profile = profile if isinstance(profile, Profile) else load_profile(profile)
    patches = read_patch_table(path, reference)
    patches = with_origin(patches, [], wild_lut_warning(profile))
    if profile.device.capture is None:
        return _compare(profile, replace(patches, rgb=profile.device.linear(patches.rgb)))
    note = "the profile is for RAW frames, so the table is taken as linear RGB on which a perfect white is 1"
    return _compare(profile, with_origin(patches, [], [note]))


def verify_chart(
    profile: Profile | Path | str,
    path: Path | str,
    chart: Chart | Path | str,
    *,
    reference: Path | str | None = None,
    corners: ArrayLike | None = None,
    flat: Path | str | FlatField | None = None,
    merge: MergeOptions | None = None,
    white: Path | str | None = None,
    edge: Path | str | None = None,
    dpi: float | None = None,
) -> Verification:
    """Checks a profile on a RAW bracket or a scan of a chart.

    `reference`, `corners` and `merge` are as in `calibrate_chart`, and `flat` and `dpi` as in `digitize`. A
    capture of an even `white` adds the checks of evenness, and one of a slanted `edge` those of resolution.

    Returns the errors in ΔE00, and the measures that standards ask for. Raises `InputError` if a file cannot
    be used with this profile, or the chart is not found.
    """
    path, reference, white = Path(path), optional_path(reference), optional_path(white)
    flat = Path(flat) if isinstance(flat, str) else flat
    profile = profile if isinstance(profile, Profile) else load_profile(profile)
    chart = chart if isinstance(chart, Chart) else load_chart(str(chart))
    colours = ChartColours.read(chart, reference)
    source = open_source(path, profile, flat=flat, merge=merge, dpi=dpi)
    image, turns = source.whole(), source.capture.quarter_turns if source.capture else 0
    with blame(path):
        patches = colours.sample(image.rgb, corners=corners, clipped=image.clipped, quarter_turns=turns)
        result = _compare(profile, with_origin(patches, source.inputs, source.warnings))
    measures = (
        result.measures
        | _noise(profile, np.rot90(image.rgb, turns), patches)
        | {"bits": [float(source.bits)]}
    )
    warnings = result.warnings + focus_warning(edge_blur_px(image.rgb), source.calibrated_blur_px)
    if stated := dpi or source.dpi:
        measures["sampling_ppi"] = np.ravel(stated).tolist()
    if white is not None:
        sheet = open_source(white, profile, flat=flat, dpi=dpi)
        measures |= evenness_measures(profile.to_lab(sheet.whole().rgb[::2, ::2])[..., 0])
        warnings += sheet.warnings
        if sheet.capture and sheet.flat_capture and sheet.capture.files == sheet.flat_capture.files:
            warnings.append("the white is the flat field's own capture, which cannot show uneven light")
    if edge is not None:
        from calibration.resolution.sfr_files import measure_resolution

        gamma = None if source.capture else profile.device.gamma
        resolution = measure_resolution(edge, gamma=gamma, aberration=profile.chromatic_aberration)
        measures |= resolution_measures([each.figures for each in resolution.edges])
        warnings += resolution.warnings
    return replace(result, measures=measures, warnings=list(dict.fromkeys(warnings)))


def _compare(profile: Profile, patches: PatchSet) -> Verification:
    if not len(patches.lab):
        raise InputError("has no usable patches")
    lab = profile.to_lab(patches.rgb).astype(float)
    measures, warnings, estimated = colour_measures(patches.lab, lab), list(patches.warnings), None
    theirs, measured = patches.reference.wavelengths_nm, patches.reference.reflectance
    if profile.spectral is not None and theirs is not None and measured is not None:
        ours = profile.spectral.wavelengths_nm
        estimated = np.array(
            [np.interp(theirs, ours, spectrum) for spectrum in profile.to_reflectance(patches.rgb)]
        )
        measures["spectral_rmse"] = [float(spectral_rmse(measured, estimated, theirs).mean())]
    if (seen := _seen_in_training(profile, patches)) > len(lab) / 4:
        warnings.append(
            f"{seen} of these {len(lab)} patches trained the profile, so the error is too kind. "
            f"Its cross-validated ΔE00 is {profile.accuracy}"
        )
    return Verification(patches, lab, estimated, measures, warnings)


def _seen_in_training(profile: Profile, patches: PatchSet) -> int:
    from scipy.spatial import KDTree

    return int(np.count_nonzero(KDTree(profile.patches.lab).query(patches.lab)[0] < 0.01))


def _noise(profile: Profile, displayed_rgb: np.ndarray, patches: PatchSet) -> Measures:
    assert patches.find is not None
    deviations = []
    for grey in find_greys(patches.lab):
        points = _pixels_within(patches.find.outlines[patches.places[grey]], displayed_rgb.shape[:2])
        if len(points) >= _FEWEST_NOISE_PIXELS:
            lightness = profile.to_lab(displayed_rgb[points[:, 1], points[:, 0]])[:, 0]
            deviations.append(lightness_noise(points, lightness))
    return {"noise": [max(deviations)]} if deviations else {}


def _pixels_within(outline: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The x, y of the pixels inside a convex outline."""
    low = np.maximum(np.ceil(outline.min(axis=0)), 0).astype(int)
    high = np.minimum(outline.max(axis=0) + 1, shape[::-1]).astype(int)
    points = np.mgrid[low[0] : high[0], low[1] : high[1]].reshape(2, -1).T
    sides, offsets = np.roll(outline, -1, axis=0) - outline, points[:, None] - outline
    turns = sides[:, 0] * offsets[..., 1] - sides[:, 1] * offsets[..., 0]
    return points[np.all(turns >= 0, axis=1) | np.all(turns <= 0, axis=1)]
