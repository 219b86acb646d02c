"""The permissions: whether each cell may discharge and may charge, and how hard the string may.

They are worked out here alone, for every mode and layout. No later stage can widen them.
Only a probe does without them, since the output is open and no current flows.
"""

from packfw.control.current import CHARGE, DISCHARGE
from packfw.control.protection import faults

TYPE_CHECKING = False
if TYPE_CHECKING:
    from packfw.control.readings import Readings
    from packfw.interfaces import Settings

# A spent cell returns once it would be this far inside its limit under the present current.
_RETURN_EMPTY_MV = 200
_RETURN_FULL_MV = 40
_SENSOR_STEP_MV = 4  # so that a cell held at full is not retired by one reading's rounding


class Permissions:
    def __init__(self, settings: "Settings") -> None:
        cells = len(settings["module_checksums"])
        self.allowed = [0] * cells  # the directions in which each cell may work
        self.excluded: list[int] = []  # cells, from 1, that the user has set aside
        self.discharge_ma: int = settings["discharge_ma"]  # the string's ratings
        self.charge_ma: int = settings["charge_ma"]
        self._spent = [0] * cells  # the direction in which each has reached its voltage limit
        self._empty_mv: int = settings["empty_mv"]
        self._full_mv: int = settings["full_mv"]
        self._max_mv: int = settings["max_mv"]
        self._cycle_ms: int = settings["cycle_ms"]
        self._trips = faults.Trips()

    def reset(self) -> None:
        self._trips = faults.Trips()
        for i in range(len(self._spent)):
            self._spent[i] = 0

    def exclude(self, cells: list[int]) -> None:
        self.excluded = cells

    # @micropython.native
    def update(self, readings: "Readings") -> None:
        """A cell may do what its module allows, short of its voltage limits under this current."""
        cells, loaded_mv = readings.cells, readings.loaded_mv
        allowed, spent, empty_mv, full_mv = self.allowed, self._spent, self._empty_mv, self._full_mv
        ceiling_mv = full_mv + _SENSOR_STEP_MV if readings.is_charging_steadily() else self._max_mv
        refilled_mv, relaxed_mv = empty_mv + _RETURN_EMPTY_MV, full_mv - _RETURN_FULL_MV
        for i in range(len(cells)):
            status = cells[i]
            usable = 0 if status is None else status[3]  # USABLE
            if usable:
                mv = loaded_mv[i]
                if mv < empty_mv:
                    spent[i] = DISCHARGE
                elif mv > ceiling_mv:
                    spent[i] = CHARGE
                elif spent[i] and refilled_mv < mv < relaxed_mv:
                    spent[i] = 0
                if spent[i]:
                    usable &= ~spent[i]
            allowed[i] = usable
        for cell in self.excluded:
            allowed[cell - 1] = 0

    def has_spent_cell(self, direction: int) -> bool:
        return direction in self._spent

    def is_overdrawn(self, string_ma: int) -> bool:
        """Call once a cycle. True once the string's ratings have been ignored for too long."""
        over = not -self.charge_ma * 11 <= string_ma * 10 <= self.discharge_ma * 11
        if over or self._trips.pending:
            self._trips.observe(faults.OVER_LIMIT, over, self._cycle_ms)
        return bool(self._trips.active)
