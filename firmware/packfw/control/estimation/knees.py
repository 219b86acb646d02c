"""Finds the two charges at which a cell's entropic heat steps, from temperature or impedance."""

from math import log

from packfw.control.estimation.heat_fit import CANDIDATES, POINTS, SPACING, HeatFit
from packfw.settings import check_ranges

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from packfw.interfaces import Settings

LOWER, UPPER = 1, 2
KINDS = ("", "lower", "upper")

# Slower, the heat is lost in the room's drift. Faster, the can lags too far behind the core.
SLOWEST_C, FASTEST_C = 0.25, 1.5
FEWEST_POINTS = 20
_MOST_RMS_C = 2.5
_UNSTEADY = 2.2  # the ratio between one point's current and the run's that ends the run
_BEFORE, _AFTER = 5, 8  # points that a run must hold on either side of a knee
_MARGIN = 30
_AGREEING = 5  # points in a row at which the fit must be sure of one answer
_SETTLING, _STRIDE = 5, 10  # points of voltage to skip, and to take each rise over
_RISE_DOUBT_MV = 12
_FILLING = 78  # past this point a cell's voltage under charge climbs well ahead of its curve

_LISTS = ("knee_permille", "knee_heat_mv", "knee_charge_mv", "knee_discharge_mv", "knee_slow_dmohm")
_RANGES = {
    "knee_permille": (100, 900),
    "knee_heat_mv": (-600, 600),
    "knee_charge_mv": (500, 5500),
    "knee_discharge_mv": (500, 5500),
    "knee_dmohm": (0, 30_000),
    "knee_slow_dmohm": (0, 400_000),
    "knee_slow_s": (1, 100_000),
    "knee_mk_per_w": (1, 200_000),
    "knee_tau_s": (1, 100_000),
    "knee_activation_k": (0, 12_000),
}


class KneeDetector:
    """Cuts the current into steady runs, and each run into points of 1% of the capacity."""

    def __init__(self, settings: "Settings") -> None:
        """The signal is °C, or with `knee_activation_k` it is impedance in any unit."""
        check_ranges(settings, _RANGES)
        for key in _LISTS:
            count = 2 if key == "knee_permille" else POINTS + 1
            if not isinstance(settings[key], list) or len(settings[key]) != count:
                raise ValueError(f"setting {key} needs {count} values")
        self.above_mah = 0.0  # how far the cell's charge is above the knee last found
        self.charging = False
        self.longest = 0  # the most points that any run has had
        self._knees: list[int] = settings["knee_permille"]
        self._activation_k: int = settings["knee_activation_k"]
        self._branches = (settings["knee_discharge_mv"], settings["knee_charge_mv"])
        self._ohm = settings["knee_dmohm"] / 10_000
        self._recent_mv = [0.0] * (_STRIDE + 1)  # the last points' voltages, less their drops
        self._fit = HeatFit(settings)
        self._work: Iterator[None] | None = None
        self._point_mah = self._first = self._rate_c = self._start = 0.0
        self._points = self._agreed = self._found = 0
        self._mah = self._seconds = self._signal = self._square = self._mv = 0.0  # a point's sums

    def restart(self) -> None:
        """End the run, as when a reading is missing."""
        self._end_run()
        self._mah = self._seconds = self._signal = self._square = self._mv = 0.0

    def update(
        self, signal: float, voltage_mv: float, current_ma: float, seconds: float, capacity_mah: int
    ) -> int:
        """Take the means over `seconds`. Returns LOWER or UPPER once for each knee, else 0.

        A voltage of 0 is unknown, and leaves the knees unchecked against it.
        """
        if not self._seconds and not self._points:
            # Sums of differences from the first reading keep the digits that matter.
            self._first, self._point_mah = signal, capacity_mah / POINTS
        passed_mah = current_ma * seconds / 3600
        self._mah += passed_mah
        self._seconds += seconds
        self._signal += (signal - self._first) * seconds
        self._mv += voltage_mv * seconds
        self._square += passed_mah * current_ma
        if self._seconds > 3600 / POINTS / SLOWEST_C * 1.5:
            self.restart()
        full = abs(self._mah) >= self._point_mah
        kind = 0
        if self._work is not None:
            for _ in self._work:
                if not full:  # only steps of many seconds leave work over when the next is due
                    return 0
            self._work = None
            kind = self._decide()
        if full:
            self._close_point()
        return kind

    def _end_run(self) -> None:
        self._points = self._agreed = self._found = 0
        self._work = None
        self._fit.restart()

    def _close_point(self) -> None:
        mah, seconds, point_mah = self._mah, self._seconds, self._point_mah
        one_c_ma, charging = point_mah * POINTS, mah < 0
        rate_c = abs(mah) * 3600 / seconds / one_c_ma
        square = self._square * 3600 / seconds / one_c_ma / one_c_ma
        kelvin = self._signal / seconds
        if self._activation_k:
            kelvin = -log(1 + kelvin / self._first) * 298.15**2 / self._activation_k
        steady = self._rate_c / _UNSTEADY < rate_c < self._rate_c * _UNSTEADY
        if self._points and (charging != self.charging or not steady):
            self._end_run()
        self._rate_c += (rate_c - self._rate_c) / min(self._points + 1, 8)
        if square > _MOST_RMS_C**2 or abs(mah) >= 2 * point_mah or self._points > 2 * POINTS:
            self.restart()
            return
        self.charging = charging
        amps = mah * 3.6 / seconds
        self._recent_mv.pop(0)
        self._recent_mv.append(self._mv and self._mv / seconds + 1000 * amps * self._ohm)
        self._points += 1
        # What is over belongs to the next point, with its share of each sum.
        over = 1 - point_mah / abs(mah)
        self._work = self._digest(kelvin, amps, square, seconds * (1 - over))
        self._mah *= over
        self._seconds *= over
        self._signal *= over
        self._square *= over
        self._mv *= over

    def _decide(self) -> int:
        fit, points = self._fit, self._points
        if not SLOWEST_C <= self._rate_c <= FASTEST_C:
            self._agreed = 0
            return 0
        self.longest = max(self.longest, points)
        if points < FEWEST_POINTS or fit.margin < _MARGIN:
            self._agreed = 0
            return 0
        self._agreed = self._agreed + 1 if abs(fit.start - self._start) < 1 else 1
        self._start = fit.start
        if self._agreed < _AGREEING:
            return 0
        sign = 1 if self.charging else -1
        first, second = (LOWER, UPPER) if self.charging else (UPPER, LOWER)
        for kind in (first, second):
            before = sign * (self._knees[kind - 1] * POINTS / 1000 - fit.start)
            if not self._found & kind and _BEFORE <= before <= points - _AFTER:
                self._found |= kind | first  # once past both, the first is old news
                self.above_mah = sign * (points - before) * self._point_mah - self._mah
                return kind
        return 0

    def _digest(
        self, kelvin: float, amps: float, square: float, seconds: float
    ) -> "Iterator[None]":
        """Rule out starts by the voltage, then fit the heat.

        A swing in the room can mimic the heat, but cannot bend the voltage to match. Load smears
        the curve, so this only rules out a steep part taken for a flat one, or the reverse.
        """
        points, sign, recent_mv = self._points, 1 if self.charging else -1, self._recent_mv
        if points > _SETTLING + _STRIDE and recent_mv[0]:
            rise, curve_mv = round(sign * (recent_mv[-1] - recent_mv[0])), self._branches[sign > 0]
            for candidate in range(CANDIDATES):
                if not candidate % 10:
                    yield
                last = max(0, min(candidate * SPACING + sign * points, POINTS))
                first = max(0, min(last - sign * _STRIDE, POINTS))
                expected = sign * (curve_mv[last] - curve_mv[first])
                too_steep = first < _FILLING and rise > 2 * (expected + _RISE_DOUBT_MV)
                if too_steep or rise < expected // 2 - _RISE_DOUBT_MV:
                    self._fit.barred[candidate] = 1
        yield from self._fit.add(kelvin, amps, square, seconds)
