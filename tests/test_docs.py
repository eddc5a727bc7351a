"""The manual's examples run, its links lead somewhere, and its generated pages are current."""

import json
import os
import re
import shlex
import shutil

import pytest

from docs import references
from tests.real_data import ROOT

PAGES = sorted((ROOT / "docs").rglob("*.md"))
# As configs/rigs/simulated.yaml gives them.
CHIEF_FAULTS = {
    "premium-gloss": "print_mottle",
    "photo-satin": "print_misregistration",
    "coated-matte": "print_dmax",
    "inkjet-bond": "print_acutance",
    "office-copy": "print_grain",
    "recycled": "print_tint",
}


def examples(page):
    return re.findall(r"^```(sh|python)\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


def page_id(page):
    return page.relative_to(ROOT).as_posix()


def chief_losses(folder):
    papers = json.loads((folder / "results.json").read_text("utf-8"))["papers"]
    return {paper["paper"]: max(paper["losses"], key=paper["losses"].get) for paper in papers}


def test_each_demo_papers_chief_loss_is_the_fault_that_it_was_given(demo_folder):
    assert chief_losses(demo_folder) == CHIEF_FAULTS
    results = json.loads((demo_folder / "results.json").read_text("utf-8"))
    for loss, given in (
        ("print_banding", "photo-satin"),
        ("print_specks", "recycled"),
        ("print_white", "recycled"),
    ):
        assert max(results["papers"], key=lambda paper: paper["losses"][loss])["paper"] == given
    assert (results["warnings"], results["alerts"], results["failures"]) == ([], [], [])
    page = (demo_folder / "report.html").read_text("utf-8")
    assert "Simulated" in page
    assert "Calibration error" in page
    assert not re.search(r'(src|href)="(?!data:|#)', page)


def test_the_demo_finds_those_faults_in_a_textured_photograph_too(printrig, data, tmp_path):
    original = data / "quality/pairs/rgb/tid_i08_ref.png"
    assert printrig("demo", tmp_path, "--original", original).status == 0
    assert "model: print-quality" in (tmp_path / "study.yaml").read_text("utf-8")
    assert chief_losses(tmp_path) == CHIEF_FAULTS


def test_the_demo_keeps_out_of_other_folders(printrig, demo_folder, tmp_path):
    (tmp_path / "plan.yaml").write_text("a real lab's plan")
    assert "exists already" in printrig("demo", tmp_path).err
    assert (
        "another picture"
        in printrig("demo", demo_folder, "--original", demo_folder / "print/training.png").err
    )


def _link_or_copy(source, target):
    is_never_changed = source.endswith((".dng", ".tif"))
    return (os.link if is_never_changed else shutil.copy2)(source, target)


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=page_id)
def test_examples_run(printrig, demo_folder, tmp_path, monkeypatch, page):
    shutil.copytree(demo_folder, tmp_path / "demo", copy_function=_link_or_copy)
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, text in examples(page):
        if language == "python":
            exec(compile(text, str(page), "exec"), names)
            continue
        for line in text.replace("\\\n", " ").splitlines():
            if words := shlex.split(line, comments=True):
                assert words[0] == "printrig"
                outcome = printrig(*words[1:])
                assert outcome.status == 0, f"{line}\n{outcome.err}"


@pytest.mark.parametrize("page", [ROOT / "README.md", *PAGES], ids=page_id)
def test_links_and_paths_lead_somewhere(page):
    text = page.read_text("utf-8")
    links = [page.parent / link for link in re.findall(r"\]\((?!https?:|#)([^)#]+)", text)]
    paths = [
        ROOT / path
        for path in re.findall(r"`((?:tests|benchmarks|configs|rig|pipeline)/[\w/.-]+\.\w+)`", text)
    ]
    assert [str(path) for path in links + paths if not path.exists()] == []


@pytest.mark.parametrize("name", references.PAGES)
def test_generated_pages_are_current(name):
    assert (references.DOCS / name).read_text("utf-8") == references.updated(name), "run `make docs`"
