"""Time spent above a rated current. It accumulates, so a dip does not start it afresh."""

from packfw.control.protection import faults

TYPE_CHECKING = False
if TYPE_CHECKING:
    from packfw.interfaces import Settings

_STRING_PERCENT = 110
_UNRATED_MA = 32_000  # for an output whose settings give no ratings


class Overload:
    """Time above the threshold counts in full, and faster from two ratings above it.

    Time below it is given back in the same proportion, so any load whose mean is above the
    threshold trips in the end.
    """

    def __init__(self, debounce_ms: int, rated_ma: int, percent: int) -> None:
        self.held_ms = 0
        self._debounce_ms = debounce_ms
        self.threshold_ma = rated_ma * percent // 100
        self._scale_ma = 2 * rated_ma

    def reset(self) -> None:
        self.held_ms = 0

    def is_spent(self, current_ma: int, elapsed_ms: int) -> bool:
        """`current_ma` is positive in the direction of the rating."""
        excess_ma, debounce_ms = current_ma - self.threshold_ma, self._debounce_ms
        if excess_ma > 0:
            more_ms = max(elapsed_ms, excess_ma * elapsed_ms // self._scale_ma)
            # One reading of a slow cycle does not show that the load lasted.
            self.held_ms = min(self.held_ms + min(more_ms, debounce_ms // 2), debounce_ms)
        elif self.held_ms:
            less_ms = min(elapsed_ms, -excess_ma * elapsed_ms // self._scale_ma)
            self.held_ms = max(0, self.held_ms - less_ms)
        return excess_ma > 0 and self.held_ms == debounce_ms


class RatedCurrent:
    """A string's two ratings. An inserted cell carries the whole current, whatever its duty."""

    def __init__(self, settings: "Settings", grace_ms: int = 0) -> None:
        ms = faults.OVER_LIMIT.debounce_ms + grace_ms
        self._out = Overload(ms, settings.get("discharge_ma", _UNRATED_MA), _STRING_PERCENT)
        self._in = Overload(ms, settings.get("charge_ma", _UNRATED_MA), _STRING_PERCENT)

    def reset(self) -> None:
        self._out.reset()
        self._in.reset()

    def is_overdrawn(self, string_ma: int, elapsed_ms: int) -> bool:
        out, into = self._out, self._in
        if -into.threshold_ma <= string_ma <= out.threshold_ma and not out.held_ms + into.held_ms:
            return False
        return out.is_spent(string_ma, elapsed_ms) | into.is_spent(-string_ma, elapsed_ms)
