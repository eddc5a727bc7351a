"""A session's record: one line of JSON for each finished step, appended once its files are on disk."""

import hashlib
import os
import re
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath
from typing import Any, Literal

from pydantic import BaseModel, Field, ValidationError, field_validator

from rig.capture.lock import folder_lock
from rig.errors import InputError
from rig.formats.atomic import PARTIAL_SUFFIX, write_bytes
from rig.formats.files import is_clutter, read_bytes
from rig.formats.stored import Provenance, check_format, file_sha256, parse_json, to_json, utc_now
from rig.limits import MAX_JOURNAL_BYTES

JOURNAL_NAME = "journal.jsonl"
FORMAT, VERSION = "printrig-session", 1

Status = Literal["done", "skipped", "failed", "withdrawn"]

_SEALED = re.compile(rb'(.*), "crc32": "([0-9a-f]{8})"\}\r?')


class StoredFile(BaseModel):
    """A file that a step of a session wrote, with its digest."""

    path: str
    """From the session's folder, with forward slashes."""
    sha256: str

    @field_validator("path")
    @classmethod
    def _stays_inside(cls, path: str) -> str:
        if re.search(r"^/|[\\:]", path) or ".." in PurePosixPath(path).parts:
            raise ValueError("must lie inside the session's folder")
        return path


class Entry(BaseModel):
    """One step in a journal. A later entry of the same kind and name replaces an earlier one."""

    number: int
    kind: str
    name: str
    status: Status = "done"
    time: str = Field(default_factory=utc_now)
    basis: str = ""
    """A digest of what the step depended on. The step is redone when that changes."""
    files: list[StoredFile] = []
    data: dict[str, Any] = {}
    warnings: list[str] = []


def digest(*parts: object) -> str:
    return hashlib.sha256(to_json(parts, indent=None).encode()).hexdigest()[:16]


def _seal(document: object) -> bytes:
    body = to_json(document, indent=None).encode()[:-1]
    return b'%s, "crc32": "%08x"}\n' % (body, zlib.crc32(body))


def _is_whole(line: bytes) -> bool:
    match = _SEALED.fullmatch(line)
    return match is not None and zlib.crc32(match[1]) == int(match[2], 16)


class Journal:
    """A session's record of its steps. `entries` holds them all, oldest first."""

    def __init__(self, folder: Path | str) -> None:
        self.folder = Path(folder)
        self.entries: list[Entry] = []
        self._latest: dict[tuple[str, str], Entry] = {}
        self._path = self.folder / JOURNAL_NAME
        content = read_bytes(self._path, MAX_JOURNAL_BYTES)
        check_format(parse_json(content.partition(b"\n")[0], self._path), FORMAT, VERSION, self._path)
        # What follows the last line end was being written when the program stopped, and never counted.
        *lines, torn = content.split(b"\n")
        self._length = len(content) - len(torn)
        for number, line in enumerate(lines or [b""]):
            if not _is_whole(line):
                raise self._damaged(number)
            if number:
                with suppress(ValidationError):
                    self._remember(Entry.model_validate_json(line))
                if len(self.entries) != number or self.entries[-1].number != number:
                    raise self._damaged(number)

    def _damaged(self, number: int) -> InputError:
        return InputError(
            f"line {number + 1} is damaged",
            source=self._path,
            advice="Restore it from a backup, or delete from that line on, to have those steps redone.",
        )

    def _remember(self, entry: Entry) -> None:
        self.entries.append(entry)
        self._latest.pop((entry.kind, entry.name), None)
        self._latest[entry.kind, entry.name] = entry

    def entry(self, number: int) -> Entry:
        return self.entries[number - 1]

    def latest(self, kind: str, name: str) -> Entry | None:
        """The step's newest entry, whatever its status."""
        return self._latest.get((kind, name))

    def done(self, kind: str, name: str, basis: str | None = None) -> Entry | None:
        """The step's entry, if it is done, and on this basis."""
        entry = self.latest(kind, name)
        return entry if entry and entry.status == "done" and basis in (None, entry.basis) else None

    def all_done(self, *kinds: str) -> list[Entry]:
        """The entries that stand, oldest first."""
        return [e for e in self._latest.values() if e.status == "done" and (not kinds or e.kind in kinds)]

    def add(self, kind: str, name: str, *, files: Iterable[Path | str] = (), **fields: Any) -> Entry:
        """Acknowledges a step. Only for a journal from `open_journal`."""
        stored = [{"path": self.relative(path), "sha256": file_sha256(path)} for path in map(Path, files)]
        line = _seal(
            Entry.model_validate(
                {"number": len(self.entries) + 1, "kind": kind, "name": name, "files": stored} | fields
            )
        )
        try:
            with self._path.open("rb+", buffering=0) as stream:
                stream.truncate(self._length)
                stream.seek(self._length)
                written = 0
                while written < len(line):
                    written += stream.write(line[written:])
                os.fsync(stream.fileno())
        except OSError as error:
            raise InputError(f"cannot be written: {error.strerror}", source=self._path) from error
        self._length += len(line)
        # Read back, so that a resumed run sees exactly what this one does.
        self._remember(Entry.model_validate_json(line))
        return self.entries[-1]

    def withdraw(self, entry: Entry, reason: str) -> None:
        """Marks a step to be done again. Its files stay."""
        self.add(entry.kind, entry.name, status="withdrawn", warnings=[reason])

    def relative(self, path: Path | str) -> str:
        return Path(path).relative_to(self.folder).as_posix()

    def damage(self, entry: Entry) -> str | None:
        """What is wrong with the entry's files, if anything."""
        for file in entry.files:
            path = self.folder / file.path
            if not path.is_file():
                return f"{path} is missing"
            if path.stat().st_size == 0 or file_sha256(path) != file.sha256:
                return f"{path} has changed since it was recorded"
        return None


def read_journal(folder: Path | str) -> Journal:
    """The journal in a session's folder, for reading only.

    It takes no lock, so it works while a session runs. Raises `InputError` if the folder is no session, or
    its journal is damaged.
    """
    folder = Path(folder)
    if not (folder / JOURNAL_NAME).is_file():
        raise InputError(f"is not a session: it has no {JOURNAL_NAME}", source=folder)
    return Journal(folder)


@contextmanager
def open_journal(folder: Path, provenance: Provenance) -> Iterator[Journal]:
    """Locks the folder, and starts or continues its journal."""
    path = folder / JOURNAL_NAME
    if folder.is_dir() and not path.exists() and not all(map(is_clutter, folder.iterdir())):
        raise InputError(
            "holds other files, and no session", source=folder, advice="Choose a new or empty folder."
        )
    with folder_lock(folder):
        for leftover in folder.rglob(f".*{PARTIAL_SUFFIX}"):
            with suppress(OSError):
                leftover.unlink()
        if not path.exists():
            write_bytes(path, _seal({"format": FORMAT, "version": VERSION, "provenance": provenance}))
        yield Journal(folder)
