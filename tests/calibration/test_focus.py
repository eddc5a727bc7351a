"""The focus figure, against blurs that are known in closed form or put in by the simulator."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from scipy.special import ndtr

from calibration.focus import edge_blur_px, is_softer
from pipeline.targets.charts import training_chart
from pipeline.targets.reference_picture import make_picture
from rig.formats.images import read_image
from rig.radiance.developing import develop
from rig.simulator import PAPERS, Bench, BenchSettings, print_sheet
from tests.simulated_shots import shoot


def sheet_on_black(blur_px, turn_deg, size=900):
    y, x = np.indices((size, size)) - size / 2 + 0.3
    turned = (x + 1j * y) * np.exp(1j * np.radians(turn_deg))
    inside = ndtr((0.3 * size - np.abs(turned.real)) / blur_px) * ndtr(
        (0.3 * size - np.abs(turned.imag)) / blur_px
    )
    return 0.05 + 0.8 * inside + np.random.default_rng(0).normal(0, 0.003, inside.shape)


@pytest.mark.parametrize("turn_deg", [0, 2, 35])
@pytest.mark.parametrize("blur_px", [0.8, 1.5, 3, 9])
def test_a_gaussian_edge_gives_its_sigma(blur_px, turn_deg):
    assert edge_blur_px(37 * sheet_on_black(blur_px, turn_deg)) == pytest.approx(blur_px, rel=0.2)


def test_a_picture_with_no_straight_step_gives_no_figure():
    random = np.random.default_rng(0)
    clouds = np.exp(30 * gaussian_filter(random.standard_normal((600, 900)), 12))
    blanks = [np.zeros((200, 200, 3)), np.ones((5, 5, 3)), np.full((300, 300), np.nan)]
    assert all(edge_blur_px(each) is None for each in [clouds, random.normal(1, 0.01, (400, 400)), *blanks])


def captured_blur(folder, srgb, paper, field_width_mm=110, lens_blur_px=0.65, **options):
    bench = Bench(
        BenchSettings(rows=500, columns=750, field_width_mm=field_width_mm, lens_blur_px=lens_blur_px)
    )
    bench.place(print_sheet(srgb, PAPERS[paper], width_mm=80), turn_deg=1.0)
    return edge_blur_px(develop(shoot(bench, folder, (1 / 60,))).rgb, **options)


def test_only_the_lens_makes_a_capture_softer(tmp_path):
    chart, picture = training_chart(96, width_px=800).srgb, make_picture(width_px=800, seed=3)
    calibrated = captured_blur(tmp_path / "chart", chart, "premium-gloss", steps_only=True)
    blurred = gaussian_filter(picture, (4, 4, 0))
    assert not is_softer(captured_blur(tmp_path / "blurred", blurred, "recycled"), calibrated)
    assert is_softer(captured_blur(tmp_path / "defocused", picture, "recycled", lens_blur_px=1.6), calibrated)
    # With the sheet's own edges out of the frame, every step is as soft as the ink has made it.
    steps, sharpest = (
        captured_blur(tmp_path / str(only), chart, "office-copy", field_width_mm=62, steps_only=only)
        for only in (True, False)
    )
    assert is_softer(steps, calibrated)
    assert not is_softer(sharpest, calibrated)


@pytest.mark.parametrize("name", ["prints/photo_pair/0801_print_photo.png", "charts/coolpi_sg_crop.jpg"])
def test_a_real_photograph_is_softer_once_it_is_blurred(data, name):
    green = read_image(data / name).device_rgb[..., 1] ** 2.2
    calibrated = edge_blur_px(green, steps_only=True)
    assert not is_softer(edge_blur_px(green), calibrated)
    assert is_softer(edge_blur_px(gaussian_filter(green, 2)), calibrated)
