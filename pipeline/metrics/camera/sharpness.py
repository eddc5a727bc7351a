"""Sharpness as the energy of the finest diagonal detail: Nuutinen (2012), equations 23 to 25."""

import numpy as np

from pipeline.metrics.camera.block_search import Attribute, Choice, grid, haar_diagonal, window_means
from pipeline.metrics.camera.scene import Scene, lab_to_ycbcr
from pipeline.metrics.metric import Options, Score

# Rounding to 8 bits alone gives 1/12.
_LEAST_DETAIL = 0.25


class Sharpness(Attribute):
    name = "sharpness"

    def __init__(self, scene: Scene, options: Options) -> None:
        super().__init__(scene, options)
        energy = window_means(haar_diagonal(scene.ycbcr[..., 0]) ** 2, self.side_px - 1)
        self.centres = self.centres_of(self.search(energy, grid(scene.shape, 9, 7, centre_bias=0.4)))
        if energy.max() < _LEAST_DETAIL:
            self.warnings.append("the reference has hardly any fine detail, so sharpness measures noise")

    def choose(self, usable: np.ndarray) -> list[Choice]:
        return [Choice(index, "detail") for index in np.flatnonzero(usable)[: self.options["blocks"]]]

    def score(self, choices: list[Choice], test: list[np.ndarray], own: list[np.ndarray]) -> dict[str, Score]:
        energies = [np.mean(haar_diagonal(lab_to_ycbcr(self.inner(lab))[..., 0]) ** 2) for lab in test]
        return {"camera_sharpness": Score(float(np.mean(energies)), details={"by_block": energies})}
