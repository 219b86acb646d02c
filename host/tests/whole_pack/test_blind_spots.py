"""Ordinary use that must harm no cell and no load, judged on the mock's true values."""

import json
from binascii import crc32
from itertools import pairwise

import pytest

from packs import connect, running
from switchpack import Pack
from switchpack.link.client import requests_of
from switchpack.mock.line import MockLine
from switchpack.mock.loads import ConstantCurrent, Resistor, Supply
from tools.campaigns.faults.witness import Witness

WINDOW = {"min_v": 9.0, "max_v": 13.5}
BANK = {"bank": {"drive_a": 2.0}, "string": [{"cells": 4}] * 3}
LIMITED = {"target_v": 9.0, "limit_v": 10.0}


def four(soc=0.6, ah=2.9, cells=4, **tables):
    return connect([ah] * cells, soc, **{"output": WINDOW} | tables)


def started(*arguments, charge=False, **tables):
    world, pack = four(*arguments, **tables)
    pack.start(charge=charge, keep_running=True)
    return world, pack


def run(world, seconds, watch=lambda: 0.0):
    """Returns the most that `watch` gives after any step. Nobody reads the link meanwhile."""
    end_s, most = world.time_s + seconds, watch()
    while world.time_s < end_s:
        world.step()
        world.controller.usb.to_host.clear()
        most = max(most, watch())
    return most


def names(pack):
    return [(fault.name, fault.cell) for fault in pack.history()]


# Direction.


@pytest.mark.parametrize("amps", [0.025, 0.001])
@pytest.mark.parametrize("defect", [None, "shunt_reversed"])
def test_a_trickle_does_not_overcharge(amps, defect):
    world, pack = started(0.99, 120 * amps, control_hz=0.1, output={"min_v": 9, "max_v": 14.5})
    world.circuit.load = Supply(21.0, amps)
    if defect:
        pack.inject(defect, 0)
    highest_v = run(world, 5 * 3600, lambda: max(cell.emf_v for cell in world.cells))
    assert 4.17 < highest_v < (4.28 if defect else 4.25)
    assert not world.circuit.closed and (defect or pack.status().reason == "full")


@pytest.mark.parametrize("amps", [0.025, 0.001])
def test_a_standby_load_does_not_overdischarge(amps):
    world, pack = started(
        0.03, 50 * amps, control_hz=0.1, output={"min_v": 4, "max_v": 8}, mock={"load_a": amps}
    )
    assert -run(world, 5 * 3600, lambda: -min(cell.emf_v for cell in world.cells)) > 2.7
    assert pack.status().reason == "empty"


@pytest.mark.parametrize("amps", [1.0, 0.025, 0.005, 0.001])
def test_a_frozen_cell_that_can_be_spared_is_not_charged(amps):
    world, pack = started(control_hz=0.5)
    world.circuit.load = ConstantCurrent(-amps)
    pack.inject("frosty_cell", 2)
    run(world, 30)
    before = world.cells[1].soc
    run(world, 900)
    assert world.circuit.current_a == -amps
    assert (world.cells[1].soc - before) * 2.9 < 0.02 * amps * 900 / 3600


@pytest.mark.parametrize(("amps", "most_mah"), [(1.0, 1.0), (0.025, 0.3), (0.001, 3.0)])
def test_a_frozen_pack_stops_a_charge_of_any_size(amps, most_mah):
    world, pack = started(ah=0.3, control_hz=1, mock={"ambient_c": -5.0, "load_a": 0.1})
    run(world, 5)
    world.circuit.load, before = ConstantCurrent(-amps), world.cells[0].soc
    while world.circuit.closed:
        run(world, 10)
        assert (world.cells[0].soc - before) * 300 < most_mah
    assert pack.status().state == "stopped"


@pytest.mark.parametrize("amps", [0.02, 0.0])
def test_a_frozen_pack_serves_a_small_load_and_waits_out_none(amps):
    world, _ = started(control_hz=0.1, mock={"ambient_c": -5.0, "load_a": amps})
    assert not run(world, 6 * 3600, lambda: not world.circuit.closed)


@pytest.mark.parametrize("control_hz", [5, 0.1])
@pytest.mark.parametrize("ambient_c", [12.0, -5.0])
def test_one_reading_of_charge_does_not_stop_a_cold_pack(control_hz, ambient_c):
    world, pack = started(control_hz=control_hz, mock={"ambient_c": ambient_c})
    for amps, cycles in ((1.0, 15), (-0.04, 1), (1.0, 30)):
        world.circuit.load = ConstantCurrent(amps)
        assert not run(world, cycles / control_hz - 1e-6, lambda: not world.circuit.closed)
    assert pack.history() == []


def test_a_small_current_is_counted_into_the_charge():
    world, pack = started(1.0, 1.0, profile="lfp", control_hz=0.1, mock={"load_a": 0.02})
    run(world, 600)
    told, true = pack.status().cells[0].charge_ah, world.cells[0].soc
    run(world, 8 * 3600)
    moved_ah = true - world.cells[0].soc
    assert moved_ah > 0.1
    assert told - pack.status().cells[0].charge_ah == pytest.approx(moved_ah, rel=0.25)


# The load.


def begin_charge(kind, load):
    if kind == "bank":
        world, pack = four(cells=12, output=LIMITED, **BANK)
    else:
        world, pack = four(cells=8, output=WINDOW | {"limit_v": 13.5})
    world.terminals.load = load
    pack.start(charge=True, keep_running=True) if kind == "bank" else pack.charge(keep_running=True)
    return world, pack


@pytest.mark.parametrize("kind", ["bank", "managed"])
@pytest.mark.parametrize("load", [Resistor(9.0), Supply(14.0, 1.0)])
def test_a_charge_never_closes_above_the_limit_without_its_source(kind, load):
    world, pack = begin_charge(kind, load)
    assert pack.status().stage == "waiting"
    run(world, 70)
    assert world.terminals.powered_s == 0 and pack.status().reason == "stalled"


@pytest.mark.parametrize("kind", ["bank", "managed"])
@pytest.mark.parametrize(
    ("after", "most_s", "reason"),
    [(Resistor(30.0), 1, "no_source"), (ConstantCurrent(0.0), 10, "stalled")],
)
def test_a_charge_closes_once_its_source_comes_and_ends_when_it_goes(kind, after, most_s, reason):
    world, pack = begin_charge(kind, ConstantCurrent(0.0))
    run(world, 20)
    world.terminals.load = Supply(50.0, 1.0)
    run(world, 20)
    assert world.terminals.current_a == pytest.approx(-1.0)
    world.terminals.load, powered_s = after, world.terminals.powered_s
    run(world, 20)
    assert world.terminals.powered_s - powered_s <= most_s
    assert (pack.status().state, pack.status().reason) == ("stopped", reason)


@pytest.mark.parametrize("soc", [0.5, 0.85, 0.99])
def test_a_supply_that_comes_up_to_a_waiting_string_is_not_taken_for_a_weld(soc):
    world, pack = four(soc, ah=0.3, charge={})
    pack.charge(keep_running=True)
    world.circuit.load = Supply(pack.status().supply_v, 0.1)
    pack.wait(5)
    assert world.circuit.current_a < 0 and pack.history() == []


def test_a_source_that_goes_as_the_output_closes_ends_the_charge_at_once():
    world, pack = begin_charge("managed", ConstantCurrent(0.0))
    world.circuit.load = Supply(50.0, 1.0)
    while not world.circuit.switch.armed:
        world.step()
    world.circuit.load = Resistor(100.0)
    run(world, 10)
    assert world.circuit.powered_s == pytest.approx(1) and pack.status().reason == "no_source"


@pytest.mark.parametrize("kind", ["bank", "managed"])
def test_a_count_that_has_fallen_does_not_rise_above_a_source_that_has_weakened(kind):
    world, pack = begin_charge(kind, Supply(50.0, 0.5))
    pack.exclude([1])
    pack.wait(2)
    world.terminals.load = weak = Supply(world.terminals.terminal_v + 1, 0.5)
    pack.wait(2)
    pack.exclude([])
    assert run(world, 10, lambda: world.terminals.terminal_v) <= weak.open_v
    assert world.terminals.current_a == pytest.approx(-0.5)


def test_a_cell_that_returns_does_not_lift_a_charge_above_its_source():
    world, pack = four(cells=8, output=WINDOW | {"limit_v": 13.5})
    world.circuit.load = Supply(28.5, 1.0)
    pack.exclude([1])
    pack.charge(keep_running=True)
    pack.exclude([])
    assert run(world, 20, lambda: world.circuit.terminal_v) <= 28.5
    assert world.circuit.current_a == -1.0 and world.stages[0].duty > 0


@pytest.mark.parametrize(("limit", "count"), [({}, 3), ({"limit_v": 11.0}, 2)])
def test_the_nearest_voltage_is_never_above_a_stated_limit(limit, count):
    world, _ = started(output={"min_v": 10.0, "max_v": 11.0, "unreachable": "nearest"} | limit)
    assert sum(stage.duty for stage in world.stages) == pytest.approx(count)


@pytest.mark.parametrize("control_hz", [1, 10])
@pytest.mark.parametrize("output", [WINDOW, {"target_v": 9.0}])
def test_no_cell_takes_over_from_a_hung_module_while_that_still_plays(output, control_hz):
    world, pack = started(cells=5, output=output, control_hz=control_hz, mock={"step_s": 0.05})
    run(world, 3)
    before_v = world.circuit.terminal_v
    pack.inject("hung", 2)
    assert run(world, 8, lambda: world.circuit.terminal_v) < before_v + 0.2
    assert world.circuit.terminal_v > before_v - 1 and world.stages[1].windows is None


def test_a_supply_is_set_for_every_count_that_a_charge_may_return_to():
    world, pack = four([0.99, 0.99, 0.96, 0.99], ah=0.3, charge={})
    world.circuit.load = supply = Supply(0.0, 0.0)
    sample, counts = pack.charge(keep_running=True), []
    while sample.state == "running":
        supply.open_v, supply.limit_a = sample.supply_v, sample.supply_a
        sample = pack.status()
        counts.append(sample.count)
        assert sample.count * 4.17 <= supply.open_v
    assert sample.reason in ("charged", "full")
    assert any(now > before for before, now in pairwise(counts))


def test_a_target_holds_when_a_much_lower_cell_leaves_the_schedule():
    tables = {"output": {"target_v": 14.0}, "mock": {"load_a": 0.0}}
    world, pack = four([0.0] + [0.9] * 5, cells=6, **tables)
    world.cells[0].soc = -0.01  # under empty, so it may only be charged
    volts = []
    world.after_step = lambda _: volts.append(world.circuit.terminal_v)
    pack.start(charge=True)
    pack.wait(5)
    assert world.stages[0].duty == 0 and 13.8 < max(volts) < 14.2


def test_a_fast_bank_does_not_overshoot_on_the_reading_from_before_it_closed():
    world, pack = four(cells=12, output=LIMITED, control_hz=16.3, **BANK)
    volts = []
    world.after_step = lambda _: volts.append(world.terminals.terminal_v)
    pack.start()
    pack.wait(2)
    assert 8.9 < max(volts) < 9.2


def test_a_conventional_string_above_the_limit_stays_out():
    strings = [{"cells": 4}, {"cells": 4, "switched": False}]
    world, pack = started(cells=8, output=LIMITED, bank={"drive_a": 2.0}, string=strings)
    assert run(world, 10, lambda: world.terminals.terminal_v) < 10
    assert [string.reason for string in pack.status().strings] == ["", "unreachable"]


# Escalation.


@pytest.mark.parametrize(("amps", "control_hz"), [(0.14, 0.5), (0.002, 0.1)])
def test_a_bypass_that_fails_opens_the_output_of_a_large_pack(amps, control_hz):
    output, mock = {"min_v": 250.0, "max_v": 270.0}, {"load_a": -amps}
    socs, ah = [0.995] + [0.3] * 79, max(3.5 * amps, 0.03)
    world, pack = started(
        socs, ah, 80, charge=True, control_hz=control_hz, output=output, mock=mock
    )
    pack.inject("low_fet_open", 1)
    while world.circuit.closed:
        assert run(world, 10, lambda: world.cells[0].emf_v) < 4.3
    assert names(pack)[-1] in (("switch_stuck", 1), ("string_voltage", None))


@pytest.mark.parametrize("switch_hz", [5, 1, 0.5, 0.2])
@pytest.mark.parametrize("hot", [4, 1])
def test_slow_switching_never_leaves_a_charger_shorted(switch_hz, hot):
    """With one cell in at a time, a single bypass is enough to short it."""
    output = WINDOW if hot == 4 else {"min_v": 2.5, "max_v": 5.0}
    mock = {"step_s": 0.05, "load_a": -1.0}
    world, _ = started(charge=True, control_hz=5, switch_hz=switch_hz, output=output, mock=mock)
    run(world, 3)
    buffer = world.sync.buffer
    while world.sync.buffer == buffer:  # the worst moment: a commit has just taken effect
        world.step()
    witness = Witness(world)
    for cell in world.cells[-hot:]:
        cell.temperature_c = cell.ambient_c = 47.0
    run(world, 12)
    assert not witness.broken and not any(stage.cell_a for stage in world.stages[-hot:])


@pytest.mark.parametrize("control_hz", [0.5, 0.1])
def test_one_cell_at_a_time_under_slow_switching_is_no_mismatch(control_hz):
    output, mock = {"min_v": 3.0, "max_v": 4.3}, {"load_a": 1.3}
    world, _ = started(cells=6, control_hz=control_hz, switch_hz=0.5, output=output, mock=mock)
    assert not run(world, 900, lambda: not world.circuit.closed)


@pytest.mark.parametrize("amps", [1.0, 0.025])
def test_when_the_output_cannot_open_the_modules_lead_a_charge_around_their_cells(amps):
    output = {"min_v": 9.0, "max_v": 14.5}
    world, pack = started(0.985, amps * 8, charge=True, output=output, mock={"load_a": -amps})
    pack.inject("output_welded")
    assert run(world, 1200, lambda: max(cell.emf_v for cell in world.cells)) < 4.3
    assert not any(stage.cell_a for stage in world.stages)
    assert all("forced_charge" in cell.faults for cell in pack.status().cells)


def test_a_cell_that_trips_in_a_bank_leaves_before_the_other_strings_can_charge_its_own():
    world, pack = started(cells=12, output=LIMITED, control_hz=0.2, mock={"step_s": 0.1}, **BANK)
    run(world, 20)
    pack.inject("hot_cell", 6)
    assert run(world, 20, lambda: max(abs(c.current_a) for c in world.circuits)) < 1
    assert [string.state for string in pack.status().strings] == ["running"] * 3


# Time.


@pytest.mark.parametrize(
    ("amps", "on_s", "most_s"), [(-5.0, 9.0, 16), (-1.6, 9.0, 17), (-5, 0.4, 40)]
)
def test_a_dip_does_not_reset_an_overload(amps, on_s, most_s):
    world, pack = started(0.2, charge=True, control_hz=5, mock={"step_s": 0.1, "load_a": -1.0})
    start_s = world.circuit.powered_s
    while world.circuit.closed:
        for load_a, seconds in ((amps, on_s), (-1.0, 0.3)):
            world.circuit.load = ConstantCurrent(load_a)
            run(world, seconds - 1e-6)
        assert world.circuit.powered_s - start_s < most_s
    assert pack.status().state == "fault"


def test_an_overload_between_the_controllers_looks_is_found_by_the_output():
    output = {"min_v": 2.5, "max_v": 5.0}
    world, pack = started(0.2, charge=True, output=output, mock={"step_s": 0.1, "load_a": -1.0})
    while world.circuit.closed:
        for load_a in [-4.0] * 7 + [-0.5] * 3:
            world.circuit.load = ConstantCurrent(load_a)
            assert not world.step() or load_a == -0.5 or not world.circuit.closed
        assert world.circuit.powered_s < 35
    assert (pack.status().state, pack.status().reason) == ("fault", "over_limit")


def test_an_overload_is_timed_by_the_clock_when_the_bus_makes_cycles_late():
    output, limits = {"min_v": 40.0, "max_v": 50.0}, {"max_discharge_a": 2.0}
    world, pack = started(0.8, cells=60, control_hz=20, output=output, limits=limits)
    first, start_s = pack.status(), world.circuit.powered_s
    world.circuit.load = ConstantCurrent(2.6)
    run(world, 16)
    last = pack.status()
    assert (last.uptime_s - first.uptime_s) / (last.number - first.number) > 0.09
    assert world.circuit.powered_s - start_s == pytest.approx(15, abs=0.5)
    assert last.reason == "over_limit"


# Memory.

LAYOUTS = {
    "modules": {},
    "groups": {"layout": {"kind": "groups", "groups": [2, 1]}},
    "single": {"layout": {"kind": "single"}},
    "leaderless": {"layout": {"kind": "leaderless"}},
}


def with_a_dead_cell(layout):
    output = {"min_v": 2.5, "max_v": 8.5}
    world, pack = started(cells=3, control_hz=5, output=output, mock={"step_s": 0.05}, **layout)
    pack.inject("dead_cell", 1)
    while "deep_discharge" not in pack.status().cells[0].faults:
        pass
    world.defects.mend()  # it rebounds at rest
    return world, pack


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("event", ["module_reset", "controller_reset", "blackout"])
def test_a_latch_made_in_mid_run_survives_any_reboot(layout, event):
    world, pack = with_a_dead_cell(LAYOUTS[layout])
    assert not run(world, 1, lambda: not world.circuit.closed)
    world.defects.happen(event, 1)
    run(world, 4)
    pack.stop()
    assert "deep_discharge" in pack.status().cells[0].faults
    pack.wait(1)
    pack.clear()
    pack.wait(2)
    world.defects.happen("blackout", 0)
    run(world, 4)
    assert pack.status().cells[0].faults == ()


def test_the_controller_hands_a_latch_back_to_a_module_that_had_no_time_to_save_it():
    world, pack = with_a_dead_cell({})
    assert "learned" not in world.modules[0].flash.files
    world.modules[0].boot()
    pack.wait(2)
    pack.stop()
    world.circuit.load = ConstantCurrent(-1.0)
    assert pack.start(charge=True).cells[0].faults == ("deep_discharge",)
    assert world.stages[0].duty == 0


def test_nobody_addresses_a_module_while_it_saves_a_latch():
    world, pack = started(control_hz=20)
    board, written_us, read_us = world.modules[0], [], []
    write, read = board.flash.write, board.read_into
    board.flash.write = lambda *data: (written_us.append(world.clock.now_us), write(*data))
    board.read_into = lambda *into: (read_us.append(world.clock.now_us), read(*into))
    pack.inject("dead_cell", 1)
    assert not run(world, 4, lambda: not world.circuit.closed)
    (at_us,) = written_us
    assert min(us for us in read_us if us >= at_us) - at_us >= 400_000


def test_the_outputs_latch_survives_a_blackout():
    world, pack = running()
    pack.inject("short_circuit")
    pack.wait(2)
    pack.mend()
    world.defects.happen("blackout", 0)
    pack.wait(2)
    assert "overcurrent" in pack.status().output.faults


def test_a_latch_that_is_cleared_just_before_a_start_does_not_come_back():
    world, pack = running(control_hz=5)
    pack.inject("short_circuit")
    pack.wait(2)
    pack.mend()
    requests_of(pack).ask("clear")
    pack.start(keep_running=True)
    world.defects.happen("blackout", 0)
    pack.wait(2)
    assert pack.start().state == "running"


GOOD = {"name": "hot", "cell": 1, "readings": {}, "time_s": None, "boot": 1, "uptime_s": 5}


@pytest.mark.parametrize(
    ("record", "kept"),
    [
        ({"history": [7, GOOD]}, 1),
        ({"history": [GOOD | {"uptime_s": "x"}, GOOD | {"readings": {"voltage_mv": []}}]}, 0),
        ({"history": [GOOD | {"time_s": 10**30}, {"name": "hot"}]}, 0),
        ({"history": 7}, 0),
        ({"cell": [1]}, 0),
        ({"reason": [1]}, 0),
    ],
)
def test_a_fault_record_of_the_wrong_shape_does_not_stop_the_controller(record, kept):
    world, _ = four()
    text = json.dumps({"format": 1, "reason": 0, "cell": 0, "history": []} | record).encode()
    world.controller.flash.files["faults"] = text + b"\n%08x" % crc32(text)
    world.controller.boot()
    pack = Pack(MockLine(world))
    assert len(pack.history()) == kept
    assert pack.start().state == "running"


# Limits.


@pytest.mark.parametrize(
    "tables",
    [{"profile": "lfp", "ah": 60, "parallel": 20}, {"hardware": {"shunt_ohm": 0.1}}],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_a_load_at_the_advertised_limit_does_not_trip(tables, sign):
    world, pack = started(0.6, cells=6, **tables)
    for _ in range(30):
        sample = pack.status()
        limit_a = sample.discharge_limit_a if sign > 0 else sample.charge_limit_a
        world.circuit.load = ConstantCurrent(sign * limit_a)
    assert world.circuit.closed and abs(world.circuit.current_a) > 1 and pack.history() == []


def test_the_limit_falls_to_what_the_diode_of_a_lost_module_bears():
    world, pack = started(cells=6)
    pack.inject("power_lost", 1)
    pack.wait(2)
    sample = pack.status()
    assert 1.0 < sample.discharge_limit_a < 1.5 and sample.charge_limit_a == 0
    assert world.circuit.closed


def test_a_banks_limit_goes_past_sixteen_bits():
    bank = {"bank": {"drive_a": 100.0}, "string": [{"cells": 4}] * 4}
    big = {"profile": "lfp", "parallel": 20, "hardware": {"bridge_ohm": 0.002}}
    _, pack = started(0.6, 60, 16, output={"target_v": 9.0}, **bank, **big)
    pack.wait(3)
    sample = pack.status()
    assert 100 < sample.discharge_limit_a < 4 * 30.4 and sample.charge_limit_a > 66


# Independence.


@pytest.mark.parametrize("control_hz", [1, 4, 5, 10])
@pytest.mark.parametrize("how", ["spent", "fault"])
def test_a_string_that_leaves_and_saves_does_not_drop_the_others(control_hz, how):
    mock = {"step_s": 0.05}
    world, pack = started(cells=12, output=LIMITED, control_hz=control_hz, mock=mock, **BANK)
    run(world, 2)
    pack.exclude([5, 6, 7]) if how == "spent" else pack.inject("high_fet_open", 6)
    assert not run(world, 6, lambda: not (world.circuits[0].closed and world.circuits[2].closed))
    assert not world.circuits[1].closed and "learned" in world.modules[4].flash.files
