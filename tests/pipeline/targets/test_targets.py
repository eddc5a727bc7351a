import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from calibration.charts.layout import load_chart
from calibration.charts.matching import as_camera_rgb, match_colours
from pipeline.targets.charts import colorchecker_chart, training_chart
from pipeline.targets.patterns import dead_leaves, slanted_edge
from pipeline.targets.reference_picture import make_picture
from rig.colorimetry import decode_srgb, delta_e00, srgb_to_lab
from rig.formats.images import read_image


@settings(max_examples=12)
@given(st.integers(24, 500))
def test_a_training_chart_of_any_size_shows_its_layout_and_has_one_way_up(patches):
    printed = training_chart(patches, width_px=400)
    chart = printed.chart
    assert patches <= len(chart) <= 1.2 * patches
    x, y = np.rint(printed.centres).astype(int).T
    assert printed.srgb[y, x] == pytest.approx(chart.device_rgb, abs=1e-6)
    assert len(np.unique(chart.device_rgb, axis=0)) == len(chart)
    table = as_camera_rgb(chart.guide_lab).reshape(chart.rows, chart.columns, 3)
    for turned in (table[::-1], table[:, ::-1], table[::-1, ::-1]):
        assert not match_colours(turned.reshape(-1, 3), chart.guide_lab).holds


def test_the_default_chart_has_a_grey_ramp_and_leaves_no_colour_far_from_a_patch():
    chart = training_chart(width_px=300).chart
    assert (chart.rows, chart.columns) == (12, 15)
    assert chart.guide_lab[-15:] == pytest.approx(np.outer(np.linspace(100, 0, 15), [1, 0, 0]), abs=0.3)
    colours = srgb_to_lab(np.random.default_rng(0).random((2000, 1, 3)))
    assert delta_e00(colours, chart.guide_lab).min(axis=1).max() < 12


def test_the_printed_colorchecker_is_the_classic_but_claims_no_nominal_values():
    chart = colorchecker_chart(width_px=300).chart
    errors = delta_e00(chart.guide_lab, load_chart("colorchecker24").nominal_lab)
    assert [chart.names[index] for index in np.flatnonzero(errors > 0.5)] == ["cyan"]  # It lies outside sRGB.
    assert chart.nominal_lab is None


def test_the_slanted_edge_is_straight_at_five_degrees_with_a_contrast_of_four():
    linear = decode_srgb(slanted_edge(width_px=500)[150:350, :250, 0])
    assert linear.max() / linear.min() == pytest.approx(4, rel=1e-3)
    positions = np.sum((linear - linear.min()) / np.ptp(linear), axis=1)
    line = np.polyfit(np.arange(200), positions, 1)
    assert np.degrees(np.arctan(abs(line[0]))) == pytest.approx(5, abs=0.01)
    assert np.abs(positions - np.polyval(line, np.arange(200))).max() < 0.01


def test_dead_leaves_have_the_correlation_of_the_model():
    """Two points lie on one leaf with the chance γ / (2 γ₀ − γ), where γ is a disc's mean self-overlap."""
    linear = decode_srgb(dead_leaves(width_px=1250, seed=3)[..., 0])
    field, band = linear[:, :1000], linear[:, 1000:]
    radii = np.geomspace(1000 / 1500, 1000 / 12, 2000)
    correlations, chances = [], []
    for lag in (2, 5, 12, 30):
        half = np.minimum(lag / (2 * radii), 1)
        # The density 1/r³, the area r² and the geometric step r cancel.
        overlap = np.mean(np.arccos(half) - half * np.sqrt(1 - half**2)) * 2 / np.pi
        chances.append(overlap / (2 - overlap))
        correlations.append(
            np.mean((field[lag:] - field.mean()) * (field[:-lag] - field.mean())) / (0.45**2 / 12)
        )
    assert correlations == pytest.approx(chances, abs=0.04)
    assert np.ptp(band) == 0
    assert band.mean() == pytest.approx(field.mean(), rel=0.05)


def test_the_picture_has_a_full_range_smooth_areas_and_features_and_follows_its_seed():
    picture = make_picture(width_px=600)
    lightness = srgb_to_lab(picture)[..., 0]
    assert picture.shape == (400, 600, 3)
    assert lightness.min() < 8 and lightness.max() > 97
    assert np.mean(np.abs(cv2.Laplacian(lightness, -1)) < 0.1) > 0.12
    assert len(cv2.SIFT.create().detect(np.rint(2.55 * lightness).astype(np.uint8))) > 800
    smaller = cv2.resize(picture, (300, 200), interpolation=cv2.INTER_AREA)
    assert np.abs(make_picture(width_px=300) - smaller).mean() < 0.02
    assert np.abs(make_picture(width_px=300, seed=1) - smaller).mean() > 0.05


@pytest.mark.parametrize(
    ("kind", "file"),
    [("colorchecker", "a.tif"), ("picture", "a.png"), ("slanted-edge", "a.TIF"), ("dead-leaves", "a.png")],
)
def test_the_file_carries_its_print_size(printrig, tmp_path, kind, file):
    assert printrig("target", kind, "-o", tmp_path / file, "--width-mm", 50.8, "--dpi", 150).status == 0
    written = read_image(tmp_path / file)
    assert written.shape[1] == 300
    assert written.dpi == pytest.approx(150, abs=0.02)


def test_a_written_chart_is_found_by_its_layout(printrig, tmp_path):
    assert (
        "63 patches"
        in printrig("target", "chart", "--patches", 61, "--dpi", 72, "-o", tmp_path / "a.png").out
    )
    found = printrig("chart", tmp_path / "a.png", "--chart", tmp_path / "a.yaml", "--json").json
    assert np.array([patch["rgb"] for patch in found["patches"]]) == pytest.approx(
        decode_srgb(load_chart(tmp_path / "a.yaml").device_rgb), abs=1e-5
    )


@pytest.mark.parametrize(
    ("arguments", "file", "cause"),
    [
        (["chart"], "a.pdf", ".png or .tif"),
        (["chart"], "plan.png", "not a chart layout"),
        (["chart", "--patches", 5], "a.png", "24 to 3,000"),
        (["chart", "--patches", 500, "--dpi", 22], "a.png", "too few"),
        (["chart", "--seed", 1], "a.png", "--seed is for"),
        (["picture", "--patches", 30], "a.png", "--patches is for"),
        (["picture", "--width-mm", "nan"], "a.png", "cannot be nan mm"),
        (["picture", "--dpi", 9000], "a.png", "7,200 pixels"),
        (["poster"], "a.png", "poster"),
    ],
)
def test_bad_requests_change_nothing(printrig, tmp_path, arguments, file, cause):
    (tmp_path / "plan.yaml").write_text("samples: []")
    outcome = printrig("target", *arguments, "-o", tmp_path / file)
    assert outcome.status == 2
    assert cause in outcome.err
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"plan.yaml": "samples: []"}
