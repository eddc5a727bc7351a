"""A picture as the finder reads it: turned as displayed, and decoded only where it is looked at."""

from dataclasses import dataclass
from functools import cache
from typing import Self

import cv2
import numpy as np

from rig.colorimetry import decode_srgb
from rig.errors import InputError

_FULL_SCALE = 0.998
"""Encoded values from here up count as clipped."""


@dataclass(frozen=True, eq=False)
class Scene:
    pixels: np.ndarray
    """A view, as displayed."""
    quarter_turns: int = 0
    clipped: np.ndarray | None = None
    encoded_white: float | None = None
    """Full scale, if the pixels are gamma-encoded. None if they are linear."""

    @classmethod
    def from_linear(
        cls, rgb: np.ndarray, *, clipped: np.ndarray | None = None, quarter_turns: int = 0
    ) -> Self:
        if rgb.ndim != 3 or rgb.shape[2] != 3 or rgb.size == 0:
            raise InputError(f"a chart needs an image of rows × columns × 3, and this one is {rgb.shape}")
        if clipped is not None and clipped.shape != rgb.shape[:2]:
            raise InputError(f"the clipping mask is {clipped.shape}, and the image is {rgb.shape[:2]}")
        return cls(
            np.rot90(rgb.astype(np.float32, copy=False), quarter_turns),
            quarter_turns,
            None if clipped is None else np.rot90(clipped, quarter_turns),
        )

    @classmethod
    def from_encoded(cls, rgb: np.ndarray) -> Self:
        """From an image file's samples: 8-bit, 16-bit, or floats on 0-1. The sRGB curve is assumed."""
        return cls(rgb, encoded_white=np.iinfo(rgb.dtype).max if rgb.dtype.kind == "u" else 1.0)

    @property
    def size(self) -> np.ndarray:
        """Width and height."""
        return np.array(self.pixels.shape[1::-1])

    def displayed(self, points: np.ndarray) -> np.ndarray:
        """The x, y as displayed of points in sensor orientation."""
        height, width = np.rot90(self.pixels, -self.quarter_turns).shape[:2]
        x, y = points.T
        for _ in range(self.quarter_turns % 4):
            x, y, height, width = y, width - 1 - x, width, height
        return np.column_stack([x, y])

    def contains(self, points: np.ndarray) -> np.ndarray:
        return np.all((points >= -0.5) & (points < self.size - 0.5), axis=-1)

    def reduced(self, factor: int) -> np.ndarray:
        """Linear RGB in which each pixel is the mean of `factor` × `factor`."""
        width, height = np.maximum(self.size // factor, 1)
        # OpenCV would copy a turned view, so the array is reduced as it lies in memory.
        stored = np.rot90(self.pixels[: height * factor, : width * factor], -self.quarter_turns)
        size = (height, width) if self.quarter_turns % 2 else (width, height)
        small = cv2.resize(stored, size, interpolation=cv2.INTER_AREA)
        if small.dtype.kind == "f" and not np.isfinite(small.sum()):
            small = np.nan_to_num(small, posinf=0, neginf=0)
        return self._linear(np.ascontiguousarray(np.rot90(small, self.quarter_turns)))

    def read(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Linear RGB of the pixels nearest to these x, y points, and whether each is clipped."""
        x, y = np.moveaxis(np.clip(np.rint(np.nan_to_num(points)), 0, self.size - 1).astype(np.intp), -1, 0)
        values = self.pixels[y, x]
        if self.encoded_white is not None:
            return self._linear(values), values.max(axis=-1) >= _FULL_SCALE * self.encoded_white
        return values, np.zeros(x.shape, bool) if self.clipped is None else self.clipped[y, x].astype(bool)

    def _linear(self, values: np.ndarray) -> np.ndarray:
        if self.encoded_white is None:
            return values
        if values.dtype.kind == "f":
            return decode_srgb(values)
        return _decoding_lut(int(self.encoded_white))[values]


@cache
def _decoding_lut(white: int) -> np.ndarray:
    return decode_srgb(np.linspace(0, 1, white + 1, dtype=np.float32))
