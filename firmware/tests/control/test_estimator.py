"""The charge estimator alone, against a mock cell and imperfect sensors."""

from math import sin, sqrt
from pathlib import Path

import pytest

from packfw.control.estimation.charge import Estimator
from switchpack.analysis.equivalent_circuit import Cell
from switchpack.analysis.replay import Player, Reading, replay_settings
from switchpack.config.cell_profile import load_profile


class Bench:
    def __init__(self, name="nca", soc=0.7, offset_a=0.02, **changes):
        profile = load_profile(name, Path())
        self.true = Cell(profile, profile.capacity_ah, soc)
        self.player = Player(replay_settings(profile) | changes, profile.r0_activation_k)
        self.cell = self.player.cell
        self.offset_a = offset_a

    def run(self, seconds, mean_a, swing_a=2.0, step_s=1):
        true = self.true
        for second in range(0, seconds, step_s):
            amps = mean_a + swing_a * sin(second / 5)
            true.advance(amps, amps * amps, step_s)
            voltage_mv = 4 * round((true.emf_v - amps * true.r0_ohm) * 250)
            current_ma = round((1.01 * amps + self.offset_a) * 1000)
            temperature_dc = round(true.temperature_c * 10)
            idle = not (mean_a or swing_a)
            self.player.take(Reading(voltage_mv, current_ma, temperature_dc, 1000 * step_s, idle))
        return abs(self.cell.soc - true.soc)


def test_a_start_under_load_settles_within_its_own_sigma():
    bench = Bench()
    for _ in range(300):
        bench.true.advance(4, 16, 1)
    error = bench.run(600, 1.5)
    assert error < 0.01 and error < 2 * sqrt(bench.cell.filter.zz) < 0.03


def test_a_confident_wrong_charge_is_overturned_under_load():
    bench = Bench()
    bench.run(60, 1)
    bench.cell.anchor(1000, 3)
    assert bench.run(1, 1) > 0.25
    assert bench.run(900, 1) < 0.015


@pytest.mark.parametrize(("name", "most"), [("nca", 0.01), ("lfp", 0.05)])
def test_days_of_shallow_cycles_cause_no_drift(name, most):
    bench = Bench(name, soc=0.8)
    errors = [bench.run(3600, amps, 0, step_s=10) for amps in (1.2, -1.2) * 36]
    assert max(errors[-12:]) < most  # counting alone would be out by half the capacity
    assert bench.cell.filter.offset_a == pytest.approx(0.02, abs=0.005)


def test_a_bypassed_cell_shows_the_offset_and_loses_nothing_to_it():
    bench = Bench("lfp", soc=1.0)
    assert bench.run(36_000, 0, 0, step_s=10) < 0.002
    assert bench.cell.filter.offset_a == pytest.approx(0.02, abs=0.001)


def test_a_flat_curve_is_reported_as_doubt_and_a_knee_ends_it():
    bench = Bench("lfp", soc=0.55)
    bench.run(600, 0, 0)
    assert bench.cell.filter.zz > 0.1**2
    bench.cell.anchor(round(0.55 * 2578), 25)
    assert bench.run(60, 1) < 0.01 and bench.cell.filter.zz < 0.012**2


def test_a_cell_that_starts_full_keeps_its_count_on_the_flat():
    bench = Bench("lfp", soc=1.0, voltage_doubt_mv=8)
    bench.run(3, 0, 0)
    assert bench.run(300, 2.5, 0) < 0.01 and bench.cell.filter.zz < 0.02**2


def test_a_guess_that_nears_full_grows_no_surer_while_the_voltage_stays_flat():
    bench = Bench("lfp", soc=0.5, capacity_doubt_permille=250, voltage_doubt_mv=8)
    bench.run(3, 0, 0)
    bench.cell.remember(round(0.66 * 2578), 400, True)
    error = bench.run(1100, -2.5, 0)
    assert error < 2 * sqrt(bench.cell.filter.zz)
    assert bench.cell.capacity_mah == pytest.approx(2578, rel=0.02)


def test_an_earlier_charge_is_carried_forward_with_the_capacitys_doubt():
    bench = Bench("lfp", soc=0.6, capacity_doubt_permille=250)
    bench.run(600, 0, 0)
    bench.cell.anchor(round(0.4 * 2578), 25, since_mah=round(0.2 * 2578))
    assert bench.cell.soc == pytest.approx(0.6, abs=0.01)
    assert sqrt(bench.cell.filter.zz) == pytest.approx(0.2 * 0.25, rel=0.1)


def test_the_published_circuit_gives_the_cells_voltage():
    bench = Bench()
    bench.run(500, 2, 0)
    cell, true = bench.cell, bench.true
    assert cell.ocv_v - cell.v1 - cell.v2 == pytest.approx(true.emf_v, abs=0.006)
    drop_v = cell.ocv_v - cell.ocv_after(0.005)
    assert drop_v == pytest.approx(0.005 * cell.slope_v_per_ah, rel=0.15)


@pytest.mark.parametrize(
    "change", [{"r1_uohm": [1000]}, {"soc_ppm": [0] * 30}, {"capacity_doubt_permille": 900}]
)
def test_bad_settings_are_refused(change):
    with pytest.raises(ValueError, match=r"profile|setting"):
        Estimator(replay_settings(load_profile("nca", Path())) | change)
