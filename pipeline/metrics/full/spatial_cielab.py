"""S-CIELAB (Zhang and Wandell 1996): CIELAB differences after the eye's blur of each opponent channel."""

import math

import cv2
import numpy as np

from pipeline.metrics.array_checks import check_pixels_per_degree, checked_pair
from pipeline.metrics.full.strips import map_in_strips, mean_of
from pipeline.metrics.metric import Score
from rig.colorimetry import D50_XYZ, D65_XYZ, adaptation_matrix, lab_to_xyz, xyz_to_lab

PIXELS_PER_DEGREE = 23.0
"""The authors' example: a 72 dpi display at 18 inches."""

_XYZ_TO_OPPONENT = np.array(
    [
        [0.2787336, 0.7218031, -0.106552],
        [-0.4487736, 0.2898056, 0.0771569],
        [0.0859513, -0.5899859, 0.5011089],
    ]
)
# The opponent channels were measured on a display, so colours are adapted to its white first.
_FROM_D50 = (_XYZ_TO_OPPONENT @ adaptation_matrix(D50_XYZ, D65_XYZ)).astype(np.float32)
_TO_D65 = np.linalg.inv(_XYZ_TO_OPPONENT).astype(np.float32)
# For luminance, red-green and blue-yellow: each Gaussian's width at half height in degrees, and its weight.
_GAUSSIANS = (
    ((0.05, 1.00327), (0.225, 0.114416), (7.0, -0.117686)),
    ((0.0685, 0.616725), (0.826, 0.383275)),
    ((0.092, 0.567885), (0.6451, 0.432115)),
)


def s_cielab(
    reference_lab: np.ndarray, test_lab: np.ndarray, *, pixels_per_degree: float = PIXELS_PER_DEGREE
) -> Score:
    """S-CIELAB: the mean ΔE*ab of two Lab images as they are seen at `pixels_per_degree`.

    The map is each pixel's ΔE*ab. Raises `InputError` if the images differ in shape or are not finite, or
    `pixels_per_degree` is outside 1 to 5000.
    """
    reference_lab, test_lab = checked_pair(reference_lab, test_lab, channels=3)
    check_pixels_per_degree(pixels_per_degree)
    filters = [[(_taps(width, pixels_per_degree), weight) for width, weight in plane] for plane in _GAUSSIANS]

    def difference(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return np.linalg.norm(_as_seen(first, filters) - _as_seen(second, filters), axis=-1)

    errors = map_in_strips(difference, reference_lab, test_lab, reach=len(filters[0][0][0]) // 2)
    coarse = ["below 10 pixels a degree the filters have too few taps, and shift even plain colours"]
    return Score(mean_of(errors), errors, warnings=coarse if pixels_per_degree < 10 else [])


def _taps(width_deg: float, pixels_per_degree: float) -> np.ndarray:
    """A Gaussian cut off at one degree, drawn at 224 samples a degree or more and then brought to pixels."""
    factor = math.ceil(224 / pixels_per_degree)
    samples_per_degree = factor * pixels_per_degree
    half = math.ceil(samples_per_degree / 2) - 1
    bell = 2 ** (-4 * (np.arange(-half, half + 1) / (width_deg * samples_per_degree - 1)) ** 2)
    triangle = 1 - np.abs(np.arange(1 - factor, factor)) / factor
    smoothed = np.convolve(bell / bell.sum(), triangle)[factor - 1 :][: len(bell)]
    return smoothed[half % factor :: factor].copy()


def _as_seen(lab: np.ndarray, filters: list[list[tuple[np.ndarray, float]]]) -> np.ndarray:
    planes = cv2.split(cv2.transform(lab_to_xyz(lab.astype(np.float32, copy=False)), _FROM_D50))
    blurred = [
        sum(
            cv2.sepFilter2D(plane, -1, weight * taps, taps, borderType=cv2.BORDER_REFLECT)
            for taps, weight in parts
        )
        for plane, parts in zip(planes, filters, strict=True)
    ]
    return xyz_to_lab(cv2.transform(cv2.merge(blurred), _TO_D65), D65_XYZ)
