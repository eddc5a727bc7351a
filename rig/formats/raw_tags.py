"""The few facts of a RAW file that rawpy does not give, or gives wrongly."""

import io
import logging
import re
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from rig.errors import InputError
from rig.formats.dng_levels import DngLevels, read_dng_levels
from rig.formats.image_tags import device_name

HIGH_EFFICIENCY, JPEG_XL = "High Efficiency", "JPEG XL"

_TIFF_STARTS = (b"II*\0", b"MM\0*", b"IIRO", b"IIRS", b"MMOR", b"IIU\0")
_SENSOR_DATA = (tifffile.PHOTOMETRIC.CFA, tifffile.PHOTOMETRIC.LINEAR_RAW)
_PICTURE_COMPRESSIONS = (1, 5, 7, 8, 32773, 32946)  # none, LZW, JPEG, Deflate, PackBits
_LOSSLESS_COMPRESSIONS = (1, 7, 8)  # LibRaw rescales the counts of the others
_DNG_JPEG_XL = 52546
_JPEG_XS_START = b"\xff\x10\xff\x50"
_MOST_PAGES = 16

# Makers' private tags make tifffile complain, although the standard ones read well.
logging.getLogger("tifffile").addHandler(logging.NullHandler())


@dataclass(frozen=True)
class RawTags:
    camera: str | None = None
    # LibRaw looks for these three in the Exif block only, but TIFF/EP files may keep them in the main one.
    iso: float = 0.0
    lens: str | None = None
    focal_length_mm: float = 0.0
    # LibRaw falls back on the APEX tags, where an unfilled 0 reads as 1 s and f/1.
    exposure_is_blank: bool = False
    aperture_is_blank: bool = False
    unreadable_compression: str | None = None
    """The name of a compression that LibRaw refuses, or for some cameras decodes to noise."""
    levels: DngLevels | None = None
    x_trans: np.ndarray | None = None
    """A DNG's 6 × 6 colours from the stored picture's corner. LibRaw misplaces them in an odd active area."""
    has_extra_plane: bool = False
    """A linear DNG with red, green and blue planes, and a fourth such as a scanner's infrared."""


def read_raw_tags(content: bytes) -> RawTags:
    if content.startswith(_TIFF_STARTS):
        return _tiff_tags(content)
    if content.startswith(b"FUJIFILMCCD-RAW"):
        return RawTags(device_name("Fujifilm", content[28:60].decode("ascii", "replace")))
    if content[4:11] == b"ftypcrx" and (box := content.find(b"CMT1", 0, 2**16)) >= 0:
        return _tiff_tags(content[box + 4 : box + 2**16])
    if content[6:14] == b"HEAPCCDR" and (found := re.search(rb"Canon\0(Canon [ -~]+)\0", content)):
        return RawTags(found[1].decode())
    return RawTags()


def _tiff_tags(content: bytes) -> RawTags:
    found = RawTags()
    try:
        # A TiffFile lingers until the collector runs, and would keep the frame alive through an open stream.
        with io.BytesIO(content) as stream, tifffile.TiffFile(stream) as tiff:
            found = _shot_tags(tiff.pages.first)
            if (page := _sensor_page(tiff)) is not None:
                found = _with_sensor_tags(found, tiff.pages.first, page, content)
    except InputError:
        raise
    except Exception:  # tifffile raises many kinds, and it is for LibRaw to judge the pixels
        pass
    return found


def _shot_tags(page: tifffile.TiffPage) -> RawTags:
    wanted = ("Make", "Model", "UniqueCameraModel", "ISOSpeedRatings", "ExposureTime", "FNumber")
    tags = {name: page.tags.valueof(name) for name in (*wanted, "LensModel", "FocalLength")}
    tags |= page.tags.valueof("ExifTag", {})
    focal = tags["FocalLength"]
    return RawTags(
        camera=device_name(tags["Make"], tags["Model"] or tags["UniqueCameraModel"]),
        iso=tags["ISOSpeedRatings"] if isinstance(tags["ISOSpeedRatings"], int) else 0.0,
        lens=tags["LensModel"] if isinstance(tags["LensModel"], str) else None,
        focal_length_mm=focal[0] / focal[1] if isinstance(focal, tuple) and not _is_zero(focal) else 0.0,
        exposure_is_blank=_is_zero(tags["ExposureTime"]),
        aperture_is_blank=_is_zero(tags["FNumber"]),
    )


def _sensor_page(tiff: tifffile.TiffFile) -> Any:
    """The full-size sensor data, which may follow previews or lie beneath one. None if there is none."""
    for first in islice(tiff.pages, _MOST_PAGES):
        for page in (first, *islice(first.pages or (), _MOST_PAGES)):
            if page.photometric in _SENSOR_DATA and not page.subfiletype:
                return page
    return None


def _with_sensor_tags(found: RawTags, first: Any, page: Any, content: bytes) -> RawTags:
    if "DNGVersion" not in first.tags:
        is_jpeg_xs = page.compression != 1 and content.startswith(_JPEG_XS_START, page.dataoffsets[0])
        return replace(found, unreadable_compression=HIGH_EFFICIENCY if is_jpeg_xs else None)
    holds_counts = page.compression in _LOSSLESS_COMPRESSIONS and page.sampleformat == 1
    return replace(
        found,
        unreadable_compression=JPEG_XL if page.compression == _DNG_JPEG_XL else None,
        levels=read_dng_levels(page) if holds_counts else None,
        x_trans=_x_trans(page),
        has_extra_plane=page.samplesperpixel == 4 and _starts_with_rgb(first.tags.valueof("ColorMatrix1")),
    )


def _x_trans(page: tifffile.TiffPage) -> np.ndarray | None:
    if page.tags.valueof("CFARepeatPatternDim") != (6, 6):
        return None
    corner = page.tags.valueof("ActiveArea", (0, 0))[:2]
    return np.roll(np.reshape(list(page.tags.valueof("CFAPattern")), (6, 6)), corner, axis=(0, 1))


def _starts_with_rgb(matrix: tuple[int, ...] | None) -> bool:
    """A CMYG camera's linear DNG has four planes too. Its first three do not follow X, Y and Z in turn."""
    if matrix is None or len(matrix) != 24:
        return True
    from_xyz = np.divide(matrix[:18:2], np.maximum(matrix[1:18:2], 1)).reshape(3, 3)
    return bool(np.all(from_xyz.diagonal() >= from_xyz.max(axis=1)))


def is_picture_tiff(file: Path | bytes, rows: int, columns: int) -> bool:
    """Whether what LibRaw took for rows × columns of sensor data is an ordinary TIFF's picture."""
    try:
        stream = io.BytesIO(file) if isinstance(file, bytes) else file.open("rb")
        with stream, tifffile.TiffFile(stream) as tiff:
            page = tiff.pages.first
            return (
                (page.imagelength, page.imagewidth) == (rows, columns)
                and page.compression in _PICTURE_COMPRESSIONS
                and page.photometric not in _SENSOR_DATA
                and _sensor_page(tiff) is None
            )
    except Exception:  # not a TIFF
        return False


def _is_zero(rational: Any) -> bool:
    return isinstance(rational, tuple) and 0 in rational
