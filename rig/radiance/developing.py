"""From a bracket to linear RGB, a band of rows at a time, and the flat field of a white."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rig.errors import InputError, blame
from rig.parallel import map_bands, thread_map
from rig.radiance.aberration import ChromaticAberration, fit_aberration
from rig.radiance.achromat import PLANE_REACH, Achromat, moved_planes
from rig.radiance.bracket import Bracket, Capture, MergeOptions, open_bracket
from rig.radiance.flat import FlatField, smooth_white
from rig.radiance.flicker import WHOLE_PERIODS, bands_on_white
from rig.radiance.levels import USABLE_SHARE
from rig.radiance.shutter import ShutterTable
from rig.radiance.sites import Band as Band
from rig.radiance.sites import SiteDeveloper

BAND_ROWS = 96
_FLAT_CELLS = 64
_MOST_CLIPPED_WHITE = 0.005


@dataclass(frozen=True)
class Radiance:
    """A developed bracket: linear camera RGB, rows × columns × 3."""

    rgb: np.ndarray
    """In sensor orientation: full scales per second, or relative to the white if there was a flat field."""
    clipped: np.ndarray
    """True at each pixel that is clipped in every frame."""
    repaired: int
    """How many defective photosites were repaired."""
    capture: Capture
    shutter: ShutterTable
    warnings: list[str]

    def upright(self, plane: np.ndarray) -> np.ndarray:
        """A view of `rgb`, `clipped` or their like, turned as the camera says that it should be shown."""
        return np.rot90(plane, self.capture.quarter_turns)


class Developer:
    """Develops any band of a bracket. Bands are independent, so threads can share one developer."""

    def __init__(
        self,
        bracket: Bracket,
        flat: FlatField | None = None,
        gain: float | np.ndarray = 1.0,
        aberration: ChromaticAberration | None = None,
    ) -> None:
        """The result is `gain` × radiance / flat. Without a flat, `gain` should also balance the colours.

        `aberration` is removed, if it was measured on a frame of this size.
        """
        layout = bracket.layout
        if flat is not None and (flat.capture.rows, flat.capture.columns) != (layout.rows, layout.columns):
            raise InputError(
                f"is from a {layout} sensor, but the flat field is from a {flat.capture.sensor} one"
            )
        self.bracket = bracket
        grid = np.ones((2, 2, 3)) if flat is None else flat.grid * flat.capture.gain_to(bracket.capture)
        if aberration and (aberration.rows, aberration.columns) != (layout.rows, layout.columns):
            aberration = None
        achromat = Achromat(aberration, layout) if aberration and layout.is_mosaic else None
        self._plane_aberration = None if layout.is_mosaic else aberration
        self._merged: Callable[[int, int], Band]
        if bracket.has_moved:
            from rig.radiance.aligning import AligningDeveloper  # it loads OpenCV

            self._merged = AligningDeveloper(bracket, grid / gain, achromat).band
        else:
            self._merged = SiteDeveloper(bracket, grid / gain, achromat).band

    def band(self, start: int, stop: int) -> Band:
        if self._plane_aberration is None:
            return self._merged(start, stop)
        first = max(start - PLANE_REACH, 0)
        band = self._merged(first, min(stop + PLANE_REACH, self.bracket.layout.rows))
        wanted = slice(start - first, stop - first)
        return Band(moved_planes(band.rgb, first, self._plane_aberration)[wanted], band.clipped[wanted], 0)


def clipping_warning(clipped_pixels: int, pixels: int) -> list[str]:
    if not clipped_pixels:
        return []
    return [
        f"{clipped_pixels:,} pixels ({100 * clipped_pixels / pixels:.3g}%) are clipped in every frame, "
        "so their colour is wrong. Add a shorter exposure"
    ]


def join_bands(band: Callable[[int, int], Band], rows: int, columns: int) -> Band:
    """The whole image, from a function that gives any band of it."""
    rgb, clipped = np.empty((rows, columns, 3), np.float32), np.empty((rows, columns), bool)

    def fill(start: int, stop: int) -> int:
        part = band(start, stop)
        rgb[start:stop], clipped[start:stop] = part.rgb, part.clipped
        return part.repaired

    return Band(rgb, clipped, sum(map_bands(fill, rows, BAND_ROWS)))


def develop_bracket(
    bracket: Bracket, *, flat: FlatField | None = None, aberration: ChromaticAberration | None = None
) -> Radiance:
    # Demosaicing borrows detail across colours, which needs them on a like scale.
    balance = _grey_world(bracket) if flat is None else np.ones(3, np.float32)
    image = join_bands(
        Developer(bracket, flat, balance, aberration).band, bracket.layout.rows, bracket.layout.columns
    )
    np.divide(image.rgb, balance, out=image.rgb)
    warnings = bracket.warnings + clipping_warning(int(np.count_nonzero(image.clipped)), image.clipped.size)
    return Radiance(image.rgb, image.clipped, image.repaired, bracket.capture, bracket.shutter, warnings)


def _grey_world(bracket: Bracket) -> np.ndarray:
    means = np.maximum(bracket.frames[0].summary.means.mean(axis=(0, 1)), 1e-6)
    return np.clip(means[1] / means, 0.2, 5.0)


def develop(
    path: Path | str,
    *,
    options: MergeOptions | None = None,
    flat: FlatField | None = None,
    shutter: ShutterTable | None = None,
    aberration: ChromaticAberration | None = None,
) -> Radiance:
    """Merges and demosaics a RAW bracket, which is a folder of frames or one file.

    Times are on the scale of `shutter`, or else of the flat field. `aberration`, from a profile or from
    `measure_aberration`, is removed.

    Returns linear RGB in full scales per second or, with `flat`, relative to that white. Raises `InputError`
    if a frame cannot be read, or the frames and the flat field do not belong together.
    """
    path = Path(path)
    with blame(path):
        bracket = open_bracket(path, options=options, shutter=shutter or (flat.shutter if flat else None))
        return develop_bracket(bracket, flat=flat, aberration=aberration)


def measure_aberration(
    chart: Path | str | Bracket, developed: Radiance | None = None
) -> ChromaticAberration | None:
    """The lens's lateral chromatic aberration, from a bracket of a chart or of any sheet with many edges.

    None if there is under 0.08 pixel, or too few edges to tell. `developed` saves developing the bracket
    again. Raises `InputError` if the bracket cannot be read.
    """
    bracket = chart if isinstance(chart, Bracket) else open_bracket(Path(chart))
    if bracket.has_moved:
        # Aligning mixes each colour's samples with the demosaic's estimates, which understate the shift.
        bracket, developed = bracket.alone(0), None
    developed = developed or develop_bracket(bracket)
    return fit_aberration(developed.rgb, developed.clipped, bracket.layout)


def measure_flat(
    path: Path | str, *, options: MergeOptions | None = None, shutter: ShutterTable | None = None
) -> FlatField:
    """The flat field of a RAW bracket of an even white that fills the frame.

    Returns the smoothed white, in full scales per second. Raises `InputError` if the bracket cannot be read,
    or the white is clipped or too dark.
    """
    path = Path(path)
    bracket = open_bracket(path, options=options, shutter=shutter)
    cells, clipped_share = _cell_means(bracket)
    with blame(path):
        if clipped_share > _MOST_CLIPPED_WHITE:
            raise InputError(f"{clipped_share:.1%} of the white is clipped", advice="Add a shorter exposure.")
        if np.median(cells[..., 1]) * bracket.times_s[-1] < 0.01:
            raise InputError("is too dark for a flat field", advice="Check the lamp, or expose for longer.")
        grid, warnings = smooth_white(cells)
    if not bracket.is_banded and (bands := _bands_in_best_frame(bracket)):
        warnings.append(
            f"has bands of {bands:.1%}, as mains flicker makes, and they would be copied into every print. "
            + WHOLE_PERIODS
        )
    return FlatField(
        grid, bracket.capture, bracket.shutter, bracket.warnings + [f"{path}: {w}" for w in warnings]
    )


def _bands_in_best_frame(bracket: Bracket) -> float | None:
    """Comparing frames shows no flicker where there is one frame, or where the others are burnt out."""
    usable = USABLE_SHARE * bracket.clipping
    summaries = [frame.summary for frame in bracket.frames]
    unclipped = [summary for summary in summaries if np.mean(summary.peaks < usable) > 0.95]
    return bands_on_white((unclipped or summaries[:1])[-1], usable)


def _cell_means(bracket: Bracket) -> tuple[np.ndarray, float]:
    """The mean RGB in each cell of a coarse grid, and the share of clipped pixels."""
    rows, columns = bracket.layout.rows, bracket.layout.columns
    side = max(max(rows, columns) / _FLAT_CELLS, 4)
    row_edges, column_edges = (
        np.linspace(0, size, round(size / side) + 1).round().astype(int) for size in (rows, columns)
    )
    balance = _grey_world(bracket)
    developer = Developer(bracket, None, balance)

    def row_of_cells(index: int) -> tuple[np.ndarray, int]:
        band = developer.band(row_edges[index], row_edges[index + 1])
        sums = np.add.reduceat(band.rgb.mean(axis=0), column_edges[:-1])
        return sums / (np.diff(column_edges)[:, None] * balance), int(np.count_nonzero(band.clipped))

    means, clipped = zip(*thread_map(row_of_cells, range(len(row_edges) - 1)), strict=True)
    return np.stack(means), sum(clipped) / (rows * columns)
