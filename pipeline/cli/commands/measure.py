"""`describe`, `measure` and `metrics`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pipeline.cli.console import ITEM_FAILED, JsonFlag, print_error, print_json, print_table, say, warn
from rig.errors import InputError, blame

if TYPE_CHECKING:
    from pipeline.grading.models.model import GradingModel
    from pipeline.metrics.measuring import Measurement
    from pipeline.metrics.original import Original

WidthOption = Annotated[
    float | None,
    typer.Option(help="The printed width of the original.  [default: from a file's resolution]"),
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="METRIC.OPTION=VALUE", help="Set a metric's option. May be repeated."),
]


def parse_assignments(assignments: list[str] | None) -> dict[str, dict[str, str]]:
    options: dict[str, dict[str, str]] = {}
    for assignment in assignments or []:
        target, equals, value = assignment.partition("=")
        metric, dot, option = target.strip().partition(".")
        if not (equals and dot):
            raise InputError(f"--set takes METRIC.OPTION=VALUE, not {assignment!r}")
        options.setdefault(metric, {})[option] = value.strip()
    return options


def describe(
    original: Annotated[
        Path, typer.Argument(help="The digital original: an image, or a PDF's page, as in book.pdf#page=2.")
    ],
    output: Annotated[Path, typer.Option("--output", "-o", help="The features file to write (JSON).")],
    width_mm: WidthOption = None,
    assignments: SetOption = None,
) -> None:
    """Reduce an original to the few kilobytes that its prints can be measured against."""
    from pipeline.metrics.features import write_features
    from pipeline.metrics.original import Original
    from pipeline.metrics.settings import Settings
    from rig.formats.atomic import refuse_to_replace_inputs
    from rig.formats.images import read_image
    from rig.formats.stored import Provenance

    settings = Settings(width_mm=width_mm, options=parse_assignments(assignments))
    refuse_to_replace_inputs(output, original)
    picture = read_image(original)
    with blame(original):
        features, warnings = Original(picture, settings).describe(Provenance.of([original]))
    warn(*(f"{original}: {text}" for text in picture.warnings + warnings))
    write_features(output, features)
    say(f"Wrote {output} ({output.stat().st_size / 1000:.1f} kB), for {', '.join(features.metrics)}.")


def measure(
    original: Annotated[
        Path,
        typer.Argument(help="The digital original (an image, or book.pdf#page=2), or its features file."),
    ],
    tests: Annotated[list[str], typer.Argument(help="Scans, photographs or Lab TIFFs of its prints.")],
    metric: Annotated[
        list[str] | None,
        typer.Option(metavar="A,B", help="Names from `printrig metrics`.  [default: the print attributes]"),
    ] = None,
    width_mm: WidthOption = None,
    distance_mm: Annotated[float, typer.Option(help="The viewing distance.")] = 300.0,
    ppd: Annotated[
        float | None, typer.Option(help="Pixels per degree, in place of what width and distance give.")
    ] = None,
    aligned: Annotated[
        bool, typer.Option("--aligned", help="Compare pixel for pixel: no registration or descreening.")
    ] = False,
    channel: Annotated[
        str, typer.Option(metavar="lightness|luma", help="What grey metrics see: L*, or encoded grey.")
    ] = "lightness",
    descreen_mm: Annotated[
        float, typer.Option(help="The descreening's cut-off wavelength; 0 for none.")
    ] = 0.2,
    transform: Annotated[
        str, typer.Option(metavar="auto|similarity|affine|homography", help="The registration's model.")
    ] = "auto",
    assignments: SetOption = None,
    maps: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write pictures of where each metric sees damage.")
    ] = None,
    as_json: JsonFlag = False,
    model: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="Also grade each print, by `print-quality`, another model or a file."
        ),
    ] = None,
) -> None:
    """Find the print in each test image, and measure it against its original."""
    from pipeline.grading.single_prints import metric_names, model_for_prints, prepare_original
    from pipeline.metrics.settings import Settings

    grading = None if model is None else model_for_prints(model, len(tests))
    names = metric_names(metric or (), grading)
    settings = Settings(
        aligned=aligned,
        channel=channel,
        width_mm=width_mm,
        distance_mm=distance_mm,
        pixels_per_degree=ppd,
        descreen_mm=descreen_mm,
        transform=transform,
        options=parse_assignments(assignments),
    )
    if maps is not None and maps.is_file():
        raise InputError("is a file, and --maps needs a folder", source=maps)
    prepared = prepare_original(original, settings, names, grading)
    warn(*(f"{original}: {text}" for text in prepared.warnings))

    results = [
        _measure_one(prepared, test, names, None if maps is None else maps / stem)
        for test, stem in zip(tests, _distinct_stems(tests), strict=True)
    ]
    _add_index(results)
    if grading:
        _add_grades(results, grading)
    if as_json:
        print_json({"original": original, "warnings": prepared.warnings, "results": results})
    elif grading:
        _print_grades(results, names, grading)
    else:
        _print_results(results, names)
    if all("error" in result for result in results):
        raise typer.Exit(InputError.exit_status)
    if any("error" in result or result["failures"] for result in results):
        raise typer.Exit(ITEM_FAILED)


def _add_grades(results: list[dict[str, Any]], model: "GradingModel") -> None:
    from pipeline.grading.models.print_grades import grade_prints
    from pipeline.metrics.metric import Score

    scores = [
        {
            name: Score(value, None, result["details"].get(name, {}))
            for name, value in result["metrics"].items()
        }
        for result in results
    ]
    warn(*[model.caveat] * bool(model.caveat))
    for result, graded in zip(results, grade_prints(model, scores), strict=True):
        result |= {"grade": None, "losses": {}, "grade_uncertainty": None}
        if graded:
            result |= {
                "grade": graded.grade,
                "losses": graded.losses,
                "grade_uncertainty": graded.uncertainty,
            }
            result["warnings"] += graded.warnings
            warn(*(f"{result['test']}: {text}" for text in graded.warnings))


def _print_grades(results: list[dict[str, Any]], names: list[str], model: "GradingModel") -> None:
    """A block for each print, since a model has more attributes than fit across a terminal."""
    from pipeline.metrics.registry import find_metric

    for result in (result for result in results if result["metrics"]):
        losses = result["losses"]
        say(f"{result['test']}: {_describe_grade(result, model)}")
        rows = []
        for metric in (find_metric(name) for name in names if name in result["metrics"]):
            error = result["details"].get(metric.name, {}).get("uncertainty")
            value = f"{result['metrics'][metric.name]:.{_decimals(error)}f}"
            lost = f"{losses[metric.name]:.1f}" if metric.name in losses else ""
            rows.append(
                [
                    f"  {metric.name}",
                    value,
                    f"{error:.{_decimals(error)}f}" if error else "",
                    metric.unit,
                    lost,
                ]
            )
        print_table(["  metric", "value", "±", "unit", "points lost" if losses else ""], rows)


def _describe_grade(result: dict[str, Any], model: "GradingModel") -> str:
    grade, error, losses = result["grade"], result["grade_uncertainty"], result["losses"]
    if grade is None:
        return "no grade"
    remark = model.describe_losses(losses) if losses else model.word(grade)
    return f"grade {grade:.1f}" + (f" ± {error:.1f}" if error else "") + (f" ({remark})" if remark else "")


def _decimals(error: float | None) -> int:
    """Enough for two figures of the uncertainty."""
    return max(0, 1 - math.floor(math.log10(error))) if error else 4


def _measure_one(original: "Original", test: str, names: list[str], map_stem: Path | None) -> dict[str, Any]:
    from pipeline.metrics import measuring

    try:
        measurement = measuring.measure(original, test, names)
    except InputError as error:
        print_error(str(error))
        return {"test": test, "metrics": {}, "error": str(error)}
    warn(*(f"{test}: {text}" for text in measurement.warnings))
    for name, cause in measurement.failures.items():
        print_error(f"{test}: no {name}: {cause}")
    result = {"test": test, **measurement.as_dict()}
    if map_stem is not None:
        result["maps"] = _write_maps(measurement, map_stem)
    return result


def _distinct_stems(tests: list[str]) -> list[str]:
    """Tests from several folders may share a name; then all are numbered."""
    stems = [Path(test).stem[:120] for test in tests]
    if len({stem.casefold() for stem in stems}) == len(stems):
        return stems
    return [f"{number}-{stem}" for number, stem in enumerate(stems, 1)]


def _write_maps(measurement: "Measurement", stem: Path) -> dict[str, Path]:
    from pipeline.metrics.maps import render_map
    from rig.formats.images import write_image

    written = {}
    for name, score in measurement.scores.items():
        if score.map is not None:
            written[name] = Path(f"{stem}.{name}.png")
            write_image(written[name], render_map(score.map, measurement.backdrop(name), name))
    if not written:
        warn("none of these metrics has a map")
    return written


def _add_index(results: list[dict[str, Any]]) -> None:
    from pipeline.metrics.reduced.index import quality_index
    from pipeline.metrics.registry import PRINT_ATTRIBUTES

    complete = [result for result in results if result["metrics"].keys() >= set(PRINT_ATTRIBUTES)]
    if len(complete) > 1:
        for result, index in zip(
            complete, quality_index([each["metrics"] for each in complete]), strict=True
        ):
            result["index"] = float(index)


def _print_results(results: list[dict[str, Any]], names: list[str]) -> None:
    from pipeline.metrics.registry import find_metric

    rows = [
        result["metrics"]
        | {"index": result.get("index"), "residual_px": result.get("registration", {}).get("residual_px")}
        for result in results
    ]
    columns = [
        name for name in (*names, "index", "residual_px") if any(row.get(name) is not None for row in rows)
    ]
    if not columns:
        return
    cells = [
        [result["test"], *("-" if row.get(name) is None else f"{row[name]:.5g}" for name in columns)]
        for result, row in zip(results, rows, strict=True)
    ]
    better = [find_metric(name).better if name in names else "lower" for name in columns]
    print_table(["test", *columns], [*cells, ["(better)", *better]])


def metrics(as_json: JsonFlag = False) -> None:
    """List the metrics: their units, which way is better, and what they need of the original."""
    from pipeline.metrics.registry import all_metrics

    keys = ("name", "unit", "better", "needs", "summary", "citation")
    entries = all_metrics().values()
    if as_json:
        listed = [
            {key: getattr(entry, key) for key in (*keys, "options", "version", "plugin")} for entry in entries
        ]
        print_json({"metrics": listed})
        return
    print_table(keys, [[getattr(entry, key) for key in keys] for entry in entries])
    if added := [f"{entry.name} ({entry.plugin})" for entry in entries if entry.plugin]:
        say(f"\nFrom plug-ins: {', '.join(added)}")
    say("\nOptions and their defaults (--set METRIC.OPTION=VALUE):")
    for entry in entries:
        if entry.options:
            say("  " + "  ".join(f"{entry.name}.{name}={value}" for name, value in entry.options.items()))


COMMANDS = (describe, measure, metrics)
