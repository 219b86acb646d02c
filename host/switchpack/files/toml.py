"""Turns TOML into a checked model, with errors that give the file, the key and the fix."""

import difflib
import tomllib
from collections.abc import Mapping
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError

from switchpack.errors import InputError

MAX_BYTES = 1_000_000
_MAX_PROBLEMS = 8


class Table(BaseModel):
    """A TOML table: unknown keys, NaN and quoted numbers are all errors."""

    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)


T = TypeVar("T", bound=Table)


def parse(text: str, model: type[T], source: str) -> T:
    """Check `text` against `model`. `source` names the file in messages."""
    try:
        data = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"{source}: not valid TOML: {error}. Write each setting as key = value, with text "
            'in straight "quotes" and a point in decimals.'
        ) from None
    return check(data, model, source)


def check(data: Mapping[str, Any], model: type[T], source: str) -> T:
    try:
        return model.model_validate(data)
    except ValidationError as error:
        # A misspelt key also shows up as a missing one; the misspelling is the cause.
        found = sorted(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        lines = [f"{source}: {_describe(problem, model)}" for problem in found[:_MAX_PROBLEMS]]
        if len(found) > _MAX_PROBLEMS:
            lines.append(f"... and {len(found) - _MAX_PROBLEMS} more.")
        raise InputError("\n".join(lines)) from None


def refuse_newer(data: Mapping[str, Any], known_format: int) -> None:
    """For a validator that runs first, since a newer file's unknown keys are not its fault."""
    if isinstance(data.get("format"), int) and data["format"] > known_format:
        raise ValueError(f"format: {data['format']} is from a newer switchpack. Upgrade.")


def _describe(problem: Mapping[str, Any], model: type[BaseModel]) -> str:
    location, kind = problem["loc"], problem["type"]
    key = "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in location).lstrip(".")
    if kind == "extra_forbidden":
        known = _keys_at(model, location[:-1])
        near = difflib.get_close_matches(str(location[-1]).lower(), known, n=1)
        fix = f"Did you mean {near[0]}?" if near else f"Keys here are: {', '.join(known)}."
        return f"{key}: unknown key. {fix}"
    if kind == "missing":
        return f"{key}: missing. Add it."
    if kind == "value_error":
        return f"{key + ': ' if key else ''}{problem['ctx']['error']}"
    if kind == "model_type":
        return f"{key}: should be a table. Write it as [{key}] with its keys below."
    if kind == "list_type" and isinstance(problem["input"], dict):
        return f"{key}: should be a list of tables. Write [[{key}]], with double brackets."
    need = problem["msg"].removeprefix("Input ").removeprefix("List ")
    need = need.replace(" after validation", "")
    if isinstance(problem["input"], list | dict):
        return f"{key}: {need}."
    quoted = isinstance(problem["input"], str) and kind in ("float_type", "int_type", "bool_type")
    fix = " Write it without quotes or a unit." if quoted else ""
    return f"{key}: {need}, not {problem['input']!r:.60}.{fix}"


def _keys_at(model: type[BaseModel], location: tuple[str | int, ...]) -> list[str]:
    for part in location:
        if isinstance(part, str):
            annotation = model.model_fields[part].annotation
            model = next(
                option
                for option in (annotation, *get_args(annotation))
                if isinstance(option, type) and issubclass(option, BaseModel)
            )
    return list(model.model_fields)
