"""Measurements, their limits, and the failures that they make."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from math import sqrt
from statistics import fmean, stdev

import pytest

from switchpack.link.explain import board_name

_STANDARD_ERRORS = 4


@dataclass(frozen=True)
class Measurement:
    """`cell` is 0 for the output board and None for the pack. An unknown value never passes."""

    name: str
    value: float | None
    unit: str
    low: float | None
    high: float | None
    cell: int | None = None

    @property
    def passed(self) -> bool:
        return (
            self.value is not None
            and (self.low is None or self.value >= self.low)
            and (self.high is None or self.value <= self.high)
        )

    @property
    def where(self) -> str:
        return "The pack" if self.cell is None else board_name(self.cell)

    def __str__(self) -> str:
        value = "unknown" if self.value is None else f"{number(self.value)} {self.unit}".strip()
        if self.low is not None and self.high is not None:
            limits = f"{number(self.low)} to {number(self.high)}"
        else:
            limits = f"at least {number(self.low)}"
            limits = limits if self.high is None else f"at most {number(self.high)}"
        limits = f"{limits} {self.unit}".strip()
        return f"{self.where}: {self.name} is {value} (allowed: {limits})."


def number(value: float | None) -> str:
    return "" if value is None else f"{round(value, 3) + 0:.4g}"


@dataclass(frozen=True)
class Mean:
    """`doubt` is four standard errors: what the readings' own scatter leaves open."""

    value: float | None
    doubt: float


def mean(readings: Iterable[float | None]) -> Mean:
    """Unknown if any reading is, or if there are none."""
    values = list(readings)
    known = [value for value in values if value is not None]
    if not known or len(known) < len(values):
        return Mean(None, 0.0)
    scatter = stdev(known) if len(known) > 1 else 0.0
    return Mean(fmean(known), _STANDARD_ERRORS * scatter / sqrt(len(known)))


class Checks:
    """One test's. A check that fails ends the test, at once or at the end of `together()`."""

    def __init__(self) -> None:
        self.measurements: list[Measurement] = []
        self._failures: list[str] | None = None

    def within(
        self,
        name: str,
        value: float | None,
        unit: str,
        low: float | None = None,
        high: float | None = None,
        *,
        cell: int | None = None,
        advice: str = "",
    ) -> None:
        __tracebackhide__ = True
        if low is None and high is None:
            raise ValueError(f"{name} has no limit. Give low, high or both.")
        measurement = Measurement(name, value, unit, low, high, cell)
        self.measurements.append(measurement)
        self.that(measurement.passed, f"{measurement} {advice}".strip())

    def near(
        self,
        name: str,
        value: float | None,
        unit: str,
        expected: float,
        tolerance: float,
        *,
        cell: int | None = None,
        advice: str = "",
    ) -> None:
        low, high = expected - tolerance, expected + tolerance
        self.within(name, value, unit, low, high, cell=cell, advice=advice)

    def that(self, holds: object, message: str) -> None:
        if holds:
            return
        if self._failures is None:
            pytest.fail(message, pytrace=False)
        self._failures.append(message)

    @contextmanager
    def together(self) -> Iterator[None]:
        """Make every check in the block before failing, so that each bad module is named."""
        if self._failures is not None:
            yield
            return
        failures: list[str] = []
        self._failures = failures
        try:
            yield
        finally:
            self._failures = None
        self.that(not failures, "\n".join(failures))
