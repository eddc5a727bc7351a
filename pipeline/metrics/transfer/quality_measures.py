"""Quality scores from MTF and noise power, for a viewing condition (Fry et al. 2018, eqs. 3 and 4)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pipeline.metrics import vision
from pipeline.metrics.transfer.curves import Curve
from rig.errors import InputError

EYES = ("barten", "barten-1990", "contextual", "cvpf", "cpiq", "flat")
LIMITS_CYCLES_PER_DEGREE = (0.5, 60.0)

_RANGES = {"pixels_per_degree": (2, 5_000), "luminance_cd_m2": (0.01, 10_000), "field_deg": (0.5, 120)}
_STEPS = 600


@dataclass(frozen=True, kw_only=True)
class Viewing:
    """How a picture is seen. Raises `InputError` for a value that is out of range."""

    pixels_per_degree: float
    luminance_cd_m2: float = 100.0
    field_deg: float = 28.0
    """The picture's size in degrees of vision."""
    eye: str = "barten"
    """The contrast sensitivity function: `barten`, `barten-1990`, `contextual`, `cvpf`, `cpiq` or `flat`."""
    masking: float = 0.1
    """K of the contextual CSF. No value is published."""
    weighting: Curve | None = None
    """Against cycles a degree. It multiplies the eye's sensitivity."""

    def __post_init__(self) -> None:
        if self.eye not in EYES:
            raise InputError(f"the eye must be one of {', '.join(EYES)}, not {self.eye!r}")
        for name, (low, high) in (_RANGES | {"masking": (0, 100)}).items():
            if not low <= getattr(self, name) <= high:
                raise InputError(f"{name} must be from {low} to {high:,}, not {getattr(self, name):g}")


@dataclass(frozen=True)
class SceneSpectra:
    """Against cycles a pixel, in pixel², of luminance over its mean."""

    signal: Curve
    """Of the scene, before the system's MTF."""
    noise: Curve


@dataclass(frozen=True)
class QualityScores:
    """What `quality_scores` gives. Higher is better, but for the losses in just noticeable differences."""

    acutance: float
    """The MTF's mean, weighted by the eye's sensitivity."""
    sqri: float
    """The square-root integral. `sqrin` is its form with noise."""
    sqrin: float | None
    pic: float | None
    visual_snr: float | None
    """This, `sqrin` and `pic`, the perceived information capacity, need the scene's spectra."""
    edge_loss_jnd: float
    texture_loss_jnd: float
    """The losses of IEEE 1858, with its own CSF, if the MTF is of an edge or of a texture."""
    cycles_per_degree: tuple[float, float]
    """The limits of integration."""


def quality_scores(mtf: Curve, viewing: Viewing, scene: SceneSpectra | None = None) -> QualityScores:
    """The quality scores of an MTF as it is seen, and with a scene's spectra those that count noise too.

    `mtf` is against cycles a pixel. Nothing is passed beyond its end, or beyond the Nyquist frequency. Raises
    `InputError` if it ends below all that is scored, or the weighting is zero throughout.
    """
    lowest, limit = LIMITS_CYCLES_PER_DEGREE
    highest = min(limit, min(mtf.frequencies[-1], 0.5) * viewing.pixels_per_degree)
    if highest <= lowest:
        raise InputError(f"the MTF ends at {highest:.2g} cycles/degree, below all that is scored")
    frequency = np.geomspace(lowest, highest, _STEPS)
    response = np.maximum(mtf(frequency / viewing.pixels_per_degree), 0)
    eye = _sensitivity(frequency, mtf, viewing, scene)

    def over_log_frequency(values: np.ndarray) -> float:
        return float(np.trapezoid(values, np.log(frequency)))

    sqrin = pic = visual_snr = None
    if scene is not None:
        signal, noise = _modulations(frequency, mtf, viewing, scene)
        # In these units the eye's own noise is 1: a band at the threshold of vision has a ratio of 1.
        ratio = (signal * eye) ** 2 / ((noise * eye) ** 2 + 1)
        sqrin = over_log_frequency(ratio**0.25) / math.log(2)
        pic = math.sqrt(over_log_frequency(np.log1p(ratio)))
        visual_snr = over_log_frequency(np.sqrt(ratio))

    visible = np.linspace(1e-3, limit, 10 * _STEPS)
    passed = np.maximum(mtf(visible / viewing.pixels_per_degree), 0) * (visible <= highest)
    weights = _sensitivity(visible, mtf, viewing, scene)
    if not weights.sum() > 0:
        raise InputError(f"the weighting is zero at every frequency up to {limit:g} cycles/degree")
    cpiq_acutance = float(np.average(passed, weights=vision.cpiq_csf(visible)))
    return QualityScores(
        acutance=float(np.average(passed, weights=weights)),
        sqri=over_log_frequency(np.sqrt(response * eye)) / math.log(2),
        sqrin=sqrin,
        pic=pic,
        visual_snr=visual_snr,
        edge_loss_jnd=_edge_loss(cpiq_acutance),
        texture_loss_jnd=max(0.0, 20.4 - 21.5 * cpiq_acutance),
        cycles_per_degree=(lowest, float(highest)),
    )


def combined_loss(losses_jnd: Sequence[float], exponent: float | None = None) -> tuple[float, float]:
    """The Minkowski sum of attributes' losses, in just noticeable differences.

    Returns the sum and its exponent, which by default grows with the worst loss. Raises `InputError` if there
    is no loss, one is negative or not finite, or the exponent is under 1.

    >>> combined_loss([3.0, 4.0], exponent=2)
    (5.0, 2)
    """
    if not losses_jnd or not all(0 <= loss < math.inf for loss in losses_jnd):
        raise InputError("losses must be one or more finite numbers, none negative")
    worst = max(losses_jnd)
    if exponent is None:
        exponent = 1 + 2 * math.tanh(worst / 16.9)
    if not 1 <= exponent < math.inf:
        raise InputError(f"the exponent must be a finite number from 1 up, not {exponent:g}")
    return worst and worst * sum((loss / worst) ** exponent for loss in losses_jnd) ** (
        1 / exponent
    ), exponent


def _sensitivity(
    frequency: np.ndarray, mtf: Curve, viewing: Viewing, scene: SceneSpectra | None
) -> np.ndarray:
    conditions = viewing.luminance_cd_m2, viewing.field_deg
    model = vision.barten_1990_csf if viewing.eye == "barten-1990" else vision.barten_csf
    eye = model(frequency, *conditions)
    if viewing.eye in ("cpiq", "flat"):
        # These are shapes with no scale of their own, so they take Barten's peak.
        peak = vision.barten_csf(np.geomspace(0.1, 30, _STEPS), *conditions).max()
        eye = peak * (vision.cpiq_csf(frequency) if viewing.eye == "cpiq" else np.ones_like(frequency))
    elif viewing.eye in ("contextual", "cvpf"):
        if scene is None:
            raise InputError(
                f"has no spectrum of the scene, which the {viewing.eye} eye needs",
                advice="Give the curves of `printrig transfer mtf`.",
            )
        modulation = np.hypot(*_modulations(frequency, mtf, viewing, scene))
        eye = vision.contextual_csf(eye, modulation / math.sqrt(2), viewing.masking)
        if viewing.eye == "cvpf":
            eye = vision.contextual_vpf(eye, modulation)
    return eye if viewing.weighting is None else eye * viewing.weighting(frequency)


def _modulations(
    frequency: np.ndarray, mtf: Curve, viewing: Viewing, scene: SceneSpectra
) -> tuple[np.ndarray, np.ndarray]:
    """Of the sine waves with as much power as the reproduced signal and the noise have in an octave."""
    per_pixel = frequency / viewing.pixels_per_degree
    # Below the first ring, a scene keeps its power in each octave, and noise its density.
    measured = np.maximum(per_pixel, scene.signal.frequencies[0])
    octave = 4 * math.pi * math.log(2) * (per_pixel <= min(mtf.frequencies[-1], 0.5) * (1 + 1e-9))
    signal = Curve(scene.signal.frequencies, scene.signal.values * scene.signal.frequencies**2)(measured)
    return np.sqrt(octave * signal) * abs(mtf(per_pixel)), np.sqrt(
        octave * scene.noise(per_pixel)
    ) * per_pixel


def _edge_loss(acutance: float) -> float:
    blur = max(0.0, 0.886 - acutance)
    numerator = np.polyval([16.32, -191.8, 164.1, -2.330, 0.00336], blur)
    return max(0.0, float(numerator / np.polyval([-2.306, 0.9680, -0.08655, 1], blur))) if blur else 0.0
