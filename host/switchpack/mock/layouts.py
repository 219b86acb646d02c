"""The mock's boards for the other layouts. They compose the roles as the MicroPython port does."""

import errno
from collections.abc import Sequence
from random import Random
from typing import Any

from packfw import settings
from packfw.drivers.paged import Page, PagedBus
from packfw.ports import protocols
from packfw.roles.controller.role import Controller
from packfw.roles.layouts.candidate import Candidate
from packfw.roles.layouts.shared_board import LocalBus, OwnStore, PatientStore
from packfw.roles.module.role import Module
from packfw.wire import frames
from switchpack.mock.boards import ControllerBoard, ModuleBoard, OutputBoard, PackBus, UsbLink
from switchpack.mock.clock import Clock
from switchpack.mock.gates import Gates, SyncLine
from switchpack.mock.shared_sync import Driver, SharedLine


class GroupSeat(ModuleBoard):
    """One cell of a group's board."""

    def sit(self, memory: bytearray, number: int) -> None:
        self.store = OwnStore(self.flash, "")
        self._page: Any = Page(memory, number)

    def boot(self) -> None:
        self.gates.block()
        self.memory = self._page
        self.memory[:] = bytes(frames.MEMORY_SIZE)
        self.role, self.running = Module(self, self._settings()), True


class GroupTarget:
    """A group's board as the bus sees it: one address, and 16-bit registers."""

    def __init__(self, seats: Sequence[GroupSeat]) -> None:
        self.seats = seats
        memory = bytearray(len(seats) * frames.MEMORY_SIZE)
        for number, seat in enumerate(seats):
            seat.sit(memory, number)

    def write(self, data: Any) -> None:
        if len(data) > 1:
            self.seats[data[0] % len(self.seats)].write(data[1:])

    def read_into(self, register: int, into: Any) -> None:
        self.seats[(register >> 8) % len(self.seats)].read_into(register & 0xFF, into)


class PagingBoard(ControllerBoard):
    def boot(self) -> None:
        if not isinstance(self.bus, PagedBus):
            self.bus = PagedBus(self.bus, self._settings()["groups"])
        super().boot()


class _PatientController(Controller):
    def __init__(self, board: "SingleBoard", values: protocols.Settings) -> None:
        board.store = self._patient = PatientStore(board.flash)
        super().__init__(board, values)

    def step(self) -> bool:
        cycled = super().step()
        self._patient.flush(self.pack.state)
        return cycled


class SingleBoard(ControllerBoard):
    seats: Sequence[ModuleBoard | OutputBoard] = ()

    def boot(self) -> None:
        self.bus = LocalBus(self.seats)
        self.boot_id = self._rng.getrandbits(16)
        self.role, self.running = _PatientController(self, self._settings()), True


class CandidateBoard(ModuleBoard):
    """While it leads it is no target, and the host's cable is taken to be in it."""

    candidate: Candidate

    def stand(self, raw: bytes, line: SharedLine, gates: Gates, bus: PackBus, usb: UsbLink) -> None:
        self.store = OwnStore(self.flash, "")
        self.line: protocols.SharedSync = Driver(line, gates)
        self.link: protocols.Link = _Socket(self, usb)
        self.boot_id = 0
        self.leading = False
        self._candidacy = settings.load(raw)
        self._cable = _Cable(self, bus)
        self._rng = Random(self.serial)

    def boot(self) -> None:
        self._step_down()
        super().boot()
        self.candidate = Candidate(self, self._candidacy)

    def power_off(self) -> None:
        super().power_off()
        self._step_down()

    def _step_down(self) -> None:
        self.line.stop()
        self.leading = False

    def take_bus(self) -> protocols.Bus:
        self.leading, self.boot_id = True, self._rng.getrandbits(16)
        return self._cable

    def leave_bus(self) -> None:
        self.leading = False

    def write(self, data: Any) -> None:
        self._check_is_target()
        super().write(data)

    def read_into(self, register: int, into: Any) -> None:
        self._check_is_target()
        super().read_into(register, into)

    def _check_is_target(self) -> None:
        if self.leading:
            raise OSError(errno.EIO, "no acknowledge")


class _Cable:
    def __init__(self, board: CandidateBoard, bus: PackBus) -> None:
        self.i2c: protocols.I2c = self
        self._board = board
        self._bus = bus

    def readfrom_mem_into(self, address: int, register: int, into: Any) -> None:
        self._plugged().readfrom_mem_into(address, register, into)

    def writeto(self, address: int, data: Any) -> int:
        return self._plugged().writeto(address, data)

    def recover(self) -> bool:
        return not self._board.connected or self._bus.recover()

    def _plugged(self) -> PackBus:
        if not self._board.connected:
            raise OSError(errno.EIO, "no acknowledge")
        return self._bus


class _Socket:
    def __init__(self, board: CandidateBoard, usb: UsbLink) -> None:
        self._board = board
        self._usb = usb

    def read(self) -> bytes:
        return self._usb.read() if self._board.leading else b""

    def write(self, data: protocols.Buffer) -> int:
        return self._usb.write(data)


class Leadership(ControllerBoard):
    """Stands where a World has its controller. Its `role` is that of whoever led last."""

    def __init__(self, clock: Clock, rng: Random, bus: PackBus, syncs: list[SyncLine]) -> None:
        super().__init__(clock, {}, rng, bus, syncs)
        self.candidates: list[CandidateBoard] = []

    def boot(self) -> None:
        stand_in: Any = _Leaders(self)
        self.role, self.running = stand_in, True

    def leaders(self) -> list[CandidateBoard]:
        """The boards whose programs run and take themselves for the leader."""
        return [board for board in self.candidates if board.running and board.candidate.leader]


class _Leaders:
    def __init__(self, leadership: Leadership) -> None:
        self._leadership = leadership
        self._last: Controller | None = None

    def step(self) -> bool:
        cycled = False
        for board in self._leadership.candidates:
            if board.running:
                cycled |= board.candidate.step()
                if board.candidate.leader:
                    self._last = board.candidate.leader.controller
        return cycled

    def __getattr__(self, name: str) -> Any:
        return getattr(self._last, name)
