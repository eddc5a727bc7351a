"""The full-reference metrics that model no eye: by hand, and against their plain definitions."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from pyrtools import steerable_filters
from scipy import ndimage

from pipeline.metrics import Original, Settings, full, measure
from rig.formats.picture import Picture
from tests.golden import noisy, scene
from tests.gratings import checkerboard

C1, C2 = 6.5025, 58.5225


def test_psnr_of_a_tenth_of_the_range_is_20_db():
    assert full.psnr(np.full((2, 2), 100), np.full((2, 2), 125.5)).value == pytest.approx(20)
    # In one channel of three, the mean square is a third.
    rgb = np.full((2, 2, 3), 100)
    assert full.psnr(rgb, rgb + np.array([25.5, 0, 0])).value == pytest.approx(20 + 10 * np.log10(3))
    assert full.psnr(rgb, rgb).value == 100


def test_eerolas_eq_1_sums_the_three_squares():
    lab = np.full((1, 2, 3), 50.0)
    assert full.lab_mse(lab, lab + np.array([[1, 2, -2], [2, 3, 6]])).value == pytest.approx((9 + 49) / 2)


def test_delta_e00_is_the_mean_over_pixels():
    # Sharma, Wu and Dalal (2005), Table I.
    first, second = np.array([[[50, 0, 0], [50, 2.5, 0]]]), np.array([[[50, -1, 2], [73, 25, -18]]])
    score = full.delta_e00(first, second)
    assert score.value == pytest.approx((2.3669 + 27.1492) / 2, abs=1e-4)
    assert score.details["p90"] == pytest.approx(0.1 * 2.3669 + 0.9 * 27.1492, abs=1e-4)


def test_grey_metrics_see_lightness_on_255_levels():
    original, test = (Picture.from_lab(np.full((4, 4, 3), [lightness, 9, 9])) for lightness in (50, 60))
    assert measure(Original(original, Settings(aligned=True)), test, ["psnr"]).values[
        "psnr"
    ] == pytest.approx(20)


def test_luma_has_the_weights_of_the_authors_programs():
    primaries = Picture.from_srgb(np.array([[[255, 0, 0], [0, 255, 0], [0, 0, 255], [1, 1, 200]]], np.uint8))
    assert primaries.luma.tolist() == [[76, 150, 29, 24]]


@pytest.mark.parametrize(
    ("mean", "amplitude", "expected"),
    [(200, 10, 0.8), (100, 30, 0.6), (200, -30, -0.48), (100, 0, 0)],
)
def test_uqi_multiplies_the_likeness_of_means_and_of_contrasts(mean, amplitude, expected):
    # 2 · 1 · 2 / (1 + 4) = 0.8 and 2 · 1 · 3 / (1 + 9) = 0.6.
    board = checkerboard((8, 8))
    assert full.uqi(100 + 10 * board, mean + amplitude * board).value == pytest.approx(expected)


def test_uqi_slides_a_window_of_eight_and_defines_flat_ones():
    # Of the two windows, one is flat in both images and scores 0.8. The other is flat in only one.
    reference, test = np.full((8, 9), 100.0), np.full((8, 9), 200.0)
    test[0, 0] = 255
    assert full.uqi(reference, test).value == pytest.approx(0.8 / 2)
    assert full.uqi(np.zeros((8, 8)), np.zeros((8, 8))).value == 1


def test_eerolas_eq_3_of_flat_images():
    assert full.ssim(np.full((11, 11), 2), np.full((11, 11), 6)).value == pytest.approx((24 + C1) / (40 + C1))


def test_eerolas_eqs_4_and_5_of_one_pixel():
    # The middle of a Gaussian window of σ = 1.5 weighs 1 / 3.759233².
    weight, reference, test = 3.759233**-2, np.zeros((11, 11)), np.zeros((11, 11))
    reference[5, 5], test[5, 5] = 30, 90
    means, spreads = weight**2, weight * (1 - weight)
    expected = (5400 * means + C1) / (9000 * means + C1) * (5400 * spreads + C2) / (9000 * spreads + C2)
    assert full.ssim(reference, test).value == pytest.approx(expected)


def ssim_terms(x, y):
    def mean(plane):
        return ndimage.gaussian_filter(plane, 1.5, radius=5)[5:-5, 5:-5]

    mx, my = mean(x), mean(y)
    structure = (2 * (mean(x * y) - mx * my) + C2) / (mean(x * x) - mx**2 + mean(y * y) - my**2 + C2)
    return np.mean((2 * mx * my + C1) / (mx**2 + my**2 + C1) * structure), structure.mean()


def halved(image):
    image = np.pad(image, [(0, side % 2) for side in image.shape], "edge")
    return (image[::2, ::2] + image[1::2, ::2] + image[::2, 1::2] + image[1::2, 1::2]) / 4


def test_ssim_is_the_mean_over_whole_windows():
    x = scene(14, 17)
    assert full.ssim(x, noisy(x, 9)).value == pytest.approx(ssim_terms(x, noisy(x, 9))[0])


def test_ssim_halves_an_image_from_384_pixels_up():
    board = checkerboard((384, 384))
    assert full.ssim(100 + 50 * board, 100 - 50 * board, downsample=True).value == pytest.approx(1)


def test_ms_ssim_is_the_product_of_five_scales():
    x, y = scene(176, 177), noisy(0.6 * scene(176, 177) + 0.3 * scene(176, 177, seed=1) - 20, 9)
    found, expected = full.ms_ssim(x, y).value, 1
    for weight in (0.0448, 0.2856, 0.3001, 0.2363):
        expected *= ssim_terms(x, y)[1] ** weight
        x, y = halved(x), halved(y)
    assert found == pytest.approx(expected * ssim_terms(x, y)[0] ** 0.1333)


def subband_information(c, d, side, border):
    """The bits of VIF's numerator, of its denominator, and of IFC."""
    c, d = (band[: len(band) // 3 * 3, : band.shape[1] // 3 * 3] for band in (c, d))

    def mean(plane):
        return ndimage.uniform_filter(plane, side, mode="mirror")[1::3, 1::3]

    cc, dd, cd = mean(c * c) - mean(c) ** 2, mean(d * d) - mean(d) ** 2, mean(c * d) - mean(c) * mean(d)
    gain = np.maximum(cd / cc, 0)
    patches = sliding_window_view(c, (3, 3)).reshape(len(c) - 2, -1, 9)
    covariance, blocks = np.cov(patches.reshape(-1, 9).T, bias=True), patches[::3, ::3]
    scale = np.sum(blocks @ np.linalg.inv(covariance) * blocks, axis=-1) / 9
    g, v, s = (each[border:-border, border:-border, None] for each in (gain, dd - gain * cd, scale))
    power = s * np.linalg.eigvalsh(covariance)
    ratios = g**2 * power / (v + 0.4), power / 0.4, g**2 * power / (v + 1e-10)
    return np.array([np.log2(1 + ratio).sum() for ratio in ratios])


def test_vif_and_ifc_sum_eight_subbands_of_simoncellis_pyramid():
    x = scene(72, 76)
    y, taps = noisy(ndimage.gaussian_filter(x, 0.8), 6), steerable_filters("sp5_filters")
    lows, bits = [ndimage.correlate(image, taps["lo0filt"], mode="mirror") for image in (x, y)], 0
    for side, border in ((17, 3), (9, 2), (5, 1), (3, 1)):
        for orientation in (0, 3):
            band = taps["bfilts"][:, orientation].reshape(7, 7).T
            bits += subband_information(
                *(ndimage.correlate(low, band, mode="mirror") for low in lows), side, border
            )
        lows = [ndimage.correlate(low, taps["lofilt"], mode="mirror")[::2, ::2] for low in lows]
    assert full.vif(x, y).value == pytest.approx(bits[0] / bits[1])
    assert full.ifc(x, y).value == pytest.approx(bits[2] / x.size)


def two_tones(first, second):
    return np.tile([first, second], (8, 4))


@pytest.mark.parametrize(
    ("measure", "expected"),
    [("distance", 1 - 0.15), ("ratio", (2 / 4 + 5 / 6) / 2), ("area", 0.8 / 0.9), ("union", 0.8 / 1.0)],
)
def test_fuzzy_measures_of_one_block(measure, expected):
    # The ranges are 0.4 and 0.1, so the homogeneities are 0.7 alike.
    reference, test = 255 * two_tones(0.2, 0.6), 255 * two_tones(0.4, 0.5)
    assert full.fuzzy_neighbourhood(reference, test, measure=measure).value == pytest.approx(0.7 * expected)


@pytest.mark.parametrize(("channel", "zero", "span"), [(0, 0, 100), (1, -128, 255), (2, -128, 255)])
def test_the_combined_fuzzy_measure_averages_l_a_and_b(channel, zero, span):
    # The histograms differ in 4 bins of 256. The two channels that are alike score 1.
    reference, test = np.full((2, 8, 8, 3), 50.0)
    reference[..., channel], test[..., channel] = (
        zero + span * two_tones(0.2, 0.6),
        zero + span * two_tones(0.4, 0.5),
    )
    value = full.fuzzy_combined(reference, test, blocks="union", histograms="area").value
    assert value == pytest.approx((0.7 * 0.8 + 2) / 3)
    value = full.fuzzy_combined(reference, test, blocks="union", histograms="union").value
    assert value == pytest.approx((0.7 * 0.8 * 254 / 256 + 2) / 3)


def test_the_fuzzy_neighbourhood_is_the_mean_over_whole_blocks():
    reference, test = np.full((2, 17, 25), 200.0)
    test[8:16, 16:24], test[16], test[:, 24] = 50, 0, 0
    score = full.fuzzy_neighbourhood(reference, test)
    assert score.value == pytest.approx((5 + 0.25) / 6)
    assert score.map == pytest.approx(np.array([[0, 0, 0], [0, 0, 0.75]]))
