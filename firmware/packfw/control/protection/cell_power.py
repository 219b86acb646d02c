"""A cell's current and power limits for the next ten seconds."""

from math import exp

from packfw.control.current import CHARGE, DISCHARGE
from packfw.control.protection.power import Blend

TYPE_CHECKING = False
if TYPE_CHECKING:
    from packfw.control.estimation.charge import Estimator
    from packfw.interfaces import Settings

HORIZON_S = 10.0
_FAST_S = 4.0  # feedback looks this far ahead: a limit takes a cycle or two to reach the load
_MARGIN_V = 0.002  # the module bars discharge at the first reading under empty
_TRIP_SHARE = 0.9  # a load at the limit stays clear of the trip, sensor error and all
_NONE = (0, 0, 0, 0)


class CellPower:
    def __init__(self, settings: "Settings", cell: "Estimator") -> None:
        self._cell = cell
        near, at = settings["blend_permille"]
        self._blend = Blend(near / 1000, at / 1000)
        most_ma = settings["trip_ma"] * _TRIP_SHARE
        self._out_a = min(settings["discharge_ma"], most_ma) / 1000
        self._in_a = min(settings["charge_ma"], most_ma) / 1000
        self._low_v: float = settings["empty_mv"] / 1000 + _MARGIN_V
        self._high_v: float = settings["full_mv"] / 1000
        # How far each RC pair gets towards its final voltage in each time.
        self._slow = [1 - exp(-HORIZON_S / tau_s) for tau_s in (cell.tau1_s, cell.tau2_s)]
        self._fast = [1 - exp(-_FAST_S / tau_s) for tau_s in (cell.tau1_s, cell.tau2_s)]
        self._left1, self._left2 = 1 - self._slow[0], 1 - self._slow[1]
        self._edition = -1

    def limits(self, voltage_mv: int, current_ma: int, usable: int) -> tuple[int, int, int, int]:
        """Discharge and charge in mA, then both in 10 mW.

        Every status needs them, so comparisons stand in for the dearer `min` and `max`.
        """
        cell = self._cell
        if not usable or cell.charge_mah is None:
            return _NONE
        if cell.edition != self._edition:
            self._take_circuit()
        # The polarisation that will still be there at the horizon counts as OCV.
        ocv = cell.ocv_v - cell.v1 * self._left1 - cell.v2 * self._left2
        volts = voltage_mv / 1000
        out_a = out_w = in_a = in_w = 0.0
        # After a huge current the estimate can be anywhere, so powers take a voltage within these.
        low_v, high_v = self._low_v, self._high_v
        # Mostly the ratings are all that binds, by either formula.
        if usable & DISCHARGE:
            out_a = self._out_a
            if ocv < self._near_low_v or volts < self._near_low_v:
                out_a = self._most_a(1, ocv, volts, current_ma / 1000, low_v, out_a)
            # A constant power draws its most current where the voltage is least.
            least_v = ocv - out_a * self._slow_ohm
            out_w = out_a * (low_v if least_v < low_v else high_v if least_v > high_v else least_v)
        if usable & CHARGE:
            in_a = self._in_a
            if ocv > self._near_high_v or volts > self._near_high_v:
                in_a = self._most_a(-1, ocv, volts, current_ma / 1000, high_v, in_a)
            least_v = ocv + in_a * cell.r0_ohm
            in_w = in_a * (low_v if least_v < low_v else high_v if least_v > high_v else least_v)
        return int(out_a * 1000), int(in_a * 1000), int(out_w * 100), int(in_w * 100)

    def _take_circuit(self) -> None:
        cell, (slow1, slow2), (fast1, fast2) = self._cell, self._slow, self._fast
        self._edition = cell.edition
        ohm = cell.r0_ohm + cell.r1_ohm * slow1 + cell.r2_ohm * slow2
        self._slow_ohm = ohm = ohm + cell.slope_v_per_ah * (HORIZON_S / 3600)
        self._near_low_v = self._low_v + 2 * self._out_a * ohm
        self._near_high_v = self._high_v - 2 * self._in_a * ohm
        ohm = cell.r1_ohm * fast1 + cell.r2_ohm * fast2 + cell.slope_v_per_ah * (_FAST_S / 3600)
        self._sag_ohm, self._fast_ohm = ohm, ohm + cell.r0_ohm

    def _most_a(
        self, sign: int, ocv: float, volts: float, amps: float, limit_v: float, rated_a: float
    ) -> float:
        cell, (fast1, fast2) = self._cell, self._fast
        volts -= amps * self._sag_ohm - cell.v1 * fast1 - cell.v2 * fast2
        most_a = self._blend.most_amps(
            sign, ocv, volts, amps, self._slow_ohm, self._fast_ohm, limit_v
        )
        return most_a if most_a < rated_a else rated_a
