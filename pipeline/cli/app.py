"""Assembles the commands, and turns errors into messages and exit statuses."""

import atexit
import gc
import os
from collections.abc import Sequence
from typing import Annotated

import typer

from pipeline.cli.commands import (
    calibrate,
    cameras,
    chart,
    demo,
    digitize,
    evaluate,
    inspect,
    measure,
    ratings,
    session,
    sfr,
    target,
    transfer,
)
from pipeline.cli.console import plain_warnings, print_error
from rig.errors import PrintrigError
from rig.parallel import limit_blas_threads
from rig.version import __version__

INTERRUPTED = 130
# In the order of the work, which is the order of `--help`.
_MODULES = (
    demo,
    session,
    target,
    inspect,
    chart,
    calibrate,
    digitize,
    measure,
    evaluate,
    ratings,
    cameras,
    sfr,
    transfer,
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"printrig {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Turn a copy stand into a measuring instrument for prints. Start with: printrig demo OUT"""


def build_app() -> typer.Typer:
    app = typer.Typer(
        callback=_options,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120},
    )
    for module in _MODULES:
        for command in module.COMMANDS:
            if isinstance(command, typer.Typer):
                app.add_typer(command)
            else:
                app.command()(command)
    return app


def main(arguments: Sequence[str] | None = None) -> int:
    """Runs one command line and returns its exit status."""
    limit_blas_threads()
    if arguments is None:
        # The process is ours, and searching the libraries' many objects for cycles is a tenth of a short run.
        gc.set_threshold(5_000)
        atexit.register(gc.freeze)
    try:
        with plain_warnings():
            build_app()(args=arguments, prog_name="printrig")
    except SystemExit as stop:
        return stop.code if isinstance(stop.code, int) else int(stop.code is not None)
    except KeyboardInterrupt:
        return INTERRUPTED
    except PrintrigError as error:
        print_error(str(error))
        return error.exit_status
    except OSError as error:
        print_error(f"{error.filename}: {error.strerror}" if error.filename else str(error))
        return PrintrigError.exit_status
    except MemoryError:
        print_error("out of memory. Close other programs, or use smaller images.")
        return PrintrigError.exit_status
    except Exception as error:
        if os.environ.get("PRINTRIG_DEBUG"):
            raise
        print_error(
            f"a fault in printrig ({error!r}). Run again with PRINTRIG_DEBUG=1, and report what it prints."
        )
        return PrintrigError.exit_status
    return 0
