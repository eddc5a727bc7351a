"""From the attributes of sheets to the grades of papers."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from pipeline.grading.models.model import GradingModel
from pipeline.grading.models.scale import Offset, Scale, ranges_over_papers
from pipeline.metrics.reduced.index import attribute_loss
from pipeline.metrics.registry import find_metric
from pipeline.statistics.block_design import BlockComparison, Cells, compare_in_blocks
from rig.capture.journal import digest


@dataclass(frozen=True)
class Sheets:
    """A study's measurements. Each array has one entry a sheet."""

    papers: list[str]
    pictures: list[str]
    paper_index: np.ndarray
    picture_index: np.ndarray
    is_control: np.ndarray
    is_copy: np.ndarray
    """The same file as another sheet of its paper and picture, and so no replicate."""
    values: dict[str, np.ndarray]
    """NaN where a metric failed."""
    bases: dict[tuple[str, str], str]
    """For each picture and metric."""

    def cells(self, values: np.ndarray, *, controls: bool = False) -> Cells:
        counted = np.where((self.is_control == controls) & ~self.is_copy, values, np.nan)
        return Cells.of(self.paper_index, self.picture_index, counted, (len(self.papers), len(self.pictures)))

    def control_means(self, values: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """For each paper that is a control. Controls take no part in the comparison of the others."""
        table = self.cells(values, controls=True).means - np.nan_to_num(offsets)
        counts = np.isfinite(table).sum(axis=1)
        return np.divide(np.nansum(table, axis=1), counts, out=np.full(len(table), np.nan), where=counts > 0)


@dataclass
class Grades:
    of_sheets: np.ndarray
    comparison: BlockComparison
    scale: Scale
    slopes: dict[str, dict[str, float]]
    """For each picture: the grade points that one unit of each attribute is worth."""
    warnings: list[str] = field(default_factory=list)


def grade_sheets(model: GradingModel, sheets: Sheets, frozen: Scale | None = None) -> Grades:
    """Whatever `frozen` holds for these pictures is kept. The rest of the scale comes from these sheets."""
    if model.kind == "losses":
        return _grade_absolutely(model, sheets)
    scale = frozen.model_copy(deep=True) if frozen else Scale()
    warnings = _extend_ranges(scale, model, sheets) if model.kind == "index" else []
    grades, slopes = np.full(len(sheets.paper_index), np.nan), {}
    for index, picture in enumerate(sheets.pictures):
        if model.kind == "index" and not scale.ranges.get(picture, {}).keys() >= model.weights.keys():
            continue
        own = sheets.picture_index == index
        values = {name: sheets.values[name][own] for name in model.weights}
        is_complete = np.isfinite(list(values.values())).all(axis=0)
        grades[own] = np.where(is_complete, _grade(model, scale, picture, values), np.nan)
        # Zero for every attribute, then one unit of each in turn.
        steps = np.eye(len(values), len(values) + 1, 1)
        probes = _grade(model, scale, picture, dict(zip(values, steps, strict=True)))
        slopes[picture] = dict(zip(values, (probes[1:] - probes[0]).tolist(), strict=True))
    bases = [
        digest(
            model.worst,
            model.best,
            slopes.get(picture),
            [sheets.bases.get((picture, n)) for n in model.weights],
        )
        for picture in sheets.pictures
    ]
    kept = [
        offset.value if (offset := scale.offsets.get(picture)) and offset.basis == basis else np.nan
        for picture, basis in zip(sheets.pictures, bases, strict=True)
    ]
    comparison = compare_in_blocks(
        sheets.cells(grades), is_scaled=model.kind == "index", kept_offsets=np.array(kept), is_uneven=True
    )
    for picture, basis, value in zip(sheets.pictures, bases, comparison.offsets.tolist(), strict=True):
        if np.isfinite(value):
            scale.offsets[picture] = Offset(value=value, basis=basis)
    return Grades(grades, comparison, scale, slopes, warnings)


def _grade_absolutely(model: GradingModel, sheets: Sheets) -> Grades:
    """A paper's grade is the mean of its own pictures. The others only tell whether it differs from them."""
    pictures = [sheets.pictures[index] for index in sheets.picture_index]
    grades = grade_columns(model, Scale(), pictures, sheets.values)
    cells = sheets.cells(grades)
    known = np.isfinite(cells.means)
    means = np.nansum(cells.means, axis=1) / np.where(known.any(axis=1), known.sum(axis=1), np.nan)
    offsets = np.where(known.any(axis=0), 0, np.nan)
    comparison = replace(compare_in_blocks(cells, is_uneven=True), means=means, offsets=offsets)
    return Grades(grades, comparison, Scale(), {})


def grade_columns(
    model: GradingModel, scale: Scale, pictures: Sequence[str], columns: Mapping[str, np.ndarray]
) -> np.ndarray:
    """Any sheets' grades on a scale that is set. NaN where an attribute or a picture's range is missing."""
    is_complete = np.isfinite([columns[name] for name in model.attributes]).all(axis=0)
    grades, named = np.full(len(pictures), np.nan), np.array(pictures, object)
    for picture in set(pictures):
        if model.kind != "index" or scale.ranges.get(picture, {}).keys() >= model.weights.keys():
            own = is_complete & (named == picture)
            grades[own] = _grade(
                model, scale, picture, {name: columns[name][own] for name in model.attributes}
            )
    return grades


def _grade(model: GradingModel, scale: Scale, picture: str, values: Mapping[str, np.ndarray]) -> np.ndarray:
    if model.kind != "index":
        return model.grade(values)
    ranges = scale.ranges[picture]
    return model.grade(
        {
            name: attribute_loss(column, ranges[name].low, ranges[name].high, better=find_metric(name).better)
            for name, column in values.items()
        }
    )


def _extend_ranges(scale: Scale, model: GradingModel, sheets: Sheets) -> list[str]:
    renewed = defaultdict(list)
    for name in model.weights:
        of_papers, of_controls = (
            ranges_over_papers(sheets.cells(sheets.values[name], controls=controls).means)
            for controls in (False, True)
        )
        for picture, of_paper, of_control in zip(sheets.pictures, of_papers, of_controls, strict=True):
            found, kept = of_paper or of_control, scale.ranges.get(picture, {}).get(name)
            if found is None or (kept and kept.basis == sheets.bases[picture, name]):
                continue
            found.basis = sheets.bases[picture, name]
            scale.ranges.setdefault(picture, {})[name] = found
            if kept:
                renewed[picture].append(name)
    return [
        f"the ranges of {', '.join(names)} on {picture!r} were frozen anew: its original or a setting changed"
        for picture, names in renewed.items()
    ]
