"""Writes that either happen whole or leave the destination as it was."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from rig.errors import InputError
from rig.formats.files import RAW_SUFFIXES, split_page

PARTIAL_SUFFIX = ".partial"


@contextmanager
def atomic_path(path: Path, *, overwrite: bool = True) -> Iterator[Path]:
    """Yields a hidden temporary path. If the block ends well, that file is flushed and renamed to `path`."""
    path = Path(path)
    if path.is_dir():
        raise InputError("is a folder, so it cannot be written as a file", source=path)
    if (not overwrite or path.suffix.lower() in RAW_SUFFIXES) and path.exists():
        raise InputError("exists already, and is never overwritten", source=path)
    temporary = path.with_name(f".{path.name[:40]}.{secrets.token_hex(4)}{PARTIAL_SUFFIX}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        temporary.replace(path)
        sync_folder(path.parent)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror or error}", source=path) from error
    finally:
        with suppress(OSError):
            temporary.unlink()


def write_bytes(path: Path, data: bytes, *, overwrite: bool = True) -> None:
    with atomic_path(path, overwrite=overwrite) as temporary:
        temporary.write_bytes(data)


def write_text(path: Path, text: str, *, overwrite: bool = True) -> None:
    # A file name in another encoding can carry lone surrogates into the text.
    write_bytes(path, text.encode("utf-8", "backslashreplace"), overwrite=overwrite)


def sync_folder(folder: Path) -> None:
    """Makes a rename survive a power cut, where the file system can."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def refuse_to_replace_inputs(output: Path, *inputs: Path | None) -> None:
    """Stops a slip such as `-o` naming the file that is being read."""
    files = (split_page(source)[0] for source in inputs if source)
    if output.exists() and any(file.exists() and output.samefile(file) for file in files):
        raise InputError("is also an input", source=output, advice="Choose another name for the output.")
