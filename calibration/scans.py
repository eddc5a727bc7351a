"""A scanner's picture as device values."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from calibration.conditions import ScanSettings
from rig.errors import InputError
from rig.formats.files import open_input


@dataclass(frozen=True)
class Scan:
    samples: np.ndarray
    full_scale: float
    dpi: float | None
    dpi_xy: tuple[float, float] | None = None
    warnings: list[str] = field(default_factory=list)
    settings: ScanSettings = field(default_factory=ScanSettings)

    def values(self, rows: slice = slice(None)) -> np.ndarray:
        """float32 on 0-1, still gamma-coded. An embedded ICC profile is not applied: ours takes its place."""
        return np.divide(self.samples[rows], self.full_scale, dtype=np.float32)

    def clipped(self, rows: slice = slice(None)) -> np.ndarray:
        samples, (red, green, blue) = self.samples[rows], self._clipping_codes
        top = (samples[..., 0] >= red) | (samples[..., 1] >= green) | (samples[..., 2] >= blue)
        return top & (self.samples.dtype.kind == "u")

    @cached_property
    def _clipping_codes(self) -> list[float] | list[int]:
        if self.samples.dtype != np.uint16:
            return [self.full_scale] * 3
        from rig.radiance.scan_clipping import clipping_codes

        return clipping_codes(self.samples)


def read_scan(path: Path) -> Scan:
    # The image reader loads OpenCV and the codecs, which RAW work does without.
    from rig.formats.images import read_image
    from rig.formats.picture import full_scale

    with open_input(path) as stream:
        if stream.read(2) == b"\xff\xd8":
            raise InputError(
                "is a JPEG picture, not a RAW file or a scanner's TIFF",
                source=path,
                advice="Shoot RAW, or scan to TIFF with colour correction off.",
            )
    picture = read_image(path, device_values=True)
    if picture.space != "rgb":
        raise InputError(f"holds {picture.space} values, not a scanner's RGB or a RAW frame", source=path)
    return Scan(
        picture.device,
        full_scale(picture.device.dtype),
        picture.dpi,
        picture.dpi_xy,
        picture.warnings,
        ScanSettings.of(picture),
    )


def apply_gamma(values: np.ndarray, gamma: float) -> np.ndarray:
    """Noise below black keeps its sign."""
    return values if gamma == 1 else np.sign(values) * np.abs(values) ** gamma
