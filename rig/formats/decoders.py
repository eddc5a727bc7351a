"""The samples and tags of PNG, JPEG, BMP, WebP and HEIC files. `images.read_image` interprets them."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any, BinaryIO

import imagecodecs
import numpy as np
from PIL import ExifTags, Image

from rig.errors import InputError
from rig.formats import icc
from rig.formats.image_tags import number
from rig.formats.picture import JpegCoding, full_scale
from rig.formats.png_chunks import split_png
from rig.limits import MAX_PIXELS, check_limit

# We apply our own limit on pixels.
if Image.MAX_IMAGE_PIXELS is not None:
    Image.MAX_IMAGE_PIXELS = max(Image.MAX_IMAGE_PIXELS, MAX_PIXELS)

CHANNELS = {"grey": 1, "rgb": 3, "lab": 3, "cmyk": 4}
RAW_ADVICE = "Make a Lab image of it with `printrig digitize`."


@dataclass
class Decoded:
    """An image as stored."""

    samples: np.ndarray
    space: str
    alpha: np.ndarray | None = None
    """In the samples' own scale (0-1 for Lab), with one channel."""
    premultiplied: bool = False
    alpha_may_be_infrared: bool = False
    profile: bytes | None = None
    """The one that is embedded."""
    named_profile: bytes | None = None
    """One made for the colour space that the file names in another way. It goes before the embedded one."""
    dpi_xy: tuple[float, float] | None = None
    tags: dict[str, Any] = field(default_factory=dict)
    """TIFF and Exif tags by name, and `XMP`."""
    stated_gamma: float | None = None
    jpeg: JpegCoding | None = None
    metadata: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    is_srgb_by_custom: bool = False
    """8-bit PNG, JPEG, WebP and BMP mean sRGB unless they say otherwise. Scanners' files do not."""


def decode_png(stream: BinaryIO) -> Decoded:
    png = split_png(stream.read())
    with _opened(io.BytesIO(png.pixels)) as image:
        # Pillow would keep only the upper 8 bits.
        decoded = _split_alpha(imagecodecs.png_decode(png.pixels)) if png.is_deep else _samples(image)
    exif = {"exif": png.chunks[b"eXIf"]} if b"eXIf" in png.chunks else {}
    decoded.tags = {"Software": png.texts.get("Software")} | _exif_tags(png.texts | exif)
    decoded.profile = png.embedded_profile()
    decoded.named_profile = png.named_profile(decoded.warnings) or _exif_profile(decoded)
    decoded.dpi_xy, decoded.stated_gamma = png.dpi_xy, png.gamma
    if png.is_narrow_range:
        step = (full_scale(decoded.samples.dtype) + 1) / 256
        decoded.samples = ((decoded.samples - np.float32(16 * step)) / np.float32(219 * step)).clip(0, 1)
        if decoded.alpha is not None:
            decoded.alpha = np.divide(decoded.alpha, full_scale(decoded.alpha.dtype), dtype=np.float32)
    return decoded


def decode_common(stream: BinaryIO) -> Decoded:
    """JPEG, BMP and WebP."""
    with _opened(stream) as image:
        decoded = _samples(image)
        decoded.tags = _exif_tags(image.info)
        decoded.profile = image.info.get("icc_profile")
        decoded.named_profile = _exif_profile(decoded)
        decoded.jpeg = jpeg_coding(image)
        decoded.dpi_xy = _stated_dpi(image.info, decoded.tags)
    return decoded


@contextmanager
def _opened(stream: BinaryIO) -> Iterator[Image.Image]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            image = Image.open(stream, formats=("PNG", "JPEG", "BMP", "WEBP"))
        except Image.DecompressionBombError:
            raise InputError(f"has more pixels than the limit of {MAX_PIXELS:,}") from None
        except Image.UnidentifiedImageError:
            raise InputError(
                "has a header that is damaged or cut short, or is of a rare kind such as 12-bit JPEG",
                advice="Copy it again, or save it as TIFF.",
            ) from None
        check_limit(image.width * image.height, MAX_PIXELS, "pixels")
        yield image


def _samples(image: Image.Image) -> Decoded:
    image.load()
    if image.mode == "CMYK":
        return Decoded(np.asarray(image), "cmyk")
    mode = ("L" if image.mode in ("1", "L", "LA") else "RGB") + "A" * image.has_transparency_data
    decoded = _split_alpha(np.asarray(image if image.mode == mode else image.convert(mode)))
    decoded.is_srgb_by_custom = True
    return decoded


def _split_alpha(samples: np.ndarray) -> Decoded:
    samples = np.atleast_3d(samples)
    space = "grey" if samples.shape[2] < 3 else "rgb"
    colours = CHANNELS[space]
    return Decoded(
        samples[..., :colours], space, samples[..., colours:] if samples.shape[2] > colours else None
    )


def jpeg_coding(image: Any) -> JpegCoding | None:
    """From the header that Pillow has read. None unless it is a JPEG of three components."""
    components: list[tuple[int, int, int, int]] = getattr(image, "layer", [])
    if len(components) != 3:
        return None
    _, across, down, table = components[1]
    most_across, most_down = (max(component[axis] for component in components) for axis in (1, 2))
    return JpegCoding((most_down // down, most_across // across), tuple(image.quantization.get(table, ())))


def _exif_tags(info: dict[Any, Any]) -> dict[str, Any]:
    """As many as can be read. Editors often leave a broken Exif block in a sound picture."""
    tags = {"XMP": info.get("xmp") or info.get("XML:com.adobe.xmp")}
    holder = Image.Image()
    holder.info = info
    with warnings.catch_warnings(), suppress(Exception):  # Pillow raises many kinds
        warnings.simplefilter("ignore")
        exif = holder.getexif()
        tags |= {ExifTags.TAGS.get(code, ""): value for code, value in exif.items()}
        camera_tags = exif.get_ifd(ExifTags.IFD.Exif)
        tags |= {ExifTags.TAGS.get(code, ""): value for code, value in camera_tags.items()}
        if ExifTags.IFD.Interop in camera_tags:
            tags["InteropIndex"] = exif.get_ifd(ExifTags.IFD.Interop).get(1)
    return tags


def _stated_dpi(info: dict[Any, Any], tags: dict[str, Any]) -> tuple[float, float] | None:
    """Where a JPEG's own header has no unit, Pillow gives Exif's horizontal value twice, or makes up 72."""
    if "dpi" in info and ("exif" not in info or info.get("jfif_unit") in (1, 2)):
        return float(info["dpi"][0]), float(info["dpi"][1])
    per_inch = {2.0: 1.0, 3.0: 2.54}.get(number(tags.get("ResolutionUnit", 2)) or 0)
    across, down = number(tags.get("XResolution")), number(tags.get("YResolution"))
    return (across * per_inch, (down or across) * per_inch) if across and per_inch else None


def _exif_profile(decoded: Decoded) -> bytes | None:
    """Cameras name their colour space in Exif and embed no profile."""
    if decoded.profile:
        return None
    if decoded.tags.get("ColorSpace") == 1:
        return icc.builtin_profile("srgb")
    return icc.builtin_profile("adobergb") if decoded.tags.get("InteropIndex") == "R03" else None


def decode_heif(stream: BinaryIO) -> Decoded:
    try:
        import pillow_heif
    except ImportError:
        raise InputError(
            "is a HEIC file", advice="Install its reader: pip install 'printrig[heic]'"
        ) from None
    heif = pillow_heif.open_heif(stream, convert_hdr_to_8bit=False)
    check_limit(heif.size[0] * heif.size[1], MAX_PIXELS, "pixels")
    colour = heif.info.get("nclx_profile") or {}
    named = icc.code_point_profile(colour.get("color_primaries"), colour.get("transfer_characteristics"))
    decoded = _split_alpha(np.array(heif))
    decoded.premultiplied = heif.premultiplied_alpha
    decoded.profile = heif.info.get("icc_profile")
    decoded.named_profile = None if decoded.profile else named
    # libheif has turned the picture upright.
    decoded.tags = _exif_tags({key: value for key, value in heif.info.items() if value}) | {"Orientation": 1}
    return decoded
