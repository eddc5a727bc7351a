"""What a reader of the grades must know before acting on them."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from statistics import median_low

import numpy as np

from pipeline.grading.models.grades import Grades, Sheets
from pipeline.grading.models.model import GradingModel
from pipeline.grading.nightly.refreshing import Measured
from pipeline.grading.results import Intervals, PaperGrade
from pipeline.grading.study.study_file import GRADE, LoadedStudy
from pipeline.statistics.block_design import CONFIDENCE, FEW_DEGREES, BlockComparison
from rig.formats.tables import list_some

_EXPLANATIONS = {
    "pictures": "The intervals come from how much the pictures disagree about the papers, so they speak for "
    "other such pictures too.",
    "sheets": "The intervals come from the scatter of replicate sheets, so they hold only for the "
    "pictures of this study.",
    None: "There is too little data for confidence intervals, so it is not known which papers truly differ. "
    "Add a second sheet of each paper, or more pictures.",
}
_OF_OWN_SHEETS = (
    "Each paper's interval comes from its own sheets: their scatter, and the uncertainty of the measurement. "
    "It holds for the pictures of this study."
)
_SAME_WIDTH_RATIO = 1.02
# Replicate sheets are at odds if their grades span this share of the scale, and many times the usual span.
_ODD_SHARE_OF_SCALE, _ODD_TIMES_USUAL = 0.25, 8


def describe_intervals(model: GradingModel, comparison: BlockComparison) -> Intervals:
    if model.kind == "losses":
        untested = " To know which papers truly differ, add a second sheet of each, or more pictures."
        explanation = _OF_OWN_SHEETS + untested * (not comparison.error_from)
        return Intervals(CONFIDENCE, comparison.error_from, comparison.freedom, explanation)
    explanation = _EXPLANATIONS[comparison.error_from]
    if 0 < comparison.freedom < FEW_DEGREES:
        explanation += " They rest on very few prints, so real differences may be missed."
    return Intervals(CONFIDENCE, comparison.error_from, comparison.freedom, explanation)


def study_hints(study: LoadedStudy) -> list[str]:
    config, hints = study.config, []
    if "model" not in config.model_fields_set:
        hints.append(
            "The study names no model, so its grades only compare its papers with each other. "
            "For grades on a fixed scale, add `model: print-quality`; to keep these, `model: nuutinen`."
        )
    is_specified = any(GRADE in named for named in study.specifications.values())
    if is_specified and study.model.kind == "index" and config.ranges != "frozen":
        hints.append(
            "A specification of this grade moves with the best and the worst paper. "
            "Use `model: print-quality` or `ranges: frozen`."
        )
    return hints


def caveats(
    model: GradingModel,
    results: Sequence[Measured],
    sheets: Sheets,
    grades: Grades,
    papers: Sequence[PaperGrade],
) -> list[str]:
    return [
        *([model.caveat] if model.caveat and model.kind != "losses" else []),
        *_outside_fit(model, papers),
        *_lower_bounds(model, papers),
        *_narrow_ranges(model, sheets, grades),
        *_gaps(model, sheets, grades, papers),
        *_unlike_samples(results, sheets),
        *_odd_sheets(model, sheets, grades),
        *_declined(results),
    ]


def _outside_fit(model: GradingModel, papers: Sequence[PaperGrade]) -> Iterator[str]:
    for name, (low, high) in model.fitted_ranges.items():
        outside = [
            p.paper for p in papers if name in p.attributes and not low <= p.attributes[name].value <= high
        ]
        if outside:
            yield (
                f"{name} of {list_some(outside)} is outside {low:.3g} to {high:.3g}, "
                "which the model was fitted on, so the grade is an extrapolation"
            )


def _lower_bounds(model: GradingModel, papers: Sequence[PaperGrade]) -> Iterator[str]:
    for name in model.attributes:
        if bounded := [p.paper for p in papers if name in p.attributes and p.attributes[name].at_least]:
            yield f"{name} of {list_some(bounded)} is only a lower bound, and the grades take it as the value"


def _narrow_ranges(model: GradingModel, sheets: Sheets, grades: Grades) -> Iterator[str]:
    ranked = np.count_nonzero(np.isfinite(grades.comparison.means))
    if model.kind != "index" or not ranked:
        return
    used = [grades.scale.ranges[picture] for picture in sheets.pictures if picture in grades.slopes]
    narrow = [name for name in model.weights if all(ranges[name].widened for ranges in used)]
    if narrow and ranked == 1:
        yield "the index compares papers, and there is only one, so its grade says nothing of its quality"
    elif narrow:
        yield (
            f"the papers that set the scale differ little in {', '.join(narrow)}, so the scale was widened: "
            "small differences stay small"
        )


def _gaps(model: GradingModel, sheets: Sheets, grades: Grades, papers: Sequence[PaperGrade]) -> Iterator[str]:
    used = int(np.count_nonzero(np.isfinite(grades.comparison.offsets)))
    if short := [paper.paper for paper in papers if paper.rank and paper.pictures < used]:
        effect = (
            "Each grade is of the paper's own pictures"
            if model.kind == "losses"
            else "The grades allow for that"
        )
        yield f"some pictures are missing for {list_some(short)}. {effect}"
    if apart := [
        paper.paper for paper in papers if not paper.is_control and not paper.rank and paper.pictures
    ]:
        yield f"no picture links {list_some(apart)} to the other papers, so there is no rank"
    graded = set(sheets.picture_index[np.isfinite(grades.of_sheets)].tolist())
    if used and (unused := [name for index, name in enumerate(sheets.pictures) if index not in graded]):
        yield f"no print of {list_some(unused)} has all of the model's attributes, so the grades leave it out"


def _unlike_samples(results: Sequence[Measured], sheets: Sheets) -> Iterator[str]:
    if copies := [results[place].sample.path.name for place in np.flatnonzero(sheets.is_copy).tolist()]:
        yield f"copies of another sheet's file count once: {list_some(copies)}"
    owners = defaultdict(set)
    widths: dict[str, list[float]] = defaultdict(list)
    for result in (result for result in results if result.values):
        owners[result.hashes["test"]].add(result.sample.paper)
        widths[result.sample.picture] += [result.sample.width_mm] if result.sample.width_mm else []
    if shared := sorted({paper for papers in owners.values() if len(papers) > 1 for paper in papers}):
        yield f"the same file is listed for more than one paper: {list_some(shared)}"
    for picture, values in widths.items():
        if values and max(values) > _SAME_WIDTH_RATIO * min(values):
            yield f"{picture!r} is from {min(values):g} to {max(values):g} mm wide, which affects grades"


def _odd_sheets(model: GradingModel, sheets: Sheets, grades: Grades) -> Iterator[str]:
    """A mislabelled sheet moves its paper's grade and widens every interval."""
    cells = defaultdict(list)
    for place in np.flatnonzero(np.isfinite(grades.of_sheets) & ~sheets.is_copy & ~sheets.is_control):
        cells[sheets.paper_index[place], sheets.picture_index[place]].append(grades.of_sheets[place])
    spans = {cell: max(values) - min(values) for cell, values in cells.items() if len(values) > 1}
    if not spans:
        return
    usual = median_low(spans.values())
    limit = max(_ODD_SHARE_OF_SCALE * abs(model.best - model.worst), _ODD_TIMES_USUAL * usual)
    if odd := [sheets.papers[paper] for (paper, _), span in spans.items() if span > limit]:
        yield (
            f"the sheets of {list_some(list(dict.fromkeys(odd)))} differ far more than other papers' do. "
            "Look in samples.csv for one that is damaged, mislabelled or of another batch"
        )


def _declined(results: Sequence[Measured]) -> Iterator[str]:
    for name, count in Counter(name for result in results for name in result.declined).items():
        yield f"{name} has no value for {count} of the prints. The grades do not depend on it"
