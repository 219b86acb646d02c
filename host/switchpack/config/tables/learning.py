"""The `[learning]` table."""

from typing import Annotated

from pydantic import Field

from switchpack.files.toml import Table


class LearningTable(Table):
    capacity_doubt: Annotated[float, Field(ge=0, le=0.5)] = 0.25
    voltage_doubt_v: Annotated[float, Field(ge=0, le=0.1)] = 0.008
    rest: bool = True
    replace_below_capacity: Annotated[float, Field(ge=0, le=1)] = 0.7
    replace_above_resistance: Annotated[float, Field(ge=1, le=100)] = 2.0
