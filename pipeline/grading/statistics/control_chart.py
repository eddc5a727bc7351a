"""Self-starting control charts (after Hawkins 1987): each night is set against the nights before it.

The limits are prediction limits from Student's t, so they are wide while the scatter is little known. Many
charts run at once, as the columns of an array.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pipeline.grading.statistics.student import coarse, critical_t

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


def run_charts(values: np.ndarray, settings: ChartSettings, periods: np.ndarray | None = None) -> Charts:
    """Charts the columns of nights × charts, passing over NaN. A new number in `periods` is a new centre.

    A chart signals if a night, or the mean of the last three, is beyond its limit. The signal lasts until a
    night is back within half the limit for three, and no night is learnt from meanwhile.
    """
    order = np.argsort(np.isnan(values), axis=0, kind="stable")
    periods = np.zeros(values.shape) if periods is None else periods
    packed = _run(np.take_along_axis(values, order, 0), np.take_along_axis(periods, order, 0), settings)
    charts = np.empty_like(packed)
    np.put_along_axis(charts, order[None], packed, 1)
    return Charts(*charts)


def _run(values: np.ndarray, periods: np.ndarray, settings: ChartSettings) -> np.ndarray:
    charts = np.full((len(Charts._fields), *values.shape), np.nan)
    # The rows of a state: nights in the centre, the centre, the sum of squares and its degrees of freedom.
    state, earlier = np.zeros((4, values.shape[1])), []
    side, least = np.zeros(values.shape[1]), np.minimum(settings.least_rise, settings.least_fall)
    for night, value in enumerate(values):
        goes_on = periods[night] == periods[max(night - 1, 0)]
        state = np.vstack([state[0] * goes_on, state[1:]])
        earlier = [*earlier, state][-RUN_NIGHTS:]
        deviation, factor = _scatter(state, settings)
        change, one = value - state[1], _reach(state, deviation * factor, 1)
        lasting = _side(2 * change, _reach(state, deviation * factor, RUN_NIGHTS), settings, least)
        before, side = side, _side(change, one, settings, least)
        side = np.where((side == 0) & (lasting == before), before, side)
        charts[:4, night] = (
            np.where(state[0] > 0, state[1], np.nan),
            np.where(np.isfinite(factor), deviation, np.nan),
            state[1] - np.maximum(one, settings.least_fall),
            state[1] + np.maximum(one, settings.least_rise),
        )
        if len(earlier) == RUN_NIGHTS:
            start, first = earlier[0], night + 1 - RUN_NIGHTS
            reach = _reach(start, np.multiply(*_scatter(start, settings)), RUN_NIGHTS)
            run = _side(values[first : night + 1].mean(axis=0) - start[1], reach, settings, least)
            is_run = (periods[first] == periods[night]) & (side == 0) & (run != 0)
            is_run &= run == _side(2 * (value - start[1]), reach, settings, least)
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


def _reach(state: np.ndarray, spread: np.ndarray, nights: int) -> np.ndarray:
    """How far the mean of so many new nights may lie from the centre."""
    return np.where(state[0] > 0, spread * np.sqrt(1 / nights + 1 / np.maximum(state[0], 1)), np.nan)


def _side(change: np.ndarray, reach: np.ndarray, settings: ChartSettings, least: np.ndarray) -> np.ndarray:
    floor = np.where(change > 0, settings.least_rise, settings.least_fall)
    return np.where(
        abs(change) > np.maximum(reach, np.where(np.isinf(floor), least, floor)), np.sign(change), 0
    )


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
