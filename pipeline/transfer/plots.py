"""A picture of what `transfer` measured."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from pipeline.metrics.transfer.curves import FREQUENCY
from pipeline.report.page import PALETTE, figure_png, new_figure
from pipeline.transfer.measured_curves import Curves
from rig.formats.atomic import write_bytes

_MTF_TITLES = {"spd": "SPD-MTF", "direct": "MTF, direct method"}
_NPS_TITLES = {"spd": "SPD-NPS", "uniform": "NPS of a uniform patch"}


def write_plot(path: Path, curves: Curves) -> None:
    """A PNG."""
    columns = curves.columns
    has_two_panels = "mtf" in columns or "nps_l" in columns
    figure = new_figure(9 if has_two_panels else 5, 3.6)
    panels = figure.subplots(1, 1 + has_two_panels, squeeze=False)[0]
    if "mtf" in columns:
        _draw_mtf(panels[0], curves)
        _draw_powers(panels[1], curves, {"signal": "scene", "nps": "noise"}, "Power spectra of luminance")
    else:
        title = _NPS_TITLES[curves.method]
        _draw_powers(panels[0], curves, {"nps": "luminance"}, title)
        if has_two_panels:
            _draw_powers(
                panels[1], curves, {"nps_l": "L*", "nps_a": "a*", "nps_b": "b*"}, f"{title} in CIELAB"
            )
    for panel in panels:
        panel.set(xlabel="cycles/pixel", xlim=(0, 0.5))
        panel.grid(alpha=0.3)
    write_bytes(path, figure_png(figure))


def _draw_mtf(panel: Axes, curves: Curves) -> None:
    panel.plot(np.r_[0, curves.columns[FREQUENCY]], np.r_[1, curves.columns["mtf"]], color=PALETTE[0])
    if mtf50 := curves.figures["mtf50"]:
        panel.plot(mtf50, 0.5, "o", color=PALETTE[1], label=f"MTF50 = {mtf50:.3f}")
        panel.legend()
    panel.set(title=_MTF_TITLES[curves.method], ylabel="MTF", ylim=(0, None))


def _draw_powers(panel: Axes, curves: Curves, labels: dict[str, str], title: str) -> None:
    for (name, label), colour in zip(labels.items(), PALETTE, strict=False):
        panel.plot(curves.columns[FREQUENCY], curves.columns[name], color=colour, label=label)
    if all((curves.columns[name] > 0).all() for name in labels):
        panel.set_yscale("log")
    panel.set(title=title, ylabel="value² × pixel²")
    panel.legend()
