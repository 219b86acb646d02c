"""A cell's warning and trip levels, and what they allow it to do."""

from packfw.control.current import BOTH
from packfw.control.protection import faults

TYPE_CHECKING = False
if TYPE_CHECKING:
    from packfw.interfaces import Settings

# Places in the readings that CellLimits.update takes.
_LOWEST_MV = 0
_HIGHEST_MV = 1
_CURRENT_MA = 2
_TEMPERATURE_DC = 3

WARNING_DC = 30  # a temperature warning comes this far before its trip
DEEP_DISCHARGE_MV = 500  # this far under the low trip, a cell is not safe to charge again

# Scheduling an overloaded cell out would only pass its load to the others.
_ADVISORY = faults.DISCHARGE_OVERLOAD.bit | faults.CHARGE_OVERLOAD.bit


class CellLimits:
    def __init__(self, settings: "Settings", trips: faults.Trips) -> None:
        s = settings
        deep_mv = s["trip_low_mv"] - DEEP_DISCHARGE_MV
        out_ma, in_ma = s["discharge_ma"], -s["charge_ma"]
        # fault, reading, 1 for a ceiling or -1 for a floor, warning, trip, hysteresis
        self._levels = (
            (faults.UNDERVOLTAGE, _LOWEST_MV, -1, s["empty_mv"], s["trip_low_mv"], 100),
            (faults.OVERVOLTAGE, _HIGHEST_MV, 1, s["max_mv"] + 10, s["trip_high_mv"], 40),
            (faults.DEEP_DISCHARGE, _HIGHEST_MV, -1, deep_mv, deep_mv, 100),
            (faults.DISCHARGE_OVERLOAD, _CURRENT_MA, 1, out_ma, out_ma * 5 // 4, 50),
            (faults.CHARGE_OVERLOAD, _CURRENT_MA, -1, in_ma, in_ma * 5 // 4, 50),
            _temperature(faults.HOT, 1, s["max_dc"]),
            _temperature(faults.COLD, -1, s["min_dc"]),
            _temperature(faults.TOO_HOT_TO_CHARGE, 1, s["max_charge_dc"]),
            _temperature(faults.TOO_COLD_TO_CHARGE, -1, s["min_charge_dc"]),
        )
        low_dc = max(s["min_dc"], s["min_charge_dc"]) + WARNING_DC
        high_dc = min(s["max_dc"], s["max_charge_dc"]) - WARNING_DC
        self._quiet = (s["empty_mv"], s["max_mv"], in_ma, out_ma, low_dc, high_dc)
        self._trips = trips
        self.warnings = 0

    def update(
        self,
        readings: "tuple[int | None, int | None, int | None, int | None]",
        direction: int,
        elapsed_ms: int,
        grace_ms: int,
    ) -> None:
        """Judge lowest and highest voltage, current and temperature; None is unknown.

        `direction` is how the cell is being used, or 0. A fault that bars one direction only
        trips in that direction, so an empty cell can be charged and a cold one discharged.
        """
        trips = self._trips
        lowest_mv, highest_mv, current_ma, temperature_dc = readings
        low_mv, high_mv, in_ma, out_ma, low_dc, high_dc = self._quiet
        if (
            not (self.warnings or trips.active or trips.pending)
            and not (lowest_mv is None or highest_mv is None)
            and not (current_ma is None or temperature_dc is None)
            and low_mv <= lowest_mv <= highest_mv <= high_mv
            and in_ma <= current_ma <= out_ma
            and low_dc <= temperature_dc <= high_dc
        ):
            return
        trips.observe(faults.SENSOR, current_ma is None, elapsed_ms, grace_ms)
        trips.observe(faults.THERMISTOR, temperature_dc is None, elapsed_ms, grace_ms)
        if current_ma is not None:
            trips.release(faults.SENSOR.bit)
        if temperature_dc is not None:
            trips.release(faults.THERMISTOR.bit)
        for fault, index, sign, warning, trip, hysteresis in self._levels:
            value = readings[index]
            if value is None:
                continue
            past_warning = sign * (value - warning)
            if past_warning > 0:
                self.warnings |= fault.bit
            elif past_warning < -hysteresis:
                self.warnings &= ~fault.bit
            exposed = fault.bars == BOTH or bool(fault.bars & direction)
            wait_ms = grace_ms if fault.action == faults.BYPASS else 0
            trips.observe(fault, exposed and sign * (value - trip) > 0, elapsed_ms, wait_ms)
            relieved = not self.warnings & fault.bit or (direction and not exposed)
            if relieved and fault.until == faults.AUTO:
                trips.release(fault.bit)

    def usable(self) -> int:
        """The directions in which the controller may schedule this cell."""
        bits = (self.warnings | self._trips.pending) & ~_ADVISORY | self._trips.active
        return BOTH & ~faults.barred(bits) if bits else BOTH


def _temperature(
    fault: faults.Fault, sign: int, trip_dc: int
) -> "tuple[faults.Fault, int, int, int, int, int]":
    return fault, _TEMPERATURE_DC, sign, trip_dc - sign * WARNING_DC, trip_dc, 20
