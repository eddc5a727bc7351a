"""The block statistics behind graininess and sharpness: Nuutinen (2012), section 3.2.2."""

import itertools
import math
from dataclasses import dataclass

import cv2
import numpy as np
from scipy import fft

from pipeline.metrics.pyramid import steerable_pyramid
from rig.blocks import block_means
from rig.errors import InputError
from rig.formats.picture import Picture
from rig.parallel import thread_map

_BLANK_SHARE = 0.9
_PAPER_LIGHTNESS, _PAPER_CHROMA, _CLIPPED_LIGHTNESS = 98.0, 3.0, 2.0
# The pyramid is built piece by piece, with this much overlap, so that memory does not grow with the picture.
_PIECE_SIDE_PX, _OVERLAP_PX = 768, 16
# A mirrored slope is a crease, which would pass for a sharp edge. Coefficients this near it are left out.
_CREASE_PX = 4
# Far below anything visible. It makes a flat block Gaussian instead of 0/0.
_COEFFICIENT_FLOOR = 0.01

# The knee is where the energy has risen by half over that of the smoothest blocks, and by enough to matter.
_KNEE_RISE, _KNEE_FLOOR_PERCENTILE, _UNSEEN_ENERGY, _FEWEST_AT_KNEE = 1.5, 2, 0.05**2, 4

_BETAS = np.geomspace(0.1, 10, 500)
# (E|w|)² / E(w²) of the generalised Gaussian of each shape, which rises with the shape.
_MOMENT_RATIOS = np.exp([2 * math.lgamma(2 / b) - math.lgamma(1 / b) - math.lgamma(3 / b) for b in _BETAS])


@dataclass(frozen=True)
class BlockStatistics:
    """Block rows × block columns, each the mean over the four orientations."""

    energy: np.ndarray
    """Equation 12 with p = 2, on the first scale."""
    beta: np.ndarray
    """Equation 13's shape, on the second scale."""
    share: np.ndarray
    """How much of the block they rest on."""


def block_grid(shape: tuple[int, ...], block_px: int) -> tuple[int, int]:
    """The rows and columns of whole blocks, counted from the top left."""
    if block_px < 8 or block_px % 2:
        raise InputError(f"block_px must be even and at least 8, not {block_px}")
    if min(shape[:2]) < block_px:
        raise InputError(f"the picture is smaller than one block of {block_px} × {block_px} pixels")
    return shape[0] // block_px, shape[1] // block_px


def inked_blocks(original: Picture, block_px: int) -> np.ndarray:
    """The blocks of an original that are neither blank paper nor clipped black, where no grain can show."""

    def blanks(lab: np.ndarray) -> np.ndarray:
        paper = (lab[..., 0] > _PAPER_LIGHTNESS) & (np.hypot(lab[..., 1], lab[..., 2]) < _PAPER_CHROMA)
        return np.dstack([paper, lab[..., 0] < _CLIPPED_LIGHTNESS])

    planes = np.moveaxis(original.from_bands(blanks, channels=2, dtype=bool), 2, 0)
    return np.maximum(*(block_means(plane, block_px) for plane in planes)) < _BLANK_SHARE


def ggd_shape(mean_magnitude: np.ndarray, mean_square: np.ndarray) -> np.ndarray:
    """The β of the generalised Gaussian that has these two moments."""
    floor = _COEFFICIENT_FLOOR**2
    return np.interp((mean_magnitude**2 + floor * 2 / np.pi) / (mean_square + floor), _MOMENT_RATIOS, _BETAS)


def block_statistics(
    lightness: np.ndarray,
    block_px: int,
    covered: tuple[slice, slice] = np.s_[:, :],
    hidden: np.ndarray | None = None,
) -> BlockStatistics:
    """From the `covered` rows and columns alone, less the `hidden` pixels and their neighbours."""
    if hidden is not None:
        hidden = cv2.dilate(hidden.view(np.uint8), np.ones((2 * _CREASE_PX + 1,) * 2, np.uint8))
    grid = block_grid(lightness.shape, block_px)
    per_piece = [math.ceil(count / math.ceil(count * block_px / _PIECE_SIDE_PX)) for count in grid]
    size = [2 * fft.next_fast_len(count * block_px // 2 + _OVERLAP_PX, real=True) for count in per_piece]
    sources, counted = zip(*map(_axis, lightness.shape, covered, size), strict=True)
    energy, beta, share = np.empty((3, *grid))

    def fill(first_block: tuple[int, ...]) -> None:
        place = tuple(
            slice(first, first + count) for first, count in zip(first_block, per_piece, strict=True)
        )
        top, left = (first * block_px for first in first_block)
        rows, columns = (count * block_px for count in energy[place].shape)
        piece = lightness[np.ix_(sources[0][top:][: size[0]], sources[1][left:][: size[1]])].astype(
            np.float32
        )
        fine, coarse = steerable_pyramid(piece - piece.mean(), scales=2)
        fine = fine[:, _OVERLAP_PX:, _OVERLAP_PX:][:, :rows, :columns]
        coarse = coarse[:, _OVERLAP_PX // 2 :, _OVERLAP_PX // 2 :][:, : rows // 2, : columns // 2]
        weights = np.outer(counted[0][top:][:rows], counted[1][left:][:columns])
        if hidden is not None:
            weights *= 1 - hidden[top:, left:][:rows, :columns]
        share[place] = block_means(weights, block_px)
        energy[place] = _weighted_means(np.einsum("kij,kij->ij", fine, fine), weights, block_px) / len(fine)
        moments = _weighted_means(np.stack([np.abs(coarse), coarse**2]), weights[::2, ::2], block_px // 2)
        beta[place] = ggd_shape(*moments).mean(axis=0)

    starts = (range(0, count, step) for count, step in zip(grid, per_piece, strict=True))
    thread_map(fill, itertools.product(*starts))
    return BlockStatistics(energy, beta, share)


def _axis(length: int, covered: slice, piece_px: int) -> tuple[np.ndarray, np.ndarray]:
    """The index of each padded row or column, and 1 for each unpadded one that counts.

    Edges are mirrored: the pyramid's own circular ones would put a false step along the border.
    """
    start, stop, _ = covered.indices(length)
    padding = start + _OVERLAP_PX, length - stop + piece_px
    crease = min(_CREASE_PX, (stop - start) // 8)
    counted = np.zeros(length, np.float32)
    counted[start + crease : stop - crease] = 1
    return np.pad(np.arange(start, stop), padding, "reflect"), counted


def _weighted_means(values: np.ndarray, weights: np.ndarray, side: int) -> np.ndarray:
    return block_means(values * weights, side) / np.maximum(block_means(weights, side), 1e-9)


def knee_count(energies: np.ndarray) -> int:
    """How many blocks lie before the point where their sorted energy starts to increase."""
    level = _KNEE_RISE * np.percentile(energies, _KNEE_FLOOR_PERCENTILE) + _UNSEEN_ENERGY
    return max(int((energies <= level).sum()), min(_FEWEST_AT_KNEE, energies.size))


def lowest_blocks(values: np.ndarray, usable: np.ndarray, count: int) -> np.ndarray:
    """A mask of the `count` usable blocks with the lowest values."""
    chosen = np.zeros(values.shape, bool)
    chosen.flat[np.argsort(np.where(usable, values, np.inf), axis=None, kind="stable")[:count]] = True
    return chosen & usable
