"""Cameras for the driver to talk to."""

import re

import numpy as np

from rig.simulator.dng import encode_dng
from rig.simulator.standins.gphoto import Body, Setting


def small_dng(exposure_s):
    return encode_dng(np.full((32, 48), 3000, np.uint16), exposure_s=exposure_s)


# The PTP property behind each widget. A dump's summary gives its limits, which the widget may not show.
PROPERTIES = {"isoauto": "d16a", "autoiso": "d054", "bracketing": "d0c0", "f-number": "5007"}
PROPERTIES |= {"focusmode": "500a", "expprogram": "500e", "capturemode": "5013", "iso": "500f"}
# What a Z 6 III's display showed for each code (libgphoto2, report 1088).
NEWER_NIKON = {"NEF (Raw)": "JPEG Fine", "NEF+Basic": "JPEG Fine*", "NEF+Normal": "TIFF", "NEF+Fine": "RAW"}
NEWER_NIKON |= {f"Unknown value {code:04x}": "RAW + JPEG" for code in range(8, 14)}


def body_from_dump(path):
    """The widgets of `gphoto2 --list-all-config`. Of two with one name, the library finds the first."""
    settings, text = {}, path.read_text(errors="replace")
    for block in re.split(r"(?m)^(?=/main/)", text)[1:]:
        lines = [line.strip() for line in block.splitlines()]
        fields = dict(
            reversed([(key, value.strip()) for key, _, value in (line.partition(":") for line in lines)])
        )
        choices = [line.split(" ", 2)[-1] for line in lines if line.startswith("Choice:")]
        setting = Setting(
            fields.get("Current", "").replace("(null)", ""),
            choices if fields.get("Type") in ("RADIO", "MENU") else None,
            read_only=fields.get("Readonly") == "1",
        )
        settings.setdefault(lines[0].rpartition("/")[2], setting)
    for name in PROPERTIES.keys() & settings.keys():
        limit_by_summary(settings[name], re.search(rf"\(0x{PROPERTIES[name]}\):\((.*?)\)(.*)", text))
    is_newer = "Unknown value 0008" in getattr(settings.get("imagequality"), "choices", ())
    return Body(small_dng, settings, model=path.stem, true_formats=NEWER_NIKON if is_newer else {})


def limit_by_summary(setting, line):
    if line is None:
        return
    setting.read_only |= line[1] == "read only"
    if limits := re.search(r"Range \[(\d+) - (\d+)", line[2]):
        codes = range(int(limits[1]), int(limits[2]) + 1)
        setting.allowed = [choice for choice in setting.choices if ptp_code(choice) in codes]


def ptp_code(choice):
    if choice.startswith("f/"):
        return round(100 * float(choice[2:].replace(",", ".")))
    return int(choice) if choice.isdecimal() else {"Off": 0, "On": 1}.get(choice, -1)
