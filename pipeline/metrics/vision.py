"""Models of the eye's sensitivity. Frequencies are in cycles a degree, and luminance in cd/m²."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

_CPIQ_PEAK = 4.0
# Barten's k: the ratio of signal to noise at which the eye detects a pattern.
_SIGNAL_TO_NOISE = 3.0


def cpiq_csf(frequency: np.ndarray) -> np.ndarray:
    """The sensitivity that IEEE 1858 uses for acutance, scaled to a peak of 1."""
    return (frequency / _CPIQ_PEAK) ** 0.8 * np.exp(-0.2 * (frequency - _CPIQ_PEAK))


def opponent_sensitivities(f: np.ndarray) -> np.ndarray:
    """Of the achromatic, red-green and yellow-blue channels, at `f` cycles a degree. Each is 1 at 0."""
    achromatic = (46 + 75 * f**0.9) * np.exp(-0.2 * f) / 46
    red_green = (109.1413 * np.exp(-0.0004 * f**3.4244) + 93.5971 * np.exp(-0.0037 * f**2.1677)) / 202.7384
    return np.stack([achromatic, red_green, np.exp(-0.1039 * f**1.6487)], axis=-1)


def grain_sensitivities(frequency: np.ndarray) -> np.ndarray:
    """For L*, a* and b* along a new last axis, each with a peak of 1. The last two are those of ISO 15739."""
    return np.concatenate(
        [cpiq_csf(frequency)[..., None], opponent_sensitivities(frequency)[..., 1:]], axis=-1
    )


def barten_csf(frequency: np.ndarray, luminance_cd_m2: float, field_deg: float) -> np.ndarray:
    """The reciprocal of the least visible modulation, in a square field (Barten 1999)."""
    pupil_mm = 5 - 3 * np.tanh(0.4 * np.log10(luminance_cd_m2 * field_deg**2 / 1600))
    spread_deg = np.hypot(0.5, 0.08 * pupil_mm) / 60
    trolands = (
        np.pi * pupil_mm**2 / 4 * luminance_cd_m2 * (1 - (pupil_mm / 9.7) ** 2 + (pupil_mm / 12.4) ** 4)
    )
    optics = np.exp(-2 * (np.pi * spread_deg * frequency) ** 2)
    integration = 2 / 0.1 * (1 / field_deg**2 + 1 / 12**2 + (frequency / 15) ** 2)
    photon_noise = 1 / (0.03 * 1.2274e6 * trolands)
    neural_noise = 3e-8 / -np.expm1(-((frequency / 7) ** 2))
    return optics / _SIGNAL_TO_NOISE / np.sqrt(integration * (photon_noise + neural_noise))


def barten_1990_csf(frequency: np.ndarray, luminance_cd_m2: float, field_deg: float) -> np.ndarray:
    """The simpler formula with which the square-root integral was published (Barten 1990)."""
    height = 540 * (1 + 0.7 / luminance_cd_m2) ** -0.2 / (1 + 12 / (field_deg * (1 + frequency / 3) ** 2))
    return height * frequency * _fall(_decay(luminance_cd_m2) * frequency)


def large_field_csf(luminance_cd_m2: np.ndarray) -> Callable[[float], np.ndarray]:
    """Barten's (1990) function of frequency as Yee (2004) has it: with no field size, and a gain of 440."""
    gain, decay = 440 * (1 + 0.7 / luminance_cd_m2) ** -0.2, _decay(luminance_cd_m2)
    return lambda frequency: gain * frequency * _fall(np.minimum(decay * frequency, 200))


def daly_csf(frequency: np.ndarray, luminance_cd_m2: float) -> np.ndarray:
    """The shape of Daly's (1993) CSF for a field of one square degree."""
    frequency = np.maximum(frequency, 1e-6)
    fall = _fall(0.9 * _decay(luminance_cd_m2) * frequency)
    return (3.23**5 / frequency**3 + 1) ** -0.2 * frequency * fall


def _decay(luminance_cd_m2: Any) -> Any:
    """Barten's b, in degrees a cycle."""
    return 0.3 * (1 + 100 / luminance_cd_m2) ** 0.15


def _fall(exponent: np.ndarray) -> np.ndarray:
    """Barten's exp(−bu) √(1 + 0.06 exp(bu)), in a form that cannot overflow."""
    fall = np.exp(-exponent)
    return np.sqrt(fall * (fall + 0.06))


def mannos_threshold(frequency: float) -> float:
    """The least visible contrast, by Mannos and Sakrison's CSF as the noise quality measure scales it."""
    return math.exp(min((0.114 * frequency) ** 1.1, 100)) / (520 * (0.0192 + 0.114 * frequency))


def threshold_cd_m2(adaptation: np.ndarray) -> np.ndarray:
    """The threshold-versus-intensity curve of Ward Larson, Rushmeier and Piatko (1997)."""
    level = np.log10(adaptation)
    pieces = [
        lambda level: level - 1.255,
        lambda level: (0.249 * level + 0.65) ** 2.7 - 0.72,
        lambda level: level - 0.395,
        lambda level: (0.405 * level + 1.6) ** 2.18 - 2.86,
        lambda level: -2.86,
    ]
    piece = np.digitize(level, [1.9, -0.0184, -1.44, -3.94])
    return 10 ** np.piecewise(level, [piece == number for number in range(len(pieces))], pieces)


def contextual_csf(csf: np.ndarray, rms_contrast: np.ndarray, masking: float) -> np.ndarray:
    """Detection within a picture that has this contrast in the octave around each frequency."""
    return csf / np.sqrt(1 + masking * (rms_contrast * csf) ** 2)


def contextual_vpf(contextual: np.ndarray, modulation: np.ndarray) -> np.ndarray:
    """The reciprocal of the least visible change in a band that has this modulation already."""
    threshold, k = 1 / contextual, _SIGNAL_TO_NOISE
    masked = (threshold**2 + 0.04 * (k * modulation) ** 2) / (1 + 0.004 * k * modulation / threshold)
    return (np.sqrt(masked + modulation**2) + modulation) / masked
