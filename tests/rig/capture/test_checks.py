import numpy as np
import pytest

from rig.capture.slips import find_misaimed, is_same_scene, largest_change
from rig.colorimetry import delta_e00, xyz_to_lab
from rig.formats.raw import decode_raw
from rig.simulator.bench import Bench, BenchSettings
from rig.simulator.printing import PAPERS, print_sheet
from rig.spectra import colour_science, illuminant_power, tristimulus_weights


def test_an_untouched_sheet_is_told_from_another_print_of_the_same_picture():
    picture = np.kron(np.random.default_rng(0).uniform(0.1, 1, (8, 12, 3)), np.ones((10, 10, 1)))
    bench = Bench(BenchSettings(rows=300, columns=450, field_width_mm=70))

    def frame():
        return decode_raw(bench.expose(1 / 80), "frame")

    bench.place(print_sheet(picture, PAPERS["premium-gloss"], width_mm=55))
    first = frame()
    bench.lamp_level = 0.97
    assert is_same_scene(first, frame())
    bench.place(print_sheet(picture, PAPERS["premium-gloss"], width_mm=55, seed=1), offset_mm=(0.05, 0))
    assert not is_same_scene(first, frame())


@pytest.mark.parametrize("flaws", [{"shake_px": 0.7}, {"flicker": 0.2}])
def test_shake_and_flicker_hide_no_untouched_sheet(flaws):
    picture = np.kron(np.random.default_rng(0).uniform(0.1, 1, (8, 12, 3)), np.ones((10, 10, 1)))
    bench = Bench(BenchSettings(rows=300, columns=450, field_width_mm=70, **flaws))

    def frames(paper="premium-gloss", turn_deg=1, right_mm=0):
        bench.place(print_sheet(picture, PAPERS[paper], width_mm=55), turn_deg, (right_mm, 0))
        return [decode_raw(bench.expose(1 / 80), "frame") for _ in range(6)]

    first, *same = frames()
    assert all(is_same_scene(first, frame, 4) for frame in same)
    for others in (frames("photo-satin"), frames(turn_deg=1.2), frames(right_mm=1.2)):
        assert not any(is_same_scene(first, frame, 4) for frame in others)


def test_drift_is_found_in_one_colour_and_on_one_side():
    before, after = np.ones((8, 10, 3)), np.ones((8, 10, 3))
    after[:, :3, 2] = 0.96
    after[4, 5] = 0.5
    assert largest_change(before, after) == pytest.approx(-0.04)


@pytest.fixture(scope="module")
def colorchecker():
    """A measured Nikon D5100 looking at a measured ColorChecker under a tungsten lamp."""
    colour, nm = colour_science(), np.arange(400.0, 701.0, 10)
    spectra = np.array([patch[nm] for patch in colour.SDS_COLOURCHECKERS["BabelColor Average"].values()])
    response = colour.MSDS_CAMERA_SENSITIVITIES["Nikon 5100 (NPL)"][nm] * illuminant_power("A", nm)[:, None]
    return spectra @ (response / response.sum(axis=0)), spectra @ tristimulus_weights(nm)


def test_each_reading_of_the_next_patch_is_found_and_no_other(colorchecker):
    rgb, xyz = colorchecker
    assert find_misaimed(rgb, xyz) == []
    for patch in range(23):
        slipped = xyz.copy()
        slipped[patch] = xyz[patch + 1]
        assert delta_e00(xyz_to_lab(xyz[patch]), xyz_to_lab(slipped[patch])) > 5
        assert [finding.patch for finding in find_misaimed(rgb, slipped)] == [patch]


def test_a_chart_read_backwards_is_refused_and_gaps_are_passed_over(colorchecker):
    rgb, xyz = colorchecker
    assert find_misaimed(rgb, xyz[::-1]) is None
    rgb, xyz = rgb.copy(), xyz.copy()
    rgb[3] = xyz[7] = np.nan
    assert find_misaimed(rgb, xyz) == []
