"""The colour models, with equations 27 to 29 of Nuutinen (2012), their errors, and stray light."""

import numpy as np
import pytest

from calibration.accuracy import Accuracy, spectral_rmse
from calibration.models.fitting import fit_transform
from calibration.models.matrix import (
    affine_terms,
    fit_baseline,
    fit_matrix,
    five_terms,
    refine_matrix,
    root_terms,
)
from calibration.models.shaper import compress, expand
from calibration.models.shen_xin import fit_shen_xin
from calibration.stray_light.glare_psf import gain_and_offset
from rig.colorimetry import delta_e00, xyz_to_lab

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
    # Ours: below 4 % of the largest channel a root follows its tangent, and below 0 a grey stays a grey.
    assert root_terms(np.array([[0.0, 25, 25]]))[0, 3:] == pytest.approx([2.5, 25, 2.5])
    assert root_terms(np.array([[-2.0, -4, -8]]))[0, 3:] == pytest.approx([-3, -6, -5])


def test_the_baseline_weighs_each_patch_by_the_slope_of_lightness():
    # Each colour is measured twice. Y + 0.02 is eight times as much in the lighter, so it weighs 8^(−4/3).
    rgb = np.vstack([np.eye(4, 3)] * 2)
    xyz = np.repeat([[0.3, 0.08, 0.1], [0.3, 0.78, 0.1]], 4, axis=0)
    assert fit_baseline(rgb, xyz)(rgb)[:, 1] == pytest.approx((16 * 0.08 + 0.78) / 17)


def test_refinement_reaches_the_least_squared_delta_e00():
    rgb, xyz = RGB[:12], RGB[:12] ** 1.3

    def cost(matrix):
        return np.sum(delta_e00(xyz_to_lab(xyz), xyz_to_lab(rgb @ matrix)) ** 2)

    plain = fit_matrix(np.asarray, rgb, xyz)
    refined = refine_matrix(plain, rgb, xyz).matrix
    assert cost(refined) < cost(plain.matrix)
    for nudge in 0.002 * np.vstack([np.eye(9), -np.eye(9)]):
        assert cost(refined + nudge.reshape(3, 3)) > cost(refined)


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


@pytest.mark.parametrize(("patches", "ridge"), [(200, 3e-3), (60, 9 * 3e-3)])
def test_far_from_the_patches_a_ridge_pulls_the_slopes_towards_the_baseline(patches, ridge):
    # The ridge is ours. It is on whitened slopes, with the nearest patch weighing 1.
    rgb, colour = RGB[:patches], np.array([0.9, 0.1, 0.8])
    baseline, covariance = fit_baseline(rgb, rgb**2), np.cov(rgb.T)
    distances = np.sum((rgb - colour) @ np.linalg.inv(covariance) * (rgb - colour), axis=1)
    weighted = affine_terms(rgb).T * np.exp(distances.min() - distances)
    normal = weighted @ affine_terms(rgb) + ridge * np.pad(covariance, (0, 1))
    correction = [*colour, 1] @ np.linalg.solve(normal, weighted @ (rgb**2 - baseline(rgb)))
    assert fit_shen_xin(rgb, rgb**2, bandwidth=1)(colour[None]) == pytest.approx(
        baseline(colour[None]) + correction
    )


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
