"""Checks that a release's TOML fixtures use every key between them."""

from collections.abc import Iterable, Iterator
from typing import Any, get_args

from pydantic import BaseModel


def unused_keys(files: Iterable[BaseModel]) -> list[str]:
    files = list(files)
    used = {key for file in files for key in _used(file, "")}
    return sorted(set(_possible(type(files[0]), "")) - used)


def _possible(hint: Any, prefix: str) -> Iterator[str]:
    if isinstance(hint, type) and not get_args(hint) and issubclass(hint, BaseModel):
        for name, field in hint.model_fields.items():
            yield prefix + name
            yield from _possible(field.annotation, f"{prefix}{name}.")
    for part in get_args(hint):
        yield from _possible(part, prefix)


def _used(value: Any, prefix: str) -> Iterator[str]:
    if isinstance(value, BaseModel):
        for name in value.model_fields_set:
            yield prefix + name
            yield from _used(getattr(value, name), f"{prefix}{name}.")
    elif isinstance(value, list):
        for item in value:
            yield from _used(item, prefix)
