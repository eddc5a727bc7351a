"""The registry's entries for the attributes of the visual quality index."""

from collections.abc import Callable
from functools import partial
from typing import Any

from pipeline.metrics.metric import Metric


def _in_pairs(name: str) -> Callable[..., Any]:
    def call(*arguments: Any) -> Any:
        from pipeline.metrics.visual_index import vqi_metrics

        return getattr(vqi_metrics, name)(*arguments)

    return call


# Of the original these need only what finds the print, which every features file has.
_entry = partial(Metric, needs="features", describe=lambda picture, options: {})

METRICS: tuple[Metric, ...] = (
    _entry(
        name="vqi_colorfulness",
        summary="Mean plus deviation of chroma, counting only strong colours",
        unit="C*ab",
        better="higher",
        citation="Asikainen (2010), eq. 13",
        compute=_in_pairs("colorfulness"),
    ),
    _entry(
        name="vqi_contrast",
        summary="Deviation of lightness, with the light mid-tones flattened",
        unit="L*/100",
        better="higher",
        citation="Asikainen (2010), section 3.5.4",
        compute=_in_pairs("contrast"),
    ),
    _entry(
        name="vqi_noise",
        summary="Immerkær's noise of lightness at 150 dpi",
        unit="levels of 255",
        better="lower",
        citation="Asikainen (2010), section 3.5.6",
        compute=_in_pairs("noise"),
    ),
    _entry(
        name="vqi_color_difference",
        summary="Hue error at test colours, once their chroma is restored",
        unit="ΔC*ab",
        better="lower",
        citation="Asikainen (2010), eqs. 14-16",
        compute=_in_pairs("color_difference"),
        describe=_in_pairs("describe_colors"),
        options={"points": ()},
    ),
    Metric(
        name="hasler_colorfulness",
        summary="Spread and mean of the opponent colours of sRGB",
        unit="levels of 255",
        better="higher",
        needs="nothing",
        citation="Hasler and Süsstrunk (2003)",
        compute=_in_pairs("hasler"),
    ),
)
