"""Whether large outputs will fit, asked before the work begins."""

import shutil
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from rig.errors import InputError

_UNITS = ((1e9, "GB"), (1e6, "MB"), (1e3, "kB"))


def describe_size(size_bytes: float) -> str:
    for unit, name in _UNITS:
        if size_bytes >= unit:
            return f"{size_bytes / unit:,.1f} {name}"
    return f"{size_bytes:.0f} bytes"


def check_free_space(size_bytes: Mapping[Path, int], advice: str = "") -> None:
    """Raises `InputError` unless each disk has room for all the files that are to be written to it."""
    disks: dict[int, tuple[int, list[Path]]] = {}
    for path in size_bytes:
        with suppress(OSError):  # writing will say what is wrong
            folder = next(parent for parent in path.absolute().parents if parent.exists())
            disks.setdefault(folder.stat().st_dev, (shutil.disk_usage(folder).free, []))[1].append(path)
    for free, paths in disks.values():
        if (needed := sum(size_bytes[path] for path in paths)) > free:
            raise InputError(
                f"needs {describe_size(needed)}{' with the other outputs' * (len(paths) > 1)}, "
                f"and its disk has {describe_size(free)} free",
                source=max(paths, key=size_bytes.__getitem__),
                advice=advice,
            )
