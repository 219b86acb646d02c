"""What the knee detector finds: on measured data, in a changing room, and from noisy impedance.

Usage: python -m tools.studies.knees DATA_DIR. docs/cell-profiles.md describes the data.
"""

import argparse
from collections.abc import Callable, Iterator
from dataclasses import replace
from math import sin, tau
from pathlib import Path
from random import Random

import numpy as np

from switchpack.analysis.datafile import Series, read_series
from switchpack.analysis.equivalent_circuit import Cell
from switchpack.analysis.knees import find_knees
from switchpack.config.cell_profile import Profile, load_profile

LFP = load_profile("lfp", Path())
RUNS = 40
WRONG = 0.05


def steady_run(
    profile: Profile,
    rate_c: float,
    soc: float,
    rng: Random,
    *,
    room_k: Callable[[float], float] = lambda _: 0.0,
    ripple_a: float = 0.0,
    step_v: float = 0.0,
    step_s: float = 3.0,
) -> Series:
    """A mock cell to 3% or 98%. With `step_v`, voltage is read in such steps, dithered by one."""
    cell, rows, time_s = Cell(profile, profile.capacity_ah, soc), [], 0.0

    def read(amps: float) -> None:
        volts = cell.emf_v - amps * cell.r0_ohm
        if step_v:
            volts = round(volts / step_v + rng.random() - 0.5) * step_v
        rows.append((time_s, amps, volts, cell.temperature_c + rng.gauss(0, 0.02 / step_s**0.5)))

    while 0.03 < cell.soc < 0.98:
        ripple_a = -ripple_a
        amps = rate_c * profile.capacity_ah + ripple_a / 2
        if ripple_a:
            read(amps)  # just after the edge
        cell.ambient_c = 25 + room_k(time_s)
        cell.advance(amps, amps * amps, step_s)
        time_s += step_s
        read(amps)
    times, currents, voltages, temperatures = map(list, zip(*rows, strict=True))
    return Series(times, currents, voltages, temperatures)


def errors(
    series: Series, soc: float, model: Profile = LFP, signal: str | None = None
) -> list[float]:
    """For each knee reported, the true charge there less the knee's."""
    knees = find_knees(series, model, signal=signal).knees
    return [soc - knee.ah / LFP.capacity_ah - knee.soc for knee in knees]


def random_starts(rng: Random, count: int) -> Iterator[tuple[float, float]]:
    for run in range(count):
        rate_c = rng.uniform(0.5, 1.4)
        yield (-rate_c, rng.uniform(0.05, 0.3)) if run % 2 else (rate_c, rng.uniform(0.55, 0.97))


def tally(name: str, runs: list[list[float]]) -> None:
    every = [abs(error) for run in runs for error in run]
    wrong = sum(error > WRONG for error in every)
    print(
        f"{name:44}a knee in {sum(map(bool, runs)):2} of {len(runs)} runs; {wrong:2} of "
        f"{len(every):2} knees out by over {WRONG:.0%}; worst {max(every, default=0):.1%}"
    )


def measured(folder: Path) -> None:
    table = np.genfromtxt(folder / "entropic.csv", delimiter=",", skip_header=1)
    slow = np.where(np.isnan(table[:, 2]), table[:, 1], table[:, 2])
    # The built-in table owes something to the 1C charge. This one owes it nothing.
    dudt = np.interp(LFP.soc, table[:, 0] / 100, slow).tolist()
    models = {"built in": LFP, "C/30 only": LFP.model_copy(update={"dudt_mv_per_k": dudt})}
    for name in ("cccv_1c", "cccv_4c", "udds", "thermal_pulses"):
        series = read_series(folder / f"a123_25c_{name}.csv")
        assert series.ah and series.temperature_c
        soc = 1 + min(series.ah[-1], 0) / LFP.capacity_ah
        coarse = replace(series, temperature_c=[round(c, 1) for c in series.temperature_c])
        trials = [(label, series, model) for label, model in models.items()]
        for label, data, model in (*trials, ("0.1 K steps", coarse, LFP)):
            knees = find_knees(data, model).knees
            found = ", ".join(f"{k.kind} {soc - k.ah / LFP.capacity_ah:.1%}" for k in knees)
            print(f"{name:16}{label:28}{found or 'not found'}")


def rooms() -> None:
    cells = {
        "as profiled": LFP,
        "3 times the insulation": LFP.model_copy(
            update={"thermal_tau_s": 1218.0, "thermal_k_per_w": 6.5}
        ),
        "no entropic heat": LFP.model_copy(update={"dudt_mv_per_k": []}),
    }
    for name, cell in cells.items():
        for swing_k in (0.0, 0.1, 0.3, 1.0):
            rng, runs = Random(1), []
            for rate_c, soc in random_starts(rng, RUNS):
                speed, phase = tau / rng.uniform(600, 6000), rng.uniform(0, tau)

                def room_k(
                    t: float, k: float = swing_k, w: float = speed, p: float = phase
                ) -> float:
                    return k * sin(w * t + p)

                runs.append(errors(steady_run(cell, rate_c, soc, rng, room_k=room_k), soc))
            tally(f"{name}, room ±{swing_k:g} K", runs)


def impedance() -> None:
    """From one edge of 2.5 A a second."""
    level = LFP.model_copy(update={"r0_ohm": [0.009] * len(LFP.soc)})
    for name, cell in (("level R0", level), ("fitted R0", LFP)):
        for step_uv in (4000, 1250, 400, 200, 100, 40):
            rng, runs = Random(2), []
            for rate_c, soc in random_starts(rng, RUNS // 2):
                options = {"ripple_a": 2.5, "step_v": step_uv / 1e6, "step_s": 1.0}
                series = steady_run(cell, rate_c, soc, rng, room_k=lambda _: 0.0, **options)
                runs.append(errors(series, soc, signal="impedance"))
            tally(f"impedance, {name}, steps of {step_uv} µV", runs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data_dir", type=Path, help="the folder that holds lfp/")
    measured(parser.parse_args().data_dir / "lfp")
    rooms()
    impedance()


if __name__ == "__main__":
    main()
