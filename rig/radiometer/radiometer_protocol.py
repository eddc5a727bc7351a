"""What a session needs of a spectroradiometer."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from rig.errors import InstrumentError
from rig.instrument import Instrument


@dataclass(frozen=True)
class Reading:
    """Spectral radiance in W/(sr·m²·nm), on the instrument's own grid. It is never all zero."""

    wavelengths_nm: np.ndarray
    radiance: np.ndarray
    conditions: dict[str, Any]
    """What the instrument reported of this measurement."""

    def __post_init__(self) -> None:
        if not (np.isfinite(self.radiance).all() and self.radiance.sum() > 0):
            raise ReadingError(
                "the spectrum holds no light", advice="Take the lens cap off, and check the lamp."
            )


class ReadingError(InstrumentError):
    """This reading failed because of the light, but the instrument is well, and the next may succeed."""


class Radiometer(Instrument, Protocol):
    """What a spectroradiometer's driver offers. It is connected until it is closed, or its `with` ends."""

    def measure(self) -> Reading:
        """Takes one spectrum, in W/(sr·m²·nm). Raises `InstrumentError` if that fails."""
