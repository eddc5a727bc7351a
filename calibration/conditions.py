"""What a calibration was made under, and how a later capture differs from it.

A camera's settings and lens are in its `Capture`. This holds the rest.
"""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from pydantic import BaseModel, Field

from rig.colorimetry import lab_to_xyz
from rig.radiance.flat import FlatField

if TYPE_CHECKING:
    from rig.formats.picture import Picture

_SAME_GAMMA = 1.03
_LIKE_GAMMA = 1.18
"""The exponent that suits a scanner can lie this far from its software's setting. 2.2 is further from 1.8."""
_WHITE_LEVEL_CHANGE = 0.03
"""About 1 in L* at paper white."""
_WHITE_COLOUR_CHANGE = 0.02
_SRGB = "sRGB"


class ScanSettings(BaseModel):
    """What a scan's file says of how it was made. None stands for what it does not say."""

    scanner: str | None = None
    stated_gamma: float | None = Field(default=None, gt=0, allow_inf_nan=False)
    profile_name: str | None = None
    profile_id: str | None = None
    """The embedded profile's digest. The many profiles that give sRGB's colours share one."""
    dpi: float | None = None
    profile_gamma: float | None = None
    """The power that has the embedded profile's effect on a middle grey."""

    @classmethod
    def of(cls, picture: "Picture") -> "ScanSettings":
        embedded, gamma = picture.embedded_profile, picture.stated_gamma
        name, digest = (embedded.name or "with no name", embedded.sha256) if embedded else (None, None)
        if picture.tagged and picture.profile is None:
            name = digest = _SRGB
        return cls(
            scanner=picture.scanner,
            stated_gamma=gamma if gamma and 0 < gamma < np.inf else None,
            profile_name=name,
            profile_id=digest,
            dpi=picture.dpi,
            profile_gamma=_profile_gamma(picture) if picture.tagged else None,
        )


def _profile_gamma(picture: "Picture") -> float | None:
    greys = replace(picture, device=np.array([[[0.45] * 3, [0.9] * 3]], np.float32))
    darker, lighter = lab_to_xyz(greys.lab)[0, :, 1].tolist()
    return float(np.log2(lighter / darker)) if 0 < darker < lighter else None


class Conditions(BaseModel):
    """How the chart was captured, so that later captures can be held to it.

    A profile from a table, or of format version 1, has none of these.
    """

    scan: ScanSettings | None = None
    edge_blur_px: float | None = Field(default=None, gt=0, allow_inf_nan=False)
    """The σ of the sharpest steps in the chart's capture."""

    def blur_for(self, scan: ScanSettings) -> float | None:
        """The blur that this scan is held to. Pixels of another resolution do not compare."""
        if self.scan is None or round(self.scan.dpi or 0) != round(scan.dpi or 0):
            return None
        return self.edge_blur_px


def scan_differences(scan: ScanSettings, calibrated: ScanSettings | None, gamma: float) -> list[str]:
    """Phrases such as "gamma 1.8, not 2.2". `gamma` is the exponent that the profile applies."""
    found = []
    if (
        calibrated
        and scan.scanner
        and calibrated.scanner
        and not _same_name(scan.scanner, calibrated.scanner)
    ):
        found.append(f"scanner {scan.scanner}, not {calibrated.scanner}")
    stated = calibrated.stated_gamma if calibrated else None
    expected, tolerance = (stated, _SAME_GAMMA) if stated else (gamma, _LIKE_GAMMA)
    if scan.stated_gamma and not 1 / tolerance <= scan.stated_gamma / expected <= tolerance:
        found.append(f"gamma {scan.stated_gamma:.3g}, not {expected:.3g}")
    elif (
        not calibrated and scan.profile_gamma and not 1 / tolerance <= scan.profile_gamma / gamma <= tolerance
    ):
        name = scan.profile_name or "of its colour tags"
        found.append(f"gamma {scan.profile_gamma:.2g} in the embedded profile {name}, not {gamma:.3g}")
    if calibrated and scan.profile_id != calibrated.profile_id:
        new, old = scan.profile_name, calibrated.profile_name
        if new == old:
            found.append(f"another embedded profile of the name {new}")
        else:
            found.append(f"embedded profile {new or 'none'}, not {old or 'none'}")
    return found


def _same_name(first: str, second: str) -> bool:
    """Programs differ in case and spacing, and some leave out the maker."""
    first, second = ("".join(filter(str.isalnum, name.casefold())) for name in (first, second))
    return first.endswith(second) or second.endswith(first)


def difference_warning(source: object, differences: list[str]) -> list[str]:
    if not differences:
        return []
    return [
        f"{source}: differs from the profile's calibration: {'; '.join(differences)}. Colours may be wrong"
    ]


def white_changes(new: FlatField, old: FlatField) -> list[str]:
    """Warnings for a white that was shot again. No picture tells a dimmer lamp from a darker sheet."""
    change = new.level * new.capture.gain_to(old.capture) / old.level
    notes = []
    if abs(change[1] - 1) > _WHITE_LEVEL_CHANGE:
        notes.append(
            f"the white reads {change[1] - 1:+.0%} from the profile's. If the light has changed, that is "
            f"corrected. If it is another white sheet, or a soiled one, L* is wrong by up to "
            f"{116 * abs(np.cbrt(1 / change[1]) - 1):.1f}"
        )
    if np.abs(change / change[1] - 1).max() > _WHITE_COLOUR_CHANGE:
        notes.append(
            "the colour of the light, or of the white sheet, has changed since the calibration. "
            "Calibrate again"
        )
    return notes
