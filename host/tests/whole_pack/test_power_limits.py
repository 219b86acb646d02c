"""Power limits: the formula, the advertised figures, and who obeys them."""

import json

import pytest

from packs import connect, duties, run, running
from switchpack import InputError
from switchpack.analysis.plans.limits import plan_limits
from switchpack.bench import open_bench
from switchpack.mock.loads import ConstantCurrent, ConstantPower
from tools.studies import power_limits


def test_the_worked_example():
    line = "plan limits --ocv 3.9 --voltage 4.05 --current -2.5 --r1 0.05 --r2 0.04"
    done = run(*line.split(), "--v-min", 3.0, "--v-max", 4.2, "--json")
    assert json.loads(done.stdout) == pytest.approx({"charge_w": 25.725, "discharge_w": 54})


def test_at_or_past_the_limit_feedback_decides_and_never_goes_negative():
    assert plan_limits(4.2, 4.1, 2.0, 0.05, 0.04, 3.0, 4.2).charge_w == pytest.approx(2.1)
    assert plan_limits(4.25, 4.25, 0.0, 0.05, 0.04, 3.0, 4.2).charge_w == 0
    with pytest.raises(InputError, match="r1"):
        plan_limits(3.9, 3.9, 0.0, 0.0, 0.04, 3.0, 4.2)


def test_riding_the_limit_from_full_to_empty_keeps_every_cell_inside_it():
    ride = power_limits.ride(power_limits.make_pack("nca", 25, False, 1), False)
    assert ride.end_soc < 0.02 and ride.past_limit_mv < 10 and ride.least_share > 0.9


def test_a_weak_cell_sets_the_limit_until_the_load_presses_and_then_sits_out():
    world, pack = running([3.0] * 6, [0.6] * 5 + [0.03], mock={"load_a": 0.3})
    pack.wait(10)
    sample = pack.status()
    assert sample.discharge_limit_a == sample.cells[5].discharge_limit_a < 3
    world.circuit.load = ConstantPower(sample.discharge_limit_w)
    pack.wait(3)
    assert duties(world)[5] == 0 and pack.status().discharge_limit_a > 6


def test_a_cell_that_may_not_charge_allows_no_regeneration():
    _, pack = running(mock={"ambient_c": 5})
    sample = pack.status()
    assert sample.charge_limit_w == 0 < sample.discharge_limit_w


def test_the_controller_stops_a_current_over_the_rating_that_no_cell_s_mean_shows():
    world, pack = running([3.0] * 6, 0.5)
    world.circuit.load = ConstantCurrent(-1.9)
    pack.wait(10)
    assert world.circuit.closed and not any(cell.warnings for cell in pack.status().cells)
    pack.wait(8)
    assert (pack.status().state, pack.status().reason) == ("fault", "over_limit")


@pytest.mark.parametrize("mode", ["set_current", "set_power"])
def test_the_bench_load_is_held_to_the_falling_limit(mode):
    world, pack = connect([0.5] * 5, 0.25)
    with open_bench(pack) as bench:
        pack.start()
        getattr(bench.load, mode)({"set_current": 4.0, "set_power": 45.0}[mode])
        pack.wait(2)
        assert world.circuit.current_a > 3
        pack.wait(140)
        assert world.circuit.closed and 0 < world.circuit.current_a < 2


def test_the_bench_supply_is_held_to_the_falling_limit():
    world, pack = connect([0.5] * 5, 0.9)
    with open_bench(pack) as bench:
        pack.start(charge=True)
        bench.supply.set(15.0, 1.3)
        pack.wait(240)
        assert world.circuit.closed and -1.0 < world.circuit.current_a < 0
