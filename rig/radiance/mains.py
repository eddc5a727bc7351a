"""Mains flicker: whether a lamp has it, at which frequency, and which shutter times average it away.

A lamp peaks twice in each cycle of the mains. An exposure of n of those periods keeps |sinc n| of the swing.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from rig.radiance.shutter import nominal_time_s
from rig.radiance.summary import FrameSummary

HARMLESS_SWING = 0.004
"""Either way, as a share of the light: a tenth of a ΔE00 on white."""

_MAINS_HZ = (50, 60)
_FRAMES_A_TRIAL = 4
_WHOLE_WITHIN = 0.05  # of a period, which admits 1/125 s on 60 Hz
_CLOSELY_WHOLE = 0.02
_CLEARLY_MORE = 1.6


@dataclass(frozen=True)
class Flicker:
    """A lamp's ripple at twice the mains frequency."""

    mains_hz: int | None
    """50 or 60, or None if the frames could not tell."""
    depth: float
    """How far the light swings either way, as a share of its mean."""

    def __str__(self) -> str:
        mains = f"{self.mains_hz} Hz mains" if self.mains_hz else "the mains, or its own dimmer"
        return f"the lamp flickers by ±{self.depth:.0%} with {mains}"

    @property
    def _candidates_hz(self) -> tuple[int, ...]:
        return (self.mains_hz,) if self.mains_hz else _MAINS_HZ

    def swing(self, marked_s: float) -> float:
        """The most that the flicker can add to a frame or take from it, as a share."""
        return self.depth * max(_kept_share(marked_s, hz) for hz in self._candidates_hz)

    def is_whole(self, marked_s: float) -> bool:
        """Whether the mark stands for whole periods. The shutter's own time may be a little off them."""
        periods = 2 * marked_s * np.array(self._candidates_hz)
        return bool(np.all(np.abs(periods - np.maximum(periods.round(), 1)) <= _WHOLE_WITHIN))

    def steadiest(self, times_s: Sequence[float]) -> list[float]:
        """The best that there are of: truly whole periods, harmless times, whole by their marks, any."""
        whole = [time_s for time_s in times_s if self.is_whole(time_s)]
        exact = [time_s for time_s in whole if self.swing(time_s) <= _CLOSELY_WHOLE * self.depth]
        harmless = [time_s for time_s in times_s if self.swing(time_s) <= HARMLESS_SWING]
        return exact or [each for each in whole if each in harmless] or harmless or whole or list(times_s)


def _kept_share(marked_s: float, mains_hz: int) -> float:
    """The worse of a shutter that keeps to its mark, and one that counts in powers of two."""
    return float(np.abs(np.sinc(2 * mains_hz * np.array([marked_s, nominal_time_s(marked_s)]))).max())


def swing_between(frames: Sequence[FrameSummary], usable: float) -> float:
    """How far the light of like frames of a still scene swings either way, row by row, as a share."""
    clear = np.all([frame.peaks < usable for frame in frames], axis=0)
    halves = [np.array_split(np.where(clear, frame.means, 0), 2, axis=1) for frame in frames]
    light = np.array([[half.sum(axis=(1, 2), dtype=float) for half in frame] for frame in halves])
    light = light[..., np.all(light > 0, axis=(0, 1))]
    if not light.size:
        return 0.0
    # The two halves of a row share its light, but not its noise.
    left, right = np.moveaxis(light / light.mean(axis=0) - 1, 1, 0)
    return float(np.sqrt(2 * max(np.mean(left * right), 0) * len(frames) / (len(frames) - 1)))


def probe_flicker(
    shoot: Callable[[float], FrameSummary], times_s: Sequence[float], usable: float
) -> Flicker | None:
    """Shoots a few frames at each of up to three of `times_s`. None if the light is steady enough.

    One is short, one is whole periods of 50 Hz only, and one of 60 Hz only. A shutter's own jitter, or a
    lamp that is warming up, shows no such preference.
    """

    def swing_at(time_s: float) -> float:
        return swing_between([shoot(time_s) for _ in range(_FRAMES_A_TRIAL)], usable)

    kept = np.array([[_kept_share(time_s, hz) for time_s in times_s] for hz in _MAINS_HZ])
    short = int(np.argmin(np.abs(np.log(np.array(times_s) * 500))))
    depth = swing_at(times_s[short]) / max(kept[:, short].mean(), 0.05)
    if depth < 2 * HARMLESS_SWING:
        return None
    # For each frequency, the time that shows it most while it hides the other.
    contrast = (kept + 0.02) / (kept[::-1] + 0.02)
    showing = contrast.argmax(axis=1)
    if contrast.max(axis=1).min() < 2:
        longest = int(np.argmax(times_s))
        swing = swing_at(times_s[longest])
        return Flicker(None, min(depth, 1.0)) if swing > 2.5 * HARMLESS_SWING else None
    swings = np.array([swing_at(times_s[index]) for index in showing])
    likelier = int(swings.argmax())
    if swings.max() < HARMLESS_SWING / 2 or swings.max() > depth / _CLEARLY_MORE:
        return None
    if swings.max() < _CLEARLY_MORE * swings.min():
        return Flicker(None, min(depth, 1.0)) if swings.max() > 2.5 * HARMLESS_SWING else None
    return Flicker(_MAINS_HZ[likelier], min(depth, 1.0))
