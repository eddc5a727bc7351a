"""Puts a table of measurements into a chart's order."""

import re
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from calibration.charts.layout import Chart
from calibration.charts.locate import ChartFind
from calibration.charts.matching import MIN_PATCHES, as_camera_rgb, match_colours
from rig.errors import InputError
from rig.formats.measurements.patches import Measurements, patch_key

_CLASSIC_SPELLINGS = {"WHITE95": "WHITE", "BLACK2": "BLACK", "NEUTRAL95": "WHITE", "NEUTRAL2": "BLACK"}


@dataclass(frozen=True, eq=False)
class ChartReference:
    """A measurement file's colours, in the order of a chart's patches."""

    rows: np.ndarray
    """For each patch of the chart, its row in the table, or -1 if the table lacks it."""
    lab: np.ndarray
    """NaN for the patches that the table lacks."""
    warnings: list[str]
    rival: "ChartReference | None" = None
    """Another reading of the table, which only a picture of the chart can rule in or out."""

    def settle(self, locate: Callable[[np.ndarray], ChartFind]) -> tuple["ChartReference", ChartFind]:
        """The reading whose Lab `locate` accepts, and its find."""
        try:
            return self, locate(self.lab)
        except InputError:
            if self.rival is not None:
                with suppress(InputError):
                    return self.rival.settle(locate)
            raise

    @property
    def present(self) -> np.ndarray:
        """True for each patch that the table holds."""
        return self.rows >= 0

    def take(self, values: np.ndarray) -> np.ndarray:
        """Any array that has the table's rows, in the chart's order, with NaN for missing patches."""
        return _take(values, self.rows)


def _take(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    taken = np.asarray(values, float)[rows]
    taken[rows < 0] = np.nan
    return taken


def arrange_reference(chart: Chart, measurements: Measurements) -> ChartReference:
    """Puts measurements into a chart's order.

    It matches by name where the names say where a patch is, and otherwise by number or by order. Makers
    disagree on what `B1` or `2` means, so each reading is tried, and the chart's known colours choose.

    Returns each patch's row and Lab. Raises `InputError` if the measurements hold no colours, or cannot be
    placed.
    """
    if measurements.lab is None:
        raise InputError("has no Lab, XYZ or spectra, so it cannot be a chart's reference")
    names = measurements.names or []
    by_name = _readings_by_name(chart, names)
    readings = by_name or _readings_by_order(chart, names, len(measurements))
    if not readings:
        raise InputError(
            f"has {len(measurements)} patches, "
            f"and no names that place them among the {len(chart)} of {chart.name}",
            advice="Check --chart, or name the patches A1, B1, ... with the letter as the column.",
        )
    reference = None
    for how in reversed(_plausible(chart, measurements.lab, readings, is_named=bool(by_name))):
        is_usual = how == next(iter(readings)) or (bool(by_name) and chart.guide_lab is not None)
        reading = _arranged(chart, measurements.lab, readings[how], None if is_usual else how, bool(by_name))
        reference = replace(reading, rival=reference)
    assert reference is not None
    return reference


def _arranged(
    chart: Chart, lab: np.ndarray, rows: np.ndarray, how: str | None, is_named: bool
) -> ChartReference:
    warnings = []
    if how:
        warnings.append(f"the reference does not say where its patches are, and is read {how}")
    if missing := [name for name, row in zip(chart.names, rows, strict=True) if row < 0]:
        listed = ", ".join(missing[:8]) + (", ..." if len(missing) > 8 else "")
        warnings.append(
            f"the reference lacks {len(missing)} of the chart's patches, which are left out: {listed}"
        )
    # Named patches beyond a whole chart are another page of it, as a Passport has.
    if (extra := len(lab) - int(np.sum(rows >= 0))) and (missing or not is_named):
        warnings.append(f"the reference has {extra} more patches than are used for {chart.name}")
    return ChartReference(rows, _take(lab, rows), warnings)


def _plain_name(name: str) -> str:
    """Without a remark in brackets, as in `white 9.5 (.05 D)`, and without punctuation."""
    key = re.sub(r"[\W_]", "", patch_key(name.partition("(")[0])).upper()
    return _CLASSIC_SPELLINGS.get(key, key)


def _cell(name: str) -> tuple[int, int]:
    """The letter and the number of a name like `B3`, `b:03` or `3B`, each from 0. -1 if it is not one."""
    key = _plain_name(name)
    found = re.fullmatch(r"(?P<letters>[A-Z]{1,2})(?P<number>\d{1,3})", key) or re.fullmatch(
        r"(?P<number>\d{1,3})(?P<letters>[A-Z]{1,2})", key
    )
    if not found:
        return -1, -1
    letters = [ord(letter) - 64 for letter in found["letters"].rjust(2, "@")]
    return 26 * letters[0] + letters[1] - 1, int(found["number"]) - 1


def _readings_by_name(chart: Chart, names: list[str]) -> dict[str, np.ndarray]:
    """The readings that place the most patches, each as the table's row for each patch."""
    exact = {patch_key(name): index for index, name in enumerate(chart.names)}
    plain = {_plain_name(name): index for index, name in enumerate(chart.names)}
    cells = [_cell(name) for name in names]

    def place(column: int, row: int) -> int:
        return row * chart.columns + column if 0 <= column < chart.columns and 0 <= row < chart.rows else -1

    places = {
        "by the chart's names": [
            exact.get(patch_key(name), plain.get(_plain_name(name), -1)) for name in names
        ],
        "with the letter as the column": [place(letter, number) for letter, number in cells],
        "with the letter as the row": [place(number, letter) for letter, number in cells],
    }
    counts = {how: len(set(patches) - {-1}) for how, patches in places.items()}
    most = max(counts.values())
    if most < max(min(len(chart), len(names)) / 2, 1):
        return {}
    best = {how: patches for how, patches in places.items() if counts[how] == most}
    for patches in best.values():
        patch, times = Counter(patch for patch in patches if patch >= 0).most_common(1)[0]
        if times > 1:
            return _despite_repeat(chart, patches, names[patches.index(patch)])
    if sum(letter >= 0 for letter, _ in cells) > 2 * most:
        return {}  # These are the cells of a larger chart.
    return _distinct({how: _rows_of(patches, len(chart)) for how, patches in best.items()})


def _despite_repeat(chart: Chart, patches: list[int], name: str) -> dict[str, np.ndarray]:
    """A mistyped name does no harm in a full table whose other names confirm its order."""
    if len(patches) == len(chart):
        for rows in _orders(chart).values():
            if np.mean(np.array(patches)[rows] == np.arange(len(chart))) >= 0.9:
                return {}
    raise InputError(f"names the patch {name!r} more than once", advice="Keep one reading of each patch.")


def _rows_of(patches: list[int], count: int) -> np.ndarray:
    rows, places = np.full(count, -1), np.array(patches)
    rows[places[places >= 0]] = np.flatnonzero(places >= 0)
    return rows


def _orders(chart: Chart) -> dict[str, np.ndarray]:
    column, row = chart.cells.T
    return {"row by row": np.arange(len(chart)), "column by column": column * chart.rows + row}


def _readings_by_order(chart: Chart, names: list[str], count: int) -> dict[str, np.ndarray]:
    """Serial numbers give the order, and may skip patches. Without them, the file's order does."""
    numbers = [int(name) - 1 if re.fullmatch(r"\d{1,6}", name.strip()) else -1 for name in names]
    if numbers and len(set(numbers)) == count and 0 <= min(numbers) <= max(numbers) < len(chart):
        sequence = _rows_of(numbers, len(chart))
    elif count == len(chart):
        sequence = np.arange(count)
    else:
        return {}
    # With no colours to check it by, a short table is more likely to be another chart's.
    if count < len(chart) and chart.guide_lab is None:
        return {}
    return {how: sequence[order] for how, order in _orders(chart).items()}


def _distinct(readings: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    first_of_each = {rows.tobytes(): how for how, rows in reversed(readings.items())}
    return {how: rows for how, rows in readings.items() if how in first_of_each.values()}


def _plausible(
    chart: Chart, lab: np.ndarray, readings: dict[str, np.ndarray], *, is_named: bool
) -> list[str]:
    """The one reading that has the chart's colours, or all of them if those are unknown."""
    guide = chart.guide_lab
    if guide is None or len(chart) < MIN_PATCHES:
        return list(readings)
    rgb = as_camera_rgb(lab)
    matches = {how: match_colours(_take(rgb, rows), guide) for how, rows in readings.items()}
    ranked = sorted(matches, key=lambda how: -matches[how].merit)
    best = matches[ranked[0]]
    if best.count < MIN_PATCHES:
        if is_named and len(readings) == 1:
            return ranked[:1]
    elif not best.holds:
        raise InputError(
            f"does not have the colours of {chart.name}, whether it is read {' or '.join(readings)}"
            if len(readings) > 1
            else f"does not have the colours of {chart.name}",
            advice="Check that it is this chart's reference.",
        )
    elif len(ranked) == 1 or best.merit > matches[ranked[1]].merit + 1:
        return ranked[:1]
    raise InputError(
        f"could be read {' or '.join(ranked[:2])}, and its colours do not tell which",
        advice="Measure more of the chart, or use the patch names of its layout.",
    )
