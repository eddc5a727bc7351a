"""The captures that `transfer` measures: images, Lab TIFFs, RAW frames or a session's repeats."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from pipeline.session.samples import is_session, list_samples
from rig.colorimetry import lab_to_xyz
from rig.errors import InputError
from rig.formats.files import IMAGE_SUFFIXES, RAW_SUFFIXES
from rig.formats.picture import Picture
from rig.formats.raw import bracket_files, read_raw
from rig.formats.tables import list_some
from rig.limits import MAX_FRAMES, check_limit
from rig.radiance.loading import grey_picture, load_image


@dataclass(frozen=True)
class Captures:
    """One capture, or replicates of one scene."""

    paths: list[Path]
    original: Path | None = None
    width_mm: float | None = None
    """A session knows these two."""
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Frame:
    picture: Picture
    """A RAW frame's has the camera's own green as its luminance, and no true colour."""
    is_raw: bool

    def light(self, rows: slice, columns: slice) -> np.ndarray:
        """XYZ of a part."""
        return lab_to_xyz(self.picture.crop(rows, columns).lab)


def find_captures(
    paths: Sequence[Path], *, paper: str | None = None, picture: str | None = None, sheet: int | None = None
) -> Captures:
    """Each path is one capture, and a folder of RAW frames is merged as a bracket.

    A lone folder may instead be a session, a folder of images, or RAW frames of one exposure.
    """
    if len(paths) == 1 and is_session(paths[0]):
        return _repeats(paths[0], paper, picture, sheet)
    if (paper, picture, sheet) != (None, None, None):
        raise InputError("--paper, --picture and --sheet choose from a session, and none is given")
    found = _in_folder(paths[0]) if len(paths) == 1 and paths[0].is_dir() else list(paths)
    check_limit(len(found), MAX_FRAMES, "replicates", paths[0])
    if len({path.resolve() for path in found}) < len(found):
        raise InputError("a capture is given twice, which would hide its noise")
    return Captures(found)


def read_frame(path: Path) -> Frame:
    image = load_image(path)
    return Frame(image, False) if isinstance(image, Picture) else Frame(grey_picture(image), True)


def _in_folder(folder: Path) -> list[Path]:
    files = sorted(path for path in folder.iterdir() if path.is_file() and not path.name.startswith("."))
    if not any(path.suffix.lower() in RAW_SUFFIXES for path in files):
        images = [path for path in files if path.suffix.lower() in IMAGE_SUFFIXES]
        if not images:
            raise InputError("holds no session, images or RAW frames", source=folder)
        return images
    frames = bracket_files(folder)
    check_limit(len(frames), MAX_FRAMES, "frames", folder)
    return frames if len({read_raw(frame).info.exposure_s for frame in frames}) == 1 else [folder]


def _repeats(folder: Path, paper: str | None, picture: str | None, sheet: int | None) -> Captures:
    groups: dict[tuple[str, str, int], list] = {}
    for sample in list_samples(folder):
        groups.setdefault((sample.paper, sample.picture, sample.sheet), []).append(sample)
    wanted = [
        key
        for key in groups
        if all(choice in (None, part) for choice, part in zip((paper, picture, sheet), key, strict=True))
    ]
    repeated = [key for key in wanted if len(groups[key]) > 1] or wanted
    if len(repeated) != 1:
        names = [f"{key[0]} / {key[1]} / {key[2]}" for key in repeated or groups]
        raise InputError(
            f"has {len(repeated) or 'no'} sheets that fit" if groups else "has no digitized sample yet",
            source=folder,
            advice=f"Choose with --paper, --picture and --sheet from: {list_some(names)}." if groups else "",
        )
    samples = groups[repeated[0]]
    warnings = list(dict.fromkeys(text for sample in samples for text in sample.warnings))
    return Captures([sample.lab for sample in samples], samples[0].original, samples[0].width_mm, warnings)
