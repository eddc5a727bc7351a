"""What a session's folder offers to those who grade it."""

from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum
from pathlib import Path

from pydantic import AwareDatetime, BaseModel

from pipeline.session.roster import latest_roster, paper_lots, sheet_step
from rig.capture.journal import JOURNAL_NAME, Entry, Journal, read_journal
from rig.formats.config import validate


@dataclass(frozen=True)
class Sample:
    """One digitized bracket of one sheet. `repeat` counts brackets of the same, untouched sheet."""

    paper: str
    picture: str
    original: Path
    width_mm: float
    """The printed width of the original."""
    sheet: int
    repeat: int
    lab: Path
    """The Lab TIFF."""
    lab_sha256: str
    simulated: bool
    warnings: list[str]
    captured: datetime | None = None
    """When the bracket was shot, or copied from a card, with its time zone. A session always gives it."""
    lot: str | None = None
    lamp_drift: float | None = None
    """The relative change of the light around this capture, if it was beyond the rig's tolerance."""
    soft_focus: bool = False
    """Whether the capture is softer than the calibration was."""
    overruled: bool = False
    """Whether the operator accepted the sheet although a check doubted it."""


class Cause(StrEnum):
    """Why a sheet gave no sample."""

    REJECTED = "rejected"
    """The capture failed a check."""
    SKIPPED = "skipped"
    """The operator passed it over."""
    WITHDRAWN = "withdrawn"
    """A retake was asked for, and has not been made."""
    NOT_DIGITIZED = "not digitized"
    """It was shot, but has no Lab image by the profile that stands."""
    NOT_CAPTURED = "not captured"
    """The session has stopped, or is still running, before this sheet."""


@dataclass(frozen=True)
class MissingSheet:
    """A sheet that the plan asks for, and that gave no sample."""

    paper: str
    picture: str
    sheet: int
    cause: Cause
    reason: str
    """The cause in words, for people."""
    time: datetime
    """When that happened or, for a sheet that was never reached, when the session last did anything."""
    lot: str | None


@dataclass(frozen=True)
class SessionContents:
    """A session's digitized samples, and the sheets that gave none."""

    samples: list[Sample]
    missing: list[MissingSheet]


class LabRecord(BaseModel):
    """The data of a `lab` entry. The last three are the numbers of the entries that it was made from."""

    paper: str
    picture: str
    width_mm: float
    sheet: int
    repeat: int
    simulated: bool
    original: int
    bracket: int
    profile: int


def is_session(folder: Path) -> bool:
    return (Path(folder) / JOURNAL_NAME).is_file()


def lamp_drifts(journal: Journal) -> dict[int, float]:
    """For each flat or white after which the lamp drifted, the relative change."""
    return {
        entry.data["previous"]: entry.data["drift"]
        for entry in journal.all_done("flat", "white")
        if entry.data.get("drifted")
    }


def drift_note(drift: float) -> str:
    return f"the lamp changed by {drift:+.1%} at about this time"


def list_samples(folder: Path | str) -> list[Sample]:
    """The digitized samples in order of capture, without those that await a retake or a new profile.

    Raises `InputError` if the folder is no session, or its journal is damaged.
    """
    return _samples(read_journal(Path(folder)))


def read_session(folder: Path | str) -> SessionContents:
    """The samples, as `list_samples` gives them, and the sheets of the newest plan that gave none.

    Raises `InputError` if the folder is no session, or its journal is damaged.
    """
    journal = read_journal(Path(folder))
    samples, roster = _samples(journal), latest_roster(journal)
    present = {(sample.paper, sample.picture, sample.sheet) for sample in samples}
    missing = []
    for key in roster.each_sheet():
        if key not in present:
            cause, reason, entry = _why_missing(journal, sheet_step(*key))
            missing.append(MissingSheet(*key, cause, reason, _time(journal, entry), roster.lots[key[0]]))
    return SessionContents(samples, missing)


def _why_missing(journal: Journal, step: str) -> tuple[Cause, str, Entry]:
    bracket, lab = journal.latest("bracket", step), journal.latest("lab", step)
    if bracket is None:
        return Cause.NOT_CAPTURED, "the session has not come to it", journal.entries[-1]
    if bracket.status == "skipped":
        return Cause.SKIPPED, "the operator skipped it", bracket
    if bracket.status != "done":
        cause = Cause.REJECTED if bracket.status == "failed" else Cause.WITHDRAWN
        return cause, "; ".join(bracket.warnings), bracket
    if lab and lab.status == "failed" and lab.number > bracket.number:
        return Cause.NOT_DIGITIZED, "; ".join(lab.warnings), bracket
    return Cause.NOT_DIGITIZED, "it was shot, and the session has not digitized it yet", bracket


class _Stamps(BaseModel):
    entry: AwareDatetime
    run: AwareDatetime
    run_in_lab: AwareDatetime


def _time(journal: Journal, entry: Entry) -> datetime:
    """On the lab's clock, which its run noted at the start. An entry's own time is UTC."""
    earlier = map(journal.entry, range(entry.number, 0, -1))
    run = next((each for each in earlier if each.kind == "run"), entry)
    stamps = {"entry": entry.time, "run": run.time, "run_in_lab": run.data.get("started", run.time)}
    times = validate(_Stamps, stamps, journal.folder / JOURNAL_NAME)
    return times.run_in_lab + (times.entry - times.run)


def _samples(journal: Journal) -> list[Sample]:
    standing = {entry.number for entry in journal.all_done()}
    drifts, lots = lamp_drifts(journal), paper_lots(journal)
    # A bracket that was reinstated has a second entry, and was shot at the time of the first.
    first_entries = {e.files[0].path: e for e in reversed(journal.entries) if e.kind == "bracket" and e.files}
    samples = []
    for entry in journal.all_done("lab"):
        record = validate(LabRecord, entry.data, journal.folder / JOURNAL_NAME)
        if not {record.original, record.bracket, record.profile} <= standing:
            continue
        bracket = journal.entry(record.bracket)
        drift = drifts.get(bracket.data["flat"])
        warnings = bracket.warnings + entry.warnings + ([] if drift is None else [drift_note(drift)])
        sample = Sample(
            paper=record.paper,
            picture=record.picture,
            original=journal.folder / journal.entry(record.original).files[0].path,
            width_mm=record.width_mm,
            sheet=record.sheet,
            repeat=record.repeat,
            lab=journal.folder / entry.files[0].path,
            lab_sha256=entry.files[0].sha256,
            simulated=record.simulated,
            warnings=list(dict.fromkeys(warnings)),
            captured=_time(journal, first_entries[bracket.files[0].path] if bracket.files else bracket),
            lot=lots.get(record.paper),
            lamp_drift=drift,
            soft_focus=bool(entry.data.get("soft_focus")),
            overruled=bool(bracket.data.get("accepted")),
        )
        samples.append(((record.bracket, record.repeat), sample))
    return [sample for _, sample in sorted(samples, key=lambda pair: pair[0])]
