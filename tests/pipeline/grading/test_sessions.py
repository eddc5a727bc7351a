"""Night after night of simulated sessions, under a study that is never edited."""

import shutil
from datetime import datetime

import pytest

from pipeline.grading.nightly.newest_sheets import Capture, batches_of
from pipeline.grading.study.sessions import _moments
from pipeline.session import processing, simulated
from pipeline.session.run import run_session
from pipeline.workers.task import Outcome
from tests.pipeline.grading.mill import USUAL, day, paper_of
from tests.pipeline.session.lab import meddle, quick_print_sheet, write_lab


def read_as_usual(tasks, **options):
    for index, task in enumerate(tasks):
        yield (
            index,
            Outcome({name: {"value": USUAL[name], "details": {}, "warnings": []} for name in task.metrics}),
        )


@pytest.fixture
def capture(mill, monkeypatch):
    monkeypatch.setattr("pipeline.grading.evaluation.run_locally", read_as_usual)
    monkeypatch.setattr(simulated, "print_sheet", quick_print_sheet)
    monkeypatch.setattr(processing, "write_calibration_report", lambda path, *_: path.write_text("report"))
    mill.set(
        samples=[{"session": "nights/*"}], pictures=None, specifications={"default": {"grade": {"min": 80}}}
    )

    def capture(night, operator=None, **plan):
        rig = {"simulator": {"rows": 240, "columns": 360, "date": day(night)}}
        path = write_lab(mill.folder / "lab", rig, papers=["silk", "gloss"], lot=f"L{night}", **plan)
        return run_session(
            path, mill.folder / "nights" / str(night), **({"operator": operator} if operator else {})
        )

    return capture


def test_skipped_and_doubted_sheets_are_alerts_until_a_good_night_follows(mill, capture, monkeypatch):
    def place(stand, real, subject):
        real(stand, subject)
        if subject.name.startswith("silk"):
            stand.bench.lamp_level = 0.96

    capture(1)
    night = mill.night()
    assert (night.problems, night.warnings, night.papers[0].lots) == ([], [], ["L1"])
    with monkeypatch.context() as patch:
        meddle(patch, "place", place)
        capture(2, lambda message, choices: "skip" if "on gloss" in message else choices[0], flat_every=1)
    for _ in range(2):
        night = mill.night()
        assert [(a.paper, a.kind, a.since) for a in night.alerts] == [
            ("gloss", "missing", day(2)),
            ("silk", "marked", day(2)),
        ]
    assert (paper_of(night, "gloss").verdict, paper_of(night, "gloss").date) == ("uncertain", day(1))
    top = (mill.out / "report.html").read_text("utf-8").split("<h2")[0]
    assert "skipped" in top and "the lamp changed by" in top
    assert "Reservation" in (mill.out / "certificates" / "silk_L2.html").read_text("utf-8")
    capture(3)
    night = mill.night()
    assert (night.problems, night.warnings) == ([], []) and not any("lamp" in note for note in night.notes)
    assert [point.date for point in paper_of(night, "gloss").trend] == [day(1), day(3)]

    shutil.move(mill.folder / "nights" / "1", mill.folder / "nights" / "old" / "1")
    (mill.folder / "nights" / "2" / "journal.jsonl").write_text("damaged\n" * 3)
    night = mill.night()
    assert len(night.failures) == 1 and "leaves out 'nights/old/1'" in night.warnings[0]
    mill.set(exclude=["nights/2", "old"])
    night = mill.night()
    assert (night.problems, night.warnings) == ([], [])


def test_a_sitting_keeps_its_date_past_midnight():
    stamps = ["2026-03-02T23:40+02:00", "2026-03-03T00:20+02:00", "2026-03-03T09:00+02:00"]
    moments = _moments(map(datetime.fromisoformat, stamps))
    assert [date for date, _ in moments.values()] == [day(2), day(2), day(3)]


def test_a_later_session_of_the_same_date_replaces_only_the_same_picture_and_lot():
    def sheet(name, sequence, picture="a", lot=""):
        return Capture("silk", picture, day(1), True, sequence, lot, name, name, {})

    morning = [sheet("replaced", 8), sheet("other picture", 8, "b"), sheet("other lot", 8, lot="L2")]
    newest = batches_of([sheet("scanned", 0), sheet("retake", 14), *morning])[-1]
    assert {each.file for each in newest.sheets} == {"scanned", "retake", "other picture", "other lot"}
