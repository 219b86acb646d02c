"""Hides imbalance in mock LFP packs, and scores how well they measure and equalise it.

Exits 1 if a lead is out by more than 3% of the capacity, or is not measured, or stays. Without a
signal, or in a charge from above the lower knee, the spread need only not grow by that much.
"""

import argparse
import sys
from dataclasses import dataclass
from itertools import product
from random import Random

import tomlkit

from switchpack import Pack, parse_pack
from switchpack.link.imbalance import Imbalance
from switchpack.mock.line import MockLine
from switchpack.mock.world import World

CAPACITY_AH = 2.5
HIDDEN = 0.15
TARGET = 0.03
LOWER_KNEE = 0.375
# The emptiest cell's charge at the start, and the string's current.
CASES = {
    "charge at 1C from 15%": (0.15, -3.75),
    "charge at 0.5C from 15%": (0.15, -1.9),
    "charge at 1C from 45%": (0.45, -3.75),
    "discharge at 1C from 50%": (0.5, 3.75),
    "discharge at 1C from 80%": (0.8, 3.75),
}


@dataclass
class Outcome:
    """Fractions of the capacity. A spread is the fullest cell's true charge less the emptiest's."""

    error: float | None = None  # of the worst lead, at the first measurement
    measured_at: float = 0.0  # the mean charge then
    spread_then: float = 0.0
    level_at: float | None = None  # the mean charge at which the spread came within TARGET
    last_spread: float = 0.0  # when the first cell reaches 3% or 97%
    imbalance: Imbalance | None = None


def hidden_pack(
    lowest: float, amps: float, seed: int, misled: bool, signal: str = "temperature", cells: int = 6
) -> tuple[World, Pack]:
    """A running pack of unequal cells, whose modules have only their voltages to go by.

    If `misled`, they read the mean charge's voltage instead, as before unseen self-discharge.
    """
    rng = Random(seed)
    leads = [0.0, HIDDEN, *(rng.uniform(0, HIDDEN) for _ in range(cells - 2))]
    rng.shuffle(leads)
    load = {"load_a": amps} if amps > 0 else {"source_v": 2.7 * cells, "source_a": -amps}
    inserted = round(cells * 2 / 3)
    tables = {
        "profile": "lfp",
        "output": {"min_v": 2.6 * inserted, "max_v": 3.7 * inserted},
        "imbalance": {"signal": signal},
        "cell": [
            {"capacity_ah": CAPACITY_AH, "mock": {"soc": lowest + (HIDDEN / 2 if misled else lead)}}
            for lead in leads
        ],
        "mock": load | {"seed": seed},
    }
    world = World(parse_pack(tomlkit.dumps(tables)))
    pack = Pack(MockLine(world))
    pack.start(charge=amps < 0, keep_running=True)
    for cell, lead in zip(world.cells, leads, strict=True):
        cell.soc = lowest + lead
    return world, pack


def follow(world: World, pack: Pack) -> Outcome:
    outcome = Outcome()
    while world.circuit.closed:
        pack.wait(10)
        socs = [cell.soc for cell in world.cells]
        mean, outcome.last_spread = sum(socs) / len(socs), max(socs) - min(socs)
        if outcome.error is None and (imbalance := pack.imbalance()).measurements:
            outcome.imbalance = imbalance
            pairs = zip(imbalance.lead_ah, socs, strict=True)
            outcome.error = max(abs((ah or 0) / CAPACITY_AH - s + min(socs)) for ah, s in pairs)
            outcome.measured_at, outcome.spread_then = mean, outcome.last_spread
        if outcome.level_at is None and outcome.last_spread <= TARGET:
            outcome.level_at = mean
        if min(socs) < 0.03 or max(socs) > 0.97:
            break
    return outcome


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--signal", choices=["temperature", "off"], default="temperature")
    args, missed = parser.parse_args(), False
    seeds = range(args.seeds)
    print("In % of capacity: worst lead error; mean charge and true spread when measured; mean")
    print("charge when within 3%; last spread; cells assumed.")
    for (name, (lowest, amps)), misled, seed in product(CASES.items(), (False, True), seeds):
        on = follow(*hidden_pack(lowest, amps, seed, misled, args.signal))
        assumed = on.imbalance.basis.count("assumed") if on.imbalance else "-"
        figures = _row(on.error, on.measured_at, on.spread_then, on.level_at, on.last_spread)
        label = f"{name:26}{'misled' if misled else 'booted'}{seed:2}"
        print(f"{label}{figures}{assumed:>3}", flush=True)
        if args.signal == "off" or (amps < 0 and lowest > LOWER_KNEE):
            missed |= on.last_spread > HIDDEN + TARGET
        else:
            missed |= on.error is None or max(on.error, on.last_spread) > TARGET
    return int(missed)


def _row(*fractions: float | None) -> str:
    return "".join(f"{'-':>7}" if value is None else f"{100 * value:7.1f}" for value in fractions)


if __name__ == "__main__":
    sys.exit(main())
