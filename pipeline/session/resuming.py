"""Squares the journal with the plan and the files as they are now, before a run starts."""

from collections.abc import Sequence
from fnmatch import fnmatchcase

from pipeline.session.conduct import Conductor
from pipeline.session.roster import paper_lots
from rig.capture.journal import Entry, Journal
from rig.errors import InputError

_CAPTURES = ("bracket", "reading")
_LONGEST_LISTING = 12


def listing(entries: Sequence[Entry]) -> str:
    names = [entry.name for entry in entries]
    return ", ".join(names) if len(names) <= _LONGEST_LISTING else f"{names[0]} to {names[-1]}"


def take_stock(conductor: Conductor, retake: Sequence[str]) -> None:
    _reinstate(conductor)
    _withdraw(conductor.journal, retake)
    _check_files(conductor)
    _compare_with_plan(conductor)
    _compare_lots(conductor)


def _reinstate(conductor: Conductor) -> None:
    """A slip in the plan or a mislaid file has a sheet asked for again, and then skipped or failed.

    Once the plan or the file is back, so is the bracket: the print itself may be long gone.
    """
    journal = conductor.journal
    last = {e.name: e for e in journal.entries if e.kind == "bracket" and e.status in ("done", "withdrawn")}
    for subject in conductor.job.photographed:
        entry = last.get(subject.name)
        if entry is None or entry.status != "done" or journal.done("bracket", entry.name):
            continue
        if entry.basis == subject.basis and not journal.damage(entry):
            files = [journal.folder / file.path for file in entry.files]
            journal.add(
                "bracket",
                entry.name,
                basis=entry.basis,
                files=files,
                data=entry.data,
                warnings=entry.warnings,
            )


def _withdraw(journal: Journal, patterns: Sequence[str]) -> None:
    # Steps that are withdrawn already count, so that a broken-off retake can be given again.
    names = {entry.name for entry in journal.entries if entry.kind in _CAPTURES}
    for pattern in patterns:
        if not any(fnmatchcase(name, pattern) for name in names):
            raise InputError(
                f"has no captured step {pattern!r} to retake",
                source=journal.folder,
                advice="Name a chart, its patches or a sheet, as --dry-run lists them. "
                "A retake brings a new flat or white with it.",
            )
    for entry in journal.all_done(*_CAPTURES):
        if any(fnmatchcase(entry.name, pattern) for pattern in patterns):
            journal.withdraw(entry, "a retake was asked for")


def _check_files(conductor: Conductor) -> None:
    """A step whose files have gone or changed is done again, and so is a bracket whose flat has."""
    orphans = []
    for entry in conductor.journal.all_done():
        if damage := conductor.journal.damage(entry):
            conductor.warn(f"{damage}, so {entry.name} no longer counts")
        elif entry.data.get("flat") in conductor.unusable:
            orphans.append(entry)
        else:
            continue
        conductor.unusable.add(entry.number)
    if orphans:
        conductor.warn(f"{listing(orphans)}: to be shot again, unless the flat's files are put back")


def _compare_with_plan(conductor: Conductor) -> None:
    bases = {subject.name: subject.basis for subject in conductor.job.photographed}
    brackets = conductor.journal.all_done("bracket")
    if changed := [entry for entry in brackets if bases.get(entry.name, entry.basis) != entry.basis]:
        conductor.warn(
            f"{listing(changed)}: to be shot again, because the chart, or the original, its width_mm or "
            "repeats, has changed. If that was not meant, stop and put it back"
        )
    digitized = {entry.data["bracket"] for entry in conductor.journal.all_done("lab")}
    if dropped := [entry for entry in brackets if entry.name not in bases and entry.number in digitized]:
        conductor.warn(
            f"{listing(dropped)}: no longer in the plan, but still among the session's samples. "
            "To leave them out, name them with --retake"
        )


def _compare_lots(conductor: Conductor) -> None:
    """A mistyped lot can be mended, but a new lot in an old folder would only rename the old sheets."""
    earlier, job = paper_lots(conductor.journal), conductor.job
    for paper in dict.fromkeys(
        sheet.paper for sheet in job.sheets if conductor.standing("bracket", sheet.name)
    ):
        if (before := earlier.get(paper)) not in (None, lot := job.plan.lot_of(paper)):
            conductor.warn(
                f"{paper}: its sheets were captured as lot {before}, and count as "
                f"{f'lot {lot}' if lot else 'no lot'} from here on. New sheets need a new folder"
            )
