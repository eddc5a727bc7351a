"""Banding: the part of the residual that runs right across the picture."""

import math
from dataclasses import dataclass, replace
from typing import Any

import cv2
import numpy as np
from scipy import fft, ndimage

from pipeline.alignment.geometry import reduce
from pipeline.metrics.metric import Score
from pipeline.metrics.prints.residual import Separation
from pipeline.metrics.prints.tones import STANDARD, STEPS, TONES, root_with_error, tone_shares
from pipeline.metrics.transfer.curves import plotted
from pipeline.metrics.transfer.periodograms import jackknife_error

# No halftone screen is as coarse as the upper end.
_CYCLES_PER_MM = (0.04, 2.0)
_STRIPS, _CELLS_A_STRIP = 6, 10
_MOST_ROWS_PER_MM = 12.0
# The original's contrast within 3 mm, as a share of its range, at which a place counts half.
_SMOOTH = 0.05
# How much a band's strength is expected to differ from tone to tone, and with 50 of a* or b*.
_USUAL_GAIN_STEP, _CHROMA_UNIT = 0.3, 50.0
_CELLS_A_SAMPLE = 20
_FAINTEST = 0.03
# What the colour LUT's misfit adds: a share of the value, and an amount of L*.
_MODEL_ERROR, _MODEL_FLOOR = 0.03, 0.04


@dataclass(frozen=True)
class Bands:
    """Those of one direction. Lengths run across the bands."""

    direction: str
    rms: float
    """In L*, at the standard tones."""
    error: float
    profile: np.ndarray
    """Without the grain and mottle that happen to lie along it."""
    samples_per_mm: float
    gains: np.ndarray
    """From the tones, a* and b* of a place to the Lab that one unit of the profile adds there."""


def find_bands(parts: Separation) -> list[Bands]:
    return [_bands(parts, direction) for direction in ("horizontal", "vertical")]


def without_bands(parts: Separation, found: list[Bands]) -> Separation:
    residual = parts.residual
    for bands in found:
        if bands.rms < _FAINTEST:
            continue
        lut = (tone_shares(np.linspace(0, 1, 256)) @ bands.gains[:-2]).astype(np.float32)
        gain = cv2.LUT(cv2.merge([cv2.convertScaleAbs(parts.grey, alpha=255)] * 3), lut[None])
        gain += cv2.transform(parts.expected, np.vstack([np.zeros(3), bands.gains[-2:] / _CHROMA_UNIT]).T)
        axis = bands.direction == "vertical"
        size = (1, residual.shape[axis])
        profile = cv2.resize(bands.profile[:, None].astype(np.float32), size, interpolation=cv2.INTER_CUBIC)
        gain *= profile[None] if axis else profile[:, None]
        if parts.shown is not None:
            gain *= parts.shown[..., None]
        residual = residual - gain
    return replace(parts, residual=residual)


def print_banding(found: list[Bands]) -> Score:
    """The RMS of L* in bands of 0.5 to 25 mm in period, both ways. The details are of the worse way."""
    bands, value = max(found, key=lambda each: each.rms), math.hypot(*(each.rms for each in found))
    uncertainty = math.hypot(bands.error, _MODEL_ERROR * value, _MODEL_FLOOR)
    details: dict[str, Any] = {"uncertainty": uncertainty, "direction": None, "period_mm": None}
    # Fainter than this, the profile shows the model's misfit as much as any band.
    if bands.rms <= 3 * uncertainty:
        return Score(value, None, details)
    profile, count = bands.profile, len(bands.profile)
    spectrum = abs(fft.rfft(profile * np.hanning(count), 8 * count))
    positions_mm = (np.arange(count) + 0.5) / bands.samples_per_mm
    details |= {
        "direction": bands.direction,
        "period_mm": 8 * count / (1 + int(spectrum[1:].argmax())) / bands.samples_per_mm,
        "curves": {"profile": plotted(positions_mm, profile, "mm across the bands", "ΔL*")},
    }
    strength = abs(profile).astype(np.float32)
    return Score(value, strength[None] if bands.direction == "vertical" else strength[:, None], details)


def _bands(parts: Separation, direction: str) -> Bands:
    """Only what separate strips of the sheet have in common is counted, so grain and mottle add nothing."""
    axis = direction == "vertical"
    length = parts.grey.shape[axis]
    rows = min(length, round(length * _MOST_ROWS_PER_MM / parts.pixels_per_mm))
    per_mm, size = parts.pixels_per_mm * rows / length, (_STRIPS * _CELLS_A_STRIP, rows)

    def cells(image: np.ndarray) -> np.ndarray:
        reduced = reduce(image, size if axis else size[::-1])
        return np.ascontiguousarray(reduced.swapaxes(0, 1)) if axis else reduced

    residual, grey = cells(parts.residual), cells(parts.grey)
    # The colour LUT's misfit is slow, and would pass for a band's gain.
    residual = _band_passed(residual, per_mm)
    box = (1, round(3 * per_mm) | 1)
    contrast = abs(cv2.blur(grey * grey, box) - cv2.blur(grey, box) ** 2)
    usable = (1 + contrast / _SMOOTH**2) ** -2
    if parts.shown is not None:
        usable *= (cells(parts.shown.astype(np.float32)) > 0.99) + 1e-6
    terms = np.dstack([tone_shares(grey), cells(parts.expected)[..., 1:] / _CHROMA_UNIT])
    gain, weights = np.ones_like(grey), usable
    for _ in range(2):
        profile = (weights * gain * residual[..., 0]).sum(axis=1) / (weights * gain**2).sum(axis=1)
        misfit = residual[..., 0] - gain * profile[:, None]
        scale = 1.5 * np.median(abs(misfit[::4])) + 0.02
        # For specks.
        weights = usable / (1 + (misfit / (4 * scale)) ** 2)
        _, profile = _common(residual[..., 0], gain, weights, per_mm)
        gains = _gains(terms * profile[:, None, None], residual, weights / (_CELLS_A_SAMPLE * scale**2))
        gain = np.maximum(terms @ gains[:, 0].astype(np.float32), 0.1)
    standard = max(math.sqrt(STANDARD @ gains[: len(TONES), 0] ** 2), 0.1)
    shared, profile = _common(residual[..., 0], gain / standard, weights, per_mm)
    variance, *left_out = np.average(shared, axis=0, weights=np.sqrt((usable * gain**2).mean(axis=1)))
    # Over the strips, not along the profile: one streak is well measured, however rare it is on the sheet.
    rms, error = root_with_error(variance, float(jackknife_error(np.array(left_out))))
    return Bands(direction, rms, error, profile, per_mm, gains / standard)


def _common(
    residual: np.ndarray, gain: np.ndarray, weights: np.ndarray, per_mm: float
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's mean product of different strips, of all and then without each; and their profile."""
    seen, trust = (
        plane.reshape(len(plane), _STRIPS, -1).sum(axis=2)
        for plane in (weights * gain * residual, weights * gain**2)
    )
    profiles = _band_passed(seen / trust, per_mm)
    shares = np.sqrt(ndimage.uniform_filter1d(trust, round(3 * per_mm), axis=0).clip(1e-12))
    shares /= shares.sum(axis=1, keepdims=True)
    parts, pairs = profiles * shares, np.maximum(1 - (shares**2).sum(axis=1), 0.05)
    spectra = fft.dct(parts, axis=0)
    whole, own = (
        ndimage.uniform_filter1d(power, 5) for power in (spectra.sum(axis=1) ** 2, (spectra**2).sum(axis=1))
    )
    kept = np.clip((1 - own / (whole + 1e-12)) / pairs.mean(), 0, 1)
    used = 1 - np.eye(_STRIPS, _STRIPS + 1, 1)
    products, totals = ((each @ used) ** 2 - each**2 @ used for each in (parts, shares))
    shared = products / np.maximum(totals, 0.01)
    return shared, fft.idct(kept * spectra.sum(axis=1))


def _gains(terms: np.ndarray, residual: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Terms × Lab. Without evidence, a band is as strong at every tone, and has no colour."""
    terms, weights = terms.reshape(weights.size, -1), weights.reshape(-1, 1)
    usual = np.zeros((terms.shape[1], 3))
    usual[: len(TONES), 0] = 1
    prior = np.eye(terms.shape[1]) * np.r_[np.ones(len(TONES)), [_USUAL_GAIN_STEP**-2] * 2]
    prior[: len(TONES), : len(TONES)] += STEPS.T @ STEPS / _USUAL_GAIN_STEP**2
    weighted = (terms * weights).T
    return np.linalg.solve(weighted @ terms + prior, weighted @ residual.reshape(-1, 3) + prior @ usual)


def _band_passed(values: np.ndarray, per_mm: float) -> np.ndarray:
    spectrum, frequency = fft.dct(values, axis=0), np.arange(len(values)) * per_mm / (2 * len(values))
    spectrum[(frequency < _CYCLES_PER_MM[0]) | (frequency >= _CYCLES_PER_MM[1])] = 0
    return fft.idct(spectrum, axis=0)
