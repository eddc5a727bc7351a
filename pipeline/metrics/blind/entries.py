"""The registry's entries for the no-reference metrics."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import pipeline.metrics.blind as blind
from pipeline.metrics.metric import Metric, Options, Score

if TYPE_CHECKING:
    import numpy as np

    from pipeline.metrics.pair import Pair


def _grey(pair: Pair) -> np.ndarray:
    from pipeline.metrics.channel import grey_plane

    return pair.memo("grey subject", lambda: grey_plane(pair.subject, pair.settings.channel))


def _visual_noise(pair: Pair, options: Options) -> Score:
    from calibration.resolution.roi import Region

    patch = pair.subject
    if options["region"]:
        patch = patch.crop(*Region.parse(options["region"]).slices(patch.shape))
    return blind.visual_noise(patch.lab, pixels_per_degree=pair.pixels_per_degree)


_entry = partial(Metric, needs="nothing")

METRICS: tuple[Metric, ...] = (
    _entry(
        name="marziliano",
        summary="Mean width of upright edges",
        unit="pixels",
        better="lower",
        citation="Marziliano et al. (2004)",
        compute=lambda pair, _: blind.marziliano(_grey(pair)),
    ),
    _entry(
        name="jnb",
        summary="Sharpness from just noticeable blur",
        unit="",
        better="higher",
        citation="Ferzli and Karam (2009)",
        compute=lambda pair, _: blind.jnb(_grey(pair), data_range=255),
    ),
    _entry(
        name="cpbd",
        summary="Share of edges whose blur goes unnoticed",
        unit="",
        better="higher",
        citation="Narvekar and Karam (2011)",
        compute=lambda pair, _: blind.cpbd(_grey(pair), data_range=255),
    ),
    _entry(
        name="crete",
        summary="Share of fine detail that survives more blurring",
        unit="",
        better="lower",
        citation="Crete et al. (2007)",
        compute=lambda pair, _: blind.crete(_grey(pair)),
    ),
    _entry(
        name="immerkaer",
        summary="Standard deviation of white noise",
        unit="levels of 255",
        better="lower",
        citation="Immerkær (1996)",
        compute=lambda pair, _: blind.immerkaer(_grey(pair)),
    ),
    _entry(
        name="visual_noise",
        summary="Noise of an even patch as the eye sees it",
        unit="CIELUV",
        better="lower",
        citation="after ISO 15739:2013",
        compute=_visual_noise,
        options={"region": ""},
    ),
)
