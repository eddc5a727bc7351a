"""D2: statistics of divisively normalised subbands (Li and Wang 2009; Nuutinen 2012, eqs. 4-9)."""

import math
from collections.abc import Sequence

import cv2
import numpy as np
from scipy.optimize import brentq

from pipeline.metrics.array_checks import check_range, checked
from pipeline.metrics.metric import Score
from pipeline.metrics.statistical.subbands import BORDERS, LEAST_SIDE, inner, rounded, subbands
from rig.data_range import on_255
from rig.errors import InputError
from rig.parallel import map_bands

_FLATTEST_BETA, _PEAKIEST_BETA = 20.0, 0.1
_LEAST_VARIANCE = 1e-8


def d2_features(image: np.ndarray, *, data_range: float | None = None) -> np.ndarray:
    """For each of twelve bands of a grey image: α, β, standard deviation, kurtosis and skewness.

    White is `data_range`. Without it, 255 is assumed, and data that is not on 0-255 gives a `ScaleWarning`.
    Raises InputError if the image is not grey and finite, or is too small for the pyramid.
    """
    [image] = on_255(data_range, image)
    pyramid = subbands(checked(image, least_side=LEAST_SIDE))
    features = []
    for scale, level in enumerate(pyramid):
        for orientation, band in enumerate(level):
            relatives = [other for number, other in enumerate(level) if number != orientation]
            if scale + 1 < len(pyramid):
                parent = cv2.resize(
                    pyramid[scale + 1][orientation], None, fx=2, fy=2, interpolation=cv2.INTER_CUBIC
                )
                relatives.append(parent[: band.shape[0], : band.shape[1]])
            features.append(_statistics(_normalised(band, relatives, BORDERS[scale] + 1)))
    return rounded(features)


def d2(
    features: np.ndarray,
    test: np.ndarray,
    *,
    exponents: Sequence[float] = (0.25,) * 4,
    c0: float = 0.01,
    data_range: float | None = None,
) -> Score:
    """Σ ln(1 + divergence^δ1 |Δσ|^δ2 |Δκ|^δ3 |Δs|^δ4 / C0) over the bands.

    The details hold each band's four factors, from which the constants can be learned.
    `test` is grey. The value has no unit, and lower is closer to the original.
    White is `data_range`. Without it, 255 is assumed, and data that is not on 0-255 gives a `ScaleWarning`.
    Raises InputError if the image is not grey and finite, or is too small for the pyramid.
    """
    if len(exponents) != 4:
        raise InputError(f"d2 takes four exponents, not {len(exponents)}")
    for exponent in exponents:
        check_range("each exponent", exponent, 0, 10)
    check_range("c0", c0, 1e-12, 1e12)
    factors = np.array(
        [
            [_divergence(*original[:2], *other[:2]), *np.abs(original[2:] - other[2:])]
            for original, other in zip(features, d2_features(test, data_range=data_range), strict=True)
        ]
    )
    value = np.log1p(np.prod(factors ** np.array(exponents), axis=1) / c0).sum()
    return Score(float(value), details={"factors": factors.tolist()})


def _normalised(band: np.ndarray, relatives: list[np.ndarray], border: int) -> np.ndarray:
    """Each coefficient over the RMS of its whitened neighbours: 3 × 3 in its band, and its relatives."""
    shifted = [
        band[border + down : down - border, border + across : across - border]
        for down in (-1, 0, 1)
        for across in (-1, 0, 1)
    ]
    planes, centre = shifted + [inner(plane, border) for plane in relatives], inner(band, border)

    def vectors(start: int, stop: int) -> np.ndarray:
        return np.stack([plane[start:stop] for plane in planes], dtype=np.float64).reshape(len(planes), -1)

    def products(start: int, stop: int) -> np.ndarray:
        strip = vectors(start, stop)
        return strip @ strip.T

    variances, axes = np.linalg.eigh(np.sum(map_bands(products, len(centre), 16), axis=0) / centre.size)
    spanned = variances > max(1e-10 * variances[-1], _LEAST_VARIANCE)
    whitening = (axes[:, spanned] / np.sqrt(len(planes) * variances[spanned])).T

    def lengths(start: int, stop: int) -> np.ndarray:
        white = whitening @ vectors(start, stop)
        return np.sqrt(np.einsum("ij,ij->j", white, white))

    z = np.concatenate(map_bands(lengths, len(centre), 16))
    return np.divide((centre - centre.mean()).ravel(), z, out=np.zeros_like(z), where=z > 0)


def _statistics(values: np.ndarray) -> list[float]:
    """A band with nothing in it is described as a very narrow Gaussian."""
    values = values - values.mean()
    squares = values * values
    variance = float(squares.mean())
    if variance <= _LEAST_VARIANCE:
        return [math.sqrt(2 * _LEAST_VARIANCE), 2, math.sqrt(_LEAST_VARIANCE), 3, 0]
    beta = _shape(float(np.abs(values).mean()) ** 2 / variance)
    alpha = math.sqrt(variance * math.gamma(1 / beta) / math.gamma(3 / beta))
    kurtosis, skewness = (float(squares @ power) / len(values) for power in (squares, values))
    return [alpha, beta, math.sqrt(variance), kurtosis / variance**2, skewness / variance**1.5]


def _shape(ratio: float) -> float:
    """The β of the generalised Gaussian that has this ratio of (mean |x|)² to variance."""

    def ratio_of(beta: float) -> float:
        return math.gamma(2 / beta) ** 2 / (math.gamma(1 / beta) * math.gamma(3 / beta))

    ratio = min(max(ratio, ratio_of(_PEAKIEST_BETA)), ratio_of(_FLATTEST_BETA))
    return float(brentq(lambda beta: ratio_of(beta) - ratio, _PEAKIEST_BETA, _FLATTEST_BETA))


def _divergence(alpha_p: float, beta_p: float, alpha_q: float, beta_q: float) -> float:
    """The Kullback-Leibler divergence of two generalised Gaussians (Do and Vetterli 2002), at most 1e12."""
    if (alpha_p, beta_p) == (alpha_q, beta_q):
        return 0.0
    log_scale, log_gamma_p = math.log(alpha_p / alpha_q), math.lgamma(1 / beta_p)
    log_tail = beta_q * log_scale + math.lgamma((beta_q + 1) / beta_p) - log_gamma_p
    constants = math.log(beta_p / beta_q) - log_scale + math.lgamma(1 / beta_q) - log_gamma_p
    return max(constants + math.exp(min(log_tail, math.log(1e12))) - 1 / beta_p, 0.0)
