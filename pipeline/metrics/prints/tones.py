"""Noise at standard tones. It depends on the ink level, and each picture has its own mixture of levels."""

from dataclasses import dataclass

import numpy as np

from pipeline.metrics.transfer.periodograms import jackknife_error

TONES = np.array([0, 0.1, 0.3, 0.5, 0.7, 0.9, 1], np.float32)
"""The original's greys, from 0 to 1, between which noise is taken to run straight."""
STANDARD = np.array([0, 0, 1, 1, 1, 0, 0]) / 3
"""The share of each in a reported value."""
STEPS = np.diff(np.eye(len(TONES)), axis=0) * np.array([0.3, 0.6, 1, 1, 1, 0.5])[:, None]
"""The differences between neighbouring tones. Noise can change fast towards solid ink and bare paper."""

# How much the variance is expected to differ from one tone to the next, as a share of its mean.
_USUAL_STEP = 0.5
_LEAST_VARIANCE = 1e-4
# The same change is expected over the second of these in C*ab. Values are reported at the first.
_STANDARD_CHROMA, _CHROMA_UNIT = 15.0, 50.0
# No tone counts as known better than this share of the mean variance, however quiet it is.
_QUIETEST = 0.3
_OUTLIER = 4.0
_LASTING_DOUBT = 0.25
_SHARES = np.array(
    [np.interp(np.arange(256) / 255, TONES, own) for own in np.eye(len(TONES))], np.float32
).T.copy()


@dataclass(frozen=True)
class Noise:
    rms: float
    """At the standard tones."""
    error: float
    by_tone: np.ndarray
    """The RMS at each of `TONES`."""
    leak: float
    """The RMS that was put down to the picture's own detail."""

    def tones_as_dict(self) -> dict[str, list[float]]:
        return {"greys": TONES.astype(float).round(2).tolist(), "rms": self.by_tone.round(4).tolist()}


def tone_shares(grey: np.ndarray) -> np.ndarray:
    """How far each grey belongs to each of `TONES`, along a new last axis."""
    return _SHARES.take(np.rint(255 * np.clip(grey, 0, 1)).astype(np.uint8), axis=0)


@dataclass(frozen=True)
class Places:
    """The parts of a picture in which noise was measured."""

    shares: np.ndarray
    """Places × the share of each of `TONES`."""
    chroma: np.ndarray
    """C*ab in the print."""
    detail: np.ndarray
    """The variance of the original, over that at which a place is trusted half as much as a plain one."""
    usable: np.ndarray
    regions: np.ndarray
    """Regions × places: 1 where a place lies in a region. The jackknife leaves out each in turn."""

    @property
    def weights(self) -> np.ndarray:
        return (self.usable + 1e-9) / (1 + self.detail)


def at_standard_tones(variances: np.ndarray, places: Places, *, scatter: float, floor: float = 0.0) -> Noise:
    """Regresses the places' variances on their tones, their chroma, and the detail that leaks into them.

    `scatter` is the relative standard deviation of one variance of weight 1. `floor` is a variance that has
    been taken off each, and still adds to the scatter.
    """
    weights, count = places.weights, len(TONES)
    standard = np.r_[STANDARD, 0, 0]
    level = max(float(np.average(variances, weights=weights)), 0) + floor + _LEAST_VARIANCE
    colourful = (places.chroma - _STANDARD_CHROMA) / _CHROMA_UNIT
    detail = places.detail / (np.average(places.detail, weights=weights) + 1e-9)
    expected = by_tone = np.full(len(variances), level)
    leak = np.zeros(len(variances))
    for _ in range(4):
        terms = np.column_stack([places.shares, colourful * by_tone / level, detail])
        spread = scatter * (expected + _QUIETEST * level) / (1 + _QUIETEST)
        trust = weights / (spread**2 + leak**2)
        trust /= np.maximum(1, (variances + floor) / (_OUTLIER * (expected + level))) ** 2
        prior = np.diag(np.r_[np.zeros(count), _USUAL_STEP**-2, 1]) / level**2
        prior[:count, :count] = STEPS.T @ STEPS / (_USUAL_STEP * level) ** 2
        normals = terms.T * (places.regions * trust)[:, None] @ terms
        targets = (places.regions * trust * variances) @ terms
        if np.linalg.solve(normals.sum(axis=0) + prior, targets.sum(axis=0))[-1] < 0:
            prior[-1, -1] *= 1e9
        covariance = np.linalg.inv(normals.sum(axis=0) + prior)
        fitted = covariance @ targets.sum(axis=0)
        expected, by_tone = (
            np.maximum(values, 0) + floor + _LEAST_VARIANCE
            for values in (terms @ fitted, places.shares @ fitted[:count])
        )
        level = max(fitted @ standard, 0) + floor + _LEAST_VARIANCE
        # Once the leak is known, a busy place is doubted only as far as the leak matters beside the noise.
        weights, leak = (places.usable + 1e-9) / (1 + places.detail) ** _LASTING_DOUBT, fitted[-1] * detail
    others = normals.sum(axis=0) - normals + prior, (targets.sum(axis=0) - targets)[..., None]
    left_out = np.linalg.solve(*others)[..., 0] @ standard
    # The part of the error that no region shows: a standard tone that the picture lacks.
    unseen = standard @ covariance @ prior @ covariance @ standard
    rms, error = root_with_error(fitted @ standard, float(np.sqrt(jackknife_error(left_out) ** 2 + unseen)))
    roots = np.sqrt(np.maximum(fitted, 0))
    return Noise(rms, error, roots[:count], float(roots[-1]))


def root_with_error(variance: float, error: float) -> tuple[float, float]:
    """An estimate of a variance may be negative, and the error of its root stays finite at zero."""
    variance = max(float(variance), 0)
    low, root, high = np.sqrt([max(variance - error, 0), variance, variance + error]).tolist()
    return root, max(root - low, high - root)
