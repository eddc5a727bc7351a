"""What the TIFF, Exif and XMP tags of a finished image say of the device that made it.

Tags come by their Exif names. Writers store them in any type, and none of them is worth refusing a picture
for, so a value that makes no sense counts as absent.
"""

import math
import re
from collections.abc import Mapping
from numbers import Real
from typing import Any

_SCANNER_SOURCES, _CAMERA_SOURCE = (1, 2), 3  # Exif's FileSource
_XMP_LENS = re.compile(rb"\b(?:exif:FocalLength|exifEX:LensModel|aux:Lens)\s*[=>]")


def number(value: Any, *, rational: bool = False) -> float | None:
    """A tag's first value. With `rational`, a sequence starts with a numerator and a denominator."""
    if isinstance(value, bytes | tuple | list) and len(value):
        if rational and len(value) > 1 and isinstance(value[1], int):
            return value[0] / value[1] if value[1] else None
        value = value[0]
    return float(value) if isinstance(value, Real) and math.isfinite(value) else None


def text(value: Any) -> str | None:
    if isinstance(value, bytes):
        value = value.decode("utf-8", "replace")
    return (value.partition("\0")[0].strip() or None) if isinstance(value, str) else None


def orientation(tags: Mapping[str, Any]) -> int:
    value = number(tags.get("Orientation"))
    return int(value) if value is not None and value in range(1, 9) else 1


def device_name(make: Any, model: Any) -> str | None:
    """The maker's brand and the model, without saying the brand twice. None without a model."""
    if (model := text(model)) is None:
        return None
    brand = (text(make) or "").split()
    is_branded = not brand or any(word.casefold() in model.casefold() for word in brand)
    return model if is_branded else f"{brand[0]} {model}"


def is_from_camera(tags: Mapping[str, Any]) -> bool:
    """Whether the picture was taken through a lens, so that its resolution tag is only an export setting."""
    source = number(tags.get("FileSource"))
    if source in _SCANNER_SOURCES:
        return False
    # A manual lens reports nothing of itself, but the body still gives its exposure.
    has_exposure = "ExposureTime" in tags and ("ISOSpeedRatings" in tags or "FNumber" in tags)
    if source == _CAMERA_SOURCE or has_exposure or "FocalLength" in tags or "LensModel" in tags:
        return True
    xmp = tags.get("XMP")
    xmp = xmp.encode(errors="replace") if isinstance(xmp, str) else xmp
    return isinstance(xmp, bytes) and _XMP_LENS.search(xmp) is not None
