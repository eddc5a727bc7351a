"""Ranks a study's papers from what was measured."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from pipeline.grading.models.grades import Grades, Sheets, grade_columns, grade_sheets
from pipeline.grading.models.model import GradingModel
from pipeline.grading.nightly.newest_sheets import Capture, by_paper, distinct
from pipeline.grading.nightly.refreshing import Measured
from pipeline.grading.results import Estimate, PaperGrade
from pipeline.grading.study.study_file import GRADE, LoadedStudy
from pipeline.grading.verdicts import estimate, mean_losses
from pipeline.statistics.block_design import CONFIDENCE, BlockComparison, compare_in_blocks
from pipeline.statistics.sheet_mean import COVERAGE_FACTOR
from rig.formats.files import natural_order

_TIE_DECIMALS = 9


def part_namesakes(results: Sequence[Measured]) -> list[str]:
    """Pictures that share a name but not an original cannot be one block, so the later ones are renamed."""
    originals: dict[str, list[str]] = defaultdict(list)
    for result in (result for result in results if result.hashes):
        name, sha256 = result.sample.picture, result.hashes["original"]
        if sha256 not in originals[name]:
            originals[name].append(sha256)
        if number := originals[name].index(sha256):
            result.sample = replace(result.sample, picture=f"{name} (original {number + 1})")
    return [
        f"{len(hashes)} different originals are called {name!r}, and count as different pictures. "
        "If they are one, name its original in `pictures`"
        for name, hashes in originals.items()
        if len(hashes) > 1
    ]


def gather_sheets(study: LoadedStudy, results: Sequence[Measured], others: Iterable[str] = ()) -> Sheets:
    """`others` are papers that need a place although they may have no sheet here."""
    samples = [result.sample for result in results]
    papers = _numbering({sample.paper for sample in samples}.union(study.config.controls, others))
    pictures = _numbering({sample.picture for sample in samples})
    files = [
        (each.sample.paper, each.sample.picture, each.key or place) for place, each in enumerate(results)
    ]
    first_places = {file: place for place, file in reversed(list(enumerate(files)))}
    return Sheets(
        papers=list(papers),
        pictures=list(pictures),
        paper_index=np.array([papers[sample.paper] for sample in samples]),
        picture_index=np.array([pictures[sample.picture] for sample in samples]),
        is_control=np.array([sample.paper in study.config.controls for sample in samples]),
        is_copy=np.array([first_places[file] != place for place, file in enumerate(files)]),
        values={
            name: np.array([each.values.get(name, np.nan) for each in results]) for name in study.metrics
        },
        bases={(each.sample.picture, name): basis for each in results for name, basis in each.bases.items()},
    )


def _numbering(names: set[str]) -> dict[str, int]:
    return {
        name: index for index, name in enumerate(sorted(names, key=lambda name: (natural_order(name), name)))
    }


def grade_captures(study: LoadedStudy, grades: Grades, captures: Sequence[Capture]) -> None:
    """Adds each sheet's grade to its values, less what its picture adds."""
    model, pictures = study.model, [each.picture for each in captures]
    values = {name: np.array([c.values.get(name, np.nan) for c in captures]) for name in model.attributes}
    stated = {name: np.array([c.uncertainties.get(name, 0.0) for c in captures]) for name in model.attributes}
    found = grade_columns(model, grades.scale, pictures, values)
    if model.kind == "losses":
        uncertainties = np.asarray(model.uncertainty(values, stated))
    else:
        slopes = {name: [grades.slopes.get(p, {}).get(name, 0.0) for p in pictures] for name in stated}
        uncertainties = np.linalg.norm([stated[name] * slopes[name] for name in stated], axis=0)
    losses = {name: column.tolist() for name, column in model.losses(values).items()}
    for place in np.flatnonzero(np.isfinite(found)).tolist():
        capture = captures[place]
        offset = grades.scale.offsets.get(capture.picture)
        capture.values[GRADE] = float(found[place]) - (offset.value if offset else 0)
        capture.losses = {name: column[place] for name, column in losses.items()}
        if model.kind == "index":
            capture.losses = _index_losses(model, grades, capture)
        if not stated.keys().isdisjoint(capture.uncertainties):
            capture.uncertainties[GRADE] = float(uncertainties[place])


def _index_losses(model: GradingModel, grades: Grades, capture: Capture) -> dict[str, float]:
    """The points by which each attribute falls short of the best end of its range."""
    ranges, losses = grades.scale.ranges[capture.picture], {}
    for name, slope in grades.slopes.get(capture.picture, {}).items():
        ends = ranges[name].low, ranges[name].high
        losses[name] = max(model.direction * slope * (end - capture.values[name]) for end in ends)
    return losses


def rank_papers(
    study: LoadedStudy, captures: Sequence[Capture], sheets: Sheets, grades: Grades
) -> list[PaperGrade]:
    """Best first, then those without a rank, which include the controls. `captures` are those of `sheets`."""
    papers = [PaperGrade(name, name in study.config.controls) for name in sheets.papers]
    counts = sum(sheets.cells(grades.of_sheets, controls=controls).counts for controls in (False, True))
    own = by_paper(captures)
    if study.model.kind == "losses":
        estimates = [_on_its_own(study, paper, distinct(own.get(paper.paper, ()))) for paper in papers]
    else:
        estimates = _estimates(sheets, grades.of_sheets, grades.comparison)
        _add_attributes(papers, own, sheets)
    for paper, found, row in zip(papers, estimates, np.atleast_2d(counts), strict=True):
        paper.pictures, paper.sheets = int(np.count_nonzero(row)), int(row.sum())
        if found:
            paper.grade, paper.low, paper.high = found.value, found.low, found.high
            paper.word = study.model.word(found.value)
    if study.index_model:
        indexes = grade_sheets(study.index_model, sheets).comparison.means
        for place in np.flatnonzero(np.isfinite(indexes)) if np.isfinite(indexes).sum() > 1 else ():
            papers[place].index = float(indexes[place])
    comparison = grades.comparison
    if study.model.kind == "losses":
        comparison = _within_uncertainty(comparison, estimates, papers)
    return _ranked(papers, comparison, study.model.direction)


def _within_uncertainty(
    comparison: BlockComparison, grades: Sequence[Estimate | None], papers: Sequence[PaperGrade]
) -> BlockComparison:
    """However well their sheets repeat, two grades that differ by less than their uncertainty are tied."""
    stated = np.array([(grade and grade.uncertainty) or 0.0 for grade in grades])
    errors = stated / np.sqrt([max(paper.pictures, 1) for paper in papers])
    gaps = np.abs(np.subtract.outer(comparison.means, comparison.means))
    is_tied = gaps <= COVERAGE_FACTOR * np.hypot.outer(errors, errors)
    return replace(comparison, p_values=np.where(is_tied, 1, comparison.p_values))


def _on_its_own(study: LoadedStudy, paper: PaperGrade, sheets: Sequence[Capture]) -> Estimate | None:
    """Fills in the paper's attributes and losses, and gives its grade."""
    paper.attributes = {name: found for name in study.metrics if (found := estimate(study, sheets, name))}
    paper.losses = mean_losses(sheets)
    return estimate(study, sheets, GRADE)


def _add_attributes(papers: Sequence[PaperGrade], own: dict[str, list[Capture]], sheets: Sheets) -> None:
    for name, values in sheets.values.items():
        estimates = _estimates(sheets, values, compare_in_blocks(sheets.cells(values)))
        for paper, found in zip(papers, estimates, strict=True):
            if found:
                paper.attributes[name] = _qualified(found, own[paper.paper], name)


def _estimates(sheets: Sheets, values: np.ndarray, comparison: BlockComparison) -> list[Estimate | None]:
    means = np.fmax(comparison.means, sheets.control_means(values, comparison.offsets))
    return [
        None
        if math.isnan(mean)
        else Estimate(mean)
        if math.isnan(margin)
        else Estimate(mean, mean - margin, mean + margin)
        for mean, margin in zip(means.tolist(), comparison.margins.tolist(), strict=True)
    ]


def _qualified(found: Estimate, sheets: Sequence[Capture], name: str) -> Estimate:
    """With what the metric said of its own values."""
    squares = [each.uncertainties[name] ** 2 for each in sheets if name in each.uncertainties]
    return replace(
        found,
        uncertainty=math.sqrt(np.mean(squares)) if squares else None,
        at_least=any(each.is_lower_bound(name) for each in sheets),
    )


def _ranked(papers: list[PaperGrade], comparison: BlockComparison, direction: int) -> list[PaperGrade]:
    merits = np.round(direction * comparison.means, _TIE_DECIMALS)
    order = np.argsort(-merits, kind="stable")
    for index in np.flatnonzero(np.isfinite(merits)):
        papers[index].rank = 1 + int(np.sum(merits > merits[index]))
        if comparison.error_from:
            tied = order[~(comparison.p_values[index, order] <= 1 - CONFIDENCE) & (order != index)]
            tied = tied[np.isfinite(merits[tied])]
            papers[index].tied_with = [papers[other].paper for other in tied]
    return [papers[index] for index in order]
