"""The knee detector, on measured charges and on mock cells."""

import json
from dataclasses import replace
from math import sin
from random import Random

import pytest

from packfw.control.estimation.knees import KneeDetector
from packs import run
from switchpack.analysis.datafile import Series, read_series
from switchpack.analysis.knees import find_knees
from switchpack.config.cell_profile import load_profile
from switchpack.config.methods.imbalance import detector_settings
from switchpack.errors import InputError
from tools.studies.knees import LFP, errors, steady_run


def mock_run(rate_c, soc, profile=LFP, **options):
    return steady_run(profile, rate_c, soc, Random(0), **options)


def test_the_command_finds_both_knees_of_the_measured_1c_charge(data_dir):
    path = data_dir / "lfp" / "a123_25c_cccv_1c.csv"
    lower, upper = json.loads(run("knees", path, "--profile", "lfp", "--json").stdout)["knees"]
    full_ah = read_series(path).ah[-1]
    assert (lower["kind"], upper["kind"]) == ("lower", "upper")
    assert 1 - (lower["ah"] - full_ah) / LFP.capacity_ah == pytest.approx(0.37, abs=0.04)
    assert 0.65 < 1 - (upper["ah"] - full_ah) / LFP.capacity_ah < 0.8


@pytest.mark.parametrize("skipped_s", [300, 600])
def test_a_later_start_finds_the_same_measured_knee(data_dir, skipped_s):
    whole = read_series(data_dir / "lfp" / "a123_25c_cccv_1c.csv")
    columns = whole.time_s, whole.current_a, whole.voltage_v, whole.temperature_c
    late = find_knees(Series(*(column[skipped_s:] for column in columns)), LFP).knees[0]
    first = find_knees(whole, LFP).knees[0]
    assert late.ah + whole.ah[skipped_s] == pytest.approx(first.ah, abs=0.05)


@pytest.mark.parametrize("name", ["cccv_4c", "dyn", "ocv_charge"])
def test_recordings_that_cannot_show_a_knee_say_why(data_dir, name):
    search = find_knees(read_series(data_dir / "lfp" / f"a123_25c_{name}.csv"), LFP)
    assert not search.knees
    assert "steady current" in search.reason or "no temperature" in search.reason


@pytest.mark.parametrize(
    ("rate_c", "soc", "kinds"),
    [(-1, 0.05, ["lower", "upper"]), (1, 0.95, ["upper", "lower"]), (0.6, 0.6, ["lower"])],
)
@pytest.mark.parametrize("signal", ["temperature", "impedance"])
def test_either_signal_places_the_knees_in_either_direction(rate_c, soc, kinds, signal):
    level = LFP.model_copy(update={"r0_ohm": [0.009] * len(LFP.soc)})
    series = mock_run(rate_c, soc, level, ripple_a=1.0 * (signal == "impedance"))
    knees = find_knees(series, LFP, signal=signal).knees
    assert [knee.kind for knee in knees] == kinds
    assert all(knee.charging == (rate_c < 0) for knee in knees)
    assert max(map(abs, errors(series, soc, signal=signal))) < 0.03


def test_the_heat_takes_its_sign_from_the_profile():
    mirrored = LFP.model_copy(update={"dudt_mv_per_k": [-mv for mv in LFP.dudt_mv_per_k]})
    series = mock_run(-1, 0.05, mirrored)
    assert abs(errors(series, 0.05, mirrored)[0]) < 0.03
    assert not find_knees(series, LFP).knees


@pytest.mark.parametrize(("rate_c", "soc"), [(-1, 0.05), (1, 0.95)])
def test_ohmic_heat_and_a_warming_room_are_no_knee(rate_c, soc):
    plain = LFP.model_copy(update={"dudt_mv_per_k": []})
    search = find_knees(mock_run(rate_c, soc, plain, room_k=lambda s: s / 2000), LFP)
    assert not search.knees and "no bend" in search.reason


def test_a_warming_room_does_not_move_a_knee():
    assert abs(errors(mock_run(-1, 0.1, room_k=lambda s: s / 2000), 0.1)[0]) < 0.02


def test_a_temperature_that_the_voltage_contradicts_is_refused():
    series = mock_run(-1, 0.05)
    assert find_knees(replace(series, voltage_v=None), LFP).knees
    wavy = [3.35 + 0.05 * sin(time_s / 200) for time_s in series.time_s]
    assert not find_knees(replace(series, voltage_v=wavy), LFP).knees


def test_an_ina219s_steps_hide_the_impedance_knee():
    series = mock_run(-1, 0.05, ripple_a=2.5, step_v=0.004)
    assert not find_knees(series, LFP, signal="impedance").knees


def test_a_gap_in_the_recording_ends_the_run():
    series = mock_run(-1, 0.2)
    at = len(series.time_s) // 5
    times = series.time_s[:at] + [time_s + 130 for time_s in series.time_s[at:]]
    assert "lower" in [knee.kind for knee in find_knees(series, LFP).knees]
    assert "lower" not in [k.kind for k in find_knees(replace(series, time_s=times), LFP).knees]


def test_a_smaller_cell_needs_its_capacity():
    small = LFP.model_copy(update={"capacity_ah": 1.8})
    knee = find_knees(mock_run(-1.2, 0.05, small), LFP, capacity_ah=1.8).knees[0]
    assert 0.05 - knee.ah / 1.8 == pytest.approx(0.375, abs=0.02)


def test_a_profile_without_knees_says_so(tmp_path):
    search = find_knees(mock_run(-1, 0.9), load_profile("nca", tmp_path))
    assert not search.knees and "has no knees" in search.reason


@pytest.mark.parametrize(
    ("options", "message"),
    [({"signal": "heat"}, "not a signal"), ({"capacity_ah": 2500}, "Give it in Ah")],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        find_knees(mock_run(-1, 0.9), LFP, **options)


@pytest.mark.parametrize(
    "change", [{"knee_heat_mv": [0]}, {"knee_tau_s": 0}, {"knee_permille": 375}]
)
def test_the_firmware_refuses_bad_settings(change):
    with pytest.raises(ValueError, match=next(iter(change))):
        KneeDetector(detector_settings(LFP, "temperature") | change)
