"""A DNG's black and white levels, by chapter 5 of Adobe's specification.

LibRaw gives one black level for each colour and one white level. A file may have a larger pattern of black
levels, an offset for each row and column, and a white level for each plane.
"""

from dataclasses import dataclass

import numpy as np
import tifffile

from rig.errors import InputError

_RATIONALS = (tifffile.DATATYPE.RATIONAL, tifffile.DATATYPE.SRATIONAL)
_REPEAT, _BLACK, _BY_COLUMN, _BY_ROW, _WHITE, _ACTIVE_AREA = 50713, 50714, 50715, 50716, 50717, 50829
_BAND_ROWS = 64
_DITHER_STEP = (5**0.5 - 1) / 2


@dataclass(frozen=True)
class DngLevels:
    """In counts. Patterns and offsets start at the corner of the active area."""

    corner: tuple[int, int]
    black: np.ndarray
    """Planes × rows × columns of the repeating pattern."""
    by_row: np.ndarray
    by_column: np.ndarray
    white: np.ndarray | None
    """For each plane."""


def read_dng_levels(page: tifffile.TiffPage) -> DngLevels | None:
    """None where the file leaves the levels to LibRaw. Raises `InputError` if they do not fit the picture."""
    planes = page.samplesperpixel
    black, white = _numbers(page, _BLACK, [0]), _numbers(page, _WHITE, [])
    if not any(code in page.tags for code in (_BLACK, _BY_ROW, _BY_COLUMN)) and len(set(white)) < 2:
        return None
    try:
        top, left, bottom, right = _numbers(page, _ACTIVE_AREA, [0, 0, page.imagelength, page.imagewidth])
        shape = (*_numbers(page, _REPEAT, [1, 1]).astype(int), planes)
        # Some writers give one level for all sites, or for all planes.
        given = {1: (1, 1, 1), shape[0] * shape[1]: (*shape[:2], 1)}.get(black.size, shape)
        levels = DngLevels(
            (int(top), int(left)),
            np.moveaxis(black.reshape(given) + np.zeros(planes), -1, 0),
            _offsets(page, _BY_ROW, int(bottom - top)),
            _offsets(page, _BY_COLUMN, int(right - left)),
            np.broadcast_to(white, planes) if white.size else None,
        )
        if all(np.isfinite(part).all() for part in (levels.black, levels.by_row, levels.by_column, white)):
            return levels
    except (ValueError, IndexError):
        pass
    raise InputError("is damaged: its black or white levels do not fit its picture")


def _offsets(page: tifffile.TiffPage, code: int, count: int) -> np.ndarray:
    return _numbers(page, code, []).reshape(count) if code in page.tags else np.zeros(1)


def _numbers(page: tifffile.TiffPage, code: int, default: list[int]) -> np.ndarray:
    tag = page.tags.get(code)
    if tag is None:
        return np.array(default, float)
    if tag.dtype not in _RATIONALS:
        return np.array(list(tag.value) if isinstance(tag.value, bytes) else tag.value, float).ravel()
    # tifffile gives only the first half of a long array of fractions.
    stream, kind = page.parent.filehandle, "u4" if tag.dtype == tifffile.DATATYPE.RATIONAL else "i4"
    stream.seek(tag.valueoffset)
    parts = np.frombuffer(stream.read(8 * tag.count), page.parent.byteorder + kind)
    with np.errstate(all="ignore"):
        return np.where(parts[::2] == 0, 0.0, parts[::2] / parts[1::2])


def even_out(
    planes: np.ndarray, corner: tuple[int, int], period: int, levels: DngLevels, white: float
) -> tuple[np.ndarray, float]:
    """Brings `planes`, in place, to one tile of black levels and one white level, and returns both.

    `corner` is their first row and column in the stored picture, and `white` stands in if the file has none.
    Counts are only ever raised, so that no noise is cut off at zero, and a clipped site stays clipped.
    """
    count, rows, columns = planes.shape
    y, x = np.arange(rows) + corner[0] - levels.corner[0], np.arange(columns) + corner[1] - levels.corner[1]
    pattern = levels.black[:count]
    by_row, by_column = levels.by_row.take(y, mode="clip"), levels.by_column.take(x, mode="clip")
    whites = np.full(count, white) if levels.white is None else levels.white[:count]
    highest = pattern.max(axis=(1, 2)) + by_row.max() + by_column.max()
    if np.any(whites <= highest):
        raise InputError("is damaged: its white level is not above its black level")
    white = float(whites.max())

    def black_at(plane: int, down: slice, across: slice) -> np.ndarray:
        lines = pattern[plane][:, x[across] % pattern.shape[2]] + by_column[across]
        return lines[y[down] % pattern.shape[1]] + by_row[down, None]

    fits_tile = not any(period % side for side in pattern.shape[1:]) or not np.ptp(pattern, axis=(1, 2)).any()
    if fits_tile and not (np.ptp(by_row) or np.ptp(by_column) or np.ptp(whites)):
        tiles = [black_at(plane, slice(period), slice(period)) for plane in range(count)]
        return np.array(tiles, np.float32), white
    black = highest.max()
    for plane in range(count):
        gain = (white - black) / (whites[plane] - highest[plane]) if np.ptp(whites) else 1.0
        for start in range(0, rows, _BAND_ROWS):
            down = slice(start, start + _BAND_ROWS)
            counts = planes[plane, down]
            raised = gain * (counts - black_at(plane, down, slice(None))) + black
            # Rounding would turn a fraction of a count into a stripe. Dither keeps each area's mean.
            raised += (np.add.outer(y[down] * 2**0.5, x * _DITHER_STEP) + 0.5) % 1 * 0.999 + 0.0005
            counts[:] = np.where(counts >= whites[plane], white, np.clip(raised, 0, white)).clip(max=65535)
    return np.full((count, period, period), black, np.float32), white
