"""Reflectance spectra that agree exactly with the colour transform.

A spectrum is the part that its XYZ fixes, plus a metameric black: a curve that has no colour under D50. Only
the black is learnt here, so a cube and a Lab image of one capture never disagree.
"""

from dataclasses import dataclass

import numpy as np

from calibration.models.gamut import Predictor, Transform
from calibration.models.lut import SpectralLut, tabulate
from calibration.models.matrix import affine_terms
from calibration.models.shaper import compress, expand
from calibration.models.shen_xin import LocalRegression, fit_local_regression
from calibration.models.spline import fit_spline
from rig.spectra import tristimulus_weights

_MOST_BLACKS = 10
_NODES = 41


@dataclass(frozen=True)
class SpectralModel:
    transform: Transform
    wavelengths_nm: np.ndarray
    basis: np.ndarray
    smoother: Predictor

    def _amounts(self, points: np.ndarray) -> np.ndarray:
        return self.transform.gamut.extend(lambda near: self.smoother(expand(near)), points)

    def __call__(self, rgb: np.ndarray) -> np.ndarray:
        return np.column_stack([self.transform(rgb), self._amounts(compress(rgb))]) @ self.basis

    def sample_lut(self) -> SpectralLut:
        return SpectralLut(
            self.wavelengths_nm, self.basis.astype(np.float32), tabulate(self._amounts, _NODES)
        )


def fit_spectral_model(
    transform: Transform, rgb: np.ndarray, wavelengths_nm: np.ndarray, reflectance: np.ndarray
) -> SpectralModel:
    """A Shen–Xin transform brings its own regression. Every other one gets a spline."""
    xyz = reflectance @ tristimulus_weights(wavelengths_nm)
    from_xyz = np.linalg.lstsq(xyz, reflectance)[0]
    blacks = reflectance - xyz @ from_xyz
    _, strengths, shapes = np.linalg.svd(blacks, full_matrices=False)
    count = int(np.clip(np.count_nonzero(strengths > 1e-6 * strengths[0]), 1, _MOST_BLACKS))
    amounts = blacks @ shapes[:count].T
    smoother: Predictor
    if isinstance(transform.core, LocalRegression):
        trend = np.linalg.lstsq(affine_terms(rgb), amounts)[0]
        smoother = fit_local_regression(rgb, amounts, trend, transform.core.bandwidth)
    else:
        smoother = fit_spline(rgb, amounts)
    return SpectralModel(transform, wavelengths_nm, np.vstack([from_xyz, shapes[:count]]), smoother)
