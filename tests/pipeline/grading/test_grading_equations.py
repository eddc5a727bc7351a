"""The published models' weights, and the sum of losses."""

import numpy as np
import pytest

from pipeline.grading.models.losses import LossCurve, share_losses
from pipeline.grading.models.model import load_model
from pipeline.metrics.registry import find_metric

NUUTINEN = ("color_contrast", "graininess", "sharpness")
ASIKAINEN = ("vqi_colorfulness", "vqi_contrast", "vqi_noise", "vqi_color_difference")


@pytest.mark.parametrize(
    ("name", "weights"),
    [  # Nuutinen (2012), section 4.2.2
        ("nuutinen", (1, 1, 1)),
        ("nuutinen-revised", (1, 1, 1)),
        ("nuutinen-inkjet", (1.90, 1.07, 0.01)),
        ("nuutinen-laser", (0.28, 0.73, 1.95)),
    ],
)
def test_the_weights_of_eq_31(name, weights):
    model = load_model(name)
    assert model.weights == dict(zip(NUUTINEN, weights, strict=True))
    # Each of three papers is the worst in one attribute, and the best in the others.
    grades = model.grade(dict(zip(NUUTINEN, np.eye(3), strict=True)))
    assert grades == pytest.approx(100 - 100 * np.divide(weights, sum(weights)))


def test_the_index_of_contrast_grain_and_mtf_weighs_them_alike():
    assert load_model("mtf-grain").weights == {"color_contrast": 1, "print_grain": 1, "print_mtf50": 1}


@pytest.mark.parametrize(
    ("name", "row"),
    [  # Asikainen (2010), Table 10
        ("quality", (-0.939, -0.083, 50.573, -1.085, 0)),
        ("colorfulness", (5.610, 0.100, 0, -1.051, 0)),
        ("contrast", (-5.168, 0, 50.459, -0.652, 0.178)),
        ("noise", (9.647, 0, 0, -1.370, -0.204)),
    ],
)
def test_the_coefficients_of_eq_17(name, row):
    model = load_model(f"asikainen-{name}")
    # A paper with every attribute at 0, and then one with each at 1.
    grades = model.grade(dict(zip(ASIKAINEN, np.eye(4, 5, 1), strict=True)))
    assert [grades[0], *(grades[1:] - grades[0])] == pytest.approx(row)
    words = ["Bad", "Poor", "Satisfactory", "Fair", "Good", "Very good", "Excellent"]
    assert [model.word(grade) for grade in np.arange(1, 8) - 0.5] == words
    assert [model.word(grade) for grade in np.arange(1, 8) + 0.49] == words


@pytest.mark.parametrize(
    ("better", "names"),
    [
        ("higher", "color_contrast vqi_colorfulness vqi_contrast camera_sharpness psnr uqi ssim ms_ssim"),
        ("higher", "vif ifc nqm cpbd jnb print_mtf50"),
        ("lower", "graininess sharpness vqi_noise vqi_color_difference color_noise camera_delta_e d1 d2 d3"),
        (
            "lower",
            "lab_mse delta_e00 s_cielab pdiff hdr_vdp marziliano crete immerkaer visual_noise print_grain",
        ),
    ],
)
def test_which_way_each_metric_is_better(better, names):
    assert {name: find_metric(name).better for name in names.split()} == dict.fromkeys(names.split(), better)


def test_a_loss_curve_joins_its_points_and_goes_on_only_where_it_rises():
    curve = LossCurve(points=[(1, 10), (3, 0), (4, 0), (6, 8)])
    assert curve(np.array([0, 2, 3.5, 5, 8])) == pytest.approx([15, 5, 0, 4, 16])
    assert LossCurve(points=[(1, 2), (3, 6)])(0) == LossCurve(points=[(1, 6), (3, 2)])(9) == 2


def test_losses_share_their_minkowski_sum():
    # 30 and 40 make 50, shared as 9 to 16. Past 80, an excess of 20 takes half of the 20 that are left.
    assert share_losses(np.array([30.0, 40]), 2) == pytest.approx([18, 32])
    assert share_losses(np.array([60.0, 80]), 2).sum() == pytest.approx(90)
