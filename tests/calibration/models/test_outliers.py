"""Soiled and misread patches are named, and move nothing. Sound ones are left alone."""

import numpy as np
import pytest

from calibration import FitOptions, calibrate_patches
from calibration.models.outliers import find_outliers
from pipeline.targets.charts import training_chart
from rig.colorimetry import delta_e00, xyz_to_lab
from rig.formats.measurements import Measurements, read_measurements, write_cgats
from rig.simulator import PAPERS, print_sheet
from rig.simulator.printing import WAVELENGTHS_NM
from rig.spectra import tristimulus_weights
from tests.calibration.test_real_patches import nikon_charts

CAMERA = np.exp(-0.5 * ((WAVELENGTHS_NM[:, None] - [600, 535, 460]) / [30, 38, 30]) ** 2)
CAMERA /= CAMERA.sum(axis=0)
YELLOWING = 1 - 0.065 * np.exp(-0.5 * ((WAVELENGTHS_NM - 430) / 45) ** 2)


def lab_of(reflectance):
    return xyz_to_lab(reflectance @ tristimulus_weights(WAVELENGTHS_NM))


def printed_spectra(patches, repeats=False):
    printed = training_chart(patches, width_px=600, repeats=repeats)
    sheet = print_sheet(printed.srgb, PAPERS["photo-satin"], width_mm=60)
    spots = (printed.centres + 0.5) / printed.srgb.shape[1::-1]
    return printed.chart, np.array([sheet.reflectance_at(*spot, 1.5) for spot in spots])


@pytest.mark.parametrize(("model", "repeats"), [("spline", False), ("spline", True), ("shen-xin", False)])
def test_a_yellowed_white_is_named_and_does_not_move_paper_white(tmp_path, model, repeats):
    chart, spectra = printed_spectra(96, repeats)
    white, soiled = len(chart) - chart.columns, spectra.copy()
    soiled[white] *= YELLOWING
    assert delta_e00(lab_of(soiled[white]), lab_of(spectra[white])) == pytest.approx(2.7, abs=0.3)
    table = Measurements(
        names=list(chart.names), rgb=soiled @ CAMERA, wavelengths_nm=WAVELENGTHS_NM, reflectance=spectra
    )
    write_cgats(tmp_path / "chart.txt", table)
    profile = calibrate_patches(tmp_path / "chart.txt", gamma=1, options=FitOptions(model))
    assert list(profile.fit.outliers) == [chart.names[white]]
    assert [chart.names[white] in warning for warning in profile.fit.warnings] == [True]
    paper = profile.to_lab(profile.device.linear(spectra[white] @ CAMERA))
    assert delta_e00(paper, lab_of(spectra[white])) < 0.4
    assert profile.accuracy.max > 2


@pytest.mark.parametrize("patches", [24, 180])
def test_several_bad_patches_do_not_hide_each_other_or_taint_their_neighbours(patches):
    chart, spectra = printed_spectra(patches)
    rgb, lab, white = spectra @ CAMERA, lab_of(spectra), len(chart) - chart.columns
    assert not len(find_outliers(rgb, lab).indices)
    rgb[[3, 11]], rgb[white] = rgb[[11, 3]], spectra[white] * YELLOWING @ CAMERA
    found = find_outliers(rgb, lab)
    assert sorted(found.indices) == [3, 11, white]


def test_of_two_twins_the_soiled_one_is_named():
    chart, spectra = printed_spectra(48, repeats=True)
    whites = np.flatnonzero(chart.device_rgb.min(axis=1) == 1)
    assert len(whites) == 2
    for white in whites:
        rgb = spectra @ CAMERA
        rgb[white] = spectra[white] * YELLOWING @ CAMERA
        assert find_outliers(rgb, lab_of(spectra)).indices.tolist() == [white]


def test_real_charts_have_none_until_their_white_is_yellowed(data):
    assert not any(
        len(find_outliers(rgb / rgb.max(axis=0), xyz_to_lab(xyz)).indices) for rgb, xyz in nikon_charts(data)
    )
    table = read_measurements(data / "spectra/prints/pro1000_2871_scannerRGB_glarefixed.txt")
    for seed in range(20, 25):
        some = table.take(np.random.default_rng(seed).permutation(len(table))[:240])
        rgb, lab = some.rgb**1.585, some.lab.copy()
        assert not len(find_outliers(rgb, lab).indices)
        white = np.argmax(lab[:, 0] - np.hypot(lab[:, 1], lab[:, 2]))
        lab[white, 2] -= 3
        assert find_outliers(rgb, lab).indices.tolist() == [white]


@pytest.mark.parametrize("patches", [24, 96, 180, 600])
def test_a_chart_repeats_white_black_and_greys_far_apart(patches):
    plain, chart = (training_chart(patches, width_px=400, repeats=each).chart for each in (False, True))
    assert (chart.rows, chart.columns) == (plain.rows, plain.columns)
    colours, counts = np.unique(chart.device_rgb, axis=0, return_counts=True)
    repeated = colours[counts > 1]
    assert len(repeated) == 4
    assert not np.ptp(repeated, axis=1).any()
    assert (repeated.min(), repeated.max()) == (0, 1)
    for colour in repeated:
        cells = chart.cells[np.all(chart.device_rgb == colour, axis=1)]
        gaps = np.linalg.norm(cells[:, None] - cells, axis=2)
        assert len(cells) >= (5 if patches >= 180 else 2)
        assert gaps[gaps > 0].min() >= chart.rows / 4
