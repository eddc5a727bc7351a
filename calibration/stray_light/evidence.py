"""What patches say about stray light, as equations that are linear in its weights near a guess."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from calibration.models.matrix import affine_terms
from calibration.models.spline import fit_spline, fit_spline_model
from calibration.stray_light.glare_psf import WIDTHS, Kind, gain_and_offset
from calibration.stray_light.surround import Surround
from rig.colorimetry import delta_e00_components, lab_to_xyz, xyz_to_lab

_NUDGE = 1e-5
_FREE = 0.3
"""The prior deviation of a nuisance that may take any likely value."""
_LEAST_CHART_NOISE = 0.03
"""In each of the three terms of ΔE00."""
_PRINT_UNEVENNESS, _DARK_NOISE = 0.003, 0.0001
"""How far two patches of one ink differ at the least: in proportion, and in reflectance."""
_MOST_SPECTRAL_TERMS = 10
_FLAT_BLACK_DOUBT, _LEAK_PER_CHROMA, _MOST_LEAK = 0.015, 0.012, 0.15
"""As shares of the luminance of the chart's black."""


@dataclass(frozen=True)
class Readings:
    """Patches of one picture, and their surrounds. A perfect diffuser is about 1."""

    kind: Kind
    rgb: np.ndarray
    blurs: np.ndarray
    blurs_of_white: np.ndarray
    places: np.ndarray
    """x and y, from -1 to 1 across the patches."""
    unevenness: float
    """The share by which the light may vary across the patches."""

    @classmethod
    def of(
        cls, kind: Kind, rgb: np.ndarray, outlines: np.ndarray, surround: Surround, unevenness: float
    ) -> "Readings":
        blurs = [surround.blurs_at(outlines, WIDTHS[kind], of_white=flag) for flag in (False, True)]
        centres = outlines.mean(axis=1)
        places = (centres - centres.mean(axis=0)) / (np.ptp(centres, axis=0).max() / 2)
        return cls(kind, rgb, blurs[0], blurs[1], places, unevenness)

    def over(self, white: np.ndarray) -> "Readings":
        return replace(self, rgb=self.rgb / white, blurs=self.blurs / white[:, None])

    def take(self, which: np.ndarray) -> "Readings":
        arrays = {name: each[which] for name, each in vars(self).items() if isinstance(each, np.ndarray)}
        return replace(self, **arrays)

    def usual(self, weights: np.ndarray) -> np.ndarray:
        return (self.blurs @ weights).mean(axis=0)

    def corrected(self, weights: np.ndarray) -> np.ndarray:
        stray, of_white = self.blurs @ weights, self.blurs_of_white @ weights
        gain, offset = gain_and_offset(self.kind, stray, of_white, stray.mean(axis=0))
        return self.rgb * gain + offset

    def slopes(self, weights: np.ndarray) -> np.ndarray:
        """Patches × RGB × weights."""
        nudged = [self.corrected(weights + step) for step in _NUDGE * np.eye(len(weights))]
        return (np.stack(nudged, axis=-1) - self.corrected(weights)[..., None]) / _NUDGE

    def shading(self, rgb: np.ndarray) -> np.ndarray:
        """Patches × RGB × the changes that uneven light would make, each of a likely size."""
        x, y = self.places.T
        return self.unevenness * rgb[..., None] * np.column_stack([x, y, x * x, x * y, y * y])[:, None]


@dataclass(frozen=True)
class Equations:
    """`of_weights` × weights + `of_nuisances` × nuisances should give `values`.

    Each array starts with patches × 3. Nuisances are other causes, scaled to a prior deviation of 1.
    """

    values: np.ndarray
    of_weights: np.ndarray
    of_nuisances: np.ndarray
    least_noise: float


def chart_equations(chart: Readings, lab: np.ndarray, weights: np.ndarray) -> tuple[Equations, float]:
    """The spline should predict each patch from the others. Also gives its mean left-out ΔE00."""
    rgb, xyz = chart.corrected(weights), lab_to_xyz(lab)
    model = fit_spline_model(rgb, xyz)
    nudges = _NUDGE * np.eye(3)
    fitted = xyz_to_lab(model(rgb))
    to_lab = np.stack([xyz_to_lab(model(rgb + step)) - fitted for step in nudges], axis=-1) / _NUDGE
    to_terms = np.stack([delta_e00_components(lab, lab + 100 * step) for step in nudges], axis=-1) / (
        100 * _NUDGE
    )
    # A patch lies in its own surround, so a blur could win credit for mending a matrix or a tone curve.
    matrix = np.einsum("nt,cd->nctd", affine_terms(rgb), np.eye(3)).reshape(len(rgb), 3, -1)
    tone = np.stack([rgb**2, rgb * np.log(np.maximum(rgb, 1e-3))], axis=-1)
    changes = np.concatenate(
        [chart.slopes(weights), chart.shading(rgb), _FREE * matrix, _FREE * tone], axis=-1
    )
    # Leaving out is linear, so the changes ride along, too small to sway the choice of smoothing.
    riders = _NUDGE * (to_lab @ changes).reshape(len(rgb), -1)
    spline = fit_spline(rgb, np.column_stack([lab - xyz_to_lab(model.baseline(rgb)), riders]))
    misses = (to_terms @ spline.left_out[:, :3, None])[..., 0]
    effects = to_terms @ spline.left_out[:, 3:].reshape(changes.shape) / _NUDGE
    trust = np.sqrt(spline.support / spline.support.mean())[:, None]
    of_weights, of_nuisances = np.split(effects * trust[..., None], [len(weights)], axis=-1)
    equations = Equations(misses * trust + of_weights @ weights, of_weights, of_nuisances, _LEAST_CHART_NOISE)
    return equations, float(np.linalg.norm(misses, axis=1).mean())


def target_equations(shots: Sequence[tuple[Readings, np.ndarray]], weights: np.ndarray) -> Equations:
    """Patches of one ink should read alike. Each shot comes with its patches' inks, numbered from 0."""
    rgb = np.concatenate([shot.corrected(weights) for shot, _ in shots])
    inks = np.concatenate([inks for _, inks in shots])
    slopes = np.concatenate([shot.slopes(weights) for shot, _ in shots])
    levels = np.array([np.median(rgb[inks == ink], axis=0) for ink in inks])
    shot_of = np.repeat(np.arange(len(shots)), [len(inks) for _, inks in shots])
    nuisances = []
    for index, (shot, _) in enumerate(shots):
        own = levels[shot_of == index]
        lamp = _FREE * own[..., None] * np.eye(3)
        block = np.concatenate([shot.shading(own), lamp], axis=-1)
        nuisances.append(np.zeros((len(rgb), *block.shape[1:])))
        nuisances[-1][shot_of == index] = block
    nuisances.append(
        np.einsum("ni,cd->ncid", np.eye(inks.max() + 1)[inks], np.eye(3)).reshape(len(rgb), 3, -1)
    )
    noise = np.hypot(_PRINT_UNEVENNESS * levels, _DARK_NOISE)
    return Equations(
        (levels - rgb + slopes @ weights) / noise,
        slopes / noise[..., None],
        np.concatenate(nuisances, axis=-1) / noise[..., None],
        1.0,
    )


@dataclass(frozen=True)
class BlackReading:
    """What a surface that reflects nothing would read on the chart. Without glare that is zero."""

    level: float
    error: float
    of_weights: np.ndarray
    """How much each weight, at 1, takes from the level."""


def read_black(
    chart: Readings, lab: np.ndarray, reflectance: np.ndarray | None, doubt: float
) -> BlackReading:
    """Follows the camera's response down to no reflectance. `doubt` is the reference's own, near black."""
    xyz, level = lab_to_xyz(lab), chart.rgb.mean(axis=1)
    chroma = np.hypot(lab[:, 1], lab[:, 2])
    terms, metamerism = xyz, 0.001 * chroma
    if reflectance is not None:
        relative = reflectance / (np.abs(reflectance).max(axis=1, keepdims=True) + 0.01)
        count = int(np.clip(len(lab) // 4, 3, _MOST_SPECTRAL_TERMS))
        terms = reflectance @ np.linalg.svd(relative, full_matrices=False)[2][:count].T
        metamerism *= 3 / count
    terms = affine_terms(terms)
    noise = trusted = 0.0003 + np.abs(xyz).max(axis=1) * (0.005 + metamerism)
    for _ in range(4):
        solver = np.linalg.pinv(terms / trusted[:, None]) / trusted
        leverage = np.einsum("nt,tn->n", terms, solver)
        left_out = (level - terms @ (solver @ level)) / np.maximum(1 - leverage, 1e-3)
        trusted = noise * np.hypot(1, left_out / noise / (4 * np.median(np.abs(left_out) / noise) + 1e-9))
    to_black, leak = solver[-1], 0.0
    if reflectance is None:
        # A camera is linear in XYZ only for flat spectra. A tinted black is far from flat: it reflects
        # between and beyond its dyes' bands, where a camera sees more than the eye.
        black = to_black.argmax()
        leak = min(_LEAK_PER_CHROMA * chroma[black], _MOST_LEAK) * xyz[black, 1]
        doubt = float(np.linalg.norm([doubt, leak, _FLAT_BLACK_DOUBT * xyz[black, 1]]))
    slopes = chart.slopes(np.zeros(chart.blurs.shape[-1])).mean(axis=1)
    error = np.hypot(np.linalg.norm(to_black * left_out), doubt)
    return BlackReading(float(to_black @ level - leak), float(error), -to_black @ slopes)
