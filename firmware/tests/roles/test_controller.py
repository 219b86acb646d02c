"""The three roles together, judged on the mock's true values."""

import pytest

from packfw.ticks import MASK
from packs import connect, duties, make_pack, running
from switchpack import Gap, PackError
from switchpack.config import board_settings
from switchpack.mock.loads import ConstantCurrent


def test_nothing_switches_until_the_pack_is_started():
    world, pack = connect()
    pack.wait(10)
    assert not world.circuit.closed
    assert all(stage.windows is None for stage in world.circuit.stages)


def test_the_output_closes_only_on_a_string_that_is_already_in_its_window():
    world, pack = connect()
    history = []
    world.after_step = lambda _: history.append((world.circuit.closed, world.circuit.string_v))
    pack.start()
    first_closed = [closed for closed, _ in history].index(True)
    assert 10 < history[first_closed - 1][1] < 14.5


def test_the_output_stays_open_until_every_module_answers():
    world, pack = connect()
    world.modules[3].connected = False
    with pytest.raises(PackError, match=r"Module 4 \(0x14\) did not answer"):
        pack.start()
    assert world.circuit.powered_s == 0
    world.modules[3].connected = True
    assert pack.start().state == "running"


def test_the_output_stays_open_if_the_string_measures_wrong():
    world, pack = connect()
    world.chips[-2].bus_gain = 0.8
    with pytest.raises(PackError, match="does not measure"):
        pack.start()
    assert world.circuit.powered_s == 0


def test_a_stop_opens_the_output_before_any_module_blocks():
    world, pack = running()
    closed_at_block = []
    for stage in world.circuit.stages:
        block = stage.gates.block
        stage.gates.block = lambda block=block: (
            closed_at_block.append(world.circuit.switch.armed),
            block(),
        )
    sample = pack.stop()
    assert (sample.state, sample.reason) == ("stopped", "requested")
    assert len(closed_at_block) >= 6 and not any(closed_at_block)


def test_discharge_duty_follows_charge_and_charge_duty_follows_room():
    world, pack = running([3.0] * 5, [0.9, 0.9, 0.6, 0.6, 0.6])
    assert duties(world)[0] / duties(world)[2] == pytest.approx(0.9 / 0.6, rel=0.08)
    world.circuit.load = ConstantCurrent(-1.0)
    pack.wait(3)
    assert duties(world)[0] / duties(world)[2] == pytest.approx(0.1 / 0.4, abs=0.06)


def test_voltage_duty_ignores_capacity():
    world, _ = running(soc=[0.9, 0.9, 0.9, 0.9, 0.9, 0.3], schedule={"duty": "voltage"})
    assert duties(world)[0] == pytest.approx(duties(world)[4], rel=0.05)
    assert duties(world)[5] < 0.7 * duties(world)[0]


def test_a_warm_cell_leaves_before_it_trips_and_returns_when_cool():
    world, pack = running()
    cell = world.cells[5]
    cell.temperature_c = cell.ambient_c = 58.5
    pack.wait(3)
    assert duties(world)[5] == 0 and sum(duties(world)) == pytest.approx(3)
    assert pack.status().cells[5].faults == ()
    cell.temperature_c = cell.ambient_c = 30
    pack.wait(3)
    assert duties(world)[5] > 0.5


def test_a_module_bypasses_itself_whatever_the_controller_sends():
    world, pack = running()
    # The controller goes on scheduling every cell.
    world.controller.role.pack.stages._survey = lambda *_: None
    world.cells[1].temperature_c = world.cells[1].ambient_c = 70
    pack.wait(4)
    sample = pack.status()
    assert sample.cells[1].duty > 0 and "hot" in sample.cells[1].faults
    assert world.circuit.stages[1].windows == ()


def test_a_cold_cell_discharges_but_does_not_charge():
    world, pack = running()
    world.cells[0].temperature_c = world.cells[0].ambient_c = -5
    pack.wait(3)
    assert duties(world)[0] > 0
    world.circuit.load = ConstantCurrent(-1.0)
    pack.wait(3)
    assert duties(world)[0] == 0 and world.circuit.closed


def test_a_regulated_output_holds_through_a_load_step():
    world, pack = running(output={"target_v": 12.0})
    for amps in (0.2, 3.0):
        world.circuit.load = ConstantCurrent(amps)
        pack.wait(8)
        assert world.circuit.string_v == pytest.approx(12.0, rel=0.005)
    assert pack.status().count % 1


def test_out_of_reach_is_off_or_nearest():
    with pytest.raises(PackError, match="No count of cells"):
        running(output={"min_v": 13.0, "max_v": 13.5})
    world, _ = running(output={"min_v": 13.0, "max_v": 13.5, "unreachable": "nearest"})
    assert sum(duties(world)) == pytest.approx(3)
    world, _ = running(output={"target_v": 40.0, "unreachable": "nearest"})
    assert duties(world) == [1] * 6


def test_even_shifts_are_used_unless_they_would_leave_the_string_empty():
    _, pack = running([3.0] * 5, schedule={"shift": "even"})
    assert [cell.shift for cell in pack.status().cells] == [0, 0.2, 0.4, 0.6, 0.8]
    world, _ = running(schedule={"shift": "even"}, output={"min_v": 3.0, "max_v": 4.5})
    assert world.circuit.extremes_v()[0] > 3


@pytest.mark.parametrize(("cells", "low_v", "high_v"), [(1, 3.0, 4.3), (100, 260.0, 280.0)])
def test_one_cell_and_a_hundred(cells, low_v, high_v):
    world, pack = running([2.5] * cells, output={"min_v": low_v, "max_v": high_v})
    pack.wait(20)
    lowest_v, highest_v = world.circuit.extremes_v()
    assert world.circuit.closed and low_v < lowest_v <= highest_v < high_v


@pytest.mark.parametrize("switch_hz", [0.1, 1, 37, 10_000])
def test_charge_is_counted_at_any_switching_frequency(switch_hz):
    mock = {"load_a": 2.0, "step_s": 0.25}
    world, pack = running(switch_hz=switch_hz, mock=mock, learning={"capacity_doubt": 0})
    pack.wait(400)
    sample = pack.status()
    assert sample.state == "running"
    assert min(world.circuit.extremes_v()) > 10
    for board, told, true in zip(world.modules, sample.cells, world.cells):
        counted = board.role._learning.cell.travelled  # before any correction by the voltage
        assert counted == pytest.approx(0.8 - true.soc, abs=0.008 / true.capacity_ah)
        assert told.soc == pytest.approx(true.soc, abs=0.025)


def test_the_first_estimate_comes_from_the_rested_voltage():
    socs = [0.15, 0.3, 0.45, 0.6, 0.75, 0.9]
    _, pack = connect(soc=socs)
    assert [cell.soc for cell in pack.status().cells] == pytest.approx(socs, abs=0.04)


def test_a_host_that_stops_reading_never_delays_a_cycle():
    world, pack = running()
    number = pack.status().number
    world.run(600)
    assert world.circuit.closed and world.controller.role.journal.sample_number == number + 600
    gaps = [record for record in pack.records(3) if isinstance(record, Gap)]
    assert len(gaps) == 1 and gaps[0].missed > 300


def test_the_pack_runs_through_the_wrap_of_both_clocks():
    world, pack = running(uptime_s=MASK / 1000 - 30)
    pack.wait(60)
    assert world.clock.ms() < 60_000
    assert world.circuit.powered_s > 59 and world.circuit.closed


def test_the_pack_refuses_to_start_on_two_modules_with_one_address():
    world, pack = connect()
    twin = world.modules[5]
    twin.flash.files |= world.modules[1].flash.files
    twin.boot()
    world.bus.wires.attach(0x12, world.bus.wires.devices.pop(0x16))
    with pytest.raises(PackError, match=r"Module 2 .* two boards on one address"):
        pack.start()
    assert world.circuit.powered_s == 0


def test_the_pack_refuses_to_start_when_a_setting_reached_only_some_modules():
    world, pack = connect()
    world.modules[4].flash.files |= board_settings.module_files(make_pack(limits={"max_c": 50}), 5)
    world.modules[4].boot()
    with pytest.raises(PackError, match=r"Module 5 .* other firmware or settings"):
        pack.start()


def test_a_module_blinks_when_told_and_then_stops():
    world, pack = connect(control_hz=10)
    pack.status()
    seen = set()
    world.after_step = lambda _: seen.add(tuple(board.lit for board in world.modules))
    pack.blink(3)
    pack.wait(11)
    assert seen == {(False,) * 6, (False, False, True, False, False, False)}
    assert not world.modules[2].lit
