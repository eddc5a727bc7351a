import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from rig import InputError
from rig.radiance import MergeOptions, develop
from rig.radiance.bracket import open_bracket
from rig.radiance.developing import Developer
from rig.radiance.interpolation import sinc_weights
from rig.simulator.dng import RGGB, X_TRANS
from tests.rig.radiance.scenes import PAPER, WHITE, chart_scene, patch_errors, write_bracket

STILL = chart_scene()


def shaken(folder, *shifts, screened=False, **sensor):
    return write_bracket(
        folder, [chart_scene(moved=at, screened=screened, shaded=False) for at in ((0, 0), *shifts)], **sensor
    )


@pytest.mark.parametrize(
    ("shifts", "options"),
    [
        ([(0.3, -0.2), (0.75, 0)], {}),
        ([(1, 0), (0, -1)], {}),
        ([(2, 2), (-1.5, 0.5)], {"screened": True}),
        ([(-5.4, 3), (0, 0)], {}),
        ([(1.25, -0.6), (0, 2)], {"tile": X_TRANS}),
        ([(1.25, -0.6), (0, 2)], {"tile": None}),
    ],
)
def test_frames_that_lie_apart_are_aligned(tmp_path, shifts, options):
    radiance = develop(shaken(tmp_path / "moved", *shifts, **options))
    still = develop(shaken(tmp_path / "still", (0, 0), (0, 0), **options))
    assert radiance.warnings == []
    assert np.array([frame.shift_px for frame in radiance.capture.frames[1:]]) == pytest.approx(
        np.array(shifts), abs=0.12
    )
    assert patch_errors(radiance.rgb, still.rgb).max() < 0.15
    assert np.abs((radiance.rgb - still.rgb) / PAPER)[8:-8, 8:-8].mean() < 0.004
    assert not radiance.clipped.any()


@pytest.mark.parametrize("rule", ["weighted", "select"])
@pytest.mark.parametrize("shift", [(0.5, 0.5), (1, 0), (1.7, -0.3)])
def test_aligning_keeps_sharpness_and_grain(tmp_path, shift, rule):
    """Gratings fill the top of the frame, and the camera's noise is read in the even rest."""
    y, x = np.indices((240, 336))
    light = 2 ** ((x - 300) / 100)  # the noise model needs a range of levels
    frequencies = np.array([[4, 1], [-2, 7], [10, 3], [14, 0]]) / 48

    def developed(name, moved):
        def scene(right, down):
            waves = np.cos(2 * np.pi * (np.dstack([x - right, y - down]) @ frequencies.T)).sum(axis=-1)
            return ((2 + 0.2 * waves * (y < 130)) * light * 2 ** (-right / 100))[..., None] * np.ones(3)

        folder = write_bracket(tmp_path / name, [scene(0, 0), scene(*moved), scene(*moved)])
        green = develop(folder, options=MergeOptions(rule)).rgb[..., 1] / light
        phases = np.exp(-2j * np.pi * (np.dstack([x, y]) @ frequencies.T))
        amplitudes = np.mean((green[..., None] * phases)[16:112, 24:312], axis=(0, 1))
        power = np.abs(np.fft.fft2(((green - 2) * np.sqrt(light))[140:232, 8:-8])) ** 2
        radii = np.hypot(np.fft.fftfreq(92)[:, None], np.fft.fftfreq(320))
        return amplitudes, np.sqrt(
            [power[(radii > low) & (radii < low + 0.15)].mean() for low in (0.03, 0.15, 0.25)]
        )

    (amplitudes, grain), (still_amplitudes, still_grain) = (
        developed("moved", shift),
        developed("still", (0, 0)),
    )
    assert np.abs(amplitudes / still_amplitudes - 1).max() < 0.04
    assert grain == pytest.approx(still_grain, rel=0.04)


def test_the_filter_passes_fine_detail_at_every_fraction():
    fractions, frequencies = np.linspace(0, 1, 11), np.linspace(0, 0.37, 38)
    response = sinc_weights(fractions) @ np.exp(2j * np.pi * np.outer(np.arange(-5, 7), frequencies))
    assert np.abs(response - np.exp(2j * np.pi * np.outer(fractions, frequencies))).max() < 0.01


@pytest.mark.parametrize("tile", [RGGB, X_TRANS])
def test_aligned_bands_join_without_a_seam(tmp_path, tile):
    developer = Developer(open_bracket(shaken(tmp_path / "b", (1.4, 4.5), (-2, -3.25), tile=tile)))
    parts = [developer.band(start, stop).rgb for start, stop in ((0, 1), (1, 77), (77, 239), (239, 240))]
    assert np.allclose(np.concatenate(parts), developer.band(0, 240).rgb, rtol=2e-3, atol=1e-3)


def test_a_hot_site_stays_on_the_sensor_and_is_repaired_there(tmp_path):
    def spoil(counts, number):
        counts[120, 120] = WHITE

    radiance = develop(shaken(tmp_path / "b", (1.5, 0), (0, 2), edit=spoil))
    assert np.abs(radiance.rgb / chart_scene(shaded=False) - 1)[114:126, 114:126].max() < 0.15
    assert radiance.repaired == 1


@pytest.mark.parametrize("seed", range(4))
def test_a_still_bracket_is_left_alone(tmp_path, seed):
    bracket = open_bracket(
        write_bracket(tmp_path / "b", chart_scene(seed=seed, screened=seed % 2), seed=seed)
    )
    assert not bracket.has_moved
    assert bracket.warnings == []


@pytest.mark.parametrize("change", [{"moved": (15, 4)}, {"moved": (0, 70)}, {"turn_deg": 2}])
def test_what_no_small_shift_explains_is_refused(tmp_path, change):
    with pytest.raises(InputError, match=r"1\.dng: does not line up with 0\.dng"):
        develop(write_bracket(tmp_path / "b", [STILL, *[chart_scene(**change)] * 2]))


def test_a_smeared_frame_keeps_its_exposure(tmp_path):
    smeared = gaussian_filter(chart_scene(moved=(1, 0.5)), (1.5, 1.5, 0))
    times_s = open_bracket(write_bracket(tmp_path / "b", [STILL, smeared, STILL])).times_s
    assert times_s[1:] / times_s[:-1] == pytest.approx(4, rel=0.003)


def test_fine_print_on_clipped_paper_keeps_its_exposure_when_it_moves(tmp_path):
    def page(right, down):
        y, x = np.indices(STILL.shape[:2]) - np.array([down, right])[:, None, None]
        strokes = np.cos(0.9 * x + 3 * np.sin(0.13 * y)) + np.cos(0.5 * y + 3 * np.sin(0.11 * x))
        return PAPER * (0.05 + 0.9 / (1 + np.exp(3 * strokes - 1.5)))[..., None]

    times_s = (1 / 64, 1 / 32)
    bracket = open_bracket(write_bracket(tmp_path / "b", [page(0, 0), page(1.6, -1)], times_s, times_s))
    assert bracket.capture.frames[1].shift_px == pytest.approx((1.6, -1), abs=0.1)
    assert bracket.times_s == pytest.approx(times_s, rel=0.005)
    assert bracket.warnings == []


def test_a_slight_turn_is_named(tmp_path):
    (warning,) = develop(write_bracket(tmp_path / "b", [STILL, *[chart_scene(turn_deg=0.3)] * 2])).warnings
    assert "1.dng: turned from 0.dng" in warning


@pytest.mark.parametrize("part", [np.s_[:, :90], np.s_[:70], np.s_[100:170, 150:260]])
def test_a_shadow_is_not_blamed_on_movement(tmp_path, part):
    shaded = STILL.copy()
    shaded[part] *= 0.6
    with pytest.raises(InputError, match=r"1\.dng: is not a brighter copy.*shadow") as caught:
        develop(write_bracket(tmp_path / "b", [STILL, shaded, STILL]))
    assert "moved" not in str(caught.value)
