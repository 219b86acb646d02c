"""Fits the built-in cell profiles to measured data and prints the mock cell's errors.

Usage: python -m tools.studies.fit_profiles DATA_DIR. docs/cell-profiles.md describes the data.
"""

import argparse
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from switchpack.analysis.fitting.circuit import Tuning, fit_circuit, fit_heating
from switchpack.analysis.fitting.runs import Array, score
from switchpack.analysis.fitting.writing import to_toml
from switchpack.config.cell_profile import FORMAT, Limits, Profile
from switchpack.errors import InputError
from tools.studies.cell_data import HELD_OUT, lfp_curves, nca_curves, read_run

PROFILES = Path(__file__).parents[2] / "host" / "switchpack" / "config" / "profiles"


@dataclass(frozen=True)
class Recipe:
    name: str
    source: str
    soc: list[float]
    weights: dict[str, float]  # of each run in the voltage fit
    tuning: Tuning
    heat_runs: tuple[str, ...]
    limits: Limits
    knee_soc: tuple[float, ...] = ()  # where entropic.csv steps; empty where there is no such file


def _grid(low: list[float], high: list[float]) -> list[float]:
    return [*low, *(point / 20 for point in range(4, 19)), *high]


RECIPES = {
    "nca": Recipe(
        name="Panasonic NCR18650PF",
        source="Fitted to data by Phillip Kollmeyer, University of Wisconsin-Madison, "
        "doi:10.17632/wykht8y7tg.1",
        soc=_grid(
            [0.0, 0.01, 0.02, 0.035, 0.05, 0.075, 0.1, 0.125, 0.15, 0.175],
            [0.925, 0.95, 0.975, 0.99, 1.0],
        ),
        # Cold runs weigh little: enough to set the activations, not to bend the 25 °C tables.
        weights={
            "25c_cycle1": 1.0,
            "25c_hppc": 1.0,
            "25c_dis1c_new": 0.3,
            "10c_cycle1": 0.2,
            "10c_hppc": 0.05,
            "0c_cycle1": 0.05,
            "0c_hppc": 0.02,
            "m10c_cycle1": 0.05,
            "m10c_hppc": 0.01,
        },
        tuning=Tuning(soc_range=(0.05, 1.0), smoothing_a=(0.5, 0.15, 0.2)),
        heat_runs=("25c_dis1c_new", "10c_cycle1", "0c_cycle1", "m10c_cycle1"),
        limits=Limits(
            trip_low_v=2.5,
            empty_v=2.85,
            full_v=4.18,
            max_v=4.2,
            trip_high_v=4.25,
            min_c=-20,
            min_charge_c=10,
            max_charge_c=45,
            max_c=60,
            max_discharge_a=10,
            max_charge_a=1.375,
        ),
    ),
    "lfp": Recipe(
        name="A123 ANR26650M1B",
        source="Fitted to data by Aloisio Kawakita de Souza, University of Colorado Colorado "
        "Springs, doi:10.17632/p8kf893yv3.1, CC BY 4.0; dU/dT in part from his table (MIT)",
        soc=_grid(
            [0.0, 0.005, 0.01, 0.02, 0.035, 0.05, 0.075, 0.1, 0.125, 0.15],
            [0.95, 0.97, 0.98, 0.99, 0.995, 1.0],
        ),
        # Charges weigh little: a steady current cannot tell the three resistances apart.
        weights={
            "25c_dyn": 1.0,
            "25c_thermal_pulses": 0.5,
            "25c_cccv_1c": 0.15,
            "25c_cccv_4c": 0.05,
            "5c_dyn": 0.5,
        },
        tuning=Tuning(soc_range=(0.1, 0.97), smoothing_a=(2.0, 1.0, 0.3)),
        heat_runs=("25c_thermal_pulses",),
        knee_soc=(0.375, 0.75),
        limits=Limits(
            trip_low_v=2.0,
            empty_v=2.6,
            full_v=3.55,
            max_v=3.6,
            trip_high_v=3.65,
            min_c=-30,
            min_charge_c=0,
            max_charge_c=55,
            max_c=55,
            max_discharge_a=50,
            max_charge_a=10,
        ),
    ),
}


def read_entropy(path: Path, grid: Array) -> list[float]:
    """dU/dT in mV/K: the median of the file's estimates, which differ by as much as 0.2."""
    table = np.genfromtxt(path, delimiter=",", skip_header=1)
    values = np.interp(grid, table[:, 0] / 100, np.nanmedian(table[:, 1:], axis=1))
    return [round(float(value), 3) for value in values]


def fit(data_dir: Path, chemistry: str) -> Profile:
    recipe = RECIPES[chemistry]
    grid = np.array(recipe.soc)
    curves = {"nca": nca_curves, "lfp": lfp_curves}[chemistry](data_dir, grid)
    runs = {name: read_run(data_dir, chemistry, name) for name in recipe.weights}
    weighted = [(runs[name], weight) for name, weight in recipe.weights.items()]
    circuit = fit_circuit(curves, weighted, recipe.tuning)
    heating = fit_heating(circuit, [runs[name] for name in recipe.heat_runs])
    entropy = read_entropy(data_dir / chemistry / "entropic.csv", grid) if recipe.knee_soc else []
    return Profile(
        format=FORMAT,
        name=recipe.name,
        source=recipe.source,
        **circuit.profile_keys(),
        **heating.profile_keys(),
        dudt_mv_per_k=entropy,
        knee_soc=list(recipe.knee_soc),
        limits=recipe.limits,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data_dir", type=Path, help="the folder that holds nca/ and lfp/")
    data_dir = parser.parse_args().data_dir
    print(f"{'mock cell against':26}{'use':10}{'RMS mV':>8}{'worst mV':>10}{'RMS K':>7}")
    for chemistry, recipe in RECIPES.items():
        try:
            profile = fit(data_dir, chemistry)
            # The pulse tests are not scored: they leave out the discharges between pulses.
            names = [*HELD_OUT[chemistry], *(n for n in recipe.weights if "hppc" not in n)]
            runs = [read_run(data_dir, chemistry, name) for name in names]
        except (InputError, OSError, ValueError) as error:
            parser.error(f"{error}\ndocs/cell-profiles.md lists the files and their columns.")
        text = to_toml(profile, "tools/studies/fit_profiles.py")
        (PROFILES / f"{chemistry}.toml").write_text(text, "utf-8", newline="\n")
        for run in runs:
            result = score(profile, run)
            use = "fitted" if run.name in recipe.weights else "held out"
            heat = f"{result.rms_k:7.1f}" if np.ptp(run.temperature_c) else ""
            volts = f"{result.rms_mv:8.1f}{result.worst_mv:10.0f}"
            print(f"{chemistry} {run.name:22}{use:10}{volts}{heat}")


if __name__ == "__main__":
    main()
