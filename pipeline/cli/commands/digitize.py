"""`digitize`."""

import sys
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from pipeline.cli.console import JsonFlag, print_json, progress_bars, say, warn
from pipeline.cli.options import (
    BlackLevelOption,
    ExposuresOption,
    MergeOption,
    WhiteLevelOption,
    check_outputs,
    merge_options,
)


def digitize(
    bracket: Annotated[
        Path, typer.Argument(help="A folder of RAW frames, one RAW file, or a scanner's TIFF.")
    ],
    profile: Annotated[Path, typer.Option(help="A file from `printrig calibrate`.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="OUT.tif", help="The Lab TIFF to write.")],
    flat: Annotated[
        Path | None,
        typer.Option(metavar="BRACKET", help="The calibration's white, shot again: corrects lamp drift."),
    ] = None,
    bits: Annotated[
        int, typer.Option(help="32 for floats, or 16 for the CIELAB TIFF that editors open.")
    ] = 32,
    spectral: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Also write a reflectance cube: .tif, or ENVI .img or .hdr."),
    ] = None,
    spectral_step: Annotated[
        float | None,
        typer.Option(metavar="NM", help="Between the cube's wavelengths.  [default: the reference's own]"),
    ] = None,
    illuminant: Annotated[
        str, typer.Option(help="Lab under this CIE illuminant, from estimated spectra.")
    ] = "D50",
    linear: Annotated[
        Path | None, typer.Option(metavar="FILE.tif", help="Also write linear RGB, with the profile as ICC.")
    ] = None,
    dpi: Annotated[
        float | None, typer.Option(help="Pixels per inch on the sheet, in place of a scan's own.")
    ] = None,
    merge: MergeOption = "weighted",
    repair: Annotated[bool, typer.Option(help="Replace hot, stuck and dead pixels.")] = True,
    exposures: ExposuresOption = None,
    black_level: BlackLevelOption = None,
    white_level: WhiteLevelOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Turn a bracket into an HDR CIELAB image."""
    from calibration.profile import load_profile
    from pipeline import digitizing

    check_outputs([output, spectral, linear], [profile, flat])
    with progress_bars() as progress:
        result = digitizing.digitize(
            bracket,
            load_profile(profile),
            output,
            flat=flat,
            merge=merge_options(merge, exposures, black_level, white_level, repair_defects=repair),
            bits=bits,
            illuminant=illuminant,
            spectral=spectral,
            linear=linear,
            dpi=dpi,
            progress=progress,
            spectral_step_nm=spectral_step,
            announce=partial(print, file=sys.stderr) if as_json else say,
        )
    warn(*result.warnings)
    if as_json:
        print_json({"output": output, **vars(result)})
        return
    say(f"Wrote {output}: {result.columns} × {result.rows} pixels")
    say(f"Clipped in every frame: {result.clipped_pixels:,} pixels")
    say(f"Defects repaired: {result.repaired_pixels:,}")
    say(f"Outside the calibrated gamut: {result.outside_gamut_share:.1%}")


COMMANDS = (digitize,)
