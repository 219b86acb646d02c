"""Stages the plan on every module, then commits it on SYNC."""

from packfw.control.plan import TICKS
from packfw.ticks import elapsed
from packfw.wire import frames

TYPE_CHECKING = False
if TYPE_CHECKING:
    from packfw.control.plan import Plan
    from packfw.roles.controller.interfaces import ControllerBoard
    from packfw.roles.controller.peers import Peers

# A commit waits for the next period. Up to this, it still comes before a module bypasses itself.
_PROMPT_MS = 200
_BUFFERING = frames.BUFFER | frames.AT_ONCE


class Committer:
    def __init__(
        self, board: "ControllerBoard", period_us: int, peers: "Peers", plan: "Plan"
    ) -> None:
        self.period_ms = period_us // 1000 + 1
        self._clock = board.clock
        self._sync = board.sync
        self._peers = peers
        self._plan = plan
        self._buffer = self._flags = 0
        self._committed_ms: int | None = None
        self.slow = self.period_ms > _PROMPT_MS
        self._before: list[int] = []  # if slow, the duties of the last commit but one
        self._last: list[int] = []  # and of the last
        self.resume()

    def is_waiting(self) -> bool:
        """Until a period has begun on the last commit, the other buffer is still playing."""
        committed_ms = self._committed_ms
        if committed_ms is not None and elapsed(self._clock.ms(), committed_ms) >= self.period_ms:
            self._committed_ms = None
        return self._committed_ms is not None

    def commit(self, flags: int) -> bool:
        """All modules change in one period; or none does, because one did not acknowledge."""
        flags |= self._buffer ^ 1
        if not self._peers.send_plan(flags, self._plan):
            return False
        self._flags = flags
        self._plan.keep()
        if self.slow:
            self._before = [] if flags & frames.AT_ONCE else self._last
            self._last = self._plan.duty[:]
        self._buffer ^= 1
        self._sync.select(self._buffer)
        self._committed_ms = self._clock.ms()
        return True

    def repeat(self, flags: int) -> None:
        """Send the committed plan again, to renew the modules' leases and the current's flags."""
        self._peers.send_plan(self._flags & _BUFFERING | flags, self._plan)

    def could_leave_gap(self) -> bool:
        """Whether modules are about to bypass every cell of some instant, before a commit can act.

        That would short a charger, so the output has to open. It can happen only if `slow`.
        """
        cells = self._peers.statuses[1:]
        leaving = [s and (s[frames.FAULTS] or not s[frames.USABLE]) for s in cells]
        for duties in (self._last, self._before if self.is_waiting() else []):
            gone = sum(1 for i, duty in enumerate(duties) if duty and leaving[i])
            if gone and gone >= sum(duties) // TICKS:
                return True
        return False

    def is_changing(self) -> bool:
        """Whether the commit that is waiting changes the count, or the cells in use."""
        if not self._before:
            return self._plan.windows is None
        pairs = zip(self._before, self._last)
        return sum(self._before) != sum(self._last) or any(old and not new for old, new in pairs)

    def silence(self) -> None:
        self._sync.stop()

    def resume(self) -> None:
        self._sync.select(self._buffer)
