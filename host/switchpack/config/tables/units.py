"""Ranges that several tables share."""

from typing import Annotated

from pydantic import Field

Volts = Annotated[float, Field(ge=1, le=500)]
AmpHours = Annotated[float, Field(ge=0.01, le=60)]
Scale = Annotated[float, Field(ge=0.01, le=20)]
Celsius = Annotated[float, Field(ge=-40, le=90)]
