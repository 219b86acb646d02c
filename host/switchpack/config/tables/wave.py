"""The `[wave]` table."""

from collections.abc import Sequence
from math import isfinite
from typing import Annotated, Self

from pydantic import Field, model_validator

from packfw.control.waveform.shape import FULL, LEAST_MEAN, MAX_POINTS, Shape, count_peaks
from packfw.wire.frames import MAX_WINDOWS
from switchpack.files.toml import Table


class WaveTable(Table):
    table: list[float] | None = None
    alternate: bool = False
    pwm: bool = False
    swap_ah_per_v: Annotated[float, Field(ge=0, le=100)] = 0.1
    transformer_ratio: Annotated[float, Field(ge=0.01, le=100)] | None = None
    dead_time_ns: Annotated[int, Field(ge=120, le=20_000)] = 1000
    filter_h: Annotated[float, Field(ge=1e-6, le=1)] | None = None
    filter_f: Annotated[float, Field(ge=1e-9, le=0.01)] | None = None
    filter_damping_ohm: Annotated[float, Field(ge=0.01, le=1000)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.filter_h is None) != (self.filter_f is None):
            raise ValueError("a filter needs both filter_h and filter_f. Add the other.")
        if self.filter_damping_ohm is not None and self.filter_h is None:
            raise ValueError("filter_damping_ohm needs a filter. Add filter_h and filter_f.")
        if self.table is not None:
            table_points(self.table)
        return self


def table_points(values: Sequence[float]) -> list[int]:
    """A user's table as the firmware holds it. Raises ValueError with the cause and the fix."""
    if not 2 <= len(values) <= MAX_POINTS:
        raise ValueError(f"table: has {len(values)} values. Give 2 to {MAX_POINTS}.")
    if not all(isfinite(value) and value >= 0 for value in values):
        raise ValueError(
            "table: every value must be 0 or more. Give the positive half cycle alone, and set "
            "alternate to have the bridge invert every second one."
        )
    top = max(values)
    if not top:
        raise ValueError("table: is all zero. Give the shape of half a cycle.")
    points = [round(value / top * FULL) for value in values]
    if (peaks := count_peaks(points)) > MAX_WINDOWS:
        raise ValueError(
            f"table: has {peaks} peaks, and a cell has windows for {MAX_WINDOWS}. Smooth it."
        )
    if Shape(points).mean < LEAST_MEAN:
        raise ValueError(
            f"table: its mean is under 1/{FULL // LEAST_MEAN} of its peak, and the sensors could "
            "miss so narrow a pulse. Widen it."
        )
    return points
