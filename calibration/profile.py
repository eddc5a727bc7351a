"""A calibration, and the one file that holds it."""

import io
import zipfile
import zlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel, Field, ValidationError, model_validator

from calibration.accuracy import Accuracy
from calibration.conditions import Conditions
from calibration.models.lut import ColourLut, SpectralLut
from calibration.scans import apply_gamma
from calibration.stray_light.glare_psf import StrayLight
from rig.colorimetry import lab_to_xyz
from rig.errors import InputError
from rig.formats.atomic import atomic_path
from rig.formats.files import open_input
from rig.formats.stored import InputFile, Provenance, check_format, parse_json, to_json
from rig.limits import MAX_PROFILE_BYTES, check_limit
from rig.radiance.aberration import ChromaticAberration
from rig.radiance.bracket import Capture
from rig.radiance.flat import FlatField
from rig.radiance.shutter import ShutterTable

FORMAT, VERSION = "printrig-profile", 2
_MANIFEST = "profile.json"


class Device(BaseModel):
    """How a camera's or a scanner's values become linear RGB, on which a perfect diffuser is 1."""

    gamma: float = Field(default=1.0, gt=0, allow_inf_nan=False)
    white: tuple[float, float, float] = (1.0, 1.0, 1.0)
    """A perfect diffuser's values, after gamma and any flat field."""
    capture: Capture | None = None
    """The chart's bracket. None if the profile came from a table or a scan."""
    shutter: ShutterTable = ShutterTable()
    chart_centre: tuple[float, float] = (0.5, 0.5)
    """As shares of the sensor's width and height."""
    conditions: Conditions = Conditions()

    def linear(self, values: np.ndarray) -> np.ndarray:
        """Linear RGB of a scanner's or a table's values on 0-1."""
        return apply_gamma(values, self.gamma) / np.asarray(self.white, values.dtype)


class Fit(BaseModel):
    """What was fitted, and how well it predicted patches that were left out."""

    model: str
    settings: dict[str, Any]
    accuracy: dict[str, Accuracy]
    """Cross-validated ΔE00 of each model that was tried."""
    spectral_rmse: Accuracy | None = None
    table_error: dict[str, float]
    """The `mean` and `max` ΔE00 between the LUT and the exact model."""
    reference: str
    """`measured` or `nominal`."""
    chart: str | None
    grid: tuple[int, int] | None
    """The chart's rows and columns."""
    names: list[str]
    places: list[int]
    """Each training patch's index in the chart or table."""
    warnings: list[str]
    outliers: dict[str, float] = {}
    """The patches that were given no weight, and the ΔE00 by which each disagreed with the others."""

    @model_validator(mode="after")
    def _is_whole(self) -> "Fit":
        if self.model not in self.accuracy or len(self.names) != len(self.places):
            raise ValueError("the record of the fit is not whole")
        return self


class _Manifest(BaseModel):
    fit: Fit
    device: Device
    flat: Capture | None
    white_luminance_cd_m2: float | None
    provenance: Provenance
    stray_light: StrayLight | None = None
    chromatic_aberration: ChromaticAberration | None = None


@dataclass(frozen=True)
class TrainingPatches:
    """The patches that a profile was fitted to, a row for each: linear RGB, reference Lab and spectra."""

    rgb: np.ndarray
    lab: np.ndarray
    left_out_lab: np.ndarray
    """Each patch as predicted by a fit that had not seen it."""
    reflectance: np.ndarray | None = None
    left_out_reflectance: np.ndarray | None = None


@dataclass(frozen=True)
class Profile:
    """A calibration: how one device's values become Lab, and how well that is known.

    Get one from `calibrate_chart`, `calibrate_patches` or `load_profile`. Linear RGB is 1 for a perfect
    diffuser.
    """

    fit: Fit
    """The model that was chosen, the errors of all that were tried, and the warnings."""
    device: Device
    """How the device's values are made linear."""
    table: ColourLut
    """The LUT from linear RGB to Lab."""
    patches: TrainingPatches
    provenance: Provenance
    spectral: SpectralLut | None = None
    """None unless the chart's reference had spectra."""
    flat: FlatField | None = None
    """The flat field of the calibration, if it had one."""
    white_luminance_cd_m2: float | None = None
    """Of a perfect diffuser under the bench's light, if the reference gave it."""
    source: InputFile | None = field(default=None, compare=False)
    """The file that this was loaded from."""
    stray_light: StrayLight | None = None
    """None if it was not looked for."""
    chromatic_aberration: ChromaticAberration | None = None
    """None if the chart showed none worth removing."""

    @property
    def accuracy(self) -> Accuracy:
        """Cross-validated ΔE00."""
        return self.fit.accuracy[self.fit.model]

    @property
    def is_simulated(self) -> bool:
        """Whether the chart was shot on the simulated bench."""
        return self.device.capture is not None and self.device.capture.is_simulated

    def to_lab(self, linear_rgb: np.ndarray) -> np.ndarray:
        """Lab of linear RGB of any shape. `device.linear` gives that from a scanner's or a table's values."""
        return self.table.convert(linear_rgb)[0]

    def to_absolute_xyz(self, linear_rgb: np.ndarray) -> np.ndarray:
        """XYZ with Y in cd/m², for D50 light as bright as the bench's."""
        if self.white_luminance_cd_m2 is None:
            raise InputError("the profile's reference did not record the white's luminance")
        return lab_to_xyz(self.to_lab(linear_rgb)) * self.white_luminance_cd_m2

    def to_reflectance(self, linear_rgb: np.ndarray) -> np.ndarray:
        """Estimated spectra, on `spectral.wavelengths_nm`."""
        spectral = self.require_spectral()
        return spectral.coordinates(linear_rgb, lab_to_xyz(self.to_lab(linear_rgb))) @ spectral.basis

    def require_spectral(self) -> SpectralLut:
        """`spectral`. Raises `InputError` if the profile cannot estimate spectra."""
        if self.spectral is None:
            raise InputError(
                "the profile cannot estimate spectra, because its reference had none",
                source=self.source.name if self.source else None,
                advice="Calibrate with a spectral reference.",
            )
        return self.spectral

    def summary(self) -> dict[str, Any]:
        """The model and its errors, as values that JSON can hold."""
        return {
            "model": self.fit.model,
            "patches": len(self.fit.names),
            "chart": self.fit.chart,
            "reference": self.fit.reference,
            "delta_e00": self.accuracy.model_dump(),
            "models": {name: accuracy.model_dump() for name, accuracy in self.fit.accuracy.items()},
            "spectral_rmse": self.fit.spectral_rmse.model_dump() if self.fit.spectral_rmse else None,
            "settings": self.fit.settings,
            "outliers": self.fit.outliers,
            "stray_light": self.stray_light.summary() if self.stray_light else None,
            "chromatic_aberration_px": self.chromatic_aberration and self.chromatic_aberration.largest_px,
            "gamma": self.device.gamma,
            "camera": self.device.capture.camera if self.device.capture else None,
            "conditions": self.device.conditions.model_dump(),
            "flat_field": self.flat is not None,
            "white_luminance_cd_m2": self.white_luminance_cd_m2,
            "simulated": self.is_simulated,
            "warnings": self.fit.warnings,
            "provenance": self.provenance.model_dump(),
        }

    def save(self, path: Path | str) -> None:
        """Writes a ZIP archive of one JSON manifest and plain NumPy arrays."""
        path = Path(path)
        manifest = _Manifest(
            fit=self.fit,
            device=self.device,
            flat=self.flat.capture if self.flat else None,
            white_luminance_cd_m2=self.white_luminance_cd_m2,
            provenance=self.provenance,
            stray_light=self.stray_light,
            chromatic_aberration=self.chromatic_aberration,
        )
        groups = {"table": self.table, "patches": self.patches, "spectral": self.spectral}
        arrays = {
            f"{group}/{name}": array
            for group, part in groups.items()
            if part
            for name, array in vars(part).items()
        }
        arrays["flat/grid"] = self.flat.grid if self.flat else None
        with (
            atomic_path(path) as temporary,
            zipfile.ZipFile(temporary, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        ):
            archive.writestr(
                _MANIFEST, to_json({"format": FORMAT, "version": VERSION, **manifest.model_dump()})
            )
            for name, array in arrays.items():
                if array is not None:
                    with archive.open(f"{name}.npy", "w") as member:
                        np.save(member, array, allow_pickle=False)


def is_profile(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return _MANIFEST in archive.namelist()
    except (OSError, zipfile.BadZipFile):
        return False


def load_profile(path: Path | str) -> Profile:
    """Reads a profile that `Profile.save` or `printrig calibrate` wrote.

    Raises `InputError` if the file is no profile, is damaged, or is of a newer format.
    """
    path = Path(path)
    advice = "Make one with `printrig calibrate`."
    try:
        with open_input(path) as stream, zipfile.ZipFile(stream) as archive:
            if _MANIFEST not in archive.namelist():
                raise InputError("is not a printrig profile", source=path, advice=advice)
            check_limit(
                sum(each.file_size for each in archive.infolist()),
                MAX_PROFILE_BYTES,
                "bytes unpacked",
                path,
            )
            document = parse_json(archive.read(_MANIFEST), path)
            check_format(document, FORMAT, VERSION, path)
            groups: dict[str, dict[str, np.ndarray]] = {}
            for name in archive.namelist():
                if name.endswith(".npy"):
                    group, member = name.removesuffix(".npy").split("/")
                    groups.setdefault(group, {})[member] = _checked_array(archive.read(name))
            return _assemble(_Manifest.model_validate(document), groups, InputFile.of(path))
    except InputError:
        raise
    except zipfile.BadZipFile:
        raise InputError("is not a printrig profile, or is cut off", source=path, advice=advice) from None
    except (
        ValidationError,
        ValueError,
        KeyError,
        TypeError,
        EOFError,
        RuntimeError,
        MemoryError,
        zlib.error,
    ):
        raise InputError(
            "is a damaged profile", source=path, advice="Restore it, or calibrate again."
        ) from None


def _checked_array(content: bytes) -> np.ndarray:
    array = np.load(io.BytesIO(content), allow_pickle=False)
    if array.dtype not in (np.float32, np.float64) or not np.isfinite(array).all():
        raise ValueError("not finite numbers")
    return array


def _assemble(manifest: _Manifest, groups: dict[str, dict[str, np.ndarray]], source: InputFile) -> Profile:
    flat = (
        FlatField(groups["flat"]["grid"], manifest.flat, manifest.device.shutter) if manifest.flat else None
    )
    if flat and (
        flat.grid.ndim != 3 or min(flat.grid.shape) < 2 or flat.grid.shape[2] != 3 or flat.grid.min() <= 0
    ):
        raise ValueError("not a flat field")
    return Profile(
        fit=manifest.fit,
        device=manifest.device,
        table=ColourLut(**groups["table"]),
        patches=TrainingPatches(**groups["patches"]),
        provenance=manifest.provenance,
        spectral=SpectralLut(**groups["spectral"]) if "spectral" in groups else None,
        flat=flat,
        white_luminance_cd_m2=manifest.white_luminance_cd_m2,
        source=source,
        stray_light=manifest.stray_light,
        chromatic_aberration=manifest.chromatic_aberration,
    )
