"""A test picture laid over the scene at a low resolution, where the two can be compared point by point."""

import itertools
from functools import cached_property

import cv2
import numpy as np

from pipeline.alignment.geometry import magnification, project, rescaling, scaled_shape
from pipeline.metrics.camera.mapping import Mapping, Matches
from rig.formats.picture import Picture

_BLURS_PX = (0.0, 0.7, 1.2, 2.0, 3.0, 4.5, 7.0)
_OFFSET_GRID = (24, 32)
_TILE_PX, _REACH_PX = 20, 5
_MIN_TILE_CORRELATION, _MAX_PEAK_WIDTH_PX = 0.7, 3.0
_AGREEMENT_WINDOW_PX = 11
# In L*: detail below this is quantisation.
_FLAT = 0.3
# A block has changed if it correlates less than this, and its structure (in L*) or its colour (in ΔE) is off
# by more than a floor and by several times what is usual in the picture. Twice that in colour suffices.
_SAME_CORRELATION, _STRUCTURE_FLOOR, _COLOUR_FLOOR, _TIMES_USUAL = 0.7, 1.5, 15.0, 4.0
# The share of its surroundings' contrast that an imperfect match of the blur can put into a block.
_BLEEDING = 0.3


class Overlay:
    """`scene` is Lab at the overlay's resolution. It is blurred until it is most like the test."""

    def __init__(self, scene: np.ndarray, test: Picture, mapping: Mapping) -> None:
        size = scene.shape[:2]
        self._to_scene, self._pixel = rescaling(size, mapping.shape), mapping.shape[1] / size[1]
        factor = min(1, 1 / (self._pixel * magnification(mapping.matrix, mapping.shape)))
        small = test.preview(*scaled_shape(test.shape, factor))
        to_small = rescaling(test.shape, small.shape)
        self._to_test = rescaling(small.shape, mapping.test_shape)
        self._places = self._dense(mapping, to_small @ rescaling(mapping.test_shape, test.shape), size)
        seen = cv2.remap(small.lab, self._places, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
        inside = (self._places > -0.5) & (self._places < np.subtract(small.shape[::-1], 0.5))
        self.visible = inside[..., 0] & inside[..., 1]
        self._changes: dict[int, np.ndarray] = {}
        self._seen = _smooth(seen, 1)
        self._scene = _smooth(scene, np.hypot(1, self._blur_px(scene[..., 0].copy())))

    def _dense(self, mapping: Mapping, to_image: np.ndarray, size: tuple[int, ...]) -> np.ndarray:
        grid = project(rescaling(_OFFSET_GRID, mapping.shape), _pixels(_OFFSET_GRID))
        coarse = mapping.offsets(grid.reshape(-1, 2)).reshape(grid.shape).astype(np.float32)
        offsets = cv2.resize(coarse, size[::-1])
        points = cv2.perspectiveTransform(_pixels(size), self._to_scene) + offsets
        return cv2.perspectiveTransform(points, to_image @ mapping.matrix)

    def _blur_px(self, lightness: np.ndarray) -> float:
        def detail(plane: np.ndarray) -> np.ndarray:
            return (plane - cv2.blur(plane, (_TILE_PX + 1, _TILE_PX + 1)))[self.visible]

        seen = detail(self._seen[..., 0])
        blurred = (detail(_smooth(lightness, np.hypot(1, blur))) for blur in _BLURS_PX)
        return _BLURS_PX[np.argmax([each @ seen / (np.linalg.norm(each) + 1e-6) for each in blurred])]

    def agreement(self) -> float:
        """The mean local correlation of what the test shows, weighted by the scene's detail."""
        correlation, detail = _correlation(self._scene[..., 0], self._seen[..., 0], _AGREEMENT_WINDOW_PX)
        whole = cv2.erode(self.visible.astype(np.uint8), np.ones((_AGREEMENT_WINDOW_PX,) * 2)) > 0
        if whole.sum() < 4 * _AGREEMENT_WINDOW_PX**2:
            return 0.0
        return float(np.average(correlation[whole], weights=detail[whole] + 1e-6))

    def matches(self) -> Matches:
        """Tiles matched by correlation, which survives the blur and noise that keypoints do not."""
        scene, seen = self._scene[..., 0].copy(), self._seen[..., 0].copy()
        span = _TILE_PX + 2 * _REACH_PX
        starts = (np.linspace(0, side - span, max(0, side // _TILE_PX), dtype=int) for side in scene.shape)
        found = []
        for top, left in itertools.product(*starts):
            window = np.s_[top : top + span, left : left + span]
            tile = scene[window][_REACH_PX:-_REACH_PX, _REACH_PX:-_REACH_PX]
            if self.visible[window].all() and tile.std() > _FLAT:
                mean = tile.mean()
                peak = _peak(cv2.matchTemplate(seen[window] - mean, tile - mean, cv2.TM_CCOEFF_NORMED))
                if peak is not None:
                    found.append([left + (span - 1) / 2, top + (span - 1) / 2, *peak])
        if not found:
            return Matches.none()
        centres, shifts, widths = np.split(np.array(found), (2, 4), axis=1)
        moved = (centres + shifts).astype(np.float32)
        places = cv2.remap(self._places, moved[None], None, cv2.INTER_LINEAR)[0]
        spread_px = np.maximum(0.4 * widths[:, 0], 0.2) * self._pixel
        return Matches(project(self._to_scene, centres), project(self._to_test, places), spread_px)

    def changed(self, centres: np.ndarray, side_px: int) -> np.ndarray:
        """Which blocks show something else in the test, beyond its overall tone, colour, blur and noise."""
        window = max(5, round(side_px / self._pixel)) | 1
        if window not in self._changes:
            self._changes[window] = self._change_map(window)
        x, y = np.rint(project(np.linalg.inv(self._to_scene), centres)).astype(int).T
        return self._changes[window][y, x]

    def _change_map(self, window: int) -> np.ndarray:
        error = self._seen - self._expected
        structure = _deviation(error[..., 0], window)
        colour = np.linalg.norm(cv2.blur(error, (window // 2 | 1,) * 2), axis=2)
        floor = np.maximum(_STRUCTURE_FLOOR, _BLEEDING * _deviation(self._scene[..., 0], 2 * window + 1))
        colour_limit = max(_COLOUR_FLOOR, _TIMES_USUAL * np.median(colour[self.visible]))
        unusual = structure > np.maximum(floor, _TIMES_USUAL * np.quantile(structure[self.visible], 0.3))
        unlike, unlike_around = self._unlike(window), self._unlike(2 * window + 1)
        # A flat block never correlates. If its surroundings do, an odd colour is the test's own error.
        return unlike & (unusual | (unlike_around & (colour > colour_limit))) | (colour > 2 * colour_limit)

    def _unlike(self, window: int) -> np.ndarray:
        """A light colour on grey may print as a dark one, so the scene as rendered may match instead."""
        in_lightness, _ = _correlation(self._scene[..., 0], self._seen[..., 0], window)
        as_rendered, _ = _correlation(self._expected, self._seen, window)
        return np.maximum(in_lightness, as_rendered) < _SAME_CORRELATION

    @cached_property
    def _expected(self) -> np.ndarray:
        """The scene through the test's tone curve, colour rendering and vignetting, as a robust quadratic."""
        colours = list(np.moveaxis((self._scene - np.array([50, 0, 0], np.float32)) / 50, 2, 0))
        x, y = np.moveaxis(_pixels(self.visible.shape) / max(self.visible.shape), 2, 0)
        products = [a * b for a, b in itertools.combinations_with_replacement(colours, 2)]
        shading = [(colours[0] + 1) * each for each in (x, y, x * x + y * y)]
        terms = np.stack([np.ones_like(x), *colours, *products, colours[0] ** 3, *shading], axis=-1)
        known, wanted = terms[self.visible][::7], self._seen[self.visible][::7]
        weights = np.ones((len(known), 1))
        for _ in range(4):
            weighted = (known * weights).T
            fit = np.linalg.solve(weighted @ known + 0.01 * np.eye(len(weighted)), weighted @ wanted)
            misfit = np.linalg.norm(known @ fit - wanted, axis=1, keepdims=True)
            weights = 1 / (1 + (misfit / (2 * np.median(misfit) + _FLAT)) ** 2)
        return (terms @ fit).astype(np.float32)


def _pixels(shape: tuple[int, ...]) -> np.ndarray:
    return np.stack(np.meshgrid(*(np.arange(side, dtype=np.float32) for side in shape[::-1])), axis=-1)


def _smooth(image: np.ndarray, sigma_px: float) -> np.ndarray:
    return cv2.GaussianBlur(image, (0, 0), sigma_px)


def _covariance(first: np.ndarray, second: np.ndarray, window: int) -> np.ndarray:
    """In each window, summed over any channels."""
    first, second, size = first.astype(float), second.astype(float), (window, window)
    moments = cv2.blur(first * second, size) - cv2.blur(first, size) * cv2.blur(second, size)
    return moments if moments.ndim == 2 else cv2.transform(moments, np.ones((1, 3)))


def _deviation(plane: np.ndarray, window: int) -> np.ndarray:
    return np.sqrt(np.maximum(_covariance(plane, plane, window), 0))


def _correlation(scene: np.ndarray, seen: np.ndarray, window: int) -> tuple[np.ndarray, np.ndarray]:
    """In each window: the correlation, which is 0 where either is flat, and the scene's deviation."""
    detail = _deviation(scene, window)
    norm = np.hypot(detail, _FLAT / 2) * np.hypot(_deviation(seen, window), _FLAT / 2)
    return _covariance(scene, seen, window) / norm, detail


def _peak(scores: np.ndarray) -> tuple[float, float, float] | None:
    """The shift of a clear peak from the centre, and the distance from it at which the misfit doubles."""
    _, best, _, (x, y) = cv2.minMaxLoc(scores)
    if best < _MIN_TILE_CORRELATION or not (0 < x < len(scores) - 1 and 0 < y < len(scores) - 1):
        return None
    (a, up, b), (left, _, right), (c, down, d) = scores[y - 1 : y + 2, x - 1 : x + 2].tolist()
    xx, yy, xy = 2 * best - left - right, 2 * best - up - down, (b + c - a - d) / 4
    # A straight edge fixes no place along itself: its peak is a ridge.
    flattest = (xx + yy) / 2 - np.hypot((xx - yy) / 2, xy)
    misfit = 1.002 - best
    if flattest * _MAX_PEAK_WIDTH_PX**2 < 2 * misfit:
        return None
    rise_x, rise_y, determinant = (right - left) / 2, (down - up) / 2, xx * yy - xy**2
    steps = (yy * rise_x - xy * rise_y, xx * rise_y - xy * rise_x)
    dx, dy = (min(max(step / determinant, -1), 1) for step in steps)
    return x + dx - _REACH_PX, y + dy - _REACH_PX, (2 * misfit / flattest) ** 0.5
