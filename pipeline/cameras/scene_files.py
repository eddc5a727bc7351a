"""The files of a benchmark: which belong to which scene and camera, and the pictures in them."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from rig.errors import InputError
from rig.formats.files import IMAGE_SUFFIXES, list_files
from rig.formats.picture import Picture
from rig.formats.raw import RAW_SUFFIXES
from rig.radiance.loading import colour_picture, load_image

_REFERENCE = "reference"


@dataclass(frozen=True)
class SceneFiles:
    """The paths of one scene's reference photograph, and of each camera's."""

    name: str
    reference: str
    tests: dict[str, str]
    """Each camera's file, by the camera's name."""

    @classmethod
    def of(cls, reference: str | Path, tests: Sequence[str | Path]) -> "SceneFiles":
        """Cameras are named by their files' stems, or by more if those are not distinct."""
        paths = list(map(str, tests))
        numbered = [f"{path} ({number})" for number, path in enumerate(paths, 1)]
        spellings = ([Path(path).stem for path in paths], paths, numbered)
        names = next(names for names in spellings if len(set(names)) == len(paths))
        return cls(Path(reference).stem, str(reference), dict(zip(names, paths, strict=True)))


def find_scenes(folder: Path | str) -> list[SceneFiles]:
    """The scenes in a folder, in the order of their names.

    Each has a subfolder, holding `reference.*` and one picture for each camera, named after it. Raises
    `InputError` if there is no scene, or one lacks its reference.
    """
    folder = Path(folder)
    advice = "Give each scene a subfolder with reference.jpg (or any picture or RAW) and CAMERA.jpg files."
    if not folder.is_dir():
        raise InputError("is not a folder", source=folder, advice=advice)
    spellings: dict[str, str] = {}
    scenes = []
    for scene in sorted(path for path in folder.iterdir() if path.is_dir() and not path.name.startswith(".")):
        files = _by_name(scene)
        if not files:
            continue
        if _REFERENCE not in files:
            raise InputError("holds no reference", source=scene, advice=advice)
        reference = files.pop(_REFERENCE)
        tests = {spellings.setdefault(key, path.stem): str(path) for key, path in files.items()}
        scenes.append(SceneFiles(scene.name, str(reference), tests))
    if not any(scene.tests for scene in scenes):
        raise InputError("holds no scenes with cameras' pictures", source=folder, advice=advice)
    return scenes


def _by_name(scene: Path) -> dict[str, Path]:
    pictures = [path for path in list_files(scene) if path.suffix.lower() in IMAGE_SUFFIXES | RAW_SUFFIXES]
    brackets = [path for path in scene.iterdir() if path.is_dir() and path.name.casefold() == _REFERENCE]
    files: dict[str, Path] = {}
    for path in pictures + brackets:
        if (other := files.setdefault(path.stem.casefold(), path)) != path:
            raise InputError(
                f"holds both {other.name} and {path.name}", source=scene, advice="Rename or remove one."
            )
    return files


def read_photograph(path: Path | str) -> Picture:
    """A picture or Lab TIFF as displayed, or a RAW file or bracket with the least processing.

    Raises `InputError` if it cannot be read.
    """
    path = Path(path)
    image = load_image(path)
    return image if isinstance(image, Picture) else colour_picture(image, path)
