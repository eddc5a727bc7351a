"""What a session needs of a camera."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal, Protocol

from pydantic import Field

from rig.formats.config import Config
from rig.formats.raw import RawFrame
from rig.instrument import Instrument

Check = Literal["mode", "format", "iso", "focus", "drive", "mirror"]


class CameraConfig(Config):
    """The `camera` section of a rig."""

    port: str | None = None
    iso: int = Field(default=100, gt=0)
    aperture: float | None = Field(default=None, gt=0)
    """The f-number."""
    keep_on_card: bool = False
    unchecked: tuple[Check, ...] = ()
    retries: int = Field(default=3, ge=0, le=20)
    pause_s: float = Field(default=0.25, ge=0, le=10)


@dataclass(frozen=True)
class Shot:
    """A RAW file that is safely on disk. `exposure_s` is the time used, not the one asked for."""

    path: Path
    frame: RawFrame
    exposure_s: float


class Camera(Instrument, Protocol):
    """What a camera's driver offers. It is connected until it is closed, or its `with` block ends.

    A fault raises `InstrumentError`.
    """

    exposures_s: list[float]
    """The shutter times on offer, shortest first."""

    def capture(self, exposure_s: float, stem: Path) -> Shot:
        """Exposes for the nearest time on offer, and stores the file as `stem` with a suffix."""
