"""A print with known faults, made in the Fourier domain and laid on the stand with splines.

It has no code or formula in common with the estimator, which works with kernels and Lanczos interpolation.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft, ndimage
from skimage import color
from skimage import data as samples

from pipeline.metrics.measuring import measure
from pipeline.metrics.original import Original
from pipeline.metrics.settings import Settings
from rig.formats.picture import Picture

PIXELS_PER_MM = 8.0
MARGIN = 24

TONES = {
    "straight": lambda v: v,
    "gamma": lambda v: 0.08 + 0.86 * v**1.5,
    "s-curve": lambda v: 0.5 + 0.42 * np.tanh(3.2 * (v - 0.45)) / np.tanh(1.76),
}
INK_MIXING = np.array([[0.80, 0.15, 0.05], [0.08, 0.84, 0.08], [0.03, 0.17, 0.76]])


def photograph(name):
    """One of scikit-image's, as RGB on 0-1."""
    image = samples.stereo_motorcycle()[0] if name == "motorcycle" else getattr(samples, name)()
    return (color.gray2rgb(image) if image.ndim == 2 else image) / 255


@dataclass(frozen=True)
class Press:
    """Lengths are in the original's pixels."""

    blur: float = 1.2
    shape: str = "gaussian"
    grain: float = 0.0
    """The standard deviation in L*."""
    grain_size: float = 0.7
    tone: str = "gamma"
    order: str = "light, tone"
    """What the blur acts on, and whether the tone curve comes before it or after."""
    turn_deg: float = 2.0
    zoom: float = 1.0
    cockle: float = 0.0
    seed: int = 0

    def but(self, **changes):
        return replace(self, **changes)

    def mtf(self, frequency):
        scaled = 2 * np.pi * self.blur * frequency
        return {
            "gaussian": np.exp(-(scaled**2) / 2),
            "long tail": (1 + scaled**2) ** -1.0,
            "sharpened": np.exp(-(scaled**2) / 2) * (1.6 - 0.6 * np.exp(-2 * scaled**2)),
        }[self.shape]

    @property
    def mtf50(self):
        """In cycles a millimetre."""
        frequencies = np.linspace(0, 1, 20_001)
        return frequencies[np.argmax(self.mtf(frequencies) < 0.5)] * PIXELS_PER_MM

    def sheet(self, rgb):
        """Lab without grain, on the original's grid with a margin."""
        rgb = np.pad(rgb, ((MARGIN, MARGIN), (MARGIN, MARGIN), (0, 0)), constant_values=1)
        for stage in self.order.split(", "):
            if stage == "tone":
                rgb = TONES[self.tone](rgb @ INK_MIXING.T)
            else:
                power = {"light": 2.2, "code": 1.0}[stage]
                rgb = np.clip(filtered(rgb**power, self.mtf), 0, 1) ** (1 / power)
        return color.rgb2lab(rgb)

    def grain_power(self, frequency):
        """In L*² × the original's pixel²."""
        size = self.grain_size
        return self.grain**2 * 4 * np.pi * size**2 * np.exp(-((2 * np.pi * size * frequency) ** 2))

    def true_grain(self):
        """The documented definition, integrated over the known spectrum, from 300 mm."""
        per_mm = np.linspace(0.4, PIXELS_PER_MM / 2 * min(1, self.zoom), 2000)
        per_degree, per_pixel = per_mm * 300 * np.pi / 180, per_mm / PIXELS_PER_MM
        eye = per_degree**0.8 * np.exp(-0.2 * per_degree) / (4**0.8 * np.exp(-0.8))
        return np.sqrt(np.trapezoid(self.grain_power(per_pixel) * eye**2 * 2 * np.pi * per_pixel, per_pixel))

    def lay(self, sheet):
        """The sheet as a perfect camera sees it."""
        rows, columns = sheet.shape[:2]
        y, x = np.indices((round(rows * self.zoom), round(columns * self.zoom)), float)
        y, x = (y - y.mean()) / self.zoom + 0.3, (x - x.mean()) / self.zoom - 0.4
        cos, sin = np.cos(np.radians(self.turn_deg)), np.sin(np.radians(self.turn_deg))
        at_y = cos * y + sin * x + (rows - 1) / 2 + self.cockle * np.sin(x / 37 + 1) * np.cos(y / 51)
        at_x = cos * x - sin * y + (columns - 1) / 2 + self.cockle * np.cos(x / 45) * np.sin(y / 33 + 2)
        planes = [
            ndimage.map_coordinates(plane, [at_y, at_x], order=order, mode="nearest")
            for plane, order in zip(np.moveaxis(sheet, 2, 0), (5, 1, 1), strict=True)
        ]
        return np.dstack(planes)

    def grain_field(self, shape):
        white = np.random.default_rng(self.seed).standard_normal(shape[:2])
        return filtered(white, lambda f: self.zoom * np.sqrt(self.grain_power(f * self.zoom)))

    def grained(self, lab):
        return lab + self.grain_field(lab.shape)[..., None] * [1, 0, 0]

    def print(self, rgb):
        return self.grained(self.lay(self.sheet(rgb)))


def filtered(image, response):
    frequency = np.hypot(fft.fftfreq(image.shape[0])[:, None], fft.rfftfreq(image.shape[1]))
    gain = response(frequency).reshape(frequency.shape + (1,) * (image.ndim - 2))
    return fft.irfft2(fft.rfft2(image, axes=(0, 1)) * gain, image.shape[:2], axes=(0, 1))


def original_of(rgb, **settings):
    return Original(Picture.from_srgb(rgb), Settings(**{"width_mm": rgb.shape[1] / PIXELS_PER_MM} | settings))


def scores(original, lab, names=("print_mtf50", "print_grain")):
    return measure(original, Picture.from_lab(lab), names).scores
