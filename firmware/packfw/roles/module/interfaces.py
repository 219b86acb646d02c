"""What a module needs of a board. For type checking only: no board imports this."""

from collections.abc import Sequence
from typing import Protocol

from packfw.drivers.interfaces import Adc
from packfw.roles.target.interfaces import TargetBoard


class Gates(Protocol):
    """A half-bridge that plays one of two buffers each period; SYNC's pulse width picks which."""

    def stage(self, buffer: int, windows: Sequence[int], /) -> None:
        """Fill a buffer with shift, duty pairs in ticks. Outside them the cell is bypassed."""

    def arm(self) -> None:
        """Follow SYNC for one more lease, starting if blocked."""

    def bypass(self) -> None:
        """Empty both buffers and, if armed, bypass now instead of at the next edge."""

    def block(self) -> None: ...
    def buffer(self) -> int:
        """The buffer that SYNC last selected, or -1 before the first pulse."""

    def dropped(self) -> bool:
        """True once lost SYNC or a spent lease has blocked the bridge, until block()."""


class ModuleBoard(TargetBoard, Protocol):
    gates: Gates
    thermistor: Adc
