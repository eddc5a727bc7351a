"""Pixel grids, and homographies between them. Points are (x, y), and pixel centres lie at whole numbers."""

import cv2
import numpy as np
from numpy.typing import ArrayLike

Shape = tuple[int, int]


def project(matrix: np.ndarray, points: ArrayLike) -> np.ndarray:
    mapped = np.asarray(points, float) @ matrix[:, :2].T + matrix[:, 2]
    return mapped[..., :2] / mapped[..., 2:]


def corners(shape: Shape) -> np.ndarray:
    """The outer corners of an image, clockwise from its top left."""
    rows, columns = shape
    return np.array([[0, 0], [columns, 0], [columns, rows], [0, rows]]) - 0.5


def pixel_positions(shape: tuple[int, ...]) -> np.ndarray:
    """Rows × columns × (x, y)."""
    return np.dstack([*np.indices(shape[:2], np.float32)[::-1]])


def translation(x: float, y: float) -> np.ndarray:
    return np.array([[1, 0, x], [0, 1, y], [0, 0, 1]], float)


def rescaling(source: tuple[int, ...], target: tuple[int, ...]) -> np.ndarray:
    """From an image's pixels to those of the same image at another size."""
    scale = np.diag([target[1] / source[1], target[0] / source[0], 1])
    return translation(-0.5, -0.5) @ scale @ translation(0.5, 0.5)


def reduce(image: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The image at these rows and columns, by area averaging. `rescaling` maps its pixels."""
    return cv2.resize(image, (shape[1], shape[0]), interpolation=cv2.INTER_AREA)


def mirroring(shape: tuple[int, ...]) -> np.ndarray:
    """From an image's pixels to those of its left-right mirror image."""
    return np.array([[-1, 0, shape[1] - 1], [0, 1, 0], [0, 0, 1]], float)


def quarter_turn(shape: tuple[int, ...]) -> np.ndarray:
    """From an image's pixels to those of `np.rot90(image)`."""
    return np.array([[0, 1, 0], [-1, 0, shape[1] - 1], [0, 0, 1]], float)


def jacobian(matrix: np.ndarray, shape: Shape) -> np.ndarray:
    """The linear part of the mapping at the centre of an image."""
    centre = corners(shape).mean(axis=0)
    depth = matrix[2, :2] @ centre + matrix[2, 2]
    return (matrix[:2, :2] - np.outer(project(matrix, centre), matrix[2, :2])) / depth


def magnification(matrix: np.ndarray, shape: Shape) -> float:
    return float(np.sqrt(abs(np.linalg.det(jacobian(matrix, shape)))))


def is_mirrored(matrix: np.ndarray, shape: Shape) -> bool:
    return bool(np.linalg.det(jacobian(matrix, shape)) < 0)


def separation(first: np.ndarray, second: np.ndarray, shape: Shape) -> float:
    """How far apart two mappings put an image's corners at most, in that image's own pixels."""
    apart = np.linalg.norm(project(first, corners(shape)) - project(second, corners(shape)), axis=1)
    return float(apart.max()) / magnification(first, shape)


def scaled_shape(shape: tuple[int, ...], factor: float) -> Shape:
    return max(1, round(shape[0] * factor)), max(1, round(shape[1] * factor))


def shape_within(shape: tuple[int, ...], pixels: float) -> Shape:
    """The shape reduced to about this many pixels, and never enlarged."""
    return scaled_shape(shape, min(1, (pixels / (shape[0] * shape[1])) ** 0.5))


def bounding_box(points: np.ndarray, frame: Shape, margin: float = 0) -> tuple[slice, slice]:
    """The rows and columns of a frame that hold the points. It is never empty."""
    size = np.array(frame[::-1])
    left, top = np.clip(np.floor(points.min(axis=0) + 0.5 - margin), 0, size - 1).astype(int)
    right, bottom = np.clip(np.ceil(points.max(axis=0) + 0.5 + margin), (left + 1, top + 1), size).astype(int)
    return slice(int(top), int(bottom)), slice(int(left), int(right))
