import json
import shutil

import numpy as np
import pytest
import tifffile
from PIL import Image

from calibration import load_profile
from calibration.charts.layout import load_chart
from rig.colorimetry import delta_e00
from rig.formats.images import read_image
from rig.formats.stored import file_sha256
from rig.simulator import white_sheet
from rig.simulator.printing import WAVELENGTHS_NM
from rig.spectra import reflectance_to_lab
from tests.simulated_shots import shoot, true_lab


@pytest.fixture
def run(printrig, shot_lab, camera_profile, tmp_path):
    def digitize(*options, bracket=shot_lab.test.bracket, output=tmp_path / "lab.tif"):
        return printrig("digitize", bracket, "--profile", camera_profile, "-o", output, *options)

    return digitize


def test_the_lab_tiff_is_float_at_sensor_size_with_its_provenance(run, shot_lab, camera_profile, tmp_path):
    report = run("--json", "--dpi", 120).json
    with tifffile.TiffFile(tmp_path / "lab.tif") as tiff:
        page = tiff.pages.first
        assert (page.shape, page.dtype, page.photometric) == (
            (600, 900, 3),
            np.float32,
            tifffile.PHOTOMETRIC.CIELAB,
        )
        description = json.loads(page.description)
    hashes = {file_sha256(path) for path in [*shot_lab.test.bracket.iterdir(), camera_profile]}
    assert {file["sha256"] for file in description["provenance"]["inputs"]} == hashes
    assert (description["format"], description["version"], description["simulated"]) == (
        "printrig-lab",
        1,
        True,
    )
    assert (report["clipped_pixels"], report["repaired_pixels"]) == (0, description["repaired_pixels"])
    assert report["outside_gamut_share"] < 0.05
    assert read_image(tmp_path / "lab.tif").dpi == 120


def test_lightness_goes_past_100_and_is_counted_as_outside_the_gamut(run, shot_lab, tmp_path):
    bench = shot_lab.bench()
    bench.place(white_sheet(3.0))
    report = run("--json", bracket=shoot(bench, tmp_path / "bright", (1 / 250, 1 / 60))).json
    assert tifffile.imread(tmp_path / "lab.tif")[..., 0].mean() == pytest.approx(
        116 * 3 ** (1 / 3) - 16, abs=1.5
    )
    assert report["outside_gamut_share"] == 1
    assert "outside the calibrated gamut" in report["warnings"][0]


def test_16_bits_is_the_cielab_of_the_tiff_specification(run, tmp_path):
    run()
    run("--bits", 16, output=tmp_path / "16.tif")
    stored, lab = tifffile.imread(tmp_path / "16.tif"), tifffile.imread(tmp_path / "lab.tif")
    decoded = np.dstack([stored[..., 0] / 655.35, stored[..., 1:].view(np.int16) / 256])
    assert np.abs(decoded - np.clip(lab, [0, -128, -128], [100, 127.99, 127.99])).max() < 0.01


@pytest.mark.parametrize("name", ["cube.tif", "cube.hdr", "cube.img"])
def test_the_cube_has_the_patches_spectra_and_the_lab_images_colour(run, shot_lab, tmp_path, name):
    assert run("--spectral", tmp_path / name).status == 0
    if name.endswith(".tif"):
        cube = tifffile.imread(tmp_path / name)
    else:
        header = dict(line.split(" = ", 1) for line in (tmp_path / "cube.hdr").read_text().splitlines()[1:])
        assert (header["interleave"], header["data type"], header["wavelength"][:10]) == (
            "bsq",
            "4",
            "{380, 390,",
        )
        cube = np.fromfile(tmp_path / "cube.img", "<f4").reshape(
            [int(header[key]) for key in ("bands", "lines", "samples")]
        )
    cube = np.moveaxis(cube, 0, -1)
    assert (
        np.sqrt(np.mean((shot_lab.test.patches_of(cube) - shot_lab.test.reflectance)[:, 2:33] ** 2)) < 0.005
    )
    lab = tifffile.imread(tmp_path / "lab.tif")
    assert np.abs(reflectance_to_lab(WAVELENGTHS_NM, cube[::9, ::9]) - lab[::9, ::9]).max() < 0.01


def test_lab_under_another_illuminant(run, shot_lab, tmp_path):
    run("--illuminant", "a")
    lab = shot_lab.test.patches_of(tifffile.imread(tmp_path / "lab.tif"))
    assert delta_e00(lab, true_lab(shot_lab.test.reflectance, "A")).mean() < 0.25
    assert delta_e00(lab, true_lab(shot_lab.test.reflectance)).mean() > 2


@pytest.mark.parametrize(
    ("illuminant", "xy"), [("D50", (0.3457, 0.3585)), ("A", (0.4476, 0.4074)), ("D65", (0.3127, 0.3290))]
)
def test_the_white_point_tag_has_the_cie_chromaticity(run, tmp_path, illuminant, xy):
    run("--illuminant", illuminant)
    with tifffile.TiffFile(tmp_path / "lab.tif") as tiff:
        x, per_x, y, per_y = tiff.pages.first.tags["WhitePoint"].value
    assert (x / per_x, y / per_y) == pytest.approx(xy, abs=2e-4)


def test_a_coarser_cube_holds_the_same_values_and_its_size_is_stated(run, tmp_path):
    run("--spectral", tmp_path / "fine.tif")
    outcome = run("--spectral", tmp_path / "coarse.img", "--spectral-step", 50, "--json")
    coarse = np.fromfile(tmp_path / "coarse.img", "<f4")
    assert np.array_equal(coarse, tifffile.imread(tmp_path / "fine.tif")[2::5].ravel())
    assert outcome.json["spectral_bytes"] == coarse.nbytes
    assert "17.3 MB: 8 wavelengths from 400 to 750 nm" in outcome.err


def test_outputs_that_the_disk_cannot_hold_are_refused_before_any_is_begun(run, tmp_path, monkeypatch):
    usage = shutil.disk_usage(tmp_path)
    monkeypatch.setattr(shutil, "disk_usage", lambda folder: usage._replace(free=20_000_000))
    outcome = run("--spectral", tmp_path / "new" / "cube.tif", "--spectral-step", 50)
    assert (outcome.status, list(tmp_path.iterdir())) == (2, [])
    assert "cube.tif: needs 23.8 MB with the other outputs, and its disk has 20.0 MB free" in outcome.err
    assert run("--spectral", tmp_path / "cube.tif", "--spectral-step", 100).status == 0


def test_linear_rgb_with_its_icc_profile_shows_the_same_colours(run, tmp_path):
    run("--linear", tmp_path / "rgb.tif")
    assert delta_e00(read_image(tmp_path / "rgb.tif").lab, tifffile.imread(tmp_path / "lab.tif")).mean() < 0.1


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--bits", 8], "16 or 32 bits"),
        (["--illuminant", "candle"], "unknown illuminant"),
        (["--spectral", "cube.png"], "must end in"),
        (["--spectral", "cube.tif", "--spectral-step", 2], "own 10 nm"),
        (["--spectral", "cube.tif", "--spectral-step", "nan"], "own 10 nm"),
        (["--spectral-step", 20], "no use without --spectral"),
        (["--exposures", "1/60"], "each of its 3 frames"),
        (["--exposures", "1/0,a"], "times in seconds"),
        (["--black-level", 99999], "black level"),
        (["--flat", "absent"], "absent: does not exist"),
    ],
)
def test_a_bad_request_writes_nothing(run, tmp_path, options, cause):
    outcome = run(*options)
    assert (outcome.status, list(tmp_path.iterdir())) == (2, [])
    assert cause in outcome.err


def test_a_damaged_frame_is_named_and_an_old_result_kept(run, shot_lab, tmp_path):
    bracket = shutil.copytree(shot_lab.test.bracket, tmp_path / "bracket")
    (bracket / "frame1.dng").write_bytes((bracket / "frame1.dng").read_bytes()[:50_000])
    (tmp_path / "lab.tif").write_text("last week's")
    outcome = run(bracket=bracket)
    assert (outcome.status, (tmp_path / "lab.tif").read_text()) == (2, "last week's")
    assert "frame1.dng: is not a whole RAW file" in outcome.err


def test_a_picture_is_not_taken_for_a_cameras_frame(run, tmp_path):
    Image.new("RGB", (64, 64)).save(tmp_path / "photo.png")
    assert "photo.png: is not a RAW file" in run(bracket=tmp_path / "photo.png").err


@pytest.mark.parametrize("model", ["3x5", "shen-xin", "auto"])
def test_a_real_raw_chart_comes_out_near_its_nominal_colours(printrig, data, tmp_path, model):
    raw, profile = data / "raw/colorchart.dng", tmp_path / "canon.profile"
    outcome = printrig("calibrate", raw, "--chart", "colorchecker24", "--model", model, "-o", profile)
    assert "nominal" in outcome.err
    assert f"mean {load_profile(profile).accuracy.mean:.2f}" in outcome.out
    assert printrig("digitize", raw, "--profile", profile, "-o", tmp_path / "lab.tif").status == 0
    lab = tifffile.imread(tmp_path / "lab.tif")
    centres = [
        (round(p["x"]), round(p["y"]))
        for p in printrig("chart", raw, "--chart", "colorchecker24", "--json").json["patches"]
    ]
    patches = [lab[y - 15 : y + 15, x - 15 : x + 15].mean(axis=(0, 1)) for x, y in centres]
    assert delta_e00(patches, load_chart("colorchecker24").nominal_lab).mean() < 3
    if model == "3x5":
        other = printrig(
            "digitize", data / "raw/RAW_KODAK_DC50.KDC", "--profile", profile, "-o", tmp_path / "other.tif"
        )
        assert other.status == 0
        assert "not Canon EOS Kiss X4" in other.err
        assert "no exposure time" in other.err
