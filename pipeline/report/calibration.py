"""The calibration report: what a profile makes of patches that it had not seen."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from calibration.accuracy import Accuracy, spectral_rmse
from calibration.profile import Profile
from calibration.stray_light.glare_psf import StrayLight
from calibration.verification.measures import LABELS, describe_values
from calibration.verification.standards import Standard
from calibration.verification.verify import Verification
from pipeline.report.drawing import DASHES, GREY, INK, PALETTE, Axis, Plot, Series, hex_colour
from pipeline.report.page import write_page
from rig.colorimetry import delta_e00, lab_to_srgb

_WORST_LISTED = 8
_SPECTRA_SHOWN = {"Best": 0.0, "Median": 0.5, "90th percentile": 0.9, "Worst": 1.0}
# From pale yellow through orange to dark red.
_HEAT = np.array([[1, 1, 0.8], [1, 0.85, 0.45], [1, 0.55, 0.25], [0.9, 0.1, 0.1], [0.5, 0, 0.15]])


@dataclass(frozen=True)
class _Comparison:
    names: list[str]
    places: list[int]
    grid: tuple[int, int] | None
    measured: np.ndarray
    predicted: np.ndarray
    wavelengths_nm: np.ndarray | None
    measured_spectra: np.ndarray | None
    predicted_spectra: np.ndarray | None

    @property
    def errors(self) -> np.ndarray:
        return delta_e00(self.measured, self.predicted)


def write_calibration_report(
    path: Path | str,
    profile: Profile,
    verification: Verification | None = None,
    standard: Standard | None = None,
) -> None:
    """Writes one self-contained HTML page on a profile and, if it is given, its verification.

    The verification is judged against `standard`, or all that are built in. Raises `InputError` if the file
    cannot be written.
    """
    path = Path(path)
    fit, patches, stray = profile.fit, profile.patches, profile.stray_light
    training = _Comparison(
        fit.names,
        fit.places,
        fit.grid,
        patches.lab,
        patches.left_out_lab,
        profile.spectral.wavelengths_nm if profile.spectral else None,
        patches.reflectance,
        patches.left_out_reflectance,
    )
    write_page(
        path,
        "calibration.html",
        profile=profile,
        training=_section(training),
        models_axis=Axis.over([0, *(each.max for each in fit.accuracy.values())]),
        stray_plot=_stray_light_plot(stray) if stray and stray.applied else None,
        verification=verification and _section(_of_verification(verification)),
        measures=verification and verification.measures,
        describe=describe_values,
        labels=LABELS,
        verdicts=verification.verdicts(standard) if verification else [],
        warnings=list(dict.fromkeys(fit.warnings + (verification.warnings if verification else []))),
    )


def _of_verification(verification: Verification) -> _Comparison:
    patches = verification.patches
    return _Comparison(
        patches.names,
        patches.places,
        patches.grid,
        patches.lab,
        verification.lab,
        patches.reference.wavelengths_nm,
        patches.reference.reflectance,
        verification.reflectance,
    )


def _section(comparison: _Comparison) -> dict[str, Any]:
    errors = comparison.errors
    worst = np.argsort(-errors)[:_WORST_LISTED]
    return {
        "count": len(errors),
        "accuracy": Accuracy.of(errors),
        "grid": _grid(comparison),
        "vector_plots": _vector_plots(comparison),
        "spectra_plots": _spectra_plots(comparison),
        "worst": [
            (
                comparison.names[i],
                comparison.measured[i].tolist(),
                comparison.predicted[i].tolist(),
                errors[i],
            )
            for i in worst
        ],
    }


def _grid(comparison: _Comparison) -> dict[str, Any]:
    """The patches as they lie on the chart. Those that were left out leave gaps."""
    errors = comparison.errors
    columns = comparison.grid[1] if comparison.grid else int(np.ceil(np.sqrt(1.5 * len(errors))))
    rows = comparison.grid[0] if comparison.grid else -(-len(errors) // columns)
    top = max(2.0, float(np.nanmax(errors)))
    heat = np.transpose([np.interp(errors, np.linspace(0, top, len(_HEAT)), each) for each in _HEAT.T])
    colours = np.stack([lab_to_srgb(comparison.measured), lab_to_srgb(comparison.predicted), heat], axis=1)
    cells = [
        (name, *divmod(place, columns), error, *map(hex_colour, own))
        for name, place, error, own in zip(comparison.names, comparison.places, errors, colours, strict=True)
    ]
    return {
        "rows": rows,
        "columns": columns,
        "cells": cells,
        "top": top,
        "scale": list(map(hex_colour, _HEAT)),
    }


def _vector_plots(comparison: _Comparison) -> tuple[Plot, Plot]:
    measured, change = comparison.measured, comparison.predicted - comparison.measured
    colours, size = (
        list(map(hex_colour, lab_to_srgb(measured))),
        round(np.clip(140 / len(measured) ** 0.5, 4, 11)),
    )

    def dots(x: np.ndarray, y: np.ndarray) -> list[Series]:
        rims = Series(x, y, colour=INK, dot_px=size + 1)
        return [rims, *(Series([x[i]], [y[i]], colour=each, dot_px=size) for i, each in enumerate(colours))]

    stretch = 5 if comparison.errors.mean() < 1 else 1
    _, a, b = np.stack([measured, measured + stretch * change, np.nan * change], axis=1).reshape(-1, 3).T
    title = "From measured to predicted" + (f", drawn {stretch} times too long" if stretch > 1 else "")
    both = Axis.over(np.r_[a, b])
    plane = Plot(title, both, both, [*dots(*measured[:, 1:].T), Series(a, b, colour=INK)], "a*", "b*")
    tones = [Series([0, 100], [0, 0], colour=GREY), *dots(measured[:, 0], change[:, 0])]
    return plane, Plot.over(tones, "Measured L*", "Predicted − measured L*", "Lightness error")


def _spectra_plots(comparison: _Comparison) -> dict[str, Plot]:
    """By their captions."""
    wavelengths_nm, measured, predicted = (
        comparison.wavelengths_nm,
        comparison.measured_spectra,
        comparison.predicted_spectra,
    )
    if wavelengths_nm is None or measured is None or predicted is None:
        return {}
    errors = spectral_rmse(measured, predicted, wavelengths_nm)
    ranked = np.argsort(errors)
    shown = {title: ranked[round(place * (len(ranked) - 1))] for title, place in _SPECTRA_SHOWN.items()}
    patches = list(shown.values())
    axes = (
        Axis.over(wavelengths_nm, steps=3),
        Axis.over(np.append([measured[patches], predicted[patches]], 0)),
    )
    return {
        f"{title}: {comparison.names[patch]}, RMSE {errors[patch]:.3f}": Plot(
            "",
            *axes,
            [
                Series(wavelengths_nm, measured[patch], "measured", INK),
                Series(wavelengths_nm, predicted[patch], "estimated", PALETTE[1], DASHES[1]),
            ],
            "Wavelength (nm)",
            "Reflectance factor",
        )
        for title, patch in shown.items()
    }


def _stray_light_plot(stray_light: StrayLight) -> Plot:
    is_lens = stray_light.kind == "lens"
    radii = np.linspace(0, 0.5 if is_lens else 50, 200)
    sigmas = np.sqrt(np.prod(stray_light.widths, axis=1))
    beyond = (
        np.exp(-0.5 * (radii[:, None] / sigmas) ** 2) @ stray_light.weights[:-1] + stray_light.weights[-1]
    )
    return Plot.over(
        [Series(radii, 100 * beyond)],
        "Distance (frame diagonals)" if is_lens else "Distance (mm)",
        "Veil (% of white)" if is_lens else "Brightening (%)",
        "Stray light from a white that begins at this distance",
        from_zero=True,
    )
