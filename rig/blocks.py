"""Cuts images into square blocks."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view


def cut_blocks(plane: np.ndarray, side: int, steps: tuple[int, int] | None = None) -> np.ndarray:
    """A read-only view of the whole blocks from the top left: block rows × block columns × side × side.

    They abut, or else start every `steps` pixels down and across. A plane smaller than a block has none.
    """
    down, across = steps or (side, side)
    if min(plane.shape) < side:
        return np.empty((0, 0, side, side), plane.dtype)
    return sliding_window_view(plane, (side, side))[::down, ::across]


def block_pixels(plane: np.ndarray, side: int) -> np.ndarray:
    """The abutting blocks, each as one run: block rows × block columns × side²."""
    blocks = cut_blocks(plane, side)
    return blocks.reshape(*blocks.shape[:2], side * side)


def block_means(values: np.ndarray, side: int) -> np.ndarray:
    """Over whole blocks of the last two axes."""
    *leading, rows, columns = values.shape
    rows, columns = rows // side, columns // side
    strips = values[..., : rows * side, : columns * side].reshape(*leading, rows, side, -1).mean(axis=-2)
    return strips.reshape(*leading, rows, columns, side).mean(axis=-1, dtype=np.float64)
