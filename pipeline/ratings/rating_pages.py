"""The reports of `fit` and `validate`."""

from itertools import cycle
from pathlib import Path

import numpy as np
from scipy import stats

from pipeline.ratings.joining import Rated
from pipeline.ratings.model_fitting import Fit
from pipeline.ratings.validation import Performance, Validation
from pipeline.report.drawing import GREY, INK, PALETTE, Plot, Series
from pipeline.report.page import write_page
from pipeline.statistics.agreement import panel_error
from pipeline.statistics.regression import least_squares

_MOST_PARTIAL_PLOTS = 12


def _scatter(x: np.ndarray, y: np.ndarray, x_label: str, y_label: str, *, slope: float) -> Plot:
    ends = np.array([x.min(), x.max()])
    return Plot.over([Series(ends, slope * ends, colour=GREY), Series(x, y, dot_px=6)], x_label, y_label)


def write_fit_report(path: Path, fit: Fit) -> None:
    residuals = fit.ratings - fit.fitted.predicted
    standardised = residuals / (residuals.std() or 1)
    expected = stats.norm.ppf((np.arange(len(residuals)) + 0.5) / len(residuals))
    plots = {
        f"Each {fit.leave_out} as predicted without it. Points should follow the line.": _scatter(
            fit.left_out.predicted, fit.ratings, "Predicted", fit.rating, slope=1
        ),
        "Residuals of the fit. A bend or a funnel speaks against a linear model.": _scatter(
            fit.fitted.predicted, standardised, "Fitted", "Standardised residual", slope=0
        ),
        "Normal residuals follow the line.": _scatter(
            expected, np.sort(standardised), "Normal quantile", "Standardised residual", slope=1
        ),
    }
    names = list(fit.columns)[:_MOST_PARTIAL_PLOTS] if len(fit.columns) > 1 else []
    write_page(
        path,
        "fit.html",
        fit=fit,
        plots=plots,
        partial_plots=[_partial_plot(fit, name) for name in names],
    )


def _partial_plot(fit: Fit, name: str) -> Plot:
    others = np.column_stack([values for other, values in fit.columns.items() if other != name])

    def rest(values: np.ndarray) -> np.ndarray:
        intercept, weights = least_squares(others, values)
        return values - intercept - others @ weights

    x, y = rest(fit.columns[name]), rest(fit.ratings)
    return _scatter(x, y, name, fit.rating, slope=float(x @ y / (x @ x or 1)))


def write_validation_report(path: Path, validation: Validation, rated: Rated) -> None:
    contents = [content for content in dict.fromkeys(rated.contents.tolist()) if content]
    write_page(
        path,
        "validation.html",
        validation=validation,
        contents=contents if len(contents) > 1 else [],
        palette=PALETTE,
        plots=[_curve_plot(each, rated) for each in validation.metrics],
        observers_plot=_observers_plot(validation, rated),
    )


def _curve_plot(performance: Performance, rated: Rated) -> Plot:
    scores = performance.scores
    groups = [rated.contents == content for content in dict.fromkeys(rated.contents)]
    dots = [
        Series(scores[own], rated.ratings[own], colour=colour, dot_px=6)
        for own, colour in zip(groups, cycle(PALETTE))
    ]
    x = np.linspace(np.nanmin(scores), np.nanmax(scores), 200)
    curve = Series(x, performance.logistic(x), colour=INK)
    return Plot.over([*dots, curve], performance.metric, rated.rating_name)


def _observers_plot(validation: Validation, rated: Rated) -> Plot | None:
    worthy = [each for each in validation.metrics if np.isfinite(each.observers_worth)][: len(PALETTE)]
    deviations = rated.deviations[np.isfinite(rated.deviations)]
    if not worthy:
        return None
    counts = np.geomspace(min(1, *(each.observers_worth for each in worthy)), validation.observers, 200)
    series = [Series(counts, panel_error(deviations, validation.observers, counts), colour=INK)]
    for each, colour in zip(worthy, PALETTE, strict=False):
        worth = np.array([each.observers_worth])
        error = panel_error(deviations, validation.observers, worth)
        series.append(Series(worth, error, each.metric, colour, dot_px=9))
    return Plot.over(series, "Observers", "RMSE against the whole panel")
