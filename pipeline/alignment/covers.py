"""What lies on a print, and what shows where a piece of it is missing.

A cover is large, has a sharp outline that the original lacks, and hides the original's detail. The print's
own faults fail one of these: a speck is small, mottle and shadows are soft and leave the detail, and a colour
that the printer cannot reach has the original's outline.
"""

import cv2
import numpy as np

from pipeline.alignment.likeness import Likeness
from pipeline.alignment.overlay import blurred, disc, distance

# A thumbnail runs neighbouring specks together, so it takes a wider cover to tell from them.
_LEAST_WIDTH_MM, _LEAST_WIDTH_IN_THUMBNAIL_MM = 3.6, 6.0
# A strip of lid along a wavy edge may be thinner, if it runs this far along the edge.
_LEAST_CONTACT_MM = 8.0
_OUTLINE_MM, _SURROUNDINGS_MM, _CLEARANCE_MM = 0.6, 4.0, 0.7
_FOREIGN_OUTLINE_SHARE, _STANDS_OUT = 0.4, 3.5
_DETAIL_SHOWS, _LEAST_DETAIL = 0.55, 0.5
_MOST_CANDIDATES = 40


def find_covers(likeness: Likeness, sheet: np.ndarray, pixels_per_mm: float) -> np.ndarray:
    """True where something else is seen in place of the print. `sheet` is True where to look."""
    covers = np.zeros(sheet.shape, np.uint8)
    foreign = (likeness.foreign & sheet).astype(np.uint8)
    is_thumbnail = likeness.seen.shape[2] == 1
    width_mm = _LEAST_WIDTH_IN_THUMBNAIL_MM if is_thumbnail else _LEAST_WIDTH_MM
    width_px = max(3, width_mm * pixels_per_mm + 2 * likeness.blur_px)
    if foreign.sum() < width_px**2 / 2:
        return covers > 0
    solid = foreign if is_thumbnail else cv2.morphologyEx(foreign, cv2.MORPH_CLOSE, disc(3))
    count, labels, boxes, _ = cv2.connectedComponentsWithStats(solid)
    cores = np.bincount(labels[cv2.erode(solid, disc(width_px), borderValue=0) > 0], minlength=count)
    border = sheet & ~(cv2.erode(sheet.astype(np.uint8), None, borderValue=0) > 0)
    contacts = np.bincount(labels[border], minlength=count)
    is_strip = (
        (contacts > max(6, _LEAST_CONTACT_MM * pixels_per_mm)) & (likeness.blur_px < 2) & (not is_thumbnail)
    )
    candidates = 1 + np.flatnonzero(((cores > 0) | is_strip)[1:])
    room = round(_SURROUNDINGS_MM * pixels_per_mm + 3 * likeness.blur_px) + 4
    for label in sorted(candidates, key=lambda each: -boxes[each, cv2.CC_STAT_AREA])[:_MOST_CANDIDATES]:
        left, top, width, height, _ = boxes[label]
        place = np.s_[max(0, top - room) : top + height + room, max(0, left - room) : left + width + room]
        patch = _Patch(likeness, place, sheet[place], pixels_per_mm)
        blot = (labels[place] == label).astype(np.uint8)
        if cores[label]:
            # Without the threads that tie it to specks and misplaced edges nearby.
            body = cv2.morphologyEx(blot, cv2.MORPH_OPEN, disc(max(3, width_px / 3)))
            blot &= cv2.dilate(body, disc(width_px))
        if patch.stands_alone(blot) and patch.has_foreign_outline(blot) and not patch.shows_detail(blot):
            covers[place] |= patch.whole(blot) if cores[label] else blot
    clearance_px = max(1, _CLEARANCE_MM * pixels_per_mm) + 2 * likeness.blur_px
    return (cv2.dilate(covers, disc(2 * clearance_px + 1)) > 0) & sheet


class _Patch:
    """The surroundings of one blot."""

    def __init__(
        self, likeness: Likeness, place: tuple[slice, slice], sheet: np.ndarray, pixels_per_mm: float
    ) -> None:
        self._original, self._seen = likeness.original[place], likeness.seen[place]
        self._expected, self._tolerance = likeness.expected[place], likeness.tolerance
        self._sheet, self._pixels_per_mm, self._blur_px = sheet, pixels_per_mm, likeness.blur_px

    def stands_alone(self, blot: np.ndarray) -> bool:
        """Whether the print around it, in its own tones if there are any, is as it should be."""
        misfit = distance(self._seen - self._expected)
        around = (cv2.dilate(blot, disc(3 + 2 * self._pixels_per_mm)) == 0) & self._sheet
        tones = self._expected[..., 0]
        darkest, lightest = np.percentile(tones[blot > 0], (10, 90))
        is_like = around & (tones > darkest - 10) & (tones < lightest + 10)
        around = is_like if is_like.sum() > 0.1 * around.sum() else around
        own = float(np.median(misfit[blot > 0]))
        return bool(around.any() and own > _STANDS_OUT * np.percentile(misfit[around], 60))

    def has_foreign_outline(self, blot: np.ndarray) -> bool:
        reach = round(max(1, _OUTLINE_MM * self._pixels_per_mm) + self._blur_px)
        outside = ((blot == 0) & self._sheet).astype(np.uint8)
        outline = (blot & cv2.dilate(outside, None)) > 0
        if not outline.any():
            return False

        def step(image: np.ndarray) -> np.ndarray:
            window, means = (2 * reach + 3,) * 2, []
            for side in (blot.astype(np.float32), outside.astype(np.float32)):
                total = np.atleast_3d(cv2.blur(image * side[..., None], window))
                means.append(total[outline] / cv2.blur(side, window)[outline][:, None])
            return distance(means[0] - means[1])

        unforeseen = step(self._seen - self._expected)
        is_foreign = (unforeseen > self._tolerance) & (step(self._original) < 0.5 * unforeseen)
        # Where the picture runs into the cover's colour the blot ends, but the cover does not.
        is_telling = is_foreign | (step(self._seen) > self._tolerance / 2) | (unforeseen < self._tolerance)
        return bool(is_foreign.sum() > _FOREIGN_OUTLINE_SHARE * is_telling.sum())

    def shows_detail(self, blot: np.ndarray) -> bool:
        sigma = 1.5 + self._blur_px
        inner = cv2.erode(blot, disc(3 * sigma)) > 0
        if inner.sum() < 12:
            return False
        weights = blurred(blot.astype(np.float32), sigma)[inner]
        expected, seen = (
            image[..., 0][inner] - blurred(image[..., 0] * blot, sigma)[inner] / weights
            for image in (self._expected, self._seen)
        )
        likeness = expected @ seen / np.sqrt((expected @ expected) * (seen @ seen) + 1e-6)
        return bool(expected.std() > _LEAST_DETAIL and likeness > _DETAIL_SHOWS)

    def whole(self, blot: np.ndarray) -> np.ndarray:
        """With its shadow, its holes, and the parts of it that happen to have the picture's colour."""
        colour = np.median(self._seen[blot > 0], axis=0)
        apart = distance(self._seen - colour)
        scatter = float(np.median(apart[blot > 0]))
        hull = cv2.fillConvexPoly(np.zeros_like(blot), cv2.convexHull(cv2.findNonZero(blot)), 1)
        is_alike = apart < min(self._tolerance, 1.5 + 3 * scatter)
        is_shadow = distance(self._seen - self._expected) > self._tolerance / 2
        likely = cv2.morphologyEx((is_alike | is_shadow).astype(np.uint8), cv2.MORPH_OPEN, disc(3))
        blot = blot | (hull & (apart < self._tolerance))
        for _ in range(round(_SURROUNDINGS_MM * self._pixels_per_mm)):
            blot |= cv2.dilate(blot, disc(3)) & likely
        outlines = cv2.findContours(blot, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]
        filled = cv2.drawContours(np.zeros_like(blot), outlines, -1, 1, cv2.FILLED)
        # A mat or a frame surrounds the print, and that is no hole.
        return filled if filled.sum() < 2 * blot.sum() else blot
