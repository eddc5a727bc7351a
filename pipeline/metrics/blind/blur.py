"""Blur judged from one grey image on 0-255. All but `crete` look at upright edges only."""

import cv2
import numpy as np

from pipeline.metrics.array_checks import checked
from pipeline.metrics.blind.edge_widths import canny_edges, edge_widths, sobel_edges
from pipeline.metrics.metric import Score
from rig.blocks import cut_blocks
from rig.data_range import on_255
from rig.errors import InputError

_BLOCK = 64
_LEAST_EDGE_SHARE = 0.002
_BETA = 3.6
# The edge width at which blur is just noticeable, in blocks of low and of high contrast.
_FAINT_WIDTH_PX, _CLEAR_WIDTH_PX = 5, 3
_NO_EDGES = "the image has no upright edges whose width could be measured"


def marziliano(image: np.ndarray, *, data_range: float | None = None) -> Score:
    """The mean width of edges, in pixels (Marziliano et al. 2004). Lower is sharper.

    `image` is grey, with at least 16 pixels a side. The value does not depend on the scale, so `data_range`,
    the value of white, may be left out. The map is the mean of each block. Raises `InputError` if the image
    is not grey and finite, is too small, or has no edges.
    """
    [image] = on_255(255 if data_range is None else data_range, image)
    image = checked(image, least_side=16)
    widths = edge_widths(image, sobel_edges(image))
    count = int(np.count_nonzero(widths))
    if not count:
        raise InputError(_NO_EDGES)
    blocks = cut_blocks(widths, 16)
    local = _as_map(_mean_where(blocks, blocks > 0), 16, image.shape)
    return Score(float(widths.sum() / count), local, {"edge_pixels": count})


def jnb(image: np.ndarray, *, data_range: float | None = None) -> Score:
    """Sharpness from just noticeable blur (Ferzli and Karam 2009). The map is each block's blur.

    The value has no unit, and higher is sharper.
    White is `data_range`. Without it, 255 is assumed, and data that is not on 0-255 gives a `ScaleWarning`.
    Raises InputError if the image is not grey and finite, is under 64 pixels a side, or has no edges.
    """
    [image] = on_255(data_range, image)
    blocks = cut_blocks(checked(image, least_side=_BLOCK), _BLOCK)
    blur = np.zeros(blocks.shape[:2])
    for index in np.ndindex(blur.shape):
        block = np.ascontiguousarray(blocks[index])
        if canny_edges(block).mean() > _LEAST_EDGE_SHARE:
            widths = edge_widths(block, sobel_edges(block), skip_up_left=True)
            noticeable = _FAINT_WIDTH_PX if np.ptp(block) < 60 else _CLEAR_WIDTH_PX
            blur[index] = np.sum((widths[widths > 0] / noticeable) ** _BETA)
    if not blur.any():
        raise InputError(_NO_EDGES)
    return Score(
        float(blur.size / blur.sum() ** (1 / _BETA)), _as_map(blur ** (1 / _BETA), _BLOCK, np.shape(image))
    )


def cpbd(image: np.ndarray, *, data_range: float | None = None) -> Score:
    """The share of edges whose blur would go unnoticed (Narvekar and Karam 2011).

    The map is the share of each block's edges whose blur is noticed.
    White is `data_range`. Without it, 255 is assumed, and data that is not on 0-255 gives a `ScaleWarning`.
    Raises InputError if the image is not grey and finite, or is under 64 pixels a side.
    """
    [image] = on_255(data_range, image)
    image = checked(image, least_side=_BLOCK)
    has_edges = cut_blocks(canny_edges(image), _BLOCK).mean(axis=(2, 3), keepdims=True) > _LEAST_EDGE_SHARE
    widths = cut_blocks(edge_widths(image, sobel_edges(image, cutoff=4)), _BLOCK)
    contrast = np.ptp(cut_blocks(image, _BLOCK), axis=(2, 3), keepdims=True)
    noticeable = np.where(contrast <= 50, _FAINT_WIDTH_PX, _CLEAR_WIDTH_PX).astype(np.uint8)
    counted = has_edges & (widths > 0)
    # Blur is seen with probability 1 − exp(−(w / noticeable)^β). For whole widths that passes 63 % just here.
    noticed = counted & (widths > noticeable)
    count = int(np.count_nonzero(counted))
    value = 1 - np.count_nonzero(noticed) / count if count else 0.0
    warnings = [] if count else [f"{_NO_EDGES}, which counts as wholly blurred"]
    local = _as_map(_mean_where(noticed, counted), _BLOCK, image.shape)
    return Score(float(value), local, {"edge_pixels": count}, warnings)


def crete(image: np.ndarray, *, data_range: float | None = None) -> Score:
    """The share of pixel steps that survives more blurring, along the worse axis (Crete et al. 2007).

    The value runs from 0, which is sharp, to 1.
    The value does not depend on the scale, so `data_range`, the value of white, may be left out.
    Raises InputError if the image is not grey and finite, is under 3 pixels a side, or is flat.
    """
    [image] = on_255(255 if data_range is None else data_range, image)
    image = checked(image, least_side=3)
    shares = []
    for axis, box in enumerate([(1, 9), (9, 1)]):
        sharp = np.abs(np.diff(image, axis=axis))
        if sharp.max() > 1e-9:
            blurred = np.abs(np.diff(cv2.blur(image, box, borderType=cv2.BORDER_REPLICATE), axis=axis))
            shares.append(float(np.minimum(sharp, blurred, out=blurred).sum() / sharp.sum()))
    if not shares:
        raise InputError("the image is flat, so it has no blur to measure")
    return Score(max(shares))


def _as_map(by_block: np.ndarray, side: int, shape: tuple[int, ...]) -> np.ndarray:
    """In cells of four pixels, with zeros where no whole block fits, so that it lies true on the picture."""
    cells = by_block.astype(np.float32).repeat(side // 4, axis=0).repeat(side // 4, axis=1)
    return np.pad(cells, [(0, pixels // 4 - count) for pixels, count in zip(shape, cells.shape, strict=True)])


def _mean_where(blocks: np.ndarray, counted: np.ndarray) -> np.ndarray:
    """Each block's mean over its counted pixels. The other pixels must be 0."""
    return blocks.sum(axis=(2, 3)) / np.maximum(counted.sum(axis=(2, 3)), 1)
