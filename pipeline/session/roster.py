"""The sheets that a session was asked for: their steps' names, and their lots."""

import hashlib
import re
from collections.abc import Iterator

from pydantic import BaseModel

from rig.capture.journal import JOURNAL_NAME, Journal
from rig.errors import blame
from rig.formats.config import validate
from rig.formats.yaml_tree import parse_yaml


def slug(text: str) -> str:
    """A user's name as part of a file name. Names that differ, even in letter case only, stay different."""
    plain = re.sub(r"[^a-z0-9]+", "-", text.lower()).strip("-")[:32]
    mark = hashlib.sha256(text.encode("utf-8", "backslashreplace")).hexdigest()[:6]
    return plain if plain == text else f"{plain or 'x'}-{mark}"


def sheet_step(paper: str, picture: str, sheet: int) -> str:
    return f"{slug(paper)}_{slug(picture)}_{sheet}"


class Roster(BaseModel):
    """What one run's plan asked for."""

    lots: dict[str, str | None] = {}
    """Every paper, with its lot if it has one."""
    pictures: list[str] = []
    sheets: int = 1

    def each_sheet(self) -> Iterator[tuple[str, str, int]]:
        for paper in self.lots:
            for picture in self.pictures:
                for sheet in range(1, self.sheets + 1):
                    yield paper, picture, sheet


class _PlanText(BaseModel):
    """Only the keys that name the sheets, since the files that a plan names may be long gone."""

    papers: list[str] = []
    pictures: dict[str, object] = {}
    sheets: int = 1


def latest_roster(journal: Journal) -> Roster:
    """The roster of the newest run. Raises InputError if the run's entry is not what a session writes."""
    run, path = journal.latest("run", "run"), journal.folder / JOURNAL_NAME
    if run is None:
        return Roster()
    if "roster" in run.data:
        return validate(Roster, run.data["roster"], path)
    with blame(path):
        plan = validate(_PlanText, parse_yaml(str(run.data.get("plan", ""))), path)
    return Roster(lots=dict.fromkeys(plan.papers), pictures=list(plan.pictures), sheets=plan.sheets)


def paper_lots(journal: Journal) -> dict[str, str | None]:
    """Each paper's lot, by the newest run that named the paper."""
    lots: dict[str, str | None] = {}
    for entry in journal.entries:
        if entry.kind == "run" and "roster" in entry.data:
            lots |= validate(Roster, entry.data["roster"], journal.folder / JOURNAL_NAME).lots
    return lots
