"""A print's paper, black, chroma and tone curve, read at probe colours that are the same for every picture.

The rendering's own LUT is free enough to follow any printer, and so is wild outside the picture's colours.
Here its swatches are fitted again in linear light, with a prior that falls back to what prints do: the
paper's white times the original, over the black. The posterior says how far each probe is to be trusted.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pipeline.metrics.metric import Score
from pipeline.metrics.prints.forward_model import Swatches
from pipeline.metrics.transfer.curves import plotted
from rig.colorimetry import SRGB_TO_XYZ, encode_srgb, lab_to_xyz, xyz_to_lab

_XYZ_TO_SRGB = np.linalg.inv(SRGB_TO_XYZ)
_GREYS_L = np.arange(0.0, 101, 5)
_HUES = np.radians(np.arange(0, 360, 30))
_PROBE_LIGHTNESSES, _PROBE_CHROMA = (40.0, 55.0, 70.0), 20.0
# A swatch's error in L*: its own, and what each unit of chroma adds, since the gamut's edge is not modelled.
_SWATCH_ERROR, _ERROR_PER_CHROMA = 0.6, 0.04
# Neighbouring swatches share the model's misfit, so no picture counts as more than this many.
_MOST_SWATCHES = 150
_DRAWS = 200
# The black, the paper in each channel, and the colours' strength come first among the terms.
_PLAIN_TERMS, _FREEDOMS = 7, (0.7, 1.5, 3.0, 6.0)
_USUAL_PAPER_Y = 0.85
_USUAL_PAPER_PRECISION = np.array([SRGB_TO_XYZ[1] / 0.15, [1 / 0.05, -1 / 0.05, 0], [0, 1 / 0.1, -1 / 0.1]])
# A probe lies outside the picture's colours if no swatch of some size is within this ΔE*ab.
_NEAR, _LEAST_PIXELS = 6.0, 10
_FAR = 25.0
_DARKEST_Y = 0.001
_BLUEST_WHITE = -5.0
# What the model gets wrong on every picture alike: in Lab, in the black's, and in the chroma ratio.
_MODEL_ERROR, _BLACK_ERROR, _CHROMA_ERROR = 0.3, 0.6, 0.015
_MARGIN_ERROR = 0.4
_LEAST_PICTURE_CHROMA, _UNKNOWN_CHROMA = 3.0, 0.25
# Below the second of these, one black is as good as another.
_DOUBTFUL_L, _DEEP_BLACK_L = 3.0, 5.0


@dataclass(frozen=True)
class Probes:
    """The print's linear sRGB. The first of each array is the best estimate, and the rest are its scatter."""

    greys: np.ndarray
    """Draws × `_GREYS_L` × RGB."""
    colours: np.ndarray
    """Draws × lightnesses × the grey and then each hue × RGB."""
    seen_lab: np.ndarray
    """The original's colours that the picture shows enough of."""
    margin_lab: np.ndarray | None

    def gap(self, lightness: float) -> float:
        """The ΔE*ab from a grey to the nearest of the picture's colours."""
        return float(np.linalg.norm(self.seen_lab - [lightness, 0, 0], axis=1).min())


def read_probes(swatches: Swatches, original_lab: np.ndarray, margin_lab: np.ndarray | None) -> Probes:
    """`original_lab` is of each swatch. `margin_lab` is bare paper beside the picture, if there is any."""
    printed = _light(swatches.lab)
    error = np.hypot(_SWATCH_ERROR + _ERROR_PER_CHROMA * np.hypot(*original_lab[:, 1:].T), swatches.error)
    error *= math.sqrt(max(1, np.sum((_SWATCH_ERROR / error) ** 2) / _MOST_SWATCHES))
    # From L* to light. A dark channel of a bright colour is known no better than the colour's luminance.
    level = np.maximum(printed, 0.25 * printed.mean(axis=1, keepdims=True))
    spread = (error[:, None] * 3 / 116 * np.maximum(level, 0.009) ** (2 / 3)).ravel()
    given = _light(original_lab)
    terms, values = _terms(given).reshape(len(spread), -1), (printed - given).ravel()
    # What is known of a paper before its picture is seen: its luminance, and that it is nearly neutral.
    terms = np.vstack([terms / spread[:, None], _USUAL_PAPER_PRECISION @ _terms(np.ones(3))])
    values = np.r_[values / spread, _USUAL_PAPER_PRECISION @ np.full(3, _USUAL_PAPER_Y - 1)]
    best, covariance = _posterior(terms, values)
    scatter = np.random.default_rng(0).standard_normal((_DRAWS, len(best))) @ np.linalg.cholesky(covariance).T
    draws = np.vstack([best, best + scatter])

    def printed_at(lab: np.ndarray) -> np.ndarray:
        return _light(lab) + np.moveaxis(_terms(_light(lab)) @ draws.T, -1, 0)

    ring = _PROBE_CHROMA * np.column_stack([np.r_[0, np.cos(_HUES)], np.r_[0, np.sin(_HUES)]])
    colours = np.array([[[lightness, *ab] for ab in ring] for lightness in _PROBE_LIGHTNESSES])
    is_seen = swatches.pixels >= min(_LEAST_PIXELS, swatches.pixels.max())
    return Probes(
        printed_at(_GREYS_L[:, None] * [1, 0, 0]), printed_at(colours), original_lab[is_seen], margin_lab
    )


def print_white(probes: Probes) -> Score:
    """The paper's L*."""
    lab, error, details = _paper(probes)
    is_far = details["extrapolated"] and probes.gap(100) > _FAR
    warnings = _outside(probes, 100, "white") if error[0] > _DOUBTFUL_L or is_far else []
    return Score(lab[0], None, {"uncertainty": float(error[0]), **details}, warnings)


def print_tint(probes: Probes) -> Score:
    """The Δa*b* from the paper to the nearest ordinary white, which is neutral or, if brightened, bluish."""
    (_, a, b), error, details = _paper(probes)
    value = math.hypot(a, b - np.clip(b, _BLUEST_WHITE, 0))
    return Score(value, None, {"uncertainty": float(error[1:].max()), "a": a, "b": b, **details})


def print_dmax(probes: Probes) -> Score:
    """The visual density of the print's black."""
    lab, error = _estimate(_lab(probes.greys[:, 0]), _BLACK_ERROR)
    lighter, value, darker = (
        -math.log10(max(lab_to_xyz([lab[0] + sign * error[0], 0, 0])[1], _DARKEST_Y)) for sign in (1, 0, -1)
    )
    details = {
        "uncertainty": max((darker - lighter) / 2, 0.01),
        "lab": lab,
        "extrapolated": probes.gap(0) > _NEAR,
    }
    is_doubtful = min(error[0], lab[0] + error[0] - _DEEP_BLACK_L) > _DOUBTFUL_L
    return Score(value, None, details, _outside(probes, 0, "black") if is_doubtful else [])


def print_chroma(probes: Probes, picture_lab: np.ndarray) -> Score:
    """The print's chroma about its own greys, over the original's. `picture_lab` is a small copy of that."""
    if np.percentile(np.hypot(picture_lab[..., 1], picture_lab[..., 2]), 99) < _LEAST_PICTURE_CHROMA:
        warning = "the picture has no colour, so the chroma is not measured, and 1 stands for it"
        return Score(1.0, None, {"uncertainty": _UNKNOWN_CHROMA, "extrapolated": True}, [warning])
    ab = _lab(probes.colours)[..., 1:]
    ratios = np.linalg.norm(ab[:, :, 1:] - ab[:, :, :1], axis=-1) / _PROBE_CHROMA
    # Hues that the picture has count for more.
    weights = 1 / (ratios[1:].var(axis=0) + _CHROMA_ERROR**2)
    value, error = _estimate((ratios * weights).sum(axis=(1, 2))[:, None] / weights.sum(), _CHROMA_ERROR)
    hues = np.arctan2(probes.seen_lab[:, 2], probes.seen_lab[:, 1])
    coloured = hues[np.hypot(*probes.seen_lab[:, 1:].T) > _PROBE_CHROMA / 2]
    is_seen = (np.cos(_HUES[:, None] - coloured) > math.cos(_HUES[1])).any(axis=1)
    details = {
        "uncertainty": float(error[0]),
        "extrapolated": not is_seen.all(),
        "hues_not_in_picture_deg": np.degrees(_HUES[~is_seen]).round().tolist(),
    }
    return Score(value[0], None, details)


def print_tone(probes: Probes) -> Score:
    """The RMS in L* by which the print's greys leave a straight run from its black to its white.

    A driver may draw that line in light or in L*, and anything between the two is no error.
    """
    printed = _lab(probes.greys)[..., 0]
    black, white = probes.greys[:, :1], probes.greys[:, -1:]
    lines = (
        _lab(black + (white - black) * _light(_GREYS_L[:, None] * [1, 0, 0]))[..., 0],
        printed[:, :1] + (printed[:, -1:] - printed[:, :1]) * _GREYS_L / 100,
    )
    departure = printed - np.clip(printed, np.minimum(*lines), np.maximum(*lines))
    value, error = _estimate(np.sqrt(np.mean(departure**2, axis=1, keepdims=True)), _MODEL_ERROR)
    curve = plotted(_GREYS_L, printed[0], "L* of the original", "L* of the print")
    curve["uncertainty"] = printed[1:].std(axis=0).round(2).tolist()
    return Score(value[0], None, {"uncertainty": float(error[0]), "curves": {"tone": curve}})


def _posterior(terms: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of a robust Bayesian regression. The evidence chooses how far it may bend from a plain print."""
    weights = np.ones(len(values))
    for _ in range(3):
        normal, target, fits = terms.T * weights @ terms, terms.T * weights @ values, []
        for freedom in _FREEDOMS:
            prior = np.where(np.arange(len(target)) < _PLAIN_TERMS, 1, freedom**-2)
            precision = normal + np.diag(prior)
            best = np.linalg.solve(precision, target)
            fits.append(
                (best @ target - np.linalg.slogdet(precision)[1] + np.log(prior).sum(), best, precision)
            )
        _, best, precision = max(fits, key=lambda fit: fit[0])
        weights = 1 / (1 + ((values - terms @ best) / 2) ** 2)
    return best, np.linalg.inv(precision)


def _paper(probes: Probes) -> tuple[list[float], np.ndarray, dict[str, Any]]:
    """Its Lab and their errors. The margin serves where the picture has no white of its own."""
    lab, error = _estimate(_lab(probes.greys[:, -1]), _MODEL_ERROR)
    is_outside, source = probes.gap(100) > _NEAR, "picture"
    if is_outside and probes.margin_lab is not None:
        lab, error, source = (
            np.asarray(probes.margin_lab, float).tolist(),
            np.full(3, _MARGIN_ERROR),
            "margin",
        )
    return lab, error, {"lab": lab, "from": source, "extrapolated": is_outside and source == "picture"}


def _outside(probes: Probes, lightness: float, name: str) -> list[str]:
    return [
        f"{name} lies {probes.gap(lightness):.0f} ΔE outside the picture's colours, so this is a rough "
        f"extrapolation. Use a picture that has some {name}"
    ]


def _estimate(draws: np.ndarray, model_error: float) -> tuple[list[float], np.ndarray]:
    return draws[0].tolist(), np.hypot(np.sqrt(np.mean((draws[1:] - draws[0]) ** 2, axis=0)), model_error)


def _light(lab: np.ndarray) -> np.ndarray:
    return lab_to_xyz(lab) @ _XYZ_TO_SRGB.T


def _lab(light: np.ndarray) -> np.ndarray:
    return xyz_to_lab(light @ SRGB_TO_XYZ.T)


def _terms(light: np.ndarray) -> np.ndarray:
    """... × RGB × terms: how a print may depart from its original, each scaled by how much that is usual."""
    coded = encode_srgb(light)
    luminance = (light @ SRGB_TO_XYZ[1])[..., None]
    level = encode_srgb(luminance) + np.zeros(3)
    one = np.ones_like(light)
    # From code values to light, with the black that every print has.
    gain = (level + 0.1) ** 1.2

    def bumps(values: np.ndarray) -> list[np.ndarray]:
        return [0.02 * (values + 0.1) ** 1.2 * np.exp(-(((values - at) / 0.15) ** 2)) for at in np.r_[0:1:7j]]

    apart = coded - level
    plain = [0.05 * one, 0.5 * light, 0.4 * (light - luminance), 0.5 * gain * apart]
    plain += [0.1 * light * channel for channel in np.eye(3)]
    shared = [
        0.1 * coded,
        0.1 * light**2,
        *bumps(coded),
        0.1 * level,
        0.1 * luminance**2 * one,
        *bumps(level),
    ]
    shared += [0.1 * apart, 0.5 * gain * apart**2, 0.3 * apart**2, 0.3 * apart * level**2]
    shared += [0.3 * np.sum(apart**2, axis=-1, keepdims=True) * gain]
    own = [0.002 * one, 0.02 * luminance * one, 0.005 * level, 0.005 * light**2]
    # The grey balance of the inks wanders with the tone, and says nothing of the paper.
    own += [0.3 * bump for bump in bumps(level)]
    for other in np.split(apart, 3, axis=-1):
        own += [0.1 * gain * other, 0.02 * other * one, 0.15 * gain * other * apart, 0.05 * gain * abs(other)]
    by_channel = np.stack(own, axis=-1)[..., None] * np.eye(3)[:, None, :]
    return np.concatenate([np.stack(plain + shared, axis=-1), by_channel.reshape(*light.shape, -1)], axis=-1)
