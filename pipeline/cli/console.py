"""What commands print. Results go to standard output; progress and warnings go to standard error."""

import re
import sys
import threading
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rig.errors import PrintrigWarning
from rig.progress import Progress

if TYPE_CHECKING:
    import rich.progress

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]

ITEM_FAILED = 1
"""The exit status of a command that finished, although an item failed or a tolerance was missed."""


def printable(text: str) -> str:
    """Users' names must not steer the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]", "?", text)


def say(text: str = "") -> None:
    encoding = sys.stdout.encoding or "utf-8"
    print(printable(text).encode(encoding, "replace").decode(encoding))


def print_error(message: str) -> None:
    print(f"error: {printable(message)}", file=sys.stderr)


def warn(*messages: str) -> None:
    for message in messages:
        print(f"warning: {printable(message)}", file=sys.stderr)


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Shows each of our own Python warnings once, like any other warning of a command."""
    shown: set[str] = set()
    with warnings.catch_warnings():
        show_others = warnings.showwarning

        def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
            if not issubclass(category, PrintrigWarning):
                show_others(message, category, *place, **more)
            elif str(message) not in shown:
                shown.add(str(message))
                warn(str(message))

        warnings.showwarning = show
        warnings.simplefilter("always", PrintrigWarning)
        yield


def print_json(document: object) -> None:
    from rig.formats.stored import to_json

    print(to_json(document))


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Aligned columns that are never cut or wrapped, so that the numbers survive a pipe."""
    lines = [list(header), *map(list, rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        say("  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip())


def _start_bars() -> "rich.progress.Progress":
    from rich import progress as bars
    from rich.console import Console

    display = bars.Progress(
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.MofNCompleteColumn(),
        bars.TimeElapsedColumn(),
        console=Console(stderr=True),
        redirect_stdout=False,
    )
    display.start()
    return display


@contextmanager
def progress_bars() -> Iterator[Progress]:
    """A `Progress` that draws one bar for each label. Any thread may call it."""
    display: rich.progress.Progress | None = None
    tasks: dict[str, rich.progress.TaskID] = {}
    lock = threading.Lock()

    def update(label: str, done: int, total: int) -> None:
        nonlocal display
        with lock:
            display = display or _start_bars()
            if label not in tasks:
                tasks[label] = display.add_task(printable(label), total=total)
            display.update(tasks[label], completed=done, total=total)

    try:
        yield update
    finally:
        if display is not None:
            display.stop()
