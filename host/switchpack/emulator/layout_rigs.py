"""Benches for the emulated boards that hold several roles."""

from collections.abc import Callable
from functools import partial
from random import Random
from typing import Any

from packfw.drivers.paged import PagedBus
from packfw.ports import protocols
from packfw.roles.module import role as module
from packfw.roles.output import role as output
from packfw.wire import frames
from switchpack.config import board_settings, layouts
from switchpack.config.board_profile import load_board_profile
from switchpack.config.pack_file import PackFile
from switchpack.emulator.board import EmulatedBoard
from switchpack.emulator.i2c import I2cHost
from switchpack.emulator.rigs import EmulatedLine
from switchpack.emulator.signals import PinTrace, SyncSource
from switchpack.emulator.wiring import BoardClock, keep_in_step, wire_bus, wire_sync
from switchpack.flash.bundle import board_files
from switchpack.mock.i2c import I2cBus
from switchpack.mock.ina219 import Ina219Chip, Probe
from switchpack.mock.world import World

_FIRST_SENSOR = 0x45
_ECHO_NS = 16


class CellsRig:
    """A board whose gate pins switch stiff cells. `amps` flows in the string."""

    def __init__(self, pack: PackFile, place: layouts.Place) -> None:
        profile = load_board_profile(place.profile)
        self.board = board = EmulatedBoard(board_files(pack, place.role, place.cell, profile))
        self.pins = pins = profile.pins_of(place.role)
        self.volts = [3.9, 3.7, 3.8][: len(place.cells)]
        self.amps = 0.0
        self._sensors = wire_bus(board, pins, "sensor").devices = I2cBus()
        self._shunt_ohm = pack.table.hardware.shunt_ohm
        names = [f"_{i + 1}" for i in range(len(self.volts))] if "gate_high_1" in pins else [""]
        self.high = [PinTrace(board, pins[f"gate_high{name}"]) for name in names]
        self.low = [PinTrace(board, pins[f"gate_low{name}"]) for name in names]
        for i, name in enumerate(names):
            board.set_adc(pins[f"thermistor{name}"], 0.5)  # 25 °C
            address = _FIRST_SENSOR + i if name else module.SENSOR_ADDRESS
            self._add_chip(address, partial(self._cell_a, i), partial(self._cell_v, i))

    def gates(self) -> list[bool]:
        """Every high gate, and then every low one."""
        return [trace.level for trace in self.high + self.low]

    def _string_a(self, start_us: float, end_us: float) -> float:
        return self.amps

    def _cell_a(self, i: int, start_us: float, end_us: float) -> float:
        return self._string_a(start_us, end_us) * self.high[i].duty(start_us / 1e6, end_us / 1e6)

    def _cell_v(self, i: int, start_us: float, end_us: float) -> float:
        return self.volts[i]

    def _add_chip(self, address: int, amps: Probe, volts: Probe) -> None:
        clock = BoardClock(self.board)
        chip = Ina219Chip(clock, amps, volts, self._shunt_ohm, Random(address), wander=0)
        self._sensors.attach(address, chip)

    def _loop_back(self, driven: int, heard: int) -> None:
        """rp2040py's pads do not read back what they drive."""
        board = self.board
        echo = board.alarm(lambda: board.drive(heard, board.is_high(driven)))
        board.watch(driven, lambda level: echo.schedule(_ECHO_NS))


class SingleRig(CellsRig):
    """A whole pack on one board. `amps` flows while its output is closed."""

    def __init__(self, pack: PackFile) -> None:
        super().__init__(pack, layouts.place_of(pack, "controller"))
        self.switch = PinTrace(self.board, self.pins["output_switch"])
        self._loop_back(self.pins["sync"], self.pins["sync"])
        divider = board_settings.divider(pack)

        def string_v(start_us: float, end_us: float) -> float:
            duties = (high.duty(start_us / 1e6, end_us / 1e6) for high in self.high)
            return sum(v * duty for v, duty in zip(self.volts, duties, strict=True)) / divider

        def terminal_v(start_us: float, end_us: float) -> float:
            return string_v(start_us, end_us) * self.switch.level

        self._add_chip(output.CURRENT_ADDRESS, self._string_a, lambda *_: 0.0)
        self._add_chip(output.STRING_ADDRESS, lambda *_: 0.0, string_v)
        self._add_chip(output.TERMINAL_ADDRESS, lambda *_: 0.0, terminal_v)

    def _string_a(self, start_us: float, end_us: float) -> float:
        return self.amps * self.switch.duty(start_us / 1e6, end_us / 1e6)


class GroupRig(CellsRig):
    """The first group's board. Its user plays the controller, through the firmware's adapter."""

    def __init__(self, pack: PackFile) -> None:
        super().__init__(pack, layouts.place_of(pack, "module", 1))
        block = wire_bus(self.board, self.pins, "bus")
        self._bus = PagedBus(_WideHost(block, self.board.run), pack.table.layout.groups or [])
        self._sequence = 0

    def has_status(self, cell: int) -> bool:
        address, block = frames.OUTPUT_ADDRESS + cell, bytearray(frames.MODULE_STATUS_SIZE)
        for _ in range(3):
            self._bus.readfrom_mem_into(address, frames.STATUS, block)
            if frames.intact(block, address):
                return True
        return False

    def send(self, cell: int, kind: int, flags: int = 0, payload: bytes = b"") -> bool:
        """Write a frame. True if it is acknowledged within 40 ms."""
        self._sequence += 1
        address, ack = frames.OUTPUT_ADDRESS + cell, bytearray(frames.CRC_SIZE)
        frame = frames.encode(address, kind, self._sequence, flags, payload)
        self._bus.writeto(address, frame)
        for _ in range(40):
            self.board.run(0.001)
            self._bus.readfrom_mem_into(address, frames.ACK, ack)
            if ack == frame[-frames.CRC_SIZE :]:
                return True
        return False


class CandidateRig(CellsRig):
    """Cell 1's board, with the mock modules and output of `others`, which has a controller."""

    def __init__(self, pack: PackFile, others: PackFile) -> None:
        super().__init__(pack, layouts.place_of(pack, "module", 1))
        board, drive, period_us = self.board, self.pins["sync_drive"], pack.table.period_us
        self.drive = PinTrace(board, drive)
        self._loop_back(drive, self.pins["sync"])
        self.rival = SyncSource(board, self.pins["sync"], period_us)
        self.world = world = World(others, 0.05)
        world.lend_bus()
        world.modules[0].connected = False
        self.bus = wire_bus(board, self.pins, "bus")
        self.bus.devices = world.bus
        self.sync = wire_sync(board, drive, world.sync)
        world.step()
        keep_in_step(board, world)

    def is_target(self) -> bool:
        return bool(self.bus.answers(frames.OUTPUT_ADDRESS + 1))


class UsbLine(EmulatedLine):
    """Every request goes to the board, and none to a mock."""

    def __init__(self, rig: Any) -> None:
        super().__init__(rig)

    def write(self, data: bytes) -> None:
        self.rig.board.usb.write(data)


class _WideHost(I2cHost):
    """A bus controller that can also send a 16-bit register."""

    def __init__(self, block: Any, run: Callable[[float], object]) -> None:
        super().__init__(block, run)
        self.i2c: protocols.I2c = self
        self._high: tuple[int, ...] = ()

    def recover(self) -> bool:
        return True

    def readfrom_mem_into(self, address: int, register: int, into: Any, addrsize: int = 8) -> None:
        self._high = (register >> 8,) if addrsize == 16 else ()
        try:
            super().readfrom_mem_into(address, register & 0xFF, into)
        finally:
            self._high = ()

    def _write(self, address: int, data: Any) -> None:
        super()._write(address, (*self._high, *data))
