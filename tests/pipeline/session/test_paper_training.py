"""A calibration for each paper, in one session."""

import shutil

import pytest

from pipeline.session import Cause, read_session, run_session
from rig.capture.journal import read_journal
from rig.errors import InputError
from rig.formats.measurements.reader import read_measurements
from tests.pipeline.session.lab import PAPERS, SHEETS, meddle, steps, write_lab

CHART = {"chart": "colorchecker24"}
OWN = {"paper_training": {"recycled": CHART}}


def profiles_used(session):
    journal = read_journal(session)
    return [journal.entry(entry.data["profile"]).name for entry in journal.all_done("lab")]


def test_a_paper_gets_its_own_profile_and_only_its_sheets_are_redone(lab, printrig):
    plan, session = write_lab(lab, **OWN, verification=CHART | {"paper": "recycled"}), lab / "session"
    listed = [step["name"] for step in printrig("session", plan, "--dry-run", "--json").json["steps"]]
    assert {"training-recycled", "training-recycled_*", "profile-recycled"} < set(listed)

    def quit_midway(message, choices):
        return "quit" if "Bring purple" in message else "next"

    with pytest.raises(KeyboardInterrupt):
        run_session(plan, session, operator=quit_midway)
    result = run_session(plan, session)
    assert result.problems == []
    assert result.paper_profiles == {"recycled": session / "profiles" / "recycled.profile"}
    assert profiles_used(session) == ["profile", "profile-recycled"]
    assert steps(session, "lab") == [*SHEETS, SHEETS[1]]
    assert len(steps(session, "reading")) == 3 * 24
    shared, own = (
        read_measurements(session / "spectra" / f"{name}.txt") for name in ("training", "training-recycled")
    )
    assert own.lab[-1, 0] > shared.lab[-1, 0] + 10
    assert read_journal(session).done("accuracy", "accuracy").files[0].path == "profiles/recycled.html"

    before = len(read_journal(session).entries)
    run_session(plan, session)
    assert len(read_journal(session).entries) == before + 1
    assert not any("no longer" in text for text in run_session(write_lab(lab), session).warnings)
    assert profiles_used(session) == ["profile", "profile"]


def test_a_chart_left_on_the_stand_fails_its_paper_alone(finished, tmp_path, hurry, monkeypatch):
    shutil.copy(finished / "session" / "spectra" / "training.txt", tmp_path)
    own = dict.fromkeys(PAPERS, CHART | {"reference": "training.txt"})
    plan = write_lab(tmp_path, training=None, paper_training=own, rig={"radiometer": None})
    with monkeypatch.context() as patch:
        meddle(
            patch,
            "place",
            lambda stand, real, subject: subject.name == "training-recycled" or real(stand, subject),
        )
        result = run_session(plan, tmp_path / "out")
    assert "training-recycled: the sheet has not been changed" in result.problems[0]
    assert (profiles_used(tmp_path / "out"), result.profile.name) == (
        ["profile-premium-gloss"],
        "premium-gloss.profile",
    )
    (missing,) = read_session(tmp_path / "out").missing
    assert (missing.cause, missing.reason) == (
        Cause.NOT_DIGITIZED,
        "recycled has no profile, so it is not digitized",
    )
    result = run_session(plan, tmp_path / "out")
    assert (result.problems, len(result.samples)) == ([], 2)
    assert steps(tmp_path / "out", "bracket").count(SHEETS[1]) == 1


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (OWN | {"training": None}, "for the papers that paper_training does not name"),
        ({"paper_training": {"vellum": CHART}}, "paper_training names 'vellum'"),
        (
            {"training": None, "paper_training": dict.fromkeys(PAPERS, CHART), "verification": CHART},
            "verification needs `paper`",
        ),
    ],
)
def test_a_plan_that_leaves_a_profile_open_is_refused(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        run_session(write_lab(tmp_path, **keys), tmp_path / "out")
