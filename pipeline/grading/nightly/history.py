"""The record of every run and every sheet, and the baselines that drift is measured from."""

import json
import sqlite3
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from statistics import fmean
from typing import Any

from pipeline.grading.nightly.database import open_database, storable
from pipeline.grading.nightly.history_schema import FORMAT, SCHEMA, VERSION, upgrade
from pipeline.grading.nightly.newest_sheets import Batch, Capture, distinct
from pipeline.grading.nightly.refreshing import Measured
from pipeline.grading.results import Alert, PaperGrade
from pipeline.grading.study.dates import local_date
from rig.errors import InputError
from rig.formats.stored import Provenance, to_json

HISTORY_NAME = "history.sqlite"

Bases = Mapping[tuple[str, str], str]
"""For each picture and metric, how it is measured in this run."""


class History:
    """All that a run adds is one transaction, which `commit` ends."""

    def __init__(self, connection: sqlite3.Connection, provenance: Provenance) -> None:
        self._connection = connection
        row = provenance.created, to_json(provenance, indent=None)
        self.run = connection.execute("INSERT INTO runs VALUES (NULL, ?, ?)", row).lastrowid or 0
        self._dates = {
            run: local_date(time) for run, time in connection.execute("SELECT run, time FROM runs")
        }

    def capture(self, result: Measured, file: str) -> Capture:
        """A sheet whose source gives no date takes that of the run that first saw its content."""
        sample, sha256 = result.sample, result.hashes.get("test", "")
        run = self._first_run(sha256) if sha256 else 0
        uncertainties = {name: details.get("uncertainty") for name, details in result.details.items()}
        return Capture(
            paper=sample.paper,
            picture=sample.picture,
            date=sample.date or self._dates.get(run, ""),
            is_dated=bool(sample.date),
            sequence=sample.sequence if sample.date else run,
            lot=sample.lot,
            sha256=sha256,
            file=file,
            values=dict(result.values),
            uncertainties={name: u for name, u in uncertainties.items() if isinstance(u, int | float)},
            first_run=run,
            result=result,
        )

    def _first_run(self, sha256: str) -> int:
        self._connection.execute("INSERT OR IGNORE INTO sheets VALUES (?, ?)", (sha256, self.run))
        return self._connection.execute(
            "SELECT first_run FROM sheets WHERE sha256 = ?", (sha256,)
        ).fetchone()[0]

    def add_captures(self, listed: Sequence[Capture], bases: Bases) -> list[Capture]:
        """Gives the earlier sheets of these papers that are not listed, with their values on these bases.

        The listing corrects the record: a sheet that was relabelled, redated or digitized again stands once.
        """
        rows = {_row(each) for each in listed if each.values}
        contents = {each.sha256 for each in listed if each.values}
        occasions = {(storable(each.paper), *each.moment) for each in listed if each.is_dated}
        arrivals = {(storable(each.paper), storable(each.picture), each.first_run) for each in listed}
        names = {storable(name): name for each in listed for name in (each.paper, each.picture)}
        earlier, outdated = [], []
        for stored in self._connection.execute("SELECT rowid, * FROM captures").fetchall():
            number, paper, picture, date, is_dated, sequence, lot, sha256, file, text, first_run = stored
            if stored[1:] in rows:
                rows.remove(stored[1:])
            elif (
                sha256 in contents
                or (is_dated and (paper, date, sequence) in occasions)
                or (not sha256 and (paper, picture, sequence) in arrivals)
            ):
                outdated.append((number,))
            elif paper in names and picture in names:
                capture = Capture(
                    names[paper], names[picture], date, is_dated, sequence, lot, sha256, file, {}
                )
                capture.first_run = first_run
                earlier.append(_with_readings(capture, json.loads(text), bases))
        self._connection.executemany("DELETE FROM captures WHERE rowid = ?", outdated)
        self._connection.executemany(
            "INSERT INTO captures VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", sorted(rows)
        )
        return [each for each in earlier if each.values]

    def add_readings(
        self, batches: Mapping[str, Sequence[Batch]], bases: Bases, *, as_baseline: bool
    ) -> None:
        """A reading is the mean of the newest sheets, undiluted by old ones. The oldest give the baseline."""
        known = set(self._connection.execute("SELECT DISTINCT paper, picture FROM baselines"))
        readings, first = [], []
        for paper, own in batches.items():
            readings += self._readings(paper, own[::-1], bases)
            pictures = {sheet.picture for batch in own for sheet in batch.sheets}
            if any((storable(paper), storable(picture)) not in known for picture in pictures):
                first += [row for row in self._readings(paper, own, bases) if row[1:3] not in known]
            if as_baseline and own:
                row = self.run, storable(paper), own[-1].date, own[-1].sequence
                self._connection.execute("INSERT INTO acceptances VALUES (?, ?, ?, ?)", row)
        self._connection.executemany("INSERT INTO readings VALUES (?, ?, ?, ?, ?, ?)", readings)
        conflict = "REPLACE" if as_baseline else "IGNORE"
        self._connection.executemany(
            f"INSERT OR {conflict} INTO baselines VALUES (?, ?, ?, ?, ?, ?)", first + readings
        )

    def _readings(self, paper: str, batches: Sequence[Batch], bases: Bases) -> list[tuple[Any, ...]]:
        """Each picture and metric from the first of these batches that has it."""
        found: dict[tuple[str, str], list[float]] = {}
        for batch in batches:
            values = defaultdict(list)
            for sheet in distinct(batch.sheets):
                for metric, value in sheet.values.items():
                    values[sheet.picture, metric].append(value)
            found = values | found
        stored = storable(paper)
        return [
            (self.run, stored, storable(picture), metric, bases[picture, metric], fmean(values))
            for (picture, metric), values in found.items()
        ]

    def baselines(self, bases: Bases) -> dict[tuple[str, str], dict[str, float]]:
        """For each stored name of a paper and a picture."""
        current = {(storable(picture), metric, basis) for (picture, metric), basis in bases.items()}
        found: dict[tuple[str, str], dict[str, float]] = defaultdict(dict)
        for _, paper, picture, metric, basis, value in self._connection.execute("SELECT * FROM baselines"):
            if (picture, metric, basis) in current:
                found[paper, picture][metric] = value
        return found

    def acceptances(self) -> dict[str, list[tuple[str, int]]]:
        """For each paper's stored name, the moments of the sheets that were made its baseline."""
        found = defaultdict(list)
        for paper, date, sequence in self._connection.execute(
            "SELECT paper, date, sequence FROM acceptances"
        ):
            found[paper].append((date, sequence))
        return found

    def restarted(self) -> list[str]:
        """Metrics whose baselines this run began anew, because they are measured in another way."""
        query = """SELECT DISTINCT metric FROM baselines GROUP BY paper, picture, metric
                   HAVING MAX(run) = ? AND COUNT(*) > 1 ORDER BY metric"""
        return [metric for (metric,) in self._connection.execute(query, (self.run,))]

    def absent(self, papers: Iterable[str]) -> list[str]:
        """The papers that had a grade in the run before, and are not among these."""
        listed = set(map(storable, papers))
        query = "SELECT paper FROM grades WHERE run = ? AND grade IS NOT NULL"
        return [paper for (paper,) in self._connection.execute(query, (self.run - 1,)) if paper not in listed]

    def commit(self, papers: Sequence[PaperGrade], alerts: Sequence[Alert]) -> None:
        self._connection.executemany(
            "INSERT INTO grades VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
            [
                (self.run, storable(p.paper), p.rank, p.grade, p.low, p.high, p.verdict, p.date)
                for p in papers
            ],
        )
        self._connection.executemany(
            "INSERT INTO alerts VALUES (?, ?, ?, ?, ?, ?, ?)",
            [
                (self.run, storable(a.paper), a.quantity, a.change, a.limit, a.kind, storable(a.message))
                for a in alerts
            ],
        )
        self._connection.commit()


def _row(capture: Capture) -> tuple[Any, ...]:
    bases = capture.result.bases if capture.result else {}
    readings = {
        name: (bases[name], value, capture.uncertainties.get(name)) for name, value in capture.values.items()
    }
    return (
        storable(capture.paper),
        storable(capture.picture),
        capture.date,
        capture.is_dated,
        capture.sequence,
        storable(capture.lot),
        capture.sha256,
        storable(capture.file),
        json.dumps(readings, separators=(",", ":")),
        capture.first_run,
    )


def _with_readings(capture: Capture, readings: Mapping[str, Sequence[Any]], bases: Bases) -> Capture:
    for name, (basis, value, uncertainty) in readings.items():
        if bases.get((capture.picture, name)) == basis:
            capture.values[name] = value
            if uncertainty is not None:
                capture.uncertainties[name] = uncertainty
    return capture


@contextmanager
def open_history(folder: Path, *, may_upgrade: bool = True) -> Iterator[sqlite3.Connection]:
    advice = "Restore it from a backup, or move it away to start a new history."
    with open_database(
        folder / HISTORY_NAME,
        FORMAT,
        VERSION,
        SCHEMA,
        advice=advice,
        upgrade=upgrade if may_upgrade else None,
    ) as connection:
        yield connection


def read_grades(folder: Path | str) -> list[dict[str, Any]]:
    """Each run's grades as they were reported. It changes nothing in `folder`.

    A row has `run`, `time`, `paper`, `rank`, `grade`, `low` and `high`, and, unless the history is of format
    version 1, the `verdict` and the `date` of the paper's newest sheets. What is not known is None.

    Raises `InputError` if the folder has no history.
    """
    if not Path(folder, HISTORY_NAME).is_file():
        raise InputError(f"has no {HISTORY_NAME}", source=folder)
    with open_history(Path(folder), may_upgrade=False) as connection:
        connection.row_factory = sqlite3.Row
        query = "SELECT * FROM (SELECT run, time FROM runs) JOIN grades USING (run) ORDER BY grades.rowid"
        return [dict(row) for row in connection.execute(query)]
