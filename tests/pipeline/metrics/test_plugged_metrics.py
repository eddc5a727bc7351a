import re
import shlex
import subprocess
import sys
import tomllib
import zipfile

import numpy as np
import pytest

from pipeline.grading import evaluation
from pipeline.metrics import all_metrics
from rig import PluginWarning
from rig.formats import write_image
from tests.pipeline.grading.lab import Lab, run_here
from tests.plugin_packages import installed, metadata_files, on_path
from tests.real_data import ROOT

ACME = """
import numpy as np
from printrig import Metric, Score

print("a banner")

def metric(name, compute, **keys):
    usual = dict(summary=name, unit="", better="lower", needs="pixels", citation="")
    return Metric(name=name, compute=compute, **usual | keys)

GOOD = metric("Good-One", lambda pair, options: options["gain"], options={"gain": 2.0})
REDUCED = metric(
    "reduced", lambda pair, _: pair.features("reduced")["mean"], needs="features",
    describe=lambda picture, _: {"mean": picture.rgb.mean()},
)
UNDESCRIBED = metric("undescribed", lambda *_: 0, needs="features", describe=lambda *_: 1 / 0)
CLASH = metric("psnr", lambda *_: -1)
SIDEWAYS = metric("sideways", lambda *_: 0, better="bigger")
RAISES = metric("raises", lambda *_: 1 / 0)
EXITS = metric("exits", lambda *_: __import__("sys").exit(9))
WORDS = metric("words", lambda *_: "fine")
CUBE = metric("cube", lambda *_: Score(1, np.ones((2, 2, 2))))
OPAQUE = metric("opaque", lambda *_: Score(1, details={"thing": object()}))
"""


def acme(folder, *names, **points):
    points |= {name.lower(): f"acme:{name}" for name in names}
    return installed(folder / "site", {"printrig.metrics": points}, acme=ACME, quits="raise SystemExit(1)")


@pytest.fixture
def greys(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_image("original.png", np.full((64, 64), 255, np.uint8))
    write_image("scan.png", np.full((64, 64), 119, np.uint8))  # L* 50.03
    return "original.png", "scan.png", "--aligned"


def test_the_manuals_example_installs_and_runs_here_and_in_workers(printrig, greys, tmp_path):
    blocks = dict(
        re.findall(r"^```(\w+)\n(.*?)^```", (ROOT / "docs/plug-ins.md").read_text("utf-8"), re.M | re.S)
    )
    project = tomllib.loads(blocks["toml"])["project"]
    module = project["name"].replace("-", "_")
    # A build back end would have to be downloaded, so the wheel is packed here.
    wheel = tmp_path / f"{module}-{project['version']}-py3-none-any.whl"
    with zipfile.ZipFile(wheel, "w") as archive:
        files = metadata_files(project["name"], project["version"], project["entry-points"])
        for name, text in (files | {f"{module}.py": blocks["python"]}).items():
            archive.writestr(name, text)
    pip = [sys.executable, "-m", "pip", "--disable-pip-version-check", "install", "--no-index", "--no-deps"]
    subprocess.run([*pip, "--target", tmp_path / "site", wheel], check=True, capture_output=True)

    with on_path(tmp_path / "site"):
        listing, measuring = (shlex.split(line)[2:] for line in blocks["console"].splitlines()[1:])
        assert "darkening (printrig-darkening 1.0)" in printrig(*listing).out
        outcome = printrig(*measuring, "--aligned", "--json")
        assert (outcome.status, outcome.err) == (0, "")
        assert outcome.json["results"][0]["metrics"] == {"darkening": pytest.approx(49.97, abs=0.01)}
        assert (tmp_path / "maps/scan.darkening.png").is_file()

        lab = Lab(tmp_path, {"fine": 0, "poor": 1}, pictures=1, metrics=["darkening"])
        assert printrig(*lab.command, "--workers", 1).status == 0
        assert len({sample["metrics"]["darkening"] for sample in lab.results["samples"]} - {None}) == 2


def test_broken_plugins_are_named_and_left_out(printrig, greys, tmp_path):
    broken = {"absent": "no_such_module:M", "wrong": "acme:metric", "quits": "quits:M", "twice": "acme:GOOD"}
    with acme(tmp_path, "GOOD", "CLASH", "SIDEWAYS", **broken):
        outcome = printrig("metrics", "--json")
        added = [entry["name"] for entry in outcome.json["metrics"] if entry["plugin"]]
        assert (outcome.status, added) == (0, ["good_one"])
        assert outcome.err.count("warning: the plug-in") == 6
        for cause in ("No module named", "not a printrig.Metric", "printrig has that name", "not 'bigger'"):
            assert cause in outcome.err
        outcome = printrig(
            "measure", *greys, "--metric", "good-one,psnr", "--set", "good_one.gain=3", "--json"
        )
        assert outcome.json["results"][0]["metrics"] == {"good_one": 3, "psnr": pytest.approx(6, abs=0.1)}


def test_python_gets_a_warning_and_our_own_metrics_load_no_plugin(printrig, greys, tmp_path):
    with acme(tmp_path, "CLASH"):
        assert printrig("measure", *greys, "--metric", "psnr").err == ""
        assert "acme" not in sys.modules
        with pytest.warns(PluginWarning, match="psnr of acme 1.0"):
            assert all_metrics()["psnr"].plugin == ""


@pytest.mark.parametrize("name", ["raises", "exits", "words", "cube", "opaque"])
def test_a_faulty_metric_costs_only_its_own_value(printrig, greys, tmp_path, name):
    with acme(tmp_path, name.upper()):
        outcome = printrig("measure", *greys, "--metric", f"{name},psnr", "--json", "--maps", "maps")
    result = outcome.json["results"][0]
    assert (outcome.status, list(result["metrics"]), list(result["failures"])) == (1, ["psnr"], [name])
    assert f"warning: the plug-in {name} of acme 1.0" in outcome.err


def test_a_plugins_features_are_stored_and_used(printrig, greys, tmp_path):
    write_image("picture.png", np.random.default_rng(0).integers(0, 256, (200, 200, 3), np.uint8))
    with acme(tmp_path, "REDUCED", "UNDESCRIBED"):
        outcome = printrig("describe", "picture.png", "-o", "picture.json")
        assert outcome.status == 0
        assert "undescribed is left out" in outcome.err
        outcome = printrig("measure", "picture.json", "scan.png", "--metric", "reduced", "--json")
    assert outcome.json["results"][0]["metrics"]["reduced"] == pytest.approx(127.5, abs=1)


def test_a_study_grades_past_a_faulty_metric_and_tries_it_again(printrig, tmp_path, monkeypatch):
    monkeypatch.setattr(evaluation, "run_locally", run_here)
    lab = Lab(tmp_path, {"fine": 0, "poor": 1}, pictures=1, metrics=["raises"])
    with acme(tmp_path, "RAISES"):
        assert "ZeroDivisionError" in printrig(*lab.command).err
    assert [paper["paper"] for paper in lab.results["papers"]] == ["fine", "poor"]
    mended = ACME.replace('"raises", lambda *_: 1 / 0', '"raises", lambda *_: 7.5')
    with installed(tmp_path / "site", {"printrig.metrics": {"raises": "acme:RAISES"}}, acme=mended):
        assert printrig(*lab.command).status == 0
    assert [sample["metrics"]["raises"] for sample in lab.results["samples"]] == [7.5, 7.5]
