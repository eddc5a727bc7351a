"""Yee's (2004) perceptual image difference, with the constants of perceptualdiff 2.1."""

import math
from functools import partial

import cv2
import numpy as np

from pipeline.metrics.array_checks import check_range, checked_pair
from pipeline.metrics.full.strips import map_in_strips
from pipeline.metrics.metric import Score
from pipeline.metrics.vision import large_field_csf, threshold_cd_m2
from rig.colorimetry import xyz_to_lab
from rig.data_range import on_255

FIELD_OF_VIEW_DEG = 45.0

_WHITE_CD_M2 = 100
_ADOBE_RGB_TO_XYZ = np.array(
    [[0.5767, 0.185556, 0.188212], [0.297361, 0.627355, 0.0752847], [0.0270328, 0.0706879, 0.991248]]
)
_BLUR = np.array([0.05, 0.25, 0.4, 0.25, 0.05])
_LEVELS = 8
_FLOOR = 1e-5


def pdiff(
    reference_rgb: np.ndarray,
    test_rgb: np.ndarray,
    *,
    field_of_view_deg: float = FIELD_OF_VIEW_DEG,
    color: bool = True,
    swap_red_blue: bool = True,
    data_range: float | None = None,
) -> Score:
    """The count of pixels that differ visibly, for encoded RGB. The map is 1 at each of them.

    The program takes its image library's blue-green-red pixels for red-green-blue. `swap_red_blue` does the
    same, so that the counts are the program's. Turn it off for the model as it was meant.
    White is `data_range`. Without it, 255 is assumed, and data that is not on 0-255 gives a `ScaleWarning`.
    Raises InputError if the images differ in shape, are not finite, or are under 3 pixels a side.
    """
    reference_rgb, test_rgb = on_255(data_range, reference_rgb, test_rgb)
    reference_rgb, test_rgb = checked_pair(reference_rgb, test_rgb, least_side=3, channels=3)
    check_range("the field of view in degrees", field_of_view_deg, 0.1, 179)
    if swap_red_blue:
        reference_rgb, test_rgb = reference_rgb[..., ::-1], test_rgb[..., ::-1]
    width_deg = math.degrees(2 * math.tan(math.radians(field_of_view_deg / 2)))
    failures = partial(_failures, width_deg=width_deg, color=color)
    failed = map_in_strips(failures, reference_rgb, test_rgb, reach=2 * (_LEVELS - 1))
    count = int(np.count_nonzero(failed))
    return Score(float(count), failed, {"share": count / failed.size})


def _failures(first_rgb: np.ndarray, second_rgb: np.ndarray, *, width_deg: float, color: bool) -> np.ndarray:
    xyz = [(np.maximum(rgb, 0) / 255.0) ** 2.2 @ _ADOBE_RGB_TO_XYZ.T for rgb in (first_rgb, second_rgb)]
    first, second = (_blur_stack(_WHITE_CD_M2 * image[..., 1]) for image in xyz)
    level = next((level for level in range(_LEVELS) if 2**level > width_deg), _LEVELS - 1)
    adaptation = np.maximum((first[level] + second[level]) / 2, _FLOOR)
    elevation = _threshold_elevation(first, second, adaptation, first_rgb.shape[1] / width_deg)
    failed = np.abs(first[0] - second[0]) > elevation * threshold_cd_m2(adaptation)
    if color:
        first_lab, second_lab = (xyz_to_lab(image, _ADOBE_RGB_TO_XYZ.sum(axis=1)) for image in xyz)
        difference = first_lab - second_lab
        failed |= (adaptation >= 10) & (difference[..., 1] ** 2 + difference[..., 2] ** 2 > elevation)
    return failed


def _blur_stack(luminance: np.ndarray) -> list[np.ndarray]:
    levels = [luminance]
    while len(levels) < _LEVELS:
        # The program repeats the edge pixel at the bottom and right, but not at the top and left.
        padded = cv2.copyMakeBorder(levels[-1], 0, 2, 0, 2, cv2.BORDER_REFLECT)
        levels.append(cv2.sepFilter2D(padded, -1, _BLUR, _BLUR, borderType=cv2.BORDER_REFLECT_101)[:-2, :-2])
    return levels


def _threshold_elevation(
    first: list[np.ndarray], second: list[np.ndarray], adaptation: np.ndarray, pixels_per_degree: float
) -> np.ndarray:
    """How far frequency and masking raise the threshold: a mean over the bands, weighted by contrast."""
    adapted, at_white = large_field_csf(adaptation), large_field_csf(np.array(_WHITE_CD_M2))
    weighted, total = np.zeros(adaptation.shape), np.zeros(adaptation.shape)
    for level in range(_LEVELS - 2):
        frequency = pixels_per_degree / 2 ** (level + 1)
        detail = np.maximum(
            np.abs(first[level] - first[level + 1]), np.abs(second[level] - second[level + 1])
        )
        contrast = detail / np.maximum(np.maximum(first[level + 2], second[level + 2]), _FLOOR)
        masker = 0.0153 * (392.498 * contrast * adapted(frequency)) ** 0.7
        masking = np.sqrt(np.sqrt(1 + np.square(np.square(masker))))
        weighted += contrast * masking * (at_white(3.248) / at_white(frequency))
        total += contrast
    return np.clip(weighted / np.maximum(total, _FLOOR), 1, 10)
