"""Strings in parallel and in series: who joins, how they share, and what the switches do."""

import json
from itertools import product
from random import Random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from packfw.wire import frames
from packs import connect, make_pack, run
from switchpack import InputError, Log, LogWriter, PackError, problems
from switchpack.analysis.plans.parallel import plan_parallel
from switchpack.bench import open_bench
from switchpack.bench.charging import run_charge
from switchpack.mock.bank_circuit import shorted_strings
from switchpack.mock.loads import ConstantCurrent, Supply

EXAMPLE = ([49.2, 48.0, 47.9, 48.2], [0.040, 0.050, 0.045, 0.055])
# Four-cell strings that rest at 16.2, 14.7, 15.4 and 15.3 V: 1.5 V from highest to lowest.
APART = (0.90, 0.52, 0.70, 0.67)


def bank(socs=APART, strings=None, load_a=0.0, seed=0, **keys):
    strings = [{"cells": 4} | own for own in strings or [{}] * len(socs)]
    return connect(
        [2.9] * 4 * len(socs),
        [soc for soc in socs for _ in range(4)],
        string=strings,
        bank={"drive_a": 4.0} | keys,
        output={"target_v": 12.0, "limit_v": 17.0},
        mock={"load_a": load_a, "seed": seed},
    )


def currents(world):
    return [circuit.current_a for circuit in world.circuits]


def joined(world):
    return [n for n, circuit in enumerate(world.circuits, start=1) if circuit.closed]


def peak_a(world, pack, action):
    """The most that each string gave and took, at any step during the action."""
    seen = []
    world.after_step = lambda _: seen.append(currents(world))
    action()
    world.after_step = None
    return max(map(max, seen)), -min(map(min, seen))


def test_the_worked_example():
    lists = [",".join(map(str, values)) for values in EXAMPLE]
    options = ["--voltage", lists[0], "--resistance", lists[1], "--allowed-a", 30, "--regen-a", 30]
    options += ["--min-count", 2, "--json"]
    plan = json.loads(run("plan", "parallel", *options, "--drive-a", 60).stdout)
    assert plan["circulating_a"] == pytest.approx([20.804, -7.357, -10.396, -3.051], abs=1e-3)
    assert plan["connect"] == [2, 3, 4]
    assert plan_parallel(*EXAMPLE, 30, 88, 30, 2).connect == []


def test_the_variants_decide_differently():
    volts, ohms = [50.0, 48.0, 46.6], [0.02, 0.02, 0.2]
    assert plan_parallel(volts, ohms, 10, 0).connect == [2, 3]
    assert plan_parallel(volts, ohms, 10, 0, by_voltage=True).connect != [2, 3]
    assert plan_parallel([48.4, 48.0], [0.1, 0.02], 5, 0).connect == [1, 2]
    assert len(plan_parallel([48.4, 48.0], [0.1, 0.02], 5, 0, smallest=True).connect) == 1
    uneven = ([48.3, 48.0, 48.0], [0.05] * 3, [10, 3, 3], 0)
    assert plan_parallel(*uneven).connect == [1, 2, 3]
    assert plan_parallel(*uneven, shared=True).connect == [2, 3]
    assert len(plan_parallel([48.4, 48.0], [0.05] * 2, 10, 0, allowed_regen_a=1).connect) == 1


@given(
    st.lists(st.tuples(st.floats(40, 55), st.floats(0.01, 0.5)), min_size=1, max_size=8),
    st.floats(0, 100),
    st.floats(0, 50),
)
def test_circulating_currents_sum_to_zero_and_the_admitted_are_within_limits(strings, drive, regen):
    volts, ohms = zip(*strings, strict=True)
    plan = plan_parallel(volts, ohms, 30, drive, regen)
    assert sum(plan.circulating_a) == pytest.approx(0, abs=1e-8)
    admitted = [strings[n - 1] for n in plan.connect]
    for load_a in (drive, -regen) if admitted else ():
        rail_v = (sum(v / r for v, r in admitted) - load_a) / sum(1 / r for _, r in admitted)
        assert all(abs(v - rail_v) / r <= 30 + 1e-6 for v, r in admitted)


def test_conventional_strings_that_are_apart_are_kept_out():
    world, pack = bank(strings=[{"switched": False, "allowed_a": 3.0}] * 4, min_count=2)
    sample = pack.start()
    assert joined(world) == [3, 4]
    assert "String 1 waits until it can join." in problems(sample)


def test_too_few_strings_is_refused_with_an_alert_and_nothing_closes():
    world, pack = bank(strings=[{"switched": False}] * 4, min_count=4)
    with pytest.raises(PackError, match="Too few strings"):
        pack.start()
    assert world.terminals.powered_s == 0
    assert [fault.name for fault in pack.history()] == ["too_few_strings"]


def test_an_excluded_string_joins_once_the_others_have_come_down_to_it():
    world, pack = bank((0.78, 0.78, 0.58), [{"switched": False}] * 3, load_a=4.0)
    pack.start()
    assert joined(world) == [1, 2]
    assert peak_a(world, pack, lambda: pack.wait(900))[1] < 1.375
    assert joined(world) == [1, 2, 3]


def test_switched_strings_match_first_then_all_join_and_share_by_the_ratio():
    shares = (1.0, 2.0, 3.0, 4.0)
    world, pack = bank(strings=[{"share": share} for share in shares], min_count=4)
    circulating = peak_a(world, pack, lambda: (pack.start(), pack.wait(20)))
    assert joined(world) == [1, 2, 3, 4] and max(circulating) < 0.1 * 10.0
    world.terminals.load = ConstantCurrent(4.0)
    pack.wait(20)
    taken = []
    world.after_step = lambda _: taken.append(currents(world))
    pack.wait(20)
    means = [sum(column) / len(taken) for column in zip(*taken, strict=True)]
    assert means == pytest.approx([0.4 * share for share in shares], rel=0.05)
    assert world.terminals.terminal_v == pytest.approx(12.0, rel=0.01)


def test_a_switched_string_follows_a_conventional_one():
    world, pack = bank((0.5, 0.9), [{"switched": False}, {"share": 3.0}], load_a=2.0)
    pack.start()
    pack.wait(30)
    assert currents(world) == pytest.approx([0.5, 1.5], abs=0.08)


@pytest.mark.parametrize("step_s", [1.0, 0.004])  # the second samples as noisily as a board
def test_beside_another_pack_a_string_matches_it_and_gives_the_current_asked(step_s):
    mock = {"beside_v": 12.8, "beside_ohm": 0.05, "load_a": 3.0, "step_s": step_s}
    world, pack = connect([2.9] * 5, bank={"drive_a": 2.0, "beside_a": 1.0}, mock=mock)
    assert max(peak_a(world, pack, pack.start)) < 0.6
    pack.wait(12)
    assert world.circuit.current_a == pytest.approx(1.0, abs=0.15)


@pytest.mark.parametrize("seed", range(12))
def test_no_admitted_string_passes_its_allowed_current_at_full_drive_or_regeneration(seed):
    rng = Random(seed)
    socs = [rng.uniform(0.5, 0.72) for _ in range(rng.randint(2, 4))]
    allowed = {"allowed_a": 3.0, "allowed_regen_a": 1.3}
    strings = [{"switched": rng.random() < 0.3} | allowed for _ in socs]
    drive_a, regen_a = rng.uniform(1, 2.8), rng.uniform(0.2, 1.2)
    world, pack = bank(socs, strings, seed=seed, drive_a=drive_a, regen_a=regen_a)

    def use():
        pack.start()
        for amps in (drive_a, -regen_a, drive_a):
            world.terminals.load = ConstantCurrent(amps)
            pack.wait(4)

    out_a, in_a = peak_a(world, pack, use)
    assert drive_a / 4 <= out_a <= 3.0 and in_a <= 1.3


def test_a_string_that_faults_leaves_and_the_rest_carry_on():
    world, pack = bank(load_a=3.0, min_count=3)
    pack.start()
    pack.inject("sync_wire", 6)
    pack.inject("hot_cell", 7)
    pack.wait(15)
    assert joined(world) == [1, 3, 4] and pack.status().state == "running"
    assert pack.status().cells[6].faults
    pack.inject("sync_wire", 0)
    pack.wait(5)
    assert joined(world) == [] and pack.status().state == "fault"


def test_the_strings_charge_in_series_from_the_commanded_supply():
    world, pack = bank((0.3, 0.5, 0.4))
    seen = []
    world.after_step = lambda _: seen.append((world.terminals.terminal_v, *currents(world)))
    with open_bench(pack) as bench:
        run_charge(pack, bench.supply, seconds=10)
    volts, *amps = min(seen, key=lambda row: row[1])
    assert volts > 42 and amps == pytest.approx([-1.375] * 3, abs=0.02)


def test_the_mock_sees_a_short():
    assert shorted_strings([frames.BOTTOM | frames.LINK, frames.BOTTOM]) == [0]
    assert shorted_strings([frames.TOP | frames.LINK, frames.BOTTOM]) == [0, 1]
    for parallel in product((0, frames.TOP | frames.BOTTOM), repeat=3):
        assert shorted_strings(list(parallel)) == []


@pytest.mark.parametrize("seed", range(6))
def test_no_sequence_of_orders_and_mishaps_shorts_a_string(seed):
    rng = Random(seed)
    world, _ = bank((0.5, 0.6, 0.55), seed=seed)
    role, modes, load = world.controller, set(), world.terminals.load

    def look(_):
        masks = {c.switch.switches for c in world.circuits if c.switch.is_live(world.clock.now_us)}
        in_parallel = {mask == frames.TOP | frames.BOTTOM for mask in masks}
        assert len(in_parallel) < 2 and not world.terminals.shorted
        modes.update(in_parallel)

    world.after_step = look
    for turn in range(30):
        other = rng.choice(world.outputs)
        mishap = rng.choice(["", "", "", "unplug", "reboot", "controller", "hang"]) * (turn > 1)
        other.connected, other.running = mishap != "unplug", mishap != "hang"
        if mishap == "reboot":
            other.boot()
        elif mishap == "controller":
            role.boot()
        role.role.pack.stop("requested")
        role.role.pack.clear()
        world.terminals.load = Supply(50.0, 1.0) if turn % 2 else load
        role.role.pack.start(1 + turn % 2, 0)
        look(False)
        world.run(rng.choice([1, 2, 14]) if turn > 1 else 14)
        other.connected = other.running = True
    assert modes == {True, False}


def test_an_output_board_takes_only_its_own_switches_and_none_while_closed():
    world, pack = bank((0.5, 0.5))
    pack.start()
    peers = world.controller.role.strings[0].peers
    for mask in (frames.BOTTOM | frames.LINK, frames.TOP | frames.BOTTOM | frames.LINK):
        peers.contacts[0] = 0
        assert not peers.send(0, frames.CLOSE, bytes([mask]))
        assert world.circuit.switch.switches == frames.TOP | frames.BOTTOM


def test_a_bank_s_samples_come_back_whole_from_a_log(tmp_path):
    _, pack = bank(load_a=2.0)
    pack.start()
    pack.exclude([6])
    sample = pack.status()
    assert [cell.cell for cell in sample.cells] == list(range(1, 17))
    assert pack.excluded() == [6] and sample.cells[5].duty == 0
    assert sample.output.current_a == pytest.approx(2.0, abs=0.05)
    with LogWriter(tmp_path / "a.db", "") as log:
        log.write(sample)
    with Log(tmp_path / "a.db") as log:
        assert list(log.samples()) == [sample]


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"string": [{"cells": 6}]}, "need .bank. drive_a"),
        ({"string": [{"cells": 4}], "bank": {"drive_a": 1.0}}, "Make them agree"),
        ({"string": [{"cells": 4}, {"cells": 2}], "bank": {"drive_a": 1.0}}, "short of the output"),
        ({"bank": {"drive_a": 1.0, "min_count": 2}}, "more than there are"),
        ({"bank": {"drive_a": 1.0, "resistance": "table"}}, "resistance_ohm"),
    ],
)
def test_a_bad_bank_is_refused(tables, words):
    with pytest.raises(InputError, match=words):
        make_pack(**tables)


def test_a_resistance_table_replaces_the_measured_resistance():
    socs, conventional = (0.70, 0.66), [{"switched": False}] * 2
    table = {"resistance": "table", "resistance_c": [0.0, 25.0], "resistance_ohm": [0.5, 0.02]}
    for keys, count in (({}, 2), (table, 1)):
        world, pack = bank(socs, conventional, **keys)
        pack.start()
        assert len(joined(world)) == count
