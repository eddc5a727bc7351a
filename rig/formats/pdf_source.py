"""What PDFium has no call for, read from one page as it writes it, with its dictionaries in plain text."""

import re
import zlib
from dataclasses import dataclass

from rig.limits import check_growing

MAX_UNPACKED_BYTES = 2**30

_STEP_BYTES = 2**22
_CMYK_SPACE = re.compile(rb"/DeviceCMYK|/N 4\b")
# Black type, which is `0 0 0 1 k`, looks alike on every press, so only the other three inks count.
_CMYK_COLOUR = re.compile(rb"\s([\d.]{1,20})\s([\d.]{1,20})\s([\d.]{1,20})\s[\d.]{1,20}\s[kK]\s")
_DEFLATED = re.compile(rb"/Filter\[?/FlateDecode")
_NOT_DRAWING = re.compile(rb"/Subtype/(Image|Type1C|CIDFontType0C|OpenType)|/Length1|/N \d")


@dataclass
class PageSource:
    user_unit: float = 1.0
    """Large formats are stored at a reduced scale, by this factor (ISO 32000-1, table 30)."""
    uses_cmyk: bool = False
    is_damaged: bool = False
    """A stream does not unpack. PDFium draws what it can of it, and says nothing."""


def examine_source(source: bytes) -> PageSource:
    """Raises InputError if the page's streams unpack to more than the limit."""
    page, unpacked = PageSource(), 0
    for entry in source.split(b"\r\nendobj"):
        dictionary, _, packed = entry.partition(b"stream\r\n")
        if unit := re.search(rb"/UserUnit (\d*\.?\d+)", dictionary):
            page.user_unit = float(unit[1]) or 1.0
        page.uses_cmyk |= bool(_CMYK_SPACE.search(dictionary))
        start = packed[:_STEP_BYTES]
        if _DEFLATED.search(dictionary):
            inflater = zlib.decompressobj()
            try:
                part = start = inflater.decompress(packed, _STEP_BYTES)
                while part:
                    check_growing(unpacked := unpacked + len(part), MAX_UNPACKED_BYTES, "bytes on the page")
                    part = b"" if inflater.eof else inflater.decompress(inflater.unconsumed_tail, _STEP_BYTES)
            except zlib.error:
                page.is_damaged = True
        if not page.uses_cmyk and not _NOT_DRAWING.search(dictionary):
            colours = _CMYK_COLOUR.finditer(b" %b " % start)
            page.uses_cmyk = any(b"".join(found.groups()).strip(b"0.") for found in colours)
    return page
