"""Managed charging: the curve's formula, and CC-CV and curves on the mock."""

import json
from pathlib import Path
from statistics import fmean

import pytest

from packs import connect, make_pack, pack_text, run
from switchpack import InputError, PackError, load_pack, simulate
from switchpack.analysis.fitting.writing import to_toml
from switchpack.analysis.plans.charge import plan_charge
from switchpack.bench import open_bench
from switchpack.bench.charging import run_charge
from switchpack.config.cell_profile import load_profile
from switchpack.config.methods.charge import at, limit_curve
from switchpack.mock.loads import Supply
from tools.studies import charge_curve

SMALL = (0.5, 0.7, 0.6, 0.8, 0.6)
FIXED = {"charge": {"source": "fixed", "current_a": 1.0}, "output": {"target_v": 12.0}}


def test_the_worked_example(tmp_path):
    cell = load_profile("nca", Path())
    tables = {key: getattr(cell, key)[:4] for key in ("hysteresis_v", "r0_ohm", "r1_ohm", "r2_ohm")}
    tables |= {"soc": [0.0, 0.05, 0.8, 1.0], "ocv_v": [2.9, 3.30, 3.95, 4.18]}
    (tmp_path / "cell.toml").write_text(to_toml(cell.model_copy(update=tables)))
    charge = {"soc_low": 0.05, "limit_soc": [0.0, 0.8], "limit_v": [3.9, 4.15]}
    charge |= {"series_temperature_margin": 0.9}
    charge |= {"parallel_temperature_margin": 1.0, "series_charge_margin": 1.0}
    text = pack_text([6.0] * 3, profile="cell.toml", parallel=2, charge=charge)
    (tmp_path / "p.toml").write_text(text)
    plan = json.loads(
        run("plan", "charge", tmp_path / "p.toml", "--start-v", 10.284, "--json").stdout
    )
    found = [plan[key] for key in ("start_v", "slope_v_per_ah", "stop_ah")]
    assert found == pytest.approx([10.824, 0.4333, 4.5], abs=1e-4)
    assert load_pack(tmp_path / "p.toml").limits.max_charge_a == 2 * cell.limits.max_charge_a


@pytest.mark.parametrize("seed", [0, 1])
def test_no_cell_passes_its_limit_curve(seed):
    result = charge_curve.along_the_curve(charge_curve.scenario(seed))
    assert result.reason == "charged" and -100 < result.over_mv <= 0
    assert 0.77 < max(map(fmean, (result.socs[:2], result.socs[2:4], result.socs[4:]))) < 0.82


def test_a_curve_that_would_stall_is_refused_and_one_shaped_like_the_ocv_is_not():
    _, pack = connect([3.0] * 3, 0.03, charge={"method": "curve"})
    with pytest.raises(PackError, match="fall under"):
        pack.charge()
    assert plan_charge(make_pack([3.0] * 3), 3 * 3.13).stalls_at_soc < 0.3
    assert (
        plan_charge(make_pack([3.0] * 3, charge={"shape": "ocv"}), 3 * 3.13).stalls_at_soc is None
    )


def test_a_line_that_would_pass_the_limit_curve_is_lowered():
    file = make_pack([3.0] * 3, charge={"soc_low": 0.05})
    plan = plan_charge(file, 3 * 3.55)
    assert plan.lowered_v > 0.1 and plan.points[-1][1] < 3 * at(*limit_curve(file), 0.8)


def test_a_table_shapes_the_curve():
    shape = {"shape": "table", "shape_soc": [0.0, 0.3, 0.6], "shape_v": [0.0, 0.1, 0.5]}
    points = dict(plan_charge(make_pack([3.0] * 3, charge=shape), 3 * 3.434).points)
    assert points[0.9] - points[0.0] == pytest.approx(0.3, abs=0.01)


@pytest.mark.parametrize(
    "tables", [{"charge": {}}, FIXED | {"mock": {"source_v": 12.0, "source_a": 20.0}}]
)
def test_cccv_fills_every_cell_within_its_limits(tables):
    file, amps = make_pack(SMALL, [0.7, 0.5, 0.8, 0.6, 0.7], **tables), []
    result = simulate(file, on_cycle=lambda row: amps.append(-row.pack_a))
    assert result.ok and min(cell.end_soc for cell in result.cells) > 0.97
    assert max(cell.max_v for cell in result.cells) <= file.limits.max_v
    assert max(amps) < 1.15 * (file.table.charge.current_a or 0.5) and amps[-1] < max(amps) / 2


def test_a_curve_is_followed_from_a_fixed_source_by_changing_the_count():
    charge = {"source": "fixed", "method": "curve", "shape": "ocv"}
    source = {"source_v": 12.0, "source_a": 20.0}
    counts = []
    result = simulate(
        make_pack([1.0] * 5, 0.4, charge=charge, mock=source),
        on_cycle=lambda row: counts.append(sum(row.duty)),
    )
    assert result.stop_reason == "charged" and counts[30] - counts[-1] > 0.2
    assert all(0.75 < cell.end_soc < 0.83 for cell in result.cells)


def test_a_fixed_source_must_be_there_and_within_the_cells_reach():
    world, pack = connect(SMALL, 0.5, **FIXED)
    with pytest.raises(PackError, match="no voltage"):
        pack.charge()
    world.circuit.load = Supply(22.0, 20.0)
    with pytest.raises(PackError, match="No count"):
        pack.charge()
    assert world.circuit.powered_s == 0


def test_a_supply_that_gives_nothing_is_noticed():
    _, pack = connect(SMALL, 0.5, charge={})
    pack.charge()
    pack.wait(65)
    assert (pack.status().state, pack.status().reason) == ("stopped", "stalled")


@pytest.mark.parametrize(("celsius", "share"), [(25, 1.0), (14, 0.56), (41, 0.56)])
def test_the_current_falls_near_a_temperature_limit(celsius, share):
    _, pack = connect(SMALL, 0.3, charge={"current_a": 1.0}, mock={"ambient_c": celsius})
    assert pack.charge().supply_a == pytest.approx(share, abs=0.03)


def test_cells_too_cold_to_charge_are_not_charged():
    _, pack = connect(SMALL, 0.3, charge={}, mock={"ambient_c": 5})
    with pytest.raises(PackError, match="Too few cells"):
        pack.charge()


def test_the_bench_supply_follows_the_controller_and_ends_off():
    world, pack = connect(SMALL, 0.3, charge={"current_a": 0.8})
    amps = []
    with open_bench(pack) as bench:
        run_charge(
            pack, bench.supply, seconds=20, on_sample=lambda s: amps.append(s.output.current_a)
        )
        assert not bench.supply.is_on() and not world.circuit.switch.armed
    assert amps[-1] == pytest.approx(-0.8, abs=0.02)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"current_a": 5.0}, "over the cells' rating"),
        ({"soc_low": 0.8}, "Widen the window"),
        ({"shape": "table"}, "shape_soc"),
        ({"limit_soc": [0.5, 0.1], "limit_v": [4.0, 4.1]}, "must rise"),
        ({"method": "curve", "limit_soc": [0.0, 1.0], "limit_v": [3.0, 3.1]}, "not above"),
    ],
)
def test_a_bad_table_is_refused(table, words):
    with pytest.raises(InputError, match=words):
        make_pack(charge=table)
