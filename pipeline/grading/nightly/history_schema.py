"""The tables of the history, and the way from format version 1 to 2."""

import json
import sqlite3
from itertools import groupby

from pipeline.grading.study.dates import local_date

FORMAT, VERSION = "printrig-history", 2

_VERSION_1 = """
CREATE TABLE runs (run INTEGER PRIMARY KEY, time TEXT NOT NULL, provenance TEXT NOT NULL);
CREATE TABLE grades (run INTEGER NOT NULL, paper TEXT NOT NULL, rank INTEGER,
                     grade REAL, low REAL, high REAL);
CREATE TABLE alerts (run INTEGER NOT NULL, paper TEXT NOT NULL, quantity TEXT NOT NULL,
                     change REAL, allowed REAL);
CREATE TABLE sheets (sha256 TEXT PRIMARY KEY, first_run INTEGER NOT NULL);
CREATE TABLE readings (run INTEGER, paper TEXT, picture TEXT, metric TEXT, basis TEXT, value REAL NOT NULL,
                       PRIMARY KEY (run, paper, picture, metric));
CREATE TABLE baselines (run INTEGER, paper TEXT, picture TEXT, metric TEXT, basis TEXT, value REAL NOT NULL,
                        PRIMARY KEY (paper, picture, metric, basis));
"""
_ADDED_IN_2 = """
ALTER TABLE grades ADD COLUMN verdict TEXT;
ALTER TABLE grades ADD COLUMN date TEXT;
ALTER TABLE alerts ADD COLUMN kind TEXT;
ALTER TABLE alerts ADD COLUMN message TEXT;
CREATE TABLE captures (paper TEXT NOT NULL, picture TEXT NOT NULL, date TEXT NOT NULL,
                       is_dated INTEGER NOT NULL, sequence INTEGER NOT NULL, lot TEXT NOT NULL,
                       sha256 TEXT NOT NULL, file TEXT NOT NULL, readings TEXT NOT NULL,
                       first_run INTEGER NOT NULL);
CREATE TABLE acceptances (run INTEGER NOT NULL, paper TEXT NOT NULL, date TEXT NOT NULL,
                          sequence INTEGER NOT NULL);
"""
SCHEMA = _VERSION_1 + _ADDED_IN_2

# A baseline that is younger than the first reading on its basis was set by `--accept`.
_ACCEPTED = """
SELECT DISTINCT baselines.run, paper FROM baselines
JOIN (SELECT MIN(run) AS first, paper, picture, metric, basis FROM readings GROUP BY 2, 3, 4, 5)
    USING (paper, picture, metric, basis)
WHERE first < baselines.run
"""
_END_OF_DATE = 2**62

_Readings = dict[str, tuple[str, float, None]]
"""For each metric: its basis, its value, and no uncertainty."""


def upgrade(connection: sqlite3.Connection) -> None:
    """Adds to a history of version 1, and changes none of its rows. The caller holds the transaction."""
    for statement in _ADDED_IN_2.split(";"):
        connection.execute(statement)  # `executescript` would commit.
    dates = {run: local_date(time) for run, time in connection.execute("SELECT run, time FROM runs")}
    accepted = [(run, paper, dates[run], _END_OF_DATE) for run, paper in connection.execute(_ACCEPTED)]
    connection.executemany("INSERT INTO acceptances VALUES (?, ?, ?, ?)", accepted)
    _add_captures(connection, dates)


def _differ(before: _Readings, after: _Readings) -> bool:
    shared = [(before[name], after[name]) for name in before.keys() & after.keys()]
    return any(old[0] == new[0] and old[1] != new[1] for old, new in shared)


def _add_captures(connection: sqlite3.Connection, dates: dict[int, str]) -> None:
    """Version 1 repeats a reading in every run. It stands for new sheets where a value has changed."""
    had_new_sheets = {run for (run,) in connection.execute("SELECT DISTINCT first_run FROM sheets")}
    query = "SELECT paper, picture, run, metric, basis, value FROM readings ORDER BY 1, 2, 3"
    captures: list[tuple[str, str, int, _Readings]] = []
    for (paper, picture, run), rows in groupby(connection.execute(query), key=lambda row: row[:3]):
        readings = {metric: (basis, value, None) for *_, metric, basis, value in rows}
        before = captures[-1][3] if captures and captures[-1][:2] == (paper, picture) else None
        if before is None or (run in had_new_sheets and _differ(before, readings)):
            captures.append((paper, picture, run, readings))
        else:
            before |= readings
    connection.executemany(
        "INSERT INTO captures VALUES (?, ?, ?, 0, ?, '', '', '', ?, ?)",
        [
            (paper, picture, dates[run], run, json.dumps(readings), run)
            for paper, picture, run, readings in captures
        ],
    )
