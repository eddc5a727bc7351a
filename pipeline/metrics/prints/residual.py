"""Splits a print into what its original explains and what it does not."""

import math
from dataclasses import dataclass, replace

import cv2
import numpy as np

from pipeline.alignment.cockle import Cockle, local_contrast
from pipeline.alignment.geometry import rescaling, scaled_shape, translation
from pipeline.metrics.pair import Pair
from pipeline.metrics.prints.forward_model import GAMMA, Artwork, Blur, Rendering, Swatches
from pipeline.metrics.prints.misregistration import InkFinder, InkShifts, misregistered
from pipeline.metrics.transfer.passband import UNTOUCHED, Passband, Sampler, grid_positions
from pipeline.metrics.transfer.periodograms import Tiling, cross_power, half_crossing, thinned
from rig.errors import InputError
from rig.formats.picture import Picture

LEAST_SIDE_PX = 64
MOST_PIXELS = 4_200_000
_MOST_SIDE_PX = 8000
# The grid is made this fine for the sake of grain, if the capture allows, and no finer for a large picture.
_GRAIN_PIXELS_PER_MM, _AMPLE_PIXELS_PER_MM = 7.0, 16.0
_GAUSSIAN_MTF50 = math.sqrt(math.log(2) / 2) / math.pi
_SIGMA_RANGE_PX = (0.45, 16.0)
_REDUCTIONS, _LEAST_REDUCED_PX = (8, 4, 2), 40
_MOST_ROUNDS = 6
_POOR_FIT = 3.0
# The fit has settled when blur and position move by less than these shares of the blur.
_SETTLED_BLUR, _SETTLED_SHIFT = 0.15, 0.07
# The inks are moved in the model if they lie this far from where it has them: shares of the blur and of
# their distance.
_INK_STEP_BLUR, _INK_STEP_SHARE = 0.15, 0.04


@dataclass(frozen=True)
class Separation:
    """All images are on one working grid, which is square to the original."""

    residual: np.ndarray
    """The print's Lab less what is expected of it."""
    expected: np.ndarray
    """In Lab."""
    sharp: np.ndarray
    """The L* that would be expected without blur."""
    grey: np.ndarray
    """The original, from 0 to 1."""
    shown: np.ndarray | None
    """False where something hides the print. The residual is zero there."""
    blur: Blur
    inks: InkShifts
    swatches: Swatches
    pixels_per_mm: float
    original_step: float
    capture_step: float
    """The pixels of each file to one of the grid's."""
    original_passband: Passband
    capture_passband: Passband
    cockle_px: float
    warnings: list[str]


@dataclass(frozen=True)
class _Fit:
    printed: np.ndarray
    expected: np.ndarray
    sharp: np.ndarray
    blur: Blur
    inks: InkShifts
    swatches: Swatches
    passband: Passband
    cockle_px: float


@dataclass(frozen=True)
class _Placement:
    matrix: np.ndarray
    """From the grid to the capture."""
    curl: np.ndarray | None
    """The displacement that the registration has followed, in the grid's pixels."""
    shown: np.ndarray | None

    def positions(self, shape: tuple[int, ...], cockle: Cockle) -> np.ndarray:
        shift = cockle.field() if self.curl is None else cockle.field() + self.curl
        return grid_positions(self.matrix, shape, shift)


def separate(pair: Pair) -> Separation:
    capture, to_capture = pair.native
    zoom = _zoom(pair)
    whole, original_passband = pair.original.memo(("artwork", zoom), lambda: _artwork(pair, zoom))
    to_original = rescaling(whole.grey.shape, pair.original.shape)
    (rows, columns), share = _window(pair, whole.grey.shape)
    artwork = Artwork(*(plane[rows, columns] for plane in (whole.coded, whole.light, whole.grey)))
    original_step = float(to_original[0, 0])
    capture_step = pair.registration.scale * original_step
    size = whole.grey.shape[::-1]
    shown = curl = None
    if pair.hidden is not None:
        shown = cv2.resize(np.float32(pair.hidden), size, interpolation=cv2.INTER_LINEAR)[rows, columns] == 0
    if pair.displacement is not None:
        curl = cv2.resize(np.float32(pair.displacement), size)[rows, columns] / original_step
    placed = _Placement(to_capture @ to_original @ translation(columns.start, rows.start), curl, shown)
    fit = _fit(
        artwork, Sampler.of_capture(capture, capture_step), placed, follow_cockle=not pair.settings.aligned
    )
    # The paper beyond the picture's edge is blurred into it.
    rim = min(round(2 * fit.blur.sigma_px), min(fit.sharp.shape) // 8)
    inside = np.s_[rim:-rim, rim:-rim]
    return Separation(
        residual=fit.printed[inside] - fit.expected[inside],
        expected=fit.expected[inside],
        sharp=fit.sharp[inside],
        grey=artwork.grey[inside],
        shown=None if shown is None else shown[inside],
        blur=fit.blur,
        inks=fit.inks,
        swatches=fit.swatches,
        pixels_per_mm=pair.pixels_per_mm / original_step,
        original_step=original_step,
        capture_step=capture_step,
        original_passband=original_passband,
        capture_passband=fit.passband,
        cockle_px=fit.cockle_px,
        warnings=_doubts(fit, share),
    )


def _fit(artwork: Artwork, sampler: Sampler, placed: _Placement, *, follow_cockle: bool) -> _Fit:
    """Improves the rendering, the inks' positions and the displacement in turn."""
    shape, cockle = artwork.grey.shape, Cockle(artwork.grey.shape)
    positions = placed.positions(shape, cockle)
    for reduction in _REDUCTIONS:
        if follow_cockle and min(shape) >= _LEAST_REDUCED_PX * reduction:
            images = artwork.grey, sampler.glance(positions)
            counted = (
                None if placed.shown is None else _reduced(placed.shown.astype(np.float32), reduction) // 1
            )
            given, seen = (local_contrast(_reduced(image, reduction)) for image in images)
            cockle.improve(given, seen, counted)
            positions = placed.positions(shape, cockle)
    sigma_px = _first_sigma(artwork.grey, sampler.glance(positions))
    finder, inked, applied = InkFinder(artwork, placed.shown), artwork, np.zeros((6, 2))
    printed = sampler.read(positions)
    for round_number in range(1, _MOST_ROUNDS + 1):
        rendering = Rendering(inked, printed, sigma_px, placed.shown)
        expected, sharp = rendering.render()
        if placed.shown is not None:
            np.copyto(printed, expected, where=~placed.shown[..., None])
        inks = finder.improve(printed, expected, sigma_px, applied)
        last, sigma_px = sigma_px, _equivalent_sigma(rendering.blur)
        if round_number == _MOST_ROUNDS:
            break
        # Both would take up a shift that the inks share, so the inks and the cockle move in turn.
        if _have_moved(inks, applied, max(last, sigma_px)):
            inked, applied = misregistered(artwork, inks.shifts), inks.shifts
            continue
        moved_px = cockle.improve(expected[..., 0].copy(), printed[..., 0]) if follow_cockle else 0
        if abs(sigma_px / last - 1) < _SETTLED_BLUR and moved_px < _SETTLED_SHIFT * max(sigma_px, 1):
            break
        if follow_cockle:
            positions = placed.positions(shape, cockle)
            printed = sampler.read(positions)
    swatches, passband = rendering.swatches(printed), sampler.passband(positions)
    return _Fit(printed, expected, sharp, rendering.blur, inks, swatches, passband, cockle.rms_px)


def _have_moved(inks: InkShifts, applied: np.ndarray, sigma_px: float) -> bool:
    step = replace(inks, shifts=inks.shifts - applied)
    distance, error, _ = step.widest()
    return distance > max(_INK_STEP_BLUR * max(sigma_px, 1), _INK_STEP_SHARE * inks.widest()[0], 2 * error)


def _doubts(fit: _Fit, share: float) -> list[str]:
    doubts = [f"the print's MTF and noise are of the middle {share:.0%} of so large a picture"] * (
        share < 0.99
    )
    expected, seen = (_reduced(lab, 8)[..., 0] for lab in (fit.expected, fit.printed))
    if (misfit := float(np.std(seen - expected))) > max(_POOR_FIT, 0.25 * expected.std()):
        doubts.append(
            f"blur and a change of colour leave {misfit:.1f} L* of the print unexplained, even from afar, "
            "so its MTF and noise are doubtful. Look for glare, marks or another version of the picture"
        )
    return doubts


def _zoom(pair: Pair) -> float:
    """The working grid's pixels to one of the original's. It moves in steps, so that prints can share it."""
    fitting = (MOST_PIXELS / math.prod(pair.original.shape)) ** 0.5
    wanted = min(max(1, _GRAIN_PIXELS_PER_MM / pair.pixels_per_mm), max(1, fitting))
    zoom = min(wanted, pair.registration.scale, max(fitting, _AMPLE_PIXELS_PER_MM / pair.pixels_per_mm))
    return 1.0 if 0.88 < zoom < 1.25 else 2 ** (round(6 * math.log2(zoom)) / 6)


def _artwork(pair: Pair, zoom: float) -> tuple[Artwork, Passband]:
    def coded(picture: Picture) -> np.ndarray:
        return np.clip(picture.device_rgb, 1e-4, 1)

    original, views = pair.original.picture, (coded, lambda picture: cv2.pow(coded(picture), GAMMA))
    if zoom == 1:
        return Artwork.of(*(view(original) for view in views)), UNTOUCHED
    shape = scaled_shape(original.shape, zoom)
    positions, regridded = grid_positions(rescaling(shape, original.shape), shape), []
    for view in views:
        sampler = Sampler.of_picture(original, 1 / zoom, view)
        regridded.append(sampler.read(positions))
    return Artwork.of(*regridded), sampler.passband(positions)


def _window(pair: Pair, shape: tuple[int, ...]) -> tuple[list[slice], float]:
    """The part of the grid that the frame shows, or the middle of that if it is very large, and its share."""
    spans = [
        (math.ceil(part.start * side / length), part.stop * side // length)
        for part, side, length in zip(pair.covered, shape, pair.original.shape, strict=True)
    ]
    rows, columns = (stop - start for start, stop in spans)
    if min(rows, columns) < LEAST_SIDE_PX:
        whose = "the capture" if shape[0] < pair.original.shape[0] else "the original"
        raise InputError(
            f"{whose} has too few pixels: {columns} × {rows}, and {LEAST_SIDE_PX} each way are needed"
        )
    keep = min(1, (MOST_PIXELS / (rows * columns)) ** 0.5)
    cuts = [(side - min(round(side * keep), _MOST_SIDE_PX)) // 2 for side in (rows, columns)]
    window = [slice(start + cut, stop - cut) for (start, stop), cut in zip(spans, cuts, strict=True)]
    return window, (1 - 2 * cuts[0] / rows) * (1 - 2 * cuts[1] / columns)


def _reduced(image: np.ndarray, factor: int) -> np.ndarray:
    return cv2.resize(image, None, fx=1 / factor, fy=1 / factor, interpolation=cv2.INTER_AREA)


def _first_sigma(grey: np.ndarray, lightness: np.ndarray) -> float:
    """A start for the fit, from the plain cross-spectrum."""
    tiling = Tiling(grey.shape, LEAST_SIDE_PX)
    chosen = thinned(np.arange(len(tiling)), 150)
    given, seen = tiling.spectra(grey, chosen), tiling.spectra(lightness, chosen)
    cross, power = (tiling.ring_means(cross_power(given, other).sum(axis=0)) for other in (seen, given))
    gain = cross / (power + 1e-12)
    return _sigma_of(tiling.ring_frequencies, gain / max(gain[0], 1e-12))


def _equivalent_sigma(blur: Blur) -> float:
    frequencies = np.geomspace(0.005, 0.5, 100)
    return _sigma_of(frequencies, blur.response(np.zeros(1), frequencies))


def _sigma_of(frequencies: np.ndarray, mtf: np.ndarray) -> float:
    """Of the Gaussian with the same MTF50."""
    return float(np.clip(_GAUSSIAN_MTF50 / (half_crossing(frequencies, mtf) or 1), *_SIGMA_RANGE_PX))
