"""A half-bridge, played by PIO from a ring that rp2pio's background write repeats."""

from array import array

from packfw.ports import programs
from packfw.ports.circuitpython import pio
from packfw.ports.circuitpython.common import pin
from packfw.ports.pattern import RING_WORDS, Pattern

TYPE_CHECKING = False
if TYPE_CHECKING:
    from packfw.ports.protocols import Settings

_BOTH_OFF = programs.SET_PINS_0 | 0x1000  # with side-set 0
_INSTR_MEM, _PINCTRL, _SM_STRIDE, _IN_BASE_SHIFT = 0x48, 0xDC, 0x18, 15


class Gates:
    def __init__(self, high: int, sync: int, settings: "Settings") -> None:
        """The low gate is on the pin after `high`."""
        self._player = player = pio.following(
            programs.PLAYER,
            sync,
            first_sideset_pin=pin(high),
            sideset_enable=True,
            first_set_pin=pin(high + 1),
        )
        self._guard = pio.Guard(high, 2, sync, settings)
        guard = self._guard.machine
        if guard.block is not player.block or guard.index < player.index:
            raise RuntimeError("the guard cannot overrule the player")
        self.dropped = self._guard.dropped
        self._ring = array("I", bytes(4 * RING_WORDS))
        self._pattern = Pattern(self._ring, settings["period_us"], settings["dead_ns"])
        self.stage = self._pattern.stage
        self._listener = _listener(sync).sm
        self._heard = array("I", (0,))
        self._buffer = -1

    def arm(self) -> None:
        if self._guard.armed:
            self._guard.arm()
            return
        self._guard.arm()
        self._listener.clear_rxfifo()  # what it heard while blocked is old
        self._buffer = -1
        self._start_player()

    def bypass(self) -> None:
        self.stage(0, ())
        self.stage(1, ())
        if self._guard.armed and not self.dropped():
            # The present segment could last for seconds. Restarting takes far longer than the
            # dead time.
            self._player.stop()
            self._player.run(_BOTH_OFF)
            self._player.sm.stop_background_write()
            self._start_player()
            self._player.run(programs.SET_PINS_1)

    def block(self) -> None:
        self._player.stop()
        self._guard.disarm()
        self._player.sm.stop_background_write()

    def buffer(self) -> int:
        listener = self._listener
        for _ in range(listener.in_waiting):
            listener.readinto(self._heard)
            self._buffer = self._heard[0]
        return self._buffer

    def _start_player(self) -> None:
        self._player.rewind(self._pattern.dead_count)
        self._player.sm.background_write(loop=self._ring)
        self._player.start()


def _listener(sync: int) -> pio.Machine:
    """The player and guard fill one block, and rp2pio will not let the other read their pin.

    So it is given a stand-in of the same length that names no pin, and that is then overwritten.
    The listener has no jumps to relocate.
    """
    opcodes, bottom, top = programs.LISTENER
    machine = pio.Machine((opcodes[-1:] * len(opcodes), bottom, top), in_shift_right=False)
    for address, opcode in enumerate(opcodes, machine.sm.offset):
        machine.poke(_INSTR_MEM + 4 * address, opcode)
    machine.poke(_PINCTRL + _SM_STRIDE * machine.index, sync << _IN_BASE_SHIFT)
    machine.rewind(0)
    machine.start()
    return machine
