"""Opening users' files and listing their folders, with errors that they can act on."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from rig.errors import InputError
from rig.limits import check_limit

IMAGE_SUFFIXES = frozenset({".tif", ".tiff", ".png", ".jpg", ".jpeg", ".bmp", ".webp", ".heic", ".heif"})
RAW_SUFFIXES = frozenset(
    {".3fr", ".arw", ".cr2", ".cr3", ".crw", ".dcr", ".dng", ".erf", ".fff", ".iiq", ".kdc", ".mef", ".mos"}
    | {".mrw", ".nef", ".nrw", ".orf", ".pef", ".raf", ".raw", ".rw2", ".rwl", ".sr2", ".srf", ".srw", ".x3f"}
)
_CLUTTER = {"thumbs.db", "desktop.ini", "__macosx"}
_PDF_PAGE = re.compile(r"(.+\.pdf)#([^#]*)", re.IGNORECASE | re.DOTALL)


def split_page(path: Path | str) -> tuple[Path, str]:
    """`book.pdf#page=2` as the file and "page=2" (RFC 8118). Any other path comes back with ""."""
    path = Path(path)
    found = _PDF_PAGE.fullmatch(path.name)
    if found is None or os.path.lexists(path):
        return path, ""
    return path.with_name(found[1]), found[2]


def page_stem(path: Path | str) -> str:
    """The name without its suffix, which for `book.pdf#page=2` is "book page 2"."""
    file, selector = split_page(path)
    page = re.search(r"page=(\d+)", selector, re.IGNORECASE)
    return f"{file.stem} page {page[1]}" if page else file.stem


@contextmanager
def open_input(path: Path) -> Iterator[BinaryIO]:
    """Opens a file that must exist and hold something. For a page of a PDF, that is the whole file."""
    path, _ = split_page(path)
    try:
        if path.is_dir():
            raise InputError("is a folder, and a file is needed", source=path)
        if path.stat().st_size == 0:
            raise InputError("is empty", source=path)
        stream = path.open("rb")
    except FileNotFoundError:
        raise InputError("does not exist", source=path) from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror or error}", source=path) from error
    with stream:
        yield stream


def read_bytes(path: Path, limit: int) -> bytes:
    with open_input(path) as stream:
        check_limit(os.fstat(stream.fileno()).st_size, limit, "bytes", path)
        return stream.read()


def is_clutter(path: Path) -> bool:
    """Whether this is a hidden file, a half-written one, or one that a desktop leaves behind."""
    return path.name.startswith((".", "~$")) or path.name.lower() in _CLUTTER


def natural_order(name: str) -> list[tuple[int, str]]:
    """A sort key that puts `print2` before `print10`."""
    return [
        (int(part), "") if part.isdecimal() else (-1, part)
        for part in re.split(r"(\d{1,18})", name.casefold())
    ]


def list_entries(folder: Path) -> list[Path]:
    """The files and folders directly in a folder, without clutter, in natural order."""
    try:
        paths = [path for path in Path(folder).iterdir() if not is_clutter(path)]
    except OSError as error:
        raise InputError(f"cannot be listed: {error.strerror or error}", source=folder) from error
    return sorted(paths, key=lambda path: (natural_order(path.name), path.name))


def list_files(folder: Path) -> list[Path]:
    return [path for path in list_entries(folder) if path.is_file()]


def builtin_config(*parts: str) -> Path:
    """The path of a file or folder of `configs/`, in an installed package or in a checkout.

    Whether it exists is not checked.

    >>> builtin_config("models", "print-quality.yaml").is_file()
    True
    """
    package = Path(__file__).resolve().parents[1]
    installed = package / "builtin_configs"
    return (installed if installed.is_dir() else package.parent / "configs").joinpath(*parts)


def optional_path(path: Path | str | None) -> Path | None:
    return None if path is None else Path(path)
