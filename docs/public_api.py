"""Finds the public names from the packages' stubs, and writes their page from signatures and docstrings."""

import ast
import dataclasses
import importlib
import inspect
import itertools
import re
import sys
from collections.abc import Iterator
from enum import Enum
from functools import cache, cached_property
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BaseModel

ROOT = Path(__file__).parents[1]
TOP_PACKAGES = ("printrig", "rig", "calibration", "pipeline")
# The first release's manual imports these from their modules.
_IN_MODULES = {
    "rig.formats.files": ("builtin_config",),
    "rig.formats.images": ("read_image", "write_image"),
}
_WORKING_STATE = "Working state"
_WIDTH = 100


@dataclasses.dataclass(frozen=True)
class Export:
    module: str
    name: str
    value: Any

    def __str__(self) -> str:
        return f"{self.module}.{self.name}"


def _stub_imports(stub: Path) -> dict[str, str]:
    """The module that each name is imported from, as it is written."""
    return {
        alias.asname or alias.name: "." * node.level + (node.module or "")
        for node in ast.parse(stub.read_text("utf-8")).body
        if isinstance(node, ast.ImportFrom)
        for alias in node.names
    }


@cache
def exports() -> list[Export]:
    """Every public name, in the order of the page."""
    names = {
        package: importlib.import_module(package).__all__
        for top in TOP_PACKAGES
        for package in sorted(
            ".".join(stub.parent.relative_to(ROOT).parts) for stub in (ROOT / top).rglob("__init__.pyi")
        )
    } | _IN_MODULES
    modules = sorted(names, key=lambda module: (TOP_PACKAGES.index(module.split(".")[0]), module))
    return [
        Export(module, name, getattr(importlib.import_module(module), name))
        for module in modules
        for name in names[module]
    ]


def is_ours(value: Any) -> bool:
    return (getattr(value, "__module__", None) or "").split(".")[0] in TOP_PACKAGES


def _attribute_docstrings(body: list[ast.stmt]) -> dict[str, str]:
    found = {}
    for node, after in itertools.pairwise(body):
        text = getattr(after.value, "value", None) if isinstance(after, ast.Expr) else None
        if isinstance(node, ast.Assign | ast.AnnAssign) and isinstance(text, str):
            target = node.targets[0] if isinstance(node, ast.Assign) else node.target
            found[ast.unparse(target)] = inspect.cleandoc(text)
    return found


@cache
def _source(module: str) -> list[ast.stmt]:
    return ast.parse(inspect.getsource(sys.modules[module])).body


def _class_body(kind: type) -> list[ast.stmt]:
    return next(node.body for node in _source(kind.__module__) if getattr(node, "name", "") == kind.__name__)


def docstring(export: Export) -> str:
    """As it is written: neither inherited, nor made up by `dataclass`. A constant's follows it."""
    value = export.value
    if inspect.isclass(value):
        return ast.get_docstring(ast.Module(_class_body(value), [])) or ""
    if callable(value):
        return inspect.cleandoc(value.__doc__ or "")
    home = sys.modules[export.module]
    while (stub := Path(str(home.__file__)).with_suffix(".pyi")).is_file():
        home = importlib.import_module(_stub_imports(stub)[export.name], home.__name__)
    return _attribute_docstrings(_source(home.__name__)).get(export.name, "")


def hints(value: Any) -> dict[str, Any]:
    """Also where a module imports a type for the type checker alone."""
    try:
        return get_type_hints(value)
    except NameError:
        public = {each.name: each.value for each in exports() if inspect.isclass(each.value)}
        return get_type_hints(value, localns={"np": np} | public | vars(sys.modules[value.__module__]))


def fields(kind: type) -> dict[str, Any]:
    """A class's public fields, with their types."""
    names = kind.model_fields if issubclass(kind, BaseModel) else hints(kind)
    return {name: hints(kind)[name] for name in names if not name.startswith("_")}


def members(kind: type) -> dict[str, Any]:
    """The public methods and properties that we wrote for a class or its bases."""
    kinds = (property, cached_property, classmethod, staticmethod)
    return {
        name: member
        for base in filter(is_ours, reversed(kind.__mro__))
        for name, member in vars(base).items()
        if not name.startswith("_") and (inspect.isfunction(member) or isinstance(member, kinds))
    }


def function_of(member: Any) -> Any:
    return next(
        (getattr(member, way) for way in ("fget", "func", "__func__") if hasattr(member, way)), member
    )


def constructor(kind: type) -> Any:
    """A written `__init__`. None for a class that is made from its fields."""
    function = inspect.getattr_static(kind, "__init__")
    return function if is_ours(function) and not dataclasses.is_dataclass(kind) else None


def _type(hint: Any) -> str:
    origin, arguments = get_origin(hint), get_args(hint)
    if origin in (Union, UnionType):
        array_like = get_args(ArrayLike)
        if array_like and all(each in arguments for each in array_like):
            return " | ".join(["ArrayLike", *(_type(each) for each in arguments if each not in array_like)])
        return " | ".join(dict.fromkeys(map(_type, arguments)))
    if origin is Literal:
        return f"Literal[{', '.join(map(repr, arguments))}]"
    if origin and arguments:
        return f"{_type(origin)}[{', '.join(map(_type, arguments))}]"
    if isinstance(hint, list):
        return f"[{', '.join(map(_type, hint))}]"
    return "None" if hint is NoneType else "..." if hint is ... else getattr(hint, "__name__", str(hint))


def _default(value: Any) -> str:
    """A plain value as it is, and `...` for any other."""
    text = repr(tuple(value.tolist()) if isinstance(value, np.ndarray) else value)
    try:
        ast.literal_eval(text)
    except (SyntaxError, ValueError):
        return "..."
    return text


def _signature(name: str, function: Any) -> str:
    types, parts = hints(function), []
    for each in inspect.signature(function).parameters.values():
        if each.kind is each.KEYWORD_ONLY and not any(part.startswith("*") for part in parts):
            parts.append("*")
        if each.name in types:
            stars = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
            default = "" if each.default is each.empty else f" = {_default(each.default)}"
            parts.append(f"{stars}{each.name}: {_type(types[each.name])}{default}")
    result = "" if function.__name__ == "__init__" else f" -> {_type(types['return'])}"
    line = f"{name}({', '.join(parts)}){result}"
    if len(line) <= _WIDTH:
        return line
    return "\n".join([f"{name}(", *(f"    {part}," for part in parts), f"){result}"])


def _prose(text: str) -> str:
    """Markdown, in which the star of L* begins no emphasis."""
    return re.sub(r"`[^`]*`|([*<])", lambda found: rf"\{found[1]}" if found[1] else found[0], text)


def _paragraphs(text: str) -> Iterator[str]:
    for paragraph in text.split("\n\n"):
        yield f"```pycon\n{paragraph}\n```" if paragraph.startswith(">>>") else _prose(paragraph)


def _item(spelling: str, text: str) -> str:
    words = " ".join(text.partition(">>>")[0].split())
    return f"- `{spelling}`" + (f" — {_prose(words)}" if words else "")


def _field_defaults(kind: type) -> dict[str, str]:
    if issubclass(kind, BaseModel):
        optional = {name: field for name, field in kind.model_fields.items() if not field.is_required()}
        return {name: "..." if f.default_factory else _default(f.default) for name, f in optional.items()}
    if not dataclasses.is_dataclass(kind):
        return {}
    parameters = inspect.signature(kind).parameters.values()
    return {each.name: _default(each.default) for each in parameters if each.default is not each.empty}


def _class_items(kind: type) -> Iterator[str]:
    bases = [base for base in reversed(kind.__mro__) if is_ours(base)]
    notes = {name: text for base in bases for name, text in _attribute_docstrings(_class_body(base)).items()}
    if issubclass(kind, Enum):
        yield from (_item(f"{each.name} = {each.value!r}", notes.get(each.name, "")) for each in kind)
        return
    defaults = _field_defaults(kind)
    for name, hint in fields(kind).items():
        default = f" = {defaults[name]}" if name in defaults else ""
        yield _item(f"{name}: {_type(hint)}{default}", notes.get(name, ""))
    for name, member in members(kind).items():
        function = function_of(member)
        if not (text := inspect.getdoc(function)):
            continue
        if isinstance(member, property | cached_property):
            yield _item(f"{name}: {_type(hints(function)['return'])}", text)
        else:
            owner = f"{kind.__name__}." if isinstance(member, classmethod | staticmethod) else ""
            yield _item(re.sub(r",?\n(?=\))|(?<=\()\n +|\n   ", "", _signature(owner + name, function)), text)


def _entry(export: Export, others: list[Export]) -> Iterator[str]:
    value, text = export.value, docstring(export)
    is_open = inspect.isclass(value) and not text.startswith(_WORKING_STATE)
    yield "### " + str(export).replace("__", r"\_\_")
    if (
        function := constructor(value)
        if is_open
        else callable(value) and not inspect.isclass(value) and value
    ):
        yield f"```text\n{_signature(export.name, function)}\n```"
    yield from _paragraphs(text)
    if is_open and (items := list(_class_items(value))):
        yield "\n".join(items)
    if others:
        yield f"Also in {', '.join(f'`{each.module}`' for each in others)}."


def _link(export: Export, label: str) -> str:
    return f"[`{label}`](#{str(export).replace('.', '').lower()})"


def _homes() -> dict[int, list[Export]]:
    """Each object's exports. The first describes it: the front door, or else the package that defines it."""

    def distance(export: Export) -> tuple[bool, bool, bool]:
        defined_in = getattr(export.value, "__module__", export.module)
        is_within = f"{defined_in}.".startswith(f"{export.module}.")
        return export.module != TOP_PACKAGES[0], export.module in _IN_MODULES, not is_within

    homes: dict[int, list[Export]] = {}
    for export in sorted(exports(), key=distance):
        homes.setdefault(id(export.value), []).append(export)
    return homes


def python_api() -> str:
    homes, contents, sections = _homes(), [], []
    for module, group in itertools.groupby(exports(), lambda export: export.module):
        # Functions first: they are what a reader comes for.
        ordered = sorted(group, key=lambda each: (inspect.isclass(each.value), each.name.lower()))
        summary = _prose(" ".join(str(sys.modules[module].__doc__).split("\n\n")[0].split()))
        contents.append(f"| [`{module}`](#package-{module.replace('.', '')}) | {summary} |")
        links = ", ".join(_link(homes[id(each.value)][0], each.name) for each in ordered)
        sections += [f"## Package {module}", summary, links]
        for export in ordered:
            first, *others = homes[id(export.value)]
            sections += _entry(export, others) if export is first else []
    return "\n\n".join(["\n".join(["| Package | Holds |", "| --- | --- |", *contents]), *sections])
