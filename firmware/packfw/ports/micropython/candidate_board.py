"""A module's board that can also lead the pack."""

import gc
import os

import rp2
from machine import Pin, mem32

from packfw import settings as settings_file
from packfw.ports import layout_programs, programs
from packfw.ports.micropython import heap, module_board, pio
from packfw.ports.micropython.controller_board import UsbLink
from packfw.ports.micropython.i2c import Bus
from packfw.roles.layouts.candidate import LEASE_MS, Candidate
from packfw.roles.layouts.leader import LISTENING, SENDING, SILENT
from packfw.roles.layouts.shared_board import OwnStore
from packfw.roles.module.role import Module

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from packfw.ports import protocols

_CLAIMANT_SM = 6
_FIFO_WORDS = 4


class SharedSync:
    def __init__(self, drive: int, heard: Pin, period_us: int) -> None:
        self._pin = Pin(drive, Pin.OUT, value=0)
        self._heard = heard
        self._period_us = period_us
        self._program = pio.assemble(layout_programs.CLAIMANT, set_init=pio.LOW, out_init=pio.LOW)
        self._machine = rp2.StateMachine(_CLAIMANT_SM)
        self._instruction = pio.instruction_register(_CLAIMANT_SM)
        self._word = layout_programs.lease_word(period_us, LEASE_MS, 0)
        self._state = SILENT

    def claim(self, silence_ms: int) -> None:
        machine, pin = self._machine, self._pin
        machine.init(
            self._program, freq=programs.CLOCK_HZ, set_base=pin, out_base=pin, jmp_pin=self._heard
        )
        pio.load_isr(machine, layout_programs.rest_count(self._period_us))
        machine.put(layout_programs.silence_count(silence_ms))
        machine.exec(programs.PULL)
        machine.exec(layout_programs.MOV_Y_OSR)
        machine.put(self._word)
        machine.active(1)
        self._state = LISTENING

    def state(self) -> int:
        if self._state == LISTENING and not self._machine.tx_fifo():
            self._state = SENDING  # the first pulse has taken the lease
        if self._state and mem32[self._instruction] == layout_programs.CLAIMANT_OFF:
            self._state = SILENT
        return self._state

    def select(self, buffer: int) -> None:
        self._word = self._word & ~1 | buffer
        if self._state and self._machine.tx_fifo() < _FIFO_WORDS:
            self._machine.put(self._word)

    def renew(self) -> None:
        # Leases must not queue up, or they would outlast a stopped program.
        if self._state and not self._machine.tx_fifo():
            self._state = SENDING
            self._machine.put(self._word)

    def stop(self) -> None:
        self._pin.init(Pin.OUT, value=0)
        self._machine.active(0)
        self._state = SILENT


class Board(module_board.Board):
    role: Module

    def __init__(
        self,
        profile: "protocols.Settings",
        settings: "protocols.Settings",
        store: "protocols.Store",
    ) -> None:
        if profile.get("layout", {}).get("kind") != "candidate":
            raise ValueError("a candidate needs other pins: flash with --board pico-candidate")
        own = settings_file.load(settings["modules"][0].encode())
        super().__init__(profile, own, OwnStore(store, ""))
        drive = profile["layout"]["sync_drive"]
        self.line: protocols.SharedSync = SharedSync(drive, self._sync, settings["period_us"])
        self.link: protocols.Link = UsbLink()
        self.boot_id = 0
        self._candidacy = settings

    def start(self) -> "Callable[[], None]":
        self.role = Module(self, self._settings)
        step_module, candidate = self._serve(self.role), Candidate(self, self._candidacy)
        heap.settle()

        def step() -> None:
            step_module()
            if candidate.step():
                gc.collect()  # now, so that it does not fall within a cycle

        return step

    def take_bus(self) -> "protocols.Bus":
        if self._target:
            self._target.deinit()
        self._target = None
        self.boot_id = int.from_bytes(os.urandom(2), "little")
        return Bus(self._pins["bus_sda"], self._pins["bus_scl"])

    def leave_bus(self) -> None:
        self._serve(self.role)

    def shut_down(self) -> None:
        self.line.stop()
        super().shut_down()
