"""The `mock` tables: the simulated world, which never reaches a board."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from switchpack.config.tables.units import AmpHours, Celsius, Scale, Volts
from switchpack.files.toml import Table


class MockMember(Table):
    capacity_ah: AmpHours | None = None
    soc: Annotated[float, Field(ge=0, le=1)] = 1.0
    resistance_scale: Scale | None = None
    ambient_c: Celsius | None = None


class MockCell(MockMember):
    members: list[MockMember] = Field(default_factory=list)  # each of the cells in parallel


class MockTable(Table):
    load_a: Annotated[float, Field(ge=-100, le=100)] | None = None
    load_ohm: Annotated[float, Field(ge=0.001, le=1e6)] | None = None
    load_h: Annotated[float, Field(gt=0, le=100)] | None = None
    load_w: Annotated[float, Field(gt=0, le=20_000)] | None = None
    load_file: str | None = None
    load_sign: Literal["discharge-positive", "charge-positive"] | None = None
    load_columns: dict[str, str] | None = None
    load_peak_a: Annotated[float, Field(gt=0, le=100)] | None = None
    source_v: Volts | None = None
    source_a: Annotated[float, Field(gt=0, le=100)] | None = None
    beside_v: Volts | None = None
    beside_ohm: Annotated[float, Field(ge=0.001, le=100)] = 0.1
    ambient_c: Celsius = 25.0
    seed: Annotated[int, Field(ge=0)] = 0
    step_s: Annotated[float, Field(ge=0.0002, le=10)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        kinds = ("load_a", "load_ohm", "load_w", "load_file", "source_v")
        given = [key for key in kinds if getattr(self, key) is not None]
        if len(given) > 1:
            raise ValueError(f"has {' and '.join(given)}. Keep only one of them.")
        if (self.source_v is None) != (self.source_a is None):
            raise ValueError("a source needs both source_v and source_a. Add the other.")
        if self.beside_v is not None and given not in ([], ["load_a"]):
            raise ValueError(f"beside_v goes with load_a, not {given[0]}. Use that.")
        if self.load_h is not None and self.load_ohm is None:
            raise ValueError("load_h is in series with load_ohm. Add that.")
        if self.load_peak_a is not None and self.load_file is None:
            raise ValueError("load_peak_a scales a load_file. Add that, or use load_a.")
        for key in ("load_sign", "load_columns"):
            if getattr(self, key) is not None and self.load_file is None:
                raise ValueError(f"{key} describes a load_file. Add that, or remove {key}.")
        return self
