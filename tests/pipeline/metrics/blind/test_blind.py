import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

import pipeline.metrics.blind as blind
from pipeline.metrics.blind.edge_widths import edge_widths, sobel_edges
from rig.errors import InputError
from rig.formats.images import write_image
from tests.golden import noisy, scene


def ramp(width_px):
    return np.tile(50 + 120 * np.clip((np.arange(128) - 30) / width_px, 0, 1), (128, 1))


def test_edges_and_widths_equal_the_authors(data):
    image, edges, widths = (
        np.asarray(Image.open(data / f"quality/cpbd/img1_{name}.png"))
        for name in ("grey", "sobel_edges", "edge_widths")
    )
    found = sobel_edges(image.astype(float), cutoff=4)
    np.testing.assert_array_equal(found, edges > 0)
    np.testing.assert_array_equal(edge_widths(image.astype(float), found), widths)


@pytest.mark.parametrize("width_px", [2, 3, 6])
def test_the_width_of_a_ramp(width_px):
    assert blind.marziliano(ramp(width_px)).value == blind.marziliano(255 - ramp(width_px)).value == width_px
    assert blind.cpbd(ramp(width_px)).value == (width_px <= 3)


@pytest.mark.parametrize("width_px", [1, 3, 5])
def test_crete_of_a_ramp(width_px):
    # The box spreads each step over nine pixels, so of a ramp's slope width / 9 is left.
    assert (
        blind.crete(ramp(width_px)).value
        == blind.crete(ramp(width_px).T).value
        == pytest.approx(width_px / 9)
    )


@pytest.mark.parametrize(("metric", "sign"), [("marziliano", 1), ("crete", 1), ("jnb", -1), ("cpbd", -1)])
def test_blur_moves_each_metric_its_own_way(metric, sign):
    found = [
        getattr(blind, metric)(np.rint(ndimage.gaussian_filter(scene(), sigma))).value for sigma in (0, 1, 2)
    ]
    assert (sign * np.diff(found) > 0).all()


def test_flat_images():
    flat = np.full((64, 64), 77.7)
    for metric in (blind.marziliano, blind.jnb, blind.crete):
        with pytest.raises(InputError, match=r"no upright edges|flat"):
            metric(flat)
    assert blind.cpbd(flat).value == 0
    assert blind.cpbd(flat).warnings


def test_immerkaer_finds_white_noise_on_a_slope():
    slope = np.add.outer(np.arange(300.0), np.arange(300.0)) / 3
    assert blind.immerkaer(slope).value == pytest.approx(0, abs=1e-9)
    assert blind.immerkaer(noisy(slope, 4)).value == pytest.approx(4, rel=0.02)


def grating(amplitudes):
    """Mid grey with a wave of eight pixels."""
    wave = np.tile(np.sin(np.pi * np.arange(128) / 4), (128, 1))
    return np.array([50.0, 0, 0]) + wave[..., None] * amplitudes


@pytest.mark.parametrize(("cycles_per_degree", "gain"), [(1, 2.154), (4, 3.000), (30, 0.0888)])
def test_visual_noise_weighs_lightness_by_the_csf(cycles_per_degree, gain):
    score = blind.visual_noise(grating([0.5, 0, 0]), pixels_per_degree=8 * cycles_per_degree)
    assert score.value == pytest.approx(gain * 0.5 / 2**0.5, rel=0.005)
    assert not score.warnings


def test_visual_noise_loses_fine_colour():
    near, far = (blind.visual_noise(grating([0, 0, 2]), pixels_per_degree=pixels) for pixels in (2, 240))
    assert near.value == pytest.approx(
        0.852 * near.details["sigma_u"] + 0.323 * near.details["sigma_v"], abs=0.02
    )
    assert far.value < 0.02 * near.value


def test_visual_noise_of_a_region(printrig, tmp_path):
    image = scene()
    image[20:120, 50:150] = noisy(np.full((100, 100), 128.0), 2)
    write_image(path := tmp_path / "patch.png", image / 255)
    command = ("measure", path, path, "--aligned", "--ppd", 60, "--metric", "visual_noise", "--json")
    whole, patch = printrig(*command), printrig(*command, "--set", "visual_noise.region=50,20,100,100")
    assert "not even" in whole.err
    assert "not even" not in patch.err
    assert 0.5 < patch.json["results"][0]["metrics"]["visual_noise"] < 1.5
