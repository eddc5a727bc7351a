"""Takes serial numbers out of a transcript, and leaves it fit to be replayed.

Each is found by its place, so that a garbled one is found too, and is then replaced wherever else it occurs.
Different numbers get different names, since a driver tells two bodies apart by them.
"""

import re
from typing import Any

_ASKS_FOR_SERIAL = ("D110", "IDDR")
_SERIAL_WIDGETS = ("serialnumber", "eosserialnumber")
_WORD = re.compile(r"[0-9A-Za-z-]+")
# What else those replies hold: a status, an echo, the model, and the CS-2000's one-digit variant.
_HARMLESS = re.compile(r"(0+|-\d{1,4}|D110|OK00|ER\d\d|CS-2000A?|\d(?=,))(?![0-9A-Za-z-])")
# A reply that came late stands under another command.
_STRAY = re.compile(r"(?m)^[> ]*0{4,5},(\d{7,})\s*$|CS-2000A?\s*,\d,(\w+)")
# Fujifilm appends the lens's number to its code and name.
_LENS = re.compile(r"\w+,[^,]+,(\w+)")
# Linux and macOS build a port's name from the device's number.
_PORT = re.compile(r"(?<=/serial/by-id/)[\w.+=@#-]*\w|(?<=\.usbmodem)\w+|(?<=\.usbserial)[\w-]+")
_SHORTEST_SOUGHT = 5


class _Pseudonyms:
    def __init__(self) -> None:
        self._names: dict[str, str] = {}

    def of(self, serial: str) -> str:
        count = len(self._names)
        return self._names.setdefault(serial, "SERIAL" + chr(ord("A") + count % 26) * (1 + count // 26))

    def everywhere(self, value: Any) -> Any:
        # A body pads its number with zeros in one place and not in another.
        names = {serial.lstrip("0"): name for serial, name in self._names.items()} | self._names
        sought = sorted((each for each in names if len(each) >= _SHORTEST_SOUGHT), key=len, reverse=True)
        pattern = re.compile(
            rf"(?<![0-9A-Za-z])({'|'.join(map(re.escape, sought)) or '(?!)'})(?![0-9A-Za-z])"
        )

        def replaced(item: Any) -> Any:
            if isinstance(item, dict):
                return {key: replaced(each) for key, each in item.items()}
            if isinstance(item, list):
                return [replaced(each) for each in item]
            if isinstance(item, str):
                return pattern.sub(lambda found: names[found[0]], _PORT.sub("PORT", item))
            return item

        return replaced(value)


def without_serial_numbers(dialogues: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Takes plain JSON values, which it changes."""
    pseudonyms = _Pseudonyms()
    for dialogue in dialogues:
        asked = ""
        for event in dialogue["events"]:
            asked = event.get("sent", asked)
            if "received" in event:
                event["received"] = _reply(event["received"], asked, pseudonyms)
            elif event.get("call") == "get_single_config" and "result" in event:
                _widget(event["args"][0], event["result"], pseudonyms)
            elif serial := event.get("description", {}).get("serial"):
                event["description"]["serial"] = pseudonyms.of(serial)
    return pseudonyms.everywhere(dialogues)


def _reply(text: str, asked: str, pseudonyms: _Pseudonyms) -> str:
    if asked.strip().endswith(_ASKS_FOR_SERIAL):
        return _WORD.sub(
            lambda word: word[0] if _HARMLESS.match(text, word.start()) else pseudonyms.of(word[0]), text
        )
    for found in _STRAY.finditer(text):
        pseudonyms.of(found[1] or found[2])
    return text


def _widget(name: str, widget: dict[str, Any], pseudonyms: _Pseudonyms) -> None:
    value = widget["value"]
    if value and name in _SERIAL_WIDGETS:
        widget["value"] = pseudonyms.of(str(value))
    elif name == "lensname" and (found := _LENS.fullmatch(str(value))):
        widget["value"] = value[: found.start(1)] + pseudonyms.of(found[1])
