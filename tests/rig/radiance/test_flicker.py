import numpy as np
import pytest
import tifffile

from rig.camera.camera_protocol import Shot
from rig.capture.metering import choose_exposures, meter
from rig.formats.raw import decode_raw
from rig.radiance import develop, measure_flat
from rig.radiance.bracket import open_bracket
from rig.simulator.dng import encode_dng
from tests.rig.radiance.scenes import BLACK, FULL_SCALE, PAPER, chart_scene, counts_of, write_bracket

CHART = chart_scene()
WHITE_SHEET = PAPER * (1 - 0.1 * np.hypot(*np.mgrid[-1:1:240j, -1:1:336j]) ** 2)[..., None]
DIAL_S = [1 / n for n in (8000, 4000, 2000, 1000, 500, 400, 320, 250, 200, 160, 125, 100, 80, 60, 50, 40, 30)]
DIAL_S += [1 / n for n in (25, 20, 15, 13, 10, 8, 6, 5, 4, 3, 2, 1)]


def lit(scene, time_s, start_s, *, mains_hz=50, depth=0.3, readout_s=0.03, switched=False):
    """Each row's mean light, by summing the lamp over the instants for which that row is open."""
    instants = (
        start_s + np.linspace(0, readout_s, len(scene))[:, None] + time_s * (np.arange(499) + 0.5) / 499
    )
    wave = np.cos(4 * np.pi * mains_hz * instants)
    return scene * (1 + depth * (np.sign(wave) if switched else wave).mean(axis=1))[:, None, None]


def flickering(folder, scene, times_s, **lamp):
    scenes = [lit(scene, time_s, 0.0037 * number, **lamp) for number, time_s in enumerate(times_s)]
    return write_bracket(folder, scenes, times_s, times_s)


@pytest.mark.parametrize("mains_hz", [50, 60])
@pytest.mark.parametrize(
    "lamp", [{}, {"depth": 0.06}, {"depth": 0.9}, {"readout_s": 0.004}, {"switched": True, "readout_s": 0.06}]
)
def test_bands_are_named_as_flicker_and_not_as_movement(tmp_path, mains_hz, lamp):
    bracket = open_bracket(
        flickering(tmp_path / "b", CHART, (1 / 80, 1 / 20, 1 / 5), mains_hz=mains_hz, **lamp)
    )
    assert "0.dng: has bands of" in bracket.warnings[-1]
    assert all("flicker" in warning and "moved" not in warning for warning in bracket.warnings)
    assert not bracket.has_moved


def test_the_size_of_the_bands_is_given(tmp_path):
    (warning,) = develop(flickering(tmp_path / "b", CHART, (1 / 200, 1 / 50), depth=0.1)).warnings
    # Half a period keeps 2/π of the swing.
    assert float(warning.split("bands of ")[1].split("%")[0]) == pytest.approx(200 * 0.1 * 2 / np.pi, rel=0.1)


@pytest.mark.parametrize(("mains_hz", "times_s"), [(50, (1 / 100, 1 / 25)), (60, (1 / 60, 1 / 15))])
def test_whole_periods_give_no_warning(tmp_path, mains_hz, times_s):
    assert develop(flickering(tmp_path / "b", CHART, times_s, mains_hz=mains_hz)).warnings == []


def test_a_shaken_bracket_shows_its_flicker_too(tmp_path):
    scenes = [lit(CHART, 1 / 80, 0), chart_scene(moved=(1.5, -1))]
    bracket = open_bracket(write_bracket(tmp_path / "b", scenes, (1 / 80, 1 / 20), (1 / 80, 1 / 20)))
    assert bracket.capture.frames[1].shift_px == pytest.approx((1.5, -1), abs=0.15)
    assert bracket.is_banded


@pytest.mark.parametrize("times_s", [(1 / 80,), (1 / 80, 1 / 5), (1 / 320, 1 / 80)])
def test_bands_in_a_flat_field_are_named_once(tmp_path, times_s):
    (warning,) = measure_flat(flickering(tmp_path / "b", WHITE_SHEET, times_s, depth=0.1)).warnings
    assert "mains flicker" in warning


def test_a_lamp_that_dims_a_whole_frame_is_named_and_the_longer_frame_sets_the_scale(tmp_path):
    times_s = (1 / 128, 1 / 32)
    first = develop(write_bracket(tmp_path / "first", CHART, times_s, times_s))
    later = write_bracket(tmp_path / "later", [CHART * 0.93, CHART], times_s, times_s)
    radiance = develop(later, shutter=first.shutter)
    assert "The lamp may flicker" in radiance.warnings[0]
    assert radiance.rgb.mean() == pytest.approx(first.rgb.mean(), rel=0.002)


@pytest.mark.parametrize("black_error", [-3, 3])
def test_a_charts_rows_under_a_wrong_black_level_are_no_bands(tmp_path, black_error):
    folder = write_bracket(tmp_path / "b", CHART, dng={"black": BLACK + black_error})
    assert open_bracket(folder).warnings == []


def test_a_real_bracket_has_neither_bands_nor_movement(data, tmp_path):
    for time_ms in (25, 50, 100, 250):
        (source,) = (data / "brackets/colorchecker_bayer").glob(f"*_{time_ms}ms_*.tif")
        counts = tifffile.imread(source).astype(np.uint16)
        content = encode_dng(counts, exposure_s=time_ms / 1000, tile=((1, 2), (0, 1)), white=255)
        (tmp_path / f"{time_ms}.dng").write_bytes(content)
    bracket = open_bracket(tmp_path)
    assert not bracket.is_banded
    assert not bracket.has_moved


def metered(level=0.5, seed=0, jitter_s=0.0, **lamp):
    random, shots = np.random.default_rng(seed), []

    def shoot(time_s):
        shots.append(time_s)
        scene = lit(level * WHITE_SHEET[::2, ::2], time_s, random.random(), **lamp)
        counts = counts_of(scene, time_s + jitter_s * random.normal(), seed=len(shots))
        return Shot(None, decode_raw(encode_dng(counts, exposure_s=time_s, black=BLACK), "frame"), time_s)

    metering = meter(shoot, DIAL_S)
    return metering, choose_exposures(metering, DIAL_S, black_density=2.3, target_snr=20), shots


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("readout_s", [0, 0.004, 0.03])
@pytest.mark.parametrize("mains_hz", [50, 60])
def test_metering_finds_the_mains_and_takes_whole_periods(mains_hz, readout_s, seed):
    metering, choice, _ = metered(seed=seed, mains_hz=mains_hz, readout_s=readout_s)
    assert metering.flicker.mains_hz == mains_hz
    assert f"{mains_hz} Hz mains" in str(metering.flicker)
    assert metering.noise.shot == pytest.approx(1 / (4 * FULL_SCALE), rel=0.15)
    periods = 2 * mains_hz * np.array(choice.exposures_s)
    assert periods == pytest.approx(periods.round())
    assert choice.warnings == []


def test_a_light_too_bright_for_a_whole_period_is_warned_of():
    (warning,) = metered(level=6)[1].warnings
    assert "flickers" in warning
    assert "close the aperture" in warning


def test_a_steady_lamp_costs_no_extra_frames():
    metering, _, shots = metered(depth=0)
    assert metering.flicker is None
    assert len(shots) <= 7


@pytest.mark.parametrize("seed", range(3))
def test_a_shutters_jitter_is_not_flicker(seed):
    metering, choice, _ = metered(depth=0, jitter_s=1e-5, seed=seed)
    assert metering.flicker is None
    assert choice.warnings == []
