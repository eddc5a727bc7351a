"""The camera benchmark's report: the ranking, the blocks on each scene, and their crops side by side."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pipeline.cameras.camera_ranking import RANKED_BY, Ranking
from pipeline.cameras.comparison import Comparison, Shot
from pipeline.metrics.camera.entries import METRICS
from pipeline.report.drawing import hex_colour
from pipeline.report.page import picture_uri, write_page
from rig.colorimetry import lab_to_srgb

_LETTERS = {"camera_sharpness": "S", "color_noise": "N", "camera_delta_e": "C"}
_LABELS = {
    "camera_sharpness": "Sharpness",
    "camera_detail": "Detail",
    "color_noise": "Colour noise",
    "color_noise_smooth": "smooth part",
    "color_noise_texture": "texture part",
    "camera_delta_e": "ΔE*ab",
    "delta_l": "ΔL*",
    "delta_c": "ΔC*ab",
    "delta_h": "ΔH*ab",
}


def write_camera_report(path: Path, comparisons: Sequence[Comparison], ranking: Ranking) -> None:
    order = {standing.camera: index for index, standing in enumerate(ranking.standings)}
    largest = {
        name: max([ranking.reference.get(name, 0), *(each.metrics[name] for each in ranking.standings), 1e-9])
        for name in RANKED_BY
    }
    write_page(
        path,
        "cameras.html",
        ranking=ranking,
        ranked_by=RANKED_BY,
        largest=largest,
        metrics=METRICS,
        labels=_LABELS,
        scenes=[_scene(each, order) for each in comparisons],
    )


def _scene(comparison: Comparison, order: dict[str, int]) -> dict[str, Any]:
    shots = sorted(comparison.shots, key=lambda shot: order.get(shot.camera, len(order)))
    reference, picture = comparison.reference, comparison.preview
    blocks = {head: score.details["blocks"] for head, score in reference.scores.items() if head in _LETTERS}
    return {
        "comparison": comparison,
        "picture": None
        if picture is None
        else picture_uri(picture.rgb / 255, longest_side=max(picture.shape)),
        "marks": [
            block | {"metric": head, "label": f"{_LETTERS[head]}{number}"}
            for head, each in blocks.items()
            for number, block in enumerate(each, 1)
        ],
        "lacking": _lacking(comparison),
        "shots": [reference, *shots],
        "rows": [_row(shot) for shot in (reference, *shots) if shot.shared_blocks],
    }


def _lacking(comparison: Comparison) -> dict[tuple[str, str], list[int]]:
    """The numbers of the dropped blocks, by camera and reason."""
    numbers: dict[tuple[str, str], list[int]] = {}
    for number, block in enumerate(comparison.dropped, 1):
        for cause in block["reasons"].items():
            numbers.setdefault(cause, []).append(number)
    return numbers


def _row(shot: Shot) -> dict[str, Any]:
    crops = {
        head: [picture_uri(crop, lossless=True) for crop in shot.crops.get(head, [])]
        for head in ("camera_sharpness", "color_noise")
    }
    colour = shot.scores.get("camera_delta_e")
    labs = np.reshape(colour.details["lab"] if colour else [], (-1, 3))
    swatches = [hex_colour(lab_to_srgb(lab)) for lab in labs]
    return {"shot": shot, "crops": crops, "swatches": swatches}
