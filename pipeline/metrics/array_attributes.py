"""The headline attributes as plain functions of two arrays.

Each call finds the print anew. For several attributes of one print, `measure` shares that work.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from pipeline.metrics.measuring import measure
from pipeline.metrics.metric import Score
from pipeline.metrics.original import Original
from pipeline.metrics.settings import Settings
from rig.formats.picture import Picture, as_picture


def _attribute(
    name: str,
    original: np.ndarray | Picture,
    test: np.ndarray | Picture,
    data_range: float | None,
    width_mm: float | None,
    aligned: bool,
    options: dict[str, Any],
) -> Score:
    settings = Settings(width_mm=width_mm, aligned=aligned, options={name: options})
    result = measure(
        Original(as_picture(original, data_range), settings), as_picture(test, data_range), [name]
    )
    return replace(result.scores[name], warnings=result.warnings)


def color_contrast(
    original: np.ndarray | Picture,
    test: np.ndarray | Picture,
    *,
    data_range: float | None = None,
    width_mm: float | None = None,
    aligned: bool = False,
    **options: Any,
) -> Score:
    """The spread of the print's colours in ΔE*ab; higher is better (Nuutinen 2012, eq. 11).

    Of sRGB as uint8, uint16, floats on 0-1, or with white at `data_range`, printed `width_mm` wide. The print
    is found in `test` unless `aligned`. `options` are the metric's. Raises InputError if it has no value.
    """
    return _attribute("color_contrast", original, test, data_range, width_mm, aligned, options)


def graininess(
    original: np.ndarray | Picture,
    test: np.ndarray | Picture,
    *,
    data_range: float | None = None,
    width_mm: float | None = None,
    aligned: bool = False,
    **options: Any,
) -> Score:
    """The finest detail in the smoothest inked blocks, in L*; lower is better (Nuutinen 2012, eq. 14).

    Of sRGB as uint8, uint16, floats on 0-1, or with white at `data_range`, printed `width_mm` wide. The print
    is found in `test` unless `aligned`. `options` are the metric's. Raises InputError if it has no value.

    >>> flat = np.full((128, 128), 0.5)
    >>> grainy = flat + np.random.default_rng(0).normal(0, 0.02, flat.shape)
    >>> [round(graininess(flat, test, aligned=True).value, 1) for test in (flat, grainy)]
    [0.0, 0.5]
    """
    return _attribute("graininess", original, test, data_range, width_mm, aligned, options)


def sharpness(
    original: np.ndarray | Picture,
    test: np.ndarray | Picture,
    *,
    data_range: float | None = None,
    width_mm: float | None = None,
    aligned: bool = False,
    **options: Any,
) -> Score:
    """The shape β of detail in the sharpest blocks; lower is sharper (Nuutinen 2012, eq. 15).

    Of sRGB as uint8, uint16, floats on 0-1, or with white at `data_range`, printed `width_mm` wide. The print
    is found in `test` unless `aligned`. `options` are the metric's. Raises InputError if it has no value.
    """
    return _attribute("sharpness", original, test, data_range, width_mm, aligned, options)


def print_acutance(
    original: np.ndarray | Picture,
    test: np.ndarray | Picture,
    *,
    data_range: float | None = None,
    width_mm: float | None = None,
    aligned: bool = False,
    **options: Any,
) -> Score:
    """The share of the visible detail's contrast that the print keeps; 1 is all of it.

    Of sRGB as uint8, uint16, floats on 0-1, or with white at `data_range`, printed `width_mm` wide. The print
    is found in `test` unless `aligned`. `options` are the metric's. Raises InputError if it has no value.
    """
    return _attribute("print_acutance", original, test, data_range, width_mm, aligned, options)


def print_mtf50(
    original: np.ndarray | Picture,
    test: np.ndarray | Picture,
    *,
    data_range: float | None = None,
    width_mm: float | None = None,
    aligned: bool = False,
    **options: Any,
) -> Score:
    """The frequency, in cycles/mm, at which the print keeps half the contrast; higher is better.

    Of sRGB as uint8, uint16, floats on 0-1, or with white at `data_range`, printed `width_mm` wide. The print
    is found in `test` unless `aligned`. `options` are the metric's. Raises InputError if it has no value.
    """
    return _attribute("print_mtf50", original, test, data_range, width_mm, aligned, options)


def print_grain(
    original: np.ndarray | Picture,
    test: np.ndarray | Picture,
    *,
    data_range: float | None = None,
    width_mm: float | None = None,
    aligned: bool = False,
    **options: Any,
) -> Score:
    """Visible fine noise at standard tones, in L*; lower is better.

    Of sRGB as uint8, uint16, floats on 0-1, or with white at `data_range`, printed `width_mm` wide. The print
    is found in `test` unless `aligned`. `options` are the metric's. Raises InputError if it has no value.
    """
    return _attribute("print_grain", original, test, data_range, width_mm, aligned, options)


def print_color_grain(
    original: np.ndarray | Picture,
    test: np.ndarray | Picture,
    *,
    data_range: float | None = None,
    width_mm: float | None = None,
    aligned: bool = False,
    **options: Any,
) -> Score:
    """Visible fine noise of colour at standard tones, in Δa*b*; lower is better.

    Of sRGB as uint8, uint16, floats on 0-1, or with white at `data_range`, printed `width_mm` wide. The print
    is found in `test` unless `aligned`. `options` are the metric's. Raises InputError if it has no value.
    """
    return _attribute("print_color_grain", original, test, data_range, width_mm, aligned, options)


def print_mottle(
    original: np.ndarray | Picture,
    test: np.ndarray | Picture,
    *,
    data_range: float | None = None,
    width_mm: float | None = None,
    aligned: bool = False,
    **options: Any,
) -> Score:
    """Blotches of 2.5 to 10 mm in wavelength, in L*; lower is better.

    Of sRGB as uint8, uint16, floats on 0-1, or with white at `data_range`, printed `width_mm` wide. The print
    is found in `test` unless `aligned`. `options` are the metric's. Raises InputError if it has no value.
    """
    return _attribute("print_mottle", original, test, data_range, width_mm, aligned, options)


def print_banding(
    original: np.ndarray | Picture,
    test: np.ndarray | Picture,
    *,
    data_range: float | None = None,
    width_mm: float | None = None,
    aligned: bool = False,
    **options: Any,
) -> Score:
    """Bands of 0.5 to 25 mm in period that cross the picture, in L*; lower is better.

    Of sRGB as uint8, uint16, floats on 0-1, or with white at `data_range`, printed `width_mm` wide. The print
    is found in `test` unless `aligned`. `options` are the metric's. Raises InputError if it has no value.
    """
    return _attribute("print_banding", original, test, data_range, width_mm, aligned, options)


def print_specks(
    original: np.ndarray | Picture,
    test: np.ndarray | Picture,
    *,
    data_range: float | None = None,
    width_mm: float | None = None,
    aligned: bool = False,
    **options: Any,
) -> Score:
    """The area of missing ink and dirt, in mm²/m²; lower is better.

    Of sRGB as uint8, uint16, floats on 0-1, or with white at `data_range`, printed `width_mm` wide. The print
    is found in `test` unless `aligned`. `options` are the metric's. Raises InputError if it has no value.
    """
    return _attribute("print_specks", original, test, data_range, width_mm, aligned, options)


def print_misregistration(
    original: np.ndarray | Picture,
    test: np.ndarray | Picture,
    *,
    data_range: float | None = None,
    width_mm: float | None = None,
    aligned: bool = False,
    **options: Any,
) -> Score:
    """The distance between the inks that lie furthest apart, in mm; lower is better.

    Of sRGB as uint8, uint16, floats on 0-1, or with white at `data_range`, printed `width_mm` wide. The print
    is found in `test` unless `aligned`. `options` are the metric's. Raises InputError if it has no value.
    """
    return _attribute("print_misregistration", original, test, data_range, width_mm, aligned, options)


def print_dmax(
    original: np.ndarray | Picture,
    test: np.ndarray | Picture,
    *,
    data_range: float | None = None,
    width_mm: float | None = None,
    aligned: bool = False,
    **options: Any,
) -> Score:
    """The visual density of the print's black; higher is better.

    Of sRGB as uint8, uint16, floats on 0-1, or with white at `data_range`, printed `width_mm` wide. The print
    is found in `test` unless `aligned`. `options` are the metric's. Raises InputError if it has no value.
    """
    return _attribute("print_dmax", original, test, data_range, width_mm, aligned, options)


def print_white(
    original: np.ndarray | Picture,
    test: np.ndarray | Picture,
    *,
    data_range: float | None = None,
    width_mm: float | None = None,
    aligned: bool = False,
    **options: Any,
) -> Score:
    """The L* of the bare paper; higher is better.

    Of sRGB as uint8, uint16, floats on 0-1, or with white at `data_range`, printed `width_mm` wide. The print
    is found in `test` unless `aligned`. `options` are the metric's. Raises InputError if it has no value.
    """
    return _attribute("print_white", original, test, data_range, width_mm, aligned, options)


def print_tint(
    original: np.ndarray | Picture,
    test: np.ndarray | Picture,
    *,
    data_range: float | None = None,
    width_mm: float | None = None,
    aligned: bool = False,
    **options: Any,
) -> Score:
    """The paper's distance from a neutral or bluish white, in Δa*b*; lower is better.

    Of sRGB as uint8, uint16, floats on 0-1, or with white at `data_range`, printed `width_mm` wide. The print
    is found in `test` unless `aligned`. `options` are the metric's. Raises InputError if it has no value.
    """
    return _attribute("print_tint", original, test, data_range, width_mm, aligned, options)


def print_chroma(
    original: np.ndarray | Picture,
    test: np.ndarray | Picture,
    *,
    data_range: float | None = None,
    width_mm: float | None = None,
    aligned: bool = False,
    **options: Any,
) -> Score:
    """The print's chroma over the original's; 1 is all of it.

    Of sRGB as uint8, uint16, floats on 0-1, or with white at `data_range`, printed `width_mm` wide. The print
    is found in `test` unless `aligned`. `options` are the metric's. Raises InputError if it has no value.
    """
    return _attribute("print_chroma", original, test, data_range, width_mm, aligned, options)


def print_tone(
    original: np.ndarray | Picture,
    test: np.ndarray | Picture,
    *,
    data_range: float | None = None,
    width_mm: float | None = None,
    aligned: bool = False,
    **options: Any,
) -> Score:
    """The departure of the greys from a straight tone curve, in L*; lower is better.

    Of sRGB as uint8, uint16, floats on 0-1, or with white at `data_range`, printed `width_mm` wide. The print
    is found in `test` unless `aligned`. `options` are the metric's. Raises InputError if it has no value.
    """
    return _attribute("print_tone", original, test, data_range, width_mm, aligned, options)
