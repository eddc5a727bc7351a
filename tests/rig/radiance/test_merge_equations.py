"""The merge's weights and the shutter's true times, on a bracket of a few sites."""

from types import SimpleNamespace

import numpy as np
import pytest

from rig.radiance.bracket import MergeOptions
from rig.radiance.levels import NoiseModel
from rig.radiance.merge import Merger
from rig.radiance.shutter import ShutterTable, nominal_time_s

BLACK, FULL_SCALE = 100, 1000
NOISE = NoiseModel(shot=1e-3, read_variance=1e-4)


def merged(short, long, *, noise=NOISE, rule="weighted", clipping=1.0, rows=(0, 5)):
    """Of frames of ½ s and 2 s, in counts above black: the full scales a second, and what is clipped."""

    def frame(counts):
        counts = np.broadcast_to(counts, (5, 5)) + BLACK
        return SimpleNamespace(
            summary=SimpleNamespace(full_scale=FULL_SCALE),
            black=np.full((1, 2, 2), BLACK),
            read_rows=lambda plane, start, out: np.copyto(out, counts[start : start + len(out)], "unsafe"),
        )

    bracket = SimpleNamespace(
        layout=SimpleNamespace(rows=5, columns=5, period=2, colours=np.zeros((1, 2, 2), int)),
        frames=[frame(short), frame(long)],
        times_s=np.array([0.5, 2]),
        clipping=np.full(3, clipping),
        noise=noise,
        options=MergeOptions(rule),
    )
    return Merger(bracket, 0).rows(*rows)


def test_the_variance_is_shot_noise_plus_read_noise():
    assert NOISE.variance(np.array([-0.1, 0, 0.5])) == pytest.approx([1e-4, 1e-4, 6e-4])


@pytest.mark.parametrize(
    ("noise", "short_weight", "long_weight"),
    [
        (NOISE, 0.25 / 2e-4, 4 / 5e-4),
        (NoiseModel(shot=0, read_variance=1e-4), 0.25, 4),
        (NoiseModel(shot=1e-3, read_variance=1e-12), 0.5, 2),
    ],
    ids=["both", "read noise alone", "shot noise alone"],
)
def test_each_frame_weighs_its_time_squared_over_its_variance(noise, short_weight, long_weight):
    # The frames say 0.6 and 0.1 a second. Pooled they say 0.2, so levels of 0.1 and 0.4 set the variances.
    expected = np.average([0.6, 0.1], weights=[short_weight, long_weight])
    assert merged(300, 200, noise=noise)[0] == pytest.approx(expected)


def test_below_black_only_read_noise_counts():
    assert merged(-17, 0)[0] == pytest.approx(-0.034 / 17)


def test_the_dissertations_rule_takes_the_longest_usable_exposure():
    assert merged(300, 200, rule="select")[0] == pytest.approx(0.1)


@pytest.mark.parametrize("rule", ["weighted", "select"])
def test_a_site_from_95_per_cent_of_clipping_is_dropped_with_its_neighbours(rule):
    long = np.full((5, 5), 758)
    long[2, 2] = 761
    is_from_short = np.isclose(merged(100, long, rule=rule, clipping=0.8)[0], 0.2)
    np.testing.assert_array_equal(is_from_short, np.pad(np.ones((3, 3), bool), 1))
    for start, stop in ((0, 2), (3, 5)):
        band = merged(100, long, rule=rule, clipping=0.8, rows=(start, stop))[0]
        np.testing.assert_array_equal(np.isclose(band, 0.2), is_from_short[start:stop])


def test_a_site_is_clipped_from_99_per_cent_in_the_shortest_frame():
    assert merged([0, 790, 793, 800, 0], 800, clipping=0.8)[1][0].tolist() == [
        False,
        False,
        True,
        True,
        False,
    ]


@pytest.mark.parametrize(
    ("marked_s", "stops"),
    [(30, 5), (1 / 15, -4), (1 / 60, -6), (1 / 100, -20 / 3), (1 / 90, -6.5), (1 / 8000, -13), (0.3, -5 / 3)],
)
def test_a_mark_stands_for_a_third_or_a_half_of_a_stop(marked_s, stops):
    assert nominal_time_s(marked_s) == pytest.approx(2**stops)


def test_fitted_ratios_are_anchored_to_the_nominal_times():
    assert nominal_time_s(0.037) == 0.037
    times_s, table = ShutterTable().anchor([1 / 60, 1 / 15, 1 / 4], [4, 4.1])
    assert times_s == pytest.approx([1 / 64, 1 / 16, 4.1 / 16])
    assert table.anchor([1 / 4, 1], [4])[0] == pytest.approx([4.1 / 16, 4.1 / 4])
