"""What a metric is. This module imports nothing heavy, so that listing the registry is quick."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from importlib import import_module
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    import numpy as np

    from rig.formats.picture import Picture

Options = Mapping[str, Any]


@dataclass
class Score:
    """One metric's answer for one test."""

    value: float
    """In the metric's own unit."""
    map: np.ndarray | None = None
    """Rows × columns over the whole picture, at any resolution. Larger always means more damage."""
    details: dict[str, Any] = field(default_factory=dict)
    """Curves, parts and uncertainties, as values that JSON can hold."""
    warnings: list[str] = field(default_factory=list)

    def __float__(self) -> float:
        return float(self.value)


@dataclass(frozen=True, kw_only=True)
class Metric:
    """A metric's entry in the registry: its name, its unit and source, and how it is computed."""

    name: str
    summary: str
    unit: str
    better: Literal["higher", "lower"]
    """Which direction of the value means a better print."""
    needs: Literal["pixels", "features", "nothing"]
    """What it needs of the original."""
    citation: str
    compute: Callable[[Any, Options], Score]
    """Takes a `Pair`. Gives a finite value, or raises `InputError` with the reason why there is none."""
    describe: Callable[[Picture, Options], dict[str, Any]] | None = None
    """For `needs="features"`: the few numbers of the original that `compute` gets from `Pair.features`."""
    options: Options = field(default_factory=dict)
    """The options that a user may set, with their defaults."""
    version: int = 1
    """Raised whenever the same input gives another value, so that caches and features files go stale."""
    title: str = ""
    """Its plain name in a report. By default it is the summary."""
    added_options: tuple[str, ...] = ()
    """Options that came after the first version. At their defaults they change no value, and no recipe."""
    revised_options: Options = field(default_factory=dict)
    """Better choices than the released defaults. A features file holds them beside those it was asked for."""
    plugin: str = ""
    """The package that adds it, with its version. printrig fills this in, and leaves it empty for its own."""

    def __post_init__(self) -> None:
        if not self.title:
            object.__setattr__(self, "title", self.summary.partition(";")[0])

    def recipe(self, given: Options) -> dict[str, Any]:
        """The options that tell one way of measuring from another, for caches, ranges and features files."""
        return {
            name: value
            for name, value in {**self.options, **given}.items()
            if name not in self.added_options or value != self.options[name]
        }


def deferred(module: str, name: str) -> Callable[..., Any]:
    """A function of a module in `pipeline.metrics`, which is imported only when the function is called."""
    return lambda *arguments: getattr(import_module(f"pipeline.metrics.{module}"), name)(*arguments)
