"""`fit` and `validate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from pipeline.cli.commands.measure import SetOption, WidthOption, parse_assignments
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
from pipeline.cli.options import check_outputs
from rig.errors import InputError, blame

if TYPE_CHECKING:
    from pipeline.metrics.settings import Settings
    from pipeline.ratings.joining import Rated
    from pipeline.ratings.model_fitting import Fit
    from pipeline.ratings.validation import Validation

RatingsArgument = Annotated[
    Path, typer.Argument(help="A CSV or xlsx table of ratings, by observer or as means.")
]
ScoresArgument = Annotated[
    list[Path] | None,
    typer.Argument(
        help="Results of `evaluate`, JSON of `measure` or `cameras`, or a table. "
        "Without any: the ratings table's own columns, or its `reference` and `test` images."
    ),
]
MetricOption = Annotated[
    list[str] | None, typer.Option(metavar="A,B", help="The scores to use.  [default: all]")
]
RatingOption = Annotated[
    str | None, typer.Option(metavar="COLUMN", help="The column of ratings.  [default: found]")
]
ObserversOption = Annotated[
    list[str] | None, typer.Option(metavar="A,B", help="The observers' columns. * matches anything.")
]
WhereOption = Annotated[
    list[str] | None, typer.Option(metavar="COLUMN=VALUE", help="Use only these ratings.")
]
AlignedFlag = Annotated[bool, typer.Option("--aligned", help="Compare the images pixel for pixel.")]
ChannelOption = Annotated[
    Literal["lightness", "luma"], typer.Option(help="What grey metrics see of the images.")
]
ReportOption = Annotated[Path | None, typer.Option(metavar="FILE.html", help="Write a report with plots.")]


def _names(lists: list[str] | None) -> list[str]:
    return [name.strip() for names in lists or [] for name in names.split(",") if name.strip()]


def _settings(
    aligned: bool, channel: str, width_mm: float | None, assignments: list[str] | None
) -> "Settings":
    from pipeline.metrics.settings import Settings

    return Settings(
        aligned=aligned, channel=channel, width_mm=width_mm, options=parse_assignments(assignments)
    )


def _load(
    paths: list[Path],
    metrics: list[str],
    rating: str | None,
    observers: list[str] | None,
    where: list[str] | None,
    settings: "Settings",
) -> "Rated":
    from pipeline.ratings.joining import load_rated

    conditions = [condition.partition("=") for condition in where or []]
    if not all(equals for _, equals, _ in conditions):
        raise InputError("--where takes COLUMN=VALUE")
    with progress_bars() as progress:
        return load_rated(
            paths[0],
            paths[1:],
            metrics=metrics,
            rating=rating,
            observers=_names(observers),
            where={column: value for column, _, value in conditions},
            settings=settings,
            progress=progress,
        )


def _finish(warnings: list[str], failures: list[str]) -> None:
    warn(*warnings)
    for failure in failures:
        print_error(failure)
    if failures:
        raise typer.Exit(ITEM_FAILED)


def fit(
    ratings: RatingsArgument,
    scores: ScoresArgument = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="The model file to write (YAML).")
    ] = None,
    method: Annotated[
        Literal["stepwise", "ridge", "index", "d2", "d3"],
        typer.Option(help="A regression, the weights of the quality index, or the constants of d2 or d3."),
    ] = "stepwise",
    force: Annotated[
        list[str] | None,
        typer.Option(metavar="A,B", help="Attributes that enter first: hierarchical regression."),
    ] = None,
    scale: Annotated[
        str | None, typer.Option(metavar="WORST,BEST", help="The ends of the rating scale.  [default: found]")
    ] = None,
    leave_out: Annotated[
        Literal["paper", "content"], typer.Option(help="What the model is tested on.")
    ] = "paper",
    metric: MetricOption = None,
    rating: RatingOption = None,
    observers: ObserversOption = None,
    where: WhereOption = None,
    aligned: AlignedFlag = False,
    channel: ChannelOption = "lightness",
    width_mm: WidthOption = None,
    report: ReportOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Fit a grading model to ratings, and find its error on papers left out."""
    from pipeline.ratings.model_fitting import fit_model

    paths = [ratings, *(scores or [])]
    check_outputs([output, report], list(paths))
    ends = _parse_scale(scale)
    metrics = _names(metric + (force or [])) if metric else []
    if method in ("d2", "d3"):
        metrics = [method]
    rated = _load(paths, metrics, rating, observers, where, _settings(aligned, channel, width_mm, None))
    with blame(ratings):
        result = fit_model(rated, method=method, forced=_names(force), scale=ends, leave_out=leave_out)
    if output:
        result.model.save(output)
    if report:
        from pipeline.ratings.rating_pages import write_fit_report

        write_fit_report(report, result)
    if as_json:
        print_json(result.as_json())
    else:
        _print_fit(result)
    _finish(result.warnings, result.failures)


def _parse_scale(text: str | None) -> tuple[float, float] | None:
    if text is None:
        return None
    try:
        worst, best = map(float, text.split(","))
    except ValueError:
        raise InputError(f"--scale takes the worst and the best rating, such as 1,7, not {text!r}") from None
    return worst, best


def _print_fit(result: "Fit") -> None:
    from pipeline.report.page import fixed

    left_out, model = result.left_out, result.model
    say(
        f"Error of {result.rating} on each {result.leave_out} left out: RMSE {left_out.rmse:.3g}, "
        f"r {fixed(left_out.pearson, 3)} (the mean rating alone: RMSE {result.mean_only_rmse:.3g})"
    )
    if result.method == "stepwise":
        say(
            f"That includes the selection. With these attributes kept: RMSE {result.same_attributes_rmse:.3g}"
        )
    say(
        f"In the fit, of {len(result.ratings)} ratings: RMSE {result.fitted.rmse:.3g}, R² {result.r2:.3f}, "
        f"Durbin–Watson {fixed(result.durbin_watson)}, condition index {fixed(result.condition_index, 1)}\n"
    )
    rows = [
        [term.attribute, f"{term.weight:.4g}", fixed(term.p, 4), fixed(term.vif, 1)] for term in result.terms
    ]
    intercept = [["(intercept)", f"{model.intercept:.4g}", "", ""]] * (model.kind == "linear")
    print_table(["attribute", "weight", "p", "VIF"], rows + intercept)
    for name, options in model.options.items():
        say("  ".join(f"{name}.{option}={value}" for option, value in options.items()))
    say(f"\nThe model's grades run from {model.worst:g} (worst) to {model.best:g} (best).")


def validate(
    ratings: RatingsArgument,
    scores: ScoresArgument = None,
    metric: MetricOption = None,
    logistic: Annotated[
        int | None,
        typer.Option(min=3, max=5, help="The curve's parameters.  [default: 5, or fewer for few ratings]"),
    ] = None,
    join: Annotated[
        bool, typer.Option("--join", help="Bring the contents' scores to one scale first.")
    ] = False,
    rating: RatingOption = None,
    observers: ObserversOption = None,
    observer_count: Annotated[
        int | None, typer.Option(min=2, help="How many observers the means are of.")
    ] = None,
    where: WhereOption = None,
    aligned: AlignedFlag = False,
    channel: ChannelOption = "lightness",
    width_mm: WidthOption = None,
    assignments: SetOption = None,
    report: ReportOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Test metrics against ratings."""
    from pipeline.ratings.validation import validate_metrics

    paths = [ratings, *(scores or [])]
    check_outputs([report], list(paths))
    rated = _load(
        paths, _names(metric), rating, observers, where, _settings(aligned, channel, width_mm, assignments)
    )
    with blame(ratings):
        result = validate_metrics(rated, logistic=logistic, join=join, observer_count=observer_count)
    if report:
        from pipeline.ratings.rating_pages import write_validation_report

        write_validation_report(report, result, rated)
    if as_json:
        print_json(result.as_json())
    else:
        _print_validation(result)
    _finish(result.warnings, result.failures)


def _print_validation(result: "Validation") -> None:
    from pipeline.report.page import fixed

    say(f"Against {result.rating}, with a {result.logistic_parameters}-parameter logistic:")
    columns = ("pearson", "spearman", "rmse", "left_out_rmse", "outlier_ratio")
    rows = [
        [
            each.metric,
            str(each.count),
            *(fixed(getattr(each, column), 3) for column in columns),
            fixed(each.observers_worth, 1),
            ", ".join(name for name, verdict in result.f_test[each.metric].items() if verdict > 0) or "–",
        ]
        for each in result.metrics
    ]
    print_table(["metric", "n", *columns, "observers_worth", "better than (F-test)"], rows)
    say(f"left_out_rmse is for each {result.left_out} when the curve is fitted without it.")


COMMANDS = (fit, validate)
