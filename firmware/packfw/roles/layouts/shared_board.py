"""What lets several roles share one board, each as if it had a board to itself."""

from packfw.wire.telemetry import FAULT, STOPPED

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from packfw.drivers.interfaces import Bus, I2c
    from packfw.interfaces import Store
    from packfw.roles.layouts.interfaces import Seat


class LocalBus:
    """The bus of a controller that shares its board with some of its targets, or all."""

    def __init__(self, seats: "Sequence[Seat]", outer: "Bus | None" = None) -> None:
        self.i2c: I2c = self
        self._seats = {seat.role.address: seat for seat in seats}
        self._outer = outer

    def readfrom_mem_into(self, address: int, register: int, into: "Any") -> None:
        if address in self._seats:
            into[:] = self._seats[address].memory[register : register + len(into)]
        else:
            self._wires().readfrom_mem_into(address, register, into)

    def writeto(self, address: int, data: "Any") -> int:
        if address not in self._seats:
            return self._wires().writeto(address, data)
        seat = self._seats[address]
        seat.memory[data[0] : data[0] + len(data) - 1] = data[1:]
        seat.role.serve()  # the controller waits for this, and nothing else runs meanwhile
        return len(data)

    def recover(self) -> bool:
        return self._outer is None or self._outer.recover()

    def _wires(self) -> "I2c":
        if self._outer is None:
            raise OSError("no such board")
        return self._outer.i2c


class OwnStore:
    """One role's records. It has no `slots`, so the role refuses an update over the bus."""

    def __init__(self, store: "Store", suffix: str) -> None:
        self._store = store
        self._suffix = suffix

    def read(self, name: str) -> bytes | None:
        return self._store.read(name + self._suffix)

    def write(self, name: str, data: bytes) -> None:
        self._store.write(name + self._suffix, data)


class PatientStore:
    """Keeps a controller's writes until the pack is off: one would blind the board's cells."""

    def __init__(self, store: "Store") -> None:
        self.read = store.read
        self._store = store
        self._waiting: dict[str, bytes] = {}

    def write(self, name: str, data: bytes) -> None:
        self._waiting[name] = data

    def flush(self, state: int) -> None:
        if self._waiting and state in (STOPPED, FAULT):
            try:
                self._store.write(*self._waiting.popitem())
            except OSError:
                pass  # a full flash must not stop the board; the next record is tried afresh
