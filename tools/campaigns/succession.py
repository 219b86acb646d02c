"""Kills the leader of a pack with no controller at a random moment, on the mock.

Usage: python -m tools.campaigns.succession [RUNS [FIRST_SEED]]. Exits 1 if any run breaks a rule.

The rules are those of the fault campaign, on the mock's true values, and those of Watch below.
"""

import sys
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from random import Random

import tomlkit

from switchpack import Pack, PackError, parse_pack
from switchpack.mock.layouts import CandidateBoard, Leadership
from switchpack.mock.line import MockLine
from switchpack.mock.loads import ConstantCurrent, Resistor, Supply
from switchpack.mock.shared_sync import SharedLine
from switchpack.mock.world import World
from tools.campaigns.faults.witness import Witness

STEP_S = 0.025
WITHIN_S = 2.0
AFTER_S = 8.0
WATCHDOG_S = 3.0
# Each is a defect, and what becomes of the board afterwards.
DEATHS = (
    ("power_lost", "stays dead"),
    ("power_lost", "comes back"),
    ("hung", "reboots"),
    ("hung", "wakes up"),
    ("reboot", "at once"),
)


@dataclass
class Outcome:
    seed: int
    death: str
    was: str
    led_s: float | None  # from the death to a successor's first control cycle
    restarted: bool
    broken: str


class Watch:
    """Looks after every step at who leads, and at the output."""

    def __init__(self, world: World) -> None:
        assert isinstance(world.controller, Leadership) and isinstance(world.sync, SharedLine)
        self._witness = Witness(world)
        self._broken = ""
        self.leadership, self.line = world.controller, world.sync
        self.leaders: list[object] = []  # in the order of their first cycles
        self.led_s: list[float] = []
        self.was_safe = False  # since the death: the output open, and every bridge blocked
        self.restarted = False
        self._world = world

    def __call__(self, cycled: bool) -> None:
        world = self._world
        leaders = self.leadership.leaders()
        self.require(len(leaders) <= 1, "two leaders")
        self.require(not self.line.clashes and len(self.line.senders()) <= 1, "two sources of SYNC")
        if cycled and leaders and leaders[0].candidate.leader not in self.leaders:
            self.leaders.append(leaders[0].candidate.leader)
            self.led_s.append(world.time_s)
        if world.circuit.closed:
            self.restarted |= self.was_safe
        elif all(stage.windows is None for stage in world.stages):
            self.was_safe = True

    def require(self, holds: object, rule: str) -> None:
        if not holds and not self.broken:
            self._broken = f"{rule}, at {self._world.time_s:.2f} s"

    @property
    def broken(self) -> str:
        return self._broken or self._witness.broken


def random_world(rng: Random) -> World:
    """Its cells are so small that they can run out, or fill, within the run."""
    profile, cell_v = rng.choice((("nca", 3.65), ("lfp", 3.25)))
    cells, soc = rng.randint(2, 10), rng.choice((0.04, 0.5, 0.5, 0.93))
    volts = rng.randint(1, cells - 1) * cell_v
    candidates = rng.sample(range(1, cells + 1), rng.randint(2, min(4, cells)))
    truths = [
        {"capacity_ah": rng.uniform(0.025, 0.06), "soc": soc + rng.uniform(-0.03, 0.03)}
        for _ in range(cells)
    ]
    table = {
        "profile": profile,
        "control_hz": 5,
        "switch_hz": rng.choice((100, 1000, 10_000)),
        "output": {"min_v": max(1.0, volts - 2.4), "max_v": volts + 2.4},
        "layout": {"kind": "leaderless", "candidates": candidates, "restart": rng.random() < 0.6},
        "cell": [{"capacity_ah": 0.05, "mock": truth} for truth in truths],
        "mock": {"seed": rng.getrandbits(30), "step_s": STEP_S, "ambient_c": rng.uniform(14, 38)},
    }
    uptime_s = rng.choice((0, 2**30 / 1e6 - 6, 2**30 / 1e3 - 6))
    world = World(parse_pack(tomlkit.dumps(table)), uptime_s=uptime_s)
    world.circuit.load = rng.choice(
        (
            ConstantCurrent(rng.uniform(0.2, 3)),
            ConstantCurrent(-rng.uniform(0.2, 1.3)),
            Resistor(volts / rng.uniform(0.3, 3)),
            Supply(volts + rng.uniform(2.4, 12), rng.uniform(0.3, 1.3)),
        )
    )
    return world


def run(seed: int) -> Outcome:
    rng = Random(seed)
    world = random_world(rng)
    world.after_step = watch = Watch(world)
    client = Pack(MockLine(world))
    was = _bring_to_a_moment(rng, world, client)
    (leader,) = watch.leadership.leaders()
    defect, then = rng.choice(DEATHS)
    stays_s = {"reboots": WATCHDOG_S, "stays dead": AFTER_S}.get(then, rng.uniform(0.8, 4))
    watch.was_safe = watch.restarted = False
    died_s = world.time_s
    _kill(world, leader, defect, then, stays_s)

    led_s = watch.led_s[1] - died_s if len(watch.led_s) > 1 else None
    watch.require(led_s is not None and led_s <= WITHIN_S, f"no successor within {WITHIN_S:g} s")
    watch.require(len(watch.leaders) == 2, f"{len(watch.leaders) - 1} successors")
    watch.require(len(watch.leadership.leaders()) == 1, "nobody leads in the end")
    watch.require(watch.was_safe, "never in the safe state")
    allowed = was == "running" and world.pack.table.layout.restart
    watch.require(allowed or not watch.restarted, f"restarted from {was}")
    watch.require(was != "fault" or client.status().state == "fault", "a latched fault was lost")
    return Outcome(seed, f"{defect}, {then}", was, led_s, watch.restarted, watch.broken)


def _bring_to_a_moment(rng: Random, world: World, client: Pack) -> str:
    """Returns what the pack is doing. Only "running" may ever be restarted."""
    charge, held = world.circuit.load.current_a(1, 1, 0, 1) < 0, rng.random() < 0.2
    with suppress(PackError):
        client.start(charge=charge, keep_running=not held)
    ending = rng.random()
    if ending < 0.1:
        world.defects.plant("sync_wire", 0)
        client.wait(1)
        world.defects.mend()
    elif ending < 0.2:
        client.stop()
    for _ in range(rng.randrange(round(2 / STEP_S))):
        client.wait(STEP_S / 2)
    state = ("stopped", "starting", "running", "stopping", "fault")[
        world.controller.role.pack.state
    ]
    if state == "running" and (held or charge):
        return "held" if held else "charging"
    return state


def _kill(world: World, leader: CandidateBoard, defect: str, then: str, stays_s: float) -> None:
    world.defects.plant(defect, world.modules.index(leader) + 1)
    world.run(stays_s)
    if then != "stays dead":
        world.defects.mend()
    if then == "reboots":
        leader.boot()
    world.run(AFTER_S - stays_s)


def main(runs: int = 200, first_seed: int = 0) -> int:
    outcomes = [run(seed) for seed in range(first_seed, first_seed + runs)]
    failures = [outcome for outcome in outcomes if outcome.broken]
    for outcome in failures:
        print(outcome)
    for death in sorted({outcome.death for outcome in outcomes}):
        times = [each.led_s or float("inf") for each in outcomes if each.death == death]
        print(f"{death}: {len(times)} runs, led after {min(times):.2f} to {max(times):.2f} s")
    print("The pack was:", dict(Counter(outcome.was for outcome in outcomes).most_common()))
    print("It restarted:", dict(Counter(each.death for each in outcomes if each.restarted)))
    print(f"{runs - len(failures)} of {runs} runs broke no rule")
    return int(bool(failures))


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
