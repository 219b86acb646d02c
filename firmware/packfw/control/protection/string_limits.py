"""The string's current and power limits, and how the controller holds it to them.

An inserted cell carries the whole current, so the weakest cell in use sets the limit.
"""

from packfw.control.protection import faults
from packfw.control.scheduling.count import guard_mv
from packfw.control.scheduling.schedule import TICKS
from packfw.wire.frames import CHARGE_LIMIT, DISCHARGE_LIMIT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from packfw.control.scheduling.planner import Planner
    from packfw.ports.protocols import Settings, Status

NONE = (0, 0, 0, 0)


class Headroom:
    def __init__(self, settings: "Settings", planner: "Planner") -> None:
        self.limits = NONE  # discharge and charge in mA, then both in mW
        self._planner = planner
        self._rated_ma: tuple[int, int] = (settings["discharge_ma"], settings["charge_ma"])
        self._cycle_ms: int = settings["cycle_ms"]
        self._nearest: int = settings["nearest"]
        self._trips = faults.Trips()

    def reset(self) -> None:
        self.limits = NONE
        self._trips = faults.Trips()

    def is_overdrawn(self, string_ma: int) -> bool:
        """Whether the ratings have been ignored for too long. Voltage limits retire a cell."""
        over = not -self._rated_ma[1] * 11 <= string_ma * 10 <= self._rated_ma[0] * 11
        if over or self._trips.pending:
            self._trips.observe(faults.OVER_LIMIT, over, self._cycle_ms)
        return bool(self._trips.active)

    def update(self, statuses: "list[Status | None]", string_ma: int, steered: bool) -> None:
        """After planning: the new schedule's limits, and which cells sit out of the next."""
        planner = self._planner
        spread, count = planner.spread, -(-planner.total_ticks // TICKS)
        out_ma = min(planner.discharge_ma, self._rated_ma[0])
        in_ma = min(planner.charge_ma, self._rated_ma[1])
        discharging = planner.direction == faults.DISCHARGE
        if not steered:
            if abs(string_ma) * 5 >= 4 * (out_ma if discharging else in_ma):
                self.set_floor(statuses, count + 1, 0xFFFF)
            else:
                planner.floor_ma = max(1, min(planner.floor_ma, abs(string_ma) * 5 // 4))
            # With no spare left, those that sit out are needed next: make room for them.
            if spread.cells <= count and discharging:
                out_ma = min(out_ma, planner.sidelined_ma)
            elif spread.cells <= count:
                in_ma = min(in_ma, planner.sidelined_ma)
            if not self._nearest:
                out_ma = min(out_ma, self._holding_ma(string_ma, count))
        mohm = planner.string_mohm
        open_mv = planner.cell_mv * planner.total_ticks // TICKS + spread.offset_mv
        open_mv += string_ma * mohm // 1000
        out_mv, in_mv = open_mv - out_ma * mohm // 1000, open_mv + in_ma * mohm // 1000
        # In steps of 20 mV, so that the products stay small integers.
        out_mw, in_mw = max(0, out_mv) // 20 * out_ma // 50, max(0, in_mv) // 20 * in_ma // 50
        self.limits = (out_ma, in_ma, out_mw, in_mw)

    def set_floor(self, statuses: "list[Status | None]", needed: int, most_ma: int) -> None:
        """Let cells sit out that would hold the `needed` strongest well under their limit."""
        planner = self._planner
        at = DISCHARGE_LIMIT if planner.direction == faults.DISCHARGE else CHARGE_LIMIT
        limits = [s[at] for i, s in enumerate(statuses) if s is not None and planner.weights[i]]
        limits.sort()
        planner.floor_ma = max(1, min(limits[-min(needed, len(limits))], most_ma) * 4 // 5)

    def _holding_ma(self, string_ma: int, count: int) -> int:
        """The current at which all the cells together would just hold the output up."""
        planner = self._planner
        spread = planner.spread
        spare_mv = spread.total_mv + spread.offset_mv - planner.min_mv
        spare_mv -= 2 * guard_mv(planner.min_mv, planner.max_mv)
        # Polarisation about doubles the resistance.
        mohm = 2 * planner.string_mohm * spread.cells // count + 1
        return max(0, string_ma + spare_mv * 1000 // mohm)
