"""`calibrate`, `verify` and `export`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pipeline.cli.console import ITEM_FAILED, JsonFlag, print_json, print_table, progress_bars, say, warn
from pipeline.cli.options import (
    CHART_HELP,
    BlackLevelOption,
    CornersOption,
    ExposuresOption,
    MergeOption,
    WhiteLevelOption,
    check_outputs,
    merge_options,
)
from rig.errors import InputError

if TYPE_CHECKING:
    from calibration.profile import Profile
    from calibration.verification.standards import Standard
    from calibration.verification.verify import Verification

ProfileArgument = Annotated[Path, typer.Argument(metavar="PROFILE", help="A file from `printrig calibrate`.")]
ChartCapture = Annotated[
    Path | None,
    typer.Argument(metavar="[BRACKET]", help="RAW frames of a chart, or a scanner's TIFF of one."),
]
ChartOption = Annotated[str | None, typer.Option(metavar="NAME", help=CHART_HELP)]
PatchesOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="A table of device RGB, in place of a bracket.")
]
ReferenceOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="The patches' measured Lab, XYZ or spectra.")
]
ReportOption = Annotated[
    Path | None, typer.Option(metavar="FILE.html", help="Also write the calibration report.")
]


def _check_source(
    bracket: Path | None, chart: str | None, patches: Path | None, **for_brackets: object
) -> None:
    if (bracket is None) == (patches is None):
        raise InputError("give either a bracket with --chart, or --patches")
    if bracket is not None and chart is None:
        raise InputError(
            "needs --chart", source=bracket, advice=f"Name the chart that it shows: {CHART_HELP}"
        )
    for name, value in {"chart": chart, **for_brackets}.items():
        if patches is not None and value is not None:
            raise InputError(
                f"--{name.replace('_', '-')} is for a picture of a chart, and has no use with --patches"
            )


def calibrate(
    output: Annotated[Path, typer.Option("--output", "-o", metavar="PROFILE", help="The profile to write.")],
    bracket: ChartCapture = None,
    chart: ChartOption = None,
    corners: CornersOption = None,
    reference: ReferenceOption = None,
    flat: Annotated[
        Path | None, typer.Option(metavar="BRACKET", help="An even white that fills the frame.")
    ] = None,
    patches: PatchesOption = None,
    gamma: Annotated[
        float | None, typer.Option(help="Makes a table's or a scan's values linear.  [default: estimated]")
    ] = None,
    model: Annotated[str, typer.Option(help="3x3, 3x5, root-polynomial, shen-xin, spline or auto.")] = "auto",
    refine: Annotated[
        bool | None,
        typer.Option(help="Tune matrix models on ΔE00.  [default: only with auto]", show_default=False),
    ] = None,
    bandwidth: Annotated[
        float | None, typer.Option(help="Of shen-xin; the paper's is 1.  [default: cross-validated]")
    ] = None,
    stray_light: Annotated[
        bool, typer.Option(help="Estimate stray light, and correct it if the patches bear it out.")
    ] = True,
    stray_light_target: Annotated[
        list[Path] | None,
        typer.Option(metavar="BRACKET", help="A capture of `printrig target stray-light`. May be repeated."),
    ] = None,
    dpi: Annotated[
        float | None, typer.Option(help="A scan's pixels per inch, if its file does not state them.")
    ] = None,
    merge: MergeOption = "weighted",
    exposures: ExposuresOption = None,
    black_level: BlackLevelOption = None,
    white_level: WhiteLevelOption = None,
    report: ReportOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Fit a colour profile to a chart, and print its error on patches left out of the fit."""
    _check_source(
        bracket,
        chart,
        patches,
        corners=corners,
        flat=flat,
        exposures=exposures,
        dpi=dpi,
        stray_light_target=stray_light_target or None,
    )
    from calibration.calibrate import calibrate_chart, calibrate_patches
    from calibration.charts.layout import load_chart
    from calibration.charts.locate import parse_corners
    from calibration.training import FitOptions

    options = FitOptions(model.lower(), refine, bandwidth)
    targets = stray_light_target or []
    check_outputs(
        [output, report], [bracket, reference, flat, patches, Path(chart) if chart else None, *targets]
    )
    with progress_bars() as progress:
        if bracket is not None and chart is not None:
            profile = calibrate_chart(
                bracket,
                load_chart(chart),
                reference=reference,
                corners=None if corners is None else parse_corners(corners),
                flat=flat,
                gamma=gamma,
                options=options,
                merge=merge_options(merge, exposures, black_level, white_level),
                progress=progress,
                stray_light=stray_light,
                stray_light_targets=targets,
                dpi=dpi,
            )
        elif patches is not None:
            profile = calibrate_patches(
                patches, reference=reference, gamma=gamma, options=options, progress=progress
            )
    warn(*profile.fit.warnings)
    profile.save(output)
    _write_report(report, profile)
    if as_json:
        print_json({"profile": output, **profile.summary()})
    else:
        _print_fit(profile, output, gamma_was_given=gamma is not None)


def _write_report(
    path: Path | None,
    profile: "Profile",
    verification: "Verification | None" = None,
    standard: "Standard | None" = None,
) -> None:
    if path is not None:
        from pipeline.report.calibration import write_calibration_report

        write_calibration_report(path, profile, verification, standard)


def _print_fit(profile: "Profile", output: Path, *, gamma_was_given: bool) -> None:
    fit = profile.fit
    if len(fit.accuracy) > 1:
        rows = ([name, *(f"{value:.2f}" for _, value in accuracy)] for name, accuracy in fit.accuracy.items())
        print_table(["model", "mean", "p90", "max"], rows)
        say()
    say(f"Cross-validated ΔE00 of {fit.model} on {len(fit.names)} patches: {profile.accuracy}")
    if fit.spectral_rmse:
        say(f"Cross-validated spectral RMSE: mean {fit.spectral_rmse.mean:.4f}")
    if profile.device.gamma != 1 and not gamma_was_given:
        say(f"Gamma: {profile.device.gamma:g}, estimated. --gamma sets it")
    scan = profile.device.conditions.scan
    if profile.device.capture is None and not (scan and (scan.stated_gamma or scan.profile_id)):
        say("Keep the scanner's gamma as it was: `digitize` notices a change only in a scan that states it")
    if profile.stray_light:
        say(f"Stray light: {profile.stray_light.statement}")
    if profile.chromatic_aberration:
        say(f"Chromatic aberration: up to {profile.chromatic_aberration.largest_px:.2f} pixel, removed")
    say(f"Wrote {output}")


def verify(
    profile_path: ProfileArgument,
    bracket: ChartCapture = None,
    chart: ChartOption = None,
    corners: CornersOption = None,
    reference: ReferenceOption = None,
    flat: Annotated[
        Path | None, typer.Option(metavar="BRACKET", help="The calibration's white, shot again.")
    ] = None,
    patches: PatchesOption = None,
    white: Annotated[
        Path | None, typer.Option(metavar="BRACKET", help="An even sheet, for the evenness checks.")
    ] = None,
    edge: Annotated[
        Path | None, typer.Option(metavar="BRACKET", help="Slanted edges, for the resolution checks.")
    ] = None,
    dpi: Annotated[
        float | None, typer.Option(min=1, max=100_000, help="Pixels per inch on the sheet.")
    ] = None,
    standard: Annotated[
        str | None,
        typer.Option(metavar="S", help="fadgi, metamorfoze, iso19264 or a file. A miss gives exit status 1."),
    ] = None,
    merge: MergeOption = "weighted",
    exposures: ExposuresOption = None,
    black_level: BlackLevelOption = None,
    white_level: WhiteLevelOption = None,
    report: ReportOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Measure a profile on other patches, against the FADGI, Metamorfoze and ISO 19264 limits."""
    _check_source(bracket, chart, patches, corners=corners, flat=flat, white=white, edge=edge, dpi=dpi)
    from calibration.charts.layout import load_chart
    from calibration.charts.locate import parse_corners
    from calibration.profile import load_profile
    from calibration.verification.standards import load_standard
    from calibration.verification.verify import verify_chart, verify_patches

    check_outputs([report], [profile_path, bracket, reference, flat, patches, white, edge])
    profile, limits = load_profile(profile_path), load_standard(standard) if standard else None
    if bracket is not None and chart is not None:
        result = verify_chart(
            profile,
            bracket,
            load_chart(chart),
            reference=reference,
            corners=None if corners is None else parse_corners(corners),
            flat=flat,
            merge=merge_options(merge, exposures, black_level, white_level),
            white=white,
            edge=edge,
            dpi=dpi,
        )
    elif patches is not None:
        result = verify_patches(profile, patches, reference=reference)
    warn(*result.warnings)
    _write_report(report, profile, result, limits)
    if as_json:
        print_json(result.as_json(limits))
    else:
        _print_verification(result, limits)
    if limits is not None and result.verdicts(limits)[0].failed:
        raise typer.Exit(ITEM_FAILED)


def _print_verification(result: "Verification", standard: "Standard | None") -> None:
    from calibration.verification.measures import LABELS, describe_values

    verdicts = result.verdicts(standard)

    def cells(name: str) -> list[str]:
        marks = {"pass": "pass", "fail": "FAIL", "not measured": "-"}
        return [
            f"{marks[v.results[name]]} ({v.standard.limits[name]})" if name in v.results else ""
            for v in verdicts
        ]

    say(f"ΔE00 on {len(result.lab)} patches: {result.accuracy}\n")
    print_table(
        ["check", "value", *(verdict.standard.name for verdict in verdicts)],
        ([label, describe_values(result.measures.get(name)), *cells(name)] for name, label in LABELS.items()),
    )
    say()
    for verdict in verdicts:
        say("\n".join([f"{verdict.standard.title}: {verdict.statement}", *verdict.notes]))


def export(
    profile_path: ProfileArgument,
    icc: Annotated[Path, typer.Option(metavar="FILE", help="The ICC input profile to write.")],
) -> None:
    """Write a profile as an ICC input profile, for other programs."""
    from calibration.icc_export import icc_bytes
    from calibration.profile import load_profile
    from rig.formats.atomic import write_bytes

    check_outputs([icc], [profile_path])
    profile = load_profile(profile_path)
    write_bytes(icc, icc_bytes(profile, profile_path.stem))
    values = (
        "the linear RGB of `printrig digitize --linear`" if profile.device.capture else "the device's own RGB"
    )
    say(f"Wrote {icc}, for {values}.")


COMMANDS = (calibrate, verify, export)
