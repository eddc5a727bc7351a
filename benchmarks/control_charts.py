"""The attributes' control charts on simulated nights: false alarms a year, and the shift that is caught."""

import argparse
from collections.abc import Callable

import numpy as np

from pipeline.grading.nightly.sensitivity import PRIOR_FREEDOM
from pipeline.statistics.control_chart import ChartSettings, run_charts

Scatter = Callable[[np.random.Generator, tuple[int, int]], np.ndarray]
_YEAR = 365
_CAUGHT_WITHIN, _CAUGHT_SHARE = 3, 0.9


def normal(rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
    return rng.standard_normal(shape)


def _skewed(rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
    return rng.lognormal(0, 0.2, shape) / np.sqrt(np.expm1(0.04) * np.exp(0.04))


def _heavy_tailed(rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
    return rng.standard_t(5, shape) * np.sqrt(3 / 5)


def _weekly_lots(rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
    lots = np.repeat(rng.standard_normal((shape[0] // 7 + 1, shape[1])), 7, axis=0)[: shape[0]]
    return (lots + rng.standard_normal(shape)) / np.sqrt(2)


def _signals(nights: np.ndarray, prior: float, floor: float) -> np.ndarray:
    """Of charts on which a rise is the fault. The nights' true standard deviation is 1."""
    settings = (np.full(nights.shape[1], each) for each in (floor, np.inf, prior, PRIOR_FREEDOM))
    return run_charts(nights, ChartSettings(*settings)).signal > 0


def false_alarms(charts: int, scatter: Scatter = normal, prior: float = 1, floor: float = 0) -> float:
    """A year, on one chart. An alarm that lasts for several nights is one."""
    signals = _signals(scatter(np.random.default_rng(0), (_YEAR, charts)), prior, floor)
    return np.count_nonzero(signals[1:] & ~signals[:-1]) / charts


def smallest_shift(charts: int, nights_before: int) -> float:
    """In standard deviations: the step that nine charts in ten catch within three nights."""
    nights = normal(np.random.default_rng(1), (nights_before + _CAUGHT_WITHIN, charts))
    step = (np.arange(len(nights)) >= nights_before)[:, None]
    low, high = 0.0, 32.0
    while high - low > 0.05:
        shift = (low + high) / 2
        caught = _signals(nights + shift * step, 1, 0)[nights_before:].any(axis=0).mean()
        low, high = (low, shift) if caught >= _CAUGHT_SHARE else (shift, high)
    return high


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--charts", type=int, default=5000, help="simulated charts for each figure")
    charts = parser.parse_args().charts
    print("Simulated. False alarms in a chart's first year, without a floor and with one of 5 deviations:")
    for label, scatter, prior in (
        ("normal scatter", normal, 1),
        ("normal, three times what the first sheets suggest", normal, 1 / 3),
        ("skewed (lognormal, 20 %)", _skewed, 1),
        ("heavy tails (t with 5 degrees of freedom)", _heavy_tailed, 1),
        ("half the variance from weekly lots", _weekly_lots, 1),
    ):
        rates = (f"{false_alarms(charts, scatter, prior, floor):.3f}" for floor in (0, 5))
        print(f"  {label:52}", *rates)
    print("The smallest step that nine charts in ten catch within three nights, in standard deviations:")
    for nights in (1, 3, 5, 10, 20, 60):
        print(f"  after {nights:2} good nights: {smallest_shift(charts, nights):.1f}")


if __name__ == "__main__":
    main()
