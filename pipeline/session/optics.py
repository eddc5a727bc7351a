"""`doctor`'s checks of the lens, which a white sheet cannot show: focus and glare."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from calibration.focus import SOFT_BLUR_PX, edge_blur_px, is_softer
from calibration.profile import Profile
from calibration.stray_light.shots import measure_stray_light
from pipeline.session.findings import Finding
from pipeline.session.job import STRAY_LIGHT
from pipeline.session.station import Station
from rig.errors import InputError
from rig.radiance.developing import develop
from rig.radiance.flat import FlatField

_MUCH_GLARE = 0.03  # sound lenses scatter 0.5 to 2 %
_LAY_TARGET = "Lay a print of `printrig target stray-light` under the camera, whole in the frame."


@dataclass(frozen=True)
class White:
    """What was learnt from the white sheet."""

    flat: FlatField
    exposures_s: Sequence[float]


def examine_optics(
    station: Station,
    whites: Sequence[White],
    lay_target: Callable[[], bool] | None,
    profile: Profile | None,
    offer_target: Callable[[], bool] | None,
) -> Iterator[Finding]:
    """Nothing, if the white could not be shot or the target is not laid down."""
    if not whites or not _lay(station, lay_target, offer_target):
        return
    white = whites[-1]
    with tempfile.TemporaryDirectory(prefix="printrig-") as scratch:
        for number, exposure_s in enumerate(white.exposures_s):
            station.camera.capture(exposure_s, Path(scratch, str(number)))
        try:
            blur_px = edge_blur_px(develop(Path(scratch), flat=white.flat).rgb)
            yield _focus(blur_px, profile.device.conditions.edge_blur_px if profile else None)
            found = measure_stray_light(scratch, flat=white.flat)
        except InputError as error:
            yield Finding("glare", "failed", f"{error.cause}. {_LAY_TARGET}")
            return
    # One picture cannot show a veil that is even over the frame.
    text = (
        f"the lens scatters at least {found.share:.1%} of the light"
        if found.applied
        else "too little to measure"
    )
    if found.applied and found.share > _MUCH_GLARE:
        yield Finding(
            "glare", "warning", f"{text}. Clean the lens, take off any filter, and shade it from the lamps."
        )
    else:
        yield Finding("glare", "ok", text)


def recall_glare(profile: Profile | None) -> list[Finding]:
    if profile is None:
        return []
    if profile.stray_light is None:
        return [Finding("profile's glare", "ok", "not estimated, so none is corrected")]
    return [Finding("profile's glare", "ok", profile.stray_light.statement)]


def _lay(
    station: Station, lay_target: Callable[[], bool] | None, offer_target: Callable[[], bool] | None
) -> bool:
    if lay_target is None and station.simulation:
        station.simulation.place(STRAY_LIGHT)
        return True
    agreed = bool(station.rig.feeder or lay_target()) if lay_target else bool(offer_target and offer_target())
    if agreed:
        station.place(STRAY_LIGHT)
    return agreed


def _focus(blur_px: float | None, calibrated_px: float | None) -> Finding:
    if blur_px is None:
        return Finding("focus", "failed", f"no sharp edge is in view. {_LAY_TARGET} Then focus on it.")
    text = f"edges are blurred by {blur_px:.1f} pixels"
    if calibrated_px is not None:
        text += f", and were by {calibrated_px:.1f} at calibration"
    text += f" (limit {SOFT_BLUR_PX:g})" * (calibrated_px is None)
    if blur_px > SOFT_BLUR_PX if calibrated_px is None else is_softer(blur_px, calibrated_px):
        return Finding("focus", "failed", f"{text}. Focus again, and stop down no further than f/11.")
    return Finding("focus", "ok", text)
