"""Reads the colour of each patch, and the signs that something lies across it."""

from dataclasses import dataclass

import numpy as np

from calibration.charts.chart_image import Scene
from calibration.charts.grid import UNIT_SQUARE, Grid
from calibration.charts.matching import compress, white_of

_BLOCKS = 4
_MAX_SAMPLES = 500_000
_MAX_CLIPPED_SHARE = 0.02
_UNEVEN_LIGHTNESS = 8.0
"""The least range within a patch, in units like L*, that counts as an edge across it."""
_FRAME_CONTRAST = 6.0
"""The least difference from a patch, in the same units, at which the frame around it should be visible."""


@dataclass(frozen=True, eq=False)
class Samples:
    outlines: np.ndarray
    in_frame: np.ndarray
    rgb: np.ndarray
    spread: np.ndarray
    clipped: np.ndarray
    uneven: np.ndarray
    """An edge runs through the sampled area."""


def square_of_points(side: float, count: int) -> np.ndarray:
    """`count` × `count` offsets that fill a square evenly, row by row."""
    steps = ((np.arange(count) + 0.5) / count - 0.5) * side
    return np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)


def sample_patches(scene: Scene, grid: Grid, cells: np.ndarray, side: float) -> Samples:
    """Samples a square of `side` pitches in each cell. Pixels are read as they are, never interpolated."""
    outlines = grid(cells[:, None] + side * UNIT_SQUARE)
    # A square that just crosses the picture's edge is read up to the edge.
    in_frame = np.all(scene.contains(grid(cells[:, None] + 0.75 * side * UNIT_SQUARE)), axis=1)
    side_px = side * np.median(np.linalg.norm(grid.steps(cells), axis=1))
    per_block = int(np.clip(min(side_px, np.sqrt(_MAX_SAMPLES / len(cells))) / _BLOCKS + 0.5, 1, 32))
    across, down = np.moveaxis(square_of_points(1, _BLOCKS * per_block)[:, :, None] + 0.5, 1, 0)
    blend = np.hstack([(1 - across) * (1 - down), across * (1 - down), across * down, (1 - across) * down])
    values, clipped = scene.read(blend @ outlines)
    unreadable = ~np.isfinite(values).all(axis=2)
    values = np.where(unreadable[..., None], 0, values)
    rgb, spread = _robust_mean(values)
    blocks = values.reshape(len(cells), _BLOCKS, per_block, _BLOCKS, per_block, 3).transpose(0, 1, 3, 5, 2, 4)
    uneven = _is_uneven(blocks.reshape(len(cells), _BLOCKS**2, 3, -1), rgb, in_frame)
    rgb[~in_frame] = spread[~in_frame] = np.nan
    is_clipped = np.mean(clipped | unreadable, axis=1) > _MAX_CLIPPED_SHARE
    return Samples(outlines, in_frame, rgb, spread, is_clipped & in_frame, uneven & in_frame)


def _robust_mean(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and standard deviation of each patch, without dust, glints and hot pixels."""
    low, median, high = np.percentile(values, [16, 50, 84], axis=1, keepdims=True)
    reach = 2 * (high - low) + 0.01 * np.abs(median)
    keep = np.all(np.abs(values - median) <= reach, axis=2, keepdims=True)
    count = np.maximum(keep.sum(axis=1), 1)
    mean = np.sum(values * keep, axis=1, dtype=float) / count
    return mean, np.sqrt(np.sum((values - mean[:, None]) ** 2 * keep, axis=1) / count)


def _is_uneven(blocks: np.ndarray, rgb: np.ndarray, in_frame: np.ndarray) -> np.ndarray:
    """Whether a patch's blocks (patch × block × channel × pixel) differ by more than its noise explains."""
    if not in_frame.any():
        return in_frame
    white, levels = white_of(rgb[in_frame]), np.median(blocks, axis=3)
    noise = 3 * np.median(blocks.std(axis=3), axis=1) / np.sqrt(blocks.shape[3])
    # The lowest channel of a vivid patch is lifted, or the cube root would magnify its smallest ripple.
    lift = 0.1 * np.maximum(rgb / white, 0).max(axis=1, keepdims=True) * white
    top, bottom = levels.max(axis=1) - noise + lift, levels.min(axis=1) + noise + lift
    ranges = np.max(compress(top, white) - compress(bottom, white), axis=1)
    mottle = np.percentile(ranges[in_frame], 25)
    return ranges > np.clip(5 * mottle, _UNEVEN_LIGHTNESS, 2.5 * _UNEVEN_LIGHTNESS)


def frame_is_hidden(scene: Scene, grid: Grid, cells: np.ndarray, rgb: np.ndarray) -> np.ndarray:
    """The patches that have lost the frame around them, as under a leaf or a thumb of any colour.

    None has, in a chart whose patches touch, or whose frame is too thin to see.
    """
    white = white_of(rgb)
    directions = np.array([[1, 0], [-1, 0], [0, 1], [0, -1]])
    outwards = directions[:, None, None] * np.linspace(0.4, 0.6, 7)[:, None, None]
    sideways = directions[:, None, None, ::-1] * np.linspace(-0.2, 0.2, 11)[:, None]
    points = grid(cells[:, None, None, None] + outwards + sideways)
    profiles = compress(np.nan_to_num(scene.read(points)[0]).mean(axis=3), white)
    beyond = cells[:, None] + directions
    inner = np.all((beyond >= 0) & (beyond <= cells.max(axis=0)), axis=2) & scene.contains(points).all(
        axis=(2, 3)
    )
    if not inner.any():
        return np.zeros(len(cells), bool)
    frame, own = np.median(profiles[:, :, 3][inner], axis=0), compress(rgb, white)[:, None, None]
    contrast = np.abs(own - frame).max(axis=3)[..., 0]
    line_expected = inner & (contrast > _FRAME_CONTRAST)
    line_seen = line_expected & (np.abs(profiles - frame).max(axis=3).min(axis=2) < 0.5 * contrast)
    has_frame = line_seen.sum() > 0.55 * line_expected.sum()
    flat = line_expected & (np.abs(profiles - own).max(axis=(2, 3)) < 0.4 * contrast)
    # A large patch that spans four cells, as on the DC, has no frame inside it but does outside.
    return has_frame & (flat.sum(axis=1) >= 2) & (flat.sum(axis=1) > line_seen.sum(axis=1))
