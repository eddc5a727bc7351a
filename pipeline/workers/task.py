"""One sample's work, as it travels to a worker and back. This module imports nothing heavy."""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, field
from typing import Any

from rig.version import __version__


@dataclass(frozen=True)
class Task:
    paths: dict[str, str]
    """The `test` and the `original`; and a `profile` and a `flat`, if the test must be digitized."""
    hashes: dict[str, str]
    """What each of those must hold."""
    settings: dict[str, Any]
    metrics: list[str]
    software: str = __version__
    places: list[str] = field(default_factory=list)
    """The metrics whose worst place is to be cut out."""


@dataclass
class Outcome:
    scores: dict[str, dict[str, Any]] = field(default_factory=dict)
    """For each metric: its `value`, `details` and `warnings`, or its `failure`."""
    passing: list[str] = field(default_factory=list)
    """Metrics whose failure may not recur, such as a crash or a full disk. These are not cached."""
    facts: dict[str, Any] = field(default_factory=dict)
    """What the file says of itself, and where the print was found."""
    crops: dict[str, str] = field(default_factory=dict)
    original_crops: dict[str, str] = field(default_factory=dict)
    places: dict[str, dict[str, Any]] = field(default_factory=dict)
    """For each of the task's `places` that has a map: what `draw_place` gives."""

    @classmethod
    def of_failure(cls, metrics: Sequence[str], cause: str, *, is_passing: bool = True) -> "Outcome":
        return cls({name: {"failure": cause} for name in metrics}, list(metrics) if is_passing else [])


Outcomes = Generator[tuple[int, Outcome], None, None]
Runner = Callable[[Sequence[Task]], Outcomes]
"""Gives each task's index and outcome, in the order in which they finish."""
