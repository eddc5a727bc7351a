"""Equations 2 to 10 of Nuutinen (2012): D1, D2 and D3."""

from math import gamma

import cv2
import numpy as np
import pytest
from scipy import ndimage, stats

from pipeline.metrics import statistical
from pipeline.metrics.blind.edge_widths import canny_edges
from pipeline.metrics.registry import find_metric
from tests.golden import scene
from tests.gratings import grating, steerable_band

IMAGE = scene(64, 64)
SIX_BANDS = [(0, 0), (0, 2), (1, 1), (1, 3), (2, 0), (2, 2)]


def divergence_of_band(scale, orientation, alpha, beta, image=IMAGE):
    """Wang and Simoncelli's: the model against a histogram of 101 bins, where both are above zero."""
    width, border = 2 * 4**scale, 16 // 2**scale
    band = steerable_band(image, scale, orientation)[border:-border, border:-border]
    counts = np.histogram(np.clip(band / width, -50, 50), np.arange(-50.5, 51))[0]
    places = width * (np.arange(-50, 51)[:, None] + (np.arange(30) - 14.5) / 30)
    model = np.exp(-(np.abs(places / alpha) ** beta)).sum(axis=1)
    p, q = (model / model.sum())[counts > 0], counts[counts > 0] / band.size
    return abs(np.sum(p * np.log(p / q)) / p.sum())


@pytest.mark.parametrize("bands", [SIX_BANDS, list(np.ndindex(3, 4))], ids=["6", "12"])
def test_eq_3_sums_each_bands_divergence_less_the_fits_own(bands):
    features = np.array([[3 * 4**scale, 0.8, 0.25] for scale, _ in bands])
    total = sum(abs(divergence_of_band(*band, 3 * 4 ** band[0], 0.8) - 0.25) for band in bands)
    assert statistical.d1(features, IMAGE).value == pytest.approx(np.log2(1 + total / 0.001), abs=1e-4)
    assert statistical.d1(features, IMAGE, c0=2).value == pytest.approx(np.log2(1 + total / 2), abs=1e-4)


def test_the_end_bins_collect_the_tails():
    stripes = 125 + 125 * grating((64, 64), 1 / 4) + IMAGE / 100
    found = statistical.d1(np.array([[60, 1, 0]] * 6), stripes).details["divergences"][0]
    assert found == pytest.approx(divergence_of_band(0, 0, 60, 1, stripes), rel=1e-4)


def test_the_features_of_d1_are_a_best_fit_of_eq_2_and_its_error():
    alpha, beta, error = statistical.d1_features(IMAGE)[0]
    assert error == pytest.approx(divergence_of_band(0, 0, alpha, beta), rel=1e-4)
    for change in ([1.02, 1], [0.98, 1], [1, 1.02], [1, 0.98]):
        assert divergence_of_band(0, 0, *np.multiply([alpha, beta], change)) > error


@pytest.mark.parametrize(("scale", "orientation"), [(0, 1), (1, 2), (2, 3)])
def test_eqs_4_and_5_divide_by_the_whitened_neighbourhood(scale, orientation):
    band, border = steerable_band(IMAGE, scale, orientation), 1 + 16 // 2**scale
    planes = [np.roll(band, np.subtract(shift, 1), (0, 1)) for shift in np.ndindex(3, 3)]
    planes += [steerable_band(IMAGE, scale, other) for other in range(4) if other != orientation]
    if scale < 2:
        parent = steerable_band(IMAGE, scale + 1, orientation)
        planes.append(cv2.resize(parent, band.shape, interpolation=cv2.INTER_CUBIC))
    y = np.array(planes)[:, border:-border, border:-border].reshape(len(planes), -1)
    z = np.sqrt(np.sum(y * np.linalg.solve(y @ y.T / y.shape[1], y), axis=0) / len(y))
    w = (y[4] - y[4].mean()) / z
    alpha, beta, *moments = statistical.d2_features(IMAGE)[4 * scale + orientation]
    assert moments == pytest.approx([w.std(), stats.kurtosis(w, fisher=False), stats.skew(w)], rel=1e-3)
    # Equation 2 has these first two absolute moments.
    fitted = [alpha**order * gamma((order + 1) / beta) / gamma(1 / beta) for order in (1, 2)]
    assert fitted == pytest.approx([np.abs(w - w.mean()).mean(), w.var()], rel=1e-3)


def test_eqs_6_to_9_multiply_the_four_changes():
    own = statistical.d2_features(IMAGE)
    original, expected = own.copy(), 0
    for band in (0, 5):
        original[band] = own[band] * [0.5, 0.7, 1, 1, 1] + [0, 0, 2, -3, 5]
        w = np.linspace(0, 30 * original[band, 0], 6001)
        p, q = (
            stats.gennorm.logpdf(w, beta, scale=alpha) for alpha, beta in (original[band, :2], own[band, :2])
        )
        divergence = 2 * np.trapezoid(np.exp(p) * (p - q), w)
        expected += np.log(1 + divergence**0.5 * 2**1 * 3**2 * 5**0.1 / 4)
    assert statistical.d2(original, IMAGE, exponents=(0.5, 1, 2, 0.1), c0=4).value == pytest.approx(
        expected, rel=1e-4
    )


def blocking_score(border, inner, changes):
    """Of Wang, Sheikh and Bovik (2002)."""
    return -245.8909 + 261.9373 * border**-0.02398886 * inner**0.01601664 * changes**0.00642859


def test_the_features_of_d3():
    # Each way, 14 steps of ±2 and one of 10 at the blocks' border. 12 of the 14 pairs of steps change sign.
    line = np.array([0, 2] * 4 + [12, 14] * 4, float)
    image = line + line[:, None]
    border, inner, changes = 10, (8 * 38 / 15 - 10) / 7, 12 / 14
    blocking = blocking_score(border, inner, changes)
    # Nine grey levels hold these shares of the pixels, and the other 247 none.
    shares = np.pad(np.outer([1, 2, 1], [1, 2, 1]).ravel() / 16, (0, 247))
    found = statistical.d3_features(image)
    assert found[[0, 3, 4]] == pytest.approx([blocking, 2 * 38 / 16, shares.std()], rel=1e-5)


def test_blocking_takes_every_border_between_whole_blocks_and_steps_of_one_level():
    # The borders' steps are 4 and 10. The fourth block is cut short, so the step of 20 to it is no border.
    line = np.tile([0.0, 1], 13) + np.repeat([0, 5, 16, 37], 8)[:26]
    border, inner, changes = 7, (8 * (22 + 34) / 25 - 7) / 7, 18 / 24
    blocking = blocking_score(border, inner, changes)
    assert statistical.d3_features(line + line[:, None])[0] == pytest.approx(blocking, rel=1e-5)


def test_a_step_of_nothing_changes_no_sign():
    # Steps of 0, 2, −2 and 0, with 10 for the one at the border. Five of the 14 pairs change sign.
    line = np.tile([0.0, 0, 2, 0], 4) + np.repeat([0, 10], 8)
    found = statistical.d3_features(line + line[:, None])[0]
    assert found == pytest.approx(blocking_score(10, (8 * 26 / 15 - 10) / 7, 5 / 14), rel=1e-5)


def test_the_edge_features_of_d3():
    ramp = np.tile(np.cumsum(np.pad([10.0, 40, 10], (15, 14))), (16, 1))
    assert statistical.d3_features(ramp)[1] == 3
    smooth = ndimage.gaussian_filter(IMAGE, 1)
    assert statistical.d3_features(smooth)[2] == pytest.approx(100 * canny_edges(smooth).mean(), rel=1e-5)


def test_eq_10_weighs_the_five_changes():
    image, weights = IMAGE[:16, :16], np.array([0.819, 0.413, 0.751, 0.182, 0.385])
    # The spans are ours. The changes are 1, 2, 3, 4 and 5 of them.
    original = statistical.d3_features(image) + np.array([10, -40, 75, -400, 0.3125])
    expected = weights * [1, 2, 3, 4, 5]
    assert statistical.d3(original, image).value == pytest.approx(expected.sum())
    assert statistical.d3(original, image, p=2).value == pytest.approx(np.sum(expected**2))
    assert statistical.d3(original, image, **find_metric("d3").options).value == pytest.approx(expected.sum())


def test_d1_is_measured_as_its_program_does():
    assert find_metric("d1").options == {"bands": 6, "c0": 0.001}
