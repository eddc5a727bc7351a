"""What a print of the original should look like in this capture, and where the capture is unlike it."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from pipeline.alignment.geometry import reduce
from pipeline.alignment.overlay import blurred, distance, matching_blur, spread

_SAMPLES = 3000
_KNOTS = np.array([12, 25, 50, 75, 90], np.float32)
_RIDGE = 2e-4
# A pixel is foreign if it is this far from what is expected, in ΔE*ab and in multiples of the usual misfit.
# A thumbnail has no colour, so it foretells the lightness of a strong colour less well.
_FOREIGN, _FOREIGN_TO_THUMBNAIL, _FOREIGN_TO_USUAL = 8.0, 13.0, 4.5


class ColourMap:
    """From the original's Lab, or its L* alone, and the place on the sheet, to the capture's Lab."""

    def __init__(self, original: np.ndarray, seen: np.ndarray, trust: np.ndarray) -> None:
        """A robust fit. `trust` weighs the pixels at first, and those at 0 never count."""
        chosen = np.flatnonzero(trust)
        chosen = chosen[np.linspace(0, len(chosen) - 1, min(len(chosen), _SAMPLES)).astype(int)]
        y, x = np.unravel_index(chosen, trust.shape)
        terms = _terms(original[y, x], x / trust.shape[1], y / trust.shape[0]).T.astype(float)
        wanted, weights = seen[y, x], trust[y, x].astype(float)
        first = weights
        # The stiff start cannot learn that a sky prints in the colour of the lid.
        for count in [2 + 2 * (original.shape[2] > 1)] * 3 + [terms.shape[1]] * 4:
            weighted = terms[:, :count].T * weights
            ridge = _RIDGE * weights.sum() * np.diag(np.arange(count) > 1) + 1e-9 * np.eye(count)
            self._weights = np.linalg.solve(weighted @ terms[:, :count] + ridge / 10, weighted @ wanted)
            misfit = distance(wanted - terms[:, :count] @ self._weights)
            usual = np.quantile(misfit, 0.5, weights=first, method="inverted_cdf")
            weights = np.sqrt(first) / (1 + (misfit / max(2.5 * usual, 3)) ** 2) ** 2

    def __call__(self, original: np.ndarray, channels: int = 3) -> np.ndarray:
        rows, columns = original.shape[:2]
        y, x = (np.arange(side, dtype=np.float32) / side for side in (rows, columns))
        weights = self._weights[:, :channels].astype(np.float32)
        return np.tensordot(_terms(original, x, y[:, None]), weights, (0, 0))

    def white(self, channels: int) -> np.ndarray:
        """What it foretells for bare paper, in the middle of the sheet."""
        return _terms(np.array([100.0, 0, 0])[:channels], np.array(0.5), np.array(0.5)) @ self._weights


def _terms(original: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """A bent tone curve, colour up to the second order, and light that varies over the sheet."""
    lightness, *chroma = np.ascontiguousarray(np.moveaxis(original, -1, 0)) / np.float32(100)
    terms = [np.ones_like(lightness), lightness, *chroma]
    terms += [np.maximum(lightness - knot / 100, 0) for knot in _KNOTS]
    if chroma:
        a, b = chroma
        terms += [a * lightness, b * lightness, a * a, a * b, b * b, np.sqrt(a * a + b * b)]
    x, y, lit = x - 0.5, y - 0.5, lightness + 0.16
    return np.stack([*terms, x * lit, y * lit, x * x * lit, y * y * lit, x * y * lit])


@dataclass(frozen=True)
class Likeness:
    """The images are on one reduced grid over the original."""

    original: np.ndarray
    """Lab, or L* alone, blurred as the print is."""
    seen: np.ndarray
    expected: np.ndarray
    valid: np.ndarray
    """True where the frame reaches."""
    foreign: np.ndarray
    """True where no misplacement by a pixel or so explains what is seen."""
    tolerance: float
    """The ΔE*ab beyond which a pixel is foreign."""
    blur_px: float
    colours: ColourMap
    original_pixel: float = 0.0
    """If `original` was enlarged from a thumbnail, the size of its own pixels."""
    lab: np.ndarray | None = None
    """Then also the capture in colour, of which `seen` is the lightness."""

    @classmethod
    def of(cls, original: np.ndarray, seen: np.ndarray, valid: np.ndarray) -> "Likeness":
        """`original` has three channels, or one for a thumbnail, and then only lightness is judged."""
        channels = original.shape[2]
        seen = np.ascontiguousarray(seen[..., :channels])
        blur_px = matching_blur(original[..., 0], seen[..., 0])
        original, seen = (np.atleast_3d(blurred(*each)) for each in ((original, blur_px + 0.4), (seen, 0.5)))
        colours = ColourMap(original, seen, _trust(original[..., 0], seen[..., 0]) * valid)
        expected = colours(original, channels)
        misfit = distance(seen - expected)
        usual = float(np.median(misfit[::2, ::2][valid[::2, ::2]]))
        tolerance = max(_FOREIGN if channels > 1 else _FOREIGN_TO_THUMBNAIL, _FOREIGN_TO_USUAL * usual)
        if channels > 1:
            near = np.ones((2 * round(0.6 + blur_px / 2) + 1,) * 2, np.uint8)
            lowest, highest = cv2.erode(expected, near), cv2.dilate(expected, near)
            beyond = distance(np.maximum(np.maximum(seen - highest, lowest - seen), 0))
            # In a busy picture that range is wide, but a cover shows by being smooth.
            is_smooth = _roughness(seen[..., 0]) < 0.3 * _roughness(expected[..., 0])
            misfit = np.where(is_smooth, misfit, beyond)
        return cls(original, seen, expected, valid, (misfit > tolerance) & valid, tolerance, blur_px, colours)

    def along(self, side: int, share: float) -> "Likeness":
        """The outer share of the grid, turned by `side` quarter turns so that that side is the top."""

        def strip(plane: np.ndarray) -> np.ndarray:
            turned = np.rot90(plane, side)
            return np.ascontiguousarray(turned[: max(3, round(share * len(turned)))])

        return replace(
            self,
            original=strip(self.original),
            seen=strip(self.seen),
            expected=strip(self.expected),
            valid=strip(self.valid),
            foreign=strip(self.foreign),
            lab=None if self.lab is None else strip(self.lab),
        )

    def refined(self, seen: np.ndarray, valid: np.ndarray) -> "Likeness":
        """A thumbnail's likeness on the finer grid of `seen`, in which edges can be placed."""
        lab, seen = seen, np.ascontiguousarray(seen[..., :1])
        original, expected = (spread(each, seen.shape)[..., None] for each in (self.original, self.expected))
        is_doubtful = spread(abs(self.seen - self.expected), seen.shape) > self.tolerance / 3
        foreign = is_doubtful & (distance(seen - expected) > self.tolerance / 2) & valid
        pixel = len(seen) / len(self.seen)
        return Likeness(
            original,
            seen,
            expected,
            valid,
            foreign,
            self.tolerance,
            self.blur_px * pixel,
            self.colours,
            pixel,
            lab,
        )


def _roughness(lightness: np.ndarray) -> np.ndarray:
    return cv2.blur(abs(lightness - cv2.blur(lightness, (3, 3))), (3, 3))


def _trust(original: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Most where the capture has the original's detail, and least along the sides, where a cut would be."""
    rows, columns = original.shape
    blocks = max(1, min(rows // 6, 24)), max(1, min(columns // 6, 24))
    first, second = (image - cv2.blur(image, (7, 7)) for image in (original, seen))
    both, one, other = (reduce(a * b, blocks) for a, b in ((first, second), (first, first), (second, second)))
    agrees = cv2.resize(both / np.sqrt(one * other + 0.01), (columns, rows), interpolation=cv2.INTER_NEAREST)
    inward = [
        np.clip(np.minimum(at, at[::-1]) / (0.12 * len(at)), 0.02, 1)
        for at in map(np.arange, (rows, columns))
    ]
    return np.where(agrees > 0.6, 1, 0.2) * np.minimum.outer(*inward)
