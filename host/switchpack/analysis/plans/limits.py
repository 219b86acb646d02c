"""A cell's power limits for given readings."""

from dataclasses import dataclass
from math import isfinite

from packfw.control.protection.power import Blend
from switchpack.errors import InputError


@dataclass(frozen=True)
class PowerLimits:
    charge_w: float
    discharge_w: float


def plan_limits(
    ocv: float, voltage: float, current: float, r1: float, r2: float, v_min: float, v_max: float
) -> PowerLimits:
    """Volts, amps and ohms; discharge is positive. `r1` is sustained, and `r2` fast."""
    values = {"ocv": ocv, "voltage": voltage, "r1": r1, "r2": r2, "v-min": v_min, "v-max": v_max}
    for name, value in values.items():
        if not 1e-9 <= value <= 1e6:
            raise InputError(f"{name} is {value:g}. It must be above 0, and at most a million.")
    if not isfinite(current) or abs(current) > 1e6:
        raise InputError(f"current is {current:g}. Give amps, with discharge positive.")
    if v_min >= v_max:
        raise InputError(f"v-min ({v_min:g}) must be below v-max ({v_max:g}). Swap them.")
    charge_w, discharge_w = (
        limit * Blend().most_amps(sign, ocv, voltage, current, r1, r2, limit)
        for sign, limit in ((-1, v_max), (1, v_min))
    )
    return PowerLimits(charge_w, discharge_w)
