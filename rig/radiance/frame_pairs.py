"""Compares two frames of a bracket site by site, on a few strips of rows."""

from collections.abc import Iterator

import numpy as np

from rig.radiance.frames import ParkedFrame, spread_tiles

_WINDOW_TILES = 64
_STRIPS = (0.25, 0.5, 0.75)
_FEWEST_SITES = 300


def _strips(
    shorter: ParkedFrame, longer: ParkedFrame, usable: np.ndarray
) -> Iterator[tuple[np.ndarray, ...]]:
    """Both frames' levels, and each site's highest usable level."""
    layout = shorter.layout
    height = min(_WINDOW_TILES, layout.rows // layout.period) * layout.period
    ceiling = spread_tiles(usable[layout.colours].astype(np.float32), height, layout.columns)
    for place in _STRIPS:
        start = int(place * (layout.rows - height)) // layout.period * layout.period
        yield shorter.levels(start, start + height), longer.levels(start, start + height), ceiling


def ratio_of_sites(shorter: ParkedFrame, longer: ParkedFrame, usable: np.ndarray) -> float | None:
    """The exposure ratio of a scene so busy that every block holds a clipped site, such as a page of text."""
    short_sum = long_sum = sites = 0.0
    for short, long, ceiling in _strips(shorter, longer, usable):
        over = np.any(long >= ceiling, axis=0)
        over = over[:-2] | over[1:-1] | over[2:]
        clear = ~(over[:, :-2] | over[:, 1:-1] | over[:, 2:])
        short_sum += short[:, 1:-1, 1:-1][:, clear].sum(dtype=float)
        long_sum += long[:, 1:-1, 1:-1][:, clear].sum(dtype=float)
        sites += clear.sum()
    # Each sum must stand well above what an error of a count or two in the black level would add.
    is_lit = min(short_sum, long_sum) > 0.005 * sites
    return long_sum / short_sum if sites >= _FEWEST_SITES and is_lit else None
