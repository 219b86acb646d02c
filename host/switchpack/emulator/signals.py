"""What is wired to an emulated board's pins: a recorder, and either end of SYNC."""

from bisect import bisect_right
from collections.abc import Callable

from switchpack.emulator.board import EmulatedBoard

_PULSE_NS = (1600, 6400)  # by buffer


class PinTrace:
    """`edges` holds each change as (seconds, level)."""

    def __init__(self, board: EmulatedBoard, gpio: int) -> None:
        self.edges = [(0.0, board.is_high(gpio))]
        board.watch(gpio, lambda level: self.edges.append((board.now_s, level)))

    @property
    def level(self) -> bool:
        return self.edges[-1][1]

    @property
    def changed_s(self) -> float:
        return self.edges[-1][0]

    def level_at(self, time_s: float) -> bool:
        return self.edges[bisect_right(self.edges, (time_s, True)) - 1][1]

    def pulses(self, start_s: float, end_s: float) -> list[tuple[float, float]]:
        """When the pin was high within this interval."""
        first = max(0, bisect_right(self.edges, (start_s, True)) - 1)
        edges = [*self.edges[first:], (end_s, False)]
        return [
            (max(rise_s, start_s), min(edges[i + 1][0], end_s))
            for i, (rise_s, level) in enumerate(edges)
            if level and rise_s < end_s
        ]

    def duty(self, start_s: float, end_s: float) -> float:
        return sum(fall - rise for rise, fall in self.pulses(start_s, end_s)) / (end_s - start_s)


class SyncSource:
    """Drives SYNC as a controller does. `pulses_s` holds when each period began."""

    def __init__(self, board: EmulatedBoard, gpio: int, period_us: int) -> None:
        self.pulses_s: list[float] = []
        self._buffer = 0
        self._board = board
        self._gpio = gpio
        self._period_ns = period_us * 1000
        self._running = False
        self._rise = board.alarm(self._pulse)
        self._fall = board.alarm(lambda: board.drive(gpio, False))

    def select(self, buffer: int) -> None:
        self._buffer = buffer
        if not self._running:
            self._running = True
            self._rise.schedule(0)

    def stop(self) -> None:
        self._running = False
        self._rise.cancel()

    def _pulse(self) -> None:
        self.pulses_s.append(self._board.now_s)
        self._board.drive(self._gpio, True)
        self._fall.schedule(_PULSE_NS[self._buffer])
        self._rise.schedule(self._period_ns)


class SyncDecoder:
    """Calls `changed` with the buffer when the pulses change width, and None when they stop."""

    def __init__(
        self, board: EmulatedBoard, gpio: int, period_us: int, changed: Callable[[int | None], None]
    ) -> None:
        self.buffer: int | None = None
        self._board = board
        self._changed = changed
        self._patience_ns = period_us * 1100
        self._rose_s = board.now_s
        self._silence = board.alarm(lambda: self._report(None))
        board.watch(gpio, self._edge)

    def _edge(self, high: bool) -> None:
        if high:
            self._rose_s = self._board.now_s
            self._silence.schedule(self._patience_ns)
        else:
            self._report(int((self._board.now_s - self._rose_s) * 2e9 > sum(_PULSE_NS)))

    def _report(self, buffer: int | None) -> None:
        if buffer != self.buffer:
            self.buffer = buffer
            self._changed(buffer)
