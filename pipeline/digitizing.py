"""A bracket or a scan, and a profile, to an HDR Lab TIFF. No whole image is ever held in memory."""

import threading
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from calibration.focus import FocusGauge, focus_warning, is_softer
from calibration.icc_export import icc_bytes
from calibration.linear_rgb import Source, check_dpi, open_source
from calibration.profile import Profile, load_profile
from rig.colorimetry import D50_XYZ, lab_to_xyz, xyz_to_lab
from rig.errors import InputError
from rig.formats.atomic import refuse_to_replace_inputs
from rig.formats.disk_space import check_free_space, describe_size
from rig.formats.rasters import Dpi, check_suffix, encode_lab16, lab_tiff, reflectance_cube, rgb_tiff
from rig.formats.stored import Provenance
from rig.parallel import map_bands
from rig.progress import Progress, no_progress
from rig.radiance.bracket import MergeOptions
from rig.radiance.developing import BAND_ROWS, clipping_warning
from rig.radiance.flat import FlatField
from rig.spectra import tristimulus_weights

_MUCH_OUTSIDE = 0.1
_MUCH_ABOVE_WHITE = 0.001
"""Noise and the overshoot beside edges take fewer pixels of a white paper past L* = 100."""
_MUCH_CLIPPED = 0.001
"""Of a scan. Dust and glints clip fewer."""
_COARSEST_STEP_NM = 100
_NOT_DESCRIBED = ("rows", "columns", "spectral_bytes")

_Output = Callable[[int, np.ndarray, np.ndarray], None]
"""Writes a band, given its first row, its linear RGB and its Lab."""


@dataclass(frozen=True)
class Digitized:
    """What `digitize` wrote: its size in pixels, and what to doubt. Shares are of all pixels, on 0-1."""

    rows: int
    columns: int
    clipped_pixels: int
    """Clipped in every frame."""
    clipped_share: float
    outside_gamut_share: float
    """Pixels beyond the colours that the profile was trained on."""
    repaired_pixels: int
    """Defective photosites that were repaired."""
    warnings: list[str]
    soft_focus: bool = False
    """The capture is softer than the calibration's was."""
    spectral_bytes: int = 0
    """The size of the reflectance cube's data, if one was written."""


def digitize(
    path: Path | str,
    profile: Profile | Path | str,
    output: Path | str,
    *,
    flat: Path | str | FlatField | None = None,
    merge: MergeOptions | None = None,
    bits: int = 32,
    illuminant: str = "D50",
    spectral: Path | str | None = None,
    linear: Path | str | None = None,
    dpi: float | None = None,
    progress: Progress = no_progress,
    spectral_step_nm: float | None = None,
    announce: Callable[[str], None] = lambda text: None,
) -> Digitized:
    """Converts a RAW bracket or a scan with a profile, and writes a Lab TIFF to `output`.

    The TIFF has the sensor's full size and orientation. `bits` is 32 for floats, or 16, which clips L* at
    100. `flat` is a bracket of an even white, or its flat field. `dpi` overrides the file's resolution. An
    `illuminant` other than D50 needs a spectral profile. `spectral` also gets a reflectance cube, and
    `linear` 16-bit linear RGB with the profile embedded as ICC. `spectral_step_nm` spaces the cube's
    wavelengths, and `announce` is told its size before it is written.

    Returns the counts of doubtful pixels, and warnings. Raises `InputError`, with nothing written, if the
    input is unusable or the disk lacks the room.
    """
    path, flat = Path(path), Path(flat) if isinstance(flat, str) else flat
    profile = profile if isinstance(profile, Profile) else load_profile(profile)
    outputs = [Path(each) for each in (output, spectral, linear) if each is not None]
    _check_request(path, profile, outputs, bits=bits, dpi=dpi, linear=linear is not None)
    if spectral is None and spectral_step_nm is not None:
        raise InputError("--spectral-step has no use without --spectral")
    wavelengths_nm = _cube_wavelengths(profile, spectral_step_nm) if spectral else np.empty(0)
    relight, white_xyz = _relighting(profile, illuminant)
    source = open_source(path, profile, flat=flat, merge=merge, dpi=dpi)
    rows, columns, resolution = source.rows, source.columns, dpi or source.dpi
    record = _record(source, profile, merge)
    cube_bytes = 4 * len(wavelengths_nm) * rows * columns
    sizes = (3 * bits // 8 * rows * columns, cube_bytes, 6 * rows * columns)
    check_free_space(
        {Path(each): size for each, size in zip((output, spectral, linear), sizes, strict=True) if each},
        "Free some space" + (", or take fewer wavelengths with --spectral-step." if spectral else "."),
    )
    if spectral:
        announce(
            f"The cube takes {describe_size(cube_bytes)}: {len(wavelengths_nm)} wavelengths "
            f"from {wavelengths_nm[0]:g} to {wavelengths_nm[-1]:g} nm"
        )
    with ExitStack() as files:
        description = record | {"illuminant": illuminant.upper()}
        lab_writer = files.enter_context(
            lab_tiff(outputs[0], rows, columns, description, bits=bits, dpi=resolution, white_xyz=white_xyz)
        )
        extras = (
            [_cube_output(files, Path(spectral), source, profile, wavelengths_nm, record)] if spectral else []
        )
        extras += [_linear_output(files, Path(linear), source, profile, record, resolution)] if linear else []
        finished, bands, in_turn = count(1), -(-rows // BAND_ROWS), threading.Lock()
        focus = FocusGauge()

        def convert(start: int, stop: int) -> tuple[int, int, int, int, int]:
            band = source.band(start, stop)
            if source.calibrated_blur_px:
                focus.add(start, band.rgb)
            lab, outside = profile.table.convert(band.rgb)
            for write in extras:
                write(start, band.rgb, lab)
            lab = relight(band.rgb, lab)
            lab_writer.write(start, encode_lab16(lab) if bits == 16 else lab)
            with in_turn:
                progress("Digitizing", next(finished), bands)
            above_white = np.count_nonzero(lab[..., 0] > 100) if bits == 16 else 0
            far = round(profile.table.share_far_outside(band.rgb) * (stop - start) * columns)
            return int(np.count_nonzero(band.clipped)), outside, band.repaired, int(above_white), far

        result = _tally(source, *np.sum(map_bands(convert, rows, BAND_ROWS), axis=0).tolist())
        blurs = focus.blur_px(), source.calibrated_blur_px
        result = replace(
            result, warnings=result.warnings + focus_warning(*blurs), soft_focus=is_softer(*blurs)
        )
        description |= {key: value for key, value in vars(result).items() if key not in _NOT_DESCRIBED}
    return replace(result, spectral_bytes=cube_bytes)


def _check_request(
    path: Path, profile: Profile, outputs: list[Path], *, bits: int, dpi: float | None, linear: bool
) -> None:
    if bits not in (16, 32):
        raise InputError(f"a Lab TIFF has 16 or 32 bits, not {bits}")
    check_dpi(dpi)
    if linear and profile.device.capture is None:
        raise InputError(
            "linear RGB is for cameras: a scanner's own file already suits the exported ICC profile"
        )
    if len({output.resolve() for output in outputs}) < len(outputs):
        raise InputError("two of the outputs have the same name")
    check_suffix(outputs[0])
    for output in outputs:
        refuse_to_replace_inputs(output, path)


def _relighting(
    profile: Profile, illuminant: str
) -> tuple[Callable[[np.ndarray, np.ndarray], np.ndarray], np.ndarray]:
    """From RGB and D50 Lab to Lab under the illuminant, and the XYZ of the white that it is relative to."""
    if illuminant.upper() == "D50":
        return (lambda rgb, lab: lab), D50_XYZ
    spectral = profile.require_spectral()
    weights = tristimulus_weights(spectral.wavelengths_nm, illuminant)
    to_xyz = (spectral.basis @ weights).astype(np.float32)
    white = weights.sum(axis=0)
    return (lambda rgb, lab: xyz_to_lab(spectral.coordinates(rgb, lab_to_xyz(lab)) @ to_xyz, white)), white


def _cube_wavelengths(profile: Profile, step_nm: float | None) -> np.ndarray:
    """The reference's own, or the multiples of the step that lie among them."""
    own = profile.require_spectral().wavelengths_nm
    if step_nm is None:
        return own
    finest = float(np.median(np.diff(own)))
    if not 0.999 * finest <= step_nm <= _COARSEST_STEP_NM:
        raise InputError(
            f"--spectral-step must be from the reference's own {finest:g} nm to {_COARSEST_STEP_NM} nm"
        )
    return step_nm * np.arange(np.ceil(own[0] / step_nm - 1e-6), np.floor(own[-1] / step_nm + 1e-6) + 1)


def _cube_output(
    files: ExitStack,
    path: Path,
    source: Source,
    profile: Profile,
    wavelengths_nm: np.ndarray,
    record: dict[str, Any],
) -> _Output:
    spectral = profile.require_spectral()
    basis = np.array(
        [np.interp(wavelengths_nm, spectral.wavelengths_nm, row) for row in spectral.basis],
        spectral.basis.dtype,
    )
    writer = files.enter_context(
        reflectance_cube(path, source.rows, source.columns, wavelengths_nm, dict(record))
    )

    def write(start: int, rgb: np.ndarray, lab: np.ndarray) -> None:
        coordinates = spectral.coordinates(rgb, lab_to_xyz(lab))
        for page, weights in enumerate(basis.T):
            writer.write(start, coordinates @ weights, page)

    return write


def _linear_output(
    files: ExitStack, path: Path, source: Source, profile: Profile, record: dict[str, Any], dpi: Dpi | None
) -> _Output:
    writer = files.enter_context(rgb_tiff(path, source.rows, source.columns, record, icc_bytes(profile), dpi))
    return lambda start, rgb, lab: writer.write(start, np.rint(65535 * np.clip(rgb, 0, 1)).astype(np.uint16))


def _record(source: Source, profile: Profile, merge: MergeOptions | None) -> dict[str, Any]:
    capture = source.capture
    provenance = Provenance(
        inputs=source.inputs + ([profile.source] if profile.source else []),
        instruments={"camera": capture.settings} if capture else {},
        settings={"frames": capture.frames, **vars(merge or MergeOptions())} if capture else {},
    )
    return {
        "provenance": provenance,
        "profile": {
            "model": profile.fit.model,
            "delta_e00": profile.accuracy,
            "created": profile.provenance.created,
        },
        "stray_light": source.stray_light.summary() if source.stray_light else None,
        "white_luminance_cd_m2": profile.white_luminance_cd_m2,
        "simulated": capture is not None and capture.is_simulated,
    }


def _tally(
    source: Source, clipped: int, outside: int, repaired: int, above_white: int, far: int
) -> Digitized:
    pixels = source.rows * source.columns
    warnings = list(source.warnings)
    if source.capture:
        warnings += clipping_warning(clipped, pixels)
    elif clipped > _MUCH_CLIPPED * pixels:
        warnings.append(
            f"{clipped / pixels:.1%} of the scan's pixels are clipped, so their colour is wrong. "
            "Lower the scanner's exposure, and calibrate again"
        )
    if far > _MUCH_OUTSIDE * pixels:
        warnings.append(
            f"{far / pixels:.0%} of the pixels are well outside the calibrated gamut, with unknown error"
        )
    if above_white > _MUCH_ABOVE_WHITE * pixels:
        warnings.append(f"{above_white:,} pixels are lighter than L* = 100, which 16 bits cannot hold")
    return Digitized(
        source.rows, source.columns, clipped, clipped / pixels, outside / pixels, repaired, warnings
    )
