"""Where, on a reduced grid over the original, a capture shows the print itself."""

import math
from functools import cached_property

import cv2
import numpy as np

from pipeline.alignment.covers import find_covers
from pipeline.alignment.even_covers import find_even_covers
from pipeline.alignment.geometry import Shape, reduce
from pipeline.alignment.likeness import Likeness
from pipeline.alignment.overlay import spread
from pipeline.alignment.resample import Region
from pipeline.alignment.sheet_edges import find_edges

# A skew cut that loses less than this share of a side is squared off. The wedge of a steeper one is hidden.
_SQUARED_OFF = 0.03


class Sheet:
    def __init__(
        self,
        original: np.ndarray,
        view: tuple[np.ndarray, np.ndarray],
        shape: Shape,
        in_frame: Region,
        rim_px: int,
        pixels_per_mm: float,
    ) -> None:
        """`view` is the capture's Lab on the grid, and True where the frame reaches.

        `original` is Lab on the same grid, or a thumbnail. The rest is in pixels of an original of `shape`.
        """
        seen, inside = view
        self._shape, self._size, self._in_frame = shape, inside.shape, in_frame
        self._pixel = shape[1] / inside.shape[1]
        judged = original.shape[:2]
        likeness = Likeness.of(
            original, reduce(seen, judged), reduce(inside.astype(np.float32), judged) > 0.99
        )
        self.likeness = likeness.refined(seen, inside) if original.shape[2] == 1 else likeness
        self.edges = find_edges(self.likeness, rim_px / self._pixel)
        self.covered, on_sheet = self._within_edges(0.3)
        in_covered = self._mask(self.covered)
        on_sheet &= inside & in_covered
        covers = find_covers(
            likeness, reduce(on_sheet.astype(np.float32), judged) > 0.9, pixels_per_mm * judged[1] / shape[1]
        )
        self.covers = (spread(covers.astype(np.float32), self._size) > 0.1) & on_sheet
        if likeness is not self.likeness:
            self.covers |= (
                find_even_covers(self.likeness, seen, on_sheet, pixels_per_mm / self._pixel) & on_sheet
            )
        self.visible = on_sheet & ~self.covers
        self._hidden = in_covered & ~self.visible

    def _within_edges(self, clearance_px: float) -> tuple[Region, np.ndarray]:
        """The rectangle that is left inside the edges, and True on the grid where they leave the sheet."""
        shape, (rows, columns) = self._shape, self._in_frame
        insets = [rows.start, shape[1] - columns.stop, shape[0] - rows.stop, columns.start]
        on_sheet = np.ones(self._size, bool)
        for edge in self.edges:
            turned, depths = np.rot90(on_sheet, edge.side), edge.depths + clearance_px
            is_skew = depths.max() - max(depths.min(), 0) > _SQUARED_OFF * len(turned)
            if is_skew:
                turned &= np.arange(len(turned))[:, None] >= depths
            inset = math.ceil((depths.min() if is_skew else depths.max()) * self._pixel)
            insets[edge.side] = max(insets[edge.side], inset)
        top, right, bottom, left = insets
        return (slice(top, shape[0] - bottom), slice(left, shape[1] - right)), on_sheet

    def _mask(self, region: Region) -> np.ndarray:
        """True at the grid's pixels whose centres lie in the region."""
        rows, columns = (
            (part.start <= (at := (np.arange(count) + 0.5) * length / count)) & (at < part.stop)
            for part, length, count in zip(region, self._shape, self._size, strict=True)
        )
        return np.outer(rows, columns)

    @cached_property
    def hidden(self) -> np.ndarray | None:
        """True at each of the original's pixels in `covered` that does not show the print."""
        if not self._hidden.any():
            return None
        hidden = np.zeros(self._shape, bool)
        # Grown by a pixel, so that it meets the sides of `covered`, which fall between the grid's pixels.
        grown = cv2.dilate(self._hidden.astype(np.uint8), None)
        hidden[self.covered] = (spread(grown, self._shape) > 0)[self.covered]
        return hidden

    @property
    def hidden_share(self) -> float:
        return float(self._hidden.mean())

    @property
    def cut_share(self) -> float:
        """Of the picture, in the frame but beyond the sheet's edges."""
        return float((self._mask(self._in_frame) & ~self.visible & ~self.covers).mean())
