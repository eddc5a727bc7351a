"""The one reader of finished images, and a writer of sRGB ones."""

import math
import re
import struct
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, BinaryIO

import imagecodecs
import numpy as np
import tifffile

from rig.data_range import MAX_FLOAT_SAMPLE
from rig.errors import InputError, blame
from rig.formats import icc, image_tags
from rig.formats.atomic import atomic_path, write_bytes
from rig.formats.decoders import CHANNELS, RAW_ADVICE, Decoded, decode_common, decode_heif, decode_png
from rig.formats.files import open_input, split_page
from rig.formats.picture import EmbeddedProfile, Picture, check_finite, full_scale
from rig.formats.rasters import LAB_FORMAT, LAB_VERSION
from rig.formats.raw import RAW_SUFFIXES
from rig.formats.stored import check_format
from rig.formats.tiff_decoder import decode_tiff
from rig.parallel import map_bands

_PNG_HEADER_BYTES = 33
# Resolutions that differ by less than this share are one, rounded in two ways.
_SAME_DPI = 0.002
# The share of a plane's samples that stand above or below both neighbours: 2/3 in noise, and none in a mask.
_LEAST_NOISY_SHARE = 0.05
# A mask with fine detail is also wholly clear in places, and a sensor seldom reads exactly 0.
_MOST_BLACK_SHARE = 0.02


def read_image(path: Path | str, *, device_values: bool = False) -> Picture:
    """The image as it would be displayed on white. The content decides the format, not the suffix.

    A PDF gives its first page, or the one named as in `book.pdf#page=2`, drawn in sRGB.
    `device_values` is for a caller that gives the samples their meaning itself, as from a scanner's profile.
    A TIFF's fourth plane is then never taken for transparency, and RGB or grey needs no profile.
    Raises InputError, with the path, for a file that cannot be read.
    """
    path = Path(path)
    with blame(path), open_input(path) as stream:
        # Many RAW files would open as TIFF, and give their preview.
        if path.suffix.lower() in RAW_SUFFIXES:
            raise InputError("is a RAW file", advice=RAW_ADVICE)
        if _is_pdf(stream):
            return _read_pdf(stream, path, device_values)
        if split_page(path)[1]:
            raise InputError("is not a PDF, so no page of it can be chosen")
        decode = _decoder(stream)
        try:
            decoded = decode(stream)
        except (InputError, MemoryError):
            raise
        except Exception as error:  # Codecs raise every kind of error on damaged input.
            raise InputError(f"is damaged or cut short ({error})", advice="Copy or save it again.") from error
        if decoded.metadata and decoded.space == "lab":
            check_format(decoded.metadata, LAB_FORMAT, LAB_VERSION, path)
            decoded.warnings += _capture_warnings(decoded.metadata)
        return _interpret(decoded, device_values)


def _is_pdf(stream: BinaryIO) -> bool:
    start = stream.read(1024)
    stream.seek(0)
    # Print queues put a few lines of their own before the header.
    return re.match(rb"[\t-~\x80-\xff]*?%PDF-\d", start) is not None and not start.startswith(b"\xff\xd8")


def _read_pdf(stream: BinaryIO, path: Path, device_values: bool) -> Picture:
    from rig.formats.pdf_page import read_pdf_page

    if device_values:
        raise InputError("is a PDF, which does not keep a device's own values", advice="Scan to TIFF.")
    return read_pdf_page(stream, split_page(path)[1])


def _capture_warnings(description: dict[str, Any]) -> list[str]:
    """What `digitize` said of a Lab image holds for whatever is measured in it."""
    stored = description.get("warnings")
    warnings = [f"when it was digitized: {text}" for text in stored] if isinstance(stored, list) else []
    if (illuminant := description.get("illuminant", "D50")) != "D50":
        warnings.append(f"is Lab under illuminant {illuminant}, so its colours do not compare with D50 ones")
    return warnings


def _decoder(stream: BinaryIO) -> Callable[[BinaryIO], Decoded]:
    start = stream.read(12)
    stream.seek(0)
    if start.startswith((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")):
        return decode_tiff
    if start.startswith(b"\x89PNG"):
        return decode_png
    if start.startswith((b"\xff\xd8", b"BM")) or start[8:] == b"WEBP":
        return decode_common
    if start[4:] in (b"ftypheic", b"ftypheix", b"ftypmif1", b"ftypmsf1"):
        return decode_heif
    raise InputError("is not a TIFF, PNG, JPEG, BMP, WebP or HEIC image, or a PDF")


def _interpret(decoded: Decoded, device_values: bool) -> Picture:
    samples = decoded.samples
    if samples.size == 0 or samples.shape[2] != CHANNELS[decoded.space]:
        raise InputError(f"is damaged: it holds {decoded.space} samples of the shape {samples.shape}")
    check_finite(samples)
    if samples.dtype.kind == "f" and decoded.space != "lab" and samples.max() > MAX_FLOAT_SAMPLE:
        raise InputError(
            f"has floating-point samples up to {samples.max():.4g}", advice="Scale them so that white is 1."
        )
    orientation = image_tags.orientation(decoded.tags)
    alpha = _transparency(decoded, device_values)
    if alpha is not None:
        samples, alpha = _on_white(decoded, alpha), _upright(alpha, orientation)
    samples, space = _upright(samples, orientation), decoded.space
    profile, tagged = _usable_profile(decoded, [] if device_values and space != "cmyk" else decoded.warnings)
    if profile is not None and space == "grey" and icc.profile_space(profile) == "rgb":
        samples, space = np.repeat(samples, 3, axis=2), "rgb"
    is_turned, embedded = orientation > 4, decoded.profile
    dpi, dpi_xy = _resolution(decoded, is_turned)
    return Picture(
        np.ascontiguousarray(samples),
        space,
        profile,
        dpi,
        decoded.warnings,
        decoded.metadata,
        alpha,
        tagged,
        dpi_xy=dpi_xy,
        jpeg=decoded.jpeg.transposed() if decoded.jpeg and is_turned else decoded.jpeg,
        scanner=image_tags.device_name(decoded.tags.get("Make"), decoded.tags.get("Model")),
        software=image_tags.text(decoded.tags.get("Software")),
        stated_gamma=decoded.stated_gamma
        or image_tags.number(decoded.tags.get("Gamma"), rational=True)
        or None,
        embedded_profile=EmbeddedProfile(icc.profile_name(embedded), icc.profile_digest(embedded))
        if embedded
        else None,
    )


def _resolution(decoded: Decoded, is_turned: bool) -> tuple[float | None, tuple[float, float] | None]:
    """One value if the pixels are square, or else two. A camera's says nothing of the subject's size."""
    if decoded.dpi_xy is None or image_tags.is_from_camera(decoded.tags):
        return None, None
    across, down = decoded.dpi_xy[::-1] if is_turned else decoded.dpi_xy
    if not (1 < across < math.inf and 1 < down < math.inf):
        return None, None
    if math.isclose(across, down, rel_tol=_SAME_DPI):
        return math.sqrt(across * down), None
    return None, (across, down)


def _transparency(decoded: Decoded, device_values: bool) -> np.ndarray | None:
    """The plane by which to lay the picture on white, if there is one. Warns of what is done with it."""
    alpha = decoded.alpha
    if alpha is None:
        return None
    check_finite(alpha)
    if alpha.min() >= full_scale(alpha.dtype):
        return None
    if (decoded.alpha_may_be_infrared or device_values) and _looks_like_infrared(alpha[..., 0]):
        if not device_values:
            decoded.warnings.append(
                "has an extra plane that looks like a scanner's infrared, and is left out"
            )
        return None
    if decoded.alpha_may_be_infrared and device_values:
        decoded.warnings.append("has transparency or an infrared plane, which is left out")
        return None
    decoded.warnings.append("has transparency, and is taken as lying on white")
    return alpha


def _looks_like_infrared(plane: np.ndarray) -> bool:
    """Scanning programs mark their infrared plane as alpha. It is measured, whereas a mask is drawn."""
    rows = plane[:: max(1, len(plane) // 256)].astype(np.float32)
    if (rows == 0).mean() > _MOST_BLACK_SHARE:
        return False
    steps = np.diff(rows, axis=1)
    turns = steps[:, 1:] * steps[:, :-1] < 0
    return turns.size > 0 and bool(turns.mean() > _LEAST_NOISY_SHARE)


def _usable_profile(decoded: Decoded, warnings: list[str]) -> tuple[bytes | None, bool]:
    """The profile to apply, which is None for Lab and sRGB, and whether the file said so. May warn."""
    if decoded.space == "lab":
        return None, True
    fault = "has no ICC profile"
    if profile := decoded.named_profile or decoded.profile:
        described = icc.profile_space(profile)
        # Grey files often carry an RGB profile.
        if described == decoded.space or (described, decoded.space) == ("rgb", "grey"):
            return None if icc.is_srgb(profile) else profile, True
        fault = f"has {decoded.space} samples but a profile for {described} ones"
    elif decoded.is_srgb_by_custom:
        return None, False
    guess = "its inks are taken as ideal sRGB filters" if decoded.space == "cmyk" else "is taken as sRGB"
    warnings.append(f"{fault}, and {guess}")
    return None, False


def _on_white(decoded: Decoded, alpha: np.ndarray) -> np.ndarray:
    scale = full_scale(decoded.samples.dtype)
    white = np.array({"lab": (100, 0, 0), "cmyk": 0}.get(decoded.space, scale), np.float32)
    flattened = np.empty_like(decoded.samples)

    def flatten(start: int, stop: int) -> None:
        opacity = np.divide(alpha[start:stop], scale, dtype=np.float32)
        mixed = decoded.samples[start:stop] * (1 if decoded.premultiplied else opacity) + white * (
            1 - opacity
        )
        flattened[start:stop] = mixed if scale == 1 else np.rint(mixed).clip(0, scale)

    map_bands(flatten, len(flattened))
    return flattened


def _upright(samples: np.ndarray, orientation: int) -> np.ndarray:
    """Applies the orientation tag of TIFF and EXIF."""
    if orientation in (5, 6, 7, 8):
        samples = samples.swapaxes(0, 1)
    if orientation in (3, 4, 7, 8):
        samples = samples[::-1]
    return samples[:, ::-1] if orientation in (2, 3, 6, 7) else samples


def write_image(
    path: Path | str,
    srgb: np.ndarray,
    *,
    dpi: float | None = None,
    bits: int = 8,
    data_range: float | None = None,
) -> None:
    """Writes encoded grey or RGB values as a PNG or TIFF of 8 or 16 `bits` that is tagged sRGB.

    They are uint8, uint16, floats on 0-1, or any with white at `data_range`, which is 255 for `Picture.rgb`.
    Without it, floats far above 1 give a `ScaleWarning`, and are taken as on 0-255 if they fit.
    Raises InputError for another suffix, shape or type, for NaN or infinity, or if it cannot write.

    >>> from rig.formats import read_image
    >>> write_image("grey.png", np.full((2, 2), 51.0), data_range=255)
    >>> print(read_image("grey.png").rgb[0, 0])
    [51. 51. 51.]
    """
    path = Path(path)
    if bits not in (8, 16):
        raise InputError(f"can be written with 8 or 16 bits, not {bits}", source=path)
    samples = Picture.from_srgb(srgb, data_range=data_range).device
    dtype = np.dtype(f"u{bits // 8}")
    if samples.dtype != dtype:
        scaled = samples * np.float32(full_scale(dtype) / full_scale(samples.dtype))
        samples = np.rint(scaled, out=scaled).clip(0, full_scale(dtype), out=scaled).astype(dtype)
    if path.suffix.lower() == ".png":
        is_grey = samples.shape[2] == 1
        write_bytes(path, _png(np.ascontiguousarray(samples[..., 0] if is_grey else samples), dpi))
    elif path.suffix.lower() in (".tif", ".tiff"):
        with atomic_path(path) as temporary:
            tifffile.imwrite(
                temporary,
                np.broadcast_to(samples, (*samples.shape[:2], 3)),
                photometric="rgb",
                compression="zlib",
                predictor=True,
                resolution=(dpi, dpi) if dpi else None,
                iccprofile=icc.builtin_profile("srgb"),
                metadata=None,
            )
    else:
        raise InputError("cannot be written in that format", source=path, advice="End it in .png or .tif.")


def copy_original(source: Path | str, stem: Path | str) -> Path:
    """Copies an original to `stem` plus a suffix, and returns that path, which `read_image` reads alike.

    A chosen page of a PDF is kept as a TIFF, and all else byte for byte.
    """
    if split_page(source)[1]:
        page = read_image(source)
        write_image(copy := Path(f"{stem}.tif"), page.device, dpi=page.dpi)
        return copy
    suffix = re.sub(r"[^a-z0-9]", "", Path(source).suffix.lower()) or "image"
    with open_input(Path(source)) as stream:
        write_bytes(copy := Path(f"{stem}.{suffix}"), stream.read())
    return copy


def _png(samples: np.ndarray, dpi: float | None) -> bytes:
    """Pillow cannot write 16-bit colour, and imagecodecs writes no tags, so the two chunks are added here."""
    chunks = [b"sRGB\x01"]
    if dpi:
        per_metre = round(dpi / 0.0254)
        chunks.append(b"pHYs" + struct.pack(">IIB", per_metre, per_metre, 1))
    tags = b"".join(struct.pack(">I", len(c) - 4) + c + struct.pack(">I", zlib.crc32(c)) for c in chunks)
    encoded = bytes(imagecodecs.png_encode(samples, level=4))
    return encoded[:_PNG_HEADER_BYTES] + tags + encoded[_PNG_HEADER_BYTES:]
