"""`chart`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pipeline.cli.console import JsonFlag, print_json, print_table, say, warn
from pipeline.cli.options import CHART_HELP, CornersOption, check_outputs
from rig.errors import blame

if TYPE_CHECKING:
    import numpy as np

    from calibration.charts.chart_image import Scene
    from calibration.charts.layout import Chart
    from calibration.charts.locate import ChartFind
    from calibration.charts.reference import ChartReference


def chart(
    source: Annotated[
        Path,
        typer.Argument(metavar="IMAGE_OR_BRACKET", help="A picture, a RAW file or a folder of RAW frames."),
    ],
    name: Annotated[str, typer.Option("--chart", metavar="NAME", help=CHART_HELP)],
    reference: Annotated[
        Path | None, typer.Option(help="The chart's measurements, to check the find by.")
    ] = None,
    corners: CornersOption = None,
    overlay: Annotated[
        Path | None, typer.Option(help="Write a PNG or TIFF that shows what was sampled.")
    ] = None,
    json: JsonFlag = False,
) -> None:
    """Find a colour chart, and list its patches in the pixels of the picture as displayed."""
    from calibration.charts.annotation import draw_on_scene
    from calibration.charts.layout import load_chart
    from calibration.charts.locate import locate_in_scene, parse_corners
    from rig.formats.images import write_image

    layout = load_chart(name)
    points = None if corners is None else parse_corners(corners)
    check_outputs([overlay], [source, reference])
    arranged, warnings = _read_reference(reference, layout) if reference else (None, [])
    scene, notes = _read_scene(source)

    def locate(lab: "np.ndarray | None") -> "ChartFind":
        with blame(source):
            return locate_in_scene(scene, layout, corners=points, reference_lab=lab)

    if arranged is None:
        find = locate(None)
    else:
        arranged, find = arranged.settle(locate)
        warnings += [f"{reference}: {text}" for text in arranged.warnings]
    warnings += notes + [f"{source}: {text}" for text in find.warnings]
    warn(*warnings)
    if overlay:
        write_image(overlay, draw_on_scene(scene, find))
    if json:
        print_json(_document(find, warnings))
    else:
        _print_find(find)


def _read_reference(path: Path, layout: "Chart") -> tuple["ChartReference", list[str]]:
    from calibration.charts.reference import arrange_reference
    from rig.formats.measurements.reader import read_measurements

    measurements = read_measurements(path)
    with blame(path):
        return arrange_reference(layout, measurements), list(measurements.warnings)


def _read_scene(source: Path) -> tuple["Scene", list[str]]:
    from calibration.charts.chart_image import Scene
    from rig.formats.picture import Picture
    from rig.radiance.loading import load_image

    image = load_image(source)
    if isinstance(image, Picture):
        # Finding works in any RGB space, so the file's profile is not applied.
        return Scene.from_encoded(image.device if image.space == "rgb" else image.device_rgb), []
    turns = image.capture.quarter_turns
    return Scene.from_linear(image.rgb, clipped=image.clipped, quarter_turns=turns), image.warnings


def _document(find: "ChartFind", warnings: list[str]) -> dict[str, object]:
    columns = zip(find.chart.names, find.centres.round(2), find.status, find.rgb, find.spread, strict=True)
    return {
        "chart": find.chart.name,
        "rows": find.chart.rows,
        "columns": find.chart.columns,
        "corners": find.corners.round(2),
        "patches": [
            {"name": name, "x": x, "y": y, "status": status, "rgb": rgb, "spread": spread}
            for name, (x, y), status, rgb, spread in columns
        ],
        "warnings": warnings,
    }


def _print_find(find: "ChartFind") -> None:
    print_table(
        ["patch", "x", "y", "R", "G", "B", "status"],
        (
            [
                name,
                f"{x:.1f}",
                f"{y:.1f}",
                *("-" if status == "out of frame" else f"{v:.4g}" for v in rgb),
                status,
            ]
            for name, (x, y), rgb, status in zip(
                find.chart.names, find.centres, find.rgb, find.status, strict=True
            )
        ),
    )
    say(f"\nFound {find.chart.name}: {find.usable.sum()} of {len(find.chart)} patches are usable.")
    say("--corners " + ",".join(f"{value:.1f}" for value in find.corners.ravel()))


COMMANDS = (chart,)
