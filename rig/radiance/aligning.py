"""Merges frames that lie apart.

A mosaic cannot be moved by less than a tile without mixing its colours or smoothing its noise. So each frame
is demosaiced where it lies, which gives it the camera's own MTF and noise spectrum, and is then moved onto
the shortest frame by a filter that changes neither.
"""

from functools import partial

import cv2
import numpy as np

from rig.parallel import kernel
from rig.radiance.achromat import Achromat
from rig.radiance.bracket import Bracket
from rig.radiance.defects import REACH
from rig.radiance.demosaic import RADIUS
from rig.radiance.frames import spread_tiles
from rig.radiance.interpolation import LOBES, sinc_weights
from rig.radiance.levels import USABLE_SHARE
from rig.radiance.sites import Band, SiteDeveloper

_STAND_IN_LOBES = 4
_WHOLE_WITHIN_PX = 0.02
_NEIGHBOURS = np.ones((3, 3), np.uint8)
_NEAR_STAND_INS = np.ones((5, 5), np.uint8)


class AligningDeveloper:
    """Gives bands on the shortest frame's pixels, as a `SiteDeveloper` does for frames that lie still."""

    def __init__(self, bracket: Bracket, grid: np.ndarray, achromat: Achromat | None) -> None:
        self._bracket = bracket
        self._frames = [
            SiteDeveloper(bracket.alone(each), grid, achromat) for each in range(len(bracket.frames))
        ]
        self._shifts_px = np.array([frame.shift_px for frame in bracket.capture.frames])
        self._shot_to_read = float(grid[..., 1].mean() * bracket.noise.shot / bracket.noise.read_variance)

    def band(self, start: int, stop: int) -> Band:
        bracket, rows = self._bracket, self._bracket.layout.rows
        reach = LOBES + RADIUS + REACH + _STAND_IN_LOBES + 1
        top = max(start - reach, 0)
        shortest = self._frames[0].band(top, min(stop + reach, rows))
        wanted = slice(start - top, stop - top)
        # Averaged, so that no sample's weight depends on its own noise.
        guess = cv2.blur(cv2.extractChannel(shortest.rgb, 1), (5, 5))[wanted]
        merged, weights, repaired = np.zeros_like(shortest.rgb[wanted]), np.zeros_like(guess), 0
        for index, (time_s, (x, y)) in enumerate(zip(bracket.times_s, self._shifts_px, strict=True)):
            if index == 0:
                rgb, usable = shortest.rgb[wanted], np.ones_like(guess)
            else:
                first = int(np.clip(start + np.floor(y) + 1 - LOBES, 0, rows - 1))
                last = int(np.clip(stop + np.floor(y) + LOBES, first + 1, rows))
                own = self._frames[index].band(first, last, partial(self._mend, index, shortest.rgb, top))
                rgb = _read(own.rgb, start - first + y, x, stop - start, LOBES)
                usable = _read_usable(~own.clipped, start - first + y, x, stop - start)
                repaired = max(repaired, round(own.repaired * (stop - start) / (last - first)))
            _blend(
                merged,
                weights,
                rgb,
                usable,
                guess,
                time_s,
                self._shot_to_read,
                bracket.options.rule == "select",
            )
        return Band(merged, shortest.clipped[wanted], repaired)

    def _mend(
        self, index: int, shortest: np.ndarray, top: int, rates: np.ndarray, planes: np.ndarray, first: int
    ) -> np.ndarray:
        """Puts the shortest frame's values in place of clipped ones, which the filters would spread."""
        bracket, layout = self._bracket, self._bracket.layout
        tiles = np.roll(layout.colours, -first, axis=1)
        limits = (USABLE_SHARE * bracket.clipping[tiles] / bracket.times_s[index]).astype(np.float32)
        over = np.any(rates >= spread_tiles(limits, *rates.shape[1:]), axis=0)
        if over.any():
            # A full well blooms into its neighbours.
            over = cv2.dilate(over.view(np.uint8), _NEIGHBOURS).view(bool)
            x, y = self._shifts_px[index]
            _stand_in(planes, over, tiles, _read(shortest, first - top - y, -x, len(over), _STAND_IN_LOBES))
        return over


def _read(image: np.ndarray, top: float, left: float, rows: int, lobes: int) -> np.ndarray:
    """`rows` rows of the image's own width, from a place between its pixels. Its edges are repeated."""
    first = round(top)
    (across, anchor_x), (down, anchor_y) = _taps(left, lobes), _taps(top - first, lobes)
    moved = cv2.sepFilter2D(
        image, -1, across, down, anchor=(anchor_x, anchor_y), borderType=cv2.BORDER_REPLICATE
    )
    if 0 <= first <= len(image) - rows:
        return moved[first : first + rows]
    return moved[np.clip(np.arange(first, first + rows), 0, len(image) - 1)]


def _taps(offset: float, lobes: int) -> tuple[np.ndarray, int]:
    """A filter that reads at `offset`, and the index of its tap on the pixel itself."""
    if abs(offset - round(offset)) < _WHOLE_WITHIN_PX:
        weights, first = np.ones(1, np.float32), round(offset)
    else:
        weights, first = sinc_weights(offset % 1, lobes), int(np.floor(offset)) + 1 - lobes
    return np.pad(weights, (max(first, 0), max(1 - first - len(weights), 0))), max(-first, 0)


def _read_usable(usable: np.ndarray, top: float, left: float, rows: int) -> np.ndarray:
    """As `_read`, but from 0 to 1, and 0 where the frame has moved away."""
    place = np.array([[1, 0, left], [0, 1, top]])
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    # Weights that followed a halftone's clipped gaps would pick out the demosaic's errors, and tint the area.
    clear = cv2.erode(usable.view(np.uint8), _NEAR_STAND_INS)
    return cv2.warpAffine(clear.astype(np.float32), place, (usable.shape[1], rows), flags=flags)


@kernel
def _stand_in(planes: np.ndarray, chosen: np.ndarray, tiles: np.ndarray, rgb: np.ndarray) -> None:
    period = tiles.shape[1]
    for plane in range(len(planes)):
        for row in range(planes.shape[1]):
            for phase in range(period):
                colour = tiles[plane, row % period, phase]
                for x in range(phase, planes.shape[2], period):
                    if chosen[row, x]:
                        planes[plane, row, x] = rgb[row, x, colour]


@kernel
def _blend(
    merged: np.ndarray,
    weights: np.ndarray,
    rgb: np.ndarray,
    usable: np.ndarray,
    guess: np.ndarray,
    time_s: float,
    shot_to_read: float,
    select: bool,
) -> None:
    """Adds a frame to a running mean, with the weights that `merge` gives it."""
    zero, one = np.float32(0), np.float32(1)
    read_weight, slope = np.float32(time_s**2), np.float32(shot_to_read * time_s)
    for row in range(len(merged)):
        shares, totals, levels = usable[row].copy(), weights[row], guess[row]
        if not select:
            for x in range(len(shares)):
                weight = shares[x] * read_weight / (one + slope * max(levels[x], zero))
                totals[x] += weight
                shares[x] = weight / totals[x]
        mean, line = merged[row].ravel(), rgb[row].ravel()
        for x in range(len(shares)):
            for colour in range(3):
                mean[3 * x + colour] += shares[x] * (line[3 * x + colour] - mean[3 * x + colour])
