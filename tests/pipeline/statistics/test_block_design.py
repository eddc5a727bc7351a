"""The intervals and comparisons, against statsmodels and against known truth."""

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from statsmodels.stats.multitest import multipletests

from pipeline.grading import load_model
from pipeline.grading.models.grades import Sheets, grade_sheets
from pipeline.statistics.block_design import Cells, compare_in_blocks
from pipeline.statistics.student import critical_t, two_sided_p

MODEL = load_model("nuutinen")


def cells_of(table):
    papers, pictures = np.indices(table.shape).reshape(2, -1)
    return Cells.of(papers, pictures, table.ravel(), table.shape)


def measured(damages, pictures, sheets, noise, rng, missing=()):
    """Pictures differ in the level and the spread of each attribute."""
    places = [place for place in np.ndindex(len(damages), pictures, sheets) if place[:2] not in missing]
    paper, picture, _ = np.transpose(places)
    values = {
        name: level * (1 + picture) * (1 + slope * np.take(damages, paper) + rng.normal(0, noise, len(paper)))
        for name, level, slope in (
            ("color_contrast", 40, -0.4),
            ("graininess", 0.2, 1.0),
            ("sharpness", 0.7, 0.5),
        )
    }
    names, none = [str(number) for number in range(pictures)], np.zeros(len(paper), bool)
    bases = {(name, metric): "" for name in names for metric in values}
    return Sheets(list(map(str, range(len(damages)))), names, paper, picture, none, none, values, bases)


def graded(*arguments):
    return grade_sheets(MODEL, measured(*arguments)).comparison


def test_an_incomplete_design_agrees_with_statsmodels():
    rng = np.random.default_rng(1)
    table = np.arange(5)[:, None] + 10 * rng.random(4) + rng.normal(0, 0.5, (5, 4))
    table[0, :2] = table[3, 3] = np.nan
    papers, pictures = np.nonzero(np.isfinite(table))
    sum_to_zero = np.vstack([np.eye(3), -np.ones(3)])
    fit = sm.OLS(table[papers, pictures], np.hstack([np.eye(5)[papers], sum_to_zero[pictures]])).fit()
    ours, pairs = compare_in_blocks(cells_of(table)), np.triu_indices(5, 1)
    assert ours.means == pytest.approx(fit.params[:5])
    assert ours.means + ours.margins == pytest.approx(fit.conf_int()[:5, 1])
    single = fit.t_test(np.eye(8)[pairs[0]] - np.eye(8)[pairs[1]]).pvalue
    assert ours.p_values[pairs] == pytest.approx(multipletests(single, method="holm")[1])


@given(st.lists(st.booleans(), min_size=12, max_size=12))
def test_whatever_is_missing_differences_between_papers_are_unbiased(gaps):
    truth = np.array([1.0, 4.0, 2.0, 8.0])
    table = np.where(np.reshape(gaps, (4, 3)), np.nan, truth[:, None] + [0, 100, -30])
    errors = (compare_in_blocks(cells_of(table)).means - truth).tolist()
    known = [error for error in errors if error == error]
    assert known == pytest.approx(known[:1] * len(known))
    assert known or all(gaps)


@pytest.mark.parametrize("missing", [[(0, 2)], [(5, 0), (4, 0)], [(2, 1), (5, 2)]])
def test_a_missing_extreme_does_not_shift_the_scale(missing):
    damages = np.linspace(0, 1, 6)
    means = graded(damages, 3, 1, 0, np.random.default_rng(0), missing).means
    assert means == pytest.approx(100 * (1 - damages), abs=1.5)


@pytest.mark.parametrize(("papers", "pictures", "sheets"), [(6, 3, 1), (6, 1, 2), (2, 3, 2), (3, 2, 2)])
@pytest.mark.parametrize("noise", [0.01, 0.1])
def test_equal_papers_are_told_apart_in_at_most_one_study_in_twenty(papers, pictures, sheets, noise):
    rng = np.random.default_rng(2)
    studies = [graded([0.5] * papers, pictures, sheets, noise, rng) for _ in range(200)]
    # 5 % of 200 is 10, with a standard deviation of 3.
    assert sum(bool((study.p_values < 0.05).any()) for study in studies) <= 16


@pytest.mark.parametrize(("pictures", "sheets"), [(3, 1), (1, 3)])
def test_intervals_cover_the_true_grade_on_the_studys_scale(pictures, sheets):
    rng, damages = np.random.default_rng(3), np.linspace(0, 1, 6)
    truth, covered, found = measured(damages, pictures, 1, 0, rng), [], []
    for _ in range(200):
        study = grade_sheets(MODEL, measured(damages, pictures, sheets, 0.02, rng))
        true_means = grade_sheets(MODEL, truth, study.scale).comparison.means
        covered.append(np.abs(study.comparison.means - true_means) <= study.comparison.margins)
        found.append(study.comparison.p_values[0, 2] < 0.05)
    assert np.mean(covered) > 0.93 and np.mean(found) > 0.95


def test_a_small_complete_study_rests_on_its_sheets_and_a_larger_one_on_its_pictures():
    rng = np.random.default_rng(0)
    small, large = (graded(np.linspace(0, 1, papers), 2, 2, 0.01, rng) for papers in (3, 6))
    assert (small.error_from, small.freedom, large.error_from, large.freedom) == ("sheets", 6, "pictures", 4)
    assert graded(np.linspace(0, 1, 4), 2, 2, 0.01, rng, [(1, 1)]).error_from == "pictures"


def test_two_papers_that_fill_the_scale_on_every_picture_get_no_interval_of_zero():
    assert graded([0, 1], 3, 1, 0.01, np.random.default_rng(0)).error_from is None


@pytest.mark.parametrize("freedom", [1, 2, 3, 10, 57, 59, 1000, 100_000])
def test_students_t_is_scipys(freedom):
    t = np.r_[np.linspace(-6, 6, 49), 40, 1e4]
    assert two_sided_p(t, freedom) == pytest.approx(2 * stats.t.sf(abs(t), freedom), rel=1e-5, abs=1e-9)
    assert critical_t(0.95, freedom) == pytest.approx(stats.t.isf(0.025, freedom), rel=1e-6)


@pytest.mark.parametrize(("papers", "pictures", "sheets"), [(6, 1, 3), (6, 3, 1), (20, 3, 2)])
def test_an_equal_paper_that_scatters_more_is_no_easier_to_tell_apart(papers, pictures, sheets):
    rng, (paper, picture, _) = np.random.default_rng(4), np.indices((papers, pictures, sheets)).reshape(3, -1)
    tables = [
        Cells.of(paper, picture, rng.normal(0, 1 + 9 * (paper == 0)), (papers, pictures)) for _ in range(200)
    ]
    pooled, uneven = (
        sum(bool((compare_in_blocks(cells, is_uneven=is_uneven).p_values < 0.05).any()) for cells in tables)
        for is_uneven in (False, True)
    )
    assert uneven <= 16 < pooled
