"""Stages the plan on every module, then commits it on SYNC."""

from packfw.ticks import elapsed

TYPE_CHECKING = False
if TYPE_CHECKING:
    from packfw.control.plan import Plan
    from packfw.roles.controller.interfaces import ControllerBoard
    from packfw.roles.controller.peers import Peers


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
        self._buffer ^= 1
        self._sync.select(self._buffer)
        self._committed_ms = self._clock.ms()
        return True

    def repeat(self) -> None:
        """Send the committed plan again, only to renew the modules' leases."""
        self._peers.send_plan(self._flags, self._plan)

    def silence(self) -> None:
        self._sync.stop()

    def resume(self) -> None:
        self._sync.select(self._buffer)
