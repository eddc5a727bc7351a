"""Fuzzy similarity in the manner of Van der Weken, Nachtegael and Kerre (2004, 2007).

A plane is a fuzzy set, with memberships from 0 to 1. A measure compares the sets along their last axis.
The authors' numbered formulas were not available, so each measure here is named for what it computes.
"""

from collections.abc import Callable

import numpy as np

from pipeline.metrics.array_checks import checked_pair
from pipeline.metrics.full.strips import mean_of
from pipeline.metrics.metric import Score
from rig.blocks import block_pixels
from rig.data_range import on_255
from rig.errors import InputError
from rig.parallel import map_bands

Measure = Callable[[np.ndarray, np.ndarray], np.ndarray]

_BLOCK = 8
_BINS = 256
# The value of L*, a* and b* that has membership 0, and the span up to membership 1.
_LAB_SCALES = ((0, 100), (-128, 255), (-128, 255))


def _quotient(smaller: np.ndarray, larger: np.ndarray) -> np.ndarray:
    return np.divide(smaller, larger, out=np.ones_like(larger), where=larger > 0)


def _distance(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """1 − mean |A − B|."""
    return 1 - np.abs(a - b).mean(axis=-1)


def _ratio(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The mean of min(A, B) / max(A, B)."""
    return _quotient(np.minimum(a, b), np.maximum(a, b)).mean(axis=-1)


def _area(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """min(|A|, |B|) / max(|A|, |B|)."""
    return _ratio(a.sum(axis=-1, keepdims=True), b.sum(axis=-1, keepdims=True))


def _union(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """min(|A|, |B|) / |A ∪ B|."""
    return _quotient(np.minimum(a.sum(axis=-1), b.sum(axis=-1)), np.asarray(np.maximum(a, b).sum(axis=-1)))


_MEASURES: dict[str, Measure] = {"distance": _distance, "ratio": _ratio, "area": _area, "union": _union}


def fuzzy_neighbourhood(
    reference: np.ndarray, test: np.ndarray, *, measure: str = "union", data_range: float | None = None
) -> Score:
    """A measure's mean over 8 × 8 blocks of grey images, weighted by likeness in homogeneity.

    The value runs from 0 to 1, which is for equal images.
    White is `data_range`. Without it, 255 is assumed, and data that is not on 0-255 gives a `ScaleWarning`.
    Raises InputError if the images differ in shape, are not finite, or are under 8 pixels a side.
    """
    reference, test = on_255(data_range, reference, test)
    x, y = checked_pair(reference, test, least_side=_BLOCK)
    blocks, _ = _compare(x, y, (0, 255), _named(measure))
    return Score(mean_of(blocks), 1 - blocks)


def fuzzy_combined(reference_lab: np.ndarray, test_lab: np.ndarray, *, blocks: str, histograms: str) -> Score:
    """The neighbourhood form of one fuzzy measure, times another of the histograms' complements.

    The images are Lab, with at least 8 pixels a side. `blocks` and `histograms` are each `distance`, `ratio`,
    `area` or `union`. L*, a* and b* are compared in turn, and the three products are averaged.

    Returns a similarity that is 1 for equal images. The map is 1 less each block's. Raises `InputError` for
    an unknown measure, or images that differ in shape or are not finite.
    """
    x, y = checked_pair(reference_lab, test_lab, least_side=_BLOCK, channels=3)
    products = []
    for channel, scale in enumerate(_LAB_SCALES):
        local, counts = _compare(x[..., channel], y[..., channel], scale, _named(blocks))
        products.append(local * _named(histograms)(*(1 - counts / counts.max(axis=1, keepdims=True))))
    similarity = np.mean(products, axis=0)
    return Score(mean_of(similarity), 1 - similarity)


def _named(measure: str) -> Measure:
    if measure not in _MEASURES:
        raise InputError(
            f"there is no fuzzy measure {measure!r}", advice=f"Use one of {', '.join(_MEASURES)}."
        )
    return _MEASURES[measure]


def _compare(
    x: np.ndarray, y: np.ndarray, scale: tuple[int, int], measure: Measure
) -> tuple[np.ndarray, np.ndarray]:
    """Each whole block's weighted similarity, and the two histograms of those blocks."""

    def compare_strip(start: int, stop: int) -> tuple[np.ndarray, list[np.ndarray]]:
        a, b = (_block_memberships(plane[start * _BLOCK : stop * _BLOCK], *scale) for plane in (x, y))
        # Homogeneity is 1 − (max − min), and two numbers are as alike as 1 − their difference.
        likeness = 1 - np.abs(np.ptp(a, axis=-1) - np.ptp(b, axis=-1))
        levels = (np.rint(members.ravel() * (_BINS - 1)).astype(np.intp) for members in (a, b))
        return likeness * measure(a, b), [np.bincount(level, minlength=_BINS) for level in levels]

    similarities, counts = zip(*map_bands(compare_strip, len(x) // _BLOCK, 16), strict=True)
    return np.vstack(similarities), np.sum(counts, axis=0)


def _block_memberships(plane: np.ndarray, zero: int, span: int) -> np.ndarray:
    return np.clip((block_pixels(plane, _BLOCK).astype(np.float64) - zero) / span, 0, 1)
