"""The `[charge]` table."""

from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from packfw.control.protection.cell_limits import WARNING_DC
from switchpack.errors import InputError
from switchpack.files.toml import Table

if TYPE_CHECKING:
    from switchpack.config.pack_file import PackFile

Fraction = Annotated[float, Field(ge=0, le=1)]
Margin = Annotated[float, Field(ge=0.1, le=1)]
Amps = Annotated[float, Field(ge=0.05, le=32)]
Points = Annotated[list[float], Field(min_length=2, max_length=41)]

# Graphite's potential over lithium, by the cell's charge: its plateaus are near 120 and 85 mV
# (Ohzuku, Iwakoshi and Sawai, J. Electrochem. Soc. 140, 2490, 1993).
_ANODE_SOC = (0.0, 0.5, 0.65, 1.0)
_ANODE_V = (0.120, 0.120, 0.085, 0.085)


class ChargeTable(Table):
    method: Literal["cccv", "curve"] = "cccv"
    source: Literal["supply", "fixed"] = "supply"
    current_a: Amps | None = None
    end_a: Amps | None = None
    max_v: Annotated[float, Field(ge=1, le=500)] | None = None
    soc_low: Fraction = 0.2
    soc_high: Fraction = 0.8
    series_temperature_margin: Margin = 0.95
    parallel_temperature_margin: Margin | None = None
    series_charge_margin: Margin = 0.95
    shape: Literal["line", "ocv", "table"] = "line"
    shape_soc: Points | None = None
    shape_v: Points | None = None
    limit_soc: Points | None = None
    limit_v: Points | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.soc_high - self.soc_low < 0.05:
            raise ValueError("soc_high must be at least 0.05 above soc_low. Widen the window.")
        if (self.shape == "table") != (self.shape_soc is not None):
            raise ValueError('shape = "table" goes with shape_soc and shape_v. Give all or none.')
        _check_points("shape", self.shape_soc, self.shape_v, 0, 2)
        _check_points("limit", self.limit_soc, self.limit_v, 1, 4.5)
        return self


def _check_points(
    name: str, soc: list[float] | None, volts: list[float] | None, low_v: float, high_v: float
) -> None:
    if len(soc or ()) != len(volts or ()):
        raise ValueError(f"{name}_soc and {name}_v must have as many points. Give both.")
    if soc and (soc[0] < 0 or soc[-1] > 1 or any(b - a < 0.001 for a, b in pairwise(soc))):
        raise ValueError(f"{name}_soc must rise, between 0 and 1. Sort it, and use fractions.")
    if volts and not low_v <= min(volts) <= max(volts) <= high_v:
        raise ValueError(f"{name}_v must lie from {low_v:g} to {high_v:g} V. Give one cell's.")


def at(xs: list[float] | tuple[float, ...], ys: list[float] | tuple[float, ...], x: float) -> float:
    """Linear between the points, and flat beyond them."""
    for (x0, x1), (y0, y1) in zip(pairwise(xs), pairwise(ys), strict=True):
        if x < x1:
            return y0 + (y1 - y0) * max(0.0, x - x0) / (x1 - x0)
    return ys[-1]


def limit_curve(pack: "PackFile") -> tuple[list[float], list[float]]:
    """Charge, and the cell voltage above which lithium may plate.

    Unless the user gives one, the anode is granted all the polarisation, so the limit is OCV plus
    the anode's own potential plus the ohmic drop at the rated current.
    """
    table, profile = pack.table.charge, pack.profile
    if table.limit_soc and table.limit_v:
        soc, volts = table.limit_soc, table.limit_v
    else:
        soc, rated_a = profile.soc, min(profile.limits.max_charge_a, 2 * profile.capacity_ah)
        volts = [
            ocv_v + at(_ANODE_SOC, _ANODE_V, z) + rated_a * ohm
            for z, ocv_v, ohm in zip(soc, profile.ocv_v, profile.r0_ohm, strict=True)
        ]
    return soc, [min(v, pack.limits.max_v) for v in volts]


def headroom_v(pack: "PackFile") -> float:
    """How far the limit curve is above OCV at the window's top."""
    high = pack.table.charge.soc_high
    return at(*limit_curve(pack), high) - at(pack.profile.soc, pack.profile.ocv_v, high)


def margin(pack: "PackFile") -> float:
    """The share of that headroom which the curve uses."""
    table = pack.table.charge
    in_parallel = table.parallel_temperature_margin or (0.9 if pack.table.parallel > 1 else 1.0)
    return table.series_temperature_margin * in_parallel * table.series_charge_margin


def check(pack: "PackFile") -> None:
    table, limits, source = pack.table.charge, pack.limits, pack.source
    if (table.current_a or 0) > limits.max_charge_a:
        raise InputError(
            f"{source}: charge.current_a: {table.current_a:g} is over the cells' rating. "
            f"Use {limits.max_charge_a:g} or less."
        )
    if (table.end_a or 0) >= (table.current_a or limits.max_charge_a) / 2:
        raise InputError(f"{source}: charge.end_a: must be under half the current. Lower it.")
    if table.max_v is not None and table.max_v < limits.full_v * len(pack.strings):
        raise InputError(f"{source}: charge.max_v: is less than one full cell needs. Raise it.")
    if table.method == "curve" and headroom_v(pack) <= 0:
        raise InputError(
            f"{source}: charge.soc_high: the limit curve is not above the cell's resting voltage "
            "there. Lower soc_high, or check limit_v."
        )
    if table.source == "fixed" and len(pack.strings) > 1:
        raise InputError(f'{source}: charge.source: a bank charges only from a "supply". Use that.')


def controller_settings(pack: "PackFile", cells: range) -> dict[str, Any]:
    table, limits = pack.table.charge, pack.limits
    smallest_ah = min(pack.table.cell[i].capacity_ah for i in cells)
    current_a = table.current_a or min(limits.max_charge_a, 32)
    if table.method == "cccv" and table.current_a is None:
        current_a = min(current_a, max(0.1, smallest_ah))  # 1C at the most, unless asked
    share_v = (table.max_v or pack.cells * limits.max_v) * len(cells) / pack.cells
    values: dict[str, Any] = {
        "curve": int(table.method == "curve"),
        "fixed": int(table.source == "fixed"),
        "current_ma": _milli(current_a),
        "end_ma": _milli(table.end_a or min(max(0.08, smallest_ah / 20), current_a / 2)),
        "most": max(1, min(int(share_v / limits.full_v + 1e-9), len(cells))),
        "min_dc": round(limits.min_charge_c * 10) + WARNING_DC,
        "max_dc": round(limits.max_charge_c * 10) - WARNING_DC,
    }
    return {"charge": values | (curve_settings(pack) if values["curve"] else {})}


def curve_settings(pack: "PackFile") -> dict[str, Any]:
    table, profile = pack.table.charge, pack.profile
    limit_soc, limit_v = limit_curve(pack)
    values = {
        "soc": _all_milli(profile.soc),
        "ocv_mv": _all_milli(profile.ocv_v),
        "limit_soc": _all_milli(limit_soc),
        "limit_mv": _all_milli(limit_v),
        "end_soc": _milli(table.soc_high),
        "window": _milli(table.soc_high - table.soc_low),
        "lift_mv": _milli(headroom_v(pack) * margin(pack)),
        "margin_mv": _milli(headroom_v(pack) * (1 - margin(pack))),
    }
    if table.shape == "ocv":
        return values
    shape_soc = table.shape_soc or [0, table.soc_high - table.soc_low]
    shape_v = table.shape_v or [0, window_rise_v(pack)]
    return values | {"shape_soc": _all_milli(shape_soc), "shape_mv": _all_milli(shape_v)}


def window_rise_v(pack: "PackFile") -> float:
    table, profile = pack.table.charge, pack.profile
    low_v, high_v = (at(profile.soc, profile.ocv_v, z) for z in (table.soc_low, table.soc_high))
    return high_v - low_v


def _milli(value: float) -> int:
    return round(value * 1000)


def _all_milli(values: list[float]) -> list[int]:
    return [_milli(value) for value in values]
