"""Auto-bracketing: meter a white sheet from RAW data, then choose the fewest exposures."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from rig.camera.camera_protocol import Shot
from rig.camera.spellings import nearest_time, shutter_text, stops_apart
from rig.errors import InputError, InstrumentError
from rig.formats.raw import RawFrame
from rig.radiance.levels import USABLE_SHARE, NoiseModel, clipping_levels
from rig.radiance.mains import HARMLESS_SWING, Flicker, probe_flicker, swing_between
from rig.radiance.summary import FrameSummary, summarize

WHITE_HEADROOM = 1.25
"""How much brighter than the metered sheet a paper may be, as one with optical brighteners is."""

# The merge fits each ratio of exposures on tones that both frames hold well, so they must overlap.
_WIDEST_STEP = 16.5
# Some sensors clip at half of the file's white level, so only a darker frame is surely linear.
_LINEAR_RANGE = (0.01, 0.45)
_FIRST_GUESS_S = 1 / 125
_MOST_TRIES = 8
_SUSPECT_SWINGS = (0.002, 0.01)  # between the bright pair of frames, and between the dark pair
_TOLERABLE_SWING = 2.5 * HARMLESS_SWING


@dataclass(frozen=True)
class Metering:
    """What test frames showed of the white sheet. Rates are in full scales per second."""

    brightest_rate: float
    """In the strongest colour, where the light is brightest."""
    dimmest_rate: float
    """In the weakest colour, where the light is dimmest."""
    clipping: float
    noise: NoiseModel
    flicker: Flicker | None = None

    def snr(self, reflectance: float, exposure_s: float) -> float:
        """Of one photosite of the weakest colour, for a grey of this share of the white."""
        level = self.dimmest_rate * reflectance * exposure_s
        return float(level / np.sqrt(self.noise.variance(level)))


@dataclass(frozen=True)
class Exposures:
    """A bracket's shutter times, shortest first, and the signal-to-noise ratio that the black reaches."""

    exposures_s: list[float]
    black_snr: float
    warnings: list[str]


def meter(shoot: Callable[[float], Shot], offered_s: Sequence[float]) -> Metering:
    """Finds a well-exposed frame, overexposes one for the clipping level, and shoots pairs for the noise.

    If the light of a pair differs, up to a dozen more frames look for mains flicker.
    """
    shot, linear = _find_linear_frame(shoot, offered_s)
    brightest = _bright_level(linear) / shot.exposure_s
    dimmest = float(np.quantile(linear.means, 0.05, axis=(0, 1)).min()) / shot.exposure_s
    if dimmest < brightest / 100:
        raise InputError("part of the frame is nearly black", advice="The white sheet must fill the frame.")
    clipping = clipping_levels([linear, summarize(shoot(nearest_time(offered_s, 1.5 / brightest)).frame)])
    bright_s = max((each for each in offered_s if each * brightest <= _LINEAR_RANGE[1]), default=offered_s[0])
    usable = USABLE_SHARE * float(clipping.min())
    level, variance, swing = _compare_pair(shoot(bright_s).frame, shoot(bright_s).frame, usable)
    dark_s = nearest_time(offered_s, 0.004 / brightest)
    dark_level, dark_variance, dark_swing = _compare_pair(shoot(dark_s).frame, shoot(dark_s).frame, usable)
    # Two points on the photon transfer curve. A light too bright for a dark frame leaves only one.
    slope = (
        (variance - dark_variance) / (level - dark_level) if dark_level < 0.7 * level else variance / level
    )
    read_variance = max(dark_variance - slope * dark_level, 1 / (12 * linear.full_scale**2))
    noise, flicker = NoiseModel(max(slope, 0.0), read_variance), None
    if swing > _SUSPECT_SWINGS[0] or dark_swing > _SUSPECT_SWINGS[1]:
        # The weakest colour will do, and lasts to longer times than the others.
        weakest = float(np.quantile(linear.means, 0.95, axis=(0, 1)).min()) / shot.exposure_s
        unclipped_s = [each for each in offered_s if each * weakest < 0.9 * usable] or offered_s[:1]
        flicker = probe_flicker(lambda seconds: summarize(shoot(seconds).frame), unclipped_s, usable)
    if flicker:
        # The metered frame may have caught the lamp at its dimmest.
        brightest /= 1 - min(flicker.swing(shot.exposure_s), 0.5)
    return Metering(brightest, dimmest, float(clipping.min()), noise, flicker)


def _compare_pair(first: RawFrame, second: RawFrame, usable: float) -> tuple[float, float, float]:
    """The level, noise variance and swing of light of two like frames.

    Their difference holds none of the sheet's texture, and a gain for each row takes out the lamp's bands.
    """
    one, other = like_sites(first), like_sites(second)
    lit = np.maximum(np.array([one.mean(axis=1), other.mean(axis=1)]), 0.001)[..., None]
    even = lit.mean(axis=0) / lit
    variance = np.mean((other * even[1] - one * even[0]) ** 2 / np.sum(even, axis=0))
    swing = swing_between([summarize(first), summarize(second)], usable)
    return float(one.mean() + other.mean()) / 2, float(variance), swing


def like_sites(frame: RawFrame) -> np.ndarray:
    """The first site of each tile, in full scales above black."""
    period, black = frame.layout.period, frame.black[0, 0, 0]
    return (frame.planes[0, ::period, ::period] - black) / np.float32(frame.white - black)


def _bright_level(summary: FrameSummary) -> float:
    return float(np.quantile(summary.means, 0.95, axis=(0, 1)).max())


def _find_linear_frame(
    shoot: Callable[[float], Shot], offered_s: Sequence[float]
) -> tuple[Shot, FrameSummary]:
    wanted_s = nearest_time(offered_s, _FIRST_GUESS_S)
    low, high = _LINEAR_RANGE
    for attempt in range(_MOST_TRIES):
        shot = shoot(wanted_s)
        if stops_apart(shot.exposure_s, wanted_s) > 1:
            raise InstrumentError(
                f"exposed for {shutter_text(shot.exposure_s)} when set to {shutter_text(wanted_s)}",
                source="camera",
                advice="Check that the mode dial is on M, or give the plan fixed bracket.exposures_s.",
            )
        summary = summarize(shot.frame)
        level = _bright_level(summary)
        next_s = nearest_time(
            offered_s, wanted_s / 8 if level > high else wanted_s * 0.25 / max(level, 0.002)
        )
        if 10 * low <= level <= high or (low <= level <= high and (next_s == wanted_s or attempt >= 3)):
            return shot, summary
        if next_s == wanted_s:
            break
        wanted_s = next_s
    if level > high:
        raise InputError(
            f"the white is too bright at {shutter_text(wanted_s)}",
            advice="Lower the ISO, or close the aperture.",
        )
    raise InputError(
        f"the frame is dark at {shutter_text(wanted_s)}",
        advice="Switch the lamp on, and take the lens cap off.",
    )


def choose_exposures(
    metering: Metering, offered_s: Sequence[float], *, black_density: float, target_snr: float
) -> Exposures:
    """The fewest times that leave the white unclipped, and give each grey down to the black the target ratio.

    Each time is the longest that still holds, unclipped, the tone at which the one before runs out. No other
    choice reaches further, so none needs fewer frames. The last is only as long as the black needs. Under a
    flickering lamp, each is taken from the times that are whole periods, where there are any.

    `offered_s` are the camera's times in seconds, and `black_density` is the black's optical density below
    the white. Returns the times, with a warning if the target is missed. Raises `InputError` if the white
    clips at every time.
    """
    black = 10**-black_density
    white_s = USABLE_SHARE * metering.clipping / (WHITE_HEADROOM * metering.brightest_rate)
    if not (unclipped := [seconds for seconds in offered_s if seconds <= white_s]):
        raise InputError(
            "the white clips at every shutter time", advice="Lower the ISO, or close the aperture."
        )
    # The level at which level² = target² × (shot × level + read variance).
    half_shot = target_snr**2 * metering.noise.shot / 2
    needed_level = half_shot + np.sqrt(half_shot**2 + target_snr**2 * metering.noise.read_variance)
    black_s = needed_level / (metering.dimmest_rate * black)
    # A photosite's usable range, between the noise and clipping, sets how far apart frames may be.
    step = min(_WIDEST_STEP, USABLE_SHARE * metering.clipping / needed_level)
    flicker = metering.flicker
    steadiest = flicker.steadiest if flicker else list
    chosen = [max(steadiest(unclipped))]
    while chosen[-1] < black_s:
        reachable = [seconds for seconds in offered_s if chosen[-1] < seconds <= chosen[-1] * step]
        if not reachable:
            break
        reachable = steadiest(reachable)
        chosen.append(min((seconds for seconds in reachable if seconds >= black_s), default=max(reachable)))
    snr = metering.snr(black, chosen[-1])
    warnings = []
    if chosen[-1] < black_s:
        warnings.append(
            f"the blacks reach a signal-to-noise ratio of {snr:.0f}, not {target_snr:g}. "
            "Add light, raise bracket.longest_s, or lower bracket.target_snr."
        )
    if flicker and flicker.swing(worst_s := max(chosen, key=flicker.swing)) > _TOLERABLE_SWING:
        whole = f"1/{2 * flicker.mains_hz} s" if flicker.mains_hz else "1/20 s"
        if flicker.is_whole(worst_s):
            whole = "1/40 s" if flicker.mains_hz == 60 else "1/10 s"
        warnings.append(
            f"{flicker}, leaving up to ±{flicker.swing(worst_s):.0%} at {shutter_text(worst_s)}. "
            f"Use a DC lamp, or close the aperture or lower the ISO until the white does not clip at {whole}."
        )
    return Exposures(chosen, snr, warnings)


def clipped_share(summary: FrameSummary, clipping: float) -> float:
    """The share of a frame that is clipped in some colour."""
    return float(np.any(summary.means >= USABLE_SHARE * clipping, axis=-1).mean())
