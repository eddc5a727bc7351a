"""Equations 27 to 29 of Nuutinen (2012), stray light, ISO 12233, and the imaging guidelines."""

import numpy as np
import pytest
from scipy.special import ndtr

from calibration.accuracy import Accuracy, spectral_rmse
from calibration.models.compression import compress, expand
from calibration.models.fitting import fit_transform
from calibration.models.matrix import fit_matrix, five_terms, root_terms
from calibration.models.shen_xin import fit_shen_xin
from calibration.resolution.edge import luminance, measure_edge
from calibration.stray_light.model import gain_and_offset
from calibration.verification.measures import colour_measures, evenness_measures, lightness_noise
from rig.formats.config import read_yaml
from rig.formats.files import builtin_config

RGB = np.random.default_rng(0).uniform(0.05, 1, (200, 3)) @ (np.eye(3) + 0.2) / 1.6
COLOURS = np.array([[0.5, 0.5, 0.5], [0.4, 0.6, 0.5], [0.55, 0.45, 0.35]])


def test_eq_27_has_the_terms_r_g_b_their_product_and_one():
    assert five_terms(np.array([[2.0, 3, 5]])).tolist() == [[2, 3, 5, 30, 1]]

    def camera(rgb):
        r, g, b = rgb.T
        return np.column_stack(
            [r + 0.2 * g + 0.3 * r * g * b, g - 0.1 * r * g * b + 0.02, b + 0.1 * r + 0.01]
        )

    assert fit_transform("3x5", RGB, camera(RGB))(COLOURS) == pytest.approx(camera(COLOURS))


def test_a_matrix_is_fitted_by_plain_least_squares():
    # Each colour is measured twice, as 0.1 and as 0.7 of it.
    rgb = np.vstack([np.eye(3)] * 2)
    assert fit_matrix(np.asarray, rgb, rgb * np.repeat([0.1, 0.7], 3)[:, None]).matrix == pytest.approx(
        0.4 * np.eye(3)
    )


def test_the_root_polynomial_has_the_roots_of_the_three_products():
    assert root_terms(np.array([[4.0, 9, 25]])) == pytest.approx(np.array([[4, 9, 25, 6, 15, 10]]))


@pytest.mark.parametrize("bandwidth", [1, 0.7, 2])
def test_eqs_28_and_29_weigh_both_sides_by_a_gaussian_of_the_mahalanobis_distance(bandwidth):
    # The constant term and the bandwidth, which scales the distance, are ours.
    xyz, terms, expected = RGB**2, np.column_stack([RGB, np.ones(len(RGB))]), []
    for colour in COLOURS:
        distances = np.sum((RGB - colour) @ np.linalg.inv(np.cov(RGB.T)) * (RGB - colour), axis=1)
        alpha = np.exp(-distances / bandwidth**2 / 2)[:, None]
        expected.append([*colour, 1] @ np.linalg.lstsq(alpha * terms, alpha * xyz)[0])
    # A bandwidth that is 2 % out moves these by 2e-4.
    assert fit_shen_xin(RGB, xyz, bandwidth=bandwidth)(COLOURS) == pytest.approx(np.array(expected), abs=5e-5)
    assert fit_transform("shen-xin", RGB, xyz, bandwidth=bandwidth).core.bandwidth == bandwidth


def test_the_bandwidth_is_chosen_on_patches_left_out():
    rgb, noise = RGB[:60], np.random.default_rng(1).normal(0, 0.01, (60, 3))
    assert fit_shen_xin(rgb, rgb**2).bandwidth <= 1
    assert fit_shen_xin(rgb, rgb + noise).bandwidth >= 2


def test_rgb_is_compressed_as_cielab_is():
    linear, compressed = np.array([0, 0.008, 0.01, 0.125]), np.array([16 / 116, 0.2002273, 0.2154435, 0.5])
    assert compress(linear) == pytest.approx(compressed)
    assert expand(compressed) == pytest.approx(linear, abs=1e-7)


def test_accuracy_is_the_mean_the_90th_percentile_and_the_worst():
    assert dict(Accuracy.of(np.array([*range(10), 21]))) == pytest.approx({"mean": 6, "p90": 9, "max": 21})


def test_spectral_error_is_from_400_to_700_nm():
    errors = np.array([[0.9, 0.01, -0.07, 0.9]])
    assert spectral_rmse(0.5 + errors, 0.5, np.array([399, 400, 700, 701])) == pytest.approx([0.05])


def test_a_scanners_stray_light_is_a_product_and_a_lenss_a_sum():
    # Of a true 0.4, a scanner that adds a quarter reads 0.5. The usual tenth is left in.
    gain, offset = gain_and_offset("scanner", np.array(0.25), np.array(0), np.array(0.1))
    assert 0.5 * gain + offset == pytest.approx(0.44)
    # A lens has added 0.01 to this colour and 0.02 to the white, which both read against the veiled white.
    gain, offset = gain_and_offset("lens", np.array(0.01), np.array(0.02), np.array(0))
    assert 0.5 * gain + offset == pytest.approx(0.49 / 0.98)


def test_the_luminance_of_iso_12233():
    assert luminance(np.eye(3)[None])[0] == pytest.approx([0.213, 0.715, 0.072])


def test_the_response_of_a_gaussian_edge_at_right_angles_to_it():
    # The bins of a quarter pixel are a box, which the method does not correct.
    slant, sigma_px, (y, x) = np.radians(17), 0.5, np.indices((128, 128)) - 63.5
    edge = measure_edge(0.2 + 0.6 * ndtr((x * np.cos(slant) + y * np.sin(slant)) / sigma_px))
    f = edge.cycles_per_pixel[edge.cycles_per_pixel <= 0.5]
    assert edge.slant_deg == pytest.approx(17, abs=0.01)
    assert edge.sfr[: len(f)] == pytest.approx(
        np.exp(-2 * (np.pi * sigma_px * f) ** 2) * np.sinc(f * np.cos(slant) / 4), abs=0.002
    )
    figures = {"mtf50": 0.3711, "mtf10": 0.6764, "sfr_at_nyquist": 0.2844, "peak_sfr": 1}
    figures |= {"sfr50_share_of_nyquist": 0.7422, "sfr10_share_of_nyquist": 1.3528}
    assert {name: edge.figures[name] for name in figures} == pytest.approx(figures, rel=0.015)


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
