"""The fault table, row by row, and the debouncing that most rows share."""

import pytest

from packfw.control.protection import faults

# In the order of their bits: name, action, directions barred, debounce in ms, and what ends it.
ROWS = """
undervoltage        bypass  discharge  500    auto
overvoltage         bypass  charge     500    auto
deep_discharge      bypass  both       2000   clear
discharge_overload  block   both       10000  clear
charge_overload     block   both       10000  clear
hot                 bypass  both       1000   auto
cold                bypass  both       1000   auto
too_hot_to_charge   bypass  charge     1000   auto
too_cold_to_charge  bypass  charge     1000   auto
overcurrent         block   both       0      clear
thermistor          bypass  both       1000   auto
sensor              bypass  both       300    auto
sync_lost           block   both       0      stop
no_frames           block   both       0      auto
saved_state         warn    neither    0      clear
string_collapsed    open    both       0      clear
switch_stuck        block   both       300    clear
sync_noisy          block   both       0      stop
output_welded       open    both       200    clear
string_voltage      open    both       500    clear
current_mismatch    open    both       5000   clear
output_stuck_off    open    both       1000   clear
over_limit          open    both       15000  clear
imbalance           warn    neither    0      auto
forced_charge       bypass  both       2000   clear
"""
TABLE = [line.split() for line in ROWS.strip().splitlines()]
DIRECTIONS = ("neither", "discharge", "charge", "both")


def test_each_fault_has_its_bit_its_action_its_time_and_its_end():
    for place, (fault, row) in enumerate(zip(faults.TABLE, TABLE, strict=True)):
        name, action, bars, debounce_ms, until = row
        assert getattr(faults, name.upper()) is fault
        assert faults.names(1 << place) == [name]
        assert DIRECTIONS[faults.barred(1 << place)] == bars
        assert (fault.action, fault.debounce_ms, fault.until) == (action, int(debounce_ms), until)


@pytest.mark.parametrize("action", ["bypass", "block", "open", "warn"])
def test_faults_are_found_by_action(action):
    assert faults.names(faults.with_action(action)) == [r[0] for r in TABLE if r[1] == action]


@pytest.mark.parametrize("until", ["auto", "stop", "clear"])
def test_faults_are_found_by_what_ends_them(until):
    assert faults.names(faults.ending(until)) == [r[0] for r in TABLE if r[4] == until]


def test_several_faults_bar_all_that_any_of_them_does():
    assert DIRECTIONS[faults.barred(faults.UNDERVOLTAGE.bit | faults.OVERVOLTAGE.bit)] == "both"


@pytest.mark.parametrize(("grace", "ms"), [((), 1000), ((250,), 1250)])
def test_a_trip_takes_its_debounce_time_and_any_grace_from_the_first_sighting(grace, ms):
    trips = faults.Trips()
    trips.observe(faults.HOT, True, 5000, *grace)
    trips.observe(faults.HOT, True, ms - 1, *grace)
    assert (faults.names(trips.pending), trips.active) == (["hot"], 0)
    trips.observe(faults.HOT, True, 1, *grace)
    assert faults.names(trips.active) == ["hot"]


def test_a_break_starts_the_debounce_time_afresh():
    trips = faults.Trips()
    for present in (True, True, False, True, True):
        trips.observe(faults.HOT, present, 900)
    assert not trips.active


def test_each_fault_is_timed_tripped_and_released_apart_from_the_others():
    trips = faults.Trips()
    trips.trip(faults.OVERCURRENT)
    trips.trip(faults.SYNC_LOST)
    for _ in range(2):
        trips.observe(faults.HOT, True, 500)
        trips.observe(faults.UNDERVOLTAGE, True, 500)
        trips.observe(faults.COLD, False, 500)
    trips.observe(faults.UNDERVOLTAGE, True, 500)
    assert faults.names(trips.active) == ["undervoltage", "overcurrent", "sync_lost"]
    assert faults.names(trips.pending) == ["hot"]
    trips.release(faults.OVERCURRENT.bit)
    assert faults.names(trips.active) == ["undervoltage", "sync_lost"]
