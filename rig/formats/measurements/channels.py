"""The sample, dark and reference counts that array spectrometers export beside their result, or for it."""

import re
from itertools import permutations

import numpy as np

from rig.errors import InputError
from rig.formats.measurements.quantities import CORE_NM, COUNTS, COUNTS_ADVICE, Quantity, levels

_ROLES = {
    "dark": re.compile(r"(?i)dark|dunkel|background|^D$"),
    "reference": re.compile(r"(?i)(?<![a-z])ref(?!l)|white|^R$"),
    "sample": re.compile(r"(?i)sample|scope|target|signal|probe|processed|^[SP]$"),
}
# No surface reflects this many percent over half of the visible.
_FEWEST_COUNTS = 400


def one_spectrum(
    wavelengths_nm: np.ndarray, columns: np.ndarray, headings: list[str]
) -> tuple[np.ndarray, Quantity | None, int | None] | None:
    """The one spectrum that several columns stand for. None, if they are spectra in their own right.

    With it come its quantity, if the counts show that, and its column, if it is one of them.
    """
    level = levels(wavelengths_nm, columns)
    is_counts = np.array([bool(re.search(r"(?i)counts", text)) for text in headings])
    if len(columns) > 6 or not (is_counts.any() or (len(columns) > 1 and level.max() > _FEWEST_COUNTS)):
        return (
            _by_ratio(wavelengths_nm, columns) if 3 <= len(columns) <= 4 and columns.shape[1] > 100 else None
        )
    if found := _by_ratio(wavelengths_nm, columns):
        return found
    dark, reference, sample = (
        next((c for c, text in enumerate(headings) if pattern.search(text)), None)
        for pattern in _ROLES.values()
    )
    results = [
        c for c in range(len(columns)) if c not in (dark, reference) and not is_counts[c] and level[c] <= 200
    ]
    # A lone sample column that is this low is a result already, unless there is a result beside it.
    results = [c for c in results if c != sample] or results
    if len(results) == 1 and (is_counts.any() or reference is not None):
        return columns[results[0]], None, results[0]
    if sample is None or reference is None:
        if is_counts.any():
            raise InputError(COUNTS, advice=COUNTS_ADVICE)
        return None
    floor = np.zeros(len(wavelengths_nm)) if dark is None else columns[dark]
    if level[reference] <= (0 if dark is None else max(level[dark], 0)):
        raise InputError(COUNTS, advice=COUNTS_ADVICE)
    if dark is None:
        raise InputError("has counts of a sample and a reference, but none of the dark", advice=COUNTS_ADVICE)
    return _ratio(columns[sample], floor, columns[reference]), Quantity("reflectance", 1, True), None


def _ratio(sample: np.ndarray, dark: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """NaN where the reference has no light."""
    light = reference - dark
    with np.errstate(all="ignore"):
        return (sample - dark) / np.where(light > 0, light, np.nan)


def _by_ratio(
    wavelengths_nm: np.ndarray, columns: np.ndarray
) -> tuple[np.ndarray, Quantity | None, int | None] | None:
    """The last column, if it follows from the others. That needs no headings, in any language."""
    core = columns[:, (wavelengths_nm >= CORE_NM[0]) & (wavelengths_nm <= CORE_NM[1])]
    core = core[:, np.isfinite(core).all(axis=0)]
    if len(columns) < 3 or not core.size or not np.ptp(core[-1]):
        return None
    *counts, result = core
    darks = counts if len(counts) > 2 else [*counts, np.zeros(len(result))]
    for sample, reference, dark in permutations(range(len(darks)), 3):
        if max(sample, reference) >= len(counts):
            continue
        ratio = np.nan_to_num(_ratio(darks[sample], darks[dark], darks[reference]), nan=0, posinf=0, neginf=0)
        forms = {
            Quantity("reflectance", 100, True): 100 * ratio,
            Quantity("reflectance", 1, True): ratio,
            Quantity("absorbance"): -np.log10(np.maximum(ratio, 1e-9)),
        }
        for quantity, expected in forms.items():
            if np.percentile(np.abs(expected - result), 80) < 0.002 * np.median(np.abs(result)):
                # Three patches and the same patches relative to paper are related in this way too.
                is_light = quantity.scale != 1 or np.median(darks[reference]) > _FEWEST_COUNTS
                return (columns[-1], quantity, len(columns) - 1) if is_light else None
    return None
