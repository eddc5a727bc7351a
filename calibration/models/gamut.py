"""The colours that a chart covered, and how a model is let go outside them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from calibration.models.matrix import affine_terms
from calibration.models.shaper import compress, expand

Predictor = Callable[[np.ndarray], np.ndarray]

# Distances are on the compressed axis, where 0.01 is about one unit of L*.
TOP = 1.3
"""About twice a perfect white. From here on, every model is its linear baseline."""
_FOLLOWED = 0.05
_FORGOTTEN = 0.6


@dataclass(frozen=True)
class Gamut:
    """The convex hull of the training patches in compressed RGB."""

    centre: np.ndarray
    faces: np.ndarray
    """3 × faces, scaled so that a point's offset from the centre times a face is 1 on that face."""
    brightest: float

    @classmethod
    def of(cls, rgb: np.ndarray) -> "Gamut":
        from scipy.spatial import ConvexHull

        points = compress(rgb)
        hull = ConvexHull(points, qhull_options="QJ")
        centre = points[hull.vertices].mean(axis=0)
        normals, offsets = hull.equations[:, :3], hull.equations[:, 3]
        return cls(centre, normals.T / np.maximum(-offsets - normals @ centre, 1e-6), float(points.max()))

    def overshoot(self, points: np.ndarray) -> np.ndarray:
        """How far compressed points lie beyond the hull, along the line from its centre. Negative inside."""
        offsets = points - self.centre
        gauge = np.concatenate(
            [(part @ self.faces).max(axis=1) for part in np.array_split(offsets, 1 + len(points) // 4096)]
        )
        return np.linalg.norm(offsets, axis=1) * (1 - 1 / np.maximum(gauge, 0.5))

    def extend(
        self, function: Predictor, points: np.ndarray, overshoot: np.ndarray | None = None
    ) -> np.ndarray:
        """A function of compressed RGB that is `function` inside the hull and falls smoothly to 0 outside.

        `function` is only ever asked a little way beyond the hull, so its own extrapolation cannot run away.
        `overshoot` is that of the points, if it is at hand.
        """
        beyond = np.maximum(self.overshoot(points) if overshoot is None else overshoot, 0)
        offsets = points - self.centre
        pull = (beyond - _FOLLOWED * np.tanh(beyond / _FOLLOWED)) / np.maximum(
            np.linalg.norm(offsets, axis=1), 1e-9
        )
        white = np.clip(self.brightest, 1.0, TOP - 0.2)
        share = _fade((beyond - _FOLLOWED) / (_FORGOTTEN - _FOLLOWED)) * _fade(
            (points.max(axis=1) - white) / (TOP - white)
        )
        alive = share > 0
        values = function((points - pull[:, None] * offsets)[alive])
        result = np.zeros((len(points), values.shape[1]))
        result[alive] = values * share[alive, None]
        return result


def _fade(position: np.ndarray) -> np.ndarray:
    position = np.clip(position, 0, 1)
    return 1 - position**2 * (3 - 2 * position)


@dataclass(frozen=True)
class Transform:
    """A fitted model, made safe for any RGB. Call it with colours × 3 of linear RGB to get their XYZ.

    The model is restated as a small shift of compressed RGB ahead of the linear baseline. A shift that
    changes more slowly than RGB itself cannot fold colours back, and can fade to nothing.
    """

    core: Predictor
    baseline: np.ndarray
    """4 × 3: RGB and 1, to XYZ."""
    gamut: Gamut

    def shift(self, points: np.ndarray, overshoot: np.ndarray | None = None) -> np.ndarray:
        def of_core(near: np.ndarray) -> np.ndarray:
            return (
                compress((self.core(expand(near)) - self.baseline[3]) @ np.linalg.inv(self.baseline[:3]))
                - near
            )

        return self.gamut.extend(of_core, points, overshoot)

    def __call__(self, rgb: np.ndarray) -> np.ndarray:
        points = compress(rgb)
        return affine_terms(expand(points + self.shift(points))) @ self.baseline
