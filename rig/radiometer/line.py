"""A serial line that carries lines of text, with deadlines and errors that name the instrument."""

import re
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, Protocol, TypeVar

import serial

from rig.errors import InstrumentError

Result = TypeVar("Result")
OpenPort = Callable[..., Any]
"""`serial.Serial`, or something that behaves like it. A port with a `clock` keeps the time itself."""

_POLL_S = 0.02
_LONGEST_LINE = 8192
_TRIES = 3
# An echoed command may end in a bare CR, as it was sent.
_LINE = re.compile(rb"[\r\n]*+([^\r\n]++)[\r\n]")

if sys.platform == "win32":
    PORT_ERRORS = (OSError, ValueError)
else:
    import termios

    # pyserial lets termios.error, which is no OSError, escape when the device has gone.
    PORT_ERRORS = (OSError, ValueError, termios.error)


class Clock(Protocol):
    """What is needed of the module `time`."""

    def monotonic(self) -> float: ...

    def sleep(self, seconds: float, /) -> None: ...


class GarbledReply(InstrumentError):
    """A reply was cut off or makes no sense. Asking again may help."""


class SerialLine:
    def __init__(self, name: str, port: str, open_port: OpenPort | None, *, baud: int, rtscts: bool) -> None:
        self.name = f"{name} on {port}"
        self._pending = b""
        try:
            self._port = (open_port or serial.Serial)(
                port, baudrate=baud, rtscts=rtscts, timeout=_POLL_S, write_timeout=5, exclusive=True
            )
        except PORT_ERRORS as error:
            raise InstrumentError(
                f"cannot be opened ({error})",
                source=self.name,
                advice="Check the cable and radiometer.port, close other programs that use the port, "
                "and on Linux join the group `dialout`.",
            ) from error
        self.clock: Clock = getattr(self._port, "clock", time)

    @contextmanager
    def _connected(self) -> Iterator[None]:
        try:
            yield
        except PORT_ERRORS as error:
            raise InstrumentError(
                f"the connection was lost ({error})",
                source=self.name,
                advice="Check the cable and the power.",
            ) from error

    def send(self, text: str, byte_pause_s: float | None = None) -> None:
        """Sends `text` whole or, given a pause, in one write for each byte."""
        with self._connected():
            for part in [text] if byte_pause_s is None else text:
                self._port.write(part.encode("ascii"))
                if byte_pause_s:
                    self.clock.sleep(byte_pause_s)

    def read_line(self, deadline: float) -> str | None:
        """The next line that is not empty, or None if none has come by `deadline`, a time of `clock`."""
        if line := self._read_to(_LINE, deadline):
            return line[1].decode("latin-1").strip()
        if self._pending.strip(b"> \r\n"):
            raise GarbledReply("a reply was cut off", source=self.name, advice="Check the cable.")
        return None

    def await_words(self, words: str, deadline: float) -> str | None:
        """Waits for words that need no line end. None if they came, or else whatever came in their place."""
        if self._read_to(re.compile(b".*?" + re.escape(words.encode()), re.DOTALL), deadline):
            return None
        return self._pending.decode("latin-1")

    def _read_to(self, pattern: re.Pattern[bytes], deadline: float) -> re.Match[bytes] | None:
        overdue = False
        while not (found := pattern.match(self._pending)):
            if len(self._pending) > _LONGEST_LINE:
                raise self.garbled(self._pending.decode("latin-1"))
            if overdue:
                return None
            # One more read follows the deadline, in case it was this computer that stalled.
            overdue = self.clock.monotonic() > deadline
            with self._connected():
                self._pending += self._port.read(self._port.in_waiting or 1)
        self._pending = self._pending[found.end() :]
        return found

    def discard(self, quiet_s: float) -> None:
        """Drops input until none has come for `quiet_s`, so that an old reply is not taken for a new one."""
        self._pending = b""
        with self._connected():
            for _ in range(40):
                self.clock.sleep(quiet_s)
                if not self._port.in_waiting:
                    return
                self._port.read(self._port.in_waiting)

    def retrying(self, exchange: Callable[[], Result], quiet_s: float) -> Result:
        """Repeats an exchange whose reply was garbled, a bounded number of times."""
        for _ in range(_TRIES - 1):
            try:
                return exchange()
            except GarbledReply:
                self.discard(quiet_s)
        return exchange()

    def garbled(self, reply: str) -> GarbledReply:
        return GarbledReply(
            f"a reply makes no sense: {reply[:60]!r}",
            source=self.name,
            advice="Check the cable, radiometer.model and radiometer.baud.",
        )

    def silent(self, command: str, timeout_s: float, *, is_measurement: bool = False) -> InstrumentError:
        """Names the setting that governs this wait."""
        advice = (
            "In dim light, raise radiometer.timeout_s. Otherwise check the power and the cable."
            if is_measurement
            else "Check the power and radiometer.port. If it is only slow, raise radiometer.reply_timeout_s."
        )
        return InstrumentError(f"no answer to {command} in {timeout_s:g} s", source=self.name, advice=advice)

    def close(self) -> None:
        with suppress(*PORT_ERRORS):
            self._port.close()
