"""A picture of what `transfer` measured."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from pipeline.metrics.transfer.curves import FREQUENCY
from pipeline.report.drawing import PALETTE, Axis, Plot, Series
from pipeline.report.png import plots_png
from pipeline.transfer.measured_curves import Curves
from rig.formats.atomic import write_bytes

_MTF_TITLES = {"spd": "SPD-MTF", "direct": "MTF, direct method"}
_NPS_TITLES = {"spd": "SPD-NPS", "uniform": "NPS of a uniform patch"}


def write_plot(path: Path, curves: Curves) -> None:
    """A PNG."""
    if "mtf" in curves.columns:
        plots = [
            _mtf(curves),
            _powers(curves, {"signal": "scene", "nps": "noise"}, "Power spectra of luminance"),
        ]
    else:
        title = _NPS_TITLES[curves.method]
        plots = [_powers(curves, {"nps": "luminance"}, title)]
        if "nps_l" in curves.columns:
            plots.append(_powers(curves, {"nps_l": "L*", "nps_a": "a*", "nps_b": "b*"}, f"{title} in CIELAB"))
    write_bytes(path, plots_png([replace(plot, x_axis=Axis.over([0, 0.5], steps=5)) for plot in plots]))


def _mtf(curves: Curves) -> Plot:
    series = [Series(np.r_[0, curves.columns[FREQUENCY]], np.r_[1, curves.columns["mtf"]])]
    if mtf50 := curves.figures["mtf50"]:
        series.append(Series([mtf50], [0.5], f"MTF50 = {mtf50:.3f}", PALETTE[1], dot_px=6))
    return Plot.over(series, "cycles/pixel", "MTF", _MTF_TITLES[curves.method], from_zero=True)


def _powers(curves: Curves, labels: dict[str, str], title: str) -> Plot:
    is_positive = all((curves.columns[name] > 0).all() for name in labels)
    scale, prefix = (np.log10, "log₁₀ of ") if is_positive else (np.array, "")
    series = [
        Series.numbered(number, curves.columns[FREQUENCY], scale(curves.columns[name]), label)
        for number, (name, label) in enumerate(labels.items())
    ]
    return Plot.over(series, "cycles/pixel", f"{prefix}value² × pixel²", title)
