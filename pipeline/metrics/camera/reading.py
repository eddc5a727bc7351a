"""Measures an attribute in one test, on the best of the blocks that may be used."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pipeline.alignment.geometry import project, translation
from pipeline.metrics.camera.block_search import Attribute, Choice
from pipeline.metrics.camera.colour_error import Colour
from pipeline.metrics.camera.colour_noise import Noise
from pipeline.metrics.camera.correspondence import Correspondence
from pipeline.metrics.camera.scene import Scene, sample
from pipeline.metrics.camera.sharpness import Sharpness
from pipeline.metrics.metric import Score
from rig.errors import InputError
from rig.formats.picture import Picture

ATTRIBUTES: dict[str, type[Attribute]] = {
    "camera_sharpness": Sharpness,
    "color_noise": Noise,
    "camera_delta_e": Colour,
}
"""By the metric that holds the attribute's options and lists its blocks."""

_NOTABLE_NOISE_SHARE = 0.25
# Noise varies from block to block. The doubt goes against the noisy picture.
_NOISE_ALLOWANCE = 1.25


@dataclass(frozen=True)
class Reading:
    crops: list[np.ndarray]
    """The Lab of each chosen block."""
    scores: dict[str, Score]
    warnings: list[str]
    """They hold for all of the attribute's metrics."""


def read_attribute(
    scene: Scene,
    attribute: Attribute,
    test: Picture,
    found: Correspondence,
    faults: np.ndarray,
    usable: np.ndarray,
) -> Reading:
    """`faults` are this test's own, and are reported. `usable` also leaves out those of the other tests."""
    choices = attribute.choose(usable)
    if not choices:
        raise InputError(f"shows none of the blocks that {attribute.name} could be measured on")
    centres = attribute.centres[[choice.candidate for choice in choices]]
    tangents = [found.mapping.tangent(centre) for centre in centres]
    crops = [sample(test, tangent, attribute.side_px) for tangent in tangents]
    own = [
        sample(scene.reference, (scene.to_reference @ translation(*centre))[:2], attribute.side_px)
        for centre in centres
    ]
    scores = attribute.score(choices, crops, own)
    (head,) = (scores[name] for name in scores if name in ATTRIBUTES)
    head.details["blocks"] = [
        describe_block(scene, attribute, choice) | {"test_x": tangent[0, 2], "test_y": tangent[1, 2]}
        for choice, tangent in zip(choices, tangents, strict=True)
    ]
    head.details["dropped"] = [
        describe_block(scene, attribute, choice) | {"reason": str(faults[choice.candidate])}
        for choice in dropped_choices(attribute, usable)
        if faults[choice.candidate]
    ]
    warnings, head.warnings = head.warnings, []
    if dropped := head.details["dropped"]:
        reasons = " or ".join(sorted({block["reason"] for block in dropped}))
        warnings.append(f"{attribute.name} blocks dropped: {len(dropped)} ({reasons})")
    return Reading(crops, scores, warnings)


def dropped_choices(attribute: Attribute, usable: np.ndarray) -> list[Choice]:
    """The blocks that the reference alone would have had measured, and that cannot be used."""
    return [choice for choice in attribute.choose(np.ones_like(usable)) if not usable[choice.candidate]]


def describe_block(scene: Scene, attribute: Attribute, choice: Choice) -> dict[str, Any]:
    """In the pixels of the reference as displayed."""
    x, y = project(scene.to_reference, attribute.centres[choice.candidate]).tolist()
    return {
        "role": choice.role,
        "x": x,
        "y": y,
        "side_px": attribute.side_px * float(scene.to_reference[0, 0]),
    }


def detail_score(sharpness: Score, noise: Score) -> Score:
    """Sharpness less the energy that the test adds to the smoothest block: noise in the same band."""
    added = max(noise.details["smooth_y"] ** 2 - noise.details["reference_smooth_y"] ** 2, 0)
    share = min(added / sharpness.value, 1) if sharpness.value else 0.0
    return Score(max(sharpness.value - _NOISE_ALLOWANCE * added, 0), details={"noise_share": share})


def noise_doubts(detail: Score) -> list[str]:
    share = detail.details["noise_share"]
    if share < _NOTABLE_NOISE_SHARE:
        return []
    return [f"noise makes up about {share:.0%} of camera_sharpness; camera_detail errs low"]
