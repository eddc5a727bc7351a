"""Colour charts to print."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from calibration.charts.layout import Chart, grid_names, load_chart
from rig.colorimetry import lab_to_srgb, srgb_to_lab
from rig.errors import InputError

MIN_PATCHES = 24
MAX_PATCHES = 3000

_GAP = 0.14
"""The width of the black lines between patches, in pitches."""
_MARGIN = 1.0
"""From the edge of the grid to the edge of the picture, in pitches. It holds the labels."""
_MIN_PITCH_PX = 8
_REPEATED_STEPS = (0.0, 1.0, 0.5, 0.25)
"""White, black, and a middle and a light grey, as shares of the way along the ramp."""
_PATCHES_PER_ROUND, _MOST_REPEATS = 40, 4


@dataclass(frozen=True, eq=False)
class PrintedChart:
    """A chart to print, its layout, and where the grid's corners and patches lie, as x, y in pixels."""

    srgb: np.ndarray
    """The picture to print, as encoded sRGB on 0-1."""
    chart: Chart
    corners: np.ndarray
    centres: np.ndarray


def training_chart(patches: int = 180, *, width_px: int = 1800, repeats: bool = False) -> PrintedChart:
    """A chart to calibrate on. The count is rounded up to fill a grid.

    The bottom row is a grey ramp from white to black. The other colours are shuffled, so that uneven light
    does not look like a colour error, and so that only one orientation fits them. With `repeats`, the ramp's
    white, black and two greys also lie at other places, so that one soiled patch is outvoted by its twins.

    Returns the picture and its layout. Raises `InputError` for under 24 patches, or too many.

    >>> printed = training_chart(24, width_px=600)
    >>> len(printed.chart.names), printed.srgb.shape[1]
    (24, 600)
    """
    if not MIN_PATCHES <= patches <= MAX_PATCHES:
        raise InputError(f"a training chart has {MIN_PATCHES} to {MAX_PATCHES:,} patches, not {patches:,}")
    rows, columns = _grid_for(patches)
    ramp = lab_to_srgb(np.outer(np.linspace(100, 0, columns), [1, 0, 0]))[:, [1, 1, 1]]
    repeated = _repeat_places(rows, columns) if repeats else {}
    colours = _spread_colours((rows - 1) * columns - len(repeated), ramp)
    # A fixed hash, not a random generator: the same count must give the same chart with any NumPy.
    order = np.argsort(np.arange(1, len(colours) + 1) ** 3 * 7919 % 104729, kind="stable")
    count = rows * columns
    device_rgb = np.empty((count, 3))
    device_rgb[np.setdiff1d(np.arange(count), list(repeated))] = _eight_bit(np.vstack([colours[order], ramp]))
    device_rgb[list(repeated)] = device_rgb[list(repeated.values())]
    chart = Chart(
        f"training-{count}{'r' if repeats else ''}",
        rows,
        columns,
        grid_names(rows, columns),
        np.zeros(count, bool),
        device_rgb=device_rgb,
    )
    return draw_chart(chart, width_px)


def colorchecker_chart(*, width_px: int = 1800) -> PrintedChart:
    """The 24 ColorChecker colours in sRGB. A print is not the real chart, so it has no nominal values.

    Returns the picture, as encoded sRGB on 0-1, and its layout.
    """
    classic = load_chart("colorchecker24")
    assert classic.nominal_lab is not None
    device_rgb = _eight_bit(lab_to_srgb(classic.nominal_lab))
    return draw_chart(
        replace(classic, name="printed-colorchecker", nominal_lab=None, device_rgb=device_rgb), width_px
    )


def _eight_bit(srgb: np.ndarray) -> np.ndarray:
    return np.rint(255 * srgb) / 255


def _grid_for(patches: int) -> tuple[int, int]:
    """The smallest landscape grid, of about a page's shape, that holds this many patches."""
    grids = [
        (rows, columns)
        for rows in range(4, 56)
        for columns in range(rows + 1, min(int(1.6 * rows), 64) + 1)
        if rows * columns >= patches
    ]
    return min(grids, key=lambda grid: (grid[0] * grid[1], abs(grid[1] / grid[0] - 1.4)))


def _repeat_places(rows: int, columns: int) -> dict[int, int]:
    """For each place that repeats a step of the ramp, the place of that step.

    Each repeat lies as far as it can from its twins, and not beside another repeat.
    """
    cells = np.stack(np.divmod(np.arange(rows * columns), columns), axis=1)
    ramp_start = (rows - 1) * columns
    steps = [ramp_start + round(share * (columns - 1)) for share in _REPEATED_STEPS]
    places = {step: step for step in steps}

    def gaps(taken: list[int]) -> np.ndarray:
        return np.sum((cells[:ramp_start, None] - cells[taken]) ** 2, axis=2).min(axis=1)

    for step in steps * min(max(rows * columns // _PATCHES_PER_ROUND, 1), _MOST_REPEATS):
        twins = [place for place in places if places[place] == step]
        places[int(np.argmax(np.minimum(gaps(twins), 6 * gaps(list(places)))))] = step
    return {place: step for place, step in places.items() if place != step}


def _spread_colours(count: int, taken: np.ndarray) -> np.ndarray:
    """The corners of the RGB cube, and then, each time, the colour farthest from all that are chosen.

    Distance is measured in CIELAB with chroma compressed as in CIEDE2000. That puts more patches among the
    near-neutrals, where errors show, and fewer among the vivid colours that a printer maps together.
    """
    levels = np.linspace(0, 1, 33)
    candidates = np.stack(np.meshgrid(levels, levels, levels, indexing="ij"), axis=-1).reshape(-1, 3)
    places = _perceptual(candidates)
    nearest = np.min([np.sum((places - place) ** 2, axis=1) for place in _perceptual(taken)], axis=0)
    is_corner = np.all(candidates % 1 == 0, axis=1) & (np.ptp(candidates, axis=1) > 0)
    chosen = list(np.flatnonzero(is_corner))
    for step in range(count):
        if step == len(chosen):
            chosen.append(np.argmax(nearest.round(6)))
        nearest = np.minimum(nearest, np.sum((places - places[chosen[step]]) ** 2, axis=1))
    return candidates[chosen]


def _perceptual(srgb: np.ndarray) -> np.ndarray:
    lab = srgb_to_lab(srgb)
    scaled_chroma = 0.045 * np.hypot(lab[:, 1], lab[:, 2]) + 1e-9
    lab[:, 1:] *= (np.log1p(scaled_chroma) / scaled_chroma)[:, None]
    return lab


def draw_chart(chart: Chart, width_px: int) -> PrintedChart:
    """Draws any chart that has device values, with a black frame between its patches."""
    if chart.device_rgb is None:
        raise InputError(f"{chart.name} cannot be printed: its layout has no `rgb` values")
    pitch = int(width_px / (chart.columns + 2 * _MARGIN))
    if pitch < _MIN_PITCH_PX:
        raise InputError(
            f"{width_px} pixels are too few for {chart.columns} columns of patches",
            advice="Raise the width or the resolution.",
        )
    left, top = (width_px - chart.columns * pitch) // 2, round(_MARGIN * pitch)
    right, bottom = left + chart.columns * pitch, top + chart.rows * pitch
    inset = max(1, round(_GAP * pitch / 2))
    picture = np.full((bottom + top, width_px, 3), 255, np.uint8)
    picture[top - 2 * inset : bottom + 2 * inset, left - 2 * inset : right + 2 * inset] = 0
    origins = chart.cells * pitch + (left, top)
    for (x, y), rgb in zip(origins, chart.device_rgb, strict=True):
        picture[y + inset : y + pitch - inset, x + inset : x + pitch - inset] = np.rint(255 * rgb)
    for column, name in enumerate(grid_names(1, chart.columns)):
        _label(picture, name[:-1], left + (column + 0.5) * pitch, top - 0.45 * pitch, pitch)
    for row in range(chart.rows):
        _label(picture, str(row + 1), left - 0.5 * pitch, top + (row + 0.5) * pitch, pitch)
    _label(picture, f"printrig {chart.name}", width_px / 2, bottom + 0.5 * pitch, pitch)
    corners = np.array([[left, top], [right, top], [right, bottom], [left, bottom]]) - 0.5
    return PrintedChart(picture / np.float32(255), chart, corners, origins + (pitch - 1) / 2)


def _label(picture: np.ndarray, text: str, x: float, y: float, pitch: int) -> None:
    """Writes `text` with its middle at x, y."""
    font, scale = cv2.FONT_HERSHEY_SIMPLEX, min(pitch, picture.shape[1] / 16) / 110
    (width, height), _ = cv2.getTextSize(text, font, scale, 1)
    cv2.putText(
        picture, text, (round(x - width / 2), round(y + height / 2)), font, scale, (0, 0, 0), 1, cv2.LINE_AA
    )
