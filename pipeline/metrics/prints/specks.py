"""Specks: small places that are much lighter or darker than the original, the grain and the fit explain."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import cv2
import numpy as np

from pipeline.alignment.geometry import reduce, scaled_shape
from pipeline.metrics.metric import Score
from pipeline.metrics.prints.residual import Separation
from rig.colorimetry import lab_to_xyz

# A speck stands out by this much L*, and by this many standard deviations of what is usual at its place.
_LEAST_CONTRAST, _LEAST_SCORE = 5.0, 6.0
# A speck covers this much at full contrast. The open dots of a halftone's shadows are far smaller.
_LEAST_COVER_MM2, _LEAST_ROOM_Y = 0.008, 0.15
# Of an edge's contrast. Any capture rings beside the few strongest edges, which a percentile misses.
_LEAST_EDGE_MISFIT = 0.09
_OVER_CROWD = 2.0
_SMOOTHING_MM, _NEIGHBOURHOOD_MM = 0.06, 1.0
_TONE_BINS, _SAMPLES = 16, 40_000
# Of a normal distribution: the standard deviation over the 80th percentile of the size, and over its mean.
_BY_PERCENTILE, _BY_MEAN = 0.78, 1.25
# Either kind shows where the print is this far in L* from the paper, or from the black.
_ROOM_L = 15.0
_LEAST_SHARE = 0.5
# The pixels blur a speck's outline.
_AREA_ERROR, _SMALLEST_MM2 = 0.15, 0.03


@dataclass(frozen=True)
class Specks:
    contrast: np.ndarray
    """The ΔL* of each pixel that belongs to a speck, and zero elsewhere."""
    missing_ink_mm2: np.ndarray
    dirt_mm2: np.ndarray
    """The area of each."""


def find_specks(parts: Separation) -> Specks:
    per_mm = parts.pixels_per_mm
    residual = cv2.extractChannel(parts.residual, 0)
    residual -= _local(residual, per_mm, _median)
    smooth = cv2.GaussianBlur(residual, (0, 0), max(0.6, _SMOOTHING_MM * per_mm))
    size = cv2.absdiff(smooth, 0)
    usual = _usual(parts, size)
    # Where every millimetre has a peak, the peaks are a pattern, such as a screen's moiré in the shadows.
    crowd = _local(cv2.dilate(size, _square(_NEIGHBOURHOOD_MM / 2 * per_mm)), per_mm, _median)
    seeds = size > cv2.max(cv2.max(_LEAST_SCORE * usual, _OVER_CROWD * crowd), _LEAST_CONTRAST)
    contrast, areas = np.zeros_like(residual), [np.zeros(0), np.zeros(0)]
    for kind, sign in enumerate((1, -1) if seeds.any() else ()):
        # A speck's outline lies at half its contrast.
        peaks = cv2.dilate(cv2.max(sign * residual, 0) * (seeds & (sign * smooth > 0)), _square(0.3 * per_mm))
        inside = (peaks > 0) & (2 * sign * residual > peaks) & (sign * smooth > _LEAST_SCORE / 2 * usual)
        # Specks are counted by their seeds, which noise does not break into pieces.
        places = np.nonzero(inside)
        labels = cv2.connectedComponents(np.uint8(peaks > 0))[1][places]
        covered = np.bincount(labels, _cover(parts.expected[..., 0][places], residual[places]), 1)
        is_speck = covered >= _LEAST_COVER_MM2 * per_mm**2
        areas[kind] = np.bincount(labels, minlength=1)[is_speck] / per_mm**2
        contrast[places] += residual[places] * is_speck[labels]
    return Specks(contrast, *areas)


def without_specks(parts: Separation, specks: Specks) -> Separation:
    if not specks.missing_ink_mm2.size + specks.dirt_mm2.size:
        return parts
    skirts = cv2.dilate(
        np.uint8(specks.contrast != 0), _square(0.2 * parts.pixels_per_mm + parts.blur.sigma_px)
    )
    residual = parts.residual.copy()
    residual[skirts > 0] = 0
    return replace(parts, residual=residual)


def print_specks(parts: Separation, specks: Specks) -> Score:
    """In mm² to a m² of the print, with each kind taken over the part of the picture in which it can show."""
    lightness = parts.expected[::4, ::4, 0] if parts.shown is None else parts.expected[..., 0][parts.shown]
    shown_mm2 = (parts.grey.size if parts.shown is None else lightness.size) / parts.pixels_per_mm**2
    darkest, lightest = parts.swatches.lab[:, 0].min(), parts.swatches.lab[:, 0].max()
    kinds = {
        "missing_ink": (specks.missing_ink_mm2, np.mean(lightness < max(lightest, 90) - _ROOM_L)),
        "dirt": (specks.dirt_mm2, np.mean(lightness > min(darkest, 15) + _ROOM_L)),
    }
    shares = np.concatenate(
        [1e6 * areas / (max(share, _LEAST_SHARE) * shown_mm2) for areas, share in kinds.values()]
    )
    value = float(shares.sum())
    # Specks fall by chance, so another sheet of the paper would have other ones.
    chance = math.hypot(np.linalg.norm(shares), 1e6 * _SMALLEST_MM2 / shown_mm2)
    details = {
        "uncertainty": math.hypot(chance, _AREA_ERROR * value),
        "count": len(shares),
        "area_mm2": float(specks.missing_ink_mm2.sum() + specks.dirt_mm2.sum()),
        "inspected_mm2": shown_mm2,
    }
    details |= {
        name: {"count": len(areas), "area_mm2": float(areas.sum())} for name, (areas, _) in kinds.items()
    }
    # Widened, so that a speck survives in a reduced map.
    return Score(value, cv2.dilate(abs(specks.contrast), _square(0.3 * parts.pixels_per_mm)), details)


def _cover(lightness: np.ndarray, change: np.ndarray) -> np.ndarray:
    """The share of a pixel that bare paper, or black, would have to fill to change it so."""
    ground, seen = (lab_to_xyz(np.outer(each, [1, 0, 0]))[:, 1] for each in (lightness, lightness + change))
    return abs(seen - ground) / np.maximum(np.where(change > 0, 1 - ground, ground), _LEAST_ROOM_Y)


def _usual(parts: Separation, size: np.ndarray) -> np.ndarray:
    """The standard deviation of the smoothed residual without specks, by tone, at edges, and nearby."""
    sharp = np.ascontiguousarray(parts.sharp)
    around = _square(1.5 + parts.blur.sigma_px)
    edges = cv2.dilate(sharp, around) - cv2.erode(sharp, around)
    tones = cv2.convertScaleAbs(parts.grey, alpha=255)
    stride = max(1, round(math.sqrt(size.size / _SAMPLES)))
    some_size, some_edges, some_tones = (plane[::stride, ::stride].ravel() for plane in (size, edges, tones))
    bins, is_even = some_tones // (256 // _TONE_BINS), some_edges <= np.percentile(some_edges, 75)
    groups = {index: some_size[(bins == index) & is_even] for index in range(_TONE_BINS)}
    levels = {index: np.percentile(group, 80) for index, group in groups.items() if len(group) >= 50}
    levels = levels or {0: np.percentile(some_size, 80)}
    lut = np.interp((np.arange(256) + 0.5) * _TONE_BINS / 256 - 0.5, list(levels), list(levels.values()))
    is_edge = some_edges >= np.percentile(some_edges, 95)
    excess = np.sqrt(np.maximum(some_size**2 - lut[some_tones] ** 2, 0)) / (some_edges + 1)
    by_edges = max(float(np.percentile(excess[is_edge], 80)), _LEAST_EDGE_MISFIT) * edges
    usual = _BY_PERCENTILE * cv2.magnitude(cv2.LUT(tones, lut.astype(np.float32)), np.float32(by_edges))
    nearby = _local(cv2.min(size, 4 * usual + 1), parts.pixels_per_mm, lambda cells: cv2.blur(cells, (3, 3)))
    return cv2.max(usual, _BY_MEAN * nearby)


def _local(plane: np.ndarray, pixels_per_mm: float, smooth: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    shape = scaled_shape(plane.shape, min(0.25, 1 / (_NEIGHBOURHOOD_MM * pixels_per_mm)))
    return cv2.resize(smooth(reduce(plane, shape)), plane.shape[::-1])


def _median(cells: np.ndarray) -> np.ndarray:
    return cv2.medianBlur(cells, 5)


def _square(reach_px: float) -> np.ndarray:
    return np.ones((2 * max(1, round(reach_px)) + 1,) * 2, np.uint8)
