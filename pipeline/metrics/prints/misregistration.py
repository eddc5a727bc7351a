"""Where each ink lies. Cyan, magenta and yellow carry the original's red, green and blue.

A press may print greys with the three inks or with black. So each channel has two positions: that of its
colour, which is its ink's, and that of its grey, which is the ink's, black's, or between the two.
"""

import math
from dataclasses import dataclass
from itertools import combinations

import cv2
import numpy as np

from pipeline.alignment.geometry import reduce, scaled_shape
from pipeline.metrics.metric import Score
from pipeline.metrics.prints.forward_model import Artwork
from rig.colorimetry import srgb_to_lab

_PLANES = ("cyan", "magenta", "yellow", "grey in red", "grey in green", "grey in blue")
_WORKING_PIXELS, _SAMPLES, _JACKKNIFE_REGIONS = 110_000, 8000, 16
_MOST_STEPS = 8
# In pixels of the reduced picture: a step that ends the fit, and what is expected before it.
_SETTLED_PX, _USUAL_SHIFT_PX, _USUAL_GAP_PX = 0.03, 3.0, 1.0
# Of the evidence on the greys. With less than this, an ink's position is the model's misfit.
_FAINTEST_INK = 0.002
_PIXELS_A_SAMPLE = 8.0
# One squared distance in twenty passes this many variances by chance.
_CHANCE = 6.0
_SMOOTHING_PX = 0.8
_DARKEST = 0.02
_NUDGE = 0.01
_KNOWN_SPREAD, _LEAST_GAIN = 2.0, 0.2
_LANCZOS_RADIUS = 3
# What the model gets wrong in every part of a picture alike: a share of the value, and a length.
_MODEL_ERROR, _MODEL_FLOOR_MM = 0.08, 0.01


@dataclass(frozen=True)
class InkShifts:
    """In pixels of the working grid."""

    shifts: np.ndarray
    """The (x, y) of each of the six planes."""
    left_out: np.ndarray
    """The same with each region of the picture left out in turn."""
    unseen: np.ndarray
    """The covariance, planes × planes, that comes of planes in which the picture has no detail."""
    in_colours: np.ndarray
    """For each ink, whether the picture's colours have enough of it to show where it lies."""

    def widest(self) -> tuple[float, float, tuple[int, int]]:
        """The largest distance between two planes, less what chance adds; its error; and the two."""
        found = []
        for first, second in combinations(range(len(_PLANES)), 2):
            apart = self.left_out[:, first] - self.left_out[:, second]
            variance = (len(apart) - 1) * apart.var(axis=0).mean() + (
                self.unseen[first, first] + self.unseen[second, second] - 2 * self.unseen[first, second]
            )
            square = np.sum((self.shifts[first] - self.shifts[second]) ** 2)
            # The largest of many noisy distances is too large, so the surest of the wide ones is taken.
            surely = math.sqrt(square) - 2 * math.sqrt(abs(variance))
            found.append(
                (surely, math.sqrt(max(square - _CHANCE * variance, 0)), abs(variance), (first, second))
            )
        _, distance, variance, planes = max(found)
        return distance, math.sqrt(variance), planes


def print_misregistration(inks: InkShifts, grey: np.ndarray, pixels_per_mm: float) -> Score:
    """The distance in mm between the two inks that lie furthest apart. `grey` is the original."""
    distance, error, planes = inks.widest()
    value = distance / pixels_per_mm
    uncertainty = math.hypot(error / pixels_per_mm, _MODEL_ERROR * value, _MODEL_FLOOR_MM)
    from_grey = (inks.shifts[:3] - np.median(inks.shifts[3:], axis=0)) / pixels_per_mm
    details = {
        "uncertainty": uncertainty,
        "between": [_PLANES[plane] for plane in planes] if value > 3 * uncertainty else None,
        "not_in_colours": [name for name, is_in in zip(_PLANES, inks.in_colours, strict=False) if not is_in],
        "shifts_mm": dict(zip(_PLANES, from_grey.round(4).tolist(), strict=False)),
    }
    # The fringes lie along the picture's edges.
    return Score(value, value * _edge_strength(grey) if details["between"] else None, details)


def misregistered(artwork: Artwork, shifts: np.ndarray) -> Artwork:
    """The original as these inks would lay it down."""
    return Artwork.of(_moved_inks(artwork.coded, shifts), _moved_inks(artwork.light, shifts, _DARKEST**2))


class InkFinder:
    """Gauss-Newton steps on a reduced copy of the original, at its strongest edges."""

    def __init__(self, artwork: Artwork, shown: np.ndarray | None) -> None:
        shape = artwork.grey.shape
        self._shape = scaled_shape(shape, min(0.5, math.sqrt(_WORKING_PIXELS / math.prod(shape))))
        self._step = np.divide(shape, self._shape)[::-1]
        self._coded = reduce(artwork.coded, self._shape)
        lightest = _lightest(self._coded)
        colour = (self._coded - lightest[..., None]).sum(axis=2)
        strength = _edge_strength(lightest) + _edge_strength(colour)
        if shown is not None:
            strength *= cv2.erode(reduce(shown.astype(np.float32), self._shape), np.ones((5, 5))) > 0.99
        strength[:3] = strength[-3:] = strength[:, :3] = strength[:, -3:] = 0
        count = min(_SAMPLES, strength.size // 2) // _JACKKNIFE_REGIONS * _JACKKNIFE_REGIONS
        # In the order of the rows, so that equal runs of them are regions.
        self._places = np.sort(np.argpartition(strength.ravel(), -count)[-count:])

    def improve(
        self, printed: np.ndarray, rendered: np.ndarray, blur_px: float, applied: np.ndarray
    ) -> InkShifts:
        """From the print's Lab, and a rendering of it in which the inks had the `applied` shifts."""
        sigma_px = math.hypot(blur_px / self._step[0], _SMOOTHING_PX)
        printed, rendered = reduce(printed, self._shape), reduce(rendered, self._shape)
        printed, rendered, softer = (
            self._at_places(cv2.GaussianBlur(lab, (0, 0), width * _SMOOTHING_PX))
            for lab, width in ((printed, 1), (rendered, 1), (rendered, 2))
        )
        # An error in the colours or in their blur must not pass for a shift.
        others = np.column_stack([np.ones(len(rendered)), rendered, softer - rendered])
        shifts = (applied / self._step).ravel()
        expected, jacobian = self._predict(shifts, sigma_px)
        # A fringe has colours that the picture lacks, and the rendering's LUT knows nothing of those.
        # So the steps use sRGB's own Lab, scaled to the print's. The fit's end does not depend on that.
        given, shown = (lab - lab.mean(axis=0) for lab in (expected, rendered))
        gain = (np.mean(given * shown, axis=0) + _KNOWN_SPREAD**2) / (given.var(axis=0) + _KNOWN_SPREAD**2)
        seen = expected + (printed - rendered) / np.maximum(gain, _LEAST_GAIN)
        for _ in range(_MOST_STEPS):
            misfit = seen - expected
            scale = 1.5 * np.median(abs(misfit), axis=0) + 0.05
            weights = 1 / (scale**2 + (misfit / 3) ** 2) / _PIXELS_A_SAMPLE
            system = _apart_from(others, np.dstack([jacobian, misfit]), np.sqrt(weights))
            rows, values = np.split(
                system.reshape(_JACKKNIFE_REGIONS, -1, len(shifts) + 1), [len(shifts)], axis=2
            )
            normals, targets = rows.mT @ rows, (rows.mT @ values)[..., 0]
            evidence = np.diagonal(normals.sum(axis=0)).reshape(-1, 2).mean(axis=1) + 1e-9
            prior = _prior(evidence)
            normal, target = normals.sum(axis=0) + prior, targets.sum(axis=0) - prior @ shifts
            left_out = shifts + np.linalg.solve(normal - normals, (target - targets)[..., None])[..., 0]
            step = np.linalg.solve(normal, target)
            shifts = shifts + step
            if abs(step).max() < _SETTLED_PX:
                break
            expected, jacobian = self._predict(shifts, sigma_px)
        covariance = np.linalg.inv(normal)
        unseen = covariance @ prior @ covariance
        return InkShifts(
            shifts.reshape(-1, 2) * self._step,
            left_out.reshape(_JACKKNIFE_REGIONS, -1, 2) * self._step,
            (unseen[::2, ::2] + unseen[1::2, 1::2]) / 2 * self._step.prod(),
            evidence[:3] > _FAINTEST_INK * evidence[3:].mean(),
        )

    def _predict(self, shifts: np.ndarray, sigma_px: float) -> tuple[np.ndarray, np.ndarray]:
        """The Lab at the places, and its slopes: places × Lab × the twelve shifts."""
        shifts = shifts.reshape(-1, 2)
        moved, lightest = _moved_inks(self._coded, shifts), _lightest(self._coded) + _DARKEST
        grey = cv2.merge([_translated(lightest, shift) for shift in shifts[3:]])
        share = (moved + _DARKEST) / np.maximum(grey, _DARKEST)
        blurred = cv2.GaussianBlur(moved, (0, 0), sigma_px)
        whole, of_grey = [], []
        for order in ((1, 0), (0, 1)):
            whole.append(self._at_places(cv2.Sobel(blurred, -1, *order, ksize=1, scale=-0.5)))
            slope = share * cv2.Sobel(grey, -1, *order, ksize=1, scale=-0.5)
            of_grey.append(self._at_places(cv2.GaussianBlur(slope, (0, 0), sigma_px)))
        by_grey = np.stack(of_grey, axis=-1)
        by_plane = np.concatenate([np.stack(whole, axis=-1) - by_grey, by_grey], axis=1)
        colours, nudges = self._at_places(blurred), _NUDGE * np.eye(3, dtype=np.float32)[:, None]
        lab = srgb_to_lab(np.concatenate([colours[None], colours + nudges]))
        by_channel = np.tile(np.moveaxis(lab[1:] - lab[0], 0, -1) / _NUDGE, 2)
        jacobian = by_channel[..., None] * by_plane[:, None]
        return lab[0], jacobian.reshape(len(colours), 3, -1).astype(float)

    def _at_places(self, image: np.ndarray) -> np.ndarray:
        return image.reshape(-1, 3).take(self._places, axis=0)


def _apart_from(others: np.ndarray, columns: np.ndarray, roots: np.ndarray) -> np.ndarray:
    """Places × Lab × columns, weighted by `roots`, less what `others` explain of them in each of Lab."""
    columns = columns * roots[..., None]
    for channel in range(3):
        terms = others * roots[:, channel, None]
        normal = terms.T @ terms + 1e-6 * np.eye(terms.shape[1])
        columns[:, channel] -= terms @ np.linalg.solve(normal, terms.T @ columns[:, channel])
    return columns


def _prior(evidence: np.ndarray) -> np.ndarray:
    """No plane is far out, and an ink that the picture's colours lack lies where its grey does."""
    faint = _FAINTEST_INK * evidence[3:].mean()
    ties = _USUAL_GAP_PX**-2 + faint**2 / np.maximum(evidence[:3], faint / 100)
    gaps = np.hstack([np.eye(6), -np.eye(6)])
    return np.eye(12) / _USUAL_SHIFT_PX**2 + gaps.T * ties.repeat(2) @ gaps


def _edge_strength(plane: np.ndarray) -> np.ndarray:
    smooth = cv2.GaussianBlur(plane, (0, 0), 1.0)
    strength = cv2.magnitude(cv2.Sobel(smooth, -1, 1, 0), cv2.Sobel(smooth, -1, 0, 1))
    return strength / (strength.mean() + 0.01)


def _lightest(rgb: np.ndarray) -> np.ndarray:
    red, green, blue = cv2.split(rgb)
    return cv2.max(cv2.max(red, green), blue)


def _moved_inks(rgb: np.ndarray, shifts: np.ndarray, darkest: float = _DARKEST) -> np.ndarray:
    if not shifts.any():
        return rgb
    lightest, channels = _lightest(rgb) + darkest, []
    for channel, of_colour, of_grey in zip(cv2.split(rgb), shifts[:3], shifts[3:], strict=True):
        grey, with_colour = (cv2.max(_translated(lightest, shift), darkest) for shift in (of_grey, of_colour))
        share = cv2.min((_translated(channel, of_colour) + darkest) / with_colour, 1)
        channels.append(share * grey - darkest)
    return cv2.merge(channels)


def _translated(plane: np.ndarray, shift: np.ndarray) -> np.ndarray:
    kernels = []
    for distance in shift:
        reach = math.ceil(abs(distance)) + _LANCZOS_RADIUS
        offsets = np.arange(-reach, reach + 1) + distance
        taps = np.sinc(offsets) * np.sinc(offsets / _LANCZOS_RADIUS) * (abs(offsets) < _LANCZOS_RADIUS)
        kernels.append((taps / taps.sum()).astype(np.float32))
    return cv2.sepFilter2D(plane, -1, *kernels, borderType=cv2.BORDER_REFLECT)
