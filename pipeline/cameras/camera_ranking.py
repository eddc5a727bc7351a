"""Pools the scenes, and ranks the cameras. The papers give no overall order: this one is ours."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from pipeline.cameras.comparison import Comparison, Shot
from pipeline.cameras.sharing import common_ground
from pipeline.metrics.camera.entries import METRICS

RANKED_BY = ("camera_detail", "color_noise", "camera_delta_e")
# Cameras closer than this share a place: a ratio for detail and noise, and a ΔE*ab for colour.
_CLEAR_RATIO, _CLEAR_DELTA_E = 1.05, 0.5
_COLOUR_METRICS = ("camera_delta_e", "delta_l", "delta_c", "delta_h")


@dataclass(frozen=True)
class Standing:
    """One camera's place in a ranking. Rank 1 is the best."""

    rank: int
    camera: str
    metrics: dict[str, float]
    """Pooled over the ranking's scenes."""
    places: dict[str, int]
    """For each of `RANKED_BY`: one more than the number of cameras that are clearly better."""
    mean_place: float


@dataclass(frozen=True)
class Ranking:
    """The cameras in order, with the reference's own values and the cameras that could not be ranked."""

    standings: list[Standing] = field(default_factory=list)
    """Best first."""
    scenes: list[str] = field(default_factory=list)
    """Those in which every ranked camera was measured."""
    reference: dict[str, float] = field(default_factory=dict)
    unranked: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def rank_cameras(comparisons: Sequence[Comparison]) -> Ranking:
    """Ranks cameras by the results of `compare_cameras`, one for each scene.

    Only the scenes in which every ranked camera has comparable values count. Returns the standings, best
    first. A camera with values in too few scenes is listed in `unranked`.
    """
    cameras = list(dict.fromkeys(shot.camera for each in comparisons for shot in each.shots))
    rankable = [{shot.camera: shot for shot in each.shots if _is_rankable(shot)} for each in comparisons]
    masks = {camera: np.array([camera in shots for shots in rankable]) for camera in cameras}
    most = max((mask.sum() for mask in masks.values()), default=0)
    members, shared = common_ground(masks, len(comparisons), lambda mask: 2 * mask.sum() >= max(most, 1))
    unranked = [camera for camera in cameras if camera not in members]
    if not members:
        return Ranking(unranked=unranked)
    scenes = np.flatnonzero(shared).tolist()
    reference = _pool([comparisons[scene].reference for scene in scenes])
    pooled = {camera: _pool([rankable[scene][camera] for scene in scenes]) for camera in members}
    warnings = [
        f"the scene {comparisons[scene].name} is left out of the ranking: it has no comparable values for "
        + ", ".join(camera for camera in members if not masks[camera][scene])
        for scene in np.flatnonzero(~shared).tolist()
    ]
    if len(comparisons) > 1:
        warnings += [f"{camera} is not ranked: it has values in too few of the scenes" for camera in unranked]
    names = [comparisons[scene].name for scene in scenes]
    return Ranking(_standings(pooled, reference), names, reference, unranked, warnings)


def _is_rankable(shot: Shot) -> bool:
    return shot.shared_blocks and shot.scores.keys() >= set(RANKED_BY)


def _pool(shots: list[Shot]) -> dict[str, float]:
    """Energies differ a hundredfold between scenes, so they are averaged as log(1 + value)."""
    pooled = {}
    for name in (metric.name for metric in METRICS):
        values = np.array([shot.scores[name].value for shot in shots])
        is_plain = name in _COLOUR_METRICS or len(values) == 1
        pooled[name] = float(values.mean() if is_plain else np.expm1(np.log1p(values).mean()))
    return pooled


def _standings(pooled: dict[str, dict[str, float]], reference: dict[str, float]) -> list[Standing]:
    detail, noise, colour = (np.array([values[name] for values in pooled.values()]) for name in RANKED_BY)
    # Below the reference's own figure, "less noise" is the scene's texture wiped away.
    noise = np.maximum(noise, reference["color_noise"])
    beaten_by = [
        detail > detail[:, None] * _CLEAR_RATIO,
        noise * _CLEAR_RATIO < noise[:, None],
        colour + _CLEAR_DELTA_E < colour[:, None],
    ]
    places = 1 + np.sum(beaten_by, axis=2).T
    totals = places.sum(axis=1)
    standings = [
        Standing(
            1 + int((totals < own.sum()).sum()),
            camera,
            pooled[camera],
            dict(zip(RANKED_BY, own.tolist(), strict=True)),
            float(own.mean()),
        )
        for camera, own in zip(pooled, places, strict=True)
    ]
    return sorted(standings, key=lambda each: (each.rank, -each.metrics["camera_detail"]))
