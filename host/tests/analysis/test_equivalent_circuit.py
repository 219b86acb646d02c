"""The mock cell against physics, and against drive cycles that it was not fitted to."""

from math import exp
from pathlib import Path

import numpy as np
import pytest

from switchpack.analysis.equivalent_circuit import Cell
from switchpack.analysis.fitting.runs import score
from switchpack.config.cell_profile import BUILT_IN, load_profile
from tools.studies.cell_data import HELD_OUT, read_run
from tools.studies.fit_profiles import RECIPES


@pytest.fixture(scope="module", params=BUILT_IN)
def profile(request):
    return load_profile(request.param, Path())


def hold(cell, current_a, seconds, dt_s=1.0):
    for _ in range(round(seconds / dt_s)):
        cell.advance(current_a, current_a**2, dt_s)
    return cell


def rest(cell):
    return hold(cell, 0.0, 10_000, dt_s=10.0)


def at(profile, key, soc):
    return np.interp(soc, profile.soc, getattr(profile, key))


@pytest.mark.parametrize("soc", [0.0, 0.013, 0.5, 0.777, 1.0])
def test_a_new_cell_rests_on_the_profile(profile, soc):
    cell = Cell(profile, 2.0, soc)
    assert cell.emf_v == pytest.approx(at(profile, "ocv_v", soc))
    assert cell.r0_ohm == pytest.approx(at(profile, "r0_ohm", soc))
    assert cell.temperature_c == 25.0


def test_charge_is_conserved(profile):
    cell = hold(Cell(profile, 2.0, 0.9), 1.0, 3600)
    assert cell.soc == pytest.approx(0.4)
    assert hold(cell, -2.0, 1800).soc == pytest.approx(0.9)


def test_a_steady_current_drops_across_both_rc_pairs(profile):
    # So large a cell stays at one charge, and the current is too small to warm it.
    cell = hold(Cell(profile, 1e9, 0.5), 0.01, 10_000, dt_s=10.0)
    rc_ohm = at(profile, "r1_ohm", 0.5) + at(profile, "r2_ohm", 0.5)
    assert at(profile, "ocv_v", 0.5) - cell.emf_v == pytest.approx(0.01 * rc_ohm, rel=1e-3)


def test_voltage_relaxes_with_the_slow_time_constant(profile):
    cell = hold(Cell(profile, 2.0, 0.7), 0.2, 1800)
    early_v = hold(cell, 0.0, 15 * profile.tau1_s, dt_s=0.1).emf_v
    later_v = hold(cell, 0.0, profile.tau2_s).emf_v
    rested_v = rest(cell).emf_v
    assert early_v < later_v < rested_v
    assert (rested_v - later_v) / (rested_v - early_v) == pytest.approx(exp(-1), rel=0.01)


def test_rested_voltage_remembers_the_direction(profile):
    charged = rest(hold(Cell(profile, 1.0, 0.25), -1.0, 900))
    discharged = rest(hold(Cell(profile, 1.0, 0.75), 1.0, 900))
    ocv_v, half_gap_v = at(profile, "ocv_v", 0.5), at(profile, "hysteresis_v", 0.5)
    assert half_gap_v > 0.001
    assert charged.emf_v == pytest.approx(ocv_v + half_gap_v, abs=1e-5)
    assert discharged.emf_v == pytest.approx(ocv_v - half_gap_v, abs=1e-5)


def test_a_brief_reversal_returns_to_the_same_branch(profile):
    cell = rest(hold(Cell(profile, 1.0, 0.75), 1.0, 900))
    before_v = cell.emf_v
    rest(hold(hold(cell, -1.0, 30), 1.0, 30))
    assert cell.emf_v == pytest.approx(before_v, abs=1e-5)


def test_ripple_alone_heats_through_r0_and_the_cell_cools_again(profile):
    cell = Cell(profile, 2.0, 0.5)
    for _ in range(1000):
        cell.advance(0.0, 25.0, 10.0)
    assert cell.soc == 0.5
    rise_k = cell.temperature_c - 25.0
    assert rise_k == pytest.approx(25.0 * cell.r0_ohm * profile.thermal_k_per_w)
    hold(cell, 0.0, profile.thermal_tau_s)
    assert cell.temperature_c - 25.0 == pytest.approx(rise_k / np.e)


def test_a_steady_current_turns_its_whole_drop_into_heat(profile):
    cell = hold(Cell(profile, 1e9, 0.5), 3.0, 10_000, dt_s=10.0)
    drop_v = at(profile, "ocv_v", 0.5) - (cell.emf_v - 3.0 * cell.r0_ohm)
    dudt = at(profile, "dudt_mv_per_k", 0.5) / 1000 if profile.dudt_mv_per_k else 0.0
    rise_k = 3.0 * (drop_v - (cell.temperature_c + 273.15) * dudt) * profile.thermal_k_per_w
    assert cell.temperature_c - 25.0 == pytest.approx(rise_k, rel=1e-3)


@pytest.mark.parametrize(("soc", "sign"), [(0.25, -1), (0.55, 1)])
def test_entropic_heat_changes_sign_with_the_current_and_at_the_lower_knee(soc, sign):
    lfp = load_profile("lfp", Path())
    charged, discharged = (hold(Cell(lfp, 1e9, soc), amps, 4000, 10.0) for amps in (-0.3, 0.3))
    assert sign * (charged.temperature_c - 25.0) > 0.01
    assert sign * (discharged.temperature_c - 25.0) < -0.01


def test_temperature_follows_a_change_of_ambient(profile):
    cell = Cell(profile, 2.0, 0.5)
    cell.ambient_c = 50.0
    assert rest(cell).temperature_c == pytest.approx(50.0)


def test_cold_raises_every_resistance(profile):
    warm, cold = Cell(profile, 2.0, 0.5), Cell(profile, 2.0, 0.5, ambient_c=0.0)
    ratio = exp(profile.r0_activation_k * (1 / 273.15 - 1 / 298.15))
    assert ratio > 1.3
    assert cold.r0_ohm == pytest.approx(warm.r0_ohm * ratio)
    assert hold(cold, 1.0, 60).emf_v < hold(warm, 1.0, 60).emf_v - 0.005


def test_resistance_follows_its_scale_and_not_capacity(profile):
    plain = hold(Cell(profile, 1e9, 0.5), 0.01, 100)
    worn = hold(Cell(profile, 1e8, 0.5, resistance_scale=2.0), 0.01, 100)
    ocv_v = at(profile, "ocv_v", 0.5)
    assert worn.r0_ohm == pytest.approx(2 * plain.r0_ohm, rel=1e-3)
    assert ocv_v - worn.emf_v == pytest.approx(2 * (ocv_v - plain.emf_v), rel=1e-3)


def test_step_size_does_not_change_the_result(profile):
    fine, coarse = (
        hold(hold(Cell(profile, 2.0, 0.6), 3.0, 40, dt_s), -1.0, 10, dt_s) for dt_s in (0.001, 10.0)
    )
    assert coarse.soc == pytest.approx(fine.soc)
    assert coarse.emf_v == pytest.approx(fine.emf_v, abs=1e-4)
    assert coarse.temperature_c == pytest.approx(fine.temperature_c, abs=0.02)


def test_step_size_may_change_between_steps(profile):
    even = hold(Cell(profile, 2.0, 0.6), 2.0, 20)
    mixed = hold(hold(Cell(profile, 2.0, 0.6), 2.0, 10, dt_s=0.01), 2.0, 10, dt_s=5.0)
    assert mixed.emf_v == pytest.approx(even.emf_v, abs=1e-4)


def test_voltage_runs_past_the_trips_beyond_empty_and_full(profile):
    assert Cell(profile, 2.0, -0.03).emf_v < profile.limits.trip_low_v
    assert Cell(profile, 2.0, 1.01).emf_v > profile.limits.trip_high_v
    assert hold(Cell(profile, 2.0, 0.0), 2.0, 3600).emf_v == 0.0


@pytest.mark.parametrize("chemistry", BUILT_IN)
def test_held_out_cycles_are_not_in_the_fit(chemistry):
    recipe = RECIPES[chemistry]
    assert not set(HELD_OUT[chemistry]) & {*recipe.weights, *recipe.heat_runs}


@pytest.mark.parametrize(("chemistry", "name"), [("nca", "25c_la92"), ("lfp", "25c_udds")])
def test_follows_a_held_out_drive_cycle_within_25_mv(data_dir, chemistry, name):
    result = score(load_profile(chemistry, Path()), read_run(data_dir, chemistry, name))
    assert result.rms_mv < 25.0
    assert result.rms_k < 1.5


@pytest.mark.parametrize("name", ["10c_la92", "0c_la92", "m10c_la92"])
def test_temperature_dependence_halves_the_error_on_held_out_cold_cycles(data_dir, name):
    fitted, run = load_profile("nca", Path()), read_run(data_dir, "nca", name)
    flat = fitted.model_copy(update={"r0_activation_k": 0.0, "rc_activation_k": 0.0})
    assert score(fitted, run).rms_mv < score(flat, run).rms_mv / 2


def test_nca_rests_where_the_pulse_test_rests(data_dir):
    profile, run = load_profile("nca", Path()), read_run(data_dir, "nca", "25c_hppc")
    soc = run.soc(profile.capacity_ah)
    before_pulse = np.flatnonzero((run.current_a[:-1] == 0) & (run.current_a[1:] > 0))
    rows = before_pulse[soc[before_pulse] > 0.15]
    rested_v = at(profile, "ocv_v", soc[rows]) - at(profile, "hysteresis_v", soc[rows])
    assert np.abs(rested_v - run.voltage_v[rows]).max() < 0.015
