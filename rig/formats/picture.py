"""An image in memory: a file's own samples, and the colours that they stand for."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Any

import cv2
import numpy as np

from rig.colorimetry import SRGB_TO_XYZ, decode_srgb, lab_to_srgb, xyz_to_lab
from rig.data_range import on_1
from rig.errors import InputError
from rig.formats.icc import device_to_lab
from rig.parallel import map_bands

# The weights of MATLAB's rgb2gray, which the metrics' authors used.
_LUMA_WEIGHTS = (0.298936021, 0.587043074, 0.114020904)


def full_scale(dtype: np.dtype) -> float:
    """The sample value of white."""
    return float(np.iinfo(dtype).max) if dtype.kind == "u" else 1.0


@dataclass(frozen=True)
class JpegCoding:
    """What JPEG compression did to a picture's colour, in the directions of the picture as displayed."""

    chroma_step: tuple[int, int]
    """Pixels for each chroma sample, down and across: (2, 2) for 4:2:0, and (1, 1) for 4:4:4."""
    chroma_table: tuple[int, ...]
    """The 64 quantiser steps of Cb, row by row. Empty if they are not known."""

    def transposed(self) -> "JpegCoding":
        table = tuple(step for column in range(8) for step in self.chroma_table[column::8])
        return JpegCoding(self.chroma_step[::-1], table)


@dataclass(frozen=True)
class EmbeddedProfile:
    """Which ICC profile a file carries, whether or not it is applied."""

    name: str | None
    sha256: str
    """Of all but the header, so it is the same in every file that carries this profile."""


@dataclass(frozen=True, eq=False)
class Picture:
    """Samples as displayed, with views of them that are computed on first use. Do not write to the views."""

    device: np.ndarray
    """Rows × columns × channels: uint8, uint16, or float32 on 0-1. Lab is always float32 L*, a*, b*."""
    space: str
    """`rgb`, `grey`, `cmyk` or `lab`."""
    profile: bytes | None = field(default=None, repr=False)
    """The ICC profile. None means sRGB."""
    dpi: float | None = None
    """Pixels an inch of the subject. None if that is not known, or if the pixels are not square."""
    warnings: list[str] = field(default_factory=list)
    metadata: dict[str, Any] = field(default_factory=dict)
    """The description in a Lab TIFF that printrig wrote."""
    alpha: np.ndarray | None = None
    """Rows × columns × 1, if the file had transparency. `device` has been laid on white already."""
    tagged: bool = True
    """False if the file did not say what its numbers mean."""
    dpi_xy: tuple[float, float] | None = None
    """Across and down as displayed, if the two differ."""
    jpeg: JpegCoding | None = None
    """For a colour JPEG, or a TIFF that is compressed as one."""
    scanner: str | None = None
    """The maker and model of the scanner or camera, if the file names it."""
    software: str | None = None
    stated_gamma: float | None = None
    """The power that makes the samples linear, if a tag gives one. An ICC profile's curve is not counted."""
    embedded_profile: EmbeddedProfile | None = None
    size_mm: tuple[float, float] | None = None
    """The width and height of a PDF's page."""

    @classmethod
    def from_lab(cls, lab: np.ndarray, dpi: float | None = None) -> "Picture":
        """From rows × columns × 3 of Lab for D50, with L* on 0-100."""
        return cls(_checked(np.asarray(lab, np.float32), (3,)), "lab", dpi=dpi)

    @classmethod
    def from_srgb(
        cls, encoded: np.ndarray, dpi: float | None = None, *, data_range: float | None = None
    ) -> "Picture":
        """From encoded grey or RGB values: uint8, uint16, floats on 0-1, or any with white at `data_range`.

        Without `data_range`, floats far above 1 give a `ScaleWarning`, and are taken as on 0-255 if they fit.
        Raises InputError for another shape or type, and for values that are not finite.
        """
        encoded = np.atleast_3d(encoded)
        if encoded.dtype.kind == "f" or data_range is not None:
            encoded = on_1(data_range, encoded, may_guess=True).astype(np.float32, copy=False)
        elif encoded.dtype not in (np.uint8, np.uint16):
            raise InputError(
                f"sRGB values must be uint8, uint16 or floats on 0-1, not {encoded.dtype}",
                advice="Or give the value of white as data_range.",
            )
        return cls(_checked(encoded, (1, 3)), "grey" if encoded.shape[2] == 1 else "rgb", dpi=dpi)

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return self.device.shape[0], self.device.shape[1]

    @cached_property
    def lab(self) -> np.ndarray:
        """float32 CIELAB, D50."""
        if self.space == "lab":
            return self.device
        return self.from_bands(lambda lab: lab, channels=3)

    @cached_property
    def lightness(self) -> np.ndarray:
        """float32 L*."""
        return self.from_bands(lambda lab: lab[..., :1], channels=1)[..., 0]

    def from_bands(
        self, function: Callable[[np.ndarray], np.ndarray], *, channels: int, dtype: type = np.float32
    ) -> np.ndarray:
        """A function of each pixel's Lab. The whole picture's Lab is used if it is there, but is not made."""
        result: np.ndarray = np.empty((*self.shape, channels), dtype)
        lab = self.device if self.space == "lab" else self.__dict__.get("lab")

        def fill(start: int, stop: int) -> None:
            band = self._to_lab(self.device[start:stop]) if lab is None else lab[start:stop]
            result[start:stop] = function(band)

        map_bands(fill, self.shape[0])
        return result

    @cached_property
    def rgb(self) -> np.ndarray:
        """float64 encoded sRGB on 0-255. An sRGB file gives its own numbers."""
        if self.profile is None and self.space in ("rgb", "grey"):
            values = self.device.astype(np.float64) / (full_scale(self.device.dtype) / 255)
            return np.repeat(values, 3, axis=2) if self.space == "grey" else values
        return self.from_bands(lambda lab: lab_to_srgb(lab) * 255.0, channels=3, dtype=np.float64)

    @cached_property
    def luma(self) -> np.ndarray:
        """float64 encoded grey, in whole numbers on 0-255."""
        return np.floor(self.rgb @ _LUMA_WEIGHTS + 0.5)

    @cached_property
    def device_rgb(self) -> np.ndarray:
        """float32 RGB on 0-1 with no profile applied. Lab and CMYK, which have none, give sRGB."""
        if self.space in ("lab", "cmyk"):
            return lab_to_srgb(self.lab).astype(np.float32, copy=False)
        values = np.divide(self.device, full_scale(self.device.dtype), dtype=np.float32)
        return np.repeat(values, 3, axis=2) if self.space == "grey" else values

    def crop(self, rows: slice, columns: slice) -> "Picture":
        """A part that shares this picture's samples. Its views cost only its own size."""
        alpha = None if self.alpha is None else self.alpha[rows, columns]
        part = replace(self, device=self.device[rows, columns], alpha=alpha, size_mm=None)
        if "lab" in self.__dict__:
            part.__dict__["lab"] = self.lab[rows, columns]
        return part

    def preview(self, rows: int, columns: int) -> "Picture":
        """A quick reduction, by area averaging of the device values."""
        if (rows, columns) == self.shape:
            return self
        device = cv2.resize(self.device, (columns, rows), interpolation=cv2.INTER_AREA)
        return replace(self, device=np.atleast_3d(device), dpi=None, dpi_xy=None, alpha=None)

    def with_square_pixels(self) -> "Picture":
        """The picture in its true proportions, at the lower of its two resolutions. Most are so already."""
        if self.dpi_xy is None:
            return self
        (across, down), dpi = self.dpi_xy, min(self.dpi_xy)
        size = max(1, round(self.shape[1] * dpi / across)), max(1, round(self.shape[0] * dpi / down))

        def reduced(planes: np.ndarray) -> np.ndarray:
            return np.atleast_3d(cv2.resize(planes, size, interpolation=cv2.INTER_AREA))

        alpha = None if self.alpha is None else reduced(self.alpha)
        return replace(self, device=reduced(self.device), alpha=alpha, dpi=dpi, dpi_xy=None)

    def _to_lab(self, device: np.ndarray) -> np.ndarray:
        if self.profile is not None:
            return device_to_lab(device, self.profile)
        if self.space == "cmyk":
            left = 1 - np.divide(device, full_scale(device.dtype), dtype=np.float32)
            device = left[..., :3] * left[..., 3:]
        linear = decode_srgb(device) if device.dtype.kind == "f" else _srgb_table(device.dtype).take(device)
        if self.space == "grey":
            lab = np.zeros((*device.shape[:2], 3), np.float32)
            lab[..., 0] = xyz_to_lab(np.repeat(linear, 3, axis=2), np.ones(3))[..., 0]
            return lab
        return xyz_to_lab(cv2.transform(linear, SRGB_TO_XYZ))


def as_picture(image: Picture | np.ndarray, data_range: float | None = None) -> Picture:
    """A picture as it is, or an array as `Picture.from_srgb` takes it."""
    return image if isinstance(image, Picture) else Picture.from_srgb(image, data_range=data_range)


@cache
def _srgb_table(dtype: np.dtype) -> np.ndarray:
    return decode_srgb(np.linspace(0, 1, np.iinfo(dtype).max + 1)).astype(np.float32)


def _checked(samples: np.ndarray, channels: tuple[int, ...]) -> np.ndarray:
    if samples.ndim != 3 or samples.shape[2] not in channels or samples.size == 0:
        raise InputError(f"an array of shape {samples.shape} is not rows × columns × {channels[-1]}")
    check_finite(samples)
    return samples


def check_finite(samples: np.ndarray) -> None:
    if samples.dtype.kind == "f" and not np.isfinite([samples.min(), samples.max()]).all():
        raise InputError("has pixels that are NaN or infinite")
