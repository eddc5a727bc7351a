"""Models that are one matrix applied to a few terms of RGB."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rig.colorimetry import delta_e00_components, xyz_to_lab

Terms = Callable[[np.ndarray], np.ndarray]


def linear_terms(rgb: np.ndarray) -> np.ndarray:
    return rgb


def affine_terms(rgb: np.ndarray) -> np.ndarray:
    return np.column_stack([rgb, np.ones(len(rgb))])


def five_terms(rgb: np.ndarray) -> np.ndarray:
    """r, g, b, r·g·b and 1: equation 27 of Nuutinen (2012)."""
    return np.column_stack([rgb, rgb.prod(axis=1), np.ones(len(rgb))])


def root_terms(rgb: np.ndarray) -> np.ndarray:
    """r, g, b, √rg, √gb and √br, which all scale with exposure (Finlayson, Mackiewicz and Hurlbert, 2015)."""
    lit = np.maximum(rgb, 0)
    # A root is infinitely steep at 0, so in a nearly empty channel it goes on along its tangent.
    floor = np.maximum(lit, np.maximum(0.04 * lit.max(axis=1, keepdims=True), 1e-30))
    roots = (lit + floor) / (2 * np.sqrt(floor))
    # Noise takes channels below 0, where there is no root. The mean of the pair continues a grey's terms.
    below = rgb - lit
    return np.column_stack(
        [rgb, roots * np.roll(roots, -1, axis=1) + (below + np.roll(below, -1, axis=1)) / 2]
    )


@dataclass(frozen=True)
class MatrixModel:
    terms: Terms
    matrix: np.ndarray
    """Terms × XYZ."""

    def __call__(self, rgb: np.ndarray) -> np.ndarray:
        return self.terms(rgb) @ self.matrix


def fit_matrix(terms: Terms, rgb: np.ndarray, xyz: np.ndarray) -> MatrixModel:
    """Least squares in XYZ."""
    return MatrixModel(terms, np.linalg.lstsq(terms(rgb), xyz)[0])


def fit_baseline(rgb: np.ndarray, xyz: np.ndarray) -> MatrixModel:
    """The linear model that every other one falls back on: a matrix, and an offset for flare.

    Each patch is weighted by the slope of L*, so that the darks count as much as they are seen.
    """
    weights = (np.maximum(xyz[:, 1:2], 0) + 0.02) ** (-2 / 3)
    return MatrixModel(affine_terms, np.linalg.lstsq(affine_terms(rgb) * weights, xyz * weights)[0])


def refine_matrix(model: MatrixModel, rgb: np.ndarray, xyz: np.ndarray) -> MatrixModel:
    """Lowers the sum of squared ΔE00, by Gauss-Newton steps that are halved until they help."""
    terms, lab, matrix = model.terms(rgb), xyz_to_lab(xyz), model.matrix
    nudge = 1e-6
    nudges = np.vstack([np.zeros(3), nudge * np.eye(3)])[:, None]

    def errors_and_slopes(trial: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        errors = delta_e00_components(lab, xyz_to_lab(terms @ trial + nudges))
        return errors[0], (errors[1:] - errors[0]) / nudge

    error, slopes = errors_and_slopes(matrix)
    for _ in range(20):
        jacobian = np.einsum("xne,nt->netx", slopes, terms).reshape(error.size, -1)
        step = np.linalg.lstsq(jacobian, -error.ravel())[0].reshape(matrix.shape)
        enough = 0.9999 * np.sum(error**2)
        if np.sum((error.ravel() + jacobian @ step.ravel()) ** 2) >= enough:
            break
        for share in (1, 0.5, 0.25, 0.1):
            error, slopes = errors_and_slopes(matrix + share * step)
            if np.sum(error**2) < enough:
                matrix = matrix + share * step
                break
        else:
            break
    return MatrixModel(model.terms, matrix)
