import contextlib
import json
import math

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from PIL import Image
from scipy.special import ndtr

from calibration.resolution import Region, find_edges, measure_edge
from rig.colorimetry import D50_XYZ, encode_srgb, xyz_to_lab
from rig.errors import InputError
from rig.formats.images import write_image
from rig.simulator import PAPERS, Bench, BenchSettings, print_sheet
from tests.golden import QUALITY, golden_rows, noisy, read_rows, scene


def frequency_at(response, sigma_px):
    """Of a Gaussian blur."""
    return math.sqrt(-math.log(response) / 2) / (math.pi * sigma_px)


def turned(shape, slant_deg):
    y, x = np.indices(shape) - np.array(shape)[:, None, None] / 2
    cosine, sine = math.cos(math.radians(slant_deg)), math.sin(math.radians(slant_deg))
    return x * cosine + y * sine, y * cosine - x * sine


def edge(sigma_px=1.0, slant_deg=5.0, shift_px=0.0, shape=(120, 100)):
    return 0.2 + 0.6 * ndtr((turned(shape, slant_deg)[0] - shift_px) / sigma_px)


def square(shape=(600, 800), sigmas_px=(1.0, 1.0), slant_deg=5.0):
    x, y = (
        ndtr((0.28 * shape[0] - np.abs(axis)) / sigma)
        for axis, sigma in zip(turned(shape, slant_deg), sigmas_px, strict=True)
    )
    return 0.8 - 0.6 * x * y


@golden_rows("mtf50_sfrmat5_order5", "mtf50_sfrmat5_order1")
def test_golden_mtf50_and_curve(row, printrig):
    options = ["--fit-order", 1] if row["metric"].endswith("1") else []
    result = printrig("sfr", QUALITY / row["test"], "--json", *options).json
    assert result["mtf50"] == pytest.approx(float(row["value"]), rel=0.003)
    frequencies, expected = np.transpose(
        [
            (float(point["cycles_per_pixel"]), float(point["sfr"]))
            for point in read_rows(QUALITY / "edges/sfr_curves.csv")
            if (f"edges/{point['image']}", f"mtf50_{point['method']}") == (row["test"], row["metric"])
        ]
    )
    found = np.interp(frequencies, result["edges"][0]["cycles_per_pixel"], result["edges"][0]["sfr"])
    assert np.abs(found - expected)[frequencies <= 0.5].max() < 0.002


@pytest.mark.parametrize("slant_deg", [3, -5, 12, 85, 97, 185, -22])
@pytest.mark.parametrize("sigma_px", [0.6, 1.5])
def test_gaussian_edges(sigma_px, slant_deg):
    found = measure_edge(edge(sigma_px, slant_deg))
    assert found.figures["mtf50"] == pytest.approx(frequency_at(0.5, sigma_px), rel=0.015)
    assert found.figures["sfr10_share_of_nyquist"] == pytest.approx(
        2 * frequency_at(0.1, sigma_px), rel=0.015
    )
    assert found.figures["sfr_at_nyquist"] == pytest.approx(
        math.exp(-((math.pi * sigma_px) ** 2) / 2), abs=0.01
    )
    assert found.slant_deg == pytest.approx(abs((slant_deg + 45) % 90 - 45), abs=0.05)
    assert found.direction == ("horizontal" if 45 < slant_deg < 135 else "vertical")
    assert not found.warnings


def test_sharpening_raises_the_peak():
    frequencies = np.linspace(0, 0.5, 500)
    narrow, wide = (np.exp(-2 * (np.pi * sigma * frequencies) ** 2) for sigma in (0.7, 2))
    found = measure_edge(1.5 * edge(0.7) - 0.5 * edge(2))
    assert found.figures["peak_sfr"] == pytest.approx((1.5 * narrow - 0.5 * wide).max(), abs=0.01)


def test_misregistration():
    rgb = np.dstack([edge(shift_px=shift, slant_deg=15) for shift in (0.1, 0, -0.4)])
    assert measure_edge(rgb).misregistration_px == pytest.approx(0.4, abs=0.005)
    assert measure_edge(edge()).misregistration_px is None


def test_an_edge_sharper_than_the_curve_reaches_has_no_mtf10():
    assert measure_edge(edge(0.1)).figures["mtf10"] is None


@pytest.mark.parametrize(
    ("image", "doubt"),
    [
        (edge(slant_deg=1), "slanted by only"),
        (edge(slant_deg=math.degrees(math.atan(0.5))), "too few distances"),
        (edge() + 3, "contrast"),
        (noisy(edge(), 0.07), "noise"),
        (edge(7), "narrow"),
        (edge()[:40], "40 pixels long"),
    ],
)
def test_doubts_are_stated(image, doubt):
    assert doubt in " ".join(measure_edge(image).warnings)


@pytest.mark.parametrize(
    ("image", "message"),
    [
        (np.zeros((50, 50)), "no single edge"),
        (noisy(np.ones((50, 50)), 0.1), "no single edge"),
        (edge(slant_deg=0), "less than a pixel"),
        (edge()[:8], "too small"),
        (edge() * np.nan, "not finite"),
    ],
)
def test_what_is_no_edge_is_refused(image, message):
    with pytest.raises(InputError, match=message):
        measure_edge(image)


@given(arrays(np.uint8, (4, 4)), st.integers(1, 20), st.floats(0, 1000))
def test_any_image_gives_finite_figures_or_a_message(patches, side, step):
    image = np.kron(patches, np.ones((side, side))) + step * edge(shape=(4 * side, 4 * side))
    for measure in (find_edges, lambda image: [measure_edge(image)]):
        with contextlib.suppress(InputError):
            json.dumps([found.figures for found in measure(image)], allow_nan=False)


@pytest.mark.parametrize(
    ("shape", "slant_deg", "noise"), [((600, 800), 5, 0.01), ((300, 300), -8, 0), ((1500, 2500), 3, 0.02)]
)
def test_the_four_edges_of_a_square_are_found(shape, slant_deg, noise):
    edges = find_edges(noisy(square(shape, (0.8, 1.2), slant_deg), noise))
    assert sorted(found.direction for found in edges) == ["horizontal"] * 2 + ["vertical"] * 2
    for found in edges:
        sigma_px = 0.8 if found.direction == "vertical" else 1.2
        assert found.figures["mtf50"] == pytest.approx(frequency_at(0.5, sigma_px), rel=0.04)


@pytest.mark.parametrize(
    "image", [scene(400, 400), square(slant_deg=0), np.ones((1, 5000)), turned((99, 99), 5)[0]]
)
def test_nothing_is_found_where_there_is_no_slanted_edge(image):
    with pytest.raises(InputError, match="no clean straight edge"):
        find_edges(image)


def test_only_the_slanted_square_of_a_real_chart_is_measured(data, printrig):
    edges = printrig("sfr", data / "quality/edges/iso12233_chart_capture.jpg", "--json").json["edges"]
    assert [found["slant_deg"] for found in edges] == pytest.approx([5.4] * 4, abs=0.2)


def test_each_kind_of_file_is_made_linear(printrig, tmp_path):
    write_image(tmp_path / "tagged.png", encode_srgb(edge()), bits=16)
    Image.fromarray(np.rint(65535 * edge() ** (1 / 1.8)).astype(np.uint16)).save(tmp_path / "gamma.png")
    Image.fromarray(np.rint(65535 * edge()).astype(np.uint16)).save(tmp_path / "linear.png")
    lab = xyz_to_lab(edge()[..., None] * D50_XYZ).astype(np.float32)
    tifffile.imwrite(tmp_path / "lab.tif", lab, photometric="cielab")
    expected = measure_edge(edge()).figures["mtf50"]
    for name, *options in [("tagged.png",), ("gamma.png", "--gamma", 1.8), ("linear.png",), ("lab.tif",)]:
        outcome = printrig("sfr", tmp_path / name, "--json", *options)
        assert outcome.json["mtf50"] == pytest.approx(expected, rel=1e-3), name
        assert ("taken as linear" in outcome.err) == (name == "linear.png")


def test_an_untagged_8_bit_file_says_what_taking_it_as_linear_may_cost(printrig, tmp_path):
    coded = np.rint(255 * edge() ** (1 / 2.2)).astype(np.uint8)
    Image.fromarray(coded).save(path := tmp_path / "a.png", dpi=(600, 1200))
    guessed, told = printrig("sfr", path), printrig("sfr", path, "--gamma", 2.2, "--json")
    assert "Made linear by: gamma 1." in guessed.out
    assert "600 across and 1200 down" in guessed.out
    assert "taken as linear, which 8-bit files seldom are" in guessed.err
    assert f"MTF50 of {told.json['mtf50']:.3f} instead" in guessed.err
    assert told.json["mtf50"] == pytest.approx(frequency_at(0.5, 1), rel=0.02)
    assert (told.err, told.json["dpi"]) == ("", None)
    assert told.json["dpi_xy"] == pytest.approx([600, 1200], abs=0.02)
    curve = np.rint(65535 * np.linspace(0, 1, 256) ** 2.2).astype(np.uint16)
    tifffile.imwrite(path := tmp_path / "a.tif", coded, extratags=[(301, "H", 256, curve)])
    stated = printrig("sfr", path, "--json")
    assert (stated.err, stated.json["mtf50"]) == ("", pytest.approx(told.json["mtf50"], rel=1e-3))


def test_a_raw_bracket_shows_the_lens_blur(printrig, tmp_path):
    sheet = print_sheet(
        np.dstack([encode_srgb(square((900, 900), (0.3, 0.3)))] * 3),
        next(iter(PAPERS.values())),
        width_mm=100,
    )
    variances = []
    for blur_px in (1.0, 2.0):
        bench = Bench(BenchSettings(rows=400, columns=600, lens_blur_px=blur_px))
        bench.place(sheet)
        for number, marked_s in enumerate((1 / 125, 1 / 30)):
            (tmp_path / f"{number}.dng").write_bytes(bench.expose(marked_s))
        result = printrig("sfr", tmp_path, "--json").json
        assert len(result["edges"]) == 4
        variances.append((frequency_at(0.5, 1) / result["mtf50"]) ** 2)
    # Gaussian blurs add in variance, so that of the print and the pixels cancels.
    assert variances[1] - variances[0] == pytest.approx(2**2 - 1**2, rel=0.1)


def test_regions_curves_and_clipping(printrig, tmp_path):
    write_image(image := tmp_path / "square.png", encode_srgb(2 * square()))
    outcome = printrig("sfr", image, "--region", "180,200,100,150", "-o", tmp_path / "curve.csv")
    assert "180,200,100,150  vertical" in outcome.out
    assert "clipped" in outcome.err
    lines = (tmp_path / "curve.csv").read_text("utf-8-sig").splitlines()
    assert lines[:2] == ["edge,direction,cycles_per_pixel,sfr", "1,vertical,0.0,1.0"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--region", "1,2,3"], "X,Y,WIDTH,HEIGHT"),
        (["--region", "50,50,100,100"], "not inside"),
        (["--region", "0,0,20,20"], "no single edge"),
        (["--gamma", "0"], "gamma"),
    ],
)
def test_bad_options(printrig, tmp_path, options, message):
    write_image(tmp_path / "edge.png", edge())
    outcome = printrig("sfr", tmp_path / "edge.png", *options)
    assert (outcome.status, message in outcome.err) == (2, True)


def test_a_region_reads_with_spaces():
    assert Region.parse(" 1, 2, 30 40") == (1, 2, 30, 40)
