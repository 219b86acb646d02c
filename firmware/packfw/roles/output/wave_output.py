"""The output of a pack that makes waveforms: an H-bridge, and a string that falls to zero."""

from packfw.roles.output.role import Output
from packfw.ticks import elapsed
from packfw.wire import frames

TYPE_CHECKING = False
if TYPE_CHECKING:
    from packfw.ports.protocols import Bridge, OutputBoard, Settings

_COLLAPSE_MS = 300  # over a hundred samples, and any shape is well up for an eighth of them


class WaveOutput(Output):
    def __init__(self, board: "OutputBoard", settings: "Settings", bridge: "Bridge") -> None:
        super().__init__(board, settings)
        self._bridge = bridge
        self._chopped = False
        self._highest_ma = 0
        self._up_ms: int | None = None  # when the string was last seen above its floor

    def step(self) -> None:
        super().step()
        self._note_samples()

    def obey(self, kind: int, flags: int, payload: bytearray) -> bool:
        if kind == frames.CLOSE:
            form = payload[1] if len(payload) > 1 else 0
            chopped = bool(form & frames.CHOPPED)
            if self.state == frames.ON:
                if chopped != self._chopped:
                    return False  # only open terminals can show that they hold no source
            elif chopped and self._terminal.latest_mv * self._divider > frames.LIVE_MV:
                return True  # each zero would short that source
            self._chopped = chopped
            self._bridge.alternate(chopped and bool(form & frames.ALTERNATE))
        return super().obey(kind, flags, payload)

    def measure(self, elapsed_ms: int) -> None:
        self._note_samples()
        self._peak_ma, self._highest_ma = min(self._highest_ma, frames.UNKNOWN - 1), 0
        super().measure(elapsed_ms)

    def _note_samples(self) -> None:
        self._highest_ma = max(self._highest_ma, abs(self._current.latest_ma))
        if not super()._string_is_down():
            self._up_ms = self._clock.ms()
        elif self._up_ms is not None and elapsed(self._clock.ms(), self._up_ms) > _COLLAPSE_MS:
            self._up_ms = None

    def _string_is_down(self) -> bool:
        return super()._string_is_down() and (self._up_ms is None or not self._chopped)
