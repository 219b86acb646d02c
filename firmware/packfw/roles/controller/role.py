"""The controller role: a cycle of read, decide, write, commit and report, at a steady rate."""

from packfw.roles.controller import commands
from packfw.roles.controller.host_link import HostLink
from packfw.roles.controller.journal import Journal
from packfw.roles.controller.string import String
from packfw.ticks import MASK, elapsed

TYPE_CHECKING = False
if TYPE_CHECKING:
    from packfw.ports.protocols import ControllerBoard, Settings
    from packfw.roles.controller.bank import Bank
    from packfw.roles.controller.supervisor import Supervisor

_FLUSH_MS = 10


class Controller:
    def __init__(self, board: "ControllerBoard", settings: "Settings") -> None:
        self.board = board
        self.settings = settings
        self.sample_number = 0
        self._link: HostLink
        if "wave_mode" in settings:
            from packfw.roles.controller.wave_link import WaveLink  # a DC pack is spared its memory

            self._link = WaveLink(board.link, self._handle, len(settings["module_checksums"]))
        else:
            self._link = HostLink(board.link, self._handle)
        self._cycle_ms: int = settings["cycle_ms"]
        self._cycled_ms = board.clock.ms()
        self.journal: Journal = Journal(board, self._link.send_event)
        self._bank: Bank | None = None
        if "strings" in settings:
            from packfw.roles.controller import bank  # a single string is spared its memory

            self._bank = bank.Bank(board, settings, self.journal)
        self.strings: list[String] = (
            self._bank.strings if self._bank else [String(board, settings, self.journal)]
        )
        self.pack: Supervisor | Bank = self._bank or self.strings[0].pack
        self.waves = self.strings[0].waves
        self.journal.add("boot", "controller")

    def step(self) -> bool:
        """Serve the host, and run a control cycle if one is due. True if one ran."""
        now_ms = self.board.clock.ms()
        self.journal.tick(now_ms)
        self._link.poll()
        late_ms = elapsed(now_ms, self._cycled_ms) - self._cycle_ms
        if late_ms < 0 or self.is_quiet():
            if self.waves:
                self.waves.idle(-late_ms)
            return False
        self._cycled_ms = (now_ms - (late_ms if late_ms < self._cycle_ms else 0)) & MASK
        for string in self.strings:
            string.peers.read_all()
        self.pack.cycle()
        self._report()
        self.journal.save()  # just after a cycle, the leases have time for a flash write
        return True

    def is_quiet(self) -> bool:
        """Whether boards may be writing to flash, so that the bus must be left alone."""
        return any(string.peers.is_quiet() for string in self.strings)

    def flush(self) -> None:
        """Give the host a moment to take the sample, before something slow."""
        started_ms = self.board.clock.ms()
        while self._link.flush() and elapsed(self.board.clock.ms(), started_ms) < _FLUSH_MS:
            pass

    def _handle(self, request: "commands.Message") -> "commands.Message":
        return commands.handle(self, request)

    def _report(self) -> None:
        journal = self.journal
        self.sample_number = number = (self.sample_number + 1) & MASK
        stamp = (journal.boot_id, number, journal.uptime_s, journal.uptime_ms, journal.number)
        sample = (self._bank or self.strings[0]).sample(stamp)
        self._link.send_sample(self.sample_number, sample)
