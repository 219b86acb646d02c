"""A measured time series, and how its gaps are filled."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from numpy.typing import NDArray

from switchpack.errors import InputError

Array = NDArray[np.float64]
Sign = Literal["discharge-positive", "charge-positive"]
SIGNS = get_args(Sign)


@dataclass(frozen=True)
class Series:
    """Rows of finite numbers. Time never falls, but may repeat. Discharge is positive.

    `ah` is the instrument's own count of net charge removed since the first row. `notes` say what
    was recognised, filled in or skipped.
    """

    time_s: list[float]
    current_a: list[float]
    voltage_v: list[float] | None = None
    temperature_c: list[float] | None = None
    ah: list[float] | None = None
    notes: tuple[str, ...] = ()


def complete_rows(values: dict[str, Array], needed: set[str]) -> NDArray[np.bool_]:
    """Which rows to keep. A voltage that is to be used is never made up: it jumps with the load."""
    vital = [values[name] for name in ("time", "current", "voltage") if name in needed]
    return np.asarray(np.isfinite(vital).all(axis=0))


def check_span(time_s: Array) -> None:
    if len(time_s) < 2 or time_s[0] == time_s[-1]:
        raise InputError("needs at least two complete rows at different times.")


def filled(time_s: Array, values: Array, name: str, notes: list[str]) -> Array | None:
    """`values` with its blanks interpolated, or None if all are blank."""
    known = np.isfinite(values)
    if known.all():
        return values
    if not known.any():
        return None
    notes.append(f"interpolated {counted(int((~known).sum()), f'blank {name} value')}")
    return np.where(known, values, np.interp(time_s, time_s[known], values[known]))


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def assemble(values: dict[str, Array], notes: list[str]) -> Series:
    # Adding zero turns the -0.0 of a flipped sign into 0.0.
    lists = {name: (column + 0.0).tolist() for name, column in values.items()}
    optional = (lists.get(name) for name in ("voltage", "temperature", "ah"))
    voltage_v, temperature_c, ah = optional
    return Series(lists["time"], lists["current"], voltage_v, temperature_c, ah, tuple(notes))
