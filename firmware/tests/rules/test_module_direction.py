"""Limits that bar one direction: an empty cell can be charged, and a cold one discharged."""

import pytest

from packfw.control.current import BOTH, CHARGE, DISCHARGE
from packfw.wire import frames
from packfw.wire.frames import CHARGING, UNCOUNTED
from stub_boards import ModuleBoard

TEN_MINUTES_MS = 600_000

# `out` is the sign of a step further past the trip, and `away` the flags and current that relieve.
either_end = pytest.mark.parametrize(
    ("fault", "trip_mv", "out", "away", "relief"),
    [
        ("undervoltage", 2500, -1, (CHARGING, -1000), CHARGE),
        ("overvoltage", 4250, 1, (0, 1000), DISCHARGE),
    ],
    ids=["empty", "full"],
)
either_temperature = pytest.mark.parametrize(
    ("fault", "celsius"), [("too_hot_to_charge", 45.1), ("too_cold_to_charge", 9.9)]
)


def turn(board, flags, ma):
    """The first plan tells the module, whose next reading lets the second one in."""
    board.set(ma=ma).plan(0, 1000, flags=flags)
    board.run(100).plan(0, 1000, flags=flags)
    return board


def towards(away):
    return away[0] ^ CHARGING, -away[1]


def turned(flags, ma, **readings):
    return turn(ModuleBoard().greeted().set(**readings), flags, ma)


@either_end
@pytest.mark.parametrize("flags", [0, CHARGING, UNCOUNTED, CHARGING | UNCOUNTED])
def test_a_cell_that_crosses_a_voltage_trip_is_bypassed_whatever_the_current(
    fault, trip_mv, out, away, relief, flags
):
    board = turned(flags, 0).set(mv=trip_mv + out)
    assert board.run(100).status.usable == 0
    assert (board.run(3000).faults, board.bridge, board.status.usable) == ([fault], "bypassed", 0)


@either_end
def test_a_blocked_cell_past_a_voltage_trip_has_no_fault_and_may_go_the_other_way(
    fault, trip_mv, out, away, relief
):
    board = ModuleBoard(mv=trip_mv + 100 * out).greeted().run(3000)
    assert (board.faults, board.warnings, board.status.usable) == ([], [fault], relief)


@either_end
def test_a_stop_lets_a_tripped_cell_be_scheduled_the_other_way(fault, trip_mv, out, away, relief):
    board = turned(*towards(away), mv=trip_mv + out).run(2000)
    board.send(frames.STOP)
    assert (board.run(100).faults, board.status.usable) == ([fault], relief)


@either_end
@pytest.mark.parametrize(
    ("past_mv", "most_mv"), [(100, 120), (1, 21), (-19, 1), (-20, 0), (-30, 0)]
)
def test_turning_lets_a_tripped_cell_in_unless_it_goes_20_mv_further(
    fault, trip_mv, out, away, relief, past_mv, most_mv
):
    board = turned(*towards(away), mv=trip_mv + out).run(2500)
    assert board.faults == [fault]
    turn(board.set(mv=trip_mv + past_mv * out), *away)
    assert (board.set(mv=trip_mv + most_mv * out).run(2000).faults, board.bridge) == (
        [],
        "inserted",
    )
    assert board.status.usable == relief
    assert board.set(mv=trip_mv + (most_mv + 1) * out).run(2000).faults == [fault]


@either_end
def test_that_allowance_ends_when_the_current_turns_back(fault, trip_mv, out, away, relief):
    board = turned(*away, mv=trip_mv + out).run(2000)
    assert not board.faults
    assert turn(board, *towards(away)).run(2000).faults == [fault]


@either_end
def test_it_also_ends_if_the_module_counts_charge_against_the_controller_s_word(
    fault, trip_mv, out, away, relief
):
    assert turned(away[0], -away[1], mv=trip_mv + out).run(4000).faults == [fault]


@either_end
@pytest.mark.parametrize(("further_mv", "ends"), [(0, False), (1, True)])
def test_and_it_ends_once_the_cell_is_well_inside_its_trip(
    fault, trip_mv, out, away, relief, further_mv, ends
):
    inside_mv = trip_mv - out * ((100 if out < 0 else 40) + further_mv)
    board = turned(*away, mv=trip_mv + out).set(mv=inside_mv).run(200)
    assert board.set(mv=trip_mv + out).run(2000).faults == [fault] * ends


@pytest.mark.parametrize(
    ("flags", "mv", "ends"), [(CHARGING, 2601, True), (0, 2950, False), (0, 2951, True)]
)
def test_undervoltage_ends_with_its_warning_or_sooner_in_charge(flags, mv, ends):
    board = turned(flags, 0).set(mv=2499).run(2000)
    assert board.set(mv=mv).run(100).faults == ["undervoltage"] * (not ends)


@either_temperature
@pytest.mark.parametrize(("flags", "ma"), [(0, 1000), (UNCOUNTED, 0), (CHARGING | UNCOUNTED, 0)])
def test_a_cell_that_may_not_be_charged_stays_in_while_no_charge_is_counted(
    fault, celsius, flags, ma
):
    board = turned(flags, ma, celsius=celsius).run(3000)
    assert (board.faults, board.bridge, board.status.usable) == ([], "inserted", DISCHARGE)


@either_temperature
def test_the_controller_s_count_is_enough_and_its_next_word_ends_the_trip(fault, celsius):
    board = turned(CHARGING, 0, celsius=celsius).run(3000)
    assert (board.faults, board.bridge, board.status.usable) == ([fault], "bypassed", DISCHARGE)
    board.plan(0, 1000)
    assert (board.bridge, board.run(100).faults) == ("inserted", [])


@either_temperature
def test_a_charge_that_both_count_is_not_held_against_the_next_word(fault, celsius):
    board = turned(CHARGING, -1000, celsius=celsius).run(3000)
    assert not turn(board, CHARGING | UNCOUNTED, 0).faults


@either_temperature
def test_the_trip_outlasts_a_stop(fault, celsius):
    board = turned(CHARGING, 0, celsius=celsius).run(3000)
    board.send(frames.STOP)
    assert board.run(300).faults == [fault]


@either_temperature
def test_the_module_s_own_count_is_enough_and_is_remembered_for_ten_minutes(fault, celsius):
    board = turned(0, -1000, celsius=celsius)
    assert board.ms_until(fault, 5000)
    assert board.run(TEN_MINUTES_MS - 3000, step_ms=3000).run(2900).status.usable == 0
    assert board.run(100).faults == [fault]
    assert board.status.usable == DISCHARGE
    assert not board.run(100).faults


@either_temperature
def test_a_turn_of_the_controller_s_ends_that_sooner(fault, celsius):
    board = turned(0, -1000, celsius=celsius).run(5000)
    assert not turn(board, CHARGING | UNCOUNTED, 0).faults


@pytest.mark.parametrize(("at", "past"), [(45.0, 45.1), (10.0, 9.9)])
def test_a_charge_that_it_counted_short_of_the_trip_is_not_held_against_the_cell(at, past):
    board = turned(0, -1000, celsius=at).run(3000).set(ma=0).run(200)
    assert not board.set(celsius=past).run(3000).faults


def test_charge_through_the_diode_of_a_blocked_cell_is_not_this_trip():
    assert not ModuleBoard().greeted().set(celsius=9, leak_ma=-1000).run(4000).faults


@pytest.mark.parametrize(("ma", "ms"), [(-7, None), (-8, 1_000_000), (-32, 40_000)])
def test_a_trickle_is_counted_once_it_has_moved_1_as_beyond_the_sensor_s_doubt(ma, ms):
    """One reading while blocked leaves a doubt of 7 mA."""
    board = turned(UNCOUNTED, 0, celsius=9).run(200).set(ma=ma)
    step_ms = 2000 if ms is None else ms // 20
    for _ in range(19):
        board.run(step_ms, step_ms=step_ms)
    assert board.status.usable == DISCHARGE
    assert board.run(step_ms, step_ms=step_ms).status.usable == (DISCHARGE if ms is None else 0)


def test_a_count_from_before_the_cell_was_well_is_forgotten():
    board = turned(UNCOUNTED, -1000, celsius=12).run(2000)
    assert board.set(celsius=25).run(200).status.usable == BOTH
    board.set(celsius=9).run(100)
    assert board.run(500).status.usable == DISCHARGE
