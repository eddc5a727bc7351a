"""Canon EOS, Nikon, Sony and Fujifilm bodies, through python-gphoto2."""

import locale
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from rig.camera import faults, quality
from rig.camera.camera_protocol import Camera, CameraConfig, Shot
from rig.camera.downloads import Downloads, LostFrame, UnusableFile
from rig.camera.panel import Panel
from rig.camera.setup import CHOOSE_RAW, SHUTTER, set_up, waiver
from rig.camera.spellings import nearest_time, parse_shutter_s, shutter_text, stops_apart
from rig.errors import InstrumentError, blame
from rig.formats.raw import RawFrame, UnsupportedCompression

Result = TypeVar("Result")

_SONY_START_PAUSES = 12
_ONE_STEP_STOPS = 0.55
# Marked times and those in the file differ by up to a tenth (0.3 s stands for 1/3 s).
_SAME_TIME_STOPS = 0.2
_IDENTITY = {
    "maker": ("manufacturer",),
    "model": ("cameramodel",),
    "serial": ("eosserialnumber", "serialnumber"),
    "firmware": ("deviceversion",),
    "lens": ("lensname",),
}


def import_gphoto2() -> Any:
    try:
        import gphoto2
    except ImportError:
        raise InstrumentError(
            "tethering needs the gphoto2 package, which is not installed and does not exist for Windows",
            source="camera",
            advice="Shoot to the card, and use `printrig session --from-card`.",
        ) from None
    return gphoto2


class TetheredCamera(Camera):
    """A `Camera` on USB, driven through libgphoto2. It connects and sets the body up at once.

    `api` is the gphoto2 module, or a stand-in for it. Raises `InstrumentError` if that fails.
    """

    def __init__(self, config: CameraConfig, api: Any = None) -> None:
        self._config = config
        self._api = api or import_gphoto2()
        self._device: Any = None
        self._name = "camera"
        self._on_close = ExitStack()
        self._proven_format: str | None = None
        self.description: dict[str, Any] = {}
        self.exposures_s: list[float] = []
        self.warnings: list[str] = []
        try:
            self._use_c_locale()
            self._persist(self._connect)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._disconnect()
        self._on_close.close()

    def capture(self, exposure_s: float, stem: Path | str) -> Shot:
        return self._persist(lambda: self._capture(exposure_s, Path(stem)))

    def _use_c_locale(self) -> None:
        """libgphoto2 translates its choices, and prints numbers, by the process's locale."""
        for name in ("LC_MESSAGES", "LC_NUMERIC"):
            if category := getattr(locale, name, None):
                self._on_close.callback(locale.setlocale, category, locale.setlocale(category))
                locale.setlocale(category, "C")

    def _persist(self, action: Callable[[], Result]) -> Result:
        """Runs `action`, and once more on a new connection if the link fails."""
        try:
            try:
                return action()
            except self._api.GPhoto2Error as error:
                if error.code not in faults.LINK_LOST:
                    raise
            self._disconnect()
            time.sleep(8 * self._config.pause_s)
            return action()
        except self._api.GPhoto2Error as error:
            self._disconnect()
            raise faults.explain(error, self._name) from error

    def _when_free(self, action: Callable[[], Result]) -> Result:
        """Repeats a harmless action while the camera is busy."""
        for attempt in range(self._config.retries):
            try:
                return action()
            except self._api.GPhoto2Error as error:
                if error.code != faults.BUSY:
                    raise
            time.sleep(self._config.pause_s * 2 ** min(attempt + 1, 5))
        return action()

    def _fail(self, cause: str, advice: str = "") -> InstrumentError:
        return InstrumentError(cause, source=self._name, advice=advice)

    def _warn(self, message: str) -> None:
        if (message := f"{self._name}: {message}") not in self.warnings:
            self.warnings.append(message)

    def _find(self) -> tuple[str, str]:
        found = list(self._api.Camera.autodetect().items())
        listing = ", ".join(f"{model} on {port}" for model, port in found)
        matching = [camera for camera in found if self._config.port in (None, camera[1])]
        if self.description:
            # Replugging changes the port. The serial number is compared once connected.
            same_model = [camera for camera in found if camera[0] == self._name]
            matching = [
                camera for camera in same_model if camera[1] == self.description["port"]
            ] or same_model
        if len(matching) == 1:
            return matching[0]
        if self.description or not found:
            raise self._api.GPhoto2Error(-52 if self.description else -105)
        cause = "there are several" if matching else f"there is none on {self._config.port}"
        raise self._fail(f"{cause}. Found: {listing}", "Set camera.port to one of these ports.")

    def _connect(self) -> None:
        self._name, port = self._find()
        ports, models = self._api.PortInfoList(), self._api.CameraAbilitiesList()
        ports.load()
        models.load()
        self._device = self._api.Camera()
        self._device.set_port_info(ports[ports.lookup_path(port)])
        self._device.set_abilities(models[models.lookup_model(self._name)])
        self._device.init()
        if "sony" in self._name.lower():
            time.sleep(_SONY_START_PAUSES * self._config.pause_s)
        self._panel = Panel(self._api, self._device, self._config.pause_s)
        self._downloads = Downloads(self._api, self._device, self._config, self._when_free)
        try:
            self._when_free(lambda: self._set_up(port))
        except InstrumentError:
            self._disconnect()
            raise

    def _set_up(self, port: str) -> None:
        identity = {key: self._panel.value(*names) for key, names in _IDENTITY.items()}
        if self.description and identity["serial"] != self.description["serial"]:
            raise self._fail("another body answered after reconnecting", "Connect the first one again.")
        self._downloads.discard(self._downloads.new_files(), own=False)
        aperture = self.description.get("aperture", self._config.aperture)
        setup = set_up(
            self._panel, self._config.model_copy(update={"aperture": aperture}), self._proven_format
        )
        if setup.problems:
            raise self._fail(" Also, ".join(setup.problems), waiver(setup.failed_checks, self._config))
        for warning in setup.warnings:
            self._warn(warning)
        self._shutter_labels = setup.shutter_labels
        self.exposures_s = list(setup.shutter_labels)
        self.description = {
            **identity,
            "model": identity["model"] or self._name,
            "port": port,
            **setup.settings,
        }

    def _disconnect(self) -> None:
        device, self._device = self._device, None
        if device is not None:
            with suppress(self._api.GPhoto2Error):
                device.exit()

    def _capture(self, exposure_s: float, stem: Path) -> Shot:
        if self._device is None:
            self._connect()
        set_s, path, frame = self._shoot_until_usable(exposure_s, stem)
        self._check_sensitivity(frame)
        used_s = frame.info.exposure_s or set_s
        if stops_apart(used_s, set_s) > _SAME_TIME_STOPS:
            self._warn(
                f"set to {shutter_text(set_s)}, but the file says {shutter_text(used_s)}, which is used."
            )
        return Shot(path, frame, used_s)

    def _shoot_until_usable(self, exposure_s: float, stem: Path) -> tuple[float, Path, RawFrame]:
        """The file that arrives decides. Each remedy is tried a bounded number of times."""
        barren_formats: list[str] = []
        lost = 0
        while True:
            # With an earlier shot's events unread, `capture` returns the earlier file.
            self._downloads.discard(self._when_free(self._downloads.new_files), own=False)
            set_s = self._when_free(lambda: self._set_shutter(exposure_s))
            files = self._when_free(partial(self._release, set_s))
            try:
                with blame(self._name):
                    stored = self._downloads.store_raw(files, stem)
            except LostFrame:
                if (lost := lost + 1) > self._config.retries:
                    raise
            except UnusableFile as file:
                if not (
                    isinstance(file.error, UnsupportedCompression) and self._when_free(self._go_lossless)
                ):
                    advice = file.error.advice or "Check the card, and the RAW settings in the camera's menu."
                    raise self._fail(f"its file {file.name} {file.error.cause}", advice) from file.error
            else:
                if stored:
                    self._proven_format = self._format_label()
                    return set_s, *stored
                self._try_another_format(barren_formats)

    def _format_label(self) -> str | None:
        """The label that was last chosen or accepted. None if the format is not ours to set."""
        return next((self.description[name] for name in quality.FORMAT if name in self.description), None)

    def _try_another_format(self, barren: list[str]) -> None:
        widget = self._when_free(lambda: self._panel.find(*quality.FORMAT))
        if widget is None or self._proven_format or widget.value != self._format_label():
            shown = f": its image format is {widget.value!r}" if widget else ""
            raise self._fail(f"sent no RAW file{shown}", CHOOSE_RAW)
        barren.append(widget.value)
        for label in quality.raw_choices(widget):
            if label not in barren and self._when_free(partial(self._panel.choose, widget, label)) == label:
                self.description[widget.name] = label
                return
        self.description[widget.name] = self._when_free(lambda: self._panel.choose(widget, barren[0]))
        raise self._fail(
            f"sent no RAW file under the image format {' or '.join(map(repr, barren))}",
            f"{CHOOSE_RAW} {waiver(['format'], self._config)}",
        )

    def _go_lossless(self) -> bool:
        """Whether the compression was another, and could be changed."""
        widget = None if "format" in self._config.unchecked else self._panel.find(quality.COMPRESSION)
        if widget is None or widget.value in quality.LOSSLESS:
            return False
        self.description[widget.name] = self._panel.choose_any(widget, quality.LOSSLESS)
        return self.description[widget.name] in quality.LOSSLESS

    def _set_shutter(self, exposure_s: float) -> float:
        label = self._shutter_labels[wanted_s := nearest_time(self.exposures_s, exposure_s)]
        widget = self._panel.find(*SHUTTER)
        shown = self._panel.choose(widget, label) if widget else ""
        shown_s = parse_shutter_s(shown)
        if shown_s is None or stops_apart(shown_s, wanted_s) > _ONE_STEP_STOPS:
            raise self._fail(
                f"the shutter stays at {shown!r}, not {label}", "Check that the mode dial is on M."
            )
        if shown != label:
            self._warn(f"the shutter stopped at {shown} on its way to {label}; the time used is recorded.")
        return shown_s

    def _release(self, exposure_s: float) -> list[Any]:
        try:
            return [self._device.capture(self._api.GP_CAPTURE_IMAGE)]
        except self._api.GPhoto2Error as error:
            # A busy camera may have taken the picture all the same, and must not take it twice.
            if error.code == faults.BUSY and (files := self._downloads.new_files(exposure_s + 2)):
                return files
            raise

    def _check_sensitivity(self, frame: RawFrame) -> None:
        """Someone may turn a dial during the session."""
        for what, found in (("iso", frame.info.iso), ("aperture", frame.info.aperture)):
            expected = self.description.get(what)
            if found and expected and stops_apart(found, expected) > 0.1:
                self._warn(f"a file has {what} {found:g}, but the camera was set to {expected:g}.")
