"""Shen and Xin's (2004) local regression, as in equations 28 and 29 of Nuutinen (2012)."""

from dataclasses import dataclass, replace

import numpy as np

from calibration.models.matrix import affine_terms, fit_baseline
from rig.colorimetry import delta_e00, xyz_to_lab

BANDWIDTHS = (0.5, 0.7, 1.0, 1.4, 2.0, 4.0)
MOST_PATCHES = 4096
"""Each prediction weighs every patch, so a larger table is sampled to keep time in step with its size."""

_RIDGE, _DENSE_CHART = 3e-3, 180
_MOST_TRIAL_PATCHES = 400
_WEIGHTS_AT_ONCE = 1_000_000


@dataclass(frozen=True)
class LocalRegression:
    """Solves a matrix for each colour, from the training patches weighted by their nearness to it.

    It is linear in its targets, so XYZ from regressed spectra equals regressed XYZ.
    """

    mean: np.ndarray
    whitening: np.ndarray
    points: np.ndarray
    trend: np.ndarray
    residuals: np.ndarray
    bandwidth: float

    def __call__(self, rgb: np.ndarray) -> np.ndarray:
        parts = np.array_split(rgb, 1 + len(rgb) * len(self.points) // _WEIGHTS_AT_ONCE)
        return np.concatenate([self.predict(part) for part in parts])

    def predict(self, rgb: np.ndarray, left_out: np.ndarray | None = None) -> np.ndarray:
        """`left_out` gives, for each colour, the index of a training patch that it must not use."""
        queries = (rgb - self.mean) @ self.whitening
        # α multiplies both sides of equation 29, so the weight is α² = exp(-d²). The query's own length
        # cancels when the largest weight is scaled to 1, which also keeps far colours from underflowing.
        exponents = (2 * queries @ self.points.T - np.sum(self.points**2, axis=1)) / self.bandwidth**2
        if left_out is not None:
            exponents[np.arange(len(rgb)), left_out] = -np.inf
        weights = np.exp(np.maximum(exponents - exponents.max(axis=1, keepdims=True), -60))
        terms = affine_terms(self.points)
        products = (terms[:, :, None] * np.column_stack([terms, self.residuals])[:, None]).reshape(
            len(terms), -1
        )
        moments = (weights @ products).reshape(len(rgb), 4, 4 + self.residuals.shape[1])
        # The ridge pulls the local slopes, not the offset, towards the global fit.
        # On a small chart a few neighbours may lie almost in a plane, so it pulls harder there.
        ridge = _RIDGE * max(_DENSE_CHART / len(self.points), 1) ** 2
        normal = moments[..., :4] + ridge * np.diag([1.0, 1.0, 1.0, 0.0])
        reach = np.linalg.solve(normal, affine_terms(queries)[..., None])[..., 0]
        return affine_terms(rgb) @ self.trend + np.einsum("nt,ntk->nk", reach, moments[..., 4:])


def _sampled(rgb: np.ndarray, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    kept = np.sort(np.random.default_rng(0).permutation(len(rgb))[:MOST_PATCHES])
    return rgb[kept], targets[kept]


def fit_local_regression(
    rgb: np.ndarray, targets: np.ndarray, trend: np.ndarray, bandwidth: float
) -> LocalRegression:
    """`trend` is the 4 × targets affine fit that the regression leans on where patches are few."""
    rgb, targets = _sampled(rgb, targets)
    variances, axes = np.linalg.eigh(np.cov(rgb.T))
    whitening = axes / np.sqrt(np.maximum(variances, 1e-6 * variances.max()))
    mean = rgb.mean(axis=0)
    return LocalRegression(
        mean, whitening, (rgb - mean) @ whitening, trend, targets - affine_terms(rgb) @ trend, bandwidth
    )


def fit_shen_xin(rgb: np.ndarray, xyz: np.ndarray, *, bandwidth: float | None = None) -> LocalRegression:
    """The paper's bandwidth is 1. Without one, it is chosen by leaving out each patch in turn."""
    trend = fit_baseline(rgb, xyz).matrix
    if bandwidth is not None:
        return fit_local_regression(rgb, xyz, trend, bandwidth)
    rgb, xyz = _sampled(rgb, xyz)
    trials = np.unique(np.linspace(0, len(rgb) - 1, _MOST_TRIAL_PATCHES).astype(int))

    def left_out_error(model: LocalRegression) -> float:
        return float(
            delta_e00(xyz_to_lab(model.predict(rgb[trials], trials)), xyz_to_lab(xyz[trials])).mean()
        )

    regression = fit_local_regression(rgb, xyz, trend, 1.0)
    return min((replace(regression, bandwidth=width) for width in BANDWIDTHS), key=left_out_error)
