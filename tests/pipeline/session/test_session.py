import io
import os
import select
import shutil
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import tifffile

from calibration.profile import load_profile
from pipeline.session.job import list_steps, load_job
from pipeline.session.roster import slug
from pipeline.session.run import run_session
from pipeline.session.samples import list_samples
from pipeline.session.starter import write_starter_lab
from rig.capture.journal import read_journal
from rig.colorimetry import delta_e00
from rig.errors import InputError
from rig.formats.images import read_image, write_image
from rig.formats.measurements.reader import read_measurements
from rig.simulator.printing import WAVELENGTHS_NM
from rig.simulator.standins import ports
from rig.spectra import reflectance_to_lab
from tests.pipeline.session.lab import PAPERS, SHEETS, assert_complete, meddle, steps, write_lab


def test_init_then_session_runs_with_no_edits(printrig, tmp_path, demo_folder):
    """The demo has run the same lab's session, which is too slow to run twice."""
    assert printrig("init", tmp_path).status == 0
    for name in ("rig.yaml", "plan.yaml", "study.yaml", "print/picture.png"):
        assert (tmp_path / name).read_bytes() == (demo_folder / name).read_bytes()
    session = shutil.copytree(demo_folder / "session", tmp_path / "session")
    outcome = printrig("session", tmp_path / "plan.yaml", "--out", session, "--yes", "--json")
    assert (outcome.status, outcome.json["simulated"], len(outcome.json["samples"])) == (0, True, 12)
    assert outcome.json["delta_e00"]["mean"] < 0.5
    assert not any(entry.warnings for entry in read_journal(session).entries)
    assert outcome.json["warnings"] == []
    assert len(read_measurements(session / "spectra" / "training.txt")) == 180

    captured = [entry.name for entry in read_journal(session).all_done("flat", "bracket")]
    listed = printrig("session", tmp_path / "plan.yaml", "--dry-run", "--json").json["steps"]
    brackets = [step["name"] for step in listed if step["action"].startswith("bracket")]
    assert brackets == ["flat" if name.startswith("flat-") else name for name in captured]


def test_a_users_picture_is_fitted_to_the_simulated_stand(tmp_path):
    write_image(tmp_path / "tall.png", np.zeros((2000, 1000, 3)))
    write_starter_lab(tmp_path / "lab", original=tmp_path / "tall.png")
    (picture,) = load_job(tmp_path / "lab" / "plan.yaml").plan.pictures.values()
    assert (picture.width_mm, read_image(picture.original).shape) == (50, (800, 400))


def test_init_never_overwrites(printrig, tmp_path):
    (tmp_path / "plan.yaml").write_text("mine")
    outcome = printrig("init", tmp_path)
    assert (outcome.status, "never overwritten" in outcome.err) == (2, True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize("model", ["pr-670", "cs-2000"])
def test_spectra_and_samples_match_the_simulated_truth_without_gphoto2_or_terminals(
    model, tmp_path, hurry, monkeypatch
):
    monkeypatch.setitem(sys.modules, "gphoto2", None)
    monkeypatch.setattr(ports, "HAS_PSEUDO_TERMINALS", False)
    patches, centres = [], []

    def aim(stand, real, role, patch):
        real(stand, role, patch)
        patches.append(stand.bench.sheet.reflectance_at(*stand._spot))

    def place(stand, real, subject):
        real(stand, subject)
        if subject.kind == "sheet":
            spot = 6.5 / 12, 4.5 / 8
            centres.append((stand.bench.sensor_position(*spot), stand.bench.sheet.reflectance_at(*spot)))

    meddle(monkeypatch, "aim", aim)
    meddle(monkeypatch, "place", place)
    plan = write_lab(tmp_path, rig={"radiometer": {"model": model}}, bracket=None, white={"reflectance": 0.8})
    result = run_session(plan, tmp_path / "session")

    table = read_measurements(tmp_path / "session" / "spectra" / "training.txt")
    step_nm = 2 if model == "pr-670" else 1
    np.testing.assert_array_equal(table.wavelengths_nm, np.arange(380, 781, step_nm))
    np.testing.assert_allclose(table.reflectance[:, :: 10 // step_nm], patches, rtol=0.01)
    assert "simulated" in table.keywords["INSTRUMENTATION"]
    for sample, ((x, y), spectrum) in zip(result.samples, centres, strict=True):
        seen = tifffile.imread(sample.lab)[round(y) - 3 : round(y) + 4, round(x) - 3 : round(x) + 4]
        assert delta_e00(seen.mean(axis=(0, 1)), reflectance_to_lab(WAVELENGTHS_NM, spectrum)) < 2


def test_a_finished_session_needs_no_instruments_and_can_be_moved(lab, monkeypatch):
    for method in ("open_camera", "open_radiometer"):
        meddle(monkeypatch, method, lambda *_: pytest.fail("an instrument was opened"))
    before = len(read_journal(lab / "session").entries)
    result = run_session(lab / "plan.yaml", lab / "session")
    assert [entry.kind for entry in read_journal(lab / "session").entries[before:]] == ["run"]
    assert [(each.paper, each.picture, each.width_mm, each.simulated) for each in result.samples] == [
        (paper, "blocks", 150, True) for paper in PAPERS
    ]
    assert all(each.lab.is_relative_to(lab) and each.original.is_file() for each in result.samples)


def test_a_changed_plan_redoes_only_what_depends_on_the_change(lab):
    run_session(write_lab(lab, papers=[*PAPERS, "office-copy"], model="3x5"), lab / "session")
    assert steps(lab / "session", "bracket") == ["training", *SHEETS, "office-copy_blocks_1"]
    assert len(steps(lab / "session", "reading")) == 24
    assert steps(lab / "session", "lab") == [*SHEETS, *SHEETS, "office-copy_blocks_1"]


def test_changed_camera_settings_are_refused(lab):
    plan = write_lab(lab, rig={"camera": {"iso": 200}}, papers=["office-copy"])
    with pytest.raises(InputError, match="iso was 100, and is now 200"):
        run_session(plan, lab / "session")


def test_damaged_files_are_made_again(lab):
    frame = lab / "session" / "raw" / SHEETS[0] / "take-1" / "01.dng"
    frame.write_bytes(frame.read_bytes()[:5000])
    (lab / "session" / "lab" / f"{SHEETS[1]}.tif").unlink()
    result = run_session(lab / "plan.yaml", lab / "session")
    assert [text.split()[1:3] for text in result.warnings[:2]] == [["has", "changed"], ["is", "missing,"]]
    assert steps(lab / "session", "bracket") == ["training", *SHEETS, SHEETS[0]]
    assert [each.lab.is_file() for each in result.samples] == [True, True]


def test_retake_keeps_the_first_take(lab, printrig):
    command = ("session", lab / "plan.yaml", "--out", lab / "session", "--yes", "--retake")
    assert "no captured step 'gloss'" in printrig(*command, "gloss").err
    assert printrig(*command, "recycled*").status == 0
    assert sorted(path.name for path in (lab / "session" / "raw" / SHEETS[1]).iterdir()) == [
        "take-1",
        "take-2",
    ]
    assert len(list_samples(lab / "session")) == 2


def test_a_broken_off_retake_is_resumed_by_the_same_command(lab):
    with pytest.raises(KeyboardInterrupt):
        run_session(lab / "plan.yaml", lab / "session", retake=["recycled*"], operator=lambda *_: "quit")
    assert len(run_session(lab / "plan.yaml", lab / "session", retake=["recycled*"]).samples) == 2


def test_a_slip_in_the_plan_is_explained_and_costs_no_bracket(lab):
    plan = write_lab(lab, pictures={"blocks": {"original": "blocks.png", "width_mm": 15}})
    result = run_session(plan, lab / "session", operator=lambda _, choices: choices[-2])
    assert (result.skipped, result.samples) == (SHEETS, [])
    assert result.warnings[0].startswith(f"{', '.join(SHEETS)}: to be shot again, because")
    result = run_session(write_lab(lab), lab / "session", operator=lambda *_: pytest.fail("asked"))
    assert [(each.paper, each.width_mm) for each in result.samples] == [(paper, 150) for paper in PAPERS]


def test_a_paper_taken_out_of_the_plan_is_named_and_can_be_dropped(lab):
    plan = write_lab(lab, papers=PAPERS[:1])
    result = run_session(plan, lab / "session")
    assert (len(result.samples), f"{SHEETS[1]}: no longer in the plan" in result.warnings[0]) == (2, True)
    result = run_session(plan, lab / "session", retake=[SHEETS[1]])
    assert (len(result.samples), result.warnings) == (1, [])


def test_a_lost_flat_names_the_brackets_that_need_it(lab):
    shutil.rmtree(lab / "session" / "raw" / "flat-3")
    result = run_session(lab / "plan.yaml", lab / "session")
    assert result.warnings[1].startswith(f"{', '.join(SHEETS)}: to be shot again, unless")
    assert steps(lab / "session", "lab") == SHEETS * 2


def test_sheets_and_repeats(calibrated, tmp_path):
    plan = calibrated(papers=["recycled"], sheets=2, repeats=2, flat_every=1)
    result = run_session(plan, tmp_path / "session")
    assert [(each.sheet, each.repeat) for each in result.samples] == [(1, 1), (1, 2), (2, 1), (2, 2)]
    first, again, other, _ = (tifffile.imread(each.lab)[..., 0] for each in result.samples)
    assert 0 < np.std(first - again) < 0.2 * np.std(first - other)
    assert len(steps(tmp_path / "session", "flat")) == [name for name, _ in list_steps(load_job(plan))].count(
        "flat"
    )


def test_the_operator_can_retake_skip_and_quit(calibrated, tmp_path, printrig, monkeypatch):
    command = ("session", calibrated(), "--out", tmp_path / "session")

    def answering(*answers):
        monkeypatch.setattr(sys, "stdin", io.StringIO("".join(f"{answer}\n" for answer in answers)))
        return printrig(*command)

    assert "add --yes" in answering().err
    outcome = answering("", "what?", "n", "R", "", "q")
    assert (outcome.status, steps(tmp_path / "session", "bracket")) == (130, [SHEETS[0]] * 2)
    assert "Lay down the print of blocks on recycled." in outcome.err
    outcome = answering("", "s")
    assert (outcome.status, f"next run: {SHEETS[1]}" in outcome.out) == (0, True)
    assert answering("", "", "").status == 0
    assert [each.paper for each in list_samples(tmp_path / "session")] == PAPERS


@pytest.mark.skipif(not ports.HAS_PSEUDO_TERMINALS, reason="no pseudo-terminals")
def test_an_enter_typed_ahead_answers_no_prompt(calibrated, tmp_path, printrig, monkeypatch):
    keyboard, terminal = os.openpty()
    with os.fdopen(keyboard, "wb", buffering=0) as keys, os.fdopen(terminal) as lines:
        keys.write(b"\n")
        select.select([lines], [], [])
        read_line = lambda: keys.write(b"q\n") and lines.readline()  # noqa: E731
        stdin = SimpleNamespace(isatty=lines.isatty, fileno=lines.fileno, readline=read_line)
        monkeypatch.setattr(sys, "stdin", stdin)
        assert printrig("session", calibrated(), "--out", tmp_path / "session").status == 130
    assert steps(tmp_path / "session", "flat") == []


def test_a_feeder_and_a_stage_replace_the_prompts(tmp_path, hurry):
    log = [sys.executable, "-S", "-c", "import sys; print(*sys.argv[1:], file=open('log', 'a'))"]
    rig = {"feeder": [*log, "{kind}", "{paper}"], "stage": [*log, "{patch}", "{row}", "{column}"]}
    run_session(write_lab(tmp_path, rig=rig), tmp_path / "session", operator=lambda *_: pytest.fail("asked"))
    lines = [line.strip() for line in (tmp_path / "log").read_text().splitlines()]
    assert lines[:7] == ["flat", "white", "chart", "flat", "chart", "dark skin 1 1", "light skin 1 2"]
    assert lines[-6:] == ["black 4 6", "white", "flat", "sheet premium-gloss", "sheet recycled", "flat"]


def fill_card(session, card, names):
    card.mkdir()
    frames = [frame for name in names for frame in sorted((session / "raw" / name / "take-1").iterdir())]
    for number, frame in enumerate(frames, 1):
        shutil.copy(frame, card / f"IMG_{number:04}.DNG")
    return card


def test_a_card_gives_the_same_brackets_and_profile_as_the_tether(finished, tmp_path, hurry, printrig):
    earlier = finished / "session"
    training = {"chart": "colorchecker24", "reference": str(earlier / "spectra" / "training.txt")}
    plan = write_lab(tmp_path, rig={"simulator": None, "radiometer": None}, training=training, bracket=None)
    command = ("session", plan, "--out", tmp_path / "session", "--yes", "--from-card")

    outcome = printrig(*command, fill_card(earlier, tmp_path / "short", ["flat-1", "training", SHEETS[1]]))
    assert (outcome.status, "holds 3 brackets of 2 frames, and the plan needs 4" in outcome.err) == (2, True)

    # With a closing flat, a missing sheet leaves the count right.
    names = ["flat-1", "training", SHEETS[1], "flat-4"]
    assert "before its closing flat" in printrig(*command, fill_card(earlier, tmp_path / "gap", names)).err

    card = fill_card(earlier, tmp_path / "card", ["flat-1", "training", *SHEETS, "flat-4"])
    assert printrig(*command, card).status == printrig(*command, card).status == 0
    assert_complete(tmp_path / "session")
    assert steps(tmp_path / "session", "flat") == ["flat-1", "flat-2"]
    assert all(sample.simulated for sample in list_samples(tmp_path / "session"))
    imported, tethered = (
        {
            entry.name: [file.sha256 for file in entry.files]
            for entry in read_journal(folder).all_done("bracket")
        }
        for folder in (tmp_path / "session", earlier)
    )
    assert imported == tethered
    imported, tethered = (
        load_profile(folder / "camera.profile") for folder in (tmp_path / "session", earlier)
    )
    assert imported.accuracy == tethered.accuracy


def test_a_corrected_order_never_leaves_a_cards_sheets_misnamed(finished, calibrated, tmp_path):
    card = fill_card(finished / "session", tmp_path / "card", ["flat-3", *SHEETS])
    run_session(calibrated(papers=PAPERS[::-1]), tmp_path / "out", card=card)
    with pytest.raises(InputError, match=f"IMG_0003.DNG: is now {SHEETS[0]} by the plan's order"):
        run_session(calibrated(), tmp_path / "out", card=card)
    gloss, recycled = run_session(calibrated(), tmp_path / "out", card=card, retake=["*"]).samples
    assert gloss.paper == PAPERS[0]
    assert tifffile.imread(gloss.lab)[..., 0].max() > tifffile.imread(recycled.lab)[..., 0].max()


def test_a_real_card_is_never_calibrated_on_simulated_readings(finished, tmp_path):
    card = fill_card(finished / "session", tmp_path / "card", ["flat-1", "training", *SHEETS])
    for frame in card.iterdir():
        frame.write_bytes(frame.read_bytes().replace(b"simulated", b"authentic"))
    with pytest.raises(InputError, match=r"rig\.yaml: the radiometer is simulated"):
        run_session(write_lab(tmp_path), tmp_path / "out", card=card)


def test_an_unattended_run_says_what_nothing_will_move(tmp_path, printrig, monkeypatch):
    monkeypatch.setitem(sys.modules, "gphoto2", None)
    plan = write_lab(tmp_path, rig={"simulator": None})
    outcome = printrig("session", plan, "--out", tmp_path / "out", "--yes")
    assert (outcome.status, "no feeder" in outcome.err, "no stage" in outcome.err) == (3, True, True)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"model": "cubic"}, "plan.yaml: model: 'cubic' is unknown. Use auto, 3x3"),
        ({"rig": {"simulator": {"date": "02.03.2026"}}}, "is not a date. Write it as 2026-03-02"),
        ({"white": None}, "plan.yaml: white is missing"),
        ({"lot": {"vellum": "A"}}, "lot names 'vellum', which is not among the papers"),
        ({"pictures": {"a": {"original": "absent.png", "width_mm": 100}}}, "absent.png: does not exist"),
        ({"training": {"chart": "4x6"}, "rig": {"radiometer": None}}, "Give training.reference"),
        ({"rig": {"feeder": ["./feed", "{Paper}"]}}, "{Paper} is unknown"),
    ],
)
def test_a_bad_plan_is_refused_before_anything_is_written(printrig, tmp_path, keys, message):
    outcome = printrig("session", write_lab(tmp_path, **keys), "--out", tmp_path / "session", "--yes")
    assert outcome.status == 2
    assert message in outcome.err
    assert not (tmp_path / "session").exists()
    assert printrig("session", tmp_path / "plan.yaml", "--dry-run").err == outcome.err


def test_any_name_makes_its_own_safe_file_name():
    names = ["matte", "Matte", "../matte", "mat te", "mat_te", "和紙", "紙", "x" * 200, "x" * 199]
    slugs = [slug(name) for name in names]
    assert len(set(slugs)) == len(names)
    assert all(each.replace("-", "").isalnum() and each.isascii() and len(each) < 40 for each in slugs)


def test_a_version_1_journal_is_read():
    samples = list_samples(Path(__file__).parents[2] / "fixtures" / "session-v1")
    assert [(each.paper, each.sheet, each.width_mm, each.lab.name) for each in samples] == [
        ("recycled", 1, 150, "recycled_blocks_1.tif")
    ]
