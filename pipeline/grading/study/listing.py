"""What a study's sources offer, before anything is measured."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rig.errors import InputError

SOFT_FOCUS = "the focus is softer than at calibration"


@dataclass(frozen=True)
class StudySample:
    """One sheet of one paper, with one picture on it."""

    paper: str
    picture: str
    sheet: str
    path: Path
    original: Path | None = None
    width_mm: float | None = None
    profile: Path | None = None
    flat: Path | None = None
    recorded_sha256: str = ""
    """What a session's journal says that the file holds."""
    warnings: tuple[str, ...] = ()
    date: str = ""
    """Of its capture, as YYYY-MM-DD. Empty if its source gives none."""
    lot: str = ""
    session: Path | None = None
    sequence: int = 0
    """Orders the sessions of one date. It is 0 for a sample of no session."""
    marks: tuple[str, ...] = ()
    """Why its session, or the file itself, doubts the capture."""
    lapse: str = ""
    """Why its session has no image of it."""


@dataclass
class SessionRecord:
    verification: dict[str, Any]
    """The session's name, and its ΔE00 on the verification chart or None."""
    warnings: list[str]


@dataclass
class Listing:
    samples: list[StudySample] = field(default_factory=list)
    lapses: list[StudySample] = field(default_factory=list)
    """Sheets that a session should have digitized, and did not."""
    sessions: dict[Path, SessionRecord] = field(default_factory=dict)
    faults: list[InputError] = field(default_factory=list)
    """Sources and rows that gave no sample."""
    warnings: list[str] = field(default_factory=list)
