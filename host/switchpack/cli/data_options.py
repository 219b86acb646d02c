"""The options of every command that reads a measured file."""

from collections.abc import Collection
from pathlib import Path
from typing import Annotated, cast

import typer

from switchpack.analysis.datafile import Series, Sign, read_series
from switchpack.cli.common import complain
from switchpack.errors import InputError

Columns = Annotated[
    list[str] | None,
    typer.Option(
        "--column",
        metavar="WHAT=HEADING[:UNIT]",
        help="Where the time, current, voltage, temperature or ah is: a heading, a number from 1, "
        "or none. Example: current=Strom:mA. Repeat it for each.",
    ),
]
CurrentSign = Annotated[
    str | None,
    typer.Option(
        "--sign",
        metavar="SIGN",
        help="The file's current: discharge-positive or charge-positive.",
    ),
]
LogCell = Annotated[
    int | None, typer.Option("--cell", metavar="N", help="The cell to take from a log, from 1.")
]


def column_choices(columns: list[str] | None) -> dict[str, str]:
    chosen = {}
    for text in columns or []:
        quantity, _, heading = (part.strip() for part in text.partition("="))
        if not heading:
            raise InputError(f"--column: {text!r} is not WHAT=HEADING, such as current=Strom:mA.")
        if quantity in chosen:
            raise InputError(f"--column: {quantity} is given twice. Keep one.")
        chosen[quantity] = heading
    return chosen


def read_data(
    path: Path,
    columns: list[str] | None,
    sign: str | None,
    cell: int | None,
    *,
    need: Collection[str] = ("current_a",),
) -> Series:
    """Read a file as the options say, and print on stderr what was recognised or skipped."""
    chosen = column_choices(columns)
    series = read_series(path, need=need, columns=chosen, sign=cast(Sign | None, sign), cell=cell)
    for note in series.notes:
        complain(f"{path}: {note}.")
    return series
