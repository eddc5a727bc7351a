"""The statistics by which the papers judge a metric and fit a model."""

import numpy as np
import pytest

from pipeline.statistics import agreement, regression
from pipeline.statistics.logistic import fit_logistic

X = np.linspace(0, 10, 11)


@pytest.mark.parametrize(
    ("parameters", "curve"),
    [
        (3, lambda x: 80 - 80 / (1 + np.exp(-0.9 * (x - 4)))),
        (4, lambda x: (70 - 10) / (1 + np.exp((x - 6) / 1.5)) + 10),
        (5, lambda x: 3 * (1 / 2 - 1 / (1 + np.exp(1.2 * x - 6))) + 0.1 * x + 2),
    ],
    ids=["Nuutinen's eq. 30", "VQEG", "Eerola's eq. 9"],
)
def test_each_logistic_follows_its_published_form(parameters, curve):
    assert fit_logistic(X, curve(X), parameters)(X + 0.5) == pytest.approx(curve(X + 0.5), rel=1e-4)


def test_eerolas_eqs_7_and_8_regress_the_first_content_on_each_other():
    # The line through (10, 1), (20, 3) and (30, 2) is 2 + 0.05 (x − 20).
    scores, contents = np.array([1.0, 3, 2, 30, 20, 10, 60]), np.repeat(["lake", "man"], [3, 4])
    joined = agreement.join_contents(scores, np.array(list("abccbad")), contents)
    assert joined == pytest.approx([1, 3, 2, 2.5, 2, 1.5, 4])


def test_the_measures_of_agreement():
    x, y = np.array([1.0, 2, 3]), np.array([0.0, 9, 3])
    assert agreement.pearson(x, y) == pytest.approx(3 / (2 * 42) ** 0.5)
    assert agreement.spearman(x, y) == pytest.approx(0.5)
    assert agreement.rmse(np.array([1.0, -7])) == pytest.approx(5)
    errors, deviations = np.array([3.9, -4.1, 4.1, 9]), np.array([2, 2, 2, np.nan])
    assert agreement.outlier_ratio(errors, deviations) == pytest.approx(2 / 3)


@pytest.mark.parametrize(("ratio", "verdict"), [(3.70, 0), (3.73, 1), (1 / 3.73, -1), (1 / 3.70, 0)])
def test_the_f_test_is_two_sided_at_five_per_cent(ratio, verdict):
    # Tables give F(0.025; 10, 10) = 3.717.
    assert agreement.f_test(np.ones(13), np.full(13, ratio**0.5), parameters=3) == verdict


def test_the_error_of_a_few_observers_drawn_from_the_panel():
    # The panel says 1, 2 and 6, with a variance of 7. One observer misses by −2, −1 or 3; two by half that.
    deviations = np.array([7**0.5])
    assert agreement.panel_error(deviations, 3, np.array([1, 2, 3])) ** 2 == pytest.approx(
        [14 / 3, 14 / 12, 0]
    )
    assert agreement.observers_worth((14 / 12) ** 0.5, deviations, 3) == pytest.approx(2)


A, B = np.array([1.0, 1, -1, -1]), np.array([1.0, -1, 1, -1])


def test_least_squares_and_its_ridge():
    x, y = np.column_stack([5 + 2 * A, B]), 1 + 6 * A - 4 * B
    assert np.hstack(regression.least_squares(x, y)) == pytest.approx([-14, 3, -4])
    assert np.hstack(regression.least_squares(x, y, 3)) == pytest.approx([-2.75, 0.75, -1])


def test_the_diagnostics_of_collinearity():
    # The columns correlate by 0.6, and are at right angles to the constant.
    x = np.column_stack([A, 6 * A + 8 * B])
    assert regression.inflation_factors(x) == pytest.approx([1 / 0.64] * 2)
    assert regression.condition_index(x) == pytest.approx((1.6 / 0.4) ** 0.5)


@pytest.mark.parametrize(("f", "enters"), [(18.4, False), (18.6, True)])
def test_a_predictor_enters_at_five_per_cent(f, enters):
    # Tables give F(0.05; 1, 2) = 18.51.
    steps = regression.stepwise(A[:, None], (f / 2) ** 0.5 * A + B)
    assert [step.r2 for step in steps] == pytest.approx([f / (f + 2)] * enters)


@pytest.mark.parametrize(("f", "stays"), [(3.7, False), (3.85, True)])
def test_a_predictor_leaves_at_ten_per_cent(f, stays):
    # Tables give F(0.10; 1, 6) = 3.776. The first column enters first, as it nearly holds the other two.
    a, b, own, noise = np.linalg.qr(np.vander(np.arange(10.0), 5, increasing=True))[0].T[1:]
    x = np.column_stack([a + b + 0.3 * own, a, b])
    steps = regression.stepwise(x, 1500 * a + 1000 * b + (f / 6) ** 0.5 * own + noise)
    assert steps[0].columns == [0]
    assert (0 in steps[-1].columns) == stays


def test_a_forced_predictor_enters_first_whatever_it_explains():
    (step,) = regression.stepwise(A[:, None], 5 + A + 2 * B, forced=[0])
    # With two degrees of freedom, p = 1 − |r|.
    assert (step.r2, step.p) == pytest.approx((0.2, 1 - 0.2**0.5))


@pytest.mark.parametrize("noise", [0.3, 3])
def test_the_ridge_penalty_is_the_one_that_best_predicts_groups_left_out(noise):
    random, groups = np.random.default_rng(0), np.arange(12) // 3
    x = random.normal(5, 1, (12, 3))
    y = x @ [1, 2, 0] + random.normal(0, noise, 12)

    def error(penalty):
        fits = [
            regression.least_squares(x[groups != group], y[groups != group], penalty) for group in range(4)
        ]
        return sum(
            (fits[group][0] + x[row] @ fits[group][1] - y[row]) ** 2 for row, group in enumerate(groups)
        )

    assert regression.choose_penalty(x, y, groups) == pytest.approx(min(np.logspace(-4, 2, 25), key=error))


def test_up_to_60_groups_are_left_out_one_at_a_time_and_more_in_tenths():
    assert [len(regression.folds(np.arange(count))) for count in (4, 60, 61)] == [4, 60, 10]


def test_residuals_of_two_values_have_a_kurtosis_of_one_and_are_not_normal():
    p, kurtosis = agreement.normality(np.tile(A, 10))
    assert p < 0.01
    assert kurtosis == pytest.approx(1)


def test_a_constant_score_predicts_the_mean_rating():
    assert fit_logistic(np.full(3, 7.0), np.array([1.0, 2, 6]), 4)(np.array([7.0])) == pytest.approx([3])
