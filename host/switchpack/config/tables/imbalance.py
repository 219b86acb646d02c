"""The `[imbalance]` table."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from switchpack.files.toml import Table


class ImbalanceTable(Table):
    """Charges are fractions of a cell's capacity."""

    signal: Literal["temperature", "impedance", "off"] = "temperature"
    equalise_above_soc: Annotated[float, Field(ge=0.005, le=0.5)] = 0.03
    fault_above_soc: Annotated[float, Field(ge=0.01, le=1.0)] = 0.2
    share: Annotated[float, Field(ge=0.0, le=1.0)] = 1.0
    margin_soc: Annotated[float, Field(ge=0.0, le=0.5)] = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.fault_above_soc <= self.equalise_above_soc:
            raise ValueError(
                f"fault_above_soc ({self.fault_above_soc:g}) must be above equalise_above_soc "
                f"({self.equalise_above_soc:g}). Raise the one or lower the other."
            )
        return self
