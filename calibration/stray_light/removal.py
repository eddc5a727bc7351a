"""Takes stray light out of an image, a band of rows at a time."""

import numpy as np

from calibration.stray_light.glare_psf import StrayLight, gain_and_offset
from calibration.stray_light.surround import Surround
from rig.parallel import kernel


class Remover:
    """Bands are independent, so threads can share one remover."""

    def __init__(self, stray_light: StrayLight, surround: Surround, columns: int) -> None:
        """A camera's `surround` is on the scale of the bands. A scanner's is in its own linear values."""
        weights = np.array(stray_light.weights, np.float32)
        used = np.flatnonzero(weights[:-1])
        widths, weights = [stray_light.widths[index] for index in used], weights[[*used, -1]]

        def stray(of_white: bool) -> np.ndarray:
            return np.tensordot(weights, list(surround.blurs(widths, of_white=of_white)), 1)

        maps = gain_and_offset(
            stray_light.kind,
            stray(False) / stray_light.white,
            stray(True) if stray_light.kind == "lens" else np.zeros(3),
            np.array(stray_light.usual),
        )
        self._maps = np.stack(maps, axis=1).astype(np.float32)
        self._surround, self._across = surround, surround.cells_at(np.arange(columns), 1)

    def remove(self, rgb: np.ndarray, first_row: int) -> np.ndarray:
        """Corrects float32 rows × columns × RGB, in place if it is contiguous."""
        rgb = np.ascontiguousarray(rgb, np.float32)
        down = self._surround.cells_at(np.arange(first_row, first_row + len(rgb)), 0)
        _correct(rgb.reshape(len(rgb), -1), self._maps, *down, *self._across)
        return rgb


@kernel
def _widen(
    cells: np.ndarray, left: np.ndarray, right: np.ndarray, across: np.ndarray, lines: np.ndarray
) -> None:
    for part in range(2):
        source, line = cells[part], lines[part]
        for x in range(len(left)):
            first, second, share = np.uintp(left[x]), np.uintp(right[x]), across[x]
            for channel in range(3):
                start = source[first, channel]
                line[3 * x + channel] = start + share * (source[second, channel] - start)


@kernel
def _correct(
    rows: np.ndarray,
    maps: np.ndarray,
    top: np.ndarray,
    bottom: np.ndarray,
    down: np.ndarray,
    left: np.ndarray,
    right: np.ndarray,
    across: np.ndarray,
) -> None:
    above, below = np.empty((2, rows.shape[1]), np.float32), np.empty((2, rows.shape[1]), np.float32)
    for row in range(len(rows)):
        if row == 0 or top[row] != top[row - 1]:
            if row and top[row] == bottom[row - 1]:
                above, below = below, above
            else:
                _widen(maps[top[row]], left, right, across, above)
            _widen(maps[bottom[row]], left, right, across, below)
        line, share = rows[row], down[row]
        gain, offset, next_gain, next_offset = above[0], above[1], below[0], below[1]
        for x in range(len(line)):
            line[x] = line[x] * (gain[x] + share * (next_gain[x] - gain[x])) + (
                offset[x] + share * (next_offset[x] - offset[x])
            )
