"""Accuracy on real measurements, always on patches left out of the fit."""

import csv
from collections import defaultdict

import imagecodecs
import numpy as np
import pytest

from calibration import FitOptions, calibrate_patches, icc_bytes
from calibration.models import fit_transform
from calibration.models.fitting import MODELS, choose_model, deal_folds, predict_left_out
from rig.colorimetry import delta_e00, xyz_to_lab
from rig.formats.measurements.patches import Measurements
from rig.formats.measurements.reader import read_measurements
from rig.formats.measurements.writer import write_cgats

GAMMA = 1.585


@pytest.fixture(scope="module")
def inkjet(data):
    return read_measurements(data / "spectra/prints/pro1000_2871_scannerRGB_glarefixed.txt")


def calibrate_split(table, folder, seed, model="auto", gamma=GAMMA):
    order = np.random.default_rng(seed).permutation(len(table))
    write_cgats(folder / "training.txt", table.take(order[:240]))
    return calibrate_patches(folder / "training.txt", gamma=gamma, options=FitOptions(model)), table.take(
        order[240:]
    )


def errors_of(profile, table):
    return delta_e00(profile.to_lab(profile.device.linear(table.rgb)), table.lab)


def test_auto_beats_argyllcms_on_an_inkjet_and_knows_its_own_error(inkjet, tmp_path):
    splits = [calibrate_split(inkjet, tmp_path, seed) for seed in range(5)]
    errors = np.array([errors_of(profile, rest) for profile, rest in splits])
    estimates = np.array([profile.accuracy.mean for profile, _ in splits])
    assert errors.mean() <= 0.45
    assert estimates == pytest.approx(errors.mean(axis=1), rel=0.2)
    assert all(
        profile.fit.table_error["mean"] < 0.05 and profile.fit.table_error["max"] < 0.3
        for profile, _ in splits
    )


def test_a_missing_gamma_is_estimated_without_a_warning(inkjet, tmp_path):
    profile, rest = calibrate_split(inkjet, tmp_path, 0, "3x5", gamma=None)
    assert profile.device.gamma == pytest.approx(GAMMA, abs=0.15)
    assert not any("gamma" in warning for warning in profile.fit.warnings)
    assert errors_of(profile, rest).mean() < 2.5


def test_little_cms_agrees_with_the_exported_profile(inkjet, tmp_path):
    profile, rest = calibrate_split(inkjet, tmp_path, 0, "spline")
    theirs = imagecodecs.cms_transform(
        rest.rgb[None],
        icc_bytes(profile),
        imagecodecs.cms_profile("lab4"),
        colorspace="rgb",
        outcolorspace="lab",
        intent=1,
    )[0]
    errors = delta_e00(theirs, profile.to_lab(profile.device.linear(rest.rgb)))
    assert errors.mean() < 0.1


def test_spectra_are_estimated_from_a_scanner(data, inkjet, tmp_path):
    spectra = read_measurements(data / "spectra/prints/pro1000_2871_i1isis_M2.txt")
    table = Measurements(
        rgb=inkjet.rgb,
        wavelengths_nm=spectra.wavelengths_nm,
        reflectance=spectra.reflectance,
        lab=spectra.lab,
    )
    profile, rest = calibrate_split(table, tmp_path, 0, "spline")
    visible = (rest.wavelengths_nm >= 400) & (rest.wavelengths_nm <= 700)
    misses = (profile.to_reflectance(profile.device.linear(rest.rgb)) - rest.reflectance)[:, visible]
    rmse = np.sqrt(np.mean(misses**2, axis=1)).mean()
    assert rmse < 0.006
    assert profile.fit.spectral_rmse.mean == pytest.approx(rmse, rel=0.25)


def nikon_charts(data):
    charts = defaultdict(list)
    for path in sorted((data / "charts/reference").glob("Nikon*.csv")):
        for row in csv.DictReader(path.read_text().splitlines(), delimiter=";"):
            charts[path.stem, row["ColourChecker"], row["illuminant"]].append(
                [float(row[key]) for key in "RGBXYZ"]
            )
    return [np.hsplit(np.array(rows), 2) for rows in charts.values()]


def auto_and_3x5(rgb, xyz, training, test):
    seen_rgb, seen_xyz = rgb[training], xyz[training]
    errors = {
        model: delta_e00(
            xyz_to_lab(seen_xyz),
            xyz_to_lab(
                predict_left_out(
                    lambda which, model=model: fit_transform(
                        model, seen_rgb[which], seen_xyz[which], refine=True
                    ),
                    seen_rgb,
                    deal_folds(seen_xyz),
                )
            ),
        )
        for model in MODELS
    }
    fits = (
        fit_transform(choose_model(errors), seen_rgb, seen_xyz, refine=True),
        fit_transform("3x5", seen_rgb, seen_xyz),
    )
    return [delta_e00(xyz_to_lab(fit(rgb[test])), xyz_to_lab(xyz[test])).mean() for fit in fits]


def test_auto_is_never_clearly_worse_than_3x5_with_24_patches(data):
    scores = []
    for seed, (rgb, xyz) in enumerate(chart for chart in nikon_charts(data) if len(chart[0]) >= 48):
        order = np.random.default_rng(seed).permutation(len(rgb))
        scores.append(auto_and_3x5(rgb, xyz, order[:24], order[24:]))
    auto, matrix = np.array(scores).T
    assert auto.mean() < matrix.mean()
    assert np.all(auto < 1.15 * matrix)


def test_one_chart_under_one_light_calibrates_with_its_label_columns(data, tmp_path):
    """These rows are numbered from 528, which could pass for wavelengths."""
    header, *rows = (data / "charts/reference/NikonD5600_WPP_Data.csv").read_text().splitlines()
    (tmp_path / "one.csv").write_text(
        "\n".join([header, *(r for r in rows if ";CCC;" in r and ";JNF;" in r)])
    )
    profile = calibrate_patches(tmp_path / "one.csv", options=FitOptions("3x5"))
    assert len(profile.fit.names) == 24
    assert "'JNF' is not a standard one" in profile.fit.warnings[0]
