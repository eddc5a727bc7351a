"""Brings replicates into register and to one exposure, without changing their noise."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import fft

from pipeline.metrics.transfer.periodograms import Tiling
from rig.errors import InputError

_LARGEST_WINDOW_PX = 1024
# Two captures of a uniform patch share less than this of their detail, and need no registering.
_LEAST_CORRELATION = 0.5
_NEGLIGIBLE_PX = 0.005
_BAND = 0.2
_RINGING_PX = 8


def register_replicates(frames: Sequence[np.ndarray]) -> tuple[list[np.ndarray], int, float]:
    """Of linear rows × columns × channels, with luminance in the middle channel.

    Gives the frames, the rim that each has lost, and the largest shift in pixels. A shift is made by turning
    phases, which keeps the power at every frequency as interpolation does not.
    """
    luminances = [frame[..., frame.shape[2] // 2] for frame in frames]
    shifts = [np.zeros(2), *(_shift(luminances[0], other) for other in luminances[1:])]
    largest = float(np.abs(shifts).max())
    rim = math.ceil(largest) + _RINGING_PX if largest else 0
    if 4 * rim > min(frames[0].shape[:2]):
        raise InputError(f"the replicates lie {largest:.0f} pixels apart, which leaves too little in common")
    inside = np.s_[rim : -rim or None, rim : -rim or None]
    moved = [_moved(frame, shift)[inside] for frame, shift in zip(frames, shifts, strict=True)]
    levels = [float(frame[..., frame.shape[2] // 2].mean(dtype=float)) for frame in moved]
    # Dark frames have no level to go by.
    if min(levels) > 0.1 * luminances[0].std():
        moved = [frame * np.float32(levels[0] / level) for frame, level in zip(moved, levels, strict=True)]
    return moved, rim, largest


def _shift(first: np.ndarray, other: np.ndarray) -> np.ndarray:
    """How far down and across `other` lies from `first`."""
    side = min(_LARGEST_WINDOW_PX, *first.shape) // 2 * 2
    top, left = ((length - side) // 2 for length in first.shape)
    tiling = Tiling((side, side), side)
    # The gradient's spectrum, so that uneven light does not pass for a shared scene.
    emphasis = tiling.frequency * (tiling.frequency < _BAND)

    def spectrum(image: np.ndarray) -> np.ndarray:
        return tiling.spectra(image[top : top + side, left : left + side])[0] * emphasis

    fixed, moving = spectrum(first), spectrum(other)
    correlation = fft.irfft2(moving * fixed.conj(), (side, side))
    energy = math.prod(float(np.sum(abs(part) ** 2 * tiling.multiplicity)) for part in (fixed, moving)) ** 0.5
    if correlation.max() * side**2 <= _LEAST_CORRELATION * energy:
        return np.zeros(2)
    shift = (np.array(np.unravel_index(correlation.argmax(), correlation.shape)) + side / 2) % side - side / 2
    cross = (spectrum(np.roll(other, -shift.astype(int), (0, 1))) * fixed.conj()).ravel()
    turns = (
        2
        * np.pi
        * np.column_stack([part.ravel() for part in np.broadcast_arrays(tiling.down, tiling.across)])
    )
    fraction = np.zeros(2)
    for _ in range(3):
        turned = cross * np.exp(1j * (turns @ fraction))
        fraction -= np.linalg.lstsq((turns.T * turned.real) @ turns, turns.T @ turned.imag, rcond=1e-3)[0]
    shift += fraction
    return shift if abs(shift).max() > _NEGLIGIBLE_PX else np.zeros(2)


def _moved(frame: np.ndarray, shift: np.ndarray) -> np.ndarray:
    for axis in np.flatnonzero(shift):
        length = frame.shape[axis]
        padding = [(0, 0)] * frame.ndim
        padding[axis] = (
            2 * _RINGING_PX,
            fft.next_fast_len(length + 4 * _RINGING_PX, True) - length - 2 * _RINGING_PX,
        )
        padded = np.moveaxis(np.pad(frame, padding, "symmetric"), axis, -1)
        turn = np.exp(2j * np.pi * shift[axis] * fft.rfftfreq(padded.shape[-1])).astype(np.complex64)
        padded = fft.irfft(fft.rfft(padded) * turn, padded.shape[-1])
        frame = np.moveaxis(padded[..., 2 * _RINGING_PX :][..., :length], -1, axis)
    return frame
