"""Konica Minolta CS-2000 and CS-2000A."""

import re
from contextlib import closing, suppress
from typing import Any, Literal

import numpy as np
from pydantic import Field

from rig.errors import InstrumentError, blame
from rig.formats.config import Config
from rig.radiometer.line import OpenPort, SerialLine
from rig.radiometer.radiometer_protocol import Radiometer, Reading, ReadingError

_WAVELENGTHS_NM = np.arange(380.0, 781.0)
_BLOCK_SIZES = (100, 100, 100, 101)
_SPEEDS = ("normal", "fast")
# The instrument looks at the light before it answers MEAS,1 with the time that it will need.
_PRE_MEASUREMENT_S = 35.0
_CALCULATION_ERROR = "D1BA43B6"
_WARM = "Let it reach room temperature, and switch it off and on."
_SERVICE = "Switch it off and on. If that does not help, it needs the maker's service."
_WAIT = "Wait until it has finished, or switch it off and on."
_LIGHT = {
    "ER10": ("the light is too bright", "Choose a smaller measuring angle, or aim away from the glare."),
    "ER71": ("cannot sync", "Check the sync mode on the front panel."),
}
_FAULTS = {
    # ER00 stands for an unknown command too, but this driver sends none.
    "ER00": (
        "it is busy measuring, or has left remote mode",
        f"{_WAIT} If it is idle, check radiometer.model.",
    ),
    "ER02": ("it is still measuring", _WAIT),
    "ER05": (
        "the chosen calibration channel, lens or filter has no compensation values",
        "On the front panel, choose channel 0 and only the attachments that are fitted.",
    ),
    "ER17": ("bad value", "Check the rig's radiometer section."),
    "ER20": ("no data", "Measure again."),
    **dict.fromkeys(("ER30", "ER32", "ER34"), ("a fault in its internal memory", _SERVICE)),
    **dict.fromkeys(("ER51", "ER52"), ("temperature fault", _WARM)),
    "ER81": ("its shutter does not work", _SERVICE),
    "ER82": ("its internal ND filter does not move", _SERVICE),
    "ER83": ("the measuring angle is between positions", "Turn the selector until it clicks."),
    "ER84": ("its cooling fan has stopped", f"Clear the vents. {_SERVICE}"),
    "ER99": ("a fault in its own program", _SERVICE),
}


class KonicaMinoltaConfig(Config):
    """The `radiometer` section of a rig, for this model. Without `speed`, the front panel's is kept."""

    model: Literal["cs-2000"]
    port: str | None = None
    baud: int = Field(default=115_200, gt=0)
    speed: Literal["normal", "fast"] | None = None
    timeout_s: float | None = Field(default=None, gt=0)
    reply_timeout_s: float = Field(default=10, gt=0)


class KonicaMinolta(Radiometer):
    """The `Radiometer` for a Konica Minolta CS-2000. It enters remote mode and sets it up at once.

    `open_port` takes a stand-in for the serial port. Raises `InstrumentError` if the instrument does not
    answer.
    """

    def __init__(self, config: KonicaMinoltaConfig, open_port: OpenPort | None = None) -> None:
        if config.port is None:
            raise InstrumentError("has no port", source="CS-2000", advice="Set radiometer.port in the rig.")
        self._config = config
        self._quiet_s = config.reply_timeout_s / 20
        self._measuring = False
        self.warnings: list[str] = []
        self._line = SerialLine("CS-2000", config.port, open_port, baud=config.baud, rtscts=True)
        try:
            self.description = self._line.retrying(self._set_up, self._quiet_s)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        with suppress(InstrumentError), closing(self._line):
            # While it measures it refuses every other command, and so would stay in remote mode.
            with suppress(InstrumentError):
                self._cancel()
            self._line.send("RMTS,0\n")
            self._line.discard(self._quiet_s / 10)

    def measure(self) -> Reading:
        # Reading all four blocks can clear the buffer, so a garbled block costs a new measurement.
        with blame(self._line.name):
            return self._line.retrying(self._measure, self._quiet_s)

    def _set_up(self) -> dict[str, Any]:
        self._ask("RMTS,1")
        identity = self._ask("IDDR")
        if len(identity) < 2 or "CS-2000" not in identity[0]:
            raise self._line.garbled(",".join(identity))
        speed = self._ask("SPMR")
        if self._config.speed and speed[:1] != [code := str(_SPEEDS.index(self._config.speed))]:
            self._ask(f"SPMS,{code}")
            if (speed := self._ask("SPMR"))[:1] != [code]:
                raise InstrumentError(
                    "ignored the speed", source=self._line.name, advice="Set it on the panel."
                )
        settings = {"speed": ",".join(speed), "sync": ",".join(self._ask("SCMR"))}
        return {"model": identity[0], "serial": identity[-1], "step_nm": 1.0, **settings}

    def _cancel(self) -> None:
        """Ends a measurement that was given up, whose late answers would be taken for other commands'."""
        for _ in range(2):
            if not self._measuring:
                return
            self._send("MEAS,0")
            code, fields = self._reply("MEAS,0", self._config.reply_timeout_s)
            # A time is the late end of the pre-measurement, during which it took no command.
            self._measuring = code == "OK00" and bool(fields)
            self._line.discard(self._quiet_s / 10)

    def _measure(self) -> Reading:
        config = self._config
        self._cancel()
        self._measuring = True
        self._send("MEAS,1")
        expected = self._await_measurement(
            config.timeout_s or max(_PRE_MEASUREMENT_S, config.reply_timeout_s)
        )
        if len(expected) != 1 or not expected[0].isdecimal():
            raise self._line.garbled(",".join(expected))
        self._await_measurement(config.timeout_s or int(expected[0]) + config.reply_timeout_s)
        self._measuring = False
        blocks = [self._block(number, size) for number, size in enumerate(_BLOCK_SIZES, 1)]
        radiance = np.frombuffer(bytes.fromhex("".join(blocks)), ">f4")
        if not np.isfinite(radiance).all():
            raise self._line.garbled("a value that is not a number")
        return Reading(_WAVELENGTHS_NM, radiance.astype(float), {"duration_s": int(expected[0])})

    def _block(self, number: int, size: int) -> str:
        values = self._ask(f"MEDR,1,1,{number}")
        if len(values) != size or not all(re.fullmatch("[0-9A-Fa-f]{8}", value) for value in values):
            raise self._line.garbled(",".join(values))
        if _CALCULATION_ERROR in map(str.upper, values):
            raise ReadingError(
                f"reports a calculation error in the spectrum ({_CALCULATION_ERROR})",
                source=self._line.name,
                advice="Measure again. If it recurs, check the calibration channel on the front panel.",
            )
        return "".join(values)

    def _await_measurement(self, timeout_s: float) -> list[str]:
        code, fields = self._reply("MEAS,1", timeout_s)
        self._measuring = code == "OK00"
        return self._accepted("MEAS,1", code, fields)

    def _ask(self, command: str) -> list[str]:
        self._send(command)
        return self._accepted(command, *self._reply(command, self._config.reply_timeout_s))

    def _send(self, command: str) -> None:
        self._line.discard(0)
        self._line.send(command + "\n")

    def _reply(self, command: str, timeout_s: float) -> tuple[str, list[str]]:
        if (line := self._line.read_line(self._line.clock.monotonic() + timeout_s)) is None:
            raise self._line.silent(command, timeout_s, is_measurement=command == "MEAS,1")
        code, *fields = (field.strip() for field in line.split(","))
        if not re.fullmatch(r"OK00|ER\d\d", code):
            raise self._line.garbled(line)
        return code, fields

    def _accepted(self, command: str, code: str, fields: list[str]) -> list[str]:
        if code == "OK00":
            return fields
        if code in _LIGHT:
            raise ReadingError(f"{_LIGHT[code][0]} ({code})", source=self._line.name, advice=_LIGHT[code][1])
        cause, advice = _FAULTS.get(code, ("an undocumented fault", "Switch it off and on."))
        raise InstrumentError(f"refused {command}: {cause} ({code})", source=self._line.name, advice=advice)
