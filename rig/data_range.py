"""Brings arrays to the scale that a function works on, and warns of those that seem to be on another."""

import math
import sys
import warnings
from types import FrameType

import numpy as np

from rig.errors import InputError, ScaleWarning

MAX_FLOAT_SAMPLE = 8.0
"""Floats run past 1 in highlights, but not this far unless the scale is another one."""

# Unclipped noise and ringing carry values past white, but not to this many times white.
_OVERSHOOT = 2.0
# In levels of 255: more than the rounding error of float32, and far less than a step of 16 bits.
_ROUNDING = 1e-4
_OUR_PACKAGES = ("rig", "calibration", "pipeline", "printrig")


def on_255(data_range: float | None, *images: np.ndarray) -> list[np.ndarray]:
    """The images with white at 255. Without `data_range` they are left as they are, and may be warned of."""
    arrays = [np.asarray(image) for image in images]
    if data_range is None:
        for array in arrays:
            peak = _peak(array)
            if peak > _OVERSHOOT * 255 or (array.dtype.kind in "fb" and 0 < peak <= _OVERSHOOT):
                _warn(peak, "but white is taken as 255")
                break
        return arrays
    if _checked(data_range) == 255:
        return arrays
    return [_whole_if_nearly(np.multiply(array, 255 / data_range, dtype=np.float64)) for array in arrays]


def on_1(data_range: float | None, values: np.ndarray, *, may_guess: bool = False) -> np.ndarray:
    """The values with white at 1. Without `data_range` they are left as they are, and may be warned of.

    With `may_guess`, values that can only be on 0-255 are taken so, and the warning says that.
    """
    if data_range is None:
        peak = _peak(values)
        if may_guess and MAX_FLOAT_SAMPLE < peak <= _OVERSHOOT * 255:
            _warn(peak, "so white is taken as 255 and not as 1")
            return values / 255
        if peak > _OVERSHOOT:
            _warn(peak, "but white is taken as 1")
        return values
    return values if _checked(data_range) == 1 else values / float(data_range)


def _checked(data_range: float) -> float:
    if not 0 < data_range < math.inf:
        raise InputError(f"data_range is the value of white, and must be above 0, not {data_range}")
    return data_range


def _peak(values: np.ndarray) -> float:
    """0 for what the caller will refuse anyway."""
    peak = float(values.max()) if values.size and values.dtype.kind in "fbiu" else 0.0
    return peak if math.isfinite(peak) else 0.0


def _whole_if_nearly(levels: np.ndarray) -> np.ndarray:
    """8-bit values that were divided by 255 come back exactly, since some metrics have whole thresholds."""
    whole = np.rint(levels)
    return whole if np.allclose(levels, whole, rtol=0, atol=_ROUNDING) else levels


def _warn(peak: float, outcome: str) -> None:
    likely = next((white for white in (1, 255) if peak <= _OVERSHOOT * white), 65535)
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and _is_ours(frame):
        frame, level = frame.f_back, level + 1
    warnings.warn(
        f"the largest value is {peak:.4g}, {outcome}. Give the value of white, as in data_range={likely}.",
        ScaleWarning,
        stacklevel=level,
    )


def _is_ours(frame: FrameType) -> bool:
    return frame.f_globals.get("__name__", "").partition(".")[0] in _OUR_PACKAGES
