"""The waveforms that a user may ask for."""

from packfw.control.goal import Goal
from packfw.control.waveform.shape import LEAST_MEAN, MAX_POINTS, Shape
from packfw.settings import check_ranges
from packfw.wire.frames import ALTERNATE, CHOPPED
from packfw.wire.telemetry import AC, DC, TABLE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from packfw.interfaces import Settings

_RANGES = {"wave_mode": (DC, TABLE), "wave_alternate": (0, 1), "wave_ratio": (0, 100_000)}


class Waveform(Goal):
    def __init__(
        self, mode: int, shape: Shape, rms_mv: int, string_mv: int, alternates: bool
    ) -> None:
        """`rms_mv` is beyond the transformer, if there is one, and `string_mv` before it."""
        self.mode, self.shape, self.string_mv = mode, shape, string_mv
        self.min_mv = self.max_mv = rms_mv
        self.form = CHOPPED | ALTERNATE if alternates else CHOPPED


class Waveforms:
    """Makes a goal of a request, if this pack can play it."""

    def __init__(self, settings: "Settings") -> None:
        check_ranges(settings, _RANGES)
        self.has_transformer = bool(settings["wave_ratio"])
        self._settings = settings
        self._points: list[int] = settings["wave_points"]  # the table, as far as it has come
        self._sine = Shape()

    def load_points(self, at: int, points: list[int]) -> None:
        """A table is too long for one request, so it comes in parts."""
        if not isinstance(points, list) or at > len(self._points) or at + len(points) > MAX_POINTS:
            raise ValueError
        self._points = self._points[:at] + points

    def choose(self, mode: int, rms_mv: int, alternate: int) -> "Waveform | str":
        """The goal, or why it is refused."""
        settings = self._settings
        if mode == TABLE and not self._points:
            return "no_table"
        shape = Shape(self._points) if mode == TABLE else self._sine
        alternates = mode == AC or bool(mode == TABLE and alternate)
        string_mv = rms_mv * 1000 // (settings["wave_ratio"] or 1000)
        if self.has_transformer and not alternates:
            return "transformer"
        if shape.peak_mv(string_mv) > settings["ceiling_mv"]:
            return "over_ceiling"
        if shape.mean < LEAST_MEAN or string_mv * shape.mean // shape.rms < settings["empty_mv"]:
            return "too_low"
        return Waveform(mode, shape, rms_mv, string_mv, alternates)
