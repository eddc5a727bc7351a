"""Each of the simulator's flaws has its stated size, and does nothing else."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

from rig.formats.raw import decode_raw
from rig.simulator import Bench, BenchSettings, Paper, Sheet, print_sheet, white_sheet
from rig.simulator.printing import WAVELENGTHS_NM
from tests.simulated_shots import true_lab

PERFECT = Paper("perfect", 0, 0, 3.0)
GREY = np.full((40, 60, 3), 0.5)
QUIET = BenchSettings(
    200,
    300,
    300,
    lamp_tilt=0,
    corner_falloff=0,
    flare=0,
    full_well_electrons=1e9,
    shutter_error=0,
    hot_pixels=0,
)


def printed(srgb=GREY, halftone_lpi=0, **faults):
    return print_sheet(srgb, replace(PERFECT, **faults), width_mm=60, halftone_lpi=halftone_lpi)


def colour(sheet):
    return true_lab(sheet.reflectance_at(0.5, 0.5, 10)[None])[0]


def counts(bench, marked_s=1 / 64):
    return decode_raw(bench.expose(marked_s), "").planes[0] - np.tile(
        [[1023.0, 1025], [1026, 1022]], (100, 150)
    )


def bench_with(black, **flaws):
    """One pixel of the sheet is one of the sensor, and one millimetre."""
    inks = np.zeros((200, 300, 4), np.float32)
    inks[..., 3] = 6 * black
    bench = Bench(replace(QUIET, **flaws))
    bench.place(Sheet(inks, np.full(len(WAVELENGTHS_NM), 0.9), 0, 300, 1000))
    return bench


def with_spot(x, y, **flaws):
    rows, columns = np.ogrid[:200, :300]
    return bench_with(np.exp(-((columns - x) ** 2 + (rows - y) ** 2) / 32) / 20, **flaws)


def centre_of_spot(frame, row, column):
    plane = frame[row::2, column::2]
    y, x = ndimage.center_of_mass(np.maximum(0.98 * np.median(plane) - plane, 0))
    return np.array([2 * x + column, 2 * y + row])


def test_mottle_and_banding_have_their_size_and_scale():
    mottled, banded = (
        printed(**faults).inks[..., 3]
        for faults in ({"mottle": 0.1}, {"banding": 0.05, "banding_period_mm": 4})
    )
    assert [each.std() / each.mean() for each in (mottled, banded)] == pytest.approx([0.1, 0.05], rel=0.05)
    assert ndimage.uniform_filter(mottled, 10).std() > 0.9 * mottled.std()
    assert np.abs(np.fft.rfft(banded[:, 0] - banded.mean())).argmax() == 10
    assert np.ptp(banded, axis=1).max() < 1e-5


def test_specks_are_half_missing_ink_and_half_dirt():
    black = printed(specks_per_cm2=0.5).inks[..., 3] - printed().inks[..., 3]
    assert [ndimage.label(sign * black > 0.3)[1] for sign in (1, -1)] == [6, 6]


def test_fading_takes_chroma_and_leaves_lightness():
    full, faded = (colour(printed(GREY * [1.4, 0.9, 0.7], chroma=share)) for share in (1, 0.6))
    assert np.hypot(*faded[1:]) / np.hypot(*full[1:]) == pytest.approx(0.6, abs=0.05)
    assert faded[0] == pytest.approx(full[0], abs=1.5)


def test_misregistration_moves_green_alone():
    edge = np.repeat([[[0.4] * 3, [0.8] * 3]], 300, axis=1).repeat(4, axis=0)
    fringe = printed(edge, misregistration_mm=0.5).inks[0, :, 1] > 0.2
    assert list(np.flatnonzero(fringe)) == [300, 301, 302, 303]


def test_a_halftone_keeps_the_tone_and_has_its_ruling_and_angle():
    sheet = printed(halftone_lpi=100)
    assert colour(sheet)[0] == pytest.approx(colour(printed())[0], abs=0.3)
    black = sheet.inks[:400, :400, 3]
    assert 0 <= black.min() < black.max() <= 1
    spectrum = np.abs(np.fft.rfft2(black - black.mean()))[:200]
    peak = np.array(np.unravel_index(spectrum.argmax(), spectrum.shape)) / 400 * sheet.inks.shape[1] / 60
    assert peak * 25.4 == pytest.approx([100 / np.sqrt(2)] * 2, abs=1)


def test_a_screen_that_the_lens_cannot_pass_leaves_no_moire():
    bench = Bench(replace(QUIET, field_width_mm=45))
    bench.place(printed(halftone_lpi=150), turn_deg=3)
    green = counts(bench)[::2, 1::2]
    assert green.std() < 0.003 * green.mean()


def test_a_brightener_is_blue_only_in_ultraviolet_and_ink_hides_it():
    def blueness(srgb, ultraviolet):
        bench = Bench(replace(QUIET, ultraviolet=ultraviolet))
        bench.place(printed(srgb, brightener=1))
        return colour(printed(srgb))[2] - colour(bench.sheet)[2]

    assert 8 < blueness(2 * GREY, 1) < 18
    assert blueness(2 * GREY, 0) < 0
    assert blueness(GREY / 4, 1) < 5


def test_glare_lifts_a_black_by_its_share_and_falls_off_as_a_power():
    hole = np.zeros((200, 300))
    hole[97:103, 147:153] = 1
    clean, veiled = (counts(bench_with(hole, glare=glare, lens_blur_px=0)) for glare in (0, 0.02))
    assert 0.015 < (veiled - clean)[100, 149] / clean[0, 1] < 0.02
    half = counts(bench_with(np.ones((200, 1)) * (np.arange(300) >= 40), glare=0.2))[::2, 1::2].mean(axis=0)
    near, middle, far = half[[25, 30, 40]]
    assert middle / near == pytest.approx(far / middle, abs=0.15)


def test_distortion_and_aberration_move_a_spot_as_stated():
    frame = counts(bench := with_spot(269.5, 179.5, distortion=0.03, aberration_px=2))
    green = centre_of_spot(frame, 0, 1)
    assert green == pytest.approx(bench.sensor_position(0.9, 0.9), abs=0.05)
    assert np.hypot(*(green - [269.5, 179.5])) == pytest.approx(0.03 * 0.8**2 * 144, rel=0.1)
    assert centre_of_spot(frame, 0, 0) - green == pytest.approx(2 * (green - [149.5, 99.5]) / 180, abs=0.1)


def test_shake_moves_each_frame_by_itself():
    bench = with_spot(150, 100, shake_px=0.8)
    centres = np.array([centre_of_spot(counts(bench), 0, 1) for _ in range(40)])
    assert (centres - [150, 100]).std() == pytest.approx(0.8, rel=0.2)


def test_each_photosite_clips_at_its_own_fixed_level():
    bench = Bench(replace(QUIET, clipping_spread=40))
    first, second = counts(bench, 1), counts(bench, 2)
    assert (first.std(), np.array_equal(first, second)) == (pytest.approx(40, rel=0.05), True)


@pytest.mark.parametrize(("mains_hz", "periods"), [(50, 100 / 256), (64, 0.5)])
def test_flicker_follows_the_sinc_of_the_shutter_time(mains_hz, periods):
    bench = Bench(replace(QUIET, flicker=0.2, mains_hz=mains_hz))
    bench.place(white_sheet())
    top_rows = np.array([counts(bench, 1 / 256)[0].mean() for _ in range(60)])
    assert np.ptp(top_rows) / 2 / top_rows.mean() == pytest.approx(0.2 * np.sinc(periods), rel=0.08)
