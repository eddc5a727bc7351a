"""Linear minimum-error demosaicing for any repeating pattern of red, green and blue sites.

The filters are the best linear estimates (kriging) for a scene whose fine detail is mostly shared by the
three colours. They do not adapt to edges, so the camera keeps one MTF and one noise spectrum, which the
print metrics rely on. Measured samples are kept, and even areas keep their values exactly.
"""

from functools import cache

import numpy as np

from rig.parallel import kernel

RADIUS = 3
_SIDE = 2 * RADIUS + 1
RUN = 96  # columns filtered at a time: a multiple of every tile's period, with weights that stay in cache
_CORRELATION_PX = 3.0
_COLOUR_DETAIL = 0.05
"""How much the colours differ in their detail, relative to the detail that they share."""


@cache
def demosaic_filters(tile: tuple[tuple[int, ...], ...]) -> np.ndarray:
    """Weights by tile row, output colour, tap and column of a run."""
    weights = site_weights(tile, np.zeros((1, 3, 2)))[0]
    return np.ascontiguousarray(np.tile(weights, -(-RUN // len(tile)))[..., :RUN])


def site_weights(tile: tuple[tuple[int, ...], ...], shifts_px: np.ndarray) -> np.ndarray:
    """Weights by case, tile row, output colour, tap and tile column.

    `shifts_px` is cases × RGB × (down, right): where the lens puts each colour's picture.
    """
    colours, cases = np.array(tile), len(shifts_px)
    period, count = len(colours), _SIDE**2
    taps = np.array(list(np.ndindex(_SIDE, _SIDE))) - RADIUS
    weights = np.empty((cases, period, 3, count, period), np.float32)
    system, wanted = np.zeros((cases, count + 3, count + 3)), np.zeros((cases, count + 3, 3))
    wanted[:, count:] = np.eye(3)
    for row, column in np.ndindex(period, period):
        sites = colours[(row + taps[:, 0]) % period, (column + taps[:, 1]) % period]
        is_colour = (sites[:, None] == np.arange(3)).astype(float)
        places = (taps - shifts_px[:, sites]) @ np.array([1, 1j])
        between = np.abs(places[:, :, None] - places[:, None])
        system[:, :count, :count] = _covariance(between, sites[:, None] == sites)
        system[:, :count, count:], system[:, count:, :count] = is_colour, is_colour.T
        wanted[:, :count] = _covariance(np.abs(places)[..., None], is_colour)
        # A pattern larger than the filter may leave a colour out of it, and the system without a solution.
        solution = (
            np.linalg.solve(system, wanted)
            if is_colour.any(axis=0).all()
            else np.linalg.pinv(system) @ wanted
        )
        weights[:, row, :, :, column] = solution[:, :count].swapaxes(1, 2)
    return weights


def _covariance(distance: np.ndarray, same_colour: np.ndarray) -> np.ndarray:
    """Matérn's, of order 3/2: that of a scene with edges, seen through a lens."""
    reach = distance / _CORRELATION_PX
    return (1 + reach) * np.exp(-reach) * (1 + _COLOUR_DETAIL * same_colour)


def padded_indices(start: int, stop: int, size: int, period: int) -> np.ndarray:
    """Indices for `start:stop`, with those outside the frame moved to a row or column of the same colours."""
    index = np.arange(start, stop)
    if period == 2:
        return np.clip(size - 1 - np.abs(size - 1 - np.abs(index)), 0, None)
    index = np.where(index < 0, index % period, index)
    return np.where(index >= size, size - period + (index - size) % period, index)


def demosaic(padded: np.ndarray, first_row: int, tile: tuple[tuple[int, ...], ...]) -> np.ndarray:
    """Rows × columns × 3 from a white-balanced mosaic that has `RADIUS` extra rows above and below."""
    rows, columns = len(padded) - 2 * RADIUS, padded.shape[1]
    rgb = np.empty((rows, columns, 3), np.float32)
    filter_area(widened(padded, len(tile)), first_row, demosaic_filters(tile), rgb, 0, rows, 0, columns)
    return rgb


def widened(padded: np.ndarray, period: int) -> np.ndarray:
    """With `RADIUS` extra columns at each side, and filled out to whole runs."""
    columns = padded.shape[1]
    beside = padded_indices(-RADIUS, -(-columns // RUN) * RUN + RADIUS, columns, period)
    wide = np.empty((len(padded), len(beside)), np.float32)
    wide[:, RADIUS : RADIUS + columns] = padded
    wide[:, :RADIUS], wide[:, RADIUS + columns :] = (
        padded[:, beside[:RADIUS]],
        padded[:, beside[RADIUS + columns :]],
    )
    return wide


@kernel
def filter_area(
    wide: np.ndarray,
    first_row: int,
    filters: np.ndarray,
    rgb: np.ndarray,
    start: int,
    stop: int,
    first_column: int,
    end_column: int,
) -> None:
    sums = np.empty((3, RUN), np.float32)
    flat = wide.ravel()
    for row in range(start, stop):
        weights, out = filters[(first_row + row) % len(filters)], rgb[row]
        for left in range(first_column, end_column, RUN):
            sums[:] = 0
            for tap_row in range(_SIDE):
                # Unsigned indices spare numba its wrap-around check, which would stop vectorisation.
                origin = np.uintp((row + tap_row) * wide.shape[1] + left)
                tap = np.uintp(tap_row * _SIDE)
                for colour in range(3):
                    for x in range(RUN):
                        total = sums[colour, x]
                        for step in range(_SIDE):
                            total += (
                                weights[colour, tap + np.uintp(step), x] * flat[origin + np.uintp(x + step)]
                            )
                        sums[colour, x] = total
            for x in range(min(RUN, end_column - left)):
                for colour in range(3):
                    out[left + x, colour] = sums[colour, x]
