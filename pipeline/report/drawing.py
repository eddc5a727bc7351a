"""The geometry of plots that templates draw as SVG. They print sharply, and their labels stay text."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from pipeline.report.page import PALETTE

_MARGIN = 0.03
_DASHES = ("none", "5 3", "1.5 2.5")
_COLOURS = PALETTE[:-1]  # Yellow lines are lost on white.


@dataclass(frozen=True)
class Axis:
    low: float
    high: float
    ticks: list[tuple[float, str]]

    @classmethod
    def over(cls, values: Iterable[float], *, steps: int = 4) -> "Axis":
        """A little wider than the values, with ticks at round numbers."""
        low, high = min(values := list(values)), max(values)
        if high - low <= 1e-6 * abs(high):
            low, high = low - (abs(low) / 20 or 1), high + (abs(high) / 20 or 1)
        low, high = low - _MARGIN * (high - low), high + _MARGIN * (high - low)
        power = 10 ** math.floor(math.log10((high - low) / steps))
        step = next(
            power * size for size in (1, 2, 2.5, 5, 10) if (high - low) / (power * size) <= steps * 1.25
        )
        first, last = math.ceil(low / step), math.floor(high / step)
        return cls(low, high, [(n * step, f"{n * step:z.7g}") for n in range(first, last + 1)])

    def percent(self, value: float) -> float:
        return round(100 * (value - self.low) / (self.high - self.low), 2)


@dataclass(frozen=True)
class Line:
    label: str
    x: Sequence[float]
    y: Sequence[float]
    style: int = 0

    @property
    def colour(self) -> str:
        return _COLOURS[self.style % len(_COLOURS)]

    @property
    def dashes(self) -> str:
        return _DASHES[self.style // len(_COLOURS) % len(_DASHES)]


@dataclass(frozen=True)
class LinePlot:
    title: str
    x_axis: Axis
    y_axis: Axis
    lines: list[Line]
    x_label: str = ""
    y_label: str = ""

    def points(self, line: Line) -> list[tuple[float, float]]:
        """In percent of the plot's area, from its top left."""
        return [
            (self.x_axis.percent(x), round(100 - self.y_axis.percent(y), 2))
            for x, y in zip(line.x, line.y, strict=True)
        ]
