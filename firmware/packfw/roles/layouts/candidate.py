"""A module that takes the controller's part when nobody else has it.

Whoever sends SYNC leads. The port alone keeps that to one board, whatever Python does: its
generator listens before every pulse, falls silent for good on hearing another's, and stops when
its lease is not renewed. The times below only decide who goes first, and how soon.
"""

from packfw import settings as settings_file
from packfw.roles.controller.journal import Journal
from packfw.roles.layouts.leader import SENDING, SILENT, Leader
from packfw.ticks import elapsed
from packfw.wire import frames, handover

TYPE_CHECKING = False
if TYPE_CHECKING:
    from packfw.interfaces import Settings
    from packfw.roles.layouts.interfaces import CandidateBoard

LEASE_MS = 700  # SYNC outlasts a stopped program by this much, which a flash write must fit in
# A candidate that cannot hear SYNC still gets notes, but for the 0.9 s in which boards save.
_UNNOTED_MS = 700
_SILENCE_MS = 600  # longer than a leader's own pause, when it stops SYNC to open the output
_TURN_MS = 100  # more for each candidate ahead
_LOOK_MS = 20
_FRESH_MS = 2500  # an older note does not say what the pack was doing when its leader went
_BOOTED_MS = 1400  # one that has just booted has no note, so it lets all the others go first
_STAND_BACK_MS = 3000


class Candidate:
    """Runs beside the board's Module, which is stepped apart from it."""

    def __init__(self, board: "CandidateBoard", settings: "Settings") -> None:
        self.leader: Leader | None = None
        self._board = board
        self._settings = settings
        self._controller_settings = settings_file.load(settings["controller"].encode())
        self._silence_ms = _SILENCE_MS + _TURN_MS * settings["candidates"].index(settings["cell"])
        self._patience_ms = _BOOTED_MS
        self._block = bytearray(handover.SIZE)
        self._note: handover.Note | None = None
        self._noted_ms = self._looked_ms = board.clock.ms()
        self._fresh = False
        self._kept: tuple[str, int] | None = None  # the latched fault that is in flash, if known

    def step(self) -> bool:
        """True if a control cycle ran."""
        if self.leader is None:
            self._follow()
            return False
        cycled = self.leader.step()
        if self.leader.is_alone() or not self.leader.holds():
            self._resign(self.leader)
        return cycled

    def _follow(self) -> None:
        board, now_ms = self._board, self._board.clock.ms()
        if elapsed(now_ms, self._looked_ms) < _LOOK_MS:
            return
        self._looked_ms = now_ms
        board.link.read()  # an order must not lie in wait until this board leads
        self._read_note(now_ms)
        unnoted_ms = elapsed(now_ms, self._noted_ms)
        self._fresh = self._fresh and unnoted_ms < _FRESH_MS
        state = board.line.state()
        if state == SENDING:
            values = self._controller_settings
            self.leader = Leader(board, self._settings, values, self._note, self._fresh)
        elif unnoted_ms >= self._patience_ms:
            if state == SILENT:
                board.line.claim(self._silence_ms)
        else:
            if state != SILENT:
                board.line.stop()
            self._keep_latch()

    def _read_note(self, now_ms: int) -> None:
        block = self._board.memory[handover.REGISTER : handover.REGISTER + handover.SIZE]
        if block != self._block:
            heard = handover.decode(block, self._controller_settings["checksum"])
            if heard:
                self._block, self._note, self._noted_ms = block, heard, now_ms
                self._fresh, self._patience_ms = True, _UNNOTED_MS

    def _keep_latch(self) -> None:
        """So that a fault outlasts a power cut, whoever leads after it."""
        board, last = self._board, self._note
        quiet = board.memory[frames.INBOX + 1] == frames.SAVE and board.role.state == frames.OFF
        if quiet and last and last.latched != self._kept:
            journal = Journal(board, lambda event: None)
            journal.latch(*last.latched)
            journal.save()
            self._kept = last.latched

    def _resign(self, leader: Leader) -> None:
        board = self._board
        board.line.stop()
        board.leave_bus()
        self.leader, self._note, self._fresh, self._kept = None, leader.note, False, None
        # The others go first: whatever ended this lead may end the next.
        self._noted_ms, self._patience_ms = board.clock.ms(), _STAND_BACK_MS
