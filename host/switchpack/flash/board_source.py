"""The firmware's source as a board gets it. Lines keep their numbers, so tracebacks stay true."""

import ast

# On the line above a function, it asks for machine code: faster, but about thrice the heap.
_NATIVE_MARK = "# @micropython.native"


def without_type_checking(text: str) -> str:
    """Blank what only mypy reads. A board would keep each of its names in the heap for good."""
    lines = text.split("\n")
    for node in ast.parse(text).body:
        block = isinstance(node, ast.If) and not node.orelse
        if ast.unparse(node).startswith("if TYPE_CHECKING:" if block else "TYPE_CHECKING = "):
            assert node.end_lineno
            lines[node.lineno - 1 : node.end_lineno] = [""] * (node.end_lineno - node.lineno + 1)
    return "\n".join(lines)


def with_machine_code(text: str) -> str:
    """For mpy-cross alone: CPython and CircuitPython have no such decorator."""
    return text.replace(_NATIVE_MARK, _NATIVE_MARK.removeprefix("# "))
