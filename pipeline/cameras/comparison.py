"""Measures several cameras' photographs of one scene, on the blocks that they share."""

from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Any

import numpy as np

from pipeline.alignment.geometry import rescaling, scaled_shape
from pipeline.cameras.scene_files import SceneFiles, read_photograph
from pipeline.cameras.sharing import common_ground
from pipeline.metrics.camera.block_search import Attribute
from pipeline.metrics.camera.correspondence import (
    Correspondence,
    Matcher,
    aligned_correspondence,
    framing_doubts,
)
from pipeline.metrics.camera.reading import (
    ATTRIBUTES,
    describe_block,
    detail_score,
    dropped_choices,
    noise_doubts,
    read_attribute,
)
from pipeline.metrics.camera.scene import Scene
from pipeline.metrics.metric import Score
from pipeline.metrics.registry import find_metric
from pipeline.metrics.settings import Settings
from rig.colorimetry import lab_to_srgb
from rig.errors import InputError, blame
from rig.formats.picture import Picture
from rig.parallel import thread_map
from rig.progress import Progress, no_progress

_PREVIEW_SIDE_PX = 1100
_MOST_OF_THE_SCENE = 0.7


@dataclass
class Shot:
    """One camera's photograph of one scene."""

    camera: str
    test: str
    error: str | None = None
    """Why it has no values at all."""
    scores: dict[str, Score] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    shared_blocks: bool = False
    """Whether it was measured on the same blocks as the others, and so can be ranked."""
    registration: dict[str, Any] = field(default_factory=dict)
    crops: dict[str, list[np.ndarray]] = field(default_factory=dict)
    """The blocks as sRGB on 0-1, by the metric whose details list them."""

    @property
    def values(self) -> dict[str, float]:
        """Each metric's value, by its name."""
        return {name: score.value for name, score in self.scores.items()}

    def as_dict(self) -> dict[str, Any]:
        """In the shape of a result of `measure`."""
        document = {"test": self.test, "camera": self.camera, "metrics": self.values}
        if self.error is not None:
            return document | {"error": self.error}
        return document | {
            "details": {name: score.details for name, score in self.scores.items() if score.details},
            "failures": self.failures,
            "warnings": self.warnings,
            "shared_blocks": self.shared_blocks,
            "registration": self.registration,
        }


@dataclass
class Comparison:
    """One scene's photographs, measured on the same blocks."""

    name: str
    reference: Shot
    """The reference measured like a test, on the shared blocks. Its warnings are the scene's."""
    shots: list[Shot]
    dropped: list[dict[str, Any]] = field(default_factory=list)
    """The blocks that were replaced for all, because some camera lacks them."""
    preview: Picture | None = None
    """The reference, small."""
    shape: tuple[int, int] = (0, 0)
    """The reference's own rows and columns, in which blocks' places are given."""

    @classmethod
    def failed(cls, files: SceneFiles, error: InputError) -> "Comparison":
        shots = [Shot(camera, test, str(error)) for camera, test in files.tests.items()]
        return cls(files.name, Shot("reference", files.reference, str(error)), shots)


class _Blocks:
    """A scene's candidates for all attributes, so that one mask can cover them."""

    def __init__(self, scene: Scene, settings: Settings) -> None:
        self.scene = scene

        def search(head: str) -> Attribute:
            return ATTRIBUTES[head](self.scene, settings.options_of(find_metric(head)))

        self.attributes = dict(zip(ATTRIBUTES, thread_map(search, ATTRIBUTES), strict=True))
        self._ends = np.cumsum([len(each.centres) for each in self.attributes.values()])
        self.count = int(self._ends[-1])

    def split(self, values: np.ndarray) -> Iterator[tuple[str, Attribute, np.ndarray]]:
        return zip(self.attributes, self.attributes.values(), np.split(values, self._ends[:-1]), strict=True)

    def faults(self, found: Correspondence) -> np.ndarray:
        return np.concatenate([found.faults(each.centres, each.side_px) for each in self.attributes.values()])

    def is_enough(self, usable: np.ndarray) -> bool:
        """Whether each attribute keeps at least half as many blocks as it would have had."""
        return all(
            2 * len(attribute.choose(mask)) >= len(attribute.choose(np.ones_like(mask)))
            for _, attribute, mask in self.split(usable)
        )

    def dropped(self, shared: np.ndarray, faults: Mapping[str, np.ndarray]) -> list[dict[str, Any]]:
        blocks = []
        for head, attribute, indices in self.split(np.arange(self.count)):
            for choice in dropped_choices(attribute, shared[indices]):
                index = indices[choice.candidate]
                reasons = {camera: str(each[index]) for camera, each in faults.items() if each[index]}
                blocks.append(
                    describe_block(self.scene, attribute, choice) | {"metric": head, "reasons": reasons}
                )
        return blocks

    def read(
        self, shot: Shot, picture: Picture, found: Correspondence, faults: np.ndarray, usable: np.ndarray
    ) -> None:
        for head, attribute, indices in self.split(np.arange(self.count)):
            try:
                reading = read_attribute(
                    self.scene, attribute, picture, found, faults[indices], usable[indices]
                )
            except InputError as error:
                shot.failures[head] = str(error)
                continue
            shot.scores |= reading.scores
            shot.crops[head] = [lab_to_srgb(crop) for crop in reading.crops]
            shot.warnings += reading.warnings
        if shot.scores.keys() >= {"camera_sharpness", "color_noise"}:
            detail = detail_score(shot.scores["camera_sharpness"], shot.scores["color_noise"])
            shot.scores["camera_detail"] = detail
            shot.warnings += noise_doubts(detail)
        if not shot.scores:
            shot.error = f"{shot.test}: shows none of the blocks that could be measured"


def compare_cameras(
    files: SceneFiles, settings: Settings | None = None, *, progress: Progress = no_progress
) -> Comparison:
    """Measures each camera's photograph of one scene, on blocks that are chosen in the reference.

    Returns a `Shot` for each camera. One whose file cannot be used has an `error`. Raises `InputError` if the
    reference cannot be used.
    """
    settings = settings or Settings()
    with blame(files.reference):
        reference = read_photograph(files.reference)
        scene = Scene(reference)
    # Each test is read again once the shared blocks are known, so that only one is in memory at a time.
    read = lru_cache(maxsize=1)(read_photograph)
    locate = partial(aligned_correspondence, scene) if settings.aligned else Matcher(scene).find
    shots = [Shot(camera, test) for camera, test in files.tests.items()]
    found: dict[str, Correspondence] = {}
    with ThreadPoolExecutor(1) as meanwhile:
        searching = meanwhile.submit(_Blocks, scene, settings)
        for done, shot in enumerate(shots):
            progress(files.name, done, 2 * len(shots))
            try:
                with blame(shot.test):
                    found[shot.camera] = locate(read(shot.test))
            except InputError as error:
                shot.error = str(error)
    with blame(files.reference):
        blocks = searching.result()
    faults = {camera: blocks.faults(each) for camera, each in found.items()}
    masks = {camera: each == "" for camera, each in faults.items()}
    members, shared = common_ground(masks, blocks.count, blocks.is_enough)
    for done, shot in enumerate(reversed(shots), len(shots) + 1):
        if shot.camera in found:
            picture, shot.shared_blocks = read(shot.test), shot.camera in members
            _note_view(shot, picture, found[shot.camera], scene)
            usable = shared if shot.shared_blocks else masks[shot.camera]
            blocks.read(shot, picture, found[shot.camera], faults[shot.camera], usable)
        progress(files.name, done, 2 * len(shots))

    own = Shot("reference", files.reference, shared_blocks=True, warnings=list(reference.warnings))
    own.warnings += [text for attribute in blocks.attributes.values() for text in attribute.warnings]
    itself = aligned_correspondence(scene, reference)
    blocks.read(own, reference, itself, blocks.faults(itself), shared)
    dropped = blocks.dropped(shared, {camera: faults[camera] for camera in members})
    if dropped and len(members) > 1:
        own.warnings.append(f"blocks dropped for all cameras, because some lack them: {len(dropped)}")
    view = scene.view
    preview = view.preview(*scaled_shape(view.shape, min(1, _PREVIEW_SIDE_PX / max(view.shape))))
    return Comparison(files.name, own, shots, dropped, preview, reference.shape)


def _note_view(shot: Shot, picture: Picture, found: Correspondence, scene: Scene) -> None:
    shot.warnings += picture.warnings + found.warnings + framing_doubts(found)
    if found.visible_share < _MOST_OF_THE_SCENE:
        shot.warnings.append(f"shows only {found.visible_share:.0%} of the scene")
    if not shot.shared_blocks:
        shot.warnings.append("shares too few blocks with the others, so it is measured on its own, unranked")
    matrix = found.mapping.matrix @ rescaling(scene.reference.shape, scene.shape)
    shot.registration = {
        "matrix": (matrix / matrix[2, 2]).tolist(),
        "scale": found.scale / scene.to_reference[0, 0],
        "agreement": found.agreement,
        "matches": len(found.mapping.matches),
        "visible_share": found.visible_share,
    }
