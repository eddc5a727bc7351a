"""The index's attributes of a print in a frame."""

from typing import Any

import numpy as np

from pipeline.metrics.blind.noise import immerkaer
from pipeline.metrics.metric import Options, Score
from pipeline.metrics.pair import Pair
from pipeline.metrics.visual_index import vqi_attributes
from pipeline.metrics.visual_index.spots import given_spots, pick_spots, square_at
from rig.errors import InputError
from rig.formats.picture import Picture
from rig.limits import MAX_PIXELS, check_limit

_PIXELS_PER_MM = 150 / 25.4


def _at_150_dpi(pair: Pair) -> np.ndarray:
    """Lab, from the test's own pixels in one step."""

    def make() -> np.ndarray:
        rows, columns = pair.covered
        covered = rows.stop - rows.start, columns.stop - columns.start
        height, width = (max(3, round(side * _PIXELS_PER_MM / pair.pixels_per_mm)) for side in covered)
        check_limit(height * width, MAX_PIXELS, "pixels at 150 dpi")
        if pair.registration.scale * pair.pixels_per_mm < 0.95 * _PIXELS_PER_MM:
            pair.warnings.append("has less than 150 dpi, so its noise at 150 dpi is understated")
        return pair.sampled((height, width))

    return pair.memo("150 dpi", make)


def colorfulness(pair: Pair, options: Options) -> Score:
    return vqi_attributes.masked_colorfulness(_at_150_dpi(pair))


def contrast(pair: Pair, options: Options) -> Score:
    return vqi_attributes.masked_contrast(_at_150_dpi(pair)[..., 0])


def noise(pair: Pair, options: Options) -> Score:
    return Score(immerkaer(_at_150_dpi(pair)[..., 0] * 2.55).value)


def hasler(pair: Pair, options: Options) -> Score:
    return vqi_attributes.hasler_colorfulness(pair.subject.rgb, data_range=255)


def describe_colors(picture: Picture, options: Options) -> dict[str, Any]:
    spots = given_spots(options["points"]) or pick_spots(picture.lab)
    return {name: {"at": at, "ab": _mean_ab(picture, *at)} for name, at in spots.items()}


def _mean_ab(picture: Picture, x: float, y: float) -> np.ndarray:
    return picture.crop(*square_at(x, y, picture.shape)).lab[..., 1:].mean(axis=(0, 1), dtype=np.float64)


def color_difference(pair: Pair, options: Options) -> Score:
    differences = {}
    for name, spot in pair.features("vqi_color_difference").items():
        x, y = spot["at"]
        square = square_at(x, y, pair.original.shape)
        if any(
            own.start < seen.start or own.stop > seen.stop
            for own, seen in zip(square, pair.covered, strict=True)
        ):
            raise InputError(f"the test colour {name!r} lies at the picture's rim or outside the frame")
        if pair.hidden is not None and pair.hidden[square].any():
            raise InputError(f"the test colour {name!r} is hidden", advice="Capture it with nothing on it.")
        differences[name] = float(
            vqi_attributes.hue_difference(np.array(spot["ab"]), _mean_ab(pair.cropped, x, y))
        )
    return Score(sum(differences.values()) / len(differences), details={"colors": differences})
