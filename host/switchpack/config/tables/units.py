"""Ranges that several tables share, and the whole numbers in which boards hold such values."""

from typing import Annotated

from pydantic import Field

Volts = Annotated[float, Field(ge=1, le=500)]
AmpHours = Annotated[float, Field(ge=0.01, le=60)]
Scale = Annotated[float, Field(ge=0.01, le=20)]
Celsius = Annotated[float, Field(ge=-40, le=90)]


def milli(value: float) -> int:
    return round(value * 1000)
