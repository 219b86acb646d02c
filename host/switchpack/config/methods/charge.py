"""The limit curve of a charge, its checks, and what the controller is told of it."""

from itertools import pairwise
from typing import Any

from packfw.control.protection.cell_limits import WARNING_DC
from switchpack.config.pack_file import PackFile
from switchpack.config.tables.units import milli
from switchpack.errors import InputError

# Graphite's potential over lithium, by the cell's charge: its plateaus are near 120 and 85 mV
# (Ohzuku, Iwakoshi and Sawai, J. Electrochem. Soc. 140, 2490, 1993).
_ANODE_SOC = (0.0, 0.5, 0.65, 1.0)
_ANODE_V = (0.120, 0.120, 0.085, 0.085)


def at(xs: list[float] | tuple[float, ...], ys: list[float] | tuple[float, ...], x: float) -> float:
    """Linear between the points, and flat beyond them."""
    for (x0, x1), (y0, y1) in zip(pairwise(xs), pairwise(ys), strict=True):
        if x < x1:
            return y0 + (y1 - y0) * max(0.0, x - x0) / (x1 - x0)
    return ys[-1]


def limit_curve(pack: PackFile) -> tuple[list[float], list[float]]:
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


def headroom_v(pack: PackFile) -> float:
    """How far the limit curve is above OCV at the window's top."""
    high = pack.table.charge.soc_high
    return at(*limit_curve(pack), high) - at(pack.profile.soc, pack.profile.ocv_v, high)


def margin(pack: PackFile) -> float:
    """The share of that headroom which the curve uses."""
    table = pack.table.charge
    in_parallel = table.parallel_temperature_margin or (0.9 if pack.table.parallel > 1 else 1.0)
    return table.series_temperature_margin * in_parallel * table.series_charge_margin


def check(pack: PackFile) -> None:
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


def controller_settings(pack: PackFile, cells: range) -> dict[str, Any]:
    table, limits = pack.table.charge, pack.limits
    smallest_ah = min(pack.table.cell[i].capacity_ah for i in cells)
    current_a = table.current_a or min(limits.max_charge_a, 32)
    if table.method == "cccv" and table.current_a is None:
        current_a = min(current_a, max(0.1, smallest_ah))  # 1C at the most, unless asked
    share_v = (table.max_v or pack.cells * limits.max_v) * len(cells) / pack.cells
    values: dict[str, Any] = {
        "curve": int(table.method == "curve"),
        "fixed": int(table.source == "fixed"),
        "current_ma": milli(current_a),
        "end_ma": milli(table.end_a or min(max(0.08, smallest_ah / 20), current_a / 2)),
        "most": max(1, min(int(share_v / limits.full_v + 1e-9), len(cells))),
        "min_dc": round(limits.min_charge_c * 10) + WARNING_DC,
        "max_dc": round(limits.max_charge_c * 10) - WARNING_DC,
    }
    return {"charge": values | (curve_settings(pack) if values["curve"] else {})}


def curve_settings(pack: PackFile) -> dict[str, Any]:
    table, profile = pack.table.charge, pack.profile
    limit_soc, limit_v = limit_curve(pack)
    values = {
        "soc": _all_milli(profile.soc),
        "ocv_mv": _all_milli(profile.ocv_v),
        "limit_soc": _all_milli(limit_soc),
        "limit_mv": _all_milli(limit_v),
        "end_soc": milli(table.soc_high),
        "window": milli(table.soc_high - table.soc_low),
        "lift_mv": milli(headroom_v(pack) * margin(pack)),
        "margin_mv": milli(headroom_v(pack) * (1 - margin(pack))),
    }
    if table.shape == "ocv":
        return values
    shape_soc = table.shape_soc or [0, table.soc_high - table.soc_low]
    shape_v = table.shape_v or [0, window_rise_v(pack)]
    return values | {"shape_soc": _all_milli(shape_soc), "shape_mv": _all_milli(shape_v)}


def window_rise_v(pack: PackFile) -> float:
    table, profile = pack.table.charge, pack.profile
    low_v, high_v = (at(profile.soc, profile.ocv_v, z) for z in (table.soc_low, table.soc_high))
    return high_v - low_v


def _all_milli(values: list[float]) -> list[int]:
    return [milli(value) for value in values]
