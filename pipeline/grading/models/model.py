"""A grading model, and the YAML file that holds it."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
import yaml
from pydantic import Field, model_validator

from pipeline.grading.models.losses import FULL_SCALE, LossCurve, share_losses
from pipeline.metrics.registry import find_metric
from rig.errors import InputError, blame
from rig.formats.atomic import write_text
from rig.formats.config import Config, path_beside, read_yaml, validate
from rig.formats.files import builtin_config
from rig.formats.stored import Provenance, check_format

FORMAT, VERSION = "printrig-model", 2
# A model without curves is still written as the version that every release reads.
_VERSION_WITHOUT_CURVES = 1
_LEAST_SHOWN_LOSS = 0.5


class GradingModel(Config):
    """Turns attributes into a grade.

    An `index` weighs attributes that are scaled over the papers, and a `linear` model weighs their values.
    A model of `losses` takes points off 100 by a fixed curve for each, so it depends on no other paper.
    """

    format: str = FORMAT
    version: int = _VERSION_WITHOUT_CURVES
    name: str
    citation: str = ""
    caveat: str = ""
    kind: Literal["index", "linear", "losses"]
    intercept: float = 0.0
    weights: dict[str, float] = Field(default_factory=dict)
    """By the metric's name, for an index or a linear model."""
    curves: dict[str, LossCurve] = Field(default_factory=dict)
    """By the metric's name, for a model of losses."""
    exponent: float = Field(2.0, ge=1, le=10)
    """Of the Minkowski sum of the curves' losses. At 1 they add; the higher, the more the worst one rules."""
    options: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """The metrics' options that the weights hold for."""
    fitted_ranges: dict[str, tuple[float, float]] = Field(default_factory=dict)
    worst: float
    best: float
    words: list[str] = Field(default_factory=list)
    """Verbal grades at equal steps from `worst` to `best`."""
    left_out_rmse: float | None = None
    """Of a fitted model, on the scale of its grades."""
    provenance: Provenance | None = None

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        if self.kind == "losses":
            if not self.curves or self.weights or self.intercept:
                raise ValueError("a model of losses has `curves`, and no weights or intercept")
            if (self.worst, self.best) != (0, FULL_SCALE):
                raise ValueError("a model of losses runs from `worst: 0` to `best: 100`")
            return self
        if self.curves:
            raise ValueError("only a model of `kind: losses` has curves")
        if not any(self.weights.values()):
            raise ValueError("needs a weight that is not 0")
        if self.worst == self.best:
            raise ValueError("`worst` and `best` must differ")
        if self.kind == "index" and (min(self.weights.values()) < 0 or self.intercept):
            raise ValueError("an index has no intercept and no negative weights")
        return self

    @property
    def direction(self) -> int:
        """1 if a higher grade is better, and -1 if a lower one is."""
        return 1 if self.best > self.worst else -1

    @property
    def attributes(self) -> list[str]:
        """The names of the metrics that it grades by."""
        return list(self.curves or self.weights)

    def grade(self, columns: Mapping[str, np.ndarray]) -> np.ndarray:
        """Of the attributes' values or, for an index, of their losses on 0-1."""
        if self.curves:
            return self.best - np.sum(list(self.losses(columns).values()), axis=0)
        total = np.sum([weight * columns[name] for name, weight in self.weights.items()], axis=0)
        if self.kind == "linear":
            return self.intercept + total
        return self.best + (self.worst - self.best) * total / sum(self.weights.values())

    def losses(self, columns: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """The points that each attribute costs, which sum to 100 less the grade. Empty without curves."""
        if not self.curves:
            return {}
        alone = np.array([curve(columns[name]) for name, curve in self.curves.items()])
        return dict(zip(self.curves, share_losses(alone, self.exponent), strict=True))

    def label(self, name: str) -> str:
        """The short word for an attribute, such as "mottle"."""
        return (self.curves[name].label if name in self.curves else "") or name

    def describe_losses(self, losses: Mapping[str, float]) -> str:
        """Such as "−14 mottle, −6 black": the largest first, and none that rounds to nothing."""
        shown = [name for name in losses if losses[name] > _LEAST_SHOWN_LOSS]
        shown.sort(key=losses.__getitem__, reverse=True)
        return ", ".join(f"−{losses[name]:.0f} {self.label(name)}" for name in shown) or "no visible loss"

    def uncertainty(self, values: Mapping[str, Any], uncertainties: Mapping[str, Any]) -> Any:
        """The standard uncertainty of a sheet's grade, from its attributes', taken as independent.

        Both hold numbers, or columns of them. An uncertainty that is absent, None or NaN adds nothing.
        """
        middle, variance = self.grade(values), 0.0
        for name in self.attributes:
            step = np.nan_to_num(np.asarray(uncertainties.get(name), float))
            for sign in (1, -1):
                variance += (self.grade({**values, name: values[name] + sign * step}) - middle) ** 2 / 2
        return np.sqrt(variance)

    def word(self, grade: float) -> str:
        """The nearest verbal grade. Halfway between two, it is the better."""
        if not self.words:
            return ""
        step = (grade - self.worst) * (len(self.words) - 1) / (self.best - self.worst)
        return self.words[min(max(math.floor(step + 0.5), 0), len(self.words) - 1)]

    def save(self, path: Path | str) -> None:
        """Writes the model as a YAML file, which `load_model` reads."""
        path = Path(path)
        document = {"format": FORMAT, "version": VERSION if self.curves else _VERSION_WITHOUT_CURVES}
        document |= self.model_dump(mode="json", exclude_defaults=True, exclude={"version"})
        if self.provenance:
            document["provenance"] = self.provenance.model_dump(mode="json")
        write_text(path, yaml.safe_dump(document, sort_keys=False, allow_unicode=True))


def model_path(name_or_path: str | Path, folder: Path = Path()) -> Path:
    """The file of a built-in model, or the file of that name in `folder`."""
    builtin = {path.stem: path for path in sorted(builtin_config("models").glob("*.yaml"))}
    path = builtin.get(str(name_or_path).lower()) or path_beside(folder, name_or_path)
    if not path.exists():
        raise InputError(
            f"there is no model {str(name_or_path)!r}", advice=f"Name a file, or one of {', '.join(builtin)}."
        )
    return path


def load_model(name_or_path: str | Path) -> GradingModel:
    """A built-in grading model by its name, or the one in a YAML file.

    Raises `InputError` for an unknown name, or a file that is faulty or of a newer format.

    >>> model = load_model("print-quality")
    >>> model.kind, model.worst, model.best
    ('losses', 0.0, 100.0)
    """
    path = model_path(name_or_path)
    document = read_yaml(path)
    check_format(document, FORMAT, VERSION, path)
    return validate(GradingModel, document, path)


def with_registry_names(model: GradingModel, source: Path) -> GradingModel:
    """The model as it is used on images: each attribute is a metric, and has the registry's spelling."""
    with blame(source):
        weights, curves, ranges = (
            {find_metric(name).name: entry for name, entry in named.items()}
            for named in (model.weights, model.curves, model.fitted_ranges)
        )
        if len(weights) + len(curves) < len(model.attributes):
            raise InputError(f"gives a metric two {'curves' if curves else 'weights'}")
    used = {name: weight for name, weight in weights.items() if weight}
    return model.model_copy(update={"weights": used, "curves": curves, "fitted_ranges": ranges})
