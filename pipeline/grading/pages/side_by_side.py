"""The part of the report that sets the papers side by side: ranking, attributes, crops and curves."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np

from pipeline.grading.models.model import GradingModel
from pipeline.grading.night import Night
from pipeline.grading.nightly.cache import Cache
from pipeline.grading.nightly.refreshing import Measured
from pipeline.grading.results import PaperGrade, SampleGrade
from pipeline.grading.study.study_file import GRADE
from pipeline.grading.wording import title
from pipeline.metrics.metric import Metric
from pipeline.metrics.registry import find_metrics
from pipeline.report.drawing import Axis, Plot, Series

# These keep a large study's report small enough to open and to mail.
_MOST_PRINTS_SHOWN = 60
_MOST_PAPERS_IN_PANELS = 24
_MOST_DOTS = 12
_MOST_CURVES = 21
_CURVE_POINTS = 60
_POINTS_OF_DEEPEST_SHADE = 20


@dataclass(frozen=True)
class _Panel:
    """One attribute of every paper."""

    metric: Metric
    axis: Axis
    decimals: int
    dots: dict[str, list[float]]
    """Each paper's single prints, less what their picture adds."""


def compare_papers(night: Night, shown: Sequence[PaperGrade], cache: Cache) -> dict[str, Any]:
    """What the template needs. Only the `shown` papers get crops and curves."""
    study, evaluation = night.study, night.evaluation
    papers, model = evaluation.papers + evaluation.controls, evaluation.model
    samples = [sample for sample in evaluation.samples if sample.in_window]
    marks = [value for paper in papers for value in (paper.grade, paper.low, paper.high) if value is not None]
    limits = {paper.paper: study.specified(paper.paper).get(GRADE) for paper in papers}
    bounds = {
        paper: [bound for bound in (each.min, each.max) if bound is not None] if each else []
        for paper, each in limits.items()
    }
    marks += [bound for own in bounds.values() for bound in own]
    beside = study.index_model.attributes if study.index_model else []
    metrics = find_metrics(evaluation.metrics)
    galleries, left_out = _galleries(night, shown, cache)
    drawn = metrics if len(papers) <= _MOST_PAPERS_IN_PANELS else []
    return {
        "ranks": {paper.paper: paper.rank for paper in papers},
        "rank_spans": rank_spans,
        "decimals": grade_decimals(model),
        "grade_axis": Axis.over([model.worst, model.best, *marks], steps=4),
        "grade_bounds": bounds,
        "picture_count": len({sample.picture for sample in samples}),
        "galleries": galleries,
        "prints_left_out": left_out,
        "attributes": _table(papers, find_metrics(model.attributes)),
        "others": _table(papers, [m for m in metrics if m.name not in (*model.attributes, *beside)]),
        "beside": _table(papers, find_metrics(beside)),
        "panels": [panel for metric in drawn if (panel := _panel(metric, papers, samples))],
        "curves": list(_curve_plots(samples, shown)),
    }


def _table(papers: Sequence[PaperGrade], metrics: Sequence[Metric]) -> dict[str, Any]:
    """For each paper and metric: the value as text, and a shade from 0 to 4 for the points that it costs."""

    def cell(paper: PaperGrade, name: str) -> tuple[str, int]:
        if not (found := paper.attributes.get(name)):
            return "–", 0
        shade = round(4 * math.sqrt(min(paper.losses.get(name, 0) / _POINTS_OF_DEEPEST_SHADE, 1)))
        return "≥ " * found.at_least + f"{found.value:z.{decimals[name]}f}".replace("-", "−"), shade

    sizes = {
        m.name: [abs(p.attributes[m.name].value) for p in papers if m.name in p.attributes] for m in metrics
    }
    decimals = {name: min(_decimals(max(values, default=0) or 1), 4) for name, values in sizes.items()}
    return {"metrics": metrics, "rows": [(p, [cell(p, metric.name) for metric in metrics]) for p in papers]}


def grade_decimals(model: GradingModel) -> int:
    return _decimals(abs(model.best - model.worst) * 0.99)


def _decimals(span: float) -> int:
    """Enough to show a hundredth of the span."""
    return max(0, 2 - math.floor(math.log10(span)))


def rank_spans(papers: Sequence[str], ranks: Mapping[str, int | None]) -> str:
    """The papers' ranks, written as in `1–3, 5`."""
    ordered = sorted({ranks[paper] or 0 for paper in papers})
    runs = [list(run) for _, run in groupby(enumerate(ordered), key=lambda pair: pair[1] - pair[0])]
    return ", ".join(f"{run[0][1]}–{run[-1][1]}" if len(run) > 1 else str(run[0][1]) for run in runs)


def _galleries(night: Night, papers: Sequence[PaperGrade], cache: Cache) -> tuple[list[dict[str, Any]], int]:
    """For each picture, its original and a newest sheet of each paper; and how many did not fit."""
    by_picture: dict[str, dict[str, Measured]] = defaultdict(dict)
    for sheet in (sheet for batch in night.newest.values() for sheet in batch.sheets):
        if sheet.result and sheet.values:
            by_picture[sheet.picture][sheet.paper] = sheet.result
    galleries, seen = [], set()
    room, left_out = _MOST_PRINTS_SHOWN, sum(map(len, by_picture.values()))
    for picture, sheets in by_picture.items():
        # Once the room runs short, it goes to papers that have not been shown yet.
        fits = len(sheets) <= room
        shown = [paper for paper in papers if paper.paper in sheets and (fits or paper.paper not in seen)][
            :room
        ]
        prints = [(paper, crops) for paper in shown if (crops := cache.get(sheets[paper.paper].crops_key))]
        if prints:
            original = cache.get(sheets[shown[0].paper].original_crops_key)
            galleries.append({"picture": picture, "original": original, "prints": prints})
            seen |= {paper.paper for paper in shown}
            room, left_out = room - len(shown), left_out - len(shown)
    return galleries, left_out


def _panel(metric: Metric, papers: Sequence[PaperGrade], samples: Sequence[SampleGrade]) -> _Panel | None:
    estimates = {
        paper.paper: paper.attributes[metric.name] for paper in papers if metric.name in paper.attributes
    }
    if not estimates:
        return None
    by_picture = defaultdict(list)
    for sample in samples:
        if metric.name in sample.metrics and sample.paper in estimates:
            by_picture[sample.picture].append((sample.paper, sample.metrics[metric.name]))
    dots = defaultdict(list)
    for prints in by_picture.values():
        offset = float(np.mean([value - estimates[paper].value for paper, value in prints]))
        for paper, value in prints:
            dots[paper].append(value - offset)
    dots = defaultdict(list, {paper: values[-_MOST_DOTS:] for paper, values in dots.items()})
    ends = [
        end for each in estimates.values() for end in (each.value, each.low, each.high) if end is not None
    ]
    axis = Axis.over(ends + [value for values in dots.values() for value in values], steps=3)
    return _Panel(metric, axis, _decimals(axis.high - axis.low), dots)


def _curve_plots(samples: Sequence[SampleGrade], papers: Sequence[PaperGrade]) -> Iterator[Plot]:
    gathered: dict[tuple[str, str], dict[str, list[dict[str, Any]]]] = defaultdict(lambda: defaultdict(list))
    for sample in samples:
        for metric, details in sample.details.items():
            for name, curve in details.get("curves", {}).items():
                gathered[metric, name][sample.paper].append(curve)
    for (metric, name), by_paper in gathered.items():
        means = [
            (style, paper.paper, _mean_curve(by_paper.get(paper.paper, [])))
            for style, paper in enumerate(papers)
        ]
        lines = [Series.numbered(style, *mean, paper) for style, paper, mean in means if mean]
        labels = next(iter(by_paper.values()))[0]
        for start in range(0, len(lines), _MOST_CURVES):
            yield Plot(
                f"{title(metric)}: {name.replace('_', ' ')}",
                Axis.over(np.hstack([line.x for line in lines])),
                Axis.over(np.hstack([line.y for line in lines])),
                lines[start : start + _MOST_CURVES],
                labels.get("x_label", ""),
                labels.get("y_label", ""),
            )


def _mean_curve(curves: Sequence[dict[str, Any]]) -> tuple[list[float], list[float]] | None:
    """Over the range that all the curves cover."""
    arrays = [np.array([curve["x"], curve["y"]], float) for curve in curves]
    arrays = [finite for array in arrays if (finite := array[:, np.isfinite(array).all(axis=0)]).shape[1] > 1]
    if not arrays:
        return None
    x = arrays[0][0]
    x = x[(x >= max(array[0].min() for array in arrays)) & (x <= min(array[0].max() for array in arrays))]
    x = x[:: len(x) // _CURVE_POINTS + 1]
    return (
        (x.tolist(), np.mean([np.interp(x, *array) for array in arrays], axis=0).tolist())
        if len(x) > 1
        else None
    )
