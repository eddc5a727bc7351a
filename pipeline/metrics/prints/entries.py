"""The registry's entries for a print's attributes."""

from typing import Literal

from pipeline.metrics.metric import Metric, deferred


def _entry(
    name: str,
    title: str,
    summary: str,
    unit: str,
    better: Literal["higher", "lower"],
    *files: str,
    version: int = 1,
) -> Metric:
    return Metric(
        name=name,
        title=title,
        summary=summary,
        unit=unit,
        better=better,
        needs="pixels",
        citation="printrig, after Fry et al. (2018)" if files else "printrig",
        compute=deferred("prints.print_metrics", name),
        options=dict.fromkeys(files, ""),
        version=version,
    )


_RIG = ("rig_mtf", "rig_noise")

METRICS = (
    _entry(
        "print_acutance",
        "Sharpness",
        "Share of the visible detail's contrast that is kept",
        "ratio",
        "higher",
        "rig_mtf",
    ),
    _entry(
        "print_mtf50",
        "MTF50",
        "Frequency at which the print keeps half the contrast",
        "cycles/mm",
        "higher",
        "rig_mtf",
        version=2,
    ),
    _entry(
        "print_grain",
        "Grain",
        "Visible fine noise in lightness, at standard tones",
        "L*",
        "lower",
        *_RIG,
        version=2,
    ),
    _entry(
        "print_color_grain",
        "Colour grain",
        "Visible fine noise in colour, at standard tones",
        "Δa*b*",
        "lower",
        *_RIG,
        version=2,
    ),
    _entry(
        "print_mottle",
        "Mottle",
        "Blotches in lightness, of 2.5 to 10 mm in wavelength",
        "L*",
        "lower",
        version=2,
    ),
    _entry(
        "print_banding",
        "Banding",
        "Bands that cross the picture, of 0.5 to 25 mm in period",
        "L*",
        "lower",
        version=2,
    ),
    _entry("print_specks", "Specks", "Area of missing ink and dirt", "mm²/m²", "lower"),
    _entry(
        "print_misregistration",
        "Misregistration",
        "Distance between the inks that lie furthest apart",
        "mm",
        "lower",
    ),
    _entry("print_dmax", "Black density", "Visual density of the print's black", "density", "higher"),
    _entry("print_white", "Paper lightness", "Lightness of the bare paper", "L*", "higher"),
    _entry(
        "print_tint", "Paper tint", "Distance of the paper from a neutral or bluish white", "Δa*b*", "lower"
    ),
    _entry("print_chroma", "Chroma", "The print's chroma over the original's", "ratio", "higher"),
    _entry("print_tone", "Tone error", "Departure of the greys from a straight tone curve", "L*", "lower"),
)
