"""What the report and the certificates put before the person who decides."""

import json
import re

import numpy as np
import pytest

from pipeline.workers.crops import worst_window
from rig.formats.picture import Picture
from tests.pipeline.grading.mill import day
from tests.pipeline.grading.test_reports import Page, browse

LONG_NAME = "特級アート紙 Extra-Long-Name-Of-A-Double-Coated-Silk 130 g"
# Runs in a copy of the report, without the policy that forbids scripts.
PROBE = """<script>addEventListener("load", () => {
  document.querySelectorAll("details").forEach(each => each.open = true);
  let overprinted = 0;
  for (const svg of document.querySelectorAll("svg")) {
    const boxes = [...svg.querySelectorAll("text")].map(t => t.getBoundingClientRect()).filter(b => b.width);
    boxes.forEach((a, i) => boxes.slice(0, i).forEach(b => overprinted +=
      a.left < b.right && b.left < a.right && a.top < b.bottom - 1 && b.top < a.bottom - 1));
  }
  document.body.dataset.probe = JSON.stringify({overprinted,
    overflows: document.body.scrollWidth > document.body.clientWidth,
    answer: document.querySelector(".why").getBoundingClientRect().bottom < 600}) })</script>"""


@pytest.fixture
def reported(mill):
    for night in range(1, 9):
        mill.scan(night, "gloss", lot="<i>G", scatter=0.01)
        mill.scan(
            night, LONG_NAME, lot=f"S{night // 6}", scatter=0.01, print_mottle=1.5 if night > 5 else 0.3
        )
    mill.scan(1, "kept")
    mill.set(
        controls=["kept"], specifications={"default": {"grade": {"min": 80}, "print_banding": {"max": 0.2}}}
    )
    return mill, mill.night()


def test_the_top_says_what_failed_since_when_and_why_in_plain_names(reported):
    html = (reported[0].out / "report.html").read_text("utf-8")
    top = " ".join(text for tag, text in Page(html.split("<h2")[0]).texts if tag != "style")
    for words in (
        "1 paper fails",
        LONG_NAME,
        "below the minimum of 80",
        f"since {day(6)}",
        "mottle",
        "unchecked",
    ):
        assert words in top
    shown = " ".join(text for tag, text in Page(html).texts if tag != "style")
    assert not re.search(r"print_|color_contrast|is better", shown) and "<i>G" in shown


@pytest.mark.parametrize("width", [375, 1200])
def test_no_label_overprints_and_nothing_overflows(reported, width):
    mill, _ = reported
    html = (mill.out / "report.html").read_text("utf-8").replace("Content-Security-Policy", "x")
    # Chromium has no window as narrow as a phone, but a narrow body in its narrowest has the same layout.
    (probe := mill.folder / "probe.html").write_text(
        f"{html}<style>body{{width:{width}px}}</style>{PROBE}", "utf-8"
    )
    page = Page(browse(probe, "--dump-dom", f"--window-size={max(width + 40, 500)},900"))
    assert json.loads(dict(page.tags)["body"]["data-probe"]) == {
        "overprinted": 0,
        "overflows": False,
        "answer": True,
    }


def test_a_certificate_is_one_page_of_a4_and_stays_as_issued(reported):
    mill, night = reported
    files = {path: path.read_text("utf-8") for path in (mill.out / "certificates").iterdir()}
    assert len(files) == 3 and [each["verdict"] for each in night.certificates] == ["pass", "fail"]
    failed = mill.out / night.certificates[1]["file"]
    assert Page(files[failed]).within("dd") == [LONG_NAME, "S1", day(8), "1"]
    assert "Fail: " in files[failed] and "bench was unchecked" in files[failed]
    browse(failed, "--no-pdf-header-footer", f"--print-to-pdf={mill.folder / 'lot.pdf'}")
    (size,) = re.findall(rb"/MediaBox \[0 0 ([\d.]+) ([\d.]+)\]", (mill.folder / "lot.pdf").read_bytes())
    assert list(map(float, size)) == pytest.approx([595.3, 841.9], abs=1)
    mill.set(specifications={"default": {"grade": {"min": 10}}})
    changed = {mill.out / each["file"] for each in mill.night().certificates}
    assert {path for path, text in files.items() if path.read_text("utf-8") != text} == changed


def test_the_worst_place_holds_the_fault():
    lab = np.full((600, 900, 3), 50, np.float32)
    lab[:, :600, 0] += np.random.default_rng(0).normal(0, 20, (600, 600))
    printed, region = Picture.from_lab(lab), (slice(100, 600), slice(50, 900))
    speck, band = np.zeros((250, 425)), np.zeros((50, 1))
    speck[60, 300] = band[30] = 1
    rows, columns = worst_window(speck, printed, region)
    assert (rows.start + 60, columns.start + 60) == pytest.approx((221, 651), abs=6)
    rows, columns = worst_window(band, printed, region)
    assert rows.start < 405 < rows.stop and columns.start > 560
    assert worst_window(np.ones((9, 9)), printed, None) is None
