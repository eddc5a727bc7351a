"""The flat field: lens fall-off, uneven light and their colour, from a bracket of an even white."""

from dataclasses import dataclass, field, replace

import numpy as np

from rig.errors import InputError
from rig.radiance.bracket import Capture
from rig.radiance.shutter import ShutterTable

_POLYNOMIAL_DEGREE = 6
_LARGEST_DEPARTURE = 0.08
_SMOOTHING_CELLS = 1.5
_LEAST_COVERED, _WELL_COVERED = 0.5, 0.97


@dataclass(frozen=True)
class FlatField:
    """How the light and the lens vary over the frame. Dividing by it evens a capture."""

    grid: np.ndarray
    """The white's smoothed RGB, in full scales per second, at the centres of a grid of equal cells."""
    capture: Capture
    shutter: ShutterTable
    warnings: list[str] = field(default_factory=list)

    @property
    def level(self) -> np.ndarray:
        """The white's mean RGB, in full scales per second."""
        return self.grid.mean(axis=(0, 1))

    @property
    def evenness(self) -> float:
        """The dimmest green over the brightest."""
        return float(self.grid[..., 1].min() / self.grid[..., 1].max())

    def scaled(self, factors: float | np.ndarray) -> "FlatField":
        """This flat field times one factor, or one for each of R, G and B."""
        return replace(self, grid=(self.grid * factors).astype(np.float32))

    def at(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """The white at each of `rows` × `columns`, in sensor pixels."""
        down = cell_weights(rows, self.capture.rows, self.grid.shape[0])
        across = cell_weights(columns, self.capture.columns, self.grid.shape[1])
        return np.einsum("yi,xj,ijc->yxc", down, across, self.grid, optimize=True)


def cell_positions(pixels: np.ndarray, size: int, cells: int) -> tuple[np.ndarray, np.ndarray]:
    """Each pixel's lower cell, and its way on to the next. Beyond the outer centres this extrapolates."""
    position = (np.asarray(pixels) + 0.5) * cells / size - 0.5
    lower = np.clip(np.floor(position).astype(np.intp), 0, cells - 2)
    return lower, (position - lower).astype(np.float32)


def cell_weights(pixels: np.ndarray, size: int, cells: int) -> np.ndarray:
    """Pixels × cells weights of linear interpolation."""
    lower, onward = cell_positions(pixels, size, cells)
    weights = np.zeros((len(lower), cells), np.float32)
    weights[np.arange(len(lower)), lower], weights[np.arange(len(lower)), lower + 1] = 1 - onward, onward
    return weights


def smooth_white(cells: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """Smooths the cell means of a white, passing over dust, marks and any surround.

    A robust polynomial in log space takes the broad shape without bias at the frame's edges. What it leaves
    is smoothed locally and added back.
    """
    from scipy.ndimage import gaussian_filter, median_filter

    green = cells[..., 1]
    lit = np.all(cells > 0, axis=-1)
    logs = np.log(np.where(lit[..., None], cells, 1.0))
    y, x = np.meshgrid(*(np.linspace(-1, 1, size) for size in green.shape), indexing="ij")
    terms = np.polynomial.legendre.legvander2d(y, x, [_POLYNOMIAL_DEGREE] * 2)
    terms = terms[..., np.indices([_POLYNOMIAL_DEGREE + 1] * 2).sum(axis=0).ravel() <= _POLYNOMIAL_DEGREE]
    covered = lit & (green > 0.5 * np.quantile(green, 0.9))
    for tolerance in (3, 2, 1, 1, 1, 1):
        if covered.sum() < terms.shape[-1]:
            break
        broad = terms @ np.linalg.lstsq(terms[covered], logs[covered], rcond=1e-3)[0]
        covered = lit & (np.abs(logs - broad).max(axis=-1) < tolerance * _LARGEST_DEPARTURE)
    if covered.mean() < _LEAST_COVERED or covered.sum() < terms.shape[-1]:
        raise InputError(
            f"is not an even white: only {covered.mean():.0%} of the frame is smooth",
            advice="Photograph a plain white sheet that fills the frame.",
        )
    rest = np.where(covered[..., None], logs - broad, 0.0)
    specks = np.abs(rest - median_filter(rest, (3, 3, 1), mode="nearest")).max(axis=-1)
    clean = (covered & (specks <= max(0.002, 5 * np.median(specks[covered]))))[..., None].astype(float)
    blur = (_SMOOTHING_CELLS, _SMOOTHING_CELLS, 0)
    local = gaussian_filter(rest * clean, blur, mode="constant") / (
        gaussian_filter(clean, blur, mode="constant") + 1e-3
    )
    warnings = []
    if covered.mean() < _WELL_COVERED:
        warnings.append(
            f"the white covers only {covered.mean():.0%} of the frame; elsewhere the flat field is a guess"
        )
    return np.exp(np.clip(broad + local, logs[covered].min(axis=0), logs[covered].max(axis=0))).astype(
        np.float32
    ), warnings
