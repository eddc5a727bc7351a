"""Patterns whose spectra are known by hand, and a steerable band written straight from its definition."""

import numpy as np


def grating(shape, across, down=0.0):
    """A cosine of amplitude 1. Frequencies are in cycles a pixel."""
    y, x = np.indices(shape)
    return np.cos(2 * np.pi * (across * x + down * y))


def checkerboard(shape):
    """Single pixels of 1 and −1."""
    return grating(shape, 0.5, 0.5)


def steerable_band(image, scale, orientation):
    """Of four orientations, for sides that 2^scale divides. Scale 0 is the octave about a quarter cycle."""
    down, across = np.meshgrid(*map(np.fft.fftfreq, image.shape), indexing="ij")
    octaves = np.log2(np.maximum(np.hypot(down, across), 1e-9) / 0.25) + scale
    radial = np.cos(np.pi / 2 * np.clip(octaves, -1, 1))
    angular = 1j * 0.8**0.5 * np.cos(np.arctan2(down, across) - orientation * np.pi / 4) ** 3
    return 4**scale * np.fft.ifft2(np.fft.fft2(image) * radial * angular).real[:: 2**scale, :: 2**scale]
