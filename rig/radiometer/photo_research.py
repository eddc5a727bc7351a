"""Photo Research PR-655 and PR-670."""

import re
from contextlib import closing, suppress
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from rig.errors import InstrumentError, blame
from rig.formats.config import Config
from rig.radiometer.line import GarbledReply, OpenPort, SerialLine
from rig.radiometer.photo_research_codes import SYNC_FAILURES, status_error
from rig.radiometer.radiometer_protocol import Radiometer, Reading

_USB_ID = (0x180B, 0x0524)
_APERTURES_DEG = (1, 0.5, 0.25, 0.125)
_SPEEDS = ("normal", "fast", "2x-fast", "4x-fast")
_PR_670_ONLY = ("aperture_deg", "speed", "extended_sensitivity", "reuse_dark")
_STATUS = re.compile(r"[-+]?\d{1,5}")
_ROW = re.compile(r"(\d{3,4}(?:\.\d+)?)\s*,\s*([-+]?\d\.\d+[eE][-+]\d{2,3})")


class PhotoResearchConfig(Config):
    """The `radiometer` section of a rig, for these models."""

    model: Literal["pr-655", "pr-670"]
    port: str | None = None
    baud: int = Field(default=9600, gt=0)
    exposure_ms: int | None = None
    cycles: int = Field(default=1, ge=1, le=99)
    sync: Literal["none", "auto"] | Annotated[int, Field(ge=20, le=400)] = "none"
    aperture_deg: float = 1
    speed: Literal["normal", "fast", "2x-fast", "4x-fast"] = "normal"
    extended_sensitivity: bool = False
    reuse_dark: bool = False
    timeout_s: float | None = Field(default=None, gt=0)
    reply_timeout_s: float = Field(default=10, gt=0)
    byte_pause_s: float = Field(default=0.05, ge=0, le=1)

    @property
    def longest_exposure_ms(self) -> int:
        """The longest exposure at this sensitivity."""
        return 30_000 if self.extended_sensitivity else 6000

    @model_validator(mode="after")
    def _suits_the_model(self) -> Self:
        if self.model == "pr-655" and (keys := [key for key in _PR_670_ONLY if key in self.model_fields_set]):
            raise ValueError(f"{keys[0]} is for the pr-670 only")
        if self.aperture_deg not in _APERTURES_DEG:
            raise ValueError("aperture_deg must be 1, 0.5, 0.25 or 0.125")
        shortest_ms = 3 if self.model == "pr-655" else 6
        if self.exposure_ms is not None and not shortest_ms <= self.exposure_ms <= self.longest_exposure_ms:
            raise ValueError(f"exposure_ms must be {shortest_ms} to {self.longest_exposure_ms}, or left out")
        return self


def _setup_commands(config: PhotoResearchConfig) -> list[str]:
    """Every setting is sent, because each starts as the front panel left it."""
    commands = ["SU1", "SO2"]
    if config.model == "pr-670":
        commands += [
            f"SH{config.extended_sensitivity:d}",
            f"SF{_APERTURES_DEG.index(config.aperture_deg)}",
            f"SG{_SPEEDS.index(config.speed)}",
            f"SD{config.reuse_dark:d}",
        ]
    sync = ["SS3", f"SK{config.sync}"] if isinstance(config.sync, int) else [f"SS{config.sync == 'auto':d}"]
    return [*commands, f"SE{config.exposure_ms or 0}", f"SN{config.cycles}", *sync]


def _find_port() -> str:
    from serial.tools.list_ports import comports

    ports = comports()
    matching = [port.device for port in ports if (port.vid, port.pid) == _USB_ID]
    if len(matching) != 1:
        raise InstrumentError(
            f"{'several were' if matching else 'none was'} found on USB",
            source="radiometer",
            advice="Switch it on, or set radiometer.port. "
            f"Serial ports here: {', '.join(port.device for port in ports) or 'none'}.",
        )
    return matching[0]


class PhotoResearch(Radiometer):
    """The `Radiometer` for a PR-655 or PR-670. It enters remote mode and sets it up at once.

    `open_port` takes a stand-in for the serial port. Raises `InstrumentError` if the instrument does not
    answer.
    """

    def __init__(self, config: PhotoResearchConfig, open_port: OpenPort | None = None) -> None:
        self._config = config
        self._quiet_s = 10 * config.byte_pause_s
        self._auto_sync = config.sync == "auto"
        self._command = ""
        self._in_mid_command = False
        self._is_measuring = False
        self._is_overdue = False
        self.warnings: list[str] = []
        port = config.port or _find_port()
        self._line = SerialLine(config.model.upper(), port, open_port, baud=config.baud, rtscts=False)
        try:
            self._line.retrying(self._enter_remote_mode, self._quiet_s)
            self.description = self._line.retrying(self._identify, self._quiet_s)
            for command in _setup_commands(config):
                self._ask(command)
            self.description |= config.model_dump(exclude={"model", "port"}) | self._read_setup()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        with suppress(InstrumentError), closing(self._line):
            if self._is_measuring:  # a Q that is sent during an exposure may be lost
                with suppress(GarbledReply):
                    self._next_line(self._config.reply_timeout_s)
                self._line.discard(self._quiet_s)
            self._line.send("\rQ" if self._in_mid_command else "Q", self._config.byte_pause_s)

    def measure(self) -> Reading:
        unit_code, radiance = self._line.retrying(self._measure, self._quiet_s)
        conditions = {"unit_code": unit_code, "exposure": ""}
        with suppress(InstrumentError):  # a remark is not worth a sound spectrum
            conditions["exposure"] = ", ".join(self._ask("D13"))
        with blame(self._line.name):
            return Reading(self._wavelengths_nm, radiance, conditions)

    def _enter_remote_mode(self) -> None:
        # An instrument that a killed program left in remote mode does not answer PHOTO.
        # If it was also left with half a command, Q may count only once that line is ended.
        timeout_s = self._config.reply_timeout_s
        for leave in ("Q", "\rQ"):
            self._line.send(leave, self._config.byte_pause_s)
            self._line.discard(self._quiet_s)
            self._line.send("PHOTO", self._config.byte_pause_s)
            instead = self._line.await_words("REMOTE MODE", self._line.clock.monotonic() + timeout_s)
            if instead is None:
                self._line.discard(self._quiet_s)
                return
            if instead.strip("> \r\n") not in ("", "PHOTO"):
                raise self._line.garbled(instead.strip())
        raise self._line.silent("PHOTO", timeout_s)

    def _identify(self) -> dict[str, Any]:
        model, serial, firmware = (",".join(self._ask(report)) for report in ("D111", "D110", "D114"))
        if self._config.model[-3:] not in model:
            raise InstrumentError(
                f"says it is a {model}", source=self._line.name, advice="Set radiometer.model."
            )
        grid = self._ask("D120")
        try:
            points, first_nm, last_nm, step_nm = int(grid[0]), *map(float, grid[2:5])
        except (ValueError, IndexError):
            raise self._line.garbled(",".join(grid)) from None
        if not 1 < points < 2000 or first_nm + (points - 1) * step_nm != last_nm:
            raise self._line.garbled(",".join(grid))
        self._wavelengths_nm = first_nm + step_nm * np.arange(points)
        return {"model": model, "serial": serial, "firmware": firmware, "step_nm": step_nm}

    def _read_setup(self) -> dict[str, Any]:
        setup = self._ask("D601")
        accessory = self._line.retrying(lambda: self._accessory(setup[:1]), self._quiet_s)
        if "irradiance" in accessory.lower():
            raise InstrumentError(
                f"is set up for a cosine head ({accessory}), which cannot be aimed at a patch",
                source=self._line.name,
                advice="Fit a lens, and choose it on the front panel.",
            )
        # Only the manuals of sibling models list this report, so any answer or none will do.
        self._send("D115")
        with suppress(InstrumentError):
            if self._status(self._config.reply_timeout_s) == (0, ["1"]):
                self.warnings.append(f"{self._line.name}: the battery is low. Connect the mains adapter.")
        return {"setup": ",".join(setup), "accessory": accessory}

    def _accessory(self, code: list[str]) -> str:
        counts = self._ask("D112")
        if not (counts and counts[0].isdecimal()):
            raise self._line.garbled(",".join(counts))
        self._send("D116")
        lines: list[str] = []
        while len(lines) < int(counts[0]) and (line := self._next_line(self._config.reply_timeout_s)):
            lines.append(line)
        self._line.discard(self._quiet_s)
        rows = [[field.strip() for field in line.split(",")] for line in lines]
        return next((", ".join(row[2:]) for row in rows if row[1:2] == code), "")

    def _measure(self) -> tuple[str, np.ndarray]:
        config = self._config
        # A dark frame follows each light frame, and an adaptive exposure may be the longest one.
        exposure_s = (config.exposure_ms or config.longest_exposure_ms) / 1000
        timeout_s = config.timeout_s or 60 + 3 * exposure_s * config.cycles
        if self._is_overdue:
            self._catch_up()
        self._send("M5")
        self._is_measuring = self._is_overdue = True
        try:
            status, header = self._status(timeout_s)
        except InstrumentError as error:
            self._is_measuring, self._is_overdue = False, not isinstance(error, GarbledReply)
            raise
        self._is_measuring = self._is_overdue = False
        if status in SYNC_FAILURES and self._auto_sync:
            self._auto_sync = False
            self._ask("SS0")
            self.description["sync"] = "none"
            self.warnings.append(f"{self._line.name}: auto sync failed (status {status}), so it is now off.")
            return self._measure()
        if status:
            raise status_error(status, "M5", self._line.name)
        if len(header) < 4:
            raise self._line.garbled(",".join(header))
        return header[0], self._confirmed_rows()

    def _catch_up(self) -> None:
        """Lets an abandoned measurement's spectrum go by, or it would be taken for the next one's."""
        self._send("D111")
        if (reply := ",".join(self._status(self._config.reply_timeout_s)[1])) != self.description["model"]:
            raise self._line.garbled(reply)

    def _confirmed_rows(self) -> np.ndarray:
        """The protocol has no checksum, so the spectrum is fetched again until two copies agree."""
        copies: list[np.ndarray] = []
        for attempt in range(4):
            try:
                if attempt:
                    self._send("D5")
                    self._fields()
                rows = self._rows()
            except GarbledReply:
                self._line.discard(self._quiet_s)
                continue
            if any(np.array_equal(rows, copy) for copy in copies):
                return rows
            copies.append(rows)
        raise GarbledReply(
            "the spectrum keeps arriving damaged", source=self._line.name, advice="Check the cable."
        )

    def _rows(self) -> np.ndarray:
        values = []
        for wavelength_nm in self._wavelengths_nm.tolist():
            line = self._next_line(self._config.reply_timeout_s) or ""
            if not (row := _ROW.fullmatch(line)) or float(row[1]) != wavelength_nm:
                raise self._line.garbled(line)
            values.append(float(row[2]))
        return np.array(values)

    def _ask(self, command: str) -> list[str]:
        def exchange() -> list[str]:
            self._send(command)
            return self._fields()

        return self._line.retrying(exchange, self._quiet_s)

    def _send(self, command: str) -> None:
        self._line.discard(0)
        self._command, self._in_mid_command = command, True
        self._line.send(command + "\r", self._config.byte_pause_s)
        self._in_mid_command = False

    def _fields(self) -> list[str]:
        status, fields = self._status(self._config.reply_timeout_s)
        if status:
            raise status_error(status, self._command, self._line.name)
        return fields

    def _status(self, timeout_s: float) -> tuple[int, list[str]]:
        if (line := self._next_line(timeout_s)) is None:
            raise self._line.silent(self._command, timeout_s, is_measurement=self._command == "M5")
        status, *fields = (field.strip() for field in line.split(","))
        if not _STATUS.fullmatch(status) or _ROW.fullmatch(line) or not line.isascii():
            raise self._line.garbled(line)
        return int(status), fields

    def _next_line(self, timeout_s: float) -> str | None:
        """Skips blank lines, and the echo and prompt of an instrument that was left with echo on."""
        deadline = self._line.clock.monotonic() + timeout_s
        for _ in range(20):
            if (line := self._line.read_line(deadline)) is None:
                return None
            if (line := line.lstrip("> ")) not in ("", self._command):
                return line
        raise self._line.garbled("")
