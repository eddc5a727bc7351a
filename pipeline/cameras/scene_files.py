"""The files of a benchmark: which belong to which scene and camera, and the pictures in them."""

import io
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import cv2
import numpy as np
import rawpy

from rig.colorimetry import D50_XYZ, D65_XYZ, SRGB_TO_XYZ, adaptation_matrix, xyz_to_lab
from rig.errors import InputError
from rig.formats.files import list_files
from rig.formats.images import IMAGE_SUFFIXES, read_image
from rig.formats.picture import Picture
from rig.formats.raw import RAW_SUFFIXES, bracket_files, is_bracket
from rig.parallel import map_bands

_REFERENCE = "reference"
# As RAW converters do by default, the brightest hundredth of a picture is taken as white or above.
_WHITE_QUANTILE = 0.99


@dataclass(frozen=True)
class SceneFiles:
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


def find_scenes(folder: Path) -> list[SceneFiles]:
    """A subfolder for each scene, holding `reference.*` and one picture for each camera, named after it."""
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
    """A picture or Lab TIFF as displayed, or a RAW file or bracket with the least processing."""
    path = Path(path)
    return _develop(path) if is_bracket(path) else read_image(path)


def _develop(path: Path) -> Picture:
    from rig.radiance.developing import develop

    radiance = develop(path)
    rgb = radiance.rgb
    samples = rgb[::8, ::8].reshape(-1, 3)
    unclipped = np.where(radiance.clipped[::8, ::8].reshape(-1, 1), 0, samples)
    gains, to_xyz, source = _camera_colour(bracket_files(path)[0], unclipped)
    white = np.quantile((samples * gains).max(axis=1), _WHITE_QUANTILE)
    if not white > 0:
        raise InputError("is black", source=path)

    def convert(start: int, stop: int) -> None:
        balanced = rgb[start:stop] * (gains / white).astype(np.float32)
        # Left alone, a highlight that clipped green first would be magenta.
        balanced[radiance.clipped[start:stop]] = balanced[radiance.clipped[start:stop]].max(1, keepdims=True)
        rgb[start:stop] = xyz_to_lab(cv2.transform(balanced, to_xyz))

    map_bands(convert, len(rgb))
    caveat = (
        f"is RAW, rendered with {source} and an automatic exposure, so colour errors are only a guide. "
        "For measured colour, use a Lab TIFF from `printrig digitize`"
    )
    picture = Picture.from_lab(np.ascontiguousarray(np.rot90(rgb, radiance.capture.quarter_turns)))
    return replace(picture, warnings=[*radiance.warnings, caveat])


def _camera_colour(frame: Path, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray, str]:
    """The white balance, the matrix from balanced camera RGB to XYZ, and where they are from."""
    with rawpy.imread(io.BytesIO(frame.read_bytes())) as raw:
        gains = np.array(raw.camera_whitebalance[:3])
        to_srgb, from_xyz = raw.color_matrix[:, :3].astype(float), raw.rgb_xyz_matrix[:3].astype(float)
    balance, matrix = "the camera's white balance", "a stock colour matrix"
    if not (gains > 0).all():
        gains, balance = 1 / np.maximum(samples.mean(axis=0), 1e-9), "a grey-world balance"
    if np.linalg.matrix_rank(to_srgb) < 3 and np.linalg.matrix_rank(from_xyz) == 3:
        from_srgb = from_xyz @ adaptation_matrix(D50_XYZ, D65_XYZ) @ SRGB_TO_XYZ
        to_srgb = np.linalg.inv(from_srgb / from_srgb.sum(axis=1, keepdims=True))
    if np.linalg.matrix_rank(to_srgb) < 3:
        to_srgb, matrix = np.eye(3), "no colour matrix"
    return gains, SRGB_TO_XYZ @ to_srgb, f"{balance}, {matrix}"
