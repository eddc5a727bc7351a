"""Each equation against a library, a closed form or a published value."""

import numpy as np
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from skimage.feature import graycomatrix

from pipeline.metrics.camera.block_search import grid, haar_diagonal
from pipeline.metrics.camera.colour_error import Colour, lch_differences, spread_over_hues
from pipeline.metrics.camera.colour_noise import cooccurrence_energy, inverse_difference_moment
from pipeline.metrics.camera.scene import Scene, lab_to_ycbcr, sample
from pipeline.metrics.camera.sharpness import Sharpness
from pipeline.metrics.registry import find_metric
from rig.formats.picture import Picture


def random(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


@pytest.mark.parametrize("scale", [1, 2])
def test_the_diagonal_band_is_pywavelets(scale):
    plane = random(32, 48)
    expected = pywt.wavedec2(plane, "haar", level=scale)[1][2]
    assert haar_diagonal(plane, scale)[:: 2**scale, :: 2**scale] == pytest.approx(expected)


def test_ycbcr_is_that_of_jpeg_files():
    rgb = np.random.default_rng(0).integers(0, 256, (8, 8, 3), np.uint8)
    ours = lab_to_ycbcr(Picture.from_srgb(rgb).lab) + np.array([0, 128, 128])
    assert ours == pytest.approx(np.asarray(Image.fromarray(rgb).convert("YCbCr")), abs=1.05)


def test_cooccurrence_energy_is_scikit_images():
    levels = np.rint(128 + random(96, 128) * np.linspace(0.2, 2, 128)).astype(np.uint8)
    energy = cooccurrence_energy(levels, 16, 4)
    assert energy.shape == (3, 5)
    for row, column in ((0, 0), (1, 2), (2, 4)):
        window = levels[16 * row :, 16 * column :][:64, :64]
        matrices = graycomatrix(window, [1], [0, np.pi / 4, np.pi / 2], normed=True)
        assert energy[row, column] == pytest.approx((matrices**2).sum() / 3, rel=0.03)
    assert cooccurrence_energy(np.full((32, 32), 7), 8, 4) == pytest.approx(1)


def test_the_inverse_difference_moment_of_flat_and_striped_blocks():
    assert inverse_difference_moment(np.zeros((8, 8))) == 1
    assert inverse_difference_moment(np.tile([0.0, 4.0], (8, 4))) == pytest.approx((1 + 2 / 16) / 3)


def test_lightness_chroma_and_hue_differences_of_known_pairs():
    reference, test = np.array([[50, 30, 0], [50, 30, 40.0]]), np.array([[45, 0, 30], [52, 36, 48.0]])
    assert lch_differences(reference, test) == pytest.approx(np.array([[-5, 0, 30 * 2**0.5], [2, 10, 0]]))


@given(st.integers(0, 1000))
def test_the_three_differences_make_up_delta_e(seed):
    first, second = 40 * random(2, 20, 3, seed=seed)
    lengths = np.linalg.norm(lch_differences(first, second), axis=1)
    assert lengths == pytest.approx(np.linalg.norm(first - second, axis=1))


def test_each_hue_gives_its_most_chromatic_colour():
    hues = np.radians(np.repeat(np.arange(18) * 5 + 2.5, 3))
    chroma = np.tile([10, 50, 30], 18)
    lab = np.c_[np.full(54, 50), chroma * np.cos(hues), chroma * np.sin(hues)]
    assert spread_over_hues(lab, 18).tolist() == list(range(1, 54, 3))


@given(st.integers(0, 60), st.sampled_from([0, 40]))
def test_as_many_distinct_colours_are_chosen_as_there_can_be(count, chroma):
    chosen = spread_over_hues(random(count, 3) * [20, chroma, chroma], 18)
    assert len(set(chosen)) == len(chosen) == min(count, 18)


def test_starting_points_are_denser_at_the_centre():
    across = np.unique(grid((1200, 1600), 9, 7, centre_bias=0.4)[:, 1])
    assert across == pytest.approx(1 - across[::-1])
    assert np.diff(across)[4] < 0.7 * np.diff(across)[0]


def test_a_block_moves_to_detail_within_the_tolerance_only():
    grey = np.full((1200, 1600), 0.5)
    grey[550:650, 830:930] += 0.1 * random(100, 100)
    scene, options = Scene(Picture.from_srgb(grey)), find_metric("camera_sharpness").options
    assert Sharpness(scene, options).centres[0] == pytest.approx([879.5, 599.5], abs=1)
    assert np.hypot(*(Sharpness(scene, {**options, "tolerance_px": 10}).centres[0] - [879.5, 599.5])) > 20


def test_colour_blocks_prefer_chroma_and_one_hue():
    lab = np.zeros((600, 800, 3)) + np.array([50, 5, 0])
    lab[100:140, 100:140, 1] = 60
    lab[400:440, 500:540, 1:] = 70 * np.sign(random(40, 40, 2))
    lab[400:440, 500:540, 1:] *= 0.7
    colour = Colour(Scene(Picture.from_lab(lab)), find_metric("camera_delta_e").options)
    assert colour.centres[0] == pytest.approx([119.5, 119.5], abs=8)


@pytest.mark.parametrize(("shift", "turn_deg"), [(0.5, 0), (0.25, 0), (0.3, 7)])
def test_sampling_keeps_the_finest_band_wherever_a_block_falls(shift, turn_deg):
    picture = Picture.from_lab(50 + random(300, 300, 3))
    cos, sin = np.cos(np.radians(turn_deg)), np.sin(np.radians(turn_deg))
    block = sample(picture, np.array([[cos, -sin, 149.5 + shift], [sin, cos, 149.5 + shift]]), 200)
    assert np.mean(haar_diagonal(block[..., 0]) ** 2) == pytest.approx(1, rel=0.07)


def test_sampling_a_larger_picture_gives_the_same_wave():
    x = np.arange(400)
    picture = Picture.from_lab(np.zeros((400, 400, 3)) + 10 * np.sin(0.6 * x)[:, None])
    block = sample(picture, np.array([[2.5, 0, 200], [0, 2.5, 200]]), 51)
    assert block[20, :, 0] == pytest.approx(10 * np.sin(0.6 * (200 + 2.5 * np.arange(-25, 26))), abs=0.3)
