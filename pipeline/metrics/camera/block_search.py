"""The framework of Nuutinen (2012), section 3.2.3: a grid of blocks, each moved to its best place within T.

An attribute supplies the objective, the choice among the candidates, and what is read from the chosen.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import cv2
import numpy as np
import pywt

from pipeline.metrics.camera.scene import Scene
from pipeline.metrics.metric import Options, Score
from rig.errors import InputError

_MIN_BLOCK_PX, _MIN_MEASURED_PX = 12, 8
# No two cameras frame a scene alike, so blocks keep this far from its border.
_RIM_PX = 48
_OPTION_RANGES = {
    "block_px": (16, 400),
    "margin_px": (0, 200),
    "tolerance_px": (0, 800),
    "blocks": (1, 100),
    "chroma_weight": (0, 1),
    "cb_weight": (0, 100),
    "cr_weight": (0, 100),
    "min_luma": (0, 255),
    "max_luma": (0, 255),
}


@dataclass(frozen=True)
class Choice:
    candidate: int
    role: str


class Attribute(ABC):
    """The candidate blocks of one scene for one attribute."""

    name: ClassVar[str]
    centres: np.ndarray
    """Candidates × (x, y)."""

    def __init__(self, scene: Scene, options: Options) -> None:
        self.check(options)
        self.options, self._rim_px = options, scene.scaled(_RIM_PX)
        self.side_px = max(_MIN_BLOCK_PX, scene.scaled(options["block_px"]))
        self._inset_px = min(scene.scaled(options["margin_px"] / 2), (self.side_px - _MIN_MEASURED_PX) // 2)
        self._tolerance_px = scene.scaled(options["tolerance_px"])
        self.warnings: list[str] = []

    @classmethod
    def check(cls, options: Options) -> None:
        for name, value in options.items():
            low, high = _OPTION_RANGES[name]
            if not low <= value <= high:
                raise InputError(f"the {cls.name} option {name} must be from {low} to {high}, not {value:g}")
        if options["margin_px"] > options["block_px"] / 2:
            raise InputError(f"the {cls.name} option margin_px must be at most half of block_px")
        if options.get("min_luma", 0) >= options.get("max_luma", 255):
            raise InputError(f"the {cls.name} option min_luma must be below max_luma")

    @abstractmethod
    def choose(self, usable: np.ndarray) -> list[Choice]:
        """The blocks to measure, from the candidates that the mask allows."""

    @abstractmethod
    def score(self, choices: list[Choice], test: list[np.ndarray], own: list[np.ndarray]) -> dict[str, Score]:
        """The metrics, from the Lab of the chosen blocks in a test and in the reference itself."""

    def inner(self, block: np.ndarray) -> np.ndarray:
        """A block less the margin b, into which a small error of place could bring other things."""
        kept = slice(self._inset_px, self.side_px - self._inset_px)
        return block[kept, kept]

    def search(self, objective: np.ndarray, starts: np.ndarray, stride_px: int = 1) -> np.ndarray:
        """The best block within T of each start, best first, as rows of `objective`'s (row, column).

        `objective[row, column]` is of the block whose top left pixel is at `stride_px` times that, and is
        -inf where no block may lie. Of blocks that have come to overlap by over a quarter, the best stays.
        """
        reach = int(self._tolerance_px / stride_px)
        y, x = np.ogrid[-reach : reach + 1, -reach : reach + 1]
        # The slight slope sends ties to the nearest place.
        penalty = np.where(x * x + y * y <= reach**2, 1e-12 * (x * x + y * y), np.inf)
        objective = np.where(self.clear_of_rim(objective.shape, stride_px), objective, -np.inf)
        padded = np.pad(objective, reach, constant_values=-np.inf)
        found = []
        for row, column in np.rint(starts * np.subtract(objective.shape, 1)).astype(int):
            near = padded[row : row + len(penalty), column : column + len(penalty)] - penalty
            down, across = np.unravel_index(near.argmax(), near.shape)
            if near[down, across] > -np.inf:
                found.append((row + down - reach, column + across - reach))
        kept = np.empty((0, 2), int)
        for place in sorted(found, key=lambda place: -objective[place]):
            overlaps = np.maximum(1 - np.abs(kept - place) * stride_px / self.side_px, 0).prod(axis=1)
            if (overlaps <= 0.25).all():
                kept = np.r_[kept, [place]]
        return kept

    def clear_of_rim(self, shape: tuple[int, ...], stride_px: int) -> np.ndarray:
        rim = min(round(self._rim_px / stride_px), (min(shape) - 1) // 2)
        return np.pad(np.ones(np.subtract(shape, 2 * rim), bool), rim)

    def centres_of(self, places: np.ndarray, stride_px: int = 1) -> np.ndarray:
        return places[:, ::-1] * stride_px + (self.side_px - 1) / 2


def grid(shape: tuple[int, int], along: int, across: int, *, centre_bias: float = 0) -> np.ndarray:
    """Starting points as shares of the (height, width). `centre_bias`, from 0 to 1, crowds them inward."""
    counts = (across, along) if shape[1] >= shape[0] else (along, across)
    even = [(2 * np.arange(count) + 1) / count - 1 for count in counts]
    axes = [(1 + (1 - centre_bias) * each + centre_bias * each * np.abs(each)) / 2 for each in even]
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 2)


def window_means(plane: np.ndarray, side: int) -> np.ndarray:
    """The mean of every whole window, by its top left pixel."""
    means = cv2.blur(plane, (side, side), anchor=(0, 0))
    return means[: len(plane) - side + 1, : plane.shape[1] - side + 1]


def haar_diagonal(plane: np.ndarray, scale: int = 1) -> np.ndarray:
    """The orthonormal Haar transform's diagonal band, at every shift, so that a block's parity is moot."""
    span = 2**scale
    # The stationary transform takes whole spans and wraps around, hence the padding and the crop.
    band = np.pad(plane.astype(float), [(0, -side % span) for side in plane.shape])
    for _ in range(2):
        band = pywt.swt(np.ascontiguousarray(band), "haar", scale, trim_approx=True)[1].T
    return band[: len(plane) - span + 1, : plane.shape[1] - span + 1].astype(plane.dtype, order="C")
