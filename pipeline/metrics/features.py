"""The features file: a few kilobytes that stand in for an original."""

import base64
import zlib
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, Field, ValidationError

from rig.errors import InputError, blame
from rig.formats.atomic import write_text
from rig.formats.files import open_input
from rig.formats.stored import Provenance, check_format, parse_json, to_json
from rig.formats.text import read_text
from rig.limits import MAX_PIXELS, check_limit

_FORMAT, _VERSION = "printrig-features", 1
_MAX_BYTES = 2**20


def pack_bytes(values: np.ndarray) -> str:
    """uint8 values as text: deflated, then in base 64."""
    return base64.b64encode(zlib.compress(values.astype(np.uint8).tobytes(), 9)).decode()


def unpack_bytes(text: str, shape: tuple[int, int]) -> np.ndarray:
    try:
        data = zlib.decompressobj().decompress(base64.b64decode(text), shape[0] * shape[1] + 1)
        return np.frombuffer(data, np.uint8).reshape(shape)
    except (ValueError, zlib.error):
        raise InputError("the features are damaged", advice="Describe the original again.") from None


class Thumbnail(BaseModel):
    """The original's L*, reduced and packed, by which its prints are found."""

    rows: Annotated[int, Field(ge=1, le=10_000)]
    columns: Annotated[int, Field(ge=1, le=10_000)]
    steps: str
    """Twice L*, each pixel less the one before it, modulo 256. Differences deflate better."""

    @classmethod
    def of(cls, lightness: np.ndarray) -> "Thumbnail":
        steps = np.diff(np.rint(2 * lightness).astype(int).ravel(), prepend=0) % 256
        return cls(rows=lightness.shape[0], columns=lightness.shape[1], steps=pack_bytes(steps))

    def lightness(self) -> np.ndarray:
        """The unpacked L*, rows × columns."""
        steps = unpack_bytes(self.steps, (self.rows, self.columns))
        return np.cumsum(steps, dtype=np.uint8).reshape(steps.shape).astype(np.float32) / 2


class MetricFeatures(BaseModel):
    """What one metric keeps of an original, with the metric's version and options at the time."""

    version: int
    options: dict[str, Any]
    values: dict[str, Any]


class Features(BaseModel):
    """All that reduced-reference metrics need of an original, without its pixels.

    `Original.describe` makes it, `write_features` stores it, and `load_original` reads it back.
    """

    provenance: Provenance
    rows: Annotated[int, Field(ge=1)]
    columns: Annotated[int, Field(ge=1)]
    dpi: Annotated[float, Field(gt=0, allow_inf_nan=False)] | None = None
    width_mm: Annotated[float, Field(gt=0, allow_inf_nan=False)] | None = None
    thumbnail: Thumbnail
    metrics: dict[str, MetricFeatures]
    alternatives: dict[str, MetricFeatures] = {}
    """A metric's features under a second set of options, for whoever asks for those."""
    page_width_mm: Annotated[float, Field(gt=0, allow_inf_nan=False)] | None = None


def write_features(path: Path | str, features: Features) -> None:
    """Writes what `Original.describe` gave as a JSON file, which `load_original` takes for the image.

    Raises `InputError` if the file cannot be written.
    """
    document = {"format": _FORMAT, "version": _VERSION, **features.model_dump()}
    write_text(Path(path), to_json(document, indent=None) + "\n")


def is_features_file(path: Path) -> bool:
    """Whether the file begins as JSON does, in any Unicode encoding. No image does."""
    with open_input(path) as stream:
        return stream.read(256).lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith((b"{", b"["))


def read_features(path: Path) -> Features:
    document = parse_json(read_text(path, _MAX_BYTES), path)
    check_format(document, _FORMAT, _VERSION, path)
    try:
        features = Features.model_validate(document)
    except ValidationError as error:
        fault = error.errors()[0]
        place = ".".join(map(str, fault["loc"]))
        raise InputError(f"is damaged at {place}: {fault['msg']}", source=path) from None
    with blame(path):
        check_limit(features.rows * features.columns, MAX_PIXELS, "pixels in its original")
        check_limit(features.thumbnail.rows * features.thumbnail.columns, 20_000, "pixels in its thumbnail")
        features.thumbnail.lightness()
    return features
