"""Stray light through the commands, on rigs whose optics are not the correction's Gaussians."""

import json
from dataclasses import replace

import cv2
import numpy as np
import pytest
import tifffile

from calibration import load_profile, measure_stray_light
from pipeline.targets import colorchecker_chart, training_chart
from rig.formats.images import read_image
from tests.glaring_rigs import (
    Camera,
    Scanner,
    capture_chart,
    capture_surrounds,
    capture_target,
    surround_errors,
    write_scan,
)
from tests.scanned_pages import Pages, surround_spread

QUICK = ("--model", "3x5", "--no-refine")


@pytest.fixture
def calibrate(printrig, tmp_path):
    def run(*arguments, model=QUICK):
        outcome = printrig("calibrate", *arguments, *model, "-o", tmp_path / "rig.profile", "--json")
        assert outcome.status == 0, outcome.err
        return outcome.json

    return run


@pytest.fixture
def between(printrig, tmp_path):
    """The mean ΔE00 between surrounds under the latest profile."""
    return lambda *arguments: surround_errors(printrig, tmp_path / "rig.profile", *arguments).mean()


@pytest.fixture(scope="module")
def lens(tmp_path_factory):
    rig, folder = Camera(tail="exponential", quarter_turns=1), tmp_path_factory.mktemp("lens")
    arguments = capture_chart(rig, folder) + rig.flat_options(folder)
    return arguments, capture_surrounds(rig, folder), capture_target(rig, folder)


@pytest.fixture(scope="module")
def scanner(tmp_path_factory):
    rig, folder = Scanner(dpi=60), tmp_path_factory.mktemp("scanner")
    return capture_chart(rig, folder), capture_surrounds(rig, folder)


def test_a_lens_is_corrected_from_the_chart_and_better_with_the_target(calibrate, between, lens):
    chart, surrounds, target = lens
    assert calibrate(*chart, "--no-stray-light")["stray_light"] is None
    assert between(surrounds) > 1.1
    found = calibrate(*chart)
    assert found["stray_light"]["share"] == pytest.approx(0.02, abs=0.005)
    assert (between(surrounds) < 0.5, found["warnings"]) == (True, [])
    assert calibrate(*chart, *target)["stray_light"]["basis"] == "chart and target"
    assert between(surrounds) < 0.2


def test_the_target_alone_measures_a_lens(lens):
    chart, _, target = lens
    assert measure_stray_light(str(target[1]), flat=chart[-1]).share == pytest.approx(0.02, abs=0.004)


def test_a_veil_that_is_even_is_found_from_a_colorchecker_s_black(calibrate, between, tmp_path):
    rig = Camera(tail="even", rows=200, columns=300)
    calibrate(*capture_chart(rig, tmp_path, colorchecker_chart(width_px=600)), *rig.flat_options(tmp_path))
    assert between(capture_surrounds(rig, tmp_path)) < 0.5


def test_the_target_on_two_backings_gives_the_even_veil_that_a_tinted_black_hides(
    calibrate, between, tmp_path
):
    rig = Camera(tail="even", black_ink=0)
    shots = [
        argument
        for name, backing in (("dark", 0.05), ("light", 0.85))
        for argument in capture_target(replace(rig, baseboard=backing), tmp_path, name, fill=0.7)
    ]
    calibrate(
        *capture_chart(rig, tmp_path, training_chart(48, width_px=600)), *rig.flat_options(tmp_path), *shots
    )
    assert between(capture_surrounds(rig, tmp_path)) < 0.2


def test_a_lens_s_profile_holds_for_frames_of_another_size(calibrate, between, tmp_path):
    calibrate(*capture_chart(Camera(), tmp_path))
    assert between(capture_surrounds(Camera(rows=240, columns=360), tmp_path)) < 0.5


@pytest.mark.parametrize(
    ("rig", "patches"),
    [
        (Camera(0, rows=200, columns=300), 24),
        (Camera(0, black_ink=0, seed=1), 180),
        (Scanner(0, dpi=60, lamp_tilt=0.04, is_srgb=True), 180),
    ],
)
def test_a_rig_without_glare_gets_the_profile_that_it_would_have_had(calibrate, tmp_path, rig, patches):
    arguments = capture_chart(rig, tmp_path, training_chart(patches, width_px=900)) + rig.flat_options(
        tmp_path
    )
    found = calibrate(*arguments, *capture_target(rig, tmp_path) * isinstance(rig, Scanner))
    assert not found["stray_light"]["applied"]
    assert found["settings"] == calibrate(*arguments, "--no-stray-light")["settings"]


def test_dust_on_the_black_patch_is_not_taken_for_glare(calibrate, tmp_path):
    rig, printed = Camera(0), training_chart(180, width_px=900)
    x, y = np.rint(printed.centres[printed.chart.device_rgb.sum(axis=1).argmin()]).astype(int)
    printed.srgb[y - 20 : y + 20, x - 20 : x + 20] = 0.12
    found = calibrate(*capture_chart(rig, tmp_path, printed), *rig.flat_options(tmp_path))
    assert not found["stray_light"]["applied"]


def test_a_scanner_is_corrected_at_any_resolution_and_size(calibrate, between, scanner, printrig, tmp_path):
    chart, surrounds = scanner
    calibrate(*chart, "--no-stray-light")
    assert between(surrounds) > 2.5
    assert calibrate(*chart)["warnings"] == []
    assert between(surrounds) < 0.5
    others = capture_surrounds(Scanner(dpi=130, width_mm=110, states_dpi=False), tmp_path)
    assert between(others, "--dpi", 130) < 0.5
    unstated = printrig(
        "digitize", others[0][0], "--profile", tmp_path / "rig.profile", "-o", tmp_path / "x.tif"
    )
    assert "does not state its resolution" in unstated.err
    assert read_image(tmp_path / "x.tif").metadata["stray_light"]["kind"] == "scanner"


def test_a_chart_scan_that_is_cropped_to_its_patches_is_taken_to_lie_on_paper(
    calibrate, between, scanner, tmp_path
):
    (path, *rest), surrounds = scanner
    printed, coded = training_chart(180, width_px=900), tifffile.imread(path) / 65535
    (left, top), _, (right, bottom), _ = np.rint(printed.corners * 472 / 900 + 15).astype(int)
    write_scan(tmp_path / "cropped.tif", coded[top:bottom, left:right], 60)
    width, height = right - left, bottom - top
    calibrate(tmp_path / "cropped.tif", *rest, "--corners", f"0,0,{width},0,{width},{height},0,{height}")
    assert load_profile(tmp_path / "rig.profile").stray_light.beyond is not None
    assert between(surrounds) < 0.5


def test_pixels_that_are_not_square_get_the_same_correction(calibrate, scanner, printrig, tmp_path):
    calibrate(*scanner[0])
    square, tall = scanner[1][0][0], tmp_path / "tall.tif"
    tifffile.imwrite(tall, tifffile.imread(square).repeat(3, axis=0), resolution=(60, 180))
    for path in (square, tall):
        printrig(
            "digitize", path, "--profile", tmp_path / "rig.profile", "-o", tmp_path / f"{path.stem}.tiff"
        )
    lab = read_image(tmp_path / "tall.tiff")
    assert lab.dpi_xy == (60, 180)
    assert np.abs(lab.lab[1::3] - tifffile.imread(tmp_path / f"{square.stem}.tiff")).max() < 0.15


def test_a_chart_scan_with_no_resolution_is_corrected_and_says_so(calibrate, between, scanner, tmp_path):
    (path, *rest), surrounds = scanner
    write_scan(tmp_path / "bare.tif", tifffile.imread(path) / 65535, None)
    assert "--dpi" in calibrate(tmp_path / "bare.tif", *rest)["warnings"][0]
    assert between(surrounds) < 0.6
    assert calibrate(tmp_path / "bare.tif", *rest, "--dpi", 60)["warnings"] == []


def test_the_report_and_the_terminal_state_the_glare(printrig, scanner, tmp_path):
    report = tmp_path / "report.html"
    outcome = printrig("calibrate", *scanner[0], *QUICK, "-o", tmp_path / "p", "--report", report)
    statement = load_profile(tmp_path / "p").stray_light.statement
    assert f"Stray light: {statement}" in outcome.out
    assert statement[1:] in report.read_text()
    assert json.loads(printrig("inspect", tmp_path / "p", "--json").out)["stray_light"]["applied"]


def test_the_written_target_is_found_in_a_scan_that_is_turned(
    calibrate, between, scanner, printrig, tmp_path
):
    assert printrig("target", "stray-light", "-o", tmp_path / "t.png", "--dpi", 60).status == 0
    srgb = np.pad(
        np.rot90(read_image(tmp_path / "t.png").device_rgb), ((40, 40), (40, 40), (0, 0)), constant_values=1
    )
    turn = cv2.getRotationMatrix2D((230, 320), 4, 1)
    srgb = cv2.warpAffine(srgb, turn, srgb.shape[1::-1], flags=cv2.INTER_NEAREST, borderValue=(1, 1, 1))
    Scanner(dpi=60, width_mm=190).capture(srgb, tmp_path / "target.tif")
    calibrate(*scanner[0], "--stray-light-target", tmp_path / "target.tif")
    assert between(scanner[1]) < 0.4


def test_a_wrong_target_is_refused_by_name(printrig, lens, scanner, tmp_path):
    cases = [
        (lens[0], [lens[0][0]], "chart: does not show the stray-light target"),
        (lens[0], [lens[0][-1]], "flat: does not show the stray-light target"),
        (lens[0], [scanner[0][0]], "chart.tif: is not a RAW bracket"),
        (scanner[0], [lens[2][1]], "target: is a RAW bracket"),
        (scanner[0], [tmp_path / "absent.tif"], "absent.tif: does not exist"),
        (scanner[0], [scanner[0][0], "--no-stray-light"], "has no use"),
    ]
    for chart, target, cause in cases:
        outcome = printrig("calibrate", *chart, "--stray-light-target", *target, "-o", tmp_path / "p")
        assert (outcome.status, cause in outcome.err, (tmp_path / "p").exists()) == (2, True, False), (
            outcome.err
        )


def test_a_real_scanner_from_240_of_the_patches_on_its_pages(calibrate, printrig, data, tmp_path):
    pages, profile = Pages(data, tmp_path / "pages.tif", pitch_px=10), tmp_path / "rig.profile"
    order = np.random.default_rng(0).permutation(len(pages.lab))
    calibrate(*pages.arguments(order[:240], tmp_path / "training.txt"), model=("--model", "spline"))
    rest = printrig("verify", profile, *pages.arguments(order[240:], tmp_path / "rest.txt"), "--json").json
    assert len(rest["patches"]) == 2871 - 240
    assert rest["delta_e00"]["mean"] < 0.43
    printrig(
        "digitize", data / "prints/chart_pair/scan.tif", "--profile", profile, "-o", tmp_path / "lab.tif"
    )
    assert surround_spread(tmp_path / "lab.tif").mean() < 0.75
