import os
import shutil
import sqlite3
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from pipeline.grading import evaluate, load_model, read_grades
from pipeline.metrics import registry
from pipeline.metrics.metric import Score
from pipeline.metrics.reduced.index import quality_index
from rig.errors import InputError
from rig.formats.images import write_image
from tests.pipeline.grading.lab import Lab, original

pytestmark = pytest.mark.usefixtures("in_process")


def grades(evaluation):
    return {paper.paper: paper.grade for paper in evaluation.papers}


def change_metric(monkeypatch, name, **fields):
    monkeypatch.setitem(registry.all_metrics(), name, replace(registry.find_metric(name), **fields))


def test_papers_come_out_in_their_true_order_with_the_published_index(tmp_path, printrig):
    lab = Lab(tmp_path, {"middle": 0.5, "worst": 1.0, "best": 0.0}, margin=12)
    outcome = printrig(*lab.command, "--json")
    assert outcome.status == 0
    papers = outcome.json["papers"]
    assert [(paper["rank"], paper["paper"]) for paper in papers] == [(1, "best"), (2, "middle"), (3, "worst")]
    assert all(paper["low"] < paper["grade"] < paper["high"] for paper in papers)
    prints = [sample for sample in outcome.json["samples"] if sample["picture"] == "p0"]
    index = quality_index([sample["metrics"] for sample in prints])
    assert [sample["grade"] for sample in prints] == pytest.approx(100 * (1 - index))


def test_a_second_night_measures_nothing_and_gives_the_same_table(lab):
    assert evaluate(lab.path, lab.out).measured == 6
    first = lab.csv
    lab.file("best", "p0").touch()
    again = evaluate(lab.path, lab.out)
    assert (again.measured, again.run, lab.csv, again.is_clean) == (0, 2, first, True)
    assert [row["run"] for row in read_grades(lab.out)] == [1, 1, 1, 2, 2, 2]


def test_the_cache_follows_content_settings_and_versions(lab, monkeypatch):
    evaluate(lab.path, lab.out)
    lab.file("best", "p0").rename(lab.folder / "moved.png")
    next(row for row in lab.rows if row[:2] == ["best", "p0"])[2] = "moved.png"
    lab.set()
    assert evaluate(lab.path, lab.out).measured == 0
    write_image(lab.folder / "p1.png", original(1) * 0.99)
    assert evaluate(lab.path, lab.out).measured == 3
    lab.study["pictures"]["p0"]["options"] = {"graininess": {"share": 0.3}}
    lab.set()
    assert evaluate(lab.path, lab.out).measured == 3
    change_metric(monkeypatch, "graininess", compute=None)  # It is cached, so it must not run.
    change_metric(monkeypatch, "sharpness", version=99)
    renewed = evaluate(lab.path, lab.out)
    assert (renewed.measured, renewed.is_clean) == (6, True)
    assert any("drift in sharpness counts from this run" in text for text in renewed.warnings)


def test_with_frozen_ranges_a_new_paper_is_all_that_is_measured_or_moves(lab):
    lab.add("gappy", 0.3)
    lab.rows.pop()
    lab.set(ranges="frozen")
    before = grades(evaluate(lab.path, lab.out))
    lab.add("dreadful", 1.4)
    after = evaluate(lab.path, lab.out)
    assert (after.measured, after.alerts) == (2, [])
    assert {name: grades(after)[name] for name in before} == before
    assert grades(after)["dreadful"] < 0


def test_a_new_paper_that_stretches_the_scale_raises_no_alert(lab):
    before = grades(evaluate(lab.path, lab.out))
    lab.add("dreadful", 1.6)
    after = evaluate(lab.path, lab.out)
    assert grades(after)["worst"] > before["worst"] + 10
    assert after.alerts == []


def test_a_paper_that_has_gone_is_named_once(lab):
    evaluate(lab.path, lab.out)
    lab.rows = [row for row in lab.rows if row[0] != "worst"]
    lab.set()
    for is_named in (True, False):
        assert any("no longer lists 'worst'" in w for w in evaluate(lab.path, lab.out).warnings) == is_named


def test_drift_alerts_until_it_is_accepted(lab, printrig):
    assert printrig(*lab.command).status == 0
    lab.replace("middle", 0.5)
    assert printrig(*lab.command).status == 0
    # The old sheets stay, and must not dilute the new ones.
    lab.add("middle", 0.7)
    for _ in range(2):
        outcome = printrig(*lab.command)
        assert outcome.status == 1 and "alert for middle: its grade has fallen" in outcome.err
    assert printrig(*lab.command, "--accept").status == printrig(*lab.command).status == 0


def test_a_control_is_watched_and_not_ranked(lab):
    plain = grades(evaluate(lab.path, lab.out))
    lab.add("standard", 1.3)
    lab.set(controls=["Standard"], limits={"controls": {"grade": 100, "color_contrast": 0.5}})
    first = evaluate(lab.path, lab.out)
    assert (grades(first), first.controls[0].rank, first.is_clean) == (plain, None, True)
    lab.replace("standard", 1.1)
    assert [alert.quantity for alert in evaluate(lab.path, lab.out).alerts] == ["color_contrast"]
    lab.rows = lab.rows[:-2]
    lab.set()
    assert "the bench is unchecked" in evaluate(lab.path, lab.out).alerts[0].message


def test_bad_samples_are_listed_and_the_rest_go_on(lab, printrig):
    lab.add("broken", 0.2, sheets=2)
    files = [lab.folder / row[2] for row in lab.rows[-4:]]
    files[0].write_bytes(files[0].read_bytes()[:500])
    files[1].unlink()
    write_image(files[2], np.random.default_rng(0).random((300, 400, 3)))
    files[3].write_bytes(b"")
    lab.rows.append(["", "p0", "nameless.png"])
    lab.rows.append(["best", "unlisted", "scans/1.png"])
    lab.set(samples=[{"table": "samples.csv"}, {"session": "absent"}])
    for measured in (8, 0):
        outcome = printrig(*lab.command)
        assert (outcome.status, lab.results["measured"], len(lab.results["failures"])) == (1, measured, 7)
        assert all(file.name in outcome.err for file in files)
    ranks = [(paper["paper"], paper["rank"]) for paper in lab.results["papers"]]
    assert ranks == [("best", 1), ("middle", 2), ("worst", 3), ("broken", None)]


def test_a_night_on_which_everything_fails_is_still_reported(lab, printrig):
    shutil.rmtree(lab.folder / "scans")
    assert printrig(*lab.command).status == 1
    assert "does not exist" in (lab.out / "report.html").read_text()


@pytest.mark.parametrize("error", [InputError("too little detail"), ZeroDivisionError()])
def test_a_failing_metric_costs_no_other(lab, monkeypatch, error):
    def compute(pair, options):
        if pair.original.picture.device[0, 0, 0] == np.rint(255 * original(0)[0, 0, 0]):
            raise error
        return Score(1.0)

    write_image(lab.folder / "p1.png", original(1) * 0.97)
    change_metric(monkeypatch, "psnr", compute=compute)
    lab.set(metrics=["psnr"])
    shown = evaluate(lab.path, lab.out)
    if isinstance(error, InputError):
        assert shown.is_clean and len(shown.notes["no psnr: too little detail"]) == 3
        assert any("psnr has no value for 3" in text for text in shown.warnings)
    else:
        assert len(shown.failures) == 3
    lab.set(limits={"papers": {"psnr": 1}})
    evaluation = evaluate(lab.path, lab.out)
    assert [(failure.picture, failure.metrics) for failure in evaluation.failures] == [("p0", ["psnr"])] * 3
    assert all(paper.pictures == 2 and paper.attributes["psnr"].value == 1 for paper in evaluation.papers)


def test_one_sheet_of_one_picture_has_no_interval_and_a_copy_is_no_replicate(tmp_path, printrig):
    lab = Lab(tmp_path, {"a": 0.0, "b": 1.0}, pictures=1)
    shutil.copy(lab.file("a", "p0"), tmp_path / "copy.png")
    lab.rows.append(["a", "p0", "copy.png"])
    lab.set()
    outcome = printrig(*lab.command)
    assert "too little data" in outcome.out and "count once" in outcome.err
    assert all(paper["low"] is None and paper["tied_with"] is None for paper in lab.results["papers"])


def test_sheets_of_one_paper_do_not_spread_over_the_scale(tmp_path):
    lab = Lab(tmp_path, dict.fromkeys("abc", 0.5), pictures=1)
    evaluation = evaluate(lab.path, lab.out)
    assert np.ptp(list(grades(evaluation).values())) < 15
    assert any("differ little" in text for text in evaluation.warnings)


def test_a_published_model_warns_outside_its_fitted_ranges(lab):
    lab.set(model="asikainen-contrast")
    evaluation = evaluate(lab.path, lab.out)
    best = evaluation.papers[0]
    contrast, noise, difference = (estimate.value for estimate in best.attributes.values())
    assert best.grade == pytest.approx(-5.168 + 50.459 * contrast - 0.652 * noise + 0.178 * difference)
    assert best.word in load_model("asikainen-contrast").words
    assert any("extrapolation" in text for text in evaluation.warnings)


def test_a_fitted_model_grades_the_next_night(tmp_path, printrig):
    damages = dict(zip("abcdef", np.linspace(0, 1, 6), strict=True))
    lab = Lab(tmp_path, damages, pictures=1)
    evaluate(lab.path, lab.out)
    ratings = tmp_path / "ratings.csv"
    ratings.write_text(
        "Paper,MOS\n" + "".join(f"{name.upper()},{6.5 - 5 * d}\n" for name, d in damages.items())
    )
    weights = []
    for scores in ("results.json", "results.csv", "samples.csv"):
        outcome = printrig("fit", ratings, lab.out / scores, "--method", "ridge", "-o", tmp_path / "own.yaml")
        assert outcome.status == 0
        weights.append(load_model(tmp_path / "own.yaml").weights)
    assert weights[0] == pytest.approx(weights[1], rel=0.02) and weights[1] == weights[2]
    lab.set(model="own.yaml")
    evaluation = evaluate(lab.path, lab.out)
    assert evaluation.measured == 0
    assert grades(evaluation) == pytest.approx({name: 6.5 - 5 * d for name, d in damages.items()}, abs=0.1)


def test_a_newer_or_damaged_history_is_refused_and_kept(lab, printrig):
    evaluate(lab.path, lab.out)
    history = lab.out / "history.sqlite"
    with sqlite3.connect(history) as connection:
        connection.execute("UPDATE about SET version = version + 1")
    connection.close()
    assert "Upgrade printrig" in printrig(*lab.command).err
    history.write_bytes(b"not a database" * 100)
    outcome = printrig(*lab.command)
    assert outcome.status == 2 and "history.sqlite: is damaged" in outcome.err
    assert history.read_bytes() == b"not a database" * 100


def test_a_file_that_an_option_names_is_part_of_the_cache_key(lab, monkeypatch):
    def compute(pair, options):
        return Score(float(Path(options["rig_mtf"]).read_text()))

    change_metric(monkeypatch, "psnr", compute=compute, options={"rig_mtf": ""})
    lab.set(metrics=["psnr"], options={"psnr": {"rig_mtf": "rig.csv"}})
    for value in (1, 2):
        (lab.folder / "rig.csv").write_text(str(value))
        assert evaluate(lab.path, lab.out).papers[0].attributes["psnr"].value == pytest.approx(value)


def test_a_night_with_nothing_new_loads_no_library_for_measuring(lab):
    evaluate(lab.path, lab.out)
    script = "import sys; from pipeline.cli import main; main(sys.argv[1:]); print(*sys.modules)"
    night = subprocess.run([sys.executable, "-c", script, *lab.command], capture_output=True, check=True)
    assert b"Measured 0 of 6" in night.stdout
    loaded = set(night.stdout.decode().split())
    assert not {"cv2", "numba", "matplotlib", "PIL"} & loaded
    assert (
        not {f"scipy.{part}" for part in ("stats", "optimize", "fft", "ndimage", "sparse", "linalg")} & loaded
    )


def test_a_file_replaced_under_its_name_size_and_time_is_measured_again(lab, monkeypatch):
    monkeypatch.setattr("pipeline.grading.nightly.cache._SETTLED_NS", 0)
    file, others = lab.file("best", "p0"), lab.file("worst", "p0").read_bytes()
    file.write_bytes(file.read_bytes().ljust(len(others), b"\0"))
    evaluate(lab.path, lab.out)
    before = file.stat()
    file.write_bytes(others)
    os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert file.stat().st_size == before.st_size
    assert [alert.paper for alert in evaluate(lab.path, lab.out).alerts] == ["best"]


def test_a_mislabelled_sheet_is_pointed_out(tmp_path):
    lab = Lab(tmp_path, {"a": 0.0, "b": 0.5, "c": 1.0}, pictures=1, sheets=3)
    assert evaluate(lab.path, lab.out).warnings == []
    lab.rows[-1][0] = "a"
    lab.set()
    assert any("the sheets of 'a' differ" in text for text in evaluate(lab.path, lab.out).warnings)


def test_advice_names_the_studys_keys_and_notes_reach_the_terminal(lab, printrig):
    lab.study["pictures"]["p0"].pop("width_mm")
    write_image(lab.file("best", "p1"), original(1)[:100])
    lab.set(metrics=["vqi_contrast"])
    said = printrig(*lab.command).err
    assert "Leave out `aligned: true`" in said and "`width_mm` in the study" in said and " --" not in said
