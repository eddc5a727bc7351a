"""`target`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from pipeline.cli.console import say, warn
from rig.errors import InputError

_SMALLEST_PITCH_MM = 7.0


def target(
    kind: Annotated[
        Literal["chart", "colorchecker", "picture", "slanted-edge", "dead-leaves", "stray-light"],
        typer.Argument(
            metavar="KIND", help="chart, colorchecker, picture, slanted-edge, dead-leaves or stray-light."
        ),
    ],
    output: Annotated[Path, typer.Option("--output", "-o", help="The PNG or TIFF to write.")],
    width_mm: Annotated[
        float | None,
        typer.Option(help="The printed width.  [default: 240 for chart and stray-light, else 150]"),
    ] = None,
    dpi: Annotated[float, typer.Option(help="Pixels per inch.")] = 300,
    patches: Annotated[
        int | None, typer.Option(help="For chart: how many, rounded up to fill a grid.  [default: 180]")
    ] = None,
    seed: Annotated[
        int | None, typer.Option(min=0, help="For picture and dead-leaves: which variant.  [default: 0]")
    ] = None,
    repeats: Annotated[
        bool, typer.Option(help="For chart: repeat white, black and greys at several places.")
    ] = True,
) -> None:
    """Write a target to print: a training chart with its layout, a picture, or a test of the rig."""
    from pipeline.targets.writing import write_target

    if patches is not None and kind != "chart":
        raise InputError(f"--patches is for chart, not {kind}")
    if not repeats and kind != "chart":
        raise InputError(f"--no-repeats is for chart, not {kind}")
    if seed is not None and kind not in ("picture", "dead-leaves"):
        raise InputError(f"--seed is for picture and dead-leaves, not {kind}")
    written = write_target(
        kind,
        output,
        width_mm=width_mm,
        dpi=dpi,
        patches=180 if patches is None else patches,
        seed=seed or 0,
        repeats=repeats,
    )
    say(
        f"Wrote {output}: {written.width_mm:.0f} × {written.height_mm:.0f} mm at {dpi:g} dpi "
        f"({written.width_px} × {written.height_px} pixels). Print it without scaling."
    )
    if written.layout:
        grid = f"{written.patches} patches, {written.pitch_mm:.1f} mm apart"
        say(f"Wrote {written.layout}: {grid}. Pass it as --chart.")
        if written.pitch_mm < _SMALLEST_PITCH_MM:
            warn("patches this small are hard to measure. Raise --width-mm")


COMMANDS = (target,)
