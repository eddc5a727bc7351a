"""Metrics that average an error of single pixels."""

import math

import numpy as np

from pipeline.metrics.array_checks import checked_pair
from pipeline.metrics.full.strips import map_in_strips, mean_of
from pipeline.metrics.metric import Score
from rig import colorimetry

CEILING_DB = 100.0
"""Stands for the infinite signal-to-noise ratio of identical images."""


def decibels(signal_power: float, noise_power: float) -> float:
    ratio = signal_power / noise_power if noise_power > 0 else math.inf
    return min(10 * math.log10(ratio), CEILING_DB)


def psnr(reference: np.ndarray, test: np.ndarray) -> Score:
    """Peak signal-to-noise ratio of grey or RGB images on 0-255, in dB. The map is the squared error."""
    channels = 3 if np.ndim(reference) == 3 else None
    errors = map_in_strips(_squared_distance, *checked_pair(reference, test, channels=channels))
    errors /= channels or 1
    return Score(decibels(255**2, mean_of(errors)), errors)


def lab_mse(reference_lab: np.ndarray, test_lab: np.ndarray) -> Score:
    """The mean of ΔL*² + Δa*² + Δb*², which is not divided by three."""
    errors = map_in_strips(_squared_distance, *checked_pair(reference_lab, test_lab, channels=3))
    return Score(mean_of(errors), errors)


def delta_e00(reference_lab: np.ndarray, test_lab: np.ndarray) -> Score:
    """The mean CIEDE2000 difference."""
    errors = map_in_strips(colorimetry.delta_e00, *checked_pair(reference_lab, test_lab, channels=3))
    return Score(mean_of(errors), errors, {"p90": float(np.percentile(errors, 90))})


def _squared_distance(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    difference = np.atleast_3d(np.subtract(first, second, dtype=np.float64))
    return np.einsum("ijk,ijk->ij", difference, difference)
