"""What the other layouts need of a board. For type checking only: no board imports this."""

from typing import Protocol

from packfw.drivers.interfaces import Bus
from packfw.roles.controller.interfaces import BootedBoard, Link, Sync
from packfw.roles.target.role import Target


class Seat(Protocol):
    """A module or the output, on the controller's own board."""

    memory: bytearray

    @property
    def role(self) -> Target: ...


class SharedSync(Sync, Protocol):
    """A SYNC line that other boards can drive. Only claim() ever starts the pulses."""

    def claim(self, silence_ms: int, /) -> None:
        """Listen for so long and then send, until another's pulse is heard or a lease ends."""

    def renew(self) -> None: ...
    def state(self) -> int:
        """SILENT, LISTENING or SENDING, of leader.py."""


class CandidateBoard(BootedBoard, Seat, Protocol):
    link: Link
    line: SharedSync

    def take_bus(self) -> Bus:
        """Stop being a target on the pack's bus, and become its controller. Renews boot_id."""

    def leave_bus(self) -> None: ...
