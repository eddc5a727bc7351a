"""The blur of a straight step, or of fine grain, in small square tiles of one linear channel."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from rig.blocks import cut_blocks

TILE = 48

_STEPS_PER_BAND = 8
_LEAST_COHERENCE, _LEAST_CONTRAST, _MOST_DRIFT = 0.8, 0.25, 0.15
_REACH = 22
_SAMPLING_VARIANCE = 0.25  # of the profile's bins, and of the difference between two of them

# Rings of spatial frequency, in cycles a pixel.
_COARSE_RING, _FINE_RING, _NOISE_RING = (0.05, 0.12), (0.17, 0.25), (0.36, 0.5)
_LEAST_GRAIN_TO_NOISE, _LEAST_GRAIN = 5.0, 0.001
_LEAKAGE = 0.002  # through the window, from a tile's broad shapes into its fine ring


@dataclass(frozen=True)
class Steps:
    blur_px: np.ndarray
    places: np.ndarray
    """A point on each step, as x + iy in the picture."""
    normals: np.ndarray
    """Unit vectors across them, likewise."""


def reduce(channel: np.ndarray, factor: int) -> np.ndarray:
    """The mean of two samples in each block, which is enough to find steps by."""
    rows, columns = (size // factor * factor for size in channel.shape)
    first, second = (channel[at:rows:factor, at:columns:factor] for at in (factor // 2 - 1, factor // 2))
    return np.nan_to_num((first + second).astype(np.float32, copy=False) / 2, posinf=0, neginf=0)


def pick_steps(reduced: np.ndarray, factor: int) -> np.ndarray:
    """The top left x, y in the full band of tiles that are centred on strong straight steps."""
    side, stride = TILE // factor, TILE // factor // 2
    if min(reduced.shape) < side:
        return np.empty((0, 2), int)
    windows = cut_blocks(reduced, side, (stride, side))
    tops, lefts = np.indices(windows.shape[:2]).reshape(2, -1) * np.array([[stride], [side]])
    tiles = windows.reshape(-1, side, side)
    energy, direction, centres = _structure(tiles)
    high, low = tiles.max(axis=(1, 2)), tiles.min(axis=(1, 2))
    good = np.flatnonzero(
        (np.abs(direction) > _LEAST_COHERENCE * energy) & (high - low > _LEAST_CONTRAST * np.abs(high))
    )
    if len(good):
        # The outermost are likely to be the sheet's own edges, which no ink has blurred.
        outermost = good[[lefts[good].argmin(), lefts[good].argmax()]]
        good = np.union1d(good[np.argsort(-energy[good])[:_STEPS_PER_BAND]], outermost)
    middles = np.column_stack([lefts + centres.real, tops + centres.imag])[good]
    origins = np.rint(factor * (middles + 0.5) - TILE / 2).astype(int)
    return np.unique(np.clip(origins, 0, factor * np.array(reduced.shape[::-1]) - TILE), axis=0)


def _structure(tiles: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The gradients' energy, the sum of their complex squares, and the x + iy about which they gather."""
    down, across = tiles[:, 1:] - tiles[:, :-1], tiles[:, :, 1:] - tiles[:, :, :-1]
    slopes = (across[:, 1:] + across[:, :-1]) + 1j * (down[:, :, 1:] + down[:, :, :-1])
    power, at = slopes.real**2 + slopes.imag**2, np.arange(tiles.shape[1] - 1) + 0.5
    weights = (power / np.maximum(power.max(axis=(1, 2), keepdims=True, initial=0), 1e-30)) ** 2
    centres = (weights.sum(axis=1) @ at + 1j * weights.sum(axis=2) @ at) / np.maximum(
        weights.sum(axis=(1, 2)), 1e-30
    )
    return power.sum(axis=(1, 2)), (slopes * slopes).sum(axis=(1, 2)), centres


def measure_steps(tiles: np.ndarray, origins: np.ndarray) -> Steps:
    """Of the tiles that hold a clean step between two level sides, the σ of a Gaussian as steep as it."""
    finite = np.isfinite(tiles).all(axis=(1, 2))
    tiles, origins = tiles[finite], origins[finite]
    # Smoothed, so that grain and aliasing do not turn the direction.
    smooth = tiles
    for _ in range(2):
        smooth = smooth[:, 2:] + smooth[:, 1:-1] + smooth[:, :-2]
        smooth = smooth[:, :, 2:] + smooth[:, :, 1:-1] + smooth[:, :, :-2]
    _, direction, centres = _structure(smooth)
    normals, centres = np.exp(0.5j * np.angle(direction)), centres + 2 + 2j
    found = [_step_blur(*each) for each in zip(tiles, centres, normals, strict=True)]
    clean = np.array([blur is not None for blur in found], bool)
    places = origins @ np.array([1, 1j]) + centres
    return Steps(np.array([blur for blur in found if blur is not None]), places[clean], normals[clean])


def _step_blur(tile: np.ndarray, centre: complex, normal: complex) -> float | None:
    at = np.arange(TILE)
    across = np.add.outer((at - centre.imag) * normal.imag, (at - centre.real) * normal.real).ravel()
    bins = np.clip(np.rint(across).astype(np.intp), -_REACH - 1, _REACH + 1) + _REACH + 1
    counts = np.bincount(bins, minlength=2 * _REACH + 3)
    filled = np.flatnonzero(counts[1:-1] >= TILE // 4) + 1
    if len(filled) < 12:
        return None
    places, levels = (np.bincount(bins, each)[filled] / counts[filled] for each in (across, tile.ravel()))
    slopes = np.abs(np.diff(levels) / np.diff(places))
    steepest = int(slopes.argmax())
    middle, blur = places[steepest : steepest + 2].mean(), 1.0
    for _ in range(8):
        near = 2.5 * blur + 1
        before, start, end, after = np.interp(middle + near * np.array([-1.4, -1, 1, 1.4]), places, levels)
        contrast = abs(end - start)
        blur = contrast / (np.sqrt(2 * np.pi) * max(slopes[steepest], 1e-30))
    is_seen = places[0] <= middle - 1.2 * near and middle + 1.2 * near <= places[-1]
    is_level = max(abs(start - before), abs(after - end)) < _MOST_DRIFT * contrast
    if not (is_seen and is_level and contrast > _LEAST_CONTRAST * max(start, end) > 0):
        return None
    return float(np.sqrt(max(blur**2 - _SAMPLING_VARIANCE, 0.1)))


def grain_blurs(tiles: np.ndarray) -> np.ndarray:
    """For each tile whose fine detail stands above its noise, the σ that would give white grain its spectrum.

    Real detail is coarser than white grain, so this errs towards soft.
    """
    window, rings, squares = _rings()
    tiles = tiles[np.isfinite(tiles).all(axis=(1, 2))]
    means = tiles.mean(axis=(1, 2))
    spectra = np.abs(np.fft.rfft2((tiles - means[:, None, None]) * window)) ** 2 / np.sum(window**2)
    coarse, fine, noise = (spectra[:, ring].mean(axis=1) for ring in rings)
    floor = np.maximum((_LEAST_GRAIN * means) ** 2, _LEAKAGE * tiles.var(axis=(1, 2)))
    grainy = (fine > np.maximum(_LEAST_GRAIN_TO_NOISE * noise, floor)) & (coarse > noise)
    falls = np.log((coarse - noise)[grainy] / (fine - noise)[grainy])
    blurs = np.linspace(0, 4, 41)
    coarse_of, fine_of = (np.exp(-4 * np.pi**2 * np.outer(blurs**2, each)).mean(axis=1) for each in squares)
    return np.interp(falls, np.log(coarse_of / fine_of), blurs)


@cache
def _rings() -> tuple[np.ndarray, list[np.ndarray], list[np.ndarray]]:
    """The window, a mask for each ring, and the squared frequencies in the coarse ring and the fine one."""
    radii = np.hypot(np.fft.fftfreq(TILE)[:, None], np.fft.rfftfreq(TILE))
    rings = [(radii >= low) & (radii <= high) for low, high in (_COARSE_RING, _FINE_RING, _NOISE_RING)]
    taper = np.hanning(TILE).astype(np.float32)
    return np.outer(taper, taper), rings, [radii[ring] ** 2 for ring in rings[:2]]
