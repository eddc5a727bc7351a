"""The registry's entries for the block metrics."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

from pipeline.metrics.metric import Metric, Options, Score

if TYPE_CHECKING:
    from pipeline.metrics.pair import Pair

_OPTIONS: dict[str, Options] = {
    "camera_sharpness": {"block_px": 100, "margin_px": 25, "tolerance_px": 120, "blocks": 5},
    "color_noise": {
        "block_px": 100,
        "margin_px": 25,
        "tolerance_px": 120,
        "blocks": 6,
        "min_luma": 40.0,
        "max_luma": 215.0,
        "cb_weight": 1.0,
        "cr_weight": 1.0,
    },
    "camera_delta_e": {
        "block_px": 50,
        "margin_px": 24,
        "tolerance_px": 50,
        "blocks": 18,
        "chroma_weight": 0.02,
    },
}


def _entry(
    name: str,
    head: str,
    summary: str,
    unit: str,
    equations: str,
    better: Literal["higher", "lower"] = "lower",
) -> Metric:
    def compute(pair: Pair, options: Options) -> Score:
        from pipeline.metrics.camera import block_metrics

        return (
            block_metrics.detail(pair, options)
            if name == "camera_detail"
            else block_metrics.scores(pair, head, options)[name]
        )

    return Metric(
        name=name,
        summary=summary,
        unit=unit,
        better=better,
        needs="pixels",
        citation=f"Nuutinen (2012), {equations}",
        compute=compute,
        options=_OPTIONS[head],
    )


_SHARPNESS, _NOISE, _COLOUR = _OPTIONS

METRICS = (
    _entry(
        _SHARPNESS,
        _SHARPNESS,
        "Energy of the finest diagonal detail in the busiest blocks",
        "level²",
        "eq. 25",
        "higher",
    ),
    _entry(
        "camera_detail",
        _SHARPNESS,
        "camera_sharpness less the noise that the test adds",
        "level²",
        "eq. 25, amended",
        "higher",
    ),
    _entry(_NOISE, _NOISE, "Noise in blocks of even colour: the sum of its two parts", "level", "eq. 20"),
    _entry("color_noise_smooth", _NOISE, "Luma and chroma noise in smooth blocks", "level", "eq. 21"),
    _entry("color_noise_texture", _NOISE, "Chroma noise in textured blocks", "level", "eq. 22"),
    _entry(_COLOUR, _COLOUR, "Mean colour difference on 18 of the scene's colours", "ΔE*ab", "eq. 26"),
    _entry("delta_l", _COLOUR, "Mean size of the lightness difference on those colours", "ΔL*", "eq. 26"),
    _entry("delta_c", _COLOUR, "Mean size of the chroma difference on those colours", "ΔC*ab", "eq. 26"),
    _entry("delta_h", _COLOUR, "Mean size of the hue difference on those colours", "ΔH*ab", "eq. 26"),
)
