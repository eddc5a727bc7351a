"""The visible difference predictor of Daly (1993), as extended by Mantiuk et al. (2005) in HDR-VDP 1.7."""

from collections.abc import Iterator
from functools import cache

import numpy as np
from scipy import fft

from pipeline.metrics.array_checks import check_pixels_per_degree, check_range, checked_pair
from pipeline.metrics.full.strips import mean_of
from pipeline.metrics.metric import Score
from pipeline.metrics.vision import daly_csf
from rig.parallel import core_count

PIXELS_PER_DEGREE = 30.0
DISTANCE_M = 0.5

_DARKEST_CD_M2, _BRIGHTEST_CD_M2 = 1e-4, 1e8
_ADAPTATIONS_CD_M2 = (0.001, 0.01, 0.1, 1.0, 10.0, 100.0)
_PEAK_CONTRAST_PERCENT = 0.6
_BANDS, _FANS = 5, 6


class _Grid:
    """The frequencies of a real image's spectrum, and the transforms to and from it."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape = shape
        down, across = fft.fftfreq(shape[0]).astype(np.float32), fft.rfftfreq(shape[1]).astype(np.float32)
        self.cycles_per_pixel = np.hypot(down[:, None], across)
        self.angle = np.arctan2(down[:, None], across)

    def spectrum(self, image: np.ndarray) -> np.ndarray:
        return fft.rfft2(image.astype(np.float32, copy=False), workers=core_count())

    def filtered(self, spectrum: np.ndarray, gain: np.ndarray) -> np.ndarray:
        return fft.irfft2(spectrum * gain, self.shape, overwrite_x=True, workers=core_count())


def hdr_vdp(
    reference_cd_m2: np.ndarray,
    test_cd_m2: np.ndarray,
    *,
    pixels_per_degree: float = PIXELS_PER_DEGREE,
    distance_m: float = DISTANCE_M,
) -> Score:
    """The share of pixels, on 0-1, at which a difference is seen with a probability of 0.75 or more.

    The images are luminance in cd/m², with at least 8 pixels a side. The map is that probability. Raises
    `InputError` if they differ in shape or are not finite, or the viewing is out of range.
    """
    x, y = checked_pair(reference_cd_m2, test_cd_m2, least_side=8)
    check_pixels_per_degree(pixels_per_degree)
    check_range("the viewing distance in metres", distance_m, 0.01, 1000)
    grid = _Grid(x.shape)
    unchanged = np.abs(x - y) < 1e-4
    x, y = _positive(x), _positive(y)
    seen_x, seen_y = _seen_spectra(grid, x, y, pixels_per_degree, distance_m)
    evidence = np.zeros(x.shape, np.float32)
    for gain, low_pass in _cortex_channels(grid):
        first, second = grid.filtered(seen_x, gain), grid.filtered(seen_y, gain)
        threshold = _elevation(grid, first, low_pass)
        np.maximum(np.minimum(threshold, _elevation(grid, second, low_pass), out=threshold), 1, out=threshold)
        first -= second
        first /= threshold
        evidence += np.power(np.abs(first, out=first), 3.5, out=first)
    probability = -np.expm1(-evidence)
    probability[unchanged] = 0
    details = {"p95": mean_of(probability >= 0.95), "mean_probability": mean_of(probability)}
    return Score(mean_of(probability >= 0.75), probability, details)


def display_luminance(grey: np.ndarray, channel: str) -> np.ndarray:
    """A grey plane on 0-255, shown from 1 to 100 cd/m². `luma` has a gamma of 2.2, and `lightness` is L*."""
    share = np.divide(grey, 255, dtype=np.float32)
    if channel == "luma":
        return 1 + 99 * share**2.2
    return 1 + 99 * np.where(share > 0.08, ((share + 0.16) / 1.16) ** 3, share * (2700 / 24389))


def response(luminance_cd_m2: np.ndarray) -> np.ndarray:
    """The count of threshold steps from darkness up to a luminance. In bright light a step is 1 %."""
    log_luminance = np.log(np.clip(luminance_cd_m2, _DARKEST_CD_M2, _BRIGHTEST_CD_M2))
    return np.interp(log_luminance, *_response_curve())


@cache
def _response_curve() -> tuple[np.ndarray, np.ndarray]:
    """The integral of the highest sensitivity that Daly's CSF gives at each luminance, for any pattern.

    Sensitivity is highest in a large field, where it is A(L) ρ g(B(L) ρ). Its peak over ρ goes as A / B.
    """
    log_luminance = np.linspace(np.log(_DARKEST_CD_M2), np.log(_BRIGHTEST_CD_M2), 4001)
    between = np.exp((log_luminance[1:] + log_luminance[:-1]) / 2)
    sensitivity = (1 + 0.7 / between) ** -0.2 * (1 + 100 / between) ** -0.15
    return log_luminance, np.append(0, np.cumsum(sensitivity * np.diff(log_luminance) / np.log(1.01)))


def _positive(luminance: np.ndarray) -> np.ndarray:
    lit = luminance > 0
    least = luminance.min(where=lit, initial=np.inf) if lit.any() else _DARKEST_CD_M2
    return np.maximum(luminance, least, dtype=np.float32)


def _seen_spectra(
    grid: _Grid, x: np.ndarray, y: np.ndarray, pixels_per_degree: float, distance_m: float
) -> list[np.ndarray]:
    """Both images after the eye's optics, response and contrast sensitivity, in units of threshold."""
    cycles_per_degree = grid.cycles_per_pixel * np.float32(pixels_per_degree)
    optics = _optics(cycles_per_degree, mean_of(np.log10(x)))
    adaptation, y = grid.filtered(grid.spectrum(x), optics), grid.filtered(grid.spectrum(y), optics)
    responses = [grid.spectrum(response(image) / _PEAK_CONTRAST_PERCENT) for image in (adaptation, y)]
    # Accommodation and oblique orientations narrow the CSF.
    narrowed = cycles_per_degree / (
        0.856 * float(distance_m) ** 0.14 * (0.11 * np.cos(4 * grid.angle) + 0.89)
    )
    seen = [np.zeros(grid.shape, np.float32) for _ in responses]
    for level, corners in zip(_ADAPTATIONS_CD_M2, np.eye(len(_ADAPTATIONS_CD_M2)), strict=True):
        weight = np.interp(adaptation, _ADAPTATIONS_CD_M2, corners).astype(np.float32)
        if weight.any():
            gain = np.minimum(daly_csf(cycles_per_degree, level), daly_csf(narrowed, level))
            gain[0, 0] = 0
            # The CSF includes the optics, which have been applied already.
            gain = np.minimum(gain / max(gain.max(), 1e-20) / optics, 1)
            for total, spectrum in zip(seen, responses, strict=True):
                total += weight * grid.filtered(spectrum, gain)
    return [grid.spectrum(image) for image in seen]


def _optics(cycles_per_degree: np.ndarray, mean_log_luminance: float) -> np.ndarray:
    """The eye's transfer function (Deeley et al. 1991), with the pupil of Moon and Spencer (1944)."""
    pupil_mm = 4.9 - 3 * float(np.tanh(0.4 * (mean_log_luminance + 1)))
    fall = (cycles_per_degree / (20.9 - 2.1 * pupil_mm)) ** (1.3 - 0.07 * pupil_mm)
    fall[0, 0] = min(fall[0, 1], fall[1, 0])
    return np.exp(-np.minimum(fall - fall[0, 0], 40))


def _cortex_channels(grid: _Grid) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The filter of each channel of Watson's cortex transform, with the low pass that bounds its band."""
    radius = grid.cycles_per_pixel
    base = np.where(radius < 1 / 24, np.exp(-((72 * radius) ** 2) / 2), 0)

    def mesa(band: int) -> np.ndarray:
        return base if band == _BANDS else (1 + np.cos(np.pi * np.clip(1.5 * 2**band * radius - 1, 0, 1))) / 2

    for band in range(_BANDS):
        low_pass = mesa(band)
        ring = np.maximum(low_pass - mesa(band + 1), 0)
        for fan in range(_FANS):
            off_centre = np.abs(np.abs(grid.angle - (fan / _FANS - 0.5) * np.pi) - np.pi / 2)
            off_centre = np.minimum(_FANS * (np.pi / 2 - off_centre), np.pi)
            yield ring * (1 + np.cos(off_centre)) / 2, low_pass
    yield base, base


def _elevation(grid: _Grid, signal: np.ndarray, low_pass: np.ndarray) -> np.ndarray:
    """How far a channel's own signal raises its threshold, smoothed because masking ignores phase."""
    raised = np.square(np.square(6 * signal))
    raised += 1
    return grid.filtered(grid.spectrum(np.sqrt(np.sqrt(raised, out=raised), out=raised)), low_pass)
