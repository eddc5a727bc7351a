"""The grid on which full-reference metrics compare a print with its original."""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from pipeline.alignment.cockle import Cockle, local_contrast
from pipeline.alignment.geometry import pixel_positions, reduce, rescaling, scaled_shape, translation
from pipeline.alignment.patching import resized_mask
from pipeline.alignment.resample import Region, descreen, descreening_sigma, resample
from rig.errors import InputError
from rig.formats.picture import Picture

# A larger picture is reduced towards this size, as far as descreening has left nothing to lose.
_AMPLE_PIXELS = 4_000_000
# At this many pixels to the cut-off wavelength, under 1 % of the contrast is left at the Nyquist frequency.
_PIXELS_PER_CUT_OFF = 3

_REDUCTIONS = (8, 4, 2, 1, 1)
_LEAST_REDUCED_PX, _MOST_REDUCED_PIXELS = 40, 2_000_000


@dataclass(frozen=True)
class Grid:
    region: Region
    """The part of the original that it spans."""
    zoom: float
    """Its pixels to one of the original's."""
    sigma_px: float
    """Of the descreening, in its own pixels."""

    @classmethod
    def over(cls, covered: Region, cut_off_px: float, *, has_surround: bool) -> "Grid":
        sigma_px = descreening_sigma(cut_off_px)
        # The low-pass draws the surround further in.
        reach = math.ceil(2 * sigma_px) if has_surround else 0
        rows, columns = (slice(part.start + reach, part.stop - reach) for part in covered)
        height, width = rows.stop - rows.start, columns.stop - columns.start
        if min(height, width) < 1:
            raise InputError("the descreening leaves nothing of the picture", advice="Check --width-mm.")
        lossless = _PIXELS_PER_CUT_OFF / max(cut_off_px, _PIXELS_PER_CUT_OFF)
        zoom = min(1, max(lossless, math.sqrt(_AMPLE_PIXELS / (height * width))))
        return cls((rows, columns), zoom, sigma_px * zoom)

    def in_place(self, picture: Picture) -> np.ndarray:
        """The descreened Lab of a picture that lies on the original's pixels."""
        if self.zoom < 1:
            return self.placed(picture, np.eye(3))
        return np.ascontiguousarray(descreen(picture.lab, self.sigma_px)[self.region])

    def placed(self, frame: Picture, matrix: np.ndarray, shift: np.ndarray | None = None) -> np.ndarray:
        """The descreened Lab of the print that `matrix` takes the original to."""
        rows, columns = self.region
        spanned = rows.stop - rows.start, columns.stop - columns.start
        shape = scaled_shape(spanned, self.zoom)
        to_frame = matrix @ translation(columns.start, rows.start) @ rescaling(shape, spanned)
        return resample(frame, to_frame, shape, sigma_px=self.sigma_px, shift=shift)


def local_shift(expected: np.ndarray, seen: np.ndarray, hidden: np.ndarray | None = None) -> np.ndarray:
    """The smooth (x, y) displacement of each pixel of one lightness image in another, less what is hidden."""
    cockle = Cockle(expected.shape)
    for reduction in _REDUCTIONS:
        shape = scaled_shape(expected.shape, 1 / reduction)
        if min(shape) >= _LEAST_REDUCED_PX and math.prod(shape) <= _MOST_REDUCED_PIXELS:
            moved = _displaced(reduce(seen, shape), reduce(cockle.field(), shape) / reduction)
            counted = None if hidden is None else ~resized_mask(hidden, shape)
            cockle.improve(local_contrast(reduce(expected, shape)), local_contrast(moved), counted)
    return cockle.field()


def _displaced(image: np.ndarray, shift: np.ndarray) -> np.ndarray:
    positions = pixel_positions(image.shape) + shift
    return cv2.remap(image, positions, None, cv2.INTER_LANCZOS4, borderMode=cv2.BORDER_REFLECT)
