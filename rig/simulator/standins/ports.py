"""Two ways to put a simulated instrument on the far end of a serial driver."""

import os
import select
import sys
import threading
import time
from contextlib import suppress
from typing import Protocol

from rig.radiometer.line import Clock

HAS_PSEUDO_TERMINALS = sys.platform != "win32"


class SerialInstrument(Protocol):
    def receive(self, data: bytes) -> bytes:
        """Takes bytes from the computer, and returns what the instrument sends at once."""

    def due(self) -> bytes:
        """What it has sent since: a measurement ends later, and a long reply comes in pieces."""


class VirtualClock:
    """Passes only when it is slept on, so that a test of a wait of minutes takes no time."""

    def __init__(self) -> None:
        self._now = 0.0

    def monotonic(self) -> float:
        return self._now

    def sleep(self, seconds: float, /) -> None:
        self._now += seconds


class PseudoTerminal:
    """A device file that unmodified pyserial opens. Closing it is like pulling the plug."""

    def __init__(self, instrument: SerialInstrument) -> None:
        import tty

        self._instrument = instrument
        self._far, self._near = os.openpty()
        tty.setraw(self._near)
        os.set_blocking(self._far, False)
        self.port = os.ttyname(self._near)
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def _serve(self) -> None:
        outgoing = b""
        while True:
            readable, writable, _ = select.select([self._far], [self._far] if outgoing else [], [], 0.02)
            outgoing += self._instrument.due()
            if readable:
                outgoing += self._instrument.receive(os.read(self._far, 4096))
            elif self._closing.is_set():
                return
            if writable:
                with suppress(BlockingIOError):
                    outgoing = outgoing[os.write(self._far, outgoing) :]

    def close(self) -> None:
        if not self._closing.is_set():
            self._closing.set()
            self._thread.join()
            os.close(self._far)
            os.close(self._near)


class MemoryPort:
    """Takes the place of `serial.Serial`. The driver keeps time by `clock`, as the instrument should."""

    def __init__(self, instrument: SerialInstrument, clock: Clock = time) -> None:
        self._instrument, self.clock = instrument, clock
        self._incoming = bytearray()

    def open(self, port: str, **settings: object) -> "MemoryPort":
        return self

    @property
    def in_waiting(self) -> int:
        self._incoming += self._instrument.due()
        return len(self._incoming)

    def write(self, data: bytes) -> None:
        self._incoming += self._instrument.receive(data)

    def read(self, size: int) -> bytes:
        if not self.in_waiting:
            self.clock.sleep(0.005)
        data = bytes(self._incoming[:size])
        del self._incoming[:size]
        return data

    def close(self) -> None:
        self._incoming.clear()
