"""Loss curves, their sum, and `measure --model`."""

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from pipeline.grading.models.losses import LossCurve
from pipeline.grading.models.model import GradingModel, load_model, model_path
from rig.errors import InputError
from rig.formats.images import write_image
from tests.pipeline.metrics.prints.press import photograph
from tests.pipeline.metrics.prints.stocks import Stock, print_on
from tests.real_data import ROOT

TWO = GradingModel(
    name="two",
    kind="losses",
    worst=0,
    best=100,
    curves={
        "print_mottle": LossCurve(label="mottle", points=[(0, 0), (1, 10)]),
        "print_dmax": LossCurve(label="black", points=[(1, 20), (2, 0)]),
    },
)


def test_losses_of_30_and_40_join_to_50_and_share_it_by_their_squares():
    values = {"print_mottle": 3.0, "print_dmax": 0.0}
    assert TWO.grade(values) == pytest.approx(50)
    assert TWO.losses(values) == pytest.approx({"print_mottle": 18, "print_dmax": 32})
    assert TWO.describe_losses(TWO.losses(values)) == "−32 black, −18 mottle"
    # The grade's slopes are 10 × 3/5 and 20 × 4/5.
    errors = {"print_mottle": 0.01, "print_dmax": 0.005}
    assert TWO.uncertainty(values, errors) == pytest.approx(np.hypot(0.06, 0.08), rel=1e-3)


def test_better_than_the_best_point_gains_nothing():
    assert TWO.grade({"print_mottle": -1.0, "print_dmax": 5.0}) == 100
    assert TWO.describe_losses({"print_mottle": 0.2}) == "no visible loss"


@given(st.floats(0, 1e4), st.floats(1e-2, 1e3), st.floats(-5, 5))
def test_a_worse_print_has_a_lower_grade_above_zero(mottle, more, dmax):
    better, worse = TWO.grade(
        {"print_mottle": np.array([mottle, mottle + more]), "print_dmax": np.full(2, dmax)}
    )
    assert 0 < worse < better <= 100


@pytest.mark.parametrize(
    ("points", "cause"),
    [
        ([[0, 0]], "two points"),
        ([[1, 0], [0, 5]], "must rise"),
        ([[0, 0], [1, -2]], "0 or more"),
        ([[0, 0], [1, 9], [2, 4]], "never fall"),
    ],
)
def test_a_bad_curve_is_refused_with_its_file(tmp_path, points, cause):
    document = yaml.safe_load(model_path("print-quality").read_text("utf-8"))
    document["curves"]["print_grain"]["points"] = points
    (tmp_path / "mine.yaml").write_text(yaml.safe_dump(document))
    with pytest.raises(InputError, match=rf"mine.yaml.*print_grain.*{cause}"):
        load_model(tmp_path / "mine.yaml")


def test_only_a_model_with_curves_is_saved_as_version_2(tmp_path):
    for name, version in (("print-quality", 2), ("nuutinen", 1)):
        load_model(name).save(tmp_path / "copy.yaml")
        assert load_model(tmp_path / "copy.yaml") == load_model(name)
        assert load_model(tmp_path / "copy.yaml").version == version
    assert load_model(ROOT / "tests/fixtures/model-v2.yaml").curves == TWO.curves


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder, rgb = tmp_path_factory.mktemp("prints"), photograph("coffee")[:320, 100:500]
    write_image(folder / "original.png", rgb)
    for name, stock in (("good", Stock()), ("cloudy", Stock(mottle=0.06, dmax=1.5))):
        write_image(folder / f"{name}.png", print_on("dye", stock, rgb).device_rgb)
    (folder / "broken.png").write_text("no picture")
    return [folder / f"{name}.png" for name in ("original", "good", "cloudy", "broken")]


def test_measure_grades_a_print_whatever_is_beside_it(printrig, files):
    options = "--width-mm", 50, "--model", "print-quality"
    outcome = printrig("measure", *files, *options, "--json")
    good, cloudy, broken = outcome.json["results"]
    assert outcome.status == 1
    assert (broken["grade"], broken["losses"]) == (None, {})
    assert good["grade"] > cloudy["grade"] + 8
    assert sum(cloudy["losses"].values()) == pytest.approx(100 - cloudy["grade"])
    alone = printrig("measure", files[0], files[2], *options)
    assert (alone.status, alone.err) == (0, "")
    assert f"grade {cloudy['grade']:.1f} ± " in alone.out
    assert f"(−{cloudy['losses']['print_mottle']:.0f} mottle, " in alone.out


def test_measure_takes_a_labs_own_model_and_an_index(printrig, files, tmp_path):
    TWO.save(tmp_path / "mine.yaml")
    (result,) = printrig(
        "measure", *files[:2], "--width-mm", 50, "--model", tmp_path / "mine.yaml", "--json"
    ).json["results"]
    assert result["grade"] == pytest.approx(TWO.grade(result["metrics"]))
    results = printrig("measure", *files[:3], "--model", "nuutinen", "--json").json["results"]
    assert [each["grade"] for each in results] == pytest.approx(
        [100 - 100 * each["index"] for each in results]
    )
    assert "only compares prints" in printrig("measure", *files[:2], "--model", "nuutinen").err


def test_a_features_file_cannot_give_the_grade(printrig, files, tmp_path):
    printrig("describe", files[0], "-o", tmp_path / "features.json")
    outcome = printrig("measure", tmp_path / "features.json", files[1], "--model", "print-quality")
    assert outcome.status == 2
    assert "needs the original's pixels" in outcome.err
