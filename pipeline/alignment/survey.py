"""After the registration: which part of a capture is the print, how it is bent, and what remains."""

from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import cv2
import numpy as np

from pipeline.alignment.bending import follow_bending
from pipeline.alignment.census import Census, take_census
from pipeline.alignment.geometry import Shape, shape_within
from pipeline.alignment.margin import margin_colour
from pipeline.alignment.overlay import ROOM, Overlay, read, spread
from pipeline.alignment.refine import Frame
from pipeline.alignment.registration import Finder, Registration
from pipeline.alignment.resample import covered_region
from pipeline.alignment.sheet import Sheet
from rig.colorimetry import lab_to_srgb
from rig.errors import InputError
from rig.formats.picture import Picture

_GRID_PIXELS = 100_000
_RIM_PX, _RIM_SHARE = 2, 0.003
# A print lies snugly if no more of its detailed tiles match badly, and they are no further out of place.
_SNUG_MISMATCH, _SNUG_PX = 0.005, 0.3
_LEAST_VISIBLE = 0.4
# Inks that are out of register by less than this are the print's own fault.
_OUT_OF_PLACE_MM = 1.0


def rim_px(shape: Shape) -> int:
    """How many of an original's outermost pixels are left out, because the surround bleeds into them."""
    return _RIM_PX + round(_RIM_SHARE * max(shape))


class Survey:
    """Working state of registration: what was learned of a sheet's edges, bending and covered parts.

    Raises `InputError` if too little of the print is seen.
    """

    def __init__(
        self,
        finder: Finder,
        test: Picture,
        frame: Frame,
        found: Registration,
        pixels_per_mm: float,
        *,
        follow: bool,
    ) -> None:
        self.found, self.pixels_per_mm, self._test = found, pixels_per_mm, test
        self._finest, self._original, self._frame = finder.finest, finder.reduced(_GRID_PIXELS), frame
        self.is_rough = self._original.shape[2] == 1
        """Whether there is only a thumbnail to judge by."""
        self._overlay = Overlay(test, found.matrix, found.shape, shape_within(found.shape, _GRID_PIXELS))
        self._pixel = found.shape[1] / self._overlay.size[1]
        self._is_snug = found.mismatch < _SNUG_MISMATCH and (found.residual_px or 0) < _SNUG_PX * self._pixel
        self.bending = self._bending() if self.is_rough or not self._is_snug else None
        """The displacement of a sheet that is not flat, whether it is followed or not."""
        if self.bending is not None and found.transform == "exact":
            self.found = replace(found, transform="affine")
        self._rim_px = 0 if self.found.transform == "exact" else rim_px(found.shape)
        self.in_frame = slice(0, found.shape[0]), slice(0, found.shape[1])
        """The original's rows and columns that the frame shows, less the rim."""
        if self._rim_px:
            self.in_frame = covered_region(found.matrix, found.shape, test.shape, self._rim_px)
        self.sheet = self._sheet()
        if self.bending is not None and (self.sheet.edges or self.sheet.covers.any()):
            # The outline of a cut or a cover pulls at the field.
            self.bending = self._bending(self.sheet.visible)
            self.sheet = self._sheet()
        self.displacement = self.bending if follow else None
        if self.sheet.visible.mean() < _LEAST_VISIBLE:
            raise InputError(
                "shows too little of the print", advice="Capture the whole picture, with nothing on it."
            )

    def _bending(self, visible: np.ndarray | None = None) -> np.ndarray | None:
        lightness = np.ascontiguousarray(self._original[..., 0])
        return follow_bending(lightness, self._frame, self.found.matrix, self.found.shape, visible)

    def _sheet(self) -> Sheet:
        view = self._overlay.lab(self.bending)
        return Sheet(self._original, view, self.found.shape, self.in_frame, self._rim_px, self.pixels_per_mm)

    @cached_property
    def census(self) -> Census:
        """What remains once the bending is followed, over all of the print that is seen."""
        if self._is_snug or self.is_rough:
            return Census()
        shape, size = self.found.shape, self._finest.shape[:2]
        pixel = shape[1] / size[1]
        image, to_image = self._frame.at_least(0.75 / pixel / self.found.scale)
        count = partial(
            take_census,
            visible=spread(self.sheet.visible.astype(np.uint8), size) > 0,
            least_shift_px=max(2, _OUT_OF_PLACE_MM * self.pixels_per_mm / pixel),
        )
        census = count(
            self.sheet.likeness.colours(self._finest, 1)[..., 0],
            read(image, to_image @ self.found.matrix, shape, size, self.bending)[0],
        )
        if census.changed:
            # Inks that are out of register change the detail of the lightness, but not each ink's own.
            seen = Overlay(self._test, self.found.matrix, shape, size).lab(self.bending)[0]
            channels = (cv2.split(100 * lab_to_srgb(lab)) for lab in (self._finest, seen))
            by_ink = [each for each in map(count, *channels) if each.tiles >= census.tiles / 2]
            census = min([census, *by_ink], key=lambda each: each.contradicted)
        return replace(census, displaced_px=census.displaced_px * pixel)

    @cached_property
    def margin_lab(self) -> np.ndarray | None:
        if self.sheet.edges or self.found.transform == "exact":
            return None
        around, inside = self._overlay.lab(self.bending, room_px=round(ROOM * max(self._overlay.size)))
        return margin_colour(self.sheet.likeness, around, inside, self.pixels_per_mm / self._pixel)

    @property
    def bending_px(self) -> float:
        """How far the bending moves the print, leaving out the twentieth of it that moves furthest."""
        return 0.0 if self.bending is None else float(np.percentile(np.linalg.norm(self.bending, axis=2), 95))

    def figures(self) -> dict[str, Any]:
        """For a result's JSON."""
        rows, columns = self.sheet.covered
        return {
            "covered": [columns.start, rows.start, columns.stop, rows.stop],
            "hidden_share": self.sheet.hidden_share,
            "bending_px": self.bending_px,
            "displaced_share": self.census.displaced,
        }
