"""A board that is the module of each of several cells."""

from machine import I2CTarget, Pin

from packfw.drivers.paged import Page
from packfw.ports.micropython.cells import Cells, layout_pins
from packfw.ports.micropython.i2c import block_of
from packfw.roles.module.role import Module
from packfw.wire import frames

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from packfw.ports import protocols

_TEND_PASSES = 32


class Board:
    def __init__(
        self,
        profile: "protocols.Settings",
        settings: "protocols.Settings",
        store: "protocols.Store",
    ) -> None:
        layout_pins(profile, "group")
        self._pins = profile["pins"]
        count = len(settings["modules"])
        self._memory = bytearray(count * frames.MEMORY_SIZE)
        sync = Pin(self._pins["sync"], Pin.IN, Pin.PULL_DOWN)
        pages = [Page(self._memory, i) for i in range(count)]
        self._cells = Cells(profile, settings, store, sync, pages)
        self._target: I2CTarget | None = None
        self._passes = 0

    def start(self) -> "Callable[[], None]":
        roles = [Module(seat, seat.settings) for seat in self._cells.seats]
        sda, scl = self._pins["bus_sda"], self._pins["bus_scl"]
        self._target = I2CTarget(
            block_of(sda),
            roles[0].address,
            mem=self._memory,
            mem_addrsize=16,
            sda=Pin(sda),
            scl=Pin(scl),
        )

        def step() -> None:
            for role in roles:
                role.step()
            self._passes = (self._passes + 1) % _TEND_PASSES
            if not self._passes:
                self._cells.sensor_bus.recover()

        return step

    def shut_down(self) -> None:
        self._cells.block()
        if self._target:
            self._target.deinit()
