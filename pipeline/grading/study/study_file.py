"""A study file, checked against the registry and its grading model."""

import os
import re
import shlex
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, PositiveFloat, field_validator, model_validator

from pipeline.grading.models.model import GradingModel, load_model, model_path, with_registry_names
from pipeline.grading.study.exclusion import Exclusion
from pipeline.grading.study.names import name_key
from pipeline.metrics.registry import find_metric, find_metrics
from pipeline.metrics.settings import Settings, checked_options
from rig.errors import InputError, blame
from rig.formats.config import Config, ConfigPath, load_config, path_beside

GRADE = "grade"
"""Stands beside the metrics' names in a study's limits and specifications."""

DEFAULT = "default"
"""Stands beside the papers' names in a study's specifications."""

FILE_OPTIONS = ("rig_mtf", "rig_noise")
"""The metrics' options that name a file."""

MetricOptions = dict[str, dict[str, Any]]
_USUAL = Settings()
_INDEX_MODEL = "nuutinen"
_DRIFT_SHARE_OF_SCALE = {"papers": 0.10, "controls": 0.05}


class Source(Config):
    session: ConfigPath | None = None
    table: ConfigPath | None = None
    pattern: str | None = None
    profile: ConfigPath | None = None
    flat: ConfigPath | None = None

    @model_validator(mode="after")
    def _names_one_kind(self) -> Self:
        if sum(kind is not None for kind in (self.session, self.table, self.pattern)) != 1:
            raise ValueError("needs exactly one of `session`, `table` and `pattern`")
        if self.session and (self.profile or self.flat):
            raise ValueError("a session's samples are digitized already, so it takes no profile or flat")
        if self.flat and not self.profile:
            raise ValueError("a `flat` needs a `profile`")
        return self


class PictureEntry(Config):
    original: ConfigPath | None = None
    width_mm: float | None = Field(default=None, ge=1, le=10_000)
    options: MetricOptions = Field(default_factory=dict)


class Comparison(Config):
    aligned: bool = _USUAL.aligned
    channel: Literal["lightness", "luma"] = "lightness"
    distance_mm: float = _USUAL.distance_mm
    descreen_mm: float = _USUAL.descreen_mm
    transform: Literal["auto", "similarity", "affine", "homography"] = "auto"


class Limits(Config):
    """How far the grade, or a metric in its own unit, may move from its baseline."""

    papers: dict[str, PositiveFloat] = Field(default_factory=dict)
    controls: dict[str, PositiveFloat] = Field(default_factory=dict)


class Specification(Config):
    """What is acceptable of the grade, or of a metric in its own unit. A value at a limit is."""

    min: float | None = None
    max: float | None = None

    @model_validator(mode="after")
    def _can_be_met(self) -> Self:
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError("`min` is above `max`")
        return self


class Study(Config):
    title: str = "Paper grades"
    samples: list[Source] = Field(min_length=1)
    pictures: dict[str, PictureEntry] = Field(default_factory=dict)
    model: str = _INDEX_MODEL
    metrics: list[str] = Field(default_factory=list)
    options: MetricOptions = Field(default_factory=dict)
    comparison: Comparison = Comparison()
    ranges: Literal["set", "frozen"] = "set"
    controls: list[str] = Field(default_factory=list)
    limits: Limits = Limits()
    timeout_s: float = Field(default=1800, gt=0, le=1e6)
    specifications: dict[str, dict[str, Specification]] = Field(default_factory=dict)
    window: str = "all"
    exclude: list[str | Exclusion] = Field(default_factory=list)
    on_alert: list[str] = Field(default_factory=list)

    @field_validator("specifications", mode="before")
    @classmethod
    def _names_whose(cls, value: object) -> object:
        for name, entry in value.items() if isinstance(value, dict) else ():
            if isinstance(entry, dict) and entry.keys() & {"min", "max"}:
                raise ValueError(f"`{name}` must stand under `{DEFAULT}`, or under a paper's name")
        return value

    @field_validator("window")
    @classmethod
    def _is_a_window(cls, text: str) -> str:
        if not (match := re.fullmatch(r"latest|all|([1-9]\d{0,5}) ?days?", name_key(text))):
            raise ValueError(f"must be `latest`, `all` or a number of days such as `7 days`, not {text!r}")
        return f"{match[1]} day{'s' * (match[1] != '1')}" if match[1] else match[0]

    @property
    def window_days(self) -> int | None:
        return int(self.window.split()[0]) if self.window[0].isdigit() else None

    @field_validator("on_alert", mode="before")
    @classmethod
    def _text_is_words(cls, value: object) -> object:
        return shlex.split(value) if isinstance(value, str) else value

    @field_validator("samples", "metrics", "controls", "exclude", mode="before")
    @classmethod
    def _one_is_a_list(cls, value: object) -> object:
        return [value] if isinstance(value, str | dict) else value


@dataclass(frozen=True)
class LoadedStudy:
    path: Path
    config: Study
    model: GradingModel
    model_path: Path
    metrics: list[str]
    """The model's attributes, then the others that the study shows, limits or specifies."""
    specifications: dict[str, dict[str, Specification]]
    """Under each paper's `name_key`, and with the registry's names."""
    index_model: GradingModel | None
    """The dissertation's index, where it is shown beside the grade of another model."""

    @property
    def folder(self) -> Path:
        return self.path.absolute().parent

    def shown(self, path: Path | str) -> str:
        """From the study's folder, if it is inside that."""
        return os.path.abspath(path).removeprefix(self._prefix).replace(os.sep, "/")  # noqa: PTH100

    @cached_property
    def _prefix(self) -> str:
        return os.path.normpath(self.folder) + os.sep

    @cached_property
    def only_beside(self) -> set[str]:
        """The metrics that are measured for `index_model` alone."""
        beside = self.index_model.attributes if self.index_model else []
        return self.only_shown.intersection(beside) - {find_metric(name).name for name in self.config.metrics}

    def specified(self, paper: str) -> dict[str, Specification]:
        """A paper's own entry replaces the default's of that name. A control has only its own."""
        default = {} if paper in self.config.controls else self.specifications.get(DEFAULT, {})
        merged = default | self.specifications.get(name_key(paper), {})
        return {name: each for name, each in merged.items() if (each.min, each.max) != (None, None)}

    @cached_property
    def only_shown(self) -> set[str]:
        """The metrics on which no grade, verdict or alert depends."""
        limited = self.limits(is_control=False) | self.limits(is_control=True)
        return set(self.metrics).difference(self.model.attributes, limited, *self.specifications.values())

    def options(self, picture: str) -> MetricOptions:
        """The model's, under the study's, under the picture's."""
        merged: MetricOptions = {}
        entry = self.config.pictures.get(picture, PictureEntry())
        beside = self.index_model.options if self.index_model else {}
        for layer in (beside, self.model.options, self.config.options, entry.options):
            for name, given in layer.items():
                metric = find_metric(name)
                merged.setdefault(metric.name, {}).update(checked_options(metric, given))
        for options in merged.values():
            for key in filter(options.get, FILE_OPTIONS):
                options[key] = str(path_beside(self.folder, options[key]))
        return merged

    def limits(self, *, is_control: bool) -> dict[str, float]:
        role = "controls" if is_control else "papers"
        usual = _DRIFT_SHARE_OF_SCALE[role] * abs(self.model.best - self.model.worst)
        return {GRADE: usual} | {
            _quantity(name): limit for name, limit in getattr(self.config.limits, role).items()
        }


def _quantity(name: str) -> str:
    return GRADE if name.strip().lower() == GRADE else find_metric(name).name


def load_study(path: Path) -> LoadedStudy:
    """Raises `InputError` for any fault of the file itself, before anything is measured."""
    config = load_config(path, Study)
    with blame(path):
        model_file = model_path(config.model, path.absolute().parent)
        model = with_registry_names(load_model(model_file), model_file)
        specifications = _specifications(config)
        index_model = load_model(_INDEX_MODEL) if model.kind == "losses" else None
        judged = [
            *map(_quantity, (*config.limits.papers, *config.limits.controls)),
            *(name for named in specifications.values() for name in named),
        ]
        names = [
            *model.attributes,
            *config.metrics,
            *(name for name in judged if name != GRADE),
            *(index_model.attributes if index_model else []),
        ]
        metrics = [metric.name for metric in find_metrics(names)]
        study = LoadedStudy(path, config, model, model_file, metrics, specifications, index_model)
        for picture in ("", *config.pictures):
            Settings(**config.comparison.model_dump(), options=study.options(picture))
    return study


def _specifications(config: Study) -> dict[str, dict[str, Specification]]:
    settled: dict[str, dict[str, Specification]] = {}
    for paper, given in config.specifications.items():
        named = {_quantity(name): each for name, each in given.items()}
        if name_key(paper) in settled or len(named) < len(given):
            raise InputError(f"the specifications of {paper!r} give something twice")
        settled[name_key(paper)] = named
    return settled
