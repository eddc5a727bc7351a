"""From frames that lie on one another to linear RGB: merge, repair, flat-field, demosaic."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from rig.parallel import kernel
from rig.radiance.achromat import Achromat
from rig.radiance.bracket import Bracket
from rig.radiance.defects import REACH, like_neighbours, repair_defects
from rig.radiance.demosaic import RADIUS, demosaic, padded_indices
from rig.radiance.flat import cell_positions, cell_weights
from rig.radiance.merge import Merger

Mend = Callable[[np.ndarray, np.ndarray, int], np.ndarray]
"""Given planes × rows × columns before and after the flat field, and their first row, changes the latter.

It returns the sites that it changed.
"""


@dataclass(frozen=True)
class Band:
    rgb: np.ndarray
    clipped: np.ndarray
    """Pixels whose own site is clipped in every frame. Their values are only lower bounds."""
    repaired: int


class SiteDeveloper:
    """Merges site by site, and divides by `grid`: a white's RGB at the centres of equal cells."""

    def __init__(self, bracket: Bracket, grid: np.ndarray, achromat: Achromat | None = None) -> None:
        layout = bracket.layout
        self.bracket = bracket
        self._demosaic = achromat.demosaic if achromat else partial(demosaic, tile=layout.tiles[0])
        self._mergers = [Merger(bracket, plane) for plane in range(len(layout.tiles))]
        self._neighbours = like_neighbours(layout.colours[0])
        across = cell_weights(np.arange(layout.columns), layout.columns, grid.shape[1])
        white = np.einsum("xj,ijc->ixc", across, grid, optimize=True).astype(np.float32)
        site_colours = layout.colours[:, :, np.arange(layout.columns) % layout.period]
        # Plane × row of the tile × row of cells × column.
        self._white = np.ascontiguousarray(
            np.moveaxis(white[:, np.arange(layout.columns), site_colours], 0, 2)
        )

    def band(self, start: int, stop: int, mend: Mend | None = None) -> Band:
        """With `mend`, the result's `clipped` marks the sites that it changed."""
        layout = self.bracket.layout
        if not layout.is_mosaic:
            values, clipped_planes = zip(*(merger.rows(start, stop) for merger in self._mergers), strict=True)
            planes, clipped = self._evened(np.stack(values), np.any(clipped_planes, axis=0), start, mend)
            return Band(np.stack(list(planes), axis=-1), clipped, 0)
        needed = padded_indices(start - RADIUS, stop + RADIUS, layout.rows, layout.period)
        first, last = max(int(needed.min()) - REACH, 0), min(int(needed.max()) + 1 + REACH, layout.rows)
        mosaic, clipped = self._mergers[0].rows(first, last)
        repaired = 0
        if self.bracket.options.repair_defects:
            shortest_s = float(self.bracket.times_s[0])
            rows, columns = repair_defects(mosaic, first, self._neighbours, self.bracket.noise, shortest_s).T
            clipped[rows, columns] = False
            repaired = int(np.count_nonzero((rows >= start - first) & (rows < stop - first)))
        planes, clipped = self._evened(mosaic[None], clipped, first, mend)
        rgb = self._demosaic(planes[0][needed - first], start)
        return Band(rgb, clipped[start - first : stop - first], repaired)

    def _evened(
        self, planes: np.ndarray, clipped: np.ndarray, first_row: int, mend: Mend | None
    ) -> tuple[np.ndarray, np.ndarray]:
        before = planes.copy() if mend else planes
        rows = np.arange(first_row, first_row + planes.shape[1])
        lower, onward = cell_positions(rows, self.bracket.layout.rows, self._white.shape[2])
        for values, white in zip(planes, self._white, strict=True):
            _divide(values, first_row, white, lower, onward)
        return planes, mend(before, planes, first_row) if mend else clipped


@kernel
def _divide(
    values: np.ndarray, first_row: int, white: np.ndarray, lower: np.ndarray, onward: np.ndarray
) -> None:
    for row in range(len(values)):
        cells, line, share = white[(first_row + row) % len(white)], values[row], onward[row]
        above, below = cells[lower[row]], cells[lower[row] + 1]
        for x in range(len(line)):
            line[x] /= above[x] + share * (below[x] - above[x])
