"""The steps of ISO 12233's slanted edge, on Gaussian edges."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr

from calibration.resolution.edge import luminance, measure_edge


def test_the_luminance_of_iso_12233():
    assert luminance(np.eye(3)[None])[0] == pytest.approx([0.213, 0.715, 0.072])


def test_the_response_of_a_gaussian_edge_at_right_angles_to_it():
    # The bins of a quarter pixel are a box, which the method does not correct.
    slant, sigma_px, (y, x) = np.radians(17), 0.5, np.indices((128, 128)) - 63.5
    edge = measure_edge(0.2 + 0.6 * ndtr((x * np.cos(slant) + y * np.sin(slant)) / sigma_px))
    f = edge.cycles_per_pixel[edge.cycles_per_pixel <= 0.5]
    assert edge.warnings == []
    assert edge.slant_deg == pytest.approx(17, abs=0.01)
    assert edge.sfr[: len(f)] == pytest.approx(
        np.exp(-2 * (np.pi * sigma_px * f) ** 2) * np.sinc(f * np.cos(slant) / 4), abs=0.002
    )
    figures = {"mtf50": 0.3711, "mtf10": 0.6764, "sfr_at_nyquist": 0.2844, "peak_sfr": 1}
    figures |= {"sfr50_share_of_nyquist": 0.7422, "sfr10_share_of_nyquist": 1.3528}
    assert {name: edge.figures[name] for name in figures} == pytest.approx(figures, rel=0.015)


def test_mtf50_and_mtf10_are_first_crossings_between_samples():
    f, sfr = np.arange(6) / 5, np.array([1, 0.7, 0.3, 0.6, 0.2, 0])
    y, x = np.indices((64, 64))
    figures = replace(measure_edge(ndtr(x - 28 - y / 8)), cycles_per_pixel=f, sfr=sfr).figures
    assert (figures["mtf50"], figures["mtf10"], figures["sfr_at_nyquist"]) == pytest.approx((0.3, 0.9, 0.45))


def test_the_line_spread_is_under_a_hann_window_about_the_edge():
    y, x = np.indices((128, 40)) - np.array([63.5, 19.5])[:, None, None]
    edge = measure_edge(0.2 + 0.6 * ndtr((x + y / 32) / 3))
    t = np.linspace(-20, 20, 801)
    spread = np.exp(-(t**2) / (2 * 3**2)) * (1 + np.cos(np.pi * t / 20))
    assert edge.sfr[:8] == pytest.approx(
        np.cos(2 * np.pi * np.arange(8)[:, None] / 40 * t) @ spread / spread.sum(), abs=1e-3
    )


def test_the_edge_is_a_fit_to_centroids_under_a_raised_hann_window():
    y, x = np.indices((32, 40))
    image = ndtr(x - 14 - y / 8) + 0.2 * ndtr(x - 31) * y / 32
    rises, places, edge = np.diff(image), np.arange(39) + 0.5, np.full((32, 1), 19.5)
    for _ in range(2):
        hann = (1 + np.cos(np.pi * (places - edge) / np.maximum(edge - 0.5, 39.5 - edge))) / 2
        weights = rises * (0.95 * hann + 0.05)
        line = np.polyfit(y[:, 0], weights @ places / weights.sum(axis=1), 1)
        edge = np.polyval(line, y[:, :1])
    assert measure_edge(image, fit_order=1).slant_deg == pytest.approx(np.degrees(np.arctan(line[0])))


def test_misregistration_is_at_right_angles_to_the_edge():
    y, x = np.indices((64, 96)) - np.array([31.5, 47.5])[:, None, None]
    image = np.dstack([ndtr(0.96 * x + 0.28 * y + shift) for shift in (0.2, 0, -0.5)])
    assert measure_edge(image).misregistration_px == pytest.approx(0.5, rel=0.01)
