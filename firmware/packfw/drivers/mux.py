"""TCA9548A I2C switch, which gives each string of a bank a bus of its own."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from packfw.drivers.interfaces import Bus, I2c

ADDRESS = 0x77  # all three address pins high, clear of every module


class Mux:
    def __init__(self, bus: "Bus") -> None:
        self.bus = bus
        self.selected = 0  # the control register, if known
        self._echo = bytearray(1)

    def select(self, mask: int) -> "I2c":
        """Strings share addresses, so the choice is read back before anything relies on it."""
        i2c = self.bus.i2c
        if mask != self.selected:
            self.selected = 0
            i2c.readfrom_mem_into(ADDRESS, mask, self._echo)
            if self._echo[0] != mask:
                raise OSError("wrong channel")
            self.selected = mask
        return i2c


class Channel:
    def __init__(self, mux: Mux, number: int) -> None:
        self.i2c: I2c = self
        self._mux = mux
        self._mask = 1 << number

    def readfrom_mem_into(self, address: int, register: int, into: "Any") -> None:
        self._mux.select(self._mask).readfrom_mem_into(address, register, into)

    def writeto(self, address: int, data: "Any") -> int:
        return self._mux.select(self._mask).writeto(address, data)

    def recover(self) -> bool:
        self._mux.selected = 0  # it may have been reset
        return self._mux.bus.recover()
