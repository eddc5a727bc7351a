"""What a print would look like without its grain: the original, blurred and then changed in tone and colour.

The model is fitted forwards, from the original to the print, so that noise in the print cannot bias it. Blur
does not commute with a tone curve, and a print's may act on light, on code values or on something between.
So the original is blurred both ways, and the mixture is fitted, for each level of grey.
"""

from dataclasses import dataclass
from functools import cache
from itertools import combinations_with_replacement

import cv2
import numpy as np

from pipeline.metrics.transfer.passband import taps_response
from rig.colorimetry import srgb_to_lab

GAMMA = 2.2
_GREY = np.array([0.25, 0.65, 0.10], np.float32)
# Blurs beside the main one, as multiples of it. Their mixture gives long tails and sharpening.
_OTHER_WIDTHS = (0.5, 1.8, 3.6)
_ROUGH_SAMPLES, _FINE_SAMPLES = 6_000, (20_000, 120_000)
# The samples for a print whose noise is as strong as its picture.
_SAMPLES_BY_NOISE = 2_000_000
_NODES = 33
_RIDGE = 1e-6
_NUDGE = 0.02
_SWATCH_SAMPLES, _SWATCH_STEPS = 80_000, 14
# The change of grey with the blur's width at which a pixel counts half towards its swatch.
_EVEN = 0.01


@dataclass(frozen=True)
class Artwork:
    """An original's RGB on the working grid."""

    coded: np.ndarray
    light: np.ndarray
    """`coded` to the power of `GAMMA`, taken before any resampling."""
    grey: np.ndarray

    @classmethod
    def of(cls, coded: np.ndarray, light: np.ndarray) -> "Artwork":
        return cls(coded, light, _grey(coded))


@dataclass(frozen=True)
class Blur:
    """A mixture of Gaussians."""

    sigma_px: float
    shares: np.ndarray
    """Of each of the other widths. The main one has the rest."""

    def response(self, down: np.ndarray, across: np.ndarray) -> np.ndarray:
        kernels = (_gaussian_taps(self.sigma_px * width) for width in (1, *_OTHER_WIDTHS))
        main, *others = (taps_response(taps, down) * taps_response(taps, across) for taps in kernels)
        return main + sum(share * (other - main) for share, other in zip(self.shares, others, strict=True))


@dataclass(frozen=True)
class Swatches:
    """The picture's colours, each the mean over a small cube of RGB."""

    coded: np.ndarray
    lab: np.ndarray
    """In the print, with the unevenness of the light taken out."""
    error: np.ndarray
    """Of its L*."""
    pixels: np.ndarray


@dataclass(frozen=True)
class _Planes:
    """The blurred original, and the directions in which the fit may move it."""

    coded: np.ndarray
    towards_light: np.ndarray
    level: np.ndarray
    bands: list[np.ndarray]

    @classmethod
    def of(cls, artwork: Artwork, sigma_px: float) -> "_Planes":
        coded = _blurred(artwork.coded, sigma_px)
        light = np.maximum(_blurred(artwork.light, sigma_px), 1e-7)
        level = _grey(coded)
        bands = [_blurred(artwork.grey, sigma_px * width) - level for width in _OTHER_WIDTHS]
        return cls(coded, cv2.pow(light, 1 / GAMMA) - coded, level, bands)

    def at(self, y: np.ndarray, x: np.ndarray) -> "_Planes":
        bands = [band[y, x] for band in self.bands]
        return _Planes(self.coded[y, x], self.towards_light[y, x], self.level[y, x], bands)


@dataclass
class _Sample:
    planes: _Planes
    seen: np.ndarray
    places: np.ndarray
    shown: np.ndarray
    weights: np.ndarray


class Rendering:
    """The model, fitted to a print's Lab about a Gaussian blur of `sigma_px`."""

    def __init__(
        self, artwork: Artwork, printed: np.ndarray, sigma_px: float, shown: np.ndarray | None = None
    ) -> None:
        """`shown` is False where something hides the print."""
        self._artwork, self._planes, self._shown = artwork, _Planes.of(artwork, sigma_px), shown
        self._rim = min(round(3 * sigma_px), min(printed.shape[:2]) // 8)
        self._shading = np.zeros(5)
        self._mixture = np.array([0.5, 0, 0], np.float32)
        self._shares = np.zeros(len(_OTHER_WIDTHS), np.float32)
        self._fit(printed)
        self.blur = Blur(sigma_px, self._shares)

    def render(self) -> tuple[np.ndarray, np.ndarray]:
        """The Lab that is expected of the print, and the L* that it would have without the blur."""
        colours = self._colours(self._planes)
        *lab, slope = cv2.split(_look_up(self._lut, colours))
        rows, columns = slope.shape
        y, x = np.meshgrid(*[(np.arange(32) + 0.5) / 16 - 1] * 2, indexing="ij")
        shading = cv2.resize((_shading_terms(x, y) @ self._shading).astype(np.float32), (columns, rows))
        lab[0] += (lab[0] + 16) * shading
        return cv2.merge(lab), lab[0] + slope * (self._artwork.grey - _grey(colours))

    def swatches(self, printed: np.ndarray) -> Swatches:
        sample = self._sample(printed, _SWATCH_SAMPLES)
        colours, lab = self._colours(sample.planes), self._unshaded(sample)
        misfit = lab[:, 0] - _look_up(self._lut, colours)[..., 0].ravel()
        # At an edge, the colour that was printed depends on the model of the blur.
        edge = np.abs(sample.planes.bands[:2]).sum(axis=0).ravel() / _EVEN
        weights = sample.shown * _trust(misfit) / (1 + edge**2)
        colours = colours.reshape(-1, 3)
        cubes = np.rint(colours * _SWATCH_STEPS).astype(int) @ (_SWATCH_STEPS + 1) ** np.arange(3)
        totals = np.bincount(cubes, weights)
        used = totals > 0
        means = [np.bincount(cubes, weights * plane)[used] / totals[used] for plane in (*colours.T, *lab.T)]
        error = (1 + 1.5 * np.median(abs(misfit))) / np.sqrt(totals[used])
        pixels = np.bincount(cubes, sample.shown)[used]
        return Swatches(np.column_stack(means[:3]), np.column_stack(means[3:]), error, pixels)

    def _colours(self, planes: _Planes) -> np.ndarray:
        centred = planes.level - 0.5
        mixture = self._mixture[0] + centred * (self._mixture[1] + centred * self._mixture[2])
        lift = sum(share * band for share, band in zip(self._shares, planes.bands, strict=True))
        colours = cv2.merge([mixture] * 3)
        colours *= planes.towards_light
        colours += planes.coded
        colours += cv2.merge([lift] * 3)
        return np.clip(colours, 0, 1, out=colours)

    def _fit(self, printed: np.ndarray) -> None:
        """Gauss-Newton steps on samples of the pixels. The grainier the print, the larger the last."""
        rough = self._sample(printed, _ROUGH_SAMPLES)
        for _ in range(2):
            self._step(rough)
        noise = np.std(self._fit_lut(rough)[1]) / (np.std(rough.seen[:, 0]) + 1e-6)
        fine = self._sample(printed, int(np.clip(_SAMPLES_BY_NOISE * noise**2, *_FINE_SAMPLES)))
        self._step(fine)
        self._fit_lut(fine)

    def _sample(self, printed: np.ndarray, count: int) -> _Sample:
        """One pixel at random from each of `count` equal runs, in the rows of 100 that OpenCV can take."""
        (rows, columns), rim = printed.shape[:2], self._rim
        area = (rows - 2 * rim) * (columns - 2 * rim)
        count = min(count, area) // 100 * 100
        index = (np.arange(count) + np.random.default_rng(0).random(count)) * (area / count)
        y, x = (rim + part for part in np.divmod(index.astype(int).reshape(-1, 100), columns - 2 * rim))
        shown = (
            np.ones(count, np.float32)
            if self._shown is None
            else self._shown[y, x].ravel().astype(np.float32)
        )
        return _Sample(
            self._planes.at(y, x),
            printed[y, x].reshape(-1, 3),
            _shading_terms(2 * (x.ravel() + 0.5) / columns - 1, 2 * (y.ravel() + 0.5) / rows - 1),
            shown,
            shown,
        )

    def _fit_lut(self, sample: _Sample) -> tuple[np.ndarray, np.ndarray]:
        """Solves for the colour LUT alone. Gives its terms, and the misfit in L*."""
        terms = _colour_terms(self._colours(sample.planes).reshape(-1, 3))
        unshaded = self._unshaded(sample)
        coefficients = _least_squares(terms, unshaded, sample.weights)
        self._lut = _sample_lut(coefficients)
        return terms, unshaded[:, 0] - terms @ coefficients[:, 0]

    def _unshaded(self, sample: _Sample) -> np.ndarray:
        lab = sample.seen.copy()
        lab[:, 0] = (lab[:, 0] + 16) / np.maximum(1 + sample.places @ self._shading, 0.2) - 16
        return lab

    def _step(self, sample: _Sample) -> None:
        terms, misfit = self._fit_lut(sample)
        sample.weights = sample.shown * _trust(misfit)
        planes, colours = sample.planes, self._colours(sample.planes)
        here, nudged = (_look_up(self._lut, colours + shift * planes.towards_light) for shift in (0, 0.25))
        slopes = [4 * (nudged - here)[..., 0] * (planes.level - 0.5) ** power for power in range(3)]
        slopes += [here[..., 3] * band for band in planes.bands]
        by_shading = sample.places * (here[..., 0].reshape(-1, 1) + 16)
        jacobian = np.vstack(
            [terms.T, *(slope.ravel() for slope in slopes), by_shading.T], dtype=np.float32
        ).T
        # In a ramp, tone goes with position. Only this pull towards even light tells the two apart.
        pull = np.sqrt(len(misfit)) * np.eye(jacobian.shape[1], dtype=np.float32)[-len(self._shading) :]
        values = np.r_[misfit, -pull[:, -len(pull) :] @ self._shading]
        weights = np.r_[sample.weights, np.ones(len(pull))]
        change = _least_squares(np.vstack([jacobian, pull]), values[:, None], weights)[terms.shape[1] :, 0]
        mixture, shares, shading = np.split(change, [3, 3 + len(_OTHER_WIDTHS)])
        self._mixture = np.clip(self._mixture + mixture, -6, 6)
        self._shares = np.clip(self._shares + shares, -4, 4)
        self._shading += shading


def _trust(misfit: np.ndarray) -> np.ndarray:
    """Wide enough to leave grain alone. It is for dust, glints and marks."""
    return 1 / (1 + (misfit / (1 + 6 * np.median(abs(misfit)))) ** 2)


def _grey(rgb: np.ndarray) -> np.ndarray:
    return cv2.transform(rgb, _GREY[None])


def _gaussian_taps(sigma_px: float) -> np.ndarray:
    return cv2.getGaussianKernel(2 * round(3.2 * sigma_px + 0.5) + 1, sigma_px, cv2.CV_32F).ravel()


def _blurred(image: np.ndarray, sigma_px: float) -> np.ndarray:
    taps = _gaussian_taps(sigma_px)
    return cv2.sepFilter2D(image, -1, taps, taps, borderType=cv2.BORDER_REFLECT)


def _shading_terms(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Uneven light, at positions from -1 to 1."""
    return np.stack([x, y, x * y, x * x - 1 / 3, y * y - 1 / 3], axis=-1)


def _colour_terms(rgb: np.ndarray) -> np.ndarray:
    """Colours × terms: the colour's own Lab, a cubic, and a free curve for grey and for each channel."""
    channels = np.ascontiguousarray(rgb.T)
    factors = [np.ones_like(channels[0]), *(2 * channels - 1)]
    cubic = [a * b * c for a, b, c in combinations_with_replacement(factors, 3)]
    curves = [
        np.exp(
            -np.minimum((values * (count - 1) - np.arange(count, dtype=np.float32)[:, None]) ** 2, 20) / 1.5
        )
        for values, count in ((_GREY @ channels, 12), *((channel, 8) for channel in channels))
    ]
    # A printer changes inks where another channel becomes the largest or the smallest.
    kinks = [
        extreme * factor for extreme in (channels.max(axis=0), channels.min(axis=0)) for factor in factors
    ]
    return np.vstack([srgb_to_lab(rgb).T, cubic, kinks, *curves]).T


def _least_squares(terms: np.ndarray, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    root = np.sqrt(weights, dtype=float)[:, None]
    scaled = terms * root
    normal = scaled.T @ scaled + _RIDGE * len(terms) * np.eye(terms.shape[1])
    return np.linalg.solve(normal, scaled.T @ (values * root)).astype(np.float32)


@cache
def _node_terms() -> tuple[np.ndarray, np.ndarray]:
    """The terms at the LUT's nodes, and their slopes towards white."""
    axis = np.linspace(0, 1, _NODES, dtype=np.float32)
    nodes = np.stack(np.meshgrid(axis, axis, axis, indexing="ij"), axis=-1).reshape(-1, 3)
    return _colour_terms(nodes), (_colour_terms(nodes + _NUDGE) - _colour_terms(nodes - _NUDGE)) / (
        2 * _NUDGE
    )


def _sample_lut(coefficients: np.ndarray) -> np.ndarray:
    """L*, a*, b* and the slope of L*, with red and green down the rows and blue along them."""
    terms, slopes = _node_terms()
    return np.column_stack([terms @ coefficients, slopes @ coefficients[:, 0]]).reshape(_NODES**2, _NODES, 4)


def _look_up(lut: np.ndarray, rgb: np.ndarray) -> np.ndarray:
    """Trilinear, as a blend of two bilinear readings."""
    red, green, blue = (np.clip(plane * (_NODES - 1), 0, _NODES - 1.001) for plane in cv2.split(rgb))
    sheet = np.floor(red)
    row = sheet * _NODES + green
    lower, upper = (cv2.remap(lut, blue, row + offset, cv2.INTER_LINEAR) for offset in (0, _NODES))
    upper -= lower
    upper *= cv2.merge([red - sheet] * 4)
    upper += lower
    return upper
