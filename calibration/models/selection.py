"""Cross-validates models through their LUTs, and samples the best one whose LUT is sound."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from calibration.models.fitting import choose_model, predict_left_out
from calibration.models.gamut import Transform
from calibration.models.lut_sampling import SIZES, SampledLut, sample_lut, through_lut
from rig.colorimetry import delta_e00
from rig.errors import InputError
from rig.progress import Progress, no_progress

Fitter = Callable[[str, np.ndarray], Transform]
"""Fits the named model to the patches with these indices."""


@dataclass(frozen=True)
class Selection:
    model: str
    sampled: SampledLut
    left_out_lab: dict[str, np.ndarray]
    """For each model that is fit to use, each patch as read from the LUT of a fit that had not seen it."""


def select_model(
    fit: Fitter,
    models: Sequence[str],
    rgb: np.ndarray,
    lab: np.ndarray,
    folds: Sequence[np.ndarray],
    progress: Progress = no_progress,
) -> Selection:
    """`fit` is asked for some fits twice, so it should remember them.

    Raises `InputError` if the LUT of each model is wild.
    """

    def cross_validate(model: str, size: int) -> np.ndarray:
        return predict_left_out(lambda which: partial(through_lut, fit(model, which), size), rgb, folds)

    left_out = {}
    for done, model in enumerate(models):
        progress("Fitting", done, len(models) + 1)
        left_out[model] = cross_validate(model, SIZES[0])
    progress("Fitting", len(models), len(models) + 1)
    while True:
        model = choose_model({name: delta_e00(each, lab) for name, each in left_out.items()})
        sampled = sample_lut(fit(model, np.arange(len(rgb))), rgb)
        if (defect := sampled.defect) is None:
            break
        del left_out[model]
        if not left_out:
            raise InputError(
                f"the LUT of {model} {defect}, so no profile is written",
                advice="Check the reference and --gamma, or use more patches or another --model.",
            )
    if (size := len(sampled.lut.nodes)) != SIZES[0]:
        left_out[model] = cross_validate(model, size)
    return Selection(model, sampled, left_out)
