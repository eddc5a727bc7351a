"""Pairs each rating with its scores."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from pipeline.grading.study.names import name_key
from pipeline.metrics.registry import PRINT_ATTRIBUTES
from pipeline.metrics.settings import Settings
from pipeline.ratings.rating_tables import Rating, Ratings, is_about_ratings, numeric_columns, read_ratings
from pipeline.ratings.score_tables import Scored, Scores, measure_scores, read_scores, table_scores
from pipeline.statistics.block_design import Cells, compare_in_blocks
from rig.errors import InputError, blame
from rig.formats.stored import Provenance
from rig.formats.tables import list_some
from rig.progress import Progress, no_progress


@dataclass(frozen=True)
class Rated:
    """One entry for each rated item and content. NaN stands for what is not known."""

    rating_name: str
    items: np.ndarray
    contents: np.ndarray
    ratings: np.ndarray
    deviations: np.ndarray
    """The observers' standard deviation for each rating, and `observers` their number."""
    observers: np.ndarray
    scores: dict[str, np.ndarray]
    """For each metric's name, a score for each rating."""
    details: list[list[dict[str, Any]]]
    """The metrics' details, for each print that the entry's scores average."""
    provenance: Provenance
    warnings: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)

    def take(self, kept: np.ndarray) -> "Rated":
        """The entries that a mask keeps."""
        arrays = {
            name: getattr(self, name)[kept]
            for name in ("items", "contents", "ratings", "deviations", "observers")
        }
        details = [each for each, is_kept in zip(self.details, kept, strict=True) if is_kept]
        return replace(
            self, **arrays, scores={name: v[kept] for name, v in self.scores.items()}, details=details
        )


def load_rated(
    ratings_path: Path | str,
    score_paths: Sequence[Path | str] = (),
    *,
    metrics: Sequence[str] = (),
    rating: str | None = None,
    observers: Sequence[str] = (),
    where: Mapping[str, str] | None = None,
    settings: Settings | None = None,
    progress: Progress = no_progress,
) -> Rated:
    """Reads a table of ratings, and pairs each rated item with its metrics' scores.

    Without `score_paths`, the scores are columns of the ratings table, or are measured from its images.
    `metrics` chooses among them, `rating` names the column of ratings, `observers` names single observers'
    columns, and `where` keeps the rows with these values in these columns.

    Returns ratings and scores on their own scales. Raises `InputError` if a file cannot be read, or there are
    no scores to set against the ratings.

    >>> from rig.formats.files import builtin_config
    >>> examples = builtin_config("examples")
    >>> rated = load_rated(examples / "asikainen-ratings.csv", [examples / "asikainen-attributes.csv"])
    >>> len(rated.ratings)
    21
    """
    paths = [Path(path) for path in (ratings_path, *score_paths)]
    ratings = read_ratings(paths[0], rating=rating, observers=observers, where=where)
    with blame(paths[0]):
        if score_paths:
            files = [read_scores(path) for path in paths[1:]]
            scores = Scores(
                [row for each in files for row in each.rows], [w for each in files for w in each.warnings]
            )
            entries, matches = _match(ratings.entries, scores)
        else:
            scores = _own_scores(ratings, paths[0].parent, metrics, settings or Settings(), progress)
            entries, matches = ratings.entries, [[row] for row in scores.rows]
        if not (names := _chosen(metrics, [row for rows in matches for row in rows], scores.failures)):
            raise InputError(
                "has no scores to set against its ratings", advice="Name a file of scores, or --metric."
            )
    means, deviations, counts = np.array([(each.mean, each.deviation, each.observers) for each in entries]).T
    return Rated(
        ratings.name,
        _one_spelling([entry.item for entry in entries]),
        _one_spelling([entry.content for entry in entries]),
        means,
        deviations,
        counts,
        {name: _means(matches, name) for name in names},
        [[row.details for row in rows] for rows in matches],
        Provenance.of(paths, settings={"rating": ratings.name, "where": dict(where or {})}),
        list(dict.fromkeys(ratings.warnings + scores.warnings)),
        scores.failures,
    )


def _one_spelling(names: list[str]) -> np.ndarray:
    spellings: dict[str, str] = {}
    return np.array([spellings.setdefault(name_key(name), name) for name in names])


def _own_scores(
    ratings: Ratings, folder: Path, metrics: Sequence[str], settings: Settings, progress: Progress
) -> Scores:
    table, entries = ratings.table, ratings.entries
    if not entries:
        raise InputError("has no ratings")
    found = {name: table.find(name) for name in metrics}
    columns = [column for column in found.values() if column is not None and column not in ratings.used]
    unmeasured = [name for name, column in found.items() if column not in columns]
    if not metrics and entries[0].file and entries[0].reference:
        unmeasured = list(PRINT_ATTRIBUTES)
    elif not metrics:
        columns = numeric_columns(table, ratings.used)
    listed = table_scores(table, columns)
    if not unmeasured:
        return Scores([listed[entry.row] for entry in entries])
    if not all(entry.file for entry in entries):
        raise InputError(
            f"has no column of {list_some(unmeasured)}, and no `test` images to measure",
            advice="Name a file of scores.",
        )
    scores = measure_scores(entries, folder, unmeasured, settings, progress)
    for entry, row in zip(entries, scores.rows, strict=True):
        row.values.update(listed[entry.row].values)
    return scores


def _chosen(metrics: Sequence[str], rows: Sequence[Scored], failures: list[str]) -> list[str]:
    def key(name: str) -> str:
        return name_key(name.replace("_", " ").replace("-", " "))

    present = {key(name): name for row in rows for name in row.values}
    if absent := [name for name in metrics if key(name) not in present]:
        advice = failures[0] if failures else f"There are {list_some(list(present.values()), 30)}."
        raise InputError(f"no rated item has a score of {list_some(absent)}", advice=advice)
    if metrics:
        return list(dict.fromkeys(present[key(name)] for name in metrics))
    return [name for name in present.values() if not is_about_ratings(name)]


def _path(name: str) -> PurePosixPath:
    return PurePosixPath(name.replace("\\", "/"))


_WAYS: tuple[tuple[Callable[[Rating], str], Callable[[Scored], str]], ...] = (
    (lambda rating: rating.file or rating.item, lambda row: row.file),
    (lambda rating: rating.item, lambda row: row.paper),
    (lambda rating: _path(rating.file or rating.item).name, lambda row: _path(row.file).name),
    (lambda rating: _path(rating.file).stem or rating.item, lambda row: _path(row.file).stem or row.paper),
)


def _match(ratings: list[Rating], scores: Scores) -> tuple[list[Rating], list[list[Scored]]]:
    """By file, by paper, by file name or by its stem: whichever pairs the most ratings."""
    matches = max(
        (_matches_by(ratings, scores.rows, *way) for way in _WAYS), key=lambda each: sum(map(bool, each))
    )
    if not any(matches):
        rated = list_some([" / ".join(filter(None, (each.item, each.content))) for each in ratings], 3)
        scored = list_some(
            [" / ".join(filter(None, (each.paper or each.file, each.content))) for each in scores.rows], 3
        )
        raise InputError(f"rates {rated}, and the scores are of {scored}", advice="Give them the same names.")
    if missed := [rating.item for rating, rows in zip(ratings, matches, strict=True) if not rows]:
        scores.warnings.append(f"there are no scores for {list_some(list(dict.fromkeys(missed)))}")
    shared: dict[int, list[Rating]] = defaultdict(list)
    by_identity = {id(rows[0]): rows for rows in matches if rows}
    for rating, rows in zip(ratings, matches, strict=True):
        if rows:
            shared[id(rows[0])].append(rating)
    if any(len(group) > 1 for group in shared.values()):
        scores.warnings.append(
            "ratings that share their scores were averaged. To choose one content, use --where"
        )
    return [_merged(group) for group in shared.values()], [by_identity[identity] for identity in shared]


def _merged(group: list[Rating]) -> Rating:
    if len(group) == 1:
        return group[0]
    mean = float(np.mean([rating.mean for rating in group]))
    return replace(group[0], content="", mean=mean, deviation=np.nan, observers=np.nan)


def _matches_by(
    ratings: list[Rating],
    rows: list[Scored],
    rated_as: Callable[[Rating], str],
    scored_as: Callable[[Scored], str],
) -> list[list[Scored]]:
    index = defaultdict(list)
    for row in rows:
        index[name_key(scored_as(row))].append(row)
    matches = []
    for rating in ratings:
        found = index.get(name_key(rated_as(rating)), []) if rated_as(rating) else []
        if rating.content and any(row.content for row in found):
            spellings = name_key(rating.content), name_key(_path(rating.content).stem)
            found = [row for row in found if name_key(row.content) in spellings]
        # Files of one name in several folders are different images.
        is_ambiguous = len({row.file for row in found}) > 1 and len({row.paper for row in found} - {""}) != 1
        matches.append([] if is_ambiguous else found)
    return matches


def _means(matches: list[list[Scored]], name: str) -> np.ndarray:
    """Where a rating covers several pictures, they are blocks: a missing one must not bias the mean."""
    prints = [
        (place, row.content, row.values.get(name, np.nan))
        for place, rows in enumerate(matches)
        for row in rows
    ]
    places, contents, values = map(np.array, zip(*prints, strict=True))
    spans_pictures = any(len({row.content for row in rows}) > 1 for rows in matches)
    _, pictures = np.unique(contents if spans_pictures else np.zeros(len(prints)), return_inverse=True)
    cells = Cells.of(places, pictures, values, (len(matches), pictures.max() + 1))
    return compare_in_blocks(cells).means if spans_pictures else cells.means[:, 0]
