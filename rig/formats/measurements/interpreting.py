"""Turns the numbers of a file, on whatever scale and under whatever illuminant, into `Measurements`."""

from collections import Counter

import numpy as np

from rig.colorimetry import D50_XYZ, D65_XYZ, adaptation_matrix, delta_e00, lab_to_xyz, xyz_to_lab
from rig.errors import InputError
from rig.formats.measurements.illuminants import Conditions
from rig.formats.measurements.patches import Measurements, patch_key
from rig.formats.measurements.readings import FACTOR_RANGE, Readings, check_factors
from rig.formats.measurements.reflectance import reflectance_of
from rig.formats.tables import list_some
from rig.formats.text import quoted
from rig.limits import MAX_ROWS, check_limit
from rig.spectra import estimate_for_d50, reflectance_to_lab, tristimulus_weights

_DAYLIGHTS = ("C", "D55", "D65", "D75")
# Weighting tables and rounding explain a tenth of a unit or so. A file that is off by more has a fault.
_AGREEMENT_DELTA_E00 = 0.5
_STRAY_DELTA_E00 = 3.0
_LARGEST_VALUE = 1e9


def interpret(found: Readings) -> Measurements:
    _drop_placeholders(found)
    rgb = _device_values(found)
    if rgb is not None and found.spectra is None and found.conditions.has_private_light:
        found.warnings.append(
            f"its illuminant {quoted(str(found.conditions.illuminant))} is not a standard one, so it was "
            "taken for the lamp of the RGB capture. The colours are right only if they are for D50"
        )
        found.conditions = found.conditions._replace(illuminant=None)
    own_lab = _own_lab(found)
    wavelengths_nm, reflectance = reflectance_of(found, own_lab) or (None, None)
    lab = None
    if wavelengths_nm is not None and reflectance is not None:
        lab = _choose_lab(found, own_lab, reflectance_to_lab(wavelengths_nm, reflectance, data_range=1))
    elif own_lab is not None:
        lab = _to_d50(found, own_lab)
    if lab is None and rgb is None:
        raise InputError("has no colours in it: no spectra, Lab, XYZ or device RGB")
    repeated = [key for key, count in Counter(map(patch_key, found.names or [])).items() if count > 1]
    if repeated:
        found.warnings.append(f"more than one patch is named {list_some(repeated, 4)}")
    return Measurements(
        names=found.names,
        ids=found.ids,
        rgb=rgb,
        lab=lab,
        xyz=None if lab is None else lab_to_xyz(lab),
        wavelengths_nm=wavelengths_nm,
        reflectance=reflectance,
        white_luminance_cd_m2=found.white_luminance_cd_m2,
        keywords=found.keywords,
        warnings=found.warnings,
    )


def _drop_placeholders(found: Readings) -> None:
    """Programs fill the fields that they have no values for with zeros."""
    present = [name for name in ("rgb", "lab", "xyz", "spectra") if getattr(found, name) is not None]
    filled = [name for name in present if np.nan_to_num(getattr(found, name)).any()]
    for name in present:
        values = getattr(found, name)
        check_limit(len(values), MAX_ROWS, "patches")
        # Spectra are judged once their wild ends are cut off.
        if name != "spectra" and not (np.abs(values) < _LARGEST_VALUE).all():
            raise InputError(f"has {name} values that are far too large for a colour")
        if name not in filled and len(values) > 1:
            setattr(found, name, None)


def _device_values(found: Readings) -> np.ndarray | None:
    if found.rgb is None:
        return None
    top = found.rgb.max()
    # Corrected values overshoot their scale a little. Past that, the declared scale is a mistake.
    if found.rgb_scale and top <= 1.5 * found.rgb_scale:
        scale = found.rgb_scale
    else:
        scale = next((full for full, most in ((1, 4), (100, 100), (255, 300)) if top <= most), 65535)
        if (scale == 100 and top != 100) or (scale == 65535 and top < 2**14):
            found.warnings.append(f"RGB reaches only {top:g} and has no stated scale: 0-{scale} was assumed")
    if top > 1.5 * 65535 or found.rgb.min() < -0.25 * scale:
        raise InputError(
            f"has RGB from {found.rgb.min():g} to {top:g}, which fits no scale of 1, 100, 255 or 65535"
        )
    return found.rgb / scale


def _xyz_scale(values: np.ndarray, declared: float | None, lightness: np.ndarray | None) -> float:
    """Whether 100 % is written as 1 or as 100. Small values could be either, so other evidence decides."""
    if values.max() > FACTOR_RANGE[1]:
        return 100.0
    if lightness is not None:
        expected = max(lab_to_xyz([lightness.max(), 0, 0])[1], 1e-4)
        return 100.0 if values.max() > 20 * expected else 1.0
    # No chart is all darker than 4 %, whatever its header says.
    return declared if declared in (1, 100) and len(values) < 6 else 1.0


def _own_lab(found: Readings) -> np.ndarray | None:
    """The file's Lab, or else its XYZ as Lab, still under the file's own illuminant."""
    lab = found.lab
    if lab is not None:
        wild = np.flatnonzero((lab[:, 0] < -1) | (lab[:, 0] > 150) | (np.abs(lab[:, 1:]).max(axis=1) > 200))
        if len(wild):
            values = ", ".join(f"{value:g}" for value in lab[wild[0]])
            raise InputError(f"{found.label(wild[0])} has Lab {values}, which no surface gives")
        if len(lab) >= 6 and lab[:, 0].max() <= 1:
            raise InputError("has no L* above 1", advice="Lab must have its usual scale, with white at 100.")
    if found.xyz is None:
        return None if lab is None else _as_cielab(found, lab, None)
    scale = _xyz_scale(found.xyz, found.xyz_scale, None if lab is None else lab[:, 0])
    xyz = found.xyz / scale
    check_factors(found, xyz, scale, "an XYZ value")
    if found.conditions.is_hearsay:
        _check_hearsay(found, lab, xyz)
    if lab is not None:
        lab = _as_cielab(found, lab, xyz)
        _compare_with_xyz(found, lab, xyz)
        return lab
    if len(xyz) > 3 and np.allclose(found.xyz.sum(axis=1), 1, atol=0.002):
        raise InputError("has chromaticities x, y, z, which lack the luminance Y")
    lab = xyz_to_lab(xyz, _white(found.conditions))
    lightness, _, b = lab[lab[:, 0].argmax()]
    # Brighteners take paper to about b* = -10. A white under D65, read as D50, is near -19.
    if found.conditions.illuminant is None and found.spectra is None and lightness > 85 and b < -12:
        found.warnings.append(
            f"XYZ was taken as D50, but the lightest patch then has b* = {b:.0f}: "
            "it may be for D65, or divided by the white"
        )
    return lab


def _as_cielab(found: Readings, lab: np.ndarray, xyz: np.ndarray | None) -> np.ndarray:
    """Hunter's L is 100 √Y, so a Y beside it shows which scale it is on, whatever the words say."""
    is_hunter = found.lab_kind == "hunter"
    if xyz is not None:
        as_hunter = np.abs(100 * np.sqrt(xyz[:, 1].clip(0)) - lab[:, 0]).mean()
        as_cie = np.abs(xyz_to_lab(xyz)[:, 0] - lab[:, 0]).mean()
        if min(as_hunter, as_cie) < 0.2 and abs(as_hunter - as_cie) > 0.5:
            is_hunter = bool(as_hunter < as_cie)
    elif found.lab_kind == "unsure" and found.spectra is None:
        found.warnings.append(
            "names HunterLab, and its L, a, b have no stars. They were taken as CIELAB: "
            "if they are on Hunter's scale, head them Hunter L, Hunter a, Hunter b"
        )
    if not is_hunter:
        return lab
    assumed = "" if found.conditions.illuminant else ". It names no illuminant, so D50 was assumed"
    found.warnings.append(f"its colours are Hunter Lab, and were converted to CIELAB{assumed}")
    white = _white(found.conditions)
    # Hunter's 175 and 70 are for illuminant C, whose X and Z these are.
    k_a, k_b = 175 * np.sqrt(white[0] / 0.98043), 70 * np.sqrt(white[2] / 1.18115)
    root = lab[:, 0].clip(0) / 100
    relative = [root**2 + lab[:, 1] * root / k_a, root**2, root**2 - lab[:, 2] * root / k_b]
    converted = xyz_to_lab(np.column_stack(relative) * white, white)
    lightness, _, b = converted[converted[:, 0].argmax()]
    if lightness > 92 and abs(b) > 12:
        found.warnings.append(
            f"its lightest patch then has b* = {b:.0f}. If that is a white, Hunter's a and b were computed "
            "against the white of another illuminant, and only L* is right"
        )
    return converted


def _check_hearsay(found: Readings, lab: np.ndarray | None, xyz: np.ndarray) -> None:
    """A title may name the light of a viewing booth. XYZ shows its own white, by its Lab or by its greys."""
    if found.conditions.illuminant not in _DAYLIGHTS:
        return
    as_d50, as_named = xyz_to_lab(xyz), xyz_to_lab(xyz, _white(found.conditions))
    if lab is not None:
        is_d50 = delta_e00(lab, as_d50).mean() < _AGREEMENT_DELTA_E00 < delta_e00(lab, as_named).mean() / 2
    else:
        greys = [np.sum((each[:, 0] > 30) & (np.hypot(*each[:, 1:].T) < 3)) for each in (as_d50, as_named)]
        is_d50 = greys[0] >= 3 and not greys[1]
    if is_d50:
        found.warnings.append(
            f"mentions {found.conditions.illuminant}, but its numbers show that they are for D50"
        )
        found.conditions = found.conditions._replace(illuminant="D50")


def _compare_with_xyz(found: Readings, lab: np.ndarray, xyz: np.ndarray) -> None:
    """Lab and XYZ together reveal their white, even where the header is silent."""
    difference = delta_e00(lab, xyz_to_lab(xyz, _white(found.conditions))).mean()
    if difference <= 2 * _AGREEMENT_DELTA_E00:  # XYZ to two decimals is coarse in the blacks
        return
    if found.conditions.illuminant is None and delta_e00(lab, xyz_to_lab(xyz, D65_XYZ)).mean() < 0.6:
        found.conditions = found.conditions._replace(illuminant="D65")
    elif found.conditions.illuminant in (None, "D50", *_DAYLIGHTS):
        found.warnings.append(
            f"its Lab and its XYZ differ by {difference:.1f} ΔE00 on average; XYZ was not used"
        )


def _white(conditions: Conditions) -> np.ndarray:
    if conditions[:2] == ("D65", 10):
        return tristimulus_weights(np.arange(360, 781, 5), "D65", 10).sum(axis=0)
    if conditions.illuminant == "D65":
        return D65_XYZ
    if conditions.illuminant in _DAYLIGHTS:
        return tristimulus_weights(np.arange(360, 781, 5), conditions.illuminant).sum(axis=0)
    return D50_XYZ


def _to_d50(found: Readings, lab: np.ndarray) -> np.ndarray:
    conditions = found.conditions
    if conditions.rival:
        found.warnings.append(
            f"mentions both {conditions.illuminant} and {conditions.rival}, and the first was assumed. "
            f"If that is wrong, add a line such as Illuminant: {conditions.rival}"
        )
    if conditions.are_standard:
        return lab
    if conditions[:2] == ("D65", 10):
        found.warnings.append(
            f"its colours are for {conditions}, and were adapted to D50 and 2° through smooth spectra. "
            "That is an estimate, 1 to 2 ΔE00 off on average: export spectra for an exact reference"
        )
        return xyz_to_lab(estimate_for_d50(lab_to_xyz(lab, _white(conditions)), "D65", 10))
    if conditions.observer_degrees == 10 or conditions.illuminant not in _DAYLIGHTS:
        raise InputError(
            f"its colours are for {conditions}, and it has no spectra to convert them to D50 and 2°",
            advice="Export spectra, or Lab for D50 and the 2° observer.",
        )
    found.warnings.append(
        f"its colours are for illuminant {conditions.illuminant}, and were adapted to D50 (Bradford). "
        "That is an estimate: export spectra or D50 values for an exact reference"
    )
    white = _white(conditions)
    return xyz_to_lab(lab_to_xyz(lab, white) @ adaptation_matrix(white, D50_XYZ).T)


def _choose_lab(found: Readings, own: np.ndarray | None, from_spectra: np.ndarray) -> np.ndarray:
    """The file's own values where the spectra bear them out. Spectra leave no doubt of the illuminant."""
    if found.conditions.is_hearsay and (own is None or delta_e00(own, from_spectra).mean() < 0.1):
        found.conditions = Conditions()
    if not found.conditions.are_standard:
        found.warnings.append(
            f"declares {found.conditions}; Lab was computed from its spectra for D50 and 2°"
        )
    if own is None or not found.conditions.are_standard:
        return from_spectra
    differences = delta_e00(own, from_spectra)
    if differences.mean() <= _AGREEMENT_DELTA_E00 and differences.max() <= _STRAY_DELTA_E00:
        return own
    found.warnings.append(
        f"its own colours differ from those of its spectra by {differences.mean():.1f} ΔE00 on average "
        f"({differences.max():.1f} in {found.label(int(differences.argmax()))}), so the spectra were used"
    )
    return from_spectra
