"""The MTF from the power spectra of a scene and of its captures (Fry et al. 2018, eq. 2)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pipeline.metrics.transfer.curves import Curve
from pipeline.metrics.transfer.nps import MOST_TILES, TILE_SIDES, noise_power, replicate_noise, tiling_of
from pipeline.metrics.transfer.passband import UNTOUCHED, Passband
from pipeline.metrics.transfer.periodograms import Tiling, cross_power, half_crossing, thinned
from rig.errors import InputError

_FITTED_RINGS = 3
# A tile of the scene is plain if it varies by less than this share of the whole scene's deviation.
_PLAIN = 0.005
_LEAST_PLAIN_TILES = 16
_LEAST_SIGNAL_TO_NOISE = 0.5


@dataclass(frozen=True)
class Transfer:
    """Curves against cycles a pixel of the captures. Powers are in their value² × pixel²."""

    method: str
    """`spd` if the noise is from replicates, else `direct`."""
    mtf: Curve
    signal: Curve
    """The scene's power, as a system with no blur would pass it."""
    noise: Curve
    mean: float
    warnings: list[str]

    @property
    def mtf50(self) -> float | None:
        """The cycles a pixel at which the MTF falls to one half. None if it does not."""
        return half_crossing(self.mtf.frequencies, self.mtf.values)


def texture_mtf(
    scene: np.ndarray,
    captures: Sequence[np.ndarray],
    *,
    noise: Curve | None = None,
    inside: np.ndarray | None = None,
    passband: Passband = UNTOUCHED,
    highest: float = 0.5,
) -> Transfer:
    """The modulation transfer function (MTF) of a system, from a scene and its captures.

    All are linear grey images on one grid, of which only the part `inside` is used. The noise is `noise` if
    that is given, else that of the replicates, else that of the scene's plain parts. `passband` is what
    bringing the scene to this grid did to it, and `highest` the cycles a pixel where it ends.

    Returns the MTF and the power spectra, against cycles a pixel. Raises `InputError` if the sizes differ, or
    the scene has too little detail.
    """
    if not captures or any(capture.shape != scene.shape for capture in captures):
        raise InputError("the scene and its captures must have the same size")
    tiling, inside = tiling_of(scene.shape), np.ones(scene.shape, bool) if inside is None else inside
    textured = _tiles(tiling, scene, inside, plain=False)
    if not textured.size:
        raise InputError("the original has no detail to measure an MTF by, where the capture shows it")
    method, warnings = "direct", []
    if noise is None and len(captures) > 1:
        measured = replicate_noise(captures, tiling, textured)
        method, noise, warnings = "spd", measured.power, measured.warnings
    elif noise is None:
        noise = _plain_noise(scene, captures[0], inside)

    given = _power(tiling, scene, textured) / np.maximum(passband.power_at(tiling.down, tiling.across), 0.1)
    seen = np.mean([_power(tiling, capture, textured) for capture in captures], axis=0)
    frequencies = tiling.ring_frequencies
    rings = frequencies <= highest + 0.25 / tiling.side
    if rings.sum() < 2 * _FITTED_RINGS:
        raise InputError("the original has too few pixels beside the capture")
    frequencies, signal = frequencies[rings], tiling.ring_means(given)[rings] + 1e-30
    floor = noise(frequencies)
    ratio = np.maximum(tiling.ring_means(seen)[rings] - floor, 0) / signal
    gain = _power_gain(frequencies, ratio)
    mtf = Curve(frequencies, np.sqrt(ratio / gain))
    # Where even a perfect system's signal would be lost in the noise, the ratio says nothing.
    faint = np.flatnonzero(gain * signal < _LEAST_SIGNAL_TO_NOISE * floor)
    if faint.size:
        warnings.append(
            f"the scene has less detail than noise from {frequencies[faint[0]]:.2f} cycles/pixel, "
            "so the MTF is unsure there"
        )
    mean = float(tiling.cut(captures[0], textured).mean())
    return Transfer(method, mtf, Curve(frequencies, gain * signal), Curve(frequencies, floor), mean, warnings)


def _tiles(tiling: Tiling, scene: np.ndarray, inside: np.ndarray, *, plain: bool) -> np.ndarray:
    """The indices of tiles that lie inside, and in which the scene is plain or is not."""
    ends = 0, tiling.side - 1
    within = np.all([inside[tiling.tops + y, tiling.lefts + x] for y in ends for x in ends], axis=0)
    chosen = thinned(np.flatnonzero(within), MOST_TILES)
    spread = tiling.cut(scene, chosen).std(axis=(1, 2))
    return chosen[(spread <= _PLAIN * scene.std() + 1e-6 * abs(scene.mean())) == plain]


def _plain_noise(scene: np.ndarray, capture: np.ndarray, inside: np.ndarray) -> Curve:
    for side in TILE_SIDES:
        tiling = Tiling(scene.shape, min(side, *scene.shape))
        plain = _tiles(tiling, scene, inside, plain=True)
        if len(plain) >= _LEAST_PLAIN_TILES:
            return noise_power(tiling, _power(tiling, capture, plain), []).power
    raise InputError(
        "one capture cannot show its noise, as the original has no plain part",
        advice="Give replicates, or --noise with the curves of `printrig transfer nps`.",
    )


def _power(tiling: Tiling, image: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    spectra = tiling.spectra(image, chosen)
    return cross_power(spectra, spectra).mean(axis=0, dtype=float)


def _power_gain(frequencies: np.ndarray, ratio: np.ndarray) -> float:
    """The ratio at zero frequency, where an MTF is 1, by a Gaussian through the first rings."""
    if not (ratio[:_FITTED_RINGS] > 0).all():
        raise InputError("the capture shows nothing above its noise")
    return float(np.exp(np.polyfit(frequencies[:_FITTED_RINGS] ** 2, np.log(ratio[:_FITTED_RINGS]), 1)[1]))
