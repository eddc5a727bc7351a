"""Noise judged from one image."""

import math

import cv2
import numpy as np
from scipy import fft

from pipeline.metrics.array_checks import check_pixels_per_degree, checked
from pipeline.metrics.metric import Score
from pipeline.metrics.vision import opponent_sensitivities
from rig.colorimetry import D50_XYZ, D65_XYZ, adaptation_matrix, lab_to_xyz, xyz_to_lab
from rig.data_range import on_255

_EQUAL_ENERGY = np.ones(3)
_XYZ_TO_OPPONENT = np.array([[0, 1, 0], [1, -1, 0], [0, 0.4, -0.4]])
_FROM_D50 = _XYZ_TO_OPPONENT @ adaptation_matrix(D50_XYZ, _EQUAL_ENERGY)
_TO_D65 = adaptation_matrix(_EQUAL_ENERGY, D65_XYZ) @ np.linalg.inv(_XYZ_TO_OPPONENT)
_LUV_WEIGHTS = (1, 0.852, 0.323)
_LARGEST_PATCH_PX = 2048


def immerkaer(image: np.ndarray, *, data_range: float | None = None) -> Score:
    """The standard deviation of white noise in a grey image, in its own units (Immerkær 1996).

    With `data_range`, the value of white, it is in levels of 255 instead.
    Raises InputError if the image is not grey and finite, or is under 3 pixels a side.
    """
    [image] = on_255(255 if data_range is None else data_range, image)
    second_difference = np.array([1.0, -2.0, 1.0])
    local = cv2.sepFilter2D(checked(image, least_side=3), -1, second_difference, second_difference)[
        1:-1, 1:-1
    ]
    local = np.abs(local) * (math.sqrt(math.pi / 2) / 6)
    return Score(float(local.mean()), cv2.blur(local.astype(np.float32), (9, 9)))


def visual_noise(patch_lab: np.ndarray, *, pixels_per_degree: float) -> Score:
    """σL* + 0.852 σu* + 0.323 σv* of an even patch as the eye filters it, after ISO 15739:2013.

    `patch_lab` is rows × columns × 3, with at least 16 pixels a side. Of a patch larger than 2048 pixels, the
    middle is measured.

    Returns a score that is 0 for no noise, with the three deviations in its details. Raises `InputError` for
    another shape, values that are not finite, or `pixels_per_degree` outside 1 to 5000.
    """
    patch_lab = checked(patch_lab, least_side=16, channels=3)
    check_pixels_per_degree(pixels_per_degree)
    top, left = (max(side - _LARGEST_PATCH_PX, 0) // 2 for side in patch_lab.shape[:2])
    patch_lab = patch_lab[top : top + _LARGEST_PATCH_PX, left : left + _LARGEST_PATCH_PX].astype(np.float64)
    rows, columns = patch_lab.shape[:2]
    cycles_per_degree = pixels_per_degree * np.hypot(fft.fftfreq(rows)[:, None], fft.rfftfreq(columns))
    spectrum = fft.rfft2(lab_to_xyz(patch_lab) @ _FROM_D50.T, axes=(0, 1)) * opponent_sensitivities(
        cycles_per_degree
    )
    xyz = np.maximum(fft.irfft2(spectrum, (rows, columns), axes=(0, 1)) @ _TO_D65.T, 0)
    lightness = xyz_to_lab(xyz, D65_XYZ)[..., 0]
    uv = 13 * lightness[..., None] * (_chromaticity(xyz) - _chromaticity(D65_XYZ))
    deviations = [float(plane.std()) for plane in (lightness, uv[..., 0], uv[..., 1])]
    details = dict(zip(("sigma_l", "sigma_u", "sigma_v"), deviations, strict=True))
    details |= {"lightness": float(lightness.mean()), "pixels_per_degree": pixels_per_degree}
    return Score(float(np.dot(_LUV_WEIGHTS, deviations)), None, details, _unevenness(patch_lab))


def _chromaticity(xyz: np.ndarray) -> np.ndarray:
    """CIE 1976 u′, v′."""
    return xyz[..., :2] * (4, 9) / np.maximum(xyz @ (1, 15, 3), 1e-12)[..., None]


def _unevenness(patch_lab: np.ndarray) -> list[str]:
    """Noise averages out over a sixteenth of the patch, and a picture or a gradient does not."""
    coarse = float(cv2.resize(patch_lab, (4, 4), interpolation=cv2.INTER_AREA).var(axis=(0, 1)).sum())
    if coarse > max(0.1 * float(patch_lab.var(axis=(0, 1)).sum()), 0.01):
        return ["the patch is not even, so its shading or content is counted as noise"]
    return []
