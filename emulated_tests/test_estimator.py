"""The estimator in a board's 32-bit floats."""

from math import sin
from pathlib import Path

import pytest

from switchpack.analysis.datafile import Series
from switchpack.analysis.equivalent_circuit import Cell
from switchpack.config.cell_profile import load_profile

ROWS = 330  # past the minutes in which a start on a flat curve settles


@pytest.mark.parametrize("name", ["nca", "lfp"])
def test_a_board_gets_the_hosts_results_in_time(name):
    from tools.benchmarks.estimator import MOST_DIFFERENCE, MOST_US, compare

    profile = load_profile(name, Path())
    cell = Cell(profile, 0.8 * profile.capacity_ah, 0.8, resistance_scale=1.3)
    series = Series([], [], [], [])
    for second in range(ROWS):
        amps = 3 + 4 * sin(second / 3) * (second % 40 < 25)
        cell.advance(amps, amps * amps, 1.0)
        series.time_s.append(second)
        series.current_a.append(amps)
        series.voltage_v.append(cell.emf_v - amps * cell.r0_ohm)
        series.temperature_c.append(cell.temperature_c)

    found = compare(name, series, ROWS)

    assert 0 < max(found.differences) <= MOST_DIFFERENCE  # none at all would mean 64-bit floats
    assert max(found.count_us, found.longest_us) <= MOST_US  # emulated time, so it does not vary
