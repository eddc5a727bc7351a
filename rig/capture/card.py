"""Brackets from a memory card, for cameras that cannot be tethered."""

from pathlib import Path

from rig.errors import InputError
from rig.formats.files import list_entries, list_files
from rig.formats.raw import RAW_SUFFIXES, read_raw
from rig.limits import MAX_FRAMES, MAX_SESSION_BRACKETS, check_limit

_DEEPEST_FOLDER = 4


def _raw_files(folder: Path, depth: int = 0) -> list[Path]:
    files = [file for file in list_files(folder) if file.suffix.lower() in RAW_SUFFIXES]
    if depth < _DEEPEST_FOLDER:
        for path in filter(Path.is_dir, list_entries(folder)):
            files += _raw_files(path, depth + 1)
    return files


def _in_order_of_capture(files: list[Path]) -> list[Path]:
    """Cameras count to 9999 and start again at 0001. Copied into one folder, the later frames sort first."""
    numbers = [int(file.stem[-4:]) if file.stem[-4:].isdecimal() else -1 for file in files]
    if len({file.parent for file in files}) == 1 and -1 not in numbers:
        for index in range(1, len(files)):
            if numbers[index] - numbers[index - 1] > 5000:
                return files[index:] + files[:index]
    return files


def card_brackets(card: Path, frames_each: int | None = None) -> list[list[Path]]:
    """The card's RAW files in brackets: of `frames_each`, or else each ending where a shutter time recurs."""
    files = _in_order_of_capture(_raw_files(card))
    if not files:
        raise InputError(
            "holds no RAW files", source=card, advice="Name the card, or a folder copied from it."
        )
    check_limit(len(files), MAX_FRAMES * MAX_SESSION_BRACKETS, "RAW files", card)
    brackets: list[list[Path]] = []
    times: list[float] = []
    for file in files:
        exposure_s = read_raw(file).info.exposure_s
        if exposure_s is None:
            raise InputError("does not record its shutter time, so it cannot be merged", source=file)
        if not brackets or (len(times) == frames_each if frames_each else exposure_s in times):
            brackets.append([])
            times = []
        brackets[-1].append(file)
        times.append(exposure_s)
    for bracket in brackets:
        if len(bracket) != (usual := frames_each or len(brackets[0])):
            raise InputError(
                f"starts a bracket of {len(bracket)} frames, not {usual}",
                source=bracket[0],
                advice="Copy the card to a folder, and remove stray frames there.",
            )
    return brackets
