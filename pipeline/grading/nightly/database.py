"""SQLite files that carry a format and a version."""

import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from rig.errors import InputError
from rig.formats.stored import check_format, utc_now
from rig.version import __version__

_BUSY_TIMEOUT_S = 60


@contextmanager
def open_database(
    path: Path,
    kind: str,
    version: int,
    schema: str,
    *,
    advice: str,
    upgrade: Callable[[sqlite3.Connection], None] | None = None,
) -> Iterator[sqlite3.Connection]:
    """Creates the tables if the file is new. What the block leaves uncommitted is rolled back.

    An older file is upgraded in the block's own transaction, so it stays as it was unless the block commits.
    """
    try:
        with closing(sqlite3.connect(path, timeout=_BUSY_TIMEOUT_S)) as connection:
            tables = [name for (name,) in connection.execute("SELECT name FROM sqlite_master")]
            if not tables:
                connection.executescript(
                    f"BEGIN; CREATE TABLE about (format, version, software, created); {schema}"
                )
                about = (kind, version, f"printrig {__version__}", utc_now())
                connection.execute("INSERT INTO about VALUES (?, ?, ?, ?)", about)
                connection.commit()
            else:
                row = "about" in tables and connection.execute("SELECT format, version FROM about").fetchone()
                stated = {"format": row[0], "version": row[1]} if row else None
                if check_format(stated, kind, version, path) < version and upgrade:
                    connection.execute("BEGIN IMMEDIATE")
                    upgrade(connection)
                    connection.execute("UPDATE about SET version = ?", (version,))
            yield connection
    except sqlite3.OperationalError as error:
        raise InputError(f"cannot be used: {error}", source=path) from error
    except sqlite3.DatabaseError as error:
        raise InputError(f"is damaged: {error}", source=path, advice=advice) from error


def storable(text: str) -> str:
    """A name from a file in another encoding can hold lone surrogates, which SQLite refuses."""
    return text.encode("utf-8", "backslashreplace").decode()
