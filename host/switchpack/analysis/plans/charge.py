"""The charging curve for a pack that rests at a given voltage."""

from dataclasses import dataclass
from statistics import fmean

from packfw.control.charging.curve import Curve
from switchpack.config.methods import charge
from switchpack.config.pack_file import PackFile
from switchpack.errors import InputError

_POINTS = 12


@dataclass(frozen=True)
class ChargePlan:
    """For all the cells in series. `start_v` and the mean slope are those of the curve as set.

    `points` are Ah and volts as the controller would follow it, which is `lowered_v` less at the
    most. `stalls_at_soc` is None for a curve that the controller would accept.
    """

    start_v: float
    slope_v_per_ah: float
    stop_ah: float
    start_soc: float
    lowered_v: float
    stalls_at_soc: float | None
    points: list[tuple[float, float]]


def plan_charge(pack: PackFile, start_v: float) -> ChargePlan:
    table, limits, series = pack.table.charge, pack.limits, pack.cells
    if not series * limits.trip_low_v <= start_v <= series * limits.trip_high_v:
        raise InputError(
            f"{series} such cells rest at {series * limits.trip_low_v:g} to "
            f"{series * limits.trip_high_v:g} V, not {start_v:g} V. Give their sum."
        )
    if charge.headroom_v(pack) <= 0:
        raise InputError(f"{pack.source}: charge.soc_high: leaves no room under max_v. Lower it.")
    curve = Curve(charge.curve_settings(pack), round(1000 * start_v / series))
    capacity_ah = fmean(cell.capacity_ah for cell in pack.table.cell)
    stop_ah = (table.soc_high - table.soc_low) * capacity_ah
    rise_v = (curve.asked_mv(curve.window) - curve.asked_mv(0)) / 1000
    if table.shape == "line":
        rise_v = charge.window_rise_v(pack)
    lowered_mv, stall = curve.check()
    room = max(0, min(curve.window, curve.end_soc - curve.start_soc))
    gains = sorted({room * step // _POINTS for step in range(_POINTS + 1)})
    return ChargePlan(
        start_v=start_v + series * charge.headroom_v(pack) * charge.margin(pack),
        slope_v_per_ah=series * rise_v / stop_ah,
        stop_ah=stop_ah,
        start_soc=curve.start_soc / 1000,
        lowered_v=series * lowered_mv / 1000,
        stalls_at_soc=None if stall is None else stall / 1000,
        points=[(g * capacity_ah / 1000, series * curve.cell_mv(g) / 1000) for g in gains],
    )
