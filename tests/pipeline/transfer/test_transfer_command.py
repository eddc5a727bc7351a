"""`transfer` as a user runs it."""

import shutil

import numpy as np
import pytest
from scipy import ndimage

from pipeline.metrics.transfer.curves import read_mtf
from rig.colorimetry import encode_srgb
from rig.formats.images import write_image
from rig.simulator import Bench, BenchSettings, white_sheet
from tests.pipeline.metrics.transfer.systems import NOISE, NOISE_TAPS, leaves, shoot, true_mtf


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("transfer")
    write_image(folder / "leaves.png", encode_srgb(leaves()), bits=16)
    laid = ndimage.rotate(
        np.pad(leaves(), 30, constant_values=0.7), 2, reshape=False, order=5, mode="nearest"
    )
    for number, frame in enumerate(shoot(laid, 3)):
        write_image(folder / f"shots/{number}.tif", encode_srgb(frame), bits=16)
    return folder


def test_from_replicates_laid_askew_to_scores(printrig, files, tmp_path):
    curves, plot = tmp_path / "mtf.csv", tmp_path / "mtf.png"
    arguments = files / "shots", "--original", files / "leaves.png", "--width-mm", 90
    found = printrig("transfer", "mtf", *arguments, "-o", curves, "--plot", plot, "--json").json
    assert (found["method"], found["replicates"]) == ("spd", 3)
    assert found["mtf50_cycles_per_mm"] == pytest.approx(1.8739, rel=0.02)
    frequencies = np.linspace(0, 0.33, 12)
    assert read_mtf(curves)(frequencies) == pytest.approx(true_mtf(frequencies), rel=0.05)
    assert plot.read_bytes().startswith(b"\x89PNG")
    near, far = (
        printrig("transfer", "score", curves, "--distance-mm", mm, "--json").json for mm in (300, 900)
    )
    assert near["viewing"]["pixels_per_degree"] == pytest.approx(52.4, rel=0.01)
    assert near["acutance"] < far["acutance"] < 1
    assert "sqrin" in printrig("transfer", "score", curves, "--eye", "cvpf").out


def test_a_patch_gives_the_noise_for_the_direct_method(printrig, files, tmp_path):
    shot, noise = files / "shots/0.tif", tmp_path / "nps.csv"
    patch = printrig("transfer", "nps", shot, "--region", "780,80,120,600", "-o", noise, "--json").json
    assert patch["method"] == "uniform"
    assert patch["deviation"] == pytest.approx(NOISE * np.sum(NOISE_TAPS**2), rel=0.03)
    for extra in ([], ["--noise", noise]):
        found = printrig("transfer", "mtf", shot, "--original", files / "leaves.png", *extra, "--json").json
        assert (found["method"], found["mtf50"]) == ("direct", pytest.approx(0.18739, rel=0.02))


def test_raw_frames_of_one_exposure_are_replicates_and_of_several_a_bracket(printrig, tmp_path):
    bench = Bench(BenchSettings(rows=200, columns=300))
    bench.place(white_sheet(0.5))
    for folder, marks in (("same", [1 / 60] * 3), ("bracket", [1 / 60, 1 / 125])):
        (tmp_path / folder).mkdir()
        for number, mark in enumerate(marks):
            (tmp_path / folder / f"{number}.dng").write_bytes(bench.expose(mark))
    same, bracket = (
        printrig("transfer", "nps", tmp_path / name, "--json").json for name in ("same", "bracket")
    )
    assert (same["method"], same["replicates"], bracket["method"]) == ("spd", 3, "uniform")
    assert "nps_l" not in same["curves"]
    # Photon noise of about 25,000 electrons.
    assert same["deviation"] / same["mean_luminance"] == pytest.approx(25_000**-0.5, rel=0.25)


def test_the_curves_of_sfr_are_scored_with_a_weighting_as_people_save_it(printrig, tmp_path):
    rows = "".join(f"{edge},vertical,{f},{1 - edge * f / 2}\n" for edge in (1, 2) for f in (0, 0.5, 1))
    (tmp_path / "sfr.csv").write_text("edge,direction,cycles_per_pixel,sfr\n" + rows)
    (tmp_path / "w.csv").write_text("Mine\nCycles per degree;Weight\n11;0\n10;1,5\n9;0\n", encoding="utf-16")
    arguments = "--ppd", 50, "--eye", "flat", "--weighting", tmp_path / "w.csv", "--json"
    found = printrig("transfer", "score", tmp_path / "sfr.csv", *arguments).json
    assert (found["acutance"], found["pic"]) == (pytest.approx(0.85, rel=1e-3), None)
    assert "Give --ppd" in printrig("transfer", "score", tmp_path / "sfr.csv").err
    assert (
        "no spectrum" in printrig("transfer", "score", tmp_path / "sfr.csv", "--ppd", 50, "--eye", "cvpf").err
    )


def test_combine(printrig):
    assert printrig("transfer", "combine", 3, 4, "--exponent", 2, "--json").json == {
        "loss_jnd": 5,
        "exponent": 2,
    }


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("mtf shots", "--original"),
        ("nps shots/0.tif shots/0.tif", "twice"),
        ("nps shots/0.tif leaves.png", "is no replicate"),
        ("nps shots/0.tif --region 0,0,20,20", "32 × 32 are needed"),
        ("nps shots --paper gloss", "session"),
        ("nps shots -o shots/1.tif", "also an input"),
        ("nps shots --plot curves.pdf", "PNG"),
        ("nps missing.tif", "missing.tif"),
        ("mtf shots --original leaves.png --width-mm 0", "width"),
        ("score leaves.png --ppd 40", "leaves.png"),
    ],
)
def test_bad_input_is_explained(printrig, files, tmp_path, monkeypatch, line, cause):
    monkeypatch.chdir(shutil.copytree(files, tmp_path / "copy"))
    outcome = printrig("transfer", *line.split())
    assert outcome.status == 2
    assert cause in outcome.err
