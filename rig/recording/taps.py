"""Go-betweens that pass every call on to pyserial or gphoto2, and note it."""

import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import serial

from rig.camera.downloads import is_developed
from rig.errors import InputError
from rig.formats.raw import DamagedRaw, UnsupportedCompression, decode_raw
from rig.radiometer.line import PORT_ERRORS, Clock, OpenPort
from rig.recording.transcript import Event

# Lines that follow one another more closely than this are one reply.
_SAME_REPLY_S = 0.25


class EventLog:
    def __init__(self, events: list[Event]) -> None:
        self.events = events
        self.keep_time_by(time)

    def keep_time_by(self, clock: Clock) -> None:
        self._clock, self._start = clock, clock.monotonic()

    def now_s(self) -> float:
        return round(self._clock.monotonic() - self._start, 3)

    def add(self, **fields: Any) -> Event:
        self.events.append({"at_s": self.now_s(), **fields})
        return self.events[-1]


class PortTap:
    """Bytes are noted as Latin-1 text. A command is one event, however many writes it takes."""

    def __init__(self, log: EventLog, open_port: OpenPort | None) -> None:
        self._log, self._open_port = log, open_port or serial.Serial
        self._last_read_s = 0.0

    def open(self, port: str, **settings: Any) -> "PortTap":
        self._log.add(opened=port, settings=settings)
        with self._noting_loss():
            self._port = self._open_port(port, **settings)
        if (clock := getattr(self._port, "clock", None)) not in (None, time):
            self.clock = clock
            self._log.keep_time_by(self.clock)
        return self

    @contextmanager
    def _noting_loss(self) -> Iterator[None]:
        try:
            yield
        except PORT_ERRORS as error:
            self._log.add(lost=str(error))
            raise

    @property
    def in_waiting(self) -> int:
        with self._noting_loss():
            return self._port.in_waiting

    def write(self, data: bytes) -> None:
        with self._noting_loss():
            self._port.write(data)
        last, text = self._log.events[-1], data.decode("latin-1")
        if last.get("sent", "\n").endswith(("\r", "\n")):
            self._log.add(sent=text)
        else:
            last.update(at_s=self._log.now_s(), sent=last["sent"] + text)

    def read(self, size: int) -> bytes:
        with self._noting_loss():
            data = self._port.read(size)
        if data:
            last, now_s = self._log.events[-1], self._log.now_s()
            is_prompt = now_s - self._last_read_s < _SAME_REPLY_S
            if "received" in last and (is_prompt or not last["received"].endswith(("\r", "\n"))):
                last["received"] += data.decode("latin-1")
            else:
                self._log.add(received=data.decode("latin-1"))
            self._last_read_s = now_s
        return data

    def close(self) -> None:
        self._port.close()


class Gphoto2Tap:
    """Takes the place of the `gphoto2` module."""

    def __init__(self, log: EventLog, api: Any) -> None:
        self._api = api
        self.Camera = _CameraTap(log, api, api.Camera)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._api, name)


class _CameraTap:
    """For the class `Camera`, and for each of its instances."""

    def __init__(self, log: EventLog, api: Any, camera: Any) -> None:
        self._log, self._api, self._camera = log, api, camera

    def __call__(self) -> "_CameraTap":
        return _CameraTap(self._log, self._api, self._camera())

    def __getattr__(self, name: str) -> Callable[..., Any]:
        method = getattr(self._camera, name)
        if name in ("set_port_info", "set_abilities"):  # these do not reach the camera
            return method

        def noted(*args: Any) -> Any:
            plain = [each if isinstance(each, str | int) else each.get_value() for each in args]
            event = self._log.add(call=name, args=plain)
            try:
                result = method(*args)
            except self._api.GPhoto2Error as error:
                event["error"] = {"code": error.code, "string": error.string}
                raise
            event["result"] = self._plain(name, result)
            return result

        return noted

    def _plain(self, call: str, result: Any) -> Any:
        match call:
            case "autodetect":
                return [list(camera) for camera in result.items()]
            case "get_single_config":
                has_choices = result.get_type() in (self._api.GP_WIDGET_RADIO, self._api.GP_WIDGET_MENU)
                choices = list(result.get_choices()) if has_choices else None
                return {
                    "value": result.get_value(),
                    "read_only": bool(result.get_readonly()),
                    "choices": choices,
                }
            case "capture":
                return [result.folder, result.name]
            case "wait_for_event":
                kind, data = result
                if kind == self._api.GP_EVENT_FILE_ADDED:
                    return [data.folder, data.name]
                # An event's text may quote any property, a serial number included.
                return "timeout" if kind == self._api.GP_EVENT_TIMEOUT else "other"
            case "file_get_info":
                return result.file.size
            case "file_get":
                return _summary(bytes(result.get_data_and_size()))
        return None


def _summary(data: bytes) -> dict[str, Any]:
    """A file is large, and holds serial numbers and a picture. Only what the driver judges it by is kept."""
    summary = {"bytes": len(data), "crc32": zlib.crc32(data)}
    if is_developed(data):
        return {"kind": "developed", **summary}
    try:
        frame = decode_raw(data, "")
    except InputError as error:
        kind = {UnsupportedCompression: "compressed", DamagedRaw: "damaged"}.get(type(error), "other")
        return {"kind": kind, **summary, "cause": error.cause}
    shot = {"exposure_s": frame.info.exposure_s, "iso": frame.info.iso, "aperture": frame.info.aperture}
    return {"kind": "raw", **summary, **shot, "sensor": str(frame.layout)}
