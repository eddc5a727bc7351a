"""The geometry of plots."""

import numpy as np

from pipeline.report.drawing import Axis, Plot, Series, hex_colour

PLOT = Plot("", Axis(0, 10, []), Axis(-1, 1, []), [])


def test_a_line_runs_from_the_top_left_and_breaks_at_a_gap():
    line = Series([0, 5, 6, 7, 10], [1, 0, np.nan, 0.5, -1])
    assert PLOT.path(line) == "M0 0L500 500M700 250L1000 1000"


def test_dots_in_one_place_are_drawn_once():
    assert PLOT.path(Series([1, 1, 2, np.inf], [0, 0, 0, 0], dot_px=5)) == "M100 500h0M200 500h0"


def test_axes_take_in_the_finite_points():
    plot = Plot.over([Series([1, 2], [5, np.nan]), Series([3], [10])], "x", "y", from_zero=True)
    assert plot.x_axis.low < 1 and 3 < plot.x_axis.high < 3.1
    assert [label for _, label in plot.y_axis.ticks] == ["0", "2.5", "5", "7.5", "10"]


def test_a_colour_outside_the_gamut_is_clipped():
    assert hex_colour(np.array([1.2, 0.2, -0.1])) == "#ff3300"
