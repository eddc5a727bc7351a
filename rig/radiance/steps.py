"""Compares each frame of a bracket with the next, and names what is wrong between them."""

from dataclasses import dataclass, field, replace

import numpy as np

from rig.errors import InputError
from rig.radiance.flicker import WHOLE_PERIODS
from rig.radiance.frame_pairs import ratio_of_sites
from rig.radiance.frames import ParkedFrame
from rig.radiance.levels import USABLE_SHARE, NoiseModel
from rig.radiance.movement import MOST_SHIFT_PX, find_movement
from rig.radiance.ratios import ExposureRatio, fit_ratio, lacks_light
from rig.radiance.shutter import REPEATABILITY

_ODD_RATIO, _IMPOSSIBLE_RATIO = 1.12, 1.4
_NOTICEABLE_TURN_PX, _RUINOUS_TURN_PX = 0.4, 1.5
_STILL_PX = 0.1
_SHUTTER_ERROR, _LEARNT_SHUTTER_ERROR = 0.01, 0.003
_MOST_MISMATCH = 0.03


@dataclass(frozen=True)
class Step:
    ratio: float | None
    """The longer frame's light over the shorter's. None if the pixels cannot tell."""
    shift_px: tuple[float, float] = (0.0, 0.0)
    warnings: list[str] = field(default_factory=list)
    banded: str | None = None
    """A warning of flicker, which a bracket need give only once."""


def compare_frames(
    shorter: ParkedFrame,
    longer: ParkedFrame,
    marked: float | None,
    clipping: np.ndarray,
    noise: NoiseModel,
    *,
    is_learnt: bool,
) -> Step:
    """`marked` is the ratio that the marks promise, and `is_learnt` says that earlier frames measured it."""
    other, usable = shorter.path.name, USABLE_SHARE * clipping
    fitted = fit_ratio(shorter.summary, longer.summary, clipping, noise)
    if fitted is None and (of_sites := ratio_of_sites(shorter, longer, usable)):
        fitted = ExposureRatio(of_sites)
    if fitted is None:
        notes = _check_unfitted(shorter, longer, marked, clipping)
        assert marked is not None
        return Step(None, find_movement(shorter, longer, marked, usable, noise).shift_px, notes)
    movement = find_movement(shorter, longer, fitted.value, usable, noise)
    if movement.is_lost or movement.turn_px > _RUINOUS_TURN_PX:
        raise InputError(
            f"does not line up with {other}: the camera or the sheet turned, or moved by over "
            f"{MOST_SHIFT_PX} pixels, or the sheet was changed",
            source=longer.path,
            advice="Shoot the bracket again, with nothing touching the stand or the sheet.",
        )
    distance_px = float(np.hypot(*movement.shift_px)) + movement.turn_px
    if distance_px > _STILL_PX or (distance_px and fitted.bands):
        refitted = fit_ratio(shorter.summary, longer.summary, clipping, noise, distance_px)
        fitted = refitted or replace(fitted, error=np.inf)
    if fitted.mismatched_share > _MOST_MISMATCH:
        raise InputError(
            f"is not a brighter copy of {other}: {fitted.mismatched_share:.0%} of the picture differs",
            source=longer.path,
            advice="Look for a shadow or a change of light, or give the clipping level with --white-level.",
        )
    ratio: float | None = fitted.value
    is_vague = fitted.error > (_LEARNT_SHUTTER_ERROR if is_learnt else _SHUTTER_ERROR)
    if marked and is_vague and abs(np.log(fitted.value / marked)) < 3 * fitted.error:
        ratio = None  # on fine print that has moved, the marks are truer than the pixels
    notes = _check_marks(shorter, longer, ratio, marked, 1 + REPEATABILITY if is_learnt else _ODD_RATIO)
    if movement.turn_px > _NOTICEABLE_TURN_PX:
        notes.append(
            f"{longer.path}: turned from {other}, leaving parts about {movement.turn_px:.1f} pixel apart, "
            "so sharpness will read low"
        )
    banded = (
        f"{shorter.path}: has bands of {fitted.bands:.1%} against {longer.path.name}, "
        f"as mains flicker makes, and they stay in the colours. {WHOLE_PERIODS}"
    )
    return Step(ratio, movement.shift_px, notes, banded if fitted.bands else None)


def _check_unfitted(
    shorter: ParkedFrame, longer: ParkedFrame, marked: float | None, clipping: np.ndarray
) -> list[str]:
    other = shorter.path.name
    if marked is None:
        raise InputError(
            f"has no exposure time, and shares no well-exposed area with {other}",
            source=longer.path,
            advice="Give the times with --exposures.",
        )
    for frame, witness, ratio in ((shorter, longer, 1 / marked), (longer, shorter, marked)):
        if lacks_light(frame.summary, witness.summary, ratio, clipping):
            raise InputError(
                f"is far darker than its marked time and {witness.path.name} allow",
                source=frame.path,
                advice="Remove it if the lamp or the shutter failed, or give the times with --exposures.",
            )
    contributes = np.all(longer.summary.peaks < USABLE_SHARE * clipping, axis=-1).mean() > 0.001
    note = f"{longer.path}: shares no well-exposed area with {other}, so their marked times are trusted"
    return [note] if contributes else []


def _check_marks(
    shorter: ParkedFrame, longer: ParkedFrame, ratio: float | None, marked: float | None, tolerance: float
) -> list[str]:
    if ratio is None or marked is None or (error := max(ratio / marked, marked / ratio)) <= tolerance:
        return []
    cause = f"took {ratio:.3g} times the light of {shorter.path.name}, but the marked times say {marked:.3g}"
    if error > _IMPOSSIBLE_RATIO:
        advice = (
            "Check that the lamp is steady and does not flicker, or give the true times with --exposures."
        )
        raise InputError(cause, source=longer.path, advice=advice)
    return [f"{longer.path}: {cause}. The lamp may flicker. {WHOLE_PERIODS}"]
