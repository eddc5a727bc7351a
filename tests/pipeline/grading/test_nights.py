"""Dates, windows and exclusions; and that no bad night passes for a clean one."""

import shutil
import sys

import pytest

from pipeline.grading import read_grades
from pipeline.grading.study.dates import is_day_first, parse_date
from rig.errors import InputError
from tests.pipeline.grading.mill import day, paper_of


def alerts(evaluation):
    return [(alert.paper, alert.kind, alert.quantity) for alert in evaluation.alerts]


@pytest.mark.parametrize(
    "text",
    [
        "2026-03-02",
        "20260302",
        "2026/3/2",
        "2-Mar-2026",
        "March 2, 2026",
        "2.3.2026",
        "2026-03-02 14:05:00",
        "2026-03-02T23:30+02:00",
    ],
)
def test_a_date_as_people_write_it(text):
    assert parse_date(text) == "2026-03-02"


def test_a_column_settles_whether_the_day_comes_first():
    for other, date in (("13/2/2026", "2026-02-03"), ("2/13/2026", "2026-03-02")):
        assert parse_date("3/2/2026", day_first=is_day_first(["3/2/2026", other])) == date
    for text, cause in (
        ("3/2/2026", "day or the month"),
        ("2026-02-30", "no date"),
        ("Monday", "not a date"),
    ):
        with pytest.raises(InputError, match=cause):
            parse_date(text)


def test_a_table_and_a_pattern_give_dates_and_lots(mill):
    for name in ("x.tif", "y.tif", "flat/Silk_130_007_20260305_a.tif", "flat/Silk_130_008_20261305_a.tif"):
        mill.write(name)
    rows = "Paper;Picture;File;Date;Lot\nsilk_130;a;x.tif;4.3.2026;006\nsilk_130;a;y.tif;3/4/2026;\n"
    (mill.folder / "list.csv").write_text(rows)
    mill.set(samples=[{"pattern": "flat/{paper}_{lot}_{date}_{picture}.tif"}, {"table": "list.csv"}])
    night = mill.night()
    listed = [(row["paper"], row["date"], row["lot"]) for row in mill.table("samples.csv")]
    assert listed == [("Silk_130", day(5), "007"), ("Silk_130", day(4), "006")]
    assert ["no date" in night.failures[0].cause, "line 3" in night.failures[1].cause] == [True, True]
    mill.set(window=None, samples=[{"table": "list.csv"}])
    night = mill.night()
    assert night.papers[0].sheets == 2 and not night.failures and "dates are not used" in night.warnings[0]


def test_days_count_back_from_the_newest_date_and_a_paper_outside_keeps_its_verdict(mill):
    mill.scan(1, "old", print_mottle=2)
    for night in (2, 3, 9):
        mill.scan(night, "silk")
    mill.set(window="7 Days", specifications={"default": {"grade": {"min": 80}}})
    night = mill.night()
    assert [(p.paper, p.sheets, p.verdict) for p in night.papers] == [("silk", 2, "pass"), ("old", 0, "fail")]
    assert "no grade for 'old'" in night.warnings[0]


@pytest.mark.parametrize(
    "entry", ["L2", "20260302", f"scans/{day(2)}", "*2_a_1.tif", {"paper": "SILK", "date": day(2)}]
)
def test_what_is_excluded_leaves_the_grade_and_the_trend(mill, entry):
    for night in (1, 2, 3):
        mill.scan(night, "silk", lot=f"L{night}", print_mottle=3 if night == 2 else 0.3)
    mill.set(window="all")
    mill.night()
    mill.set(exclude=[entry])
    night = mill.night()
    assert (night.papers[0].grade, night.warnings) == (pytest.approx(90), [])
    assert [point.date for point in night.papers[0].trend] == [day(1), day(3)]


def test_a_retired_paper_goes_quietly_and_a_misspelt_one_does_not(mill):
    for paper in ("silk", "gloss [old]"):
        mill.scan(1, paper)
    mill.night()
    mill.set(exclude=["Gloss [old]", "slik"])
    night = mill.night()
    assert [paper.paper for paper in night.papers] == ["silk"]
    assert night.warnings == ["`exclude` names 'slik', which matches nothing"]
    mill.set(exclude="*")
    with pytest.raises(InputError, match="leaves no sample"):
        mill.night()


def test_a_trend_has_a_point_for_each_capture_date_and_outlives_the_files(mill):
    for night in (1, 2, 4):
        mill.scan(night, "silk", print_mottle=0.3 - night / 100)
        if night != 2:
            mill.scan(night, "gloss")
        mill.night()
        mill.night()
    shutil.rmtree(mill.folder / "scans" / day(1))
    night = mill.night()
    trend = paper_of(night, "silk").trend
    assert [(point.run, point.date) for point in trend] == [(1, day(1)), (3, day(2)), (5, day(4))]
    assert [point.change for point in trend] == pytest.approx([0, 0.2, 0.6])
    assert [point.date for point in paper_of(night, "gloss").trend] == [day(1), day(4)]
    assert len({row["run"] for row in read_grades(mill.out)}) == 7


def test_a_relabelled_sheet_leaves_the_trend_that_it_was_in(mill):
    for night in (1, 2, 3):
        path = mill.scan(night, "silk")
    mill.night()
    path.parent.parent.with_name(day(2)).rename(path.parent.parent.with_name(day(0)))
    assert [point.date for point in mill.night().papers[0].trend] == [day(0), day(1), day(3)]


def test_a_control_that_was_not_captured_again_is_an_alert(mill, printrig):
    mill.set(controls=["kept"])
    for night in (1, 2, 3):
        mill.scan(night, "silk")
    mill.scan(1, "kept")
    night = mill.night()
    assert alerts(night) == [("kept", "control", "grade")] and night.alerts[0].since == day(2)
    assert len(night.controls[0].trend) == 1
    assert printrig(*mill.command, "--accept").status == 1
    mill.scan(3, "kept")
    assert mill.night().is_clean


def test_without_dates_a_control_must_arrive_with_the_papers(mill):
    mill.set(controls=["kept"], samples=[{"pattern": "{paper}_{picture}_{sheet}.tif"}])
    mill.write("kept_a_1.tif")
    mill.write("silk_a_1.tif")
    assert mill.night().is_clean and mill.night().is_clean
    mill.write("silk_a_2.tif", print_mottle=0.25)
    night = mill.night()
    assert alerts(night) == [("kept", "control", "grade")] and night.papers[0].grade == pytest.approx(91)


@pytest.mark.parametrize("good_nights", [1, 3, 25])
def test_banding_alone_is_an_alert_until_it_goes_or_is_accepted(mill, good_nights):
    for night in range(1, good_nights + 1):
        mill.scan(night, "silk", scatter=0.005)
    assert mill.night().is_clean
    # Four points: far less than the ten that the grade may move.
    for night in (good_nights + 1, good_nights + 2):
        mill.scan(night, "silk", scatter=0.005, print_banding=0.2)
        found = mill.night()
        assert alerts(found) == [("silk", "chart", "print_banding")]
        assert found.alerts[0].since == day(good_nights + 1)
    recovered = mill.scan(good_nights + 3, "silk", scatter=0.005)
    assert mill.night().is_clean
    recovered.unlink()
    assert not mill.night().is_clean and mill.night(accept=True).is_clean
    mill.scan(good_nights + 3, "silk", scatter=0.005, print_banding=0.2)
    assert mill.night().is_clean
    mill.scan(good_nights + 4, "silk", scatter=0.005, print_banding=0.45)
    assert alerts(mill.night()) == [("silk", "chart", "print_banding")]


def test_limits_are_each_papers_own_and_have_a_floor(mill):
    for night in range(1, 31):
        mill.scan(night, "even", print_mottle=1)
        mill.scan(night, "uneven", print_mottle=1 + 0.04 * mill.rng.normal())
    for paper in ("even", "uneven"):
        mill.scan(31, paper, print_mottle=1.1, print_banding=0.04)
    night = mill.night()
    assert alerts(night) == [("even", "chart", "print_mottle")]
    assert paper_of(night, "even").charts["print_banding"].high == pytest.approx(0.05)
    assert paper_of(night, "uneven").charts["print_mottle"].deviation == pytest.approx(0.04, rel=0.3)


def test_a_turn_for_the_better_is_an_alert_only_in_a_control(mill):
    mill.set(controls=["kept"])
    for night in range(1, 8):
        for paper in ("silk", "kept"):
            mill.scan(night, paper, print_mottle=0.15 if night == 7 else 0.3)
    assert alerts(mill.night()) == [("kept", "chart", "print_mottle")]


def test_a_night_with_another_picture_is_no_change(mill):
    for night, pictures in enumerate(["ab", "a", "a", "ab", "a", "b"], 1):
        for picture in pictures:
            mill.scan(night, "silk", picture=picture, print_mottle={"a": 0.2, "b": 0.9}[picture])
    assert mill.night().is_clean


@pytest.mark.parametrize("model", ["model.yaml", "nuutinen"])
def test_swapped_sheets_are_pointed_out_and_ordinary_nights_are_quiet(mill, model):
    mill.set(model=model)
    kinds = [{"print_mottle": 0.2 + n // 2 * 0.3, "graininess": 0.2 + n // 2 * 0.2} for n in range(6)]
    kinds = [
        kind | {"color_contrast": 50 - 30 * kind["graininess"], "sharpness": kind["graininess"]}
        for kind in kinds
    ]
    for night in range(1, 7):
        for number, kind in enumerate(kinds):
            mill.scan(night, f"p{number}", scatter=0.01, **kind)
        found = mill.night()
        assert (found.warnings, found.problems) == ([], [])
    for number, kind in enumerate([kinds[4], kinds[1], kinds[4], kinds[3], kinds[0], kinds[5]]):
        mill.scan(7, f"p{number}", scatter=0.01, **kind)
    (warning,) = mill.night().warnings
    assert warning.startswith(f"sheets of 'p0' and 'p4' from {day(7)} look swapped")


def test_sheets_that_only_seem_new_are_pointed_out(mill):
    first = mill.scan(1, "silk")
    shutil.copy(first, mill.scan(2, "silk"))
    assert "copies of files of an earlier date" in mill.night().warnings[0]
    mill.scan(200 * 365, "silk")
    assert "has not come yet" in mill.night().warnings[0]


TELL = """
import os, sys
open("told", "w").write(repr(sys.argv[1:]) + os.environ["PRINTRIG_REPORT"] + sys.stdin.read())
print("sent")
"""


def test_the_alert_program_hears_of_a_bad_night_only(mill, printrig):
    told = mill.folder / "told"
    mill.set(
        on_alert=[sys.executable, "-c", TELL, "$HOME; *"], specifications={"default": {"grade": {"min": 80}}}
    )
    mill.scan(1, "$(touch x)")
    assert printrig(*mill.command).status == 0 and not told.exists()
    mill.scan(2, "$(touch x)", print_mottle=1)
    outcome = printrig(*mill.command, "--json")
    assert outcome.status == 1 and outcome.json["warnings"] == []
    assert told.read_text().startswith(f"['$HOME; *']{mill.out / 'report.html'}Paper grades: 1 paper fails")
    assert "$(touch x) fails: grade" in told.read_text() and not (mill.folder / "x").exists()
    shutil.rmtree(mill.folder / "scans")
    assert printrig(*mill.command).status == 2 and "could not be graded" in told.read_text()


def test_an_alert_program_that_fails_loses_no_results(mill, monkeypatch):
    mill.scan(1, "silk")
    mill.set(on_alert="./absent --to 'the lab'")
    assert "'./absent', which is not there" in mill.night().warnings[0]
    mill.set(controls=["kept"], on_alert=[sys.executable, "-c", "raise SystemExit('no network')"])
    assert mill.night().warnings[-1].endswith("ended with status 1: no network")
    monkeypatch.setattr("pipeline.grading.nightly.alert_program._TIMEOUT_S", 0.1)
    mill.set(on_alert=[sys.executable, "-c", "import time; time.sleep(60)"])
    assert "was stopped" in mill.night().warnings[-1]
    assert read_grades(mill.out)[-1]["run"] == 3


def test_too_many_papers_are_refused_before_anything_is_measured(mill, printrig):
    rows = "".join(f"p{number},a,{number}.tif\n" for number in range(1001))
    (mill.folder / "list.csv").write_text("paper,picture,file\n" + rows)
    mill.set(samples=[{"table": "list.csv"}])
    outcome = printrig(*mill.command)
    assert outcome.status == 2 and "1,001 papers" in outcome.err and not mill.out.exists()


def test_a_change_within_its_own_uncertainty_is_no_alert(mill):
    for night in range(1, 10):
        mill.scan(night, "silk")
    for uncertainty, is_clean in ((0.15, True), (0.05, False)):
        mill.scan(10, "silk", print_banding=0.2, details={"print_banding": {"uncertainty": uncertainty}})
        assert mill.night().is_clean == is_clean
