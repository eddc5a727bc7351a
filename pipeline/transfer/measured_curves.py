"""Noise power, MTF and scores from files."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from calibration.resolution.roi import Region
from pipeline.alignment.geometry import bounding_box, translation
from pipeline.metrics.original import load_original
from pipeline.metrics.pair import Pair
from pipeline.metrics.settings import Settings
from pipeline.metrics.transfer.curves import FREQUENCY, LAB_NOISE_COLUMNS, Curve, read_curve, read_noise
from pipeline.metrics.transfer.mtf import texture_mtf
from pipeline.metrics.transfer.nps import spd_nps, uniform_nps
from pipeline.metrics.transfer.passband import UNTOUCHED, Sampler, grid_positions
from pipeline.metrics.transfer.quality_measures import SceneSpectra
from pipeline.metrics.transfer.replicates import register_replicates
from pipeline.transfer.captures import Captures, Frame, read_frame
from rig.colorimetry import lab_to_xyz, xyz_to_lab
from rig.errors import InputError, blame
from rig.formats.tables import read_table, write_csv

_LARGEST_NOISE_SIDE_PX = 2048
_HIGHEST_RESAMPLED = 0.45
_PER_MM, _MEAN = "cycles_per_mm", "mean_luminance"

Window = tuple[slice, slice]


@dataclass(frozen=True)
class Curves:
    """What `transfer` measured. Powers are in value² × pixel² of the captures."""

    method: str
    figures: dict[str, Any]
    columns: dict[str, np.ndarray]
    """The first is the frequency in cycles a pixel."""
    warnings: list[str]

    def as_json(self) -> dict[str, Any]:
        return {"method": self.method, **self.figures, "curves": self.columns, "warnings": self.warnings}

    def write(self, path: Path) -> None:
        rows = zip(*self.columns.values(), strict=True)
        write_csv(path, list(self.columns), ([float(f"{value:.6g}") for value in row] for row in rows))


def measure_nps(captures: Captures, *, region: Region | None = None) -> Curves:
    """Of a uniform patch, or the SPD-NPS if there are replicates. By default, of the frame's middle."""
    first = read_frame(captures.paths[0])
    with blame(captures.paths[0]):
        window = _middle(first.picture.shape) if region is None else region.slices(first.picture.shape)
        frames, warnings = _read_all(captures, first, window, slice(None))
        frames, _, shift_px = register_replicates(frames) if len(frames) > 1 else (frames, 0, 0.0)
        planes = {"nps": [frame[..., 1] for frame in frames]}
        if not first.is_raw:
            labs = [xyz_to_lab(frame) for frame in frames]
            planes |= {
                name: [lab[..., index] for lab in labs] for index, name in enumerate(LAB_NOISE_COLUMNS)
            }
        powers = {name: spd_nps(each) if each[1:] else uniform_nps(each[0]) for name, each in planes.items()}
    mean, frequencies = float(frames[0][..., 1].mean(dtype=float)), powers["nps"].power.frequencies
    figures = {"replicates": len(frames), "largest_shift_px": shift_px, _MEAN: mean}
    figures |= {name.replace("nps", "deviation"): found.deviation for name, found in powers.items()}
    columns = {FREQUENCY: frequencies, **{name: found.power.values for name, found in powers.items()}}
    columns[_MEAN] = np.full(len(frequencies), mean)
    warnings += [f"{captures.paths[0]}: {text}" for text in powers["nps"].warnings]
    return Curves("spd" if frames[1:] else "uniform", figures, columns, warnings)


def measure_mtf(
    captures: Captures,
    original: Path,
    *,
    noise: Path | None = None,
    width_mm: float | None = None,
    aligned: bool = False,
) -> Curves:
    """The original is brought to the captures' pixels, so that their noise and blur stay as they were."""
    given_noise = None if noise is None else read_noise(noise, "nps")
    first = read_frame(captures.paths[0])
    pair = Pair(load_original(original, Settings(aligned=aligned)), first.picture)
    with blame(original):
        light = np.ascontiguousarray(lab_to_xyz(pair.original.picture.lab)[..., 1])
    if width_mm is not None and not 0 < width_mm < np.inf:
        raise InputError(f"the width must be a positive number, not {width_mm:g}")
    with blame(captures.paths[0]):
        found = pair.registration
        rows, columns = window = bounding_box(found.corners, first.picture.shape)
        frames, warnings = _read_all(captures, first, window, slice(1, 2))
        frames, rim, shift_px = register_replicates(frames) if len(frames) > 1 else (frames, 0, 0.0)
        to_original = np.linalg.inv(found.matrix) @ translation(columns.start + rim, rows.start + rim)
        positions = grid_positions(to_original, frames[0].shape)
        sampler, exact = Sampler.of_array(light, 1 / found.scale), found.transform == "exact"
        down, across = pair.covered
        inside = cv2.inRange(
            positions, (across.start - 0.1, down.start - 0.1), (across.stop - 0.9, down.stop - 0.9)
        )
        transfer = texture_mtf(
            sampler.read(positions),
            [frame[..., 0] for frame in frames],
            noise=given_noise,
            inside=inside > 0,
            passband=UNTOUCHED if exact else sampler.passband(positions),
            highest=0.5 if exact else _HIGHEST_RESAMPLED / max(found.scale, 1),
        )
    frequencies, mtf50 = transfer.mtf.frequencies, transfer.mtf50
    figures = {"replicates": len(frames), "largest_shift_px": shift_px, "mtf50": mtf50}
    table = {FREQUENCY: frequencies}
    if width_mm is not None:
        pixels_per_mm = found.scale * light.shape[1] / width_mm
        table[_PER_MM] = frequencies * pixels_per_mm
        figures["mtf50_cycles_per_mm"] = mtf50 and mtf50 * pixels_per_mm
    table |= {"mtf": transfer.mtf.values, "signal": transfer.signal.values, "nps": transfer.noise.values}
    table[_MEAN] = np.full(len(frequencies), transfer.mean)
    # The registration's own doubts are about scale and cockle, which power spectra do not mind.
    doubts = [text for text in pair.warnings if text not in found.warnings] + transfer.warnings
    if mtf50 is None:
        doubts.append(
            f"the MTF is above a half as far as the files can show it, {frequencies[-1]:.2f} cycles/pixel"
        )
    return Curves(
        transfer.method, figures, table, warnings + [f"{captures.paths[0]}: {text}" for text in doubts]
    )


def read_scene(path: Path) -> tuple[SceneSpectra | None, float | None]:
    """The spectra in a file of curves, and its pixels to a millimetre, as far as it has them."""
    table = read_table(path, expect=(FREQUENCY,))
    scene = pixels_per_mm = None
    if table.find("signal") is not None:
        mean = read_curve(path, _MEAN).values[0]
        if mean <= 0:
            raise InputError(f"has a {_MEAN} of {mean:g}, so contrast has no meaning", source=path)
        curves = (read_noise(path, name) for name in ("signal", "nps"))
        scene = SceneSpectra(*(Curve(curve.frequencies, curve.values / mean**2) for curve in curves))
    if table.find(_PER_MM) is not None:
        per_mm = read_curve(path, _PER_MM)
        pixels_per_mm = float(per_mm.values[-1] / per_mm.frequencies[-1])
    return scene, pixels_per_mm


def _middle(shape: tuple[int, int]) -> Window:
    top, left = (max(0, side - _LARGEST_NOISE_SIDE_PX) // 2 for side in shape)
    return slice(top, shape[0] - top), slice(left, shape[1] - left)


def _read_all(
    captures: Captures, first: Frame, window: Window, channels: slice
) -> tuple[list[np.ndarray], list[str]]:
    """These channels of XYZ in the window of each capture, and the warnings."""
    lights, warnings = [], list(captures.warnings)
    for index, path in enumerate(captures.paths):
        frame = read_frame(path) if index else first
        if (frame.picture.shape, frame.is_raw) != (first.picture.shape, first.is_raw):
            raise InputError(
                f"is no replicate of {captures.paths[0]}: their size or kind differs", source=path
            )
        lights.append(np.ascontiguousarray(frame.light(*window)[..., channels]))
        warnings += [
            text for text in frame.picture.warnings if not index or text not in first.picture.warnings
        ]
    return lights, warnings
