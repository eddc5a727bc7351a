"""Mistakes at the bench, which must be caught and not measured."""

from dataclasses import replace

import numpy as np
import pytest
import tifffile

from pipeline.session.run import run_session
from rig.capture.journal import read_journal
from rig.errors import InputError
from rig.formats.measurements.reader import read_measurements
from tests.pipeline.session.lab import PAPERS, SHEETS, meddle, steps, write_lab

TWO_PICTURES = {name: {"original": f"{name}.png", "width_mm": 150} for name in ("blocks", "other")}
CHART_ONLY = {"papers": None, "pictures": None}


def reflectances(session):
    return read_measurements(session / "spectra" / "training.txt").reflectance


def test_an_unchanged_sheet_fails_alone_and_is_made_up_later(calibrated, tmp_path, monkeypatch, printrig):
    command = (
        "session",
        calibrated(papers=[*PAPERS, "office-copy"]),
        "--out",
        tmp_path / "out",
        "--yes",
        "--json",
    )
    with monkeypatch.context() as patch:
        meddle(
            patch, "place", lambda stand, real, subject: subject.paper == "recycled" or real(stand, subject)
        )
        outcome = printrig(*command)
    assert outcome.status == 1
    assert outcome.json["problems"] == [f"{SHEETS[1]}: the sheet has not been changed since {SHEETS[0]}"]
    assert [sample["paper"] for sample in outcome.json["samples"]] == ["premium-gloss", "office-copy"]
    outcome = printrig(*command)
    assert (outcome.status, len(outcome.json["samples"])) == (0, 3)


def test_a_wrong_picture_is_named_and_the_operator_may_overrule(calibrated, tmp_path, monkeypatch):
    meddle(monkeypatch, "place", lambda stand, real, subject: real(stand, replace(subject, picture="blocks")))
    plan = calibrated(papers=["recycled"], pictures=TWO_PICTURES)
    result = run_session(
        plan, tmp_path / "out", operator=lambda _, choices: "accept" if "accept" in choices else "next"
    )
    assert [sample.warnings[:1] for sample in result.samples][1] == [
        "accepted by the operator, although the sheet shows blocks, not other"
    ]


def test_a_print_laid_down_for_the_flat_stops_the_session(calibrated, tmp_path, monkeypatch):
    meddle(monkeypatch, "place", lambda stand, real, subject: real(stand, stand._job.sheets[0]))
    with pytest.raises(InputError, match=r"flat-1.*not an even white"):
        run_session(calibrated(), tmp_path / "out")


def test_lamp_drift_marks_the_sheets_before_it_and_is_corrected_after(
    calibrated, finished, tmp_path, monkeypatch
):
    def place(stand, real, subject):
        real(stand, subject)
        if subject.name == SHEETS[0]:
            stand.bench.lamp_level = 0.96

    meddle(monkeypatch, "place", place)
    result = run_session(calibrated(flat_every=1), tmp_path / "out")
    assert [problem.split(":")[0] for problem in result.problems] == [SHEETS[0]]
    drifted, corrected = result.samples
    assert "the lamp changed by -4." in drifted.warnings[-1]
    assert not any("lamp" in warning for warning in corrected.warnings)
    assert corrected.lamp_drift is None
    # It is corrected, but no picture tells a dimmer lamp from a darker white sheet.
    assert any("the white reads -4%" in warning for warning in corrected.warnings)
    steady = tifffile.imread(finished / "session" / "lab" / corrected.lab.name)
    assert np.mean(tifffile.imread(corrected.lab) - steady, axis=(0, 1)) == pytest.approx([0, 0, 0], abs=0.05)


def test_steady_drift_during_the_readings_is_reported_and_taken_out(finished, tmp_path, hurry, monkeypatch):
    def light(stand, real, wavelengths_nm):
        stand.bench.lamp_level -= 0.002
        return real(stand, wavelengths_nm)

    meddle(monkeypatch, "_light", light)
    result = run_session(write_lab(tmp_path, **CHART_ONLY), tmp_path / "out")
    assert "training_dark skin to training_black: the lamp changed by -5." in result.problems[0]
    np.testing.assert_allclose(reflectances(tmp_path / "out"), reflectances(finished / "session"), rtol=0.01)


@pytest.mark.parametrize(("instead", "words"), [(8, "has not moved on"), (15, "fits yellow")])
def test_a_misaimed_reading_is_taken_again(finished, tmp_path, hurry, monkeypatch, instead, words):
    slips = {9: instead}
    meddle(monkeypatch, "aim", lambda stand, real, role, patch: real(stand, role, slips.pop(patch, patch)))
    result = run_session(write_lab(tmp_path, **CHART_ONLY), tmp_path / "out")
    assert (
        result.problems,
        result.warnings[0].startswith("training_purple"),
        words in result.warnings[0],
    ) == ([], True, True)
    np.testing.assert_allclose(reflectances(tmp_path / "out"), reflectances(finished / "session"), rtol=0.01)


def test_a_patch_that_cannot_be_read_right_is_left_out(tmp_path, hurry, monkeypatch):
    def aim(stand, real, role, patch):
        real(stand, role, 15 if patch == 9 else patch)
        stand.instrument.statuses.extend([-8] * (patch == 23))

    meddle(monkeypatch, "aim", aim)
    result = run_session(write_lab(tmp_path, **CHART_ONLY), tmp_path / "out")
    assert [problem.split(":")[0] for problem in result.problems] == ["training_black", "training_purple"]
    names = read_measurements(tmp_path / "out" / "spectra" / "training.txt").names
    assert (len(names), {"purple", "black"} & set(names)) == (22, set())


def test_a_chart_read_upside_down_makes_no_profile(tmp_path, hurry, monkeypatch):
    meddle(monkeypatch, "aim", lambda stand, real, role, patch: real(stand, role, 23 - patch))
    with pytest.raises(InputError, match=r"most readings do not fit.*--retake 'training_\*'"):
        run_session(write_lab(tmp_path, **CHART_ONLY), tmp_path / "out")
    assert steps(tmp_path / "out", "profile") == []


def test_a_sheet_that_clips_gets_a_shorter_frame(calibrated, tmp_path, monkeypatch):
    def place(stand, real, subject):
        real(stand, subject)
        if subject.kind == "sheet":
            stand.bench.place(replace(stand.bench.sheet, base=2 * stand.bench.sheet.base))

    meddle(monkeypatch, "place", place)
    result = run_session(calibrated(papers=PAPERS[:1], bracket=None), tmp_path / "out")
    flat, sheet, _ = read_journal(tmp_path / "out").all_done("flat", "bracket")
    assert len(sheet.files) == len(flat.files) + 1
    assert not any("clipped" in warning for warning in result.samples[0].warnings)


def test_a_missed_accuracy_is_a_problem(lab):
    plan = write_lab(lab, verification={"chart": "colorchecker24", "max_mean_delta_e00": 0.01})
    result = run_session(plan, lab / "session")
    assert result.problems == [
        f"accuracy: the mean ΔE00 is {result.delta_e00['mean']:.2f}, and the plan allows 0.01"
    ]
