"""How a print is compared with its original. This module imports nothing heavy."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from pipeline.metrics.metric import Metric, Options
from pipeline.metrics.registry import find_metric
from rig.errors import InputError

CHANNELS = ("lightness", "luma")
TRANSFORMS = ("auto", "similarity", "affine", "homography")

_RANGES = {
    "width_mm": (1, 10_000),
    "distance_mm": (10, 100_000),
    "pixels_per_degree": (1, 2_000),
    "descreen_mm": (0, 5),
}
_BOOLEANS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How tests are compared with an original. Raises `InputError` for a value that is out of range."""

    aligned: bool = False
    """Compare pixel for pixel: no registration, resampling or descreening."""
    channel: str = "lightness"
    """What grey metrics see: L* × 2.55 (`lightness`), or the encoded grey of their authors (`luma`)."""
    width_mm: float | None = None
    """The printed width of the original. By default it comes from a file's resolution."""
    distance_mm: float = 300.0
    """The viewing distance."""
    pixels_per_degree: float | None = None
    """Overrides what the width and the distance give."""
    descreen_mm: float = 0.2
    """The cut-off wavelength of the descreening. 0 turns it off."""
    transform: str = "auto"
    """What registration fits: `auto`, `similarity`, `affine` or `homography`."""
    options: Mapping[str, Options] = field(default_factory=dict)
    """For each metric's name, the options that differ from its defaults."""

    def __post_init__(self) -> None:
        for name, choices in (("channel", CHANNELS), ("transform", TRANSFORMS)):
            if getattr(self, name) not in choices:
                raise InputError(
                    f"the {name} must be one of {', '.join(choices)}, not {getattr(self, name)!r}"
                )
        for name, (low, high) in _RANGES.items():
            value = getattr(self, name)
            if value is not None and not low <= value <= high:
                raise InputError(f"{name} must be from {low} to {high:,}, not {value:g}")
        checked: dict[str, dict[str, Any]] = {}
        for name, given in self.options.items():
            metric = find_metric(name)
            checked.setdefault(metric.name, {}).update(checked_options(metric, given))
        object.__setattr__(self, "options", checked)

    def options_of(self, metric: Metric) -> dict[str, Any]:
        """All of a metric's options: its defaults, with those that are set here."""
        return {**metric.options, **self.options.get(metric.name, {})}


def checked_options(metric: Metric, given: Options) -> dict[str, Any]:
    """The given options, each in the type of its default. Text is parsed."""
    checked = {}
    for name, value in given.items():
        if name not in metric.options:
            known = ", ".join(metric.options) or "none"
            raise InputError(f"{metric.name} has no option {name!r}", advice=f"Its options: {known}.")
        try:
            checked[name] = _like(metric.options[name], value)
        except (ValueError, TypeError, KeyError, OverflowError):
            raise InputError(
                f"{metric.name}.{name} cannot be {value!r}",
                advice=f"Its default is {metric.options[name]!r}.",
            ) from None
    return checked


def _like(default: Any, value: Any) -> Any:
    if isinstance(default, bool):
        return _BOOLEANS[str(value).lower()]
    if isinstance(default, str):
        return str(value)
    if isinstance(default, tuple | list):
        return tuple(_like(0.0, item) for item in (value.split(",") if isinstance(value, str) else value))
    if default is None and value is None:
        return None
    number = float(value)
    if not math.isfinite(number) or (isinstance(default, int) and not number.is_integer()):
        raise ValueError(value)
    return int(number) if isinstance(default, int) else number
