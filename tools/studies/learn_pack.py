"""Twelve mock cells scaled from retired LMO cells, all declared as nominal, over one cycle at 1 A.

Usage: python -m tools.studies.learn_pack DATA_DIR [SEED]. Exits 1 if a target is missed.
"""

import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomlkit

from packfw.wire import telemetry
from switchpack import Pack, parse_pack
from switchpack.mock.line import MockLine
from switchpack.mock.loads import ConstantCurrent
from switchpack.mock.world import World
from tools.studies.second_life import NOMINAL_AH, lmo_cells


@dataclass(frozen=True)
class Cycle:
    delivered: float
    capacity_errors: list[float]
    resistance_errors: list[float]
    all_learned: bool


def run_out(world: World, pack: Pack, amps: float) -> None:
    """Run at a steady current until the pack stops by itself."""
    world.circuit.load = ConstantCurrent(amps)
    pack.start(charge=amps < 0, keep_running=True)
    while world.controller.role.pack.state == telemetry.RUNNING:
        world.step()
        world.controller.usb.to_host.clear()


def one_cycle(
    cells: list[tuple[float, float]], declared_ah: float = NOMINAL_AH, seed: int = 0, **keys: Any
) -> Cycle:
    """`cells` are true capacities and resistance scales. `keys` go in the pack file."""
    tables = [
        {"capacity_ah": declared_ah, "mock": {"capacity_ah": ah, "resistance_scale": scale}}
        for ah, scale in cells
    ]
    output = {"min_v": 2.0 * len(cells), "max_v": 2.75 * len(cells)}
    text = {"profile": "nca", "output": output, "cell": tables, "mock": {"seed": seed}} | keys
    world = World(parse_pack(tomlkit.dumps(text)))
    pack = Pack(MockLine(world))
    run_out(world, pack, 1.0)
    left_ah = sum(cell.soc * cell.capacity_ah for cell in world.cells)
    pack.wait(60)
    run_out(world, pack, -1.0)
    pack.wait(20)
    pairs = list(zip(pack.status().cells, world.cells, strict=True))
    return Cycle(
        1 - left_ah / sum(ah for ah, _ in cells),
        [(told.capacity_ah or 0) / true.capacity_ah - 1 for told, true in pairs],
        [(told.resistance_ohm or 0) / true.r0_ohm - 1 for told, true in pairs],
        all(told.capacity_learned and told.resistance_scale for told, _ in pairs),
    )


def main(data: Path, seed: int) -> int:
    cycle = one_cycle(lmo_cells(data, 12), seed=seed)
    print(f"The first discharge delivered {cycle.delivered:.3f} (≥ 0.92)")
    missed = cycle.delivered < 0.92 or not cycle.all_learned
    for name, errors, most in (
        ("Capacity", cycle.capacity_errors, 0.03),
        ("Resistance", cycle.resistance_errors, 0.1),
    ):
        worst = max(map(abs, errors))
        print(f"{name}: worst {worst:.1%} (≤ {most:.0%});", *(f"{e:+.1%}" for e in errors))
        missed |= worst > most
    print(f"Every module reports both as learned: {cycle.all_learned}")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 0))
