"""A print's MTF: the fitted blur, corrected by what the residual still shares with the picture."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pipeline.metrics.metric import Score
from pipeline.metrics.prints.residual import Separation
from pipeline.metrics.transfer.curves import Curve, plotted
from pipeline.metrics.transfer.periodograms import (
    Tiling,
    cross_power,
    half_crossing,
    jackknife_error,
    thinned,
)
from pipeline.metrics.vision import cpiq_csf
from rig.errors import InputError

# Of a file's sampling frequency. Nearer to a half, detail cannot be told from its alias.
_HIGHEST_FREQUENCY = 0.45
_LEAST_RIG_MTF = 0.25
_MOST_TILE_PIXELS = 3_000_000
# No capture is trusted below this noise in L*, however clean it looks.
_NOISE_FLOOR = 0.15
_WORST_MTF_ERROR = 0.15
# The correction is pooled over about this share of each frequency.
_SMOOTHING = 0.3
# What the model gets wrong in every part of a picture alike, as a share of the MTF50.
_MODEL_ERROR = 0.015
# Of the logarithm of a rig's MTF, which depends on the scene wherever colours are interpolated.
_RIG_ERROR = 0.1
_DOUBTFUL = 0.07
# Acutance ends here, so that all pictures of 7 pixels/mm or more share one band when seen from 300 mm.
_HIGHEST_CYCLES_PER_DEGREE = 16.0
_ACUTANCE_ERROR, _DOUBTFUL_ACUTANCE = 0.01, 0.08
_MORE_DETAIL = "Use a picture with sharp, fine texture, such as that of `printrig target dead-leaves`."


@dataclass(frozen=True)
class _Estimate:
    frequencies: np.ndarray
    mtf: np.ndarray
    error: np.ndarray
    modelled: np.ndarray
    """The fitted blur's own, without the correction."""

    def head(self, count: int) -> "_Estimate":
        return _Estimate(
            self.frequencies[:count], self.mtf[:count], self.error[:count], self.modelled[:count]
        )

    @property
    def reliable(self) -> "_Estimate":
        """Up to the first ring in which the picture has too little detail."""
        return self.head(int(np.argmax(np.r_[~(self.error < _WORST_MTF_ERROR), True])))


@dataclass(frozen=True)
class Transfer:
    parts: Separation
    rig_mtf: Curve | None
    highest: float
    """The end of the band, in cycles a pixel of the grid."""
    limited_by: str
    estimates: list[_Estimate]


def measure_transfer(parts: Separation, rig_mtf: Curve | None = None) -> Transfer:
    """`rig_mtf`, against cycles a pixel of the capture, is divided out."""
    highest, limited_by = _highest_frequency(parts, rig_mtf)
    return Transfer(parts, rig_mtf, highest, limited_by, _estimates(parts, rig_mtf, highest))


def print_acutance(transfer: Transfer, pixels_per_degree: float) -> Score:
    """The mean of the MTF over the measured band, weighted by the eye. `pixels_per_degree` is of the grid."""
    estimate = transfer.estimates[0]
    if len(estimate.reliable.mtf) < 2:
        raise InputError("the picture has too little detail to give a sharpness", advice=_MORE_DETAIL)
    # Where the picture has little detail, the fitted blur stands in.
    trust = 1 / (1 + (estimate.error / _WORST_MTF_ERROR) ** 2)
    mtf = estimate.modelled + trust * (estimate.mtf - estimate.modelled)
    highest = min(transfer.highest, _HIGHEST_CYCLES_PER_DEGREE / pixels_per_degree)
    frequencies = np.linspace(0, highest, 200)
    eye = cpiq_csf(frequencies * pixels_per_degree)
    value, error = (
        float(np.average(np.interp(frequencies, np.r_[0, estimate.frequencies], curve), weights=eye))
        for curve in (np.r_[1, mtf], np.r_[0, estimate.error * np.sqrt(trust)])
    )
    details = {
        "uncertainty": math.hypot(error, _ACUTANCE_ERROR),
        "band_cycles_per_mm": [0.0, highest * transfer.parts.pixels_per_mm],
        "rig_removed": transfer.rig_mtf is not None,
    }
    warning = f"is uncertain by {error:.2f}: the picture has little fine detail to go by"
    lost = abs(transfer.parts.sharp - transfer.parts.expected[..., 0])
    return Score(max(value, 0), lost, details, [warning] * (error > _DOUBTFUL_ACUTANCE))


def print_mtf50(transfer: Transfer) -> Score:
    """In cycles a millimetre."""
    parts, rig_mtf, highest = transfer.parts, transfer.rig_mtf, transfer.highest
    in_band, across, down = transfer.estimates
    estimate = in_band.reliable
    crossing = half_crossing(estimate.frequencies, estimate.mtf)
    count = len(estimate.mtf)
    if count < 2 or (crossing is None and count < len(in_band.mtf)):
        beyond = f" above {estimate.frequencies[-1] * parts.pixels_per_mm:.2g} cycles/mm" if count > 1 else ""
        raise InputError(f"the picture has too little detail{beyond} to give an MTF50", advice=_MORE_DETAIL)

    per_mm = parts.pixels_per_mm
    value = (crossing or highest) * per_mm
    curve = plotted(np.r_[0, estimate.frequencies * per_mm], np.r_[1, estimate.mtf], "cycles/mm", "MTF")
    curve["uncertainty"] = np.r_[0, estimate.error].round(4).tolist()
    details: dict[str, Any] = {"uncertainty": None, "at_least": crossing is None, "curves": {"mtf": curve}}
    for name, part in (("across", across.reliable), ("down", down.reliable)):
        found = half_crossing(part.frequencies, part.mtf)
        details[f"mtf50_{name}"] = found and found * per_mm
    details |= {"cockle_mm": parts.cockle_px / per_mm, "rig_removed": rig_mtf is not None}
    if crossing is None:
        warning = (
            f"is at least {value:.3g} cycles/mm: {transfer.limited_by} to show where the MTF falls to a half"
        )
        return Score(value, None, details, [warning])
    rig = 1.0 if rig_mtf is None else float(rig_mtf(crossing / parts.capture_step))
    shares = _uncertainties(estimate, crossing, rig)
    share = math.hypot(_MODEL_ERROR, *shares.values())
    details["uncertainty"] = share * value
    warnings = (
        [f"is uncertain by {share:.0%}: {max(shares, key=shares.__getitem__)}"] if share > _DOUBTFUL else []
    )
    return Score(value, None, details, warnings)


def _highest_frequency(parts: Separation, rig_mtf: Curve | None) -> tuple[float, str]:
    """In cycles a pixel of the grid, and what sets it."""
    limits = [
        (_HIGHEST_FREQUENCY * parts.original_step, "the original has too few pixels"),
        (_HIGHEST_FREQUENCY * parts.capture_step, "the capture has too few pixels"),
    ]
    if rig_mtf is not None:
        fine = np.linspace(0, rig_mtf.frequencies[-1], 200)
        reach = fine[np.argmax(np.r_[rig_mtf(fine[1:]) < _LEAST_RIG_MTF, True])]
        limits.append((reach * parts.capture_step, "the rig's MTF is too low, or ends too soon,"))
    highest, cause = min(limits, key=lambda limit: round(limit[0], 3))
    return min(highest, _HIGHEST_FREQUENCY), cause


def _estimates(parts: Separation, rig_mtf: Curve | None, highest: float) -> list[_Estimate]:
    """From all directions, then from the frequencies across the picture and those down it."""
    side = 16 * int(np.clip(parts.blur.sigma_px * 1.5, 4, 16))
    tiling = Tiling(parts.sharp.shape, min(side, max(32, min(parts.sharp.shape) // 48 * 16)))
    chosen = thinned(np.arange(len(tiling)), _MOST_TILE_PIXELS // tiling.side**2)
    picture, residual = tiling.spectra(parts.sharp, chosen), tiling.spectra(parts.residual[..., 0], chosen)
    # A tile counts for less where the print is grainy or the model fits badly.
    misfit = cross_power(residual, residual).mean(axis=(1, 2))
    weights = 1 / (misfit + np.median(misfit) + _NOISE_FLOOR**2)
    if parts.shown is not None:
        weights *= tiling.cut(parts.shown, chosen).all(axis=(1, 2)) + 1e-6
    regions = tiling.jackknife_regions(chosen) * (weights / weights.mean())
    shared, power = (np.tensordot(regions, cross_power(picture, other), 1) for other in (residual, picture))

    plane = tiling.down, tiling.across
    model = parts.blur.response(*plane)
    kept = parts.capture_passband.amplitude_at(*plane) / np.maximum(
        parts.original_passband.amplitude_at(*plane), 1e-3
    )
    if rig_mtf is not None:
        kept = kept * rig_mtf(tiling.frequency / parts.capture_step)
    in_band = int((tiling.ring_frequencies <= highest).sum())

    def within(sector: np.ndarray) -> _Estimate:
        cells = tiling.ring_means(sector)
        numerator, denominator = tiling.ring_means(shared * sector), tiling.ring_means(power * sector) + 1e-12
        loss = np.maximum(tiling.ring_means(kept * sector) / cells, 1e-3)
        start = tiling.ring_means(model * sector) / cells
        total, total_power = numerator.sum(axis=0), denominator.sum(axis=0)
        left_out = (total - numerator) / (total_power - denominator + 1e-12)
        # A ring of radius r holds about r independent cells under the window.
        precision = total_power * np.arange(1, len(loss) + 1)
        smoothing = _smoothing(tiling.ring_frequencies, precision)
        floor = _NOISE_FLOOR / np.sqrt(precision)
        error = np.hypot(jackknife_error(left_out @ smoothing), floor) / loss
        mtf = (start + (total / total_power) @ smoothing) / loss
        return _Estimate(tiling.ring_frequencies, mtf, error, start / loss).head(in_band)

    sideways = 2 * abs(tiling.down) <= tiling.across, 2 * tiling.across <= abs(tiling.down)
    return [within(sector.astype(np.float32)) for sector in (np.ones(model.shape), *sideways)]


def _smoothing(frequencies: np.ndarray, precision: np.ndarray) -> np.ndarray:
    """Rings in × rings out: a weighted straight line through the neighbours of each ring."""
    offsets = frequencies[:, None] / frequencies - 1
    weights = precision[:, None] * np.exp(-0.5 * (offsets / _SMOOTHING) ** 2)
    weights /= weights.sum(axis=0)
    centre = (weights * offsets).sum(axis=0)
    spread = (weights * (offsets - centre) ** 2).sum(axis=0)
    return weights * (1 - centre * (offsets - centre) / (spread + 1e-4))


def _uncertainties(estimate: _Estimate, crossing: float, rig: float) -> dict[str, float]:
    """By cause, as shares of the MTF50: the curve's error at the crossing over its slope there."""
    curve = Curve(np.r_[0, estimate.frequencies], np.r_[1, estimate.mtf])
    low, high = 0.7 * crossing, min(1.3 * crossing, estimate.frequencies[-1])
    slope = max(float(curve(low) - curve(high)) / (high - low) * crossing, 0.05)
    return {
        "the picture has little detail to go by": np.interp(crossing, estimate.frequencies, estimate.error)
        / slope,
        "the rig blurs more than the print does": 0.5 * _RIG_ERROR * abs(math.log(rig)) / slope,
    }
