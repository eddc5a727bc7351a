"""The LUT that a profile holds: safe over the whole RGB cube, judged as it ships, and quiet when sound."""

from dataclasses import replace

import numpy as np
import pytest
import tifffile

from calibration import FitOptions, calibrate_patches
from calibration.models import MODELS, fit_transform
from calibration.models.fitting import deal_folds
from calibration.models.lut_sampling import sample_lut, through_lut
from calibration.models.matrix import MatrixModel, affine_terms, root_terms
from calibration.models.selection import select_model
from rig import InputError
from rig.colorimetry import SRGB_TO_XYZ, delta_e00, lab_to_xyz, xyz_to_lab
from rig.formats.measurements import Measurements, read_measurements, write_cgats
from tests.calibration.test_real_patches import nikon_charts


def chart(seed, count=60):
    """A curved camera's view of random colours, with a black of L* 2, and a little noise."""
    random = np.random.default_rng(seed)
    scene = 0.9 * random.random((count, 3)) ** 2 + 0.004
    scene[:5] = np.array([0.002, 0.02, 0.1, 0.4, 0.9])[:, None]
    mixed = scene @ (0.6 * np.eye(3) + random.dirichlet([2] * 3, 3).T * 0.4)
    rgb = 0.9 * mixed + 0.1 * np.sqrt(scene * scene[:, [1, 2, 0]])
    return rgb * random.normal(1, 0.003, rgb.shape), scene @ SRGB_TO_XYZ.T


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(("seed", "count"), [(0, 14), (1, 60)])
def test_no_rgb_gets_a_wild_colour(model, seed, count):
    rgb, xyz = chart(seed, count)
    transform = fit_transform(model, rgb, xyz)
    sampled = sample_lut(transform, rgb)
    assert sampled.defect is None
    axis = np.concatenate([[-1, -0.01], np.linspace(-0.006, 0.01, 9), np.linspace(0.25, 1.5, 18) ** 3])
    cube = np.stack(np.meshgrid(axis, axis, axis), axis=-1).reshape(-1, 3)
    lab, held = sampled.lut.convert(cube)[0], np.maximum(cube, -0.0062)
    linear = affine_terms(held) @ np.linalg.lstsq(affine_terms(rgb), xyz)[0]
    assert np.all(np.abs(lab_to_xyz(lab) - linear).max(axis=1) < 0.03 + 0.3 * np.abs(held).max(axis=1))
    assert np.abs(lab[cube.max(axis=1) <= 0]).max() < 80
    shadows = np.linspace(-0.006, 0.004, 50)[:, None] * np.ones(3)
    greys = sampled.lut.convert(shadows)[0]
    assert np.diff(greys[:, 0]).min() > 0
    assert np.abs(greys).max() < 15
    assert np.abs(xyz_to_lab(transform.core(shadows))).max() < 15


def test_root_terms_have_no_jump_at_zero():
    points = np.random.default_rng(0).normal(0, 1e-3, (5000, 3))
    assert np.abs(root_terms(points + 1e-7) - root_terms(points)).max() < 1e-6


def test_real_shadows_hold_with_root_terms(printrig, data, tmp_path):
    folder, results = data / "faults/raw", []
    for model in ("root-polynomial", "spline"):
        options = ("--gamma", 1, "--model", model, "-o", tmp_path / model)
        assert (
            printrig("calibrate", "--patches", folder / "rootpoly_patches.txt", *options, "--json").json[
                "warnings"
            ]
            == []
        )
        printrig(
            "digitize",
            folder / "rootpoly_shadows.tif",
            "--profile",
            tmp_path / model,
            "-o",
            tmp_path / "l.tif",
        )
        results.append(tifffile.imread(tmp_path / "l.tif"))
    assert delta_e00(results[0][4, 4], [1.9, 0.1, -0.4]) < 1
    assert delta_e00(*results).max() < 3


def test_left_out_patches_are_read_from_their_folds_lut():
    rgb, xyz = chart(2)
    folds = np.array_split(np.arange(len(rgb)), 3)

    def fit(model, which):
        return fit_transform(model, rgb[which], xyz[which])

    selection = select_model(fit, ["root-polynomial"], rgb, xyz_to_lab(xyz), folds)
    transform, size = fit("root-polynomial", np.concatenate(folds[1:])), len(selection.sampled.lut.nodes)
    judged = selection.left_out_lab["root-polynomial"][folds[0]]
    assert judged == pytest.approx(through_lut(transform, size, rgb[folds[0]]))
    assert judged != pytest.approx(xyz_to_lab(transform(rgb[folds[0]])), abs=1e-3)
    lut = sample_lut(transform, rgb).lut
    assert through_lut(transform, len(lut.nodes), rgb) == pytest.approx(lut.convert(rgb)[0], abs=1e-3)


def test_a_wild_lut_is_passed_over_or_refused():
    rgb, xyz = chart(3)
    arguments = (rgb, xyz_to_lab(xyz), deal_folds(xyz))

    def blowing_up(values):
        return root_terms(values) + 50 * (values.max(axis=1, keepdims=True) < 0)

    def fit(model, which):
        transform = fit_transform(model, rgb[which], xyz[which])
        if model == "3x3":
            return transform
        return replace(transform, core=MatrixModel(blowing_up, transform.core.matrix))

    assert select_model(fit, ["3x3", "root-polynomial"], *arguments).model == "3x3"
    with pytest.raises(InputError, match="no profile is written"):
        select_model(fit, ["root-polynomial"], *arguments)


def test_a_model_that_folds_among_the_charts_colours_is_said(monkeypatch):
    monkeypatch.setattr("calibration.models.lut_sampling.SIZES", (33,))
    rgb, xyz = chart(4)
    transform = fit_transform("3x3", rgb, xyz)
    rippled = replace(transform, core=lambda values: transform.core(values * (1 + 0.2 * np.sin(25 * values))))
    assert not sample_lut(transform, rgb).folds
    assert sample_lut(rippled, rgb).folds


@pytest.mark.parametrize("model", ["3x5", "root-polynomial", "spline"])
def test_a_real_scanners_calibration_prints_no_warning(data, tmp_path, model):
    table = read_measurements(data / "spectra/prints/pro1000_2871_scannerRGB.txt")
    some = table.take(np.random.default_rng(7).permutation(len(table))[:120])
    write_cgats(tmp_path / "some.txt", Measurements(rgb=some.rgb, lab=some.lab))
    assert calibrate_patches(tmp_path / "some.txt", gamma=1.585, options=FitOptions(model)).fit.warnings == []


def test_only_colours_far_beyond_the_chart_have_an_unknown_error():
    rgb = np.random.default_rng(0).uniform(0.15, 0.5, (60, 3))
    lut = sample_lut(fit_transform("3x3", rgb, rgb @ SRGB_TO_XYZ.T), rgb).lut
    shares = {
        (0.01, 0.01, 0.01): 0,
        (0.95, 0.95, 0.95): 0,
        (0.55, 0.3, 0.3): 0,
        (0.9, 0.02, 0.02): 1,
        (2, 2, 2): 1,
    }
    assert {colour: lut.share_far_outside(np.tile(colour, (20, 30, 1))) for colour in shares} == shares


def test_shen_xin_stays_tame_between_the_patches_of_small_real_charts(data):
    random = np.random.default_rng(0)
    for rgb, xyz in (each for each in nikon_charts(data) if len(each[0]) == 24):
        rgb = rgb / rgb.max(axis=0)
        between = random.dirichlet([0.1] * 24, 500) @ rgb
        local, linear = (xyz_to_lab(fit_transform(model, rgb, xyz)(between)) for model in ("shen-xin", "3x5"))
        assert delta_e00(local, linear).max() < 10
