"""The control charts, against closed forms and simulated years."""

import numpy as np
import pytest
from scipy import stats

from benchmarks.control_charts import false_alarms, smallest_shift
from pipeline.statistics.control_chart import FALSE_ALARM_CHANCE, ChartSettings, run_charts


def chart(values, prior_freedom=6, floor=0.0):
    settings = ChartSettings(*(np.array([each]) for each in (floor, np.inf, 1.0, prior_freedom)))
    return type(found := run_charts(np.array(values, float)[:, None], settings))(
        *(each[:, 0] for each in found)
    )


def test_the_limit_is_the_prediction_limit_of_the_nights_before():
    nights = np.random.default_rng(0).normal(5, 1, 11)
    reach = stats.t.isf(FALSE_ALARM_CHANCE, 10) * nights.std(ddof=1) * np.sqrt(1 + 1 / 11)
    assert chart([*nights, 5], prior_freedom=0).high[-1] == pytest.approx(nights.mean() + reach, rel=1e-4)


def test_nights_without_a_value_change_nothing():
    nights = np.random.default_rng(1).normal(0, 1, 12)
    gapped = chart(np.insert(nights, [0, 3, 3, 9], np.nan))
    assert gapped.high[np.isfinite(gapped.high)] == pytest.approx(chart(nights).high[1:])


def test_a_slow_slide_does_not_take_the_limits_along():
    nights = np.random.default_rng(2).normal(0, 1, 300) + np.maximum(np.arange(300) - 60, 0) / 30
    assert chart(nights).signal[-30:].all()


def test_a_lasting_improvement_does_not_blind_the_chart():
    nights = np.random.default_rng(3).normal(0, 1, 70) - 30 * (np.arange(70) >= 25)
    found = chart([*nights, 8])
    assert found.signal.tolist() == [0] * 70 + [1]


def test_false_alarms_are_rare_and_a_shift_is_caught():
    assert false_alarms(1000) < 0.03
    assert smallest_shift(300, 60) < 4.3
