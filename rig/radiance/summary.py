"""Small statistics of one frame, from which exposure, noise and clipping are judged."""

from dataclasses import dataclass

import numpy as np

from rig.formats.raw import RawFrame
from rig.parallel import kernel

_MOST_BLOCKS = 40_000
_SMALLEST_BLOCK = 6
_LARGEST_SAMPLE_ROWS = 12


@dataclass(frozen=True)
class FrameSummary:
    """Working state of developing: one frame's statistics in blocks.

    Arrays are block rows × block columns × colours, in full scales above black.
    """

    means: np.ndarray
    peaks: np.ndarray
    variances: np.ndarray
    """Half the mean square step between like sites: noise, plus whatever fine detail the block holds."""
    histograms: np.ndarray
    """Colours × counts."""
    black: float
    full_scale: float
    linear_limit: float
    """In full scales."""
    side: int
    """Of a block, in pixels. The blocks start at the frame's corner, and may stop short of its far edges."""
    sampled_rows: int
    """How many of a block's rows, from its top, were read."""
    sites: np.ndarray
    """How many sites of each colour were read in a block."""
    marked_s: float | None


def summarize(frame: RawFrame) -> FrameSummary:
    layout = frame.layout
    side = max(_SMALLEST_BLOCK, np.sqrt(layout.rows * layout.columns / _MOST_BLOCKS), 2 * layout.period)
    side = int(np.ceil(side / layout.period)) * layout.period
    sample_rows = min(side, max(_LARGEST_SAMPLE_ROWS // layout.period, 1) * layout.period)
    shape = (layout.rows // side, layout.columns // side, 3)
    sums, peaks, steps = np.zeros(shape), np.full(shape, -np.inf), np.zeros(shape)
    histograms = np.zeros((3, 2**16), np.int32)
    for plane, colours, black in zip(frame.planes, layout.colours, frame.black, strict=True):
        _gather(plane, colours, black, side, sample_rows, sums, peaks, steps, histograms)
    sites_per_tile = np.bincount(layout.colours.ravel(), minlength=3)
    tile_rows, tile_columns = sample_rows // layout.period, side // layout.period
    black_level = float(frame.black.mean())
    full_scale = frame.white - black_level
    return FrameSummary(
        means=(sums / (sites_per_tile * tile_rows * tile_columns * full_scale)).astype(np.float32),
        peaks=(peaks / full_scale).astype(np.float32),
        variances=(steps / (2 * sites_per_tile * tile_rows * (tile_columns - 1) * full_scale**2)).astype(
            np.float32
        ),
        histograms=histograms,
        black=black_level,
        full_scale=full_scale,
        linear_limit=(frame.linear_limit - black_level) / full_scale,
        side=side,
        sampled_rows=sample_rows,
        sites=sites_per_tile * tile_rows * tile_columns,
        marked_s=frame.info.exposure_s,
    )


@kernel
def _gather(
    plane: np.ndarray,
    colours: np.ndarray,
    black: np.ndarray,
    side: int,
    sample_rows: int,
    sums: np.ndarray,
    peaks: np.ndarray,
    steps: np.ndarray,
    histograms: np.ndarray,
) -> None:
    period = len(colours)
    for block_row in range(sums.shape[0]):
        for row in range(block_row * side, block_row * side + sample_rows):
            line = plane[row]
            for phase in range(period):
                colour, offset = colours[row % period, phase], black[row % period, phase]
                histogram = histograms[colour]
                for block in range(sums.shape[1]):
                    previous = np.int64(line[block * side + phase])
                    total = peak = squares = np.int64(0)
                    for column in range(block * side + phase, (block + 1) * side, period):
                        count = np.int64(line[column])
                        histogram[count] += 1
                        total += count
                        peak = max(peak, count)
                        squares += (count - previous) ** 2
                        previous = count
                    sums[block_row, block, colour] += total - offset * (side // period)
                    peaks[block_row, block, colour] = max(peaks[block_row, block, colour], peak - offset)
                    steps[block_row, block, colour] += squares
