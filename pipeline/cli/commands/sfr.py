"""`sfr`."""

from pathlib import Path
from typing import Annotated

import typer

from pipeline.cli.console import JsonFlag, print_json, print_table, say, warn

_COLUMNS = ("mtf50", "mtf10", "sfr_at_nyquist", "peak_sfr", "misregistration_px")


def sfr(
    image: Annotated[Path, typer.Argument(help="An image, a Lab TIFF or a RAW bracket of a slanted edge.")],
    region: Annotated[
        list[str] | None,
        typer.Option(
            metavar="X,Y,WIDTH,HEIGHT", help="Where an edge is. May be repeated.  [default: find them]"
        ),
    ] = None,
    gamma: Annotated[
        float | None,
        typer.Option(
            help="The power that makes the file's numbers linear.  [default: its profile or tag, or else 1]"
        ),
    ] = None,
    fit_order: Annotated[
        int, typer.Option(min=1, max=5, help="Of the polynomial that follows the edge.")
    ] = 5,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="Write the curves as CSV.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Measure resolution on slanted edges (ISO 12233)."""
    from calibration.resolution.roi import Region
    from calibration.resolution.sfr_files import measure_resolution
    from rig.formats.atomic import refuse_to_replace_inputs

    regions = [Region.parse(text) for text in region or []]
    if output is not None:
        refuse_to_replace_inputs(output, *(image.iterdir() if image.is_dir() else [image]))
    resolution = measure_resolution(image, regions=regions, gamma=gamma, fit_order=fit_order)
    warn(*(f"{image}: {text}" for text in resolution.warnings))
    if output is not None:
        resolution.write_curves(output)
    if as_json:
        print_json({"image": image, **resolution.as_json()})
        return
    rows = [
        [str(number), str(edge.region), edge.direction, f"{edge.slant_deg:.1f}", *_cells(edge.figures)]
        for number, edge in enumerate(resolution.edges, 1)
    ]
    if len(rows) > 1:
        rows.append(["mean", "", "", "", *_cells(resolution.figures)])
    print_table(["edge", "region", "direction", "slant_deg", *_COLUMNS], rows)
    say("MTF50 and MTF10 are in cycles a pixel. Nyquist is 0.5.")
    if resolution.dpi_xy:
        say(
            "The pixels are not square: an inch has {:.0f} across and {:.0f} down.".format(*resolution.dpi_xy)
        )
    say(f"Made linear by: {resolution.linearised_by}.")


def _cells(figures: dict[str, float | None]) -> list[str]:
    return ["-" if figures[name] is None else f"{figures[name]:.4f}" for name in _COLUMNS]


COMMANDS = (sfr,)
