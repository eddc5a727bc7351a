"""Colour contrast: Nuutinen (2012), section 3.2.1."""

import numpy as np

from rig.parallel import map_bands

# A second cluster smaller than this has no direction worth the name.
_MIN_CLUSTER_SHARE = 0.01
_MIN_VARIANCE = 1e-4


def dominant_axes(lab: np.ndarray, *, cone_deg: float = 20.0) -> np.ndarray:
    """The picture's principal axis in Lab, and that of the colours outside a double cone about it.

    A grey picture has nothing outside the cone, and so one axis. A flat one is given L*.
    """
    colours = lab.reshape(-1, 3).astype(np.float64)
    colours -= colours.mean(axis=0)
    first = _principal_axis(colours)
    if first is None:
        return np.array([[1.0, 0.0, 0.0]])
    outside = np.abs(colours @ first) < np.cos(np.radians(cone_deg)) * np.linalg.norm(colours, axis=1)
    second = _principal_axis(colours[outside]) if outside.mean() >= _MIN_CLUSTER_SHARE else None
    return np.array([first] if second is None else [first, second])


def _principal_axis(colours: np.ndarray) -> np.ndarray | None:
    variances, axes = np.linalg.eigh(np.cov(colours.T, bias=True))
    axis = axes[:, -1]
    return axis * np.sign(axis[np.abs(axis).argmax()]) if variances[-1] > _MIN_VARIANCE else None


def axis_deviations(lab: np.ndarray, axes: np.ndarray, hidden: np.ndarray | None = None) -> np.ndarray:
    """The standard deviation of the pixels along each axis. Equation 11 is the length of this vector."""
    directions = axes.astype(np.float32)
    middle = directions @ lab[0, 0]

    def sums(start: int, stop: int) -> np.ndarray:
        along = (directions @ lab[start:stop].reshape(-1, 3).T - middle[:, None]).astype(np.float64)
        if hidden is not None:
            along = along[:, ~hidden[start:stop].ravel()]
        return np.stack([along.sum(axis=1), np.einsum("ij,ij->i", along, along)])

    count = lab.shape[0] * lab.shape[1] - (0 if hidden is None else hidden.sum())
    mean, mean_square = np.sum(map_bands(sums, len(lab)), axis=0) / count
    return np.sqrt(np.maximum(mean_square - mean**2, 0))
