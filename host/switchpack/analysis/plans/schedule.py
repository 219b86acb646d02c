"""Duty and time shift for given charges."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from fractions import Fraction
from math import isfinite

from packfw.control.scheduling import schedule
from packfw.wire.frames import MAX_CELLS
from switchpack.errors import InputError

# Far finer than a board's ticks, and divisible by 1 to 16, so simple fractions come out exact.
_TICKS = 720_720 * 10**6


@dataclass(frozen=True)
class Schedule:
    """Fractions of a period, for each cell."""

    duty: list[float]
    shift: list[float]


def plan_schedule(
    charge: Sequence[float], count: float, exclude: Collection[int] = (), even: bool = False
) -> Schedule:
    """Share `count` inserted cells by charge (or, for charging, by room). Cells count from 1."""
    cells = len(charge)
    if not 1 <= cells <= MAX_CELLS:
        raise InputError(f"Give the charge of 1 to {MAX_CELLS} cells, not {cells}.")
    for number, value in enumerate(charge, start=1):
        if not isfinite(value) or value < 0:
            raise InputError(f"Cell {number}'s charge is {value:g}. It must be 0 or more.")
    for number in exclude:
        if not 1 <= number <= cells:
            raise InputError(f"Cannot exclude cell {number}: the cells are 1 to {cells}.")
    held = [Fraction(0 if n in exclude else value) for n, value in enumerate(charge, start=1)]
    active = sum(value > 0 for value in held)
    if not 0 < count <= active:
        raise InputError(
            f"The count must be above 0 and at most {active}, the cells that have charge and are "
            f"not excluded; it is {count:g}."
        )
    unit = max(value.denominator for value in held)  # all are powers of two
    duty, shift = [0] * cells, [0] * cells
    schedule.share([int(value * unit) for value in held], round(count * _TICKS), _TICKS, duty)
    (schedule.spread if even else schedule.chain)(duty, _TICKS, shift)
    return Schedule([ticks / _TICKS for ticks in duty], [ticks / _TICKS for ticks in shift])
