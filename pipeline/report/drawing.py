"""What every plot is made of. `drawing.html` draws one as SVG in a page, and `png.py` as a file."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

# Okabe and Ito's palette, which readers with a colour-vision deficiency can tell apart.
PALETTE = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#f0e442")
INK, GREY = "#404040", "#b3b3b3"
DASHES = ((), (5, 3), (1.5, 2.5))
_MARGIN = 0.03


@dataclass(frozen=True)
class Axis:
    low: float
    high: float
    ticks: list[tuple[float, str]]

    @classmethod
    def over(cls, values: Iterable[float], *, steps: int = 4) -> "Axis":
        """A little wider than the finite values, with ticks at round numbers."""
        finite = [float(value) for value in values if math.isfinite(value)] or [0.0]
        low, high = min(finite), max(finite)
        if high - low <= 1e-6 * abs(high):
            low, high = low - (abs(low) / 20 or 1), high + (abs(high) / 20 or 1)
        low, high = low - _MARGIN * (high - low), high + _MARGIN * (high - low)
        power = 10 ** math.floor(math.log10((high - low) / steps))
        step = next(
            power * size for size in (1, 2, 2.5, 5, 10) if (high - low) / (power * size) <= steps * 1.25
        )
        first, last = math.ceil(low / step), math.floor(high / step)
        return cls(low, high, [(n * step, f"{n * step:z.7g}") for n in range(first, last + 1)])

    def share(self, values: ArrayLike) -> np.ndarray:
        return (np.asarray(values, float) - self.low) / (self.high - self.low)

    def percent(self, value: float) -> float:
        return round(100 * (value - self.low) / (self.high - self.low), 2)


@dataclass(frozen=True)
class Series:
    """A line, which breaks at NaN, or dots. One with a label is listed in the key."""

    x: ArrayLike
    y: ArrayLike
    label: str = ""
    colour: str = PALETTE[0]
    dashes: tuple[float, ...] = ()
    dot_px: float = 0
    """The dots' diameter, or 0 for a line."""

    @classmethod
    def numbered(cls, number: int, x: ArrayLike, y: ArrayLike, label: str) -> "Series":
        """A line whose colour and dashes tell it from those of other numbers."""
        lap, place = divmod(number, len(PALETTE) - 1)  # Yellow lines are lost on white.
        return cls(x, y, label, PALETTE[place], DASHES[lap % len(DASHES)])


@dataclass(frozen=True)
class Plot:
    title: str
    x_axis: Axis
    y_axis: Axis
    series: list[Series]
    x_label: str = ""
    y_label: str = ""

    @classmethod
    def over(
        cls, series: list[Series], x_label: str, y_label: str, title: str = "", *, from_zero: bool = False
    ) -> "Plot":
        """With axes that take in every point."""
        x = np.hstack([each.x for each in series])
        y = np.hstack([each.y for each in series] + [0] * from_zero)
        return cls(title, Axis.over(x), Axis.over(y), series, x_label, y_label)

    def path(self, series: Series) -> str:
        """SVG path data, in thousandths of the plot's area from its top left."""
        x, y = self.x_axis.share(series.x), 1 - self.y_axis.share(series.y)
        points = np.rint(1000 * np.column_stack([x, y]))
        known = np.isfinite(points).all(axis=1)
        places = [f"{across:.0f} {down:.0f}" for across, down in points[known].tolist()]
        if series.dot_px:
            return "".join(f"M{place}h0" for place in dict.fromkeys(places))
        is_joined = np.r_[False, known[:-1]][known]
        return "".join("ML"[joined] + place for joined, place in zip(is_joined.tolist(), places, strict=True))


def hex_colour(srgb: np.ndarray) -> str:
    """Of one encoded colour on 0-1."""
    return "#" + bytes(np.rint(255 * np.clip(srgb, 0, 1)).astype(np.uint8)).hex()
