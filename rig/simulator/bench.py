"""The copy stand: a lamp, a lens and a sensor above a sheet."""

from dataclasses import dataclass, replace
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import cv2
import numpy as np
from numpy.typing import ArrayLike

from rig.parallel import map_bands
from rig.simulator.dng import RGGB, encode_dng
from rig.simulator.lens import Projection, displace, scatter
from rig.simulator.printing import WAVELENGTHS_NM, Sheet, white_sheet

_BASEBOARD_REFLECTANCE = 0.05
_WHITE_RADIANCE = 0.012  # W/(sr·m²·nm) of a perfect diffuser at 560 nm: about 850 cd/m²
_FILLING_TIME_S = 1 / 54  # a perfect diffuser just clips in this time, at f/8 and ISO 100
_BLACK_LEVELS = np.array([[1023, 1025], [1026, 1022]])
_STATED_WHITE, _TRUE_CLIPPING = 16383, 15200
_CURTAIN_TRAVEL_S = 0.004


@dataclass(frozen=True)
class BenchSettings:
    """The simulated bench's sensor, lamp and lens, and their flaws."""

    rows: int = 1000
    columns: int = 1500
    field_width_mm: float = 190.0
    lamp_temperature_k: float = 5000.0
    lamp_tilt: float = 0.08
    """How much brighter the right edge is lit than the left."""
    corner_falloff: float = 0.25
    lens_blur_px: float = 0.65
    flare: float = 0.0005
    full_well_electrons: float = 60_000.0
    read_noise_electrons: float = 25.0
    shutter_error: float = 0.01
    """The spread of each setting's fixed departure from its power of two."""
    hot_pixels: int = 12
    seed: int = 0
    glare: float = 0.0
    """The share of the light that the lens scatters widely."""
    distortion: float = 0.0
    """The share by which the corners are drawn in, as by a barrel. Negative for a pincushion."""
    aberration_px: float = 0.0
    """How far outside the green picture the red one lies, in the corners."""
    shake_px: float = 0.0
    """The standard deviation of each frame's displacement, along each axis."""
    clipping_spread: float = 0.0
    """The standard deviation of the level at which a photosite clips, in counts."""
    flicker: float = 0.0
    """The amplitude of the lamp's ripple at twice the mains frequency, as a share of its mean."""
    mains_hz: float = 50.0
    ultraviolet: float = 1.0
    """The lamp's ultraviolet, on which brighteners feed, as a share of daylight's. A white LED has none."""


@cache
def _sensitivities() -> np.ndarray:
    """Bands × RGB of a Canon EOS 5D Mark II, from the Academy's rawtoaces by way of colour-science."""
    package = find_spec("colour")
    assert package is not None and package.origin is not None
    folder = Path(package.origin).parent / "characterisation" / "datasets" / "rawtoaces"
    table = np.loadtxt(folder / "CANON_EOS_5DMark_II_RGB_Sensitivities.csv", delimiter=",", skiprows=1)
    # The curves stand on an offset, which would pass for sensitivity to ultraviolet and infrared.
    curves = table[:, 1:] - table[:, 1:].min(axis=0)
    return np.stack([np.interp(WAVELENGTHS_NM, table[:, 0], curve) for curve in curves.T], axis=-1)


class Bench:
    """A simulated copy stand. It holds one sheet at a time, and photographs or measures it.

    On another `occasion` the same bench has other noise, and the same hot pixels and shutter errors.
    """

    def __init__(self, settings: BenchSettings | None = None, occasion: int = 0) -> None:
        self.settings = settings = settings or BenchSettings()
        self.lamp_level = 1.0
        self._random = np.random.default_rng(settings.seed)
        planck = WAVELENGTHS_NM**-5 / np.expm1(1.4388e7 / (WAVELENGTHS_NM * settings.lamp_temperature_k))
        self._lamp = planck / np.interp(560, WAVELENGTHS_NM, planck)
        response = self._lamp[:, None] * _sensitivities()
        self._response = (response / response.sum(axis=0).max()).astype(np.float32)
        self._hot_sites = self._random.integers(0, settings.rows * settings.columns, settings.hot_pixels)
        if occasion:
            self._random = np.random.default_rng([settings.seed, occasion])
        self._jolts, self._phases = self._random.spawn(2)
        self._projection = Projection(
            settings.rows, settings.columns, settings.distortion, settings.aberration_px
        )
        self._falloff = _falloff(settings)
        self._clipping = _clipping_levels(settings)
        self.place(white_sheet())

    def place(self, sheet: Sheet, turn_deg: float = 0.0, offset_mm: tuple[float, float] = (0.0, 0.0)) -> None:
        """Lays a sheet under the camera, turned clockwise about its centre and moved right and down."""
        self.sheet = replace(sheet, glow=sheet.glow * self.settings.ultraviolet) if sheet.glow else sheet
        settings, (rows, columns) = self.settings, sheet.inks.shape[:2]
        pixels_per_mm = settings.columns / settings.field_width_mm
        angle, scale = np.radians(turn_deg), pixels_per_mm * sheet.width_mm / columns
        turn = scale * np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
        centre = (np.array([settings.columns, settings.rows]) - 1) / 2 + pixels_per_mm * np.array(offset_mm)
        self._to_sensor = np.column_stack([turn, centre - turn @ ((np.array([columns, rows]) - 1) / 2)])
        self._light: np.ndarray | None = None

    def sensor_position(self, across: float, down: float) -> tuple[float, float]:
        """The sensor's (x, y) for fractions of the picture's width and height."""
        rows, columns = self.sheet.inks.shape[:2]
        x, y = self._projection.to_sensor(self._to_sensor @ [across * columns - 0.5, down * rows - 0.5, 1])
        return float(x), float(y)

    def radiance_at(self, across: float, down: float, wavelengths_nm: ArrayLike) -> np.ndarray:
        """W/(sr·m²·nm) of that spot, once it has been slid under a radiometer that is aimed at the centre."""
        radiance = _WHITE_RADIANCE * self.lamp_level * self._lamp * self.sheet.reflectance_at(across, down)
        return np.interp(np.asarray(wavelengths_nm, float), WAVELENGTHS_NM, radiance)

    def true_time_s(self, marked_s: float) -> float:
        """The shutter counts in thirds of a stop, and each setting has its own small error."""
        thirds = round(3 * np.log2(marked_s))
        error = np.random.default_rng([self.settings.seed, thirds + 100]).normal(
            0, self.settings.shutter_error
        )
        return float(2 ** (thirds / 3) * (1 + error))

    def expose(self, marked_s: float, iso: float = 100, aperture: float = 8.0) -> bytes:
        """One frame, as a DNG file's bytes."""
        settings = self.settings
        time_s = self.true_time_s(marked_s)
        filling = self.lamp_level * time_s / _FILLING_TIME_S * (8 / aperture) ** 2
        electrons = self._light_on_sites() * np.float32(filling * settings.full_well_electrons)
        if settings.flicker:
            electrons *= self._ripple(time_s)
        electrons.flat[self._hot_sites] += 20 * time_s * settings.full_well_electrons
        # With this much read noise, the sum with photon noise is Gaussian even in the shadows.
        spread = np.sqrt(electrons + np.float32(settings.read_noise_electrons**2))
        electrons += spread * self._random.standard_normal(electrons.shape, np.float32)
        counts = electrons * np.float32((_TRUE_CLIPPING - 1024) / settings.full_well_electrons * iso / 100)
        for row, column in np.ndindex(2, 2):
            counts[row::2, column::2] += _BLACK_LEVELS[row, column]
        return encode_dng(
            np.clip(np.rint(counts), 0, self._clipping).astype(np.uint16),
            exposure_s=marked_s,
            black=_BLACK_LEVELS,
            white=_STATED_WHITE,
            iso=iso,
            aperture=aperture,
            margins=(4, 8),
        )

    def _ripple(self, time_s: float) -> np.ndarray:
        """The lamp's mean over each row's exposure. The curtains reach one row after another."""
        rate = 2 * np.pi * 2 * self.settings.mains_hz
        opens = self._phases.uniform(0, 2 * np.pi) + rate * np.linspace(
            0, _CURTAIN_TRAVEL_S, self.settings.rows
        )
        mean = (np.sin(opens + rate * time_s) - np.sin(opens)) / (rate * time_s)
        return (1 + self.settings.flicker * mean).astype(np.float32)[:, None]

    def _light_on_sites(self) -> np.ndarray:
        if self._light is None:
            self._light = self._through_lens()
        light = self._light
        if self.settings.shake_px:
            light = displace(light, *self._jolts.normal(0, self.settings.shake_px, 2))
        mosaic = np.empty(light.shape[:2], np.float32)
        for row, column in np.ndindex(2, 2):
            mosaic[row::2, column::2] = light[row::2, column::2, RGGB[row][column]]
        return np.maximum(mosaic * self._falloff, 0)

    def _through_lens(self) -> np.ndarray:
        settings = self.settings
        # A screen is finer than the sensor's grid, so the lens must blur it before it is sampled.
        blurs_first = self.sheet.is_halftone
        light = self._scene(settings.lens_blur_px * blurs_first)
        x = np.linspace(-1, 1, settings.columns)
        light *= (1 + settings.lamp_tilt / 2 * x).astype(np.float32)[:, None]
        light += np.float32(settings.flare) * (np.float32(cv2.mean(light)[:3]) - light)
        if settings.glare:
            light = cv2.addWeighted(light, 1 - settings.glare, scatter(light), settings.glare, 0)
        if settings.lens_blur_px and not blurs_first:
            light = cv2.GaussianBlur(light, (0, 0), settings.lens_blur_px)
        return light

    def _scene(self, blur_px: float) -> np.ndarray:
        """Camera RGB of the sheet on the baseboard, on the sensor's grid."""
        sheet = self.sheet
        rows, columns = sheet.inks.shape[:2]
        picture = np.concatenate(
            map_bands(lambda a, b: sheet.seen_by(self._response, sheet.inks[a:b]), rows, 16)
        )
        paper = sheet.seen_by(self._response, np.zeros((1, 4), np.float32))[0].tolist()
        scale = float(np.hypot(*self._to_sensor[:, 0]))
        if border := int(np.ceil(4 * blur_px / scale)):
            picture = cv2.copyMakeBorder(picture, *[border] * 4, cv2.BORDER_CONSTANT, value=paper)
        if sigma := np.hypot(0.4 * np.sqrt(max(scale**-2 - 1, 0)), blur_px / scale):
            picture = cv2.GaussianBlur(picture, (0, 0), sigma + 1e-3)
        back = cv2.invertAffineTransform(self._to_sensor).astype(np.float32)
        baseboard = _BASEBOARD_REFLECTANCE * self._response.sum(axis=0)
        planes = []
        for colour, plane in enumerate(cv2.split(picture)):
            if colour < len(self._projection.views):
                x, y = self._projection.views[colour]
                across, down = (line[0] * x + line[1] * y + line[2] for line in back)
                beyond = np.maximum(
                    np.abs(across - (columns - 1) / 2) - columns / 2, np.abs(down - (rows - 1) / 2) - rows / 2
                )
                off_sheet = np.clip((beyond - sheet.margin_mm * columns / sheet.width_mm) * scale + 0.5, 0, 1)
                if blur_px:
                    off_sheet = cv2.GaussianBlur(off_sheet, (0, 0), blur_px)
            seen = cv2.remap(
                plane, across + border, down + border, cv2.INTER_CUBIC, borderValue=paper[colour]
            )
            planes.append(seen + off_sheet * (baseboard[colour] - seen))
        return cv2.merge(planes)


def _falloff(settings: BenchSettings) -> np.ndarray:
    """The cos⁴ law at each site. Red falls off a little faster, as it does behind an infrared filter."""
    y, x = np.ogrid[-1 : 1 : settings.rows * 1j, -1 : 1 : settings.columns * 1j]
    aspect = settings.rows / settings.columns
    off_axis = ((x**2 + (aspect * y) ** 2) / (1 + aspect**2)).astype(np.float32)
    steepness = (1 - settings.corner_falloff) ** -0.5 - 1
    for row, column in np.ndindex(2, 2):
        off_axis[row::2, column::2] *= np.float32(steepness * (1.1, 1.0, 0.97)[RGGB[row][column]])
    return (1 + off_axis) ** -2


def _clipping_levels(settings: BenchSettings) -> np.ndarray:
    if not settings.clipping_spread:
        return np.array(_TRUE_CLIPPING, np.float32)
    random = np.random.default_rng([settings.seed, 1])
    levels = random.normal(_TRUE_CLIPPING, settings.clipping_spread, (settings.rows, settings.columns))
    return np.minimum(levels.round(), _STATED_WHITE).astype(np.float32)
