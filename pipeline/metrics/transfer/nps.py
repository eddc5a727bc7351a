"""Noise power spectra (Fry et al. 2018, eq. 1): of a uniform patch, and of any scene from its replicates."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import cv2
import numpy as np

from pipeline.metrics.transfer.curves import Curve
from pipeline.metrics.transfer.periodograms import Tiling, cross_power, thinned
from rig.errors import InputError

MOST_TILES = 800
TILE_SIDES = (128, 64, 32)
_NOTABLE_SHARE = 0.1


@dataclass(frozen=True)
class NoisePower:
    """A noise power spectrum (NPS), and the noise's standard deviation in the image's own unit."""

    power: Curve
    """In value² × pixel², against cycles a pixel."""
    deviation: float
    warnings: list[str] = field(default_factory=list)


def tiling_of(shape: tuple[int, ...]) -> Tiling:
    """The largest tiles that fit twice each way."""
    return Tiling(shape, next((side for side in TILE_SIDES if min(shape[:2]) >= 2 * side), TILE_SIDES[-1]))


def uniform_nps(patch: np.ndarray) -> NoisePower:
    """The noise power spectrum of an even patch, about a quadratic surface that takes up uneven light.

    `patch` is grey, on any scale. Returns power in value² × pixel² against cycles a pixel, with a warning if
    the patch is not even. Raises `InputError` if it is too small.

    >>> patch = np.random.default_rng(0).normal(100, 2, (256, 256))
    >>> round(uniform_nps(patch).deviation)
    2
    """
    tiling = tiling_of(patch.shape)
    noise = _detrended(patch)
    spectra = tiling.spectra(noise, thinned(np.arange(len(tiling)), MOST_TILES))
    coarse = cv2.resize(
        noise, tuple(min(16, side // 16) for side in noise.shape[::-1]), interpolation=cv2.INTER_AREA
    )
    warnings = []
    if coarse.var() > _NOTABLE_SHARE * noise.var() + (1e-5 * patch.mean()) ** 2:
        warnings.append(
            "is not even, so its content is counted as noise. Choose a region, or give replicates"
        )
    return noise_power(tiling, cross_power(spectra, spectra).mean(axis=0), warnings)


def spd_nps(replicates: Sequence[np.ndarray]) -> NoisePower:
    """The scene-and-process-dependent noise power spectrum, about the mean of registered replicates.

    They are grey, on any one scale. Fixed-pattern noise is left out. Returns power in value² × pixel² against
    cycles a pixel. Raises `InputError` unless there are two or more, of one size.
    """
    if len(replicates) < 2 or len({replicate.shape for replicate in replicates}) > 1:
        raise InputError("two or more replicates of one size are needed")
    tiling = tiling_of(replicates[0].shape)
    return replicate_noise(replicates, tiling, thinned(np.arange(len(tiling)), MOST_TILES))


def replicate_noise(replicates: Sequence[np.ndarray], tiling: Tiling, chosen: np.ndarray) -> NoisePower:
    mean = sum(replicates[1:], replicates[0].astype(float)) / len(replicates)
    scene = tiling.spectra(mean, chosen)
    slopes = [(1j * frequency * scene).astype(np.complex64) for frequency in (tiling.down, tiling.across)]
    steepness = [cross_power(slope, slope).sum(axis=(1, 2)) + 1e-30 for slope in slopes]
    power, movement = np.zeros(tiling.frequency.shape), 0.0
    for replicate in replicates:
        spectra = tiling.spectra(replicate - mean, chosen)
        power += cross_power(spectra, spectra).sum(axis=0)
        # What follows the scene's gradient is displacement.
        for slope, total in zip(slopes, steepness, strict=True):
            movement += float((cross_power(slope, spectra).sum(axis=(1, 2)) ** 2 / total).sum())
    warnings = []
    if not power.any():
        warnings.append("the replicates are identical, so they show no noise")
    elif movement > _NOTABLE_SHARE * power.sum():
        warnings.append(
            f"the scene turned or bent between replicates: {movement / power.sum():.0%} of the noise is that"
        )
    # The mean has taken up one replicate's worth of the noise.
    return noise_power(tiling, power / (len(chosen) * (len(replicates) - 1)), warnings)


def noise_power(tiling: Tiling, power: np.ndarray, warnings: list[str]) -> NoisePower:
    """From the mean power of tiles."""
    deviation = float(np.sqrt(np.sum(power * tiling.multiplicity))) / tiling.side
    # Taking out a tile's mean takes a share of the first ring too, which is known for a flat spectrum.
    window = abs(np.fft.rfft2(tiling.window)) ** 2 / (tiling.window.sum() ** 2)
    overlap = abs(np.fft.rfft2(tiling.window**2)) / np.sum(tiling.window**2)
    kept = 1 - 2 * np.sqrt(window) * overlap + window
    curve = Curve(tiling.ring_frequencies, tiling.ring_means(power) / tiling.ring_means(kept))
    return NoisePower(curve, deviation, warnings)


def _detrended(patch: np.ndarray) -> np.ndarray:
    down, across = (
        np.linalg.qr(np.vander(np.linspace(-1, 1, side), 3, increasing=True))[0] for side in patch.shape
    )
    return (patch - down @ (down.T @ patch @ across) @ across.T).astype(np.float32)
