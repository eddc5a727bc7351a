"""True exposure times: ratios fitted from the pixels, on a scale that all brackets share."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BaseModel

_SAME_MARK = 0.004
REPEATABILITY = 0.04
"""How far a shutter's time may stray from one frame to the next at the same mark."""
# fmt: off
_THIRD_STOP_MARKS_S = np.array(
    [30, 25, 20, 15, 13, 10, 8, 6, 5, 4, 3.2, 3, 2.5, 2, 1.6, 1.3, 1, 0.8, 0.6, 0.3]
    + [1 / denominator for denominator in (
        1.3, 1.6, 2, 2.5, 3, 4, 5, 6, 8, 10, 13, 15, 20, 25, 30, 40, 50, 60, 80, 100, 125, 160, 200, 250,
        320, 400, 500, 640, 800, 1000, 1250, 1600, 2000, 2500, 3200, 4000, 5000, 6400, 8000,
    )]
)
# fmt: on
# 1/10, 1/20 and 1/6 are on both dials, and are read as third stops.
_HALF_STOP_MARKS_S = np.array(
    [1 / 6000, 1 / 3000, 1 / 1500, 1 / 750, 1 / 350, 1 / 180, 1 / 90, 1 / 45, 0.7, 1.5]
)


def nominal_time_s(marked_s: float) -> float:
    """The time that a dial's mark stands for: 1/60 is 1/64, and 30 s is 32 s. Other times are not rounded."""
    for steps_per_stop, dial_s in ((3, _THIRD_STOP_MARKS_S), (2, _HALF_STOP_MARKS_S)):
        if np.abs(np.log(dial_s / marked_s)).min() < _SAME_MARK:
            return float(2 ** (np.round(np.log2(marked_s) * steps_per_stop) / steps_per_stop))
    return marked_s


class ShutterTable(BaseModel):
    """What earlier brackets showed of one camera's shutter. A profile carries it, to keep one scale."""

    marked_s: list[float] = []
    true_s: list[float] = []
    follows_marks: bool = False
    """Whether this shutter keeps to its marks, as electronic ones may, and not to powers of two."""

    def lookup(self, marked_s: float) -> float | None:
        """The true time for a marked one, in seconds. None if it is not known."""
        for mark, true in zip(self.marked_s, self.true_s, strict=True):
            if abs(np.log(mark / marked_s)) < _SAME_MARK:
                return true
        return None

    def expected_s(self, marked_s: float) -> float:
        if known_s := self.lookup(marked_s):
            return known_s
        if not self.follows_marks:
            return nominal_time_s(marked_s)
        # The table's scale may date from before the shutter showed that it keeps to its marks.
        return marked_s * (float(np.median(np.divide(self.true_s, self.marked_s))) if self.true_s else 1.0)

    def anchor(
        self, marked_s: Sequence[float], ratios: Sequence[float | None]
    ) -> tuple[np.ndarray, "ShutterTable"]:
        """True times from the ratios between successive frames, and the table with what they add.

        A missing ratio splits the bracket into runs. Marks that the table holds set a run's scale, so that it
        does not depend on the bracket's other frames.
        """
        relative = np.cumprod([1.0, *(ratio or 1.0 for ratio in ratios)])
        runs = np.split(
            np.arange(len(marked_s)), [index + 1 for index, ratio in enumerate(ratios) if ratio is None]
        )
        table, true_s = self.model_copy(deep=True), np.empty(len(marked_s))
        for run in sorted(runs, key=len, reverse=True):
            marks, first_run = [marked_s[index] for index in run], not table.marked_s
            table.follows_marks |= _keeps_to_marks((marks, relative[run]), (table.marked_s, table.true_s))
            known = np.array([table.lookup(mark) is not None for mark in marks])
            factors = np.array([table.expected_s(mark) for mark in marks]) / relative[run]
            if known.any():
                # Known marks that disagree mean an unsteady light, which the longest frame averages best.
                factors = (
                    factors[known][-1:] if np.ptp(np.log(factors[known])) > REPEATABILITY else factors[known]
                )
            true_s[run] = relative[run] * np.median(factors)
            for mark, true in zip(marks, true_s[run].tolist(), strict=True):
                if (first_run or known.any()) and table.lookup(mark) is None:
                    table.marked_s.append(mark)
                    table.true_s.append(true)
        return true_s, table


def _keeps_to_marks(*series: tuple[Sequence[float], ArrayLike]) -> bool:
    """Whether marks explain the true times far better than nominal ones do, each series on its own scale."""
    from_marks = from_nominal = 0.0
    for marked_s, relative in series:
        if marked_s:
            from_marks += np.std(np.log(np.divide(relative, marked_s)))
            from_nominal += np.std(np.log(np.divide(relative, [nominal_time_s(mark) for mark in marked_s])))
    return bool(from_marks + 0.002 < from_nominal / 2)
