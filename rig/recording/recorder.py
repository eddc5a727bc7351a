"""Opens the driver that a rig's section names, plainly or with a transcript."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal, TypeVar

from rig.camera.camera_protocol import Camera, CameraConfig, Shot
from rig.camera.driver import TetheredCamera, import_gphoto2
from rig.camera.plugged_camera import PluggedCamera
from rig.errors import PrintrigError
from rig.formats.config import Config
from rig.instrument import Instrument
from rig.plugged_instrument import PluginConfig
from rig.radiometer.konica_minolta import KonicaMinolta, KonicaMinoltaConfig
from rig.radiometer.line import OpenPort
from rig.radiometer.photo_research import PhotoResearch, PhotoResearchConfig
from rig.radiometer.plugged_radiometer import PluggedRadiometer
from rig.radiometer.radiometer_protocol import Radiometer, Reading
from rig.recording.taps import EventLog, Gphoto2Tap, PortTap
from rig.recording.transcript import Dialogue, Event, write_transcript

Result = TypeVar("Result")
RadiometerConfig = PhotoResearchConfig | KonicaMinoltaConfig


class Connector:
    """Connects instruments, and raises InstrumentError if one fails. `api` and `open_port` take stand-ins."""

    def camera(self, config: CameraConfig | PluginConfig, api: Any = None) -> Camera:
        """The connected camera of a rig's `camera` section."""
        return PluggedCamera(config) if isinstance(config, PluginConfig) else TetheredCamera(config, api)

    def radiometer(
        self, config: RadiometerConfig | PluginConfig, open_port: OpenPort | None = None
    ) -> Radiometer:
        """The connected radiometer of a rig's `radiometer` section."""
        if isinstance(config, PluginConfig):
            return PluggedRadiometer(config)
        if isinstance(config, PhotoResearchConfig):
            return PhotoResearch(config, open_port)
        return KonicaMinolta(config, open_port)


class Recorder(Connector):
    """A `Connector` that keeps a `Dialogue` for each instrument, from before it is connected."""

    def __init__(self) -> None:
        self.dialogues: list[Dialogue] = []

    def camera(self, config: CameraConfig | PluginConfig, api: Any = None) -> Camera:
        log = self._begin("camera", config)
        if isinstance(config, PluginConfig):
            return _RecordedCamera(log, lambda: PluggedCamera(config))
        return _RecordedCamera(log, lambda: TetheredCamera(config, Gphoto2Tap(log, api or import_gphoto2())))

    def radiometer(
        self, config: RadiometerConfig | PluginConfig, open_port: OpenPort | None = None
    ) -> Radiometer:
        log = self._begin("radiometer", config)
        return _RecordedRadiometer(log, lambda: Connector().radiometer(config, PortTap(log, open_port).open))

    def _begin(self, instrument: Literal["camera", "radiometer"], config: Config) -> EventLog:
        # A transcript is made to be sent, and a plug-in's keys may hold anything, such as a password.
        kept = (
            {"model": config.model}
            if isinstance(config, PluginConfig)
            else config.model_dump(exclude_unset=True)
        )
        self.dialogues.append(Dialogue(instrument=instrument, config=kept))
        return EventLog(self.dialogues[-1].events)


@contextmanager
def recording(path: Path | str | None) -> Iterator[Connector]:
    """A connector whose transcript is written to `path` however the block ends. With no path, none is kept.

    Raises InputError before any instrument is touched if the file cannot be written.
    """
    if path is None:
        yield Connector()
        return
    recorder = Recorder()
    write_transcript(path, recorder.dialogues)
    try:
        yield recorder
    finally:
        write_transcript(path, recorder.dialogues)


class _Recorded(Instrument):
    """Notes what is asked of a driver, and how it ends."""

    def __init__(self, log: EventLog, connect: Callable[[], Any]) -> None:
        self._log = log
        self._driver = self._step(
            "connect", connect, lambda driver: {"description": dict(driver.description)}
        )
        self.description, self.warnings = self._driver.description, self._driver.warnings

    def close(self) -> None:
        self._step("close", self._driver.close, lambda _: {"warnings": list(self.warnings)})

    def _step(
        self, name: str, action: Callable[[], Result], outcome: Callable[[Result], Event], **arguments: Any
    ) -> Result:
        self._log.add(began=name, **arguments)
        try:
            result = action()
        except PrintrigError as error:
            self._log.add(ended=name, error=str(error))
            raise
        except BaseException as error:
            self._log.add(ended=name, stopped_by=type(error).__name__)
            raise
        self._log.add(ended=name, **outcome(result))
        return result


class _RecordedCamera(_Recorded, Camera):
    def __init__(self, log: EventLog, connect: Callable[[], Camera]) -> None:
        super().__init__(log, connect)
        self.exposures_s = self._driver.exposures_s

    def capture(self, exposure_s: float, stem: Path) -> Shot:
        try:
            return self._step(
                "capture",
                lambda: self._driver.capture(exposure_s, stem),
                lambda shot: {"exposure_s": float(f"{shot.exposure_s:.4g}")},
                exposure_s=exposure_s,
            )
        finally:  # it may have reconnected
            self.description, self.exposures_s = self._driver.description, self._driver.exposures_s


class _RecordedRadiometer(_Recorded, Radiometer):
    def measure(self) -> Reading:
        return self._step(
            "measure",
            self._driver.measure,
            lambda reading: {"mean_radiance": float(f"{reading.radiance.mean():.9g}"), **reading.conditions},
        )
