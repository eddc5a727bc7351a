"""Equations 16 to 26 of Nuutinen (2012), on patterns whose Haar coefficients follow by hand.

A checkerboard of ±a gives ±2a on the first scale, and nothing on the second. A diagonal wave of amplitude a
and a period of four pixels has a deviation of a / √2 on the first scale, and of a √2 on the second.
"""

import numpy as np
import pytest

from pipeline.metrics import Original, Score, Settings, measure
from pipeline.metrics.camera import mapping
from pipeline.metrics.camera.colour_error import Colour, lch_differences, spread_over_hues
from pipeline.metrics.camera.colour_noise import Noise, cooccurrence_energy, inverse_difference_moment
from pipeline.metrics.camera.reading import detail_score
from pipeline.metrics.camera.scene import Scene, fill_share, lab_to_ycbcr
from pipeline.metrics.camera.sharpness import Sharpness
from pipeline.metrics.registry import find_metric
from rig.colorimetry import srgb_to_lab
from rig.formats.picture import Picture
from tests.gratings import checkerboard, grating

SHAPE = (150, 200)
"""An eighth of 1600 × 1200."""
ON_LEFT = np.indices(SHAPE)[1] < 100


def lab_of(y, cb=0.0, cr=0.0):
    """By the inverse equations of JPEG files."""
    rgb = np.broadcast_arrays(y + 1.402 * cr, y - 0.344136 * cb - 0.714136 * cr, y + 1.772 * cb)
    return srgb_to_lab(np.stack(rgb, axis=-1) / 255)


def attribute(kind, name, lab, **options):
    found = kind(Scene(Picture.from_lab(lab)), {**find_metric(name).options, **options})
    return found, found.choose(np.ones(len(found.centres), bool))


def measured(original, test, *names):
    original = Original(Picture.from_lab(original), Settings(aligned=True))
    return measure(original, Picture.from_lab(test), names).values


def test_the_published_parameters_are_the_defaults():
    sharpness = {"block_px": 100, "margin_px": 25, "tolerance_px": 120, "blocks": 5}
    assert find_metric("camera_sharpness").options.items() >= sharpness.items()
    assert find_metric("color_noise").options.items() >= {"blocks": 6, "cb_weight": 1, "cr_weight": 1}.items()
    assert find_metric("camera_delta_e").options["blocks"] == 18
    assert mapping._NEAREST_MATCHES == 20
    assert [fill_share(shape) for shape in ((900, 1600), (1200, 1200), (3200, 2400))] == [1, 1, 2]


def test_ycbcr_is_that_of_itu_r_bt_601():
    assert lab_to_ycbcr(lab_of(np.array(120), 30, -50)) == pytest.approx([120, 30, -50], abs=1e-3)


def test_eq_17_sums_the_squared_shares_of_pairs_in_three_directions():
    # Upright stripes of two levels: each direction has two kinds of pair, so ½² + ½².
    assert cooccurrence_energy(np.tile([3, 9], (4, 2)), 2, 2) == pytest.approx(0.5)
    # Stripes 3 3 9 9, mirrored at the end: four kinds across and obliquely, or nearly, and two down.
    across = (1 / 4) ** 2 + (1 / 4) ** 2 + (1 / 2) ** 2
    assert cooccurrence_energy(np.tile([3, 3, 9, 9], (4, 1)), 2, 2) == pytest.approx((2 * across + 0.5) / 3)


def test_eq_18_at_0_45_and_90_degrees():
    # Each step is 5 to the right and 2 down, and so 3 up and to the right.
    y, x = np.indices((4, 4))
    assert inverse_difference_moment(5 * x + 2 * y) == pytest.approx((1 / 25 + 1 / 9 + 1 / 4) / 3)
    # Ours: equal neighbours count as those one level apart do.
    assert inverse_difference_moment(x) == 1


def test_eq_16_seeks_even_chroma_in_each_channel():
    speckle = np.random.default_rng(0).normal(0, 6, SHAPE)
    lab = lab_of(128, np.where(ON_LEFT, 0, speckle), np.where(ON_LEFT, speckle, 0))
    noise, choices = attribute(Noise, "color_noise", lab)
    assert {choice.role: noise.centres[choice.candidate][0] < 100 for choice in choices} == {
        "smooth Cb": True,
        "texture Cb": True,
        "smooth Cr": False,
        "texture Cr": False,
    }


def test_the_smooth_block_has_the_highest_moment_and_the_textured_one_the_lowest():
    lab = lab_of(128 + np.where(ON_LEFT, 0, 3) * checkerboard(SHAPE))
    noise, choices = attribute(Noise, "color_noise", lab, blocks=48)
    for choice in choices:
        assert (noise.centres[choice.candidate][0] < 100) == choice.role.startswith("smooth")


def test_of_three_blocks_the_smoothest_and_the_roughest_are_taken():
    amplitudes = np.select([np.indices(SHAPE)[1] < 62, np.indices(SHAPE)[1] < 138], [1, 2], 3)
    noise, _ = attribute(Noise, "color_noise", lab_of(128 + amplitudes * checkerboard(SHAPE)), tolerance_px=0)
    # One candidate of each channel in each third.
    x, y = noise.centres.T
    places = np.unique(x)[[0, 3, -1]]
    chosen = noise.choose(np.isin(x, places) & (y == y.min()))
    assert [x[choice.candidate] for choice in chosen] == [places[0], places[2]] * 2


@pytest.mark.parametrize(("unfit", "fit"), [(38, 42), (217, 213)])
def test_eq_19_keeps_the_blocks_within_the_limits_of_brightness(unfit, fit):
    noise, choices = attribute(Noise, "color_noise", lab_of(np.where(ON_LEFT, unfit, fit)))
    assert all(noise.centres[choice.candidate][0] > 100 for choice in choices)


def test_eqs_20_to_22_weigh_the_five_deviations():
    options = {"block_px": 280, "margin_px": 0, "cb_weight": 2, "cr_weight": 3}
    noise, choices = attribute(Noise, "color_noise", lab_of(np.full(SHAPE, 128)), **options)
    wave, fine = grating((35, 35), 0.25, 0.25) / 2**0.5, checkerboard((35, 35))
    blocks = {
        "smooth Cb": lab_of(128 + 1.5 * fine, 2.5 * wave + 5 * fine, 9 * wave),
        "smooth Cr": lab_of(128 + 1.5 * fine, 9 * wave, 2 * wave + 5 * fine),
        "texture Cb": lab_of(128 + 9 * fine, 4 * wave, 9 * wave),
        "texture Cr": lab_of(128 + 9 * fine, 9 * wave, 7 * wave),
    }
    scores = noise.score(choices, [blocks[choice.role] for choice in choices], [lab_of(128 + fine / 4)] * 4)
    assert {name: score.value for name, score in scores.items()} == pytest.approx(
        {
            "color_noise_smooth": 3 + 2 * 2.5 + 3 * 2,
            "color_noise_texture": 2 * 4 + 3 * 7,
            "color_noise": 14 + 29,
        },
        rel=1e-4,
    )
    assert scores["color_noise"].details["reference_smooth_y"] == pytest.approx(0.5, rel=1e-4)


def test_noise_and_sharpness_of_a_whole_picture():
    wave, fine = grating(SHAPE, 0.25, 0.25) / 2**0.5, checkerboard(SHAPE)
    test = lab_of(128 + 1.5 * fine, wave, 2 * wave)
    values = measured(lab_of(np.full(SHAPE, 128)), test, "color_noise", "camera_sharpness")
    assert values == pytest.approx({"color_noise": 3 + 2 * (1 + 2), "camera_sharpness": 3**2}, rel=0.02)


def test_eqs_23_and_24_seek_the_five_blocks_with_most_diagonal_energy():
    # Upright stripes have no diagonal coefficients, however strong they are.
    luma = 128 + np.where(ON_LEFT, 60 * grating(SHAPE, 0.5), 2 * checkerboard(SHAPE))
    sharpness, choices = attribute(Sharpness, "camera_sharpness", lab_of(luma))
    assert [sharpness.centres[choice.candidate][0] > 105 for choice in choices] == [True] * 5


@pytest.mark.parametrize(("amplitude", "wins"), [(2.9, True), (2.7, False)])
def test_eq_24_is_the_mean_square_and_no_other_power(amplitude, wins):
    # On the left every coefficient is ±2. On the right half of them are ±a, which wins from a = √8.
    luma = 128 + checkerboard(SHAPE) * np.where(ON_LEFT, 1, amplitude * (np.indices(SHAPE)[0] % 4 == 0))
    sharpness, _ = attribute(Sharpness, "camera_sharpness", lab_of(luma), block_px=168, tolerance_px=0)
    assert (sharpness.centres[0][0] > 100) == wins


def test_eq_25_is_the_mean_square_of_each_block_less_its_margin():
    # M = 20 and b = 4 at this size, which leaves 16 × 16 pixels and 15 × 15 coefficients.
    flat = lab_of(np.full(SHAPE, 128))
    sharpness, choices = attribute(Sharpness, "camera_sharpness", flat, block_px=160, margin_px=32, blocks=3)
    framed = [np.pad(128 + a * checkerboard((16, 16)), 2, constant_values=250) for a in (1, 3, 0)]
    # A corner pixel that is 30 higher makes one coefficient of 15.
    framed[2][2, 2] += 30
    blocks = [lab_of(luma) for luma in framed]
    score = sharpness.score(choices, blocks, blocks)["camera_sharpness"]
    assert score.details["by_block"] == pytest.approx([4, 36, 1], rel=1e-5)
    assert score.value == pytest.approx(41 / 3, rel=1e-5)


def test_detail_is_sharpness_less_five_quarters_of_the_added_noise_power():
    noise = Score(0, details={"smooth_y": 5, "reference_smooth_y": 3})
    assert detail_score(Score(100), noise).value == pytest.approx(100 - 1.25 * 16)


@pytest.mark.parametrize(("chroma", "wins"), [(39, False), (40.2, True)])
def test_eq_26_trades_chroma_against_the_spread_of_hue(chroma, wins):
    # On the left, 0.02 × 20 + 0.98 / 2° = 0.89. On the right, 0.02 C + 0.98 / 10° passes that at C = 39.6.
    hue = np.radians(40 + np.where(ON_LEFT, 2, 10) * checkerboard(SHAPE))
    ab = np.where(ON_LEFT, 20, chroma) * np.exp(1j * hue)
    colour, _ = attribute(Colour, "camera_delta_e", np.dstack([np.full(SHAPE, 50), ab.real, ab.imag]))
    assert (colour.centres[0][0] > 100) == wins


def test_the_bins_of_hue_narrow_until_enough_are_filled_and_each_gives_its_strongest_colour():
    # They fill two bins of three, and three bins of four: 10° and 80°, then 100°, then 200° and 230°.
    ab = np.array([20, 30, 10, 50, 40]) * np.exp(1j * np.radians([10, 80, 100, 200, 230]))
    assert spread_over_hues(np.c_[np.full(5, 50), ab.real, ab.imag], 3).tolist() == [1, 2, 3]


def test_greys_of_all_lightnesses_make_up_the_number():
    greys = np.outer([50, 10, 90, 30, 70, 20], [1, 0, 0])
    assert sorted(greys[spread_over_hues(greys, 4), 0]) == [10, 30, 50, 90]


def test_the_colour_differences_are_those_of_cie_1976():
    # Chroma goes from 20 to 45 and the hue turns by 60°, so ΔH = 2 √(20 × 45) sin 30° = 30.
    original, test = (np.full((*SHAPE, 3), lab) for lab in ([50, 0, 20], [46, -22.5 * 3**0.5, 22.5]))
    expected = {"delta_l": 4, "delta_c": 25, "delta_h": 30, "camera_delta_e": (16 + 625 + 900) ** 0.5}
    assert measured(original, test, *expected) == pytest.approx(expected, rel=1e-5)


def test_a_hue_that_turns_from_red_to_yellow_has_a_positive_difference():
    assert lch_differences(np.array([[50, 30, 0]]), np.array([[50, 0, 30]]))[0] == pytest.approx(
        [0, 0, 30 * 2**0.5]
    )


@pytest.mark.parametrize(("clipped", "kept"), [(4.9, 5.1), (98.1, 97.9)])
def test_colour_blocks_keep_to_lightnesses_from_5_to_98(clipped, kept):
    lab = np.where(ON_LEFT[..., None], [clipped, 30, 0], [kept, 20, 0])
    colour, _ = attribute(Colour, "camera_delta_e", lab)
    assert colour.centres[:, 0].min() == pytest.approx(100, abs=1)


def test_opposite_colour_errors_do_not_cancel():
    flat = np.full((*SHAPE, 3), [50, 20, 0])
    colour, choices = attribute(Colour, "camera_delta_e", flat, blocks=3)
    own = [flat[:12, :12]] * 3
    scores = colour.score(choices, [own[0] + [step, 0, 0] for step in (-1, 2, 6)], own)
    assert (scores["delta_l"].value, scores["camera_delta_e"].value) == pytest.approx((3, 3))
    assert scores["delta_l"].details["signed_mean"] == pytest.approx(7 / 3)
