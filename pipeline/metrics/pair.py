"""A test and its original, with the views of them that metrics share. Each is made on first use."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from pipeline.alignment.geometry import Shape, bounding_box, rescaling, translation
from pipeline.alignment.patching import mirror_outwards, patch_over, resized_mask
from pipeline.alignment.registration import Finder, Registration
from pipeline.alignment.resample import Region, resample, shift_on_grid
from pipeline.alignment.survey import Survey, rim_px
from pipeline.alignment.verdict import judge
from pipeline.metrics.channel import grey_plane
from pipeline.metrics.descreened_grid import Grid, local_shift
from pipeline.metrics.original import Memo, Original
from pipeline.metrics.registry import find_metric
from pipeline.metrics.settings import Settings
from rig.errors import InputError
from rig.formats.picture import Picture

_MM_PER_INCH = 25.4
# Programs write 72 or 96 dpi when they know no size.
_PLACEHOLDER_DPI = 97
_ASSUMED, _ASSUMED_LONG_SIDE_MM = "assumed", 150.0
_LARGE_RESIDUAL_PX, _NEGLIGIBLE_SHIFT_PX = 0.5, 0.05
_LEAST_SCALE = 0.9


class Pair:
    """An original and one test, as a `Metric` gets them. Each view is computed on first use, and kept.

    A view that needs the print's place raises `InputError` if the print is not found.
    """

    def __init__(self, original: Original, test: Picture) -> None:
        self.original, self.settings = original, original.settings
        self.test = test.with_square_pixels()
        self.memo = Memo()
        self.warnings: list[str] = []
        """Doubts about the views that have been used so far."""
        self.found: Registration | None = None
        """The registration, if a view has needed it and it succeeded."""
        self._survey: Survey | None = None
        self.local_shift_px: float | None = None
        """The RMS displacement that `compared` has followed beyond the registration, if it was asked to."""
        self.viewing: dict[str, float | str] = {}
        """The print's size and the viewing conditions, as far as they have been used."""

    @classmethod
    def of(cls, original: Picture, test: Picture, **settings: Any) -> "Pair":
        """From two pictures. The keywords are those of `Settings`."""
        return cls(Original(original, Settings(**settings)), test)

    def features(self, metric_name: str) -> dict[str, Any]:
        """What the metric's `describe` gave for the original."""
        return self.original.features(find_metric(metric_name)).values

    @property
    def registration(self) -> Registration:
        """Where the print lies in the test."""
        return self.memo("registration", self._register)

    def _register(self) -> Registration:
        shape = self.original.shape
        if not self.settings.aligned and not self._is_the_original() and (finder := self._finder()):
            frame = finder.frame_of(self.test)
            found = finder.register(self.test, transform=self.settings.transform, frame=frame)
            pixels_per_mm = shape[1] / self._width(found)[0]
            survey = Survey(
                finder, self.test, frame, found, pixels_per_mm, follow=self.settings.transform == "auto"
            )
            self.warnings += found.warnings + judge(survey)
            self.found, self._survey = survey.found, survey
            return self.found
        if self.test.shape != shape:
            rows, columns = self.test.shape
            raise InputError(
                f"is {columns} × {rows} pixels and the original {shape[1]} × {shape[0]}",
                advice="Leave out --aligned to have it registered.",
            )
        self.found = Registration(np.eye(3), shape, "exact", 0.0)
        return self.found

    def _finder(self) -> Finder | None:
        """None if the original fixes no placement, like a flat tint, but the test has its very size."""
        try:
            return self.original.finder
        except InputError as error:
            if self.test.shape != self.original.shape:
                raise
            self.warnings.append(f"{error.cause}. The test has its size, so it is taken as aligned")
            return None

    def _is_the_original(self) -> bool:
        return self.original.has_pixels and np.array_equal(self.original.picture.device, self.test.device)

    @property
    def survey(self) -> Survey | None:
        """What was learned of the sheet. None if the test is taken as aligned."""
        _ = self.registration
        return self._survey

    @cached_property
    def covered(self) -> Region:
        """The rows and columns of the original that the test shows, clear of the sheet's edge."""
        shape = self.original.shape
        if self.survey is None:
            return slice(0, shape[0]), slice(0, shape[1])
        spanned = math.prod(part.stop - part.start + 2 * rim_px(shape) for part in self.survey.in_frame)
        if (share := spanned / math.prod(shape)) < 0.95:
            self.warnings.append(
                f"only {share:.0%} of the picture is in the frame, and only that is measured"
            )
        return self.survey.sheet.covered

    @property
    def hidden(self) -> np.ndarray | None:
        """True at each of the original's pixels in `covered` where the test does not show the print."""
        return self.survey.sheet.hidden if self.survey else None

    @property
    def displacement(self) -> np.ndarray | None:
        """The smooth (x, y) shift, in the original's pixels, to add to a position before the registration.

        Rows × columns × 2 at any resolution, over the whole original: `cv2.resize` spreads it bilinearly.
        None unless the sheet is curled or was fed unevenly. Cockle of a pixel or two is not in it.
        """
        return self.survey.displacement if self.survey else None

    @property
    def margin_lab(self) -> np.ndarray | None:
        """The median Lab of the bare paper around the picture, if the test surely shows some."""
        return self.survey.margin_lab if self.survey else None

    def jpeg_doubt(self, color_grain: float) -> str | None:
        """A warning, if JPEG compression has changed a colour grain that was measured as this many Δa*b*."""
        from pipeline.metrics.jpeg_loss import jpeg_color_loss

        if self.test.jpeg is None:
            return None
        return jpeg_color_loss(self.test.jpeg, self.pixels_per_degree * self.registration.scale, color_grain)

    @property
    def _is_whole(self) -> bool:
        """Whether the test is the picture, pixel for pixel, and nothing else."""
        spanned = tuple(part.stop - part.start for part in self.covered)
        return (
            self.registration.transform == "exact" and spanned == self.original.shape and self.hidden is None
        )

    @cached_property
    def cropped(self) -> Picture:
        """The print at the original's size, not descreened.

        Outside `covered` it mirrors what is inside, and a piece from nearby stands in for what is `hidden`.
        """
        shape, found = self.original.shape, self.registration
        if found.transform == "exact":
            picture = self.test
            if turns := round(found.rotation_deg / 90):
                picture = replace(picture, device=np.rot90(picture.device, turns).copy(), alpha=None)
            if self._is_whole:
                return picture
            lab = picture.lab.copy()
        else:
            self._note_enlargement(1)
            whole = slice(0, shape[0]), slice(0, shape[1])
            lab = resample(self.test, found.matrix, shape, shift=self._shift(whole, shape))
        self._patch(self.covered, lab[self.covered])
        mirror_outwards(lab, self.covered)
        return Picture.from_lab(lab)

    def sampled(self, shape: Shape) -> np.ndarray:
        """The Lab of `covered` on a grid of any `shape`, from the test's own pixels in one step."""
        rows, columns = self.covered
        to_original = translation(columns.start, rows.start) @ rescaling(
            shape, (rows.stop - rows.start, columns.stop - columns.start)
        )
        matrix = self.registration.matrix @ to_original
        lab = resample(self.test, matrix, shape, shift=self._shift(self.covered, shape))
        self._patch(self.covered, lab)
        return lab

    def _shift(self, region: Region, shape: Shape) -> np.ndarray | None:
        if self.displacement is None:
            return None
        return shift_on_grid(self.displacement, self.original.shape, region, shape)

    def _patch(self, region: Region, *images: np.ndarray) -> None:
        """Of images that span the region."""
        if self.hidden is not None:
            patch_over(resized_mask(self.hidden[region], images[0].shape), *images)

    @cached_property
    def compared(self) -> tuple[Picture, Picture]:
        """The original and the print, registered and descreened alike. They leave out what is not covered.

        In both, the same piece from nearby stands in for what is `hidden`.
        """
        original, grid = self.original.picture, self._grid
        if grid is None:
            return original, self.cropped
        smooth = grid.in_place(original)
        is_exact = self.registration.transform == "exact"
        printed = grid.in_place(self.cropped) if is_exact else self._followed(grid, smooth)
        self._patch(grid.region, smooth, printed)
        return Picture.from_lab(smooth), Picture.from_lab(printed)

    @property
    def compared_zoom(self) -> float:
        """The pixels of `compared` to one of the original's. It is 1 unless the original is very fine."""
        return self._grid.zoom if self._grid else 1.0

    @cached_property
    def _grid(self) -> Grid | None:
        """None if the two are compared as they are."""
        is_whole = self._is_whole
        if self.settings.aligned or (is_whole and self.settings.descreen_mm == 0):
            return None
        return Grid.over(
            self.covered, self.settings.descreen_mm * self.pixels_per_mm, has_surround=not is_whole
        )

    def _followed(self, grid: Grid, smooth: np.ndarray) -> np.ndarray:
        """The print on the grid. Unless a model was asked for, cockle and lens distortion are taken out."""
        found = self.registration
        self._note_enlargement(grid.zoom)
        bent = self._shift(grid.region, smooth.shape[:2])
        printed = grid.placed(self.test, found.matrix, bent)
        if self.settings.transform != "auto":
            is_told = self._survey is not None and self._survey.bending is not None
            if (found.residual_px or 0) > _LARGE_RESIDUAL_PX and not is_told:
                self.warnings.append(
                    f"after registration the print is still {found.residual_px:.1f} pixels RMS out of place "
                    "(a curled sheet, or lens distortion), and full-reference metrics count that as damage. "
                    "--transform auto corrects it"
                )
            return printed
        hidden = None if self.hidden is None else self.hidden[grid.region]
        shift = local_shift(smooth[..., 0].copy(), printed[..., 0].copy(), hidden)
        if bent is not None:
            shift += bent
        shift_px = math.sqrt(2 * np.square(shift).mean())
        self.local_shift_px = shift_px / grid.zoom
        return grid.placed(self.test, found.matrix, shift) if shift_px > _NEGLIGIBLE_SHIFT_PX else printed

    def _note_enlargement(self, zoom: float) -> None:
        scale = self.registration.scale
        warning = (
            f"the print has only {scale:.2f} pixels to each of the original's, so it will seem less "
            "sharp and less grainy than it is. Reduce the original to the print's size"
        )
        if scale < _LEAST_SCALE * zoom and warning not in self.warnings:
            self.warnings.append(warning)

    @cached_property
    def grey(self) -> tuple[np.ndarray, np.ndarray]:
        """`compared` in the chosen channel, as float64 on 0-255."""
        x, y = (grey_plane(picture, self.settings.channel) for picture in self.compared)
        return x, y

    @cached_property
    def subject(self) -> Picture:
        """What a metric without a reference should judge: the print if it is found, else the whole test."""
        if self.settings.aligned:
            return self.test
        try:
            return self.cropped.crop(*self.covered)
        except InputError:
            self.warnings.append("the original was not found in it, so blind metrics judge the whole image")
            return self.test

    @cached_property
    def native(self) -> tuple[Picture, np.ndarray]:
        """The print's bounding box in the test's own pixels, and the homography from the original to it."""
        found = self.registration
        reach = 0 if self.displacement is None else float(abs(self.displacement).max())
        rows, columns = bounding_box(found.corners, self.test.shape, 2 * reach * found.scale)
        return self.test.crop(rows, columns), translation(-columns.start, -rows.start) @ found.matrix

    def _width(self, found: Registration | None = None) -> tuple[float, str]:
        """The printed width of the original in mm, and what it is known from."""
        rows, columns = self.original.shape
        if self.original.width_mm:
            return self.original.width_mm, "given"
        if self.test.dpi and self.test.dpi > _PLACEHOLDER_DPI:
            scale = (found or self.registration).scale
            return columns * scale / self.test.dpi * _MM_PER_INCH, "the test's resolution"
        if self.original.page_width_mm:
            return self.original.page_width_mm, "the original's page"
        if self.original.dpi and self.original.dpi > _PLACEHOLDER_DPI:
            return columns / self.original.dpi * _MM_PER_INCH, "the original's resolution"
        return _ASSUMED_LONG_SIDE_MM * columns / max(rows, columns), _ASSUMED

    @cached_property
    def _size(self) -> tuple[float, str]:
        width_mm, known_from = self._width()
        if known_from == _ASSUMED:
            self.warnings.append(
                f"the print's long side is taken as {_ASSUMED_LONG_SIDE_MM:g} mm. "
                "Give its size with --width-mm"
            )
        return width_mm, known_from

    @property
    def pixels_per_mm(self) -> float:
        """The original's pixels to a millimetre of the print."""
        width_mm, known_from = self._size
        self.viewing |= {"width_mm": width_mm, "width_from": known_from}
        return self.original.shape[1] / width_mm

    @property
    def pixels_per_degree(self) -> float:
        """The original's pixels to a degree of vision, at the viewing distance of the settings."""
        mm_per_degree = 2 * self.settings.distance_mm * math.tan(math.radians(0.5))
        pixels = self.settings.pixels_per_degree or self.pixels_per_mm * mm_per_degree
        self.viewing["pixels_per_degree"] = pixels
        return pixels
