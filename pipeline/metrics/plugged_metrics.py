"""Metrics from the entry-point group `printrig.metrics`, each guarded so that its faults stay its own."""

import json
import numbers
import re
from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial
from typing import Any

from pipeline.metrics.metric import Metric, Score
from rig.errors import InputError
from rig.plugins import Plugin, UnfitPlugin, describe_fault, load_plugins

# The columns that stand beside the metrics in our tables.
_COLUMNS = (
    "test",
    "index",
    "residual_px",
    "paper",
    "picture",
    "sheet",
    "file",
    "rank",
    "grade",
    "low",
    "high",
)
_CHOICES = {"better": ("higher", "lower"), "needs": ("pixels", "features", "nothing")}


def load_plugged_metrics(ours: Collection[str]) -> dict[str, Metric]:
    plugins = load_plugins("printrig.metrics", _admit, {*ours, *_COLUMNS})
    return {name: plugin.offer for name, plugin in plugins.items()}


def _admit(plugin: Plugin) -> Plugin:
    metric = plugin.offer
    _check(metric)
    plugin = replace(plugin, name=metric.name.lower().replace("-", "_"))
    guarded = replace(
        metric,
        name=plugin.name,
        plugin=plugin.package,
        compute=partial(_guarded, plugin, metric.compute, _as_score),
        describe=metric.describe and partial(_guarded, plugin, metric.describe, _as_features),
    )
    return replace(plugin, offer=guarded)


def _check(metric: object) -> None:
    if not isinstance(metric, Metric):
        raise UnfitPlugin(f"it names a {type(metric).__name__}, not a printrig.Metric")
    for key in ("name", "summary", "unit", "citation", "title"):
        if not isinstance(getattr(metric, key), str):
            raise UnfitPlugin(f"its {key} is not text")
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_-]*", metric.name):
        raise UnfitPlugin(f"its name must be a letter and then letters, digits or _, not {metric.name!r}")
    for key, choices in _CHOICES.items():
        if getattr(metric, key) not in choices:
            raise UnfitPlugin(f"its {key} must be one of {', '.join(choices)}, not {getattr(metric, key)!r}")
    for key in ("compute", "describe") if metric.needs == "features" else ("compute",):
        if not callable(getattr(metric, key)):
            raise UnfitPlugin(f"its {key} is not a function")
    json.dumps(dict(metric.options))  # Tasks and caches hold them.


def _guarded(plugin: Plugin, function: Callable[..., Any], accept: Callable[[Any], Any], *given: Any) -> Any:
    try:
        return accept(function(*given))
    except (InputError, MemoryError):
        raise
    except (Exception, SystemExit) as error:
        plugin.warn(f"has a fault, so its value is left out: {describe_fault(error)}")
        raise InputError(f"{plugin} failed ({describe_fault(error)})") from error


def _as_score(answer: object) -> Score:
    import numpy as np

    score = Score(float(answer)) if isinstance(answer, numbers.Real) else answer
    if not isinstance(score, Score):
        raise UnfitPlugin(f"compute gave a {type(answer).__name__}, not a Score or a number")
    damage = None if score.map is None else np.asarray(score.map, np.float32)
    if damage is not None and (damage.ndim != 2 or not damage.size):
        raise UnfitPlugin(f"its map has the shape {damage.shape}, not rows × columns")
    return Score(float(score.value), damage, _as_features(score.details), list(map(str, score.warnings)))


def _as_features(values: object) -> dict[str, Any]:
    from rig.formats.stored import to_json

    if not isinstance(values, dict):
        raise UnfitPlugin(f"it gave a {type(values).__name__} for its features or details, not a dict")
    return json.loads(to_json(values))
