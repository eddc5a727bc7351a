"""Spectra of windowed tiles, and their averages over rings of equal frequency."""

from functools import cached_property

import numpy as np
from scipy import fft

from rig.blocks import cut_blocks
from rig.errors import InputError


class Tiling:
    """Square tiles that overlap by about half and reach every edge of an image.

    Frequencies are in cycles a pixel. The squared size of a spectrum is a power density in value² × pixel²,
    whose integral over the plane of frequencies is the variance.
    """

    def __init__(self, shape: tuple[int, ...], side: int) -> None:
        if min(shape[:2]) < side:
            raise InputError(f"has {shape[1]} × {shape[0]} pixels to measure, and {side} × {side} are needed")
        self.side = side
        tops, lefts = (
            np.linspace(0, length - side, round(2 * (length - side) / side) + 1).round().astype(int)
            for length in shape[:2]
        )
        self.layout = len(tops), len(lefts)
        self.tops, self.lefts = (part.ravel() for part in np.meshgrid(tops, lefts, indexing="ij"))
        hann = np.sin(np.pi * (np.arange(side, dtype=np.float32) + 0.5) / side) ** 2
        self.window = np.outer(hann, hann)
        self.down, self.across = fft.fftfreq(side)[:, None], fft.rfftfreq(side)[None, :]
        self.frequency = np.hypot(self.down, self.across)
        self.ring = np.rint(self.frequency * side).astype(int)
        # Half of the plane is held, so each cell off its two edges also stands for its mirror image.
        self.multiplicity = np.where((self.across == 0) | (self.across == 0.5), 1, 2) * np.ones((side, 1))

    def __len__(self) -> int:
        return len(self.tops)

    def cut(self, image: np.ndarray, chosen: np.ndarray | slice = slice(None)) -> np.ndarray:
        return cut_blocks(image, self.side, (1, 1))[self.tops[chosen], self.lefts[chosen]]

    def spectra(self, image: np.ndarray, chosen: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Tiles × down × across, each tile less its mean."""
        tiles = self.cut(image, chosen).astype(np.float32, copy=False)
        tiles -= np.tensordot(tiles, self.window / self.window.sum(), 2)[:, None, None]
        tiles *= self.window / np.linalg.norm(self.window)
        return fft.rfft2(tiles)

    @cached_property
    def _ring_weights(self) -> np.ndarray:
        """Cells × rings, from the first ring to the one at the Nyquist frequency."""
        member = self.ring.reshape(-1, 1) == np.arange(1, self.side // 2 + 1)
        weights = member * self.multiplicity.reshape(-1, 1)
        return (weights / weights.sum(axis=0)).astype(np.float32)

    def ring_means(self, cells: np.ndarray) -> np.ndarray:
        """Averages the last two axes over each ring."""
        return cells.reshape(*cells.shape[:-2], -1) @ self._ring_weights

    @cached_property
    def ring_frequencies(self) -> np.ndarray:
        return self.ring_means(self.frequency)

    def jackknife_regions(self, chosen: np.ndarray, count: int = 24) -> np.ndarray:
        """Regions × chosen tiles: 1 where a tile lies in a region. They are compact and equally full.

        Neighbouring tiles overlap and show the same things, so only whole regions are independent.
        """
        count = max(2, min(count, len(chosen) // 8))
        strips = max(1, min(count, round((count * self.layout[0] / self.layout[1]) ** 0.5)))
        order = np.lexsort((self.lefts[chosen], np.arange(len(chosen)) * strips // len(chosen)))
        region = np.empty(len(chosen), int)
        region[order] = np.arange(len(chosen)) * count // len(chosen)
        return (region == np.arange(count)[:, None]).astype(np.float32)


def cross_power(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The real part of the cross-spectrum. Of a spectrum with itself, it is the power."""
    return first.real * second.real + first.imag * second.imag


def thinned(indices: np.ndarray, most: int) -> np.ndarray:
    """At most this many of the indices, evenly spread."""
    return indices[np.linspace(0, len(indices) - 1, min(most, len(indices))).round().astype(int)]


def jackknife_error(left_out: np.ndarray) -> np.ndarray:
    """The standard error of an estimate, from its values with each part of the data left out in turn."""
    return np.sqrt((len(left_out) - 1) * np.var(left_out, axis=0))


def half_crossing(frequencies: np.ndarray, mtf: np.ndarray) -> float | None:
    """Where an MTF first falls to a half, or None if it never does. It is 1 at zero frequency."""
    frequencies, mtf = np.r_[0, frequencies], np.r_[1, mtf]
    below = np.flatnonzero(mtf < 0.5)
    if not below.size:
        return None
    pair = [below[0], below[0] - 1]
    return float(np.interp(0.5, mtf[pair], frequencies[pair]))
