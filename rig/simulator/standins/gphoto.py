"""The part of python-gphoto2 that the camera driver uses, with the ways in which real bodies misbehave."""

import io
from collections import defaultdict, deque
from collections.abc import Callable
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any

import numpy as np
import tifffile

_JPEG = b"\xff\xd8\xff\xe0" + bytes(64)
_MESSAGES = {-1: "Unspecified error", -2: "Bad parameters", -3: "Out of memory", -7: "I/O problem"}
_MESSAGES |= {-52: "Could not find the requested device on the USB port", -105: "Unknown model"}
_MESSAGES |= {-53: "Could not claim the USB device", -108: "File not found", -110: "I/O in progress"}
_WHOLE_SECONDS = "30 25 20 15 13 10 8 6 5 4 3.2 2.5 2 1.6 1.3 1 0.8 0.6 0.5 0.4 0.3"
_FRACTIONS = (
    "4 5 6 8 10 13 15 20 25 30 40 50 60 80 100 125 160 200 250 320 400 500 640 800 1000 1250 1600 2000 "
    "2500 3200 4000 5000 6400 8000"
)


class GPhoto2Error(Exception):
    def __init__(self, code: int, string: str | None = None) -> None:
        self.code, self.string = code, string or _MESSAGES.get(code, "Error")
        super().__init__(f"[{code}] {self.string}")


@dataclass
class Setting:
    """One setting of a simulated `Body`. `choices` is None for text.

    A `stuck` one takes a write and ignores it, as under a physical dial.
    """

    value: str
    choices: list[str] | None = None
    read_only: bool = False
    stuck: bool = False
    allowed: list[str] | None = None
    """The choices that the body takes, where the library lists more than that."""


def canon_settings() -> dict[str, Setting]:
    """A body with Canon's spellings, as a photographer might have left it."""
    shutter = ["bulb", *_WHOLE_SECONDS.split(), *(f"1/{part}" for part in _FRACTIONS.split())]
    return {
        "manufacturer": Setting("printrig"),
        "cameramodel": Setting("Simulated camera"),
        "serialnumber": Setting("1"),
        "batterylevel": Setting("100%", read_only=True),
        "capturetarget": Setting("Memory card", ["Internal RAM", "Memory card"]),
        "autoexposuremode": Setting("Manual", ["P", "TV", "AV", "Manual", "Bulb"], stuck=True),
        "imageformat": Setting(
            "Large Fine JPEG", ["Large Fine JPEG", "RAW + Large Fine JPEG", "RAW", "sRAW"]
        ),
        "focusmode": Setting("Manual", ["One Shot", "AI Servo", "Manual"]),
        "drivemode": Setting("Single", ["Single", "Continuous high speed"]),
        "iso": Setting("Auto", ["Auto", "100"]),
        "aperture": Setting("8", ["8"]),
        "shutterspeed": Setting("1/60", shutter),
    }


def high_efficiency_nef() -> bytes:
    """A whole file whose sensor data starts as JPEG XS does."""
    buffer = io.BytesIO()
    tifffile.imwrite(buffer, np.zeros((2, 2), np.uint16), photometric="cfa", extratags=[(272, "s", 0, "Z 8")])
    buffer.seek(0)
    with tifffile.TiffFile(buffer) as tiff:
        tiff.pages.first.tags["Compression"].overwrite(34713)  # Nikon's
        buffer.seek(tiff.pages.first.dataoffsets[0])
        buffer.write(b"\xff\x10\xff\x50")
    return buffer.getvalue()


@dataclass
class Body:
    """A camera on the far end of the cable. `expose` gives the RAW file for a marked time in seconds."""

    expose: Callable[[float], bytes]
    settings: dict[str, Setting] = field(default_factory=canon_settings)
    model: str = "Simulated camera"
    port: str = "usb:001,002"
    plugged_in: bool = True
    faults: dict[str, deque[int]] = field(default_factory=lambda: defaultdict(deque))
    """For each method of the device, the codes that its next calls raise. 0 lets one call pass."""
    shoots_while_busy: bool = False
    cut_downloads: int = 0
    steps_slowly: bool = False
    """As a Sony does: the shutter moves one choice nearer to the request at each read."""
    misses_by: int = 0
    files: dict[tuple[str, str], bytes] = field(default_factory=dict)
    events: deque[tuple[int, Any]] = field(default_factory=deque)
    shots: int = 0
    shutter_goal: int | None = None
    true_formats: dict[str, str] = field(default_factory=dict)
    """For each label of the image format that is wrong, what the camera's own display says."""
    second_file_late_by: int = 0
    """How many waits for an event run out before the second file of RAW+JPEG is announced."""

    def value(self, *names: str) -> str:
        """The value of the first of these settings that the body has, or an empty text."""
        return next((self.settings[name].value for name in names if name in self.settings), "")

    def press_shutter(self) -> list[SimpleNamespace]:
        """Takes a picture. In RAW+JPEG, the JPEG comes first in every other shot."""
        self.shots += 1
        top, _, bottom = self.value("shutterspeed2", "shutterspeed").rstrip("s").partition("/")
        quality = self.value("imageformat", "imagequality")
        quality = self.true_formats.get(quality, quality)
        contents = []
        if "RAW" in quality or "NEF" in quality:
            contents.append(("dng", self.expose(float(top.replace(",", ".")) / float(bottom or 1))))
        if "+" in quality or not contents:
            contents.insert(self.shots % 2, ("jpg", _JPEG))
        folder = "/store_00020001/DCIM/100SIMUL" if "card" in self.value("capturetarget") else "/"
        paths = [SimpleNamespace(folder=folder, name=f"capt{self.shots:04}.{kind}") for kind, _ in contents]
        self.files |= {(folder, path.name): data for path, (_, data) in zip(paths, contents, strict=True)}
        return paths

    def announce(self, paths: list[SimpleNamespace]) -> None:
        """Queues the events that tell of these new files."""
        self.events.append((FakeGphoto2.GP_EVENT_UNKNOWN, "PTP Property d102 changed"))
        self.events.extend((FakeGphoto2.GP_EVENT_FILE_ADDED, path) for path in paths)


class Widget:
    def __init__(self, setting: Setting) -> None:
        self.value, self._setting, self.changed = setting.value, setting, False

    def get_type(self) -> int:
        return FakeGphoto2.GP_WIDGET_TEXT if self._setting.choices is None else FakeGphoto2.GP_WIDGET_RADIO

    def get_choices(self) -> list[str]:
        if self._setting.choices is None:
            raise GPhoto2Error(-2)
        return self._setting.choices

    def get_readonly(self) -> int:
        return int(self._setting.read_only)

    def get_value(self) -> str | None:
        return None if self.value == "" else self.value

    def set_value(self, value: str) -> None:
        if value not in self.get_choices():
            raise ValueError(f"{value!r} is not a listed choice: the real library can crash on that")
        self.value, self.changed = value, True


class _File:
    """Its buffer is spoilt when it is freed, as the real one's is."""

    def __init__(self, data: bytes) -> None:
        self._buffer = bytearray(data)

    def get_data_and_size(self) -> memoryview:
        return memoryview(self._buffer)

    def __del__(self) -> None:
        self._buffer[:] = bytes(len(self._buffer))


class _Device:
    def __init__(self, bodies: list[Body]) -> None:
        self._bodies = bodies

    def set_port_info(self, port: str) -> None:
        self._port = port
        self._body = next(body for body in self._bodies if body.port == port)

    def set_abilities(self, model: str) -> None:
        pass

    def _reach(self, method: str) -> Body:
        body = self._body
        if not body.plugged_in or body.port != self._port:
            raise GPhoto2Error(-52)
        if body.faults[method] and (code := body.faults[method].popleft()):
            if method == "capture" and body.shoots_while_busy:
                body.announce(body.press_shutter())
            raise GPhoto2Error(code)
        return body

    def init(self) -> None:
        self._reach("init")

    def exit(self) -> None:
        self._reach("exit")

    def get_single_config(self, name: str) -> Widget:
        body = self._reach("get_single_config")
        if name not in body.settings:
            raise GPhoto2Error(-2)
        setting = body.settings[name]
        if name == "shutterspeed" and body.shutter_goal is not None and setting.choices:
            at = setting.choices.index(setting.value)
            setting.value = setting.choices[at + (body.shutter_goal > at) - (body.shutter_goal < at)]
        return Widget(setting)

    def set_single_config(self, name: str, widget: Widget) -> None:
        changed, widget.changed = widget.changed, False
        body = self._reach("set_single_config")
        setting = body.settings[name]
        if setting.read_only:
            raise GPhoto2Error(-2)
        if setting.allowed is not None and widget.value not in setting.allowed:
            raise GPhoto2Error(-1)
        if name == "shutterspeed" and body.steps_slowly:
            body.shutter_goal = widget.get_choices().index(widget.value) + body.misses_by
        elif changed and not setting.stuck:
            setting.value = widget.value

    def capture(self, kind: int) -> SimpleNamespace:
        body = self._reach("capture")
        stale = [path for event, path in body.events if event == FakeGphoto2.GP_EVENT_FILE_ADDED]
        if stale:
            body.events.remove((FakeGphoto2.GP_EVENT_FILE_ADDED, stale[0]))
            body.announce(body.press_shutter())
            return stale[0]
        if any(folder == "/" for folder, _ in body.files):
            raise GPhoto2Error(-110)
        first, *others = body.press_shutter()
        body.events.extend([(FakeGphoto2.GP_EVENT_TIMEOUT, None)] * body.second_file_late_by * len(others))
        body.announce(others)
        return first

    def wait_for_event(self, timeout_ms: int) -> tuple[int, Any]:
        events = self._reach("wait_for_event").events
        return events.popleft() if events else (FakeGphoto2.GP_EVENT_TIMEOUT, None)

    def _content(self, method: str, folder: str, name: str) -> bytes:
        if (folder, name) not in self._reach(method).files:
            raise GPhoto2Error(-108)
        return self._body.files[folder, name]

    def file_get_info(self, folder: str, name: str) -> SimpleNamespace:
        return SimpleNamespace(file=SimpleNamespace(size=len(self._content("file_get_info", folder, name))))

    def file_get(self, folder: str, name: str, kind: int) -> _File:
        data = self._content("file_get", folder, name)
        if folder == "/":  # the library frees the camera's memory
            del self._body.files[folder, name]
        if self._body.cut_downloads:
            self._body.cut_downloads -= 1
            data = data[:-100]
        return _File(data)

    def file_delete(self, folder: str, name: str) -> None:
        self._content("file_delete", folder, name)
        del self._body.files[folder, name]


class _Lookup:
    """The library's lists of ports and of models. Here an entry is just its own name."""

    def load(self) -> None:
        pass

    def __getitem__(self, name: str) -> str:
        return name

    lookup_path = lookup_model = __getitem__


@dataclass
class _CameraClass:
    bodies: list[Body]

    def __call__(self) -> _Device:
        return _Device(self.bodies)

    def autodetect(self) -> SimpleNamespace:
        return SimpleNamespace(
            items=lambda: [(body.model, body.port) for body in self.bodies if body.plugged_in]
        )


class FakeGphoto2:
    """Takes the place of the `gphoto2` module, with these bodies plugged in."""

    GP_CAPTURE_IMAGE = 0
    GP_FILE_TYPE_NORMAL = 1
    GP_EVENT_UNKNOWN, GP_EVENT_TIMEOUT, GP_EVENT_FILE_ADDED = 0, 1, 2
    GP_WIDGET_TEXT, GP_WIDGET_RADIO, GP_WIDGET_MENU = 2, 5, 6
    GPhoto2Error = GPhoto2Error
    PortInfoList = CameraAbilitiesList = _Lookup

    def __init__(self, *bodies: Body) -> None:
        self.Camera = _CameraClass(list(bodies))
