"""Which of a body's labels for image quality stand for a full-size RAW file that can be decoded.

Labels are only a first guess. libgphoto2 shows the fourteen codes of newer Nikons under the eight labels of
older ones, so that `NEF (Raw)` is JPEG Fine and `NEF+Fine` is RAW alone (libgphoto2, report 1088).
"""

import re

from rig.camera.panel import Widget

FORMAT = ("imageformat", "imagequality")
COMPRESSION = "rawcompression"
UNDECODABLE = ("High Efficiency", "High Efficiency*")
LOSSLESS = ("Lossless compressed", "Lossless")

_RAW = re.compile(r"(RAW|NEF)\b")
_UNKNOWN = re.compile(r"Unknown value ([0-9a-f]{4})")
# From this code on, a newer Nikon stores RAW with a JPEG.
_FIRST_NEWER_CODE = 8
_MOST_TRIALS = 4


def may_be_raw(label: str) -> bool:
    return bool(_RAW.match(label) or _UNKNOWN.fullmatch(label))


def raw_choices(widget: Widget) -> list[str]:
    """The labels that are worth a trial, likeliest first."""
    labels = sorted(filter(_RAW.match, widget.choices), key=lambda label: "+" in label)
    unknown = filter(None, map(_UNKNOWN.fullmatch, widget.choices))
    newer = [found[0] for found in unknown if int(found[1], 16) >= _FIRST_NEWER_CODE]
    if newer and {"NEF (Raw)", "NEF+Fine"} <= set(labels):
        labels = ["NEF+Fine", "NEF (Raw)", *newer]
    return labels[:_MOST_TRIALS]
