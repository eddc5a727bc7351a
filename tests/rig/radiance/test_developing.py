import cv2
import numpy as np
import pytest
import tifffile
from scipy.ndimage import convolve, gaussian_filter, shift

from rig import InputError
from rig.radiance import MergeOptions, develop, measure_flat
from rig.radiance.bracket import open_bracket
from rig.radiance.demosaic import RADIUS, demosaic, padded_indices
from rig.radiance.developing import Developer
from rig.radiance.overview import overview
from rig.radiance.shutter import nominal_time_s
from rig.simulator.dng import RGGB, X_TRANS, encode_dng
from tests.rig.radiance.scenes import (
    FULL_SCALE,
    WHITE,
    relative_error,
    site_colours,
    smooth_scene,
    write_bracket,
)

SCENE = smooth_scene()
PHASES = [RGGB, ((1, 0), (2, 1)), ((1, 2), (0, 1)), ((2, 1), (1, 0))]


@pytest.mark.parametrize("tile", [*PHASES, X_TRANS, None])
def test_every_sensor_layout_gives_the_scene_back(tmp_path, tile):
    scene = SCENE[:187, :283]  # no multiple of any tile
    radiance = develop(write_bracket(tmp_path / "b", scene, tile=tile, noise=False))
    assert radiance.rgb.dtype == np.float32
    assert np.abs(relative_error(radiance.rgb, scene)).mean() < 0.002
    assert np.abs(radiance.rgb / scene - 1).max() < (0.5 if tile is X_TRANS else 0.15)  # at the borders
    assert (radiance.warnings, radiance.repaired) == ([], 0)


@pytest.mark.parametrize("margins", [(0, 0), (4, 8), (2, 6)])
def test_each_site_has_its_own_black_level(tmp_path, margins):
    black = np.array([[400, 520], [640, 760]])
    folder = write_bracket(
        tmp_path / "b", SCENE, [1 / 64], [1 / 64], black=black, noise=False, dng={"margins": margins}
    )
    assert np.abs(relative_error(develop(folder).rgb, SCENE)).mean() < 0.002


@pytest.mark.parametrize("margins", [(1, 0), (0, 1), (3, 5)])
def test_odd_margins_keep_the_colours_apart(tmp_path, margins):
    scene = np.ones((60, 90, 3)) * [10, 30, 20]
    folder = write_bracket(tmp_path / "b", scene, [1 / 64], [1 / 64], noise=False, dng={"margins": margins})
    assert np.allclose(develop(folder).rgb, [10, 30, 20], rtol=1e-3)


def test_orientation_is_recorded_and_not_applied(tmp_path):
    radiance = develop(write_bracket(tmp_path / "b", SCENE, dng={"orientation": 6}))
    assert radiance.rgb.shape == SCENE.shape
    assert radiance.capture.quarter_turns == 3


@pytest.mark.parametrize(
    ("marked", "nominal"),
    [(1 / 60, 1 / 64), (1 / 125, 1 / 128), (30, 32), (1 / 100, 2 ** -(20 / 3)), (1 / 90, 2**-6.5)],
)
def test_marks_stand_for_powers_of_two(marked, nominal):
    assert nominal_time_s(marked) == pytest.approx(nominal)


def test_ratios_come_from_the_pixels(tmp_path):
    true_s = np.array([0.0150, 0.0640, 0.2450])
    fitted = open_bracket(write_bracket(tmp_path / "b", SCENE, true_s=true_s)).times_s
    assert fitted / fitted[0] == pytest.approx(true_s / true_s[0], rel=1e-3)


@pytest.mark.parametrize("frames", [[0], [0, 1], [1, 2], [0, 2], [2, 3]])
def test_the_scale_does_not_depend_on_which_frames_a_bracket_holds(tmp_path, frames):
    scene = SCENE / 20
    marks, true_s = np.array([1 / 60, 1 / 15, 1 / 4, 1 / 3]), np.array([0.0150, 0.0640, 0.2450, 0.3300])
    first = develop(write_bracket(tmp_path / "first", scene, marks[:3], true_s[:3]))
    later = develop(
        write_bracket(tmp_path / "later", scene, marks[frames], true_s[frames], seed=1), shutter=first.shutter
    )
    assert later.rgb.mean() == pytest.approx(first.rgb.mean(), rel=2e-3)


def test_ratios_come_from_a_page_of_fine_print_too(tmp_path):
    page = np.where(np.arange(288) % 6 < 4, 2.0, 45.0)[:, None] * np.ones_like(SCENE)
    fitted = open_bracket(write_bracket(tmp_path / "b", page, (1 / 60, 1 / 15), (0.015, 0.064))).times_s
    assert fitted[1] / fitted[0] == pytest.approx(0.064 / 0.015, rel=3e-3)


def test_a_shutter_that_keeps_to_its_marks_is_learnt(tmp_path):
    marks = (1 / 60, 1 / 15, 1 / 4)
    first = develop(write_bracket(tmp_path / "first", SCENE, marks, marks))
    later = develop(write_bracket(tmp_path / "later", SCENE, [1 / 125], [1 / 125]), shutter=first.shutter)
    assert later.rgb.mean() == pytest.approx(SCENE.mean(), rel=2e-3)


def test_wrong_times_are_refused_and_can_be_given(tmp_path):
    folder = write_bracket(tmp_path / "b", SCENE, marks_s=(1 / 60, 1 / 15, 25))
    with pytest.raises(InputError, match=r"2\.dng: took 4\.?\d* times the light of 1\.dng"):
        develop(folder)
    radiance = develop(folder, options=MergeOptions(exposures_s=(1 / 60, 1 / 15, 1 / 4)))
    assert radiance.rgb.mean() == pytest.approx(SCENE.mean(), rel=2e-3)


def test_frames_without_times_or_aperture_still_merge(tmp_path):
    radiance = develop(
        write_bracket(tmp_path / "b", SCENE, (0, 0, 0), (1 / 4, 1 / 64, 1 / 16), dng={"aperture": 0})
    )
    assert not radiance.capture.is_timed
    assert radiance.capture.aperture is None
    assert np.abs(relative_error(radiance.rgb * 64, SCENE)).mean() < 0.01


@pytest.mark.parametrize("noise", [True, False])
def test_a_sensor_that_clips_below_its_white_level(tmp_path, noise):
    radiance = develop(write_bracket(tmp_path / "b", SCENE * 0.8, clip=12500, noise=noise))
    assert np.abs(gaussian_filter(relative_error(radiance.rgb, SCENE * 0.8), (3, 3, 0))).max() < 0.012
    assert not radiance.clipped.any()


@pytest.mark.parametrize("clip", [WHITE, 13000])
def test_pixels_clipped_in_every_frame_are_counted(tmp_path, clip):
    scene = SCENE * 0.8
    scene[40:60, 100:130] = 500
    radiance = develop(write_bracket(tmp_path / "b", scene, clip=clip))
    assert radiance.clipped.sum() == radiance.clipped[40:60, 100:130].sum() == 600
    assert "600 pixels" in radiance.warnings[0]


@pytest.mark.parametrize("noise", [True, False])
def test_a_bright_even_white_is_not_taken_for_clipping(tmp_path, noise):
    folder = write_bracket(tmp_path / "b", np.full((120, 180, 3), 55.0), [1 / 64], [1 / 64], noise=noise)
    assert not develop(folder).clipped.any()


def test_the_neighbours_of_clipped_sites_are_dropped(tmp_path):
    scene = np.full((120, 180, 3), 2.0)
    scene[40:60, 40:60] = 30

    def bloom(counts, number):
        if number:
            counts[39, 40:60] += 3000

    rgb = develop(write_bracket(tmp_path / "b", scene, edit=bloom, noise=False)).rgb
    assert rgb[39, 41:59:2, 2] == pytest.approx(2.0, rel=0.01)


def test_weighting_beats_selection_which_beats_one_exposure(tmp_path):
    scene = smooth_scene(stops=9)
    times = (1 / 64, 1 / 32, 1 / 16, 1 / 8)
    folder, dark = write_bracket(tmp_path / "b", scene, times, times), scene[4:-4, 4:-4] < 2
    noise = [
        relative_error(develop(folder, options=MergeOptions(rule)).rgb, scene)[dark].std()
        for rule in ("weighted", "select", "single")
    ]
    assert noise[0] < 0.85 * noise[1]
    assert noise[1] < 0.7 * noise[2]


def test_the_noise_model_is_found_through_texture(tmp_path):
    texture = 1 + 0.03 * np.random.default_rng(1).normal(size=(384, 576, 1))
    noise = open_bracket(
        write_bracket(tmp_path / "b", smooth_scene(384, 576, sigma=40, stops=9) * texture)
    ).noise
    assert noise.shot == pytest.approx(1 / (4 * FULL_SCALE), rel=0.3)
    assert noise.read_variance == pytest.approx((4 / FULL_SCALE) ** 2, rel=0.3)


@pytest.mark.parametrize("tile", [RGGB, X_TRANS])
def test_hot_stuck_and_dead_sites_are_repaired(tmp_path, tile):
    def spoil(counts, number):
        counts[50, 50], counts[95, 121], counts[96, 200] = (
            WHITE,
            0,
            min(counts[96, 200] + 400 * 4**number, WHITE),
        )

    scene = np.full_like(SCENE, 1.0) * np.linspace(0.8, 1.2, SCENE.shape[1])[:, None]
    folder = write_bracket(tmp_path / "b", scene, tile=tile, edit=spoil)
    radiance = develop(folder)
    assert radiance.repaired == 3
    assert not radiance.clipped.any()
    assert np.abs(relative_error(radiance.rgb, scene)).max() < 0.08
    assert (
        np.abs(relative_error(develop(folder, options=MergeOptions(repair_defects=False)).rgb, scene)).max()
        > 10
    )


def test_specks_that_came_through_the_lens_are_kept(tmp_path):
    specks = np.zeros(SCENE.shape[:2])
    specks[20::21, 20::23] = 1
    scene = (1 + 60 * gaussian_filter(specks, 0.6))[..., None] * np.ones(3)
    assert develop(write_bracket(tmp_path / "b", scene)).repaired == 0


@pytest.mark.parametrize("tile", [RGGB, X_TRANS])
def test_bands_join_without_a_seam(tmp_path, tile):
    developer = Developer(open_bracket(write_bracket(tmp_path / "b", SCENE, tile=tile)))
    parts = [developer.band(start, stop).rgb for start, stop in ((0, 1), (1, 77), (77, 191), (191, 192))]
    assert np.allclose(np.concatenate(parts), developer.band(0, 192).rgb, rtol=1e-5)


def test_a_scene_without_edges_is_aligned_too(tmp_path):
    scene = smooth_scene(sigma=4, stops=4)

    def moved(pixels):
        return write_bracket(
            tmp_path / str(pixels), [scene, *[shift(scene, (0, pixels, 0), mode="nearest")] * 2]
        )

    for pixels in (0.1, 0.7, 3):
        radiance = develop(moved(pixels))
        assert radiance.warnings == []
        assert np.abs(relative_error(radiance.rgb, scene)).mean() < 0.01
    with pytest.raises(InputError, match=r"1\.dng: does not line up with 0\.dng"):
        develop(moved(40))


def test_frames_that_do_not_belong_together_are_refused(tmp_path):
    folder = write_bracket(tmp_path / "b", SCENE)
    (folder / "3.dng").write_bytes(encode_dng(np.full((100, 100), 900, np.uint16), exposure_s=1))
    with pytest.raises(InputError, match=r"3\.dng: differs from 0\.dng in size.*100 × 100"):
        develop(folder)
    (folder / "3.dng").write_bytes(
        encode_dng(np.full(SCENE.shape[:2], 900, np.uint16), exposure_s=1, iso=400)
    )
    with pytest.raises(InputError, match="ISO 400, not 100"):
        develop(folder)


def test_the_flat_field_removes_fall_off_and_its_colour_but_not_dust(tmp_path):
    y, x = np.mgrid[-1:1:192j, -1:1:288j]
    light = (1 + 0.1 * x)[..., None] / (1 + (x**2 + y**2)[..., None] * [0.25, 0.2, 0.18]) ** 2 * [0.5, 1, 0.7]
    white = 45 * light
    white[80:83, 100:103] *= 0.3
    flat = measure_flat(write_bracket(tmp_path / "white", white, [1 / 64], [1 / 64], seed=3))
    error = relative_error(
        develop(write_bracket(tmp_path / "b", SCENE * light, noise=False), flat=flat).rgb * 45, SCENE
    )
    assert flat.warnings == []
    assert np.abs(error).mean() < 0.003
    assert np.abs(error[70:90, 90:110].mean()) < 0.002


def test_a_white_that_does_not_fill_the_frame_is_flagged(tmp_path):
    white = np.full(SCENE.shape, 45.0)
    white[:, :40] = 2
    flat = measure_flat(write_bracket(tmp_path / "white", white, [1 / 64], [1 / 64]))
    assert "covers only" in flat.warnings[0]
    assert flat.grid[:, 12:] == pytest.approx(45, rel=0.01)


@pytest.mark.parametrize(
    ("scene", "cause"), [(SCENE, "not an even white"), (SCENE * 0 + 99, "clipped"), (SCENE * 0, "too dark")]
)
def test_what_is_no_white_is_no_flat_field(tmp_path, scene, cause):
    with pytest.raises(InputError, match=f"white: .*{cause}"):
        measure_flat(write_bracket(tmp_path / "white", scene, [1 / 64], [1 / 64]))


def _bilinear(mosaic, colours):
    weights = np.outer([1.0, 2, 1], [1, 2, 1])
    planes = [
        convolve(mosaic * (colours == c), weights) / convolve(1e-9 + (colours == c), weights)
        for c in range(3)
    ]
    return np.where(colours[..., None] == np.arange(3), mosaic[..., None], np.stack(planes, axis=-1))


@pytest.mark.parametrize("tile", [RGGB, X_TRANS])
def test_the_demosaic_beats_bilinear_on_photographs(data, tile):
    gains_db = []
    for name in ("tid_i03", "tid_i04", "tid_i08"):
        truth = cv2.imread(str(data / f"quality/pairs/rgb/{name}_ref.png"))[..., ::-1].astype(np.float32)
        colours = site_colours(tile, *truth.shape[:2])
        mosaic = np.take_along_axis(truth, colours[..., None], axis=2)[..., 0]
        ours = demosaic(
            mosaic[padded_indices(-RADIUS, len(mosaic) + RADIUS, len(mosaic), len(tile))], 0, tile
        )
        errors = [np.mean((rgb - truth)[4:-4, 4:-4] ** 2) for rgb in (_bilinear(mosaic, colours), ours)]
        gains_db.append(10 * np.log10(errors[0] / errors[1]))
    assert min(gains_db) > 5


def test_a_real_bracket_gives_its_marked_ratios(data, tmp_path):
    for time_ms in (25, 50, 100, 250):
        (source,) = (data / "brackets/colorchecker_bayer").glob(f"*_{time_ms}ms_*.tif")
        counts = tifffile.imread(source).astype(np.uint16)
        content = encode_dng(counts, exposure_s=time_ms / 1000, tile=((1, 2), (0, 1)), white=255)
        (tmp_path / f"{time_ms}.dng").write_bytes(content)
    times_s = open_bracket(tmp_path).times_s
    assert times_s[1:] / times_s[:-1] == pytest.approx([2, 2, 2.5], rel=0.1)


@pytest.mark.parametrize("frames", [1, 3])
def test_a_quiet_sensors_even_white_is_not_taken_for_clipping(tmp_path, frames):
    def add_noise(counts, number):
        counts += np.random.default_rng(number).integers(7, size=counts.shape, dtype=np.uint16)

    white, times_s = np.ones((120, 180, 3)) * [25, 50, 38], [1 / 64] * frames
    folder = write_bracket(tmp_path / "b", white, times_s, times_s, noise=False, edit=add_noise)
    assert measure_flat(folder).level == pytest.approx([25, 50, 38], rel=1e-3)


def test_a_lone_frame_shows_where_its_sensor_clips(tmp_path):
    scene = SCENE * 0.6
    scene[40:60, 100:130] = 500
    assert develop(write_bracket(tmp_path / "b", scene, [1 / 64], [1 / 64], clip=13000)).clipped.sum() == 600


@pytest.mark.parametrize("failed", [0, 1, 2])
def test_a_frame_that_got_no_light_is_named(tmp_path, failed):
    scenes = [SCENE * (number != failed) for number in range(3)]
    with pytest.raises(InputError, match=rf"{failed}\.dng: is far darker than its marked time"):
        develop(write_bracket(tmp_path / "b", scenes))


def test_frames_that_are_rightly_black_or_burnt_out_do_no_harm(tmp_path):
    times_s = (2**-16, 1 / 64, 1 / 16, 32)
    radiance = develop(write_bracket(tmp_path / "b", SCENE, times_s, times_s))
    assert radiance.rgb.mean() == pytest.approx(SCENE.mean(), rel=2e-3)


@pytest.mark.parametrize(
    ("first_s", "later_s"),
    [([0.011], [0.007]), ([1 / 60, 1 / 15], [1 / 125, 1 / 8])],
    ids=["off dial", "late"],
)
def test_exact_times_keep_one_scale_without_a_shared_mark(tmp_path, first_s, later_s):
    first = develop(write_bracket(tmp_path / "first", SCENE, first_s, first_s))
    later = develop(write_bracket(tmp_path / "later", SCENE, later_s, later_s), shutter=first.shutter)
    assert later.rgb.mean() == pytest.approx(first.rgb.mean(), rel=2e-3)


def test_the_overview_is_the_scene_in_blocks(tmp_path):
    small, side = overview(open_bracket(write_bracket(tmp_path / "b", SCENE)))
    blocks = SCENE.reshape(192 // side, side, 288 // side, side, 3).mean(axis=(1, 3))
    assert np.abs(small / blocks - 1).mean() < 0.03


def test_frames_from_two_converters_share_one_scale(tmp_path):
    folder = write_bracket(tmp_path / "b", SCENE)
    other = write_bracket(tmp_path / "other", SCENE, clip=14000, dng={"white": 14000})
    (other / "1.dng").replace(folder / "1.dng")
    radiance = develop(folder)
    assert radiance.warnings == []
    assert np.abs(relative_error(radiance.rgb, SCENE)).mean() < 0.01
