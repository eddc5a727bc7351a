"""Bad nights that could pass for clean ones, although each step has run."""

import sys
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from pipeline.grading import evaluate
from pipeline.grading.nightly.drift import _subject
from pipeline.grading.nightly.newest_sheets import Capture
from pipeline.grading.nightly.omissions import open_lapses
from pipeline.grading.results import PaperGrade
from pipeline.grading.study.listing import StudySample
from pipeline.workers import worker
from tests.pipeline.grading.lab import Lab
from tests.pipeline.grading.mill import day, paper_of

AT_LEAST_60 = {"default": {"grade": {"min": 60}}}


def report_top(folder):
    return (folder / "report.html").read_text("utf-8").split("</style>")[1].split("<h2")[0]


def certificate(folder, name):
    return (folder / "certificates" / f"{name}.html").read_text("utf-8")


@pytest.mark.parametrize(("mottle", "verdict"), [(1.7, "pass"), (2.8, "uncertain"), (3.8, "fail")])
def test_a_good_picture_does_not_carry_a_bad_one(mill, mottle, verdict):
    mill.set(specifications={"default": {"grade": {"min": 60}, "delta_e00": {"max": 9}}})
    mill.scan(1, "silk")
    mill.scan(1, "silk", picture="b", print_mottle=mottle, delta_e00=8)
    (paper,) = mill.night().papers
    assert paper.verdict == verdict
    assert any("on the picture 'b'" in reason for reason in paper.reasons) == (verdict == "uncertain")


def test_the_window_does_not_move_the_verdict_on_an_index(mill):
    mill.set(model="nuutinen", specifications=AT_LEAST_60)
    for night in (1, 2, 3):
        for paper, damage in {"good": 0, "fair": 0.15, "poor": 0.6 if night == 3 else 0.2}.items():
            values = {
                "graininess": 0.3 + damage,
                "color_contrast": 40 - 40 * damage,
                "sharpness": 0.7 + damage,
            }
            mill.scan(night, paper, **values)
    ranked = set()
    for window in ("latest", "2 days", "all"):
        mill.set(window=window)
        night = mill.night()
        fair = paper_of(night, "fair")
        assert (fair.verdict, fair.checks[0].value) == ("pass", pytest.approx(75))
        assert [each.grade for each in night.samples if each.paper == "fair"] == pytest.approx(
            [fair.grade] * 3
        )
        ranked.add(round(fair.grade))
    assert len(ranked) == 3


def test_a_lone_fault_does_not_hide_in_its_own_uncertainty(mill):
    for night in (1, 2):
        mill.scan(night, "silk")
    mill.scan(3, "silk", print_banding=0.39, details={"print_banding": {"uncertainty": 0.33}})
    (alert,) = mill.night().alerts
    assert (alert.quantity, alert.limit) == ("print_banding", pytest.approx(0.25))


def test_an_attribute_that_was_always_uncertain_keeps_its_wide_limit(mill):
    for night, banding in enumerate([0, 0, 0.39], 1):
        mill.scan(night, "silk", print_banding=banding, details={"print_banding": {"uncertainty": 0.33}})
    assert mill.night().is_clean


def test_another_lot_of_the_same_date_does_not_make_up_for_a_rejected_sheet(tmp_path):
    lapse = StudySample("silk", "a", "1", tmp_path, date=day(1), sequence=8, lot="L1", lapse="rejected")
    for lot, still_open in (("L2", [lapse]), ("L1", [])):
        later = Capture("silk", "a", day(1), True, 14, lot, "", "", {})
        assert open_lapses([lapse], {"silk": [later]}) == still_open


def test_a_file_that_is_marked_for_soft_focus_is_an_alert_without_its_session(
    tmp_path, in_process, monkeypatch
):
    lab, read_image = Lab(tmp_path, {"sharp": 0, "soft": 0.5}, pictures=1), worker.read_image
    soft = lab.file("soft", "p0")
    monkeypatch.setattr(
        worker, "read_image", lambda path: replace(read_image(path), metadata={"soft_focus": path == soft})
    )
    for _ in range(2):
        assert [(each.paper, each.kind) for each in evaluate(lab.path, lab.out).alerts] == [
            ("soft", "marked")
        ]


def test_a_blot_that_the_grade_leaves_out_is_told_at_the_top_and_on_the_certificate(tmp_path, in_process):
    lab = Lab(tmp_path, {"clean": 0, "blotted": 0.1}, pictures=1, margin=24)
    pixels = np.array(Image.open(lab.file("blotted", "p0")).convert("RGB"))
    pixels[110:180, 170:240] = 200, 20, 160
    Image.fromarray(pixels).save(tmp_path / "blotted_L1.png")
    lab.file("clean", "p0").rename(tmp_path / "clean_L1.png")
    lab.set(samples=[{"pattern": "{paper}_{lot}.png"}])
    evaluate(lab.path, lab.out)
    assert "covered or missing in &#39;blotted_L1.png&#39;," in report_top(lab.out)
    assert 'class="banner uncertain"' in report_top(lab.out) and 'href="#notes"' in report_top(lab.out)
    assert "covered" in certificate(lab.out, "blotted_L1") and "covered" not in certificate(
        lab.out, "clean_L1"
    )


def test_a_change_of_picture_is_told_to_hide_drift(mill):
    for night, picture in enumerate("abb", 1):
        mill.scan(night, "silk", picture=picture)
        assert ["only new pictures" in text for text in mill.night().warnings] == [True] * (night == 2)


def test_an_earlier_lots_certificate_follows_its_new_sheets(mill):
    mill.set(specifications=AT_LEAST_60)
    mill.scan(1, "silk")
    mill.night()
    assert "Pass: " in certificate(mill.out, "silk_L1")
    mill.scan(2, "silk", print_mottle=3)
    mill.scan(3, "silk", lot="L2")
    mill.night()
    assert "Fail: " in certificate(mill.out, "silk_L1")


def test_a_certificate_of_sheets_that_look_swapped_says_so(mill):
    for night, (silk, gloss) in enumerate([(0.2, 0.8), (0.2, 0.8), (0.8, 0.2)], 1):
        for paper, mottle in (("silk", silk), ("gloss", gloss), ("matte", 0.5)):
            mill.scan(night, paper, print_mottle=mottle)
    mill.night()
    assert "swapped" in certificate(mill.out, "gloss_L1") and "swapped" not in certificate(
        mill.out, "matte_L1"
    )


def test_a_retired_papers_name_does_not_take_anothers_lot_in_silence(mill):
    mill.scan(1, "80")
    mill.scan(1, "silk")
    mill.scan(2, "silk", lot="80", print_mottle=3)
    mill.set(exclude=["80"])
    assert "also the lot" in mill.night().warnings[0]
    mill.set(exclude=[{"paper": "80"}])
    night = mill.night()
    assert night.alerts and not night.warnings


def test_a_folder_and_its_files_may_write_their_date_in_the_two_ways(mill):
    mill.set(samples=[{"pattern": "{date}/{paper}_{date}_{picture}.tif"}])
    for name in ("silk_20260302_a.tif", "gloss_20260303_a.tif"):
        mill.write(f"2026-03-02/{name}")
    assert [(each.paper, each.date) for each in mill.night().samples] == [("silk", day(2))]


def test_the_alert_program_hears_of_a_night_that_broke_off(mill, monkeypatch):
    def run_out(*_):
        raise MemoryError

    mill.scan(1, "silk")
    mill.set(on_alert=[sys.executable, "-c", "import sys; open('told', 'w').write(sys.stdin.read())"])
    monkeypatch.setattr("pipeline.grading.evaluation.write_study_report", run_out)
    with pytest.raises(MemoryError):
        mill.night()
    assert (mill.folder / "told").read_text().endswith("could not be graded\nMemoryError\n")


def test_an_alert_on_specks_is_in_the_plural():
    subjects = [_subject(PaperGrade("silk"), name) for name in ("print_specks", "print_acutance")]
    assert subjects == ["its specks have", "its sharpness has"]
