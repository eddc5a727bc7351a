"""Finds a scene in a test picture, and then any block of it: Nuutinen (2012), section 3.3."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from pipeline.alignment.geometry import (
    corners,
    is_mirrored,
    magnification,
    project,
    reduce,
    rescaling,
    shape_within,
)
from pipeline.alignment.keypoints import Keypoints, agreed_homography
from pipeline.alignment.refine import is_plausible
from pipeline.alignment.registration import Finder
from pipeline.metrics.camera.mapping import Mapping, Matches
from pipeline.metrics.camera.scene import Scene, fill_share, reduced
from pipeline.metrics.camera.scene_overlay import Overlay
from rig.errors import InputError
from rig.formats.picture import Picture

_LEVEL_PIXELS = (20_000, 80_000, 320_000)
_KEYPOINT_PIXELS = (300_000, 50_000)
# Shares of the scene's long side. Lens distortion and parallax move true matches far off any homography.
_ON_THE_PLANE, _NEAR_THE_PLANE = 0.012, 0.06
_SAME_SCENE_AGREEMENT = 0.5
# How far a block's corners may move against its centre, as a share of its side.
_MOST_TEAR = 0.25
_NOTABLE_PARALLAX, _FEW_MATCHES = 0.005, 60
_LOW_RESOLUTION, _OTHER_FRAMING = 0.9, 1.25


@dataclass(frozen=True)
class Correspondence:
    mapping: Mapping
    overlay: Overlay | None = None
    """None if the pictures are taken to match pixel for pixel."""
    agreement: float = 1.0
    warnings: list[str] = field(default_factory=list)

    @property
    def scale(self) -> float:
        """The test's pixels to one of the scene's."""
        return magnification(self.mapping.matrix, self.mapping.shape)

    @property
    def visible_share(self) -> float:
        return 1.0 if self.overlay is None else float(self.overlay.visible.mean())

    def faults(self, centres: np.ndarray, side_px: int) -> np.ndarray:
        """For each block, why it cannot be measured in the test, or an empty string."""
        if self.overlay is None:
            return np.full(len(centres), "")
        points = centres[:, None] + np.r_[[[0, 0]], corners((side_px, side_px)) - (side_px - 1) / 2]
        offsets = self.mapping.offsets(points.reshape(-1, 2)).reshape(points.shape)
        places = project(self.mapping.matrix, points + offsets)
        outside = ((places <= -1) | (places >= self.mapping.test_shape[::-1])).any(axis=(1, 2))
        torn = np.linalg.norm(offsets - offsets[:, :1], axis=2).max(axis=1) > _MOST_TEAR * side_px
        faults = {
            "out of view": outside,
            "across a step in depth": torn,
            "shows something else": self.overlay.changed(centres, side_px),
        }
        return np.select(list(faults.values()), list(faults), "")


def aligned_correspondence(scene: Scene, test: Picture) -> Correspondence:
    if test.shape != scene.reference.shape:
        raise InputError(
            "is {1} × {0} pixels and the reference {3} × {2}".format(*test.shape, *scene.reference.shape),
            advice="Leave out --aligned to have the blocks searched for.",
        )
    return Correspondence(Mapping(scene.to_reference, scene.shape, test.shape, Matches.none()))


class Matcher:
    """What is prepared once for a scene, to find it in any number of tests."""

    def __init__(self, scene: Scene) -> None:
        self._scene = scene
        self._levels = [reduce(scene.view.lab, shape_within(scene.shape, each)) for each in _LEVEL_PIXELS]
        self._keypoints: dict[int, Keypoints] = {}

    def find(self, test: Picture) -> Correspondence:
        """Raises `InputError` if the test shows another scene."""
        if np.array_equal(test.device, self._scene.reference.device):
            return aligned_correspondence(self._scene, test)
        view = reduced(test)
        for mapping in self._starts(view, test.shape):
            for _ in range(2):
                mapping = mapping.adding(Overlay(self._levels[0], view, mapping).matches())
            agreement = Overlay(self._levels[0], view, mapping).agreement()
            if agreement >= _SAME_SCENE_AGREEMENT:
                for level in self._levels[1:]:
                    mapping = mapping.adding(Overlay(level, view, mapping).matches())
                overlay = Overlay(self._levels[1], view, mapping)
                return Correspondence(mapping, overlay, agreement, _doubts(mapping, overlay))
        raise InputError(
            "does not show the reference's scene",
            advice="Check that it is the same view, from the same place, and not mirrored."
            + " If they match pixel for pixel, use --aligned." * (test.shape == self._scene.reference.shape),
        )

    def _starts(self, view: Picture, test_shape: tuple[int, int]) -> Iterator[Mapping]:
        """Rough mappings: from SIFT at two sizes, then from a search for either picture within the other."""
        shape, to_test = self._scene.shape, rescaling(view.shape, test_shape)
        for pixels in _KEYPOINT_PIXELS:
            if pixels not in self._keypoints:
                self._keypoints[pixels] = _keypoints(self._scene.view, shape, pixels)
            seen = _keypoints(view, test_shape, pixels)
            pixel = shape[1] / shape_within(shape, pixels)[1]
            if start := _match(self._keypoints[pixels], seen, shape, pixel):
                yield Mapping(start[0], shape, test_shape, start[1])
        for search in (
            lambda: self._finder.register(view, transform="homography").matrix,
            lambda: np.linalg.inv(Finder.of(view).register(self._scene.view, transform="homography").matrix),
        ):
            try:
                matrix = search()
            except InputError:
                continue
            yield Mapping(to_test @ matrix, shape, test_shape, Matches.none())

    @cached_property
    def _finder(self) -> Finder:
        return Finder.of(self._scene.view)


def _keypoints(view: Picture, shape: tuple[int, int], pixels: int) -> Keypoints:
    small = view.preview(*shape_within(view.shape, pixels))
    return Keypoints.of(small.lightness, rescaling(shape, small.shape))


def _match(
    scene: Keypoints, test: Keypoints, shape: tuple[int, int], spread_px: float
) -> tuple[np.ndarray, Matches] | None:
    """The homography that most SIFT matches agree on, and the matches that lie near it."""
    here, there = scene.matches(test, one_each=True)
    matrix = agreed_homography(here, there, _ON_THE_PLANE * max(shape))
    if matrix is None or not is_plausible(matrix, shape) or is_mirrored(matrix, shape):
        return None
    misfit = np.linalg.norm(project(np.linalg.inv(matrix), there) - here, axis=1)
    near = misfit < _NEAR_THE_PLANE * max(shape)
    return matrix, Matches(here[near], there[near], np.full(near.sum(), spread_px))


def _doubts(mapping: Mapping, overlay: Overlay) -> list[str]:
    doubts = []
    if (scale := magnification(mapping.matrix, mapping.shape)) < _LOW_RESOLUTION:
        doubts.append(
            f"has only {scale:.2f} pixels to each of the reference's, so its blocks are enlarged: that "
            "lowers both its sharpness and its noise"
        )
    if mapping.parallax_px > _NOTABLE_PARALLAX * max(mapping.shape):
        doubts.append("was taken from another place, so blocks where near things hide far ones may differ")
    if len(mapping.matches) < _FEW_MATCHES or overlay.agreement() < _SAME_SCENE_AGREEMENT:
        doubts.append("little of its detail matches the reference's, so its blocks are placed only roughly")
    return doubts


def framing_doubts(correspondence: Correspondence) -> list[str]:
    """For cameras, which should frame the scene alike. A print may lie anywhere in its frame."""
    mapping = correspondence.mapping
    zoom = correspondence.scale * fill_share(mapping.shape) / fill_share(mapping.test_shape)
    if 1 / _OTHER_FRAMING < zoom < _OTHER_FRAMING:
        return []
    effect = "narrower view, which favours it" if zoom > 1 else "wider view, which counts against it"
    return [f"shows the scene {zoom:.2f} times as large as the reference does: a {effect}"]
