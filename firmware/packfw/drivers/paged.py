"""A group's cells behind one bus address, which is all that an RP2040 can answer to.

The board answers as its first cell, and takes 16-bit registers: the high byte picks the cell.
Each block's CRC is still seeded with the cell's own address, so a wrong page is harmless.
"""

from packfw.wire.frames import MEMORY_SIZE, OUTPUT_ADDRESS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from packfw.drivers.interfaces import Bus, I2c


class PagedBus:
    """The controller's side. `groups` holds each board's count of cells."""

    def __init__(self, bus: "Bus", groups: list[int]) -> None:
        self.i2c: I2c = self
        self.recover = bus.recover
        self._wires: Any = bus.i2c
        self._pages = [page for cells in groups for page in range(cells)]

    def readfrom_mem_into(self, address: int, register: int, into: "Any") -> None:
        if address == OUTPUT_ADDRESS:
            self._wires.readfrom_mem_into(address, register, into)
        else:
            page = self._pages[address - OUTPUT_ADDRESS - 1]
            self._wires.readfrom_mem_into(address - page, page << 8 | register, into, addrsize=16)

    def writeto(self, address: int, data: "Any") -> int:
        if address == OUTPUT_ADDRESS:
            return int(self._wires.writeto(address, data))
        page = self._pages[address - OUTPUT_ADDRESS - 1]
        return int(self._wires.writeto(address - page, bytes((page,)) + data)) - 1


class Page:
    """One cell's part of the board's memory. As with a bytearray, a slice of it is a copy."""

    def __init__(self, memory: bytearray, number: int) -> None:
        self._view: Any = memoryview(memory)[number * MEMORY_SIZE : (number + 1) * MEMORY_SIZE]

    def __getitem__(self, where: "int | slice") -> "Any":
        found = self._view[where]
        return found if isinstance(found, int) else bytearray(found)

    def __setitem__(self, where: "int | slice", value: "Any") -> None:
        self._view[where] = value
