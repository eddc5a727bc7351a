"""The registry's entries for D1, D2 and D3."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import pipeline.metrics.statistical as statistical
from pipeline.metrics.metric import Metric
from rig.errors import InputError

if TYPE_CHECKING:
    import numpy as np

    from pipeline.metrics.pair import Pair
    from rig.formats.picture import Picture


def _describe(picture: Picture, features_of: Callable[..., np.ndarray]) -> dict[str, Any]:
    """In both channels, so that a features file serves whichever is chosen later."""
    from pipeline.metrics.channel import grey_plane
    from pipeline.metrics.settings import CHANNELS

    return {
        channel: features_of(grey_plane(picture, channel), data_range=255).tolist() for channel in CHANNELS
    }


def _inputs(
    pair: Pair, name: str, shape: tuple[int, ...], positive: int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """The original's features, whose first `positive` columns must be so, and the test's grey plane."""
    import numpy as np

    from pipeline.metrics.channel import grey_plane

    channel = pair.settings.channel
    stored = pair.features(name).get(channel)
    try:
        features = np.array(stored, float)
    except (TypeError, ValueError):
        features = np.empty(0)
    if features.shape != shape or not np.isfinite(features).all() or (features[..., :positive] <= 0).any():
        raise InputError(f"the features for {name} are damaged", advice="Describe the original again.")
    return features, pair.memo("grey cropped", lambda: grey_plane(pair.cropped, channel))


_entry = partial(Metric, needs="features", unit="", better="lower")

METRICS: tuple[Metric, ...] = (
    _entry(
        name="d1",
        summary="Change in the histograms of subbands",
        citation="Wang and Simoncelli (2005)",
        describe=lambda picture, options: _describe(
            picture, partial(statistical.d1_features, bands=options["bands"])
        ),
        compute=lambda pair, options: statistical.d1(
            *_inputs(pair, "d1", (options["bands"], 3)), c0=options["c0"], data_range=255
        ),
        options={"bands": 6, "c0": 0.001},
    ),
    _entry(
        name="d2",
        summary="Change in the statistics of divisively normalised subbands",
        citation="Li and Wang (2009); Nuutinen (2012), eq. 6",
        describe=lambda picture, _: _describe(picture, statistical.d2_features),
        compute=lambda pair, options: statistical.d2(
            *_inputs(pair, "d2", (12, 5), positive=2), data_range=255, **options
        ),
        options={"exponents": (0.25, 0.25, 0.25, 0.25), "c0": 0.01},
    ),
    _entry(
        name="d3",
        summary="Change in blocking, blur, edge and gradient activity, and the histogram",
        citation="Engelke et al. (2009); Nuutinen (2012), eq. 10",
        describe=lambda picture, _: _describe(picture, statistical.d3_features),
        compute=lambda pair, options: statistical.d3(*_inputs(pair, "d3", (5,)), data_range=255, **options),
        options={
            "weights": (0.819, 0.413, 0.751, 0.182, 0.385),
            "spans": (10.0, 20.0, 25.0, 100.0, 0.0625),
            "p": 1.0,
        },
    ),
)
