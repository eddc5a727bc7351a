"""What FADGI, Metamorfoze and ISO 19264-1 measure, and their limits."""

import numpy as np
import pytest

from calibration.verification.measures import (
    colour_measures,
    evenness_measures,
    lightness_noise,
    resolution_measures,
)
from rig.formats.config import read_yaml
from rig.formats.files import builtin_config


def test_the_guidelines_take_frequencies_in_per_cent_of_nyquist():
    edge = dict.fromkeys(
        [
            "sfr10_share_of_nyquist",
            "sfr50_share_of_nyquist",
            "sfr_at_nyquist",
            "peak_sfr",
            "misregistration_px",
        ]
    )
    sharp = edge | {"sfr10_share_of_nyquist": 0.75, "sfr50_share_of_nyquist": 0.5, "peak_sfr": 1.25}
    assert resolution_measures([sharp, edge]) == {
        "sfr10_percent": [75, 200],
        "sfr50_percent": [50, 200],
        "peak_sfr": [1.25],
    }


def test_the_guidelines_measures_of_a_grey_scale():
    reference = np.array([[95.0, 0, 0], [85, 0, 0], [70, 0, 0], [50, 0, 0], [60, 4.1, 0]])
    measured = np.array([[94.0, 0, 0], [85, 0, 0], [73, 0, 0], [50, 0, 2], [40, 4.1, 0]])
    measures = colour_measures(reference, measured)
    assert measures["highlight_gain"] == pytest.approx([0.9, 0.8])
    assert measures["gain"] == pytest.approx([1.15])
    assert measures["tone_response"] == [3]
    # S_L at L* = 71.5 is 1.31574, and S_C at a chroma of 1 is 1.045.
    assert measures["tone_response_weighted"] == pytest.approx([3 / 1.31574], rel=1e-5)
    assert measures["white_balance"] == pytest.approx([2 / 1.045])
    assert measures["delta_e00_sl1_mean"] == pytest.approx([(1 + 3 + 2 / 1.045 + 20) / 5])


def test_the_guidelines_measures_of_evenness_and_noise():
    # A third of the sheet is 3 lighter: a mean of 90 and a deviation of √2.
    measures = evenness_measures(np.tile([89.0] * 6 + [92] * 3, (9, 1)))
    assert measures["lightness_variation_percent"] == pytest.approx([100 * 2**0.5 / 90])
    assert measures["lightness_range"] == [3]
    # Four residuals of ±1 about a plane leave one degree of freedom.
    corners = np.array([[0.0, 0], [0, 1], [1, 0], [1, 1]])
    assert lightness_noise(corners, corners @ [5, 7] + [51, 49, 49, 51]) == pytest.approx(2)


GUIDELINES = {
    "fadgi": """delta_e00_mean < 2; delta_e00_p90 < 4; white_balance < 2; tone_response_weighted < 1.5;
        highlight_gain ≥ 0.8 ≤ 1.1; gain ≥ 0.7 ≤ 1.3; lightness_variation_percent < 1; noise < 1 ? 0.25;
        sfr10_percent > 90; sfr50_percent ≥ 45 ≤ 65; sfr_at_nyquist < 0.2; peak_sfr < 1.02;
        misregistration_px < 0.33; sampling_ppi ≥ 594; bits ≥ 16""",
    "metamorfoze": """delta_e00_sl1_mean ≤ 3; delta_e00_sl1_max ≤ 7; white_balance ≤ 3; tone_response ≤ 2;
        highlight_gain ≥ 0.8 ≤ 1.1; gain ≥ 0.6 ≤ 1.4; lightness_range ≤ 3; noise ≤ 1.6; sfr10_percent ≥ 85;
        sfr50_percent ≥ 38.25; peak_sfr ≤ 1.05; misregistration_px ≤ 0.35; sampling_ppi ≥ 300""",
    "iso19264": """delta_e00_sl1_mean ≤ 4; delta_e00_sl1_max ≤ 10; white_balance ≤ 3; tone_response ≤ 2;
        highlight_gain ≥ 0.8 ≤ 1.1; gain ≥ 0.7 ≤ 1.3; noise ≤ 1.6; sfr10_percent ≥ 85""",
}


@pytest.mark.parametrize("guideline", GUIDELINES)
def test_the_guidelines_limits(guideline):
    # They are second-hand, as each file says.
    signs = {"<": "below", ">": "above", "≤": "at_most", "≥": "at_least", "?": "suspect_below"}
    expected = {
        name: {signs[sign]: float(limit) for sign, limit in zip(rest[::2], rest[1::2], strict=True)}
        for name, *rest in map(str.split, GUIDELINES[guideline].split(";"))
    }
    limits = read_yaml(builtin_config("standards") / f"{guideline}.yaml")["limits"]
    assert {
        name: {key: float(limit) for key, limit in each.items()} for name, each in limits.items()
    } == expected
