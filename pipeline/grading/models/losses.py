"""Loss curves, and the Minkowski sum that joins their losses (Keelan 2002)."""

from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from rig.formats.config import Config

FULL_SCALE = 100.0
# Beyond this loss the total bends towards the full scale, so that a worse print always has a lower grade.
_KNEE = 80.0


class LossCurve(Config):
    """The points that an attribute costs when it is the only fault."""

    label: str = ""
    """The word for it where a result says what was lost."""
    basis: Literal["observers", "judgement"] = "judgement"
    points: list[tuple[float, float]]
    """Values of the attribute, rising, each with its loss. Straight lines join them and go on at the ends."""

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        if len(self.points) < 2:
            raise ValueError("a curve needs two points or more")
        values, losses = np.transpose(self.points)
        if not np.isfinite(self.points).all() or losses.min() < 0:
            raise ValueError("each point is a value and a loss of 0 or more")
        if (np.diff(values) <= 0).any():
            raise ValueError("the points' values must rise")
        least = losses.argmin()
        if (np.diff(losses[: least + 1]) > 0).any() or (np.diff(losses[least:]) < 0).any():
            raise ValueError("the loss must never fall on the way out from the best value")
        return self

    def __call__(self, value: np.ndarray | float) -> np.ndarray:
        values, losses = np.transpose(self.points)
        slopes = np.diff(losses) / np.diff(values)
        below, above = np.minimum(value - values[0], 0), np.maximum(value - values[-1], 0)
        # An end that has come down to the least loss stays there.
        return np.interp(value, values, losses) + min(slopes[0], 0) * below + max(slopes[-1], 0) * above


def share_losses(alone: np.ndarray, exponent: float) -> np.ndarray:
    """Each loss's share of their Minkowski sum, along the first axis. The shares sum to under 100."""
    powers = alone**exponent
    total = powers.sum(axis=0)
    joined, room = total ** (1 / exponent), FULL_SCALE - _KNEE
    bounded = np.minimum(joined, _KNEE) + room * (1 - room / (room + np.maximum(joined - _KNEE, 0)))
    return powers * (bounded / np.maximum(total, np.finfo(float).tiny))
