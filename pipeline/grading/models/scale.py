"""What an index scales its attributes over, and the file that freezes it."""

from pathlib import Path

import numpy as np
from pydantic import BaseModel, ConfigDict

from pipeline.statistics.block_design import complete_table
from rig.formats.atomic import write_text
from rig.formats.config import validate
from rig.formats.files import read_bytes
from rig.formats.stored import Provenance, check_format, parse_json, to_json
from rig.limits import MAX_TEXT_BYTES

RANGES_NAME = "ranges.json"
FORMAT, VERSION = "printrig-ranges", 1

# A narrower range would stretch noise, or a difference that nobody sees, over the whole scale.
# The sheets' scatter must not set this floor: the same scatter tests the differences.
_LEAST_SPAN_SHARE = 0.15


class _Finite(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)


class Range(_Finite):
    """The values of an attribute, in its own unit, that an index scales to 0-1."""

    low: float
    high: float
    widened: bool = False
    basis: str = ""
    """How the attribute was measured. A range is void once that changes."""


class Offset(_Finite):
    value: float
    basis: str


class Scale(BaseModel):
    ranges: dict[str, dict[str, Range]] = {}
    """For each picture and attribute."""
    offsets: dict[str, Offset] = {}
    """What each picture adds to a grade. It is taken off, so that a paper may lack a picture."""
    provenance: Provenance | None = None

    def save(self, path: Path) -> None:
        write_text(path, to_json({"format": FORMAT, "version": VERSION} | self.model_dump()))


def load_scale(path: Path) -> Scale:
    document = parse_json(read_bytes(path, MAX_TEXT_BYTES), path)
    check_format(document, FORMAT, VERSION, path)
    return validate(Scale, document, path)


def ranges_over_papers(means: np.ndarray) -> list[Range | None]:
    """Each picture's range in a table of papers × pictures. An empty cell counts with an estimate."""
    ranges: list[Range | None] = []
    for column in complete_table(means).T:
        values = column[np.isfinite(column)]
        if not values.size:
            ranges.append(None)
            continue
        low, high = float(values.min()), float(values.max())
        added = max(_LEAST_SPAN_SHARE * abs(low + high) / 2 - (high - low), 0) / 2
        ranges.append(Range(low=low - added, high=high + added, widened=added > 0))
    return ranges
