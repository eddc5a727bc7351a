"""The status codes of the PR-655 and PR-670."""

from rig.errors import InstrumentError
from rig.radiometer.radiometer_protocol import ReadingError

SYNC_FAILURES = (-1, -3, -9, -10)

_STEADY = "Let the lamp warm up, and keep the sample still."
_SYNC = "Set radiometer.sync to none, or to the lamp's frequency in Hz."
_LIGHT = {
    -1: ("the light is not steady", _STEADY),
    -2: ("the detector is overloaded", "Shorten radiometer.exposure_ms, or aim away from the glare."),
    -3: ("cannot sync: the light is too dim, or outside 20-400 Hz", _SYNC),
    -4: ("the adaptive exposure failed", "Set radiometer.exposure_ms."),
    -8: ("there is too little light", "Take the lens cap off, check the lamp, or use a wider aperture."),
    -9: ("sync failed", _SYNC),
    -10: ("auto sync failed", _SYNC),
    -12: ("the adaptive exposure timed out: the light is not steady", _STEADY),
}
_COMMANDS = {
    -1000: "unknown command",
    -1001: "too many setup fields",
    -1002: "bad primary accessory",
    -1003: "bad first add-on",
    -1004: "bad second add-on",
    -1005: "not a primary accessory",
    -1006: "not an add-on",
    -1007: "accessory already chosen",
    -1008: "bad aperture",
    -1009: "bad units",
    -1010: "bad exposure",
    -1011: "bad speed",
    -1012: "bad cycle count",
    -1015: "bad observer",
    -1017: "bad dark mode",
    -1019: "bad sync mode",
    -1021: "title too long",
    -1022: "empty title",
    -1023: "bad sync frequency",
    -1024: "bad recall command",
    -1025: "bad third add-on",
    -1026: "bad sensitivity mode",
    -1035: "not available on this model",
    -2000: "no such report, or none to repeat",
}


def status_error(status: int, command: str, source: str) -> InstrumentError:
    if status in _LIGHT:
        cause, advice = _LIGHT[status]
        return ReadingError(f"{cause} (status {status})", source=source, advice=advice)
    return InstrumentError(
        f"refused {command}: {_COMMANDS.get(status, 'an undocumented fault')} (status {status})",
        source=source,
        advice="Check the rig's radiometer section against the instrument's manual.",
    )
