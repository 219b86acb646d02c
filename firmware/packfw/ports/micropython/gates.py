"""A half-bridge, played by PIO from a ring that DMA repeats. Python only edits the ring."""

from array import array

import rp2
import uctypes
from machine import Pin

from packfw.ports import programs
from packfw.ports.micropython import pio
from packfw.ports.pattern import RING_WORDS, Pattern

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from packfw.ports.protocols import Settings

_RING_ADDRESS_BITS = 7  # the ring is 2**7 bytes, and must be aligned to that
_FIRST_FIFO = 0x50200010


class Gates:
    def __init__(self, high: int, sync: Pin, settings: "Settings", parts: "Any" = None) -> None:
        """The low gate is on the pin after `high`. A board with several cells gives the `parts`."""
        parts = parts or _own_parts(high, sync, settings)
        self._guard: pio.Guard = parts[0]
        self._number: int = parts[1]
        self._program, self._listener = parts[2:]
        self.dropped = self._guard.dropped
        self.cut = self._guard.cut
        self._pins: dict[str, Any] = {
            "sideset_base": Pin(high),
            "set_base": Pin(high + 1),
            "jmp_pin": sync,
        }

        self._memory = array("I", bytes(8 * RING_WORDS))
        skip = -uctypes.addressof(self._memory) % (4 * RING_WORDS) // 4
        self._ring = memoryview(self._memory)[skip : skip + RING_WORDS]
        self._pattern = Pattern(self._ring, settings["period_us"], settings["dead_ns"])
        self.stage = self._pattern.stage
        # One channel's count would run out within hours, so two start each other for ever.
        self._channels: tuple[Any, Any] = (rp2.DMA(), rp2.DMA())

        self._player = rp2.StateMachine(self._number)
        self._buffer = -1

    def arm(self) -> None:
        starting = not self._guard.armed
        self._guard.arm()
        if starting:
            self.buffer()  # what the listener heard while blocked is old
            self._buffer = -1
            self._start_player()

    def bypass(self) -> None:
        self.stage(0, ())
        self.stage(1, ())
        if self._guard.armed and not self.dropped():
            # The present segment could last for seconds. Restarting turns both gates off, and
            # takes far longer than the dead time.
            self._stop_player()
            self._start_player()
            self._player.exec(programs.SET_PINS_1)

    def block(self) -> None:
        self._guard.disarm()
        self._stop_player()

    def buffer(self) -> int:
        listener = self._listener
        for _ in range(listener.rx_fifo()):
            self._buffer = listener.get()
        return self._buffer

    def _start_player(self) -> None:
        self._player.init(self._program, freq=programs.CLOCK_HZ, **self._pins)
        pio.load_isr(self._player, self._pattern.dead_count)
        first, second = self._channels
        for channel, following in ((second, first), (first, second)):
            control = channel.pack_ctrl(
                inc_write=False,
                ring_size=_RING_ADDRESS_BITS,
                treq_sel=self._number,
                chain_to=following.channel,
            )
            channel.config(
                read=self._ring,
                write=_FIRST_FIFO + 4 * self._number,
                count=RING_WORDS,
                ctrl=control,
                trigger=channel is first,
            )
        self._player.active(1)

    def _stop_player(self) -> None:
        self._player.active(0)
        for channel in self._channels:
            channel.ctrl = channel.pack_ctrl(enable=False)  # or aborting one starts the other
        for channel in self._channels:
            channel.active(0)


def _own_parts(high: int, sync: Pin, settings: "Settings") -> "tuple[Any, int, Any, Any]":
    """A guard, the number and program of the player, and a listener."""
    player = pio.assemble(
        programs.PLAYER, set_init=pio.LOW, sideset_init=pio.LOW, out_shiftdir=rp2.PIO.SHIFT_RIGHT
    )
    listen = pio.assemble(programs.LISTENER)
    listener = rp2.StateMachine(pio.SECOND_BLOCK_SM, listen, freq=programs.CLOCK_HZ, in_base=sync)
    listener.active(1)
    return pio.Guard(high, 2, sync, settings), pio.PLAYER_SM, player, listener
