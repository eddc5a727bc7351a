"""Fits the weights of stray light, and judges whether the evidence supports them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import nnls

from calibration.models.fitting import FEWEST_PATCHES, colour_groups
from calibration.stray_light.evidence import (
    BlackReading,
    Equations,
    Readings,
    chart_equations,
    read_black,
    target_equations,
)
from calibration.stray_light.glare_psf import WIDTHS, Kind, StrayLight
from rig.colorimetry import lab_to_xyz

_PRIORS: dict[Kind, list[float]] = {"lens": [0.006] * 7, "scanner": [0.1] * 6 + [1e-9]}
"""The likely size of each weight. A scanner has no even part."""
_LEAST_SHARE: dict[Kind, float] = {"lens": 0.002, "scanner": 0.01}
_MOST_SHARE: dict[Kind, float] = {"lens": 0.2, "scanner": 0.9}
_MOST_FROM_BLACK = 0.06
"""A black that would need more glare than this has another cause, such as a reflection in the chart."""
_MEASURED_BLACK_DOUBT, _NOMINAL_BLACK_DOUBT = 0.0004, 0.004
_LIKELY, _CLEAR, _CERTAIN = 2.0, 3.0, 5.0
"""In standard errors."""
_MOST_HARM = 1.1
_MOST_PATCHES = 1000
_FOLDS = 10
_ROUNDS: dict[Kind, int] = {"lens": 2, "scanner": 3}


@dataclass(frozen=True)
class KnownPatches:
    readings: Readings
    lab: np.ndarray
    reflectance: np.ndarray | None = None
    is_nominal: bool = False

    def take(self, which: np.ndarray) -> "KnownPatches":
        spectra = None if self.reflectance is None else self.reflectance[which]
        return KnownPatches(self.readings.take(which), self.lab[which], spectra, self.is_nominal)


def estimate(
    kind: Kind, chart: KnownPatches | None, shots: Sequence[tuple[Readings, np.ndarray]] = ()
) -> StrayLight | None:
    """From a chart, shots of the target with their patches' inks, or both. None if there is too little."""
    if chart is not None and len(set(colour_groups(lab_to_xyz(chart.lab)))) < FEWEST_PATCHES["spline"]:
        chart = None
    if chart is None and not shots:
        return None
    black = None
    if chart is not None:
        chart = chart.take(np.random.default_rng(0).permutation(len(chart.lab))[:_MOST_PATCHES])
        if kind == "lens":
            doubt = _NOMINAL_BLACK_DOUBT if chart.is_nominal else _MEASURED_BLACK_DOUBT
            black = read_black(chart.readings, chart.lab, chart.reflectance, doubt)
    priors = np.array(_PRIORS[kind])
    is_veiled = black is not None and black.level > _CLEAR * black.error
    if is_veiled:
        priors[-1] *= 2
    weights, errors = np.zeros(len(priors)), []
    for _ in range(_ROUNDS[kind]):
        blocks = [target_equations(shots, weights)] if shots else []
        if chart is not None:
            equations, error = chart_equations(chart.readings, chart.lab, weights)
            blocks.append(equations)
            errors.append(error)
        system = _System.of(blocks, priors)
        usable_black = black if black and system.agrees_with(black) else None
        weights = system.solve(black=usable_black)[: len(priors)]
        if weights.sum() > _MOST_SHARE[kind]:
            weights *= _MOST_SHARE[kind] / weights.sum()
    gains = system.left_out_gains()
    supported = bool(shots) and gains[0] > _CLEAR
    if chart is not None:
        errors.append(chart_equations(chart.readings, chart.lab, weights)[1])
        veil = usable_black.level / usable_black.error if usable_black else 0.0
        supported = supported or _chart_supports(gains[-1], veil, errors[-1] / errors[0], len(chart.lab))
    applied = supported and _LEAST_SHARE[kind] <= weights.sum() < 0.999 * _MOST_SHARE[kind]
    return StrayLight.model_construct(
        kind=kind,
        applied=bool(applied),
        basis="target" if chart is None else "chart and target" if shots else "chart",
        widths=WIDTHS[kind],
        weights=weights.tolist(),
        delta_e00=(errors[0], errors[-1]) if errors else None,
    )


def _chart_supports(gain: float, veil: float, error_ratio: float, patches: int) -> bool:
    """`gain` is that of left-out patches and `veil` is what black reads, both in standard errors.

    On a small chart the patches' misses are far from independent, so a modest gain needs a second witness.
    """
    if error_ratio > _MOST_HARM:
        return False
    error_falls = error_ratio < 1 - 0.5 / np.sqrt(patches)
    return veil > _LIKELY or gain > _CERTAIN or (gain > _LIKELY and (error_falls or veil > _LIKELY / 2))


@dataclass(frozen=True)
class _System:
    """All the equations, each over its noise. The unknowns are the weights and then the nuisances."""

    terms: np.ndarray
    values: np.ndarray
    priors: np.ndarray
    block_of: np.ndarray
    """For each patch, which set of equations it came from."""

    @classmethod
    def of(cls, blocks: list[Equations], priors: np.ndarray) -> "_System":
        """Finds each set's noise, and gives less say to patches that fit far worse than the rest."""
        nuisances = block_diag(*(each.of_nuisances.reshape(each.values.size, -1) for each in blocks))
        values = np.concatenate([each.values for each in blocks])
        terms = np.concatenate(
            [np.concatenate([each.of_weights for each in blocks]), nuisances.reshape(len(values), 3, -1)],
            axis=-1,
        )
        block_of = np.repeat(np.arange(len(blocks)), [len(each.values) for each in blocks])
        unknowns, noise = np.zeros(terms.shape[-1]), np.empty(len(values))
        for _ in range(5):
            misses = np.sqrt(np.mean((values - terms @ unknowns) ** 2, axis=1))
            for index, block in enumerate(blocks):
                own = misses[block_of == index]
                spent = min(block.of_nuisances.shape[-1] / block.values.size, 0.7)
                usual = max(1.3 * float(np.median(own)) / np.sqrt(1 - spent), block.least_noise)
                noise[block_of == index] = np.hypot(usual, own / 2)
            system = cls(terms / noise[:, None, None], values / noise[:, None], priors, block_of)
            unknowns = system.solve()
        return system

    def solve(self, which: np.ndarray | slice = slice(None), black: BlackReading | None = None) -> np.ndarray:
        """The most probable unknowns, with no weight below zero."""
        count = len(self.priors)
        scales = np.concatenate([self.priors, np.ones(self.terms.shape[-1] - count)])
        terms = self.terms[which].reshape(-1, len(scales)) * scales
        normal, loads = terms.T @ terms + np.eye(len(scales)), terms.T @ self.values[which].ravel()
        if black is not None:
            row = black.of_weights * self.priors / black.error
            normal[:count, :count] += np.outer(row, row)
            loads[:count] += row * black.level / black.error
        coupling = normal[count:, :count]
        follow = np.linalg.solve(normal[count:, count:], np.column_stack([coupling, loads[count:]]))
        root = np.linalg.cholesky(normal[:count, :count] - coupling.T @ follow[:, :-1])
        weights = nnls(root.T, np.linalg.solve(root, loads[:count] - coupling.T @ follow[:, -1]))[0]
        return np.concatenate([weights, follow[:, -1] - follow[:, :-1] @ weights]) * scales

    def agrees_with(self, black: BlackReading) -> bool:
        """Whether glare can be the cause of what black reads, given what the patches say."""
        local = self.solve()[: len(self.priors)]
        even = (black.level - black.of_weights @ local) / max(black.of_weights[-1], 1e-6)
        below = black.level < black.of_weights @ local - _CLEAR * black.error
        if below:  # the patches may overstate the glare, so they are asked again with the black's help
            helped = self.solve(black=black)[: len(self.priors)]
            return bool(black.of_weights @ helped - black.level < _CLEAR * black.error)
        return bool(even <= _MOST_FROM_BLACK)

    def left_out_gains(self) -> list[float]:
        """For each set, by how many standard errors the weights help on patches left out of their fit."""
        without = replace(self, priors=np.full_like(self.priors, 1e-12))
        fold_of = np.random.default_rng(0).permutation(len(self.values)) % _FOLDS
        gains = np.empty(len(self.values))
        for fold in range(_FOLDS):
            out = fold_of == fold
            before, after = (
                np.linalg.norm(self.values[out] - self.terms[out] @ system.solve(~out), axis=1)
                for system in (without, self)
            )
            gains[out] = before - after
        blocks = [gains[self.block_of == block] for block in np.unique(self.block_of)]
        return [float(own.mean() * np.sqrt(len(own)) / (own.std(ddof=1) + 1e-9)) for own in blocks]
