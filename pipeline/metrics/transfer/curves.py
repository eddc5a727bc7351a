"""Curves against spatial frequency, as they are read from CSV and handed to reports."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rig.errors import InputError
from rig.formats.tables import read_table

FREQUENCY = "cycles_per_pixel"
MTF_COLUMNS = ("mtf", "sfr")
LAB_NOISE_COLUMNS = ("nps_l", "nps_a", "nps_b")


@dataclass(frozen=True)
class Curve:
    """Values at rising frequencies. Call it with frequencies to interpolate between them.

    Beyond its ends, it keeps the value at that end.

    >>> float(Curve(np.array([0, 0.5]), np.array([1, 0.2]))(0.25))
    0.6
    """

    frequencies: np.ndarray
    values: np.ndarray

    def __call__(self, frequencies: ArrayLike) -> np.ndarray:
        return np.interp(np.asarray(frequencies, float), self.frequencies, self.values)


def read_curve(path: Path, *names: str, frequency: str = FREQUENCY) -> Curve:
    """The first of the named columns. A file of several edges, as `sfr` writes it, gives their mean."""
    table = read_table(path, expect=(frequency,))
    frequencies = table.numbers(table.column(frequency))
    values = table.numbers(table.column(*names), allow_blank=True)
    edge = table.find("edge")
    groups = np.array([""] * len(table) if edge is None else table.texts(edge))
    curves = []
    for group in np.unique(groups):
        rows = np.flatnonzero((groups == group) & np.isfinite(values))
        rows = rows[np.argsort(frequencies[rows])]
        if len(rows) < 2 or frequencies[rows[0]] < 0 or (np.diff(frequencies[rows]) == 0).any():
            break
        curves.append(Curve(frequencies[rows], values[rows]))
    else:
        if curves:
            shared = min(curves, key=lambda curve: curve.frequencies[-1]).frequencies
            return Curve(shared, np.mean([curve(shared) for curve in curves], axis=0))
    raise InputError(f"needs {names[0]} at two or more frequencies, none negative or repeated", source=path)


def read_mtf(path: Path) -> Curve:
    """From `sfr` or `transfer mtf`."""
    curve = read_curve(path, *MTF_COLUMNS)
    if not 0.5 <= curve.values[0] <= 2:
        raise InputError(
            f"has an MTF that starts at {curve.values[0]:g}", source=path, advice="It must start near 1."
        )
    if curve.frequencies[0] == 0:
        return curve
    return Curve(np.r_[0, curve.frequencies], np.r_[1, curve.values])


def read_noise(path: Path, name: str) -> Curve:
    """A power spectrum from `transfer`."""
    return _not_negative(read_curve(path, name), name, path)


def read_weighting(path: Path) -> Curve:
    """Against cycles a degree."""
    return _not_negative(read_curve(path, "weight", frequency="cycles_per_degree"), "weight", path)


def _not_negative(curve: Curve, name: str, path: Path) -> Curve:
    if (curve.values < 0).any():
        raise InputError(f"has a negative {name}", source=path)
    return curve


def plotted(x: ArrayLike, y: ArrayLike, x_label: str, y_label: str) -> dict[str, Any]:
    """An entry of a score's `curves`."""
    rounded = ([float(f"{value:.5g}") for value in np.asarray(axis).tolist()] for axis in (x, y))
    return {**dict(zip("xy", rounded, strict=True)), "x_label": x_label, "y_label": y_label}
