"""Colour error on blocks that cover the scene's hues: Nuutinen (2012), equation 26."""

import numpy as np

from pipeline.metrics.camera.block_search import Attribute, Choice, grid, window_means
from pipeline.metrics.camera.scene import Scene
from pipeline.metrics.metric import Options, Score

# Without a floor, 1 / H_std would outweigh any chroma in a flat block.
_HUE_SPREAD_FLOOR_DEG = 1.0
_DARKEST, _LIGHTEST = 5.0, 98.0
_MOST_BINS = 360
_NEUTRAL_CHROMA = 10.0


def spread_over_hues(lab: np.ndarray, count: int) -> np.ndarray:
    """The indices of `count` colours in order of hue: bins narrow until that many are filled, and each gives
    its most chromatic colour. If the hues are too few, greys and repeats of all lightnesses make up the rest.
    """
    chroma, turns = np.hypot(lab[:, 1], lab[:, 2]), np.arctan2(lab[:, 2], lab[:, 1]) / (2 * np.pi) % 1
    by_chroma = np.argsort(-chroma, kind="stable")
    for bins in range(count, _MOST_BINS + 1):
        _, firsts = np.unique((turns[by_chroma] * bins).astype(int) % bins, return_index=True)
        if len(firsts) >= min(count, len(lab)):
            break
    chosen = by_chroma[np.sort(firsts)[:count]]
    rest = np.setdiff1d(np.arange(len(lab)), chosen)
    steps = np.linspace(0, len(rest) - 1, min(count - len(chosen), len(rest))).round().astype(int)
    chosen = np.r_[chosen, rest[np.argsort(lab[rest, 0])][steps]]
    return chosen[np.argsort(turns[chosen], kind="stable")]


def lch_differences(reference: np.ndarray, test: np.ndarray) -> np.ndarray:
    """Signed ΔL*, ΔC*ab and ΔH*ab of CIE 1976, whose Euclidean length is ΔE*ab."""
    first, second = (lab[:, 1] + 1j * lab[:, 2] for lab in (reference, test))
    hue = 2 * np.sqrt(abs(first * second)) * np.sin(np.angle(second * first.conj()) / 2)
    return np.c_[test[:, 0] - reference[:, 0], abs(second) - abs(first), hue]


class Colour(Attribute):
    name = "colour"

    def __init__(self, scene: Scene, options: Options) -> None:
        super().__init__(scene, options)
        lab, weight = scene.view.lab, options["chroma_weight"]
        chroma = np.hypot(lab[..., 1], lab[..., 2])
        stride_px = max(1, self.side_px // 10)

        def means(plane: np.ndarray) -> np.ndarray:
            return window_means(plane, self.side_px)[::stride_px, ::stride_px].astype(float)

        # Hue is an angle, so its spread is the circular one. Greys have no hue, and so the widest spread.
        resultant = np.hypot(*(means(lab[..., axis] / np.maximum(chroma, 0.1)) for axis in (1, 2)))
        spread_deg = np.degrees(np.sqrt(-2 * np.log(resultant.clip(1e-3, 1))))
        objective = weight * means(chroma) + (1 - weight) / np.maximum(spread_deg, _HUE_SPREAD_FLOOR_DEG)
        colours = means(lab)
        clipped = (colours[..., 0] < _DARKEST) | (colours[..., 0] > _LIGHTEST)
        places = self.search(np.where(clipped, -np.inf, objective), grid(scene.shape, 16, 12), stride_px)
        self.centres, self._lab = self.centres_of(places, stride_px), colours[tuple(places.T)]
        if not (np.hypot(*self._lab[:, 1:].T) > _NEUTRAL_CHROMA).any():
            self.warnings.append("the reference has hardly any colour, so only greys are compared")

    def choose(self, usable: np.ndarray) -> list[Choice]:
        indices = np.flatnonzero(usable)
        chosen = indices[spread_over_hues(self._lab[indices], self.options["blocks"])]
        return [Choice(index, "colour") for index in chosen]

    def score(self, choices: list[Choice], test: list[np.ndarray], own: list[np.ndarray]) -> dict[str, Score]:
        reference, seen = (
            np.array([self.inner(lab).mean(axis=(0, 1), dtype=float) for lab in each]) for each in (own, test)
        )
        differences = lch_differences(reference, seen)
        scores = {
            name: Score(float(np.abs(values).mean()), details={"signed_mean": float(values.mean())})
            for name, values in zip(("delta_l", "delta_c", "delta_h"), differences.T, strict=True)
        }
        lengths = np.linalg.norm(differences, axis=1)
        details = {"by_block": lengths.tolist(), "reference_lab": reference.tolist(), "lab": seen.tolist()}
        return scores | {"camera_delta_e": Score(float(lengths.mean()), details=details)}
