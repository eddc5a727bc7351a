"""D1: how far the histograms of a test's subbands are from the original's (Wang and Simoncelli 2005)."""

import math

import numpy as np
from scipy.optimize import minimize

from pipeline.metrics.array_checks import check_range, checked
from pipeline.metrics.metric import Score
from pipeline.metrics.pyramid import ORIENTATIONS
from pipeline.metrics.statistical.subbands import BORDERS, LEAST_SIDE, inner, rounded, subbands
from rig.data_range import on_255
from rig.errors import InputError

_BINS, _SAMPLES_PER_BIN = 101, 30
_BIN_WIDTHS = (2, 8, 32)
# Where the model is sampled, in bin widths from zero.
_SAMPLES = np.abs((np.arange(_BINS * _SAMPLES_PER_BIN) + 0.5) / _SAMPLES_PER_BIN - _BINS / 2)
_DISJOINT = 700.0
"""Stands for an infinite divergence: about the logarithm of the largest float."""


def d1_features(reference: np.ndarray, *, bands: int = 6, data_range: float | None = None) -> np.ndarray:
    """For each band of a grey image: α and β of its generalised Gaussian, and the fit's error.

    White is `data_range`. Without it, 255 is assumed, and data that is not on 0-255 gives a `ScaleWarning`.
    Raises InputError if the image is not grey and finite, or is too small for the pyramid.
    """
    [reference] = on_255(data_range, reference)
    features = []
    for histogram, bin_width in _histograms(reference, bands):
        fit = minimize(
            _divergence, [2, 0.6], (histogram, bin_width), method="Nelder-Mead", options={"maxfev": 400}
        )
        shape = rounded(np.abs(fit.x))
        features.append([*shape, _divergence(shape, histogram, bin_width)])
    return rounded(features)


def d1(
    features: np.ndarray, test: np.ndarray, *, c0: float = 0.001, data_range: float | None = None
) -> Score:
    """log₂(1 + Σ |divergence − the fit's own error| / C0).

    `test` is grey. The value has no unit, and lower is closer to the original.
    White is `data_range`. Without it, 255 is assumed, and data that is not on 0-255 gives a `ScaleWarning`.
    Raises InputError if the image is not grey and finite, or is too small for the pyramid.
    """
    [test] = on_255(data_range, test)
    check_range("c0", c0, 1e-12, 1e12)
    divergences = [
        abs(float(rounded(_divergence(band[:2], histogram, bin_width)) - band[2]))
        for band, (histogram, bin_width) in zip(features, _histograms(test, len(features)), strict=True)
    ]
    return Score(math.log2(1 + sum(divergences) / c0), details={"divergences": divergences})


def _histograms(image: np.ndarray, bands: int) -> list[tuple[np.ndarray, int]]:
    """Of all twelve bands, or of the released program's six: two orientations a scale, alternating."""
    if bands not in (6, 12):
        raise InputError(f"d1 takes 6 or 12 bands, not {bands}")
    histograms = []
    for scale, level in enumerate(subbands(checked(image, least_side=LEAST_SIDE))):
        for orientation in range(ORIENTATIONS) if bands == 12 else range(scale % 2, ORIENTATIONS, 2):
            steps = np.rint(inner(level[orientation], BORDERS[scale]) / _BIN_WIDTHS[scale]) + _BINS // 2
            counts = np.bincount(np.clip(steps, 0, _BINS - 1).astype(np.intp).ravel(), minlength=_BINS)
            histograms.append((counts / counts.sum(), _BIN_WIDTHS[scale]))
    return histograms


def _divergence(shape: np.ndarray, histogram: np.ndarray, bin_width: int) -> float:
    """The Kullback-Leibler divergence of a histogram from the model (α, β), over the bins that both fill."""
    alpha, beta = np.maximum(np.abs(shape), 1e-100)
    exponents = np.exp(np.minimum(beta * np.log(_SAMPLES * bin_width / alpha), 700))
    model = np.exp(exponents.min() - exponents).reshape(_BINS, -1).sum(axis=1)
    model /= model.sum()
    both = (model > 0) & (histogram > 0)
    if not both.any():
        return _DISJOINT
    return float(abs(np.average(np.log(model[both] / histogram[both]), weights=model[both])))
