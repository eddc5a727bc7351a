"""Writes targets as files that print at a stated size."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from calibration.charts.layout import load_chart, save_layout
from pipeline.targets.charts import colorchecker_chart, training_chart
from pipeline.targets.patterns import dead_leaves, slanted_edge, stray_light_target
from pipeline.targets.reference_picture import make_picture
from rig.errors import InputError
from rig.formats.atomic import atomic_path
from rig.formats.images import write_image

Kind = Literal["chart", "colorchecker", "picture", "slanted-edge", "dead-leaves", "stray-light"]

MIN_WIDTH_PX = 200
MAX_WIDTH_PX = 7200
_MM_PER_INCH = 25.4
_DEFAULT_WIDTH_MM = {"chart": 240.0, "stray-light": 240.0}
"""This fits A4 and Letter, and leaves 180 patches large enough for a spectrophotometer."""
_OTHER_WIDTH_MM = 150.0


@dataclass(frozen=True)
class WrittenTarget:
    width_px: int
    height_px: int
    width_mm: float
    height_mm: float
    layout: Path | None = None
    patches: int = 0
    pitch_mm: float = 0.0


def write_target(
    kind: Kind,
    path: Path,
    *,
    width_mm: float | None = None,
    dpi: float = 300,
    patches: int = 180,
    seed: int = 0,
    repeats: bool = True,
) -> WrittenTarget:
    """Writes a PNG or TIFF. A chart's layout goes beside it, under the same name with `.yaml`."""
    if path.suffix.lower() not in (".png", ".tif", ".tiff"):
        raise InputError("cannot be written in that format", source=path, advice="End it in .png or .tif.")
    width_px = _width_px(_DEFAULT_WIDTH_MM.get(kind, _OTHER_WIDTH_MM) if width_mm is None else width_mm, dpi)
    mm_per_px = _MM_PER_INCH / dpi
    if kind in ("chart", "colorchecker"):
        printed = (
            training_chart(patches, width_px=width_px, repeats=repeats)
            if kind == "chart"
            else colorchecker_chart(width_px=width_px)
        )
        layout = path.with_suffix(".yaml")
        _refuse_foreign_yaml(layout)
        # The layout is put in place only once the picture is written, so that the two always agree.
        with atomic_path(layout) as temporary:
            save_layout(temporary, printed.chart)
            write_image(path, printed.srgb, dpi=dpi)
        height_px, pitch_px = len(printed.srgb), printed.centres[1, 0] - printed.centres[0, 0]
        size = (width_px, height_px, width_px * mm_per_px, height_px * mm_per_px)
        return WrittenTarget(*size, layout, len(printed.chart), pitch_px * mm_per_px)
    if kind in ("slanted-edge", "stray-light"):
        srgb = (slanted_edge if kind == "slanted-edge" else stray_light_target)(width_px=width_px)
    else:
        srgb = (make_picture if kind == "picture" else dead_leaves)(width_px=width_px, seed=seed)
    write_image(path, srgb, dpi=dpi)
    return WrittenTarget(width_px, len(srgb), width_px * mm_per_px, len(srgb) * mm_per_px)


def _width_px(width_mm: float, dpi: float) -> int:
    width_px = width_mm * dpi / _MM_PER_INCH
    if not (10 <= dpi <= 10_000 and MIN_WIDTH_PX <= width_px <= MAX_WIDTH_PX):
        raise InputError(
            f"a target cannot be {width_mm:g} mm wide at {dpi:g} dpi",
            advice=f"It must come to {MIN_WIDTH_PX} to {MAX_WIDTH_PX:,} pixels, at 10 to 10,000 dpi.",
        )
    return round(width_px)


def _refuse_foreign_yaml(layout: Path) -> None:
    """The user did not name this file, so it must not replace one of theirs, as `-o plan.tif` would."""
    if layout.exists():
        try:
            load_chart(layout)
        except InputError:
            raise InputError(
                "exists and is not a chart layout",
                source=layout,
                advice="Choose another name for the target.",
            ) from None
