"""The whole mock's CPU time for each cell and step, against one step of the thevenin package.

Exits 1 if a target is missed.
"""

import sys
import time
import warnings
from collections.abc import Callable

import numpy as np
import thevenin

from switchpack import Pack, parse_pack
from switchpack.mock.line import MockLine
from switchpack.mock.world import World

ROUNDS = 30
STEPS = 40  # a multiple of the 8 after which an estimator corrects itself


def mock_step(cells: int) -> Callable[[], None]:
    """One step is one control cycle: physics, every board, the bus and telemetry."""
    tables = "".join(f"[[cell]]\ncapacity_ah = {2 + i % 7 / 4}\n" for i in range(cells))
    window = f"[output]\nmin_v = {2.0 * cells}\nmax_v = {2.9 * cells}\n"
    world = World(parse_pack(f'profile = "nca"\n{window}{tables}'))
    Pack(MockLine(world)).start(keep_running=True)

    def step() -> None:
        assert world.step() and world.circuit.closed
        world.controller.usb.to_host.clear()

    return step


def thevenin_step() -> Callable[[], None]:
    with warnings.catch_warnings(action="ignore"):
        model = thevenin.Prediction()
    rest = np.zeros(model.num_RC_pairs)
    state = thevenin.TransientState(soc=1.0, T_cell=298.15, hyst=0.0, eta_j=rest)

    def step() -> None:
        nonlocal state
        state = model.take_step(state, 1.0, 1.0)

    return step


def main() -> int:
    steps = {"thevenin": thevenin_step(), "10": mock_step(10), "100": mock_step(100)}
    best_us = dict.fromkeys(steps, float("inf"))
    for _ in range(ROUNDS):  # interleaved, so that a busy spell hits all three
        for name, step in steps.items():
            started = time.process_time()
            for _ in range(STEPS):
                step()
            best_us[name] = min(best_us[name], (time.process_time() - started) / STEPS * 1e6)
    print(f"thevenin Prediction.take_step: {best_us['thevenin']:.0f} µs")
    ratios = [best_us[cells] / int(cells) / best_us["thevenin"] for cells in ("10", "100")]
    for cells, ratio in zip((10, 100), ratios, strict=True):
        each_us = best_us[str(cells)] / cells
        print(f"mock, {cells} cells: {each_us:.1f} µs a cell and step, {ratio:.3f} of that (≤ 0.2)")
    growth = best_us["100"] / best_us["10"]
    print(f"100 cells cost {growth:.1f} times what 10 do (≤ 12)")
    return int(max(ratios) > 0.2 or growth > 12)


if __name__ == "__main__":
    sys.exit(main())
