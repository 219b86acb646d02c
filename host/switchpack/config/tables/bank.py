"""The `[bank]` table, and a `[[string]]` table for each of its strings."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from packfw.wire.frames import MAX_CELLS
from switchpack.files.toml import Table

MAX_STRINGS = 8  # the channels of the bus switch, and the state machines that can make SYNC

Amps = Annotated[float, Field(ge=0, le=256)]
Allowed = Annotated[float, Field(ge=0.05, le=32)]
Points = Annotated[list[float], Field(min_length=1, max_length=16)]


class StringTable(Table):
    cells: Annotated[int, Field(ge=1, le=MAX_CELLS)]
    switched: bool = True
    share: Annotated[float, Field(ge=0.01, le=100)] = 1.0
    allowed_a: Allowed | None = None
    allowed_regen_a: Allowed | None = None


class BankTable(Table):
    drive_a: Amps
    regen_a: Amps = 0.0
    min_count: Annotated[int, Field(ge=1, le=MAX_STRINGS)] = 1
    exclude_by: Literal["current", "voltage"] = "current"
    threshold: Literal["each", "shared"] = "each"
    resistance: Literal["measured", "smallest", "table"] = "measured"
    resistance_c: Points | None = None
    resistance_ohm: Points | None = None
    share_by: Literal["ratio", "energy"] = "ratio"
    beside_a: Annotated[float, Field(ge=-60, le=60)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        celsius, ohms = self.resistance_c or [], self.resistance_ohm or []
        if (self.resistance == "table") != bool(ohms) or len(celsius) != len(ohms):
            raise ValueError(
                'resistance = "table" goes with resistance_c and resistance_ohm, of one length. '
                "Give all or none."
            )
        if any(high - low < 0.1 for low, high in pairwise(celsius)):
            raise ValueError("resistance_c must rise. Sort the table.")
        if not all(0.001 <= ohm <= 100 for ohm in ohms) or not all(abs(c) <= 90 for c in celsius):
            raise ValueError("give a whole string's resistance in ohms, at -90 to 90 °C.")
        return self
