import io
import re
import sys
from dataclasses import replace

import pytest

from pipeline.session.job import STRAY_LIGHT
from pipeline.session.simulated import SimulatedStand
from rig.capture.plan import Rig
from rig.formats.config import load_config
from rig.recording.recorder import Connector
from tests.pipeline.session.lab import meddle, write_lab


@pytest.fixture
def doctor(printrig, tmp_path):
    def run(**rig):
        outcome = printrig("doctor", "--rig", write_lab(tmp_path, rig=rig).with_name("rig.yaml"), "--json")
        return outcome.status, {
            each["check"]: each["text"] for each in outcome.json["findings"] if each["status"] != "ok"
        }

    return run


def test_a_sound_rig_passes(doctor):
    assert doctor() == (0, {})


@pytest.mark.parametrize(
    ("change", "advice"), [(lambda n: 1 - 0.004 * n, "warm up"), (lambda n: 1 + 0.02 * (n % 2), "flicker")]
)
def test_an_unsteady_and_lopsided_lamp(doctor, monkeypatch, change, advice):
    def open_camera(stand, real):
        expose = stand.body.expose
        stand.bench.settings = replace(stand.bench.settings, lamp_tilt=0.3)
        stand.body.expose = lambda seconds: (
            setattr(stand.bench, "lamp_level", change(stand.body.shots)) or expose(seconds)
        )
        return real(stand)

    meddle(monkeypatch, "open_camera", open_camera)
    status, findings = doctor()
    assert status == 1
    assert advice in findings["lamp stability"]
    assert "differ by 30%. Balance" in findings["evenness"]


def test_all_faults_are_reported_at_once(doctor, monkeypatch):
    monkeypatch.setitem(sys.modules, "gphoto2", None)
    status, findings = doctor(simulator=None, radiometer={"model": "cs-2000"}, feeder=["./absent"])
    assert (status, list(findings)) == (3, ["camera", "radiometer", "feeder"])


def optics(printrig, folder, *options, **flaws):
    rig = write_lab(folder, rig={"simulator": {"rows": 400, "columns": 600} | flaws}).with_name("rig.yaml")
    outcome = printrig("doctor", "--rig", rig, "--json", *options)
    return {each["check"]: (each["status"], each["text"]) for each in outcome.json["findings"]}


@pytest.mark.parametrize(("glare", "status"), [(0.015, "ok"), (0.08, "warning")])
def test_glare_is_stated(printrig, tmp_path, glare, status):
    found = optics(printrig, tmp_path, glare=glare)
    assert (found["focus"][0], found["glare"][0]) == ("ok", status)
    assert 0.5 * glare < float(re.search(r"([\d.]+)%", found["glare"][1])[1]) / 100 < 1.1 * glare


def test_a_soft_lens_fails_alone_and_against_a_profile(printrig, tmp_path, finished):
    assert optics(printrig, tmp_path, lens_blur_px=2.5)["focus"][0] == "failed"
    found = optics(printrig, tmp_path, "--profile", finished / "session" / "camera.profile", lens_blur_px=1.7)
    assert (found["focus"][0], "at calibration" in found["focus"][1]) == ("failed", True)
    assert found["profile's glare"][0] == "ok"


def test_the_target_is_asked_for_and_may_be_skipped_or_forgotten(printrig, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.StringIO("s\n\n"))
    assert "focus" not in optics(printrig, tmp_path, "--target")
    meddle(monkeypatch, "place", lambda *_: None)
    status, text = optics(printrig, tmp_path, "--target")["glare"]
    assert (status, "printrig target stray-light" in text) == ("failed", True)


def test_a_real_rig_offers_focus_and_glare_or_says_that_they_were_left_out(printrig, tmp_path, monkeypatch):
    simulated = write_lab(tmp_path, rig={"simulator": {"rows": 400, "columns": 600}}).with_name("rig.yaml")
    stand = SimulatedStand(load_config(simulated, Rig), None, None, Connector())
    camera = stand.open_camera()

    class Terminal(io.StringIO):
        def isatty(self):
            return True

        def readline(self):
            stand.place(STRAY_LIGHT)
            return "n\n"

    (rig := tmp_path / "real.yaml").write_text("lamp_tolerance: 0.01\n")
    monkeypatch.setattr("pipeline.session.station.Station.camera", camera)
    monkeypatch.setattr("pipeline.cli.commands.session._drop_keys_typed_ahead", lambda: None)
    monkeypatch.setattr(sys, "stdin", Terminal())
    with camera:
        assert printrig("doctor", "--rig", rig, "--seconds", 0, "--json").json["not_checked"] == [
            "focus",
            "glare",
        ]
        told = printrig("doctor", "--rig", rig, "--seconds", 0).out
    assert re.search(r"(?m)^focus +ok.*\nglare +ok", told)


def test_mains_flicker_is_named(printrig, tmp_path):
    status, text = optics(printrig, tmp_path, flicker=0.3, mains_hz=60)["flicker"]
    assert (status, "60 Hz" in text) == ("warning", True)
