"""Fits a model by name, and measures it on patches that it has not seen."""

from collections.abc import Callable, Sequence

import numpy as np

from calibration.models.gamut import Gamut, Predictor, Transform
from calibration.models.matrix import (
    fit_baseline,
    fit_matrix,
    five_terms,
    linear_terms,
    refine_matrix,
    root_terms,
)
from calibration.models.shen_xin import fit_shen_xin
from calibration.models.spline import fit_spline_model
from rig.colorimetry import xyz_to_lab
from rig.errors import InputError
from rig.parallel import thread_map

MODELS = ("3x3", "3x5", "root-polynomial", "shen-xin", "spline")
"""The names of the colour models, simplest first."""
FEWEST_PATCHES = {"3x3": 6, "3x5": 8, "root-polynomial": 9, "shen-xin": 12, "spline": 12}

_MATRIX_TERMS = {"3x3": linear_terms, "3x5": five_terms, "root-polynomial": root_terms}
_REPEAT_DELTA_E = 0.7
_LARGE_CHART = 500


def fit_transform(
    model: str, rgb: np.ndarray, xyz: np.ndarray, *, refine: bool = False, bandwidth: float | None = None
) -> Transform:
    """Fits one of `MODELS` from linear RGB to XYZ, with no cross-validation.

    Both are patches × 3. A perfect diffuser is about 1 in RGB, and has Y = 1. `refine` tunes a matrix model
    on ΔE00. `bandwidth` fixes that of `shen-xin`.

    Returns a transform that is called with RGB and gives XYZ. Raises `InputError` if the model is unknown, or
    the patches vary in too few colours.

    >>> rgb = np.random.default_rng(0).uniform(0.05, 0.9, (40, 3))
    >>> transform = fit_transform("3x3", rgb, 0.5 * rgb)
    >>> transform(np.array([[0.4, 0.4, 0.4]])).round(2).tolist()
    [[0.2, 0.2, 0.2]]
    """
    core: Predictor
    if model in _MATRIX_TERMS:
        matrix = fit_matrix(_MATRIX_TERMS[model], rgb, xyz)
        core = refine_matrix(matrix, rgb, xyz) if refine else matrix
    elif model == "shen-xin":
        core = fit_shen_xin(rgb, xyz, bandwidth=bandwidth)
    elif model == "spline":
        core = fit_spline_model(rgb, xyz)
    else:
        raise InputError(f"unknown model {model!r}", advice=f"Choose from {', '.join(MODELS)} and auto.")
    baseline = fit_baseline(rgb, core(rgb)).matrix
    if np.linalg.cond(baseline[:3]) > 1e4:
        raise InputError(
            "the patches vary in too few colours to fit a transform", advice="Use a full colour chart."
        )
    return Transform(core, baseline, Gamut.of(rgb))


def deal_folds(xyz: np.ndarray) -> list[np.ndarray]:
    """The patches to leave out in each round.

    Repeats of one colour, such as a chart's border, leave together: a twin left in would flatter every model.
    """
    groups = colour_groups(xyz)
    count = min(groups.max() + 1, 24 if len(xyz) <= _LARGE_CHART else 8)
    fold_of_patch = np.random.default_rng(0).permutation(groups.max() + 1)[groups] % count
    return [np.flatnonzero(fold_of_patch == fold) for fold in range(count)]


def colour_groups(xyz: np.ndarray) -> np.ndarray:
    """A number from 0 for each patch, which repeats of one colour share."""
    from scipy.spatial import KDTree

    lab = xyz_to_lab(xyz)
    tree, groups = KDTree(lab), np.full(len(lab), -1)
    for index in range(len(lab)):
        if groups[index] < 0:
            twins = np.array(tree.query_ball_point(lab[index], _REPEAT_DELTA_E))
            groups[twins[groups[twins] < 0]] = index
    return np.unique(groups, return_inverse=True)[1]


def predict_left_out(
    fit: Callable[[np.ndarray], Predictor], rgb: np.ndarray, folds: Sequence[np.ndarray]
) -> np.ndarray:
    """Each patch as predicted by `fit(indices)` of the other folds, with settings chosen anew."""
    everything = np.arange(len(rgb))
    parts = thread_map(lambda fold: fit(np.setdiff1d(everything, fold))(rgb[fold]), folds)
    return np.concatenate(parts)[np.argsort(np.concatenate(folds))]


def choose_model(errors: dict[str, np.ndarray]) -> str:
    """The model with the least left-out error, if it beats `3x5` by more than chance would.

    On a small chart some model always wins by luck, and the dissertation's matrix is the safe choice.
    """
    best = min(errors, key=lambda model: errors[model].mean())
    if "3x5" not in errors:
        return best
    gain = errors["3x5"] - errors[best]
    return best if gain.mean() > 0.5 * gain.std(ddof=1) / np.sqrt(len(gain)) else "3x5"
