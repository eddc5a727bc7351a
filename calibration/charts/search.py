"""Looks for one chart in a picture: lattices at several scales, and the chart's place on each."""

from collections.abc import Iterator
from dataclasses import dataclass

import cv2
import numpy as np

from calibration.charts.chart_image import Scene
from calibration.charts.grid import Grid
from calibration.charts.lattice import Lattice, find_lattices
from calibration.charts.layout import Chart
from calibration.charts.matching import match_colours
from calibration.charts.quads import Quads, find_quads
from calibration.charts.sampling import square_of_points
from rig.errors import InputError

_FIRST_SIDE_PX = 1100
_FINE_SIDE_PX = 3000
_FINE_PATCH_PX = 44
"""A larger patch than this would have been seen at the scale before."""
_MIN_SEEN = 0.35
_MAX_WINDOWS = 12
_QUARTER_TURNS = [np.linalg.matrix_power([[0, -1], [1, 0]], turns) for turns in range(4)]
_MIRRORED_TURNS = [turn @ np.diag([-1, 1]) for turn in _QUARTER_TURNS]


@dataclass(frozen=True, eq=False)
class Placement:
    """One way to lay the chart on a lattice."""

    grid: Grid
    seen: int
    """The lattice's patches that are in the chart."""
    around: int
    """The lattice's patches that border on it."""
    mirrored: bool


def lattices_in(scene: Scene, chart: Chart) -> Iterator[Lattice]:
    """Lattices in the scene's own pixels. The cheap scales come first, so that the caller can stop early."""
    min_cells = max(4, min(round(_MIN_SEEN * len(chart)), 20))
    for picture, factor, max_side_px in _scales(scene):
        quads = find_quads(picture, max_side_px=max_side_px)
        yield from find_lattices(
            Quads((quads.centres + 0.5) * factor - 0.5, quads.sides * factor), min_cells=min_cells
        )


def _scales(scene: Scene) -> Iterator[tuple[np.ndarray, float, float]]:
    """Each reduced picture, its factor, and the largest patch that is worth looking for in it."""
    longest = int(scene.size.max())
    first = -(-longest // _FIRST_SIDE_PX)
    picture = scene.reduced(first)
    yield picture, first, np.inf
    # Coarser scales average noise and halftone dots away. Finer ones show a small chart.
    coarse, factor = picture, first
    while min(coarse.shape[:2]) >= 160:
        height, width = coarse.shape[0] // 2, coarse.shape[1] // 2
        coarse = cv2.resize(coarse[: 2 * height, : 2 * width], (width, height), interpolation=cv2.INTER_AREA)
        factor *= 2
        yield coarse, factor, np.inf
    if first > 1:
        factor = -(-longest // _FINE_SIDE_PX)
        yield scene.reduced(factor), factor, _FINE_PATCH_PX
    else:
        yield cv2.resize(picture, None, fx=2, fy=2, interpolation=cv2.INTER_CUBIC), 0.5, _FINE_PATCH_PX


def place_chart(scene: Scene, lattice: Lattice, chart: Chart, lab: np.ndarray | None) -> tuple[Grid, bool]:
    """The chart's grid on this lattice, and whether its colours settled which way up it is."""
    placements = [
        placement
        for turn in _QUARTER_TURNS + ([] if lab is None else _MIRRORED_TURNS)
        for placement in _placements(lattice, chart, turn)
    ]
    most = max(placement.seen for placement in placements)
    if most < _MIN_SEEN * len(chart):
        raise _wrong_size(lattice, chart)
    if lab is None:
        return _by_shape(lattice, chart, placements), False
    # The SG holds a copy of the Classic's colours, and must not pass for one.
    placements = [
        placement
        for placement in placements
        if placement.seen >= 0.8 * most
        and placement.around <= max(chart.rows, chart.columns) * most / len(chart)
    ]
    if not placements:
        raise _wrong_size(lattice, chart)
    merits = np.array([match_colours(_glance(scene, option.grid, chart), lab).merit for option in placements])
    # A symmetric pattern fits its mirror image too, and then the plain reading is the likely one.
    merits -= [1.5 * placement.mirrored for placement in placements]
    best = placements[int(np.argmax(merits))]
    if best.mirrored and match_colours(_glance(scene, best.grid, chart), lab).holds:
        raise InputError(
            "the colours match only in mirror image",
            advice="Check the reference's order, or flip the picture.",
        )
    plain = sorted(
        (
            (merit, option.grid)
            for merit, option in zip(merits, placements, strict=True)
            if not option.mirrored
        ),
        key=lambda pair: -pair[0],
    )
    return plain[0][1], len(plain) == 1 or plain[0][0] - plain[1][0] > 1


def _placements(lattice: Lattice, chart: Chart, turn: np.ndarray) -> list[Placement]:
    """With the chart turned this way, the positions at which it holds the most of the lattice."""
    size = np.array([chart.columns, chart.rows])
    cells = lattice.cells @ turn
    low = cells.min(axis=0) - size
    occupied = np.zeros(np.ptp(cells, axis=0) + 2 * size + 1, np.float32)
    occupied[tuple((cells - low).T)] = 1
    counts = cv2.boxFilter(
        occupied,
        -1,
        (chart.rows, chart.columns),
        anchor=(0, 0),
        normalize=False,
        borderType=cv2.BORDER_CONSTANT,
    )
    placements = []
    for flat in np.argsort(-counts, axis=None, kind="stable")[:_MAX_WINDOWS]:
        origin = np.array(np.unravel_index(flat, counts.shape)) + low
        outside = np.maximum(origin - cells, cells - (origin + size - 1)).clip(0).sum(axis=1)
        grid = lattice.grid.renumbered(np.vstack([np.column_stack([turn, turn @ origin]), [0, 0, 1]]))
        placements.append(
            Placement(
                grid, int(np.sum(outside == 0)), int(np.sum(outside == 1)), bool(np.linalg.det(turn) < 0)
            )
        )
    return placements


def _by_shape(lattice: Lattice, chart: Chart, placements: list[Placement]) -> Grid:
    """With no colours to go by, the lattice must have just the chart's size. The most upright turn wins."""
    extent = sorted(np.ptp(lattice.cells, axis=0) + 1)
    whole = [placement.grid for placement in placements if placement.seen == len(lattice.cells)]
    if extent != sorted((chart.rows, chart.columns)) or len(lattice.cells) < 0.6 * len(chart):
        raise _wrong_size(lattice, chart)
    along_rows = [grid.steps(chart.cells.mean(axis=0))[:, 0] for grid in whole]
    return whole[int(np.argmax([(step[0] + 0.1 * step[1]) / np.hypot(*step) for step in along_rows]))]


def _glance(scene: Scene, grid: Grid, chart: Chart) -> np.ndarray:
    """A quick reading of each patch. NaN outside the picture."""
    points = grid.unbent(chart.cells[:, None] + square_of_points(0.35, 5))
    points += (grid(chart.cells) - grid.unbent(chart.cells))[:, None]
    return np.where(
        np.all(scene.contains(points), axis=1)[:, None], scene.read(points)[0].mean(axis=1), np.nan
    )


def _wrong_size(lattice: Lattice, chart: Chart) -> InputError:
    shorter, longer = sorted(np.ptp(lattice.cells, axis=0) + 1)
    return InputError(
        f"the grid in the picture has about {shorter} × {longer} patches, not {chart.rows} × {chart.columns}",
        advice="Check --chart, or give --corners.",
    )
