"""Scores to set against ratings: from printrig's output, from a table, or from the rated images."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from pydantic import AliasChoices, BaseModel, Field

from pipeline.grading import results
from pipeline.metrics.registry import find_metrics
from pipeline.metrics.settings import Settings
from pipeline.ratings.rating_tables import (
    CONTENT_COLUMNS,
    FILE_COLUMNS,
    PAPER_COLUMNS,
    Rating,
    labels_of,
    numeric_columns,
)
from pipeline.workers.local import run_locally
from pipeline.workers.task import Task
from rig.errors import InputError
from rig.formats.config import path_beside, validate
from rig.formats.files import open_input
from rig.formats.stored import check_format, file_sha256, parse_json
from rig.formats.tables import Table, read_table
from rig.formats.text import read_text
from rig.progress import Progress

_BOOKKEEPING = ("rank", "low", "high", "tied_with_ranks", "pictures", "sheets", "sheet", "id")
_NIGHTLY_NOTES = ("date", "lot", "verdict", "reasons", "losses")
_TIMEOUT_S = 1800


@dataclass(frozen=True)
class Scored:
    paper: str
    content: str
    file: str
    values: dict[str, float]
    details: dict[str, Any] = field(default_factory=dict)


@dataclass
class Scores:
    rows: list[Scored] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)


class _Result(BaseModel):
    """A sample of `evaluate`, or a test of `measure` or `cameras`."""

    paper: str | None = Field(None, validation_alias=AliasChoices("paper", "camera"))
    picture: str | None = Field(None, validation_alias=AliasChoices("picture", "scene"))
    file: str = Field("", validation_alias=AliasChoices("file", "test"))
    metrics: dict[str, float | None]
    details: dict[str, Any] = {}
    grade: float | None = None
    index: float | None = None


class _Document(BaseModel):
    samples: list[_Result] = []
    results: list[_Result] = []


def read_scores(path: Path) -> Scores:
    with open_input(path) as stream:
        # A shell may have saved the JSON as UTF-16.
        is_json = stream.read(256).lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{")
    if not is_json:
        table = read_table(path, expect=(*PAPER_COLUMNS, *FILE_COLUMNS))
        labels = {
            table.column(*PAPER_COLUMNS, *FILE_COLUMNS),
            *map(table.find, (*_BOOKKEEPING, *_NIGHTLY_NOTES, *CONTENT_COLUMNS)),
        }
        return Scores(table_scores(table, numeric_columns(table, labels)), table.warnings)
    document = parse_json(read_text(path), path)
    if "results" not in document:
        check_format(document, results.FORMAT, results.VERSION, path)
    parsed, rows = validate(_Document, document, path), []
    for each in parsed.samples + parsed.results:
        values = each.metrics | {"grade": each.grade, "index": each.index}
        known = {name: value for name, value in values.items() if value is not None}
        rows.append(Scored(each.paper or "", each.picture or "", each.file, known, each.details))
    return Scores(rows)


def table_scores(table: Table, columns: Sequence[int]) -> list[Scored]:
    numbers = {table.header[column]: table.numbers(column, allow_blank=True).tolist() for column in columns}
    labels = zip(
        *(labels_of(table, names) for names in (PAPER_COLUMNS, CONTENT_COLUMNS, FILE_COLUMNS)), strict=True
    )
    return [
        Scored(
            paper,
            content,
            file,
            {name: values[row] for name, values in numbers.items() if values[row] == values[row]},
        )
        for row, (paper, content, file) in enumerate(labels)
    ]


def measure_scores(
    ratings: Sequence[Rating], folder: Path, metrics: Sequence[str], settings: Settings, progress: Progress
) -> Scores:
    """One row for each rating, in order. An image that cannot be measured has no values."""
    wanted = find_metrics(metrics)
    scores = Scores([Scored(rating.item, rating.content, rating.file, {}) for rating in ratings])
    tasks, places = [], []
    for place, rating in sorted(enumerate(ratings), key=lambda pair: pair[1].reference):
        try:
            if not rating.reference and any(metric.needs != "nothing" for metric in wanted):
                raise InputError("has no `reference` to be measured against", source=rating.file)
            names = {"test": rating.file, "original": rating.reference or rating.file}
            paths = {role: path_beside(folder, name).absolute() for role, name in names.items()}
            hashes = {role: file_sha256(path) for role, path in paths.items()}
        except InputError as error:
            scores.failures.append(str(error))
            continue
        texts = {role: str(path) for role, path in paths.items()}
        tasks.append(Task(texts, hashes, asdict(settings), [metric.name for metric in wanted]))
        places.append(place)
    if not tasks:
        raise InputError(f"none of its images can be measured. {scores.failures[0]}")
    with closing(run_locally(tasks, workers=None, timeout_s=_TIMEOUT_S)) as outcomes:
        for done, (index, outcome) in enumerate(outcomes, 1):
            _keep(scores, scores.rows[places[index]], outcome.scores)
            progress("Measuring", done, len(tasks))
    scores.failures.sort()
    scores.warnings.sort()
    return scores


def _keep(scores: Scores, row: Scored, measured: dict[str, dict[str, Any]]) -> None:
    for name, score in measured.items():
        if "failure" in score:
            scores.failures.append(f"{row.file}: no {name}: {score['failure']}")
        else:
            row.values[name], row.details[name] = score["value"], score["details"]
            scores.warnings += [f"one or more images: {text}" for text in score["warnings"]]
