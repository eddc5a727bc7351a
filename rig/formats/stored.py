"""What every stored file carries: its kind, its format version and its provenance."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from pydantic import BaseModel, Field

from rig.errors import InputError
from rig.formats.files import open_input, split_page
from rig.version import __version__


def utc_now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def file_sha256(path: Path) -> str:
    """Of the file's bytes, followed by the choice of page if it has one: two pages are two originals."""
    with open_input(path) as stream:
        hashed = hashlib.file_digest(stream, "sha256")  # type: ignore[call-overload]
    hashed.update(split_page(path)[1].encode(errors="replace"))
    return hashed.hexdigest()


class InputFile(BaseModel):
    """A file that a result was made from: its name without the folder, and its digest."""

    name: str
    sha256: str

    @classmethod
    def of(cls, path: Path | str) -> "InputFile":
        return cls(name=Path(path).name, sha256=file_sha256(Path(path)))


class Provenance(BaseModel):
    """Where a stored result came from."""

    software: str = f"printrig {__version__}"
    created: str = Field(default_factory=utc_now)
    inputs: list[InputFile] = []
    instruments: dict[str, Any] = {}
    settings: dict[str, Any] = {}

    @classmethod
    def of(cls, paths: Iterable[Path | str], **fields: Any) -> "Provenance":
        """For a result that is made now from these files. The keywords are the other fields."""
        return cls(inputs=[InputFile.of(path) for path in paths], **fields)


def check_format(document: object, kind: str, newest: int, source: Path) -> int:
    """The version of a document that has the keys `format` and `version`, if this program can read it."""
    if not isinstance(document, Mapping) or document.get("format") != kind:
        found = document.get("format") if isinstance(document, Mapping) else None
        instead = f", but a {found} file" if isinstance(found, str) and found.startswith("printrig-") else ""
        raise InputError(f"is not a {kind} file{instead}", source=source)
    version = document.get("version")
    if not isinstance(version, int) or version < 1:
        raise InputError("is damaged: it has no format version", source=source)
    if version > newest:
        raise InputError(
            f"has format version {version}, and this printrig reads up to version {newest}",
            source=source,
            advice="Upgrade printrig.",
        )
    return version


def parse_json(text: str | bytes, source: Path) -> Any:
    try:
        return json.loads(text)
    except RecursionError:
        raise InputError("is nested too deeply", source=source) from None
    except ValueError as error:
        raise InputError(f"is not valid JSON: {error}", source=source) from None


def to_json(document: object, *, indent: int | None = 2) -> str:
    """Strict JSON. Arrays become lists, paths text, and NaN or infinity null."""
    return json.dumps(_plain(document), indent=indent, allow_nan=False)


def _plain(value: Any) -> Any:
    if isinstance(value, BaseModel):
        return _plain(value.model_dump())
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    if isinstance(value, float):
        return value if abs(value) < float("inf") else None
    return str(value) if isinstance(value, Path) else value
