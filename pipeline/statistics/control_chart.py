"""Self-starting control charts (after Hawkins 1987): each night is set against the nights before it.

The limits are prediction limits from Student's t, so they are wide while the scatter is little known. Many
charts run at once, as the columns of an array.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pipeline.statistics.student import coarse, critical_t

FALSE_ALARM_CHANCE = 2e-5
"""Of each of the two rules, on each side of a chart, on one night."""
RUN_NIGHTS = 3
# Learning ends, so that a slow slide cannot take the centre or the limits along.
_CENTRE_NIGHTS, _SCATTER_FREEDOM = 20, 60
_LEAST_FREEDOM = 2
_NIGHTS_TO_OUTWEIGH_ONE_PRIOR = 3
# One wild night must not blind a chart.
_MOST_DEVIATIONS_LEARNT = 4


@dataclass(frozen=True)
class ChartSettings:
    """One entry for each chart."""

    least_rise: np.ndarray
    """A smaller rise never signals. Infinite if a rise is no fault."""
    least_fall: np.ndarray
    prior_deviation: np.ndarray
    """Stands in for the standard deviation of the nights until they show their own."""
    prior_freedom: np.ndarray


class Charts(NamedTuple):
    """Nights × charts. NaN where there is no value, or no limit yet."""

    centre: np.ndarray
    deviation: np.ndarray
    low: np.ndarray
    """The limit for one night. Infinite on a side that is not watched."""
    high: np.ndarray
    signal: np.ndarray
    """1 above the limits, -1 below them, and otherwise 0."""


def run_charts(
    values: np.ndarray,
    settings: ChartSettings,
    periods: np.ndarray | float = 0,
    floors: np.ndarray | float = 0,
) -> Charts:
    """Charts the columns of nights × charts, passing over NaN.

    A new number in `periods` starts a new centre. `floors` raise the least changes night by night.
    A chart signals if a night, or the mean of the last three, is beyond its limit. The signal lasts until a
    night is back within half the limit for three, and no night is learnt from meanwhile.
    """
    order = np.argsort(np.isnan(values), axis=0, kind="stable")
    tables = np.take_along_axis(np.array(np.broadcast_arrays(values, periods, floors)), order[None], 1)
    packed = _run(tables[0], tables[1], tables[2], settings)
    charts = np.empty_like(packed)
    np.put_along_axis(charts, order[None], packed, 1)
    return Charts(*charts)


def _run(values: np.ndarray, periods: np.ndarray, floors: np.ndarray, settings: ChartSettings) -> np.ndarray:
    charts = np.full((len(Charts._fields), *values.shape), np.nan)
    # The rows of a state: nights in the centre, the centre, the sum of squares and its degrees of freedom.
    state, side = np.zeros((4, values.shape[1])), np.zeros(values.shape[1])
    earlier: list[np.ndarray] = []
    least = np.minimum(settings.least_rise, settings.least_fall)
    for night, (value, floor) in enumerate(zip(values, floors, strict=True)):
        goes_on = periods[night] == periods[max(night - 1, 0)]
        state = np.vstack([state[0] * goes_on, state[1:]])
        earlier = [*earlier, state][-RUN_NIGHTS:]
        deviation, factor = _scatter(state, settings)
        one, three = (_reach(state, deviation * factor, nights, floor) for nights in (1, RUN_NIGHTS))
        before, side = side, _side(value - state[1], one, settings)
        side = np.where(
            (side == 0) & (_side(2 * (value - state[1]), three, settings) == before), before, side
        )
        charts[:4, night] = (
            np.where(state[0] > 0, state[1], np.nan),
            np.where(np.isfinite(factor), deviation, np.nan),
            state[1] - np.maximum(one, settings.least_fall),
            state[1] + np.maximum(one, settings.least_rise),
        )
        if (first := night + 1 - RUN_NIGHTS) >= 0:
            # The three are set against the state before them, and unlearnt if they signal.
            start = earlier[0]
            reach = _reach(start, np.multiply(*_scatter(start, settings)), RUN_NIGHTS, floor)
            run = _side(values[first : night + 1].mean(axis=0) - start[1], reach, settings)
            is_run = (periods[first] == periods[night]) & (side == 0) & (run != 0)
            is_run &= run == _side(2 * (value - start[1]), reach, settings)
            side, state = np.where(is_run, run, side), np.where(is_run, start, state)
        is_fault = np.isfinite(np.where(side > 0, settings.least_rise, settings.least_fall)) & (side != 0)
        charts[4, night] = side * is_fault
        # A turn for the better is scatter on its first night. If it stays, it is a new level.
        is_usual = np.isfinite(value) & ~is_fault & ((side == 0) | (side != before))
        most = _MOST_DEVIATIONS_LEARNT * np.where(np.isfinite(factor), deviation, np.inf)
        state = np.where(is_usual, _learnt(state, value, np.maximum(most, least)), state)
    charts[:4, np.isnan(values)] = np.nan
    return charts


def _scatter(state: np.ndarray, settings: ChartSettings) -> tuple[np.ndarray, np.ndarray]:
    """The standard deviation, and the t that goes with it."""
    _, _, squares, own = state
    prior = np.maximum(settings.prior_freedom - own / _NIGHTS_TO_OUTWEIGH_ONE_PRIOR, 0)
    freedom = own + prior
    deviation = np.sqrt((squares + prior * settings.prior_deviation**2) / np.maximum(freedom, 1))
    rungs, places = np.unique(coarse(freedom), return_inverse=True)
    factors = [
        critical_t(1 - 2 * FALSE_ALARM_CHANCE, rung) if rung >= _LEAST_FREEDOM else np.nan
        for rung in rungs.tolist()
    ]
    return deviation, np.array(factors)[places]


def _reach(state: np.ndarray, spread: np.ndarray, nights: int, floor: np.ndarray) -> np.ndarray:
    """How far the mean of so many new nights may lie from the centre."""
    reach = spread * np.sqrt(1 / nights + 1 / np.maximum(state[0], 1))
    return np.where(state[0] > 0, np.maximum(reach, floor), np.nan)


def _side(change: np.ndarray, reach: np.ndarray, settings: ChartSettings) -> np.ndarray:
    """A side that is not watched takes the other's least change."""
    least = np.where(change > 0, settings.least_rise, settings.least_fall)
    least = np.where(np.isinf(least), np.minimum(settings.least_rise, settings.least_fall), least)
    return np.where(abs(change) > np.maximum(reach, least), np.sign(change), 0)


def _learnt(state: np.ndarray, value: np.ndarray, most: np.ndarray) -> np.ndarray:
    count, centre, squares, freedom = state
    change = np.where(count > 0, np.clip(value - centre, -most, most), value - centre)
    moves, widens = count < _CENTRE_NIGHTS, (count > 0) & (freedom < _SCATTER_FREEDOM)
    return np.array(
        [
            count + moves,
            centre + moves * change / (count + 1),
            squares + widens * change**2 * count / (count + 1),
            freedom + widens,
        ]
    )
