"""Carries an image onto another grid, and says what that did to each frequency."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import cv2
import numpy as np

from rig.colorimetry import lab_to_xyz, xyz_to_lab
from rig.formats.picture import Picture
from rig.limits import check_limit
from rig.parallel import map_bands

# Up to this many pixels to one of the grid's, whatever folds back lands above the measured band.
_LONGEST_UNFILTERED_STEP = 1.1
_LOW_PASS_RADIUS, _KAISER_BETA = 6, 5.0
_LANCZOS_RADIUS = 4
_PHASES = 32
# OpenCV counts positions in 16 bits.
_LONGEST_SIDE_PX = 32_766


def low_pass_taps(step: float) -> np.ndarray:
    """A windowed sinc that stops what a grid with this step cannot hold."""
    if step <= _LONGEST_UNFILTERED_STEP:
        return np.ones(1, np.float32)
    radius = math.ceil(_LOW_PASS_RADIUS * step)
    taps = np.sinc(np.arange(-radius, radius + 1) / step) * np.kaiser(2 * radius + 1, _KAISER_BETA)
    return (taps / taps.sum()).astype(np.float32)


def taps_response(taps: np.ndarray, frequency: np.ndarray) -> np.ndarray:
    """Of a symmetric filter, at any array of frequencies in cycles a pixel."""
    return np.cos(2 * np.pi * frequency[..., None] * (np.arange(len(taps)) - len(taps) // 2)) @ taps


@dataclass(frozen=True)
class Passband:
    """What sampling kept of each frequency along one axis, from 0 to 0.5 cycles a pixel of the grid."""

    amplitude: np.ndarray
    """Of detail that is in step with the picture."""
    power: np.ndarray
    """Of noise."""

    FREQUENCIES = np.linspace(0, 0.5, 33)

    def amplitude_at(self, down: np.ndarray, across: np.ndarray) -> np.ndarray:
        return self._over_plane(self.amplitude, down, across)

    def power_at(self, down: np.ndarray, across: np.ndarray) -> np.ndarray:
        return self._over_plane(self.power, down, across)

    def _over_plane(self, curve: np.ndarray, down: np.ndarray, across: np.ndarray) -> np.ndarray:
        return np.interp(abs(down), self.FREQUENCIES, curve) * np.interp(across, self.FREQUENCIES, curve)


UNTOUCHED = Passband(np.ones(33), np.ones(33))


class Sampler:
    """An image that is ready to be read at positions about `step` pixels apart."""

    def __init__(self, filtered: np.ndarray, step: float, stride: int = 1) -> None:
        self.image, self._step, self._stride = filtered, step, stride

    @classmethod
    def of_array(cls, image: np.ndarray, step: float) -> "Sampler":
        taps = low_pass_taps(step)
        return cls(cv2.sepFilter2D(image, -1, taps, taps, borderType=cv2.BORDER_REFLECT), step)

    @classmethod
    def of_capture(cls, capture: Picture, step: float) -> "Sampler":
        """Of its Lab. The low-pass acts on light, which is how the eye mixes the dots of a halftone."""
        if len(low_pass_taps(step)) == 1:
            return cls(np.ascontiguousarray(capture.lab), step)
        light = cls.of_picture(capture, step, lambda band: lab_to_xyz(band.lab))
        for rows in np.array_split(light.image, 32):
            rows[:] = xyz_to_lab(rows)
        return light

    @classmethod
    def of_picture(cls, picture: Picture, step: float, view: Callable[[Picture], np.ndarray]) -> "Sampler":
        """Of three channels that `view` makes of a picture, a band at a time, so it may be huge."""
        taps = low_pass_taps(step)
        stride, reach = max(1, int(step / 1.3)), len(taps) // 2
        filtered = np.empty((*(-(-side // stride) for side in picture.shape), 3), np.float32)

        def reduce(start: int, stop: int) -> None:
            top = max(0, start - reach)
            band = view(picture.crop(slice(top, stop + reach), slice(None)))
            band = cv2.sepFilter2D(band, -1, taps, taps, borderType=cv2.BORDER_REFLECT)
            filtered[start // stride : -(-stop // stride)] = band[start - top : stop - top : stride, ::stride]

        map_bands(reduce, picture.shape[0], 128 * stride)
        return cls(filtered, step, stride)

    def read(self, positions: np.ndarray) -> np.ndarray:
        """The values at rows × columns × (x, y) of the image's own pixels."""
        return self._remap(self.image, positions, cv2.INTER_LANCZOS4)

    def glance(self, positions: np.ndarray) -> np.ndarray:
        """The first channel alone, quickly and a little softened."""
        return self._remap(cv2.extractChannel(self.image, 0), positions, cv2.INTER_LINEAR)

    def _remap(self, image: np.ndarray, positions: np.ndarray, interpolation: int) -> np.ndarray:
        check_limit(max(*image.shape, *positions.shape), _LONGEST_SIDE_PX, "pixels along one side")
        positions = positions / self._stride if self._stride > 1 else positions
        return cv2.remap(image, positions, None, interpolation, borderMode=cv2.BORDER_REFLECT)

    def passband(self, positions: np.ndarray) -> Passband:
        """Of `read`. Interpolation loses most halfway between pixels, so it depends on where they fall."""
        some = positions.reshape(-1, 2)[:: positions.size // 8000 | 1] / self._stride
        shares = np.bincount(np.rint(some.ravel() * _PHASES).astype(int) % _PHASES, minlength=_PHASES)
        offsets = np.arange(1 - _LANCZOS_RADIUS, _LANCZOS_RADIUS + 1) - np.arange(_PHASES)[:, None] / _PHASES
        kernels = np.sinc(offsets) * np.sinc(offsets / _LANCZOS_RADIUS)
        kernels /= kernels.sum(axis=1, keepdims=True)
        frequencies = Passband.FREQUENCIES / self._step
        waves = np.exp(2j * np.pi * self._stride * frequencies[:, None, None] * offsets)
        gains = (waves * kernels).sum(axis=2) * taps_response(low_pass_taps(self._step), frequencies)[:, None]
        return Passband(gains.real @ shares / shares.sum(), abs(gains) ** 2 @ shares / shares.sum())


def grid_positions(matrix: np.ndarray, shape: tuple[int, ...], shift: np.ndarray | None = None) -> np.ndarray:
    """Where a homography takes each pixel of a grid, after it has been moved by its `shift`."""
    points = np.empty((*shape[:2], 2), np.float32)
    points[..., 0], points[..., 1] = np.arange(shape[1]), np.arange(shape[0])[:, None]
    return cv2.perspectiveTransform(points if shift is None else points + shift, matrix)
