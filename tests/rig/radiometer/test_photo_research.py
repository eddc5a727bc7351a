from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from rig.errors import InstrumentError
from rig.radiometer.photo_research import PhotoResearch, PhotoResearchConfig
from rig.radiometer.radiometer_protocol import ReadingError
from rig.simulator.standins.ports import HAS_PSEUDO_TERMINALS, MemoryPort, PseudoTerminal
from rig.simulator.standins.radiometers import Dialect, PhotoResearchStandIn

needs_terminal = pytest.mark.skipif(not HAS_PSEUDO_TERMINALS, reason="no pseudo-terminals")


def ramp(wavelengths_nm):
    """Starts at zero, and has four digits at most, so that the protocol carries it exactly."""
    return (wavelengths_nm - 380) * 1e-5


def config(**keys):
    quick = {
        "model": "pr-670",
        "port": "stand-in",
        "byte_pause_s": 0,
        "reply_timeout_s": 0.02,
        "timeout_s": 0.02,
    }
    return PhotoResearchConfig(**quick | keys)


def connect(instrument, **keys):
    return PhotoResearch(config(**keys), MemoryPort(instrument).open)


def assert_ramp(reading, step_nm=2):
    np.testing.assert_array_equal(reading.wavelengths_nm, np.arange(380, 781, step_nm))
    np.testing.assert_allclose(reading.radiance, ramp(reading.wavelengths_nm), rtol=1e-12)


@needs_terminal
@pytest.mark.parametrize(("model", "step_nm"), [("pr-655", 4), ("pr-670", 2)])
@pytest.mark.parametrize(
    "variant",
    [
        {},
        {"status_digits": 4},
        {"padded_errors": True},
        {"row_indent": ""},
        {"exponent_digits": 3},
        {"blank_line_before_rows": True},
        {"echo_ending": "\r\n"},
        {"echo_ending": "\r"},
        {"unit_code": 111},
        {"unit_code": 11},
        {"greeting": "REMOTE MODE\r\n"},
        {"drops_hyphen": True},
        {"command_endings": "\r\n"},
        {"knows_battery": False},
    ],
    ids=str,
)
def test_every_dialect_gives_the_native_grid_through_pyserial(model, step_nm, variant):
    instrument = PhotoResearchStandIn(ramp, model=model.upper(), dialect=Dialect(**variant))
    instrument.statuses.extend([0, -8])
    with closing(PseudoTerminal(instrument)) as terminal:
        with PhotoResearch(config(model=model, port=terminal.port, reply_timeout_s=9, timeout_s=9)) as meter:
            assert_ramp(meter.measure(), step_nm)
            with pytest.raises(ReadingError, match="too little light"):
                meter.measure()
        assert meter.description["model"].replace("-", "") == model.upper().replace("-", "")
    assert not instrument.remote


def test_the_manuals_sample_replies_are_understood():
    instrument = PhotoResearchStandIn(ramp)
    samples = {"D110": b"00000,67065106\r\n", "D114": b"00000,2.22D\r\n", "D13": b"00000,Fast,16500 msec\r\n"}
    for command, reply in samples.items():
        instrument.damage[command].append(lambda _, reply=reply: reply)
    meter = connect(instrument)
    assert (meter.description["serial"], meter.description["firmware"]) == ("67065106", "2.22D")
    assert meter.measure().conditions["exposure"] == "Fast, 16500 msec"


def test_setup_is_sent_byte_by_byte_to_an_instrument_left_in_remote_mode():
    instrument = PhotoResearchStandIn(ramp, remote=True, dialect=Dialect(needs_single_bytes=True))
    keys = {"exposure_ms": 20_000, "extended_sensitivity": True, "aperture_deg": 0.25, "speed": "fast"}
    connect(instrument, cycles=3, sync=100, **keys)
    expected = {
        "SU": 1,
        "SO": 2,
        "SH": 1,
        "SF": 2,
        "SG": 1,
        "SD": 0,
        "SE": 20_000,
        "SN": 3,
        "SS": 3,
        "SK": 100,
    }
    assert instrument.setup == expected
    assert "E" not in instrument.commands


def test_bytes_are_paced(monkeypatch):
    pauses = []
    monkeypatch.setattr("time.sleep", pauses.append)
    instrument = PhotoResearchStandIn(ramp)
    connect(instrument, byte_pause_s=0.05)
    assert pauses.count(0.05) == sum(len(command) + 1 for command in instrument.commands)
    assert 0.5 in pauses


@pytest.mark.parametrize("status", [-1, -2, -3, -4, -8, -9, -10, -12, -1000, -1035, -2000, 10, 18])
def test_a_status_is_an_error_and_never_a_spectrum(status):
    instrument = PhotoResearchStandIn(ramp)
    meter = connect(instrument)
    instrument.statuses.append(status)
    with pytest.raises(InstrumentError, match=rf"PR-670.*status {status}\)\. \w"):
        meter.measure()
    assert_ramp(meter.measure())


def test_zeros_are_not_a_reading():
    with pytest.raises(ReadingError, match=r"PR-670.*no light"):
        connect(PhotoResearchStandIn(np.zeros_like)).measure()


def test_failed_auto_sync_falls_back_and_says_so():
    instrument = PhotoResearchStandIn(ramp)
    meter = connect(instrument, sync="auto")
    instrument.statuses.append(-10)
    assert_ramp(meter.measure())
    assert instrument.setup["SS"] == 0
    assert "auto sync failed" in meter.warnings[0]


@given(st.integers(0, 3100), st.integers(0, 255), st.sampled_from(["cut", "change", "drop", "add"]))
def test_damage_to_a_reply_never_changes_the_spectrum(at, byte, kind):
    def damage(reply):
        tails = {"cut": b"", "change": bytes([byte]) + reply[at + 1 :], "drop": reply[at + 1 :]}
        return reply[:at] + tails.get(kind, bytes([byte]) + reply[at:])

    instrument = PhotoResearchStandIn(ramp)
    meter = connect(instrument)
    instrument.damage["M5"].append(damage)
    try:
        reading = meter.measure()
    except InstrumentError:
        assert at <= 5, "only a damaged status is beyond repair"
    else:
        assert_ramp(reading)


def test_a_changed_digit_is_caught_without_measuring_again():
    instrument = PhotoResearchStandIn(ramp)
    meter = connect(instrument)
    instrument.damage["M5"].append(lambda reply: reply.replace(b"500,1.2", b"500,7.2"))
    assert_ramp(meter.measure())
    assert instrument.commands.count("M5") == 1


def test_a_lost_first_row_never_shifts_the_spectrum():
    instrument = PhotoResearchStandIn(ramp)
    meter = connect(instrument)
    for command in ("M5", "D5"):
        instrument.damage[command].extend([lambda reply: reply.replace(b" 380,0.000e+000\r\n", b"")] * 20)
    with pytest.raises(InstrumentError, match="keeps arriving damaged"):
        meter.measure()


def test_silence_does_not_return_the_previous_spectrum():
    instrument = PhotoResearchStandIn(ramp)
    meter = connect(instrument)
    meter.measure()
    instrument.damage["M5"].append(lambda reply: b"")
    with pytest.raises(InstrumentError, match="no answer to M5"):
        meter.measure()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"model": "PR-655"}, "says it is a PR-655"),
        ({"accessory": "CR-670,Primary,Illuminance,Irradiance"}, "Fit a lens"),
        ({"dialect": Dialect(user_sync_code=2)}, "bad sync mode"),
        ({"dialect": Dialect(command_endings="\n")}, "no answer"),
    ],
)
def test_a_failed_setup_leaves_remote_mode(keys, message):
    instrument = PhotoResearchStandIn(ramp, **keys)
    with pytest.raises(InstrumentError, match=message):
        connect(instrument, sync=100)
    assert not instrument.remote


def test_ctrl_c_leaves_remote_mode():
    instrument = PhotoResearchStandIn(ramp, battery_low=True)
    with pytest.raises(KeyboardInterrupt), connect(instrument) as meter:
        assert "battery is low" in meter.warnings[0]
        raise KeyboardInterrupt
    assert not instrument.remote


@pytest.mark.parametrize("killed", [False, True])
def test_half_a_command_does_not_trap_the_instrument_in_remote_mode(killed, monkeypatch):
    instrument = PhotoResearchStandIn(ramp, dialect=Dialect(quits_in_mid_command=False))
    meter, receive = connect(instrument), instrument.receive

    def interrupt(data):
        receive(data)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(instrument, "receive", interrupt)
        meter.measure()
    if killed:
        assert_ramp(connect(instrument).measure())
    else:
        meter.close()
        assert not instrument.remote


def test_an_instrument_that_ignores_the_battery_report_is_used():
    instrument = PhotoResearchStandIn(ramp)
    instrument.damage["D115"].append(lambda reply: b"")
    assert_ramp(connect(instrument).measure())


@needs_terminal
def test_unplugging_and_a_port_in_use_are_explained():
    terminal = PseudoTerminal(PhotoResearchStandIn(ramp))
    with PhotoResearch(config(port=terminal.port, reply_timeout_s=9)) as meter:
        with pytest.raises(InstrumentError, match="close other programs"):
            PhotoResearch(config(port=terminal.port))
        terminal.close()
        with pytest.raises(InstrumentError, match="connection was lost"):
            meter.measure()


def test_the_port_is_found_by_its_usb_id(monkeypatch):
    ports = [SimpleNamespace(device="other", vid=None, pid=None)]
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: ports)
    with pytest.raises(InstrumentError, match=r"none was found.*here: other"):
        connect(PhotoResearchStandIn(ramp), port=None)
    ports.append(SimpleNamespace(device="found", vid=0x180B, pid=0x0524))
    with pytest.raises(ReadingError, match="PR-670 on found"):
        connect(PhotoResearchStandIn(np.zeros_like), port=None).measure()


@pytest.mark.parametrize(
    "keys", [{"model": "pr-655", "speed": "fast"}, {"exposure_ms": 7000}, {"aperture_deg": 2}]
)
def test_settings_that_the_model_lacks_are_refused(keys):
    with pytest.raises(ValidationError):
        config(**keys)
