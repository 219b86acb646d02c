"""The shipped PIO programs on rp2040py's state machines, stepped one cycle at a time.

No CPU runs, so no image is needed. One step is one cycle of the 25 MHz PIO clock.
"""

from itertools import cycle

from rp2040py.rp2040 import RP2040

from packfw.ports import programs
from packfw.ports.pattern import RING_WORDS, Pattern

SYNC, HIGH, LOW = 4, 6, 7
CTRL, TXF, RXF, FLEVEL, INSTR_MEM, SM0 = 0x00, 0x10, 0x20, 0x0C, 0x48, 0xC8
EXECCTRL, SHIFTCTRL, INSTR, PINCTRL = 0x04, 0x08, 0x10, 0x14


class Chip:
    def __init__(self):
        self.chip = RP2040()
        self.chip.write_uint32(0x4001C004 + 4 * SYNC, 0x56)  # the pad's input on
        self.blocks = self.chip.pio
        self._used = [0, 0]
        self._enabled = [0, 0]
        self._sync = False
        for block in self.blocks:
            block.stopped = False  # stepped from here, not by its own task

    def load(self, block, sm, program, isr=None, set_pins=(0, 0), side=None, shift_right=False):
        opcodes, bottom, top = program
        pio, offset, base = self.blocks[block], self._used[block], SM0 + 0x18 * sm
        self._used[block] += len(opcodes)
        assert self._used[block] <= 32
        for i, opcode in enumerate(opcodes):
            pio.write_uint32(INSTR_MEM + 4 * (offset + i), opcode + offset * (opcode < 0x2000))
        optional = side is not None
        wraps = (top + offset) << 12 | (bottom + offset) << 7
        pio.write_uint32(base + EXECCTRL, optional << 30 | SYNC << 24 | wraps)
        pio.write_uint32(base + SHIFTCTRL, shift_right << 19)
        sides = 2 << 29 | side << 10 if optional else 0
        sets = set_pins[1] << 26 | set_pins[0] << 5
        pio.write_uint32(base + PINCTRL, sides | sets | 1 << 20 | SYNC << 15 | SYNC)
        if isr is not None:
            self.put(block, sm, isr)
            self.execute(block, sm, programs.PULL)
            self.execute(block, sm, programs.MOV_ISR_OSR)
        self.execute(block, sm, offset)

    def execute(self, block, sm, opcode):
        self.blocks[block].write_uint32(SM0 + 0x18 * sm + INSTR, opcode)

    def put(self, block, sm, word):
        self.blocks[block].write_uint32(TXF + 4 * sm, word)

    def enable(self, block, mask):
        self.blocks[block].write_uint32(CTRL, mask)

    def step(self, sync):
        if sync != self._sync:
            self._sync = sync
            self.chip.gpio[SYNC].set_input_value(bool(sync))
        self.blocks[0].step()
        self.blocks[1].step()


class Generator(Chip):
    def __init__(self, period_us):
        super().__init__()
        self.load(1, 3, programs.GENERATOR, programs.generator_count(period_us), (SYNC, 1))
        self.select(0)
        self.enable(1, 8)
        for _ in range(period_us * programs.CYCLES_PER_US - 10):  # to just before a pulse
            self.tick()

    def select(self, buffer):
        self.put(1, 3, buffer)

    def tick(self):
        self.blocks[1].step()
        return self.blocks[1].pin_values >> SYNC & 1


class Guarded(Chip):
    """`changes` lists (cycle, high gate, low gate). The output's switch is on the high pin."""

    def __init__(self, period_us, lease_ms, is_output):
        super().__init__()
        timeout, self._lease = programs.guard_counts(period_us, lease_ms, is_output)
        self.load(0, 1, programs.GUARD, timeout, (HIGH, 1 if is_output else 2))
        self.renew()
        self.changes = [(0, 0, 0)]
        self._pins = self._cycle = 0

    def renew(self):
        self.put(0, 1, self._lease)

    def tick(self, sync):
        self.step(sync)
        self._cycle += 1
        pins = self.blocks[0].pin_values >> HIGH & 3
        if pins != self._pins:
            self._pins = pins
            self.changes.append((self._cycle, pins & 1, pins >> 1))


class Output(Guarded):
    def __init__(self, period_us, lease_ms=1000):
        super().__init__(period_us, lease_ms, True)
        self.enable(0, 2)
        self.execute(0, 1, programs.SET_PINS_1)


class Module(Guarded):
    def __init__(self, period_us, windows=(), dead_ns=400, lease_ms=1000):
        super().__init__(period_us, lease_ms, False)
        self.ring = [0] * RING_WORDS
        self.pattern = Pattern(self.ring, period_us, dead_ns)
        for buffer in (0, 1):
            self.pattern.stage(buffer, windows)
        self.load(0, 0, programs.PLAYER, self.pattern.dead_count, (LOW, 1), HIGH, True)
        self.load(1, 3, programs.LISTENER)
        self.enable(0, 3)
        self.enable(1, 8)
        self._fifo = self.blocks[0].machines[0].tx_fifo
        self._next = cycle(range(RING_WORDS))

    def tick(self, sync):
        if not self._fifo.full:  # as DMA does: the ring is read as soon as there is room
            self.put(0, 0, self.ring[next(self._next)])
        super().tick(sync)

    def heard(self):
        pio = self.blocks[1]
        return [pio.read_uint32(RXF + 12) for _ in range(pio.read_uint32(FLEVEL) >> 28)]


def run(generator, boards, cycles, sync=lambda level: level):
    """Returns the cycles, counted from this call, at which SYNC rose."""
    rises, last = [], 0
    for now in range(1, cycles + 1):
        level = generator.tick()
        if level > last:
            rises.append(now)
        last, seen = level, sync(level)
        for board in boards:
            board.tick(seen)
    return rises
