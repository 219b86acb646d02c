"""From the cells' readings to the next schedule."""

from packfw.control.protection.faults import CHARGE, DEADBAND_MA, DISCHARGE
from packfw.control.scheduling import schedule
from packfw.control.scheduling.count import Spread, guard_mv, window_count
from packfw.control.scheduling.schedule import TICKS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from packfw.ports.protocols import Settings, Status

DIODE_MV = 750  # a blocked bridge passes discharge current at about this cost

# A spent cell returns once it would be this far inside its limit under the present current.
_RETURN_EMPTY_MV = 200
_RETURN_FULL_MV = 40
_SENSOR_STEP_MV = 4  # so that a cell held at full is not retired by one reading's rounding

# Charging for less than this is regeneration, which may use the room between full and max.
_BRIEF_MS = 10000


class Planner:
    def __init__(self, settings: "Settings") -> None:
        cells = len(settings["module_checksums"])
        self.duty = [0] * cells
        self.shift = [0] * cells
        self.weights = [0] * cells
        self.spread = Spread()
        self.min_mv: int = settings["min_output_mv"]  # equal to max_mv: regulate to it
        self.max_mv: int = settings["max_output_mv"]
        self.direction = DISCHARGE
        self.total_ticks = 0
        self.short = False  # the last plan missed its target
        self.expected_mv = 0  # mean string voltage of the schedule in force, by the cells' word
        self.cells_ma = 0  # the sum of the cells' currents
        self.string_mohm = 0  # the inserted cells' and the bridges' resistance
        self.excluded: list[int] = []  # cells that the user has set aside
        self.resting = 0  # a cell that sits out for as long as it can be spared
        self.floor_ma = 0  # cells whose current limit is under this sit out likewise
        self.aim_mv = 0  # if set, the string's mean voltage at no current, in place of the window
        self.most = self.least = 0  # if set, insert all the cells there are, within these counts
        self.emf_mv = [0] * cells  # each cell's voltage without its ohmic drop
        self.reach_mv = 0  # their sum, over the active cells
        self.cell_mv = 0  # the loaded voltage of the mean inserted cell
        self.bias_mah = [0] * cells  # added to each cell's charge, to equalise
        self.discharge_ma = self.charge_ma = 0  # the least limits of the cells in use
        self.sidelined_ma = 0  # the least limit among the cells under the floor
        self.error_mv = 0  # measured less expected, smoothed
        self._spent = [0] * cells
        self._trial = [0] * cells
        self._cells_mv = 0
        self._drop_mv = 0
        self._charging_ms = 0
        self._empty_mv: int = settings["empty_mv"]
        self._full_mv: int = settings["full_mv"]
        self._max_cell_mv: int = settings["max_mv"]
        self.path_mohm: int = settings["bridge_mohm"] * cells
        self._cycle_ms: int = settings["cycle_ms"]
        self._by_voltage: int = settings["duty_by_voltage"]
        self._even: int = settings["even_shift"]
        self._nearest: int = settings["nearest"]
        self.weight_shift = 0
        # A learned capacity may be above the declared one.
        while 2 * settings["largest_mah"] >> self.weight_shift > schedule.MAX_WEIGHT:
            self.weight_shift += 1

    def reset(self, direction: int) -> None:
        """Forget the last run. `direction` stands until a current says otherwise."""
        self.direction = direction
        self.total_ticks = self.error_mv = self.resting = self.floor_ma = 0
        self.aim_mv = self.most = self.least = 0
        self._charging_ms = _BRIEF_MS if direction == CHARGE else 0
        for i in range(len(self.duty)):
            self.duty[i] = self._spent[i] = 0

    def survey(self, statuses: "list[Status | None]", string_ma: int, blocked: int) -> None:
        """Weigh each cell at the voltage it would have while carrying the string's current."""
        if string_ma > DEADBAND_MA:
            self.direction, self._charging_ms = DISCHARGE, 0
        elif string_ma < -DEADBAND_MA:
            self.direction = CHARGE
            self._charging_ms = min(self._charging_ms + self._cycle_ms, _BRIEF_MS)
        direction, by_voltage, bits = self.direction, self._by_voltage, self.weight_shift
        empty_mv, full_mv = self._empty_mv, self._full_mv
        ceiling_mv = (
            full_mv + _SENSOR_STEP_MV if self._charging_ms >= _BRIEF_MS else self._max_cell_mv
        )
        refilled_mv, relaxed_mv = empty_mv + _RETURN_EMPTY_MV, full_mv - _RETURN_FULL_MV
        duty, weights, spent, emf_mv = self.duty, self.weights, self._spent, self.emf_mv
        excluded, resting, bias_mah = self.excluded, self.resting - 1, self.bias_mah
        floor_ma, limit_at = self.floor_ma, 12 if direction == DISCHARGE else 13
        active = reach_mv = total_mv = highest_mv = tick_mv = cells_ma = total_dmohm = 0
        lowest_mv = out_ma = in_ma = sidelined_ma = 0xFFFF
        for i in range(len(weights)):
            status = statuses[i]
            weights[i] = 0
            if status is None:
                continue
            usable = status[3]
            if not usable:
                continue
            mean_mv, mean_ma, dmohm = status[6], status[7], status[11]
            emf_mv[i] = rested_mv = mean_mv + mean_ma * dmohm // 10000
            loaded_mv = rested_mv - string_ma * dmohm // 10000
            tick_mv += duty[i] * loaded_mv
            cells_ma += mean_ma
            total_dmohm += dmohm
            if loaded_mv < empty_mv:
                spent[i] = DISCHARGE
            elif loaded_mv > ceiling_mv:
                spent[i] = CHARGE
            elif spent[i] and refilled_mv < loaded_mv < relaxed_mv:
                spent[i] = 0
            if spent[i] == direction or not usable & direction or i + 1 in excluded:
                continue
            if i == resting:
                continue
            # Nor does a weak cell come back into a current that is more than it can carry.
            if floor_ma and status[limit_at] < (
                floor_ma if duty[i] else max(floor_ma, abs(string_ma))
            ):
                sidelined_ma = min(sidelined_ma, status[limit_at])
                continue
            if status[12] < out_ma:
                out_ma = status[12]
            if status[13] < in_ma:
                in_ma = status[13]
            if by_voltage:
                weight = rested_mv - empty_mv if direction == DISCHARGE else full_mv - rested_mv
            elif direction == DISCHARGE:
                weight = status[9] + bias_mah[i] >> bits
            else:
                weight = status[10] - status[9] - bias_mah[i] >> bits
            # An estimate can run out before the cell does; only its voltage retires it.
            weights[i] = weight if weight > 0 else 1
            active += 1
            reach_mv += rested_mv
            total_mv += loaded_mv
            if loaded_mv < lowest_mv:
                lowest_mv = loaded_mv
            if loaded_mv > highest_mv:
                highest_mv = loaded_mv
        self.discharge_ma, self.charge_ma = (out_ma, in_ma) if active else (0, 0)
        self.sidelined_ma, self.reach_mv = sidelined_ma, reach_mv
        spread = self.spread
        spread.cells, spread.total_mv = active, total_mv
        spread.lowest_mv, spread.highest_mv = lowest_mv, highest_mv
        self._cells_mv, self.cells_ma = tick_mv // TICKS, cells_ma
        self.string_mohm = total_dmohm // len(duty) * self.total_ticks // 10000 + self.path_mohm
        self._drop_mv = string_ma * self.path_mohm // 1000 + blocked * DIODE_MV
        self.expected_mv = self._cells_mv - self._drop_mv

    def correct(self, measured_mv: int) -> None:
        """Learn what the cells' readings miss: wiring, sensor gain, unknown resistance."""
        limit_mv = self._empty_mv // 4 + self.expected_mv // 20
        error_mv = max(-limit_mv, min(measured_mv - self.expected_mv, limit_mv))
        self.error_mv = (self.error_mv + error_mv + 1) // 2

    def plan(self, settled: bool) -> str:
        """Set duty and shift from the survey. Returns why that cannot be done, or "".

        `settled` says that every scheduled cell took its part in the schedule in force.
        """
        spread = self.spread
        spread.offset_mv = self.error_mv - self._drop_mv
        self.short = True
        if not spread.cells:
            return self.shortage()
        self.cell_mv = spread.total_mv // spread.cells
        if settled and self.total_ticks and self._cells_mv:
            self.cell_mv = self._cells_mv * TICKS // self.total_ticks
        if self.aim_mv:
            total, reached = self._within_reach(self._aimed())
        elif self.most:
            total, reached = min(self.most, spread.cells) * TICKS, spread.cells >= self.least
        elif self.min_mv == self.max_mv:
            wanted = (self.min_mv - spread.offset_mv) * TICKS // self.cell_mv
            total, reached = self._within_reach(wanted)
        else:
            count = window_count(self.total_ticks // TICKS, spread, self.min_mv, self.max_mv)
            total = count * TICKS
            slack_mv = spread.slack(count, self.min_mv, self.max_mv)
            reached = slack_mv >= guard_mv(self.min_mv, self.max_mv)
        self.short = not reached
        if not reached and (self.aim_mv or self.most or not self._nearest):
            short = spread.high(spread.cells) < self.max_mv or total == spread.cells * TICKS
            return self.shortage() if short else "unreachable"
        self.total_ticks = total
        schedule.share(self.weights, total, TICKS, self.duty)
        if self._even:
            schedule.spread(self.duty, TICKS, self.shift)
        # An instant with no cell inserted would short a charger, so even shifts give way.
        if not self._even or not schedule.covers(self.duty, TICKS, self.shift):
            schedule.chain(self.duty, TICKS, self.shift)
        return ""

    def _aimed(self) -> int:
        """Ticks for `aim_mv`. Against a stiff source each mV counts, so try a schedule first."""
        trial, cells = self._trial, self.spread.cells
        mean_mv = self.reach_mv // cells
        total = self._within_reach(self.aim_mv * TICKS // mean_mv)[0]
        schedule.share(self.weights, total, TICKS, trial)
        made = sum(trial[i] * self.emf_mv[i] for i in range(len(trial)))
        wanted = total + (self.aim_mv * TICKS - made + mean_mv // 2) // mean_mv
        return min(wanted, cells * TICKS) if self.aim_mv <= self.reach_mv else wanted

    def _within_reach(self, wanted: int) -> tuple[int, bool]:
        total = max(TICKS, min(wanted, self.spread.cells * TICKS))
        return total, total == wanted

    def shortage(self) -> str:
        """Why too few cells are left."""
        if self.direction in self._spent:
            return "empty" if self.direction == DISCHARGE else "full"
        return "too_few_cells" if self.spread.cells < len(self.duty) else "unreachable"
