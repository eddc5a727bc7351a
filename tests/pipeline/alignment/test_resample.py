import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from pipeline.alignment.geometry import project, rescaling, translation
from pipeline.alignment.resample import covered_region, descreen, descreening_sigma, resample
from pipeline.metrics.reduced.block_statistics import block_statistics
from rig.errors import InputError
from rig.formats.picture import Picture


def grating(cycles_per_px, shape):
    lab = np.zeros((*shape, 3), np.float32)
    lab[..., 0] = 50 + 10 * np.cos(2 * np.pi * cycles_per_px * np.arange(shape[1]))
    return lab


def amplitude(lab, cycles_per_px):
    row = lab[len(lab) // 2, 20:-20, 0]
    phase = 2 * np.pi * cycles_per_px * np.arange(len(row))
    return np.hypot(*np.linalg.lstsq(np.c_[np.cos(phase), np.sin(phase), np.ones(len(row))], row)[0][:2]) / 10


@pytest.mark.parametrize("cut_off_px", [2.2, 4, 12])
def test_descreening_leaves_a_tenth_at_the_cut_off(cut_off_px):
    smooth = descreen(grating(1 / cut_off_px, (8, 200)), descreening_sigma(cut_off_px))
    assert amplitude(smooth, 1 / cut_off_px) == pytest.approx(0.1, abs=0.01)


@given(scale=st.floats(1, 6), shift=st.floats(0, 1))
def test_detail_passes_as_through_a_box_wherever_the_sheet_lies(scale, shift):
    frame = Picture.from_lab(grating(0.25 / scale, (60, 800)))
    matrix = translation(shift, 0) @ np.diag([scale, scale, 1])
    expected = np.sinc(0.25) / np.sinc(0.25 / scale)
    assert amplitude(resample(frame, matrix, (8, 120)), 0.25) == pytest.approx(expected, rel=0.02)


def test_grain_survives_a_shift_of_half_a_pixel():
    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(128, 128)), 0.4, mode="wrap")
    moved = np.fft.ifft2(ndimage.fourier_shift(np.fft.fft2(noise), 0.5)).real
    back = resample(Picture.from_lab(np.dstack([moved] * 3)), translation(0.5, 0.5), noise.shape)[..., 0]
    before, after = (np.sqrt(block_statistics(each, 32).energy[1:-1, 1:-1].mean()) for each in (noise, back))
    assert after == pytest.approx(before, rel=0.005)


def test_pieces_join_without_seams():
    lab = grating(0.01, (40, 4000))
    small = resample(Picture.from_lab(lab), rescaling((10, 1000), (40, 4000)), (10, 1000))
    np.testing.assert_allclose(
        small[:, 2:-2], lab.reshape(10, 4, 1000, 4, 3).mean((1, 3))[:, 2:-2], atol=0.03
    )


def test_the_covered_region_lies_in_the_frame():
    matrix = translation(-20, 10) @ np.array([[1, -0.03, 0], [0.03, 1, 0], [0, 0, 1]])
    rows, columns = covered_region(matrix, (100, 200), (200, 300), 2)
    assert (rows, columns.stop) == (slice(2, 98), 198)
    assert -0.5 <= project(matrix, [columns.start, 97])[0] < 0.5
    with pytest.raises(InputError, match="too little"):
        covered_region(translation(-150, 0), (100, 200), (200, 300), 2)
