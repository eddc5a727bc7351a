"""Plots as a PNG file. Matplotlib only puts them into pixels: `drawing.py` says what they show."""

import io
from collections.abc import Sequence

from matplotlib.figure import Figure

from pipeline.report.drawing import Plot


def plots_png(plots: Sequence[Plot]) -> bytes:
    """The plots side by side."""
    figure = Figure(figsize=(1 + 4 * len(plots), 3.6), dpi=130, layout="constrained")
    for axes, plot in zip(figure.subplots(1, len(plots), squeeze=False)[0], plots, strict=True):
        for each in plot.series:
            style = "o" if each.dot_px else "--" if each.dashes else "-"
            axes.plot(each.x, each.y, style, color=each.colour, label=each.label, markersize=each.dot_px)
        for drawn, axis in ((axes.xaxis, plot.x_axis), (axes.yaxis, plot.y_axis)):
            drawn.set_ticks([tick for tick, _ in axis.ticks], [label for _, label in axis.ticks])
        axes.set(title=plot.title, xlabel=plot.x_label, ylabel=plot.y_label)
        axes.set(xlim=(plot.x_axis.low, plot.x_axis.high), ylim=(plot.y_axis.low, plot.y_axis.high))
        axes.grid(alpha=0.3)
        if any(each.label for each in plot.series):
            axes.legend()
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png")
    return buffer.getvalue()
