"""Brings a study's measurements up to date: only what the cache lacks goes to the workers."""

import functools
from collections import defaultdict
from contextlib import closing
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any

from pipeline.grading.nightly.cache import Cache
from pipeline.grading.study.dates import day_number
from pipeline.grading.study.listing import SOFT_FOCUS, StudySample
from pipeline.grading.study.study_file import FILE_OPTIONS, LoadedStudy
from pipeline.metrics.registry import find_metric
from pipeline.workers.task import Outcome, Runner, Task
from rig.capture.journal import digest
from rig.errors import InputError
from rig.progress import Progress
from rig.version import __version__

# The metrics advise in the terms of `measure`, whose options are keys of the study file here.
_STUDY_KEYS = {
    "--aligned": "`aligned: true` in the study's `comparison`",
    "--transform ": "the study's `comparison.transform`: ",
    "--width-mm": "`width_mm` in the study's `pictures`",
}


@dataclass
class Measured:
    sample: StudySample
    hashes: dict[str, str] = field(default_factory=dict)
    bases: dict[str, str] = field(default_factory=dict)
    """For each metric, a digest of how it is measured. Values on different bases cannot be compared."""
    key: str = ""
    """Of the files and the settings, which all metrics share."""
    values: dict[str, float] = field(default_factory=dict)
    details: dict[str, dict[str, Any]] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)
    declined: dict[str, str] = field(default_factory=dict)
    """Why a metric that is only shown has no value for a print that is otherwise sound."""
    warnings: list[str] = field(default_factory=list)
    facts: dict[str, Any] = field(default_factory=dict)
    is_fresh: bool = False
    """Whether this run had to measure it."""
    asides: list[str] = field(default_factory=list)
    """Doubts about metrics that the study did not ask for. Only the report shows them."""

    def score_key(self, metric: str) -> str:
        return f"{self.key} {metric} {self.bases[metric]}"

    @property
    def crops_key(self) -> str:
        return f"{self.key} crops"

    def place_key(self, metric: str) -> str:
        return f"{self.crops_key} {metric} {self.bases[metric]}"

    @property
    def original_crops_key(self) -> str:
        return f"{self.hashes['original']} {__version__} original crops"


def measure_study(
    study: LoadedStudy, samples: list[StudySample], cache: Cache, runner: Runner, progress: Progress
) -> list[Measured]:
    results, planner = [Measured(sample) for sample in samples], _Planner(study, cache)
    first_current = _first_current_dates(study, samples)
    tasks: dict[str, Task] = {}
    served: dict[str, list[Measured]] = defaultdict(list)

    def recall(result: Measured) -> list[str]:
        """Gives the metrics that the cache lacks. If there are none, it fills in the result."""
        names = [name for name in study.metrics if name not in result.failures]
        scores = cache.get_all([result.score_key(name) for name in names])
        if missing := [name for name in names if result.score_key(name) not in scores]:
            return missing
        is_past = "" < result.sample.date < first_current.get(result.sample.paper, "")
        _fill_in(result, {name: scores[result.score_key(name)] for name in names}, study, is_past=is_past)
        return []

    for result in sorted(results, key=lambda each: each.sample.picture):
        try:
            task = planner.plan(result)
        except InputError as error:
            error.source = None if error.source == str(result.sample.path) else error.source
            result.failures = dict.fromkeys(study.metrics, str(error))
            continue
        if missing := recall(result):
            # Copies of one file are measured once.
            identity = digest([result.score_key(name) for name in missing])
            tasks[identity] = replace(task, metrics=missing)
            served[identity].append(result)
    if tasks:
        _run(list(tasks.values()), list(served.values()), cache, runner, progress)
    for waiting in served.values():
        for result in waiting:
            recall(result)
    return results


def _first_current_dates(study: LoadedStudy, samples: list[StudySample]) -> dict[str, str]:
    """For each paper, a date before which no sheet has a part in its grade or its verdict."""
    if study.config.window == "all":
        return {}
    newest = {each.paper: each.date for each in sorted(samples, key=lambda each: each.date) if each.date}
    back = (study.config.window_days or 1) - 1
    return {
        paper: date.fromordinal(max(day_number(last) - back, 1)).isoformat() for paper, last in newest.items()
    }


class _Planner:
    """Says how each sample is to be measured. What samples share is worked out once."""

    def __init__(self, study: LoadedStudy, cache: Cache) -> None:
        self._study, self._comparison = study, study.config.comparison.model_dump()
        self._places = [name for name in study.metrics if name not in study.only_shown]
        self._hash = functools.cache(cache.content_hash)
        self._options, self._bases = functools.cache(study.options), functools.cache(self._find_bases)

    def plan(self, result: Measured) -> Task:
        """Sets the result's hashes and keys. The task has no metrics yet."""
        sample = result.sample
        if sample.original is None:
            raise InputError(
                f"the picture {sample.picture!r} has no original", advice="List it in `pictures`."
            )
        roles = {
            "test": sample.path,
            "original": sample.original,
            "profile": sample.profile,
            "flat": sample.flat,
        }
        paths = {role: path.absolute() for role, path in roles.items() if path is not None}
        result.hashes = {role: self._hash(path) for role, path in paths.items()}
        result.bases = self._bases(sample.picture, result.hashes["original"])
        settings = self._comparison | {"width_mm": sample.width_mm}
        result.key = digest(result.hashes, settings, __version__)
        texts, options = {role: str(path) for role, path in paths.items()}, self._options(sample.picture)
        return Task(texts, result.hashes, settings | {"options": options}, [], places=self._places)

    def _find_bases(self, picture: str, original_sha256: str) -> dict[str, str]:
        bases = {}
        for metric in map(find_metric, self._study.metrics):
            recipe = metric.recipe(self._options(picture).get(metric.name, {}))
            recipe |= {key: self._hash(Path(recipe[key])) for key in filter(recipe.get, FILE_OPTIONS)}
            bases[metric.name] = digest(original_sha256, self._comparison, metric.version, recipe)
        return bases


def _run(
    tasks: list[Task], served: list[list[Measured]], cache: Cache, runner: Runner, progress: Progress
) -> None:
    progress("Measuring", 0, len(tasks))
    with closing(runner(tasks)) as outcomes:
        for done, (index, outcome) in enumerate(outcomes, 1):
            cache.put(_entries(served[index][0], outcome))
            for result in served[index]:
                result.is_fresh = True
                result.failures = {name: outcome.scores[name]["failure"] for name in outcome.passing}
            progress("Measuring", done, len(tasks))


def _entries(result: Measured, outcome: Outcome) -> dict[str, object]:
    entries = {
        result.score_key(name): score | {"facts": outcome.facts}
        for name, score in outcome.scores.items()
        if name not in outcome.passing
    }
    pictures = {result.crops_key: outcome.crops, result.original_crops_key: outcome.original_crops}
    pictures |= {result.place_key(name): place for name, place in outcome.places.items()}
    return {**entries, **{key: crops for key, crops in pictures.items() if crops}}


def _fill_in(
    result: Measured, scores: dict[str, dict[str, Any]], study: LoadedStudy, *, is_past: bool
) -> None:
    """A past sheet keeps no curves, which for a year of nights would fill the memory."""
    warnings, refusals = list(result.sample.warnings), {}
    for name, score in scores.items():
        result.facts |= score["facts"]
        if "failure" in score:
            refusals[name] = _in_study_terms(score["failure"])
            continue
        result.values[name] = score["value"]
        (result.asides if name in study.only_beside else warnings).extend(
            map(_in_study_terms, score["warnings"])
        )
        if score["details"]:
            details = score["details"].items()
            result.details[name] = {k: v for k, v in details if not (is_past and isinstance(v, dict | list))}
    result.asides = [text for text in result.asides if text not in warnings]
    if result.values and refusals.keys() <= study.only_shown:
        result.declined = {name: cause for name, cause in refusals.items() if name not in study.only_beside}
        for name, cause in refusals.items():
            (warnings if name in result.declined else result.asides).append(f"no {name}: {cause}")
    else:
        result.failures |= refusals
    if result.facts.get("soft_focus") and SOFT_FOCUS not in result.sample.marks:
        result.sample = replace(result.sample, marks=(*result.sample.marks, SOFT_FOCUS))
    if result.sample.recorded_sha256 not in ("", result.hashes["test"]):
        warnings.append("is not the file that its session wrote")
    result.warnings = list(dict.fromkeys(warnings + result.facts.get("warnings", [])))


def _in_study_terms(message: str) -> str:
    for option, key in _STUDY_KEYS.items():
        message = message.replace(option, key)
    return message
