"""Tells a spreadsheet's own means, sums and spreads from its data, by the numbers.

A row is a summary if it is one statistic of the other rows, column by column, to the digits that it is
written with, and chance does not explain that. A label such as "Mean" only lowers the proof that is needed.
Columns are judged by the same code, as the rows of the transposed table.
"""

import math
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import groupby
from typing import Literal

import numpy as np

from rig.formats.text import is_missing, parse_number

_STATISTIC_WORDS = re.compile(
    r"(?i)(?<![^\W_])(mean|means|average|avg|ave|d?mos|median[ae]?|médiane|totals?|subtotal|totale|totaal|"
    r"std\W?dev\w*|st\W*dev\w*|standard (deviation|error)|variance|mittel(wert)?|durchschnitt|summe|gesamt|"
    r"(standardabweichung|stabw)|moyenne|somme|[ée]cart.type|m[eé]dia|promedio|suma|somma|soma|desviación|"
    r"gemiddelde?|keskiarvo|keskihajonta|yhteensä|medel(värde)?|summa|średnia|průměr|среднее|сумма|итого)"
    r"(?![^\W_])|平均|合計|合计|总计|標準偏差|标准差|평균|합계"
)
# These are people's names and initials too.
_SHORT_WORDS = re.compile(r"(?i)\W*(sum|min(imum)?|max(imum)?|s\.?d|std|sem?|var|mw|n|count|range|ø|σ)\W*")
_QUALIFIERS = re.compile(
    r"(?i)(?:\W|\d|of|all|the|grand|overall|panel|observers?|ratings?|scores?|values?|n|[值値])*+"
)
_ORDER_STATISTICS = ("median", "minimum", "maximum")
# These change with each row, so a match also shows where the data end.
_PINNING = ("mean", "sum", "standard deviation")
_EDGE_ROWS = 10
_MOST_COLUMNS = 24
_SURE = 1e-3
_POSSIBLE = 0.02


@dataclass
class Summaries:
    """Indices of rows, each with the end of a sentence about it."""

    left_out: dict[int, str] = field(default_factory=dict)
    doubtful: dict[int, str] = field(default_factory=dict)

    def warnings(self, name: Callable[[int], str]) -> list[str]:
        """One for each row, up to a few. `name` says how the user knows a row."""
        texts = []
        for verb, found in (("left out", self.left_out), ("kept", self.doubtful)):
            texts += [f"{name(row)} was {verb}{found[row]}" for row in sorted(found)[:_EDGE_ROWS]]
            if len(found) > _EDGE_ROWS:
                texts.append(f"{len(found) - _EDGE_ROWS:,} more of that kind were {verb}")
        return texts


def names_a_statistic(label: str) -> bool:
    """Whether a label is one such as "Mean" or "SD", which may also be the name of something real."""
    rest, words = _STATISTIC_WORDS.subn("", label)
    return bool(_SHORT_WORDS.fullmatch(label) or (words and _QUALIFIERS.fullmatch(rest)))


def find_summaries(rows: Sequence[Sequence[str]], *, only: Sequence[int] | None = None) -> Summaries:
    """The rows, all of one width, that sum up others: at the foot, at the head, or under each group.

    With `only`, just those rows are judged, against all the rest.
    """
    if len(rows) < 3:
        return Summaries()
    search = _Search(rows)
    if not search.columns:
        return Summaries()
    if only is not None:
        body = np.setdiff1d(np.arange(len(rows)), only)
        for row in only:
            search.judge(row, body)
        return search.found
    search.under_groups()
    search.at_edge(search.remaining()[::-1])
    search.at_edge(search.remaining(), needs_a_sign=True)
    for row in search.found.left_out:
        search.found.doubtful.pop(row, None)
    return search.found


def _floats(cells: list[str]) -> np.ndarray:
    with suppress(ValueError):
        return np.array(cells, dtype=float)
    return np.array([parse_number(cell) for cell in cells], dtype=float)


def _last_place(cell: str) -> float:
    """The value of the last digit that is written: 0.01 for `3.25`."""
    written = re.search(r"(?:[.,](\d{1,99}))?(?:[eE]([+-]?\d\d?))?\W*$", cell[-120:])
    return 10.0 ** (int(written[2] or 0) - len(written[1] or "")) if written else 1.0


class _Column:
    """The numbers of one column in the rows that may be summed up, in rising order."""

    def __init__(self, values: np.ndarray) -> None:
        self.values, self.spread = values, float(values[-1] - values[0])
        self.is_whole = not (values % 1).any()
        self.digits = digits = next((n for n in range(7) if np.array_equal(values, values.round(n))), None)
        # They may have been rounded after a statistic of them was computed.
        self.rounding = 0 if not digits else min(10.0**-digits / 2, self.spread / 100)
        self.statistics = self._statistics()

    def _statistics(self) -> dict[str, list[float]]:
        """Each statistic, in the forms that spreadsheets give it."""
        from scipy.special import stdtrit

        values, count = self.values, len(self.values)
        mean = float(values.sum()) / count
        squares = float(np.square(values - mean).sum())
        variances = [squares / (count - 1), squares / count]
        deviations = [math.sqrt(variance) for variance in variances]
        error = deviations[0] / math.sqrt(count)
        variation = deviations[0] / mean if abs(mean) > 1e-100 else math.inf
        return {
            "mean": [mean],
            "sum": [mean * count],
            "standard deviation": deviations,
            "median": [float(values[count // 2] + values[(count - 1) // 2]) / 2],
            "minimum": [float(values[0])],
            "maximum": [float(values[-1])],
            "variance": variances,
            "standard error": [error, deviations[1] / math.sqrt(count)],
            "confidence interval": [1.96 * error, float(stdtrit(count - 1, 0.975)) * error],
            "coefficient of variation": [variation, 100 * variation],
            "range": [self.spread],
            "count": [count],
        }


class _Cell:
    """One number of the row that is judged."""

    def __init__(self, text: str, value: float, column: _Column) -> None:
        self.value, self.column, self.place = value, column, _last_place(text)
        reach = column.spread + 1
        is_far_off = not column.values[0] - reach <= value <= column.values[-1] + reach
        self.is_foreign = is_far_off or (column.is_whole and bool(value % 1))

    def equals(self, statistic: str, loosely: bool = False) -> bool:
        """Loosely is for numbers that were cut short, or computed before a late change to the data."""
        column, slack = self.column, self.place / 2
        if statistic not in _ORDER_STATISTICS:
            slack += column.rounding * (math.sqrt(len(column.values)) if statistic == "sum" else 1)
        if loosely:
            slack = max(2 * slack, column.spread / 4)
        return any(
            abs(self.value - each) <= slack * 1.000001 + 1e-12 for each in column.statistics[statistic]
        )

    def chance(self) -> float:
        """Roughly, how often a real row would have this value."""
        column = self.column
        span = max(column.spread, abs(self.value - column.statistics["median"][0]), self.place)
        alike = np.mean(np.abs(column.values - self.value) <= self.place / 2)
        # Round numbers meet by chance, however many zeros follow them.
        is_round = column.digits is not None and self.value == round(self.value, column.digits)
        place = max(self.place, 10.0 ** -(column.digits or 0)) if is_round else self.place
        return float(max(alike, min(place / span, 1) * (0.02 if self.is_foreign else 1), 1e-6))


class _Search:
    def __init__(self, rows: Sequence[Sequence[str]]) -> None:
        self.rows, self.found = rows, Summaries()
        sample = rows[:: max(1, len(rows) // 50)]
        numeric, self.worded = [], []
        for column in range(len(rows[0])):
            cells = [row[column] for row in sample if not is_missing(row[column])]
            if 2 * sum(parse_number(cell) is not None for cell in cells) > len(cells):
                numeric.append(column)
            elif cells:
                self.worded.append(column)
        self.columns = numeric[:: math.ceil(len(numeric) / _MOST_COLUMNS) or 1]
        values = np.array([_floats([row[column] for row in rows]) for column in self.columns], ndmin=2).T
        self.values = np.where(np.abs(values) < 1e100, values, np.nan)
        self._body: np.ndarray | None = None
        self._columns: list[_Column | None] = []
        # A label may stand in a column of running numbers.
        self.labelled = sorted({0, *self.worded[:4]})

    def remaining(self) -> np.ndarray:
        return np.setdiff1d(np.arange(len(self.rows)), list(self.found.left_out))

    def words(self, row: int) -> list[str]:
        cells = (self.rows[row][column] for column in self.labelled)
        return [cell for cell in cells if not is_missing(cell) and parse_number(cell) is None]

    def under_groups(self) -> None:
        """Rows that stand out, each against the stretch of rows above it."""
        fractional = self.values % 1 > 0
        mostly_whole = fractional.mean(axis=0) <= 1 / 3
        stands_out = (fractional[:, mostly_whole].sum(axis=1) > 1) | [
            self._has_a_sign(r) for r in self.remaining()
        ]
        section = np.arange(0)
        for is_marked, group in groupby(range(len(self.rows)), stands_out.__getitem__):
            rows = list(group)
            if not is_marked:
                section = np.array(rows)
            elif len(rows) <= _EDGE_ROWS:
                self._judge_block(rows, section, needs_a_sign=True)

    def _has_a_sign(self, row: int) -> bool:
        cells = [self.rows[row][column] for column in self.labelled]
        named = (
            _STATISTIC_WORDS.search(cell) or _SHORT_WORDS.fullmatch(cell) for cell in cells if len(cell) < 60
        )
        return not any(cells) or any(named)

    def at_edge(self, order: np.ndarray, needs_a_sign: bool = False) -> None:
        """The first rows of `order`. How many of them are not data is unknown, so each count is tried."""
        for count in range(min(_EDGE_ROWS, len(order) - 2), 0, -1):
            block = order[:count][::-1].tolist()
            if self._judge_block(block, order[count:], needs_a_sign):
                return

    def _judge_block(self, block: list[int], body: np.ndarray, needs_a_sign: bool = False) -> bool:
        """The row next to the body must be a statistic of it. Beside a summary, others need less proof."""
        first = block[0]
        is_found = self.judge(first, body, needs_a_sign=needs_a_sign)
        if not is_found and self._best_match(self._cells(first, body))[0]:
            is_found = first - 1 in self.found.left_out or any(
                self._best_match(self._cells(row, body))[0] in _PINNING and self.judge(row, body)
                for row in block[1:]
            )
        if is_found:
            for row in block:
                if row not in self.found.left_out:
                    self.judge(row, body, beside_summary=True)
        return is_found

    def judge(
        self, row: int, body: np.ndarray, *, beside_summary: bool = False, needs_a_sign: bool = False
    ) -> bool:
        """Records whether a row sums up `body`. `needs_a_sign` is for places where summaries are rare."""
        if not (cells := self._cells(row, body)):
            return False
        statistic, chance = self._best_match(cells)
        if not (statistic or beside_summary or self._has_a_sign(row)):
            return False
        label, kind = self._label(row, body)
        is_foreign = 2 * sum(cell.is_foreign for cell in cells) >= len(cells) and len(body) * len(cells) >= 8
        if not statistic:
            if kind == "statistic" and not _SHORT_WORDS.fullmatch(label):
                statistic = self._loose_match(cells)
            is_summary = bool(statistic) or (beside_summary and is_foreign and kind != "series")
        elif kind in ("statistic", "blank"):
            is_summary = chance < 1
        elif beside_summary and kind != "series":
            is_summary = chance < _POSSIBLE or is_foreign
        elif kind == "series" or needs_a_sign or statistic in _ORDER_STATISTICS:
            is_summary = chance < _SURE**2 and is_foreign
        elif len(body) == 2 and not any(cell.is_foreign for cell in cells):
            is_summary = False  # the third step of a ramp is the mean or the sum of the first two
        else:
            is_summary = chance < (_POSSIBLE if _STATISTIC_WORDS.search(label) else _SURE)
        if is_summary:
            what = f"the {statistic}" if statistic else "a summary"
            self.found.left_out[row] = f": it is {what} of the others"
        elif not statistic and kind == "statistic" and not _SHORT_WORDS.fullmatch(label):
            self.found.doubtful[row] = ", since its numbers are no summary of the others"
        elif (
            statistic in ("mean", "sum")
            and chance < _POSSIBLE
            and kind == "name"
            and row == len(self.rows) - 1
        ):
            self.found.doubtful[row] = (
                f", but it equals the {statistic} of the others: delete it if it is that"
            )
        return is_summary

    def _label(
        self, row: int, body: np.ndarray
    ) -> tuple[str, Literal["blank", "series", "statistic", "name"]]:
        """The words of a row that no other has. `Obs 9` after `Obs 8` continues a series, as numbers do."""
        words = self.words(row)
        usual = {word for other in body[:: max(1, len(body) // 200)] for word in self.words(other)}
        if not words:
            return "", "blank" if usual or not self.rows[row][0] else "series"
        new = [word for word in words if word not in usual]
        shapes = {re.sub(r"\d+", "0", word) for word in usual}
        if new and all(re.sub(r"\d+", "0", word) in shapes for word in new):
            return " ".join(new), "series"
        return " ".join(new), "statistic" if names_a_statistic(" ".join(new)) else "name"

    def _cells(self, row: int, body: np.ndarray) -> list[_Cell]:
        if body is not self._body:
            self._body, self._columns = body, []
            for values in self.values[body].T:
                known = np.sort(values[np.isfinite(values)])
                self._columns.append(_Column(known) if len(known) >= 2 else None)
        cells = {}
        for index, value, column in zip(self.columns, self.values[row].tolist(), self._columns, strict=True):
            if column and math.isfinite(value):
                # The channels of a grey ramp, or the bands of flat spectra, are one piece of evidence.
                cells[value, column.values.tobytes()] = _Cell(self.rows[row][index], value, column)
        return list(cells.values())

    @staticmethod
    def _best_match(cells: list[_Cell]) -> tuple[str, float]:
        """The statistic that the cells are, and the chance of that. One in eight may be something else."""
        if not cells:
            return "", 1.0
        matches = {name: [cell for cell in cells if cell.equals(name)] for name in cells[0].column.statistics}
        name = max(matches, key=lambda name: len(matches[name]))
        if len(matches[name]) < len(cells) - len(cells) // 8:
            return "", 1.0
        return name, math.prod(cell.chance() for cell in matches[name])

    @staticmethod
    def _loose_match(cells: list[_Cell]) -> str:
        return next((name for name in _PINNING if all(cell.equals(name, loosely=True) for cell in cells)), "")
