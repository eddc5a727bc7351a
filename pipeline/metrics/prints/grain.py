"""A print's grain: the noise power of the residual at standard tones, as the eye weights it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np
from scipy import fft, ndimage

from pipeline.metrics.metric import Score
from pipeline.metrics.prints.mottle import HIGHEST_CYCLES_PER_MM as LOWEST_CYCLES_PER_MM
from pipeline.metrics.prints.residual import Separation
from pipeline.metrics.prints.tones import Places, at_standard_tones, tone_shares
from pipeline.metrics.transfer.curves import Curve, plotted
from pipeline.metrics.transfer.periodograms import Tiling, cross_power, thinned
from pipeline.metrics.vision import grain_sensitivities
from rig.errors import InputError

_TILE_MM = 5.0
_MOST_TILES_A_TONE = 100
# The relative standard deviation of one tile's variance.
_TILE_SCATTER = 0.3
_BARE_PAPER = 0.98
# The original's detail, as a share of its range, at which a place counts half.
_SMOOTH = 0.015
# A screen's peaks stand this far above their ring, and it is reported from this RMS.
_SCREEN_RATIO, _FAINTEST_SCREEN = 8.0, 0.1
_SKIRT_RATIO = 1.5
# A regular pattern that is coarser than this is plain to see, and so is no screen.
_COARSEST_SCREEN_PER_MM = 1.0
_PLAIN_SCREEN_L, _NOTABLE_LEAK_L = 1.0, 0.3
# The share of a screen's RMS that its harmonics can leave behind.
_SCREEN_ERROR = 0.01
_LEAST_RIG_MTF = 0.3
# What the model's misfit adds: a share of the value, and an amount of L*.
_MODEL_ERROR, _MODEL_FLOOR = 0.02, 0.03
_LEAST_CYCLES_PER_DEGREE = 10.0
# The share of what is put down to the picture's detail that may be wrong.
_LEAK_ERROR = 0.3
_POWER_LABELS = ("L*² mm²", "a*² mm²", "b*² mm²")
_POWER_NAMES = ("noise_power", "noise_power_a", "noise_power_b")


@dataclass(frozen=True)
class Survey:
    """Where a picture lets its print's noise be seen. The original alone decides that."""

    tiling: Tiling
    chosen: np.ndarray
    tiles: Places
    lightness: np.ndarray
    """Of each chosen tile, in the print."""
    picture: np.ndarray
    """The spectra of the chosen tiles, as they would be printed without blur."""


def survey(parts: Separation) -> Survey:
    side = 2 * fft.next_fast_len(int(np.clip(_TILE_MM * parts.pixels_per_mm / 2, 8, 64)), real=True)
    tiling = Tiling(parts.grey.shape, min(side, min(parts.grey.shape) // 4 * 2))
    detail = _tile_means(tiling, _fine(tiling, parts.grey) ** 2) / _SMOOTH**2
    grey = _tile_means(tiling, parts.grey)
    usable = np.ones(len(tiling), bool)
    for wanted in (parts.shown is None or tiling.cut(parts.shown).all(axis=(1, 2)), grey < _BARE_PAPER):
        if np.mean(usable & wanted) > 0.1:
            usable &= wanted
    nearest, groups = tone_shares(grey).argmax(axis=1), []
    for tone in np.unique(nearest[usable]):
        own = np.flatnonzero((nearest == tone) & usable)
        smoother = np.argsort(detail[own], kind="stable")[: max(len(own) // 2, _MOST_TILES_A_TONE)]
        groups.append(thinned(own[np.sort(smoother)], _MOST_TILES_A_TONE))
    chosen = np.sort(np.concatenate(groups))
    window = tiling.window[1::3, 1::3] ** 2
    shares = tone_shares(tiling.cut(parts.grey, chosen)[:, 1::3, 1::3])
    tones = np.einsum("tyxs,yx->ts", shares, window / window.sum())
    lightness, a, b = (
        np.tensordot(tiling.cut(parts.expected[..., index], chosen)[:, 1::3, 1::3], window / window.sum())
        for index in range(3)
    )
    tiles = Places(tones, np.hypot(a, b), detail[chosen], usable[chosen], tiling.jackknife_regions(chosen))
    return Survey(tiling, chosen, tiles, lightness, tiling.spectra(parts.sharp, chosen))


@dataclass(frozen=True)
class _Channel:
    variances: np.ndarray
    """What the eye sees in each chosen tile, without the rig's."""
    rig_variance: float
    curve: dict[str, Any]
    screen_cycles_per_mm: float
    screen_rms: float


def print_grain(
    parts: Separation,
    places: Survey,
    channels: Sequence[int],
    *,
    pixels_per_degree: float,
    rig_mtf: Curve | None = None,
    rig_noise: Sequence[Curve | None] = (None, None, None),
) -> Score:
    """The RMS over these channels of Lab. `pixels_per_degree` is of the working grid.

    The rig's curves are against cycles a pixel of the capture. Its noise has one for each of L*, a* and b*.
    """
    tiling, per_mm, highest = places.tiling, parts.pixels_per_mm, _highest_frequency(parts)
    if highest * per_mm < 1.5 * LOWEST_CYCLES_PER_MM:
        raise InputError(
            f"the capture has too few pixels to show grain: {2 * highest * per_mm:.2g} to a millimetre",
            advice="Check --width-mm.",
        )
    eye = grain_sensitivities(tiling.frequency * pixels_per_degree)
    found = [_channel(parts, places, index, eye[..., index], rig_mtf, rig_noise[index]) for index in channels]
    variances = np.sum([channel.variances for channel in found], axis=0)
    rig_variance = sum(channel.rig_variance for channel in found)
    noise = at_standard_tones(variances, places.tiles, scatter=_TILE_SCATTER, floor=rig_variance)
    value = noise.rms
    leak = math.hypot(value, math.sqrt(_LEAK_ERROR) * noise.leak) - value
    screen = max(found, key=lambda channel: channel.screen_rms)
    curves = {_POWER_NAMES[index]: channel.curve for index, channel in zip(channels, found, strict=True)}
    doubts = _MODEL_ERROR * value, leak, _SCREEN_ERROR * screen.screen_rms
    details = {
        "uncertainty": math.hypot(noise.error, _MODEL_FLOOR, *doubts),
        "band_cycles_per_mm": [LOWEST_CYCLES_PER_MM, highest * per_mm],
        "by_tone": noise.tones_as_dict(),
        "screen": {"cycles_per_mm": screen.screen_cycles_per_mm, "rms": screen.screen_rms}
        if screen.screen_rms > _FAINTEST_SCREEN
        else None,
        "curves": curves
        | {"grain_by_lightness": _by_lightness(places.lightness, variances, places.tiles.weights)},
    }
    warnings = _doubts(value, noise.leak, rig_variance, highest * pixels_per_degree)
    seen = grain_sensitivities(np.array(screen.screen_cycles_per_mm / per_mm * pixels_per_degree))[
        channels[0]
    ]
    if screen.screen_rms * seen > max(value, _PLAIN_SCREEN_L):
        warnings.append(
            f"a visible pattern of {screen.screen_cycles_per_mm:.2g} cycles/mm is left out as a screen"
        )
    misfit = _tile_means(tiling, sum(cv2.extractChannel(parts.residual, index) ** 2 for index in channels))
    return Score(value, np.sqrt(misfit).reshape(tiling.layout), details, warnings)


def _highest_frequency(parts: Separation) -> float:
    return 0.5 * min(1, parts.capture_step)


def _channel(
    parts: Separation,
    places: Survey,
    index: int,
    eye: np.ndarray,
    rig_mtf: Curve | None,
    rig_noise: Curve | None,
) -> _Channel:
    tiling, per_mm, highest = places.tiling, parts.pixels_per_mm, _highest_frequency(parts)
    in_band = np.clip((tiling.frequency - LOWEST_CYCLES_PER_MM / per_mm) * tiling.side + 0.5, 0, 1)
    in_band *= (tiling.frequency <= highest) * tiling.multiplicity / tiling.side**2
    weights = places.tiles.weights / places.tiles.weights.sum()
    power = _unexplained(tiling.spectra(parts.residual[..., index], places.chosen), places.picture, weights)
    power /= np.maximum(parts.capture_passband.power_at(tiling.down, tiling.across), 0.1)
    may_be_screen = (in_band > 0) & (tiling.frequency * per_mm > _COARSEST_SCREEN_PER_MM)
    screen_frequency, screen_rms = _remove_screen(tiling, power, weights, may_be_screen)

    in_capture = tiling.frequency / parts.capture_step
    noise = 0.0 if rig_noise is None else rig_noise(in_capture) / parts.capture_step**2
    gain = 1.0 if rig_mtf is None else np.maximum(rig_mtf(in_capture), _LEAST_RIG_MTF) ** -2
    visible = in_band * eye**2 * gain
    rig_variance = float(np.sum(noise * visible))
    density = np.maximum(tiling.ring_means((np.tensordot(weights, power, 1) - noise) * gain), 0) / per_mm**2
    # The first ring has lost part of its power with each tile's mean.
    rings = slice(1, np.count_nonzero(tiling.ring_frequencies <= highest))
    curve = plotted(
        tiling.ring_frequencies[rings] * per_mm, density[rings], "cycles/mm", _POWER_LABELS[index]
    )
    variances = np.tensordot(power, visible, 2) - rig_variance
    return _Channel(variances, rig_variance, curve, screen_frequency * per_mm, screen_rms)


def _fine(tiling: Tiling, image: np.ndarray) -> np.ndarray:
    image = np.ascontiguousarray(image)
    return image - cv2.blur(image, (tiling.side // 2 | 1,) * 2)


def _tile_means(tiling: Tiling, image: Any) -> np.ndarray:
    """Over the middle of each tile, which is where its window lies."""
    means = cv2.blur(image, (tiling.side * 3 // 4,) * 2)
    return np.maximum(means[tiling.tops + tiling.side // 2, tiling.lefts + tiling.side // 2], 0)


def _unexplained(residual: np.ndarray, picture: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Each tile's power, less what follows the picture in each direction: the model's blur is round."""
    shared, power = (np.tensordot(weights, cross_power(picture, other), 1) for other in (residual, picture))
    residual = residual - (shared / (power + 1e-2)).astype(np.float32) * picture
    return cross_power(residual, residual)


def _remove_screen(
    tiling: Tiling, power: np.ndarray, weights: np.ndarray, in_band: np.ndarray
) -> tuple[float, float]:
    """Levels the peaks of a regular pattern in `power`. Gives their main frequency and their RMS."""
    mean = np.tensordot(weights, power, 1)
    usual = np.array(ndimage.median(mean, tiling.ring, np.arange(tiling.ring.max() + 1)))[tiling.ring]
    peaks = (mean > _SCREEN_RATIO * usual + 0.1) & in_band & (tiling.ring > 2)
    if not peaks.any():
        return 0.0, 0.0
    # The window and the picture's own tones spread each peak over its neighbours.
    peaks, raised = (np.fft.fftshift(cells, 0) for cells in (peaks, mean > _SKIRT_RATIO * usual))
    peaks = np.fft.ifftshift(ndimage.binary_propagation(peaks, np.ones((3, 3)), raised), 0)
    excess = np.maximum(mean - usual, 0) * peaks
    power *= 1 - excess / (mean + 1e-12)
    rms = np.sqrt(np.sum(excess * tiling.multiplicity)) / tiling.side
    return float(tiling.frequency.flat[excess.argmax()]), float(rms)


def _by_lightness(lightness: np.ndarray, variances: np.ndarray, weights: np.ndarray) -> dict[str, Any]:
    steps = (lightness // 10).astype(int)
    groups = [steps == step for step in np.unique(steps) if np.count_nonzero(weights[steps == step]) >= 4]
    levels, means = (
        [np.average(values[group], weights=weights[group]) for group in groups]
        for values in (lightness, variances)
    )
    return plotted(levels, np.sqrt(np.maximum(means, 0)), "L* of the print", "grain")


def _doubts(value: float, leak: float, rig_variance: float, highest_cycles_per_degree: float) -> list[str]:
    warnings = []
    if leak > max(value / 2, _NOTABLE_LEAK_L):
        warnings.append(
            "the picture has few smooth parts, so its detail is hard to tell from grain. "
            "Use one with some sky or other plain ground"
        )
    if rig_variance > value**2:
        warnings.append("the rig's noise is stronger than the grain that is left without it")
    if highest_cycles_per_degree < _LEAST_CYCLES_PER_DEGREE:
        warnings.append(
            f"there are too few pixels for grain above {highest_cycles_per_degree:.2g} cycles/degree, "
            "which the eye still sees"
        )
    return warnings
