"""From a session's radiance readings to reflectance: patch / white × the white's own reflectance."""

from bisect import bisect_left
from functools import lru_cache
from typing import Any

import numpy as np

from pipeline.session.conduct import Conductor
from rig.capture.journal import Entry
from rig.errors import InputError
from rig.spectra import radiance_to_xyz, tristimulus_weights

# Where the lamp is weaker than this share of its peak, as an LED is at 380 nm, the ratio is noise.
_FAINTEST_LAMP = 0.002


def spectrum_of(data: dict[str, Any]) -> tuple[np.ndarray, np.ndarray]:
    return np.asarray(data["wavelengths_nm"], float), np.asarray(data["radiance"], float)


def _whites_at(conductor: Conductor, readings: list[Entry]) -> np.ndarray:
    """The white's radiance at each reading, interpolated between the readings of it before and after."""
    journal = conductor.journal
    following = {
        white.data["previous"]: white for white in journal.all_done("white") if white.data.get("same_run")
    }
    numbers = [entry.number for entry in journal.entries if entry.kind == "reading"]
    whites = []
    for reading in readings:
        before = journal.entry(reading.data["white"])
        white = spectrum_of(before.data)[1]
        if (after := following.get(before.number)) and reading.number:
            first, here, end = (bisect_left(numbers, entry.number) for entry in (before, reading, after))
            white = white + (here - first + 1) / (end - first + 1) * (spectrum_of(after.data)[1] - white)
        whites.append(white)
    return np.array(whites)


def _diffuser_at(conductor: Conductor, readings: list[Entry]) -> tuple[np.ndarray, np.ndarray]:
    assert conductor.job.white_spectrum is not None
    wavelengths_nm = spectrum_of(readings[0].data)[0]
    reflectance = np.interp(wavelengths_nm, *conductor.job.white_spectrum)
    return wavelengths_nm, _whites_at(conductor, readings) / reflectance


def diffuser_luminance_cd_m2(conductor: Conductor, readings: list[Entry]) -> float:
    wavelengths_nm, diffuser = _diffuser_at(conductor, readings)
    return float(radiance_to_xyz(wavelengths_nm, diffuser.mean(axis=0))[1])


def chart_reflectances(conductor: Conductor, readings: list[Entry]) -> tuple[np.ndarray, np.ndarray]:
    """The wavelengths that the lamp lights, and the reflectances there."""
    wavelengths_nm, diffuser = _diffuser_at(conductor, readings)
    lit = np.flatnonzero(diffuser.min(axis=0) > _FAINTEST_LAMP * diffuser.max())
    if len(lit) == 0 or diffuser[:, lit[0] : lit[-1]].min(initial=1) <= 0:
        raise InputError(
            "the white has no light at some wavelengths", advice="Use a lamp with a continuous spectrum."
        )
    span = slice(lit[0], lit[-1] + 1)
    radiance = np.array([spectrum_of(reading.data)[1] for reading in readings])
    return wavelengths_nm[span], radiance[:, span] / diffuser[:, span]


# Each reading is checked as it comes, always on the same grid.
@lru_cache(maxsize=4)
def _weights(wavelengths_nm: tuple[float, ...]) -> np.ndarray:
    return tristimulus_weights(np.array(wavelengths_nm))


def readings_to_xyz(conductor: Conductor, readings: list[Entry]) -> np.ndarray:
    wavelengths_nm, reflectance = chart_reflectances(conductor, readings)
    return reflectance @ _weights(tuple(wavelengths_nm.tolist()))
