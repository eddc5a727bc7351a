"""Histories of each format version. printrig 0.1.0 wrote that of version 1, from `three_undated_nights`."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from pipeline.grading import read_grades
from tests.pipeline.grading.mill import paper_of, three_undated_nights

FIXTURES = Path(__file__).parents[2] / "fixtures"


def tables(path):
    with closing(sqlite3.connect(path)) as connection:
        names = [name for (name,) in connection.execute("SELECT name FROM sqlite_master WHERE type='table'")]
        return {name: connection.execute(f"SELECT * FROM {name} ORDER BY rowid").fetchall() for name in names}


def restore(mill, version):
    list(three_undated_nights(mill))
    shutil.copytree(FIXTURES / f"nights-v{version}", mill.out)
    (mill.out / "results.json").touch()
    return mill.out / "history.sqlite"


@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_history_goes_on_with_every_row_and_baseline(mill, version):
    path = restore(mill, version)
    before, reported = tables(path), read_grades(mill.out)
    assert tables(path) == before and before["about"][0][1] == version and before["alerts"]
    night = mill.night()
    after = tables(path)
    assert after["about"][0][1] == 2 and (night.run, night.is_clean, night.warnings) == (5, True, [])
    for name in before.keys() - {"about"}:
        assert [new[: len(old)] for old, new in zip(before[name], after[name], strict=False)] == before[name]
        assert len(after[name]) >= len(before[name])
    assert [paper.grade for paper in night.papers] == pytest.approx([row["grade"] for row in reported[-2:]])
    assert paper_of(night, "good").drift["graininess"] == pytest.approx(0.01)
    # The idle run is no capture, and the sheets that are still listed stand once.
    assert sorted((row[0], row[4]) for row in after["captures"]) == [
        ("good", 1),
        ("good", 2),
        ("good", 4),
        ("poor", 1),
    ]
    assert {row[:2] for row in after["acceptances"]} == {(3, "good"), (3, "poor")}
    mill.write("good_a.tif", graininess=0.55)
    assert [(alert.paper, alert.quantity) for alert in mill.night().alerts] == [("good", "grade")]


@pytest.mark.parametrize("step", ["nightly.history_schema._add_captures", "evaluation.write_study_report"])
def test_an_interrupted_upgrade_leaves_the_history_as_it_was(mill, monkeypatch, step):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    path = restore(mill, 1)
    before = path.read_bytes()
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(f"pipeline.grading.{step}", interrupt)
        mill.night()
    assert path.read_bytes() == before
    assert mill.night().run == 5
