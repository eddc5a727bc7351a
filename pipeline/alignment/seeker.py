"""Tries rough placements against the thumbnail, until it is clear where a print may lie."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from pipeline.alignment.geometry import (
    Shape,
    is_mirrored,
    magnification,
    mirroring,
    quarter_turn,
    reduce,
    rescaling,
    scaled_shape,
    separation,
    translation,
)
from pipeline.alignment.keypoints import Keypoints
from pipeline.alignment.outline import outline_placements
from pipeline.alignment.placements import frame_without, keypoint_placements, template_placements
from pipeline.alignment.refine import Fit, Frame, Level, is_plausible
from rig.errors import InputError
from rig.formats.picture import Picture

ALIGNED_ADVICE = "If the two images match pixel for pixel, use --aligned."
RIVAL_MARGIN = 0.1
"""Placements this close in agreement are told apart by finer detail."""

# Agreement with the thumbnail: below the first it is another picture; above the second the search stops.
_ACCEPTED, _CERTAIN = 0.72, 0.85
# A page that is mostly blank matches wrong places nearly this well, so below it the sheet's outline is tried.
_BEYOND_DOUBT = 0.95
_PLAIN = 0.98
_PROOF_IN_DETAIL = 0.45
_OUTER_SHARE = 0.14


class Seeker:
    def __init__(
        self, shape: Shape, thumbnail: np.ndarray, levels: list[Level], lab: np.ndarray | None
    ) -> None:
        """`levels` start with the thumbnail's. `lab` is a reduced original, if its pixels are known."""
        self.shape, self._thumbnail, self._levels, self._lab = shape, thumbnail, levels, lab
        self._rough = Level(reduce(thumbnail, scaled_shape(thumbnail.shape, 0.5)), shape)

    def rivals(self, test: Picture, frame: Frame, *, by_the_middle: bool = True) -> list[Fit]:
        """The distinct placements that match the thumbnail about as well as the best one, best first."""
        fits: list[Fit] = []
        for batch, placements in enumerate(self._by_template(frame)):
            fits = self._tried(frame, placements, fits)
            if not batch and not self._is_plain(fits):
                by_keypoints = self._by_keypoints(frame)
                fits, placements = self._tried(frame, by_keypoints, fits), by_keypoints + placements
            if not batch and not any(
                fit.agreement >= _BEYOND_DOUBT and not is_mirrored(fit.matrix, self.shape) for fit in fits
            ):
                fits = self._tried(frame, outline_placements(test, self.shape), fits)
            if not fits and (fit := self._proved_by_detail(frame, placements[: 1 if batch else 4])):
                return [fit]
            if any(fit.agreement >= _CERTAIN for fit in fits):
                break
        if by_the_middle and all(fit.agreement < _CERTAIN for fit in fits):
            fits = self._by_the_middle(test, frame) or fits
        if not fits:
            raise InputError(
                "does not show a print of the original",
                advice=f"Check that it is the same picture, and nearly all in the frame. {ALIGNED_ADVICE}",
            )
        rivals: list[Fit] = []
        for fit in sorted(fits, key=lambda fit: -fit.agreement):
            if not rivals or (
                fit.agreement > rivals[0].agreement - RIVAL_MARGIN and self._is_new(fit.matrix, rivals)
            ):
                rivals.append(fit)
        return rivals[:4]

    def has_another(self, frame: Frame, found: Fit) -> bool:
        """Whether the rest of the frame holds a second print."""
        rest = frame_without(frame, found.matrix, self.shape)
        if rest is None:
            return False
        least = max(
            _CERTAIN - 0.05, self._levels[0].refine(frame, found.matrix, "affine", 1).agreement - 0.12
        )
        scale = magnification(found.matrix, self.shape)
        for placements in template_placements(self._thumbnail, self.shape, rest, likely_scale=scale):
            for fit in self._tried(rest, placements, []):
                if fit.agreement > least and self._holds_detail(rest, fit):
                    return True
        return False

    def _tried(self, frame: Frame, placements: list[np.ndarray], fits: list[Fit]) -> list[Fit]:
        """The fits so far, and those to the thumbnail that the placements lead to."""
        rough = [self._rough.refine(frame, matrix, "affine", 5) for matrix in placements]
        enough = max([0.55, *(fit.agreement - 2 * RIVAL_MARGIN for fit in rough)])
        for start in (fit.matrix for fit in rough if fit.agreement >= enough):
            if self._is_new(start, fits):
                fits = [*fits, self._levels[0].refine(frame, start, "homography", 12)]
        return [fit for fit in fits if fit.agreement >= _ACCEPTED and self._is_large_enough(fit)]

    def _by_the_middle(self, test: Picture, frame: Frame) -> list[Fit]:
        """The edge of a trimmed print against the lid can outweigh the picture, so its middle is sought."""
        top, left = (round(_OUTER_SHARE * side) for side in self._thumbnail.shape)
        middle = self._thumbnail[top:-top, left:-left]
        shape = scaled_shape(middle.shape, self._levels[0].pixel)
        to_middle = rescaling(middle.shape, shape) @ translation(-left, -top)
        to_middle = to_middle @ rescaling(self.shape, self._thumbnail.shape)
        try:
            seeker = Seeker(shape, middle, [Level(middle, shape)], None)
            fits = seeker.rivals(test, frame, by_the_middle=False)
        except InputError:
            return []
        return [
            replace(fit, matrix=fit.matrix @ to_middle) for fit in fits if fit.agreement > _CERTAIN + 0.05
        ]

    def _proved_by_detail(self, frame: Frame, placements: list[np.ndarray]) -> Fit | None:
        """Heavy mottle or a large cover spoils the thumbnail, but no other picture has the finer detail."""
        for matrix in placements if self._levels[1:] else ():
            for level in self._levels[1:]:
                fit = level.refine(frame, matrix, "homography", 6 if level is self._levels[1] else 2)
                if fit.agreement < _PROOF_IN_DETAIL or not self._is_large_enough(fit):
                    break
                matrix = fit.matrix
            else:
                return fit
        return None

    def _holds_detail(self, frame: Frame, fit: Fit) -> bool:
        return all(
            level.refine(frame, fit.matrix, "homography", 4).agreement > _ACCEPTED - 0.1
            for level in self._levels[1:2]
        )

    def _by_template(self, frame: Frame) -> Iterator[list[np.ndarray]]:
        """Batches of rough placements, the likeliest first."""
        by_template = template_placements(self._thumbnail, self.shape, frame)
        first = filling_placements(self.shape, frame.shape) + next(by_template)
        yield [matrix for matrix in first if is_plausible(matrix, self.shape)]
        yield from by_template

    def _by_keypoints(self, frame: Frame) -> list[np.ndarray]:
        if self._lab is None:
            return []
        seen = Keypoints.of(*frame.at_least(1))
        found = (keypoint_placements(keypoints, seen, self.shape) for keypoints in reversed(self._keypoints))
        return [matrix for placements in found for matrix in placements if is_plausible(matrix, self.shape)]

    def _is_plain(self, fits: list[Fit]) -> bool:
        """Whether the thumbnail leaves no doubt, so that the slow search for keypoints can be spared."""
        return len(fits) == 1 and fits[0].agreement >= _PLAIN and not is_mirrored(fits[0].matrix, self.shape)

    @cached_property
    def _keypoints(self) -> list[Keypoints]:
        """Of the original and of its mirror image, both in the original's coordinates."""
        assert self._lab is not None
        lightness = np.ascontiguousarray(self._lab[..., 0])
        mirror_image = np.ascontiguousarray(lightness[:, ::-1])
        to_image = rescaling(self.shape, lightness.shape)
        return [
            Keypoints.of(mirror_image, to_image @ mirroring(self.shape)),
            Keypoints.of(lightness, to_image),
        ]

    def _is_new(self, matrix: np.ndarray, fits: list[Fit]) -> bool:
        return all(separation(fit.matrix, matrix, self.shape) > self._levels[0].pixel / 2 for fit in fits)

    def _is_large_enough(self, fit: Fit) -> bool:
        """A print with fewer pixels than the thumbnail can be matched by chance."""
        return magnification(fit.matrix, self.shape) * self._levels[0].pixel > 0.7


def filling_placements(shape: Shape, frame: Shape) -> list[np.ndarray]:
    """The picture at each right-angle turn at which it has the frame's proportions, filling the frame."""
    placements, matrix = [], np.eye(3)
    for _ in range(4):
        if abs(shape[0] * frame[1] / (shape[1] * frame[0]) - 1) < 0.02:
            placements.append(rescaling(shape, frame) @ matrix)
        shape, matrix = shape[::-1], quarter_turn(shape) @ matrix
    return placements
