"""A pack with no controller: who leads, and what a successor may do."""

import pytest

from packs import connect
from switchpack import PackError
from tools.campaigns import succession


def led(restart=True, load_a=1.0, start=True, **how):
    layout = {"kind": "leaderless", "restart": restart}
    mock = {"load_a": load_a, "step_s": 0.05}
    world, pack = connect((2.0,) * 5, soc=0.6, layout=layout, control_hz=5, mock=mock)
    if start:
        pack.start(**{"keep_running": True} | how)
    return world, pack


def leaders(world):
    return [world.modules.index(board) + 1 for board in world.controller.leaders()]


def kill(world, defect="controller_dead", seconds=4):
    world.defects.plant(defect)
    world.run(seconds)


@pytest.mark.parametrize("seed", range(6))
def test_one_successor_leads_in_time_and_no_rule_breaks(seed):
    assert not succession.run(seed).broken


def test_the_campaign_notices_a_generator_that_does_not_listen(monkeypatch):
    monkeypatch.setattr("switchpack.mock.shared_sync.Driver.fall_silent", lambda *_: None)
    world, _ = led(start=False)
    world.after_step = watch = succession.Watch(world)
    world.run(1)
    assert "two " in watch.broken


def test_the_pack_runs_on_through_the_dead_leader_s_diode_if_it_may_restart():
    world, pack = led()
    pack.exclude([5])
    pack.set_output(9.0, 13.0)
    pack.wait(0.2)
    kill(world)
    sample = pack.status()
    assert leaders(world) == [2] and sample.state == "running" and world.circuit.closed
    assert world.stages[0].windows is None and sample.cells[0].contact == "missing"
    assert pack.excluded() == [5] and (sample.min_v, sample.max_v) == (9.0, 13.0)
    assert ("leader_lost", 1) in [(fault.name, fault.cell) for fault in pack.history()]


def test_it_stops_again_if_that_is_too_much_for_the_diode():
    world, pack = led(load_a=2.5)
    kill(world)
    assert pack.status().state == "fault" and not world.circuit.closed


@pytest.mark.parametrize(
    "how", [{"restart": False}, {"keep_running": False}, {"charge": True, "load_a": -1.0}]
)
def test_it_stays_stopped_unless_allowed_unheld_and_discharging(how):
    world, pack = led(**how)
    kill(world)
    sample = pack.status()
    assert (sample.state, sample.reason, sample.reason_cell) == ("stopped", "leader_lost", 1)
    assert not world.circuit.closed


def test_a_stop_that_the_note_missed_is_not_undone():
    world, pack = led()
    world.modules[0].candidate.leader.controller.pack.stop("requested")
    kill(world)
    assert leaders(world) == [2] and pack.status().state == "stopped"


def test_a_fault_outlasts_its_leader_and_a_power_cut_and_clearing_it_does_too():
    world, pack = led()
    pack.inject("sync_wire", 0)
    pack.wait(3)
    pack.mend()
    world.defects.plant("power_lost", 1)
    for board in world.modules[1:]:
        board.boot()
    world.run(3)
    with pytest.raises(PackError, match="in a fault"):
        pack.start()
    pack.clear()
    pack.mend()  # the first leader returns, with the fault still in its flash
    pack.wait(1.5)
    kill(world)
    assert leaders(world) == [1] and pack.status().state == "stopped"


def test_a_leader_that_stalls_in_mid_cycle_does_nothing_more_when_it_wakes(monkeypatch):
    world, pack = led()
    old = world.modules[0]
    string = old.candidate.leader.controller.pack
    cycle = string.cycle

    def stalled():
        old.running = False
        world.run(4)
        old.running = True
        cycle()

    monkeypatch.setattr(string, "cycle", stalled)
    world.run(6)
    assert leaders(world) == [2] and not world.sync.clashes and "faults" not in old.flash.files
    assert pack.status().state == "running" and world.stages[0].windows is not None


def test_a_candidate_that_cannot_hear_sync_does_not_take_over_even_while_boards_save():
    world, pack = led(start=False)
    pack.inject("sync_wire", 2)
    pack.clear()
    pack.wait(5)
    assert leaders(world) == [1] and not world.sync.clashes


@pytest.mark.parametrize("defect", ["bus_cable", "sync_wire"])
def test_a_leader_that_is_cut_off_gives_way(defect):
    world, _ = led()
    world.defects.plant(defect, 1)
    world.run(7)
    assert leaders(world) == [2] and not world.sync.clashes


def test_a_leader_keeps_its_place_when_it_stops_sync_to_open_the_output():
    world, pack = led()
    boot = pack.status().boot
    pack.inject("bus_stuck")
    pack.wait(5)
    sample = pack.status()
    assert (sample.boot, sample.state) == (boot, "fault") and not world.circuit.closed
