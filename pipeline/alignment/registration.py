"""Finds a print in a frame, from its original or from a thumbnail of it."""

from dataclasses import dataclass, field, replace

import numpy as np

from pipeline.alignment.geometry import (
    Shape,
    corners,
    is_mirrored,
    jacobian,
    magnification,
    project,
    reduce,
    scaled_shape,
    separation,
    shape_within,
)
from pipeline.alignment.refine import Fit, Frame, Level
from pipeline.alignment.seeker import ALIGNED_ADVICE, RIVAL_MARGIN, Seeker, filling_placements
from rig.errors import InputError
from rig.formats.picture import Picture

THUMBNAIL_PIXELS = 3000
_MIN_THUMBNAIL_SIDE = 12
_MIN_DETAIL = 0.25
_MIN_CROSSWISE_DETAIL = 0.005
_FINEST_LEVEL_PIXELS = 500_000
_AMPLE_FRAME_PIXELS, _SMALL_FRAME_PIXELS = 8_000_000, 4_000_000
_MIN_PRINT_SIDE_PX = 16

# A mirrored placement must win by this much agreement.
_MIRROR_MARGIN = 0.01
_USABLE_LEVEL_AGREEMENT = 0.4
# A simpler model will do if it moves no corner by more than this, or matches hardly any worse.
_NEGLIGIBLE_PX, _NEGLIGIBLE_MISFIT_RATIO = 0.1, 1.02
# Any placement but the exact one is interpolated, which smooths a noisy frame and so flatters its match.
_NOISY_RESIDUAL, _NOISY_MISFIT_RATIO = 0.2, 1.07
# A change of tone alone seems to move a frame by up to this share of the residual, or of a thumbnail's pixel.
_LEAST_MOVE_PX, _MOVE_TO_RESIDUAL, _SURE_MOVE = 0.2, 0.7, 0.065
_ROUGH_WARNING = "the original's fine detail is not in the print, so it is registered only roughly"


@dataclass(frozen=True)
class Registration:
    """Where a print of the original lies in a capture, which is called the frame."""

    matrix: np.ndarray
    """The homography from the original's (x, y) to the frame's. Pixel centres lie at whole numbers."""
    shape: Shape
    """The original's rows and columns."""
    transform: str
    """`similarity`, `affine`, `homography`, or `exact` if the frame is the picture, pixel for pixel."""
    residual_px: float | None = None
    """The RMS of the local displacements that remain, in the original's pixels. A thumbnail gives none."""
    agreement: float = 1.0
    """How well the print's detail agrees with the original's there. It is 1 at best."""
    warnings: list[str] = field(default_factory=list)
    mismatch: float = 0.0
    """The share of the picture's detailed tiles that match badly in their places."""

    @property
    def scale(self) -> float:
        """The frame's pixels to one of the original's."""
        return magnification(self.matrix, self.shape)

    @property
    def rotation_deg(self) -> float:
        """How far the print is turned clockwise in the frame."""
        (a, b), (c, d) = jacobian(self.matrix, self.shape)
        return float(np.degrees(np.arctan2(c - b, a + d)))

    @property
    def corners(self) -> np.ndarray:
        """The print's outer corners in the frame, clockwise from the picture's top left."""
        return project(self.matrix, corners(self.shape))


def make_thumbnail(lightness: np.ndarray) -> np.ndarray:
    """All that is needed of a picture to find its print: a small L* image, in steps of one half."""
    return np.rint(2 * reduce(lightness, shape_within(lightness.shape, THUMBNAIL_PIXELS)).clip(0, 127)) / 2


class Finder:
    """What is prepared once for an original, to find any number of its prints."""

    def __init__(self, shape: Shape, thumbnail: np.ndarray, lab: np.ndarray | None = None) -> None:
        self.shape, self._thumbnail, self._lab = shape, thumbnail.astype(np.float32), lab
        _check_findable(self._thumbnail)
        self._levels = [Level(self._thumbnail, shape)]
        self._reductions: dict[float, np.ndarray] = {}
        self.finest = self._thumbnail[..., None]
        """The original's Lab on the finest level, or the thumbnail as one channel."""
        if lab is not None:
            finest = _finest_pixels(shape)
            count = int(np.ceil(np.log(finest / thumbnail.size) / np.log(8)))
            for pixels in np.geomspace(thumbnail.size, finest, count + 1)[1:]:
                self.finest = reduce(lab, shape_within(shape, pixels))
                self._levels.append(Level(self.finest, shape))
        self._seeker = Seeker(shape, self._thumbnail, self._levels, lab)

    @classmethod
    def of(cls, original: Picture) -> "Finder":
        """The finder for an original. Raises `InputError` if the picture has too little to find it by."""
        lab = _halved_towards(original, _finest_pixels(original.shape)).lab
        return cls(original.shape, make_thumbnail(lab[..., 0]), lab)

    def reduced(self, pixels: float) -> np.ndarray:
        """The original's Lab in no more than this many pixels, or the thumbnail as one channel."""
        if self._lab is None:
            return self.finest
        if pixels not in self._reductions:
            self._reductions[pixels] = reduce(self._lab, shape_within(self.shape, pixels))
        return self._reductions[pixels]

    def frame_of(self, test: Picture) -> Frame:
        if min(test.shape) < _MIN_PRINT_SIDE_PX:
            raise InputError("is too small to find a print in", advice=ALIGNED_ADVICE)
        # Enough pixels for the finest level even if the print takes up a small part of the frame.
        wanted = max(16 * np.prod(self._levels[-1].size), 200_000)
        reduced = _halved_towards(test, min(wanted, _AMPLE_FRAME_PIXELS))
        # A small frame keeps its Lab, which the metrics need next.
        is_small = reduced is test and np.prod(test.shape) <= _SMALL_FRAME_PIXELS
        lightness = np.ascontiguousarray(test.lab[..., 0]) if is_small else reduced.lightness
        return Frame(lightness, test.shape)

    def register(self, test: Picture, *, transform: str = "auto", frame: Frame | None = None) -> Registration:
        """Where the print lies in `test`. Raises `InputError` if it is not there, or is mirrored.

        `frame` is what `frame_of` gave for the test, if the caller has it already.
        """
        frame = frame or self.frame_of(test)
        fit, level = self._choose(frame, self._seeker.rivals(test, frame))
        fit, transform = self._simplify(frame, level, fit, transform)
        residual = None if level is self._levels[0] and level.pixel > 1 else fit.residual_px
        is_rough = transform != "exact" and level is not self._levels[-1]
        warnings = [_ROUGH_WARNING] if is_rough else []
        if self._seeker.has_another(frame, fit):
            x, y = project(fit.matrix, corners(self.shape).mean(axis=0))
            warnings.append(
                f"holds two or more prints of the picture, and only the one around x = {x:.0f}, y = {y:.0f} "
                "is measured. Crop each into a file of its own"
            )
        return Registration(
            fit.matrix, self.shape, transform, residual, fit.agreement, warnings, fit.mismatch
        )

    def _has_moved(self, frame: Frame, matrix: np.ndarray) -> bool:
        """Whether a frame of the picture's size lies off its pixels, as far as the thumbnail can tell.

        Reduced just as the thumbnail was, a frame in its place differs from it by no interpolation, so a
        few hundredths of the thumbnail's pixel show.
        """
        level = self._levels[0]
        size = np.multiply(level.size, 3) if frame.shape == self.shape else np.multiply(level.size[::-1], 3)
        fit = level.refine(
            Frame(reduce(frame.at_least(1)[0], tuple(size)), frame.shape), matrix, "similarity", 1
        )
        moved = np.linalg.norm(
            project(fit.matrix, corners(self.shape)) - project(matrix, corners(self.shape)), axis=1
        )
        doubt_px = min(_MOVE_TO_RESIDUAL * fit.residual_px, _SURE_MOVE * level.pixel)
        return bool(moved.mean() > max(_LEAST_MOVE_PX, doubt_px))

    def _simplify(self, frame: Frame, level: Level, full: Fit, transform: str) -> tuple[Fit, str]:
        """The homography in the wanted model, and that model's name. `auto` takes the simplest that fits."""
        negligible_px = _NEGLIGIBLE_PX * (2 * level.pixel if level is self._levels[0] else 1)

        def will_do(matrix: np.ndarray, misfit_ratio: float) -> bool:
            if separation(matrix, full.matrix, self.shape) < negligible_px:
                return True
            return 1 - level.refine(frame, matrix, "affine", 1).agreement < misfit_ratio * (
                1 - full.agreement
            )

        # A frame that is the picture itself, perhaps turned, must not be interpolated for a fit's error.
        if sorted(self.shape) == sorted(frame.shape):
            is_noisy = full.residual_px > _NOISY_RESIDUAL * level.pixel
            for matrix in filling_placements(self.shape, frame.shape):
                if will_do(matrix, _NOISY_MISFIT_RATIO if is_noisy else _NEGLIGIBLE_MISFIT_RATIO) and not (
                    self._lab is None and self._has_moved(frame, matrix)
                ):
                    return replace(full, matrix=matrix), "exact"
        if transform == "auto":
            is_affine = will_do(_nearest(full.matrix, self.shape, "affine"), _NEGLIGIBLE_MISFIT_RATIO)
            transform = "affine" if is_affine else "homography"
        if transform == "homography":
            return full, transform
        fit = level.refine(frame, _nearest(full.matrix, self.shape, transform), transform, 4)
        if fit.agreement < full.agreement / 2:
            raise InputError(f"does not fit the {transform} model", advice="Use --transform homography.")
        return fit, transform

    def _choose(self, frame: Frame, rivals: list[Fit]) -> tuple[Fit, Level]:
        """Takes the rivals through finer levels, for as long as the print holds their detail."""

        def merit(fit: Fit) -> float:
            return fit.agreement - _MIRROR_MARGIN * is_mirrored(fit.matrix, self.shape)

        best, reached = max(rivals, key=merit), self._levels[0]
        for level in self._levels[1:]:
            rivals = [level.refine(frame, fit.matrix, "homography", 8) for fit in rivals]
            leader = max(rivals, key=merit)
            if leader.agreement < _USABLE_LEVEL_AGREEMENT:
                break
            best, reached = leader, level
            rivals = [fit for fit in rivals if fit.agreement > best.agreement - RIVAL_MARGIN / 3]
        if is_mirrored(best.matrix, self.shape):
            raise InputError(
                "shows the original mirrored",
                advice="Check the printer's and the scanner's settings, or flip it.",
            )
        return best, reached


def _finest_pixels(shape: Shape) -> float:
    pixels = shape[0] * shape[1]
    return min(pixels, max(_FINEST_LEVEL_PIXELS, pixels / 16))


def _halved_towards(picture: Picture, pixels: float) -> Picture:
    """Halved for as long as this many pixels remain, so that a large file is never held as Lab."""
    halvings = max(0, int(np.log(np.prod(picture.shape) / pixels) / np.log(4)))
    return picture.preview(*scaled_shape(picture.shape, 0.5**halvings))


def _check_findable(thumbnail: np.ndarray) -> None:
    if min(thumbnail.shape) < _MIN_THUMBNAIL_SIDE:
        raise InputError("the original is too small or narrow to be found", advice=ALIGNED_ADVICE)
    if thumbnail.std() < _MIN_DETAIL:
        raise InputError("the original has no detail to find its print by", advice=ALIGNED_ADVICE)
    slopes = np.reshape(np.gradient(reduce(thumbnail, scaled_shape(thumbnail.shape, 0.5))), (2, -1))
    weak, strong = np.linalg.eigvalsh(slopes @ slopes.T)
    if weak < _MIN_CROSSWISE_DETAIL * strong:
        raise InputError(
            "the original changes in one direction only, which does not fix its print's place",
            advice=ALIGNED_ADVICE,
        )


def _nearest(matrix: np.ndarray, shape: Shape, model: str) -> np.ndarray:
    """The affine or similarity transform that best imitates a homography."""
    points = corners(shape)
    affine = np.linalg.lstsq(np.c_[points, np.ones(4)], project(matrix, points))[0].T
    if model == "similarity":
        centre = points.mean(axis=0)
        (a, b), (c, d) = affine[:, :2]
        linear = np.array([[a + d, b - c], [c - b, a + d]]) / 2
        affine = np.c_[linear, affine @ [*centre, 1] - linear @ centre]
    return np.vstack([affine, [0, 0, 1]])
