"""A four-ink printer and its papers, modelled band by band across the spectrum."""

import zlib
from dataclasses import dataclass

import cv2
import numpy as np

from rig.data_range import on_1
from rig.errors import InputError
from rig.simulator import blemishes, halftone

WAVELENGTHS_NM = np.arange(380.0, 781.0, 10.0)


def _bell(centre_nm: float, short_side_nm: float, long_side_nm: float) -> np.ndarray:
    offset = WAVELENGTHS_NM - centre_nm
    return np.exp(-0.5 * (offset / np.where(offset < 0, short_side_nm, long_side_nm)) ** 2)


# Optical density of a unit of cyan, magenta, yellow and black, with the side absorptions of real dyes.
_INK_DENSITY = np.stack(
    [
        _bell(625, 48, 110) + 0.22 * _bell(370, 30, 30) + 0.03,
        _bell(545, 42, 28) + 0.24 * _bell(420, 50, 45) + 0.01,
        _bell(435, 55, 38) + 0.005,
        1.0 - 0.0002 * (WAVELENGTHS_NM - 550),
    ]
).astype(np.float32)
# The driver's mixing rule, from red, green and blue density to cyan, magenta and yellow. It was fitted so
# that moderate sRGB colours print about right.
_DENSITY_TO_INK = np.array([[0.79, -0.18, 0.19], [0.08, 1.07, -0.41], [0.01, -0.0, 1.16]], np.float32)
_DARKEST_INKING = np.float32(0.004)
_GRAIN_SIZE_MM = 0.09
# A stilbene brightener takes in ultraviolet, and gives it out again as blue.
_BRIGHTENER_ABSORPTION = 1.2 * _bell(365, 30, 25)
_BRIGHTENER_EMISSION = 0.3 * _bell(437, 14, 32)


@dataclass(frozen=True)
class Paper:
    """A simulated paper: how it takes ink, and its faults. `reflectance` is the bare sheet's, on 0-1."""

    name: str
    spread_mm: float
    """The standard deviation of the blur that ink spread and light scatter add."""
    grain: float
    """The standard deviation of the ink's uneven take-up, as a share of the ink."""
    maximum_density: float
    reflectance: float = 0.88
    tint: float = 0.0
    """Positive for a yellowish sheet, negative for a bluish one."""
    mottle: float = 0.0
    """The standard deviation of the ink's take-up in blotches of a few millimetres, as a share of the ink."""
    banding: float = 0.0
    """The same for a wave across the feed direction."""
    banding_period_mm: float = 8.0
    chroma: float = 1.0
    """The share of the picture's chroma that the inks keep on this paper."""
    specks_per_cm2: float = 0.0
    misregistration_mm: float = 0.0
    """How far magenta lies from the other inks."""
    brightener: float = 0.0
    """From 0 to 1, which is as much as the bluest office papers have."""

    @property
    def spectrum(self) -> np.ndarray:
        """Without the light that a brightener gives out."""
        fibres = self.reflectance * (1 - self.tint * _bell(430, 60, 60)) * (1 - 0.3 * _bell(370, 20, 20))
        return fibres * 10 ** (-self.brightener * _BRIGHTENER_ABSORPTION)


PAPERS = {
    paper.name: paper
    for paper in (
        Paper("premium-gloss", 0.03, 0.010, 2.30, 0.90, -0.02),
        Paper("photo-satin", 0.06, 0.022, 2.00, 0.89, 0.00),
        Paper("coated-matte", 0.09, 0.036, 1.72, 0.88, 0.02),
        Paper("inkjet-bond", 0.12, 0.052, 1.48, 0.86, -0.03),
        Paper("office-copy", 0.15, 0.070, 1.28, 0.84, 0.03),
        Paper("recycled", 0.19, 0.092, 1.10, 0.78, 0.10),
    )
}
"""The built-in papers by name. Each is worse than the last in spread, grain and maximum density."""


def paper_named(name: str) -> Paper:
    """One of `PAPERS` or, for any other name, a sound paper whose small differences follow from the name."""
    if name in PAPERS:
        return PAPERS[name]
    random = np.random.default_rng(zlib.crc32(name.encode("utf-8", "backslashreplace")))
    lowest, highest = (0.04, 0.012, 1.7, 0.86, -0.02, 0.0), (0.09, 0.035, 2.2, 0.90, 0.03, 0.012)
    return Paper(name, *random.uniform(lowest, highest).round(3).tolist())


@dataclass(frozen=True)
class Sheet:
    """A picture in ink on a paper, with an unprinted margin around it."""

    inks: np.ndarray
    """Rows × columns × cyan, magenta, yellow, black: amounts of dye or, on a halftone, the dots' areas."""
    base: np.ndarray
    """The unprinted spectrum."""
    surface: float
    """The light that the surface returns before any ink can absorb it, which sets the maximum density."""
    width_mm: float
    margin_mm: float
    glow: float = 0.0
    """How strongly the paper's brightener shines, in a light with daylight's share of ultraviolet."""
    is_halftone: bool = False

    def reflectance(self, inks: np.ndarray) -> np.ndarray:
        """Spectra on `WAVELENGTHS_NM` of any of this sheet's pixels, with any brightener's light."""
        if self.is_halftone:
            return halftone.overprint_shares(inks) @ self._dyed(halftone.OVERPRINTS)
        return self._dyed(inks)

    def seen_by(self, response: np.ndarray, inks: np.ndarray) -> np.ndarray:
        """`reflectance(inks) @ response`, which for a halftone needs no spectrum of each pixel."""
        if self.is_halftone:
            return halftone.overprint_shares(inks) @ (self._dyed(halftone.OVERPRINTS) @ response)
        return self._dyed(inks) @ response

    def _dyed(self, inks: np.ndarray) -> np.ndarray:
        through_ink = np.exp(inks @ (np.float32(-np.log(10)) * _INK_DENSITY))
        spectra = through_ink * (self.base - self.surface).astype(np.float32)
        if self.glow:
            # Reflected light crosses the ink twice. This goes in as ultraviolet, and comes out as blue.
            emission = (self.glow * _BRIGHTENER_EMISSION).astype(np.float32)
            spectra += np.sqrt(through_ink * through_ink[..., :1]) * emission
        spectra += np.float32(self.surface)
        return spectra

    def reflectance_at(self, across: float, down: float, spot_mm: float = 3.0) -> np.ndarray:
        """The mean spectrum of a spot, at fractions of the picture's width and height."""
        rows, columns = self.inks.shape[:2]
        reach = max(1, round(spot_mm / 2 * columns / self.width_mm))
        row, column = int(np.clip(down * rows, 0, rows - 1)), int(np.clip(across * columns, 0, columns - 1))
        spot = self.inks[max(row - reach, 0) : row + reach, max(column - reach, 0) : column + reach]
        return self.reflectance(spot.reshape(-1, 4)).mean(axis=0, dtype=float)


def print_sheet(
    srgb: np.ndarray,
    paper: Paper,
    *,
    width_mm: float = 150.0,
    margin_mm: float = 4.0,
    seed: int = 0,
    halftone_lpi: float = 0.0,
    data_range: float | None = None,
) -> Sheet:
    """Prints an encoded sRGB picture on 0-1. The seed is the sheet's own grain, mottle and specks.

    With `halftone_lpi`, the inks are dots on screens of that many lines an inch, and else continuous dyes.
    White is `data_range`. Without it, 1 is assumed, and values far above that give a `ScaleWarning`.

    Returns the sheet, to lay on a `Bench`. Raises `InputError` unless the picture is RGB and the width
    positive.

    >>> from rig.simulator import PAPERS
    >>> print_sheet(np.full((20, 30, 3), 0.5), PAPERS["recycled"], width_mm=30).inks.shape
    (200, 300, 4)
    """
    srgb = on_1(data_range, srgb)
    if srgb.ndim != 3 or srgb.shape[2] != 3 or width_mm <= 0:
        raise InputError("a print needs an RGB picture and a positive width")
    lines_per_mm = halftone_lpi / 25.4
    # Coarser than this, the paper's spread and grain would fall between the pixels.
    columns = int(np.clip(srgb.shape[1], 10 * width_mm, 14 * width_mm))
    columns = max(columns, int(halftone.PIXELS_PER_LINE * lines_per_mm * width_mm))
    size = (columns, max(1, round(columns * srgb.shape[0] / srgb.shape[1])))
    srgb = cv2.resize(
        np.asarray(srgb, np.float32),
        size,
        interpolation=cv2.INTER_AREA if columns < srgb.shape[1] else cv2.INTER_CUBIC,
    )
    pixels_per_mm = columns / width_mm
    light = np.clip(srgb, 0, 1) ** np.float32(2.2)
    if paper.chroma != 1:
        light = blemishes.fade(light, paper.chroma)
    if paper.misregistration_mm:
        light = blemishes.misregister(light, paper.misregistration_mm * pixels_per_mm)
    inks = _separate(_blur(light, paper.spread_mm * pixels_per_mm))
    _take_up(inks, paper, pixels_per_mm, seed)
    if halftone_lpi:
        random = np.random.default_rng([seed, 4])
        inks = halftone.screen(inks, lines_per_mm / pixels_per_mm, paper.spread_mm * pixels_per_mm, random)
    surface = 10**-paper.maximum_density
    return Sheet(inks, paper.spectrum, surface, width_mm, margin_mm, paper.brightener, bool(halftone_lpi))


def _separate(light: np.ndarray) -> np.ndarray:
    # Plane by plane, since NumPy is several times slower along an axis of three.
    densities = [
        np.log(_DARKEST_INKING + (1 - _DARKEST_INKING) * plane) * np.float32(-1 / np.log(10))
        for plane in cv2.split(light)
    ]
    black = np.minimum(np.minimum(densities[0], densities[1]), densities[2])
    red, green, blue = (density - black for density in densities)
    inks = [np.clip(r * red + g * green + b * blue, 0, 1.7) for r, g, b in _DENSITY_TO_INK.T]
    return cv2.merge([*inks, black])


def _take_up(inks: np.ndarray, paper: Paper, pixels_per_mm: float, seed: int) -> None:
    """In place. Each fault draws its own numbers, so that one can change while the others stay."""
    mottle, banding, specks = (np.random.default_rng([seed, fault]) for fault in (1, 2, 3))
    uptake = np.ones(inks.shape[:2], np.float32)
    if paper.grain:
        noise = np.random.default_rng(seed).standard_normal(inks.shape[:2], np.float32)
        grain = _blur(noise, _GRAIN_SIZE_MM * pixels_per_mm)
        uptake += np.float32(paper.grain) * grain / grain.std()
    if paper.mottle:
        uptake += np.float32(paper.mottle) * blemishes.clouds(inks.shape, pixels_per_mm, mottle)
    if paper.banding:
        wave = blemishes.bands(len(inks), paper.banding_period_mm * pixels_per_mm, banding)
        uptake += np.float32(paper.banding) * wave
    inks *= np.maximum(uptake, 0)[..., None]
    blemishes.add_specks(inks, paper.specks_per_cm2, pixels_per_mm, specks)


def white_sheet(reflectance: float = 0.95) -> Sheet:
    """An even, neutral white that fills any frame, with this reflectance on 0-1 at every wavelength."""
    return Sheet(
        np.zeros((8, 8, 4), np.float32), np.full(len(WAVELENGTHS_NM), reflectance), 0.0, 100.0, 10_000.0
    )


def _blur(image: np.ndarray, sigma_px: float) -> np.ndarray:
    return cv2.GaussianBlur(image, (0, 0), sigma_px) if sigma_px > 0 else image
