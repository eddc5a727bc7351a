"""The samples and tags of a TIFF."""

import io
import json
import logging
from typing import Any, BinaryIO

import numpy as np
import tifffile
from PIL import JpegImagePlugin

from rig.errors import InputError
from rig.formats.decoders import CHANNELS, RAW_ADVICE, Decoded, jpeg_coding
from rig.formats.image_tags import number
from rig.formats.picture import JpegCoding, full_scale
from rig.limits import MAX_PIXELS, check_limit

# We report damage ourselves.
logging.getLogger("tifffile").addHandler(logging.NullHandler())

_MAX_TIFF_CHANNELS = 8
_PHOTOMETRIC = tifffile.PHOTOMETRIC
_TIFF_SPACES = {
    _PHOTOMETRIC.MINISWHITE: "grey",
    _PHOTOMETRIC.MINISBLACK: "grey",
    _PHOTOMETRIC.RGB: "rgb",
    _PHOTOMETRIC.PALETTE: "rgb",
    _PHOTOMETRIC.SEPARATED: "cmyk",
    _PHOTOMETRIC.CIELAB: "lab",
    _PHOTOMETRIC.ICCLAB: "lab",
}
_UNITS_PER_INCH = {tifffile.RESUNIT.INCH: 1.0, tifffile.RESUNIT.CENTIMETER: 2.54}
_MAIN_TAGS = (
    *("Make", "Model", "Software", "Orientation", "XMP"),
    *("FocalLength", "LensModel", "ExposureTime", "FNumber", "ISOSpeedRatings"),  # where TIFF/EP keeps them
)
_JPEG_HEADER_BYTES = 2**16


def decode_tiff(stream: BinaryIO) -> Decoded:
    with tifffile.TiffFile(stream) as tiff:
        if tiff.pages.first.is_dng:
            raise InputError("is a RAW file", advice=RAW_ADVICE)
        pages = [page for page in tiff.pages[:16] if not (page.is_reduced or page.is_mask)]
        page = pages[0] if pages else tiff.pages.first
        space = _check_tiff_page(page, tiff.filehandle.size)
        samples = page.asarray(squeeze=False)[:, 0]
        samples = np.moveaxis(samples[..., 0], 0, -1) if len(samples) > 1 else samples[0]
        colours = samples.shape[2] - len(page.extrasamples)
        decoded = Decoded(
            _tiff_colours(samples[..., : min(colours, CHANNELS[space])], page, space),
            space,
            profile=page.iccprofile,
            dpi_xy=_tiff_dpi(page),
            tags=_tags(page),
            jpeg=_jpeg_coding(page, stream),
            metadata=_our_description(page.description),
        )
        decoded.stated_gamma = _transfer_gamma(page)
        if page.extrasamples and page.extrasamples[0] != tifffile.EXTRASAMPLE.UNSPECIFIED:
            alpha = _full_range(samples[..., colours : colours + 1], page.bitspersample)
            decoded.alpha = _as_type(alpha, decoded.samples.dtype)
            decoded.premultiplied = page.extrasamples[0] == tifffile.EXTRASAMPLE.ASSOCALPHA
            decoded.alpha_may_be_infrared = space in ("rgb", "grey")
        if len(pages) > 1:
            decoded.warnings.append("has several pages, and only the first is read")
        white_x = number(page.tags.valueof("WhitePoint"), rational=True)
        # Our own description names the illuminant, and has its own warning.
        if space == "lab" and white_x and abs(white_x - 0.3457) > 0.002 and not decoded.metadata:
            decoded.warnings.append(
                "names a white point other than D50; its Lab values are taken as they are"
            )
    return decoded


def _check_tiff_page(page: Any, file_bytes: int) -> str:
    """The page's colour space, if it can be read."""
    check_limit(page.imagewidth * page.imagelength * page.imagedepth, MAX_PIXELS, "pixels")
    check_limit(page.tilewidth * page.tilelength, MAX_PIXELS, "pixels in a tile")
    check_limit(page.samplesperpixel, _MAX_TIFF_CHANNELS, "channels")
    # Some writers overstate the length of plain samples, which follows from the picture's size anyway.
    sizes = [page.nbytes] if page.is_contiguous and len(page.dataoffsets) == 1 else page.databytecounts
    if any(start + size > file_bytes for start, size in zip(page.dataoffsets, sizes, strict=True)):
        raise InputError("is cut short", advice="Copy or save it again.")
    # The JPEG codec turns YCbCr into RGB itself.
    is_jpeg = page.photometric == _PHOTOMETRIC.YCBCR and page.compression == tifffile.COMPRESSION.JPEG
    space = "rgb" if is_jpeg else _TIFF_SPACES.get(page.photometric)
    if space is None:
        kind = getattr(page.photometric, "name", page.photometric)
        raise InputError(f"is a TIFF of the kind {kind}", advice="Save it as RGB, grey, CMYK or Lab.")
    if space == "grey" and page.samplesperpixel > 2:
        raise InputError(f"has {page.samplesperpixel} channels, but is marked as grey")
    return space


def _tiff_colours(samples: np.ndarray, page: Any, space: str) -> np.ndarray:
    if page.photometric == _PHOTOMETRIC.PALETTE:
        # Some writers store 8-bit colours in the 16-bit table.
        table = page.colormap.T.astype(np.uint8 if page.colormap.max() < 256 else np.uint16)
        return table.take(samples[..., 0], axis=0)
    if space == "lab":
        return _tiff_lab(samples, offset=page.photometric == _PHOTOMETRIC.ICCLAB)
    samples = _full_range(samples, page.bitspersample)
    if page.photometric == _PHOTOMETRIC.MINISWHITE:
        return samples.dtype.type(full_scale(samples.dtype)) - samples
    return samples


def _tiff_lab(samples: np.ndarray, *, offset: bool) -> np.ndarray:
    """CIELAB stores a* and b* with a sign. ICCLAB adds an offset, and at 16 bits its L* = 100 is 0xFF00."""
    if samples.dtype.kind == "f" and samples.shape[2] == 3:
        return samples.astype(np.float32, copy=False)
    size = samples.dtype.itemsize
    if size > 2 or samples.dtype.kind not in "ui":
        raise InputError(f"has Lab samples of the type {samples.dtype}, which TIFF does not define")
    step = 256 ** (size - 1)
    lab = np.zeros((*samples.shape[:2], 3), np.float32)
    lab[..., 0] = samples[..., 0].view(f"u{size}") * np.float32(
        100 / (255 * step if offset else 256**size - 1)
    )
    if samples.shape[2] == 3:
        lab[..., 1:] = samples[..., 1:].view(f"u{size}" if offset else f"i{size}")
        lab[..., 1:] /= step
        lab[..., 1:] -= 128 * offset
    return lab


def _full_range(samples: np.ndarray, bits: int) -> np.ndarray:
    """Samples of any depth as uint8, uint16 or float32, with white at the type's full scale."""
    if samples.dtype.kind == "f":
        return samples.astype(np.float32, copy=False)
    if samples.dtype.kind not in "ub":
        raise InputError(
            f"has samples of the type {samples.dtype}", advice="Save it as 8-bit, 16-bit or float."
        )
    if bits in (8, 16):
        return samples
    if 255 % (2**bits - 1) == 0:
        return samples.astype(np.uint8) * np.uint8(255 // (2**bits - 1))
    return np.divide(samples, 2**bits - 1, dtype=np.float32)


def _as_type(samples: np.ndarray, dtype: np.dtype) -> np.ndarray:
    if samples.dtype == dtype:
        return samples
    return (samples * np.float32(full_scale(dtype) / full_scale(samples.dtype))).astype(dtype)


def _tiff_dpi(page: Any) -> tuple[float, float] | None:
    # Tag by tag, since writers store them in every type, or leave one out.
    unit = number(page.tags.valueof("ResolutionUnit", tifffile.RESUNIT.INCH))
    across, down = (number(page.tags.valueof(name), rational=True) for name in ("XResolution", "YResolution"))
    if not across or unit not in _UNITS_PER_INCH:
        return None
    return across * _UNITS_PER_INCH[unit], (down or across) * _UNITS_PER_INCH[unit]


def _tags(page: Any) -> dict[str, Any]:
    tags = {name: page.tags.valueof(name) for name in _MAIN_TAGS if name in page.tags}
    exif = page.tags.valueof("ExifTag")
    return exif | tags if isinstance(exif, dict) else tags


def _transfer_gamma(page: Any) -> float | None:
    """The power that has the TransferFunction's value at mid-scale."""
    table = page.tags.valueof("TransferFunction")
    if not isinstance(table, np.ndarray | tuple) or np.size(table) < max(4, 2**page.bitspersample):
        return None
    curve = np.ravel(table)[: 2**page.bitspersample]
    middle = len(curve) // 2
    if not 0 < curve[middle] < curve[-1]:
        return None
    return float(np.log(curve[middle] / curve[-1]) / np.log(middle / (len(curve) - 1)))


def _jpeg_coding(page: Any, stream: BinaryIO) -> JpegCoding | None:
    """From the first strip's own header, which decoders trust above the YCbCrSubSampling tag."""
    if page.compression != tifffile.COMPRESSION.JPEG:
        return None
    stream.seek(page.dataoffsets[0])
    header = stream.read(min(page.databytecounts[0], _JPEG_HEADER_BYTES))
    if page.jpegtables:
        header = page.jpegtables[:-2] + header[2:]
    try:
        return jpeg_coding(JpegImagePlugin.JpegImageFile(io.BytesIO(header)))
    except (SyntaxError, OSError):  # Pillow knows fewer kinds of JPEG than the codec
        return None


def _our_description(text: str) -> dict[str, Any]:
    try:
        document = json.loads(text)
    except (ValueError, RecursionError):
        return {}
    ours = isinstance(document, dict) and str(document.get("format")).startswith("printrig-")
    return document if ours else {}
