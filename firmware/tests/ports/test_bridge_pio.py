import re
from itertools import pairwise
from pathlib import Path

import adafruit_pioasm
import pytest

from packfw.ports import bridge_program, programs
from pio_bench import HIGH, Chip, Generator, Module, run

PERIOD_US = 200
PERIOD = PERIOD_US * programs.CYCLES_PER_US
SWITCH, POSITIVE, NEGATIVE = 1, 2, 4


class Bridged(Chip):
    """`changes` lists (cycle, pins)."""

    def __init__(self, alternate=True, dead_ns=1000, lease_ms=1000):
        super().__init__()
        timeout, lease = programs.guard_counts(PERIOD_US, lease_ms, True)
        self.load(0, 1, programs.GUARD, timeout, (HIGH, 3))
        self._dead = bridge_program.dead_count(dead_ns)
        self.load(0, 0, bridge_program.BRIDGE, self._dead, (HIGH + 1, 2))
        self.put(0, 1, lease)
        self.alternate(alternate)
        self.enable(0, 3)
        self.execute(0, 1, programs.SET_PINS_1)
        self.changes, self.cycle = [(0, SWITCH)], 0

    def alternate(self, on):
        self.put(0, 0, bridge_program.order(PERIOD_US, self._dead, on))

    def tick(self, sync):
        self.step(sync)
        self.cycle += 1
        pins = self.blocks[0].pin_values >> HIGH & 7
        if pins != self.changes[-1][1]:
            self.changes.append((self.cycle, pins))

    def halves(self):
        """(polarity, periods) of each stretch that has ended."""
        spans = pairwise(self.changes)
        return [(pins & 6, round((b - a) / PERIOD)) for (a, pins), (b, _) in spans if pins & 6]


def test_the_opcodes_are_what_their_comments_say():
    text = Path(bridge_program.__file__).read_text()
    source = "\n".join(re.findall(r"0x\w{4},  # ([^;\n]*)", text)).replace(": ", ":\n")
    assert tuple(adafruit_pioasm.assemble(source)) == bridge_program.BRIDGE[0]


@pytest.mark.parametrize("dead_ns", [120, 1000, 20_000])
def test_it_reverses_at_each_pulse_with_dead_time(dead_ns):
    bridge = Bridged(dead_ns=dead_ns)
    rises = run(Generator(PERIOD_US), [bridge], 5 * PERIOD)
    assert bridge.halves() == [(POSITIVE, 1), (NEGATIVE, 1)] * 2
    for (start, pins), (end, following) in pairwise(bridge.changes[1:]):
        assert SWITCH in (pins, following)
        if pins == SWITCH:
            assert dead_ns <= (end - start) * 40 <= dead_ns + 200
            assert min(abs(start - rise) for rise in rises) < 80


def test_it_reverses_while_the_cells_are_bypassed():
    bridge, module = Bridged(), Module(PERIOD_US, (13, 974))  # the widest window of a 36 V sine
    run(Generator(PERIOD_US), [bridge, module], 4 * PERIOD)
    for cycle, _ in bridge.changes[1:]:
        assert not max(change for change in module.changes if change[0] <= cycle)[1]


def test_it_stops_alternating_only_after_a_whole_cycle_and_then_never_moves():
    generator, bridge = Generator(PERIOD_US), Bridged()
    run(generator, [bridge], PERIOD // 2)
    bridge.alternate(False)
    run(generator, [bridge], 5 * PERIOD)
    bridge.alternate(True)
    run(generator, [bridge], 3 * PERIOD)
    assert bridge.halves()[:4] == [(POSITIVE, 1), (NEGATIVE, 1), (POSITIVE, 5), (NEGATIVE, 1)]


def test_noise_on_sync_does_not_reverse_it_in_mid_wave():
    bridge = Bridged()

    def noisy(level):
        return level or (300 < bridge.cycle % PERIOD < 0.9 * PERIOD and bridge.cycle % 611 < 5)

    run(Generator(PERIOD_US), [bridge], 5 * PERIOD, noisy)
    assert bridge.halves() == [(POSITIVE, 1), (NEGATIVE, 1)] * 2


@pytest.mark.parametrize("stuck", [0, 1])
@pytest.mark.parametrize("periods", [2, 3])
def test_lost_sync_opens_the_switch_and_both_diagonals_for_good(stuck, periods):
    generator, bridge = Generator(PERIOD_US), Bridged()
    last = run(generator, [bridge], periods * PERIOD - 500)[-1]
    run(generator, [bridge], 3 * PERIOD, lambda level: stuck)
    run(generator, [bridge], 2 * PERIOD)
    cycle, pins = bridge.changes[-1]
    assert pins == 0 and cycle - last < 2.5 * PERIOD  # when the modules block


def test_it_opens_when_python_stops_renewing_the_lease():
    bridge = Bridged(lease_ms=0)
    run(Generator(PERIOD_US), [bridge], 5 * PERIOD)
    assert bridge.changes[-1][1] == 0 and bridge.halves()
