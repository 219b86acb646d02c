"""The cross-check for a waveform, whose current is not steady and whose readings are noisy."""

from packfw.control.protection import faults
from packfw.control.scheduling.schedule import TICKS
from packfw.control.waveform.shape import FULL

TYPE_CHECKING = False
if TYPE_CHECKING:
    from packfw.control.scheduling.planner import Planner
    from packfw.control.waveform.shape import Shape

_RESISTANCE_DOUBT = 3
_SMOOTHING = 8


class WaveCheck:
    """Holds the output board's means against the cells' readings, as CrossCheck does for DC."""

    def __init__(self, planner: "Planner", cycle_ms: int) -> None:
        self.expected_mv = 0
        self._planner = planner
        self._cycle_ms = cycle_ms
        self._trips = faults.Trips()
        self._error_mv = self._peak_mv = self._doubt_mv = self._cell_ma = 0

    def reset(self) -> None:
        self._trips, self._error_mv = faults.Trips(), 0

    def expect(self, shape: "Shape", mean_ma: int, peak_ma: int) -> None:
        """Call after a survey at `peak_ma`."""
        planner = self._planner
        # More cells are in when more current flows, so the mean cell carries above the mean.
        self._cell_ma = mean_ma * (shape.rms * shape.rms // shape.mean) // shape.mean
        cells_mohm = planner.string_mohm - planner.path_mohm
        spared_uv = (peak_ma - mean_ma) * planner.path_mohm + (peak_ma - self._cell_ma) * cells_mohm
        self.expected_mv = planner.expected_mv + spared_uv // 1000
        self._peak_mv = self.expected_mv * FULL // shape.mean
        self._doubt_mv = 300 + abs(self._cell_ma) * planner.string_mohm * _RESISTANCE_DOUBT // 1000

    def voltage_agrees(self, measured_mv: int) -> bool:
        """For one reading, whose samples fall anywhere on the wave."""
        return abs(measured_mv - self.expected_mv) <= self._doubt_mv + self._peak_mv // 30

    def watch(self, measured_mv: int, peak_ma: int) -> str:
        """The name of a fault that has lasted its debounce time and one more cycle, or ""."""
        planner, trips, cycle_ms = self._planner, self._trips, self._cycle_ms
        self._error_mv += (measured_mv - self.expected_mv - self._error_mv) // _SMOOTHING
        voltages_differ = abs(self._error_mv) > self._doubt_mv + self._peak_mv // 80
        expected_ma = self._cell_ma * planner.total_ticks // TICKS
        allowed_ma = 40 * len(planner.duty) + max(abs(expected_ma), abs(planner.cells_ma)) * 2 // 3
        allowed_ma += peak_ma // 8 * planner.total_ticks // TICKS
        currents_differ = abs(planner.cells_ma - expected_ma) > allowed_ma
        trips.observe(faults.STRING_VOLTAGE, voltages_differ, cycle_ms, cycle_ms)
        trips.observe(faults.CURRENT_MISMATCH, currents_differ, cycle_ms, cycle_ms)
        return faults.names(trips.active)[0] if trips.active else ""
