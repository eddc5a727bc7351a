"""Follows a print that no homography fits: a curled sheet, or one that a scanner fed unevenly."""

import math

import cv2
import numpy as np

from pipeline.alignment.cockle import Cockle, local_contrast
from pipeline.alignment.geometry import Shape, magnification, reduce, scaled_shape, shape_within
from pipeline.alignment.overlay import block_means, read, spread
from pipeline.alignment.refine import Frame

# Each stage: the grid's pixels, the field's nodes, and the most steps that it takes.
_STAGES = ((3_200, 48, 6), (3_200, 190, 4), (12_000, 240, 5), (40_000, 300, 5), (130_000, 420, 3))
# What is expected of the field: its second difference as a share of the nodes' spacing, and its size as a
# share of the picture's side.
_BEND, _SHIFT = 0.02, 0.03
_LEAST_BEND_PX, _LEAST_PIXELS_A_NODE = 0.25, 14
_SETTLED_PX = 0.04
# Smaller displacements are cockle, which the metrics that mind it follow on their own, finer grids.
_LEAST_PX, _LEAST_GRID_PX = 3.0, 0.35
# The field must raise the correlation by this much, in this share of the detailed blocks.
_GAIN, _GAINING_SHARE = 0.04, 0.015
_SUPERSAMPLED_BELOW_PIXELS = 20_000


def follow_bending(
    original: np.ndarray, frame: Frame, matrix: np.ndarray, shape: Shape, visible: np.ndarray | None = None
) -> np.ndarray | None:
    """The (x, y) shift to add before `matrix`, in the original's pixels, or None if the print is flat enough.

    `original` is a reduced copy of the L* of an original of `shape`. `visible`, at any resolution, is
    True where the print is seen.
    """

    def view(size: Shape, displacement: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        fine = scaled_shape(size, 2 if math.prod(size) < _SUPERSAMPLED_BELOW_PIXELS else 1)
        image, to_image = frame.at_least(0.75 * fine[1] / shape[1] / magnification(matrix, shape))
        seen, inside = read(image, to_image @ matrix, shape, fine, displacement)
        if visible is not None:
            inside &= spread(visible.astype(np.uint8), fine) > 0
            seen = np.where(inside, seen, _continued(seen, inside))
        counted = cv2.erode(reduce(inside.astype(np.uint8), size), None, iterations=2, borderValue=0)
        return local_contrast(reduce(seen, size)), counted

    displacement = np.zeros((3, 3, 2), np.float32)
    for pixels, nodes, steps in _STAGES:
        size = shape_within(original.shape, pixels)
        nodes = min(nodes, math.prod(size) // _LEAST_PIXELS_A_NODE)
        expected, pixel = local_contrast(reduce(original, size)), shape[1] / size[1]
        spacing = math.sqrt(math.prod(size) / nodes)
        field = Cockle(
            size,
            spacing_px=spacing,
            bend_px=max(_BEND * spacing, _LEAST_BEND_PX),
            shift_px=_SHIFT * max(size),
        )
        field.nodes = spread(displacement, field.nodes.shape) / pixel
        for _ in range(steps):
            seen, counted = view(size, displacement)
            moved_px = field.improve(expected, seen, counted)
            displacement = field.nodes * pixel
            if moved_px < _SETTLED_PX:
                break
        if size == original.shape and nodes > _STAGES[0][1]:
            break
    (flat, was_counted), (bent, counted) = view(size, None), view(size, displacement)
    expected = expected * counted * was_counted
    side = round(math.sqrt(expected.size / _STAGES[-1][1])) + 3
    before, after = (_correlations(expected, seen * counted * was_counted, side) for seen in (flat, bent))
    is_detailed = block_means(expected**2, side) > 0.1
    is_far = np.linalg.norm(spread(displacement, before.shape), axis=2) > max(
        _LEAST_PX, _LEAST_GRID_PX * pixel
    )
    gaining = is_detailed & is_far & (after > 0.6) & (1 - after < (1 - before) / 2) & (after - before > _GAIN)
    return displacement if gaining.sum() >= max(3, _GAINING_SHARE * is_detailed.sum()) else None


def _continued(image: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The known pixels spread outwards, so that their border is no edge."""
    weights = known.astype(np.float32)
    return cv2.blur(image * weights, (15, 15)) / (cv2.blur(weights, (15, 15)) + 1e-6)


def _correlations(first: np.ndarray, second: np.ndarray, side: int) -> np.ndarray:
    both, one, other = (
        block_means(a * b, side) for a, b in ((first, second), (first, first), (second, second))
    )
    return both / np.sqrt(one * other + 1e-6)
