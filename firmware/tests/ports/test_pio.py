import re
from bisect import bisect_right
from itertools import pairwise
from pathlib import Path
from random import Random

import adafruit_pioasm
import pytest
from hypothesis import given
from hypothesis import strategies as st

from packfw.control.scheduling import schedule
from packfw.ports import programs
from packfw.ports.pattern import RING_WORDS, Pattern
from packfw.wire.frames import MAX_WINDOWS
from pio_bench import Generator, Module, Output, run

US = programs.CYCLES_PER_US
FAST = 100 * US  # a period at 10 kHz, in cycles
windows = st.lists(st.tuples(st.integers(0, 1000), st.integers(0, 1000)), max_size=MAX_WINDOWS).map(
    lambda pairs: sum(pairs, ())
)


def edges(module):
    """(cycle, inserted) at each moment that a gate lets go for the other to follow."""
    pairs = pairwise(module.changes[1:])
    return [(at, following[1]) for (at, high, low), following in pairs if not high and not low]


def level_at(module, cycle):
    return module.changes[bisect_right(module.changes, (cycle, 2, 2)) - 1][1:]


def assert_dead_time(module, dead_ns):
    for (start, *first), (end, *second) in pairwise(module.changes):
        assert second != [1, 1] and [0, 0] in (first, second)
        assert first != [0, 0] or (end - start) * 40 >= dead_ns


@pytest.mark.parametrize("name", ["PLAYER", "GUARD", "LISTENER", "GENERATOR"])
def test_the_opcodes_are_what_their_comments_say(name):
    block = Path(programs.__file__).read_text().split(f"\n{name} = (")[1].split("\n)")[0]
    source = "\n".join(re.findall(r"0x\w{4},  # ([^;\n]*)", block)).replace(": ", ":\n")
    sides = ".side_set 1 opt\n" if " side " in source else ""
    assert tuple(adafruit_pioasm.assemble(sides + source)) == getattr(programs, name)[0]


def test_sync_keeps_its_period_whichever_buffer_it_names():
    generator = Generator(100)
    levels = [generator.tick() for _ in range(2 * FAST)]
    generator.select(1)
    levels += [generator.tick() for _ in range(2 * FAST)]
    widths = [len(pulse) for pulse in re.findall("1+", "".join(map(str, levels)))]
    rises = [i for i, pair in enumerate(pairwise(levels)) if pair == (0, 1)]
    assert widths == [40, 40, 161, 161]
    assert {b - a for a, b in pairwise(rises)} == {FAST}


@pytest.mark.parametrize("dead_ns", [120, 400, 2000])
def test_the_gates_are_never_on_together_for_any_frame_staged_at_any_time(dead_ns):
    rng, generator, module = Random(dead_ns), Generator(100), Module(100, dead_ns=dead_ns)
    for _ in range(60):
        plan = []
        for _ in range(rng.randrange(MAX_WINDOWS + 1)):
            plan.append(rng.choice((0, 1, 999, 1000, rng.randrange(1000), rng.randrange(1000))))
            plan.append(rng.choice((0, 1, 9, rng.randrange(150), rng.randrange(150), 998)))
        module.pattern.stage(rng.randrange(2), plan)
        generator.select(rng.randrange(2))
        run(generator, [module], rng.randrange(FAST, 2 * FAST))
    assert len(module.changes) > 200
    assert_dead_time(module, dead_ns)


def test_the_gates_are_never_on_together_even_for_a_ring_of_garbage():
    rng, generator, module = Random(1), Generator(100), Module(100)
    for _ in range(40):
        module.ring[:] = [
            rng.choice((0, 1, rng.getrandbits(7), 3 << 30)) for _ in range(RING_WORDS)
        ]
        run(generator, [module], FAST, lambda level: level or rng.random() < 0.001)
    assert len(module.changes) > 40
    assert_dead_time(module, 400)


@pytest.mark.parametrize(
    "plan",
    [
        (250, 375),
        (0, 1),
        (999, 1),
        (1, 998),
        (625, 625),
        (10, 20, 100, 1, 300, 333, 700, 50, 800, 99, 950, 48),
    ],
)
def test_edges_land_within_a_microsecond_of_plan_at_1_khz(plan):
    period = 1000 * US
    generator, module = Generator(1000), Module(1000, plan)
    start = run(generator, [module], 3 * period)[1] + 85  # a period starts 3.4 µs after its pulse
    planned = [(shift, 1) for shift in plan[::2]]
    planned += [((shift + duty) % 1000, 0) for shift, duty in zip(plan[::2], plan[1::2])]
    seen = [(at - start, on) for at, on in edges(module) if -12 <= at - start < period - 12]
    assert [on for _, on in seen] == [on for _, on in sorted(planned)]
    assert all(abs(at - tick * US) < US for (at, _), (tick, _) in zip(seen, sorted(planned)))


@pytest.mark.parametrize(
    ("plan", "gates"), [((), (0, 1)), ((0, 1000), (1, 0)), ((400, 1000), (1, 0))]
)
def test_no_duty_and_full_duty_never_switch(plan, gates):
    generator, module = Generator(100), Module(100, plan)
    for buffer in (0, 1, 0):
        generator.select(buffer)
        run(generator, [module], 2 * FAST)
    assert [change[1:] for change in module.changes] == [(0, 0), gates]


def test_a_commit_takes_effect_in_the_same_period_on_every_module():
    def plan(weights):
        duty, shift = [0] * 4, [0] * 4
        schedule.share(weights, 2000, 1000, duty)
        schedule.chain(duty, 1000, shift)
        return list(zip(shift, duty))

    def follows(plans, start):
        return all(
            level_at(module, start + tick * FAST // 1000)[0] == ((tick - shift) % 1000 < duty)
            for module, (shift, duty) in zip(modules, plans)
            for tick in range(25, 1000, 50)
        )

    old, new = plan([1, 2, 3, 4]), plan([4, 3, 2, 1])
    generator, modules = Generator(100), [Module(100, windows) for windows in old]
    for module, windows in zip(modules, new):  # frames arrive one by one, over several periods
        run(generator, modules, FAST * 9 // 8)
        module.pattern.stage(1, windows)
    for module in modules:
        module.heard()
    generator.select(1)
    run(generator, modules, FAST * 3)

    assert all(follows(old, n * FAST + 98) for n in range(5))
    assert all(follows(new, n * FAST + 98) for n in (5, 6))
    assert all(module.heard() == [1, 1, 1] for module in modules)
    for cycle in range(FAST, 7 * FAST):  # while none is in its dead time, exactly two are in
        levels = [level_at(module, cycle) for module in modules]
        assert (0, 0) in levels or sum(high for high, _ in levels) == 2


@pytest.mark.parametrize("stuck", [0, 1])
def test_lost_sync_opens_the_output_and_then_blocks_within_three_periods(stuck):
    generator, output = Generator(100), Output(100)
    modules = [Module(100, (0, 1000)), Module(100, ()), Module(100, (100, 500))]
    last_pulse = run(generator, [output, *modules], 2 * FAST + 20)[-1]
    run(generator, [output, *modules], 5 * FAST, lambda _: stuck)
    run(generator, [output, *modules], 2 * FAST)  # SYNC returning restarts nothing
    assert [change[1] for change in output.changes] == [0, 1, 0]
    for module in modules:
        at, high, low = module.changes[-1]
        assert (high, low) == (0, 0)
        assert last_pulse + FAST < output.changes[-1][0] < at - FAST // 2
        assert at < last_pulse + 3 * FAST


def test_the_pattern_is_armed_for_a_bounded_time():
    generator, output, module = Generator(100), Output(100, 1), Module(100, (0, 1000), lease_ms=1)
    for _ in range(4):
        run(generator, [output, module], 8 * FAST)
        output.renew()
        module.renew()
    assert output.changes[-1][1] == module.changes[-1][1] == 1
    run(generator, [output, module], 20 * FAST)
    assert output.changes[-1][1:] == module.changes[-1][1:] == (0, 0)
    assert 42 * FAST < output.changes[-1][0] < module.changes[-1][0] < 49 * FAST


def test_a_stray_pulse_within_the_pattern_moves_no_edge():
    generator, clean, noisy = Generator(100), Module(100, (100, 300)), Module(100, (100, 300))
    for cycle in range(4 * FAST):
        level = generator.tick()
        clean.tick(level)
        noisy.tick(level or 1500 < cycle % FAST < 1510)
    assert [change[1:] for change in noisy.changes] == [change[1:] for change in clean.changes]
    # The guard looks at SYNC every third cycle.
    assert all(abs(a[0] - b[0]) < 3 for a, b in zip(noisy.changes, clean.changes))


@given(windows, st.sampled_from([100, 1000, 33_333, 10_000_000]), st.integers(120, 2000))
def test_a_pattern_fills_the_ring_and_ends_before_the_next_period(plan, period_us, dead_ns):
    ring = [0] * RING_WORDS
    pattern = Pattern(ring, period_us, dead_ns)
    pattern.stage(1, plan)
    counts = [word >> 1 & (1 << 28) - 1 for word in ring[4::2]]
    assert all(counts[:-1]) and counts[-1] == 0 and max(ring) < 1 << 30
    busy = sum(count + pattern.dead_count + 11 for count in counts[:-1])
    assert busy + pattern.dead_count + 32 <= period_us * US * (1 - 120e-6) + 1
