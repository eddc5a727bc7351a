"""Each MTF and NPS method against closed forms."""

import cv2
import numpy as np
import pytest
from scipy import ndimage

from pipeline.metrics.transfer import spd_nps, texture_mtf, uniform_nps
from pipeline.metrics.transfer.passband import Sampler, grid_positions
from pipeline.metrics.transfer.replicates import register_replicates
from rig.errors import InputError
from rig.formats.picture import Picture
from tests.pipeline.metrics.prints.press import photograph
from tests.pipeline.metrics.transfer.systems import NOISE, NOISE_TAPS, leaves, shoot, true_mtf, true_nps


def photo():
    return 0.1 + 0.6 * photograph("camera")[..., 0] ** 2.2


def assert_true_nps(found):
    assert found.power.values == pytest.approx(true_nps(found.power.frequencies), rel=0.05)
    assert found.deviation == pytest.approx(NOISE * np.sum(NOISE_TAPS**2), rel=0.01)
    assert not found.warnings


def assert_true_mtf(found):
    truth = true_mtf(found.mtf.frequencies)
    assert found.mtf.values[truth > 0.1] == pytest.approx(truth[truth > 0.1], rel=0.05)
    assert found.mtf50 == pytest.approx(0.18739, rel=0.02)


def test_nps_of_a_uniform_patch_in_uneven_light():
    y, x = np.mgrid[-1:1:2000j, -1:1:2000j]
    assert_true_nps(uniform_nps(shoot(0.4 + 0.03 * x - 0.05 * (x**2 + y**2))[0]))


def test_spd_nps_of_a_scene():
    assert_true_nps(spd_nps(shoot(leaves(), 10)))


def test_two_replicates_are_not_short_of_noise():
    assert spd_nps(shoot(photo(), 2)).deviation == pytest.approx(NOISE * np.sum(NOISE_TAPS**2), rel=0.01)


def test_direct_dead_leaves_mtf_with_the_targets_plain_band():
    found = texture_mtf(leaves(), shoot(leaves()))
    assert found.method == "direct"
    assert_true_mtf(found)


def test_direct_dead_leaves_mtf_with_a_separate_patch():
    scene = leaves()[:, :700]
    noise = uniform_nps(shoot(np.full((600, 600), 0.4), seed=1)[0]).power
    assert_true_mtf(texture_mtf(scene, shoot(scene), noise=noise))


def test_spd_mtf_of_a_photograph():
    found = texture_mtf(photo(), shoot(photo(), 10))
    assert found.method == "spd"
    assert_true_mtf(found)


def test_a_denoiser_hides_its_noise_from_a_uniform_patch_but_not_from_replicates():
    def denoised(scene, count, seed):
        random = np.random.default_rng(seed)
        # Photon noise at a signal-to-noise ratio of 10 in the mid tones, as in Fry et al. (2018), Fig. 1.
        frames = (random.poisson(scene * 270) / 270 for _ in range(count))
        return [cv2.bilateralFilter(frame.astype(np.float32), 7, 0.07, 2.0) for frame in frames]

    scene = leaves()[:256, :256]
    expected = np.mean(denoised(scene, 60, 1), axis=0)
    truth = np.std(denoised(scene, 1, 2)[0] - expected)
    assert spd_nps(denoised(scene, 10, 3)).deviation == pytest.approx(truth, rel=0.05)
    assert uniform_nps(denoised(np.full(scene.shape, scene.mean()), 1, 4)[0]).deviation < 0.8 * truth


def test_replicates_that_moved_or_flickered_give_the_same_noise():
    scene = ndimage.gaussian_filter(leaves()[:400, :500], 0.8)
    faults = [((0, 0), 1.0), ((0.4, -0.25), 1.01), ((-3.5, 2.1), 0.99)]
    frames = [
        gain * shoot(ndimage.shift(scene, shift, order=5, mode="reflect"), seed=seed)[0][..., None]
        for seed, (shift, gain) in enumerate(faults)
    ]
    registered, _, largest = register_replicates(frames)
    assert largest == pytest.approx(3.5, abs=0.02)
    found = spd_nps([frame[..., 0] for frame in registered])
    assert found.deviation == pytest.approx(NOISE * np.sum(NOISE_TAPS**2), rel=0.02)


def test_uniform_replicates_are_left_where_they_are():
    frames = [frame[..., None] for frame in shoot(np.full((200, 200), 0.4), 3)]
    assert register_replicates(frames)[1:] == (0, 0)


def test_doubts_are_voiced():
    scene = leaves()[:400, :400]
    turned = ndimage.rotate(scene, 0.2, reshape=False, mode="reflect")
    assert "turned" in spd_nps([shoot(scene)[0], shoot(turned, seed=1)[0]]).warnings[0]
    assert "identical" in spd_nps([scene, scene]).warnings[0]
    assert "not even" in uniform_nps(shoot(scene)[0]).warnings[0]
    with pytest.raises(InputError, match="no plain part"):
        texture_mtf(scene, shoot(scene))
    with pytest.raises(InputError, match="no detail"):
        texture_mtf(np.full(scene.shape, 0.4), shoot(scene, 2))


@pytest.mark.parametrize("step", [0.8, 1.0, 1.6])
def test_the_passband_is_what_sampling_does_to_a_wave(step):
    frequency = 0.42 * min(1, step)
    wave = np.cos(2 * np.pi * frequency / step * np.arange(600, dtype=np.float32)) * np.ones(
        (500, 1), np.float32
    )
    positions = grid_positions(np.array([[step, 0.013, 20], [-0.013, step, 20], [0, 0, 1]]), (250, 300))
    sampler, ideal = Sampler.of_array(wave, step), np.cos(2 * np.pi * frequency / step * positions[..., 0])
    kept = np.sum(sampler.read(positions) * ideal) / np.sum(ideal**2)
    assert kept < 0.95
    assert sampler.passband(positions).amplitude_at(np.zeros(1), np.array([frequency])) == pytest.approx(
        kept, abs=0.01
    )


@pytest.mark.parametrize("step", [1.0, 1.7, 3.1, 5.5])
def test_a_picture_filtered_in_bands_is_the_picture_filtered_whole(step):
    picture = Picture.from_srgb(np.random.default_rng(0).random((701, 43, 3)))
    stride = max(1, int(step / 1.3))
    whole = Sampler.of_array(picture.device_rgb, step).image[::stride, ::stride]
    assert Sampler.of_picture(picture, step, lambda band: band.device_rgb).image == pytest.approx(
        whole, abs=1e-6
    )
