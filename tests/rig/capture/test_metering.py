from itertools import combinations, pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rig.camera.camera_protocol import Shot
from rig.capture.metering import Metering, choose_exposures, meter
from rig.errors import InputError, InstrumentError
from rig.formats.raw import decode_raw
from rig.radiance.levels import NoiseModel
from rig.simulator.bench import Bench, BenchSettings
from rig.simulator.printing import white_sheet

THIRD_STOPS_S = [2 ** (third / 3) for third in range(-39, 10)]


def shooter(bench):
    return lambda seconds: Shot(None, decode_raw(bench.expose(seconds), "frame"), seconds)


@pytest.mark.parametrize("lamp_level", [0.03, 1, 25])
def test_the_chosen_bracket_holds_the_white_and_lifts_the_black(lamp_level):
    bench = Bench(BenchSettings(rows=240, columns=360, hot_pixels=0))
    bench.lamp_level = lamp_level
    metering = meter(shooter(bench), THIRD_STOPS_S)
    assert metering.clipping == pytest.approx((15200 - 1024) / (16383 - 1024), abs=0.005)
    # The simulated sensor turns 60,000 electrons into 14,176 counts.
    assert metering.noise.shot == pytest.approx(14176 / 15359 / 60_000, rel=0.1)
    chosen = choose_exposures(metering, THIRD_STOPS_S, black_density=2.0, target_snr=30)
    assert 0.5 * 15200 < shooter(bench)(chosen.exposures_s[0]).frame.planes.max() < 0.9 * 15200

    bench.place(white_sheet(0.95 * 10**-2.0))
    first, second = (
        shooter(bench)(chosen.exposures_s[-1]).frame.planes[0, ::2, ::2] - 1023.0 for _ in range(2)
    )
    weakest_colour_snr = first.mean() / (np.std(first - second) / np.sqrt(2))
    assert 30 <= weakest_colour_snr < 45


@pytest.mark.parametrize(("lamp_level", "advice"), [(0, "lens cap"), (5000, "Lower the ISO")])
def test_light_that_no_shutter_time_suits_is_explained(lamp_level, advice):
    bench = Bench(BenchSettings(rows=120, columns=180))
    bench.lamp_level = lamp_level
    with pytest.raises(InputError, match=advice):
        meter(shooter(bench), THIRD_STOPS_S)


def test_a_camera_that_ignores_its_shutter_setting_is_named():
    shoot = shooter(Bench(BenchSettings(rows=120, columns=180)))
    with pytest.raises(InstrumentError, match="exposed for 1/30 s when set to 1/128 s"):
        meter(lambda seconds: shoot(1 / 30), THIRD_STOPS_S)


@given(st.floats(20, 300), st.floats(1, 3), st.floats(5, 80), st.floats(1e-5, 1e-4))
def test_no_smaller_bracket_would_do(rate, black_density, target_snr, shot):
    offered_s = [2.0**stops for stops in range(-11, 9)]
    metering = Metering(rate, rate / 3, 1.0, NoiseModel(shot, 1e-7))
    rates = np.geomspace(rate / 3 * 10**-black_density, rate / 3, 300)[:, None]

    def serves(times_s):
        levels = rates * times_s
        good = (levels <= 0.95) & (levels / np.sqrt(shot * levels + 1e-7) >= target_snr)
        overlapping = all(longer <= 16 * shorter for shorter, longer in pairwise(times_s))
        # Tones lighter than the shortest frame's noise floor are that frame's, whatever else is chosen.
        return (
            1.25 * rate * times_s[0] <= 0.95 and overlapping and good[levels[:, 0] < 0.95].any(axis=1).all()
        )

    chosen = choose_exposures(metering, offered_s, black_density=black_density, target_snr=target_snr)
    if not chosen.warnings:
        assert serves(chosen.exposures_s)
        fewer = len(chosen.exposures_s) - 1
        assert not 0 < fewer <= 3 or not any(map(serves, combinations(offered_s, fewer)))


def test_a_target_out_of_reach_is_reported():
    metering = Metering(50, 20, 1.0, NoiseModel(2e-5, 1e-7))
    chosen = choose_exposures(metering, [1 / 80, 1 / 20], black_density=3, target_snr=50)
    assert chosen.exposures_s == [1 / 80, 1 / 20]
    assert chosen.black_snr == pytest.approx(1e-3 / np.sqrt(2e-8 + 1e-7))
    assert "ratio of 3, not 50" in chosen.warnings[0]
