"""The PIO programs of the other layouts, stepped one cycle at a time."""

import re
from itertools import cycle, pairwise
from pathlib import Path
from random import Random

import adafruit_pioasm
import pytest

from packfw.ports import layout_programs as more
from packfw.ports import programs
from packfw.ports.pattern import RING_WORDS, Pattern
from pio_bench import HIGH, PINCTRL, SM0, Chip, Generator, Module, run

FAST = 100 * programs.CYCLES_PER_US
DRIVE = 5
PLANS = [(0, 400), (400, 590), (100, 50, 900, 200)]


class Group(Chip):
    """`changes` has a list for each cell, like that of a Module."""

    def __init__(self, plans):
        super().__init__()
        self._rings, self.changes, self._cycle = [], [], 0
        for i, windows in enumerate(plans):
            ring = [0] * RING_WORDS
            pattern = Pattern(ring, 100, 400)
            pattern.stage(0, windows)
            pattern.stage(1, windows)
            self._used[0], high = 0, HIGH + 2 * i  # the players share one copy
            self.load(0, i, more.GROUP_PLAYER, pattern.dead_count, (high + 1, 1), high, True)
            self._rings.append(cycle(ring))
            self.changes.append([(0, 0, 0)])
        timeout, lease = programs.guard_counts(100, 1000, False)
        self.load(0, 3, more.GROUP_GUARD, timeout)
        self.blocks[0].write_uint32(SM0 + 0x18 * 3 + PINCTRL, 2 * len(plans) << 20 | HIGH)
        self.execute(0, 3, more.SET_IRQ_4)
        self.put(0, 3, lease)
        self.enable(0, 15)

    def tick(self, sync):
        for i, ring in enumerate(self._rings):
            if not self.blocks[0].machines[i].tx_fifo.full:
                self.put(0, i, next(ring))
        self.step(sync)
        self._cycle += 1
        for i, changes in enumerate(self.changes):
            pins = self.blocks[0].pin_values >> HIGH + 2 * i
            if (pins & 1, pins >> 1 & 1) != changes[-1][1:]:
                changes.append((self._cycle, pins & 1, pins >> 1 & 1))


class Claimant(Chip):
    def __init__(self, silence_cycles, periods=1000, buffer=0):
        super().__init__()
        self.load(1, 2, more.CLAIMANT, more.rest_count(100), (DRIVE, 1))
        self.blocks[1].write_uint32(
            SM0 + 0x18 * 2 + PINCTRL, 1 << 26 | 1 << 20 | DRIVE << 5 | DRIVE
        )
        self.put(1, 2, silence_cycles // 2)
        self.execute(1, 2, programs.PULL)
        self.execute(1, 2, more.MOV_Y_OSR)
        self.put(1, 2, more.lease_word(1000, periods, buffer))
        self.enable(1, 4)
        self.levels = ""

    def tick(self, heard):
        self.step(heard)
        self.levels += str(self.blocks[1].pin_values >> DRIVE & 1)

    def pulses(self):
        return [match.span() for match in re.finditer("1+", self.levels)]


def share(claimants, cycles, delay=5, deaf=()):
    """One line that any of them raises, and that each hears `delay` cycles later."""
    line = [0] * delay
    for _ in range(cycles):
        for claimant in claimants:
            claimant.tick(line[-delay] and claimant not in deaf)
        line.append(any(claimant.levels[-1] == "1" for claimant in claimants))


def test_the_claimant_s_opcodes_are_what_their_comments_say():
    block = Path(more.__file__).read_text().split("\nCLAIMANT = (")[1].split("\n)")[0]
    source = "\n".join(re.findall(r"0x\w{4},  # ([^;\n]*)", block)).replace(": ", ":\n")
    assert tuple(adafruit_pioasm.assemble(source)) == more.CLAIMANT[0]


def test_a_group_s_cells_switch_when_modules_do():
    generator, group, modules = Generator(100), Group(PLANS), [Module(100, p) for p in PLANS]
    run(generator, [group, *modules], 2 * FAST)
    generator.select(1)
    run(generator, [group, *modules], 2 * FAST)
    assert len(group.changes[0]) > 10
    for changes, module in zip(group.changes, modules, strict=True):
        for (at, *gates), (then, *alike) in zip(changes, module.changes, strict=True):
            assert gates == alike and abs(at - then) <= 2  # a guard looks at SYNC every third cycle


@pytest.mark.parametrize("stuck", [0, 1])
def test_lost_sync_blocks_every_cell_of_a_group(stuck):
    generator, group = Generator(100), Group(PLANS)
    run(generator, [group], FAST + 100)
    run(generator, [group], 3 * FAST, lambda _: stuck)
    assert [changes[-1][1:] for changes in group.changes] == [(0, 0)] * 3
    assert all(changes[-1][0] > 3 * FAST for changes in group.changes)


@pytest.mark.parametrize(("buffer", "width"), [(0, 40), (1, 161)])
def test_a_claimant_sends_the_usual_pulses_until_its_lease_ends(buffer, width):
    claimant = Claimant(500, periods=3, buffer=buffer)
    share([claimant], 5 * FAST)
    pulses = claimant.pulses()
    assert len(pulses) == 3 and 500 < pulses[0][0] < 510
    # rp2040py runs a cycle behind until a machine's first delay.
    assert [end - start for start, end in pulses[1:]] == [width] * 2
    assert {b[1] - a[1] for a, b in pairwise(pulses)} == {FAST}


def test_of_claimants_that_are_over_half_a_microsecond_apart_only_the_first_sends():
    rng = Random(0)
    for lead in (14, 40, 200, rng.randrange(FAST)):
        claimants = [Claimant(300), Claimant(300 + lead), Claimant(3000)]
        share(claimants, 2 * FAST)
        assert [len(claimant.pulses()) for claimant in claimants] == [2, 0, 0]


def test_a_claimant_that_cannot_hear_itself_gives_up_after_one_pulse():
    claimant = Claimant(100)
    share([claimant], 2 * FAST, deaf=[claimant])
    assert len(claimant.pulses()) == 1
