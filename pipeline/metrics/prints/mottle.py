"""Mottle: blotches of 2.5 to 10 mm in wavelength, beyond what the grain itself has at that size."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import cv2
import numpy as np
from scipy import fft

from pipeline.alignment.geometry import reduce, scaled_shape
from pipeline.metrics.metric import Score
from pipeline.metrics.prints.residual import Separation
from pipeline.metrics.prints.tones import Places, at_standard_tones, tone_shares

HIGHEST_CYCLES_PER_MM = 0.4
"""Anything finer is grain."""

_LOWEST_CYCLES_PER_MM = 0.1
# Grain's spectrum is nearly flat at low frequencies. Its height and its slope are read in these bands.
_PLATEAU_CYCLES_PER_MM, _SLOPE_CYCLES_PER_MM, _MOST_RISE = (0.55, 1.0), (1.0, 1.6), 1.6
_MEDIAN_OF_A_SQUARE = 0.4549
_PIXELS_PER_MM, _CELL_MM = 4.0, 3.0
# The original's contrast within 3 mm, as a share of its range, at which a place counts half.
_SMOOTH = 0.05
_REGIONS_A_SIDE = 4
# The relative standard deviation of one cell's variance.
_CELL_SCATTER = 1.2
# What the colour LUT's misfit adds: a share of the value, and an amount of L*.
_MODEL_ERROR, _MODEL_FLOOR = 0.03, 0.04


@dataclass(frozen=True)
class Blotches:
    """On a coarse grid."""

    spectrum: np.ndarray
    """The cosine transform of the residual: rows × columns × Lab."""
    cycles_per_mm: np.ndarray
    pixels_per_mm: float
    plateau: np.ndarray
    """For each of Lab, the grain's power in one cell of the spectrum."""

    def band(self, low: float, high: float) -> np.ndarray:
        return (self.cycles_per_mm >= low) & (self.cycles_per_mm < high)


def find_blotches(parts: Separation) -> Blotches:
    shape = scaled_shape(parts.grey.shape, min(1, _PIXELS_PER_MM / parts.pixels_per_mm))
    per_mm = parts.pixels_per_mm * shape[1] / parts.grey.shape[1]
    spectrum = fft.dctn(reduce(parts.residual, shape), axes=(0, 1), norm="ortho")
    down, across = (np.arange(side) * per_mm / (2 * side) for side in shape)
    blotches = Blotches(spectrum, np.hypot(down[:, None], across), per_mm, np.zeros(3))
    bands = [spectrum[blotches.band(*band)] for band in (_PLATEAU_CYCLES_PER_MM, _SLOPE_CYCLES_PER_MM)]
    # Medians, so that the peaks of a screen's moiré do not count.
    powers = [np.median(cells**2, axis=0) / _MEDIAN_OF_A_SQUARE + 1e-12 for cells in bands if cells.size]
    if not powers:
        return blotches
    # A Gaussian spectrum through the two bands rises by about this much more towards the mottle's.
    return replace(blotches, plateau=powers[0] * np.clip(np.sqrt(powers[0] / powers[-1]), 1, _MOST_RISE))


def without_mottle(parts: Separation, blotches: Blotches) -> Separation:
    """Levels the coarse end of the spectrum to the grain's, so that a tile's window has nothing to leak."""
    excess = np.zeros_like(blotches.spectrum)
    for low, high in pairwise(np.linspace(0, HIGHEST_CYCLES_PER_MM, 5)):
        band = blotches.band(low, high)
        if band.any():
            cells = blotches.spectrum[band]
            kept = np.sqrt(blotches.plateau / (np.mean(cells**2, axis=0) + 1e-12))
            excess[band] = cells * np.maximum(1 - kept, 0)
    coarse = fft.idctn(excess, axes=(0, 1), norm="ortho")
    mottle = cv2.resize(coarse, parts.grey.shape[::-1], interpolation=cv2.INTER_CUBIC)
    return replace(parts, residual=np.subtract(parts.residual, mottle, out=mottle))


def print_mottle(parts: Separation, blotches: Blotches) -> Score:
    """The RMS of L* at the standard tones."""
    spectrum, shape = blotches.spectrum[..., 0], blotches.spectrum.shape[:2]
    bands = (
        blotches.band(_LOWEST_CYCLES_PER_MM, HIGHEST_CYCLES_PER_MM),
        blotches.band(*_PLATEAU_CYCLES_PER_MM),
    )
    squares, fine = (fft.idctn(spectrum * band, norm="ortho") ** 2 for band in bands)
    floor = float(blotches.plateau[0] * bands[0].mean())
    of_grain = fine * (floor / (fine.mean() + 1e-12))

    layout = scaled_shape(shape, 1 / (_CELL_MM * blotches.pixels_per_mm))
    grey, box = reduce(parts.grey, shape), (round(_CELL_MM * blotches.pixels_per_mm) | 1,) * 2
    detail = reduce(abs(cv2.blur(grey * grey, box) - cv2.blur(grey, box) ** 2), layout).ravel()
    usable = np.ones(len(detail), bool)
    if parts.shown is not None:
        usable = reduce(parts.shown.astype(np.float32), layout).ravel() > 0.99
    shares = np.column_stack([reduce(plane, layout).ravel() for plane in cv2.split(tone_shares(grey))])
    down, across = (np.arange(side) * _REGIONS_A_SIDE // side for side in layout)
    regions = (down[:, None] * _REGIONS_A_SIDE + across).ravel() == np.arange(_REGIONS_A_SIDE**2)[:, None]
    variances = reduce(squares - of_grain, layout).ravel()
    chroma = np.hypot(*reduce(parts.expected, layout).reshape(-1, 3).T[1:])
    cells = Places(shares, chroma, detail / _SMOOTH**2, usable, regions)
    noise = at_standard_tones(variances, cells, scatter=_CELL_SCATTER, floor=floor)
    details = {
        "uncertainty": math.hypot(noise.error, _MODEL_ERROR * noise.rms, _MODEL_FLOOR),
        "by_tone": noise.tones_as_dict(),
    }
    # The picture's own detail hides mottle from the eye, and leaks into it.
    plain = cv2.resize(cells.weights.reshape(layout).astype(np.float32), shape[::-1])
    return Score(noise.rms, np.sqrt(squares * plain), details)
