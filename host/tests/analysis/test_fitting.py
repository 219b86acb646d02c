"""Fitting recovers a known mock cell, and predicts measured cycles that it has not seen."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import lsq_linear

from packs import pack_text, run
from switchpack import InputError, load_pack, simulate
from switchpack.analysis.datafile import Series
from switchpack.analysis.equivalent_circuit import Cell
from switchpack.analysis.fitting import solvers
from switchpack.analysis.fitting.measurements import Measurement
from switchpack.analysis.fitting.own_cell import fit_profile
from switchpack.config.cell_profile import load_profile

NCA = load_profile("nca", Path())
# Unlike the built-in profile in everything that the fit should find.
TRUTH = NCA.model_copy(
    update={
        "capacity_ah": 1.5,
        "tau1_s": 12.0,
        "tau2_s": 150.0,
        "r0_activation_k": 3000.0,
        "rc_activation_k": 2000.0,
        "thermal_k_per_w": 15.0,
        "thermal_tau_s": 300.0,
        "r0_ohm": [0.06] * len(NCA.soc),
        "r1_ohm": [0.02] * len(NCA.soc),
        "r2_ohm": [0.03] * len(NCA.soc),
    }
)


def measure(name, currents_a, dt_s, soc=1.0, ambient_c=25.0, profile=TRUTH):
    cell = Cell(profile, profile.capacity_ah, soc, ambient_c=ambient_c)
    rows = [(0.0, 0.0, cell.emf_v, ambient_c)]
    for step, amps in enumerate(currents_a, start=1):
        cell.advance(amps, amps * amps, dt_s)
        rows.append((step * dt_s, amps, cell.emf_v - amps * cell.r0_ohm, cell.temperature_c))
    return Measurement(name, Series(*map(list, zip(*rows, strict=True))))


def pulses(count=16):
    """At 2 s a row. The rests outlast the slow pair, which parts it from the OCV."""
    return ([3.0] * 15 + [0.0] * 30 + [-1.0] * 5 + [1.0] * 100 + [0.0] * 300) * count


SLOW = measure("slow", [0.05] * 600 + [0.0] * 20, 180.0)
WARM = measure("warm", pulses(), 2.0)
COLD = measure("cold", pulses(), 2.0, ambient_c=5.0)


def save(file, path):
    """As a spreadsheet in Germany would, in mA and mV, with charge positive."""
    series = file.series
    rows = zip(series.time_s, series.current_a, series.voltage_v, strict=True)
    lines = [f"{t:.1f};{-1000 * i:.1f};{1000 * v:.1f}".replace(".", ",") for t, i, v in rows]
    path.write_text("\n".join(["Zeit (s);Strom (mA);Spannung (mV)", *lines]))
    return path


@pytest.mark.slow
def test_recovers_a_known_cell_from_two_temperatures():
    other = measure("other", [2.0, 0.5, 0.5, -1.0] * 300, 5.0, soc=0.8, ambient_c=15.0)
    fit = fit_profile([SLOW], [WARM, COLD], check=[other], chemistry="nca")
    found = fit.profile
    assert found.capacity_ah == pytest.approx(1.5, rel=0.002)
    for key in ("tau1_s", "tau2_s", "r0_activation_k", "rc_activation_k", "thermal_k_per_w"):
        assert getattr(found, key) == pytest.approx(getattr(TRUTH, key), rel=0.1), key
    for key in ("r0_ohm", "r1_ohm", "r2_ohm"):
        assert getattr(found, key)[16] == pytest.approx(getattr(TRUTH, key)[0], rel=0.05), key
    held_out = fit.errors[-1]
    assert (held_out.fitted, held_out.start_soc) == (False, pytest.approx(0.8, abs=0.01))
    assert held_out.rms_mv < 5


def test_says_what_it_borrows_and_never_raises_a_limit_by_itself():
    fit = fit_profile([SLOW], [WARM], chemistry="nca", limits={"max_charge_a": 1.0})
    limits, notes = fit.profile.limits, " ".join(fit.notes)
    assert (limits.max_charge_a, limits.trip_high_v) == (1.0, 4.25)
    assert limits.max_discharge_a == pytest.approx(5.0, abs=0.01)
    assert fit.profile.rc_activation_k == NCA.rc_activation_k
    assert all(words in notes for words in ("cannot be fitted", "hysteresis", "8 K apart"))


def test_a_stepped_discharge_gives_its_rested_voltages():
    stepped = measure("stepped", ([1.5] * 3 + [0.0] * 30) * 20, 60.0)
    found = fit_profile([stepped], [WARM], chemistry="nca").profile
    assert np.interp(0.5, found.soc, found.ocv_v) == pytest.approx(TRUTH.ocv_v[16], abs=0.003)


def test_the_middle_of_a_flat_curve_needs_a_starting_charge():
    lfp = load_profile("lfp", Path())
    slow = measure("slow", [0.1] * 515 + [0.0] * 20, 180.0, profile=lfp)
    drive = measure("drive", pulses(6), 2.0, soc=0.6, profile=lfp)
    with pytest.raises(InputError, match=r"drive: .*flat.*--start-soc"):
        fit_profile([slow], [drive], chemistry="lfp")
    fit = fit_profile([slow], [replace(drive, start_soc=0.6)], chemistry="lfp")
    assert fit.errors[0].rms_mv < 5
    assert fit.profile.knee_soc == lfp.knee_soc


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"chemistry": "lfp"}, "check --chemistry"),
        ({"limits": {"max_v": 4.4}}, "must be below trip_high_v"),
        ({"limits": {"max_amps": 4}}, "unknown key"),
        ({"ocv": [measure("fast", [1.0] * 540, 10.0)]}, "too fast"),
        ({"ocv": [measure("half", [0.05] * 300, 180.0)]}, "from full to empty"),
        ({"ocv": [measure("up", [-0.05] * 600, 180.0, soc=0.0)]}, "no file holds a discharge"),
        ({"drive": [measure("steady", [1.0] * 400, 10.0)]}, "steady current"),
        ({"drive": [replace(WARM, start_soc=0.3)]}, "charge would run"),
        ({"drive": [replace(WARM, start_soc=80)]}, "fraction"),
        ({"drive": [replace(WARM, temperature_c=298)]}, "outside -50 to 100"),
        ({"drive": [WARM] * 24}, "at most 24 files"),
        ({"drive": "drive.csv"}, "as lists"),
    ],
)
def test_refuses_what_cannot_give_a_true_profile(changes, message):
    with pytest.raises(InputError, match=message):
        fit_profile(**{"ocv": [SLOW], "drive": [WARM], "chemistry": "nca"} | changes)


@pytest.mark.slow
def test_the_command_writes_a_profile_that_simulates_and_overwrites_nothing(tmp_path):
    name = 'Cell "7" = [$x^$]'
    arguments = (
        *("fit", "--chemistry", "nca", "--out", tmp_path / "mine.toml", "--name", name, "--json"),
        *("--ocv", save(SLOW, tmp_path / "slow.csv"), "--drive", save(WARM, tmp_path / "a.csv")),
        *("--drive", save(COLD, tmp_path / "b.csv"), "--temperature", "b.csv=5"),
    )
    done = run(*arguments)
    assert done.returncode == 0, done.stderr
    assert "charge-positive" in done.stderr
    assert [error["temperature_c"] for error in json.loads(done.stdout)["errors"]] == [25, 5]
    assert (tmp_path / "mine.png").read_bytes().startswith(b"\x89PNG")

    (tmp_path / "pack.toml").write_text(pack_text([0.1] * 5, soc=0.5, profile="mine.toml"))
    pack = load_pack(tmp_path / "pack.toml")
    assert pack.profile.name == name
    assert simulate(pack).stop_reason == "empty"

    (tmp_path / "mine.toml").write_text("edited")
    again = run(*arguments)
    assert (again.returncode, (tmp_path / "mine.toml").read_text()) == (2, "edited")
    assert "--overwrite" in again.stderr


@pytest.mark.parametrize("seed", range(10))
def test_the_bounded_solver_agrees_with_scipy(seed):
    random = np.random.default_rng(seed)
    matrix, target = random.normal(size=(40, 12)) + 1, random.normal(size=40)
    lowest = np.where(np.arange(12) < 9, 0.01, -np.inf)
    expected = lsq_linear(matrix, target, (lowest, np.inf), method="bvls").x
    assert solvers.linear(matrix, target, lowest) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    ("chemistry", "prefix", "ocv", "drive", "check"),
    [
        ("nca", "pan18650pf_25c", ["ocv_c20"], ["hppc"], "la92"),
        ("lfp", "a123_25c", ["ocv_discharge", "ocv_charge"], ["dyn", "thermal_pulses"], "udds"),
    ],
)
def test_predicts_a_measured_cycle_within_25_mv(data_dir, chemistry, prefix, ocv, drive, check):
    def paths(names):
        return [data_dir / chemistry / f"{prefix}_{name}.csv" for name in names]

    fit = fit_profile(paths(ocv), paths(drive), check=paths([check]), chemistry=chemistry)
    assert fit.errors[-1].rms_mv < 25
    for side in (-1, 1):
        branch_v = np.array(fit.profile.ocv_v) + side * np.array(fit.profile.hysteresis_v)
        assert (np.diff(branch_v) > 0).all()
