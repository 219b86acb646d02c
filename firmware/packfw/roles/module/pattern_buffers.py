"""Keeps a module's two pattern buffers in step with the controller's commits."""

from packfw.ticks import elapsed

TYPE_CHECKING = False
if TYPE_CHECKING:
    from packfw.roles.module.interfaces import Gates

_STEADY_MS = 5  # one misread pulse is not a commit


class PatternBuffers:
    """A commit changes SYNC's pulse width, and the gates change buffer with no help from here.

    Afterwards both buffers get the committed pattern, so a misread pulse changes nothing.
    """

    def __init__(self, gates: "Gates") -> None:
        self.windows: tuple[int, ...] = ()
        self.flickers = 0  # changes of buffer that did not last
        self._gates = gates
        self._live = -1
        self._staged: tuple[int, ...] | None = None
        self._changed_ms: int | None = None

    def start(self, buffer: int, windows: tuple[int, ...], at_once: bool) -> None:
        """Begin from blocked. Until the commit the cell is bypassed, unless `at_once`."""
        self.windows = windows if at_once else ()
        self._live = buffer ^ 1
        self._changed_ms = None
        self._gates.stage(self._live, self.windows)
        self._staged = windows
        self._gates.stage(buffer, windows)

    def stage(self, buffer: int, windows: tuple[int, ...]) -> None:
        if buffer == self._live:
            if windows == self.windows and self._staged is None:
                return  # the controller repeats a plan while it waits out a slow period
            self._commit()  # the controller has moved on, so the last commit has happened
        if windows != (self.windows if self._staged is None else self._staged):
            self._gates.stage(buffer, windows)
        self._staged = windows

    def is_empty(self) -> bool:
        return not (self.windows or self._staged)

    def follow(self, now_ms: int) -> bool:
        """False if the pack has committed a schedule that this module never received."""
        if self._gates.buffer() != self._live ^ 1:
            if self._changed_ms is not None:
                self.flickers += 1
                self._changed_ms = None
        elif self._changed_ms is None:
            self._changed_ms = now_ms
        elif elapsed(now_ms, self._changed_ms) >= _STEADY_MS:
            if self._staged is None:
                return False
            self._commit()
        return True

    def _commit(self) -> None:
        if self._staged is not None and self._staged != self.windows:
            self.windows = self._staged
            self._gates.stage(self._live, self.windows)
        self._live ^= 1
        self._staged = self._changed_ms = None
