"""Which strings may be joined in parallel."""

from collections.abc import Sequence
from dataclasses import dataclass

from packfw.control.scheduling import parallel
from switchpack.errors import InputError

MAX_STRINGS = 100


@dataclass(frozen=True)
class ParallelPlan:
    """`connect` counts from 1, and is empty on a refusal. Currents are before any exclusion."""

    connect: list[int]
    circulating_a: list[float]


def plan_parallel(
    voltage: Sequence[float],
    resistance: Sequence[float],
    allowed_a: float | Sequence[float],
    drive_a: float,
    regen_a: float = 0.0,
    min_count: int = 1,
    *,
    allowed_regen_a: float | Sequence[float] | None = None,
    by_voltage: bool = False,
    shared: bool = False,
    smallest: bool = False,
) -> ParallelPlan:
    """A resistance or an allowed current may be one value for all the strings."""
    count = len(voltage)
    if not 1 <= count <= MAX_STRINGS:
        raise InputError(f"Give the voltage of 1 to {MAX_STRINGS} strings, not {count}.")
    volts, ohms = _each("voltage", voltage, count), _each("resistance", resistance, count)
    out_a = _each("allowed current", allowed_a, count)
    in_a = out_a if allowed_regen_a is None else _each("allowed current", allowed_regen_a, count)
    if not (0 <= drive_a <= 1e6 and 0 <= regen_a <= 1e6):
        raise InputError("The drive and regeneration currents must be from 0 to a million amps.")
    if min_count < 1:
        raise InputError(f"The least count is {min_count}. It must be 1 or more.")
    if smallest:
        ohms = [min(ohms)] * count
    rule = parallel.Rule(drive_a, regen_a, min_count)
    rule.by_voltage, rule.shared = by_voltage, shared
    admitted = rule.admit(volts, ohms, list(zip(out_a, in_a, strict=True)))
    return ParallelPlan([i + 1 for i in admitted], parallel.circulating(volts, ohms))


def _each(name: str, given: float | Sequence[float], count: int) -> list[float]:
    values = list(given) if isinstance(given, Sequence) else [given]
    if len(values) not in (1, count):
        raise InputError(f"Give one {name}, or one for each of the {count} strings.")
    for value in values:
        if not 1e-9 <= value <= 1e6:
            raise InputError(f"A {name} is {value:g}. It must be above 0, and at most a million.")
    return values * (count // len(values))
