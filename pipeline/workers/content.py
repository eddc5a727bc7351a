"""The content of a sample, by which the workers and the cache know it."""

from pathlib import Path

from rig.capture.journal import digest


def content_files(path: Path) -> list[Path]:
    """A file, or the frames of a bracket's folder."""
    if not path.is_dir():
        return [path]
    from rig.formats.raw import bracket_files

    return bracket_files(path)


def joined_hash(hashes: list[str]) -> str:
    return hashes[0] if len(hashes) == 1 else digest(sorted(hashes))
