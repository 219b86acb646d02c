"""The strategy for a waveform: several windows for each cell, found by a search between cycles.

roles/controller/interfaces.py says what each public method is for.
"""

from packfw.control.current import LEAK_MA
from packfw.control.plan import TICKS
from packfw.control.protection.cross_check import Expectation
from packfw.control.waveform.goals import Waveform
from packfw.control.waveform.ladder import LOAD_ONE, Cells
from packfw.control.waveform.search import Search, reach_mv
from packfw.control.waveform.shape import FULL, Shape
from packfw.settings import check_ranges
from packfw.wire.frames import (
    CAPACITY,
    CHARGE,
    CURRENT,
    LIVE_MV,
    PEAK,
    RESISTANCE,
    TERMINAL,
    UNKNOWN,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from packfw.control.goal import Goal
    from packfw.control.plan import Plan
    from packfw.control.readings import Readings
    from packfw.control.scheduling.lineup import Lineup
    from packfw.interfaces import Settings, Status

_RANGES = {"wave_pwm": (0, 1), "wave_factor": (0, 100_000)}
_ONE = 65536
_MOST_TRIM = _ONE // 20
_SLOWEST_TRIM = 32  # cycles: a reading of a waveform's mean is good only to a few percent
_FIRST_LIFT = _ONE * 3 // 200  # a load that is yet to be measured can only pull the output down
_SMOOTHING = 8
_SMOOTHING_MS = 4000


class WaveStrategy:
    _goal: Waveform  # from the first aim()

    def __init__(
        self, settings: "Settings", readings: "Readings", lineup: "Lineup", plan: "Plan"
    ) -> None:
        check_ranges(settings, _RANGES)
        self.search: Search | None = None  # the one under way
        self._found: Search | None = None
        self._played: Search | None = None
        self._readings = readings
        self._lineup = lineup
        self._plan = plan
        self._expected = Expectation(_SMOOTHING, _SMOOTHING_MS, False)
        self._pwm = bool(settings["wave_pwm"])
        self._factor: int = settings["wave_factor"] >> lineup.weight_shift
        self._nearest: int = settings["nearest"]
        self._trim = self._trims = 0

    def aim(self, goal: "Goal") -> None:
        assert isinstance(goal, Waveform)
        if self.search is not None and goal is not self._goal:
            self.search = None
        self._goal = goal

    def reset(self) -> None:
        self._played = self.search = self._found = None
        self._trim = self._trims = 0

    def drawn_ma(self, output: "Status") -> int:
        """The peak. An inductive load's mean says little, and samples can miss a narrow peak."""
        sampled_ma = 0 if output[PEAK] == UNKNOWN else output[PEAK]
        return max(sampled_ma, abs(output[CURRENT]) * FULL // self._shape().mean)

    def can_pass_blocked_cell(self, string_ma: int) -> bool:
        return False  # current that lags the voltage would charge it

    def would_short_source(self, output: "Status", running: bool) -> bool:
        """Each zero shorts the terminals. Once running, a source shows as current coming in."""
        if running:
            return output[CURRENT] < -LEAK_MA - self.drawn_ma(output) // 4
        return output[TERMINAL] > LIVE_MV

    def expect(self, output: "Status") -> Expectation:
        """The readings were taken at the peak current, and the output board gives means."""
        expected, readings, shape = self._expected, self._readings, self._shape()
        mean_ma, peak_ma = output[CURRENT], readings.string_ma
        # More cells are in when more current flows, so the mean cell carries above the mean.
        expected.cell_ma = cell_ma = mean_ma * (shape.rms * shape.rms // shape.mean) // shape.mean
        cells_mohm = readings.string_mohm - readings.path_mohm
        spared_uv = (peak_ma - mean_ma) * readings.path_mohm + (peak_ma - cell_ma) * cells_mohm
        expected.string_mv = readings.string_mv + spared_uv // 1000
        peak_mv = expected.string_mv * FULL // shape.mean
        # A reading's samples fall anywhere on the wave.
        expected.noise_mv, expected.smoothed_noise_mv = peak_mv // 30, peak_mv // 80
        expected.noise_ma = peak_ma // 8 * self._plan.total_ticks // TICKS
        return expected

    def learn(self, measured_mv: int) -> None:
        expected_mv = self._expected.string_mv
        error = (measured_mv - expected_mv) * 1024 // max(expected_mv, 1) * (_ONE // 1024)
        self._trims = min(max(self._trims + 1, 4), _SLOWEST_TRIM)
        self._trim += (max(-_MOST_TRIM, min(error, _MOST_TRIM)) - self._trim) // self._trims

    def plan(self, settled: bool, output: "Status", running: bool) -> str:
        """Starts a search, unless one is under way."""
        plan, shape, rms_mv = self._plan, self._goal.shape, self._goal.string_mv
        cells = self._cells(output[CURRENT] if running else 0)
        most_mv = reach_mv(cells, shape, self._pwm)
        rms_mv -= (rms_mv >> 2) * self._trim // (_ONE >> 2)
        plan.short = rms_mv > most_mv
        if plan.short and self._lineup.has_reserves():
            self.search = None  # they are about to be called up
            return ""
        if not most_mv or (plan.short and not self._nearest):
            # The peak can go out of reach before any one cell is spent.
            known = [status for status in self._readings.cells if status is not None]
            run_down = sum(3 * status[CHARGE] - status[CAPACITY] for status in known) < 0
            return "empty" if run_down else self._lineup.shortage()
        if not running:
            rms_mv += (rms_mv >> 2) * _FIRST_LIFT // (_ONE >> 2)
        if self.search is None:
            self.search = Search(cells, shape, min(rms_mv, most_mv), self._factor, self._pwm)
        return ""

    def think(self) -> bool:
        if self.search is not None:
            for _ in self.search.steps:
                return True
            self._found, self.search = self.search, None
        return False

    def finish(self) -> bool:
        """A large pack's search takes several cycles, and meanwhile the last windows stand."""
        found, plan = self._found, self._plan
        if found is not None:
            self._played, self._found = found, None
            for i, windows in enumerate(found.windows):
                plan.shift[i] = windows[0] % TICKS if windows else 0
            plan.duty[:] = found.duty
            plan.windows, plan.total_ticks = found.windows, sum(found.duty)
        return self._played is not None

    def advertise(self) -> tuple[int, int, int, int]:
        goal, peak_ma = self._goal, self._lineup.rated_limits_ma()[0]
        rms_ma = peak_ma * goal.shape.rms // FULL
        return peak_ma, 0, goal.string_mv // 20 * rms_ma // 50, 0

    def _shape(self) -> Shape:
        """That of the plan in force."""
        return self._played.shape if self._played else self._goal.shape

    def _cells(self, mean_ma: int) -> Cells:
        """The load is taken for a resistor. What else it draws barely moves the amplitude."""
        readings, load = self._readings, 0
        if self._played and mean_ma > 0:
            load = min(mean_ma * LOAD_ONE // max(self._played.mean_mv, 1), 32 * LOAD_ONE)
        dmohm = [0 if status is None else status[RESISTANCE] for status in readings.cells]
        weights, path_dmohm = self._lineup.weights[:], 10 * readings.path_mohm
        return Cells(readings.emf_mv[:], dmohm, weights, path_dmohm, load)
