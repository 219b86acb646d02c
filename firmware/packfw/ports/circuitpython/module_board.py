"""A module's board."""

import analogio

from packfw.drivers.adc_sensor import AdcSensor
from packfw.ports.circuitpython.common import pin
from packfw.ports.circuitpython.gates import Gates
from packfw.ports.circuitpython.target_board import TargetBoard
from packfw.roles.module.role import Module
from packfw.wire import frames

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from packfw.ports import protocols


class Adc:
    def __init__(self, gpio: int) -> None:
        self._input = analogio.AnalogIn(pin(gpio))

    def read_u16(self) -> int:
        return self._input.value


class Board(TargetBoard):
    gates: "protocols.Gates"
    thermistor: "protocols.Adc"

    def start(self) -> "Callable[[], None]":
        self.gates = Gates(self._pins["gate_high"], self._pins["sync"], self._settings)
        self.thermistor = Adc(self._pins["thermistor"])
        return self._serve(Module(self, self._settings), frames.MODULE_STATUS_SIZE)

    def sensor(self, address: int, shunt_uohm: int) -> "protocols.Sensor":
        if self._profile["sensor"] != "adc":
            return super().sensor(address, shunt_uohm)
        voltage, current = Adc(self._pins["cell_voltage"]), Adc(self._pins["cell_current"])
        return AdcSensor(voltage, current, shunt_uohm, self._profile["adc"])

    def shut_down(self) -> None:
        self.gates.block()
        super().shut_down()
