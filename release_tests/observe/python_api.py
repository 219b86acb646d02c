"""Exported names, their arguments, and the members of the objects that they hand out."""

import ast
import dataclasses
import inspect
import re
import textwrap
import typing
from collections.abc import Iterator
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import switchpack
from release_tests.compare import ARGUMENTS

# Only switchpack calls these constructors.
_MADE_BY_A_FUNCTION = {"Bench", "BenchFile", "Dashboard", "Fit", "PackFile"}
_HIL_NAMES = {
    "checks": ["mean"],
    "fitness": ["at_rest", "boards", "steps_v", "switching", "temperatures"],
    "rig": ["LSB_V"],
}
_DEEPEST = 3
_EXPORTED: list[str] = vars(switchpack)["__all__"]

# While freezing, the words of the release's manual and of its HIL and emulated tests. Of a class
# that `switchpack` does not export, only the fields and the members named there are promised.
documented: set[str] | None = None


def package() -> dict[str, Any]:
    names = {name: describe(getattr(switchpack, name)) for name in _EXPORTED}
    return names | {"__version__": type(switchpack.__version__).__name__}


def emulator() -> dict[str, Any]:
    module = import_module("switchpack.emulator")
    return {name: describe(getattr(module, name), _DEEPEST) for name in module.__all__}


def hil_helpers() -> dict[str, Any]:
    modules = {name: import_module(f"switchpack.hil.{name}") for name in _HIL_NAMES}
    return {
        f"{module}.{name}": describe(getattr(modules[module], name))
        for module, names in _HIL_NAMES.items()
        for name in names
        if hasattr(modules[module], name)
    }


def describe(thing: Any, depth: int = 0) -> Any:
    if inspect.isclass(thing):
        found = {"members": members(thing, depth)}
        if issubclass(thing, BaseException):
            return found | {"caught as": {base.__name__: True for base in thing.__mro__}}
        if thing.__name__ in _MADE_BY_A_FUNCTION:
            return found
        return found | {ARGUMENTS: _arguments(thing)}
    if not callable(thing):
        return thing
    return {ARGUMENTS: _arguments(thing)} | _handed_out(_hints(thing).get("return"), depth)


def members(kind: type, depth: int = 0) -> dict[str, Any]:
    """A field, a property and an attribute all look alike to a program, and so they do here."""
    hints = _hints(kind)
    found: dict[str, Any] = {name: {} for name in _attributes(kind)}
    found |= {name: _handed_out(hints.get(name), depth) for name in _fields(kind)}
    for base in filter(_is_ours, reversed(kind.__mro__)):
        for name, member in vars(base).items():
            if name in ("__enter__", "__exit__", "__iter__", "__len__"):
                found[name] = {}
            elif name.startswith(("_", "model_")):
                continue
            elif inspect.isfunction(member) or isinstance(member, classmethod | staticmethod):
                found[name] = describe(getattr(kind, name), depth + 1)
            else:
                found.setdefault(name, {})
    if issubclass(kind, tuple) and hasattr(kind, "_fields"):
        found["(unpacks as)"] = list(kind._fields)
    if kind is switchpack.PackFile:  # its tables are compared file by file
        found = {name: {} for name in found}
    return {name: found[name] for name in sorted(found) if _is_public(kind, name)}


def _is_public(kind: type, name: str) -> bool:
    if name.startswith("_"):
        return name.endswith("__")
    if kind is switchpack.PackFile:
        return name in ("text", "cells")
    return _is_exported(kind) or name in _fields(kind) or name[0] == "(" or is_documented(name)


def is_documented(name: str) -> bool:
    return documented is None or name in documented


def words_in(*folders: Path) -> set[str]:
    """Whatever follows a dot or a backtick in these folders' pages and programs."""
    paths = [path for folder in folders for path in folder.iterdir()]
    texts = [path.read_text("utf-8") for path in paths if path.suffix in (".md", ".py")]
    return set(re.findall(r"[.`](\w+)", " ".join(texts)))


def _arguments(function: Any) -> list[str]:
    found: list[str] = []
    for name, argument in inspect.signature(function).parameters.items():
        if name == "self":
            continue
        if argument.kind is argument.KEYWORD_ONLY and "*" not in found:
            found.append("*")
        stars = {"VAR_POSITIONAL": "*", "VAR_KEYWORD": "**"}.get(argument.kind.name, "")
        found.append(stars + name + _default(argument.default))
    return found


def _default(value: Any) -> str:
    if value is inspect.Parameter.empty:
        return ""
    if isinstance(value, Path):
        return f"={value.as_posix()!r}"
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return "=<function>" if callable(value) else f"={value!r}"


def _handed_out(hint: Any, depth: int) -> dict[str, Any]:
    """The members of a result's class, which is known by where it comes from and not by name."""
    found: dict[str, Any] = {}
    if depth < _DEEPEST:
        for kind in _classes_in(hint):
            if _is_ours(kind) and not _is_exported(kind):
                found |= members(kind, depth + 1)
    return {"gives": found} if found else {}


def _classes_in(hint: Any) -> Iterator[type]:
    if inspect.isclass(hint) and not typing.get_args(hint):
        yield hint
    for part in typing.get_args(hint):
        yield from _classes_in(part)


def _hints(thing: Any) -> dict[str, Any]:
    try:
        return typing.get_type_hints(thing)
    except NameError:  # some are imported only for the type checker
        return dict(getattr(thing, "__annotations__", {}))


def _fields(kind: type) -> list[str]:
    if dataclasses.is_dataclass(kind):
        return [field.name for field in dataclasses.fields(kind)]
    return list(getattr(kind, "model_fields", getattr(kind, "_fields", ())))


@cache
def _attributes(kind: type) -> set[str]:
    """Whatever a method assigns to `self`, or the class declares."""
    names: set[str] = set()
    for base in filter(_is_ours, kind.__mro__):
        names |= set(inspect.get_annotations(base))
        if _fields(base):
            continue
        for node in ast.walk(ast.parse(textwrap.dedent(inspect.getsource(base)))):
            match node:
                case ast.Attribute(value=ast.Name(id="self"), ctx=ast.Store(), attr=name):
                    names.add(name)
    return names


def _is_ours(kind: type) -> bool:
    return kind.__module__.startswith("switchpack.")


def _is_exported(kind: type) -> bool:
    return kind.__name__ in _EXPORTED and getattr(switchpack, kind.__name__) is kind
