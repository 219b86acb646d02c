"""Commands and their flags, and the names of examples and defects."""

from typing import Any

import switchpack
from release_tests import internals
from release_tests.compare import ARGUMENTS


def commands() -> dict[str, Any]:
    return _commands(internals.command_tree(), "switchpack")


def examples() -> dict[str, Any]:
    return {name: switchpack.load_example(name).cells > 0 for name in switchpack.examples()}


def defects() -> dict[str, Any]:
    """For a pack of each kind, its defects and where each is planted."""
    found = {}
    for name in ("hil", "hil-ac", "bank", "groups", "single-board", "leaderless"):
        with switchpack.connect_mock(switchpack.load_example(name)) as pack:
            found[name] = {defect: where for defect, (where, _) in pack.defects().items()}
    return found


def _commands(command: Any, name: str) -> dict[str, Any]:
    """A positional argument is known by its place, since a script never types its name."""
    options = [each for each in command.params if each.opts[0].startswith("-")]
    positional = [each for each in command.params if each not in options]
    places = {f"#{place}": each for place, each in enumerate(positional, 1)}
    flags = {flag: each for each in options for flag in (*each.opts, *each.secondary_opts)}
    arguments = [key + _default(each) for key, each in places.items()]
    arguments += ["*", *(key + _default(each) for key, each in flags.items())]
    takes = {key: _takes(each) for key, each in (places | flags).items()}
    found = {name: {ARGUMENTS: arguments, "takes": takes}}
    for word, inner in getattr(command, "commands", {}).items():
        found |= _commands(inner, f"{name} {word}")
    return found


def _default(parameter: Any) -> str:
    value = parameter.default
    if parameter.required:
        return ""
    return f"={value:g}" if type(value) in (int, float) else f"={str(value) or 'empty'}"


def _takes(parameter: Any) -> str:
    if getattr(parameter, "is_flag", False):
        return "nothing"
    return "several" if parameter.multiple or parameter.nargs != 1 else "one"
