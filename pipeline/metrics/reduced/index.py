"""The overall quality index of a set of prints: Nuutinen (2012), equation 31."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from pipeline.metrics.registry import PRINT_ATTRIBUTES, find_metric
from rig.errors import InputError

Ranges = Mapping[str, tuple[float, float]]

# Prints that differ by less than this share of an attribute differ by rounding alone.
_SAME = 1e-6


def attribute_ranges(prints: Sequence[Mapping[str, float]]) -> dict[str, tuple[float, float]]:
    """The least and the greatest value of each attribute. Keep them to freeze the index's scale.

    `prints` is as for `quality_index`. Raises `InputError` if it is empty, or a print lacks an attribute.
    """
    columns = {name: _column(prints, name) for name in PRINT_ATTRIBUTES}
    return {name: (float(values.min()), float(values.max())) for name, values in columns.items()}


def attribute_loss(values: ArrayLike, low: float, high: float, *, better: str) -> np.ndarray:
    """Values scaled so that the better end of their range is 0 and the worse 1. Without a range, one half."""
    values = np.asarray(values, float)
    if high - low <= _SAME * max(abs(high), 1):
        return np.full(values.shape, 0.5)
    return (high - values if better == "higher" else values - low) / (high - low)


def quality_index(
    prints: Sequence[Mapping[str, float]],
    *,
    ranges: Ranges | None = None,
    weights: Mapping[str, float] | None = None,
) -> np.ndarray:
    """Nuutinen's (2012) quality index, for each print of one picture. Lower is better.

    Each print maps `color_contrast`, `graininess` and `sharpness` to its values. Each attribute is scaled to
    0-1 over `ranges`, by default the set's own, and weighted, by default with 1.

    Returns the mean of the three for each print. One outside frozen ranges can fall outside 0-1. Raises
    `InputError` if a print lacks an attribute.

    >>> good = {"color_contrast": 30, "graininess": 1, "sharpness": 0.6}
    >>> poor = {"color_contrast": 20, "graininess": 3, "sharpness": 0.9}
    >>> quality_index([good, poor]).tolist()
    [0.0, 1.0]
    """
    ranges = attribute_ranges(prints) if ranges is None else ranges
    total = np.zeros(len(prints))
    for name in PRINT_ATTRIBUTES:
        loss = attribute_loss(_column(prints, name), *ranges[name], better=find_metric(name).better)
        total += (weights or {}).get(name, 1.0) * loss
    return total / len(PRINT_ATTRIBUTES)


def _column(prints: Sequence[Mapping[str, float]], name: str) -> np.ndarray:
    values = np.array([attributes.get(name, np.nan) for attributes in prints], float)
    if values.size == 0 or not np.isfinite(values).all():
        raise InputError(f"the quality index needs a value of {name} for every print")
    return values
