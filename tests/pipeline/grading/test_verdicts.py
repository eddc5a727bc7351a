"""Specifications, and the grade on a fixed scale."""

import json

import numpy as np
import pytest
from scipy import stats

from pipeline.statistics.sheet_mean import Reading, sheet_mean
from tests.pipeline.grading.mill import day, paper_of

AT_LEAST_80 = {"default": {"grade": {"min": 80}}}


def test_one_sheet_on_the_first_night_passes_fails_or_is_uncertain(mill, printrig):
    # An uncertainty of 0.02 in each attribute is 0.6 points, so the interval reaches 1.18 either way.
    for paper, mottle in (("clear", 0.735), ("near", 0.75), ("just-under", 0.85), ("bad", 0.865)):
        mill.scan(1, paper, print_mottle=mottle - 0.1, print_banding=0.1, uncertainty=0.02)
    mill.set(specifications=AT_LEAST_80)
    outcome = printrig(*mill.command, "--json")
    assert (
        outcome.status == 1 and "bad fails: grade of lot L1 is 78.7, below the minimum of 80" in outcome.err
    )
    expected = {"clear": "pass", "near": "uncertain", "just-under": "uncertain", "bad": "fail"}
    assert outcome.json == json.loads((mill.out / "results.json").read_text())
    for papers in (outcome.json["papers"], mill.table()):
        assert {paper["paper"]: paper["verdict"] for paper in papers} == expected
        assert [bool(paper["reasons"]) for paper in papers] == [False, True, True, True]
    (check,) = outcome.json["papers"][0]["checks"]
    assert (check["low"], check["high"]) == pytest.approx((81.3 - 1.176, 81.3 + 1.176))
    mill.set(exclude=["bad"])
    assert printrig(*mill.command).status == 0


def test_a_papers_entry_replaces_the_default_and_any_metric_is_then_measured(mill):
    for paper in ("strict", "Lax One", "free", "kept"):
        mill.scan(1, paper)
    default = {"Delta-E00": {"max": 2}, "grade": {"min": 50}}
    own = {"lax  one": {"delta_e00": {"max": 3}}, "free": {"delta_e00": {}, "grade": {}}, "stict": default}
    mill.set(specifications={"default": default} | own, controls=["kept"])
    night = mill.night()
    verdicts = {paper.paper: paper.verdict for paper in night.papers + night.controls}
    assert verdicts == {"strict": "fail", "Lax One": "pass", "free": None, "kept": None}
    assert "delta_e00" in paper_of(night, "strict").reasons[0]
    assert night.warnings == ["there are specifications for 'stict', but no such paper"]


@pytest.mark.parametrize(
    ("window", "grade", "sheets"), [("latest", 50, 1), ("2 days", 50, 2), ("all", 74, 5)]
)
def test_the_verdict_is_of_the_newest_sheets_whatever_the_window(mill, window, grade, sheets):
    for night in range(1, 6):
        mill.scan(night, "silk", print_mottle=2.3 if night > 3 else 0.3)
        mill.scan(night, "gloss")
    mill.set(window=window, specifications=AT_LEAST_80)
    gloss, silk = mill.night().papers
    assert (silk.grade, silk.sheets, silk.verdict) == (pytest.approx(grade), sheets, "fail")
    assert (silk.checks[0].value, silk.checks[0].since) == (pytest.approx(50), day(4))
    assert gloss.verdict == "pass" and gloss.high - gloss.low < 1


def test_a_good_lot_does_not_carry_a_bad_one_of_the_same_date(mill):
    for sheet in range(5):
        mill.scan(1, "silk", lot="good", sheet=sheet)
    mill.scan(1, "silk", lot="bad", print_mottle=1)
    mill.set(specifications=AT_LEAST_80)
    night = mill.night()
    assert night.papers[0].grade > 80 and night.papers[0].verdict == "fail"
    assert {each["lot"]: each["verdict"] for each in night.certificates} == {"good": "pass", "bad": "fail"}


def test_two_gross_sheets_do_not_escape_by_their_wide_interval(mill):
    mill.scan(1, "silk", print_mottle=1.5)
    mill.scan(1, "silk", sheet=2, print_mottle=3)
    mill.set(specifications=AT_LEAST_80)
    assert mill.night().papers[0].verdict == "fail"


def test_damaged_newest_sheets_do_not_leave_the_verdict_to_older_ones(mill):
    mill.set(specifications=AT_LEAST_80)
    mill.scan(1, "silk")
    mill.scan(2, "silk").write_text("half a file")
    for _ in range(2):
        night = mill.night()
        assert (night.papers[0].verdict, night.papers[0].grade, len(night.failures)) == ("uncertain", None, 1)
    mill.scan(3, "silk")
    night = mill.night()
    assert (night.papers[0].verdict, night.is_clean, night.warnings, night.notes) == ("pass", True, [], {})


@pytest.mark.parametrize(
    ("limits", "verdict"),
    [({"min": 3}, "pass"), ({"min": 4}, "uncertain"), ({"max": 4}, "uncertain"), ({"max": 3}, "fail")],
)
def test_a_lower_bound_proves_only_what_it_can(mill, limits, verdict):
    mill.scan(1, "silk", details={"print_mtf50": {"at_least": True}})
    mill.set(specifications={"default": {"print_mtf50": limits}})
    assert mill.night().papers[0].verdict == verdict


def test_a_failure_that_no_run_saw_as_the_newest_is_told_once(mill):
    mill.set(specifications=AT_LEAST_80)
    mill.scan(1, "silk")
    mill.night()
    mill.scan(2, "silk", print_mottle=2)
    mill.scan(3, "silk")
    assert f"'silk' failed on {day(2)}" in mill.night().warnings[0]
    assert mill.night().warnings == []


def test_a_grade_on_the_fixed_scale_owes_nothing_to_other_papers(mill):
    mill.scan(1, "silk", print_banding=0.7)
    mill.scan(1, "silk", sheet=2, print_banding=0.7)
    alone = mill.night().papers[0]
    mill.scan(1, "other", print_mottle=0.1, graininess=0.1)
    mill.scan(1, "other", picture="b", print_mottle=3)
    mill.scan(1, "unlinked", picture="b", sheet=2, print_mtf50=1)
    night = mill.night()
    silk = paper_of(night, "silk")
    assert (silk.grade, silk.low, silk.attributes) == (alone.grade, alone.low, alone.attributes)
    assert silk.losses == pytest.approx({"print_mottle": 6, "print_banding": 14, "print_mtf50": 4})
    for each in (*night.papers, *night.samples):
        assert sum(each.losses.values()) == pytest.approx(100 - each.grade)
    assert mill.table()[0]["losses"] == "−14 banding, −6 mottle, −4 sharpness"
    assert paper_of(night, "other").index > silk.index and "graininess" in silk.attributes
    assert not (mill.out / "ranges.json").exists()


def test_only_a_study_that_names_no_model_is_pointed_to_the_fixed_scale(mill, printrig):
    mill.scan(1, "silk")
    for model, is_pointed in ((None, True), ("nuutinen", False)):
        mill.set(model=model)
        assert ("model: print-quality" in printrig(*mill.command).out) == is_pointed


def test_a_features_file_cannot_serve_the_fixed_scale(mill, printrig):
    mill.scan(1, "silk")
    (mill.folder / "a.png").write_text('{"format": "printrig-features"}')
    mill.set(model="print-quality")
    outcome = printrig(*mill.command)
    assert outcome.status == 2 and "a.png is a features file" in outcome.err and "nuutinen" in outcome.err


def test_without_uncertainties_the_interval_is_students():
    values = [3.1, 2.7, 3.4, 3.0]
    _, low, high = sheet_mean([Reading("a", value) for value in values])
    assert (low, high) == pytest.approx(stats.ttest_1samp(values, 0).confidence_interval(), rel=1e-5)
    assert sheet_mean([Reading("a", 3.0)]) == (3.0, None, None)


@pytest.mark.parametrize(("sheets", "least"), [(2, 0.8), (3, 0.86), (5, 0.89)])
def test_the_interval_covers_the_truth_as_the_manual_says(sheets, least):
    coverages = []
    for deviation in (1, 3, 5, 30):
        nights = np.random.default_rng(0).normal(0, deviation, (1000, sheets)).tolist()
        intervals = [sheet_mean([Reading("a", value, 1) for value in values])[1:] for values in nights]
        coverages.append(np.mean([low < 0 < high for low, high in intervals]))
    assert min(coverages) > least and min(coverages[0], coverages[-1]) > 0.9


def test_grades_that_repeat_well_are_still_tied_within_their_uncertainty(mill):
    for paper, mottle in (("silk", 0.3), ("near", 0.35), ("far", 0.8)):
        for sheet in range(3):
            mill.scan(1, paper, sheet=sheet, print_mottle=mottle, scatter=0.0005, uncertainty=0.03)
    assert [paper.tied_with for paper in mill.night().papers] == [["near"], ["silk"], []]
