"""Rough placements of a picture in a frame, as matrices from the picture's pixels to the frame's."""

import math
from collections.abc import Iterator

import cv2
import numpy as np

from pipeline.alignment.geometry import (
    Shape,
    corners,
    magnification,
    mirroring,
    project,
    quarter_turn,
    reduce,
    rescaling,
    scaled_shape,
    shape_within,
    translation,
)
from pipeline.alignment.keypoints import Keypoints, agreed_homography
from pipeline.alignment.refine import Frame

_TEMPLATE_PIXELS = 600
# The print's side as a share of the largest that would fit in the frame.
_SMALLEST_PRINT, _LARGEST_PRINT = 0.18, 1.3
_PLACEMENTS_PER_SKEW = 5
_PROMISING = 0.55

# Eerola's 0.7 mm on a print 150 mm long. As a share, it needs no knowledge of the print's size.
_INLIER_SHARE_OF_SIDE = 0.7 / 150


def template_placements(
    thumbnail: np.ndarray, shape: Shape, frame: Frame, *, likely_scale: float | None = None
) -> Iterator[list[np.ndarray]]:
    """Correlates a thumbnail with the frame at every size, right-angle turn and mirroring.

    Yields the best few placements for one skew after another, the smallest skew first. With a
    `likely_scale`, in the frame's pixels to the picture's, a skewed print is sought at that size alone, and
    poor matches are left out.
    """
    template = reduce(thumbnail, shape_within(thumbnail.shape, _TEMPLATE_PIXELS))
    poses = list(_poses(template, rescaling(shape, template.shape)))
    # From one step to the next, the template's corners move by one or two of its pixels.
    radius = np.hypot(*template.shape) / 2
    fitting = max(min(np.divide(frame.shape, pose.shape)) for pose, _ in poses)
    sizes = fitting * np.exp(np.arange(np.log(_SMALLEST_PRINT), np.log(_LARGEST_PRINT), 1.4 / radius))
    image, to_image = frame.at_least(1 / sizes[0])
    small = reduce(image, scaled_shape(frame.shape, min(1.5 / sizes[0], len(image) / frame.shape[0])))
    to_small = rescaling(image.shape, small.shape) @ to_image
    skews = np.linspace(0, 45, int(np.pi / 4 * radius / 2.2) + 2)
    for skew_deg in [0, *(sign * skew for skew in skews[1:] for sign in (1, -1))][:-1]:
        turned, to_turned = _turned(small, skew_deg)
        found = []
        for size in (
            sizes if likely_scale is None or not skew_deg else [likely_scale * shape[1] / template.shape[1]]
        ):
            scaled = reduce(turned, scaled_shape(turned.shape, frame.shape[0] / len(small) / size))
            to_frame = np.linalg.inv(rescaling(turned.shape, scaled.shape) @ to_turned @ to_small)
            found += [(score, to_frame @ matrix) for score, matrix in _peaks(scaled, poses)]
        found.sort(key=lambda peak: -peak[0])
        yield _distinct([matrix for score, matrix in found if not likely_scale or score > _PROMISING], shape)


def frame_without(frame: Frame, matrix: np.ndarray, shape: Shape) -> Frame | None:
    """A reduced frame with this print painted out, or None if too little detail is left for another."""
    image, to_image = frame.at_least(
        1.5 * math.sqrt(_TEMPLATE_PIXELS * 20 / math.prod(shape)) / magnification(matrix, shape)
    )
    outline = project(to_image @ matrix, corners(shape))
    is_print = cv2.fillConvexPoly(np.zeros(image.shape, np.uint8), np.rint(outline).astype(np.int32), 1)
    is_rest = cv2.dilate(is_print, None, iterations=2) == 0
    # A second print is at least half as long, and needs that much room in one piece.
    room = cv2.distanceTransform(np.pad(is_rest, 1).astype(np.uint8), cv2.DIST_L2, 3).max()
    if 2 * room < 0.45 * min(shape) * magnification(to_image @ matrix, shape):
        return None
    detail = abs(cv2.blur(image, (3, 3)) - cv2.blur(image, (9, 9)))
    is_detailed = detail > 0.5 * np.percentile(detail[is_print > 0], 80)
    if (is_detailed & is_rest).sum() < 0.1 * (is_detailed & ~is_rest).sum():
        return None
    return Frame(np.where(is_rest, image, np.median(image[is_rest])), frame.shape)


def _poses(template: np.ndarray, matrix: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    for _ in range(2):
        for _ in range(4):
            yield np.ascontiguousarray(template), matrix
            template, matrix = np.rot90(template), quarter_turn(template.shape) @ matrix
        template, matrix = template[:, ::-1], mirroring(template.shape) @ matrix


def _turned(image: np.ndarray, angle_deg: float) -> tuple[np.ndarray, np.ndarray]:
    turn = np.vstack([cv2.getRotationMatrix2D((0, 0), angle_deg, 1), [0, 0, 1]])
    rows, columns = image.shape
    outline = project(turn, [[0, 0], [columns - 1, 0], [0, rows - 1], [columns - 1, rows - 1]])
    turn = translation(*-outline.min(axis=0)) @ turn
    size = [round(side) + 1 for side in np.ptp(outline, axis=0)]
    return cv2.warpAffine(image, turn[:2], size, borderMode=cv2.BORDER_REPLICATE), turn


def _peaks(
    image: np.ndarray, poses: list[tuple[np.ndarray, np.ndarray]]
) -> Iterator[tuple[float, np.ndarray]]:
    """The best place of each pose. A print may run a little past the frame."""
    pad = round(0.15 * np.sqrt(poses[0][0].size))
    padded = cv2.copyMakeBorder(image, pad, pad, pad, pad, cv2.BORDER_REPLICATE)
    # A faint chequer keeps the correlation of a flat surround at zero, not at rounding error.
    padded[::2, ::2] += 1
    for template, matrix in poses:
        if template.shape[0] <= padded.shape[0] and template.shape[1] <= padded.shape[1]:
            _, score, _, (x, y) = cv2.minMaxLoc(cv2.matchTemplate(padded, template, cv2.TM_CCOEFF_NORMED))
            yield score, translation(x - pad, y - pad) @ matrix


def _distinct(matrices: list[np.ndarray], shape: Shape) -> list[np.ndarray]:
    """The first few that are not near copies of an earlier one."""
    outline = [[0, 0], [shape[1], 0], [0, shape[0]]]
    kept: list[tuple[np.ndarray, np.ndarray]] = []
    for matrix in matrices:
        points = project(matrix, outline)
        near = 0.06 * np.linalg.norm(points[1] - points[2])
        if all(np.linalg.norm(points - other, axis=1).max() > near for _, other in kept):
            kept.append((matrix, points))
        if len(kept) == _PLACEMENTS_PER_SKEW:
            break
    return [matrix for matrix, _ in kept]


def keypoint_placements(picture: Keypoints, frame: Keypoints, shape: Shape) -> list[np.ndarray]:
    """The placement that most matches agree on, if there is one."""
    matrix = agreed_homography(*picture.matches(frame), _INLIER_SHARE_OF_SIDE * max(shape))
    return [] if matrix is None else [matrix]
