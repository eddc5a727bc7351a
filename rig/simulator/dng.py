"""Uncompressed DNG files, so that simulated frames take the same road as a camera's."""

import io
from fractions import Fraction

import numpy as np
import tifffile
from numpy.typing import ArrayLike

from rig.radiance.bracket import SIMULATED_CAMERA

RGGB = ((0, 1), (1, 2))
X_TRANS = (
    (1, 1, 0, 1, 1, 2),
    (1, 1, 2, 1, 1, 0),
    (2, 0, 1, 0, 2, 1),
    (1, 1, 2, 1, 1, 0),
    (1, 1, 0, 1, 1, 2),
    (0, 2, 1, 2, 0, 1),
)


def encode_dng(
    counts: np.ndarray,
    *,
    exposure_s: float,
    tile: ArrayLike = RGGB,
    black: ArrayLike = 0,
    white: int = 16383,
    iso: float = 100,
    aperture: float = 8.0,
    camera: str = SIMULATED_CAMERA,
    margins: tuple[int, int] = (0, 0),
    orientation: int = 1,
    lens: str | None = None,
    focal_length_mm: float | None = None,
) -> bytes:
    """The bytes of a DNG file of sensor counts, whose length depends on its size only.

    `counts` is a mosaic (rows × columns) or linear (rows × columns × 3), and is stored as uint16. `tile`
    gives the mosaic's colours: 0 red, 1 green, 2 blue. `black` is one level or a tile of them, in counts like
    `white`. `margins` are masked rows and columns before the picture. An exposure time or aperture of 0 is
    how cameras say "unknown".
    """
    black_tile = np.atleast_2d(black)
    rows, columns = counts.shape[:2]
    top, left = margins
    stored = np.full((top + rows, left + columns, *counts.shape[2:]), black_tile.min(), np.uint16)
    stored[top:, left:] = counts
    samples = 3 if counts.ndim == 3 else 1
    black_levels = np.repeat(black_tile.ravel(), samples).tolist()
    tags: list[tuple[str, str, int, object]] = [
        ("Make", "s", 0, camera.split()[0]),
        ("Model", "s", 0, camera),
        ("UniqueCameraModel", "s", 0, camera),
        ("Orientation", "H", 1, orientation),
        ("ExposureTime", "2I", 1, _rational(exposure_s)),
        ("FNumber", "2I", 1, _rational(aperture)),
        ("ISOSpeedRatings", "H", 1, round(iso)),
        ("DNGVersion", "B", 4, (1, 4, 0, 0)),
        ("BlackLevelRepeatDim", "H", 2, black_tile.shape),
        ("BlackLevel", "H", len(black_levels), black_levels),
        ("WhiteLevel", "H", samples, [white] * samples),
        ("ActiveArea", "I", 4, (top, left, top + rows, left + columns)),
        ("ColorMatrix1", "2i", 9, [part for one in np.eye(3, dtype=int).flat for part in (int(one), 1)]),
    ]
    if lens is not None:
        tags.append(("LensModel", "s", 0, lens))
    if focal_length_mm is not None:
        tags.append(("FocalLength", "2I", 1, _rational(focal_length_mm)))
    if samples == 1:
        tile = np.asarray(tile)
        tags += [
            ("CFARepeatPatternDim", "H", 2, tile.shape),
            ("CFAPattern", "B", tile.size, tile.ravel().tolist()),
        ]
    buffer = io.BytesIO()
    tifffile.imwrite(
        buffer,
        stored,
        photometric="cfa" if samples == 1 else "linear_raw",
        planarconfig=None if samples == 1 else "contig",
        subfiletype=0,
        metadata=None,
        software=False,
        extratags=[(_CODES[name], kind, count, value, True) for name, kind, count, value in tags],
    )
    return buffer.getvalue()


_CODES = {
    "Make": 271,
    "Model": 272,
    "Orientation": 274,
    "CFARepeatPatternDim": 33421,
    "CFAPattern": 33422,
    "ExposureTime": 33434,
    "FNumber": 33437,
    "ISOSpeedRatings": 34855,
    "FocalLength": 37386,
    "LensModel": 42036,
    "DNGVersion": 50706,
    "UniqueCameraModel": 50708,
    "BlackLevelRepeatDim": 50713,
    "BlackLevel": 50714,
    "WhiteLevel": 50717,
    "ColorMatrix1": 50721,
    "ActiveArea": 50829,
}


def _rational(value: float) -> tuple[int, int]:
    return Fraction(value).limit_denominator(1_000_000).as_integer_ratio()
