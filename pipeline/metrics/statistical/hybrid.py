"""D3: weighted changes in five no-reference features (Engelke et al. 2009; Nuutinen 2012, eq. 10)."""

from collections.abc import Sequence

import numpy as np

from pipeline.metrics.array_checks import check_range, checked
from pipeline.metrics.blind.edge_widths import canny_edges, edge_widths, sobel_edges
from pipeline.metrics.metric import Score
from pipeline.metrics.statistical.subbands import rounded
from rig.data_range import on_255
from rig.errors import InputError

FEATURES = ("blocking", "blur", "edge_activity", "gradient_activity", "intensity_masking")

_JPEG_BLOCK = 8


def d3_features(image: np.ndarray, *, data_range: float | None = None) -> np.ndarray:
    """The five `FEATURES` of a grey image. With no edges, blur is 0.

    White is `data_range`. Without it, 255 is assumed, and data that is not on 0-255 gives a `ScaleWarning`.
    Raises InputError if the image is not grey and finite, or is under 16 pixels a side.
    """
    [image] = on_255(data_range, image)
    image = checked(image, least_side=2 * _JPEG_BLOCK)
    across, down = _neighbour_statistics(image), _neighbour_statistics(image.T)
    border_step, inner_step, sign_changes = np.maximum((across[:3] + down[:3]) / 2, 1e-3)
    blocking = (
        -245.8909 + 261.9373 * border_step**-0.02398886 * inner_step**0.01601664 * sign_changes**0.00642859
    )
    widths = edge_widths(image, sobel_edges(image))
    shares = np.bincount(np.rint(image).clip(0, 255).astype(np.uint8).ravel(), minlength=256) / image.size
    blur = widths.sum() / max(np.count_nonzero(widths), 1)
    return rounded([blocking, blur, 100 * canny_edges(image).mean(), across[3] + down[3], shares.std()])


def d3(
    features: np.ndarray,
    test: np.ndarray,
    *,
    weights: Sequence[float] = (0.819, 0.413, 0.751, 0.182, 0.385),
    spans: Sequence[float] = (10.0, 20.0, 25.0, 100.0, 0.0625),
    p: float = 1.0,
    data_range: float | None = None,
) -> Score:
    """Σ (weight × |change| / span)^p over the features. The details hold each change.

    `test` is grey. The value has no unit, and lower is closer to the original.
    White is `data_range`. Without it, 255 is assumed, and data that is not on 0-255 gives a `ScaleWarning`.
    Raises InputError if the image is not grey and finite, or is under 16 pixels a side.
    """
    if len(weights) != len(FEATURES) or len(spans) != len(FEATURES):
        raise InputError("d3 takes five weights and five spans")
    for weight, span in zip(weights, spans, strict=True):
        check_range("each weight", weight, 0, 1e6)
        check_range("each span", span, 1e-6, 1e6)
    check_range("p", p, 0.1, 10)
    changes = np.abs(features - d3_features(test, data_range=data_range))
    value = np.sum((changes * weights / spans) ** p)
    return Score(float(value), details=dict(zip(FEATURES, changes.tolist(), strict=True)))


def _neighbour_statistics(image: np.ndarray) -> np.ndarray:
    """Along rows: B, A and Z of Wang, Sheikh and Bovik (2002), then the sum of the steps per pixel."""
    steps = np.diff(image, axis=1)
    signs = (steps > 0).astype(np.int8) - (steps < 0)
    sign_changes = np.mean(signs[:, 1:] * signs[:, :-1] < 0)
    np.abs(steps, out=steps)
    last_border = _JPEG_BLOCK * (image.shape[1] // _JPEG_BLOCK - 1)
    border_step = steps[:, _JPEG_BLOCK - 1 : last_border : _JPEG_BLOCK].mean()
    inner_step = (_JPEG_BLOCK * steps.mean() - border_step) / (_JPEG_BLOCK - 1)
    return np.array([border_step, inner_step, sign_changes, steps.sum() / image.size])
