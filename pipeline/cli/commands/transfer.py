"""`transfer nps`, `mtf`, `score` and `combine`."""

import math
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from pipeline.cli.console import JsonFlag, print_json, print_table, say, warn
from pipeline.cli.options import check_outputs
from rig.errors import InputError, blame

if TYPE_CHECKING:
    from pipeline.transfer.measured_curves import Curves

transfer = typer.Typer(
    name="transfer", help="Measure MTF and noise power from pictures, and score them.", no_args_is_help=True
)

CapturesArgument = Annotated[
    list[Path],
    typer.Argument(
        help="One capture or its replicates: images, Lab TIFFs, RAW frames, a folder or a session."
    ),
]
PaperOption = Annotated[str | None, typer.Option(help="Which paper of a session.")]
PictureOption = Annotated[str | None, typer.Option(help="Which picture of a session.")]
SheetOption = Annotated[int | None, typer.Option(help="Which sheet of a session, from 1.")]
OutputOption = Annotated[Path | None, typer.Option("--output", "-o", help="Write the curves as CSV.")]
PlotOption = Annotated[Path | None, typer.Option(help="Draw the curves in a PNG.")]


@transfer.command()
def nps(
    captures: CapturesArgument,
    region: Annotated[
        str | None, typer.Option(metavar="X,Y,WIDTH,HEIGHT", help="Where to measure.  [default: the middle]")
    ] = None,
    paper: PaperOption = None,
    picture: PictureOption = None,
    sheet: SheetOption = None,
    output: OutputOption = None,
    plot: PlotOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Noise power of a uniform patch, or of any scene from replicates (SPD-NPS)."""
    from calibration.resolution.roi import Region
    from pipeline.transfer.captures import find_captures
    from pipeline.transfer.measured_curves import measure_nps

    found = find_captures(captures, paper=paper, picture=picture, sheet=sheet)
    _check_outputs(output, plot, [*found.paths])
    _deliver(
        measure_nps(found, region=None if region is None else Region.parse(region)), output, plot, as_json
    )


@transfer.command()
def mtf(
    captures: CapturesArgument,
    original: Annotated[
        Path | None, typer.Option(help="The dead leaves or picture that was captured. A session has its own.")
    ] = None,
    noise: Annotated[
        Path | None,
        typer.Option(
            help="The curves of `transfer nps`.  [default: from replicates, or the original's plain part]"
        ),
    ] = None,
    width_mm: Annotated[
        float | None, typer.Option(help="The original's printed width, for cycles/mm.")
    ] = None,
    aligned: Annotated[bool, typer.Option("--aligned", help="The files match pixel for pixel.")] = False,
    paper: PaperOption = None,
    picture: PictureOption = None,
    sheet: SheetOption = None,
    output: OutputOption = None,
    plot: PlotOption = None,
    as_json: JsonFlag = False,
) -> None:
    """MTF from dead leaves (the direct method), or from replicates of any scene (SPD-MTF)."""
    from pipeline.transfer.captures import find_captures
    from pipeline.transfer.measured_curves import measure_mtf

    found = find_captures(captures, paper=paper, picture=picture, sheet=sheet)
    original = original or found.original
    if original is None:
        raise InputError("an MTF needs the picture that was captured", advice="Give it with --original.")
    _check_outputs(output, plot, [*found.paths, original, noise])
    width_mm = found.width_mm if width_mm is None else width_mm
    _deliver(
        measure_mtf(found, original, noise=noise, width_mm=width_mm, aligned=aligned), output, plot, as_json
    )


@transfer.command()
def score(
    curves: Annotated[Path, typer.Argument(help="The CSV of `transfer mtf` or of `sfr`.")],
    ppd: Annotated[
        float | None,
        typer.Option(help="The capture's pixels to a degree.  [default: from the width and distance]"),
    ] = None,
    distance_mm: Annotated[float, typer.Option(min=10, max=100_000, help="The viewing distance.")] = 300,
    luminance: Annotated[float, typer.Option(help="The picture's mean, in cd/m².")] = 100,
    field_deg: Annotated[float, typer.Option(help="The picture's width as seen.")] = 28,
    eye: Annotated[
        Literal["barten", "barten-1990", "contextual", "cvpf", "cpiq", "flat"],
        typer.Option(case_sensitive=False, help="The model of contrast sensitivity."),
    ] = "barten",
    masking: Annotated[float, typer.Option(help="K of the contextual CSF and the cVPF.")] = 0.1,
    weighting: Annotated[
        Path | None, typer.Option(help="A CSV of cycles_per_degree and weight, which multiplies the eye's.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Acutance, SQRI, SQRIn and PIC for a viewing condition."""
    from pipeline.metrics.transfer.curves import read_mtf, read_weighting
    from pipeline.metrics.transfer.quality_measures import Viewing, quality_scores
    from pipeline.transfer.measured_curves import read_scene

    response, (scene, pixels_per_mm) = read_mtf(curves), read_scene(curves)
    if ppd is None:
        if pixels_per_mm is None:
            raise InputError("does not say how large a pixel is", source=curves, advice="Give --ppd.")
        ppd = pixels_per_mm * 2 * distance_mm * math.tan(math.radians(0.5))
    conditions: dict[str, Any] = {
        "pixels_per_degree": ppd,
        "luminance_cd_m2": luminance,
        "field_deg": field_deg,
    }
    conditions |= {"eye": eye, "masking": masking}
    viewing = Viewing(**conditions, weighting=None if weighting is None else read_weighting(weighting))
    with blame(curves):
        scores = asdict(quality_scores(response, viewing, scene))
    if as_json:
        print_json({**scores, "viewing": conditions | {"weighting": weighting}})
        return
    lowest, highest = scores.pop("cycles_per_degree")
    _print_figures(scores)
    say(
        f"For the {eye} eye at {ppd:.3g} pixels/degree, {luminance:g} cd/m² and a field of {field_deg:g}°, "
        f"from {lowest:g} to {highest:.3g} cycles/degree."
    )


@transfer.command()
def combine(
    losses: Annotated[list[float], typer.Argument(help="Each attribute's loss of quality, in JND.")],
    exponent: Annotated[float | None, typer.Option(help="[default: 1 + 2 tanh(largest loss / 16.9)]")] = None,
    as_json: JsonFlag = False,
) -> None:
    """The Minkowski sum of attributes' losses."""
    from pipeline.metrics.transfer.quality_measures import combined_loss

    figures = dict(zip(("loss_jnd", "exponent"), combined_loss(losses, exponent), strict=True))
    (print_json if as_json else _print_figures)(figures)


def _check_outputs(output: Path | None, plot: Path | None, inputs: list[Path | None]) -> None:
    if plot is not None and plot.suffix.lower() != ".png":
        raise InputError("a plot is a PNG", source=plot, advice="End its name in .png.")
    check_outputs([output, plot], inputs)


def _deliver(curves: "Curves", output: Path | None, plot: Path | None, as_json: bool) -> None:
    warn(*curves.warnings)
    if output is not None:
        curves.write(output)
    if plot is not None:
        from pipeline.transfer.plots import write_plot

        write_plot(plot, curves)
    if as_json:
        print_json(curves.as_json())
        return
    _print_figures({"method": curves.method, **curves.figures})
    if "mtf50" in curves.figures:
        say("mtf50 is in cycles a pixel of the capture. Nyquist is 0.5.")


def _print_figures(figures: dict[str, Any]) -> None:
    def cell(value: Any) -> str:
        return "-" if value is None else f"{value:.4g}" if isinstance(value, float) else str(value)

    print_table(["figure", "value"], [[name, cell(value)] for name, value in figures.items()])


COMMANDS = (transfer,)
