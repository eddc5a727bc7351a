"""Equations 3 and 12 to 16 of Asikainen (2010), and Hasler and Süsstrunk's (2003) colourfulness."""

import numpy as np
import pytest

from pipeline.metrics import Original, Settings, measure
from pipeline.metrics.visual_index import (
    hasler_colorfulness,
    hue_difference,
    masked_colorfulness,
    masked_contrast,
)
from rig.formats.picture import Picture
from tests.gratings import grating


def measured(name, original, printed, dpi=150, **options):
    original, printed = (Picture.from_lab(lab, dpi=dpi) for lab in (original, printed))
    settings = Settings(aligned=True, options={name: options})
    return measure(Original(original, settings), printed, [name]).values[name]


def halves(left, right):
    return np.array([[left, right]], float).repeat(40, axis=0).repeat(20, axis=1)


def test_eqs_12_and_13_add_the_mean_and_deviation_of_chroma_from_48_up():
    # The chromas count as 0, 48, 60 and 100: a mean of 52, and squares about it that sum to 5088.
    lab = np.array([[[50, 47.99, 0], [60, 0, -48]], [[70, 36, 48], [80, -60, 80]]])
    assert masked_colorfulness(lab).value == pytest.approx(52 + (5088 / 3) ** 0.5)


def test_eq_3_with_lightness_from_50_to_77_set_to_50():
    # They count as 0.23, 0.49, 0.5, 0.5, 0.5 and 0.78: a mean of 0.5.
    lightness = np.array([[23, 49, 51], [76, 77, 78]])
    assert masked_contrast(lightness).value == pytest.approx(((0.27**2 + 0.01**2 + 0.28**2) / 5) ** 0.5)


def test_eqs_14_to_16_restore_the_originals_chroma_first():
    # (8, 6) becomes (40, 30), which is (10, −10) from (30, 40).
    original, printed = np.array([[30.0, 40], [30, 40]]), np.array([[8.0, 6], [3, 4]])
    assert hue_difference(original, printed) == pytest.approx([200**0.5, 0])


def test_the_colour_difference_is_the_mean_over_the_test_colours():
    original, printed = halves((50, 30, 40), (50, 0, 20)), halves((70, 8, 6), (50, 0, -5))
    value = measured("vqi_color_difference", original, printed, points=(0.25, 0.5, 0.75, 0.5))
    assert value == pytest.approx((200**0.5 + 40) / 2)


def test_colourfulness_and_contrast_of_a_print():
    printed = halves((20, 36, 48), (60, 0, 30))
    assert measured("vqi_colorfulness", printed, printed) == pytest.approx(30 + 30, rel=1e-3)
    assert measured("vqi_contrast", printed, printed) == pytest.approx(0.15, rel=1e-3)


@pytest.mark.parametrize("dpi", [150, 450])
def test_noise_is_immerkaers_on_levels_of_255_at_150_dpi(dpi):
    # At a quarter of a cycle a pixel both ways, the mask gives 4 × the wave, whose mean size is a half.
    step = dpi // 150
    wave = np.roll(grating((64 * step,) * 2, 0.25 / step, 0.25 / step), step // 2, (0, 1))
    averaging = 1 if step == 1 else np.sinc(0.25) ** 2
    printed = np.array([50, 0, 0]) + wave[..., None] * [1, 0, 0]
    expected = 2.55 * averaging * 2 / 6 * (np.pi / 2) ** 0.5
    assert measured("vqi_noise", printed, printed, dpi) == pytest.approx(
        expected, rel=0.001 if step == 1 else 0.03
    )


def test_haslers_colourfulness():
    # R − G is 80 ± 30 and (R + G) / 2 − B is 60 ± 40: deviations of length 50, and a mean of length 100.
    assert hasler_colorfulness(np.array([[[210, 100, 55], [150, 100, 105]]])).value == pytest.approx(50 + 30)


@pytest.mark.parametrize(
    ("between", "below", "above"),
    [
        (7.5, "not", "slightly"),
        (24, "slightly", "moderately"),
        (39, "moderately", "averagely"),
        (52, "averagely", "quite"),
        (70.5, "quite", "highly"),
        (95.5, "highly", "extremely"),
    ],
)
def test_haslers_categories_lie_at_0_15_33_45_59_82_and_109(between, below, above):
    for value, word in ((between - 0.1, below), (between + 0.1, above)):
        rgb = np.array([[[128, 128, 128 - value], [128, 128, 128 + value]]])
        assert hasler_colorfulness(rgb).details["category"] == f"{word} colourful"
