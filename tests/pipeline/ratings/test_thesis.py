"""Tables 6 and 9 to 13 of Asikainen (2010), from its Appendices 10 and 12, which are rounded."""

import numpy as np
import pytest

from pipeline.grading import fit_model, load_model, load_rated, validate_metrics
from pipeline.statistics.agreement import pearson, spearman
from rig.formats.files import builtin_config

RATINGS, ATTRIBUTES = (
    builtin_config("examples", f"asikainen-{kind}.csv") for kind in ("ratings", "attributes")
)

TABLE_6 = {
    "colorfulness": (0.962, 0.976),
    "contrast": (0.962, 0.954),
    "sharpness": (0.994, 0.980),
    "noise": (0.985, 0.983),
}
TABLE_9 = {"colorfulness": (0.903, 0.672), "contrast": (0.946, 0.905), "noise": (-0.946, -0.952)}
# R², Durbin-Watson and the condition index.
TABLE_11 = {
    "quality": (0.974, 1.262, 84.535),
    "colorfulness": (0.978, 2.029, 27.190),
    "contrast": (0.977, 1.777, 104.129),
    "noise": (0.925, 1.211, 8.476),
}
TABLE_12 = {
    "quality": (0.987, 0.961),
    "colorfulness": (0.989, 0.942),
    "contrast": (0.989, 0.976),
    "noise": (0.962, 0.963),
}
# The computed grades of papers D16 to D36.
TABLE_13 = {
    "quality": "212212444566554664666",
    "colorfulness": "222222555665655665666",
    "contrast": "222222455565554665566",
    "noise": "312212444566554664666",
}


def rated(rating):
    return load_rated(RATINGS, [ATTRIBUTES], rating=rating)


def correlations(validation):
    return {each.metric: (each.linear_pearson, each.spearman) for each in validation.metrics}


def test_table_6():
    found = correlations(validate_metrics(load_rated(RATINGS, rating="quality", metrics=list(TABLE_6))))
    for name, published in TABLE_6.items():
        assert found[name] == pytest.approx(published, abs=0.002)


@pytest.mark.parametrize("name", TABLE_9)
def test_table_9(name):
    found = correlations(
        validate_metrics(load_rated(RATINGS, [ATTRIBUTES], rating=name, metrics=[f"vqi_{name}"]))
    )
    # Rounding made four ties among the contrasts, which moves their rank correlation.
    assert found[f"vqi_{name}"] == pytest.approx(TABLE_9[name], abs=0.007 if name == "contrast" else 0.001)


@pytest.mark.parametrize("name", TABLE_11)
def test_a_refit_gives_tables_10_and_11(name):
    table, published = rated(name), load_model(f"asikainen-{name}")
    if name == "colorfulness":
        del table.scores["vqi_contrast"]  # As in the thesis.
    fit = fit_model(table, forced=[] if name == "quality" else [f"vqi_{name}"])
    assert fit.model.weights == pytest.approx(published.weights, rel=0.03)
    assert fit.fitted.predicted == pytest.approx(published.grade(table.scores), abs=0.04)
    assert fit.r2 == pytest.approx(TABLE_11[name][0], abs=0.001)
    assert (fit.durbin_watson, fit.condition_index) == pytest.approx(TABLE_11[name][1:], rel=0.025)


@pytest.mark.parametrize("name", TABLE_12)
def test_the_published_models_give_tables_12_and_13(name):
    table, model = rated(name), load_model(f"asikainen-{name}")
    grades = model.grade(table.scores)
    found = pearson(grades, table.ratings), spearman(grades, table.ratings)
    assert found == pytest.approx(TABLE_12[name], abs=0.006)
    assert "".join(str(model.words.index(model.word(grade)) + 1) for grade in grades) == TABLE_13[name]


def test_verbal_grades_change_at_the_halves():
    words = map(load_model("asikainen-quality").word, (-3, 1.49, 1.5, 2.5, 3.5, 4.5, 6.49, 6.5, 9))
    assert list(words) == [
        "Bad",
        "Bad",
        "Poor",
        "Satisfactory",
        "Fair",
        "Good",
        "Very good",
        "Excellent",
        "Excellent",
    ]


def test_the_headline_includes_the_luck_of_selection():
    fit = fit_model(rated("quality"))
    assert [step["attributes"][-1] for step in fit.steps] == ["vqi_noise", "vqi_contrast", "vqi_colorfulness"]
    assert [term.vif for term in fit.terms] == pytest.approx([5.465, 7.926, 4.444], rel=0.03)
    errors = fit.fitted.rmse, fit.same_attributes_rmse, fit.left_out.rmse
    assert errors == pytest.approx((0.29, 0.38, 0.47), abs=0.005)


def test_the_full_tables_give_the_same_fit(data, printrig):
    tables = data / "papers" / "ratings.csv", data / "papers" / "measured.csv"
    options = (
        "--metric",
        "colorfulness,contrast,noise,color_difference",
        "--where",
        "content=reference_image_2",
    )
    outcome = printrig("fit", *tables, *options, "--json")
    assert np.allclose(outcome.json["fitted"]["predicted"], fit_model(rated("quality")).fitted.predicted)
    assert "a study cannot use this model" in outcome.err
