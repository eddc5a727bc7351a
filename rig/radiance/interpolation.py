"""Weights that move a picture by a fraction of a pixel and leave its sharpness and grain as they were."""

import numpy as np
from numpy.typing import ArrayLike

LOBES = 6
_KAISER_BETA = 5.0


def sinc_weights(fractions: ArrayLike, lobes: int = LOBES) -> np.ndarray:
    """For the value at each fraction past a pixel: the weights of pixels 1 − `lobes` to `lobes` from it.

    With six lobes the response stays within 1 % of 1 up to 0.37 cycles a pixel.
    """
    distances = np.arange(1 - lobes, lobes + 1) - np.asarray(fractions, float)[..., None]
    window = np.i0(_KAISER_BETA * np.sqrt(np.maximum(1 - (distances / lobes) ** 2, 0)))
    weights = np.sinc(distances) * window
    return (weights / weights.sum(axis=-1, keepdims=True)).astype(np.float32)
