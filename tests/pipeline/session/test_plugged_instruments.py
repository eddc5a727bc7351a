import sys
from contextlib import ExitStack

import pytest

from pipeline.session.job import load_job
from pipeline.session.simulated import SimulatedStand
from pipeline.session.station import Station
from rig import InputError, InstrumentError
from rig.capture import read_journal
from rig.scanner import open_scanner
from tests.pipeline.session.lab import assert_complete, write_lab
from tests.plugin_packages import installed

ACME = """
from rig.scanner import Scan

devices, closed = {}, []

class Camera:
    def __init__(self, address):
        self.description = {"serial": f"A{address}"}
        self.exposures_s, self.capture = devices["camera"].exposures_s, devices["camera"].capture
    def close(self):
        closed.append("camera")

class Meter:
    def __init__(self, fault=None):
        self.measure = {"raises": lambda: 1 / 0, "list": list, None: devices["meter"].measure}[fault]
    def close(self):
        closed.append("meter")

class Flatbed:
    def scan(self, dpi, stem, area_mm):
        return Scan(stem.with_suffix(".tif"), min(dpi, 1200), {"area": area_mm})
    def close(self):
        closed.append("flatbed")
"""
GROUPS = {
    "printrig.cameras": {"acme-back": "acme:Camera", "hollow": "builtins:object"},
    "printrig.radiometers": {"Acme-Meter": "acme:Meter"},
    "printrig.scanners": {"acme-bed": "acme:Flatbed"},
}
RIG = {
    "simulator": None,
    "camera": {"model": "acme-back", "address": 2},
    "radiometer": {"model": "acme-meter"},
}


@pytest.fixture
def acme(tmp_path, hurry, monkeypatch):
    """Drivers that look at a simulated stand, of which the rig knows nothing."""
    job = load_job(write_lab(tmp_path / "stand"))
    stand = SimulatedStand(job.rig, job, None)
    monkeypatch.setattr(Station, "place", lambda _, subject: stand.place(subject))
    monkeypatch.setattr(Station, "aim", lambda _, chart, patch: stand.aim(chart.subject.name, patch))
    with installed(tmp_path / "site", GROUPS, acme=ACME), ExitStack() as stack:
        devices = __import__("acme").devices
        devices["camera"] = stack.enter_context(stand.open_camera())
        devices["meter"] = stack.enter_context(stand.open_radiometer(stack))
        yield sys.modules["acme"]


def doctor(printrig, folder, *options, **rig):
    write_lab(folder, RIG | rig)
    return printrig("doctor", "--rig", folder / "rig.yaml", "--seconds", 0, *options)


def test_a_session_runs_on_plugged_instruments(printrig, acme, tmp_path):
    outcome = printrig("session", write_lab(tmp_path / "lab", RIG), "--out", tmp_path / "session", "--yes")
    assert outcome.status == 0, outcome.err
    assert_complete(tmp_path / "session")
    camera = read_journal(tmp_path / "session").done("instrument", "camera").data
    assert (camera["model"], camera["serial"], camera["plugin"]) == ("acme-back", "A2", "acme 1.0")
    assert sorted(acme.closed) == ["camera", "meter"]


def test_doctor_examines_them_and_records_no_keys(printrig, acme, tmp_path):
    outcome = doctor(printrig, tmp_path / "lab", "--record", tmp_path / "transcript.json")
    assert outcome.status == 0, outcome.out + outcome.err
    for text in ("acme-back, serial A2", "readings of", "the scanner acme-bed is installed"):
        assert text in outcome.out
    assert "address" not in (tmp_path / "transcript.json").read_text("utf-8")


@pytest.mark.parametrize(("fault", "cause"), [("raises", "ZeroDivisionError"), ("list", "not a Reading")])
def test_a_drivers_error_is_an_instruments_fault(printrig, acme, tmp_path, fault, cause):
    rig = {"camera": {"model": "hollow"}, "radiometer": {"model": "acme-meter", "fault": fault}}
    outcome = doctor(printrig, tmp_path / "lab", **rig)
    assert outcome.status == 3
    for text in (cause, "acme-meter of acme 1.0", "has no close, exposures_s, capture"):
        assert text in outcome.out
    assert acme.closed == ["meter"]


@pytest.mark.parametrize(
    ("rig", "cause"),
    [
        ({"radiometer": {"model": "acme"}}, "The choices are pr-655, pr-670, cs-2000, acme-meter"),
        ({"radiometer": {"model": "acme-meter", "prot": 1}}, "unexpected keyword argument 'prot'"),
        ({"camera": {"model": "acme-back"}}, "argument: 'address'"),
        ({"camera": {"ios": 100}}, "Did you mean"),
        ({"simulator": {}}, "no stand-in for acme-back"),
    ],
)
def test_a_wrong_section_is_refused_with_its_cause(printrig, acme, tmp_path, rig, cause):
    outcome = doctor(printrig, tmp_path / "lab", **rig)
    assert outcome.status == 2
    assert "rig.yaml" in outcome.err
    assert cause in outcome.err


def test_broken_drivers_do_not_stop_the_doctor(printrig, tmp_path, hurry):
    groups = {
        "printrig.cameras": {"absent": "no_such_module:Camera"},
        "printrig.radiometers": {"pr-655": "builtins:object"},
        "printrig.scanners": {"number": "math:pi"},
    }
    write_lab(tmp_path)
    with installed(tmp_path / "site", groups):
        outcome = printrig("doctor", "--rig", tmp_path / "rig.yaml")
    assert (outcome.status, outcome.err.count("warning: the plug-in")) == (0, 3)


def test_a_scanner_is_opened_by_name_and_may_not_round_the_resolution(tmp_path):
    with installed(tmp_path, GROUPS, acme=ACME):
        with open_scanner("acme-bed") as scanner:
            scan = scanner.scan(600, str(tmp_path / "sheet"), (0, 0, 50, 40))
            assert (scan.path.name, scan.options) == ("sheet.tif", {"area": (0, 0, 50, 40)})
            with pytest.raises(InstrumentError, match="1200 dpi, not at 2400"):
                scanner.scan(2400, tmp_path / "sheet")
        assert sys.modules["acme"].closed == ["flatbed"]
        with pytest.raises(InputError, match="choices are acme-bed"):
            open_scanner("other")
