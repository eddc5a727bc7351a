"""The quick correction, against the formulas worked on the whole frame by SciPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError
from scipy.ndimage import gaussian_filter

from calibration.scans import Scan
from calibration.stray_light import StrayLight
from calibration.stray_light.removal import Remover
from calibration.stray_light.surround import Surround

SCANNER = {
    "kind": "scanner",
    "applied": True,
    "basis": "chart",
    "widths": [(12, 6)],
    "weights": [0.2, 0],
    "dpi": 1,
}


def blocks(rows, columns):
    return (
        np.random.default_rng(0)
        .random((rows // 40, columns // 40, 3), np.float32)
        .repeat(40, 0)
        .repeat(40, 1)
    )


def scan_remover(rgb, dpi):
    surround = Surround.of_scan(Scan(rgb, 1.0, dpi), lambda values: values, dpi)
    return Remover(StrayLight(**SCANNER), surround, rgb.shape[1])


def test_a_scanner_s_correction_divides_by_the_blurred_sheet():
    rgb = blocks(240, 320)
    expected = rgb / (1 + 0.2 * gaussian_filter(rgb, (6 * 3, 12 * 3, 0), mode="nearest"))
    assert scan_remover(rgb, 3 * 25.4).remove(rgb.copy(), 0) == pytest.approx(expected, rel=0.004)


def test_a_lens_s_correction_equals_correcting_frame_and_white_before_dividing():
    white = np.linspace(0.4, 1, 320, dtype=np.float32)[None, :, None] ** 2 * np.ones((240, 1, 3), np.float32)
    light = blocks(240, 320) * white

    def unveiled(frame):
        return (
            frame
            - 0.03 * gaussian_filter(frame, (40, 40, 0), mode="nearest")
            - 0.02 * frame.mean(axis=(0, 1))
        )

    def cells(frame):
        return frame.reshape(60, 4, 80, 4, 3).mean(axis=(1, 3))

    lens = StrayLight(kind="lens", applied=True, basis="chart", widths=[(0.1, 0.1)], weights=[0.03, 0.02])
    remover = Remover(lens, Surround(cells(light) / cells(white), 4, (400, 400), cells(white)), 320)
    assert remover.remove(light / white, 0) == pytest.approx(unveiled(light) / unveiled(white), abs=0.001)


@given(st.integers(1, 70), st.integers(1, 70), st.integers(1, 70), st.sampled_from([1, 72, 300, 9600]))
def test_any_size_in_any_bands_gives_one_finite_image(rows, columns, band_rows, dpi):
    rgb = np.random.default_rng(0).random((rows, columns, 3), np.float32)
    remover = scan_remover(rgb, dpi)
    bands = [remover.remove(rgb[row : row + band_rows].copy(), row) for row in range(0, rows, band_rows)]
    whole = remover.remove(rgb.copy(), 0)
    assert np.array_equal(np.concatenate(bands), whole)
    assert np.all((whole <= rgb) & (whole >= rgb / 1.2001))


def test_a_halftone_screen_does_not_beat_into_the_correction():
    lines = (np.arange(1400) % 7 < 3).astype(np.float32)
    rgb = np.broadcast_to((lines[:, None] * lines)[..., None], (1400, 1400, 3)).copy()
    gains = scan_remover(rgb, 600).remove(np.ones_like(rgb), 0)[300:-300, 300:-300]
    assert gains == pytest.approx(1 / (1 + 0.2 * rgb.mean()), rel=0.003)


@pytest.mark.parametrize(
    "damage",
    [{"weights": [0.2]}, {"weights": [-1, 0]}, {"widths": [(0, 6)]}, {"dpi": None}, {"white": (1, 0, 1)}],
)
def test_a_damaged_record_is_refused(damage):
    with pytest.raises(ValidationError):
        StrayLight(**SCANNER | damage)
