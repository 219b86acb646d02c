"""Ordinary mock LFP packs over a discharge, a charge and a discharge: delivery and capacities.

Usage: python -m tools.studies.lfp_packs [SEED]. Exits 1 if a discharge leaves over 8% in the
cells, or a capacity that is reported as learned is over 5% out.
"""

import sys

import tomlkit

from packfw.wire import telemetry
from switchpack import Pack, parse_pack
from switchpack.mock.line import MockLine
from switchpack.mock.loads import ConstantCurrent
from switchpack.mock.world import World

NOMINAL_AH, AMPS = 2.5, 3.0
LIKE, UNLIKE = [NOMINAL_AH] * 6, [2.5, 2.2, 1.6, 2.4, 1.8, 2.0]
# True capacities, declared capacities, and the charge at the start.
PACKS = {
    "like cells, from full": (LIKE, LIKE, 1.0),
    "like cells, from 60%": (LIKE, LIKE, 0.6),
    "unlike cells, declared truly": (UNLIKE, UNLIKE, 1.0),
    "unlike cells, declared as nominal": (UNLIKE, LIKE, 1.0),
}


def lfp_pack(true: list[float], declared: list[float], soc: float, seed: int) -> World:
    cells = [
        {"capacity_ah": told, "mock": {"capacity_ah": ah, "soc": soc}}
        for ah, told in zip(true, declared, strict=True)
    ]
    output = {"min_v": 10.4, "max_v": 14.8}
    tables = {"profile": "lfp", "output": output, "cell": cells, "mock": {"seed": seed}}
    return World(parse_pack(tomlkit.dumps(tables)))


def run_out(world: World, pack: Pack, amps: float) -> tuple[float, float, float]:
    """The charge at the end, and the worst error in any capacity and in a learned one."""
    world.circuit.load = ConstantCurrent(amps)
    pack.start(charge=amps < 0, keep_running=True)
    worst = learned = 0.0
    while world.controller.role.pack.state == telemetry.RUNNING:
        pack.wait(30)
        for told, true in zip(pack.status().cells, world.cells, strict=True):
            error = abs((told.capacity_ah or 0) / true.capacity_ah - 1)
            worst, learned = max(worst, error), max(learned, error * bool(told.capacity_learned))
    pack.wait(60)
    held_ah = sum(cell.soc * cell.capacity_ah for cell in world.cells)
    return held_ah / sum(cell.capacity_ah for cell in world.cells), worst, learned


def main(seed: int) -> int:
    print("In %, for each run: charge at its end, worst capacity error, worst once learned.")
    missed = False
    for name, cells in PACKS.items():
        world = lfp_pack(*cells, seed)
        pack = Pack(MockLine(world))
        runs = [run_out(world, pack, amps) for amps in (AMPS, -AMPS, AMPS)]
        figures = ("".join(f"{100 * value:6.1f}" for value in run) for run in runs)
        count = sum(bool(cell.capacity_learned) for cell in pack.status().cells)
        print(f"{name:34}{' |'.join(figures)} | {count} learned", flush=True)
        missed |= max(runs[0][0], runs[2][0]) > 0.08 or max(run[2] for run in runs) > 0.05
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 0))
