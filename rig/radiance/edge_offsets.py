"""How far one colour's edges lie from green's, in small windows all over a picture.

Across one edge each colour is a blend of the two sides, so red is a gain and an offset on green whatever the
colours of those sides. Any remainder that follows the edge's slope is a shift.
"""

from dataclasses import dataclass

import numpy as np

from rig.blocks import cut_blocks
from rig.formats.raw import SensorLayout

_SIDE, _MARGIN = 12, 10
_FILLING_PX, _BLUR_PX = 1.2, 1.3
_MOST_EDGES = 1500
_LEAST_CONTRAST = 0.04
_LEAST_CORRELATION = 0.7
_PIXELS_A_SAMPLE = 12
_BEST_PRECISION_PX = 0.04


@dataclass(frozen=True)
class EdgeOffsets:
    """For the `chosen` edges, normal equations of a further shift (down, right) in pixels."""

    chosen: np.ndarray
    information: np.ndarray
    pull: np.ndarray


class Edges:
    """The strongest edge in each cell of a grid."""

    def __init__(self, rgb: np.ndarray, clipped: np.ndarray, layout: SensorLayout) -> None:
        half = _SIDE // 2 + _MARGIN
        centres = _strongest(rgb[..., 1], half)
        steps = np.arange(-half, half)
        rows, columns = centres[:, :1, None] + steps[:, None], centres[:, 1:, None] + steps
        windows = rgb[rows, columns]
        sound = np.isfinite(windows).all(axis=(1, 2, 3)) & ~clipped[rows, columns].any(axis=(1, 2))
        sites = layout.colours[:, rows[sound] % layout.period, columns[sound] % layout.period]
        # The demosaic lends each colour the others' detail, which would hide a fifth of the shift.
        self._windows = [_filled(windows[sound, ..., c], np.any(sites == c, axis=0)) for c in range(3)]
        self.places = centres[sound] - 0.5
        """The row and column of each window's middle."""
        self._green = _blurred(self._windows[1], np.zeros_like(self.places))

    def offsets(self, colour: int, shifts_px: np.ndarray) -> EdgeOffsets:
        """`shifts_px` are those already found, for each edge."""
        own, green = _blurred(self._windows[colour], shifts_px.clip(-5, 5)), self._green
        levels = [np.abs(each[:, 0].mean(axis=-1)) for each in (own, green)]
        own, green = (each - each.mean(axis=-1, keepdims=True) for each in (own, green))
        spreads = [each[:, 0].std(axis=-1) for each in (own, green)]
        correlation = np.mean(own[:, 0] * green[:, 0], axis=-1) / (spreads[0] * spreads[1] + 1e-30)
        is_edge = np.all(np.array(spreads) > _LEAST_CONTRAST * np.array(levels), axis=0)
        chosen = np.flatnonzero(is_edge & (np.abs(correlation) > _LEAST_CORRELATION))
        own = own[chosen] / spreads[0][chosen, None, None]
        green = green[chosen] / (spreads[1] * np.sign(correlation))[chosen, None, None]
        # One colour may also be softer than the other.
        basis = np.linalg.qr(((own + green)[:, [0, 3]]).swapaxes(1, 2))[0]
        parts = np.concatenate([(green - own)[:, :1], (own + green)[:, 1:3] / 2], axis=1)
        parts -= parts @ basis @ basis.swapaxes(1, 2)
        products = parts @ parts.swapaxes(1, 2)
        normal, pull = products[:, 1:, 1:], products[:, 1:, 0]
        strength = np.trace(normal, axis1=1, axis2=2) + 1e-12
        steadied = normal + 0.01 * strength[:, None, None] * np.eye(2)
        left = products[:, 0, 0] - np.sum(pull * np.linalg.solve(steadied, pull[..., None])[..., 0], axis=1)
        variance = _PIXELS_A_SAMPLE * left / _SIDE**2 + _BEST_PRECISION_PX**2 * strength
        return EdgeOffsets(chosen, normal / variance[:, None, None], pull / variance[:, None])


def _strongest(green: np.ndarray, margin: int) -> np.ndarray:
    """Rows and columns. It reads one pixel in sixteen."""
    step = 4
    coarse = np.sqrt(np.nan_to_num(green[margin:-margin:step, margin:-margin:step]).clip(0))
    cell = max(_SIDE // step, int(np.ceil(np.sqrt(coarse.size / (2 * _MOST_EDGES)))))
    rows, columns = coarse.shape[0] // cell, coarse.shape[1] // cell
    if not rows or not columns:
        return np.zeros((0, 2), int)
    cells = cut_blocks(np.hypot(*np.gradient(coarse)), cell).reshape(rows * columns, -1)
    peaks = cells.max(axis=1)
    kept = np.argsort(peaks)[-_MOST_EDGES:]
    kept = kept[peaks[kept] > 0.15 * np.quantile(peaks, 0.98)]
    within = np.divmod(cells[kept].argmax(axis=1), cell)
    return margin + step * (cell * np.array(np.divmod(kept, columns)) + within).T


def _filled(windows: np.ndarray, measured: np.ndarray) -> np.ndarray:
    """Each pixel as a weighted mean of the measured ones near it."""
    steps = np.arange(windows.shape[-1], dtype=np.float32)
    bell = _bell((steps - steps[:, None]) / _FILLING_PX)
    return bell @ (windows * measured) @ bell / (bell @ measured.astype(np.float32) @ bell + 1e-12)


def _bell(deviations: np.ndarray) -> np.ndarray:
    """Cut off far out, since arithmetic on the tiniest floats is slow."""
    return np.exp(-np.minimum(deviations**2, 36) / 2)


def _blurred(windows: np.ndarray, shifts_px: np.ndarray) -> np.ndarray:
    """Windows × (value, slope down, slope right, curvature) × pixels, read at the shifts."""
    steps = np.arange(_SIDE + 2 * _MARGIN) - (_MARGIN + np.arange(_SIDE))[:, None]
    distances = (steps.astype(np.float32) - shifts_px.T[..., None, None].astype(np.float32)) / _BLUR_PX
    bell = _bell(distances)
    bell /= bell.sum(axis=-1, keepdims=True)
    down, across = np.stack([bell, bell * distances / _BLUR_PX, bell * (distances**2 - 1)], axis=1)
    rows, across = down @ windows, across.swapaxes(-1, -2)
    parts = [
        rows[0] @ across[0],
        rows[1] @ across[0],
        rows[0] @ across[1],
        rows[2] @ across[0] + rows[0] @ across[2],
    ]
    return np.stack(parts, axis=1).reshape(len(windows), 4, _SIDE**2).astype(float)
