"""`cameras`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pipeline.cli.commands.measure import SetOption, parse_assignments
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
from rig.errors import InputError

if TYPE_CHECKING:
    from pipeline.cameras.camera_ranking import Ranking
    from pipeline.cameras.comparison import Comparison
    from pipeline.cameras.scene_files import SceneFiles
    from pipeline.metrics.settings import Settings

_COLUMNS = (
    "camera_sharpness",
    "camera_detail",
    "color_noise",
    "camera_delta_e",
    "delta_l",
    "delta_c",
    "delta_h",
)


def cameras(
    reference: Annotated[
        str | None, typer.Argument(help="The reference: a photograph, a RAW file or bracket, or a Lab TIFF.")
    ] = None,
    tests: Annotated[list[str] | None, typer.Argument(help="Each camera's photograph of that scene.")] = None,
    scenes: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Pool scenes instead: DIR/SCENE/ holds reference.* and CAMERA.*."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write report.html and results.csv here.")
    ] = None,
    aligned: Annotated[
        bool, typer.Option("--aligned", help="The pictures match pixel for pixel: search for nothing.")
    ] = False,
    assignments: SetOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Rank cameras by sharpness, noise and colour, from their photographs of a natural scene."""
    from pipeline.cameras.benchmark_results import results_document, write_results_table
    from pipeline.cameras.camera_ranking import rank_cameras
    from pipeline.cameras.scene_files import SceneFiles, find_scenes
    from pipeline.metrics.camera.reading import ATTRIBUTES
    from pipeline.metrics.registry import find_metric
    from pipeline.metrics.settings import Settings

    settings = Settings(aligned=aligned, options=parse_assignments(assignments))
    for name in settings.options:
        if name not in ATTRIBUTES:
            raise InputError(f"cameras has no options for {name}", advice=f"Set {', '.join(ATTRIBUTES)}.")
        ATTRIBUTES[name].check(settings.options_of(find_metric(name)))
    if out is not None and out.is_file():
        raise InputError("is a file, and --out needs a folder", source=out)
    if scenes is not None and reference is None:
        files = find_scenes(scenes)
    elif scenes is None and reference is not None and tests:
        files = [SceneFiles.of(reference, tests)]
    else:
        raise InputError("give either a reference and at least one test, or --scenes DIR")
    comparisons = _compare(files, settings)
    ranking = rank_cameras(comparisons)
    _print_doubts(comparisons, ranking)
    if as_json:
        print_json(results_document(comparisons, ranking))
    else:
        _print_ranking(comparisons, ranking)
    shots = [shot for each in comparisons for shot in each.shots]
    if all(shot.error for shot in shots):
        raise typer.Exit(InputError.exit_status)
    if out is not None:
        from pipeline.cameras.benchmark_page import write_camera_report

        write_results_table(out / "results.csv", comparisons)
        write_camera_report(out / "report.html", comparisons, ranking)
        if not as_json:
            say(f"\nWrote {out / 'report.html'} and {out / 'results.csv'}.")
    if any(shot.error or shot.failures for shot in shots):
        raise typer.Exit(ITEM_FAILED)


def _compare(scenes: list["SceneFiles"], settings: "Settings") -> list["Comparison"]:
    from pipeline.cameras.comparison import Comparison, compare_cameras

    comparisons = []
    with progress_bars() as progress:
        for files in scenes:
            try:
                comparisons.append(compare_cameras(files, settings, progress=progress))
            except InputError as error:
                if len(scenes) == 1:
                    raise
                comparisons.append(Comparison.failed(files, error))
    return comparisons


def _print_doubts(comparisons: list["Comparison"], ranking: "Ranking") -> None:
    shots = [shot for each in comparisons for shot in (each.reference, *each.shots)]
    for shot in shots:
        warn(*(f"{shot.test}: {text}" for text in shot.warnings))
        for name, cause in shot.failures.items():
            print_error(f"{shot.test}: no {name}: {cause}")
    for error in dict.fromkeys(shot.error for shot in shots if shot.error):
        print_error(error)
    warn(*ranking.warnings)


def _print_ranking(comparisons: list["Comparison"], ranking: "Ranking") -> None:
    from pipeline.metrics.registry import find_metric

    rows = [(str(each.rank), each.camera, each.metrics) for each in ranking.standings]
    if len(comparisons) == 1:
        shots = comparisons[0].shots
        rows += [("-", shot.camera, shot.values) for shot in shots if shot.camera in ranking.unranked]
    if not any(values for *_, values in rows):
        return
    if ranking.reference:
        rows.append(("", "(reference)", ranking.reference))
    cells = [
        [rank, camera, *(f"{values[name]:.2f}" if name in values else "-" for name in _COLUMNS)]
        for rank, camera, values in rows
    ]
    better = ["", "(better)", *(find_metric(name).better for name in _COLUMNS)]
    print_table(["rank", "camera", *_COLUMNS], [*cells, better])
    if len(comparisons) > 1:
        say(f"\nPooled over: {', '.join(ranking.scenes)}.")


COMMANDS = (cameras,)
