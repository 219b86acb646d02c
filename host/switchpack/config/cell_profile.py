"""A cell profile: one cell type's equivalent circuit and its safe limits."""

from importlib import resources
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from switchpack.errors import InputError
from switchpack.files import toml
from switchpack.files.text import read_text
from switchpack.files.toml import Table

FORMAT = 1
BUILT_IN = ("nca", "lfp")
MAX_POINTS = 41
MIN_OCV_STEP_V = 0.001
MIN_KNEE_GAP_SOC = 0.2

_Volts = Annotated[float, Field(ge=1.0, le=5.0)]
_Celsius = Annotated[float, Field(ge=-50.0, le=90.0)]
_Amps = Annotated[float, Field(gt=0.0, le=1000.0)]
_RcOhms = Annotated[float, Field(ge=0.0, le=2.0)]
_Seconds = Annotated[float, Field(ge=0.001, le=100_000.0)]
_Activation = Annotated[float, Field(ge=0.0, le=12_000.0)]


class Limits(Table):
    """Where the pack stops using a cell, and where it trips."""

    trip_low_v: _Volts
    empty_v: _Volts
    full_v: _Volts
    max_v: _Volts
    trip_high_v: _Volts
    min_c: _Celsius
    min_charge_c: _Celsius
    max_charge_c: _Celsius
    max_c: _Celsius
    max_discharge_a: _Amps
    max_charge_a: _Amps

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        for low_key, high_key, may_equal in (
            ("trip_low_v", "empty_v", False),
            ("empty_v", "full_v", False),
            ("full_v", "max_v", True),
            ("max_v", "trip_high_v", False),
            ("min_c", "min_charge_c", True),
            ("min_charge_c", "max_charge_c", False),
            ("max_charge_c", "max_c", True),
        ):
            low, high = getattr(self, low_key), getattr(self, high_key)
            if low > high or (low == high and not may_equal):
                raise ValueError(
                    f"{low_key} ({low:g}) must be {'at most' if may_equal else 'below'} "
                    f"{high_key} ({high:g}). Check both against the cell's datasheet."
                )
        return self


class Profile(Table):
    """Lists hold one value for each point of `soc`. Resistances are at 25 °C."""

    format: int
    name: Annotated[str, Field(min_length=1)]
    source: str
    capacity_ah: Annotated[float, Field(ge=0.01, le=500.0)]
    tau1_s: _Seconds
    tau2_s: _Seconds
    r0_activation_k: _Activation
    rc_activation_k: _Activation
    hysteresis_span_soc: Annotated[float, Field(ge=0.001, le=1.0)]
    thermal_k_per_w: Annotated[float, Field(gt=0.0, le=200.0)]
    thermal_tau_s: _Seconds
    soc: Annotated[list[float], Field(min_length=2, max_length=MAX_POINTS)]
    ocv_v: list[_Volts]
    hysteresis_v: list[Annotated[float, Field(ge=0.0, le=0.3)]]
    r0_ohm: list[Annotated[float, Field(ge=0.0001, le=1.0)]]
    r1_ohm: list[_RcOhms]
    r2_ohm: list[_RcOhms]
    dudt_mv_per_k: list[Annotated[float, Field(ge=-2.0, le=2.0)]] = Field(default=[])
    knee_soc: list[Annotated[float, Field(ge=0.1, le=0.9)]] = Field(default=[])  # lower, upper
    limits: Limits

    @model_validator(mode="before")
    @classmethod
    def _check_format(cls, data: Any) -> Any:
        # First and alone: a newer file's unknown keys are not the user's mistakes.
        found = data.get("format") if isinstance(data, dict) else None
        if isinstance(found, int) and found > FORMAT:
            raise ValueError(
                f"format: {found} was made by a newer switchpack; this one reads format {FORMAT}. "
                "Upgrade switchpack."
            )
        if isinstance(found, int) and found < FORMAT:
            raise ValueError(f"format: there is no format {found}. Write format = {FORMAT}.")
        return data

    @field_validator("soc")
    @classmethod
    def _check_soc(cls, soc: list[float]) -> list[float]:
        if soc[0] != 0.0 or soc[-1] != 1.0:
            raise ValueError(
                f"runs from {soc[0]:g} to {soc[-1]:g}. Write fractions from 0 (empty) to 1 (full)."
            )
        for point, (low, high) in enumerate(pairwise(soc), start=2):
            if high <= low:
                raise ValueError(
                    f"point {point} ({high:g}) is not above the one before it ({low:g}). "
                    "Sort the points and remove repeats."
                )
        return soc

    @field_validator("ocv_v")
    @classmethod
    def _check_ocv(cls, ocv_v: list[float]) -> list[float]:
        for point, (low, high) in enumerate(pairwise(ocv_v), start=2):
            if round(high - low, 9) < MIN_OCV_STEP_V:
                raise ValueError(
                    f"point {point} ({high:g} V) is not at least 1 mV above the one before it "
                    f"({low:g} V). List from empty to full, with fewer points where it is flat."
                )
        return ocv_v

    @field_validator("knee_soc")
    @classmethod
    def _check_knees(cls, knees: list[float]) -> list[float]:
        if knees and (len(knees) != 2 or round(knees[1] - knees[0], 9) < MIN_KNEE_GAP_SOC):
            raise ValueError(
                f"needs the lower knee and then the upper, at least {MIN_KNEE_GAP_SOC:g} apart, "
                "such as [0.375, 0.75]. Leave it out for a cell without knees."
            )
        return knees

    @model_validator(mode="after")
    def _check_agreement(self) -> Self:
        # The knees are steps in dU/dT, so they need its table.
        optional = ("dudt_mv_per_k",) if self.dudt_mv_per_k or self.knee_soc else ()
        for key in ("ocv_v", "hysteresis_v", "r0_ohm", "r1_ohm", "r2_ohm", *optional):
            count = len(getattr(self, key))
            if count != len(self.soc):
                raise ValueError(
                    f"{key}: has {count} values but soc has {len(self.soc)}. "
                    "Give one for each point of soc."
                )
        if self.tau1_s >= self.tau2_s:
            raise ValueError(
                f"tau1_s: {self.tau1_s:g} must be below tau2_s ({self.tau2_s:g}). "
                "Make the faster RC pair the first."
            )
        low, high = self.limits.trip_low_v, self.limits.trip_high_v
        if self.ocv_v[0] < low or self.ocv_v[-1] > high:
            raise ValueError(
                f"ocv_v: runs from {self.ocv_v[0]:g} to {self.ocv_v[-1]:g} V, outside "
                f"limits.trip_low_v to limits.trip_high_v ({low:g} to {high:g} V). "
                "Check that the curve and the limits are for the same chemistry."
            )
        return self


def load_profile(name: str, base: Path = Path()) -> Profile:
    """Load the built-in profile `name`, or else the file `name` relative to the folder `base`."""
    if name in BUILT_IN:
        resource = resources.files("switchpack.config") / "profiles" / f"{name}.toml"
        return toml.parse(resource.read_text("utf-8"), Profile, f"built-in profile {name}")
    path = base / name
    try:
        found = path.is_file()
    except OSError as error:
        raise InputError(f"{path}: cannot read it ({error.strerror}). Check the path.") from None
    if not found:
        choices = " or ".join(f'"{choice}"' for choice in BUILT_IN)
        raise InputError(
            f"Cell profile {name!r} is not built in, and there is no file {path}. "
            f"Use {choices}, or the path of a profile file."
        )
    return toml.parse(read_text(path, toml.MAX_BYTES), Profile, str(path))
