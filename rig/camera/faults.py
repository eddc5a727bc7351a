"""libgphoto2's error codes, and what an operator can do about each."""

from typing import Any

from rig.errors import InstrumentError

BUSY = -110
NO_SUCH_FILE = -108
NO_SUCH_WIDGET = (-2, -6)
REFUSED = (-1, -2, -6)
LINK_LOST = (-7, -10, -34, -35, -52)

_RELEASE_ADVICE = "Switch the lens to manual focus, turn mirror lock-up off, and check the card and battery."
_CABLE_ADVICE = "Check the cable and the battery, turn auto power-off off, and switch the camera on again."
_FULL = ("the card or the camera's memory is full or locked", "Make room on the card, or unlock it.")

_FAULTS = {
    BUSY: ("stays busy", f"{_RELEASE_ADVICE} If a frame is stuck in its memory, switch it off and on."),
    -53: (
        "another program has claimed it",
        "On a Linux desktop that is gvfs: run `gio mount -s gphoto2` and replug the camera. "
        "Close photo importers, and check the USB permissions.",
    ),
    -52: ("was unplugged or switched off", _CABLE_ADVICE),
    -105: ("none was found", "Plug it in, switch it on, and set its USB mode to PTP or PC Remote."),
    -3: _FULL,
    -115: _FULL,
    -6: ("does not support this", "If it cannot be tethered, use `printrig session --from-card`."),
    -1: ("failed", _RELEASE_ADVICE),
    **dict.fromkeys((-7, -10, -34, -35), ("stopped answering", _CABLE_ADVICE)),
}


def explain(error: Any, camera: str) -> InstrumentError:
    """A `GPhoto2Error` in words."""
    cause, advice = _FAULTS.get(error.code, ("failed", "Switch the camera off and on."))
    return InstrumentError(f"{cause} (gphoto2 {error.code}: {error.string})", source=camera, advice=advice)
