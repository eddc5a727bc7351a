"""A page of a PDF serves wherever an original is named."""

import numpy as np
import pytest
from PIL import Image

from pipeline.session.samples import list_samples
from rig.formats.images import read_image, write_image
from tests.pipeline.session.lab import blocks, write_lab


@pytest.fixture
def pages(tmp_path):
    """The two pages of book.pdf, which are 60 mm wide, as images."""
    first, second = (Image.fromarray(np.rint(255 * blocks(seed)).astype(np.uint8)) for seed in (1, 0))
    first.save(tmp_path / "book.pdf", save_all=True, append_images=[second], resolution=101.6)
    for number in (1, 2):
        write_image(tmp_path / f"{number}.png", read_image(f"{tmp_path}/book.pdf#page={number}").device)
    return tmp_path / "book.pdf"


def test_measure_and_describe_take_the_page_and_its_size(printrig, pages, tmp_path):
    def measured(original, *options):
        outcome = printrig("measure", original, tmp_path / "2.png", "--json", *options)
        assert "--width-mm" not in outcome.err
        return outcome.json["results"][0]["metrics"]

    expected = measured(tmp_path / "2.png", "--width-mm", 60)
    assert measured(f"{pages}#page=2") == pytest.approx(expected, rel=1e-4)
    assert printrig("describe", f"{pages}#page=2", "-o", tmp_path / "page.json").status == 0
    assert measured(tmp_path / "page.json") == pytest.approx(expected, rel=0.02, abs=0.02)


def test_a_study_takes_two_pages_as_two_pictures(printrig, pages, tmp_path):
    rows = [f"{paper},{number}.png,book.pdf#page={number}" for paper in "ab" for number in (1, 2)]
    (tmp_path / "samples.csv").write_text("\n".join(["paper,file,original", *rows]))
    (tmp_path / "study.yaml").write_text("samples: [{table: samples.csv}]\n")
    outcome = printrig("evaluate", tmp_path / "study.yaml", "--out", tmp_path / "out", "--workers", 1)
    assert outcome.status == 0, outcome.err
    assert "book page 2" in (tmp_path / "out/results.json").read_text()


def test_a_session_keeps_the_page_that_its_plan_names(printrig, pages, tmp_path):
    pictures = {"cover": {"original": "book.pdf#page=2", "width_mm": 150}}
    plan = write_lab(tmp_path, papers=["premium-gloss"], pictures=pictures)
    assert printrig("session", plan, "--out", tmp_path / "session", "--yes").status == 0
    (sample,) = list_samples(tmp_path / "session")
    np.testing.assert_array_equal(read_image(sample.original).device, read_image(tmp_path / "2.png").device)
