"""Writes the parts of the reference pages that come from the code. Run it with `make docs`."""

import inspect
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Literal, get_args, get_origin, get_type_hints

import typer

from docs.public_api import python_api
from pipeline.cli.app import build_app
from pipeline.metrics.registry import own_metrics

DOCS = Path(__file__).parent
MARK = "<!-- Everything below is written by `make docs`. -->"


def _cell(text: object) -> str:
    return " ".join(str(text).split()).replace("|", r"\|").replace("*", r"\*")


def _table(header: list[str], rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


def _parameter(parameter, hint: object) -> list[str]:
    """From the parameter's own fields, since typer's rendering of them changes between its versions."""
    is_flag, text = getattr(parameter, "is_flag", False), parameter.help or ""
    choices = get_args(hint) if get_origin(hint) is Literal else ()
    value = parameter.metavar or "|".join(choices) or parameter.name.upper()
    if parameter.param_type_name == "argument":
        spelling = (parameter.metavar or parameter.name.upper()) + "..." * (parameter.nargs == -1)
    else:
        spelling = ", ".join(parameter.opts + parameter.secondary_opts) + ("" if is_flag else f" {value}")
        text += " [required]" * parameter.required
    if parameter.default is not None and not is_flag and not parameter.required:
        text += f" [default: {parameter.default}]"
    return [f"`{spelling}`".replace("|", r"\|"), _cell(text)]


def _commands(group, prefix: str = "") -> Iterator[str]:
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from _commands(command, f"{name} ")
        else:
            hints = get_type_hints(command.callback)
            table = _table(
                ["Argument", "Meaning"], [_parameter(each, hints[each.name]) for each in command.params]
            )
            yield f"## {prefix}{name}\n\n{inspect.cleandoc(command.help)}\n\n{table}"


def command_line() -> str:
    return "\n\n".join(_commands(typer.main.get_command(build_app())))


def metric_table() -> str:
    rows = [
        [f"`{each.name}`", *map(_cell, (each.summary, each.unit, each.better, each.needs, each.citation))]
        for each in own_metrics().values()
    ]
    return _table(["Name", "Is", "Unit", "Better", "Needs", "Source"], rows)


PAGES: dict[str, Callable[[], str]] = {
    "cli.md": command_line,
    "metrics.md": metric_table,
    "api.md": python_api,
}


def updated(name: str) -> str:
    introduction = (DOCS / name).read_text("utf-8").partition(MARK)[0]
    return f"{introduction}{MARK}\n\n{PAGES[name]()}\n"


if __name__ == "__main__":
    for page in PAGES:
        text = updated(page)
        (DOCS / page).write_text(text, "utf-8")
