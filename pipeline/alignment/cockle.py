"""The smooth displacement that a homography leaves: paper cockle, feed error and lens distortion."""

import cv2
import numpy as np
from scipy.linalg import solveh_banded

from pipeline.alignment.geometry import reduce

_LEAST_SPACING_PX, _MOST_NODES = 20, 1200
# What is expected before the picture is seen: the field's second difference between nodes, and its size.
_BEND_PX, _SHIFT_PX = 0.15, 5.0
# Residuals are not independent from pixel to pixel. This many count as one.
_PIXELS_A_SAMPLE = 6.0
_SLOPE = np.array([1, -8, 0, 8, -1], np.float32) / 12


class Cockle:
    """A thin-plate field, fitted by Gauss-Newton steps. It bends only as far as the detail demands."""

    def __init__(
        self,
        shape: tuple[int, ...],
        *,
        spacing_px: float | None = None,
        bend_px: float = _BEND_PX,
        shift_px: float = _SHIFT_PX,
    ) -> None:
        spacing = spacing_px or max(_LEAST_SPACING_PX, (shape[0] * shape[1] / _MOST_NODES) ** 0.5)
        self._shape = shape[:2]
        self._layout = rows, columns = max(3, round(shape[0] / spacing)), max(3, round(shape[1] / spacing))
        self.nodes = np.zeros((rows, columns, 2), np.float32)
        """The (x, y) shift at the centre of each block, in the grid's pixels."""
        self._prior, self._shift_px = _bending(rows, columns) / bend_px**2, shift_px

    @property
    def rms_px(self) -> float:
        return float(np.sqrt(2 * np.mean(self.nodes**2)))

    def field(self) -> np.ndarray:
        return cv2.resize(self.nodes, self._shape[::-1], interpolation=cv2.INTER_LINEAR)

    def improve(self, expected: np.ndarray, seen: np.ndarray, counted: np.ndarray | None = None) -> float:
        """One step from two images, which may be reduced. `seen` was read through the present field.

        `counted` is 0 at the pixels to leave out, and 1 elsewhere.
        Returns the step's RMS in the grid's pixels, over the places that have detail.
        """
        pixel = self._shape[1] / expected.shape[1]
        one = np.ones(1, np.float32)
        planes = [
            cv2.sepFilter2D(expected, -1, _SLOPE / pixel, one),
            cv2.sepFilter2D(expected, -1, one, _SLOPE / pixel),
            expected - seen,
        ]
        if counted is not None:
            planes = [plane * counted for plane in planes]
        means = [self._block_means(plane) for plane in planes]
        xx, xy, yy, xr, yr, rr = (
            self._block_means(planes[i] * planes[j]) - means[i] * means[j]
            for i, j in ((0, 0), (0, 1), (1, 1), (0, 2), (1, 2), (2, 2))
        )
        weight = expected.size / len(rr) / _PIXELS_A_SAMPLE / (abs(rr) + 0.3 * np.median(abs(rr)) + 1e-3)
        x, y = self.nodes.reshape(-1, 2).T
        target = np.column_stack([xr + xx * x + xy * y, yr + xy * x + yy * y]) * weight[:, None]

        bands = self._prior.copy()
        bands[-1] += np.column_stack([xx * weight, yy * weight]).ravel() * 1.001 + self._shift_px**-2
        bands[-2, 1::2] += xy * weight
        nodes = solveh_banded(bands, target.ravel()).reshape(self.nodes.shape).astype(np.float32)
        step, self.nodes = ((nodes - self.nodes) ** 2).sum(axis=2).ravel(), nodes
        return float(np.sqrt(np.average(step, weights=abs(xx + yy) * weight + 1e-9)))

    def _block_means(self, plane: np.ndarray) -> np.ndarray:
        return reduce(plane, self._layout).ravel().astype(float)


def local_contrast(image: np.ndarray) -> np.ndarray:
    """Detail over its local strength, in which a print and its original agree before the tone is known."""
    detail = cv2.GaussianBlur(image, (0, 0), 1.0) - cv2.blur(image, (9, 9))
    energy = cv2.blur(detail * detail, (15, 15))
    return detail / np.sqrt(abs(energy) + 0.1 * energy.mean() + 1e-6)


def _bending(rows: int, columns: int) -> np.ndarray:
    """The thin plate's stiffness, for x and y of each node in turn, as the upper bands of its matrix."""

    def diagonal(count: int, order: int, offset: int) -> np.ndarray:
        operator = np.diff(np.eye(count), order, axis=0)
        return np.pad(np.diagonal(operator.T @ operator, offset), (max(offset, 0), max(-offset, 0)))

    bands = np.zeros((4 * columns + 1, 2 * rows * columns))
    for down, across in ((0, 0), (0, 1), (0, 2), (1, -1), (1, 0), (1, 1), (2, 0)):
        for order, weight in enumerate((1, 2, 1)):
            energy = np.outer(diagonal(rows, order, down), diagonal(columns, 2 - order, across))
            bands[-1 - 2 * (down * columns + across)] += weight * energy.ravel().repeat(2)
    return bands
