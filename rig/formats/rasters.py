"""Large images written a band of rows at a time, from any thread: Lab, linear RGB and spectral cubes."""

import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import tifffile

from rig.colorimetry import D50_XYZ
from rig.errors import InputError
from rig.formats.atomic import atomic_path, write_text
from rig.formats.stored import to_json
from rig.version import __version__

LAB_FORMAT, LAB_VERSION = "printrig-lab", 1
CUBE_FORMAT, CUBE_VERSION = "printrig-reflectance", 1
TIFF_SUFFIXES = (".tif", ".tiff")
_ENVI_SUFFIXES = (".img", ".bsq", ".dat")
_CLASSIC_TIFF_BYTES = 2**32 - 2**26
_WHITE_POINT_TAG, _RATIONAL = 318, 1_000_000

Dpi = float | tuple[float, float]
"""One resolution, or one across and one down."""


class RowWriter:
    """Pages of equal rows that lie one after another in a file."""

    def __init__(self, stream: BinaryIO, offset: int, rows: int) -> None:
        self._stream, self._offset, self._rows = stream, offset, rows
        self._lock = threading.Lock()

    def write(self, start: int, band: np.ndarray, page: int = 0) -> None:
        band = np.ascontiguousarray(band)
        with self._lock:
            self._stream.seek(self._offset + (page * self._rows + start) * band[0].nbytes)
            self._stream.write(band.data)


def check_suffix(path: Path, suffixes: tuple[str, ...] = TIFF_SUFFIXES) -> None:
    if Path(path).suffix.lower() not in suffixes:
        raise InputError(f"must end in {' or '.join(suffixes)}", source=path)


@contextmanager
def _tiff(
    path: Path,
    shape: tuple[int, ...],
    dtype: type,
    description: Mapping[str, Any],
    dpi: Dpi | None,
    **tags: Any,
) -> Iterator[RowWriter]:
    """`description` is read when the block ends, so that it can hold what the pixels showed."""
    check_suffix(path)
    with atomic_path(path) as temporary:
        offset, _ = tifffile.imwrite(
            temporary,
            shape=shape,
            dtype=dtype,
            bigtiff=np.prod(shape, dtype=float) * np.dtype(dtype).itemsize > _CLASSIC_TIFF_BYTES,
            rowsperstrip=64,
            description="unfinished",
            metadata=None,
            software=f"printrig {__version__}",
            resolution=dpi if isinstance(dpi, tuple) else (dpi, dpi) if dpi else None,
            returnoffset=True,
            **tags,
        )
        with temporary.open("rb+") as stream:
            yield RowWriter(stream, offset, shape[1] if tags["photometric"] == "minisblack" else shape[0])
        tifffile.tiffcomment(temporary, to_json(description, indent=None))


@contextmanager
def lab_tiff(
    path: Path,
    rows: int,
    columns: int,
    description: dict[str, Any],
    *,
    bits: int = 32,
    dpi: Dpi | None = None,
    white_xyz: np.ndarray = D50_XYZ,
) -> Iterator[RowWriter]:
    """Takes float32 Lab, or for 16 bits the result of `encode_lab16`. It is relative to `white_xyz`."""
    x, y = np.rint(_RATIONAL * white_xyz[:2] / white_xyz.sum()).astype(int).tolist()
    white_point = (_WHITE_POINT_TAG, "2I", 2, (x, _RATIONAL, y, _RATIONAL), True)
    description.update(format=LAB_FORMAT, version=LAB_VERSION)
    dtype = np.uint16 if bits == 16 else np.float32
    with _tiff(
        path,
        (rows, columns, 3),
        dtype,
        description,
        dpi,
        photometric="cielab",
        planarconfig="contig",
        extratags=[white_point],
    ) as writer:
        yield writer


def encode_lab16(lab: np.ndarray) -> np.ndarray:
    """TIFF's CIELAB: L* from 0 to 100 on 0-65535, and signed a* and b* in 256ths."""
    scaled = np.rint(lab * np.array([655.35, 256, 256], np.float32))
    return np.clip(scaled, [0, -32768, -32768], [65535, 32767, 32767]).astype(np.int32).astype(np.uint16)


@contextmanager
def rgb_tiff(
    path: Path, rows: int, columns: int, description: dict[str, Any], icc: bytes, dpi: Dpi | None
) -> Iterator[RowWriter]:
    """Takes uint16 RGB."""
    with _tiff(
        path, (rows, columns, 3), np.uint16, description, dpi, photometric="rgb", iccprofile=icc
    ) as writer:
        yield writer


@contextmanager
def reflectance_cube(
    path: Path, rows: int, columns: int, wavelengths_nm: np.ndarray, description: dict[str, Any]
) -> Iterator[RowWriter]:
    """One float32 page for each wavelength: a multi-page TIFF, or band-sequential ENVI with its `.hdr`."""
    check_suffix(path, (*TIFF_SUFFIXES, ".hdr", *_ENVI_SUFFIXES))
    description.update(format=CUBE_FORMAT, version=CUBE_VERSION, wavelengths_nm=wavelengths_nm)
    if path.suffix.lower() in TIFF_SUFFIXES:
        shape = (len(wavelengths_nm), rows, columns)
        with _tiff(path, shape, np.float32, description, None, photometric="minisblack") as writer:
            yield writer
        return
    header = path.with_suffix(".hdr")
    with atomic_path(path.with_suffix(".img") if path.suffix.lower() == ".hdr" else path) as temporary:
        with temporary.open("wb") as stream:
            yield RowWriter(stream, 0, rows)
        header.unlink(missing_ok=True)  # an older header must never describe the new data
    write_text(header, _envi_header(rows, columns, wavelengths_nm, description))


def _envi_header(rows: int, columns: int, wavelengths_nm: np.ndarray, description: Mapping[str, Any]) -> str:
    fields = {
        "description": f"{{Reflectance factors estimated by printrig {__version__}}}",
        "samples": columns,
        "lines": rows,
        "bands": len(wavelengths_nm),
        "header offset": 0,
        "file type": "ENVI Standard",
        "data type": 4,
        "interleave": "bsq",
        "byte order": int(not np.little_endian),
        "wavelength units": "Nanometers",
        "wavelength": "{" + ", ".join(f"{wavelength:g}" for wavelength in wavelengths_nm) + "}",
        # ENVI reads a leading brace as the start of a list.
        "printrig": f"json {to_json(description, indent=None)}",
    }
    return "ENVI\n" + "".join(f"{key} = {value}\n" for key, value in fields.items())
