"""A page of a PDF, drawn by PDFium as it would be printed and trimmed."""

import io
import math
import re
import threading
from dataclasses import dataclass
from itertools import islice
from typing import Any, BinaryIO
from urllib.parse import parse_qsl

import numpy as np
import pypdfium2 as pdfium
from pypdfium2 import raw

from rig.errors import InputError
from rig.formats.pdf_source import PageSource, examine_source
from rig.formats.picture import Picture
from rig.limits import MAX_PIXELS, check_growing, check_limit

MAX_PDF_BYTES = 2**30
MAX_PAGE_OBJECTS = 1_000_000

_USUAL_DPI = 300.0
# A poster is drawn more coarsely, unless a resolution is asked for.
_USUAL_MOST_PIXELS = 40_000_000
_POINTS_PER_INCH, _MM_PER_INCH = 72.0, 25.4
_TAIL_BYTES = 2**16
_SHORTEST_SIDE_MM = 1.0
_STANDARD_FONTS = ("Arial", "Courier", "Helvetica", "Symbol", "Times", "ZapfDingbats")
_SPELLING = "Write it as name.pdf#page=2, or name.pdf#page=2&dpi=600."
# PDFium may not be entered by two threads at once, even for different files.
_LOCK = threading.Lock()


@dataclass(frozen=True)
class _Choice:
    page: int | None
    dpi: float | None


def read_pdf_page(stream: BinaryIO, selector: str) -> Picture:
    """The page as 8-bit sRGB, with `size_mm` and `dpi`. `selector` is "" or such as "page=2&dpi=600".

    Raises InputError if the file is damaged, locked or too large, or the page is absent or blank.
    """
    choice = _parse(selector)
    size = stream.seek(0, io.SEEK_END)
    check_limit(size, MAX_PDF_BYTES, "bytes")
    stream.seek(max(0, size - _TAIL_BYTES))
    # PDFium would draw whatever is left of the page, and say nothing.
    if b"%%EOF" not in stream.read().rstrip(b"\0")[-1024:]:
        raise InputError("is cut short", advice="Copy or save it again.")
    stream.seek(0)
    with _LOCK:
        try:
            with pdfium.PdfDocument(stream) as document:
                return _draw(document, choice)
        except pdfium.PdfiumError as error:
            if error.err_code in (raw.FPDF_ERR_PASSWORD, raw.FPDF_ERR_SECURITY):
                raise InputError("is locked by a password", advice="Save a copy without one.") from None
            raise InputError("is a damaged PDF", advice="Copy or export it again.") from error


def _parse(selector: str) -> _Choice:
    pairs = parse_qsl(selector.lower(), keep_blank_values=True)
    values = dict(pairs)
    forms = {"page": r"[1-9]\d{0,8}", "dpi": r"[1-9]\d{0,4}(\.\d+)?"}
    if len(values) < len(pairs) or not all(key in forms and re.fullmatch(forms[key], v) for key, v in pairs):
        raise InputError("does not name a page, counted from 1, or a resolution", advice=_SPELLING)
    return _Choice(
        int(values["page"]) if "page" in values else None, float(values["dpi"]) if "dpi" in values else None
    )


def _draw(document: Any, choice: _Choice) -> Picture:
    number, count = choice.page or 1, len(document)
    if number > count:
        raise InputError(f"has {count} page{'s' * (count != 1)}, so there is no page {number}")
    source = _page_source(document, number - 1)
    page = document[number - 1]
    if trim := page.get_trimbox(fallback_ok=False):
        page.set_cropbox(*trim)
    objects = list(islice(page.get_objects(), MAX_PAGE_OBJECTS + 1))
    check_growing(len(objects), MAX_PAGE_OBJECTS, "objects on the page")
    for image in (each for each in objects if each.type == raw.FPDF_PAGEOBJ_IMAGE):
        check_limit(math.prod(image.get_px_size()), MAX_PIXELS, "pixels in an image")
    inches = np.array(page.get_size()) * source.user_unit / _POINTS_PER_INCH
    if inches.min() * _MM_PER_INCH < _SHORTEST_SIDE_MM:
        raise InputError(f"gives page {number} no area", advice="Check its crop box and trim box.")
    own_scale = None if choice.dpi else _scale_of_lone_image(objects)
    if own_scale and math.prod(page.get_size()) * own_scale**2 > MAX_PIXELS:
        own_scale = None
    dpi = choice.dpi or min(_USUAL_DPI, math.sqrt(_USUAL_MOST_PIXELS / inches.prod()))
    pixels = np.multiply(page.get_size(), own_scale) if own_scale else inches * dpi
    columns, rows = (max(1, round(side)) for side in pixels.tolist())
    check_limit(rows * columns, MAX_PIXELS, f"pixels at {dpi:g} dpi")
    if own_scale:
        _snap_to_pixels(objects[0], page, columns, rows)
    samples = _render(page, columns, rows)
    if samples.min() == 255:
        raise InputError(f"has nothing on page {number}", advice=_SPELLING if count > 1 else "")
    warnings = _doubts(objects, source)
    if count > 1 and choice.page is None:
        warnings.append(f"has {count} pages, and the first is read. Choose one by ending the name in #page=1")
    # PDFium's sizes are single precision.
    width_mm, height_mm = (inches * _MM_PER_INCH).round(4).tolist()
    drawn_dpi = round(columns / float(inches[0]), 3)
    return Picture(samples, "rgb", dpi=drawn_dpi, warnings=warnings, size_mm=(width_mm, height_mm))


def _render(page: Any, columns: int, rows: int) -> np.ndarray:
    """By the plain call, since `page.render` rounds the size up and would resample a picture by a pixel."""
    bitmap = pdfium.PdfBitmap.new_native(columns, rows, raw.FPDFBitmap_BGR, rev_byteorder=True)
    bitmap.fill_rect((255, 255, 255, 255), 0, 0, columns, rows)
    flags = raw.FPDF_ANNOT | raw.FPDF_PRINTING | raw.FPDF_REVERSE_BYTE_ORDER
    raw.FPDF_RenderPageBitmap(bitmap, page, 0, 0, columns, rows, 0, flags)
    samples = np.array(bitmap.to_numpy())
    bitmap.close()
    return samples


def _page_source(document: Any, index: int) -> PageSource:
    with pdfium.PdfDocument.new() as single, io.BytesIO() as stream:
        single.import_pages(document, [index])
        single.save(stream)
        return examine_source(stream.getvalue())


def _scale_of_lone_image(objects: list[Any]) -> float | None:
    """Pixels to a unit of the page, if the page is one image with square pixels that lies along its sides."""
    if len(objects) != 1 or objects[0].type != raw.FPDF_PAGEOBJ_IMAGE:
        return None
    a, b, c, d, _, _ = objects[0].get_matrix().get()
    width, height = abs(a + b), abs(c + d)
    if a * b or c * d or not width * height:
        return None
    columns, rows = objects[0].get_px_size()
    return columns / width if math.isclose(columns / width, rows / height, rel_tol=0.002) else None


def _snap_to_pixels(image: Any, page: Any, columns: int, rows: int) -> None:
    """Moves the image by under half a pixel, so that its own pixels come out unchanged.

    PDFium stretches an image over every pixel that it touches, so it is also set in by a tenth of one.
    """
    page_left, page_bottom, page_right, page_top = page.get_bbox()
    counts = (rows, columns) if page.get_rotation() % 180 else (columns, rows)
    pitch = np.array([page_right - page_left, page_top - page_bottom]) / counts
    origin = np.array([page_left, page_bottom])
    low, high = np.reshape(image.get_bounds(), (2, 2))
    start = origin + (np.rint((low - origin) / pitch) + 0.1) * pitch
    own_pixels = image.get_px_size()[:: 1 if image.get_matrix().a else -1]
    stretch = (np.array(own_pixels) - 0.2) * pitch / (high - low)
    image.transform(pdfium.PdfMatrix().translate(*-low).scale(*stretch).translate(*start))


def _doubts(objects: list[Any], source: PageSource) -> list[str]:
    warnings = []
    if source.is_damaged:
        warnings.append(
            "has damaged data on the page, so a part of it may be missing. Copy or export it again"
        )
    if source.uses_cmyk:
        warnings.append(
            "has CMYK colours, which PDFium turns into sRGB without regard to the press that they are meant "
            "for. For colour figures, export the page as a TIFF with its profile"
        )
    fonts = (each.get_font() for each in objects if each.type == raw.FPDF_PAGEOBJ_TEXT)
    absent = {font.get_base_name() for font in fonts if not font.is_embedded}
    if absent := {name for name in absent if name and not name.startswith(_STANDARD_FONTS)}:
        warnings.append(f"does not embed the font {min(absent)!r}, so its text may differ from the print's")
    return warnings
