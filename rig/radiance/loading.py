"""Opens whatever a user gives as an image, and renders a RAW bracket where no profile is at hand."""

import io
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import cv2
import numpy as np
import rawpy

from rig.colorimetry import D50_XYZ, D65_XYZ, SRGB_TO_XYZ, adaptation_matrix, xyz_to_lab
from rig.errors import InputError
from rig.formats.images import read_image
from rig.formats.picture import Picture
from rig.formats.raw import bracket_files, is_bracket
from rig.parallel import map_bands

if TYPE_CHECKING:
    from rig.radiance.aberration import ChromaticAberration
    from rig.radiance.developing import Radiance

# As RAW converters do by default, the brightest hundredth of a picture is taken as white or above.
_WHITE_QUANTILE = 0.99


def load_image(
    path: Path, *, device_values: bool = False, aberration: "ChromaticAberration | None" = None
) -> "Picture | Radiance":
    """An image file or a Lab TIFF as `read_image` gives it, or a RAW file or bracket merged to linear RGB."""
    if not is_bracket(path):
        return read_image(path, device_values=device_values)
    from rig.radiance.developing import develop  # it loads Numba

    return develop(path, aberration=aberration)


def grey_picture(radiance: "Radiance") -> Picture:
    """The camera's own green as luminance, with white at its brightest thousandth."""
    green = radiance.upright(radiance.rgb[..., 1])
    white = max(float(np.percentile(green[::8, ::8], 99.9)), 1e-12)
    grey = (green / np.float32(white))[..., None] * SRGB_TO_XYZ.sum(axis=1).astype(np.float32)
    return Picture(xyz_to_lab(grey), "lab", warnings=radiance.warnings)


def colour_picture(radiance: "Radiance", path: Path) -> Picture:
    """The bracket at `path` with the least processing that gives colour. It overwrites `radiance.rgb`."""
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
    picture = Picture.from_lab(np.ascontiguousarray(radiance.upright(rgb)))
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
