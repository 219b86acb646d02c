"""What drivers need, and what they give. For type checking only: no board imports this."""

from typing import Any, Protocol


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
    step_ua: int
    """The least current that it resolves."""
    voltage_mv: int
    current_ma: int

    def read(self) -> bool:
        """Take a new sample, if there is one. Never blocks or raises."""


class Adc(Protocol):
    def read_u16(self) -> int: ...
