"""Turns a file's spectra into reflectance on 0-1: their scale, their usable range, and their noise."""

import numpy as np

from rig.colorimetry import lab_to_xyz
from rig.errors import InputError
from rig.formats.measurements.quantities import CORE_NM, COUNTS_ADVICE, as_reflectance, levels
from rig.formats.measurements.readings import FACTOR_RANGE, Readings, check_factors
from rig.limits import MAX_WAVELENGTHS, check_limit
from rig.spectra import check_visible, tristimulus_weights

KEPT_RANGE_NM = (340, 830)
VISIBLE_NM = (380, 780)

_USUAL_RANGE_NM = (400, 700)
_COARSEST_STEP_NM = 20
_FEWEST_PIXELS = 100
_SPIKE = 0.5
_WINDOW = 9
# Brighteners lift a paper above 1 in the blue, but no surface is above this over half of the visible.
_HIGHEST_LEVEL = 1.5
# Foils and structural colours, seen at the specular angle, outshine a diffuser many times.
_HIGHEST_GLINT = 20
# Only the most vivid fluorescent inks come near this.
_LOWEST_GLINT = 3


def is_from_an_array(wavelengths_nm: np.ndarray) -> bool:
    """Whether the samples are so close that each is one noisy pixel of a detector, or little more."""
    return len(np.unique(wavelengths_nm[_within(wavelengths_nm, CORE_NM)])) >= _FEWEST_PIXELS


def _within(wavelengths_nm: np.ndarray, limits_nm: tuple[int, int]) -> np.ndarray:
    return (wavelengths_nm >= limits_nm[0]) & (wavelengths_nm <= limits_nm[1])


def reflectance_of(found: Readings, own_lab: np.ndarray | None) -> tuple[np.ndarray, np.ndarray] | None:
    """Rising wavelengths, and patches × wavelengths. None, if the file has to make do with its own Lab."""
    if found.spectra is None or found.wavelengths_nm is None:
        return None
    wavelengths_nm, spectra = _in_order(found.wavelengths_nm, found.spectra)
    is_array = is_from_an_array(wavelengths_nm)
    try:
        check_visible(wavelengths_nm)
    except InputError as error:
        if own_lab is None:
            raise
        found.warnings.append(f"its spectra were not used: {error.cause}")
        return None
    steps = np.diff(wavelengths_nm)
    if steps.max() > min(_COARSEST_STEP_NM, 1.9 * np.median(steps) + 1):
        found.warnings.append(
            f"its spectra have a gap of {steps.max():g} nm after {wavelengths_nm[steps.argmax()]:g} nm"
        )
    if found.quantity.kind in ("absorbance", "K/S") and not _has_lightness(wavelengths_nm, spectra, own_lab):
        factors, note = as_reflectance(found.quantity.kind, wavelengths_nm, spectra)
        found.warnings.append(note)
        scale = 1.0
    else:
        scale = _scale(found, wavelengths_nm, spectra, own_lab)
        factors = spectra / scale
    if is_array:
        wavelengths_nm, factors = _cleaned(found, wavelengths_nm, factors, scale)
    else:
        is_sound = _is_possible(factors) | _within(wavelengths_nm, VISIBLE_NM)
        wavelengths_nm, factors = _sound_stretch(wavelengths_nm, factors, is_sound)
        check_factors(found, factors, scale, "a reflectance")
    first_nm, last_nm = wavelengths_nm[[0, -1]]
    if own_lab is None and (
        first_nm > _USUAL_RANGE_NM[0] + is_array or last_nm < _USUAL_RANGE_NM[1] - is_array
    ):
        found.warnings.append(f"its spectra cover only {first_nm:g} to {last_nm:g} nm, so its Lab is rough")
    return wavelengths_nm, factors


def _has_lightness(wavelengths_nm: np.ndarray, spectra: np.ndarray, lab: np.ndarray | None) -> bool:
    """Whether the file's own L* shows the values to be reflectance, whatever they are called."""
    if lab is None or not np.isfinite(spectra).all():
        return False
    luminance = spectra @ tristimulus_weights(wavelengths_nm)[:, 1]
    return any(np.allclose(luminance / scale, lab_to_xyz(lab)[:, 1], rtol=0.1) for scale in (1, 100))


def _in_order(wavelengths_nm: np.ndarray, spectra: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    kept = np.flatnonzero(_within(wavelengths_nm, KEPT_RANGE_NM))
    check_limit(len(kept), MAX_WAVELENGTHS, "wavelengths")
    written_steps = np.diff(wavelengths_nm[kept])
    kept = kept[np.argsort(wavelengths_nm[kept], kind="stable")]
    wavelengths_nm, spectra = wavelengths_nm[kept], np.clip(spectra[:, kept], -1e30, 1e30)
    is_new = np.diff(wavelengths_nm, prepend=0) >= 0.01
    if is_new.all():
        return wavelengths_nm, spectra
    # Pixels share a wavelength where it is rounded. Where the column starts again, they are two spectra.
    # Whole numbers throughout are the halves of values with decimal commas, in a file that commas separate.
    starts_again = written_steps.min() < 0 < written_steps.max()
    if not is_from_an_array(wavelengths_nm) or starts_again or not (spectra % 1).any():
        raise InputError(f"has the wavelength {wavelengths_nm[is_new.argmin()]:g} nm more than once")
    starts = np.flatnonzero(is_new)
    return wavelengths_nm[starts], np.add.reduceat(spectra, starts, axis=1) / np.diff([*starts, len(kept)])


def _scale(found: Readings, wavelengths_nm: np.ndarray, spectra: np.ndarray, lab: np.ndarray | None) -> float:
    """Whether 100 % is written as 1 or as 100. Small values could be either, so other evidence decides."""
    _, stated, is_sure = found.quantity
    level = levels(wavelengths_nm, spectra).max()
    if is_from_an_array(wavelengths_nm):
        top = _running_median(np.nan_to_num(spectra[:, _within(wavelengths_nm, CORE_NM)])).max()
    else:
        top = spectra[:, _within(wavelengths_nm, VISIBLE_NM)].max(initial=0)
    if top > FACTOR_RANGE[1]:
        return 1.0 if is_sure and stated == 1 and level <= _HIGHEST_LEVEL else 100.0
    if lab is not None:
        return 100.0 if top > 20 * max(lab_to_xyz([lab[:, 0].max(), 0, 0])[1], 1e-4) else 1.0
    if level > _HIGHEST_LEVEL and not (is_sure and stated == 1):
        if stated != 100:
            found.warnings.append(
                f"its values are near {level:.2g}, too high for 0-1, and were taken as percent"
            )
        return 100.0
    # No chart is all darker than 4 %, whatever its header says.
    if stated != 100 or len(spectra) >= 6:
        return 1.0
    if is_sure:
        if top <= _HIGHEST_LEVEL:
            found.warnings.append(
                f"its values reach only {top:.2g} %, a very deep black. "
                "If they are absorbance or on 0-1, its colours are wrong"
            )
        return 100.0
    found.warnings.append(
        f"says percent, but its values reach only {top:.2g}, so they were taken as 0-1. "
        "If it is that deep a black, put % after each value"
    )
    return 1.0


def _is_possible(factors: np.ndarray, highest: float = FACTOR_RANGE[1]) -> np.ndarray:
    return (factors.min(axis=0) >= FACTOR_RANGE[0]) & (factors.max(axis=0) <= highest)


def _sound_stretch(
    wavelengths_nm: np.ndarray, factors: np.ndarray, is_sound: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Cuts each end where it first goes wild: the lamp is too weak there to measure by."""
    start = np.flatnonzero(~is_sound & (wavelengths_nm < CORE_NM[0])).max(initial=-1) + 1
    stop = np.flatnonzero(~is_sound & (wavelengths_nm > CORE_NM[1])).min(initial=len(is_sound))
    return wavelengths_nm[start:stop], factors[:, start:stop]


def _running_median(spectra: np.ndarray) -> np.ndarray:
    from scipy.ndimage import median_filter

    return median_filter(spectra, size=(1, _WINDOW), mode="mirror")


def _cleaned(
    found: Readings, wavelengths_nm: np.ndarray, factors: np.ndarray, scale: float
) -> tuple[np.ndarray, np.ndarray]:
    """Without hot pixels and wild ends, and no finer than 1 nm."""
    from scipy.ndimage import uniform_filter1d

    level = levels(wavelengths_nm, factors)
    if level.max() > FACTOR_RANGE[1]:
        raise InputError(
            f"{found.label(int(level.argmax()))} has values near {level.max() * scale:.0f}, which no surface "
            "gives: they may be a detector's counts, or a light source",
            advice=COUNTS_ADVICE,
        )
    # A missing value counts as a wild one, and so leaves the median of its neighbours alone.
    factors = np.clip(np.nan_to_num(factors, nan=1e3), -1e3, 1e3)
    median = _running_median(factors)
    is_spike = np.abs(factors - median) > _SPIKE * np.maximum(median, 1)
    factors = np.where(is_spike, median, factors)
    if spikes := int(is_spike[:, _within(wavelengths_nm, CORE_NM)].sum()):
        found.warnings.append(
            f"{spikes:,} wild or missing values in the visible were taken from their neighbours"
        )
    if (is_lost := (factors == 1e3).any(axis=0) & _within(wavelengths_nm, CORE_NM)).any():
        raise InputError(f"has no usable values near {wavelengths_nm[is_lost.argmax()]:g} nm")
    if np.median(np.diff(wavelengths_nm)) < 0.9:
        wavelengths_nm, factors = _averaged_over_1_nm(wavelengths_nm, factors)
    # Noise may take one band of a black well below 0, but not several.
    smooth = uniform_filter1d(factors, _WINDOW, axis=1, mode="nearest")
    highest = _HIGHEST_GLINT if found.quantity.kind else FACTOR_RANGE[1]
    is_sound = np.where(
        _within(wavelengths_nm, _USUAL_RANGE_NM), _is_possible(smooth, highest), _is_possible(factors)
    )
    core = smooth[:, _within(wavelengths_nm, CORE_NM)]
    if _LOWEST_GLINT < core.max() <= highest:
        found.warnings.append(f"reaches {core.max():.0%} of its white reference, as only a glint can")
        core = np.minimum(core, FACTOR_RANGE[1])
    check_factors(found, core, scale, "a reflectance")
    return _sound_stretch(wavelengths_nm, factors, is_sound)


def _averaged_over_1_nm(wavelengths_nm: np.ndarray, factors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every pixel counts. Sampling the spectrum at each nanometre would keep all of one pixel's noise."""
    areas = np.diff(wavelengths_nm) * (factors[:, 1:] + factors[:, :-1]) / 2
    integrals = np.pad(areas.cumsum(axis=1), ((0, 0), (1, 0)))
    centres_nm = np.arange(np.ceil(wavelengths_nm[0]), np.floor(wavelengths_nm[-1]) + 1)
    edges_nm = np.clip([*(centres_nm - 0.5), centres_nm[-1] + 0.5], *wavelengths_nm[[0, -1]])
    at_edges = np.array([np.interp(edges_nm, wavelengths_nm, integral) for integral in integrals])
    return centres_nm, np.diff(at_edges, axis=1) / np.diff(edges_nm)
