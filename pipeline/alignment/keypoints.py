"""SIFT keypoints, their matches between two pictures, and the homography that the matches agree on."""

from dataclasses import dataclass

import cv2
import numpy as np

from pipeline.alignment.geometry import project, reduce, rescaling, shape_within

_KEYPOINT_PIXELS = 300_000
_MAX_KEYPOINTS = 1500
_RATIO_TEST = 0.8
_RANSAC_ROUNDS = 2000
_MIN_MATCHES = 8


@dataclass(frozen=True)
class Keypoints:
    points: np.ndarray
    descriptors: np.ndarray

    @classmethod
    def of(cls, lightness: np.ndarray, to_image: np.ndarray) -> "Keypoints":
        """SIFT keypoints of a reduced copy. `to_image` maps the wanted coordinates to `lightness`."""
        small = reduce(lightness, shape_within(lightness.shape, _KEYPOINT_PIXELS))
        low, high = np.percentile(small[::4, ::4], (0.5, 99.5))
        grey = np.clip((small - low) * (255 / max(high - low, 1)), 0, 255).astype(np.uint8)
        found, descriptors = cv2.SIFT_create(_MAX_KEYPOINTS).detectAndCompute(grey, None)
        back = np.linalg.inv(rescaling(lightness.shape, small.shape) @ to_image)
        return cls(project(back, np.reshape([point.pt for point in found], (-1, 2))), descriptors)

    def matches(self, other: "Keypoints", *, one_each: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """The points here and there that pass Lowe's ratio test. With `one_each`, none there serves twice."""
        pairs = []
        if min(len(self.points), len(other.points)) >= _MIN_MATCHES:
            nearest = cv2.BFMatcher().knnMatch(self.descriptors, other.descriptors, k=2)
            pairs = [(a.trainIdx, a.queryIdx) for a, b in nearest if a.distance < _RATIO_TEST * b.distance]
        there, here = np.array(list(dict(pairs).items()) if one_each else pairs, int).reshape(-1, 2).T
        return self.points[here], other.points[there]


def agreed_homography(here: np.ndarray, there: np.ndarray, tolerance_px: float) -> np.ndarray | None:
    """From here to there, by RANSAC, or None if too few agree. The tolerance is in the pixels of `here`."""
    if len(here) < _MIN_MATCHES:
        return None
    back, inliers = cv2.findHomography(there, here, cv2.RANSAC, tolerance_px, maxIters=_RANSAC_ROUNDS)
    if back is None or inliers.sum() < _MIN_MATCHES or np.linalg.cond(back) > 1e12:
        return None
    matrix = np.linalg.inv(back)
    return matrix * np.sign(matrix[2, 2])
