"""Holds what the output board measures against what the modules' readings add up to.

A MOSFET that is stuck on or off shows nowhere else.
"""

from packfw.control.protection import faults
from packfw.control.scheduling.schedule import TICKS
from packfw.wire.frames import CURRENT, USABLE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from packfw.control.scheduling.planner import Planner
    from packfw.ports.protocols import Status

# At this period or shorter, a published reading spans enough periods to be their mean.
AVERAGED_PERIOD_US = 5000

_RESISTANCE_DOUBT = 3  # an old or cold cell can have this many times its resistance again


class CrossCheck:
    def __init__(self, planner: "Planner", period_us: int, cycle_ms: int) -> None:
        self.averaged = period_us <= AVERAGED_PERIOD_US
        self._planner = planner
        self._cycle_ms = cycle_ms
        self._trips = faults.Trips()
        self._excess_ma: list[int] = []
        self._looks = self._turn = 0

    def voltage_agrees(self, measured_mv: int, string_ma: int) -> bool:
        planner = self._planner
        tolerance_mv = 300 + planner.expected_mv // 50
        tolerance_mv += abs(string_ma) * planner.string_mohm * _RESISTANCE_DOUBT // 1000
        if not self.averaged:  # the reading is of one combination, not of their mean
            count = planner.total_ticks // TICKS
            tolerance_mv += planner.spread.high(count) - planner.spread.low(count)
        return abs(measured_mv - planner.expected_mv) <= tolerance_mv

    def watch(self, statuses: "list[Status | None]", measured_mv: int, string_ma: int) -> str:
        """The name of a fault that has lasted its debounce time and one more cycle, or ""."""
        planner, trips = self._planner, self._trips
        expected_ma = string_ma * planner.total_ticks // TICKS
        # Either may be the one that reads too little.
        allowed_ma = 40 * len(planner.duty) + max(abs(expected_ma), abs(planner.cells_ma)) * 2 // 3
        currents_differ = abs(planner.cells_ma - expected_ma) > allowed_ma
        currents_differ = currents_differ or self._one_cell_differs(statuses, string_ma)
        voltages_differ = not self.voltage_agrees(measured_mv, string_ma)
        if not (currents_differ or voltages_differ or trips.pending):
            return ""
        if not trips.pending:
            self._excess_ma, self._looks = [0] * len(statuses), 0
        self._looks += 1
        for i, status in enumerate(statuses):
            if status is not None and status[USABLE]:
                self._excess_ma[i] += status[CURRENT] - planner.duty[i] * string_ma // TICKS
        trips.observe(faults.STRING_VOLTAGE, voltages_differ, self._cycle_ms, self._cycle_ms)
        trips.observe(faults.CURRENT_MISMATCH, currents_differ, self._cycle_ms, self._cycle_ms)
        return faults.names(trips.active)[0] if trips.active else ""

    def reset(self) -> None:
        self._trips = faults.Trips()

    def suspect(self) -> int:
        """The cell whose current was much the furthest from its share during the fault, or 0."""
        excess = [abs(total) // self._looks for total in self._excess_ma]
        worst = max(excess)
        stands_out = worst > faults.LEAK_MA and sum(2 * ma > worst for ma in excess) == 1
        return excess.index(worst) + 1 if stands_out and self.averaged else 0

    def _one_cell_differs(self, statuses: "list[Status | None]", string_ma: int) -> bool:
        """Look at one cell a cycle, and stay with one whose shunt reads nothing or backwards."""
        status = statuses[self._turn]
        share_ma = self._planner.duty[self._turn] * string_ma // TICKS
        if self.averaged and status is not None and abs(share_ma) > 2 * faults.LEAK_MA:  # noqa: SIM102
            if status[CURRENT] * 8 // share_ma < 1:
                return True
        self._turn = (self._turn + 1) % len(statuses)
        return False
