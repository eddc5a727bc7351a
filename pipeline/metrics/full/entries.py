"""The registry's entries for the full-reference metrics."""

from __future__ import annotations

import math
from functools import partial
from typing import TYPE_CHECKING

import pipeline.metrics.full as full
from pipeline.metrics.metric import Metric, Options, Score

if TYPE_CHECKING:
    import numpy as np

    from pipeline.metrics.full.information import Fidelity
    from pipeline.metrics.pair import Pair
    from rig.formats.picture import Picture


def _labs(pair: Pair) -> tuple[np.ndarray, np.ndarray]:
    original, test = pair.compared
    return original.lab, test.lab


def _pixels_per_degree(pair: Pair) -> float | None:
    """None for aligned files with no stated size or viewing: each author's own conditions then apply."""
    settings = pair.settings
    stated = (
        settings.pixels_per_degree or settings.width_mm or settings.distance_mm != type(settings).distance_mm
    )
    return pair.pixels_per_degree * pair.compared_zoom if stated or not settings.aligned else None


def _seen_at(score: Score, **conditions: float) -> Score:
    score.details |= conditions
    return score


def _field_of_view_deg(columns: int, pixels_per_degree: float) -> float:
    return math.degrees(2 * math.atan(math.radians(columns / pixels_per_degree) / 2))


def _psnr(pair: Pair, options: Options) -> Score:
    return full.psnr(
        *((picture.rgb for picture in pair.compared) if options["rgb"] else pair.grey), data_range=255
    )


def _fidelity(pair: Pair) -> Fidelity:
    from pipeline.metrics.full.information import fidelity

    return pair.memo("fidelity", lambda: fidelity(*pair.grey))


def _nqm(pair: Pair, options: Options) -> Score:
    from pipeline.metrics.full.noise_quality import VIEW_ANGLE_DEG

    pixels = _pixels_per_degree(pair)
    angle = pair.grey[0].shape[1] / pixels if pixels else VIEW_ANGLE_DEG
    return _seen_at(full.nqm(*pair.grey, view_angle_deg=angle, data_range=255), view_angle_deg=angle)


def _on_black(picture: Picture) -> np.ndarray:
    """PDiff's program multiplies by alpha, whereas our reader lays an image on white."""
    from rig.formats.picture import full_scale

    if picture.alpha is None:
        return picture.rgb
    return picture.rgb - 255 * (1 - picture.alpha / full_scale(picture.alpha.dtype))


def _pdiff(pair: Pair, options: Options) -> Score:
    from pipeline.metrics.full.perceptual_difference import FIELD_OF_VIEW_DEG

    (original, test), pixels = pair.compared, _pixels_per_degree(pair)
    field = _field_of_view_deg(original.shape[1], pixels) if pixels else FIELD_OF_VIEW_DEG
    score = full.pdiff(
        _on_black(original), _on_black(test), field_of_view_deg=field, data_range=255, **options
    )
    return _seen_at(score, field_of_view_deg=field)


def _hdr_vdp(pair: Pair, options: Options) -> Score:
    from pipeline.metrics.full.visible_difference import DISTANCE_M, PIXELS_PER_DEGREE, display_luminance

    x, y = (display_luminance(grey, pair.settings.channel) for grey in pair.grey)
    pixels = _pixels_per_degree(pair)
    viewing = {
        "pixels_per_degree": pixels or PIXELS_PER_DEGREE,
        "distance_m": pair.settings.distance_mm / 1000 if pixels else DISTANCE_M,
    }
    return _seen_at(full.hdr_vdp(x, y, **viewing), **viewing)


def _s_cielab(pair: Pair, options: Options) -> Score:
    from pipeline.metrics.full.spatial_cielab import PIXELS_PER_DEGREE

    pixels = _pixels_per_degree(pair) or PIXELS_PER_DEGREE
    return _seen_at(full.s_cielab(*_labs(pair), pixels_per_degree=pixels), pixels_per_degree=pixels)


_entry = partial(Metric, needs="pixels")
_FUZZY = "after Van der Weken, Nachtegael and Kerre (2004, 2007)"


def _fuzzy_combined(blocks: str, histograms: str) -> Metric:
    return _entry(
        name=f"fuzzy_{blocks}_{histograms}",
        summary=f"Fuzzy similarity in Lab: {blocks} of blocks times {histograms} of histograms",
        unit="",
        better="higher",
        citation=_FUZZY,
        compute=lambda pair, _: full.fuzzy_combined(*_labs(pair), blocks=blocks, histograms=histograms),
    )


METRICS: tuple[Metric, ...] = (
    _entry(
        name="psnr",
        summary="Peak signal-to-noise ratio, at most 100",
        unit="dB",
        better="higher",
        citation="Eerola et al. (2010)",
        compute=_psnr,
        options={"rgb": False},
    ),
    _entry(
        name="lab_mse",
        summary="Mean squared distance in CIELAB",
        unit="ΔE*ab²",
        better="lower",
        citation="Eerola et al. (2010)",
        compute=lambda pair, _: full.lab_mse(*_labs(pair)),
    ),
    _entry(
        name="delta_e00",
        title="Colour error",
        summary="Mean CIEDE2000 colour difference",
        unit="ΔE00",
        better="lower",
        citation="Sharma, Wu and Dalal (2005)",
        compute=lambda pair, _: full.delta_e00(*_labs(pair)),
    ),
    _entry(
        name="s_cielab",
        summary="Mean colour difference after the eye's blur",
        unit="ΔE*ab",
        better="lower",
        citation="Zhang and Wandell (1996)",
        compute=_s_cielab,
    ),
    _entry(
        name="uqi",
        summary="Universal quality index",
        unit="",
        better="higher",
        citation="Wang and Bovik (2002)",
        compute=lambda pair, _: full.uqi(*pair.grey),
    ),
    _entry(
        name="ssim",
        summary="Structural similarity",
        unit="",
        better="higher",
        citation="Wang, Bovik, Sheikh and Simoncelli (2004)",
        compute=lambda pair, options: full.ssim(*pair.grey, data_range=255, **options),
        options={"downsample": False},
    ),
    _entry(
        name="ms_ssim",
        summary="Structural similarity over five scales",
        unit="",
        better="higher",
        citation="Wang, Simoncelli and Bovik (2003)",
        compute=lambda pair, _: full.ms_ssim(*pair.grey, data_range=255),
    ),
    _entry(
        name="ifc",
        summary="Information that the test shares with the original",
        unit="bits/pixel",
        better="higher",
        citation="Sheikh, Bovik and de Veciana (2005)",
        compute=lambda pair, _: _fidelity(pair).ifc,
    ),
    _entry(
        name="vif",
        summary="Share of the original's visual information that is kept",
        unit="",
        better="higher",
        citation="Sheikh and Bovik (2006)",
        compute=lambda pair, _: _fidelity(pair).vif,
    ),
    _entry(
        name="nqm",
        summary="Signal-to-noise ratio of what is visible, at most 100",
        unit="dB",
        better="higher",
        citation="Damera-Venkata et al. (2000)",
        compute=_nqm,
    ),
    _entry(
        name="pdiff",
        summary="Count of pixels that differ visibly",
        unit="pixels",
        better="lower",
        citation="Yee (2004)",
        compute=_pdiff,
        options={"color": True, "swap_red_blue": True},
    ),
    _entry(
        name="hdr_vdp",
        summary="Share of pixels where a difference is seen with probability 0.75 or more",
        unit="",
        better="lower",
        citation="Daly (1993); Mantiuk et al. (2005)",
        compute=_hdr_vdp,
    ),
    _entry(
        name="fuzzy_union",
        summary="Fuzzy similarity of grey blocks, weighted by homogeneity",
        unit="",
        better="higher",
        citation=_FUZZY,
        compute=lambda pair, _: full.fuzzy_neighbourhood(*pair.grey, measure="union", data_range=255),
    ),
    _fuzzy_combined("distance", "area"),
    _fuzzy_combined("ratio", "union"),
    _fuzzy_combined("ratio", "area"),
)
