"""Colourfulness, contrast and colour difference, on arrays."""

import numpy as np

from pipeline.metrics.array_checks import checked
from pipeline.metrics.metric import Score
from rig.data_range import on_255

_LEAST_CHROMA = 48
_MID_TONES = (0.5, 0.77)
_COLORFULNESS_WORDS = {
    0: "not colourful",
    15: "slightly colourful",
    33: "moderately colourful",
    45: "averagely colourful",
    59: "quite colourful",
    82: "highly colourful",
    109: "extremely colourful",
}


def masked_colorfulness(lab: np.ndarray) -> Score:
    """Mean plus deviation of chroma, with chroma under 48 set to 0: Asikainen (2010), eqs. 12 and 13.

    `lab` is rows × columns × 3, and the value is in units of C*ab. Raises `InputError` for another shape, or
    values that are not finite.
    """
    lab = checked(lab, least_side=2, channels=3)
    chroma = np.hypot(lab[..., 1], lab[..., 2], dtype=np.float64)
    chroma[chroma < _LEAST_CHROMA] = 0
    warnings = [] if chroma.any() else [f"no colour reaches a chroma of {_LEAST_CHROMA}, so it is 0"]
    return Score(float(chroma.mean() + chroma.std(ddof=1)), warnings=warnings)


def masked_contrast(lightness: np.ndarray) -> Score:
    """The deviation of L* / 100, with 0.5 to 0.77 set to 0.5: Asikainen (2010), section 3.5.4.

    `lightness` is rows × columns of L* on 0-100. Raises `InputError` for another shape, or values that are
    not finite.
    """
    levels, (low, high) = checked(lightness, least_side=2).astype(np.float64) / 100, _MID_TONES
    return Score(float(np.where((levels > low) & (levels <= high), low, levels).std(ddof=1)))


def hue_difference(original_ab: np.ndarray, printed_ab: np.ndarray) -> np.ndarray:
    """The distance in a*b* once a print has its original's chroma: Asikainen (2010), eqs. 14-16.

    Both hold a* and b* on the last axis. Returns Δa*b* for each colour, without that axis.
    """
    wanted, printed = (np.linalg.norm(ab, axis=-1, keepdims=True) for ab in (original_ab, printed_ab))
    return np.linalg.norm(original_ab - printed_ab * wanted / np.maximum(printed, 1e-9), axis=-1)


def hasler_colorfulness(rgb: np.ndarray, *, data_range: float | None = None) -> Score:
    """Of encoded sRGB: Hasler and Süsstrunk (2003). The details hold their nearest category.

    The value is in levels of 255: 0 for greys, and above 100 for the most colourful pictures.
    White is `data_range`. Without it, 255 is assumed, and data that is not on 0-255 gives a `ScaleWarning`.
    Raises InputError if the image is not rows × columns × 3, or not finite.
    """
    [rgb] = on_255(data_range, rgb)
    red, green, blue = np.moveaxis(
        checked(rgb, least_side=1, channels=3).astype(np.float64, copy=False), 2, 0
    )
    red_green, yellow_blue = red - green, (red + green) / 2 - blue
    value = np.hypot(red_green.std(), yellow_blue.std()) + 0.3 * np.hypot(
        red_green.mean(), yellow_blue.mean()
    )
    nearest = min(_COLORFULNESS_WORDS, key=lambda anchor: abs(anchor - value))
    return Score(float(value), details={"category": _COLORFULNESS_WORDS[nearest]})
