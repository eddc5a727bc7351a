"""`evaluate`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pipeline.cli.console import (
    ITEM_FAILED,
    JsonFlag,
    print_error,
    print_json,
    print_table,
    progress_bars,
    say,
    warn,
)

if TYPE_CHECKING:
    from pipeline.grading.results import Evaluation

_MOST_NOTES = 5


def evaluate(
    study: Annotated[Path, typer.Argument(help="The study file (YAML).")],
    out: Annotated[
        Path, typer.Option("--out", help="The folder for the report, results, history and cache.")
    ],
    workers: Annotated[
        int | None, typer.Option(help="Local worker processes.  [default: one a core]")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Measure on this Dask cluster.")
    ] = None,
    accept: Annotated[
        bool, typer.Option("--accept", help="Make the newest sheets the baseline for drift.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Grade, rank and judge the papers of a study. Only what is new is measured."""
    from pipeline.grading import evaluation as grading
    from pipeline.grading.results import CERTIFICATES_NAME, REPORT_NAME

    with progress_bars() as progress:
        evaluation = grading.evaluate(
            study, out, workers=workers, scheduler=scheduler, accept=accept, progress=progress
        )
    if as_json:
        _print_problems(evaluation)
        for hint in evaluation.hints:
            print(f"note: {hint}", file=sys.stderr)
        print_json(evaluation.as_json())
    else:
        print_evaluation(evaluation)
        say(f"Measured {evaluation.measured} of {len(evaluation.samples)} samples anew.")
        say(f"Wrote {out / REPORT_NAME}")
        if evaluation.certificates:
            say(f"The lots' certificates are in {out / CERTIFICATES_NAME}")
    if not evaluation.is_clean:
        raise typer.Exit(ITEM_FAILED)


def print_evaluation(evaluation: "Evaluation") -> None:
    from pipeline.grading.pages.side_by_side import grade_decimals, rank_spans
    from pipeline.report.page import fixed

    decimals, ranks = grade_decimals(evaluation.model), {each.paper: each.rank for each in evaluation.papers}
    papers = evaluation.papers + evaluation.controls
    columns: dict[str, list[str]] = {
        "rank": ["control" if p.is_control else str(p.rank or "–") for p in papers],
        "paper": [p.paper for p in papers],
        "verdict": [p.verdict or "" for p in papers],
        "grade": [f"{fixed(p.grade, decimals)} {p.word}" for p in papers],
        "95 % interval": [
            "–" if p.low is None else f"{fixed(p.low, decimals)} to {fixed(p.high, decimals)}" for p in papers
        ],
        "ranks not told from it": [
            "–" if p.tied_with is None else rank_spans(p.tied_with, ranks) or "none" for p in papers
        ],
        "points lost": [evaluation.describe_losses(p.losses) for p in papers],
    }
    columns = {heading: cells for heading, cells in columns.items() if any(cells)}
    _print_problems(evaluation)
    print_table(list(columns), zip(*columns.values(), strict=True))
    say(evaluation.intervals.explanation + " The data is simulated." * evaluation.simulated)
    for hint in evaluation.hints:
        say(hint)


def _print_problems(evaluation: "Evaluation") -> None:
    warn(*evaluation.warnings)
    notes = sorted(evaluation.notes.items(), key=lambda note: -len(note[1]))
    for text, (file, *others) in notes[:_MOST_NOTES]:
        warn(f"{file} and {len(others)} more: {text}" if others else f"{file}: {text}")
    if len(notes) > _MOST_NOTES:
        warn("the report has more notes on the samples")
    for paper in evaluation.papers + evaluation.controls:
        if paper.verdict == "uncertain":
            warn(f"the verdict on {paper.paper} is uncertain: {'; '.join(paper.reasons)}")
    for problem in evaluation.problems:
        print_error(problem)


COMMANDS = (evaluate,)
