"""`printrig init`, `doctor` and `session`."""

import shlex
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pipeline.cli.console import (
    ITEM_FAILED,
    JsonFlag,
    print_error,
    print_json,
    print_table,
    printable,
    progress_bars,
    say,
    warn,
)
from rig.errors import InputError, InstrumentError

if TYPE_CHECKING:
    from pipeline.session.conduct import Choice
    from pipeline.session.run import SessionResult


def init(lab: Annotated[Path, typer.Argument(metavar="LAB", help="The folder to make.")]) -> None:
    """Write a starter lab, which runs on the simulated rig with no edits."""
    from pipeline.session.starter import write_starter_lab

    for path in write_starter_lab(lab):
        say(str(path))
    command = ["printrig", "session", str(lab / "plan.yaml"), "--out", str(lab / "session"), "--yes"]
    say(f"\nNext: {shlex.join(command)}")


def doctor(
    rig: Annotated[Path, typer.Option(metavar="RIG.yaml", help="The rig to check.")],
    seconds: Annotated[int, typer.Option(min=0, max=7200, help="How long to watch a real lamp.")] = 30,
    as_json: JsonFlag = False,
    target: Annotated[
        bool | None,
        typer.Option(
            help="Check focus and glare on the stray-light target.  [default: offered in a terminal]",
            show_default=False,
        ),
    ] = None,
    profile: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Hold the focus to this profile's, and state its glare."),
    ] = None,
    record: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Write all that is said to and by the instruments, without serial numbers."
        ),
    ] = None,
) -> None:
    """Find the instruments, and check their settings and the lamp. First lay a white sheet on the stand."""
    from dataclasses import asdict

    from pipeline.session.doctor import examine_rig

    def lay_target() -> bool:
        return _ask("Lay down the stray-light target, whole in the frame.", ("next", "skip")) == "next"

    def offer_target() -> bool:
        offer = (
            "To check focus and glare, lay down a print of `printrig target stray-light`, whole in the frame."
        )
        return _ask(offer, ("skip", "next")) == "next"

    is_offered = target is None and not as_json and sys.stdin.isatty()
    # Bars would draw over the prompt.
    bars = nullcontext(_tell_progress) if target or is_offered else progress_bars()
    with _signals_interrupt(), bars as progress:
        findings = examine_rig(
            rig,
            seconds=seconds,
            progress=progress,
            lay_target=lay_target if target else None,
            profile=profile,
            record=record,
            offer_target=offer_target if is_offered else None,
        )
    unchecked = [name for name in ("focus", "glare") if all(each.check != name for each in findings)]
    if as_json:
        print_json({"findings": [asdict(finding) for finding in findings], "not_checked": unchecked})
    else:
        print_table(
            ["check", "status", "finding"], ([each.check, each.status, each.text] for each in findings)
        )
        if unchecked:
            how = "" if target else " Print `printrig target stray-light`, and add --target."
            say(f"Not checked: {' and '.join(unchecked)}.{how}")
    if faults := [finding for finding in findings if finding.status == "fault"]:
        print_error(f"{faults[0].check}: {faults[0].text}")
        raise typer.Exit(InstrumentError.exit_status)
    if any(finding.status == "failed" for finding in findings):
        raise typer.Exit(ITEM_FAILED)


def session(
    plan: Annotated[Path, typer.Argument(metavar="PLAN.yaml", help="What to capture, and on which rig.")],
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="The session's folder.")] = None,
    yes: Annotated[
        bool, typer.Option("--yes", "-y", help="Ask nothing: for a feeder, or the simulator.")
    ] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Check the plan and list its steps.")] = False,
    from_card: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="Take the brackets from a card, not from the camera."),
    ] = None,
    retake: Annotated[
        list[str] | None,
        typer.Option(metavar="STEP", help="Capture this step again. May hold *, and be repeated."),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Run a capture session. To resume one, give the same command again."""
    if dry_run:
        _print_steps(plan, from_card is not None, as_json)
        return
    if out is None:
        raise InputError("--out is missing", advice="Name the session's folder, or use --dry-run.")
    from dataclasses import asdict

    from pipeline.session.run import run_session

    try:
        # Bars would draw over the prompts.
        with _signals_interrupt(), progress_bars() if yes else nullcontext(_tell_progress) as progress:
            result = run_session(
                plan,
                out,
                operator=None if yes else _ask,
                card=from_card,
                retake=retake or (),
                progress=progress,
                on_warning=warn,
            )
    except KeyboardInterrupt:
        caution = " Without --retake, it keeps what has been retaken so far." * bool(retake)
        print(f"\nStopped. To resume, give the same command again.{caution}", file=sys.stderr)
        raise
    if as_json:
        samples = [
            asdict(each) | {"captured": each.captured and each.captured.isoformat()}
            for each in result.samples
        ]
        print_json(asdict(result) | {"samples": samples})
    else:
        _print_result(result, out)
    for problem in result.problems:
        print_error(problem)
    if result.problems:
        raise typer.Exit(ITEM_FAILED)


def _print_steps(plan: Path, from_card: bool, as_json: bool) -> None:
    from pipeline.session.job import list_steps, load_job

    steps = list_steps(load_job(plan), from_card=from_card)
    if as_json:
        print_json({"steps": [{"name": name, "action": action} for name, action in steps]})
    else:
        print_table(["step", "action"], steps)


def _print_result(result: "SessionResult", folder: Path) -> None:
    simulated = " (simulated)" * result.simulated
    if result.profile not in result.paper_profiles.values():
        say(f"Profile: {result.profile}{simulated}")
    for paper, profile in result.paper_profiles.items():
        say(f"Profile of {paper}: {profile}{simulated}")
    if result.delta_e00:
        figures = ", ".join(f"{key} {result.delta_e00[key]:.2f}" for key in ("mean", "p90", "max"))
        say(f"Verification ΔE00: {figures}{simulated}")
    say(f"Digitized samples: {len(result.samples)}" + f", in {folder / 'lab'}" * bool(result.samples))
    if result.skipped:
        say(f"Skipped, and asked for again on the next run: {', '.join(result.skipped)}")


def _tell_progress(label: str, done: int, total: int) -> None:
    if done < total:
        print(f"{label}: {done + 1} of {total}", file=sys.stderr)


def _ask(message: str, choices: Sequence["Choice"]) -> "Choice":
    menu = ", ".join([f"Enter = {choices[0]}", *(f"{choice[0]} = {choice}" for choice in choices[1:])])
    _drop_keys_typed_ahead()
    while True:
        print(f"{printable(message)} [{menu}] ", end="", file=sys.stderr, flush=True)
        if not (line := sys.stdin.readline()):
            print(file=sys.stderr)
            raise InputError("there is no one to answer the prompt", advice="Use a terminal, or add --yes.")
        for choice in choices:
            if choice.startswith(line.strip().lower()):
                return choice


def _drop_keys_typed_ahead() -> None:
    """An Enter pressed twice would answer the next prompt too, before anything has been laid down."""
    if not sys.stdin.isatty():
        return
    if sys.platform == "win32":
        import msvcrt

        while msvcrt.kbhit():
            msvcrt.getwch()
    else:
        import termios

        termios.tcflush(sys.stdin, termios.TCIFLUSH)


@contextmanager
def _signals_interrupt() -> Iterator[None]:
    """Makes `kill` and a closed terminal act as Ctrl-C does, so that the instruments are released."""
    with ExitStack() as restore:
        for name in ("SIGTERM", "SIGHUP") if threading.current_thread() is threading.main_thread() else ():
            # One that nohup has set to be ignored stays so.
            if (number := getattr(signal, name, None)) and signal.getsignal(number) == signal.SIG_DFL:
                restore.callback(signal.signal, number, signal.signal(number, signal.default_int_handler))
        yield


COMMANDS = (init, doctor, session)
