"""How long each fault takes to reach its safe state, on the mock at 5 control cycles a second.

Boards run every 2 ms, about as on silicon. Each figure is the worst of several moments within a
cycle, from the fault to the true state of the circuit.
"""

from collections.abc import Callable

from switchpack import Pack, parse_pack
from switchpack.mock.line import MockLine
from switchpack.mock.loads import ConstantCurrent
from switchpack.mock.world import World

CELL = 3
PACK = (
    'profile = "nca"\ncontrol_hz = 5\n[output]\nmin_v = 10.0\nmax_v = 14.5\n'
    + "[mock]\nstep_s = 0.002\n"
    + "[[cell]]\ncapacity_ah = 2.9\nmock = { soc = 0.6 }\n" * 5
)

STATES: dict[str, Callable[[World], bool]] = {
    "scheduled out": lambda world: world.circuit.stages[CELL - 1].windows == (),
    "module trips": lambda world: bool(world.modules[CELL - 1].role.trips.active),
    "module blocked": lambda world: world.circuit.stages[CELL - 1].windows is None,
    "output open": lambda world: not world.circuit.closed,
}

# defect, where, amps, and the states to time
CASES = (
    ("flat_cell", CELL, 1, ("scheduled out", "module trips")),
    ("overcharged_cell", CELL, -1, ("scheduled out", "module trips")),
    ("hot_cell", CELL, 1, ("scheduled out", "module trips")),
    ("cold_cell", CELL, 1, ("scheduled out", "module trips")),
    ("frosty_cell", CELL, -1, ("scheduled out", "module trips")),
    ("thermistor_open", CELL, 1, ("scheduled out", "module trips")),
    ("sensor_silent", CELL, 1, ("scheduled out", "module trips")),
    ("sensor_frozen", CELL, 1, ("scheduled out", "module trips")),
    ("short_circuit", 0, 1, ("output open",)),
    ("runaway_charger", 0, -1, ("output open",)),
    ("low_fet_shorted", CELL, 1, ("module blocked", "output open")),
    ("high_fet_open", CELL, 1, ("output open",)),
    ("low_fet_open", CELL, -1, ("output open",)),
    ("shunt_reversed", CELL, 1, ("output open",)),
    ("bus_cable", CELL, 1, ("module blocked",)),
    ("bus_cable", CELL, -1, ("output open",)),
    ("swapped_module", CELL, 1, ("output open",)),
    ("bus_stuck", 0, 1, ("output open", "module blocked")),
    ("sync_lost", 0, 1, ("output open", "module blocked")),
    ("sync_noise", CELL, 1, ("module blocked",)),
    ("controller_dead", 0, 1, ("output open", "module blocked")),
    ("controller_hung", 0, 1, ("output open", "module blocked")),
)


def reaction_s(defect: str, cell: int, amps: float, state: str, phase_s: float) -> float:
    world = World(parse_pack(PACK))
    world.circuit.load = ConstantCurrent(amps)
    Pack(MockLine(world)).start(charge=amps < 0, keep_running=True)
    world.run(0.4 + phase_s)
    world.defects.plant(defect, cell)
    planted_s = world.time_s
    while not STATES[state](world):
        if world.time_s - planted_s > 20:
            return float("inf")
        world.step()
    return world.time_s - planted_s


def main() -> None:
    print("| defect | while | reaction |\n| --- | --- | --- |")
    for defect, cell, amps, states in CASES:
        worst = (
            (state, max(reaction_s(defect, cell, amps, state, n * 0.034) for n in range(6)))
            for state in states
        )
        reactions = "; ".join(f"{state} in {seconds * 1000:.0f} ms" for state, seconds in worst)
        print(f"| `{defect}` | {'charging' if amps < 0 else 'discharging'} | {reactions} |")


if __name__ == "__main__":
    main()
