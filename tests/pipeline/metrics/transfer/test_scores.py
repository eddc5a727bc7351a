"""Visual models and scores, against published values and closed forms."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special

from pipeline.metrics import vision
from pipeline.metrics.transfer import Curve, SceneSpectra, Viewing, combined_loss, quality_scores
from pipeline.metrics.transfer.quality_measures import EYES
from rig.errors import InputError

F = np.linspace(0.002, 0.5, 250)
PERFECT = Curve(F, np.ones_like(F))


def gaussian(sigma_px):
    return Curve(F, np.exp(-2 * (np.pi * sigma_px * F) ** 2))


def scene(noise=0.0, modulation=0.1):
    """With the same modulation in every octave."""
    return SceneSpectra(
        Curve(F, modulation**2 / (4 * np.pi * np.log(2) * F**2)), Curve(F, np.full_like(F, noise))
    )


def test_bartens_csf_matches_the_table(data):
    table = np.loadtxt(data / "quality/tables/barten1999_csf.csv", delimiter=",", skiprows=1)
    assert vision.barten_csf(table[:, 2], table[:, 0], table[:, 1]) == pytest.approx(table[:, 3], rel=1e-4)


def test_acutance_of_a_perfect_system_is_an_incomplete_gamma_function():
    found = quality_scores(PERFECT, Viewing(pixels_per_degree=30, eye="cpiq"))
    assert found.acutance == pytest.approx(special.gammainc(1.8, 0.2 * 15), rel=2e-3)


def test_sqri_matches_quadrature_of_the_published_formula():
    def integrand(u):
        a, b = 540 * 1.007**-0.2 / (1 + 12 / (28 * (1 + u / 3) ** 2)), 0.3 * 2**0.15
        csf = a * u * math.exp(-b * u) * math.sqrt(1 + 0.06 * math.exp(b * u))
        return math.sqrt(csf * math.exp(-2 * (math.pi * u / 60) ** 2)) / u / math.log(2)

    found = quality_scores(gaussian(1), Viewing(pixels_per_degree=60, eye="barten-1990"))
    assert found.sqri == pytest.approx(integrate.quad(integrand, 0.5, 30)[0], rel=1e-3)


def test_without_noise_sqrin_of_unit_modulation_is_sqri():
    found = quality_scores(gaussian(1), Viewing(pixels_per_degree=60), scene(modulation=1))
    assert found.sqrin == pytest.approx(found.sqri, rel=1e-6)


def test_pic_and_the_snr_integral_of_a_constant_ratio():
    viewing = Viewing(pixels_per_degree=40, eye="flat")
    peak = vision.barten_csf(np.linspace(0.1, 30, 3000), 100, 28).max()
    found = quality_scores(PERFECT, viewing, scene(modulation=3 / peak))
    assert found.visual_snr == pytest.approx(3 * math.log(40), rel=1e-3)
    assert found.pic == pytest.approx(math.sqrt(math.log(10) * math.log(40)), rel=1e-3)


@pytest.mark.parametrize("eye", EYES)
def test_blur_and_noise_cost_quality(eye):
    viewing = Viewing(pixels_per_degree=50, eye=eye)
    best, noisy = (quality_scores(gaussian(0.7), viewing, scene(noise)) for noise in (1e-4, 1e-2))
    blurred = quality_scores(gaussian(2), viewing, scene(1e-4))
    for worse in (noisy, blurred):
        assert worse.sqrin < best.sqrin
        assert worse.pic < best.pic
    assert blurred.acutance < best.acutance
    assert blurred.edge_loss_jnd > best.edge_loss_jnd


def test_masking_lowers_sensitivity_and_vanishes_with_the_scene():
    csf = vision.barten_csf(np.geomspace(0.5, 30, 20), 100, 28)
    assert vision.contextual_csf(csf, np.full(20, 0.1), 0) == pytest.approx(csf)
    assert (vision.contextual_csf(csf, np.full(20, 0.1), 0.1) < csf).all()
    assert vision.contextual_vpf(csf, np.zeros(20)) == pytest.approx(csf)
    threshold, m = 1 / csf, 0.2
    step = np.sqrt((threshold**2 + 0.36 * m**2) / (1 + 0.012 * m / threshold) + m**2) - m
    assert vision.contextual_vpf(csf, np.full(20, m)) == pytest.approx(1 / step)


def test_a_users_weighting_picks_its_band():
    weighting = Curve(np.array([9.0, 10, 11]), np.array([0.0, 1, 0]))
    found = quality_scores(gaussian(1), Viewing(pixels_per_degree=50, eye="flat", weighting=weighting))
    assert found.acutance == pytest.approx(gaussian(1)(0.2), rel=0.01)


@given(st.lists(st.floats(0, 100), min_size=1, max_size=7))
def test_the_combined_loss_lies_between_the_worst_and_the_sum(losses):
    total, exponent = combined_loss(losses)
    assert max(losses) <= total <= sum(losses) * (1 + 1e-12)
    assert 1 <= exponent <= 3


def test_a_given_exponent_and_bad_losses():
    assert combined_loss([3, 4], 2) == (5, 2)
    for losses in ([], [-1], [math.nan]):
        with pytest.raises(InputError):
            combined_loss(losses)
