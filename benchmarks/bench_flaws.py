"""Each flaw of the simulated bench alone, through a whole session: the error left, and what was said.

    python -m benchmarks.bench_flaws [FLAW ...]

The session calibrates on the 180-patch chart. It then digitizes a test sheet with 20 other colours on a
white field and again on a black one, and grey discs near its corners. The truth is the sheet's own spectra,
without any camera, in a light with daylight's ultraviolet. Last, a print of the test picture on the same
paper is graded, to show how much of the flaw is charged to the paper.
"""

import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import tifffile
import yaml
from scipy import ndimage

from calibration.charts.layout import save_layout
from pipeline.grading.models.model import load_model, model_path
from pipeline.grading.models.print_grades import grade_prints
from pipeline.metrics.measuring import measure
from pipeline.metrics.original import load_original
from pipeline.metrics.settings import Settings
from pipeline.session import Sample, run_session
from pipeline.session.job import Subject
from pipeline.session.simulated import SimulatedStand
from pipeline.targets.charts import colorchecker_chart, training_chart
from pipeline.targets.reference_picture import make_picture
from rig.colorimetry import decode_srgb, delta_e00, lab_to_srgb
from rig.formats.images import write_image
from rig.simulator import Bench, Sheet
from rig.simulator.printing import WAVELENGTHS_NM
from rig.spectra import reflectance_to_lab

_DEMO = {
    "halftone_lpi": 120,
    "brightener": 0.3,
    "glare": 0.01,
    "distortion": 0.01,
    "aberration_px": 0.5,
    "shake_px": 0.4,
    "clipping_spread": 20,
}
# The rig's `simulator` keys, and the plan's keys.
FLAWS: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "none": ({}, {}),
    "halftone": ({"halftone_lpi": 120}, {}),
    "coarse-halftone": ({"halftone_lpi": 85}, {}),
    "glare-uncorrected": ({"glare": 0.01}, {"stray_light": False}),
    "glare": ({"glare": 0.01}, {}),
    "glare-with-target": ({"glare": 0.01}, {"stray_light_target": True}),
    "distortion": ({"distortion": 0.01}, {}),
    "aberration": ({"aberration_px": 0.5}, {}),
    "shake": ({"shake_px": 0.4}, {}),
    "clipping": ({"clipping_spread": 20}, {}),
    "brightener": ({"brightener": 0.3}, {}),
    "brightener-in-print-only": ({"papers": {"premium-gloss": {"brightener": 1}}}, {}),
    "brightener-under-led": ({"brightener": 0.3, "ultraviolet": 0}, {}),
    "flicker": ({"flicker": 0.2}, {}),
    "flicker-whole-periods": ({"flicker": 0.2}, {"bracket": {"exposures_s": ["1/100", "1/25", "1/5"]}}),
    "demo": (_DEMO, {}),
}
_CELL_PX, _ROWS, _COLUMNS = 100, 8, 12
_PLACES = [(row, column) for row in range(2, 6) for column in range(5)]
_DISC_PLACES = [(row, column) for row in (0, _ROWS - 1) for column in (0, 4)]


@dataclass(frozen=True)
class Errors:
    delta_e00: np.ndarray
    """Of each colour, on the white field and on the black."""
    between_surrounds: float
    fringe_px: float
    """Between the red and the blue picture of the discs, at worst."""
    bend_px: float
    """How far the discs lie from where a perfect lens would draw them, at worst."""
    grade: float
    said: list[str]


def _centre(row: int, column: int) -> tuple[float, float]:
    """As shares of the sheet's width and height. The patches keep clear of the edge between the fields."""
    return (column + 0.75 + 0.5 * (column > 5)) / _COLUMNS, (row + 0.5) / _ROWS


def _test_sheet() -> np.ndarray:
    colours = np.asarray(colorchecker_chart().chart.device_rgb)[4:]
    sheet = np.ones((_ROWS * _CELL_PX, _COLUMNS * _CELL_PX, 3))
    sheet[:, sheet.shape[1] // 2 :] = 0
    for (row, column), colour in zip(_PLACES, colours, strict=True):
        for shift in (0, 6):
            x, y = np.rint(np.multiply(_centre(row, column + shift), sheet.shape[1::-1])).astype(int)
            sheet[y - 30 : y + 30, x - 30 : x + 30] = colour
    down, across = np.mgrid[: sheet.shape[0], : sheet.shape[1]] + 0.5
    for place in _DISC_PLACES:
        x, y = np.multiply(_centre(*place), sheet.shape[1::-1])
        sheet -= 0.5 * np.clip(16 - np.hypot(across - x, down - y), 0, 1)[..., None]
    return sheet


@contextmanager
def _watching_the_stand() -> Iterator[list[tuple[Sheet, dict[tuple[int, int], Any], list[Any]]]]:
    """Notes the print as it comes off the printer, and where its patches and discs lie on the sensor."""
    seen: list[Any] = []
    real_place, real_lay = SimulatedStand.place, Bench.place
    laid: list[Any] = []

    def lay(bench: Bench, sheet: Sheet, *pose: Any) -> None:
        laid[:] = [sheet, *pose]
        real_lay(bench, sheet, *pose)

    def place(stand: SimulatedStand, subject: Subject) -> None:
        real_place(stand, subject)
        if subject.picture == "test":
            places = [(row, column + shift) for shift in (0, 6) for row, column in _PLACES]
            sheet, *pose = laid
            perfect = Bench()
            real_lay(perfect, sheet, *pose)
            discs = [perfect.sensor_position(*_centre(*each)) for each in _DISC_PLACES]
            seen.append(
                (sheet, {each: stand.bench.sensor_position(*_centre(*each)) for each in places}, discs)
            )

    with mock.patch.object(SimulatedStand, "place", place), mock.patch.object(Bench, "place", lay):
        yield seen


def _around(lab: np.ndarray, point: tuple[float, float], reach: int) -> np.ndarray:
    x, y = np.rint(point).astype(int)
    return lab[y - reach : y + reach + 1, x - reach : x + reach + 1]


def _disc_offsets(lab: np.ndarray, point: tuple[float, float], reach: int = 22) -> np.ndarray:
    """The disc's (x, y) from the point, in red, green and blue."""
    light = decode_srgb(lab_to_srgb(_around(lab, point, reach) - [8, 0, 0]))
    inked = 1 - light / light[[0, -1]].mean(axis=(0, 1))
    centres = [ndimage.center_of_mass(inked[..., colour])[::-1] for colour in range(3)]
    return np.array(centres) - reach + np.rint(point) - point


def _grade(sample: Sample) -> tuple[float, list[str]]:
    model = load_model(model_path("print-quality"))
    original = load_original(sample.original, Settings(width_mm=sample.width_mm, options=model.options))
    measured = measure(original, sample.lab, model.attributes)
    (graded,) = grade_prints(model, [measured.scores])
    assert graded is not None
    return graded.grade, measured.warnings + graded.warnings


def try_flaw(folder: Path, simulator: dict[str, Any], plan: dict[str, Any]) -> Errors:
    """Runs a session in the empty `folder`, with those keys in its rig's simulator and in its plan."""
    write_image(folder / "test.png", _test_sheet())
    write_image(folder / "picture.png", make_picture(width_px=1200))
    save_layout(folder / "training.yaml", training_chart(180, repeats=True).chart)
    documents = {
        "rig": {"simulator": simulator, "radiometer": {"model": "pr-655"}},
        "plan": {
            "rig": "rig.yaml",
            "white": {"reflectance": 0.95},
            "training": {"chart": "training.yaml"},
            "papers": ["premium-gloss"],
            "pictures": {name: {"original": f"{name}.png", "width_mm": 150} for name in ("test", "picture")},
        }
        | plan,
    }
    for name, document in documents.items():
        (folder / f"{name}.yaml").write_text(yaml.safe_dump(document, sort_keys=False))
    with _watching_the_stand() as seen:
        result = run_session(folder / "plan.yaml", folder / "session")
    sheet, patches, discs = seen[-1]
    lab = tifffile.imread(result.samples[0].lab)
    truth = reflectance_to_lab(
        WAVELENGTHS_NM, np.array([sheet.reflectance_at(*_centre(*each), 4) for each in patches])
    )
    measured = np.array([_around(lab, point, 16).mean(axis=(0, 1)) for point in patches.values()])
    on_white, on_black = np.split(measured, 2)
    offsets = np.array([_disc_offsets(lab, point) for point in discs])
    grade, doubts = _grade(result.samples[1])
    return Errors(
        delta_e00(measured, truth),
        float(delta_e00(on_white, on_black).mean()),
        float(np.linalg.norm(offsets[:, 0] - offsets[:, 2], axis=-1).max()),
        float(np.linalg.norm(offsets[:, 1] - offsets[:, 1].mean(axis=0), axis=-1).max()),
        grade,
        result.problems + result.warnings + doubts,
    )


def main(names: list[str]) -> None:
    headings = ("mean ΔE00", "worst", "surrounds", "fringe px", "bend px", "grade")
    print(f"{'simulated flaw':26}", *(f"{heading:>10}" for heading in headings))
    for name in names or FLAWS:
        with tempfile.TemporaryDirectory(prefix="printrig-") as folder:
            errors = try_flaw(Path(folder), *FLAWS[name])
        figures = (
            errors.delta_e00.mean(),
            errors.delta_e00.max(),
            errors.between_surrounds,
            errors.fringe_px,
            errors.bend_px,
            errors.grade,
        )
        print(f"{name:26}", *(f"{figure:10.2f}" for figure in figures), flush=True)
        for text in errors.said:
            print(f"    said: {text}")


if __name__ == "__main__":
    main(sys.argv[1:])
