"""The registration and Gaussian descreening of Eerola et al. (2010), with our reading of its cut-off."""

import numpy as np
import pytest

from pipeline.alignment import keypoints, placements
from pipeline.alignment.resample import descreen, descreening_sigma
from pipeline.metrics import Original, Settings, measure
from rig.formats.picture import Picture
from tests.gratings import grating


@pytest.mark.parametrize(("wavelength_px", "kept"), [(8, 0.1), (16, 0.1**0.25)])
def test_a_tenth_of_the_contrast_is_left_at_the_cut_off(wavelength_px, kept):
    wave = grating((4, 64), 1 / wavelength_px).astype(np.float32)
    assert descreen(wave, descreening_sigma(8))[0, 32] == pytest.approx(kept, abs=1e-3)


def test_a_degree_at_300_mm_is_5_236_mm():
    picture = Picture.from_lab(np.full((16, 20, 3), 50))
    result = measure(Original(picture, Settings(aligned=True, width_mm=2)), picture, ["s_cielab"])
    assert result.scores["s_cielab"].details["pixels_per_degree"] == pytest.approx(52.36, rel=1e-4)


def test_ransac_has_2000_rounds_and_0_7_mm_on_a_print_of_150():
    found = keypoints._RANSAC_ROUNDS, 150 * placements._INLIER_SHARE_OF_SIDE
    assert found == pytest.approx((2000, 0.7))
