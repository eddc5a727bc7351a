"""Finds the patches that disagree with the rest of a chart: soiled, scuffed, faded or misread.

Two witnesses predict each patch from the others. The spline is the better one among colours. A local matrix
is the better one along the greys, and above all for white, which the spline must reach by extrapolating.
"""

from dataclasses import dataclass

import numpy as np

from calibration.models.matrix import affine_terms
from calibration.models.shaper import compress
from calibration.models.spline import fit_spline_model
from rig.colorimetry import delta_e00, lab_to_xyz, xyz_to_lab

_FEWEST_PATCHES = 18
_MOST_SHARE = 0.2
"""If more than this disagree, the fault is the whole capture's."""
_MOST_ROUNDS = 10
_NEAR_WORST = 0.6

# The least ΔE00 of an outlier, and how many times the median miss it must be. Sound patches of real charts
# stay under these.
_LIGHT_GREY_LIMIT = (2.0, 5.5)
_INNER_LIMIT = (2.0, 12.0)
_OUTER_LIMIT = (5.0, 15.0)
_GROSS_LIMIT = (10.0, 6.0)
_GREY_CHROMA, _LIGHT = 10.0, 60.0

_NEARNESS = np.array([0.03, 0.1, 0.1])
"""Per unit of L*, a* and b*. Shades of one colour lie on a line in linear light, so L* counts for less."""
_MOST_NEIGHBOURS = 96


@dataclass(frozen=True)
class Outliers:
    indices: np.ndarray
    """Worst first."""
    expected_lab: np.ndarray
    """The colour that the other patches give to each one's RGB."""
    delta_e00: np.ndarray
    """From that to its reference colour."""


def find_outliers(rgb: np.ndarray, lab: np.ndarray) -> Outliers:
    """The patches whose linear `rgb`, on which white is about 1, does not go with their `lab`.

    A chart of under 18 patches is too small to tell, and gives none.
    """
    none = Outliers(np.empty(0, int), np.empty((0, 3)), np.empty(0))
    if len(lab) < _FEWEST_PATCHES:
        return none
    # A bad patch also spoils the predictions of its neighbours. So the worst are set aside first, and those
    # that the rest then bear out are taken back.
    suspect, tried = np.zeros(len(lab), bool), np.zeros(len(lab), bool)
    for _ in range(_MOST_ROUNDS):
        expected, excess = _judge(rgb, lab, ~suspect)
        confirmed = suspect & (excess > 1)
        fresh = ~tried & (excess > max(1, _NEAR_WORST * excess[~tried].max(initial=0)))
        if not fresh.any() and np.array_equal(confirmed, suspect):
            break
        suspect, tried = confirmed | fresh, tried | fresh
        if suspect.mean() > 2 * _MOST_SHARE:
            return none
    if confirmed.mean() > _MOST_SHARE:
        return none
    misses = delta_e00(expected, lab)
    indices = np.flatnonzero(confirmed)[np.argsort(-misses[confirmed])]
    return Outliers(indices, expected[indices], misses[indices])


def _judge(rgb: np.ndarray, lab: np.ndarray, trusted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each patch's Lab according to the other trusted ones, and its miss as a share of its limit."""
    by_spline, by_matrix = _spline_witness(rgb, lab, trusted), _matrix_witness(rgb, lab, trusted)
    matrix_misses = delta_e00(by_matrix, lab)
    misses = np.minimum(delta_e00(by_spline, lab), matrix_misses)
    usual = max(float(np.median(misses)), 1e-6)

    def limit(floor: float, multiple: float) -> float:
        return max(floor, multiple * usual)

    limits = np.where(_on_hull(rgb), limit(*_OUTER_LIMIT), limit(*_INNER_LIMIT))
    excess = misses / np.minimum(limits, limit(*_GROSS_LIMIT))
    # Glare and uneven light scatter the lightness of sound greys more than their tint.
    tints = delta_e00(np.column_stack([(2 * lab[:, 0] + by_matrix[:, 0]) / 3, by_matrix[:, 1:]]), lab)
    floor, multiple = _LIGHT_GREY_LIMIT
    as_grey = np.minimum(matrix_misses / floor, tints / (multiple * usual))
    is_light_grey = (np.hypot(lab[:, 1], lab[:, 2]) < _GREY_CHROMA) & (lab[:, 0] > _LIGHT)
    return (
        np.where(is_light_grey[:, None], by_matrix, by_spline),
        np.where(is_light_grey, np.maximum(as_grey, excess), excess),
    )


def _on_hull(rgb: np.ndarray) -> np.ndarray:
    """The patches that no others surround. Any model misses these by more."""
    from scipy.spatial import ConvexHull

    return np.isin(np.arange(len(rgb)), ConvexHull(compress(rgb), qhull_options="QJ").vertices)


def _spline_witness(rgb: np.ndarray, lab: np.ndarray, trusted: np.ndarray) -> np.ndarray:
    """Each patch's Lab by the spline through the trusted patches other than itself."""
    model = fit_spline_model(rgb[trusted], lab_to_xyz(lab[trusted]))
    predicted = xyz_to_lab(model(rgb))
    predicted[trusted] = lab[trusted] - model.correction.left_out
    return predicted


def _matrix_witness(rgb: np.ndarray, lab: np.ndarray, trusted: np.ndarray) -> np.ndarray:
    """Each patch's Lab by an affine fit to the trusted patches of like colour, other than itself."""
    from scipy.spatial import KDTree

    xyz, pool = lab_to_xyz(lab), np.flatnonzero(trusted)
    distances, nearest = KDTree(lab[pool] * _NEARNESS).query(
        lab * _NEARNESS, min(len(pool), _MOST_NEIGHBOURS)
    )
    nearest = pool[nearest]
    slopes_of_lightness = (np.maximum(xyz[nearest, 1], 0) + 0.02) ** (-2 / 3)
    weights = (nearest != np.arange(len(lab))[:, None]) * slopes_of_lightness / (1 + distances**3)
    terms = affine_terms(rgb)
    matrices = np.linalg.pinv(terms[nearest] * weights[..., None]) @ (xyz[nearest] * weights[..., None])
    return xyz_to_lab(np.einsum("nt,ntk->nk", terms, matrices))
