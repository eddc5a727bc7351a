"""The calibration report: what a profile makes of patches that it had not seen."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from calibration.accuracy import Accuracy, spectral_rmse
from calibration.profile import Profile
from calibration.stray_light.glare_psf import StrayLight
from calibration.verification.measures import LABELS, describe_values
from calibration.verification.standards import Standard
from calibration.verification.verify import Verification
from pipeline.report.page import PALETTE, figure_uri, new_figure, plot_text, write_page
from rig.colorimetry import delta_e00, lab_to_srgb

_WORST_LISTED = 8
_MOST_LABELLED = 260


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

    def on_grid(self, values: np.ndarray) -> np.ndarray:
        """Rows × columns as on the chart, with NaN for patches that were left out."""
        columns = self.grid[1] if self.grid else int(np.ceil(np.sqrt(1.5 * len(self.names))))
        rows = self.grid[0] if self.grid else -(-len(self.names) // columns)
        cells = np.full((rows * columns, *values.shape[1:]), np.nan)
        cells[self.places] = values
        return cells.reshape(rows, columns, *values.shape[1:])


def write_calibration_report(
    path: Path, profile: Profile, verification: Verification | None = None, standard: Standard | None = None
) -> None:
    """Writes one self-contained HTML page on a profile and, if it is given, its verification.

    The verification is judged against `standard`, or all that are built in. Raises `InputError` if the file
    cannot be written.
    """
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
        models_plot=figure_uri(_models_figure(fit.accuracy, fit.model)),
        stray_plot=figure_uri(_stray_light_figure(stray)) if stray and stray.applied else None,
        verification=verification and _section(_of_verification(verification)),
        measures=verification and {name: describe_values(verification.measures.get(name)) for name in LABELS},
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
    spectra = _spectra_figure(comparison)
    return {
        "count": len(errors),
        "accuracy": Accuracy.of(errors),
        "patches_plot": figure_uri(_patches_figure(comparison)),
        "vectors_plot": figure_uri(_vectors_figure(comparison)),
        "spectra_plot": spectra and figure_uri(spectra),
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


def _patches_figure(comparison: _Comparison) -> Figure:
    measured, predicted = (
        comparison.on_grid(lab_to_srgb(lab)) for lab in (comparison.measured, comparison.predicted)
    )
    rows, columns = measured.shape[:2]
    side = max(4, 700 // columns)
    y, x = np.mgrid[: rows * side, : columns * side]
    cell = (y // side, x // side)
    swatches = np.where((y % side + x % side < side)[..., None], measured[cell], predicted[cell])
    if side >= 12:
        swatches[(y % side < 2) | (x % side < 2)] = 1
    figure = new_figure(10.5, 0.6 + min(4.6 * rows / columns, 6))
    left, right = figure.subplots(1, 2)
    left.imshow(np.nan_to_num(swatches, nan=1.0))
    left.set_title("Measured (upper left) and predicted (lower right)", fontsize=10)
    errors = comparison.on_grid(comparison.errors)
    top = max(2.0, float(np.nanmax(errors)))
    figure.colorbar(
        right.imshow(errors, cmap="YlOrRd", vmin=0, vmax=top), ax=right, label="ΔE00", shrink=0.85
    )
    right.set_title("Error of each patch", fontsize=10)
    if errors.size <= _MOST_LABELLED:
        for row, column in np.argwhere(np.isfinite(errors)):
            error = errors[row, column]
            ink = "white" if error > 0.65 * top else "black"
            right.text(
                column,
                row,
                f"{error:.1f}",
                ha="center",
                va="center",
                fontsize=min(10, 100 / columns),
                color=ink,
            )
    left.set_axis_off()
    right.set_axis_off()
    return figure


def _vectors_figure(comparison: _Comparison) -> Figure:
    measured, change = comparison.measured, comparison.predicted - comparison.measured
    colours, size = lab_to_srgb(measured), np.clip(6000 / len(measured), 6, 60)
    stretch = 5 if comparison.errors.mean() < 1 else 1
    figure = new_figure(10.5, 4.4)
    plane, tones = figure.subplots(1, 2)
    plane.scatter(*measured[:, 1:].T, c=colours, s=size, edgecolors="0.4", linewidths=0.3)
    plane.quiver(
        *measured[:, 1:].T, *(stretch * change[:, 1:].T), angles="xy", scale_units="xy", scale=1, width=0.003
    )
    plane.set(xlabel="a*", ylabel="b*", aspect="equal", adjustable="datalim")
    plane.set_title(
        "From measured to predicted" + (f", drawn {stretch} times too long" if stretch > 1 else ""),
        fontsize=10,
    )
    tones.axhline(0, color="0.6", linewidth=0.8)
    tones.scatter(measured[:, 0], change[:, 0], c=colours, s=size, edgecolors="0.4", linewidths=0.3)
    tones.set(xlabel="Measured L*", ylabel="Predicted − measured L*")
    tones.set_title("Lightness error", fontsize=10)
    return figure


def _spectra_figure(comparison: _Comparison) -> Figure | None:
    wavelengths_nm, measured, predicted = (
        comparison.wavelengths_nm,
        comparison.measured_spectra,
        comparison.predicted_spectra,
    )
    if wavelengths_nm is None or measured is None or predicted is None:
        return None
    errors = spectral_rmse(measured, predicted, wavelengths_nm)
    ranked = np.argsort(errors)
    figure = new_figure(10.5, 2.9)
    shown = {"Best": 0.0, "Median": 0.5, "90th percentile": 0.9, "Worst": 1.0}
    for axes, (label, place) in zip(figure.subplots(1, len(shown), sharey=True), shown.items(), strict=True):
        patch = ranked[round(place * (len(ranked) - 1))]
        axes.plot(wavelengths_nm, measured[patch], color="black", label="measured")
        axes.plot(wavelengths_nm, predicted[patch], "--", color=PALETTE[1], label="estimated")
        axes.set_title(
            f"{label}: {plot_text(comparison.names[patch][:18])}\nRMSE {errors[patch]:.3f}", fontsize=9
        )
        axes.set_xlabel("Wavelength (nm)")
    figure.axes[0].set(ylabel="Reflectance factor", ylim=(0, None))
    figure.axes[0].legend(frameon=False, fontsize=8)
    return figure


def _stray_light_figure(stray_light: StrayLight) -> Figure:
    is_lens = stray_light.kind == "lens"
    radii = np.linspace(0, 0.5 if is_lens else 50, 200)
    sigmas = np.sqrt(np.prod(stray_light.widths, axis=1))
    beyond = (
        np.exp(-0.5 * (radii[:, None] / sigmas) ** 2) @ stray_light.weights[:-1] + stray_light.weights[-1]
    )
    figure = new_figure(10.5, 2.6)
    axes = figure.subplots()
    axes.plot(radii, 100 * beyond, color=PALETTE[0])
    axes.set(
        xlabel="Distance (frame diagonals)" if is_lens else "Distance (mm)",
        ylabel="Veil (% of white)" if is_lens else "Brightening (%)",
        xlim=(0, radii[-1]),
        ylim=(0, None),
    )
    axes.set_title("Stray light from a white that begins at this distance", fontsize=10)
    return figure


def _models_figure(accuracy: dict[str, Accuracy], chosen: str) -> Figure:
    figure = new_figure(10.5, 0.9 + 0.36 * len(accuracy))
    axes, names = figure.subplots(), list(accuracy)
    colours = [PALETTE[0] if name == chosen else "0.7" for name in names]
    axes.barh(names, [each.mean for each in accuracy.values()], color=colours, height=0.6, label="mean")
    axes.plot([each.p90 for each in accuracy.values()], names, "k|", markersize=12, label="90th percentile")
    axes.plot([each.max for each in accuracy.values()], names, "k.", label="maximum")
    axes.invert_yaxis()
    axes.set_xlabel("Cross-validated ΔE00")
    figure.legend(loc="outside right center", frameon=False)
    return figure
