"""What the output has more in a pack that makes waveforms: an H-bridge, and a string with zeros."""

from packfw.ticks import elapsed
from packfw.wire import frames

TYPE_CHECKING = False
if TYPE_CHECKING:
    from packfw.interfaces import Clock
    from packfw.roles.output.interfaces import Bridge

_COLLAPSE_MS = 300  # over a hundred samples, and any shape is well up for an eighth of them


class Chopping:
    def __init__(self, bridge: "Bridge", clock: "Clock") -> None:
        self.on = False  # a waveform is being made, and not DC
        self._bridge = bridge
        self._clock = clock
        self._highest_ma = 0
        self._up_ms: int | None = None  # when the string was last seen above its floor

    def set_form(self, form: int) -> None:
        """`form` is the second byte of a CLOSE."""
        self.on = bool(form & frames.CHOPPED)
        self._bridge.alternate(self.on and bool(form & frames.ALTERNATE))

    def note(self, current_ma: int, string_is_low: bool) -> None:
        self._highest_ma = max(self._highest_ma, abs(current_ma))
        if not string_is_low:
            self._up_ms = self._clock.ms()
        elif self._up_ms is not None and elapsed(self._clock.ms(), self._up_ms) > _COLLAPSE_MS:
            self._up_ms = None

    def explains_low_string(self) -> bool:
        return self.on and self._up_ms is not None

    def take_peak_ma(self) -> int:
        peak_ma, self._highest_ma = min(self._highest_ma, frames.UNKNOWN - 1), 0
        return peak_ma
