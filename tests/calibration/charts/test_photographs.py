"""Real photographs. The positions are model-labelled: the finder's own, rounded, and checked on overlays."""

import cv2
import numpy as np
import pytest

from calibration.charts.chart_image import Scene
from calibration.charts.layout import load_chart
from calibration.charts.locate import locate_in_scene
from rig.errors import InputError
from rig.formats.images import read_image

# The centres of the four corner patches, clockwise from the first.
CORNER_PATCHES = {
    "coolpi_classic_booth_D65.jpg": [1743, 1564, 4946, 1556, 4942, 3447, 1751, 3459],
    "coolpi_classic_crop.jpg": [95, 109, 862, 107, 862, 561, 96, 561],
    "coolpi_passport_d5600_booth.jpg": [2660, 3026, 2669, 1894, 3336, 1888, 3358, 3015],
    "coolpi_passport_z7_handheld.jpg": [4164, 2221, 4185, 3600, 3377, 3597, 3365, 2248],
    "coolpi_sg_booth_A.jpg": [1534, 1388, 4721, 1386, 4727, 3585, 1537, 3602],
    "coolpi_sg_booth_D65.jpg": [1543, 1391, 4731, 1389, 4735, 3585, 1549, 3603],
    "coolpi_sg_crop.jpg": [125, 89, 1088, 90, 1089, 764, 123, 765],
    "isp_classic_iso100.jpg": [716, 449, 1765, 457, 1794, 1087, 674, 1074],
    "macduff_fishbox.jpg": [1344, 985, 1684, 982, 1686, 1186, 1347, 1189],
    "mindvision_d65_no_wb.jpg": [724, 737, 1948, 735, 1947, 1459, 727, 1461],
    "plantcv_cut_off.png": [255, 167, 253, 367, 134, 365, 136, 165],
    "plantcv_occluded.png": [560, 373, 550, 821, 277, 818, 283, 368],
    "plantcv_rotated_lowres.png": [234, 170, 231, 276, 168, 275, 171, 169],
    "strobe_perspective.png": [188, 120, 389, 127, 393, 200, 177, 192],
    "underwater_tilted.jpg": [1481, 1264, 2300, 1676, 2063, 2181, 1204, 1751],
}


def turns_of(path):
    pixels = read_image(path).device
    for _ in range(4):
        yield Scene.from_encoded(pixels)
        pixels = cv2.rotate(pixels, cv2.ROTATE_90_COUNTERCLOCKWISE)


@pytest.mark.parametrize("file", CORNER_PATCHES)
def test_each_chart_is_placed_at_each_right_angle(data, file):
    chart = load_chart("colorchecker-sg" if "_sg_" in file else "colorchecker24")
    expected = np.reshape(CORNER_PATCHES[file], (4, 2))
    pitch = np.linalg.norm(expected[3] - expected[0]) / (chart.rows - 1)
    for scene in turns_of(data / "charts" / file):
        centres = locate_in_scene(scene, chart).centres[[0, chart.columns - 1, -1, -chart.columns]]
        assert np.linalg.norm(centres - expected, axis=1).max() < 0.15 * pitch
        expected = np.column_stack([expected[:, 1], scene.size[0] - 1 - expected[:, 0]])


@pytest.mark.parametrize("file", ["coolpi_spyder48_d5600_sun.jpg", "dcamprof_uneven_light.jpg"])
def test_other_charts_are_refused_at_each_right_angle(data, file):
    for scene in turns_of(data / "charts" / file):
        with pytest.raises(InputError, match="no colorchecker24 chart"):
            locate_in_scene(scene, load_chart("colorchecker24"))


@pytest.mark.parametrize(
    ("file", "name"),
    [
        ("coolpi_sg_crop.jpg", "colorchecker24"),
        ("coolpi_sg_crop.jpg", "colorchecker-dc"),
        ("coolpi_classic_crop.jpg", "colorchecker-sg"),
        ("dcamprof_uneven_light.jpg", "colorchecker-sg"),
        ("dcamprof_uneven_light.jpg", "colorchecker-dc"),
    ],
)
def test_the_wrong_kind_of_chart_is_refused(data, file, name):
    with pytest.raises(InputError, match=f"no {name} chart"):
        locate_in_scene(next(turns_of(data / "charts" / file)), load_chart(name))


@pytest.mark.parametrize(
    ("file", "status", "patches"),
    [
        ("plantcv_occluded.png", "covered", {0, 6, 7, 12, 13, 18, 19}),
        ("plantcv_cut_off.png", "out of frame", {5, 11, 17, 23}),
    ],
)
def test_hidden_patches_are_left_out(data, file, status, patches):
    find = locate_in_scene(next(turns_of(data / "charts" / file)), load_chart("colorchecker24"))
    assert {find.status[patch] for patch in patches} == {status}
    assert find.usable.sum() >= 24 - len(patches) - 3
