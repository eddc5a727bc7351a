"""The noise quality measure of Damera-Venkata et al. (2000)."""

import math

import numpy as np
from scipy import fft

from pipeline.metrics.array_checks import check_range, checked_pair
from pipeline.metrics.full.pointwise import decibels
from pipeline.metrics.full.strips import mean_of
from pipeline.metrics.metric import Score
from pipeline.metrics.vision import mannos_threshold
from rig.data_range import on_255
from rig.errors import InputError
from rig.parallel import map_bands

VIEW_ANGLE_DEG = 180 / (3.5 * math.pi)
"""A picture seen from 3.5 times its size, as in the MeTriX MuX package."""

_OCTAVES = range(1, 6)
# No filter passes more than 64 cycles a picture, so only these columns of the spectrum are ever held.
_SPECTRUM_COLUMNS = 66


def nqm(
    reference: np.ndarray,
    test: np.ndarray,
    *,
    view_angle_deg: float = VIEW_ANGLE_DEG,
    data_range: float | None = None,
) -> Score:
    """The signal-to-noise ratio in dB of what is visible in two grey images. The map is the noise power.

    White is `data_range`. Without it, 255 is assumed, and data that is not on 0-255 gives a `ScaleWarning`.
    Raises InputError if the images differ in shape, are not finite, or are under 8 pixels a side.
    """
    reference, test = on_255(data_range, reference, test)
    x, y = checked_pair(reference, test, least_side=8)
    check_range("the viewing angle in degrees", view_angle_deg, 0.1, 360)
    rows, columns = x.shape
    filters = _filters(rows, columns)
    bands_x, bands_y = _bands_by_row(x, filters), _bands_by_row(y, filters)
    noise = np.empty(x.shape, np.float32)

    def fill(start: int, stop: int) -> float:
        a, b = (fft.irfft(bands[:, start:stop], columns) for bands in (bands_x, bands_y))
        seen_x, seen_y = _visible_parts(a, b, view_angle_deg)
        noise[start:stop] = (seen_x - seen_y) ** 2
        return float(np.sum(seen_x**2))

    signal = sum(map_bands(fill, rows, 64)) / x.size
    if signal < 1e-12:
        raise InputError("the original has no visible contrast, so there is no signal to compare noise with")
    return Score(decibels(signal, mean_of(noise)), noise)


def _octave(radius: np.ndarray, number: int) -> np.ndarray:
    distance = np.log2(np.maximum(radius, 1e-9)) - number
    return np.where(np.abs(distance) <= 1, (1 + np.cos(np.pi * distance)) / 2, 0)


def _filters(rows: int, columns: int) -> np.ndarray:
    """The low pass and the five octaves.

    For an odd side, the authors' program centres them off zero frequency and keeps the result's real part.
    That equals filtering with the mean of each filter and its mirror image.
    """
    down, across = np.arange(rows)[:, None], np.arange(min(columns // 2 + 1, _SPECTRUM_COLUMNS))
    mirrored = []
    for sign in (1, -1):
        radius = np.hypot(
            (sign * down - rows // 2) % rows - rows / 2,
            (sign * across - columns // 2) % columns - columns / 2,
        )
        mirrored.append([_octave(radius + 2, 1), *(_octave(radius, number) for number in _OCTAVES)])
    return np.mean(mirrored, axis=0)


def _bands_by_row(image: np.ndarray, filters: np.ndarray) -> np.ndarray:
    """Each filtered image, as the spectra of its rows."""
    kept = filters.shape[2]
    strips = map_bands(lambda start, stop: fft.rfft(image[start:stop])[:, :kept].copy(), len(image))
    return fft.ifft(filters * fft.fft(np.vstack(strips), axis=0), axis=1)


def _visible_parts(a: np.ndarray, b: np.ndarray, view_angle_deg: float) -> tuple[np.ndarray, np.ndarray]:
    """The sums of the reference's and the test's octaves, after masking and the contrast threshold."""
    below_a, below_b = a[0], b[0]
    seen_a, seen_b = np.zeros_like(below_a), np.zeros_like(below_b)
    for number in _OCTAVES:
        # On black, a contrast is infinite or undefined. It is only ever compared.
        with np.errstate(divide="ignore", invalid="ignore"):
            contrast_a, contrast_b = a[number] / below_a, b[number] / below_b
            change = np.abs(np.where(np.abs(contrast_b) > 1, 1, contrast_b) - contrast_a)
        # As in the authors' program, masking takes the octave's number for its frequency.
        masked = change < 0.86 * contrast_a - 0.56 * mannos_threshold(number)
        threshold = mannos_threshold(2**number / view_angle_deg)
        seen_a += np.where(np.abs(contrast_a) < threshold, 0, a[number])
        seen_b += np.where(np.abs(contrast_b) < threshold, 0, np.where(masked, a[number], b[number]))
        below_a, below_b = below_a + a[number], below_b + b[number]
    return seen_a, seen_b
