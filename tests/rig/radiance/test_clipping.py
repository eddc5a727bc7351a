import numpy as np
import pytest
import tifffile

from calibration.scans import read_scan
from rig.radiance import develop
from rig.radiance.bracket import open_bracket
from tests.rig.radiance.scenes import BLACK, FULL_SCALE, chart_scene, counts_of, patch_errors, write_bracket

CHART = chart_scene()
SPREAD = np.random.default_rng(7).normal(size=CHART.shape[:2])


@pytest.mark.parametrize("deviation", [5, 15, 40, 100, 250])
@pytest.mark.parametrize("times_s", [(1 / 64, 1 / 16, 1 / 4), (1 / 128, 1 / 48)], ids=["wide", "barely"])
def test_sites_that_clip_unevenly_move_no_patch(tmp_path, deviation, times_s):
    folder = write_bracket(tmp_path / "b", CHART, times_s, times_s, clip=14500 + deviation * SPREAD)
    radiance = develop(folder)
    assert radiance.warnings == []
    assert patch_errors(radiance.rgb, CHART).max() < 0.3


def test_fine_print_shows_uneven_clipping_without_one_clipped_block(tmp_path):
    page = np.where(np.arange(CHART.shape[1]) % 6 < 4, 2.0, 45.0)[:, None] * np.ones_like(CHART)
    folder = write_bracket(tmp_path / "b", page, (1 / 64, 1 / 16), (1 / 64, 1 / 16), clip=14500 + 40 * SPREAD)
    assert open_bracket(folder).clipping[1] * FULL_SCALE + BLACK == pytest.approx(14500 - 3 * 40, abs=30)


@pytest.mark.parametrize("deviation", [15, 40, 60, 150])
@pytest.mark.parametrize("time_s", [1 / 40, 1 / 20])
def test_a_lone_frame_shows_uneven_clipping(tmp_path, deviation, time_s):
    limits = 14500 + deviation * SPREAD
    radiance = develop(write_bracket(tmp_path / "b", CHART, [time_s], [time_s], clip=limits))
    light = counts_of(CHART, time_s, clip=65535, noise=False)
    assert radiance.clipped[light > 15200].mean() > 0.99
    assert not radiance.clipped[light < 13000].any()
    assert "clipped in every frame" in radiance.warnings[0]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("shaded", [True, False])
@pytest.mark.parametrize("screened", [True, False])
def test_bright_paper_is_not_taken_for_uneven_clipping(tmp_path, seed, shaded, screened):
    scene = chart_scene(seed=seed, shaded=shaded, screened=screened)
    times_s = [1 / 256, 1 / 56][seed % 2 :]
    assert open_bracket(write_bracket(tmp_path / "b", scene, times_s, times_s)).clipping == pytest.approx(1)


@pytest.mark.parametrize("screened", [True, False])
def test_a_small_neutral_white_in_even_light_is_not_taken_for_clipping(tmp_path, screened):
    for seed in range(12):
        grey = np.repeat(chart_scene(seed=seed, shaded=False, screened=screened)[..., 1:2], 3, axis=2)
        frame = write_bracket(tmp_path / str(seed), grey, [1 / 56], [1 / 56], seed=seed)
        assert open_bracket(frame).clipping == pytest.approx(1)


def test_files_whose_sites_clip_at_14500(data):
    assert develop(data / "faults/raw/fuzzy_clip_bracket").warnings == []
    assert 1500 < develop(data / "faults/raw/fuzzy_clip.dng").clipped.sum() < 4000


def scanned(tmp_path, gain, limit, step=1, noise=150):
    coded = 65535 * (gain * chart_scene(shaded=False) / [28, 50, 36]) ** (1 / 2.2)
    coded += np.random.default_rng(0).normal(0, noise, coded.shape)
    tifffile.imwrite(tmp_path / "scan.tif", (np.minimum(coded, limit) // step * step).astype(np.uint16))
    return read_scan(tmp_path / "scan.tif"), np.any(coded >= limit, axis=-1)


@pytest.mark.parametrize(
    ("limit", "step"), [(65535, 1), (65534, 1), (65532, 4), (65520, 16), (65280, 256), (65000, 1), (64000, 1)]
)
def test_a_scanner_may_clip_under_its_top_code(tmp_path, limit, step):
    scan, truly = scanned(tmp_path, 1.2, limit, step)
    assert scan.clipped()[truly].all()
    assert scan.clipped().sum() < 1.05 * truly.sum()
    assert np.array_equal(scan.clipped(slice(30, 50)), scan.clipped()[30:50])


def test_a_scanner_may_clip_each_column_at_its_own_level(tmp_path):
    scan, truly = scanned(tmp_path, 1.2, 65200 + 60 * SPREAD[0, :, None])
    assert scan.clipped()[truly].mean() > 0.99


def test_a_small_highlight_in_a_large_scan_is_seen(tmp_path):
    samples = np.random.default_rng(0).integers(20000, 21000, (1500, 1200, 3), np.uint16)
    samples[707:711, 100:105] = 65532
    tifffile.imwrite(tmp_path / "scan.tif", samples)
    assert read_scan(tmp_path / "scan.tif").clipped().sum() == 20


@pytest.mark.parametrize("gain", [0.9, 0.95, 0.975])
def test_a_scan_that_is_merely_bright_is_not_clipped(tmp_path, gain):
    assert not scanned(tmp_path, gain, 65535)[0].clipped().any()
