"""A lab folder that works as it stands, on the simulated rig."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import cv2

from calibration.charts.layout import save_layout
from pipeline.targets.charts import colorchecker_chart, training_chart
from pipeline.targets.reference_picture import make_picture
from rig.errors import InputError
from rig.formats.atomic import write_text
from rig.formats.files import builtin_config
from rig.formats.images import read_image, write_image

_CONFIGS = {
    "rig.yaml": ("rigs", "simulated.yaml"),
    "plan.yaml": ("plans", "starter.yaml"),
    "study.yaml": ("studies", "starter.yaml"),
}
_TO_PRINT = (
    "print/picture.png",
    "print/training.png",
    "print/training.yaml",
    "print/verification.png",
    "print/verification.yaml",
)
_PRINT_WIDTH_MM = 150
_PRINT_HEIGHT_MM = 100
_CHART_WIDTH_MM = 180
# About what the simulated camera resolves. Against a finer original, every print would seem blurred.
_PIXELS_PER_MM = 8


def write_starter_lab(lab: Path, *, original: Path | None = None) -> list[Path]:
    """Writes the configs and what to print, unless one exists. `original` replaces the test picture."""
    for path in (Path(lab, name) for name in (*_CONFIGS, *_TO_PRINT)):
        if path.exists() or path.is_symlink():
            raise InputError(
                "exists already, and is never overwritten", source=path, advice="Name a new folder."
            )
    srgb = (
        read_image(original).rgb / 255
        if original
        else make_picture(width_px=_PIXELS_PER_MM * _PRINT_WIDTH_MM)
    )
    width_mm = max(1, round(min(_PRINT_WIDTH_MM, _PRINT_HEIGHT_MM * srgb.shape[1] / srgb.shape[0])))
    if srgb.shape[1] > (columns := _PIXELS_PER_MM * width_mm):
        rows = max(1, round(srgb.shape[0] * columns / srgb.shape[1]))
        srgb = cv2.resize(srgb, (columns, rows), interpolation=cv2.INTER_AREA)
    writers: dict[str, Callable[[Path], None]] = {}
    for name, parts in _CONFIGS.items():
        text = builtin_config(*parts).read_text("utf-8")
        text = text.replace(f"width_mm: {_PRINT_WIDTH_MM}", f"width_mm: {width_mm}")
        writers[name] = partial(write_text, text=text)
    writers["print/picture.png"] = partial(write_image, srgb=srgb, dpi=25.4 * srgb.shape[1] / width_mm)
    for role, drawn in (
        ("training", training_chart(180, repeats=True)),
        ("verification", colorchecker_chart()),
    ):
        dpi = 25.4 * drawn.srgb.shape[1] / _CHART_WIDTH_MM
        writers[f"print/{role}.png"] = partial(write_image, srgb=drawn.srgb, dpi=dpi)
        writers[f"print/{role}.yaml"] = partial(save_layout, chart=drawn.chart)
    written: list[Path] = []
    try:
        for name in (*_CONFIGS, *_TO_PRINT):
            writers[name](path := Path(lab, name))
            written.append(path)
    except BaseException:
        for path in written:
            path.unlink()
        raise
    return written
