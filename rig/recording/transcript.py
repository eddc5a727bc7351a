"""The transcript file: a JSON document with one event on each line."""

import json
import platform
from collections.abc import Sequence
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, TypeAdapter, ValidationError

from rig.errors import InputError
from rig.formats.atomic import write_text
from rig.formats.files import read_bytes
from rig.formats.stored import check_format, parse_json, to_json, utc_now
from rig.limits import MAX_TEXT_BYTES
from rig.recording.redaction import without_serial_numbers
from rig.version import __version__

FORMAT, VERSION = "printrig-transcript", 1

Event = dict[str, Any]


class Dialogue(BaseModel):
    """All that passed between one driver and its instrument, in order."""

    instrument: Literal["camera", "radiometer"]
    config: dict[str, Any]
    """The keys that the rig set in this instrument's section."""
    events: list[Event] = []

    @property
    def outcomes(self) -> list[Event]:
        """How each step of the driver ended, without the times."""
        ends = (event for event in self.events if "ended" in event)
        return [{key: value for key, value in event.items() if key != "at_s"} for event in ends]


def write_transcript(path: Path | str, dialogues: Sequence[Dialogue]) -> None:
    """Serial numbers are replaced on the way. Raises InputError if the file cannot be written."""
    libraries = {}
    for name in ("gphoto2", "pyserial", "rawpy"):
        with suppress(metadata.PackageNotFoundError):
            libraries[name] = metadata.version(name)
    head = {
        "format": FORMAT,
        "version": VERSION,
        "software": f"printrig {__version__}",
        "created": utc_now(),
        "system": f"{platform.system()} {platform.machine()}, Python {platform.python_version()}",
        "libraries": libraries,
    }
    parts = []
    for dialogue in without_serial_numbers(json.loads(to_json(list(dialogues)))):
        events = ",\n".join(f"  {json.dumps(event)}" for event in dialogue.pop("events"))
        parts.append(f' {json.dumps(dialogue)[:-1]}, "events": [\n{events}\n ]}}')
    write_text(Path(path), f'{json.dumps(head)[:-1]}, "dialogues": [\n' + ",\n".join(parts) + "\n]}\n")


def read_transcript(path: Path | str) -> list[Dialogue]:
    """One dialogue for each instrument that was opened. Raises InputError for any other kind of file."""
    path = Path(path)
    document = parse_json(read_bytes(path, MAX_TEXT_BYTES), path)
    check_format(document, FORMAT, VERSION, path)
    try:
        return TypeAdapter(list[Dialogue]).validate_python(document.get("dialogues"))
    except ValidationError:
        raise InputError("is damaged: its dialogues are not in order", source=path) from None
