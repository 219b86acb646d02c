"""From the cells' readings and the load to the next waveform's windows."""

from packfw.control.scheduling.schedule import TICKS
from packfw.control.waveform.ladder import LOAD_ONE, Cells
from packfw.control.waveform.search import Search, reach_mv
from packfw.control.waveform.shape import FULL, Shape
from packfw.settings import check_ranges
from packfw.wire.frames import CAPACITY, CHARGE, CURRENT, PEAK, RESISTANCE, UNKNOWN

TYPE_CHECKING = False
if TYPE_CHECKING:
    from packfw.control.scheduling.planner import Planner
    from packfw.ports.protocols import Settings, Status

_RANGES = {"wave_pwm": (0, 1), "wave_factor": (0, 100_000)}
_ONE = 65536
_MOST_TRIM = _ONE // 20
_SLOWEST_TRIM = 32  # cycles: a reading of a waveform's mean is good only to a few percent
_FIRST_LIFT = _ONE * 3 // 200  # a load that is yet to be measured can only pull the output down


class WavePlanner:
    """Works from `planner`'s survey, and leaves each cell's total duty there."""

    def __init__(self, settings: "Settings", planner: "Planner") -> None:
        check_ranges(settings, _RANGES)
        self.shape = Shape()
        self.rms_mv = 0  # at the string
        self.played: Search | None = None
        self.search: Search | None = None  # the one under way
        self._found: Search | None = None
        self._planner = planner
        self._pwm = bool(settings["wave_pwm"])
        self._factor: int = settings["wave_factor"] >> planner.weight_shift
        self._nearest: int = settings["nearest"]
        self._trim = self._trims = 0

    def reset(self) -> None:
        self.played = self.search = self._found = None
        self._trim = self._trims = 0

    def aim(self, shape: Shape, rms_mv: int) -> None:
        self.shape, self.rms_mv, self.search = shape, rms_mv, None

    def peak_ma(self, output: "Status") -> int:
        """An inductive load's mean says little, and a few samples can miss a narrow peak."""
        shape = self.played.shape if self.played else self.shape
        sampled_ma = 0 if output[PEAK] == UNKNOWN else output[PEAK]
        return max(sampled_ma, abs(output[CURRENT]) * FULL // shape.mean)

    def correct(self, measured_mv: int, expected_mv: int) -> None:
        """Learn what the cells' readings miss: wiring, sensor gain, unknown resistance."""
        error = (measured_mv - expected_mv) * 1024 // max(expected_mv, 1) * (_ONE // 1024)
        self._trims = min(max(self._trims + 1, 4), _SLOWEST_TRIM)
        self._trim += (max(-_MOST_TRIM, min(error, _MOST_TRIM)) - self._trim) // self._trims

    def begin(self, statuses: "list[Status | None]", mean_ma: "int | None") -> str:
        """Start a search, unless one is under way. Returns why that cannot be done, or "".

        The load is taken for a resistor. What else it draws is out of phase, and barely moves the
        amplitude. `mean_ma` is None until the output has closed.
        """
        planner, shape = self._planner, self.shape
        load = 0
        if self.played and mean_ma is not None and mean_ma > 0:
            load = min(mean_ma * LOAD_ONE // max(self.played.mean_mv, 1), 32 * LOAD_ONE)
        dmohm = [0 if status is None else status[RESISTANCE] for status in statuses]
        cells = Cells(planner.emf_mv[:], dmohm, planner.weights[:], 10 * planner.path_mohm, load)
        most_mv = reach_mv(cells, shape, self._pwm)
        rms_mv = self.rms_mv - (self.rms_mv >> 2) * self._trim // (_ONE >> 2)
        planner.short = rms_mv > most_mv
        if not most_mv or (planner.short and not self._nearest):
            # The peak can go out of reach before any one cell is spent.
            run_down = sum(3 * s[CHARGE] - s[CAPACITY] for s in statuses if s is not None) < 0
            return "empty" if run_down else planner.shortage()
        if mean_ma is None:
            rms_mv += (rms_mv >> 2) * _FIRST_LIFT // (_ONE >> 2)
        if self.search is None:
            self.search = Search(cells, shape, min(rms_mv, most_mv), self._factor, self._pwm)
        return ""

    def work(self) -> bool:
        """Search for a few milliseconds. False once there is nothing left to do."""
        if self.search is not None:
            for _ in self.search.steps:
                return True
            self._found, self.search = self.search, None
        return False

    def take(self) -> "list[tuple[int, ...]] | None":
        """The newest windows that have been found, which the caller is to commit."""
        found, planner = self._found, self._planner
        if found is not None:
            self.played, self._found = found, None
            for i, windows in enumerate(found.windows):
                planner.shift[i] = windows[0] % TICKS if windows else 0
            planner.duty[:] = found.duty
            planner.total_ticks = sum(found.duty)
        return self.played.windows if self.played else None
