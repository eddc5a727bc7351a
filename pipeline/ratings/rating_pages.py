"""The reports of `fit` and `validate`."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from scipy import stats

from pipeline.ratings.joining import Rated
from pipeline.ratings.model_fitting import Fit
from pipeline.ratings.validation import Performance, Validation
from pipeline.report.page import PALETTE, figure_uri, new_figure, plot_text, write_page
from pipeline.statistics.agreement import panel_error
from pipeline.statistics.regression import least_squares

_MOST_PARTIAL_PLOTS = 12


def _axes(x_label: str, y_label: str, width_in: float = 3.4) -> Axes:
    axes = new_figure(width_in, 2.9).subplots()
    axes.set(xlabel=plot_text(x_label), ylabel=plot_text(y_label))
    axes.locator_params(axis="x", nbins=4)  # Small attributes have long labels.
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def _uri(axes: Axes) -> str:
    assert axes.figure.figure is not None
    return figure_uri(axes.figure.figure)


def _scatter(x: np.ndarray, y: np.ndarray, x_label: str, y_label: str, *, slope: float) -> str:
    axes = _axes(x_label, y_label)
    axes.axline((x.mean(), slope * x.mean()), slope=slope, color="0.7", linewidth=1, zorder=0)
    axes.scatter(x, y, s=16, color=PALETTE[0])
    return _uri(axes)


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
        partial_plots={name: _partial_plot(fit, name) for name in names},
    )


def _partial_plot(fit: Fit, name: str) -> str:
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
        plots={each.metric: _curve_plot(each, rated) for each in validation.metrics},
        observers_plot=_observers_plot(validation, rated),
    )


def _curve_plot(performance: Performance, rated: Rated) -> str:
    axes, scores = _axes(performance.metric, rated.rating_name), performance.scores
    for number, content in enumerate(dict.fromkeys(rated.contents)):
        own = rated.contents == content
        axes.scatter(scores[own], rated.ratings[own], s=14, color=PALETTE[number % len(PALETTE)])
    x = np.linspace(np.nanmin(scores), np.nanmax(scores), 200)
    axes.plot(x, performance.logistic(x), color="0.25", linewidth=1.2)
    return _uri(axes)


def _observers_plot(validation: Validation, rated: Rated) -> str | None:
    worthy = [each for each in validation.metrics if np.isfinite(each.observers_worth)][: len(PALETTE)]
    deviations = rated.deviations[np.isfinite(rated.deviations)]
    if not worthy:
        return None
    axes = _axes("Observers", "RMSE against the whole panel", 6.5)
    counts = np.geomspace(min(1, *(each.observers_worth for each in worthy)), validation.observers, 200)
    axes.plot(counts, panel_error(deviations, validation.observers, counts), color="0.25")
    for each, colour in zip(worthy, PALETTE, strict=False):
        error = panel_error(deviations, validation.observers, np.array(each.observers_worth))
        axes.scatter(each.observers_worth, error, color=colour, zorder=3, label=f" {plot_text(each.metric)}")
    axes.legend(frameon=False)
    return _uri(axes)
