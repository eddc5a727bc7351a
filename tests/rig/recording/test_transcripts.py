import json
from contextlib import closing, suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rig.camera.camera_protocol import CameraConfig
from rig.errors import InputError, InstrumentError
from rig.radiometer.konica_minolta import KonicaMinoltaConfig
from rig.radiometer.photo_research import PhotoResearchConfig
from rig.recording import read_transcript, recording
from rig.simulator.standins import replay
from rig.simulator.standins.gphoto import Body, FakeGphoto2, Setting, high_efficiency_nef
from rig.simulator.standins.ports import HAS_PSEUDO_TERMINALS, MemoryPort, PseudoTerminal, VirtualClock
from rig.simulator.standins.radiometers import Dialect, KonicaMinoltaStandIn, PhotoResearchStandIn
from tests.real_data import ROOT
from tests.rig.camera.bodies import NEWER_NIKON, body_from_dump, small_dng

SERIAL = "67065106"


def ramp(wavelengths_nm):
    return wavelengths_nm / 1024


def pr_670(**keys):
    instrument = PhotoResearchStandIn(ramp, clock=VirtualClock(), baud=9600, **keys)
    instrument.damage["D110"].extend([lambda reply: reply.replace(b"00000001", SERIAL.encode())] * 3)
    return instrument


def cs_2000(**keys):
    instrument = KonicaMinoltaStandIn(ramp, clock=VirtualClock(), **keys)
    instrument.damage["IDDR"].extend([lambda reply: reply.replace(b"0000001", SERIAL.encode())] * 3)
    return instrument


def record_readings(path, instrument, port="/dev/ttyACM0", readings=2):
    is_cs = isinstance(instrument, KonicaMinoltaStandIn)
    config = (KonicaMinoltaConfig if is_cs else PhotoResearchConfig)(
        model="cs-2000" if is_cs else "pr-670", port=port
    )
    open_port = MemoryPort(instrument, instrument.clock).open
    with suppress(InstrumentError), recording(path) as to, to.radiometer(config, open_port) as meter:
        for _ in range(readings):
            with suppress(InstrumentError):
                meter.measure()
    return read_transcript(path)[0]


def record_shots(path, body, between=lambda: None, **keys):
    config = CameraConfig(pause_s=0, **keys)
    with suppress(InstrumentError), recording(path) as to, to.camera(config, FakeGphoto2(body)) as camera:
        camera.capture(1 / 60, path.with_name("a"))
        between()
        camera.capture(2, path.with_name("b"))
    return read_transcript(path)[0]


def assert_replays(dialogue, last_error=None):
    assert replay(dialogue).outcomes == dialogue.outcomes
    errors = [outcome["error"] for outcome in dialogue.outcomes if "error" in outcome]
    assert last_error in errors[-1] if last_error else not errors


def spoil(instrument, command, damage, times=9):
    instrument.damage[command].clear()
    instrument.damage[command].extend([damage] * times)
    return instrument


@pytest.fixture
def path(tmp_path):
    return tmp_path / "transcript.json"


@pytest.mark.parametrize(
    ("make", "error"),
    [
        (lambda: pr_670(measurement_s=12), None),
        (lambda: pr_670(dialect=Dialect(echo_ending="\r"), remote=True, battery_low=True), None),
        (lambda: spoil(pr_670(), "M5", lambda reply: reply[:-700]), None),
        (lambda: spoil(pr_670(), "PHOTO", lambda reply: b""), "no answer to PHOTO"),
        (lambda: spoil(pr_670(), "M5", lambda reply: b"-0008\r\n"), "too little light"),
        (lambda: pr_670(measurement_s=85), "no answer to M5"),
        (lambda: cs_2000(pre_measurement_s=20, measurement_s=5), None),
        (lambda: cs_2000(pre_measurement_s=40), "no answer to MEAS,1"),
        (lambda: cs_2000(measuring=True), "busy"),
    ],
)
def test_a_radiometers_dialogue_replays_to_the_same_end(path, make, error):
    assert_replays(record_readings(path, make()), error)
    assert SERIAL not in path.read_text()


def test_every_byte_is_kept_with_its_time(path):
    instrument = pr_670(measurement_s=12)
    events = record_readings(path, instrument, readings=1).events
    assert "".join(event.get("sent", "") for event in events) == (
        "QPHOTO" + "".join(f"{command}\r" for command in instrument.commands[1:]) + "Q"
    )
    asked = next(number for number, event in enumerate(events) if event.get("sent") == "M5\r")
    assert events[asked + 1]["at_s"] - events[asked]["at_s"] == pytest.approx(12, abs=0.1)
    assert events[asked + 1]["received"].count("\r") == 202


def test_the_replay_runs_the_driver_and_does_not_copy_the_outcome(path):
    dialogue = record_readings(path, cs_2000(pre_measurement_s=20), readings=1)
    dialogue.config["timeout_s"] = 10
    assert "no answer to MEAS,1 in 10 s" in replay(dialogue).outcomes[1]["error"]
    dialogue.config["speed"] = "fast"
    assert "has no answer to 'SPMS,1" in replay(dialogue).outcomes[0]["error"]


@given(st.integers(0, 16), st.sampled_from([b"", b"\xfe", b",", b"\r\n", b"-"]), st.booleans(), st.booleans())
def test_no_part_of_a_garbled_serial_number_is_kept(tmp_path_factory, at, noise, is_cut, is_cs):
    path = tmp_path_factory.getbasetemp() / "garbled.json"
    reply = (b"OK00,CS-2000A ,2," if is_cs else b"00000,") + SERIAL.encode() + b"\r\n"
    at += 11 * is_cs
    garbled = reply[:at] + (b"" if is_cut else noise + reply[at + 1 :])
    instrument = spoil(cs_2000() if is_cs else pr_670(), "IDDR" if is_cs else "D110", lambda _: garbled)
    events = record_readings(path, instrument, readings=0).events
    text = json.dumps([{key: value for key, value in each.items() if key != "at_s"} for each in events])
    assert not any(SERIAL[start : start + 3] in text.replace("-670", "") for start in range(6))


@pytest.mark.parametrize(
    "port", ["/dev/serial/by-id/usb-Photo_Research_PR-670_A7Z91-if00", "/dev/cu.usbmodemA7Z911"]
)
def test_a_serial_number_in_the_ports_name_is_left_out(path, port):
    assert_replays(record_readings(path, cs_2000(measuring=True), port), "busy")
    assert "A7Z91" not in path.read_text()


@pytest.mark.skipif(not HAS_PSEUDO_TERMINALS, reason="no pseudo-terminals")
def test_a_pulled_plug_and_an_absent_port_through_pyserial(path):
    with closing(PseudoTerminal(PhotoResearchStandIn(ramp))) as terminal, recording(path) as to:
        config = PhotoResearchConfig(model="pr-670", port=terminal.port, byte_pause_s=0)
        with to.radiometer(config) as meter, pytest.raises(InstrumentError):
            np.testing.assert_allclose(meter.measure().radiance[0], ramp(380), rtol=1e-3)
            terminal.close()
            meter.measure()
        with pytest.raises(InstrumentError):
            to.radiometer(config.model_copy(update={"port": str(path.with_name("absent"))}))
    unplugged, absent = read_transcript(path)
    assert_replays(unplugged, "connection was lost")
    assert_replays(absent, "cannot be opened")


def busy(body):
    body.faults["capture"].extend([-110, -110])


def mislabelled(body):
    body.true_formats = NEWER_NIKON
    body.settings["imageformat"] = Setting("NEF (Raw)", list(NEWER_NIKON))


@pytest.mark.parametrize(
    ("change", "error"),
    [
        (lambda body: None, None),
        (busy, None),
        (mislabelled, None),
        (lambda body: setattr(body, "cut_downloads", 1), None),
        (lambda body: setattr(body, "expose", lambda seconds: small_dng(seconds / 4)), None),
        (lambda body: setattr(body, "expose", lambda seconds: high_efficiency_nef()), "High Efficiency"),
        (lambda body: setattr(body, "plugged_in", False), "none was found"),
        (lambda body: body.faults["init"].append(-53), "claimed"),
        (lambda body: setattr(body.settings["autoexposuremode"], "value", "P"), "mode dial"),
    ],
)
def test_a_cameras_dialogue_replays_to_the_same_end(path, change, error):
    change(body := Body(small_dng))
    body.settings["serialnumber"].value = SERIAL.rjust(32, "0")
    assert_replays(record_shots(path, body), error)
    assert SERIAL not in path.read_text()


@pytest.mark.parametrize("keep_on_card", [False, True])
def test_a_damaged_file_is_as_damaged_in_the_replay(path, keep_on_card):
    dialogue = record_shots(path, Body(lambda seconds: small_dng(seconds)[:900]), keep_on_card=keep_on_card)
    calls = [[event.get("call") for event in each.events] for each in (dialogue, replay(dialogue))]
    assert calls[0] == calls[1]
    assert calls[0].count("file_get") == (2 if keep_on_card else 4)


def test_two_bodies_stay_two(path):
    body = Body(small_dng)

    def swap():
        body.port, body.settings["serialnumber"].value = "usb:001,009", SERIAL

    assert_replays(record_shots(path, body, swap), "another body")


def test_a_fujis_lens_number_is_left_out(data, path):
    assert_replays(record_shots(path, body_from_dump(data / "camera-dumps/fuji-xt4.txt")))
    assert "XF18-135mm" in path.read_text()
    assert "43A22022" not in path.read_text()


def test_ctrl_c_leaves_a_transcript(path):
    def interrupt(seconds):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        record_shots(path, Body(interrupt))
    assert read_transcript(path)[0].outcomes[1] == {"ended": "capture", "stopped_by": "KeyboardInterrupt"}


def test_a_file_that_cannot_be_written_is_found_before_any_instrument_is_touched(tmp_path):
    with pytest.raises(InputError, match="is a folder"), recording(tmp_path):
        pytest.fail("the block ran")


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        ({}, "not a printrig-transcript"),
        ({"format": "printrig-transcript", "version": 9}, "version 9"),
        ({"format": "printrig-transcript", "version": 1, "dialogues": [3]}, "damaged"),
    ],
)
def test_another_file_is_refused(path, document, cause):
    path.write_text(json.dumps(document))
    with pytest.raises(InputError, match=cause):
        read_transcript(path)


def test_a_stored_transcript_of_version_1_replays():
    camera, radiometer = read_transcript(ROOT / "tests/fixtures/transcript-v1.json")
    assert replay(camera).outcomes[1] == {"ended": "capture", "exposure_s": 0.5}
    assert replay(radiometer).outcomes[1]["mean_radiance"] == pytest.approx(580 / 1024, rel=1e-4)
