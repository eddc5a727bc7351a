"""From paired patches to a profile: linearise, cross-validate, choose, fit and sample into a LUT."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from calibration.accuracy import Accuracy, spectral_rmse
from calibration.models.fitting import (
    FEWEST_PATCHES,
    MODELS,
    colour_groups,
    deal_folds,
    fit_transform,
    predict_left_out,
)
from calibration.models.gamut import Transform
from calibration.models.lut_sampling import SampledLut
from calibration.models.matrix import MatrixModel, affine_terms, fit_baseline
from calibration.models.outliers import find_outliers
from calibration.models.selection import select_model
from calibration.models.shen_xin import LocalRegression
from calibration.models.spectral import SpectralModel, fit_spectral_model
from calibration.models.spline import SplineModel
from calibration.profile import Device, Fit, Profile, TrainingPatches
from calibration.training_patches import PatchSet
from rig.colorimetry import D50_XYZ, delta_e00, lab_to_xyz, xyz_to_lab
from rig.errors import InputError
from rig.formats.stored import Provenance
from rig.formats.tables import list_some
from rig.limits import MAX_TRAINING_PATCHES, check_limit
from rig.progress import Progress, no_progress

_UNRELATED_DELTA_E = 12.0
_POOR_DELTA_E = 4.0
_GAMMAS = np.round(np.arange(0.8, 3.01, 0.05), 2)


@dataclass(frozen=True)
class FitOptions:
    """How a profile is fitted. `model` is one of `calibration.models.MODELS`, or `auto` to choose one.

    Raises `InputError` for an unknown model, or a bandwidth outside 0.1 to 100.
    """

    model: str = "auto"
    refine: bool | None = None
    """Tune matrix models on ΔE00. By default `auto` does, and a named model is fitted as published."""
    bandwidth: float | None = None
    """Of `shen-xin`. By default it is cross-validated."""

    def __post_init__(self) -> None:
        if self.model not in (*MODELS, "auto"):
            raise InputError(
                f"unknown model {self.model!r}", advice=f"Choose from {', '.join(MODELS)} and auto."
            )
        if self.bandwidth is not None and not 0.1 <= self.bandwidth <= 100:
            raise InputError("the bandwidth must be from 0.1 to 100")

    @property
    def refines(self) -> bool:
        """Whether matrix models are tuned, once the default is resolved."""
        return self.model == "auto" if self.refine is None else self.refine


def _linear_error(rgb: np.ndarray, lab: np.ndarray) -> float:
    return float(delta_e00(xyz_to_lab(fit_baseline(rgb, lab_to_xyz(lab))(rgb)), lab).mean())


def estimate_gamma(values: np.ndarray, lab: np.ndarray) -> float:
    """The exponent that makes the values most nearly linear in XYZ, or 1 unless that is clearly worse."""
    errors = {float(gamma): _linear_error(Device(gamma=gamma).linear(values), lab) for gamma in _GAMMAS}
    best = min(errors, key=errors.__getitem__)
    return best if abs(best - 1) > 0.2 and errors[best] < 0.8 * errors[1.0] else 1.0


def train(
    patches: PatchSet, device: Device, options: FitOptions, progress: Progress = no_progress
) -> Profile:
    """A profile without a flat field. `device` comes back in it with its white set."""
    xyz = lab_to_xyz(patches.lab)
    check_limit(len(xyz), MAX_TRAINING_PATCHES, "patches")
    models = _feasible_models(options.model, patches, len(set(colour_groups(xyz))))
    folds = deal_folds(xyz)
    device = _with_white(device, patches)
    rgb = device.linear(patches.rgb)

    # An outlier keeps its place in the gamut, but with the colour that the other patches give it.
    outliers, lab = find_outliers(rgb, patches.lab), patches.lab.copy()
    lab[outliers.indices] = outliers.expected_lab
    xyz, fits = lab_to_xyz(lab), dict[tuple[str, bytes], Transform]()

    def fit(model: str, which: np.ndarray) -> Transform:
        key = (model, which.tobytes())
        if key not in fits:
            fits[key] = fit_transform(
                model, rgb[which], xyz[which], refine=options.refines, bandwidth=options.bandwidth
            )
        return fits[key]

    selection, everything = select_model(fit, models, rgb, lab, folds, progress), np.arange(len(rgb))
    model, sampled, left_out = selection.model, selection.sampled, selection.left_out_lab
    errors = {name: delta_e00(each, patches.lab) for name, each in left_out.items()}

    wavelengths_nm, reflectance = patches.reference.wavelengths_nm, patches.reference.reflectance
    spectral = left_out_spectra = rmse = None
    if wavelengths_nm is not None and reflectance is not None and len(rgb) >= FEWEST_PATCHES["spline"]:

        def fit_spectra(which: np.ndarray) -> SpectralModel:
            sound = np.setdiff1d(which, outliers.indices)
            return fit_spectral_model(fit(model, which), rgb[sound], wavelengths_nm, reflectance[sound])

        spectral, left_out_spectra = (
            fit_spectra(everything).sample_lut(),
            predict_left_out(fit_spectra, rgb, folds),
        )
        rmse = Accuracy.of(spectral_rmse(reflectance, left_out_spectra, wavelengths_nm))
    progress("Fitting", len(models) + 1, len(models) + 1)
    named = {
        patches.names[index]: float(miss)
        for index, miss in zip(outliers.indices, outliers.delta_e00, strict=True)
    }
    record = Fit(
        model=model,
        settings=_settings(fit(model, everything), options),
        accuracy={name: Accuracy.of(each) for name, each in errors.items()},
        spectral_rmse=rmse,
        table_error={"mean": sampled.mean_error, "max": sampled.worst_error},
        reference="nominal" if patches.is_nominal else "measured",
        chart=patches.find.chart.name if patches.find else None,
        grid=patches.grid,
        names=patches.names,
        places=patches.places,
        warnings=patches.warnings + _doubts(errors[model], named, sampled, options),
        outliers=named,
    )
    return Profile(
        fit=record,
        device=device,
        table=sampled.lut,
        patches=TrainingPatches(
            rgb, patches.lab, left_out[model], reflectance if spectral else None, left_out_spectra
        ),
        provenance=Provenance(inputs=patches.inputs, settings=vars(options)),
        spectral=spectral,
        white_luminance_cd_m2=patches.reference.white_luminance_cd_m2,
    )


def _feasible_models(model: str, patches: PatchSet, colours: int) -> list[str]:
    """The models that there are patches enough for. Repeats of a colour count once."""
    wanted = MODELS if model == "auto" else (model,)
    feasible = [name for name in wanted if colours >= FEWEST_PATCHES[name]]
    if not feasible:
        raise InputError(
            f"has {colours} usable patches of different colours, "
            f"and {model} needs {FEWEST_PATCHES[wanted[0]]}"
        )
    if (error := _linear_error(patches.rgb, patches.lab)) > _UNRELATED_DELTA_E and (
        _linear_error(Device(gamma=estimate_gamma(patches.rgb, patches.lab)).linear(patches.rgb), patches.lab)
        > _UNRELATED_DELTA_E
    ):
        raise InputError(
            f"its RGB values do not go with the reference colours (a linear fit misses by {error:.0f} ΔE00)",
            advice="Check that both list one chart in one order, and that the RGB is a capture's.",
        )
    return feasible


def _with_white(device: Device, patches: PatchSet) -> Device:
    values, xyz = device.linear(patches.rgb), lab_to_xyz(patches.lab)
    white = np.append(D50_XYZ, 1) @ np.linalg.lstsq(affine_terms(xyz), values)[0]
    if white.min() <= 1e-3 * white.max():
        raise InputError("one of its channels does not respond to light")
    return device.model_copy(update={"white": tuple(white.tolist())})


def _settings(transform: Transform, options: FitOptions) -> dict[str, Any]:
    match transform.core:
        case MatrixModel(matrix=matrix):
            return {"refined": options.refines, "matrix": matrix.T.tolist()}
        case LocalRegression(bandwidth=bandwidth):
            return {"bandwidth": bandwidth}
        case SplineModel(correction=spline):
            return {"smoothing": spline.smoothing, "centres": len(spline.centres)}
    return {}


def _doubts(
    errors: np.ndarray, outliers: dict[str, float], sampled: SampledLut, options: FitOptions
) -> list[str]:
    doubts = []
    if errors.mean() > _POOR_DELTA_E:
        doubts.append(
            f"the fit is poor (mean ΔE00 {errors.mean():.1f}). "
            "Check for glare, uneven light or a wrong reference"
            + ("" if options.model == "auto" else ", or try --model auto")
        )
    if outliers:
        listed = list_some(list(outliers), 8)
        doubts.append(
            f"these patches fit far worse than the rest, and may be soiled or misread: {listed}. "
            f"They miss by up to {max(outliers.values()):.1f} ΔE00, and are given no weight"
        )
    if sampled.is_rough:
        doubts.append(
            f"the model is so rough that its LUT departs from it by up to {sampled.worst_error:.1f} ΔE00"
        )
    if sampled.folds:
        doubts.append(
            "among the chart's own colours, the model gives different RGB values one colour. "
            "Check for glare or a wrong reference"
        )
    return doubts
