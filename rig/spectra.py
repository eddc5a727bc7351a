"""Tristimulus values of spectra on any wavelength grid, for the CIE 1931 2° observer by default."""

import warnings
from functools import cache
from types import ModuleType

import numpy as np
from numpy.typing import ArrayLike

from rig.colorimetry import D50_XYZ, xyz_to_lab
from rig.data_range import on_1
from rig.errors import InputError

_FINE_NM = np.arange(360.0, 781.0)
_LUMENS_PER_WATT = 683.0
_NEEDED_RANGE_NM = (420, 680)


def colour_science() -> ModuleType:
    """The `colour` package, imported late because that takes seconds, and without its side effects."""
    print_options = np.get_printoptions()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import colour
    np.set_printoptions(**print_options)
    return colour


@cache
def _observer(degrees: int = 2) -> np.ndarray:
    year = {2: 1931, 10: 1964}[degrees]
    return colour_science().MSDS_CMFS[f"CIE {year} {degrees} Degree Standard Observer"][_FINE_NM]


def illuminant_power(name: str, wavelengths_nm: ArrayLike) -> np.ndarray:
    """The relative power of a CIE illuminant, such as D50, D65, A, FL11 (or F11) and LED-B3."""
    tables = colour_science().SDS_ILLUMINANTS
    known = {key.upper(): key for key in tables}
    known |= {key.replace("FL", "F", 1): value for key, value in known.items() if key.startswith("FL")}
    if name.upper() not in known:
        raise InputError(
            f"unknown illuminant {name!r}", advice="Use A, C, D50, D55, D65, D75, F1-F12 or LED-B1-B5."
        )
    table = tables[known[name.upper()]]
    return np.interp(np.asarray(wavelengths_nm, float), table.wavelengths, table.values)


def check_visible(grid: np.ndarray) -> None:
    """Raises InputError unless spectra at these wavelengths, in nm, can give a colour."""
    if len(grid) < 6 or not np.all(np.diff(grid) > 0):
        raise InputError("a spectrum needs at least six wavelengths, in rising order")
    if grid[0] > _NEEDED_RANGE_NM[0] or grid[-1] < _NEEDED_RANGE_NM[1]:
        raise InputError(
            f"spectra from {grid[0]:g} to {grid[-1]:g} nm give no colour: "
            f"they must cover {_NEEDED_RANGE_NM[0]} to {_NEEDED_RANGE_NM[1]} nm"
        )


def _interpolation_matrix(wavelengths_nm: ArrayLike) -> np.ndarray:
    """Maps samples to a 1 nm grid: cubic between them, and the end values beyond, as CIE 15 advises."""
    from scipy.interpolate import CubicSpline

    grid = np.asarray(wavelengths_nm, float)
    check_visible(grid)
    return CubicSpline(grid, np.eye(len(grid)), bc_type="natural")(np.clip(_FINE_NM, grid[0], grid[-1]))


def tristimulus_weights(
    wavelengths_nm: ArrayLike, illuminant: str = "D50", observer_degrees: int = 2
) -> np.ndarray:
    """Bands × 3 weights, so that `reflectance @ weights` is XYZ. The column sums are the white."""
    stimulus = illuminant_power(illuminant, _FINE_NM)[:, None] * _observer(observer_degrees)
    weights = _interpolation_matrix(wavelengths_nm).T @ stimulus
    weights /= weights[:, 1].sum()
    # The tabulated white differs from this sum in the fourth decimal; a flat spectrum must be neutral.
    is_standard = illuminant.upper() == "D50" and observer_degrees == 2
    return weights * D50_XYZ / weights.sum(axis=0) if is_standard else weights


def estimate_for_d50(xyz: ArrayLike, illuminant: str, observer_degrees: int) -> np.ndarray:
    """XYZ for D50 and 2° of surfaces known only by their XYZ under another light or observer (white: Y = 1).

    Each is given the reflectance of least slope that has its colour (van Trigt 1990), so greys stay grey.
    """
    grid = np.arange(380.0, 781.0, 5.0)
    source = tristimulus_weights(grid, illuminant, observer_degrees)
    slope = np.diff(np.eye(len(grid)), axis=0)
    system = np.block([[slope.T @ slope, source], [source.T, np.zeros((3, 3))]])
    basis = np.linalg.inv(system)[: len(grid), len(grid) :]
    return np.asarray(xyz) @ basis.T @ tristimulus_weights(grid)


def reflectance_to_lab(
    wavelengths_nm: ArrayLike,
    reflectance: ArrayLike,
    illuminant: str = "D50",
    *,
    data_range: float | None = None,
) -> np.ndarray:
    """Lab of reflectance factors on 0-1, for the 2° observer and the illuminant's own white.

    The last axis is wavelength, and becomes L*, a* and b*. Raises `InputError` for an unknown illuminant.
    `data_range` is 100 for per cent. Without it, values far above 1 give a `ScaleWarning`.

    >>> lab = reflectance_to_lab(np.arange(400, 701, 10), np.full(31, 0.18))
    >>> round(float(lab[0]), 1)
    49.5
    """
    weights = tristimulus_weights(wavelengths_nm, illuminant)
    return xyz_to_lab(on_1(data_range, np.asarray(reflectance)) @ weights, weights.sum(axis=0))


def radiance_to_xyz(wavelengths_nm: ArrayLike, radiance: ArrayLike) -> np.ndarray:
    """Absolute XYZ, with Y in cd/m², of spectral radiance in W/(sr·m²·nm)."""
    return _LUMENS_PER_WATT * np.asarray(radiance) @ (_interpolation_matrix(wavelengths_nm).T @ _observer())
