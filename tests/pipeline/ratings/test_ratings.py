"""`fit` and `validate`: the tables that they read, and statistics with known answers."""

import itertools
import json

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pipeline.grading import fit_model, load_rated, validate_metrics
from pipeline.statistics import agreement
from pipeline.statistics.logistic import fit_logistic
from rig.errors import InputError
from rig.formats.tables import write_csv

FORMS = {
    "means": "Panel of May\n\nPaper;MOS;SD;N\nA;2,0;1,0;3\nB;5,0;2,0;3\n",
    "wide": "paper,Obs 1,Obs 2,Obs 3,Obs 4\nA,1,2,3,\nB,3,n/a,5,7\n",
    "long": "observer,paper,score\nx,A,1\ny,a,2\nz,A,3\nx,B,3\ny,B,5\nz,B,7\n",
    "turned": "Observer\tA\tB\nx\t1\t3\ny\t2\t5\nz\t3\t7\n",
}


def table(folder, **columns):
    count = len(next(iter(columns.values())))
    columns = {"paper": [f"paper {number}" for number in range(count)]} | columns
    write_csv(folder / "table.csv", list(columns), zip(*columns.values(), strict=True))
    return load_rated(folder / "table.csv")


@pytest.mark.parametrize("form", [*FORMS, "xlsx"])
def test_every_form_of_ratings_reads_the_same(tmp_path, form):
    path, scores = tmp_path / "ratings", tmp_path / "scores.csv"
    if form == "xlsx":
        book = openpyxl.Workbook()
        for row in (["paper", "Anna", "Ben", "Eero"], ["A", 1, 2, 3], ["B", 3, 5, 7]):
            book.active.append(row)
        book.save(path)
    else:
        path.write_text(FORMS[form])
    scores.write_text("paper,gloss\nb,20\nc,5\na,10\n")
    rated = load_rated(path, [scores], observers=["anna", "ben", "e*"] if form == "xlsx" else [])
    found = [
        each.tolist() for each in (rated.ratings, rated.deviations, rated.observers, rated.scores["gloss"])
    ]
    assert found == [[2, 5], [1, 2], [3, 3], [10, 20]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("paper,mos,x\nA,1,1\nA,2,2\n", "more than once"),
        ("paper,liking,x\nA,1,1\n", "--rating"),
        ("paper,mos,x\nA,1,1\nB,good,2\n", "line 3"),
        ("paper,mos\nA,1\n", "no scores"),
        ("paper,mos,x\nA,,1\n", "no ratings"),
        ("paper,mos,x\nA,1,1\nB,2,2\n", "2 rat"),
        ("paper,mos,x\n" + "".join(f"{n},3,{n}\n" for n in range(9)), "same"),
    ],
)
@pytest.mark.parametrize("command", ["fit", "validate"])
def test_unusable_ratings_are_explained(tmp_path, printrig, command, text, message):
    (tmp_path / "ratings.csv").write_text(text)
    outcome = printrig(command, tmp_path / "ratings.csv")
    assert outcome.status == 2 and "ratings.csv" in outcome.err and message in outcome.err


def test_the_json_of_measure_is_paired_by_file_name_unless_that_is_ambiguous(tmp_path):
    tests = {"scans/a.tif": 1, "scans/b.tif": 2, "one/c.tif": 3, "two/c.tif": 4}
    results = [{"test": test, "metrics": {"ssim": value}} for test, value in tests.items()]
    (tmp_path / "scores.json").write_text(json.dumps({"results": results}), "utf-16")
    (tmp_path / "ratings.csv").write_text("sample,mos\nb,20\nA,10\nc,30\n")
    rated = load_rated(tmp_path / "ratings.csv", [tmp_path / "scores.json"])
    assert (rated.scores["ssim"].tolist(), rated.warnings) == ([2, 1], ["there are no scores for 'c'"])


def test_a_missing_picture_does_not_bias_a_papers_score(tmp_path):
    (tmp_path / "scores.csv").write_text("paper,picture,x\na,p,1\na,q,11\nb,p,2\n")
    (tmp_path / "ratings.csv").write_text("paper,mos\na,1\nb,2\n")
    assert load_rated(tmp_path / "ratings.csv", [tmp_path / "scores.csv"]).scores["x"] == pytest.approx(
        [6, 7]
    )


def test_the_index_recovers_its_weights_within_each_content(tmp_path):
    losses = np.random.default_rng(0).random((2, 12, 3))
    losses = ((losses - losses.min(axis=1, keepdims=True)) / np.ptp(losses, axis=1, keepdims=True)).reshape(
        24, 3
    )
    contrast, grain, sharpness = (losses * np.repeat([1, 5], 12)[:, None]).T
    labels = {"paper": list(range(12)) * 2, "content": ["man"] * 12 + ["lake"] * 12}
    attributes = {"color_contrast": 6 - contrast, "graininess": grain, "sharpness": sharpness}
    fit = fit_model(table(tmp_path, **labels, mos=5 - losses @ [1.9, 1.1, 0], **attributes), method="index")
    assert list(fit.model.weights.values()) == pytest.approx([1.9, 1.1, 0], abs=1e-9)
    assert fit.left_out.rmse < 1e-9


def test_selection_among_noise_is_not_passed_off_as_skill(tmp_path):
    rng = np.random.default_rng(4)
    fit = fit_model(
        table(tmp_path, mos=rng.normal(size=16), **{f"x{n}": rng.normal(size=16) for n in range(25)})
    )
    assert fit.same_attributes_rmse < fit.mean_only_rmse < fit.left_out.rmse
    assert any("Do not grade with it" in text for text in fit.warnings)


def test_ridge_shares_the_weight_of_twin_attributes(tmp_path):
    rng = np.random.default_rng(0)
    x = rng.normal(size=20)
    rated = table(tmp_path, mos=2 * x + rng.normal(0, 0.3, 20), a=x, b=x + rng.normal(0, 1e-4, 20))
    assert min(fit_model(rated, forced=["a", "b"]).model.weights.values()) < -50
    assert list(fit_model(rated, method="ridge").model.weights.values()) == pytest.approx([1, 1], abs=0.15)


@pytest.mark.parametrize("metric", ["d2", "d3"])
def test_the_constants_of_d2_and_d3_are_learned(tmp_path, metric):
    from pipeline.metrics.statistical.hybrid import FEATURES

    rng = np.random.default_rng(0)
    if metric == "d2":
        option, truth, parts = "exponents", [1.0, 0.5, 0.0, 0.2], rng.lognormal(-1, 1, (30, 12, 4))
        dmos = np.log1p(np.prod(parts**truth, axis=2) / 0.1).sum(axis=1)
        details = [{"factors": each.tolist()} for each in parts]
    else:
        option, truth, parts = "weights", [0.2, 1.0, 0.0, 0.5, 0.1], rng.random((30, 5))
        dmos = 30 * parts @ truth
        details = [dict(zip(FEATURES, each * [10, 20, 25, 100, 0.0625], strict=True)) for each in parts]
    results = [
        {"test": f"{n}.png", "metrics": {metric: n}, "details": {metric: d}} for n, d in enumerate(details)
    ]
    (tmp_path / "scores.json").write_text(json.dumps({"results": results}))
    write_csv(
        tmp_path / "ratings.csv", ["test", "dmos"], [(f"{n}.png", value) for n, value in enumerate(dmos)]
    )
    model = fit_model(load_rated(tmp_path / "ratings.csv", [tmp_path / "scores.json"]), method=metric).model
    assert model.options[metric][option] == pytest.approx(truth, abs=0.02)
    assert model.direction == -1


@pytest.mark.parametrize(
    ("parameters", "curve"),
    [
        (3, lambda x: 5 - 5 / (1 + np.exp(-0.3 * (x - 30)))),
        (4, lambda x: 1 + 4 / (1 + np.exp(-0.4 * (x - 25)))),
        (5, lambda x: -40 * (0.5 - 1 / (1 + np.exp(0.5 * x - 16))) - 0.6 * x + 70),
    ],
)
@pytest.mark.parametrize("unit", [1, -1e-5])
def test_each_published_logistic_is_recovered(parameters, curve, unit):
    x = np.linspace(15, 45, 25)
    assert fit_logistic(x * unit, curve(x), parameters)(x * unit) == pytest.approx(curve(x), abs=1e-3)


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.sampled_from([3, 4, 5]))
def test_a_logistic_is_monotonic_and_no_worse_than_a_line(seed, parameters):
    x, y = np.random.default_rng(seed).normal(size=(2, 12))
    curve = fit_logistic(x, y, parameters)
    steps = np.diff(curve(np.linspace(-6, 6, 300)))
    assert (steps > -1e-9).all() or (steps < 1e-9).all()
    line = np.polyval(np.polyfit(x, y, 1), x)
    assert parameters < 5 or agreement.rmse(curve(x) - y) <= agreement.rmse(line - y) + 1e-9


def test_joining_undoes_each_contents_own_scale(tmp_path):
    quality = np.tile(np.linspace(1, 5, 8), 2)
    labels = {"paper": list(range(8)) * 2, "content": ["man"] * 8 + ["lake"] * 8}
    rated = table(tmp_path, **labels, mos=quality, x=quality * np.repeat([1, 3], 8) + np.repeat([0, 20], 8))
    apart, joined = (validate_metrics(rated, join=join).metrics[0] for join in (False, True))
    assert apart.pearson < 0.8 and apart.left_out_rmse > 1
    assert joined.scores == pytest.approx(quality) and joined.left_out_rmse < 0.01
    rated.items[8:] = "x"
    with pytest.raises(InputError, match="share fewer than 3 papers"):
        validate_metrics(rated, join=True)


def test_the_f_test_turns_at_the_tabulated_value():
    errors = np.ones(25)  # F(20, 20) is 2.464 at 2.5 %.
    verdicts = [
        agreement.f_test(errors, errors * ratio**0.5, parameters=5) for ratio in (2.47, 2.46, 1 / 2.47)
    ]
    assert verdicts == [1, 0, -1]


@pytest.mark.parametrize(
    ("count", "smaller", "larger", "differ"),
    [
        (64, 6.908, 8.614, 0),  # Fuzzy S9 and PSNR at 0.2 mm, which a one-sided test would tell apart
        (64, 6.920, 8.700, 0),
        (64, 6.920, 8.922, 0),
        (64, 6.917, 9.111, 1),
        (63, 2.948, 3.738, 0),
        (63, 2.884, 4.335, 1),
    ],
)
def test_the_f_test_gives_eerolas_verdicts(count, smaller, larger, differ):
    """The RMSEs of Eerola et al. (2010), Table IV, and the verdicts of their Tables V and VI."""
    assert agreement.f_test(np.full(count, smaller), np.full(count, larger), parameters=5) == differ


def test_a_spreadsheets_own_summaries_are_neither_observers_nor_scores(tmp_path):
    rows = "Observer,A,B,Mean\nx,1,3,2\ny,2,5,3.5\nz,3,7,5\nAverage,2,5,3.5\nSD,1,2,1.5\n"
    (tmp_path / "panel.csv").write_text(rows)
    (tmp_path / "scores.csv").write_text("paper,x,mos\nA,1,2\nB,2,5\n")
    rated = load_rated(tmp_path / "panel.csv", [tmp_path / "scores.csv"])
    assert (rated.ratings.tolist(), rated.observers.tolist(), list(rated.scores)) == ([2, 5], [3, 3], ["x"])
    rated = table(tmp_path, obs1=[1, 2], obs2=[2, 4], Average=[1.5, 3], x=[5, 6], x_sd=[1, 2])
    assert list(rated.scores) == ["x"]


def test_a_rating_outside_the_scale_is_named(tmp_path):
    rated = table(tmp_path, mos=[1, 2, 3, 4, 5, 66], x=range(6))
    fit = fit_model(rated, method="ridge", scale=(1, 7))
    assert any("'paper 5' are outside the scale" in text for text in fit.warnings)


def test_normality_and_outliers():
    rng = np.random.default_rng(0)
    (normal_p, normal_kurtosis), (p, kurtosis) = map(
        agreement.normality, (rng.normal(size=900), rng.laplace(size=900))
    )
    assert p < 0.05 < normal_p and abs(normal_kurtosis - 3) < 0.4 and kurtosis > 4
    assert agreement.outlier_ratio(np.array([1.9, -2.1, 0, 9]), np.array([1, 1, 1, np.nan])) == pytest.approx(
        1 / 3
    )


def test_observers_worth_agrees_with_drawing_every_group():
    marks = np.random.default_rng(0).normal(size=(10, 7))
    groups = [marks[:, group].mean(axis=1) for group in map(list, itertools.combinations(range(7), 3))]
    error = agreement.rmse(np.array(groups) - marks.mean(axis=1))
    assert agreement.observers_worth(error, marks.std(axis=1, ddof=1), 7) == pytest.approx(3)


def test_validate_measures_the_rated_photographs(data, printrig, in_process, tmp_path):
    options = (
        "--metric",
        "psnr,immerkaer",
        "--aligned",
        "--channel",
        "luma",
        "--report",
        tmp_path / "live.html",
    )
    result = printrig("validate", data / "quality/mos/live/scores.csv", *options, "--json").json
    psnr = result["metrics"][0]
    assert (psnr["metric"], psnr["count"], len(psnr["contents"])) == ("psnr", 58, 5)
    assert psnr["pearson"] > 0.8 and psnr["spearman"] < -0.8 and psnr["left_out_rmse"] > psnr["rmse"]
    assert result["f_test"]["psnr"]["immerkaer"] == -result["f_test"]["immerkaer"]["psnr"] == 1
    assert "lighthouse" in (tmp_path / "live.html").read_text()


def test_validate_measures_the_rated_prints(data, printrig, in_process):
    options = "--metric", "graininess,iso18621_scg_mean", "--aligned", "--json"
    result = printrig("validate", data / "quality/mos/prints/scores.csv", *options).json
    assert (result["observers"], result["logistic_parameters"], len(result["metrics"])) == (11, 3, 2)
    assert all(each["spearman"] > 0.95 and 0 < each["observers_worth"] < 11 for each in result["metrics"])
