"""Glare, focus and the white sheet, through a session."""

from dataclasses import replace

import numpy as np
import pytest
import tifffile

from calibration.profile import load_profile
from pipeline.session import run_session
from rig.errors import InputError
from tests.pipeline.session.lab import PAPERS, meddle, steps, write_lab

SMALL = {"rows": 240, "columns": 360}


def test_the_target_improves_the_correction_and_each_choice_reuses_the_frames(tmp_path, hurry, monkeypatch):
    blacks = []

    def place(stand, real, subject):
        real(stand, subject)
        if subject.kind == "sheet":
            sheet = replace(stand.bench.sheet, inks=np.zeros_like(stand.bench.sheet.inks))
            sheet.inks[85:115, 135:165, 3] = 1.7
            stand.bench.place(sheet)
            blacks.append(116 * np.cbrt(sheet.reflectance_at(0.5, 0.5)[17]) - 16)

    def run(**keys):
        plan = write_lab(tmp_path, rig={"simulator": SMALL | {"glare": 0.02}}, papers=PAPERS[:1], **keys)
        result = run_session(
            plan, tmp_path / "out", operator=lambda _, c: "accept" if "accept" in c else "next"
        )
        black = tifffile.imread(result.samples[0].lab)[116:124, 176:184, 0].mean()
        return load_profile(result.profile).stray_light, black - blacks[0]

    meddle(monkeypatch, "place", place)
    none, uncorrected = run(stray_light=False)
    found, corrected = run(stray_light_target=True)
    assert (none, found.basis, found.share) == (None, "chart and target", pytest.approx(0.02, abs=0.006))
    assert abs(corrected) < 0.5 < 1.5 < uncorrected
    assert steps(tmp_path / "out", "bracket") == ["training", "premium-gloss_blocks_1", "stray-light"]


def test_a_forgotten_target_leaves_the_charts_estimate(lab, monkeypatch):
    meddle(
        monkeypatch, "place", lambda stand, real, subject: subject.kind == "target" or real(stand, subject)
    )
    result = run_session(write_lab(lab, stray_light_target=True), lab / "session")
    assert [problem.split(":")[0] for problem in result.problems] == ["stray-light"]
    assert (len(result.samples), steps(lab / "session", "profile")) == (2, ["profile"])


def test_an_earlier_profile_takes_no_target(calibrated, tmp_path):
    with pytest.raises(InputError, match="stray light is settled at calibration"):
        run_session(calibrated(stray_light_target=True), tmp_path / "out")


def test_a_soft_capture_is_marked_and_said_and_spread_ink_is_not(finished, tmp_path, hurry):
    training = {
        "chart": "colorchecker24",
        "reference": str(finished / "session" / "spectra" / "training.txt"),
    }
    for papers, blur_px in ((["recycled"], 0.65), (["recycled", "premium-gloss"], 2)):
        rig = {"simulator": {"rows": 600, "columns": 900, "lens_blur_px": blur_px}}
        result = run_session(write_lab(tmp_path, rig=rig, training=training, papers=papers), tmp_path / "out")
    assert [sample.soft_focus for sample in result.samples] == [False, True]
    assert sum("softer than the calibration" in text for text in result.warnings) == 1


def test_a_darker_white_sheet_is_said(calibrated, tmp_path, monkeypatch):
    def place(stand, real, subject):
        real(stand, subject)
        if subject.kind == "flat":
            stand.bench.place(replace(stand.bench.sheet, base=0.92 * stand.bench.sheet.base))

    meddle(monkeypatch, "place", place)
    result = run_session(calibrated(papers=PAPERS[:1]), tmp_path / "out")
    assert any("the white reads -8%" in text for text in result.samples[0].warnings)
