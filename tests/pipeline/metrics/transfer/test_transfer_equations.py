"""Equations 1 to 4 of Fry et al. (2018), the models of the eye, and the losses of IEEE 1858."""

import numpy as np
import pytest
from scipy import integrate, special

from pipeline.metrics import vision
from pipeline.metrics.transfer import (
    Curve,
    SceneSpectra,
    Viewing,
    combined_loss,
    quality_scores,
    spd_nps,
    texture_mtf,
    uniform_nps,
)
from pipeline.metrics.transfer.passband import Passband
from pipeline.metrics.transfer.periodograms import half_crossing, jackknife_error
from tests.gratings import grating

FREQUENCIES = np.geomspace(1e-3, 0.5, 3000)
PEAK = vision.barten_csf(np.linspace(1, 8, 2000), 100, 28).max()
"""The sensitivity of the `flat` eye."""


def level(value):
    return Curve(np.array([0, 0.5]), np.full(2, value))


def with_modulation(modulation):
    """The spectrum K / f² has a variance of 2π K ln 2 in each octave, as has a sine of this amplitude."""
    return Curve(FREQUENCIES, modulation**2 / 2 / (2 * np.pi * np.log(2)) / FREQUENCIES**2)


def test_eq_1_is_about_the_mean_of_the_replicates():
    # The squares about the mean sum to (1 + 4 + 9) / 2, and three replicates have two degrees of freedom.
    wave, picture = grating((64, 64), 1 / 4), 100 + 50 * grating((64, 64), 0, 1 / 8)
    noise = spd_nps([picture + wave, picture + 2 * wave, picture - 3 * wave])
    assert noise.warnings == []
    assert noise.deviation == pytest.approx(3.5**0.5, rel=1e-4)
    assert noise.power.frequencies[noise.power.values.argmax()] == pytest.approx(1 / 4, abs=0.003)


def test_eq_1_of_white_noise_is_its_variance_at_every_frequency():
    y, x = np.indices((63, 16_000)) / 63
    power = uniform_nps(y**2 + x + 3 * np.random.default_rng(0).standard_normal(x.shape)).power
    assert power.values == pytest.approx(9, rel=0.07)
    assert power.values.mean() == pytest.approx(9, rel=0.015)


def test_eq_2_is_the_root_of_the_output_less_its_noise_over_the_input():
    # The capture has 4 times the scene's power. All but exp(−8f²) of that is declared to be noise.
    scene = np.random.default_rng(0).normal(10, 1, (64, 64))
    output = texture_mtf(scene, [2 * scene], noise=level(0)).signal
    assert output.values.mean() == pytest.approx(4, rel=0.15)
    f = output.frequencies
    found = texture_mtf(scene, [2 * scene], noise=Curve(f, output.values * (1 - np.exp(-8 * f**2))))
    assert found.mtf.values == pytest.approx(np.exp(-4 * f**2), rel=1e-4)
    assert found.mtf50 == pytest.approx((np.log(2) / 4) ** 0.5, rel=1e-3)


def test_eq_2_takes_its_noise_from_the_replicates_or_else_from_the_plain_parts():
    random = np.random.default_rng(0)
    scene = 10 + random.normal(size=(63, 2000)) * (np.arange(2000) < 1000)
    captures = list(scene + random.normal(0, 0.5, (2, 63, 2000)))
    for method, found in (
        ("spd", texture_mtf(scene, captures)),
        ("direct", texture_mtf(scene, captures[:1])),
    ):
        assert (found.method, found.warnings) == (method, [])
        assert found.noise.values.mean() == pytest.approx(0.25, rel=0.05)


def test_eq_2_restores_what_sampling_took_from_the_scene():
    # Sampling has kept exp(−2f²) of the power, and the capture is the same as the sampled scene.
    scene, power = np.random.default_rng(0).normal(10, 1, (64, 64)), np.exp(-2 * Passband.FREQUENCIES**2)
    mtf = texture_mtf(scene, [scene], noise=level(0), passband=Passband(power**0.5, power)).mtf
    assert mtf.values == pytest.approx(np.exp(-(mtf.frequencies**2)), rel=0.01)


def test_mtf50_is_the_first_crossing_between_samples():
    assert half_crossing(np.array([0.1, 0.2, 0.3, 0.4]), np.array([0.51, 0.47, 0.6, 0.1])) == pytest.approx(
        0.125
    )
    assert half_crossing(np.array([0.1]), np.array([0.0])) == pytest.approx(0.05)


def test_the_jackknife_error_of_a_mean_is_its_standard_error():
    # The means of 1, 2 and 6 with each left out. Their variance is 7.
    assert jackknife_error(np.array([4, 3.5, 1.5])) == pytest.approx((7 / 3) ** 0.5)


def test_eq_3_weighs_the_mtf_up_to_nyquist_and_the_eye_up_to_60_cycles_a_degree():
    assert quality_scores(level(0.5), Viewing(pixels_per_degree=60, eye="flat")).acutance == pytest.approx(
        0.25
    )
    # ∫ ν^0.8 exp(−0.2 ν) is an incomplete gamma function.
    acutance = quality_scores(level(1), Viewing(pixels_per_degree=20, eye="cpiq")).acutance
    assert acutance == pytest.approx(special.gammainc(1.8, 2) / special.gammainc(1.8, 12), rel=1e-3)


@pytest.mark.parametrize(("eye", "csf"), [("barten", "barten_csf"), ("barten-1990", "barten_1990_csf")])
def test_eqs_3_and_4_with_a_falling_mtf_and_white_noise(eye, csf):
    def integral(function, lowest=0.5, highest=20):
        return integrate.quad(
            lambda u: function(u, 1 - u / 20, getattr(vision, csf)(u, 50, 10)), lowest, highest
        )[0]

    def ratio(u, mtf, csf):
        return (0.02 * mtf * csf) ** 2 / (4 * np.pi * np.log(2) * 1e-4 * (u / 40) ** 2 * csf**2 + 1)

    viewing = Viewing(pixels_per_degree=40, eye=eye, luminance_cd_m2=50, field_deg=10)
    falling = Curve(np.array([0, 0.5]), np.array([1, 0]))
    scores = quality_scores(falling, viewing, SceneSpectra(with_modulation(0.02), level(1e-4)))
    acutance = integral(lambda u, mtf, csf: mtf * csf, 0) / integral(lambda u, mtf, csf: csf, 0, 60)
    assert scores.acutance == pytest.approx(acutance, rel=1e-3)
    assert scores.sqri == pytest.approx(
        integral(lambda u, mtf, csf: (mtf * csf) ** 0.5 / u) / np.log(2), rel=1e-3
    )
    assert scores.visual_snr == pytest.approx(integral(lambda u, *rest: ratio(u, *rest) ** 0.5 / u), rel=1e-3)


def test_eq_4_sqrin_and_pic_of_an_even_ratio_over_six_octaves():
    # The signal is 12 thresholds, and the MTF halves it. The noise's power is 3, and the eye's own is 1.
    # So the ratio is 36 / 4 = 9, from 0.5 to 32 cycles a degree.
    scene = SceneSpectra(with_modulation(12 / PEAK), with_modulation(3**0.5 / PEAK))
    scores = quality_scores(level(0.5), Viewing(pixels_per_degree=64, eye="flat"), scene)
    assert scores.visual_snr == pytest.approx(3 * 6 * np.log(2), rel=1e-4)
    assert scores.sqrin == pytest.approx(3**0.5 * 6, rel=1e-4)
    assert scores.pic == pytest.approx((np.log(10) * 6 * np.log(2)) ** 0.5, rel=1e-4)
    assert scores.sqri == pytest.approx((PEAK / 2) ** 0.5 * 6, rel=1e-4)


@pytest.mark.parametrize(("end", "octaves"), [(1.0, 6), (0.25, 5)])
def test_the_integrals_stop_at_nyquist_or_where_the_mtf_ends(end, octaves):
    mtf = Curve(np.linspace(0, end, 5), np.ones(5))
    scene = SceneSpectra(with_modulation(3 / PEAK), level(0))
    scores = quality_scores(mtf, Viewing(pixels_per_degree=64, eye="flat"), scene)
    assert scores.visual_snr == pytest.approx(3 * octaves * np.log(2), rel=1e-4)


def test_a_weighting_multiplies_the_sensitivity():
    viewing = Viewing(pixels_per_degree=64, eye="flat", weighting=level(4 / PEAK))
    assert quality_scores(level(1), viewing).sqri == pytest.approx(2 * 6, rel=1e-4)


@pytest.mark.parametrize("eye", ["contextual", "cvpf"])
def test_the_contextual_eyes_are_masked_by_signal_and_noise_together(eye):
    # Modulations of 0.06 × ½ and 0.04 make 0.05, whose mean square is half of 0.05².
    scene, u = SceneSpectra(with_modulation(0.06), with_modulation(0.04)), np.geomspace(0.5, 32, 300)
    sensitivity = (vision.barten_csf(u, 100, 28) ** -2 + 0.1 * 0.05**2 / 2) ** -0.5
    if eye == "cvpf":
        sensitivity = vision.contextual_vpf(sensitivity, 0.05)
    sqri = quality_scores(level(0.5), Viewing(pixels_per_degree=64, eye=eye), scene).sqri
    assert sqri == pytest.approx(np.trapezoid((sensitivity / 2) ** 0.5, np.log2(u)), rel=1e-4)


@pytest.mark.parametrize(("acutance", "loss"), [(0.5, 9.65), (0.8, 3.2), (0.96, 0)])
def test_the_texture_loss_falls_by_21_5_from_20_4(acutance, loss):
    scores = quality_scores(level(acutance), Viewing(pixels_per_degree=200))
    assert scores.texture_loss_jnd == pytest.approx(loss)


@pytest.mark.parametrize(
    ("acutance", "loss"),
    [
        (0.386, (0.00336 - 1.165 + 41.025 - 23.975 + 1.02) / (1 - 0.043275 + 0.242 - 0.28825)),
        (0.786, (0.00336 - 0.233 + 1.641 - 0.1918 + 0.001632) / (1 - 0.008655 + 0.00968 - 0.002306)),
        (0.88, 0),
        (0.95, 0),
    ],
    ids=["blur 0.5", "blur 0.1", "in the dip", "sharp"],
)
def test_the_edge_loss(acutance, loss):
    assert quality_scores(level(acutance), Viewing(pixels_per_degree=200)).edge_loss_jnd == pytest.approx(
        loss
    )


def test_losses_join_by_a_minkowski_sum_that_the_worst_steepens():
    # tanh(0.549306) is a half, so a worst loss of 16.9 times that makes the exponent 2.
    worst = 16.9 * 0.549306
    assert combined_loss([0.75 * worst, worst]) == pytest.approx((1.25 * worst, 2))
    assert combined_loss([3, 4, 5], 3) == pytest.approx((6, 3))


@pytest.mark.parametrize(
    ("luminance_cd_m2", "field_deg", "cycles_per_degree", "sensitivity"),
    [  # From colour-science's implementation
        (1, 2, 1, 89.2262878),
        (1, 40, 8, 87.5996733),
        (20, 40, 0.5, 325.071958),
        (100, 10, 4, 668.522465),
        (500, 2, 32, 19.2898682),
    ],
)
def test_bartens_csf_of_1999(luminance_cd_m2, field_deg, cycles_per_degree, sensitivity):
    assert vision.barten_csf(cycles_per_degree, luminance_cd_m2, field_deg) == pytest.approx(sensitivity)


def test_bartens_csf_of_1990():
    # At 6 cycles a degree, 7 cd/m² and 4°: 1 + 12 / (4 × 3²) = 4 / 3.
    a, b = 540 * 1.1**-0.2 * 3 / 4, 0.3 * (107 / 7) ** 0.15
    expected = a * 6 * np.exp(-6 * b) * (1 + 0.06 * np.exp(6 * b)) ** 0.5
    assert vision.barten_1990_csf(6, 7, 4) == pytest.approx(expected)


def test_the_csf_of_ieee_1858_peaks_at_four_cycles_a_degree():
    assert vision.cpiq_csf(np.array([4, 8])) == pytest.approx([1, 2**0.8 * np.exp(-0.8)])
    assert vision.grain_sensitivities(np.array([4.0]))[0] == pytest.approx([1, 0.94252, 0.36006], abs=1e-4)


def test_the_contextual_csf_and_vpf():
    # The threshold 0.03 and the masker √4 × 0.02 make 0.05.
    assert vision.contextual_csf(1 / 0.03, 0.02, 4) == pytest.approx(20)
    # With k = 3, a threshold of 0.01 and a modulation of 0.1.
    change = ((0.0001 + 0.0036) / 1.12 + 0.01) ** 0.5 - 0.1
    assert vision.contextual_vpf(100, np.array([0, 0.1])) == pytest.approx([100, 1 / change])
