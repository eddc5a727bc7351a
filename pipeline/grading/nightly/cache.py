"""What has been measured already, keyed by everything that it depends on."""

import json
import sqlite3
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pipeline.grading.nightly.database import open_database
from pipeline.workers.content import content_files, joined_hash
from rig.formats.stored import file_sha256, to_json

CACHE_NAME = "cache.sqlite"
FORMAT, VERSION = "printrig-cache", 1

_SCHEMA = """
CREATE TABLE entries (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE files (path BLOB PRIMARY KEY, stamp TEXT NOT NULL, sha256 TEXT NOT NULL);
"""
# Some file systems keep times to 2 s, so a file as fresh as this could change again without a trace.
_SETTLED_NS = 2_000_000_000


class Cache:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    def get(self, key: str) -> Any:
        row = self._connection.execute("SELECT value FROM entries WHERE key = ?", (key,)).fetchone()
        return None if row is None else json.loads(row[0])

    def get_all(self, keys: Sequence[str]) -> dict[str, Any]:
        """Those that it has."""
        query = f"SELECT key, value FROM entries WHERE key IN ({', '.join('?' * len(keys))})"
        rows = dict(self._connection.execute(query, keys))
        return dict(zip(rows, json.loads(f"[{','.join(rows.values())}]"), strict=True))

    def forget(self, prefixes: Iterable[str]) -> None:
        """The entries whose keys begin so."""
        query = "DELETE FROM entries WHERE key >= ?1 AND key < ?1 || '~'"
        self._connection.executemany(query, ((prefix,) for prefix in prefixes))

    def put(self, entries: Mapping[str, object], *, is_urgent: bool = True) -> None:
        """All or none. Urgent ones are on disk on return: they are what a killed run resumes from."""
        rows = [(key, to_json(value, indent=None)) for key, value in entries.items()]
        self._connection.executemany("INSERT OR REPLACE INTO entries VALUES (?, ?)", rows)
        if is_urgent:
            self._connection.commit()

    def content_hash(self, path: Path) -> str:
        return joined_hash([self._file_hash(file) for file in content_files(path)])

    def _file_hash(self, path: Path) -> str:
        """Reads a file again only if its size, identity or times have changed."""
        try:
            status = path.stat()
        except OSError:
            return file_sha256(path)
        stamp = f"{status.st_size} {status.st_ino} {status.st_mtime_ns} {status.st_ctime_ns}"
        query = "SELECT sha256 FROM files WHERE path = ? AND stamp = ?"
        if row := self._connection.execute(query, (bytes(path), stamp)).fetchone():
            return row[0]
        is_settled = time.time_ns() - max(status.st_mtime_ns, status.st_ctime_ns) > _SETTLED_NS
        sha256 = file_sha256(path)
        if is_settled:
            self._connection.execute(
                "INSERT OR REPLACE INTO files VALUES (?, ?, ?)", (bytes(path), stamp, sha256)
            )
        return sha256


@contextmanager
def open_cache(folder: Path) -> Iterator[Cache]:
    advice = "Delete it, and the samples will be measured again."
    with open_database(folder / CACHE_NAME, FORMAT, VERSION, _SCHEMA, advice=advice) as connection:
        yield Cache(connection)
        connection.commit()
