"""IFC (Sheikh, Bovik and de Veciana 2005) and VIF (Sheikh and Bovik 2006), in the wavelet domain.

Each 3 × 3 block of a subband of the reference is a Gaussian vector with the subband's covariance, times a
scale. The test is that block times a gain, plus noise.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import cv2
import numpy as np

from pipeline.metrics.array_checks import checked_pair
from pipeline.metrics.full import sp5
from pipeline.metrics.metric import Score
from rig.data_range import on_255
from rig.errors import InputError
from rig.parallel import kernel, map_bands

# For each level, finest first: the side of the window that finds gain and noise, and the blocks left out at
# each border. What is left out always covers the window's reach.
_LEVELS = ((17, 3), (9, 2), (5, 1), (3, 1))
_LEAST_SIDE = 72
_EYE_NOISE = 0.4
_IFC_NOISE = 1e-10
_TINY = 1e-15


@dataclass
class Fidelity:
    vif: Score
    ifc: Score


def vif(reference: np.ndarray, test: np.ndarray, *, data_range: float | None = None) -> Score:
    """Visual information fidelity of grey images. The map is the bits lost a pixel.

    The value is a share, and is 1 for equal images.
    White is `data_range`. Without it, 255 is assumed, and data that is not on 0-255 gives a `ScaleWarning`.
    Raises InputError if the images differ in shape, are not finite, or are too small for the pyramid.
    """
    reference, test = on_255(data_range, reference, test)
    return fidelity(reference, test).vif


def ifc(reference: np.ndarray, test: np.ndarray, *, data_range: float | None = None) -> Score:
    """The information fidelity criterion of grey images, in bits a pixel. The map is VIF's.

    White is `data_range`. Without it, 255 is assumed, and data that is not on 0-255 gives a `ScaleWarning`.
    Raises InputError if the images differ in shape, are not finite, or are too small for the pyramid.
    """
    reference, test = on_255(data_range, reference, test)
    return fidelity(reference, test).ifc


def fidelity(reference: np.ndarray, test: np.ndarray) -> Fidelity:
    """VIF and IFC from one pair of pyramids."""
    x, y = checked_pair(reference, test, least_side=_LEAST_SIDE)
    offered = received = shared = 0.0
    lost = np.zeros((x.shape[0] // 3, x.shape[1] // 3), np.float32)
    for level, eigenvalues, (scale, gain, noise) in _subband_models(x, y):
        passed = gain * gain * scale
        band_offered = _bits(scale / _EYE_NOISE, eigenvalues)
        band_received = _bits(passed / (noise + _EYE_NOISE), eigenvalues)
        offered += band_offered.sum()
        received += band_received.sum()
        shared += _bits(passed / (noise + _IFC_NOISE), eigenvalues).sum()
        band_lost = np.maximum(band_offered - band_received, 0).astype(np.float32) / (9 * 4**level)
        lost += cv2.resize(np.pad(band_lost, _LEVELS[level][1], mode="edge"), lost.shape[::-1])
    if offered < 1e-3:
        raise InputError("the original is flat, so it holds no information that a test could keep")
    return Fidelity(Score(float(received / offered), lost), Score(float(shared / x.size), lost))


def _subband_models(x: np.ndarray, y: np.ndarray) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """The level and the `_model` of each subband. Only one pair of subbands is held at a time."""
    for level, (window, border) in enumerate(_LEVELS):
        low_pass, step = (sp5.LOW_PASS, 2) if level else (sp5.FIRST_LOW_PASS, 1)
        x, y = sp5.correlate(x, low_pass, step=step), sp5.correlate(y, low_pass, step=step)
        for taps in sp5.BAND_PASSES:
            yield level, *_model(sp5.correlate(x, taps), sp5.correlate(y, taps), window, border)


def _model(
    original: np.ndarray, distorted: np.ndarray, window: int, border: int
) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues of a subband's covariance, and each inner block's scale, gain and noise variance."""
    rows, columns = original.shape[0] // 3, original.shape[1] // 3
    moments = np.sum(
        map_bands(lambda start, stop: _patch_moments(original, start, stop, 3 * columns - 2), 3 * rows - 2),
        axis=0,
    ) / ((3 * rows - 2) * (3 * columns - 2))
    eigenvalues, vectors = np.linalg.eigh(moments[:9] - np.outer(moments[9], moments[9]))
    # Flat or striped pictures leave directions with no variance, which carry no information.
    spanned = eigenvalues > max(1e-12 * eigenvalues[-1], 1e-14)
    eigenvalues, vectors = eigenvalues[spanned], vectors[:, spanned]
    inverse = (vectors / eigenvalues) @ vectors.T
    fields = np.empty((3, rows - 2 * border, columns - 2 * border))

    def fill(start: int, stop: int) -> None:
        _fit_scales(original, inverse, border, start, stop, fields[0])
        _fit_channels(original, distorted, window, border, start, stop, fields[1], fields[2])

    map_bands(fill, fields.shape[1])
    return eigenvalues, fields


def _bits(signal_to_noise: np.ndarray, eigenvalues: np.ndarray) -> np.ndarray:
    bits = np.zeros(signal_to_noise.shape)
    for eigenvalue in eigenvalues:
        bits += np.log2(1 + eigenvalue * signal_to_noise)
    return bits


@kernel
def _patch_moments(band: np.ndarray, start: int, stop: int, count: int) -> np.ndarray:
    """Over all 3 × 3 patches that start in these rows: 9 × 9 sums of products, then a row of plain sums."""
    sums = np.zeros((10, 9))
    for row in range(start, stop):
        for i in range(9):
            first = band[row + i // 3, i % 3 :]
            total = 0.0
            for column in range(count):
                total += first[column]
            sums[9, i] += total
            for j in range(i + 1):
                second = band[row + j // 3, j % 3 :]
                total = 0.0
                for column in range(count):
                    total += first[column] * second[column]
                sums[i, j] += total
                sums[j, i] = sums[i, j]
    return sums


@kernel
def _fit_scales(
    band: np.ndarray, inverse: np.ndarray, border: int, start: int, stop: int, scale: np.ndarray
) -> None:
    block = np.empty(9)
    for row in range(start, stop):
        for column in range(scale.shape[1]):
            for i in range(9):
                block[i] = band[3 * (row + border) + i // 3, 3 * (column + border) + i % 3]
            total = 0.0
            for i in range(9):
                for j in range(9):
                    total += block[i] * inverse[i, j] * block[j]
            scale[row, column] = max(total, 0.0) / 9


@kernel
def _fit_channels(
    original: np.ndarray,
    distorted: np.ndarray,
    window: int,
    border: int,
    start: int,
    stop: int,
    gain: np.ndarray,
    noise: np.ndarray,
) -> None:
    """Regresses the distorted subband on the original, in a window about each block."""
    count, first = window * window, 3 * border + 1 - window // 2
    down = np.empty((5, original.shape[1]))
    for row in range(start, stop):
        down[:] = 0
        for k in range(first + 3 * row, first + 3 * row + window):
            cs, ds = original[k], distorted[k]
            for column in range(len(cs)):
                c, d = cs[column], ds[column]
                down[0, column] += c
                down[1, column] += d
                down[2, column] += c * c
                down[3, column] += d * d
                down[4, column] += c * d
        for column in range(gain.shape[1]):
            c = d = cc = dd = cd = 0.0
            for k in range(first + 3 * column, first + 3 * column + window):
                c, d = c + down[0, k], d + down[1, k]
                cc, dd, cd = cc + down[2, k], dd + down[3, k], cd + down[4, k]
            cc, dd, cd = cc - c * c / count, dd - d * d / count, cd - c * d / count
            # With no gain a block passes nothing, whatever its noise.
            slope = cd / (cc + _TINY) if min(cc, dd) >= _TINY and cd > 0 else 0.0
            gain[row, column] = slope
            noise[row, column] = max((dd - slope * cd) / count, _TINY)
