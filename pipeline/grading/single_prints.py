"""From an original and a print to its metrics and its grade, without a study."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from pipeline.grading.models.model import GradingModel, load_model, model_path, with_registry_names
from pipeline.grading.models.print_grades import grade_prints
from pipeline.metrics import measuring
from pipeline.metrics.original import Original, load_original
from pipeline.metrics.registry import PRINT_ATTRIBUTES, find_metric, find_metrics
from pipeline.metrics.settings import Settings
from rig.errors import InputError, blame
from rig.formats.picture import Picture, as_picture


@dataclass(repr=False)
class Assessment(measuring.Measurement):
    """A print's `values`, `scores`, `failures` and `warnings`, with its grade if a model was named."""

    grade: float | None = None
    """On the model's scale: 0 to 100 for `print-quality`. None without a model, or if it lacks a metric."""
    losses: dict[str, float] = field(default_factory=dict)
    """The points that each metric cost, largest first. Only a model of losses has any."""
    grade_uncertainty: float | None = None
    """The standard uncertainty of the measurement, in points."""

    def as_dict(self) -> dict[str, Any]:
        """Everything but the images, under the keys of `printrig measure --json`."""
        graded = {"grade": self.grade, "losses": self.losses, "grade_uncertainty": self.grade_uncertainty}
        return super().as_dict() | graded

    def __repr__(self) -> str:
        names = ("grade", "losses", "values", "failures", "warnings")
        shown = (f"{name}={value!r}" for name in names if (value := getattr(self, name)) or value == 0)
        return f"Assessment({', '.join(shown)})"


def measure(
    original: Original | Picture | np.ndarray | Path | str,
    test: Picture | np.ndarray | Path | str,
    metrics: Iterable[str] | str | None = None,
    *,
    model: GradingModel | Path | str | None = None,
    width_mm: float | None = None,
    aligned: bool | None = None,
    settings: Settings | None = None,
    data_range: float | None = None,
) -> Assessment:
    """Finds the print in `test` and measures it against `original`, as `printrig measure` does.

    Each is a file, a `Picture` or an sRGB array: uint8, uint16, floats on 0-1, or with white at `data_range`.
    For many prints, prepare the original once with `load_original`. `metrics` are names from `all_metrics`,
    each in its own unit, and by default the three print attributes. A `model` adds its metrics and a grade.
    `width_mm`, the printed width, and `aligned` override those of `settings` or of a prepared original.
    Raises InputError if a file cannot be read or no metric has a value. Other gaps are in `failures`.

    >>> grey = np.full((8, 8), 100, np.uint8)
    >>> measure(grey, grey, "delta_e00", aligned=True)
    Assessment(values={'delta_e00': 0.0})
    """
    grading = None if model is None else model_for_prints(model, 1)
    names = metric_names([metrics] if isinstance(metrics, str) else metrics or (), grading)
    settings = settings or (original.settings if isinstance(original, Original) else Settings())
    settings = replace(
        settings,
        width_mm=settings.width_mm if width_mm is None else width_mm,
        aligned=settings.aligned if aligned is None else aligned,
    )
    if isinstance(original, np.ndarray):
        original = as_picture(original, data_range)
    if isinstance(test, np.ndarray):
        test = as_picture(test, data_range)
    prepared = prepare_original(original, settings, names, grading)
    result = Assessment(**vars(measuring.measure(prepared, test, names)))
    result.warnings[:0] = [f"the original: {text}" for text in prepared.warnings]
    if grading and (graded := grade_prints(grading, [result.scores])[0]):
        result.grade, result.grade_uncertainty = graded.grade, graded.uncertainty
        result.losses = dict(sorted(graded.losses.items(), key=lambda loss: -loss[1]))
        result.warnings += graded.warnings + [grading.caveat] * bool(grading.caveat)
    return result


def grade(
    original: Original | Picture | np.ndarray | Path | str,
    test: Picture | np.ndarray | Path | str,
    model: GradingModel | Path | str = "print-quality",
    *,
    width_mm: float | None = None,
    aligned: bool | None = None,
    settings: Settings | None = None,
    data_range: float | None = None,
) -> Assessment:
    """`measure` with a model, for a result that surely has a `grade`, with the `losses` behind it.

    `print-quality` grades from 0 to 100, and higher is better. Read `warnings` before acting on a grade.
    Raises InputError as `measure` does, and also if one of the model's metrics has no value.

    >>> from pipeline.targets import make_picture
    >>> picture = make_picture(width_px=480)
    >>> result = grade(picture, 0.25 + 0.75 * picture, width_mm=60, aligned=True)
    >>> next(iter(result.losses)), round(result.values["print_dmax"], 1)
    ('print_dmax', 1.3)
    """
    result = measure(
        original,
        test,
        model=model,
        width_mm=width_mm,
        aligned=aligned,
        settings=settings,
        data_range=data_range,
    )
    if result.grade is None:
        causes = "; ".join(f"no {name}: {cause}" for name, cause in result.failures.items())
        raise InputError(f"cannot be graded: {causes}", source=test if isinstance(test, str | Path) else None)
    return result


def model_for_prints(model: GradingModel | Path | str, count: int) -> GradingModel:
    """The model with the registry's names. Raises InputError if it cannot grade `count` prints."""
    if isinstance(model, GradingModel):
        called, model = "the model", with_registry_names(model, Path("the model"))
    else:
        called, path = f"the model {str(model)!r}", model_path(model)
        model = with_registry_names(load_model(path), path)
    if model.kind == "index" and count < 2:
        raise InputError(
            f"{called} only compares prints with each other, and there is one",
            advice="Give several, or use --model print-quality.",
        )
    return model


def metric_names(named: Iterable[str], model: GradingModel | None) -> list[str]:
    """The model's metrics and the named ones, which commas may join, or else the print attributes."""
    names = [name for text in named for name in text.split(",") if name.strip()]
    wanted = [*(model.attributes if model else ()), *names] or PRINT_ATTRIBUTES
    return [metric.name for metric in find_metrics(wanted)]


def prepare_original(
    original: Original | Picture | Path | str,
    settings: Settings,
    names: Iterable[str],
    model: GradingModel | None,
) -> Original:
    """With the model's options under the user's. Raises InputError if it cannot serve one of the metrics."""
    options: dict[str, dict[str, Any]] = {}
    for layer in (model.options if model else {}, settings.options):
        for name, given in layer.items():
            options.setdefault(find_metric(name).name, {}).update(given)
    settings = replace(settings, options=options)
    if isinstance(original, Original):
        prepared, source = original.with_settings(settings), "the original"
    elif isinstance(original, Picture):
        prepared, source = Original(original, settings), "the original"
    else:
        prepared, source = load_original(original, settings), str(original)
    with blame(source):
        for metric in find_metrics(names):
            prepared.check(metric)
    return prepared
