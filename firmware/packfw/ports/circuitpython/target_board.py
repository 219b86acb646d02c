"""What a module and the output have in common: the bus target, INA219s and an LED."""

import digitalio
import i2ctarget
import microcontroller

from packfw.ports.circuitpython.common import Clock, pin
from packfw.ports.circuitpython.i2c import Bus
from packfw.ports.circuitpython.responder import Responder
from packfw.ports.circuitpython.sensor import AdafruitIna219
from packfw.roles.target import updater  # noqa: F401 (compiling it later would hold the bus too long)
from packfw.wire import frames

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from packfw.ports import protocols
    from packfw.roles.target.role import Target


class TargetBoard:
    def __init__(
        self,
        profile: "protocols.Settings",
        settings: "protocols.Settings",
        store: "protocols.Store",
    ) -> None:
        self.clock: protocols.Clock = Clock()
        self.store = store
        self.serial = bytes(microcontroller.cpu.uid)
        self.memory = bytearray(frames.MEMORY_SIZE)
        self._profile = profile
        self._settings = settings
        self._pins: dict[str, int] = profile["pins"]
        self._led = digitalio.DigitalInOut(pin(self._pins["led"]))
        self._led.switch_to_output(profile["led_active_low"])
        self._sensor_bus: Bus | None = None
        self._target: i2ctarget.I2CTarget | None = None

    def sensor(self, address: int, shunt_uohm: int) -> "protocols.Sensor":
        if self._sensor_bus is None:
            self._sensor_bus = Bus(self._pins["sensor_sda"], self._pins["sensor_scl"])
        return AdafruitIna219(self._sensor_bus, self._sensor_bus.recover, address, shunt_uohm)

    def led(self, on: bool) -> None:
        self._led.value = on != self._profile["led_active_low"]

    def shut_down(self) -> None:
        if self._target:
            self._target.deinit()  # left unpolled, it would hold the whole pack's clock low

    def _serve(self, role: "Target", status_size: int) -> "Callable[[], None]":
        """Appear on the bus, and return the board's step."""
        scl, sda = pin(self._pins["bus_scl"]), pin(self._pins["bus_sda"])
        self._target = i2ctarget.I2CTarget(scl, sda, (role.address,))
        responder = Responder(
            self._target.request, self.memory, status_size, role.serve, self.clock.ms
        )

        def step() -> None:
            role.step()
            responder.poll()

        return step
