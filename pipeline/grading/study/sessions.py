"""A study's samples from session folders, with the sheets that those lack."""

import glob
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

from pipeline.grading.study.exclusion import Exclusions, has_wildcard
from pipeline.grading.study.listing import SOFT_FOCUS, Listing, SessionRecord, StudySample
from pipeline.grading.study.study_file import LoadedStudy
from pipeline.session.samples import Sample, drift_note, is_session, read_session
from rig.capture.journal import read_journal
from rig.errors import InputError
from rig.formats.files import is_clutter, natural_order
from rig.formats.tables import list_some
from rig.limits import MAX_STUDY_SAMPLES, check_growing

# Captures with no longer break than this are one sitting, and keep its date past midnight.
_LONGEST_BREAK = timedelta(hours=3)
_ADVICE = "Capture it with `printrig session` first."


def list_sessions(
    study: LoadedStudy, path: Path, listing: Listing, exclusions: Exclusions
) -> list[StudySample]:
    """`path` may have wildcards. One session that cannot be read does not stop the others."""
    samples: list[StudySample] = []
    for folder in _folders(study, path, listing, exclusions):
        try:
            samples += _from_session(folder, listing)
        except InputError as error:
            listing.faults.append(error)
        check_growing(len(samples), MAX_STUDY_SAMPLES, "samples")
    return samples


def _folders(study: LoadedStudy, path: Path, listing: Listing, exclusions: Exclusions) -> list[Path]:
    written = str(path.relative_to(study.folder) if path.is_relative_to(study.folder) else path)
    if path.exists() or not has_wildcard(written):
        if exclusions.leave_out(file=study.shown(path)):
            return []
        if not path.exists():
            raise InputError("does not exist", source=path, advice=_ADVICE)
        return [path]
    names = glob.glob(written.replace("\\", "/"), root_dir=study.folder, recursive=True)  # noqa: PTH207
    folders = [study.folder / name for name in sorted(names, key=natural_order)]
    folders = [folder for folder in folders if folder.is_dir() and not is_clutter(folder)]
    if not any(map(is_session, folders)):
        raise InputError("matches no session", source=path, advice=_ADVICE)
    folders = [folder for folder in folders if not exclusions.leave_out(file=study.shown(folder))]
    sessions = list(filter(is_session, folders))
    unseen = [
        study.shown(inner)
        for folder in folders
        if folder not in sessions
        for inner in (folder, *sorted(folder.glob("*/")))
        if (inner / "lab").is_dir() and inner not in sessions
    ]
    if unseen := [name for name in unseen if not exclusions.leave_out(file=name)]:
        listing.warnings.append(
            f"{written!r} leaves out {list_some(unseen)}: a session that lies deeper, or has lost its journal"
        )
    return sessions


def _from_session(folder: Path, listing: Listing) -> list[StudySample]:
    contents = read_session(folder)
    sheets: dict[tuple[str, str, int], Sample] = {}
    for each in contents.samples:
        sheets.setdefault((each.paper, each.picture, each.sheet), each)
    if not sheets and not contents.missing:
        raise InputError("has no digitized prints yet", source=folder)
    timed = [(_sample(each, folder), each.captured) for each in sheets.values()]
    # A sheet that was never shot belongs to the night of those that were, however late that was noted.
    last = max((time for _, time in timed if time), default=None)
    for lack in contents.missing:
        lapse = f"{lack.cause} ({lack.reason.rstrip('.')})" if lack.reason else str(lack.cause)
        sheet = StudySample(
            lack.paper, lack.picture, str(lack.sheet), folder, lot=lack.lot or "", lapse=lapse
        )
        timed.append((replace(sheet, session=folder), min(lack.time, last or lack.time)))
    moments = _moments(time for _, time in timed if time)
    listing.sessions[folder] = _record(folder)
    return [
        replace(sample, date=moments[time][0], sequence=moments[time][1]) if time else sample
        for sample, time in timed
    ]


def _sample(sample: Sample, folder: Path) -> StudySample:
    marks = [
        *([] if sample.lamp_drift is None else [drift_note(sample.lamp_drift)]),
        *([SOFT_FOCUS] if sample.soft_focus else []),
        *(["the operator accepted it against a check"] if sample.overruled else []),
    ]
    return StudySample(
        sample.paper,
        sample.picture,
        str(sample.sheet),
        sample.lab,
        sample.original,
        sample.width_mm,
        recorded_sha256=sample.lab_sha256,
        warnings=tuple(sample.warnings),
        lot=sample.lot or "",
        session=folder,
        marks=tuple(marks),
    )


def _moments(times: Iterable[datetime]) -> dict[datetime, tuple[str, int]]:
    """For each time: the date of its sitting, and the second at which the session began on that date."""
    moments: dict[datetime, tuple[str, int]] = {}
    starts: dict[str, int] = {}
    last, date = None, ""
    for time in sorted(times):
        if last is None or time - last > _LONGEST_BREAK:
            date = time.date().isoformat()
        moments[time], last = (date, starts.setdefault(date, int(time.timestamp()))), time
    return moments


def _record(folder: Path) -> SessionRecord:
    journal = read_journal(folder)
    accuracy, profiles = journal.done("accuracy", "accuracy"), journal.all_done("profile")
    is_verified = accuracy and accuracy.data.get("profile") in [profile.number for profile in profiles]
    return SessionRecord(
        {
            "session": folder.name,
            "delta_e00": accuracy.data.get("delta_e00") if accuracy and is_verified else None,
        },
        [f"{folder.name}: {text}" for entry in (*profiles, accuracy) if entry for text in entry.warnings],
    )
