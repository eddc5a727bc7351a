"""The drivers with their default waits, against stand-ins that take an instrument's time."""

from itertools import count

import numpy as np
import pytest

from rig.errors import InstrumentError
from rig.radiometer.konica_minolta import KonicaMinolta, KonicaMinoltaConfig
from rig.radiometer.photo_research import PhotoResearch, PhotoResearchConfig
from rig.radiometer.radiometer_protocol import ReadingError
from rig.simulator.standins.ports import MemoryPort, VirtualClock
from rig.simulator.standins.radiometers import Dialect, KonicaMinoltaStandIn, PhotoResearchStandIn
from rig.spectra import radiance_to_xyz


def numbered_light():
    """The first measurement sees 1 at every wavelength, the second 2, and so on."""
    numbers = count(1)
    return lambda wavelengths_nm: np.full(len(wavelengths_nm), float(next(numbers)))


def pr_670(**keys):
    return PhotoResearchStandIn(numbered_light(), clock=VirtualClock(), baud=9600, **keys)


def cs_2000(**keys):
    return KonicaMinoltaStandIn(numbered_light(), clock=VirtualClock(), baud=115_200, **keys)


def connect(instrument, **keys):
    open_port = MemoryPort(instrument, instrument.clock).open
    if isinstance(instrument, KonicaMinoltaStandIn):
        return KonicaMinolta(KonicaMinoltaConfig(model="cs-2000", port="here", **keys), open_port)
    return PhotoResearch(PhotoResearchConfig(model=instrument.model.lower(), port="here", **keys), open_port)


def interrupt_after(clock, seconds):
    at, sleep = clock.monotonic() + seconds, clock.sleep

    def sleep_or_stop(pause_s):
        sleep(pause_s)
        if clock.monotonic() > at:
            clock.sleep = sleep
            raise KeyboardInterrupt

    clock.sleep = sleep_or_stop


@pytest.mark.parametrize("greeting", [" REMOTE MODE", "REMOTE MODE\r\n", "PHOTO\r\n REMOTE MODE\r\n>"])
def test_the_greeting_needs_no_line_end_and_is_not_waited_out(greeting):
    instrument = pr_670(dialect=Dialect(greeting=greeting), measurement_s=12)
    meter = connect(instrument)
    assert instrument.clock.monotonic() < 9
    assert instrument.commands.count("PHOTO") == 1
    assert (meter.measure().radiance == 1).all()


def test_a_real_pr_655_reply_gives_the_instruments_own_xyz(data):
    reply = (data / "instruments/pr655-M5.txt").read_bytes().replace(b"\n", b"\r\n")
    instrument = pr_670(model="PR-655", dialect=Dialect(drops_hyphen=True))
    for command in ("M5", "D5"):
        instrument.damage[command].append(lambda _: reply)
    reading = connect(instrument).measure()
    np.testing.assert_array_equal(reading.wavelengths_nm, np.arange(380, 781, 4))
    assert reading.radiance.sum() * 4 == pytest.approx(4.347, rel=0.001)
    xyz = radiance_to_xyz(reading.wavelengths_nm, reading.radiance)
    assert xyz == pytest.approx((1103, 1195, 1276), rel=0.002)


@pytest.mark.parametrize("listens", [False, True])
def test_a_late_spectrum_is_not_taken_for_the_next(listens):
    instrument = pr_670(measurement_s=8, dialect=Dialect(listens_while_measuring=listens))
    meter = connect(instrument, timeout_s=5)
    with pytest.raises(InstrumentError, match=r"no answer to M5 in 5 s.*raise radiometer\.timeout_s"):
        meter.measure()
    instrument.measurement_s = 1
    assert (meter.measure().radiance == 2).all()


def test_an_instrument_that_a_killed_program_left_measuring_is_reached():
    instrument = pr_670(measurement_s=6, remote=True)
    instrument.receive(b"M5\r")
    assert (connect(instrument).measure().radiance == 2).all()


def test_a_spectrum_is_kept_when_its_exposure_cannot_be_read():
    instrument = pr_670()
    instrument.damage["D13"].append(lambda _: b"-2000\r\n")
    assert connect(instrument).measure().conditions["exposure"] == ""


@pytest.mark.parametrize(
    ("make", "keys"),
    [
        (pr_670, {"measurement_s": 8}),
        (cs_2000, {"measurement_s": 200}),
        (cs_2000, {"pre_measurement_s": 8, "measurement_s": 200}),
    ],
)
def test_ctrl_c_in_mid_exposure_leaves_remote_mode(make, keys):
    instrument = make(**keys)
    with pytest.raises(KeyboardInterrupt), connect(instrument) as meter:
        interrupt_after(instrument.clock, 2)
        meter.measure()
    assert not instrument.remote


def test_a_wrong_speed_of_the_line_is_not_called_silence():
    instrument = pr_670(dialect=Dialect(greeting="~x~"))
    with pytest.raises(InstrumentError, match=r"makes no sense: '~x~'.*baud"):
        connect(instrument)


def test_a_long_pre_measurement_and_a_long_exposure_are_waited_for():
    reading = connect(cs_2000(pre_measurement_s=30, measurement_s=243)).measure()
    assert (reading.radiance[0], reading.conditions["duration_s"]) == (1, 243)


def test_the_setting_that_is_advised_governs_the_wait():
    with pytest.raises(InstrumentError, match=r"MEAS,1 in 35 s.*raise radiometer\.timeout_s"):
        connect(cs_2000(pre_measurement_s=40)).measure()
    assert connect(cs_2000(pre_measurement_s=40), timeout_s=45).measure().radiance[0] == 1
    instrument = cs_2000()
    instrument.damage["IDDR"].append(lambda _: b"")
    with pytest.raises(InstrumentError, match=r"IDDR in 10 s.*raise radiometer\.reply_timeout_s"):
        connect(instrument)


@pytest.mark.parametrize("keys", [{"pre_measurement_s": 8, "measurement_s": 3}, {"measurement_s": 60}])
def test_a_measurement_that_was_given_up_is_cancelled_before_the_next(keys):
    instrument = cs_2000(**keys)
    meter = connect(instrument, timeout_s=5)
    with pytest.raises(InstrumentError, match="no answer"):
        meter.measure()
    instrument.pre_measurement_s = instrument.measurement_s = 1
    assert meter.measure().radiance[0] == 2


def test_a_garbled_first_answer_is_not_followed_by_a_command_in_mid_exposure():
    instrument = cs_2000(measurement_s=20)
    instrument.damage["MEAS,1"].append(lambda reply: reply.replace(b"020", b"0#0"))
    assert connect(instrument).measure().radiance[0] == 2


def test_a_busy_instrument_is_called_busy():
    with pytest.raises(InstrumentError, match=r"busy measuring.*\(ER00\)\. Wait"):
        connect(cs_2000(measuring=True))


def test_the_calculation_error_value_is_named():
    instrument = cs_2000()
    instrument.damage["MEDR,1,1,2"].append(lambda reply: reply[:5] + b"D1BA43B6" + reply[13:])
    meter = connect(instrument)
    with pytest.raises(ReadingError, match="calculation error"):
        meter.measure()
    assert meter.measure().radiance[0] == 2


@pytest.mark.parametrize(
    ("code", "words"),
    [
        ("ER05", "compensation"),
        *((code, "memory") for code in ("ER30", "ER32", "ER34")),
        ("ER81", "shutter"),
        ("ER82", "ND filter"),
        ("ER84", "fan"),
        ("ER99", "program"),
        ("ER77", "undocumented"),
    ],
)
def test_each_documented_code_has_its_own_cause(code, words):
    instrument = cs_2000()
    instrument.errors.append(code)
    with pytest.raises(InstrumentError, match=rf"{words}.*\({code}\)"):
        connect(instrument).measure()
    assert "MEAS,0" not in instrument.commands
