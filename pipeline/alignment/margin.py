"""The colour of the bare paper around a picture."""

import numpy as np

from pipeline.alignment.likeness import Likeness
from pipeline.alignment.overlay import distance

_CLEARANCE_MM, _WIDTH_MM = 0.6, 1.5
# In ΔE*ab: how even a margin is, how near to the picture's own blank paper, and how near to a mere forecast.
_EVEN, _SAME_PAPER, _FORECAST = 2.5, 2.0, 12.0
_WHITE_LIGHTNESS, _WHITE_CHROMA = 98.5, 2.5
_LEAST_STEP = 1.5


def margin_colour(
    likeness: Likeness, around: np.ndarray, inside: np.ndarray, pixels_per_mm: float
) -> np.ndarray | None:
    """The margin's median Lab, or None unless it is surely paper.

    `around` is the capture on the likeness's grid with the same room on each side, and `inside` is True where
    the frame reaches. A white lid passes for a margin, so the sheet must be seen to end further out, or the
    picture must have blank paper of the same colour.
    """
    room = (len(around) - len(likeness.seen)) // 2
    start = round(1 + _CLEARANCE_MM * pixels_per_mm + 3 * likeness.blur_px)
    stop = start + max(2, round(_WIDTH_MM * pixels_per_mm))
    if stop >= room:
        return None
    bands, ends = [], 0
    for side in range(4):
        # Rows run outwards from the picture.
        strip, reached = (np.rot90(plane, side)[room - 1 :: -1, room:-room] for plane in (around, inside))
        is_reached = reached.mean(axis=1) > 0.5
        if is_reached[:stop].all():
            bands.append(strip[start:stop][reached[start:stop]])
            profile = np.median(strip[start : is_reached.sum(), ::4], axis=1)
            ends += bool((distance(profile[3:] - profile[:-3]) > _LEAST_STEP).any())
    if len(bands) < 2:
        return None
    colour = np.median(np.vstack(bands), axis=0)
    if max(distance(np.median(band, axis=0) - colour) for band in bands) > _EVEN:
        return None
    original, channels = likeness.original, likeness.original.shape[2]
    is_white = (original[..., 0] > _WHITE_LIGHTNESS) & (distance(original[..., 1:]) < _WHITE_CHROMA)
    if (is_white := is_white & likeness.valid & ~likeness.foreign).mean() > 0.005:
        is_paper = bool(
            distance(np.median(likeness.seen[is_white], axis=0) - colour[:channels]) < _SAME_PAPER
        )
    else:
        is_lightest = colour[0] > np.percentile(likeness.seen[::2, ::2, 0], 99) - _EVEN
        is_foreseen = distance(likeness.colours.white(channels) - colour[:channels]) < _FORECAST
        is_paper = bool(ends >= 2 and is_lightest and is_foreseen)
    return colour.astype(np.float32) if is_paper else None
