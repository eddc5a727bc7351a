"""The largest inputs that printrig accepts. Readers check them before they allocate."""

from os import PathLike

from rig.errors import InputError

MAX_PIXELS = 250_000_000
MAX_RAW_BYTES = 2047 * 2**20
"""Just under the 2 GiB that LibRaw opens."""
MAX_FRAMES = 64
MAX_CHART_SIDE = 128
"""Rows in a chart, and likewise columns."""
MAX_TRAINING_PATCHES = 20_000
MAX_PROFILE_BYTES = 256 * 2**20
"""Unpacked."""
MAX_TEXT_BYTES = 64 * 2**20
MAX_ROWS = 200_000
MAX_COLUMNS = 10_000
MAX_CELLS = 5_000_000
MAX_WORKBOOK_BYTES = 64 * 2**20
MAX_XML_ELEMENTS = 2_000_000
MAX_XML_DEPTH = 64
MAX_WAVELENGTHS = 10_000
MAX_YAML_BYTES = 2 * 2**20
MAX_YAML_DEPTH = 32
MAX_YAML_ALIASES = 1_000
MAX_YAML_VALUES = 200_000
MAX_SESSION_BRACKETS = 10_000
"""Papers × pictures × sheets × repeats in one plan."""
MAX_JOURNAL_BYTES = 2**30
"""A session's journal."""
MAX_STUDY_SAMPLES = 50_000
"""Prints in one study."""
MAX_STUDY_PAPERS = 1_000
"""Papers in one study, and likewise pictures. Every two papers are compared."""


def check_limit(count: int, limit: int, what: str, source: str | PathLike[str] | None = None) -> None:
    if count > limit:
        raise InputError(f"has {count:,} {what}, and the limit is {limit:,}", source=source)


def check_growing(count_so_far: int, limit: int, what: str) -> None:
    """For a reader that stops at the limit, and so never learns the whole count."""
    if count_so_far > limit:
        raise InputError(f"has more than {limit:,} {what}, which is the limit")
