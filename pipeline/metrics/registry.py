"""Every metric by name. Commands, studies, reports and the docs' table all read this."""

import difflib
from collections.abc import Iterable
from functools import cache
from importlib import import_module

from pipeline.metrics.metric import Metric
from rig.errors import InputError

# Each of these packages has an `entries` module with a tuple called METRICS.
_FAMILIES = ("reduced", "full", "statistical", "blind", "visual_index", "prints", "camera")

PRINT_ATTRIBUTES = ("color_contrast", "graininess", "sharpness")
"""What is measured when no metric is named."""


@cache
def own_metrics() -> dict[str, Metric]:
    families = (import_module(f"pipeline.metrics.{family}.entries") for family in _FAMILIES)
    return {metric.name: metric for family in families for metric in family.METRICS}


@cache
def all_metrics() -> dict[str, Metric]:
    """Every metric by name: ours, and then those of plug-ins. A broken plug-in gives a `PluginWarning`.

    >>> all_metrics()["psnr"].unit
    'dB'
    """
    from pipeline.metrics.plugged_metrics import load_plugged_metrics

    return own_metrics() | load_plugged_metrics(own_metrics())


def find_metric(name: str) -> Metric:
    spelling = name.strip().lower().replace("-", "_")
    # A run that names only our own metrics does not pay for the search for plug-ins. Once it has been
    # made, its dictionary is the registry, since programs put metrics of their own into it.
    is_enough = spelling in own_metrics() and not all_metrics.cache_info().currsize
    metrics = own_metrics() if is_enough else all_metrics()
    if spelling not in metrics:
        guess = "".join(f"Did you mean {near}? " for near in difflib.get_close_matches(spelling, metrics, 1))
        raise InputError(f"there is no metric {name!r}", advice=f"{guess}`printrig metrics` lists them.")
    return metrics[spelling]


def find_metrics(names: Iterable[str]) -> list[Metric]:
    """The named metrics, in order, each once."""
    return list({metric.name: metric for metric in map(find_metric, names)}.values())
