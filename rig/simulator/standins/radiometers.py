"""The instruments' side of the PR-655/670 and CS-2000 protocols."""

import math
import re
import struct
import time
from collections import defaultdict, deque
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from rig.radiometer.line import Clock

Light = Callable[[np.ndarray], np.ndarray]
"""The spectral radiance in view, at the given wavelengths."""

Damage = Callable[[bytes], bytes]

_PIECE_BYTES = 5
_BITS_PER_BYTE = 10


@dataclass
class _Instrument:
    light: Light
    remote: bool = False
    commands: list[str] = field(default_factory=list)
    damage: dict[str, deque[Damage]] = field(default_factory=lambda: defaultdict(deque))
    """For each command, what the line does to its next replies."""
    clock: Clock = field(default=time, kw_only=True)
    baud: int | None = field(default=None, kw_only=True)
    """The speed at which replies come, in pieces. Without it they come whole, which saves time."""
    measurement_s: float = field(default=0, kw_only=True)
    _typed: str = ""
    _busy_until: float = field(default=-math.inf, init=False)
    _outbox: deque[tuple[float, bytes]] = field(default_factory=deque, init=False)

    def due(self) -> bytes:
        sent = b""
        while self._outbox and self._outbox[0][0] <= self.clock.monotonic():
            sent += self._outbox.popleft()[1]
        return sent

    def _damaged(self, command: str, reply: str) -> bytes:
        self.commands.append(command)
        data = reply.encode("ascii")
        return self.damage[command].popleft()(data) if self.damage[command] else data

    def _transmit(self, data: bytes, after_s: float = 0) -> None:
        at = self.clock.monotonic() + after_s
        size = _PIECE_BYTES if self.baud else max(1, len(data))
        pieces = []
        for start in range(0, len(data), size):
            at += _BITS_PER_BYTE * size / self.baud if self.baud else 0
            pieces.append((at, data[start : start + size]))
        self._outbox = deque(sorted([*self._outbox, *pieces], key=lambda piece: piece[0]))


@dataclass(frozen=True)
class Dialect:
    """The points on which the manual and the drivers in use disagree."""

    status_digits: int = 5
    padded_errors: bool = False
    row_indent: str = " "
    exponent_digits: int = 2
    blank_line_before_rows: bool = False
    echo_ending: str = ""
    """What follows an echoed command. Without it, nothing is echoed."""
    unit_code: int = 0
    greeting: str = " REMOTE MODE"
    command_endings: str = "\r"
    user_sync_code: int = 3
    knows_battery: bool = True
    needs_single_bytes: bool = False
    quits_in_mid_command: bool = True
    listens_while_measuring: bool = False
    """No source says whether what is sent during an exposure is kept for later, or lost."""
    drops_hyphen: bool = False
    """The manual has `PR-655`, and a real one calls itself `PR655`."""


# An instrument lists every accessory that it is calibrated for, whether it is fitted or not.
_OTHER_ACCESSORY = "CR-655,Primary,Illuminance,Irradiance"
# The values that each setup command takes, and its status for any other.
_SETUP = {
    "SU": (range(2), -1009),
    "SO": ((2, 10), -1015),
    "SN": (range(1, 100), -1012),
    "SK": (range(20, 401), -1023),
    "SF": (range(4), -1008),
    "SG": (range(4), -1011),
    "SH": (range(2), -1026),
    "SD": (range(2), -1017),
}


@dataclass
class PhotoResearchStandIn(_Instrument):
    model: str = "PR-670"
    dialect: Dialect = field(default_factory=Dialect)
    accessory: str = "MS-75,Primary,Luminance,Radiance"
    battery_low: bool = False
    statuses: deque[int] = field(default_factory=deque)
    """The statuses of the next measurements."""
    setup: dict[str, int] = field(default_factory=lambda: {"SU": 0, "SH": 0})
    _spectrum: list[str] = field(default_factory=list)

    def receive(self, data: bytes) -> bytes:
        text = data.decode("latin-1")
        for key in text[:1] if self.dialect.needs_single_bytes else text:
            if self.dialect.listens_while_measuring or self.clock.monotonic() >= self._busy_until:
                self._key(key)
        return self.due()

    def _key(self, key: str) -> None:
        self._typed += key
        if not self.remote:
            if self._typed.endswith("PHOTO"):
                self.remote, self._typed = True, ""
                self._reply("PHOTO", self.dialect.greeting)
            return
        if key == "Q" and (self._typed == "Q" or self.dialect.quits_in_mid_command):
            self.remote, self._typed = False, ""
        if key not in self.dialect.command_endings:
            return
        command, self._typed = self._typed.strip(), ""
        reply = "".join(f"{line}\r\n" for line in self._answer(command))
        echo = self.dialect.echo_ending
        self._reply(command, f"{command}{echo}{reply}>" if echo else reply)

    def _reply(self, command: str, reply: str) -> None:
        """In the order of the commands, each after the last has been sent."""
        now = self.clock.monotonic()
        start = max(now, self._outbox[-1][0]) if self._outbox else now
        if command == "M5":
            start = self._busy_until = start + self.measurement_s
        self._transmit(self._damaged(command, reply), start - now)

    def _line(self, status: int, fields: str = "") -> str:
        digits = self.dialect.status_digits if status == 0 or self.dialect.padded_errors else 1
        return f"{status:0{digits}d}" + (f",{fields}" if fields else "")

    @property
    def _wavelengths_nm(self) -> np.ndarray:
        return np.arange(380, 781, 2 if self.model == "PR-670" else 4)

    def _answer(self, command: str) -> list[str]:
        if command == "M5":
            return self._measure()
        if command == "D5":
            return self._spectrum or [self._line(-2000)]
        if match := re.fullmatch(r"(S[A-Z])(\d+)", command):
            return [self._line(self._set(match[1], int(match[2])))]
        if command == "D116":
            return [self._line(0, f"0,{_OTHER_ACCESSORY}"), self._line(0, f"1,{self.accessory}")]
        grid = self._wavelengths_nm
        reports = {
            "D13": f"Normal,{self.setup.get('SE') or 120} msec",
            "D110": "00000001",
            "D111": self.model.replace("-", "") if self.dialect.drops_hyphen else self.model,
            "D112": "2,4",
            "D114": "simulated",
            "D120": f"{len(grid)},0.00,380,780,{grid[1] - grid[0]},256,7,247",
            "D601": f"1,-1,-1,-1,0,{self.setup['SU']},0,0,0,{self.setup.get('SN', 1)},2,0,0,0,60.00",
        }
        if self.dialect.knows_battery:
            reports["D115"] = str(int(self.battery_low))
        if command in reports:
            return [self._line(0, reports[command])]
        return [self._line(-2000 if command.startswith("D") else -1000)]

    def _set(self, name: str, value: int) -> int:
        if self.model != "PR-670" and name in ("SF", "SG", "SH", "SD"):
            return -1035
        exposures = range(6 if self.model == "PR-670" else 3, 30_001 if self.setup["SH"] else 6001)
        if name == "SE":
            status = 0 if value == 0 or value in exposures else -1010
        elif name == "SS":
            status = 0 if value in (0, 1, self.dialect.user_sync_code) else -1019
        else:
            allowed, refusal = _SETUP.get(name, ((), -1000))
            status = 0 if value in allowed else refusal
        if status == 0:
            self.setup[name] = value
        return status

    def _measure(self) -> list[str]:
        if self.statuses and (status := self.statuses.popleft()):
            return [self._line(status)]
        grid = self._wavelengths_nm
        radiance = self.light(grid.astype(float))
        header = f"{self.dialect.unit_code},{grid[radiance.argmax()]:.3e},{radiance.sum():.3e},0.000e+000"
        rows = [
            f"{self.dialect.row_indent}{wavelength},{self._number(value)}"
            for wavelength, value in zip(grid.tolist(), radiance.tolist(), strict=True)
        ]
        self._spectrum = [self._line(0, header), *[""] * self.dialect.blank_line_before_rows, *rows]
        return self._spectrum

    def _number(self, value: float) -> str:
        digits, exponent = f"{value:.3e}".split("e")
        return f"{digits}e{int(exponent):+0{1 + (self.dialect.exponent_digits if value else 3)}d}"


@dataclass
class KonicaMinoltaStandIn(_Instrument):
    errors: deque[str] = field(default_factory=deque)
    """The codes that end the next measurements."""
    speed: str = "0"
    measuring: bool = False
    """As in a long exposure, which only MEAS,0 cuts short."""
    pre_measurement_s: float = field(default=0, kw_only=True)
    """Before it answers MEAS,1. Commands that come in this time are lost."""
    _radiance: np.ndarray | None = None
    _deaf_until: float = field(default=-math.inf, init=False)

    def receive(self, data: bytes) -> bytes:
        now = self.clock.monotonic()
        sent = self.due()
        self._typed += data.decode("latin-1") if now >= self._deaf_until else ""
        while match := re.match(r"(.*?)(\r\n|\r|\n)", self._typed):
            self._typed = self._typed[match.end() :]
            lines = self._answer(match[1])
            reply = self._damaged(match[1], "".join(line + match[2] for line in lines))
            if len(lines) == 1:
                self._transmit(reply)
                continue
            self._deaf_until = now + self.pre_measurement_s
            self._busy_until = self._deaf_until + self.measurement_s
            first, end, second = reply.partition(match[2].encode())
            self._transmit(first + end, self.pre_measurement_s)
            self._transmit(
                second, self.pre_measurement_s + self.measurement_s + self._time_to_send(first + end)
            )
        return sent + self.due()

    def _time_to_send(self, data: bytes) -> float:
        return _BITS_PER_BYTE * (len(data) + _PIECE_BYTES) / self.baud if self.baud else 0

    def _answer(self, command: str) -> list[str]:
        if self.measuring or self.clock.monotonic() < self._busy_until:
            if command != "MEAS,0":
                return ["ER00"]
            self.measuring, self._busy_until, self._radiance = False, -math.inf, None
            self._outbox.clear()
            return ["OK00"]
        if command in ("RMTS,0", "RMTS,1"):
            self.remote = command.endswith("1")
            return ["OK00"]
        if not self.remote:
            return ["ER00"]
        if command in ("SPMS,0", "SPMS,1"):
            self.speed = command[-1]
            return ["OK00"]
        if command == "MEAS,0":
            return ["ER17"]
        if command == "MEAS,1":
            code = self.errors.popleft() if self.errors else "OK00"
            self._radiance = self.light(np.arange(380.0, 781.0)) if code == "OK00" else None
            return [f"OK00,{max(1, math.ceil(self.measurement_s)):03}", code]
        if match := re.fullmatch("MEDR,1,1,([1-4])", command):
            return [self._block(int(match[1]))]
        reports = {"IDDR": "OK00,CS-2000A ,2,0000001", "SPMR": f"OK00,{self.speed},2", "SCMR": "OK00,0"}
        return [reports.get(command, "ER00")]

    def _block(self, number: int) -> str:
        if self._radiance is None:
            return "ER20"
        values = self._radiance[100 * (number - 1) : 100 * number + (number == 4)]
        if number == 4:
            self._radiance = None
        return ",".join(["OK00", *(struct.pack(">f", value).hex().upper() for value in values)])
