"""The `[charge]` table."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from switchpack.files.toml import Table

Fraction = Annotated[float, Field(ge=0, le=1)]
Margin = Annotated[float, Field(ge=0.1, le=1)]
Amps = Annotated[float, Field(ge=0.05, le=32)]
Points = Annotated[list[float], Field(min_length=2, max_length=41)]


class ChargeTable(Table):
    method: Literal["cccv", "curve"] = "cccv"
    source: Literal["supply", "fixed"] = "supply"
    current_a: Amps | None = None
    end_a: Amps | None = None
    max_v: Annotated[float, Field(ge=1, le=500)] | None = None
    soc_low: Fraction = 0.2
    soc_high: Fraction = 0.8
    series_temperature_margin: Margin = 0.95
    parallel_temperature_margin: Margin | None = None
    series_charge_margin: Margin = 0.95
    shape: Literal["line", "ocv", "table"] = "line"
    shape_soc: Points | None = None
    shape_v: Points | None = None
    limit_soc: Points | None = None
    limit_v: Points | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.soc_high - self.soc_low < 0.05:
            raise ValueError("soc_high must be at least 0.05 above soc_low. Widen the window.")
        if (self.shape == "table") != (self.shape_soc is not None):
            raise ValueError('shape = "table" goes with shape_soc and shape_v. Give all or none.')
        _check_points("shape", self.shape_soc, self.shape_v, 0, 2)
        _check_points("limit", self.limit_soc, self.limit_v, 1, 4.5)
        return self


def _check_points(
    name: str, soc: list[float] | None, volts: list[float] | None, low_v: float, high_v: float
) -> None:
    if len(soc or ()) != len(volts or ()):
        raise ValueError(f"{name}_soc and {name}_v must have as many points. Give both.")
    if soc and (soc[0] < 0 or soc[-1] > 1 or any(b - a < 0.001 for a, b in pairwise(soc))):
        raise ValueError(f"{name}_soc must rise, between 0 and 1. Sort it, and use fractions.")
    if volts and not low_v <= min(volts) <= max(volts) <= high_v:
        raise ValueError(f"{name}_v must lie from {low_v:g} to {high_v:g} V. Give one cell's.")
