"""One string under a controller: its boards, its state, and its part of the sample."""

from struct import pack_into

from packfw.roles.controller.peers import Peers
from packfw.roles.controller.supervisor import Supervisor
from packfw.wire import link, telemetry

TYPE_CHECKING = False
if TYPE_CHECKING:
    from packfw.ports.protocols import ControllerBoard, Settings
    from packfw.roles.controller.journal import Journal
    from packfw.roles.controller.wave_supervisor import WaveSupervisor


class String:
    def __init__(self, board: "ControllerBoard", settings: "Settings", journal: "Journal") -> None:
        self.cells = len(settings["module_checksums"])
        self._layout = telemetry.Layout(self.cells)
        self._sample = bytearray(self._layout.size)
        self.waves: WaveSupervisor | None = None
        if "wave_mode" in settings:
            from packfw.roles.controller import (
                wave_peers,
                wave_supervisor,  # a DC pack is spared their memory
            )

            peers = wave_peers.WavePeers(board, settings, self._sample)
            self.waves = wave_supervisor.WaveSupervisor(board, settings, peers, journal)
        self.peers = peers if self.waves else Peers(board, settings, self._sample)
        self.pack = self.waves or Supervisor(board, settings, self.peers, journal)
        self.planner = self.pack.planner

    def sample(self, stamp: tuple[int, ...]) -> bytearray:
        """`stamp` is the header's fields from the boot id to the last event's number."""
        sample, layout = self._sample, self._layout
        pack_into(
            telemetry.HEADER, sample, 0, link.VERSION, self.cells, *(stamp + self.pack.report())
        )
        pack_into(layout.plan_format, sample, layout.plan, *self.planner.shift)
        pack_into(layout.plan_format, sample, layout.duty, *self.planner.duty)
        return sample

    def own(self, cells: list[int], before: int) -> list[int]:
        """Those of a bank's cells that are this string's, which has `before` ahead of it."""
        return [cell - before for cell in cells if 0 < cell - before <= self.cells]
