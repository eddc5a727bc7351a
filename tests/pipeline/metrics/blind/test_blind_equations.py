"""The no-reference metrics, on edges and waves whose values follow by hand."""

import numpy as np
import pytest
from scipy import ndimage

from pipeline.metrics import blind
from pipeline.metrics.blind.edge_widths import canny_edges, edge_widths, sobel_edges
from rig.colorimetry import D50_XYZ, D65_XYZ, adaptation_matrix, xyz_to_lab
from tests.golden import scene
from tests.gratings import grating


def edge(*steps):
    """A block of 64 × 64 with one upright edge, as wide as its steps are many. It starts at 100."""
    return np.tile(100.0 + np.cumsum(np.pad(steps, (30, 34 - len(steps)))), (64, 1))


def test_immerkaer_is_the_mean_size_of_the_masks_response():
    # The mask is (1, −2, 1) both ways. Its two places give 4 × 9 and −2 × 9.
    image = np.zeros((3, 4))
    image[1, 1] = 9
    assert blind.immerkaer(image).value == pytest.approx((np.pi / 2) ** 0.5 * 27 / 6)


def test_marziliano_is_the_mean_width_of_rising_and_falling_edges():
    assert blind.marziliano(np.hstack([edge(10, 40, 10), 60 + edge(-5, -10, -20, -15, -6, -4)])).value == 4.5


@pytest.mark.parametrize(
    ("steps", "unnoticed"),
    [
        ((5, 41, 5), 1),
        ((5, 30, 11, 5), 0),
        ((4, 8, 26, 8, 4), 1),
        ((4, 8, 27, 8, 4), 0),
        ((4, 8, 22, 9, 4, 3), 0),
        ((1, 3, 2), 1),
        ((1, 3, 1), 0),
    ],
    ids=["3 at 51", "4 at 51", "5 at 50", "5 at 51", "6 at 50", "slope 2.5", "slope 2 is no edge"],
)
def test_cpbd_notices_a_width_over_3_or_up_to_a_contrast_of_50_over_5(steps, unnoticed):
    assert blind.cpbd(edge(*steps)).value == unnoticed


def test_cpbd_is_a_share_of_the_edges():
    sharp, soft = edge(10, 40, 10), 60 + edge(-5, -15, -30, -10)
    assert blind.cpbd(np.hstack([sharp, soft, sharp])).value == pytest.approx(2 / 3)


@pytest.mark.parametrize(("steps", "noticeable"), [((5, 30, 19, 5), 5), ((5, 30, 20, 5), 3)])
def test_jnb_pools_widths_with_an_exponent_of_3_6_and_counts_every_block(steps, noticeable):
    # 62 rows have an edge of width 4. A contrast of 60 is high.
    image = np.hstack([edge(*steps), np.zeros((64, 64))])
    assert blind.jnb(image).value == pytest.approx(2 / (62 * (4 / noticeable) ** 3.6) ** (1 / 3.6))


def test_crete_is_the_share_of_steps_left_by_a_box_of_nine_along_the_worse_axis():
    assert blind.crete(edge(90)).value == pytest.approx(1 / 9)
    assert blind.crete(edge(90) + edge(30, 30, 30).T).value == pytest.approx(3 / 9)


@pytest.mark.parametrize(
    ("angle_deg", "width"), [(-10, 8), (22.4, 8), (22.6, 0), (157.4, 0), (157.6, 8), (-170, 8)]
)
def test_widths_are_taken_where_the_gradient_rounds_to_the_rows(angle_deg, width):
    y, x = np.indices((3, 9))
    slope = (np.cos(np.radians(angle_deg)) * x + np.sin(np.radians(angle_deg)) * y) / 10
    everywhere = np.ones((3, 9), bool)
    assert edge_widths(slope, everywhere).tolist() == [[0] * 9, [0, *[width] * 7, 0], [0] * 9]
    assert edge_widths(slope, everywhere, skip_up_left=True)[1, 4] == (0 if angle_deg < -90 else width)


def test_a_width_reaches_100_pixels_beyond_each_neighbour():
    ramp = np.tile(np.arange(241.0), (3, 1))
    assert edge_widths(ramp, ramp == 120)[1, 120] == 202


def test_sobel_edges_are_peaks_above_four_times_the_mean():
    image = np.random.default_rng(0).integers(0, 256, (24, 24)).astype(float)
    across, down = (np.abs(ndimage.sobel(image, axis, mode="nearest")) / 8 for axis in (1, 0))
    b, around = across**2, np.pad(across**2, 1)
    in_row = (across >= down) & (around[1:-1, :-2] <= b) & (b > around[1:-1, 2:])
    in_column = (around[:-2, 1:-1] <= b) & (b > around[2:, 1:-1])
    np.testing.assert_array_equal(sobel_edges(image), (b > 4 * b.mean()) & (in_row | in_column))
    np.testing.assert_array_equal(sobel_edges(image, cutoff=4), (b > 4) & (in_row | in_column))


@pytest.mark.parametrize("seed", range(3))
def test_canny_edges_follow_matlabs_rules(seed):
    image = scene(48, 48, seed)
    bell = np.exp(-(np.arange(-6, 7) ** 2) / (2 * 2))
    slope = np.gradient(bell)
    down, across = (
        ndimage.correlate(image, taps, mode="nearest")
        for taps in (np.outer(slope, bell), np.outer(bell, slope))
    )
    size = np.hypot(down, across) / np.hypot(down, across).max()
    high = (1 + np.sort(np.rint(63 * size), None)[int(0.7 * size.size)]) / 64
    step = np.array([down, across]) / np.maximum(np.abs(down), np.abs(across))
    ahead, behind = (
        ndimage.map_coordinates(size, np.indices(size.shape) + way, order=1) for way in (step, -step)
    )
    ridges = np.pad(((size > 0.4 * high) & (size >= ahead) & (size >= behind))[1:-1, 1:-1], 1)
    expected = ndimage.binary_propagation(ridges & (size > high), np.ones((3, 3)), ridges)
    np.testing.assert_array_equal(canny_edges(image), expected)
    np.testing.assert_array_equal(canny_edges(image / 64), expected)


def iso_15739_sensitivities(f):
    def chromatic(a1, b1, c1, a2, b2, c2, s, k):
        return (a1 * np.exp(-b1 * f**c1) + a2 * np.exp(-b2 * f**c2) - s) / k

    return [
        (46 + 75 * f**0.9) * np.exp(-0.2 * f) / 46,
        chromatic(109.1413, 0.0004, 3.4244, 93.5971, 0.0037, 2.1677, 0, 202.7384),
        chromatic(7.0328, 0, 4.2582, 40.691, 0.1039, 1.6487, 7.0328, 40.691),
    ]


@pytest.mark.parametrize("cycles_per_degree", [3, 10])
@pytest.mark.parametrize("channel", range(3), ids=["A", "C1", "C2"])
def test_visual_noise_of_a_wave_in_one_opponent_channel(channel, cycles_per_degree):
    def xyz_of(amplitude, white):
        """From A = Y, C1 = X − Y and C2 = 0.4 (Y − Z), under an equal-energy white."""
        a, c1, c2 = amplitude * np.eye(3)[channel, :, None, None] * grating((16, 16), 3 / 16, 4 / 16)
        return (0.2 + np.dstack([a + c1, a, a - c2 / 0.4])) @ adaptation_matrix(np.ones(3), white).T

    def uv_of(xyz):
        x, y, z = np.moveaxis(xyz, -1, 0)
        return 4 * x / (x + 15 * y + 3 * z), 9 * y / (x + 15 * y + 3 * z)

    seen = xyz_of(0.01 * iso_15739_sensitivities(cycles_per_degree)[channel], D65_XYZ)
    lightness = 116 * np.cbrt(seen[..., 1]) - 16
    u, v = (13 * lightness * (own - white) for own, white in zip(uv_of(seen), uv_of(D65_XYZ), strict=True))
    score = blind.visual_noise(
        xyz_to_lab(xyz_of(0.01, D50_XYZ)), pixels_per_degree=cycles_per_degree * 16 / 5
    )
    assert score.value == pytest.approx(lightness.std() + 0.852 * u.std() + 0.323 * v.std())
