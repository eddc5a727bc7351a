"""Takes lateral chromatic aberration out while demosaicing.

The demosaic lends each colour the others' fine detail, so moving its red and blue afterwards would misplace
that detail. Here each site is instead taken to lie where its light came from, and the filters are derived
for those places. That costs no pass over the picture.
"""

import numpy as np

from rig.formats.raw import SensorLayout
from rig.parallel import kernel
from rig.radiance.aberration import MOST_REMOVED_PX, ChromaticAberration
from rig.radiance.demosaic import RADIUS, RUN, filter_area, site_weights, widened
from rig.radiance.flat import cell_positions

_NODE_STEP_PX = 0.25  # of shift, between places whose filters are derived; the others are interpolated
_STRIP_STEP_PX = 0.03  # of shift, between strips of rows that share their filters
_MOST_NODES = 24
PLANE_REACH = 8
"""The rows above and below that `moved_planes` needs."""


class Achromat:
    """A demosaic for one lens and sensor. Threads can share it."""

    def __init__(self, aberration: ChromaticAberration, layout: SensorLayout) -> None:
        self._rows = rows = layout.rows
        slope = 2 * aberration.largest_px / np.hypot(rows, layout.columns) + 1e-9
        y, x = (
            (np.arange(count) + 0.5) * size / count - 0.5
            for size in (rows, layout.columns)
            for count in [int(np.clip(np.ceil(slope * size / _NODE_STEP_PX), 4, _MOST_NODES))]
        )
        shifts = aberration.shifts_px(y[:, None], x).clip(-MOST_REMOVED_PX, MOST_REMOVED_PX)
        self._nodes = np.stack([site_weights(layout.tiles[0], row) for row in shifts])
        self._strip_rows = 6 * int(np.clip(_STRIP_STEP_PX / slope / 6, 1, 16))
        self._run_ends = cell_positions(np.arange(0, layout.columns + RUN, RUN), layout.columns, len(x))

    def demosaic(self, padded: np.ndarray, first_row: int) -> np.ndarray:
        """As `demosaic.demosaic`, with all three colours on green's picture."""
        wide, height = widened(padded, self._nodes.shape[2]), self._strip_rows
        rgb = np.empty((len(padded) - 2 * RADIUS, padded.shape[1], 3), np.float32)
        tops = np.arange(first_row // height * height, first_row + len(rgb), height)
        for top, node, share in zip(
            tops, *cell_positions(tops + (height - 1) / 2, self._rows, len(self._nodes)), strict=True
        ):
            nodes = self._nodes[node] + share * (self._nodes[node + 1] - self._nodes[node])
            start, stop = max(int(top) - first_row, 0), min(int(top) + height - first_row, len(rgb))
            _filter_strip(wide, first_row, nodes, *self._run_ends, rgb, start, stop)
        return rgb


@kernel
def _filter_strip(
    wide: np.ndarray,
    first_row: int,
    nodes: np.ndarray,
    lower: np.ndarray,
    onward: np.ndarray,
    rgb: np.ndarray,
    start: int,
    stop: int,
) -> None:
    period = nodes.shape[1]
    filters = np.empty((period, 3, nodes.shape[3], RUN), np.float32)
    lines, sets = filters.reshape(-1, RUN), nodes.reshape(len(nodes), -1, period)
    for run in range(len(lower) - 1):
        here, there = lower[run], lower[run + 1]
        for line in range(len(lines)):
            for phase in range(period):
                left = sets[here, line, phase] * (1 - onward[run]) + sets[here + 1, line, phase] * onward[run]
                right = sets[there, line, phase] + onward[run + 1] * (
                    sets[there + 1, line, phase] - sets[there, line, phase]
                )
                first, step = np.float32(left), np.float32((right - left) / RUN)
                for x in range(phase, RUN, period):
                    lines[line, np.uintp(x)] = first + step * np.float32(x)
        filter_area(wide, first_row, filters, rgb, start, stop, run * RUN, min((run + 1) * RUN, rgb.shape[1]))


def moved_planes(rgb: np.ndarray, first_row: int, aberration: ChromaticAberration) -> np.ndarray:
    """For a linear DNG, which has every colour at every pixel: red and blue are resampled, in place."""
    import cv2

    y, x = np.meshgrid(*(np.arange(size, dtype=np.float32) for size in rgb.shape[:2]), indexing="ij")
    shifts = aberration.shifts_px(y + first_row, x).clip(-MOST_REMOVED_PX, MOST_REMOVED_PX).astype(np.float32)
    for colour in (0, 2):
        places = x + shifts[..., colour, 1], y + shifts[..., colour, 0]
        plane = np.ascontiguousarray(rgb[..., colour])
        rgb[..., colour] = cv2.remap(plane, *places, cv2.INTER_LANCZOS4, borderMode=cv2.BORDER_REPLICATE)
    return rgb
