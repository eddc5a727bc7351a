"""Refines a placement below a pixel, by Gauss-Newton steps on tiles.

Each tile has its own mapping from the original's colours to the frame's lightness, so tone curves, colour
changes, blur and uneven light do not pull the fit.
A tile counts by how well it matches, so dust and glare hardly count at all.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from pipeline.alignment.geometry import (
    Shape,
    corners,
    jacobian,
    magnification,
    project,
    reduce,
    rescaling,
    scaled_shape,
    separation,
)
from rig.blocks import cut_blocks

_SMOOTHING_PX = 0.8
# A tile may mix in the original at these blurs. Without them a soft print pulls each thin shape aside.
_BLURS_PX = (2.0, 6.0)
_RIM_PX = 3
# In L*: a tile's detail below this is quantisation, and no tile is believed to match better than this.
_NOISE_FLOOR = 0.15
# A tile is detailed if its L* deviates by this much, and matches badly if this share of its variance is left.
_DETAILED, _UNEXPLAINED = 2.0, 0.3
_SETTLED_PX = 0.004
# Levels smaller than this are too coarse to take the frame by plain interpolation.
_SUPERSAMPLED_BELOW_PIXELS = 10_000
_MAX_STRETCH = 2.5

_ENTRIES = np.eye(9).reshape(9, 3, 3)
_GENERATORS = {
    "similarity": np.stack([_ENTRIES[0] + _ENTRIES[4], _ENTRIES[3] - _ENTRIES[1], _ENTRIES[2], _ENTRIES[5]]),
    "affine": _ENTRIES[:6],
    "homography": _ENTRIES[:8],
}


@dataclass(frozen=True)
class Fit:
    matrix: np.ndarray
    """From the original's pixels to the frame's."""
    agreement: float
    """The tiles' mean correlation, weighted by their detail."""
    residual_px: float
    """The tiles' remaining RMS displacement, in the original's pixels."""
    mismatch: float = 0.0
    """The share of the detailed tiles in the frame that the original explains badly."""


class Frame:
    """Working state of registration: the lightness of the frame that is searched, and its reductions."""

    def __init__(self, lightness: np.ndarray, shape: Shape) -> None:
        self.shape = shape
        self._reductions = [lightness]

    def at_least(self, factor: float) -> tuple[np.ndarray, np.ndarray]:
        """The smallest halving with at least `factor` of the frame's scale, and the mapping to its pixels."""
        while min(self._reductions[-1].shape) > 8 and len(self._reductions[-1]) >= 2 * factor * self.shape[0]:
            self._reductions.append(
                reduce(self._reductions[-1], scaled_shape(self._reductions[-1].shape, 0.5))
            )
        enough = [image for image in self._reductions if len(image) >= factor * self.shape[0]]
        image = enough[-1] if enough else self._reductions[0]
        return image, rescaling(self.shape, image.shape)


class Level:
    """The original's Lab, or its L* alone, at one resolution, cut into tiles."""

    def __init__(self, image: np.ndarray, shape: Shape) -> None:
        lightness, *chroma = np.moveaxis(np.atleast_3d(image), 2, 0)
        self.shape, self.size = shape, lightness.shape
        self.pixel = shape[1] / lightness.shape[1]
        """The side of one of this level's pixels, in the original's."""
        self._tile = int(np.clip(np.sqrt(lightness.size) / 12, 6, 32))
        self._from_level = rescaling(self.size, shape)
        smooth = _smooth(lightness)
        down, across = np.gradient(smooth)
        slopes = across * self.size[1] / shape[1], down * self.size[0] / shape[0]
        blurred = (cv2.GaussianBlur(smooth, (0, 0), sigma) for sigma in _BLURS_PX)
        colours = smooth, _smooth((lightness - 50) ** 2 / 100), *map(_smooth, chroma), *blurred
        self._planes = np.stack([self._tiles(plane) for plane in (*colours, *slopes)], axis=1)
        # The surround bleeds into the outermost pixels, and would pull the edges in or out.
        rim = int(np.clip(min(self.size) // 16, 0, _RIM_PX))
        self._interior = np.pad(np.ones(np.subtract(self.size, 2 * rim), np.float32), rim)
        self._present = np.maximum(self._tiles(self._interior).sum(axis=1), 1)
        whole = self._tiles(np.ones_like(smooth))
        y, x = np.indices(self.size, np.float32)
        centres = np.stack([self._tiles(axis).sum(1) / whole.sum(1) for axis in (x, y)], axis=1)
        self.centres = project(self._from_level, centres)
        self._detail = np.sqrt(
            _moments(self._planes[:, :1], self._tiles(self._interior))[:, 0, 0] * self._present
        )
        # In the residual a tile counts by its edges. To count it by its match would hide the misplaced ones.
        edges = (self._planes[:, -2:] ** 2).sum(axis=(1, 2))
        self._votes = np.minimum(edges, np.percentile(edges, 90))

    def refine(self, frame: Frame, matrix: np.ndarray, model: str, steps: int) -> Fit:
        """The best placement near `matrix`, with steps that stay within the model."""
        generators, motions = self._motions(model)
        fit = Fit(matrix, 0.0, 0.0)
        for _ in range(steps):
            if not is_plausible(matrix, self.shape):
                return Fit(fit.matrix, 0.0, 0.0)
            tensors, pulls, agreement, mismatch = self._compare(frame, matrix)
            matched = tensors[:, 0, 0] + tensors[:, 1, 1] > 0
            if not matched.any():
                return Fit(matrix, 0.0, 0.0)
            step, squared = _solve(tensors, pulls, motions, self.pixel)
            residual = float(np.sqrt(np.average(squared, weights=self._votes * matched + 1e-12)))
            moved = matrix @ (np.eye(3) + np.tensordot(step, generators, 1))
            fit = Fit(moved / moved[2, 2], agreement, residual, mismatch)
            if separation(matrix, moved, self.shape) < _SETTLED_PX * self.pixel:
                break
            matrix = fit.matrix
        return fit if is_plausible(fit.matrix, self.shape) else Fit(matrix, 0.0, 0.0)

    def _motions(self, model: str) -> tuple[np.ndarray, np.ndarray]:
        """The model's generators, and how far each moves each tile: tiles × 2 × generators."""
        half = max(self.shape) / 2
        from_unit = np.array([[half, 0, self.shape[1] / 2], [0, half, self.shape[0] / 2], [0, 0, 1]])
        generators = from_unit @ _GENERATORS[model] @ np.linalg.inv(from_unit) / half
        moved = np.einsum("gij,tj->tig", generators, np.c_[self.centres, np.ones(len(self.centres))])
        return generators, moved[:, :2] - self.centres[:, :, None] * moved[:, 2:]

    def _compare(self, frame: Frame, matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray, float, float]:
        """Each tile's normal equations for its own displacement, the overall agreement and the mismatch."""
        seen, inside = self._view(frame, matrix)
        weights = self._tiles(inside)
        moments = _moments(np.concatenate([self._planes, self._tiles(seen)[:, None]], axis=1), weights)
        count = np.maximum(weights.sum(axis=1), 1)
        floor = count * _NOISE_FLOOR**2
        energy, shared, seen_energy = moments[:, 0, 0] + floor, moments[:, 0, -1], moments[:, -1, -1]
        correlation = shared / np.sqrt(energy * (seen_energy + floor))
        gain = np.maximum(shared, 0) / energy
        # What is left of the slopes and of the frame once the original's colours are regressed out.
        colours = moments[:, :-3, :-3] + floor[:, None, None] * np.eye(moments.shape[1] - 3)
        rest = moments[:, -3:, -3:] - moments[:, -3:, :-3] @ np.linalg.solve(colours, moments[:, :-3, -3:])
        trust = count / (np.maximum(rest[:, 2, 2], 0) + floor + 0.002 * seen_energy) * (correlation > 0.3)
        tensors = rest[:, :2, :2] * (trust * gain**2)[:, None, None]
        pulls = -rest[:, :2, 2] * (trust * gain)[:, None]
        # Detail that lies outside the frame counts a little, so that a sliver cannot pass for the picture.
        visible = weights.sum(axis=1) / self._present
        total = self._detail @ (visible + 0.2 * (1 - visible))
        agreement = float(self._detail * visible @ correlation / max(total, 1e-9))
        is_detailed = (visible > 0.5) & (energy > count * _DETAILED**2)
        is_unexplained = (rest[:, 2, 2] > _UNEXPLAINED * seen_energy) | (correlation < 0.3)
        return (
            tensors,
            pulls,
            agreement,
            float((is_detailed & is_unexplained).sum() / max(is_detailed.sum(), 1)),
        )

    def _view(self, frame: Frame, matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The frame on this level's pixels, and 1 where there is a frame to see."""
        fine = scaled_shape(self.size, 3 if np.prod(self.size) < _SUPERSAMPLED_BELOW_PIXELS else 1)
        image, to_image = frame.at_least(0.75 * fine[1] / self.shape[1] / magnification(matrix, self.shape))
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        to_fine = to_image @ matrix @ rescaling(fine, self.shape)
        seen = cv2.warpPerspective(image, to_fine, fine[::-1], flags=flags, borderMode=cv2.BORDER_REPLICATE)
        to_level = to_image @ matrix @ self._from_level
        inside = cv2.warpPerspective(np.ones(image.shape, np.uint8), to_level, self.size[::-1], flags=flags)
        return _smooth(reduce(seen, self.size)), cv2.erode(inside, None) * self._interior

    def _tiles(self, plane: np.ndarray) -> np.ndarray:
        side = self._tile
        rows, columns = (-(-length // side) for length in plane.shape)
        padded = np.zeros((rows * side, columns * side), np.float32)
        padded[: plane.shape[0], : plane.shape[1]] = plane
        return cut_blocks(padded, side).reshape(rows * columns, -1)


def is_plausible(matrix: np.ndarray, shape: Shape) -> bool:
    """Whether a flat print could be seen this way."""
    depths = corners(shape) @ matrix[2, :2] + matrix[2, 2]
    if not np.isfinite(matrix).all() or depths.min() <= depths.max() / _MAX_STRETCH:
        return False
    longest, shortest = np.linalg.svd(jacobian(matrix, shape), compute_uv=False)
    return bool(longest < _MAX_STRETCH * shortest)


def _smooth(image: np.ndarray) -> np.ndarray:
    return cv2.GaussianBlur(image, (0, 0), _SMOOTHING_PX)


def _moments(planes: np.ndarray, inside: np.ndarray) -> np.ndarray:
    """For each tile, the sums of centred products of its planes over the pixels where `inside` is 1."""
    means = planes @ inside[:, :, None] / np.maximum(inside.sum(axis=1), 1)[:, None, None]
    centred = (planes - means) * inside[:, None]
    return (centred @ centred.swapaxes(1, 2)).astype(np.float64)


def _solve(
    tensors: np.ndarray, pulls: np.ndarray, motions: np.ndarray, pixel: float
) -> tuple[np.ndarray, np.ndarray]:
    """The step that best explains the tiles' pulls, and the squared displacement that it leaves in each."""
    strength = np.trace(tensors, axis1=1, axis2=2)
    # A tile with one straight edge says nothing of a shift along it; the ridge keeps that shift at zero.
    inverses = np.linalg.inv(tensors + (0.02 * strength + 1e-12)[:, None, None] * np.eye(2))
    weights = np.ones(len(tensors))
    for _ in range(2):
        weighted = motions * weights[:, None, None]
        normal = np.tensordot(weighted, tensors @ motions, ((0, 1), (0, 1)))
        damping = 1e-6 * np.trace(normal) * np.eye(len(normal))
        step = np.linalg.solve(normal + damping, np.tensordot(pulls, weighted, 2))
        left = inverses @ (pulls[:, :, None] - tensors @ (motions @ step)[:, :, None])
        squared = (left**2).sum(axis=(1, 2))
        weights = 1 / (1 + squared / pixel**2)
    return step, squared
