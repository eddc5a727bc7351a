"""The reports, as a browser reads them."""

import csv
import shutil
import subprocess
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest

from pipeline.grading import evaluate, read_grades
from pipeline.metrics import registry
from pipeline.metrics.metric import Score
from rig.formats.tables import write_csv
from tests.pipeline.grading.lab import Lab

NAMES = ["<b>x</b>", "=1+1", "Järvi/80g", "'); DROP TABLE grades; -- $\\frac$"]

# Runs in a copy of the report, without the policy that forbids scripts.
PROBE = """<script>addEventListener("load", () => { document.body.dataset.probe = JSON.stringify({
  broken: [...document.images].filter(image => !image.naturalWidth).length,
  overflows: document.documentElement.scrollWidth > innerWidth}) })</script>"""


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.texts, self.tags, self._tag = [], [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self._tag = tag
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, text):
        self.texts.append((self._tag, text.strip()))

    def within(self, tag):
        return [text for own, text in self.texts if own == tag and text]


def browse(path, *options):
    if not shutil.which("chromium"):
        pytest.skip("Chromium is not installed")
    quiet = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking"]
    command = ["chromium", *quiet, f"--user-data-dir={path.parent / 'browser'}", *options, path.as_uri()]
    return subprocess.run(command, capture_output=True, encoding="utf-8", timeout=180, check=True).stdout


def with_curve(pair, options):
    x = np.linspace(0, 5, 20 + int(pair.test.device[20, 20, 0]) % 7)
    curve = {"x": x, "y": np.exp(-x / pair.test.lightness.std()), "x_label": "cycles/mm", "y_label": "MTF"}
    return Score(2.5, details={"curves": {"mtf": curve}, "uncertainty": 0.25, "at_least": True})


@pytest.fixture
def reported(tmp_path, in_process, monkeypatch):
    monkeypatch.setitem(
        registry.all_metrics(), "psnr", replace(registry.find_metric("psnr"), compute=with_curve)
    )
    lab = Lab(tmp_path, dict(zip(NAMES, (0, 0.3, 0.6, 1), strict=True)), title=NAMES[0], metrics=["psnr"])
    evaluate(lab.path, lab.out)
    lab.replace(NAMES[0], 0.15)
    lab.file(NAMES[2], "p1").write_text("not a picture")
    evaluate(lab.path, lab.out)
    return lab


def test_the_study_report_in_a_browser(reported):
    report, probe = reported.out / "report.html", reported.folder / "probe.html"
    probe.write_text(report.read_text("utf-8").replace("Content-Security-Policy", "x") + PROBE, "utf-8")
    page = Page(browse(probe, "--dump-dom", "--window-size=1100,900"))
    assert dict(page.tags)["body"]["data-probe"] == '{"broken":0,"overflows":false}'
    sections = ["Ranking", "Each paper", "Attributes", "The prints side by side", "Curves"]
    assert page.within("h2") == [*sections, "Notes on samples", "Provenance"]
    assert any("own texture" in text for text in page.within("li"))
    assert list(dict.fromkeys(text for text in page.within("td") if text in NAMES)) == NAMES
    assert set(NAMES) <= set(page.within("h3"))
    assert page.within("h1") == NAMES[:1] and "x" not in page.within("b")
    assert any(text.startswith("≥ 2.5") for text in page.within("td"))
    assert sum(tag == "img" for tag, _ in page.tags) == 3 * 4 + 2 * (2 + 7)
    assert all(each.get("src", each.get("href", "#")).startswith(("data:", "#")) for _, each in page.tags)
    browse(report, f"--print-to-pdf={reported.folder / 'report.pdf'}")
    assert 2 <= (reported.folder / "report.pdf").read_bytes().count(b"/Type /Page\n") <= 5


def test_names_stay_text_in_the_tables_and_the_history(reported):
    with (reported.out / "results.csv").open(encoding="utf-8-sig", newline="") as stream:
        assert [row["paper"] for row in csv.DictReader(stream)] == [NAMES[0], "'=1+1", *NAMES[2:]]
    assert [paper["paper"] for paper in reported.results["papers"]] == NAMES
    assert [row["paper"] for row in read_grades(reported.out)] == NAMES * 2


@pytest.mark.parametrize("command", ["fit", "validate"])
def test_names_stay_text_in_the_reports_of_ratings(tmp_path, printrig, command):
    x = np.random.default_rng(0).random((12, 2))
    rows = [(f"{NAMES[0]}{n}", NAMES[n % 2], x[n].sum() + n % 3 / 30, 0.3, 9, *x[n]) for n in range(12)]
    write_csv(tmp_path / "table.csv", ["paper", "content", "mos", "sd", "n", NAMES[0], NAMES[3]], rows)
    assert printrig(command, tmp_path / "table.csv", "--report", tmp_path / "report.html").status == 0
    page = Page((tmp_path / "report.html").read_text("utf-8"))
    assert {NAMES[0], NAMES[3]} <= set(page.within("td")) and "b" not in dict(page.tags)
