"""Plays the instruments of a transcript to the real drivers.

Answers are looked up by the request, in their order, and the last one repeats. So a driver that has been
changed since can still be tried on a user's instrument, as long as it asks nothing new.
"""

import tempfile
from collections import defaultdict, deque
from contextlib import closing, suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import serial
from pydantic import TypeAdapter

from rig.camera.camera_protocol import CameraConfig
from rig.errors import InstrumentError
from rig.limits import MAX_RAW_BYTES, check_limit
from rig.recording.recorder import RadiometerConfig, Recorder
from rig.recording.transcript import Dialogue, Event
from rig.simulator.dng import encode_dng
from rig.simulator.standins.gphoto import FakeGphoto2, GPhoto2Error, Setting, Widget, high_efficiency_nef
from rig.simulator.standins.ports import MemoryPort, VirtualClock

_FILE_STARTS = {"developed": b"\xff\xd8\xff\xe0", "other": b"\x89PNG\r\n\x1a\n"}


def replay(dialogue: Dialogue) -> Dialogue:
    """Takes the real driver through the recorded steps, without hardware or waiting, and records it anew.

    Compare the `outcomes` of the two. An instrument's fault is an outcome, and is not raised. If the driver
    never reached a port or the camera's library, there is nothing to play, and the result has no events.
    """
    recorder, events = Recorder(), dialogue.events
    ports = [event["opened"] for event in events if "opened" in event]
    if not ports and not any("call" in event for event in events):
        return Dialogue(instrument=dialogue.instrument, config=dialogue.config)
    instrument: Any
    try:
        if dialogue.instrument == "camera":
            camera = CameraConfig.model_validate(dialogue.config | {"pause_s": 0})
            instrument = recorder.camera(camera, _recorded_gphoto2(events))
        else:
            config: Any = TypeAdapter(RadiometerConfig).validate_python(dialogue.config | {"port": ports[0]})
            instrument = recorder.radiometer(config, _RecordedLine(events).open)
    except InstrumentError:
        return recorder.dialogues[0]
    with closing(instrument), tempfile.TemporaryDirectory(prefix="printrig-") as folder:
        for number, event in enumerate(events):
            with suppress(InstrumentError):
                if event.get("began") == "capture":
                    instrument.capture(event["exposure_s"], Path(folder, str(number)))
                elif event.get("began") == "measure":
                    instrument.measure()
    return recorder.dialogues[0]


def _next(answers: deque[Any], request: object) -> Any:
    if not answers:
        raise InstrumentError(f"the transcript has no answer to {request!r}")
    return answers.popleft() if len(answers) > 1 else answers[0]


class _RecordedLine:
    """Each piece of a reply comes as long after its command as it did."""

    def __init__(self, events: list[Event]) -> None:
        self._clock, self._typed = VirtualClock(), ""
        self._answers: dict[str, deque[list[tuple[float, Event]]]] = defaultdict(deque)
        self._coming: deque[tuple[float, Event]] = deque()
        self._script = deque(event["sent"] for event in events if "sent" in event)
        pieces: Any = self._coming
        asked_s = 0.0
        for event in events:
            if "sent" in event:
                self._answers[event["sent"]].append(pieces := [])
                asked_s = event["at_s"]
            elif "received" in event or "lost" in event:
                pieces.append((event["at_s"] - asked_s, event))

    def open(self, port: str, **settings: object) -> MemoryPort:
        self._raise_any_loss()
        return MemoryPort(self, self._clock)

    def receive(self, data: bytes) -> bytes:
        self._raise_any_loss()
        self._typed += data.decode("latin-1")
        # PHOTO and Q have no line end, and are known only by being next.
        is_next = bool(self._script) and self._typed == self._script[0]
        if is_next:
            self._script.popleft()
        if is_next or self._typed.endswith(("\r", "\n")):
            command, self._typed = self._typed, ""
            pieces = _next(self._answers[command], command)
            self._coming = deque((self._clock.monotonic() + delay_s, event) for delay_s, event in pieces)
        return self.due()

    def due(self) -> bytes:
        text = ""
        while self._coming and self._coming[0][0] <= self._clock.monotonic():
            if "lost" in self._coming[0][1]:
                if text:
                    break
                self._raise_any_loss()
            text += self._coming.popleft()[1]["received"]
        return text.encode("latin-1")

    def _raise_any_loss(self) -> None:
        for _, event in self._coming:
            if "lost" in event:
                raise serial.SerialException(event["lost"])


def _recorded_gphoto2(events: list[Event]) -> FakeGphoto2:
    api: Any = FakeGphoto2()
    api.Camera = _RecordedCamera(events)
    return api


class _RecordedCamera:
    """Both the class `Camera` and its instances."""

    def __init__(self, events: list[Event]) -> None:
        self._answers: dict[tuple[Any, ...], deque[Event]] = defaultdict(deque)
        for event in events:
            if "call" in event and event.keys() & {"result", "error"}:
                self._answers[event["call"], *event["args"]].append(event)

    def __call__(self) -> "_RecordedCamera":
        return self

    def set_port_info(self, port: str) -> None:
        pass

    set_abilities = set_port_info

    def __getattr__(self, call: str) -> Any:
        def answer(*args: Any) -> Any:
            request = (call, *(each.get_value() if isinstance(each, Widget) else each for each in args))
            event = _next(self._answers[request], request)
            if "error" in event:
                raise GPhoto2Error(event["error"]["code"], event["error"]["string"])
            return _as_returned(call, event["result"])

        return answer


def _as_returned(call: str, result: Any) -> Any:
    match call, result:
        case "autodetect", _:
            return SimpleNamespace(items=lambda: [tuple(camera) for camera in result])
        case "get_single_config", _:
            return Widget(Setting(**result))
        case "capture", [folder, name]:
            return SimpleNamespace(folder=folder, name=name)
        case "wait_for_event", [folder, name]:
            return FakeGphoto2.GP_EVENT_FILE_ADDED, SimpleNamespace(folder=folder, name=name)
        case "wait_for_event", _:
            return FakeGphoto2.GP_EVENT_TIMEOUT if result == "timeout" else FakeGphoto2.GP_EVENT_UNKNOWN, None
        case "file_get_info", _:
            return SimpleNamespace(file=SimpleNamespace(size=result))
        case "file_get", _:
            return SimpleNamespace(get_data_and_size=lambda: _like_file(result))
    return None


def _like_file(summary: dict[str, Any]) -> bytes:
    """A file of the same kind, length and exposure, with no picture in it."""
    check_limit(summary["bytes"], MAX_RAW_BYTES, "bytes in a recorded file")
    counts = np.full((24, 24), 1000, np.uint16)
    if summary["kind"] == "raw":
        exposure_s, iso, aperture = (summary[key] or 0 for key in ("exposure_s", "iso", "aperture"))
        start = encode_dng(counts, exposure_s=exposure_s, iso=iso, aperture=aperture)
    elif summary["kind"] == "damaged":
        start = encode_dng(counts, exposure_s=1, black=1000, white=1000)
    else:
        start = high_efficiency_nef() if summary["kind"] == "compressed" else _FILE_STARTS[summary["kind"]]
    # Two downloads that differed must differ here too.
    return (start + bytes(4) + summary["crc32"].to_bytes(4)).ljust(summary["bytes"], b"\0")[
        : summary["bytes"]
    ]
