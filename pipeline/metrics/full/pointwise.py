"""Metrics that average an error of single pixels."""

import math

import numpy as np

from pipeline.metrics.array_checks import checked_pair
from pipeline.metrics.full.strips import map_in_strips, mean_of
from pipeline.metrics.metric import Score
from rig import colorimetry
from rig.data_range import on_255

CEILING_DB = 100.0
"""Stands for the infinite signal-to-noise ratio of identical images."""


def decibels(signal_power: float, noise_power: float) -> float:
    ratio = signal_power / noise_power if noise_power > 0 else math.inf
    return min(10 * math.log10(ratio), CEILING_DB)


def psnr(reference: np.ndarray, test: np.ndarray, *, data_range: float | None = None) -> Score:
    """Peak signal-to-noise ratio of grey or RGB images, in dB. The map is the squared error.

    The value is at most 100, and the map is in levels of 255, squared.
    White is `data_range`. Without it, 255 is assumed, and data that is not on 0-255 gives a `ScaleWarning`.
    Raises InputError if the images differ in shape or are not finite.

    >>> grey = np.full((4, 4), 0.5)
    >>> round(psnr(grey, grey + 0.1, data_range=1).value, 3)
    20.0
    """
    reference, test = on_255(data_range, reference, test)
    channels = 3 if np.ndim(reference) == 3 else None
    errors = map_in_strips(_squared_distance, *checked_pair(reference, test, channels=channels))
    errors /= channels or 1
    return Score(decibels(255**2, mean_of(errors)), errors)


def lab_mse(reference_lab: np.ndarray, test_lab: np.ndarray) -> Score:
    """The mean of ΔL*² + Δa*² + Δb*² between two Lab images, which is not divided by three.

    The map is each pixel's sum. Raises `InputError` if the images differ in shape or are not finite.
    """
    errors = map_in_strips(_squared_distance, *checked_pair(reference_lab, test_lab, channels=3))
    return Score(mean_of(errors), errors)


def delta_e00(reference_lab: np.ndarray, test_lab: np.ndarray) -> Score:
    """The mean CIEDE2000 difference between two Lab images, rows × columns × 3.

    The map is each pixel's ΔE00, and the details hold its 90th percentile, `p90`. Raises `InputError` if the
    images differ in shape or are not finite.

    >>> grey = np.full((8, 8, 3), [49.0, 0, 0])
    >>> round(delta_e00(grey, grey + [2, 0, 0]).value, 2)
    2.0
    """
    errors = map_in_strips(colorimetry.delta_e00, *checked_pair(reference_lab, test_lab, channels=3))
    return Score(mean_of(errors), errors, {"p90": float(np.percentile(errors, 90))})


def _squared_distance(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    difference = np.atleast_3d(np.subtract(first, second, dtype=np.float64))
    return np.einsum("ijk,ijk->ij", difference, difference)
