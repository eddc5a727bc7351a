"""What a session tells those who grade it: times, lots, marks, and the sheets that gave nothing."""

import json
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
import tifffile

from pipeline.session import Cause, read_session, run_session
from pipeline.session.simulated import simulated_paper
from rig.capture.journal import _seal, read_journal
from rig.capture.plan import SimulatorConfig
from rig.errors import InputError
from rig.simulator import PAPERS as BUILT_IN
from tests.pipeline.session.lab import PAPERS, meddle, write_lab

SMALL = {"rows": 240, "columns": 360}


def test_a_sample_has_its_time_and_no_marks(finished):
    contents = read_session(str(finished / "session"))
    assert contents.missing == []
    for sample in contents.samples:
        assert abs(datetime.now(UTC) - sample.captured) < timedelta(hours=2)
        assert (sample.lot, sample.lamp_drift, sample.soft_focus, sample.overruled) == (
            None,
            None,
            False,
            False,
        )


def test_lots_are_text_and_a_changed_one_is_said(lab, printrig):
    plan = write_lab(lab)
    plan.write_text(plan.read_text() + "lot: 0471\n")
    outcome = printrig("session", plan, "--out", lab / "session", "--yes", "--json")
    assert ([each["lot"] for each in outcome.json["samples"]], outcome.json["warnings"]) == (["0471"] * 2, [])
    result = run_session(write_lab(lab, lot={PAPERS[0]: "0471", PAPERS[1]: "B"}), lab / "session")
    assert [each.lot for each in result.samples] == ["0471", "B"]
    (warning,) = result.warnings
    assert warning.startswith("recycled: its sheets were captured as lot 0471, and count as lot B")


def test_each_sheet_that_gave_nothing_is_listed_with_its_cause(calibrated, tmp_path, monkeypatch):
    def operator(message, choices):
        if "on unreached" in message:
            return "quit"
        return "skip" if "on passed" in message or "accept" in choices else "next"

    meddle(
        monkeypatch, "place", lambda stand, real, subject: subject.paper == "stuck" or real(stand, subject)
    )
    plan = calibrated(
        papers=["good", "stuck", "passed", "unreached"],
        lot="L1",
        rig={"simulator": SMALL | {"date": "2026-03-02"}},
    )
    with pytest.raises(KeyboardInterrupt):
        run_session(plan, tmp_path / "out", operator=operator)
    expected = [("stuck", Cause.REJECTED), ("passed", Cause.SKIPPED), ("unreached", Cause.NOT_CAPTURED)]
    missing = read_session(tmp_path / "out").missing
    assert [(each.paper, each.cause) for each in missing] == expected
    assert ("has not been changed" in missing[0].reason, missing[0].lot) == (True, "L1")
    assert all(abs(each.time.date() - date(2026, 3, 2)).days <= 1 for each in missing)

    # The first release wrote only the plan's text.
    journal = tmp_path / "out" / "journal.jsonl"
    lines = [json.loads(line) for line in journal.read_bytes().splitlines()]
    for line in lines:
        del line["crc32"]
        for key in ("roster", "started"):
            line.get("data", {}).pop(key, None)
    journal.write_bytes(b"".join(map(_seal, lines)))
    assert [(each.paper, each.cause) for each in read_session(tmp_path / "out").missing] == expected


def test_a_version_1_journal_gives_capture_times():
    folder = Path(__file__).parents[2] / "fixtures" / "session-v1"
    (sample,) = read_session(folder).samples
    assert sample.captured == datetime.fromisoformat(
        read_journal(folder).done("bracket", "recycled_blocks_1").time
    )


def test_another_night_has_its_own_date_sheets_and_lamp(calibrated, tmp_path):
    samples = []
    for day, drift in ((2, 0), (3, -0.03)):
        rig = {"simulator": SMALL | {"date": f"2026-03-0{day}", "lamp_drift": drift}}
        samples += run_session(calibrated(papers=["Vellum 90"], rig=rig), tmp_path / f"night-{day}").samples
    assert [each.captured.date() for each in samples] == [date(2026, 3, 2), date(2026, 3, 3)]
    assert [each.lamp_drift for each in samples] == [None, pytest.approx(-0.03, abs=0.005)]
    first, second = (tifffile.imread(each.lab)[..., 0] for each in samples)
    assert np.std(first - second) > 3


def test_a_paper_follows_from_its_name_and_the_rig_file(calibrated, tmp_path):
    config = SimulatorConfig(papers={"b": {"mottle": 0.1}, "c": {"like": "recycled", "grain": 0}})
    a, b, c = (simulated_paper(name, config) for name in "abc")
    assert a == simulated_paper("a", SimulatorConfig())
    assert (b.mottle, b.spread_mm) == (0.1, simulated_paper("b", SimulatorConfig()).spread_mm)
    assert a.spread_mm != b.spread_mm
    assert (c.grain, c.spread_mm) == (0, BUILT_IN["recycled"].spread_mm)
    plan = calibrated(rig={"simulator": SMALL | {"papers": {"c": {"like": "vellum"}}}})
    with pytest.raises(InputError, match=r"rig\.yaml: simulator\.papers\.c\.like: .* 'vellum'"):
        run_session(plan, tmp_path / "out")
