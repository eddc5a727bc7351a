"""A small copy of a frame, and the light that surrounds each place in it."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from calibration.scans import Scan
from calibration.stray_light.glare_psf import Widths
from rig.formats.rasters import Dpi
from rig.parallel import kernel
from rig.radiance.bracket import Bracket
from rig.radiance.flat import FlatField
from rig.radiance.overview import overview

_SCAN_CELL_MM = 1.5
_MOST_CELLS = 400
_SAMPLES_ACROSS_CELL = 5
_JITTERS = 65_521
_MM_PER_INCH = 25.4


@dataclass(frozen=True)
class Surround:
    rgb: np.ndarray
    """The mean linear RGB in square cells, which start at the frame's corner."""
    cell_px: int
    unit_px: tuple[float, float]
    """The pixels in a unit of the Gaussians' widths, across and down."""
    flat: np.ndarray
    """What `rgb` has been divided by, to any scale."""
    beyond: ArrayLike | None = None
    """The RGB of what lies outside a scan. By default it is like the scan's edge."""

    @classmethod
    def of_bracket(
        cls, bracket: Bracket, flat: FlatField | None, gain: float | np.ndarray = 1.0
    ) -> "Surround":
        """On the scale of a `Developer` that has the same arguments."""
        radiance, cell_px = overview(bracket)
        white = np.ones_like(radiance)
        if flat is not None:
            centres = ((np.arange(count) + 0.5) * cell_px - 0.5 for count in radiance.shape[:2])
            white = flat.at(*centres) * flat.capture.gain_to(bracket.capture)
        diagonal_px = math.hypot(bracket.layout.rows, bracket.layout.columns)
        return cls((radiance * gain / white).astype(np.float32), cell_px, (diagonal_px, diagonal_px), white)

    @classmethod
    def of_scan(cls, scan: Scan, linear: Callable[[np.ndarray], np.ndarray], dpi: Dpi) -> "Surround":
        """`linear` turns the scan's values into linear RGB. Only a few from each cell are read."""
        samples, (across, down) = scan.samples, np.broadcast_to(dpi, 2) / _MM_PER_INCH
        cell_px = max(
            round(_SCAN_CELL_MM * min(across, down)), math.ceil(max(samples.shape[:2]) / _MOST_CELLS)
        )
        count, random = min(cell_px, _SAMPLES_ACROSS_CELL), np.random.default_rng(0)
        cells = [math.ceil(size / cell_px) for size in samples.shape[:2]]
        picked = np.empty((cells[0], cells[1], count**2, 3), samples.dtype)
        _pick(samples, cell_px, count, random.random((_JITTERS, 2)), picked)
        values = linear(replace(scan, samples=picked.reshape(cells[0], -1, 3)).values())
        rgb = np.full(count**2, 1 / count**2, np.float32) @ values.reshape(picked.shape)
        return cls(rgb, cell_px, (across, down), np.ones_like(rgb))

    def blurs(self, widths: Widths, *, of_white: bool = False) -> Iterator[np.ndarray]:
        """The frame, or its flat field, blurred by each Gaussian and then its mean, over the flat field."""
        light = (self.flat if of_white else self.rgb * self.flat).astype(np.float32)
        goes_on, outside = (
            self.beyond is None,
            np.asarray(0 if self.beyond is None else self.beyond, np.float32),
        )
        planes = np.ascontiguousarray(np.moveaxis(light - outside, 2, 0))
        for across, down in np.reshape(widths, (-1, 2)) * self.unit_px / self.cell_px:
            blurred = (
                _blurring(len(light), down, goes_on) @ planes @ _blurring(light.shape[1], across, goes_on).T
            )
            yield (np.moveaxis(blurred, 0, 2) + outside) / self.flat
        yield (planes.mean(axis=(1, 2)) + outside) / self.flat

    def cells_at(self, pixels: np.ndarray, axis: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The cells on each side of these rows (axis 0) or columns, and the share of the second."""
        last = self.rgb.shape[axis] - 1
        position = np.clip((pixels + 0.5) / self.cell_px - 0.5, 0, last)
        lower = position.astype(np.intp)
        return lower, np.minimum(lower + 1, last), (position - lower).astype(np.float32)

    def blurs_at(self, outlines: np.ndarray, widths: Widths, *, of_white: bool = False) -> np.ndarray:
        """Patches × RGB × blurs, each the mean within a patch's four x, y corners."""
        centres = outlines.mean(axis=1, keepdims=True)
        x, y = np.moveaxis(centres + (outlines - centres) / math.sqrt(3), -1, 0)  # Gauss's points
        (top, bottom, down), (left, right, across) = self.cells_at(y, 0), self.cells_at(x, 1)
        corners = [
            (row, column, (of_row * of_column)[..., None])
            for row, of_row in ((top, 1 - down), (bottom, down))
            for column, of_column in ((left, 1 - across), (right, across))
        ]
        means = [
            np.sum([blur[row, column] * share for row, column, share in corners], axis=0).mean(axis=1)
            for blur in self.blurs(widths, of_white=of_white)
        ]
        return np.stack(means, axis=-1).astype(float)


@kernel
def _pick(samples: np.ndarray, cell_px: int, count: int, jitters: np.ndarray, picked: np.ndarray) -> None:
    """One pixel from anywhere in each part of each cell: a regular grid would beat against a halftone."""
    part_px, turn = cell_px / count, 0
    for cell_row in range(picked.shape[0]):
        for down in range(count):
            for cell_column in range(picked.shape[1]):
                for across in range(count):
                    turn = turn + 1 if turn + 1 < len(jitters) else 0
                    row = cell_row * cell_px + int((down + jitters[turn, 0]) * part_px)
                    column = cell_column * cell_px + int((across + jitters[turn, 1]) * part_px)
                    row, column = min(row, samples.shape[0] - 1), min(column, samples.shape[1] - 1)
                    for channel in range(3):
                        picked[cell_row, cell_column, down * count + across, channel] = samples[
                            row, column, channel
                        ]


def _blurring(cells: int, sigma: float, edge_goes_on: bool) -> np.ndarray:
    """The matrix of a Gaussian blur along one axis. Beyond the frame lies its edge again, or zero."""
    offsets = np.arange(-cells, cells) + 0.5
    below = np.array([math.erf(offset / (sigma * math.sqrt(2))) for offset in offsets]) / 2
    at_borders = below[cells - 1 + np.arange(cells + 1) - np.arange(cells)[:, None]]
    if edge_goes_on:
        at_borders[:, 0], at_borders[:, -1] = -0.5, 0.5
    return np.diff(at_borders, axis=1).astype(np.float32)
