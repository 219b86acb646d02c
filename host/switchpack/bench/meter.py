"""Reference INA219s, through Adafruit's driver."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from switchpack.bench.errors import InstrumentError, need
from switchpack.bench.file import SensorTable
from switchpack.errors import InputError

_MAX_BUS_V = 26.0
_MAX_SHUNT_V = 0.3199
_CONVERSION_S = 0.15  # 128 samples of the shunt, then of the bus


def blinka_i2c() -> object:
    """The computer's own I2C bus, or the USB bridge that Blinka's variables name."""
    need("adafruit_blinka")
    try:
        return need("board").I2C()
    except Exception as error:  # each of Blinka's platforms raises its own kinds
        raise InstrumentError(
            f"Blinka found no I2C bus for the meter: {' '.join(str(error).split()):.200} "
            "On a laptop, plug in a USB bridge and name it, as with BLINKA_MCP2221=1."
        ) from error


class Meter:
    """A reading is a mean over 68 ms and at most 0.15 s old. Discharge current is positive."""

    def __init__(
        self, sensors: Sequence[tuple[SensorTable, object]], wait: Callable[[float], None]
    ) -> None:
        """Each sensor comes with the busio.I2C that it is on."""
        driver = need("adafruit_ina219")
        self._resolutions = driver.ADCResolution
        self._wait = wait
        self._sensors: dict[int | None, tuple[SensorTable, Any]] = {}
        for table, i2c in sensors:
            with _reporting(table):
                chip = driver.INA219(i2c, table.address)
            self._sensors[table.cell] = table, chip
        self._average(self._resolutions.ADCRES_12BIT_128S)

    @property
    def cells(self) -> tuple[int, ...]:
        """The cells that it is wired to, by their place in the string."""
        return tuple(sorted(cell for cell in self._sensors if cell is not None))

    @property
    def has_terminals(self) -> bool:
        return None in self._sensors

    def reads_current(self, cell: int | None = None) -> bool:
        """Whether there is a shunt on that cell, or without one at the terminals."""
        return cell in self._sensors and self._sensors[cell][0].shunt_ohm is not None

    def cell_v(self, cell: int) -> float:
        return self._volts(cell)

    def cell_a(self, cell: int) -> float:
        return self._amps(cell)

    def terminal_v(self) -> float:
        return self._volts(None)

    def terminal_a(self) -> float:
        return self._amps(None)

    @contextmanager
    def unaveraged(self) -> Iterator[None]:
        """Readings are single conversions, whose noise lets a mean of many resolve under 4 mV.

        The chip rounds its own average to the same 4 mV step, and so cannot.
        """
        self._average(self._resolutions.ADCRES_12BIT_1S)
        try:
            yield
        finally:
            self._average(self._resolutions.ADCRES_12BIT_128S)

    def _average(self, resolution: int) -> None:
        for table, chip in self._sensors.values():
            with _reporting(table):
                chip.bus_adc_resolution = chip.shunt_adc_resolution = resolution
        self._wait(_CONVERSION_S)

    def _sensor(self, cell: int | None) -> tuple[SensorTable, Any]:
        if cell not in self._sensors:
            place = "the terminals" if cell is None else f"cell {cell}"
            raise InputError(f"The bench file has no meter on {place}.")
        return self._sensors[cell]

    def _volts(self, cell: int | None) -> float:
        table, chip = self._sensor(cell)
        with _reporting(table):
            volts = float(chip.bus_voltage)
        if volts > _MAX_BUS_V:
            raise InstrumentError(
                f"{_name(table)} sees more than the {_MAX_BUS_V:g} V that an INA219 bears. "
                "Disconnect it, and fit a divider."
            )
        return volts * table.divider * table.voltage_gain

    def _amps(self, cell: int | None) -> float:
        table, chip = self._sensor(cell)
        if table.shunt_ohm is None:
            raise InputError(f"{_name(table)} has no shunt_ohm in the bench file.")
        with _reporting(table):
            volts = float(chip.shunt_voltage)  # the driver's `current` assumes 0.1 Ω
        if abs(volts) > _MAX_SHUNT_V:
            raise InstrumentError(
                f"{_name(table)} is past its range of {_MAX_SHUNT_V / table.shunt_ohm:.3g} A. "
                "Use less current, or a smaller shunt."
            )
        return volts / table.shunt_ohm * table.current_gain


def _name(table: SensorTable) -> str:
    return f"The meter on {table.place} ({table.address:#x})"


@contextmanager
def _reporting(table: SensorTable) -> Iterator[None]:
    try:
        yield
    except (OSError, RuntimeError, ValueError) as error:
        raise InstrumentError(
            f"{_name(table)} did not answer: {error}. Check its address, wires and supply."
        ) from error
