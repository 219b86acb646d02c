"""What a board that drives several cells has: their gates, sensors and modules."""

import rp2
from machine import ADC, Pin, mem32, unique_id

from packfw import settings as settings_file
from packfw.drivers.ina219 import Ina219
from packfw.ports import layout_programs, programs
from packfw.ports.micropython import pio
from packfw.ports.micropython.common import Clock
from packfw.ports.micropython.gates import Gates
from packfw.ports.micropython.i2c import Bus
from packfw.roles.layouts.shared_board import OwnStore

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from packfw.ports import protocols
    from packfw.roles.target.role import Target

FIRST_SENSOR = 0x45  # then 0x46 and 0x47, clear of the output's three
_GUARD_SM = 3  # above every player, so that its writes win
_LISTENER_SM = 6


def layout_pins(profile: "protocols.Settings", kind: str) -> "protocols.Settings":
    pins: protocols.Settings = profile.get("layout", {})
    if pins.get("kind") != kind:
        raise ValueError(f"this pack's layout needs other pins: flash with --board pico-{kind}")
    return pins


class Seat:
    """The board as one of its roles sees it."""

    role: "Target"
    gates: "protocols.Gates"
    thermistor: "protocols.Adc"
    switch: "protocols.Switch"

    def __init__(self, cells: "Cells", raw: str, memory: "Any") -> None:
        self.settings = settings_file.load(raw.encode())
        self.clock = cells.clock
        self.serial = unique_id()
        self.memory: bytearray = memory
        self.store: protocols.Store = OwnStore(cells.store, f"-{self.settings.get('cell', 0)}")
        self.led = cells.led
        self.sensor_address = 0  # a cell's, in place of the one that every module has
        self._cells = cells

    def sensor(self, address: int, shunt_uohm: int) -> "protocols.Sensor":
        sensor = Ina219(self._cells.sensor_bus.i2c, self.sensor_address or address, shunt_uohm)
        return self._cells.watched(sensor)


class Cells:
    def __init__(
        self,
        profile: "protocols.Settings",
        settings: "protocols.Settings",
        store: "protocols.Store",
        sync: Pin,
        memories: "list[Any]",
    ) -> None:
        pins, own = profile["pins"], profile["layout"]
        if len(memories) > min(layout_programs.MOST_CELLS, len(own["thermistors"])):
            raise ValueError("this board profile has pins for fewer cells")
        self.clock: protocols.Clock = Clock()
        self.store = store
        self.sensor_bus = Bus(pins["sensor_sda"], pins["sensor_scl"])
        self.watched: Callable[[protocols.Sensor], protocols.Sensor] = lambda sensor: sensor
        self._led_off = profile["led_active_low"]
        self._led = Pin(pins["led"], Pin.OUT, value=self._led_off)
        self.seats = [Seat(self, raw, memory) for raw, memory in zip(settings["modules"], memories)]
        guard = _Guard(own["gates"], len(memories), sync, self.seats[0].settings)
        listener = _Listener(sync)
        player = pio.assemble(
            layout_programs.GROUP_PLAYER,
            set_init=pio.LOW,
            sideset_init=pio.LOW,
            out_shiftdir=rp2.PIO.SHIFT_RIGHT,
        )
        for i, seat in enumerate(self.seats):
            parts = (_Share(guard, i), i, player, listener.tap())
            seat.gates = Gates(own["gates"] + 2 * i, sync, seat.settings, parts)
            seat.thermistor = ADC(Pin(own["thermistors"][i]))
            seat.sensor_address = FIRST_SENSOR + i

    def led(self, on: bool) -> None:
        self._led.value(on != self._led_off)

    def block(self) -> None:
        for seat in self.seats:
            seat.gates.block()


class _Guard(pio.Guard):
    """One guard for every cell's pins. It runs while any of them is armed."""

    def __init__(self, first: int, cells: int, sync: Pin, settings: "protocols.Settings") -> None:
        super().__init__(first, 2 * cells, sync, settings, _GUARD_SM)
        self.users = 0  # a bit for each cell
        self._program = pio.assemble(layout_programs.GROUP_GUARD, out_init=(pio.LOW,) * 2 * cells)
        self._bases = {"out_base": self._pins[0], "jmp_pin": sync}

    def pins_of(self, number: int) -> list[Pin]:
        return self._pins[2 * number : 2 * number + 2]

    def arm(self, level: int = 0) -> None:
        if not self.armed:
            self._machine.exec(layout_programs.SET_IRQ_4)  # or a player would start at once
        super().arm(level)

    def dropped(self) -> bool:
        return self.armed and mem32[self._instruction] == layout_programs.GROUP_OFF


class _Share:
    """One cell's use of that guard, with the methods of one of its own."""

    def __init__(self, guard: _Guard, number: int) -> None:
        self.armed = False
        self._guard = guard
        self._bit = 1 << number
        self._pins = guard.pins_of(number)

    def arm(self) -> None:
        self._guard.arm()
        self._guard.users |= self._bit
        self.armed = True

    def cut(self) -> None:
        for pin in self._pins:
            pin.init(Pin.OUT, value=0)

    def disarm(self) -> None:
        self.cut()
        self.armed = False
        self._guard.users &= ~self._bit
        if self._guard.armed and not self._guard.users:
            self._guard.disarm()

    def dropped(self) -> bool:
        return self.armed and self._guard.dropped()


class _Listener:
    """One state machine hears SYNC for every cell."""

    def __init__(self, sync: Pin) -> None:
        program = pio.assemble(programs.LISTENER)
        self._machine = rp2.StateMachine(
            _LISTENER_SM, program, freq=programs.CLOCK_HZ, in_base=sync
        )
        self._machine.active(1)
        self._taps: list[_Tap] = []

    def tap(self) -> "_Tap":
        self._taps.append(_Tap(self))
        return self._taps[-1]

    def drain(self) -> None:
        machine, buffer = self._machine, -1
        for _ in range(machine.rx_fifo()):
            buffer = machine.get()
        if buffer >= 0:
            for tap in self._taps:
                tap.buffer = buffer


class _Tap:
    """Reads like the listener's state machine, with a queue of one."""

    def __init__(self, listener: _Listener) -> None:
        self.buffer = -1
        self._listener = listener

    def rx_fifo(self) -> int:
        self._listener.drain()
        return int(self.buffer >= 0)

    def get(self) -> int:
        buffer, self.buffer = self.buffer, -1
        return buffer
