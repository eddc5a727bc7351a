"""Each change since the calibration is corrected or said, and no change is met with silence."""

from dataclasses import replace

import numpy as np
import pytest
import tifffile
from scipy.ndimage import gaussian_filter

from calibration import FitOptions, calibrate_chart, load_profile
from pipeline.targets.charts import training_chart
from pipeline.targets.patterns import slanted_edge
from rig.colorimetry import decode_srgb, delta_e00, srgb_to_lab
from rig.formats.icc import SRGB_PRIMARIES_XY, builtin_profile, rgb_profile
from rig.formats.measurements import Measurements, write_cgats
from rig.radiance import measure_aberration
from rig.simulator import PAPERS, Bench, print_sheet, white_sheet
from rig.simulator.dng import encode_dng
from tests.simulated_shots import shoot

MACRO = {"lens": "EF100mm f/2.8 Macro USM", "focal_length_mm": 100}


def shoot_tagged(bench, folder, marks_s=(1 / 60,), **tags):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            "rig.simulator.bench.encode_dng", lambda counts, **own: encode_dng(counts, **own | MACRO | tags)
        )
        return shoot(bench, folder, marks_s)


@pytest.fixture(scope="module")
def camera(shot_lab, tmp_path_factory):
    """A profile whose frames name their lens, and the bench with the test chart on it."""
    folder, bench, shot = tmp_path_factory.mktemp("conditions"), shot_lab.bench(), shot_lab.training
    bench.place(shot.sheet, turn_deg=1.0)
    calibrate_chart(
        shoot_tagged(bench, folder / "chart"),
        shot.chart,
        reference=shot.reference,
        flat=shot_lab.flat,
        options=FitOptions("3x5"),
    ).save(folder / "profile")
    bench.place(shot_lab.test.sheet, turn_deg=1.0)
    return folder / "profile", bench


@pytest.fixture
def digitized(printrig, tmp_path):
    def run(source, profile, *more):
        result = printrig(
            "digitize", source, "--profile", profile, "-o", tmp_path / "lab.tif", "--json", *more
        )
        assert result.status == 0
        assert ("warning" in result.err.lower()) == bool(result.json["warnings"])
        return result.json, tifffile.imread(tmp_path / "lab.tif")

    return run


@pytest.mark.parametrize(
    ("tags", "said"),
    [
        ({}, None),
        ({"lens": "Canon EF 100mm f/2.8 Macro USM"}, None),
        ({"lens": None, "focal_length_mm": None}, None),
        ({"lens": "EF50mm f/1.4 USM"}, "lens EF50mm f/1.4 USM, not EF100mm"),
        ({"focal_length_mm": 70}, "focal length 70 mm, not 100 mm"),
    ],
)
def test_another_lens_is_said(camera, digitized, tmp_path, tags, said):
    profile, bench = camera
    warnings = digitized(shoot_tagged(bench, tmp_path / "shot", **tags), profile)[0]["warnings"]
    assert [said in warning for warning in warnings] == [True] if said else not warnings


def test_another_converters_white_level_is_corrected(shot_lab, camera, digitized, tmp_path):
    def same_counts(white):
        bench = shot_lab.bench()
        bench.place(shot_lab.test.sheet, turn_deg=1.0)
        return digitized(shoot_tagged(bench, tmp_path / str(white), white=white), camera[0])

    (_, usual), (result, other) = same_counts(16383), same_counts(15200)
    assert delta_e00(shot_lab.test.patches_of(usual), shot_lab.test.patches_of(other)).max() < 0.02
    assert not result["warnings"]


@pytest.mark.parametrize(("darker", "said"), [(0, False), (0.015, False), (0.08, True)])
def test_a_darker_white_sheet_is_said(shot_lab, camera, digitized, tmp_path, darker, said):
    profile, bench = camera
    empty = shot_lab.bench()
    empty.place(white_sheet(0.95 * (1 - darker)))
    flat = shoot_tagged(empty, tmp_path / "white")
    warnings = digitized(shoot_tagged(bench, tmp_path / "shot"), profile, "--flat", flat)[0]["warnings"]
    assert "the white reads -8%" in warnings[0] if said else not warnings


def test_a_white_from_another_lens_is_said(shot_lab, camera, digitized, tmp_path):
    profile, bench = camera
    flat = shoot_tagged(shot_lab.bench(), tmp_path / "white", focal_length_mm=50)
    warnings = digitized(shoot_tagged(bench, tmp_path / "shot"), profile, "--flat", flat)[0]["warnings"]
    assert warnings == ["the flat field has focal length 50 mm, not 100 mm"]


def test_a_softer_capture_is_said(printrig, shot_lab, camera, digitized, tmp_path):
    bench, test = Bench(replace(shot_lab.settings, lens_blur_px=1.8)), shot_lab.test
    bench.place(test.sheet, turn_deg=1.0)
    bracket = shoot_tagged(bench, tmp_path / "shot")
    result, _ = digitized(bracket, camera[0])
    assert result["soft_focus"]
    assert ["Check the focus" in warning for warning in result["warnings"]] == [True]
    verified = printrig("verify", camera[0], bracket, "--chart", test.layout, "--reference", test.reference)
    assert "Check the focus" in verified.err


def test_verify_judges_the_edges_without_the_aberration_that_the_profile_removes(
    printrig, shot_lab, camera, tmp_path
):
    bench, test = Bench(replace(shot_lab.settings, aberration_px=1.5)), shot_lab.test
    bench.place(test.sheet, turn_deg=1.0)
    chart = shoot_tagged(bench, tmp_path / "chart")
    bench.place(print_sheet(slanted_edge(width_px=600), PAPERS["premium-gloss"], width_mm=100))
    edge = shoot_tagged(bench, tmp_path / "edge")

    def misregistration(aberration):
        replace(load_profile(camera[0]), chromatic_aberration=aberration).save(tmp_path / "profile")
        options = ("--chart", test.layout, "--reference", test.reference, "--edge", edge, "--json")
        return printrig("verify", tmp_path / "profile", chart, *options).json["measures"][
            "misregistration_px"
        ]

    assert misregistration(measure_aberration(chart))["max"] < misregistration(None)["max"] / 3


CHART = training_chart(48, width_px=600)
SCANNER_PROFILE = rgb_profile(SRGB_PRIMARIES_XY, gamma=1.8)


def write_scan(path, model="Perfection V850", gamma=1.8, profile=SCANNER_PROFILE, blur_px=0.7, dpi=300):
    linear = gaussian_filter(0.85 * decode_srgb(CHART.srgb) + 0.005, (blur_px, blur_px, 0))
    curve = np.rint(65535 * np.linspace(0, 1, 65536) ** gamma).astype(np.uint16)
    tags = [(271, "s", 0, "EPSON"), (272, "s", 0, model), (301, "H", 3 * len(curve), np.tile(curve, 3))]
    tifffile.imwrite(
        path,
        np.rint(65535 * linear ** (1 / gamma)).astype(np.uint16),
        iccprofile=profile,
        resolution=(dpi, dpi),
        extratags=tags,
    )
    return path


@pytest.fixture(scope="module")
def scanner(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scanner")
    lab = srgb_to_lab(CHART.chart.device_rgb)
    write_cgats(folder / "chart.txt", Measurements(names=list(CHART.chart.names), lab=lab))
    profile = calibrate_chart(
        write_scan(folder / "chart.tif"),
        CHART.chart,
        reference=folder / "chart.txt",
        options=FitOptions("3x5"),
    )
    assert profile.fit.warnings == []
    profile.save(folder / "profile")
    return folder / "profile"


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({}, None),
        ({"model": "PERFECTION V850 "}, None),
        ({"blur_px": 2.8, "dpi": 1200}, None),
        ({"model": "Perfection V600"}, "scanner EPSON Perfection V600, not EPSON Perfection V850"),
        ({"gamma": 2.2}, "gamma 2.2, not 1.8"),
        ({"profile": builtin_profile("srgb")}, "embedded profile sRGB, not"),
        ({"profile": rgb_profile(SRGB_PRIMARIES_XY, gamma=1.0)}, "another embedded profile"),
        ({"profile": None}, "embedded profile none, not"),
        ({"blur_px": 2.0}, "softer than the calibration's"),
    ],
)
def test_a_scan_that_was_made_otherwise_is_said(scanner, digitized, tmp_path, change, said):
    warnings = digitized(write_scan(tmp_path / "scan.tif", **change), scanner)[0]["warnings"]
    assert said in warnings[0] if said else not warnings


@pytest.fixture
def from_a_table(printrig, tmp_path):
    """A profile for gamma 1.8, which has seen no scan."""
    linear = 0.85 * decode_srgb(CHART.chart.device_rgb) + 0.005
    patches = Measurements(rgb=linear ** (1 / 1.8), lab=srgb_to_lab(CHART.chart.device_rgb))
    write_cgats(table := tmp_path / "patches.txt", patches)
    made = printrig(
        "calibrate", "--patches", table, "--gamma", 1.8, "--model", "3x5", "-o", tmp_path / "profile"
    )
    assert "Keep the scanner's gamma" in made.out
    return tmp_path / "profile", table


def test_a_profile_from_a_table_holds_a_scan_to_its_own_gamma(from_a_table, digitized, tmp_path):
    def said(**settings):
        return " ".join(digitized(write_scan(tmp_path / "a.tif", **settings), from_a_table[0])[0]["warnings"])

    assert not said()
    assert not said(gamma=2.0, profile=None)
    assert "gamma 2.2, not 1.8" in said(gamma=2.2, profile=None)
    assert "gamma 2.2 in the embedded profile" in said(profile=builtin_profile("adobergb"))
    assert "gamma 2.2 in the embedded profile sRGB" in said(profile=builtin_profile("srgb"))


def test_a_stored_profile_with_a_wild_lut_is_applied_but_said(printrig, from_a_table, digitized, tmp_path):
    path, table = from_a_table
    profile = load_profile(path)
    profile.table.nodes[1, 2, 1, 2] = -3
    profile.save(path)
    assert "Calibrate again" in digitized(write_scan(tmp_path / "a.tif"), path)[0]["warnings"][0]
    assert "the profile's LUT" in printrig("verify", path, "--patches", table).err
