"""The readings: what the modules' statuses say about each cell and the string."""

from packfw.control.current import CHARGE, DEADBAND_MA, DISCHARGE
from packfw.control.plan import TICKS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from packfw.control.plan import Plan
    from packfw.interfaces import Settings, Status

DIODE_MV = 750  # a blocked bridge passes discharge current at about this cost

# Charging for less than this is regeneration, which may use the room between full and max.
_BRIEF_MS = 10000


class Readings:
    def __init__(self, settings: "Settings") -> None:
        cells = len(settings["module_checksums"])
        self.cells: list[Status | None] = [None] * cells  # None for one that did not answer
        self.string_ma = 0  # what an inserted cell carries
        self.direction = DISCHARGE  # of the last current that had one
        self.emf_mv = [0] * cells  # each cell's voltage without its ohmic drop
        self.loaded_mv = [0] * cells  # and while it carries the string's current
        self.path_mohm: int = settings["bridge_mohm"] * cells
        # These are for the plan in force, by the cells' word.
        self.cells_mv = 0  # the mean sum of the inserted cells' voltages
        self.drop_mv = 0  # what the bridges take from that
        self.string_mv = 0  # and what is left
        self.cells_ma = 0  # the sum of the cells' mean currents
        self.string_mohm = 0  # the inserted cells' and the bridges' resistance
        self._charging_ms = 0
        self._cycle_ms: int = settings["cycle_ms"]

    def reset(self, direction: int) -> None:
        """`direction` stands until a current says otherwise."""
        self.direction = direction
        self._charging_ms = _BRIEF_MS if direction == CHARGE else 0

    def is_charging_steadily(self) -> bool:
        return self._charging_ms >= _BRIEF_MS

    # @micropython.native
    def take(
        self, cells: "list[Status | None]", string_ma: int, blocked: int, plan: "Plan"
    ) -> None:
        """`blocked` counts the bridges whose diodes carry the current."""
        self.cells, self.string_ma = cells, string_ma
        if string_ma > DEADBAND_MA:
            self.direction, self._charging_ms = DISCHARGE, 0
        elif string_ma < -DEADBAND_MA:
            self.direction = CHARGE
            self._charging_ms = min(self._charging_ms + self._cycle_ms, _BRIEF_MS)
        duty, emf_mv, loaded_mv = plan.duty, self.emf_mv, self.loaded_mv
        tick_mv = cells_ma = total_dmohm = 0
        for i in range(len(cells)):
            status = cells[i]
            # Fields go by number, here and in the other loops over cells: a name costs a lookup.
            if status is not None and status[3]:  # USABLE
                mean_ma, dmohm = status[7], status[11]  # CURRENT, RESISTANCE
                emf_mv[i] = mv = status[6] + mean_ma * dmohm // 10000  # VOLTAGE
                loaded_mv[i] = mv = mv - string_ma * dmohm // 10000
                tick_mv += duty[i] * mv
                cells_ma += mean_ma
                total_dmohm += dmohm
        self.cells_mv, self.cells_ma = tick_mv // TICKS, cells_ma
        self.string_mohm = total_dmohm // len(cells) * plan.total_ticks // 10000 + self.path_mohm
        self.drop_mv = string_ma * self.path_mohm // 1000 + blocked * DIODE_MV
        self.string_mv = self.cells_mv - self.drop_mv
