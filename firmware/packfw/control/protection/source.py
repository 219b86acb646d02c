"""A charge may put more than the load's limit on the terminals, but only under a source.

So it closes on terminals that are already that high, and ends when the source stops feeding it.
"""

from packfw.control.current import CHARGE, DISCHARGE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Protocol

    from packfw.control.flow import Flow
    from packfw.interfaces import Settings

    class Progress(Protocol):
        """What a managed charge's Charger says of it."""

        seeking: bool
        tapered: bool


_WAIT_MS = 60_000
_SETTLE_MS = 3000  # and three cycles, for a host to set its supply, and two periods
_STARVED_MS = 6000  # the same, but longer than a charge takes to find that it has tapered off


class SourceWatch:
    """One is made for each managed charge, and for each of a bank's charges in series."""

    def __init__(self, settings: "Settings") -> None:
        self._ceiling_mv: int = settings["ceiling_mv"]
        self._cycles_ms: int = 3 * settings["slowest_ms"] + 2 * settings["period_us"] // 1000
        self._waited_ms = self._starved_ms = 0
        self._fed = False

    def may_close(self, string_mv: int, terminal_mv: int) -> bool:
        """`terminal_mv` is read while open. A fixed source is met from 1% above."""
        return string_mv <= max(self._ceiling_mv, terminal_mv * 103 // 100)

    def wait(self, elapsed_ms: int) -> str:
        """For each cycle in which it may not close. Returns why the charge ends, or ""."""
        self._waited_ms += elapsed_ms
        return "stalled" if self._waited_ms >= _WAIT_MS else ""

    def watch(
        self, string_mv: int, flow: "Flow", elapsed_ms: int, charger: "Progress | None"
    ) -> str:
        """For each cycle once closed. Returns why the charge ends, or ""."""
        if flow.seen == CHARGE:
            self._fed, self._starved_ms = True, 0
        elif charger and charger.seeking:
            return ""
        else:
            self._starved_ms += elapsed_ms
        late_ms, high = self._starved_ms - self._cycles_ms, string_mv > self._ceiling_mv
        if flow.seen == DISCHARGE and (self._fed or high or late_ms >= _SETTLE_MS):
            reason = "no_source"
        elif high and late_ms >= _STARVED_MS:
            reason = "stalled"
        else:
            return ""
        return "charged" if charger and charger.tapered else reason
