"""Finds what a release had and today's code lacks. Additions are never reported."""

import json
from collections.abc import Iterator
from math import isclose
from typing import Any

# Under this key is a list such as ["path", "batch=1", "*", "mock=None"].
ARGUMENTS = "(arguments)"
# Under this one is what keys_of() returns.
KEYS = "(keys)"


def losses(released: Any, today: Any) -> list[str]:
    """One sentence for each thing that is gone or has changed."""
    return list(_losses(released, json.loads(json.dumps(today)), ""))


def keys_of(*documents: Any) -> dict[str, dict[str, str]]:
    """Every key of some JSON documents, as in "cells[].soc", and the type of its value."""
    found: dict[str, set[str]] = {}
    for document in documents:
        for path, kind in _paths(document, ""):
            found.setdefault(path, set()).add(kind)
    return {
        KEYS: {path: " ".join(sorted(kinds - {"null"})) for path, kinds in found.items() if path}
    }


def _paths(value: Any, path: str) -> Iterator[tuple[str, str]]:
    names = {dict: "object", list: "list", str: "text", bool: "boolean", type(None): "null"}
    yield path, names.get(type(value), "number")
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _paths(item, f"{path}.{key}" if path else key)
    elif isinstance(value, list):
        for item in value:
            yield from _paths(item, f"{path}[]")


def _losses(old: Any, new: Any, where: str) -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        for key, value in old.items():
            if key not in new:
                yield f"{where}/{key} is gone"
            elif key == ARGUMENTS:
                yield from _lost_arguments(value, new[key], where)
            elif key == KEYS:
                yield from _lost_keys(value, new[key], where)
            else:
                yield from _losses(value, new[key], f"{where}/{key}")
    elif isinstance(old, list) and isinstance(new, list):
        if len(old) != len(new):
            yield f"{where} had {len(old)} items, and has {len(new)}"
        for index, pair in enumerate(zip(old, new, strict=False)):
            yield from _losses(pair[0], pair[1], f"{where}/{index}")
    elif not _same(old, new):
        yield f"{where} was {old!r}, and is {new!r}"


def _same(old: Any, new: Any) -> bool:
    if {type(old), type(new)} <= {int, float} and float in (type(old), type(new)):
        return isclose(old, new, rel_tol=1e-13, abs_tol=1e-9)
    return type(old) is type(new) and bool(old == new)


def _lost_keys(old: dict[str, str], new: dict[str, str], where: str) -> Iterator[str]:
    """A value that was null in either run has no type to compare."""
    for path, kinds in old.items():
        if path not in new:
            yield f"{where}: key {path} is gone"
        elif kinds and not set(new[path].split()) <= set(kinds.split()):
            yield f"{where}: key {path} held {kinds}, and holds {new[path]}"


def _lost_arguments(old: list[str], new: list[str], where: str) -> Iterator[str]:
    had, has = _defaults(old), _defaults(new)
    for name, default in had.items():
        if name not in has:
            yield f"{where}: argument {name} is gone"
        elif default and has[name] != default:
            yield f"{where}: the default of {name} was {default}, and is {has[name] or 'gone'}"
    for name, default in has.items():
        if name not in had and not default and not name.startswith("*"):
            yield f"{where}: new argument {name} is required"
    order = _positional(old)
    if _positional(new)[: len(order)] != order:
        yield f"{where}: positional arguments were {order}, and are {_positional(new)}"


def _defaults(arguments: list[str]) -> dict[str, str]:
    return dict(argument.partition("=")[::2] for argument in arguments if argument != "*")


def _positional(arguments: list[str]) -> list[str]:
    return list(_defaults(arguments[: arguments.index("*")] if "*" in arguments else arguments))
