"""A PNG's chunks (W3C, PNG third edition), sorted into its pixels and what it says about them.

Decoders give up on a long or faulty remark, so they are handed the pixels alone.
"""

import struct
import zlib
from dataclasses import dataclass, field

from rig.errors import InputError
from rig.formats import icc
from rig.limits import check_growing

_SIGNATURE_BYTES = 8
_PIXEL_CHUNKS = (b"IHDR", b"PLTE", b"tRNS", b"IDAT")
_COLOUR_CHUNKS = (b"cICP", b"iCCP", b"sRGB", b"gAMA", b"cHRM")
_TEXT_CHUNKS = (b"tEXt", b"zTXt", b"iTXt")
_WANTED_TEXTS = (b"XML:com.adobe.xmp", b"Raw profile type exif", b"Software")
_END = b"\0\0\0\0IEND\xaeB`\x82"
_MOST_TEXT_BYTES = 2**20
_MOST_PROFILE_BYTES = 64 * 2**20
_MOST_CHUNKS = 2_000_000
_METRES_PER_INCH = 0.0254


@dataclass
class Png:
    pixels: bytes = b""
    """A PNG that holds nothing else."""
    chunks: dict[bytes, bytes] = field(default_factory=dict)
    texts: dict[str, str] = field(default_factory=dict)
    """The start of each remark that may name the device or the orientation."""

    @property
    def is_deep(self) -> bool:
        return self.pixels[24:25] == b"\x10"

    @property
    def dpi_xy(self) -> tuple[float, float] | None:
        across, down, unit = self._unpack(b"pHYs", ">IIB") or (0, 0, 0)
        return (across * _METRES_PER_INCH, down * _METRES_PER_INCH) if unit == 1 else None

    @property
    def gamma(self) -> float | None:
        """The power that makes the samples linear."""
        (encoding,) = self._unpack(b"gAMA", ">I") or (0,)
        return 1e5 / encoding if encoding else None

    @property
    def is_narrow_range(self) -> bool:
        """Whether black and white are at video's 16 and 235."""
        return self.chunks.get(b"cICP", b"")[3:] == b"\0"

    def embedded_profile(self) -> bytes | None:
        if b"iCCP" not in self.chunks:
            return None
        packed = self.chunks[b"iCCP"].partition(b"\0")[2][1:]
        try:
            profile = zlib.decompressobj().decompress(packed, _MOST_PROFILE_BYTES + 1)
        except zlib.error:
            raise icc.damaged_profile() from None
        check_growing(len(profile), _MOST_PROFILE_BYTES, "bytes of ICC profile")
        return profile

    def named_profile(self, warnings: list[str]) -> bytes | None:
        """The colour space that the chunks name, by the standard's order: cICP, iCCP, sRGB, cHRM and gAMA."""
        if code_points := self._unpack(b"cICP", "4B"):
            if profile := icc.code_point_profile(*code_points[:2]):
                return profile
            warnings.append(
                f"names a colour space that is not known (cICP {code_points[0]}/{code_points[1]})"
            )
        if b"iCCP" in self.chunks:
            return None
        if b"sRGB" in self.chunks:
            return icc.builtin_profile("srgb")
        stated = [value / 1e5 for value in self._unpack(b"cHRM", ">8I") or ()]
        if not stated or not all(stated[1::2]):
            if self.gamma is None:
                return None
            stated = [*icc.D65_XY, *icc.SRGB_PRIMARIES_XY]
        gamma = self.gamma
        has_srgb_primaries = all(
            abs(given - srgb) < 0.002 for given, srgb in zip(stated[2:], icc.SRGB_PRIMARIES_XY, strict=True)
        )
        # Writers mean sRGB's curve by a gamma of 2.2, but only beside sRGB's primaries.
        if gamma and has_srgb_primaries and abs(gamma - 2.2) < 0.02:
            gamma = None
        return icc.rgb_profile(stated[2:], white_xy=stated[:2], gamma=gamma)

    def _unpack(self, kind: bytes, layout: str) -> tuple[int, ...] | None:
        body = self.chunks.get(kind, b"")
        return struct.unpack(layout, body) if len(body) == struct.calcsize(layout) else None


def split_png(content: bytes) -> Png:
    """Raises InputError if a chunk that decides the colours fails its checksum."""
    png, view = Png(), memoryview(content)
    kept: list[bytes | memoryview] = [view[:_SIGNATURE_BYTES]]
    start, count = _SIGNATURE_BYTES, 0
    while start + 8 <= len(content):
        check_growing(count := count + 1, _MOST_CHUNKS, "chunks")
        length, kind = struct.unpack_from(">I4s", content, start)
        chunk, start = view[start : start + length + 12], start + length + 12
        if kind == b"IEND":
            break
        if kind in _PIXEL_CHUNKS:
            kept.append(chunk)
        elif zlib.crc32(chunk[4:-4]) != int.from_bytes(chunk[-4:]):
            if kind in _COLOUR_CHUNKS:
                raise InputError(f"has a damaged {kind.decode()} chunk", advice="Copy or save it again.")
        elif kind in _TEXT_CHUNKS:
            _keep_text(kind, bytes(chunk[8:-4]), png.texts)
        elif kind in (*_COLOUR_CHUNKS, b"pHYs", b"eXIf"):
            png.chunks.setdefault(kind, bytes(chunk[8:-4]))
    png.pixels = b"".join([*kept, _END])
    return png


def _keep_text(kind: bytes, body: bytes, texts: dict[str, str]) -> None:
    key, _, value = body.partition(b"\0")
    if key not in _WANTED_TEXTS or key.decode() in texts:
        return
    is_packed = kind == b"zTXt" or (kind == b"iTXt" and value[:1] == b"\1")
    if kind != b"tEXt":
        value = value[1:] if kind == b"zTXt" else value[2:].split(b"\0", 2)[-1]
    try:
        value = zlib.decompressobj().decompress(value, _MOST_TEXT_BYTES) if is_packed else value
    except zlib.error:
        value = b""
    texts[key.decode()] = value[:_MOST_TEXT_BYTES].decode("utf-8", "replace")
