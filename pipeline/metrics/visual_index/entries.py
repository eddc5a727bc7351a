"""The registry's entries for the attributes of the visual quality index."""

from functools import partial

from pipeline.metrics.metric import Metric, deferred

# Of the original these need only what finds the print, which every features file has.
_entry = partial(Metric, needs="features", describe=lambda picture, options: {})

METRICS: tuple[Metric, ...] = (
    _entry(
        name="vqi_colorfulness",
        summary="Mean plus deviation of chroma, counting only strong colours",
        unit="C*ab",
        better="higher",
        citation="Asikainen (2010), eq. 13",
        compute=deferred("visual_index.vqi_metrics", "colorfulness"),
    ),
    _entry(
        name="vqi_contrast",
        summary="Deviation of lightness, with the light mid-tones flattened",
        unit="L*/100",
        better="higher",
        citation="Asikainen (2010), section 3.5.4",
        compute=deferred("visual_index.vqi_metrics", "contrast"),
    ),
    _entry(
        name="vqi_noise",
        summary="Immerkær's noise of lightness at 150 dpi",
        unit="levels of 255",
        better="lower",
        citation="Asikainen (2010), section 3.5.6",
        compute=deferred("visual_index.vqi_metrics", "noise"),
    ),
    _entry(
        name="vqi_color_difference",
        summary="Hue error at test colours, once their chroma is restored",
        unit="ΔC*ab",
        better="lower",
        citation="Asikainen (2010), eqs. 14-16",
        compute=deferred("visual_index.vqi_metrics", "color_difference"),
        describe=deferred("visual_index.vqi_metrics", "describe_colors"),
        options={"points": ()},
    ),
    Metric(
        name="hasler_colorfulness",
        summary="Spread and mean of the opponent colours of sRGB",
        unit="levels of 255",
        better="higher",
        needs="nothing",
        citation="Hasler and Süsstrunk (2003)",
        compute=deferred("visual_index.vqi_metrics", "hasler"),
    ),
)
