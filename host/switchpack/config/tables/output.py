"""The `[output]` table."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from switchpack.config.tables.units import Volts
from switchpack.files.toml import Table


class OutputTable(Table):
    mode: Literal["dc", "ac", "rectified", "table"] = "dc"
    rms_v: Volts | None = None
    frequency_hz: Annotated[float, Field(ge=25, le=500)] | None = None
    min_v: Volts | None = None
    max_v: Volts | None = None
    target_v: Volts | None = None
    limit_v: Volts | None = None
    unreachable: Literal["off", "nearest"] = "off"

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.mode != "dc":
            return self._check_wave()
        if self.rms_v is not None:
            raise ValueError('rms_v is for a waveform. Set mode = "ac", or remove it.')
        if self.target_v is not None:
            if self.min_v is not None or self.max_v is not None:
                raise ValueError("has target_v as well as min_v or max_v. Keep one or the other.")
        elif self.min_v is None or self.max_v is None:
            missing = "min_v" if self.min_v is None else "max_v"
            raise ValueError(
                f"{missing} is missing. Give min_v and max_v for a voltage window, or target_v "
                "for a regulated output behind a filter."
            )
        elif self.max_v - self.min_v < 0.01:
            raise ValueError(
                f"min_v ({self.min_v:g}) must be below max_v ({self.max_v:g}). Swap them, or "
                "use target_v for a single voltage."
            )
        if self.limit_v is not None and self.limit_v < self.window_v[1]:
            raise ValueError(f"limit_v ({self.limit_v:g}) is below the output asked for. Raise it.")
        return self

    def _check_wave(self) -> Self:
        for key in ("min_v", "max_v", "target_v"):
            if getattr(self, key) is not None:
                raise ValueError(f'{key} is for mode = "dc". Remove it: rms_v sets a waveform.')
        for key in ("rms_v", "frequency_hz"):
            if getattr(self, key) is None:
                raise ValueError(f'{key} is missing, and mode = "{self.mode}" needs it. Add it.')
        return self

    @property
    def window_v(self) -> tuple[float, float]:
        """Both ends are the same for a regulated output, and the RMS for a waveform."""
        single = self.target_v or self.rms_v
        low, high = self.min_v or single, self.max_v or single
        assert low is not None and high is not None
        return low, high
