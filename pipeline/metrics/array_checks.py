"""What the metrics ask of the arrays that they are given."""

import numpy as np

from rig.errors import InputError


def checked(image: np.ndarray, *, least_side: int = 1, channels: int | None = None) -> np.ndarray:
    """`image` as a grey plane of float64 or, with `channels`, as it is. Refuses what cannot be measured."""
    image = np.asarray(image)
    if image.ndim < 2 or image.shape[2:] != (() if channels is None else (channels,)):
        wanted = "rows × columns" + ("" if channels is None else f" × {channels}")
        raise InputError(f"the image must be {wanted}, and its shape is {image.shape}")
    rows, columns = image.shape[:2]
    if min(rows, columns) < least_side:
        raise InputError(f"the image is {columns} × {rows} pixels, and this metric needs {least_side} a side")
    if not (np.isfinite(image.min()) and np.isfinite(image.max())):
        raise InputError("the image holds values that are not finite")
    return np.ascontiguousarray(image, np.float64) if channels is None else image


def checked_pair(
    reference: np.ndarray, test: np.ndarray, *, least_side: int = 1, channels: int | None = None
) -> tuple[np.ndarray, np.ndarray]:
    if np.shape(reference) != np.shape(test):
        raise InputError(f"the images differ in shape: {np.shape(reference)} and {np.shape(test)}")
    return (
        checked(reference, least_side=least_side, channels=channels),
        checked(test, least_side=least_side, channels=channels),
    )


def check_range(name: str, value: float, lowest: float, highest: float) -> None:
    if not lowest <= value <= highest:
        raise InputError(f"{name} must be from {lowest:g} to {highest:g}, and it is {value:g}")


def check_pixels_per_degree(pixels_per_degree: float) -> None:
    check_range("pixels per degree", pixels_per_degree, 1, 5000)
