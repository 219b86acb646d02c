"""What the roles need from a port. For type checking only: no board imports this file."""

from collections.abc import Sequence
from typing import Any, Protocol

from packfw.roles.target.role import Target

Buffer = bytes | bytearray | memoryview
Settings = dict[str, Any]
Status = tuple[int, ...]


class Clock(Protocol):
    """Both counts wrap at 2**30."""

    def ms(self) -> Any: ...
    def us(self) -> Any: ...
    def sleep_ms(self, ms: int, /) -> None: ...


class I2c(Protocol):
    """The part of machine.I2C in use. An absent target raises OSError."""

    def readfrom_mem_into(self, address: int, register: int, into: Any, /) -> None: ...
    def writeto(self, address: int, data: Any, /) -> int: ...


class Bus(Protocol):
    @property
    def i2c(self) -> I2c: ...

    def recover(self) -> bool:
        """Clock a stuck target free. False if a line is still held low."""


class Sensor(Protocol):
    cycle_us: int
    voltage_mv: int
    current_ma: int

    def read(self) -> bool:
        """Take a new sample, if there is one. Never blocks or raises."""


class Adc(Protocol):
    def read_u16(self) -> int: ...


class Slots(Protocol):
    """What an update over the bus needs. A Store that can take one has this as `slots`."""

    running: str  # the slot's folder
    deadline: Any  # on a trial, the loader's timer, which deinit() stops; otherwise None
    runtime: str
    mpy: int  # sys.implementation._mpy

    @property
    def os(self) -> Any: ...
    def open(self, path: str, mode: str, /) -> Any: ...
    def restart(self) -> None: ...


class Store(Protocol):
    def read(self, name: str, /) -> bytes | None: ...
    def write(self, name: str, data: bytes, /) -> None:
        """Replace the file whole or not at all. The board may be deaf for 400 ms."""


class Gates(Protocol):
    """A half-bridge that plays one of two banks each period; SYNC's pulse width picks which."""

    def stage(self, bank: int, windows: Sequence[int], /) -> None:
        """Fill a bank with shift, duty pairs in ticks. Outside them the cell is bypassed."""

    def arm(self) -> None:
        """Follow SYNC for one more lease, starting if blocked."""

    def bypass(self) -> None:
        """Empty both banks and, if armed, bypass now instead of at the next edge."""

    def block(self) -> None: ...
    def bank(self) -> int:
        """The bank that SYNC last selected, or -1 before the first pulse."""

    def dropped(self) -> bool:
        """True once lost SYNC or a spent lease has blocked the bridge, until block()."""


class Switch(Protocol):
    """The pack's switch. It opens by itself on lost SYNC or a spent lease."""

    def close(self, switches: int = 1, /) -> None:
        """Close, or stay closed, for one more lease. Only a bank has more than frames.TOP."""

    def open(self) -> None: ...
    def dropped(self) -> bool: ...


class Bridge(Protocol):
    """The H-bridge behind the switch. It conducts only while that is closed."""

    def alternate(self, on: bool, /) -> None:
        """From the next close(), reverse at each period; or end the cycle and stay positive."""


class Sync(Protocol):
    def select(self, bank: int, /) -> None:
        """From the next period on, send the pulse width of this bank."""

    def stop(self) -> None: ...


class Link(Protocol):
    """The host's serial port. Neither call waits."""

    def read(self) -> bytes: ...
    def write(self, data: Buffer, /) -> int: ...


class Board(Protocol):
    clock: Clock
    store: Store
    serial: bytes


class TargetBoard(Board, Protocol):
    memory: bytearray
    """Served on the bus byte by byte, at any moment, with no lock."""

    def sensor(self, address: int, shunt_uohm: int, /) -> Sensor: ...
    def led(self, on: bool, /) -> None: ...


class ModuleBoard(TargetBoard, Protocol):
    gates: Gates
    thermistor: Adc


class OutputBoard(TargetBoard, Protocol):
    switch: Switch


class BootedBoard(Board, Protocol):
    boot_id: int
    """A random 16-bit number, new at each boot."""


class ControllerBoard(BootedBoard, Protocol):
    bus: Bus
    sync: Sync
    link: Link

    def string_sync(self, index: int, /) -> Sync:
        """The SYNC line of a bank's further strings, from index 1."""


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
        """SILENT, LISTENING or SENDING, of roles/term.py."""


class CandidateBoard(BootedBoard, Seat, Protocol):
    link: Link
    line: SharedSync

    def take_bus(self) -> Bus:
        """Stop being a target on the pack's bus, and become its controller. Renews boot_id."""

    def leave_bus(self) -> None: ...
