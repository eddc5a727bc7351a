"""Camera RAW files, read through LibRaw as the sensor's own counts."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import rawpy

from rig.errors import InputError, blame
from rig.formats.c_stderr import c_stderr_silenced
from rig.formats.dng_levels import even_out
from rig.formats.files import RAW_SUFFIXES, list_files, read_bytes
from rig.formats.raw_tags import HIGH_EFFICIENCY, RawTags, is_picture_tiff, read_raw_tags
from rig.limits import MAX_FRAMES, MAX_PIXELS, MAX_RAW_BYTES, check_limit

_SMALLEST_SIDE = 24
_PICTURE_STARTS = {b"\xff\xd8\xff": "JPEG", b"\x89PNG": "PNG"}
_PICTURE_SUFFIXES = {".jpg", ".jpeg", ".tif", ".tiff"}
_QUARTER_TURNS_OF_FLIP = {3: 2, 5: 1, 6: 3}
_SHOOT_RAW = "Set the camera to RAW: a developed picture is no longer linear."


class UnsupportedCompression(InputError):
    """A whole RAW file whose compression LibRaw cannot decode. Copying it again will not help."""

    def __init__(self, cause: str, *, compression: str | None = None, **details: Any) -> None:
        super().__init__(cause, **details)
        self.compression = compression
        """Its name, where that is known."""


class DamagedRaw(InputError):
    """A RAW file that is cut off or corrupt."""


@dataclass(frozen=True)
class SensorLayout:
    """The visible area, and the colour (0 red, 1 green, 2 blue) of each site in each plane's repeating tile.

    A mosaic is one plane with a 2 × 2 or 6 × 6 tile. A linear DNG is three planes with 1 × 1 tiles.
    """

    rows: int
    columns: int
    tiles: tuple[tuple[tuple[int, ...], ...], ...]

    @property
    def colours(self) -> np.ndarray:
        return np.array(self.tiles, np.intp)

    @property
    def period(self) -> int:
        return len(self.tiles[0])

    @property
    def is_mosaic(self) -> bool:
        return len(self.tiles) == 1

    def __str__(self) -> str:
        letters = "".join("RGB"[colour] for colour in self.colours.flat)
        kind = {1: "linear RGB", 2: f"Bayer {letters}", 6: "X-Trans"}.get(self.period, "RGB mosaic")
        return f"{self.columns} × {self.rows} {kind}"


@dataclass(frozen=True)
class FrameInfo:
    """What the file says of the shot. None stands for what it does not say."""

    camera: str | None
    exposure_s: float | None
    iso: float | None
    aperture: float | None
    quarter_turns: int
    """The anticlockwise turns that display the frame upright. They are never applied to the data."""
    lens: str | None = None
    focal_length_mm: float | None = None


@dataclass(frozen=True)
class RawFrame:
    """A RAW file's sensor data, undeveloped and in sensor orientation. Levels are in counts."""

    planes: np.ndarray
    """uint16 counts, planes × rows × columns, without the masked margins."""
    layout: SensorLayout
    black: np.ndarray
    """The black level of each site of the tiles."""
    white: float
    """The level at which the sensor clips, as the file states it."""
    linear_limit: float
    """The maker's own clipping level where the file has one, else `white`."""
    info: FrameInfo


def read_raw(path: Path | str) -> RawFrame:
    """Reads one RAW file's counts and levels, with no demosaicing, scaling or turning.

    Raises `InputError` if the file is not RAW, is damaged, or cannot be decoded.

    >>> from pathlib import Path
    >>> from rig.simulator import encode_dng
    >>> _ = Path("frame.dng").write_bytes(encode_dng(np.full((64, 96), 1000), exposure_s=0.5))
    >>> frame = read_raw("frame.dng")
    >>> frame.planes.shape, frame.info.exposure_s
    ((1, 64, 96), 0.5)
    """
    path = Path(path)
    return decode_raw(read_bytes(path, MAX_RAW_BYTES), path)


def decode_raw(content: bytes, source: Path | str) -> RawFrame:
    """Raises `UnsupportedCompression`, `DamagedRaw`, or a plain `InputError` for any other cause."""
    with blame(source):
        tags = read_raw_tags(content)
    if tags.unreadable_compression:
        raise _unsupported(tags.unreadable_compression, source)
    with _opened(content, source) as raw, blame(source):
        check_limit(raw.sizes.raw_width * raw.sizes.raw_height, MAX_PIXELS, "pixels", source)
        if is_picture_tiff(content, raw.sizes.raw_height, raw.sizes.raw_width):
            raise InputError("is a TIFF picture, not a RAW file", source=source, advice=_SHOOT_RAW)
        try:
            raw.unpack()
        except rawpy.LibRawFileUnsupportedError:
            raise _unsupported(None, source) from None
        filters = "RGB" if tags.has_extra_plane else raw.color_desc.decode()
        _check_sensor(raw, filters, source)
        planes, numbers = _visible_planes(raw, tags)
        colour_of_number = np.array(["RGB".find(letter) for letter in filters.ljust(4)])
        colours = colour_of_number[numbers]
        if set(colours.flat) != {0, 1, 2}:
            raise InputError("its sensor does not have red, green and blue sites only", source=source)
        black = np.array(raw.black_level_per_channel, np.float32)[numbers]
        white = float(raw.white_level)
        if tags.levels is not None:
            corner = (raw.sizes.top_margin, raw.sizes.left_margin)
            black, white = even_out(planes, corner, colours.shape[-1], tags.levels, white)
        if white <= black.max():
            raise DamagedRaw("is damaged: its white level is not above its black level", source=source)
        maker_limit = min(raw.camera_white_level_per_channel or [raw.white_level])
        return RawFrame(
            planes=planes,
            layout=SensorLayout(
                planes.shape[1], planes.shape[2], tuple(tuple(map(tuple, t)) for t in colours.tolist())
            ),
            black=black,
            white=white,
            linear_limit=maker_limit if white / 2 < maker_limit < white else white,
            info=_frame_info(raw, tags),
        )


def _unsupported(compression: str | None, source: Path | str) -> UnsupportedCompression:
    advice = "Set the camera's RAW compression to lossless."
    if compression == HIGH_EFFICIENCY:
        advice = "Set the camera's RAW recording to lossless compression, or convert the file to DNG."
    kind = f"{compression} compression, which" if compression else "a compression that"
    cause = f"uses {kind} LibRaw cannot decode"
    return UnsupportedCompression(cause, compression=compression, source=source, advice=advice)


@contextmanager
def _opened(content: bytes, source: Path | str) -> Iterator[rawpy.RawPy]:
    for start, kind in _PICTURE_STARTS.items():
        if content.startswith(start):
            raise InputError(f"is a {kind} picture, not a RAW file", source=source, advice=_SHOOT_RAW)
    try:
        with c_stderr_silenced(), rawpy.RawPy() as raw:
            raw.open_buffer(io.BytesIO(content))
            yield raw
    except rawpy.LibRawFileUnsupportedError:
        raise InputError("is not a RAW file that LibRaw knows", source=source) from None
    except rawpy.LibRawTooBigError:
        raise InputError("is too large for LibRaw", source=source) from None
    except (rawpy.LibRawError, OSError):
        raise DamagedRaw(
            "is not a whole RAW file: it is cut off or damaged", source=source, advice="Copy it again."
        ) from None
    except RuntimeError:
        raise InputError("has a kind of sensor data that rawpy cannot give", source=source) from None


def _check_sensor(raw: rawpy.RawPy, filters: str, source: Path | str) -> None:
    sizes = raw.sizes
    if raw.num_colors == 1:
        cause = "is from a monochrome sensor, which cannot measure colour"
    elif set(filters) != set("RGB"):
        name = "CMYG" if set(filters) == set("CMYG") else filters
        cause = f"is from a four-colour {name} sensor, and only red, green and blue sensors can be calibrated"
    elif (
        sizes.top_margin + sizes.height > sizes.raw_height
        or sizes.left_margin + sizes.width > sizes.raw_width
    ):
        cause = "is from a diagonal (SuperCCD) sensor, whose sites do not lie in rows and columns"
    elif min(sizes.height, sizes.width) < _SMALLEST_SIDE:
        cause = f"is smaller than {_SMALLEST_SIDE} pixels a side"
    else:
        return
    raise InputError(cause, source=source)


def _visible_planes(raw: rawpy.RawPy, tags: RawTags) -> tuple[np.ndarray, np.ndarray]:
    """A copy of the counts, and LibRaw's colour number for each site of the tiles."""
    visible, pattern = raw.raw_image_visible, raw.raw_pattern if tags.x_trans is None else tags.x_trans
    if pattern is None:
        return np.moveaxis(visible[..., :3], -1, 0).copy(), np.arange(3).reshape(3, 1, 1)
    # raw_pattern starts at the corner of the margins, which may be odd.
    phase = (-raw.sizes.top_margin, -raw.sizes.left_margin)
    return visible[None].copy(), np.roll(pattern, phase, axis=(0, 1))[None]


def _frame_info(raw: rawpy.RawPy, tags: RawTags) -> FrameInfo:
    def known(value: float, blank: bool = False) -> float | None:
        return float(f"{value:.6g}") if 0 < value < np.inf and not blank else None

    shot = raw.other
    # Cameras fill in dashes or zeros for a lens without contacts.
    lens = " ".join((raw.lens.model or tags.lens or "").strip("\0").split())
    return FrameInfo(
        camera=tags.camera,
        exposure_s=known(shot.shutter_speed, tags.exposure_is_blank),
        iso=known(shot.iso_speed or tags.iso),
        aperture=known(shot.aperture, tags.aperture_is_blank),
        quarter_turns=_QUARTER_TURNS_OF_FLIP.get(raw.sizes.flip, 0),
        lens=lens if lens.strip("-0. mfF/") else None,
        focal_length_mm=known(shot.focal_length or tags.focal_length_mm),
    )


def is_raw(path: Path) -> bool:
    """Whether LibRaw knows the file, whatever its name."""
    try:
        with Path(path).open("rb") as stream:
            if stream.read(4).startswith(tuple(_PICTURE_STARTS)):
                return False  # LibRaw opens some cameras' JPEGs
        with c_stderr_silenced(), rawpy.RawPy() as raw:
            raw.open_file(str(path))
            return not is_picture_tiff(Path(path), raw.sizes.raw_height, raw.sizes.raw_width)
    except (rawpy.LibRawError, OSError, UnicodeError):
        return False


def is_bracket(path: Path) -> bool:
    """Whether a path should be read as RAW frames and not as a picture."""
    return Path(path).is_dir() or Path(path).suffix.lower() in RAW_SUFFIXES or is_raw(path)


def bracket_files(path: Path) -> list[Path]:
    """The frames of a bracket: one file, or the RAW files of a folder without its sidecars and JPEG twins.

    A file with a RAW suffix is always listed, so that a damaged frame is reported and not passed over.
    """
    path = Path(path)
    if not path.is_dir():
        return [path]
    files = list_files(path)
    frames = [
        file
        for file in files
        if file.suffix.lower() in RAW_SUFFIXES or (file.suffix.lower() in _PICTURE_SUFFIXES and is_raw(file))
    ]
    if not frames:
        pictures = [file.name for file in files if file.suffix.lower() in _PICTURE_SUFFIXES]
        if pictures:
            cause = f"holds no RAW files, only developed pictures such as {pictures[0]}"
            raise InputError(cause, source=path, advice=_SHOOT_RAW)
        raise InputError("holds no RAW files", source=path, advice="Name the folder that holds the frames.")
    check_limit(len(frames), MAX_FRAMES, "frames", path)
    return frames
