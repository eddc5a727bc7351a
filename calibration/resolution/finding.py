"""Finds the slanted edges of a picture that have room on both sides."""

import math
from collections.abc import Iterator
from contextlib import suppress

import cv2
import numpy as np

from calibration.resolution.edge import LEAST_SLANT_DEG, MOST_CLUTTER, EdgeResponse, luminance, measure_edge
from calibration.resolution.roi import Region
from rig.errors import InputError

_SEARCH_SIDE_PX = 1200
_MOST_SLANT_DEG = 25.0
_LEAST_LENGTH_PX = 40
_MOST_CANDIDATES = 64
# The ends of an edge are near corners.
_USED_LENGTH = 0.7
# The room beside the edge that is tried, as shares of its used length.
_MARGINS = (0.2, 0.14, 0.1, 0.05)
_LEAST_MARGIN_PX = 12
_LARGEST_LONE_EDGE_PX = 1000


def find_edges(image: np.ndarray, *, fit_order: int = 5) -> list[EdgeResponse]:
    """Finds and measures the clean edges, slanted by 2° to 25°, of a linear grey or RGB image.

    An image that holds one edge and nothing else is measured whole. Returns what `measure_edge` gives for
    each, the longest first. Raises `InputError` if there is none.
    """
    plane = luminance(image)
    if max(plane.shape) <= _LARGEST_LONE_EDGE_PX:
        with suppress(InputError):
            whole = measure_edge(image, fit_order=fit_order)
            if whole.clutter < MOST_CLUTTER:
                return [whole]
    segments = sorted(_segments(plane), key=lambda ends: -math.dist(*ends))[:_MOST_CANDIDATES]
    found = (_widest_clean(image, ends, fit_order) for ends in segments)
    edges = [edge for edge in found if edge is not None]
    if not edges:
        raise InputError(
            "has no clean straight edge that is slanted by 2° to 25°",
            advice="Photograph `printrig target slanted-edge`, or give the edge's region.",
        )
    # Beside a target's edges, much shorter ones are lettering or chance.
    lengths = [max(edge.region.width, edge.region.height) for edge in edges]
    return [edge for edge, length in zip(edges, lengths, strict=True) if 3 * length >= max(lengths)]


def _segments(plane: np.ndarray) -> Iterator[np.ndarray]:
    """The two ends, as (x, y), of the middle part of each straight slanted edge."""
    factor = math.ceil(max(plane.shape) / _SEARCH_SIDE_PX)
    if min(plane.shape) < 2 * factor:
        return
    small = cv2.resize(
        plane.astype(np.float32), None, fx=1 / factor, fy=1 / factor, interpolation=cv2.INTER_AREA
    )
    # The square root evens out noise between the light and the dark parts.
    smooth = cv2.GaussianBlur(np.sqrt(np.maximum(small, 0)), (0, 0), 1.5)
    down, across = np.gradient(smooth)
    strength = np.hypot(down, across)
    strong = strength > max(0.1 * float(np.percentile(strength, 99.9)), 3 * float(np.median(strength)))
    for facing in (across, -across, down, -down):
        ridges = (strong & (facing > 0.85 * strength)).astype(np.uint8)
        _, labels, boxes, _ = cv2.connectedComponentsWithStats(ridges)
        for label in 1 + np.flatnonzero(boxes[1:, 2:4].max(axis=1) >= _LEAST_LENGTH_PX):
            left, top, width, height = boxes[label, :4]
            rows, columns = np.nonzero(labels[top : top + height, left : left + width] == label)
            points = np.column_stack([columns + left, rows + top])
            centre, along = points.mean(axis=0), np.linalg.eigh(np.cov(points.T))[1][:, 1]
            if LEAST_SLANT_DEG <= math.degrees(math.asin(np.abs(along).min())) <= _MOST_SLANT_DEG:
                half = along * _USED_LENGTH * np.ptp(points @ along) / 2
                yield (np.array([centre - half, centre + half]) + 0.5) * factor - 0.5


def _widest_clean(image: np.ndarray, ends: np.ndarray, fit_order: int) -> EdgeResponse | None:
    """A wide region holds all of the edge's tails, so the widest is taken that adds no clutter."""
    extent = np.abs(ends[1] - ends[0])
    sideways = np.eye(2)[np.argmin(extent)]
    edges = []
    for share in _MARGINS:
        margin = sideways * max(share * extent.max(), _LEAST_MARGIN_PX)
        corner, size = np.rint([ends.min(axis=0) - margin, extent + 2 * margin]).astype(int).tolist()
        with suppress(InputError):
            edge = measure_edge(image, Region(*corner, *size), fit_order=fit_order)
            if edge.clutter < MOST_CLUTTER and edge.has_room and edge.slant_deg >= LEAST_SLANT_DEG:
                edges.append(edge)
    least = min((edge.clutter for edge in edges), default=0)
    return next((edge for edge in edges if edge.clutter <= 1.25 * least + 0.002), None)
