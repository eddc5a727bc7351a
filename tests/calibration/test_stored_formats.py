"""Files of each format version must open, and mean the same, in every later release."""

from pathlib import Path

import numpy as np
import pytest
import tifffile

from calibration import load_profile
from pipeline.digitizing import digitize
from rig.formats.images import read_image

FIXTURES = Path(__file__).parents[1] / "fixtures"


def test_a_version_1_profile_gives_the_colours_that_it_gave(tmp_path):
    profile = load_profile(FIXTURES / "camera-v1.profile")
    assert not digitize(FIXTURES / "chart.dng", profile, tmp_path / "lab.tif").warnings
    lab = tifffile.imread(tmp_path / "lab.tif")
    patches = [lab[y - 2 : y + 2, 34:38].mean(axis=(0, 1)) for y in (26, 54, 68)]
    expected = [[37.71, 12.51, 14.47], [26.51, 4.74, -33.24], [91.38, -0.47, 3.51]]
    assert np.array(patches) == pytest.approx(np.array(expected), abs=0.05)
    spectrum = profile.to_reflectance(np.array([[0.4, 0.3, 0.2]]))[0, ::10]
    assert spectrum == pytest.approx([0.1558, 0.2081, 0.3721, 0.4800, 0.5153], abs=1e-4)
    assert (profile.fit.model, profile.white_luminance_cd_m2, len(profile.patches.lab)) == ("spline", 850, 24)


def test_a_version_2_profile_gives_the_colours_that_it_gave(tmp_path):
    profile = load_profile(FIXTURES / "camera-v2.profile")
    digitize(FIXTURES / "chart.dng", profile, tmp_path / "lab.tif")
    lab = tifffile.imread(tmp_path / "lab.tif")
    patches = [lab[y - 2 : y + 2, 34:38].mean(axis=(0, 1)) for y in (26, 54, 68)]
    expected = [[36.65, 13.06, 15.44], [24.64, 5.21, -35.54], [91.7, -0.49, 3.56]]
    assert np.array(patches) == pytest.approx(np.array(expected), abs=0.05)
    assert (profile.stray_light.share, profile.chromatic_aberration.red_px) == (pytest.approx(0.02), (0.3, 0))
    assert (profile.device.conditions.edge_blur_px, list(profile.fit.outliers.values())) == (0.9, [2.7])


def test_a_version_1_lab_tiff_opens_with_its_provenance():
    picture = read_image(FIXTURES / "lab-v1.tif")
    assert picture.lab[12, 20] == pytest.approx([60.8458, 10.9419, 36.6254], abs=1e-3)
    assert picture.metadata["provenance"]["inputs"][0]["name"] == "frame0.dng"


def test_lab_under_another_illuminant_says_so_once(tmp_path):
    profile = load_profile(FIXTURES / "camera-v1.profile")
    digitize(FIXTURES / "chart.dng", profile, tmp_path / "lab.tif", illuminant="A")
    assert ["illuminant A" in text for text in read_image(tmp_path / "lab.tif").warnings] == [True]
