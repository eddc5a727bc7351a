"""Where a 16-bit scan clips. A scanner that pads 14 bits, or rescales its columns, stops under 65535."""

import numpy as np

from rig.formats.raw import FrameInfo, RawFrame, SensorLayout
from rig.radiance.levels import clipping_levels
from rig.radiance.summary import summarize

_TOP_CODE = 65535
_LOWEST_CLIPPING = 0.95
_PADDED_EIGHT_BITS = 0xFF00
_STRIP_ROWS = 6
_SAMPLED_PIXELS = 500_000
_FEWEST_CLIPPED = 8


def clipping_codes(samples: np.ndarray) -> list[int]:
    """For each colour of a rows × columns × 3 scan, the code from which a sample is only a lower bound."""
    rows, columns = samples.shape[:2]
    strip_peaks = np.maximum.reduceat(samples.max(axis=(1, 2)), np.arange(0, rows, _STRIP_ROWS))
    if strip_peaks.max() < _LOWEST_CLIPPING * _TOP_CODE:
        return [_TOP_CODE] * 3
    # Strips from all over show the noise, and the brightest ones hold any small highlight.
    count = max(_SAMPLED_PIXELS // (2 * _STRIP_ROWS * columns), 4)
    strips = np.union1d(
        np.linspace(0, len(strip_peaks) - 1, count).astype(int), strip_peaks.argsort()[-count:]
    )
    chosen = (strips[:, None] * _STRIP_ROWS + np.arange(_STRIP_ROWS)).ravel()
    planes = np.ascontiguousarray(np.moveaxis(samples[chosen[chosen < rows]], -1, 0))
    codes = np.array([_ceiling(plane) for plane in planes])
    if min(planes.shape[1:]) >= 4 * _STRIP_ROWS:
        layout = SensorLayout(planes.shape[1], columns, (((0,),), ((1,),), ((2,),)))
        unknown = FrameInfo(None, None, None, None, 0)
        frame = RawFrame(planes, layout, np.zeros((3, 1, 1), np.float32), _TOP_CODE, _TOP_CODE, unknown)
        levels = clipping_levels([summarize(frame)])
        # The levels of an uneven limit reach a little below its edge.
        lower = np.floor((levels - 0.002) * _TOP_CODE)
        is_lower = (levels >= _LOWEST_CLIPPING) & (np.rint(levels * _TOP_CODE) < codes)
        codes = np.where(is_lower, lower, codes)
    return codes.astype(int).tolist()


def _ceiling(plane: np.ndarray) -> int:
    """The highest code, if it is nearly full and commoner than the code below it, as no noise's tail is."""
    codes, counts = np.unique(plane[plane >= _PADDED_EIGHT_BITS - 256], return_counts=True)
    if not len(codes) or codes[-1] < _PADDED_EIGHT_BITS:
        return _TOP_CODE
    is_piled = counts[-1] >= max(_FEWEST_CLIPPED, 2 * counts[-2:-1].sum())
    return int(codes[-1]) if is_piled else _TOP_CODE
