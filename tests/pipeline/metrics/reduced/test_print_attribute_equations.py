"""Equations 11 to 15 and 31 of Nuutinen (2012), on pictures whose values follow by hand."""

from math import gamma

import numpy as np
import pytest
from scipy.optimize import brentq

from pipeline.metrics import Original, Settings, measure
from pipeline.metrics.reduced import attribute_ranges, quality_index
from pipeline.metrics.reduced.block_statistics import block_statistics, ggd_shape, inked_blocks, knee_count
from pipeline.metrics.reduced.contrast import axis_deviations, dominant_axes
from rig.formats.picture import Picture
from tests.gratings import grating, steerable_band

# This width ends on a crest, so that mirroring the edge continues a grating.
SHAPE = (128, 133)
GREY = np.array([50, 0, 0])


def score(name, original, printed, **options):
    settings = Settings(aligned=True, options={name: options})
    return measure(Original(Picture.from_lab(original), settings), Picture.from_lab(printed), [name]).scores[
        name
    ]


def grey(departure):
    return GREY + departure[..., None] * [1, 0, 0]


def opposed(*colours):
    """One row of these departures from grey, and one of their opposites."""
    return GREY + np.array([colours, np.negative(colours)])


def test_eq_11_joins_the_prints_deviations_along_the_originals_two_axes():
    # The original's axes are L* and a*, so the print's 20 in b* does not count: √(4² + 3²) = 5.
    original = opposed((30, 0, 0), (0, 10, 0))
    found = score("color_contrast", original, opposed((4, 3, 20), (4, -3, 20)))
    assert found.value == pytest.approx(5)
    assert found.details["deviations"] == pytest.approx([4, 3])
    faint = opposed((0.4, 0.3, 0), (0.4, -0.3, 0))
    assert score("color_contrast", original, faint).value == pytest.approx(0.5, rel=1e-5)


def test_eq_11_projects_on_oblique_axes():
    # The axes are (0.6, 0.8, 0) and b*. A step of (10, 0, 8) is 6 along the first and 8 along the second.
    original = opposed((18, 24, 0), (0, 0, 10))
    assert dominant_axes(original) == pytest.approx(np.array([[0.6, 0.8, 0], [0, 0, 1]]))
    assert score("color_contrast", original, opposed((10, 0, 8), (10, 0, 8))).value == pytest.approx(10)


@pytest.mark.parametrize(("angle_deg", "axes"), [(19.5, 1), (20.5, 2)])
def test_the_first_cluster_is_a_cone_of_20_degrees(angle_deg, axes):
    along, aside = 10 * np.cos(np.radians(angle_deg)), 10 * np.sin(np.radians(angle_deg))
    original = opposed((30, 0, 0), (along, aside, 0), (along, -aside, 0))
    assert len(dominant_axes(original)) == axes
    assert len(score("color_contrast", original, original).details["deviations"]) == axes


def test_a_flat_original_has_the_contrast_of_lightness_alone():
    flat, printed = opposed((0, 0, 0), (0, 0, 0)), opposed((4, 3, 2), (4, 3, 2))
    assert score("color_contrast", flat, printed).value == pytest.approx(4)


def test_hidden_pixels_add_no_contrast():
    hidden = np.array([[False, True], [False, True]])
    assert axis_deviations(opposed((4, 3, 0), (40, 9, 9)), np.eye(3)[:2], hidden) == pytest.approx([4, 3])


@pytest.mark.parametrize(("frequency", "gain"), [(1 / 4, 1), (1 / 8, 0), (3 / 8, 0.6068)])
def test_eqs_12_and_14_are_the_first_scales_energy_over_four_orientations(frequency, gain):
    # A wave of amplitude 4 has a power of 8. The four bands share it, so their mean is 2.
    # The first scale passes cos(90° × log₂(4f)) of it.
    printed = grey(4 * grating(SHAPE, frequency))
    value = score("graininess", grey(np.zeros(SHAPE)), printed).value
    assert value == pytest.approx(gain * 2**0.5, abs=0.002)


@pytest.mark.parametrize(
    ("options", "blocks", "mean_square"), [({}, 4, 16), ({"share": 0.5}, 8, (16 + 25) / 2)]
)
def test_eq_14_averages_the_energy_of_the_prints_own_smoothest_blocks(options, blocks, mean_square):
    amplitudes = np.repeat([7, 6, 5, 4], 32)[:, None]
    original, printed = (grey(each * grating(SHAPE, 1 / 4)) for each in (amplitudes[::-1], amplitudes))
    found = score("graininess", original, printed, **options)
    assert found.details["blocks"] == blocks
    assert found.value == pytest.approx((mean_square / 8) ** 0.5, rel=0.004)


def test_the_knee_is_where_the_energy_has_risen_by_half():
    assert knee_count(np.array([1.0] * 10 + [1.49, 1.51, 9])) == 11
    assert knee_count(np.array([0.0] * 10 + [0.049**2, 0.051**2])) == 11
    assert knee_count(np.array([1.0, 1, 9, 9, 9, 9])) == 4


def test_blank_paper_and_clipped_black_hold_no_grain():
    colours = [(98.5, 2, 2), (97.5, 0, 0), (98.5, 3.1, 0), (98.5, 0, 3.1), (1.95, 0, 0), (2.05, 0, 0)]
    lab = np.array([colours]).repeat(8, axis=0).repeat(8, axis=1)
    assert inked_blocks(Picture.from_lab(lab), 8).tolist() == [[False, True, True, True, False, True]]


@pytest.mark.parametrize(
    ("mean_magnitude", "mean_square", "beta"),
    [(6, 120, 0.5), (1, 2, 1), ((2 / np.pi) ** 0.5, 1, 2), (0, 0, 2)],
    ids=["Γ(4) and Γ(6)", "Laplace", "Gauss", "flat"],
)
def test_eq_13_has_the_shape_of_known_distributions(mean_magnitude, mean_square, beta):
    assert ggd_shape(np.array(mean_magnitude), np.array(mean_square)) == pytest.approx(beta, rel=1e-3)


def test_eqs_12_to_15_of_one_block():
    lightness = 50 + np.random.default_rng(0).normal(size=(96, 96)) ** 5 / 4

    def shape_of(band):
        ratio = np.abs(band).mean() ** 2 / np.mean(band**2)
        return brentq(lambda beta: gamma(2 / beta) ** 2 / gamma(1 / beta) / gamma(3 / beta) - ratio, 0.1, 10)

    energies = [np.mean(steerable_band(lightness, 0, k)[32:64, 32:64] ** 2) for k in range(4)]
    shapes = [shape_of(steerable_band(lightness, 1, k)[16:32, 16:32]) for k in range(4)]
    found = block_statistics(lightness, 32)
    assert found.energy[1, 1] == pytest.approx(np.mean(energies), rel=1e-3)
    assert found.beta[1, 1] == pytest.approx(np.mean(shapes), rel=2e-3)


def test_a_wide_picture_has_the_blocks_of_its_parts():
    lightness = 50 + np.random.default_rng(0).normal(size=(32, 1600))
    whole, part = block_statistics(lightness, 32), block_statistics(lightness[:, 1024:1184], 32)
    assert whole.energy[0, 33:36] == pytest.approx(part.energy[0, 1:4], rel=2e-3)


def test_hidden_pixels_and_four_about_them_count_for_nothing():
    hidden = np.zeros((96, 96), bool)
    hidden[48, 48] = True
    assert block_statistics(np.zeros((96, 96)), 32, hidden=hidden).share[1, 1] == pytest.approx(1 - 81 / 1024)


def test_eq_15_takes_as_many_blocks_as_the_original_has_with_beta_up_to_a_half():
    random = np.random.default_rng(0)
    original, printed = random.normal(size=(2, 256, 256))
    # A speck in each block, from lost in the noise to far above it, spreads β to both sides of a half.
    original /= 10
    original[16::32, 16::32] = np.geomspace(3, 9, 64).reshape(8, 8)
    of_original, of_print = (
        np.sort(block_statistics(50 + each, 32).beta, None) for each in (original, printed)
    )
    count = np.sum(of_original <= 0.5)
    assert 6 < np.sum(of_original <= 0.48) < count < np.sum(of_original <= 0.52)
    found = score("sharpness", grey(original), grey(printed))
    assert found.details["blocks"] == count
    assert found.value == pytest.approx(of_print[:count].mean(), rel=1e-4)


def test_an_original_with_no_sharp_block_gives_a_tenth_of_its_blocks():
    flat = grey(np.zeros((160, 192)))
    assert score("sharpness", flat, flat).details["blocks"] == 3


PRINTS = [
    {"color_contrast": 30, "graininess": 1.0, "sharpness": 0.6},
    {"color_contrast": 28, "graininess": 3.0, "sharpness": 0.5},
    {"color_contrast": 20, "graininess": 2.0, "sharpness": 0.9},
]


def test_eq_31_scales_each_attribute_over_the_set_and_turns_contrast_round():
    # 1 − CC is 0, 0.2 and 1; G is 0, 1 and 0.5; S is 0.25, 0 and 1.
    assert quality_index(PRINTS) == pytest.approx([0.25 / 3, 1.2 / 3, 2.5 / 3])
    weights = {"color_contrast": 2, "graininess": 3, "sharpness": 4}
    assert quality_index(PRINTS, weights=weights) == pytest.approx([1 / 3, 3.4 / 3, 7.5 / 3])


def test_eq_31_on_frozen_ranges_and_on_none():
    beyond = {"color_contrast": 10, "graininess": 2.0, "sharpness": 0.5}
    assert quality_index([beyond], ranges=attribute_ranges(PRINTS)) == pytest.approx([2.5 / 3])
    assert quality_index([beyond]) == pytest.approx([0.5])
