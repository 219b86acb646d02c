"""Loading cell profiles, and what a user is told about a bad one."""

from pathlib import Path

import pytest
import tomlkit

from switchpack.analysis.fitting.writing import to_toml
from switchpack.config.cell_profile import BUILT_IN, load_profile
from switchpack.errors import InputError
from tools.studies.fit_profiles import RECIPES


def write(folder, changes):
    """Write a three-point profile with `changes`; None removes a key."""
    data = load_profile("nca", folder).model_dump() | {
        "soc": [0, 0.5, 1],
        "ocv_v": [3.0, 3.7, 4.18],
        "hysteresis_v": [0, 0.005, 0],
        "r0_ohm": [0.04, 0.03, 0.03],
        "r1_ohm": [0.02, 0.01, 0.01],
        "r2_ohm": [0.04, 0.03, 0.03],
    }
    for key, value in changes.items():
        table = data["limits"] if key in data["limits"] else data
        table[key] = value
        if value is None:
            del table[key]
    (folder / "cell.toml").write_text(tomlkit.dumps(data), "utf-8")


@pytest.mark.parametrize("name", BUILT_IN)
def test_built_in_profiles_match_their_recipes_and_survive_a_round_trip(name, tmp_path):
    profile = load_profile(name, Path("no such folder"))
    assert (profile.soc, profile.limits) == (RECIPES[name].soc, RECIPES[name].limits)
    (tmp_path / "copy.toml").write_text(to_toml(profile), "utf-8")
    assert load_profile("copy.toml", tmp_path) == profile


@pytest.mark.parametrize("name", BUILT_IN)
@pytest.mark.parametrize("sign", [-1, 1])
def test_both_branches_of_a_built_in_profile_rise(name, sign):
    profile = load_profile(name, Path())
    branch_v = [v + sign * gap for v, gap in zip(profile.ocv_v, profile.hysteresis_v, strict=True)]
    assert branch_v == sorted(branch_v)


def test_a_path_is_relative_to_the_base_unless_absolute(tmp_path):
    write(tmp_path, {"name": "mine"})
    assert load_profile("cell.toml", tmp_path).name == "mine"
    assert load_profile(str(tmp_path / "cell.toml"), Path("elsewhere")).name == "mine"


@pytest.mark.parametrize("name", ["nmc", "NCA", "", "missing/cell.toml", "a\0b"])
def test_an_unknown_name_suggests_the_built_ins(name, tmp_path):
    with pytest.raises(InputError, match='Use "nca" or "lfp"'):
        load_profile(name, tmp_path)


def test_values_on_their_bounds_are_accepted(tmp_path):
    write(tmp_path, {"ocv_v": [3.3, 3.301, 3.302], "full_v": 4.2, "max_charge_c": 60})
    assert load_profile("cell.toml", tmp_path).limits.full_v == 4.2


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format": 2, "new_key": 1}, "format: 2 was made by a newer switchpack"),
        ({"format": 0}, "Write format = 1"),
        ({"format": None}, "format: missing"),
        ({"capacity_ah": 2900}, "capacity_ah: should be less than or equal to 500"),
        ({"soc": [0, 50, 100]}, "soc: runs from 0 to 100. Write fractions"),
        ({"soc": [0, 0, 1]}, "soc: point 2 (0) is not above"),
        ({"soc": []}, "soc: should have at least 2"),
        ({"soc": [n / 41 for n in range(42)]}, "soc: should have at most 41"),
        ({"ocv_v": [3.0, 3.0005, 4.1]}, "ocv_v: point 2 (3.0005 V) is not at least 1 mV above"),
        ({"ocv_v": [3000, 3700, 4180]}, "ocv_v[1]: should be less than or equal to 5"),
        ({"ocv_v": [3.0, 3.7, 4.35]}, "for the same chemistry"),
        ({"ocv_v": []}, "ocv_v: has 0 values but soc has 3"),
        ({"r1_ohm": [0.01, 0.01]}, "r1_ohm: has 2 values but soc has 3"),
        ({"r0_ohm": [0.03, 30, 0.03]}, "r0_ohm[2]: should be less than or equal to 1"),
        ({"r0_ohm": [0.03, 0, 0.03]}, "r0_ohm[2]: should be greater"),
        ({"hysteresis_v": [0, float("nan"), 0]}, "hysteresis_v[2]: should be a finite number"),
        ({"dudt_mv_per_k": [0.1]}, "dudt_mv_per_k: has 1 values but soc has 3"),
        ({"knee_soc": [0.4, 0.7]}, "dudt_mv_per_k: has 0 values but soc has 3"),
        ({"knee_soc": [0.7, 0.4]}, "knee_soc: needs the lower knee and then the upper"),
        ({"tau1_s": 900}, "tau1_s: 900 must be below tau2_s"),
        ({"tau1_s": None, "tau_1_s": 3}, "Did you mean tau1_s?"),
        ({"empty_v": 2.5}, "limits: trip_low_v (2.5) must be below empty_v (2.5)"),
        ({"full_v": 4.21}, "limits: full_v (4.21) must be at most max_v (4.2)"),
        ({"trip_high_v": 4.2}, "limits: max_v (4.2) must be below trip_high_v"),
        ({"min_charge_c": 50}, "limits: min_charge_c (50) must be below max_charge_c"),
        ({"max_charge_a": -1}, "limits.max_charge_a: should be greater than 0"),
    ],
)
def test_a_bad_profile_names_the_file_and_the_key(changes, message, tmp_path):
    write(tmp_path, changes)
    with pytest.raises(InputError) as caught:
        load_profile("cell.toml", tmp_path)
    assert str(caught.value).startswith(str(tmp_path / "cell.toml"))
    assert message in str(caught.value)
