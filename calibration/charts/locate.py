"""Places a chart in a picture, checks the placement against the reference colours, and reads the patches."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from calibration.charts.chart_image import Scene
from calibration.charts.grid import Grid, grid_outline
from calibration.charts.lattice import Lattice
from calibration.charts.layout import Chart
from calibration.charts.matching import MIN_PATCHES, Match, match_colours, predict_lab
from calibration.charts.sampling import Samples, frame_is_hidden, sample_patches
from calibration.charts.search import lattices_in, place_chart
from rig.colorimetry import delta_e00, encode_srgb, lab_to_xyz
from rig.errors import InputError

Status = Literal["ok", "covered", "clipped", "glossy", "out of frame"]

_SAMPLED_SIDE = 0.5
"""The side of the sampled square, in pitches."""
_USUAL_PATCH_SIDE, _BLEED_PX, _MIN_SAMPLED_PX = 0.7, 3, 2
"""The square is smaller in a small patch, since demosaicing carries colour a few pixels across its edge."""
_MIN_PITCH_PX = 4
_MIN_VISIBLE = 0.5
_STRAY_DELTA_E = 12.0
"""A patch that is this far from a measured reference, and far worse than the others, is not that patch."""
_STRAY_DELTA_E_ROUGH = 22.0
"""The same for a rendered picture, or for a rough reference such as the values that a printer was sent."""
_CORNER_ADVICE = "--corners are the outer corners of the patch grid, clockwise from the first patch."


@dataclass(frozen=True, eq=False)
class ChartFind:
    """A chart in a picture. Patches are in the chart's order, and positions are x, y as displayed."""

    chart: Chart
    corners: np.ndarray
    """The outer corners of the patch grid, clockwise from the first patch."""
    centres: np.ndarray
    outlines: np.ndarray
    """The four corners of the area that was sampled in each patch."""
    rgb: np.ndarray
    """The robust mean of each patch's linear RGB. NaN out of the frame."""
    spread: np.ndarray
    """The standard deviation of the pixels in that mean."""
    status: tuple[Status, ...]
    warnings: list[str]

    @property
    def usable(self) -> np.ndarray:
        """True for each patch whose status is `ok`."""
        return np.array(self.status) == "ok"


def locate_chart(
    linear_rgb: np.ndarray,
    chart: Chart,
    *,
    corners: ArrayLike | None = None,
    reference_lab: np.ndarray | None = None,
    clipped: np.ndarray | None = None,
    quarter_turns: int = 0,
) -> ChartFind:
    """Finds `chart` in a picture, or takes its place from `corners`, and samples its patches.

    `linear_rgb` is rows × columns × 3 with any scale and cast, and `clipped` marks its pixels that hold no
    true value. Both are in sensor orientation, and `np.rot90` by `quarter_turns` displays them. `corners`,
    like all positions in the result, are in the pixels of the displayed picture. `reference_lab` is in the
    chart's order, with NaN for patches that it lacks.

    Returns each patch's place, RGB on the picture's scale, and status. Raises `InputError` unless the picture
    bears the chart out.
    """
    scene = Scene.from_linear(linear_rgb, clipped=clipped, quarter_turns=quarter_turns)
    return locate_in_scene(scene, chart, corners=corners, reference_lab=reference_lab)


def locate_in_scene(
    scene: Scene, chart: Chart, *, corners: ArrayLike | None = None, reference_lab: np.ndarray | None = None
) -> ChartFind:
    if reference_lab is not None and np.shape(reference_lab) != (len(chart), 3):
        raise InputError(
            f"the reference has {len(reference_lab)} colours, and the chart has {len(chart)} patches"
        )
    lab, rough = reference_lab, False
    if lab is None or np.isfinite(lab).all(axis=1).sum() < MIN_PATCHES:
        lab, rough = chart.guide_lab, chart.nominal_lab is None
    if lab is not None and np.isfinite(lab).all(axis=1).sum() < MIN_PATCHES:
        lab = None
    stray_delta_e = _STRAY_DELTA_E_ROUGH if rough or scene.encoded_white else _STRAY_DELTA_E
    if corners is None:
        return _search(scene, chart, lab, stray_delta_e)
    find = _at_corners(scene, chart, _checked_corners(corners), lab, stray_delta_e)
    if lab is None:
        find.warnings.append("no reference colours are known, so the order of the patches was not checked")
    return find


def _at_corners(
    scene: Scene, chart: Chart, corners: np.ndarray, lab: np.ndarray | None, stray_delta_e: float
) -> ChartFind:
    def read(points: np.ndarray) -> ChartFind:
        grid = Grid.from_corners(points, chart.rows, chart.columns)
        return _read_chart(scene, chart, grid, _SAMPLED_SIDE, lab, stray_delta_e)

    try:
        return read(corners)
    except InputError as error:
        refusal = InputError(f"at the given corners, {error.cause}", advice=_CORNER_ADVICE)
    # A camera that points down records any turn, and its Lab images are never turned.
    if scene.quarter_turns and lab is not None:
        with suppress(InputError):
            find = read(scene.displayed(corners))
            find.warnings.append("the corners fit only in sensor orientation, and were taken that way")
            return find
    raise refusal


def parse_corners(text: str) -> np.ndarray:
    """`X,Y,X,Y,X,Y,X,Y` as four points."""
    try:
        numbers = [float(part) for part in text.replace(",", " ").replace(";", " ").split()]
    except ValueError:
        raise InputError(f"--corners must be eight numbers, X,Y,X,Y,X,Y,X,Y, and not {text!r}") from None
    return _checked_corners(numbers)


def _checked_corners(corners: ArrayLike) -> np.ndarray:
    points = np.asarray(corners, float)
    if points.size != 8 or not np.all(np.abs(points) < 1e6):
        raise InputError(
            "the corners must be eight numbers of pixels, X,Y,X,Y,X,Y,X,Y", advice=_CORNER_ADVICE
        )
    points = points.reshape(4, 2)
    sides = (np.roll(points, -1, axis=0) - points) @ [1, 1j]
    turns = (np.roll(sides, -1) * sides.conj()).imag
    if np.all(turns < 0):
        raise InputError("the corners run anticlockwise", advice=_CORNER_ADVICE)
    if not np.all(turns > 0):
        raise InputError("the corners do not go round a four-sided area", advice=_CORNER_ADVICE)
    return points


def _search(scene: Scene, chart: Chart, lab: np.ndarray | None, stray_delta_e: float) -> ChartFind:
    refused: dict[Lattice, InputError] = {}
    for lattice in lattices_in(scene, chart):
        # A poorer sighting of a refused grid must not get a second chance: part of an SG is not a Classic.
        if any(lattice.is_part_of(earlier) for earlier in refused):
            continue
        try:
            return _read_lattice(scene, chart, lattice, lab, stray_delta_e)
        except InputError as error:
            refused[lattice] = error
    if not refused:
        raise InputError(
            f"no {chart.name} chart was found: the picture shows no grid of patches",
            advice="If the chart is there, give --corners.",
        )
    reason = refused[max(refused, key=lambda lattice: len(lattice.cells) * lattice.pitch_px)]
    raise InputError(
        f"no {chart.name} chart was found: {reason.cause}",
        advice=reason.advice or "Check --chart and --reference.",
    )


def _read_lattice(
    scene: Scene, chart: Chart, lattice: Lattice, lab: np.ndarray | None, stray_delta_e: float
) -> ChartFind:
    grid, is_settled = place_chart(scene, lattice, chart, lab)
    find = _read_chart(scene, chart, grid, min(_SAMPLED_SIDE, 0.7 * lattice.patch_share), lab, stray_delta_e)
    if lab is None:
        find.warnings.append("no reference colours are known, so the chart is taken to be upright, unchecked")
    elif not is_settled:
        raise InputError("its colours fit in more than one position", advice="Give --corners.")
    return find


def _read_chart(
    scene: Scene, chart: Chart, grid: Grid, side: float, lab: np.ndarray | None, stray_delta_e: float
) -> ChartFind:
    cells = chart.cells
    pitch_px = np.linalg.norm(grid.steps(cells), axis=1).min()
    if pitch_px < _MIN_PITCH_PX:
        raise InputError(f"the patches are less than {_MIN_PITCH_PX} pixels apart")
    side = min(side, max(_USUAL_PATCH_SIDE - 2 * _BLEED_PX / pitch_px, _MIN_SAMPLED_PX / pitch_px))
    samples = sample_patches(scene, grid, cells, side)
    _require_half(
        samples.in_frame, f"are inside the picture, which is {scene.size[0]} × {scene.size[1]} pixels"
    )
    covered = samples.uneven | frame_is_hidden(scene, grid, cells, samples.rgb)
    _require_half(samples.in_frame & ~covered, "are clear and evenly coloured")
    glossy = chart.glossy
    if lab is not None:
        visible = np.where((covered | glossy)[:, None], np.nan, samples.rgb)
        match = _checked_match(visible, lab, chart)
        stray, glaring = _strays(samples, lab, cells, match, stray_delta_e)
        covered, glossy = covered | (stray & ~glaring), glossy | glaring
        _require_half(samples.in_frame & ~covered, "are clear and match the reference")
    faults = [
        ~samples.in_frame,
        chart.glossy,
        samples.clipped & ~_is_artwork(scene, chart, samples),
        covered,
        glossy,
    ]
    status = tuple(
        np.select(faults, ["out of frame", "glossy", "clipped", "covered", "glossy"], "ok").tolist()
    )
    return ChartFind(
        chart,
        grid.unbent(grid_outline(chart.rows, chart.columns)),
        grid(cells),
        samples.outlines,
        samples.rgb,
        samples.spread,
        status,
        _left_out(chart, status),
    )


def _is_artwork(scene: Scene, chart: Chart, samples: Samples) -> np.bool_:
    """Whether this is the file that the chart is printed from, in which full scale is a true value."""
    if scene.encoded_white is None or chart.device_rgb is None:
        return np.False_
    return np.all(np.abs(encode_srgb(samples.rgb) - chart.device_rgb) < 0.5 / 255)


def _require_half(good: np.ndarray, what: str) -> None:
    if good.mean() < _MIN_VISIBLE:
        raise InputError(f"only {good.sum()} of the {len(good)} patches {what}")


def _checked_match(rgb: np.ndarray, lab: np.ndarray, chart: Chart) -> Match:
    match = match_colours(rgb, lab)
    if match.count < MIN_PATCHES:
        raise InputError("too few patches of known colour are visible to check the chart")
    # Much of the SG and the DC looks the same upside down, so agreement alone is not proof.
    table = rgb.reshape(chart.rows, chart.columns, 3)
    rivals = {
        "upside down": table[::-1, ::-1],
        "mirrored": table[:, ::-1],
        "mirrored top to bottom": table[::-1],
    }
    rivals["listed column by column"] = table.swapaxes(0, 1)
    for how, arranged in rivals.items():
        rival = match_colours(arranged.reshape(-1, 3), lab)
        if rival.holds and rival.merit > match.merit + 1.5:
            raise InputError(f"the colours match the reference only if it is {how}")
    if not match.holds:
        raise InputError("the colours of the patches do not match the reference")
    return match


def _strays(
    samples: Samples, lab: np.ndarray, cells: np.ndarray, match: Match, stray_delta_e: float
) -> tuple[np.ndarray, np.ndarray]:
    """The patches that are far from their reference, and those of them that look veiled by a reflection."""
    agreeing = match.misfit < 2.5
    unclipped = agreeing & ~samples.clipped
    seen = predict_lab(samples.rgb, lab, cells, unclipped if unclipped.sum() >= 2 * MIN_PATCHES else agreeing)
    errors = delta_e00(seen, np.nan_to_num(lab))
    stray = (match.misfit > 0.5) & (errors > max(stray_delta_e, 5 * np.median(errors[agreeing])))
    # A reflection adds a little of the lamp's own colour, whatever lies beneath.
    added = lab_to_xyz(seen) - lab_to_xyz(lab)
    return stray, stray & (added.min(axis=1) > 0.5 * added.max(axis=1)) & (added[:, 1] < 0.2)


def _left_out(chart: Chart, status: tuple[Status, ...]) -> list[str]:
    causes = {
        "covered": "covered, or far from the reference colour",
        "clipped": "clipped",
        "glossy": "glossy",
        "out of frame": "out of the frame",
    }
    warnings = []
    for fault, cause in causes.items():
        # The patches that a layout lists as glossy are left out of every capture, which is no news.
        if names := [
            chart.names[place] for place in np.flatnonzero((np.array(status) == fault) & ~chart.glossy)
        ]:
            listed = ", ".join(names[:8]) + (f" and {len(names) - 8} more" if len(names) > 8 else "")
            count = "1 patch is" if len(names) == 1 else f"{len(names)} patches are"
            warnings.append(f"{count} left out as {cause}: {listed}")
    return warnings
