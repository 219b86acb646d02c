"""Rides the advertised power limit on the mock, and judges it by the mock's true cells.

Each run is repeated with feed-forward alone and feedback alone.
"""

import argparse
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from unittest.mock import patch

import tomlkit

from packfw.control.protection.cell_power import HORIZON_S
from packfw.control.protection.power import Blend
from switchpack import Pack, PackFile, parse_pack
from switchpack.analysis.equivalent_circuit import Cell
from switchpack.bench import open_bench
from switchpack.bench.calibration import calibrate
from switchpack.mock.line import MockLine
from switchpack.mock.loads import ConstantPower
from switchpack.mock.world import World

FORMULAS: dict[str, Callable[[Blend, float, float, float], float]] = {
    "blend": Blend.mix,
    "feed-forward": lambda _, ahead, back, way: ahead,
    "feedback": lambda _, ahead, back, way: back,
}
_ENDED_A = 0.15
_JUDGED_A = (1.0, 0.5)  # under 1 A, one 4 mV step of the sensor is a tenth of the answer
_JUDGE_EVERY = 7


@dataclass
class Ride:
    past_limit_mv: float = -1000.0
    least_share: float = 9.0
    least_small_share: float = 9.0
    most_share: float = 0.0
    end_soc: float = 0.0
    seconds: int = 0
    reason: str = ""


def true_watts(cell: Cell, sign: int, limit_v: float, rated_a: float) -> float:
    """The most constant power that this cell can keep up, by trial on copies of it."""
    low_w, high_w = 0.0, 4.3 * rated_a
    for _ in range(11):
        trial, watts, held = copy(cell), (low_w + high_w) / 2, True
        for _ in range(int(HORIZON_S) + 1):
            amps = ConstantPower(sign * watts).current_a(trial.emf_v, trial.r0_ohm, 0, 1)
            held = (
                abs(amps) <= rated_a and sign * (trial.emf_v - amps * trial.r0_ohm - limit_v) >= 0
            )
            if not held:
                break
            trial.advance(amps, amps * amps, 1.0)
        low_w, high_w = (watts, high_w) if held else (low_w, watts)
    return low_w


def make_pack(profile: str, celsius: float, charge: bool, seed: int) -> PackFile:
    scale = {"nca": 1.0, "lfp": 0.85}[profile]
    cells = [
        {"capacity_ah": ah * scale, "mock": {"soc": 0.02 if charge else 1.0, "resistance_scale": r}}
        for ah, r in ((2.9, 1.0), (2.6, 1.2), (2.8, 1.1), (2.7, 0.95), (2.9, 1.0))
    ]
    tables = {"output": {"min_v": 8.0, "max_v": 13.0}, "mock": {"ambient_c": celsius, "seed": seed}}
    if profile == "lfp":
        tables["limits"] = {"max_discharge_a": 20.0}
    return parse_pack(tomlkit.dumps({"profile": profile, "cell": cells} | tables))


def ride(file: PackFile, charge: bool, calibrated: bool = True) -> Ride:
    world, result = World(file), Ride()
    pack = Pack(MockLine(world))
    if calibrated:
        with open_bench(pack) as bench:
            for cell in range(1, pack.cells + 1):
                calibrate(pack, bench, cell)
    limits, sign = file.limits, -1 if charge else 1
    limit_v = limits.full_v if charge else limits.empty_v
    rated_a = limits.max_charge_a if charge else limits.max_discharge_a
    world.circuit.load = load = ConstantPower(0.0)
    sample = pack.start(charge=charge, keep_running=True)
    while sample.state == "running":
        if (sample.charge_limit_a if charge else sample.discharge_limit_a) < _ENDED_A:
            break
        load.watts = -sample.charge_limit_w if charge else sample.discharge_limit_w
        sample = pack.status()
        result.seconds += 1
        for stage, told in zip(world.stages, sample.cells, strict=True):
            past_mv = 1000 * sign * (limit_v - stage.loaded_v) if stage.duty else -1000
            result.past_limit_mv = max(result.past_limit_mv, past_mv)
            if result.seconds % _JUDGE_EVERY == 0 and not (told.faults or told.warnings):
                truth_w = true_watts(stage.cell, sign, limit_v, rated_a)
                told_w = (told.charge_limit_w if charge else told.discharge_limit_w) or 0.0
                if truth_w > _JUDGED_A[1] * limit_v:
                    result.least_small_share = min(result.least_small_share, told_w / truth_w)
                if truth_w > _JUDGED_A[0] * limit_v:
                    result.least_share = min(result.least_share, told_w / truth_w)
                    result.most_share = max(result.most_share, told_w / truth_w)
    result.end_soc = sum(cell.soc for cell in world.cells) / len(world.cells)
    result.reason = sample.reason or "tapered"
    return result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--profile", default="nca", choices=("nca", "lfp"))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--formula", choices=FORMULAS, action="append")
    parser.add_argument("--uncalibrated", action="store_true")
    options = parser.parse_args()
    coldest_c = 14 if options.profile == "nca" else 4  # any colder, and it may not charge
    print(f"{'run':17}formula       past limit  share of the truth  from 0.5 A  end soc  time")
    for charge, celsius in ((False, 25), (False, 0), (True, 25), (True, coldest_c)):
        for name in options.formula or FORMULAS:
            with patch.object(Blend, "mix", FORMULAS[name]):
                file = make_pack(options.profile, celsius, charge, options.seed)
                r = ride(file, charge, not options.uncalibrated)
            print(
                f"{'charge' if charge else 'discharge':9} {celsius:2} °C  {name:12} "
                f"{r.past_limit_mv:8.1f} mV  {r.least_share:6.1%} to {r.most_share:6.1%}    "
                f"{r.least_small_share:6.1%}    {r.end_soc:6.1%} {r.seconds:6} s  {r.reason}",
                flush=True,
            )


if __name__ == "__main__":
    main()
