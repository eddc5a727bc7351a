"""CIELAB's cube root with its straight toe, used as a near-perceptual axis for device RGB too."""

import numpy as np

KNEE = 6 / 29


def compress(linear: np.ndarray) -> np.ndarray:
    return np.where(linear > KNEE**3, np.cbrt(linear), linear / (3 * KNEE**2) + 4 / 29)


def expand(compressed: np.ndarray) -> np.ndarray:
    return np.where(
        compressed > KNEE, compressed * compressed * compressed, 3 * KNEE**2 * (compressed - 4 / 29)
    )
