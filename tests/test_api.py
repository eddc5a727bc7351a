"""The public names are documented, their examples run, and what the first release offered still works."""

import doctest
import importlib
import inspect
import re
from collections import Counter
from pathlib import Path
from pkgutil import resolve_name
from typing import get_args, get_origin

import numpy as np
import pytest

from docs import public_api

SOURCES = [
    path.relative_to(public_api.ROOT)
    for top in public_api.TOP_PACKAGES
    for path in sorted((public_api.ROOT / top).rglob("*.py"))
]
# Found by their text, so that collecting the tests imports none of them.
WITH_EXAMPLES = [
    ".".join(path.with_suffix("").parts).removesuffix(".__init__")
    for path in SOURCES
    if b">>> " in (public_api.ROOT / path).read_bytes()
]
RELEASED = (Path(__file__).parent / "fixtures/api-0.1.txt").read_text("utf-8").splitlines()


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_examples_in_docstrings_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    module, runner, report = importlib.import_module(name), doctest.DocTestRunner(verbose=False), []
    for test in doctest.DocTestFinder().find(module, globs={"np": np}):
        # As a reader of the API page has it: NumPy, and the name that is being described.
        if subject := test.name.removeprefix(name).lstrip(".").split(".")[0]:
            test.globs[subject] = getattr(module, subject)
        runner.run(test, out=report.append)
    assert runner.tries
    assert not runner.failures, "".join(report)


def test_every_public_name_has_a_docstring_of_its_own():
    assert [str(each) for each in public_api.exports() if not public_api.docstring(each)] == []


def _types_in(hint):
    if isinstance(hint, list | tuple):
        return [kind for each in hint for kind in _types_in(each)]
    if get_origin(hint):
        return _types_in([get_origin(hint), *get_args(hint)])
    return [hint] if inspect.isclass(hint) and public_api.is_ours(hint) else []


def _annotations(value):
    if not inspect.isclass(value):
        return list(public_api.hints(value).values()) if callable(value) else []
    functions = [
        *map(public_api.function_of, public_api.members(value).values()),
        public_api.constructor(value),
    ]
    return [*public_api.fields(value).values(), *map(_annotations, filter(None, functions))]


def test_every_type_in_a_public_signature_or_field_is_public():
    public = {each.value for each in public_api.exports() if inspect.isclass(each.value)}
    private = {
        f"{kind.__module__}.{kind.__name__}, in {export}"
        for export in public_api.exports()
        for kind in _types_in(_annotations(export.value))
        if kind not in public
    }
    assert not private, "export these from a package's __init__.pyi, or use plain types"


def _breaks(released, value):
    """`released` is a list of parameters, in which `=` marks those with defaults."""
    now = inspect.signature(value).parameters
    in_order = [
        name for name, each in now.items() if each.kind is each.POSITIONAL_OR_KEYWORD and name != "self"
    ]
    positional = re.findall(r"\w+", released.partition("*")[0])
    if in_order[: len(positional)] != positional:
        yield f"begins with {in_order}"
    for name in re.findall(r"\w+", released):
        if name not in now or now[name].kind is now[name].POSITIONAL_ONLY:
            yield f"lacks {name}"
    required = {"self", *re.findall(r"(\w+)(?:,|$)", released)}
    for name, each in now.items():
        is_variadic = each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
        if each.default is each.empty and not is_variadic and name not in required:
            yield f"requires {name}"


def test_every_released_name_is_where_it_was_and_takes_what_it_took():
    breaks = []
    for line in RELEASED:
        name, is_called, parameters = line.removesuffix(")").partition("(")
        value = resolve_name(name)
        breaks += [f"{name} {text}" for text in _breaks(parameters, value)] if is_called else []
    assert breaks == []


@pytest.mark.parametrize(
    ("changed", "expected"),
    [
        (lambda path, bits=8, new=0, *, dpi=None, other=0: 0, []),
        (lambda path, new=0, bits=8, *, dpi=None: 0, ["begins with ['path', 'new', 'bits']"]),
        (lambda path, bits=8: 0, ["lacks dpi"]),
        (lambda path, bits, *, dpi=None, new: 0, ["requires bits", "requires new"]),
    ],
)
def test_a_break_of_a_released_signature_is_seen(changed, expected):
    assert list(_breaks("path, bits=, *, dpi=", changed)) == expected


def test_each_source_file_has_a_name_of_its_own():
    # A command's file is named after the command, and each family of metrics lists its own in `entries.py`.
    names = Counter(path.stem for path in SOURCES if path.parent.name != "commands")
    assert {name for name, count in names.items() if count > 1} <= {"__init__", "__main__", "entries"}


def test_the_page_describes_each_object_once_and_links_to_it():
    page = public_api.python_api()
    headings = [
        re.sub(r"[^\w-]", "", text.replace(" ", "-")).lower() for text in re.findall(r"\n##+ (.*)", page)
    ]
    assert len(set(headings)) == len(headings)
    assert set(re.findall(r"\]\(#(.*?)\)", page)) == set(headings)
    assert page.count("\n### ") == len({id(each.value) for each in public_api.exports()})
