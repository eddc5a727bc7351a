"""What printrig needs of a flatbed scanner."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

from rig.instrument import Instrument


@dataclass(frozen=True)
class Scan:
    """A TIFF that is safely on disk. `dpi` is the resolution used, not the one asked for."""

    path: Path
    dpi: float
    options: dict[str, Any] = field(default_factory=dict)
    """Every setting that affects the numbers, such as depth and gamma, as values that JSON can hold."""


class Scanner(Instrument, Protocol):
    """A connected flatbed. It scans at 16 bits, linear, with the maker's colour correction off."""

    def scan(self, dpi: float, stem: Path, area_mm: tuple[float, float, float, float] | None = None) -> Scan:
        """Scans `area_mm` (left, top, width, height) or else the whole bed, into `stem` with a suffix.

        Raises InstrumentError if the scan fails, or the device does not offer that resolution.
        """
