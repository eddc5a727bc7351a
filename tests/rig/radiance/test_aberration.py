import numpy as np
import pytest

from rig.radiance import ChromaticAberration, develop, measure_aberration
from rig.radiance.bracket import open_bracket
from rig.radiance.developing import Developer
from rig.simulator.dng import RGGB, X_TRANS
from tests.rig.radiance.scenes import PAPER, chart_scene, patch_errors, write_bracket

IDEAL = chart_scene()
HALF_DIAGONAL = np.hypot(*IDEAL.shape[:2]) / 2


def through_lens(red_px, blue_px, **scene):
    return chart_scene(scales=(1 + red_px / HALF_DIAGONAL, 1, 1 + blue_px / HALF_DIAGONAL), **scene)


def known(red_px, blue_px):
    return ChromaticAberration(rows=240, columns=336, red_px=(red_px, 0), blue_px=(blue_px, 0), reach=1)


def fringes(rgb, truth):
    return np.sqrt(np.mean(((rgb - truth) / PAPER)[8:-8, 8:-8] ** 2))


@pytest.mark.parametrize("tile", [RGGB, X_TRANS, None])
@pytest.mark.parametrize(("red_px", "blue_px"), [(0.4, -0.3), (-1, 2)])
def test_what_one_chart_shows_is_removed_from_another(tmp_path, tile, red_px, blue_px):
    found = measure_aberration(write_bracket(tmp_path / "chart", through_lens(red_px, blue_px), tile=tile))
    assert (sum(found.red_px), sum(found.blue_px)) == pytest.approx((red_px, blue_px), abs=0.1)
    assert found.warnings == []
    truth = chart_scene(seed=5, screened=True)
    perfect = develop(write_bracket(tmp_path / "perfect", truth, tile=tile)).rgb
    other = write_bracket(tmp_path / "other", through_lens(red_px, blue_px, seed=5, screened=True), tile=tile)
    removed = develop(other, aberration=found).rgb
    assert fringes(removed, truth) < 1.15 * fringes(perfect, truth) + 0.0005
    assert fringes(removed, truth) < 0.85 * fringes(develop(other).rgb, truth)
    assert patch_errors(removed, truth).max() < 0.2


@pytest.mark.parametrize("seed", range(3))
def test_a_perfect_lens_gets_no_correction(tmp_path, seed):
    assert (
        measure_aberration(write_bracket(tmp_path / "b", chart_scene(seed=seed, screened=seed % 2))) is None
    )


def test_a_picture_without_edges_tells_nothing(tmp_path):
    assert (
        measure_aberration(write_bracket(tmp_path / "b", PAPER * np.ones_like(IDEAL), [1 / 64], [1 / 64]))
        is None
    )


def test_the_charts_own_misregistration_is_not_charged_to_the_lens(tmp_path):
    scene = IDEAL.copy()
    scene[..., 0] = chart_scene(moved=(0.8, -0.5))[..., 0]
    assert measure_aberration(write_bracket(tmp_path / "b", scene)) is None


def test_a_shaken_bracket_loses_its_aberration_too(tmp_path):
    scenes = [through_lens(1.5, -1, moved=at) for at in ((0, 0), (1.3, 0.5), (-0.6, 2))]
    folder = write_bracket(tmp_path / "b", scenes)
    assert sum(measure_aberration(folder).red_px) == pytest.approx(1.5, abs=0.1)
    perfect = develop(write_bracket(tmp_path / "perfect", IDEAL)).rgb
    assert fringes(develop(folder, aberration=known(1.5, -1)).rgb, IDEAL) < 1.25 * fringes(perfect, IDEAL)


@pytest.mark.parametrize("tile", [RGGB, X_TRANS, None])
def test_even_areas_keep_their_values_and_bands_join(tmp_path, tile):
    scene = IDEAL.copy()
    scene[:60] = PAPER / 2
    bracket = open_bracket(write_bracket(tmp_path / "b", scene, [1 / 64], [1 / 64], tile=tile, noise=False))
    developer = Developer(bracket, aberration=known(2, -1))
    parts = [developer.band(start, stop).rgb for start, stop in ((0, 1), (1, 77), (77, 240))]
    assert np.allclose(np.concatenate(parts), developer.band(0, 240).rgb, rtol=1e-3, atol=0.02)
    assert np.allclose(parts[1][:45], PAPER / 2, rtol=1e-3)


def test_more_than_can_be_removed_is_warned_of():
    assert "5.0 pixels of chromatic aberration" in known(5, 0).warnings[0]


def test_a_real_lens_has_none_left_once_it_is_removed(data):
    path = data / "raw/colorchart.dng"
    found = measure_aberration(path)
    assert 0.2 < found.largest_px < 1
    left = measure_aberration(path, develop(path, aberration=found))
    assert left is None or left.largest_px < found.largest_px / 3
