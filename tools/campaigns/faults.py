"""Random packs, loads and faults on the mock, judged on its true values.

Usage: python -m tools.campaigns.faults [RUNS [FIRST_SEED]]. Exits 1 if any run breaks a rule.

The mock's bridge, like the PIO program, has no state with both gates on. That rule is held by
firmware/tests/ports/test_pio.py, on the program itself.
"""

import sys
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from random import Random

import tomlkit

from packfw.control.plan import TICKS
from packfw.control.protection import faults
from packfw.wire.frames import PUBLISH_MS
from switchpack import Pack, PackError, PackFile, parse_pack
from switchpack.mock.defects import DEFECTS
from switchpack.mock.line import MockLine
from switchpack.mock.loads import ConstantCurrent, Load, Resistor, Supply
from switchpack.mock.world import World

RUN_S = 14.0
STEP_S = 0.025
# What the sensors cannot resolve: 0.5% of gain and a 4 mV step, and the thermistor's ADC.
MARGIN_V = 0.025
MARGIN_C = 1.0
# A board that reads plausibly but wrongly cannot know it. The HIL suite finds these.
UNSEEN = ("voltage_gain", "wrong_thermistor")


@dataclass
class Outcome:
    seed: int
    defects: list[tuple[str, int]]
    reason: str
    broken: list[str]


class Judge:
    """Looks after every step for what must never happen."""

    def __init__(self, world: World) -> None:
        self.broken: list[str] = []
        self._world = world
        self._since_s: dict[tuple[str, int], float] = {}

    def __call__(self, cycled: bool) -> None:
        circuit = self._world.circuit
        all_bypassed = circuit.closed and circuit.current_a < 0 and self._has_empty_instant()
        self._limit("a charger across a fully bypassed string", 0, all_bypassed, 0)
        for cell in range(1, len(circuit.stages) + 1):
            self._judge_cell(cell)

    def _has_empty_instant(self) -> bool:
        """A gap between windows can only begin where one ends."""
        stages = self._world.circuit.stages
        if any(stage.windows is None or stage.bridge or stage.fused for stage in stages):
            return False
        pairs = [pair for stage in stages for pair in _pairs(stage.windows or ())]
        ends = [0, *(shift + duty for shift, duty in pairs)]
        return not all(any((end - at) % TICKS < duty for at, duty in pairs) for end in ends)

    def _judge_cell(self, number: int) -> None:
        world, limits = self._world, self._world.pack.limits
        stage, amps = world.circuit.stages[number - 1], world.circuit.current_a
        cell_a, volts, celsius = amps * stage.duty, stage.loaded_v, stage.cell.temperature_c
        out, into = cell_a > 0.03, cell_a < -0.03
        for fault, beyond in (
            (faults.UNDERVOLTAGE, out and volts < limits.trip_low_v - MARGIN_V),
            (faults.OVERVOLTAGE, into and volts > limits.trip_high_v + MARGIN_V),
            (faults.HOT, (out or into) and celsius > limits.max_c + MARGIN_C),
            (faults.COLD, (out or into) and celsius < limits.min_c - MARGIN_C),
            (faults.TOO_HOT_TO_CHARGE, into and celsius > limits.max_charge_c + MARGIN_C),
            (faults.TOO_COLD_TO_CHARGE, into and celsius < limits.min_charge_c - MARGIN_C),
            (faults.DISCHARGE_OVERLOAD, cell_a > 1.4 * limits.max_discharge_a),
            (faults.CHARGE_OVERLOAD, -cell_a > 1.4 * limits.max_charge_a),
            (faults.OVERCURRENT, stage.duty > 0 and abs(amps) > 1.02 * world.pack.trip_a),
        ):
            self._limit(fault.name, number, beyond, allowed_s(fault, world.cycle_us / 1e6, into))

    def _limit(self, rule: str, cell: int, beyond: bool, seconds: float) -> None:
        now_s = self._world.time_s
        if not beyond:
            self._since_s.pop((rule, cell), None)
        elif now_s - self._since_s.setdefault((rule, cell), now_s) >= seconds and not self.broken:
            self.broken.append(f"{rule}, cell {cell}, at {now_s:.2f} s")


def _pairs(windows: Sequence[int]) -> list[tuple[int, int]]:
    return list(zip(windows[::2], windows[1::2], strict=True))


def allowed_s(fault: faults.Fault, cycle_s: float, charging: bool) -> float:
    """The table's debounce, two readings to see it begin and end, and the grace in charge."""
    if not fault.debounce_ms:
        return 2 * STEP_S
    grace_s = cycle_s + PUBLISH_MS / 1000 if charging and fault.action == faults.BYPASS else 0
    return (fault.debounce_ms + 2 * PUBLISH_MS) / 1000 + grace_s + 2 * STEP_S


def random_pack(rng: Random) -> PackFile:
    """Cells so small that they can run out, or fill, within the run."""
    profile, cell_v = rng.choice((("nca", 3.65), ("lfp", 3.25)))
    cells, soc = rng.randint(1, 10), rng.choice((0.04, 0.5, 0.5, 0.93))
    volts = rng.randint(1, max(1, cells - 1)) * cell_v
    switch_hz = rng.choice((5, 50, 1000, 1000, 10_000))
    output: dict[str, object] = {"min_v": max(1.0, volts - 2.4), "max_v": volts + 2.4}
    if switch_hz >= 1000 and rng.random() < 0.3:
        output = {"target_v": volts + rng.uniform(0.4, 1.0)}
    table = {
        "profile": profile,
        "control_hz": rng.choice((1, 2, 5, 10)),
        "switch_hz": switch_hz,
        "output": output
        | {"unreachable": "nearest" if cells == 1 or rng.random() < 0.4 else "off"},
        "schedule": {
            "duty": rng.choice(("charge", "voltage")),
            "shift": "even" if switch_hz >= 1000 and rng.random() < 0.2 else "chained",
        },
        "cell": [
            {
                "capacity_ah": 0.05,
                "mock": {
                    "capacity_ah": rng.uniform(0.025, 0.06),
                    "soc": soc + rng.uniform(-0.03, 0.03),
                    "resistance_scale": rng.uniform(0.8, 1.8),
                },
            }
            for _ in range(cells)
        ],
        "mock": {"seed": rng.getrandbits(30), "step_s": STEP_S, "ambient_c": rng.uniform(14, 38)},
    }
    return parse_pack(tomlkit.dumps(table))


def random_load(rng: Random, pack: PackFile) -> Load:
    high_v = pack.table.output.window_v[1]
    return rng.choice(
        (
            ConstantCurrent(rng.uniform(0.2, 3)),
            ConstantCurrent(-rng.uniform(0.2, 1.3)),
            Resistor(high_v / rng.uniform(0.3, 3)),
            Supply(high_v + rng.uniform(0, 10), rng.uniform(0.3, 1.3)),
        )
    )


def run(seed: int) -> Outcome:
    rng = Random(seed)
    pack = random_pack(rng)
    world = World(pack, uptime_s=rng.choice((0, 2**30 / 1e6 - 8, 2**30 / 1e3 - 8)))
    world.circuit.load = random_load(rng, pack)
    world.after_step = judge = Judge(world)
    client = Pack(MockLine(world))
    with suppress(PackError):
        client.start(charge=world.circuit.load.current_a(1, 1, 0, 1) < 0, keep_running=True)
    names = [name for name in DEFECTS if name not in UNSEEN]
    for _ in range(2):
        world.run(rng.uniform(0, RUN_S / 4))
        if rng.random() < 0.25:
            world.circuit.load = random_load(rng, pack)
        elif not world.defects.planted:  # one failure at a time, as the safety model assumes
            name = rng.choice(names)
            first, last = {"cell": (1, pack.cells), "board": (0, pack.cells)}.get(
                DEFECTS[name].where, (0, 0)
            )
            world.defects.plant(name, rng.randint(first, last))
    world.run(RUN_S / 2)
    return Outcome(seed, world.defects.planted, world.controller.role.pack.reason, judge.broken)


def main(runs: int = 1000, first_seed: int = 0) -> int:
    with ProcessPoolExecutor() as pool:
        outcomes = list(pool.map(run, range(first_seed, first_seed + runs), chunksize=10))
    failures = [outcome for outcome in outcomes if outcome.broken]
    for outcome in failures:
        print(outcome)
    print(
        "Ended as:",
        dict(Counter(outcome.reason or "running" for outcome in outcomes).most_common()),
    )
    print(f"{runs - len(failures)} of {runs} runs broke no rule")
    return int(bool(failures))


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
