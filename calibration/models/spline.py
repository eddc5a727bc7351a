"""A smoothing polyharmonic (r³) spline over cube-root RGB."""

from dataclasses import dataclass

import numpy as np

from calibration.models.matrix import MatrixModel, affine_terms, fit_baseline
from calibration.models.shaper import compress
from rig.colorimetry import lab_to_xyz, xyz_to_lab

MOST_CENTRES = 500
"""Larger charts share this many centres, so that time grows in step with the patches."""

_SMOOTHINGS = np.logspace(-8, 2, 31)
_DISTANCES_AT_ONCE = 500_000


@dataclass(frozen=True)
class Spline:
    stretch: np.ndarray
    centres: np.ndarray
    weights: np.ndarray
    plane: np.ndarray
    smoothing: float
    left_out: np.ndarray
    """Patches × targets: how far each target lies from the spline through all the other patches."""
    support: np.ndarray
    """For each patch, 1 less its leverage. The variance of its `left_out` goes as the inverse of this."""

    def __call__(self, rgb: np.ndarray) -> np.ndarray:
        points = compress(rgb) @ self.stretch
        parts = np.array_split(points, 1 + len(points) * len(self.centres) // _DISTANCES_AT_ONCE)
        bends = np.concatenate([_cubed_distances(part, self.centres) @ self.weights for part in parts])
        return bends + affine_terms(points) @ self.plane


def _cubed_distances(points: np.ndarray, centres: np.ndarray) -> np.ndarray:
    squares = np.maximum(
        np.sum(points**2, axis=1)[:, None] - 2 * points @ centres.T + np.sum(centres**2, axis=1), 0
    )
    return squares * np.sqrt(squares)


def _spread_centres(points: np.ndarray) -> np.ndarray:
    """Each next centre is the point farthest from those so far. Repeated patches give one centre."""
    chosen, gaps = [0], np.linalg.norm(points - points[0], axis=1)
    while len(chosen) < MOST_CENTRES and gaps.max() > 1e-3:
        chosen.append(int(gaps.argmax()))
        gaps = np.minimum(gaps, np.linalg.norm(points - points[chosen[-1]], axis=1))
    return points[chosen]


def fit_spline(rgb: np.ndarray, targets: np.ndarray) -> Spline:
    """Chooses the smoothing by exact leave-one-out error, which one decomposition gives for all."""
    # A camera's colours lie close to its grey axis. Half-whitening gives hue and chroma their due.
    variances, axes = np.linalg.eigh(np.cov(compress(rgb).T))
    stretch = axes * (np.maximum(variances / variances.max(), 1e-4)) ** -0.25
    points = compress(rgb) @ stretch
    centres = _spread_centres(points)
    # Weights that add no plane of their own, scaled so that the bending energy is their squared length.
    allowed = np.linalg.qr(affine_terms(centres), mode="complete")[0][:, 4:]
    energies, modes = np.linalg.eigh(allowed.T @ _cubed_distances(centres, centres) @ allowed)
    real = energies > 1e-12 * energies.max()
    to_weights = allowed @ modes[:, real] / np.sqrt(energies[real])
    bends = _cubed_distances(points, centres) @ to_weights
    planes = np.linalg.qr(affine_terms(points))[0]
    beyond_plane = bends - planes @ (planes.T @ bends)
    strengths, directions = np.linalg.eigh(beyond_plane.T @ beyond_plane)
    strengths, shapes = np.maximum(strengths, 0), beyond_plane @ directions
    rest = targets - planes @ (planes.T @ targets)
    loads, plane_leverage, shape_squares = shapes.T @ rest, np.sum(planes**2, axis=1), shapes**2

    def leave_out(smoothing: float) -> tuple[np.ndarray, np.ndarray]:
        gains = 1 / (strengths + smoothing * strengths.max())
        support = np.maximum(1 - plane_leverage - shape_squares @ gains, 1e-9)
        return (rest - shapes @ (gains[:, None] * loads)) / support[:, None], support

    smoothing = float(min(_SMOOTHINGS, key=lambda each: np.linalg.norm(leave_out(each)[0], axis=1).mean()))
    amounts = directions @ (loads / (strengths + smoothing * strengths.max())[:, None])
    plane = np.linalg.lstsq(affine_terms(points), targets - bends @ amounts)[0]
    return Spline(stretch, centres, to_weights @ amounts, plane, smoothing, *leave_out(smoothing))


@dataclass(frozen=True)
class SplineModel:
    """The linear model's Lab, plus a spline through what it misses. With few patches it stays near linear."""

    baseline: MatrixModel
    correction: Spline

    def __call__(self, rgb: np.ndarray) -> np.ndarray:
        return lab_to_xyz(xyz_to_lab(self.baseline(rgb)) + self.correction(rgb))


def fit_spline_model(rgb: np.ndarray, xyz: np.ndarray) -> SplineModel:
    baseline = fit_baseline(rgb, xyz)
    return SplineModel(baseline, fit_spline(rgb, xyz_to_lab(xyz) - xyz_to_lab(baseline(rgb))))
