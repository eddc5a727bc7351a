"""What a parser finds in a measurement file, before it is interpreted."""

from dataclasses import dataclass, field

import numpy as np

from rig.errors import InputError
from rig.formats.measurements.illuminants import Conditions, LabKind
from rig.formats.measurements.quantities import Quantity
from rig.formats.text import quoted

FACTOR_RANGE = (-0.05, 4.0)
"""Fluorescent inks pass 1, and noise takes a black a little below 0."""


@dataclass
class Readings:
    """What a parser found, as the file has it. A scale is the value of 100 %, if the dialect states one."""

    names: list[str] | None = None
    ids: list[str] | None = None
    rgb: np.ndarray | None = None
    lab: np.ndarray | None = None
    xyz: np.ndarray | None = None
    wavelengths_nm: np.ndarray | None = None
    spectra: np.ndarray | None = None
    rgb_scale: float | None = None
    xyz_scale: float | None = None
    quantity: Quantity = field(default_factory=Quantity)
    """Of the spectra."""
    lab_kind: LabKind = "cie"
    conditions: Conditions = field(default_factory=Conditions)
    white_luminance_cd_m2: float | None = None
    keywords: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def label(self, row: int) -> str:
        return f"patch {quoted(self.names[row]) if self.names else row + 1}"


def check_factors(found: Readings, factors: np.ndarray, scale: float, what: str) -> None:
    outside = np.argwhere(~((factors >= FACTOR_RANGE[0]) & (factors <= FACTOR_RANGE[1])))
    if len(outside):
        row, column = outside[0]
        raise InputError(
            f"{found.label(row)} has {what} of {factors[row, column] * scale:g} on a scale of {scale:g}, "
            "which no surface gives",
            advice="The values must be relative to a perfect white, as 1 or as 100.",
        )
    peaks = factors.max(axis=1)
    if (
        scale == 100
        and len(peaks) >= 6
        and np.median(peaks) <= 0.0105
        and np.sum(peaks > 0.04) <= 0.1 * len(peaks)
    ):
        row = int(peaks.argmax())
        raise InputError(
            f"{found.label(row)} has {what} of {peaks[row] * scale:g}, and most others are on 0-1"
        )
