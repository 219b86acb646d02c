"""A control cycle: what the modules are told, and how it plans around those that drop out."""

import pytest

from packfw.control.current import BOTH, CHARGE, DISCHARGE
from packfw.control.goal import Emf, Voltage, Window
from packfw.control.waveform.goals import Waveforms
from packfw.wire import frames, telemetry
from packfw.wire.frames import AT_ONCE, BUFFER, CHARGING, UNCOUNTED
from stub_pack import StubPack
from stub_parts import WAVE

SLOW = "switch_hz = 0.4\n"
FILTERED = "output = { target_v = 6.0 }\n"
FIFTEEN_MINUTES_MS = 900_000


def flags(stub):
    return stub.boards[1].heard[-1][1] & ~BUFFER


@pytest.mark.parametrize(
    ("direction", "ma", "flag"), [(DISCHARGE, 1000, 0), (CHARGE, -1000, CHARGING)]
)
def test_modules_are_told_the_direction_and_whether_it_is_being_counted(direction, ma, flag):
    stub = StubPack().starting(direction).cycle()
    assert flags(stub) == flag | AT_ONCE
    stub.string.load_ma = ma
    assert flags(stub.until("running")) == flag
    stub.string.load_ma = 0
    assert flags(stub.cycle()) == flag | UNCOUNTED
    stub.string.load_ma = -ma
    assert flags(stub.cycle(2)) == flag ^ CHARGING


def test_each_plan_is_staged_in_the_buffer_that_sync_then_selects():
    stub = StubPack().running(1000)
    pairs = {(stub.cycle().boards[1].heard[-1][1] & BUFFER, stub.string.selected) for _ in range(2)}
    assert pairs == {(0, 0), (1, 1)}


def test_cells_work_in_proportion_to_their_charge_to_the_last_mah():
    stub = StubPack()
    for module, mah in zip(stub.string.modules, (1, 2, 3, 4)):
        module.charge_mah = mah
    assert stub.running(1000).string.duties == [200, 400, 600, 800]


def test_a_probe_claims_no_direction():
    stub = StubPack(SLOW).cycle()
    stub.pack.probe([1], 0)
    assert [flags(stub.cycle()) for _ in range(2)] == [AT_ONCE | UNCOUNTED] * 2


@pytest.mark.parametrize(("open_cycles", "direction"), [(0, DISCHARGE), (20, CHARGE)])
def test_the_sensor_s_offset_is_learned_while_the_output_is_open(open_cycles, direction):
    stub = StubPack()
    stub.output.offset_ma = 8
    stub.cycle(open_cycles)
    if not open_cycles:
        stub.output.offset_ma = 0
    stub.running().output.offset_ma = 0
    assert stub.cycle(3, ms=100_000).sample.direction == direction


def test_the_first_reading_after_opening_and_those_in_doubt_are_not_taken_for_the_offset():
    stub = StubPack().running()
    stub.pack.stop("requested")
    stub.output.offset_ma = 10
    stub.cycle().output.usable = 0
    stub.cycle(5).output.usable = BOTH
    stub.output.offset_ma = 0
    assert stub.pack.stages.readings.flow.doubt_ma == pytest.approx(1 + 3 / 2**0.5)


def test_a_small_current_is_not_zeroed_away_while_the_output_is_closed():
    stub = StubPack().cycle(20).running(-8)
    assert stub.cycle(20, ms=10_000).sample.direction == CHARGE


def test_a_cell_that_may_not_work_is_scheduled_out_in_the_same_cycle_and_returns():
    stub = StubPack().running(1000)
    stub.boards[2].usable = CHARGE
    assert stub.cycle().string.duties == [667, 0, 666, 667]
    stub.boards[2].usable = BOTH
    assert stub.cycle().string.duties == [500] * 4


@pytest.mark.parametrize(("ma", "mv", "reason"), [(1000, 2800, "empty"), (-1000, 4200, "full")])
def test_a_string_stops_when_too_many_cells_are_spent(ma, mv, reason):
    stub = StubPack().running(ma, direction=DISCHARGE if ma > 0 else CHARGE)
    for module in stub.string.modules[1:]:
        module.mv = mv
    assert (stub.cycle().why, stub.string.duties) == (("stopped", reason, 0), [0] * 4)
    assert not stub.string.closed


def test_a_cell_that_may_work_only_one_way_sits_out_at_no_current_unless_it_is_needed():
    stub = StubPack().running().cycle()
    stub.boards[1].usable = DISCHARGE
    assert stub.cycle().string.duties[0] == 0
    stub.boards[2].usable = stub.boards[3].usable = 0
    assert (stub.cycle().state, stub.string.duties) == ("running", [1000, 0, 0, 1000])


def test_a_module_that_drops_off_the_bus_is_planned_around_before_any_commit():
    stub = StubPack().running(1000)
    stub.boards[4].plans_left, commits = 0, stub.string.commits
    assert (stub.cycle().state, stub.string.duties[:3]) == ("running", [667, 666, 667])
    assert stub.string.commits == commits + 1
    assert stub.sample[14:16] == (1350, 0)  # its diode now carries the current


def test_the_window_of_a_module_that_has_hung_is_not_taken_over_until_its_lease_has_ended():
    stub = StubPack().running(1000)
    stub.boards[4].ignores = (frames.PLAN, frames.RESET)
    assert [stub.cycle().string.duties[:3] for _ in range(3)] == [[500] * 3] * 3
    assert (stub.cycle().state, stub.string.duties[:3]) == ("running", [667, 666, 667])


def test_a_hung_module_that_had_no_window_holds_nothing_up():
    stub = StubPack()
    stub.boards[4].usable = 0
    stub.running(1000).boards[4].ignores = (frames.PLAN, frames.RESET)
    stub.boards[3].usable = 0
    assert stub.cycle().string.duties == [1000, 1000, 0, 0]


def test_a_module_that_does_not_acknowledge_in_charge_stops_the_string_in_that_cycle():
    stub = StubPack().running(-1000, direction=CHARGE)
    stub.boards[4].ignores = (frames.PLAN,)
    assert stub.cycle().why == ("fault", "missing", 4)


def test_the_output_does_not_close_in_a_cycle_that_loses_a_module():
    stub = StubPack().starting().cycle()
    stub.boards[4].ignores = (frames.PLAN,)
    assert (stub.cycle().state, stub.string.closed) == ("starting", False)


@pytest.mark.parametrize(("lost", "why"), [(2, ("running", "", 0)), (3, ("fault", "missing", 4))])
def test_three_modules_lost_one_after_another_in_a_cycle_stop_the_string(lost, why):
    stub = StubPack(FILTERED + f"cell = [{'{ capacity_ah = 3.0 }, ' * 6}]").running(1000)
    for plans, module in enumerate(stub.string.modules[3 : 3 + lost]):
        module.plans_left = plans
    assert (stub.cycle().why, stub.string.closed) == (why, why[0] == "running")


def test_a_start_needs_a_fresh_look_at_the_string_in_the_cycle_that_closes():
    stub = StubPack()
    stub.pack.assign_switches(0)
    stub.starting().cycle(3).pack.assign_switches(frames.TOP)
    stub.boards[2].trip("hot", frames.BYPASSED)
    assert not stub.cycle().string.closed
    assert stub.cycle().string.closed


def test_a_string_is_not_judged_while_a_scheduled_cell_has_bypassed_itself():
    stub = StubPack(SLOW).running(1000).cycle(6).cycle(ms=2600)
    stub.boards[2].trip("hot", frames.BYPASSED)
    stub.output.error_mv = -3700
    stub.cycle(2).output.error_mv = 0
    assert stub.cycle(6).why == ("running", "", 0)


def test_a_string_is_not_judged_by_a_new_count_until_a_slow_period_has_begun_on_that():
    stub = StubPack(SLOW).running(1000)
    stub.pack.set_goal(Window(10_000, 13_000))
    assert stub.cycle(ms=2600).string.duties == [750] * 4
    stub.output.error_mv = -3700  # the old count is still playing
    assert stub.cycle(6, ms=400).why == ("running", "", 0)


def test_a_slow_period_s_plan_is_repeated_with_the_direction_until_it_has_begun():
    stub = StubPack(SLOW).starting().cycle()
    commits, stub.string.load_ma = stub.string.commits, -1000
    plans = stub.boards[1].kinds().count(frames.PLAN)
    stub.cycle(12)
    assert (plans, stub.string.commits - commits) == (1, 4)
    assert (flags(stub.cycle()), stub.boards[1].kinds()) == (CHARGING, [frames.PLAN] * 13)


def test_at_a_slow_period_the_output_opens_before_cells_that_bypass_can_leave_a_gap():
    stub = StubPack(SLOW).running(-1000, direction=CHARGE)
    stub.boards[1].usable = 0
    assert stub.cycle(ms=10).state == "running"
    stub.boards[2].usable = 0
    assert stub.cycle(ms=10).why == ("stopped", "too_few_cells", 0)


def test_such_a_gap_behind_the_open_output_harms_nothing():
    stub = StubPack(SLOW).starting().cycle()
    stub.boards[1].usable = stub.boards[2].usable = 0
    assert stub.until("running").string.duties == [0, 0, 1000, 1000]


def test_a_regulated_output_is_corrected_by_what_the_output_board_measures():
    stub = StubPack(FILTERED).running(1000)
    stub.output.error_mv = -200
    assert stub.cycle(8).string.mv - 200 == pytest.approx(6000, abs=10)
    stub.pack.set_goal(Voltage(7000))
    assert stub.cycle().string.mv - 200 == pytest.approx(7000, abs=10)
    stub.pack.stop("requested")
    assert stub.starting().cycle().string.mv == pytest.approx(6000 + 1000, abs=10)


def test_a_regulated_output_allows_for_unlike_cells():
    stub = StubPack(FILTERED)
    stub.boards[1].mv, stub.boards[1].charge_mah = 4100, 3000
    assert stub.running().cycle(2).string.mv == pytest.approx(6000, abs=10)


def test_a_regulated_output_allows_for_a_blocked_cell_s_diode():
    stub = StubPack(FILTERED).running(1000)
    stub.boards[4].present = False
    stub.cycle().boards[4].state = frames.OFF
    assert stub.string.mv - 750 == pytest.approx(6000, abs=10)


def test_a_plan_that_calls_up_a_spared_cell_allows_for_its_voltage_and_for_any_diode():
    stub = StubPack("output = { target_v = 7.0 }")
    stub.boards[1].usable, stub.boards[1].mv = DISCHARGE, 3100
    stub.running().cycle(2).boards[4].present = False
    stub.cycle().boards[4].state = frames.OFF
    assert stub.string.duties[0] > 0
    assert stub.string.mv - 750 == pytest.approx(7000, abs=10)


def test_the_plan_in_force_does_not_stand_for_a_cell_that_is_called_up():
    stub = StubPack("output = { target_v = 7.0 }")
    stub.boards[1].usable, stub.boards[1].mv = DISCHARGE, 3100
    stub.running().cycle(2).pack.set_goal(Voltage(12_000))
    assert stub.cycle().string.mv == pytest.approx(12_000, abs=200)


@pytest.mark.parametrize("spared", [0, 3])
def test_a_waveform_starts_high_for_a_load_that_is_yet_to_be_measured_and_then_settles(spared):
    stub = StubPack(WAVE)
    stub.pack.set_goal(Waveforms(stub.settings).choose(telemetry.AC, 6000, 0))
    stub.starting().cycle()
    first_mv = stub.string.mv
    stub.until("running").cycle()
    for module in stub.string.modules[:spared]:
        module.usable = DISCHARGE
    assert stub.cycle().string.mv == pytest.approx(first_mv / 1.015, rel=0.005)


def test_the_first_plan_allows_for_no_diode_though_every_cell_is_still_blocked():
    assert StubPack(FILTERED).starting().cycle().string.mv == pytest.approx(6000, abs=5)


def test_a_bank_s_goal_replaces_the_user_s_until_the_string_stops():
    stub, goal = StubPack(FILTERED).running(), Emf()
    goal.mv, goal.floor_ma, stub.boards[2].discharge_ma = 9000, 2000, 1999
    stub.pack.steer(goal)
    assert stub.cycle(2).string.mv == pytest.approx(9000, abs=5)
    assert (stub.string.duties[1], flags(stub)) == (0, frames.SHARED | UNCOUNTED)
    stub.pack.stop("requested")
    assert stub.running().string.mv == pytest.approx(6000, abs=5)


def due_for_a_rest(stub):
    stub.boards[2].learned = 0
    return stub.cycle(ms=FIFTEEN_MINUTES_MS).cycle(2)


def test_a_cell_is_rested_but_only_while_the_output_can_spare_it():
    stub = due_for_a_rest(StubPack().running(1000))
    assert stub.string.duties[1] == 0
    stub.pack.set_goal(Window(14_000, 16_000))
    assert (stub.cycle().state, stub.string.duties) == ("running", [1000] * 4)


def test_no_cell_is_rested_under_a_bank_or_before_the_string_runs():
    stub, goal = StubPack(FILTERED).running(1000), Emf()
    goal.mv = 6000
    stub.pack.steer(goal)
    assert all(due_for_a_rest(stub).string.duties)
    assert all(due_for_a_rest(StubPack()).running(1000).cycle(5).string.duties)


def test_a_cell_that_leads_on_a_flat_curve_works_harder_than_its_charge_alone_would_ask():
    stub = StubPack('profile = "lfp"\nimbalance.equalise_above_soc = 0.03')
    for module in stub.string.modules:
        module.mv, module.learned = 3300, frames.RESTED
    stub.boards[2].charge_mah = 1650
    duties = stub.running(1000).string.duties
    assert duties[1] > 1.5 * duties[0]


def test_a_flat_curve_s_doubtful_estimates_are_not_acted_on_even_with_no_knees():
    stub = StubPack('profile = "lfp"\nimbalance.signal = "off"')
    for module in stub.string.modules:
        module.mv, module.sigma = 3300, 50
    stub.boards[2].charge_mah = 1800
    assert stub.running(1000).string.duties == [500] * 4


class Search:
    """A strategy's thinking, which takes 10 ms a step and never ends."""

    def __init__(self, stub):
        self.clock, self.steps = stub.clock, 0
        stub.pack.stages.strategy.think = self

    def __call__(self):
        self.clock.sleep_ms(10)
        self.steps += 1
        return True


@pytest.mark.parametrize(("spare_ms", "steps"), [(20, 2), (21, 3)])
def test_a_search_takes_no_more_time_than_is_spare(spare_ms, steps):
    stub = StubPack()
    search = Search(stub)
    stub.pack.think(spare_ms)
    assert search.steps == steps


def test_and_a_sixteenth_of_a_cycle_before_each_commit():
    stub = StubPack("control_hz = 0.31").running()
    search = Search(stub)
    stub.pack.read()
    stub.pack.cycle()
    assert search.steps == 21  # 3226 ms / 16


def test_nothing_is_played_or_advertised_until_a_waveform_s_search_has_ended():
    stub = StubPack(WAVE)
    stub.pack.set_goal(Waveforms(stub.settings).choose(telemetry.AC, 6000, 0))
    Search(stub)
    assert frames.PLAN not in stub.starting().cycle(2).boards[1].kinds()
    assert stub.sample.discharge_ma == 0


def unequal_work():
    """Two cells do most of the work, and are 90 mV above the others."""
    stub = StubPack("output = { target_v = 6.0 }")
    for module in stub.string.modules:
        module.mv, module.charge_mah = 3690, 2000
    stub.boards[3].mv, stub.boards[3].charge_mah = 3600, 20
    stub.boards[4].mv, stub.boards[4].charge_mah = 3600, 20
    return stub


def test_a_target_allows_for_which_cells_do_the_work():
    assert unequal_work().running(1000).cycle(3).string.mv == pytest.approx(6000, abs=8)


def test_a_target_does_not_go_by_the_last_plan_once_spared_cells_are_called_up():
    stub = unequal_work()
    stub.boards[3].usable = stub.boards[4].usable = DISCHARGE
    stub.running().cycle(2).pack.set_goal(Voltage(14_400))
    assert stub.cycle().string.mv == pytest.approx(14_400, abs=20)
