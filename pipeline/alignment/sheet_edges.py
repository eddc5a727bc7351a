"""The straight edges of a sheet that ends inside the picture: a trimmed or borderless print."""

import math
from dataclasses import dataclass, replace

import cv2
import numpy as np

from pipeline.alignment.geometry import reduce
from pipeline.alignment.likeness import Likeness
from pipeline.alignment.overlay import distance

_DEEPEST = 0.45
_SEGMENTS = 24
_STEEPEST_DEG = 12.0
# Of the pixels beyond an edge that tell the print from its surround, this share must be surround.
_PURITY = 0.8
_LEAST_FOREIGN, _EVEN_LID = 0.2, 3.0
# In blank paper, an edge shows as a step or a shadow of this many L*, and stands out from all other lines.
_FAINT_STEP, _FAINT_STANDS_OUT = 0.7, 3.0
_BLANK_LIGHTNESS, _FLAT = 88.0, 1.0
_SHADOW_SHARE = 0.02


@dataclass(frozen=True)
class Edge:
    side: int
    """The quarter turns of `np.rot90` that bring it to the top: top, right, bottom, left."""
    depths: np.ndarray
    """For each pixel along the turned side, how many of the grid's pixels are not print."""


def find_edges(likeness: Likeness, rim_px: float) -> list[Edge]:
    """The edges that lie further in than `rim_px`."""
    edges = []
    # A soft print, or a soft capture, draws its own margin into the picture.
    harmless = max(rim_px, 1.0, 0.5 + 2 * likeness.blur_px)
    reach = round(2 + likeness.blur_px + likeness.original_pixel)
    strips, lids = [likeness.along(side, _DEEPEST) for side in range(4)], []
    for side, strip in enumerate(strips):
        depths = _foreign_edge(strip, harmless)
        if depths is None or not _is_unforeseen(strip, depths, reach):
            depths = _faint_edge(strip, harmless, reach)
        elif strip.lab is not None:
            lids.append(np.median(strip.lab[np.arange(len(strip.lab))[:, None] < depths], axis=0))
        if depths is not None:
            edges.append(Edge(side, depths + _shadow_px(strip, depths)))
    for side in set(range(4)) - {edge.side for edge in edges} if lids else ():
        depths = _edge_of_lid(strips[side], np.median(lids, axis=0), harmless)
        if depths is not None and depths.max() < 2 * max(edge.depths.max() for edge in edges):
            edges.append(Edge(side, depths + 1))
    return edges


def _edge_of_lid(strip: Likeness, lid: np.ndarray, harmless: float) -> np.ndarray | None:
    """A thumbnail misses a lid that is as light as the picture, but another side has shown its colour."""
    assert strip.lab is not None
    is_lid = (distance(strip.lab - lid) < _EVEN_LID) & strip.valid
    outermost = min(math.ceil(harmless), len(is_lid) - 1)
    if is_lid[outermost].mean() < _PURITY or strip.original[outermost].min() > _BLANK_LIGHTNESS:
        return None
    return _foreign_edge(replace(strip, foreign=is_lid, tolerance=_EVEN_LID), harmless)


def _foreign_edge(strip: Likeness, harmless: float) -> np.ndarray | None:
    """The line that best parts what is foreign from what is print. Ink in the lid's colour says nothing."""
    foreign, valid, columns = strip.foreign, strip.valid, strip.valid.shape[1]
    seen = strip.seen if strip.lab is None else strip.lab
    first = np.maximum(valid.argmax(axis=0), int(harmless)).clip(0, len(foreign) - 1), np.arange(columns)
    if foreign[first].mean() < _LEAST_FOREIGN:
        return None
    outermost = seen[first][foreign[first]]
    surround = np.median(outermost, axis=0)
    scatter = float(np.median(distance(outermost - surround)))
    is_alike = distance(seen - surround) < max(strip.tolerance, 3 * scatter)
    if strip.original_pixel:
        # A thumbnail's hint is enough for an even lid. Any other surround must be plainly foreign.
        foreign = foreign & is_alike
        if scatter > _EVEN_LID:
            foreign &= distance(strip.seen - strip.expected) > strip.tolerance
            is_alike = distance(seen - surround) < strip.tolerance
    is_print = valid & ~foreign & ~is_alike
    for_it, against = (_segments(mask.astype(np.float32)).cumsum(axis=0) for mask in (foreign, is_print))
    lines = _lines(foreign.shape)
    gain, loss = (_along(np.vstack([0 * sums[0], sums]), lines).sum(axis=-1) for sums in (for_it, against))
    best = np.unravel_index((gain - loss - 1e-3 * np.ptp(lines, axis=-1)).argmax(), gain.shape)
    depths = _depths(lines[best], columns)
    beyond = _along(_segments(valid.astype(np.float32)).cumsum(axis=0), lines[best] - 1) @ (lines[best] > 0.5)
    is_plain = gain[best] > max(_PURITY * (gain[best] + loss[best]), _LEAST_FOREIGN * beyond)
    return depths if is_plain and depths.max() > harmless + 0.5 else None


def _is_unforeseen(strip: Likeness, depths: np.ndarray, reach: int) -> bool:
    """Whether the line is a step that the original lacks. A shadow is none, and a colour bar has one."""
    original, residual, foreign = strip.original, strip.seen - strip.expected, strip.foreign
    columns = np.arange(len(depths))
    beyond, within = (
        (np.rint(depths + offset).astype(int).clip(0, len(foreign) - 1), columns)
        for offset in (-reach, reach)
    )
    is_telling = foreign[np.rint(depths - 1).astype(int).clip(0, len(foreign) - 1), columns] & (depths > 0)
    if not is_telling.any():
        return False
    step, own, misfit = (
        distance(difference[is_telling])
        for difference in (
            residual[beyond] - residual[within],
            original[beyond] - original[within],
            residual[beyond],
        )
    )
    return bool(np.mean((step > 0.5 * misfit) & (own < 0.7 * step)) > 0.4)


def _faint_edge(strip: Likeness, harmless: float, reach: int) -> np.ndarray | None:
    """White paper on a white lid ends in no more than a line, with no ink beyond it."""
    expected, seen = (np.ascontiguousarray(lab[..., 0]) for lab in (strip.expected, strip.seen))
    near = np.ones((2 * reach + 1,) * 2, np.uint8)
    is_blank = (cv2.morphologyEx(expected, cv2.MORPH_GRADIENT, near) < _FLAT) & (
        strip.original[..., 0] > _BLANK_LIGHTNESS
    )
    if is_blank.mean(axis=1).max() < 0.5:
        return None
    steps, lines = np.zeros_like(seen), _lines(seen.shape)
    steps[1:-1] = (seen[2:] - seen[:-2]) * (strip.valid[2:] & strip.valid[:-2] & is_blank[1:-1])
    steps = _segments(steps)
    strength = abs(np.median(_along(steps, lines), axis=-1))
    least = max(_FAINT_STEP, 2 * float(np.median(abs(steps[steps != 0]))) if steps.any() else 0)
    strength[lines.mean(axis=-1) < harmless + 1] = 0
    is_ink = (
        (strip.original[..., 0] < _BLANK_LIGHTNESS) & (seen < np.median(seen[is_blank]) - 10) & strip.valid
    )
    ink_beyond = _along(_segments(is_ink.astype(np.float32)).cumsum(axis=0), lines - 3).sum(axis=-1)
    is_possible = ink_beyond < 0.01 * _SEGMENTS * lines.mean(axis=-1)
    slope, depth = np.unravel_index((strength * is_possible).argmax(), strength.shape)
    strong = np.flatnonzero(strength[slope] > max(least, strength[slope, depth] / _FAINT_STANDS_OUT))
    # An edge and its shadow are one group of lines, and bands repeat.
    if depth not in strong or np.ptp(strong) > 4 + _SHADOW_SHARE * seen.shape[1]:
        return None
    # A scanner's glare darkens the paper near ink, but gradually, and right up to the ink.
    is_by_ink = _along(_segments(is_blank.astype(np.float32)), lines[slope, depth] + 2).mean() < 0.5
    if is_by_ink or 2 * strength[slope, max(0, depth - 6) : max(1, depth - 2)].min() > strength[slope, depth]:
        return None
    return _depths(lines[slope, strong[-1]], seen.shape[1]) + 1


def _shadow_px(strip: Likeness, depths: np.ndarray) -> int:
    """How much further in the sheet stays darker or lighter than it should, along most of the edge."""
    residual = strip.seen[..., 0] - strip.expected[..., 0]
    reach = max(3, round(_SHADOW_SHARE * len(depths)))
    columns = np.flatnonzero(depths > 0)
    rows = (np.ceil(depths[columns]).astype(int) + np.arange(2 * reach)[:, None]).clip(0, len(residual) - 1)
    profile = np.median(residual[rows, columns], axis=1)
    further = profile[reach:]
    is_off = abs(profile[:reach] - np.median(further)) > max(
        0.5, min(3 * np.ptp(further), strip.tolerance / 3)
    )
    return reach if is_off.all() else int(is_off.argmin())


def _segments(plane: np.ndarray) -> np.ndarray:
    return reduce(plane, (len(plane), _SEGMENTS))


def _lines(shape: tuple[int, ...]) -> np.ndarray:
    """Slopes × depths in the middle × segments: each line's depth in each segment."""
    rows, columns = shape[:2]
    most = round(math.tan(math.radians(_STEEPEST_DEG)) * columns / 2)
    along = np.linspace(-1, 1, 2 * _SEGMENTS + 1)[1::2]
    rises = np.arange(-most, most + 1)[:, None, None] * along
    return (np.arange(rows)[:, None] + rises).astype(np.float32)


def _along(table: np.ndarray, lines: np.ndarray) -> np.ndarray:
    return table[np.rint(lines).astype(int).clip(0, len(table) - 1), np.arange(_SEGMENTS)]


def _depths(line: np.ndarray, columns: int) -> np.ndarray:
    return line.mean() + (line[-1] - line[0]) * _SEGMENTS / (_SEGMENTS - 1) * np.linspace(-0.5, 0.5, columns)
