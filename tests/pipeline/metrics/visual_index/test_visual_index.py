import numpy as np
import pytest

from pipeline.metrics import Original, Settings, measure
from pipeline.metrics.visual_index import (
    hasler_colorfulness,
    hue_difference,
    masked_colorfulness,
    masked_contrast,
)
from pipeline.targets.charts import colorchecker_chart
from rig.errors import InputError
from rig.formats.picture import Picture


def halves(left, right):
    return np.repeat(np.array([[left, right]] * 200, float), 100, axis=1)


def measured(original, test, name, **settings):
    pair = Original(Picture.from_lab(original), Settings(aligned=True, **settings)), Picture.from_lab(test)
    return measure(*pair, [name]).scores[name]


def test_closed_forms():
    assert masked_colorfulness(halves([50, 36, 48], [50, 47, 0])).value == pytest.approx(30 + 30, rel=1e-4)
    assert masked_contrast(halves(10, 76)).value == pytest.approx(0.2, rel=1e-4)
    assert masked_contrast(halves(10, 78)).value == pytest.approx(0.34, rel=1e-4)
    assert hue_difference(np.array([[30.0, 40], [50, 0]]), np.array([[3.0, 4], [0, 7]])) == pytest.approx(
        [0, 50 * 2**0.5]
    )
    # rg is ±255 and yb 127.5 throughout.
    assert hasler_colorfulness(halves([255, 0, 0], [0, 255, 0])).value == pytest.approx(255 + 0.3 * 127.5)
    assert hasler_colorfulness(halves([9, 9, 9], [200, 200, 200])).details == {"category": "not colourful"}


def test_noise_is_that_of_150_dpi():
    flat = np.zeros((600, 600, 3)) + np.array([50, 0, 0])
    noisy = flat + np.random.default_rng(0).normal(0, 2, (600, 600, 1)) * [1, 0, 0]
    at_150, at_600 = (measured(flat, noisy, "vqi_noise", width_mm=25.4 * inches).value for inches in (4, 1))
    assert at_150 == pytest.approx(2 * 2.55, rel=0.02)
    assert at_600 == pytest.approx(at_150 / 4, rel=0.1)


def test_the_seven_hues_are_picked_and_only_their_turn_counts():
    lab = Picture.from_srgb(colorchecker_chart(width_px=600).srgb).lab
    turned = (lab[..., 1] + 1j * lab[..., 2]) * 0.7 * np.exp(0.1j)
    printed = np.dstack([0.8 * lab[..., 0], turned.real, turned.imag])
    score = measured(lab, printed, "vqi_color_difference")
    assert len(score.details["colors"]) == 7
    assert measured(lab, lab * 0.7, "vqi_color_difference").value < 1e-4
    spot = measured(
        lab, printed, "vqi_color_difference", options={"vqi_color_difference": {"points": "0.42,0.6"}}
    )
    chroma = np.hypot(*lab[round(0.6 * len(lab)), 252, 1:])
    assert chroma > 20 and spot.value == pytest.approx(2 * chroma * np.sin(0.05), rel=1e-3)


def test_a_grey_original_has_no_test_colours():
    grey = halves([20, 0, 0], [80, 0, 0])
    with pytest.raises(InputError, match="no even area of strong colour"):
        measured(grey, grey, "vqi_color_difference")
