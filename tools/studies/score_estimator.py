"""Scores the firmware's charge estimator on the measured cycles, with degraded readings.

Usage: python -m tools.studies.score_estimator DATA_DIR [--no-zero]. Prints a Markdown table.
"""

import sys
from pathlib import Path

from switchpack.analysis.datafile import read_series
from switchpack.analysis.replay import ReplayResult, replay
from switchpack.config.cell_profile import load_profile
from tools.studies.cell_data import PREFIX

CYCLES = {
    "nca": [f"{t}c_{name}" for name in ("la92", "cycle1") for t in ("25", "10", "0", "m10")],
    "lfp": ["25c_udds", "25c_dyn", "5c_dyn"],
}


def score(data: Path, chemistry: str, name: str, start: float, zero: bool = True) -> ReplayResult:
    return replay(
        read_series(data / chemistry / f"{PREFIX[chemistry]}_{name}.csv", need=("voltage_v",)),
        load_profile(chemistry, Path()),
        start_fraction=start,
        voltage_step_v=0.004,
        current_gain=1.01,
        current_offset_a=0.02,
        first_soc=1.0,
        zero_at_rest=zero,
    )


def main(data: Path, zero: bool) -> None:
    print("| cycle | from the start | counting | from 30% gone | counting | within two sigma |")
    print("| --- | ---: | ---: | ---: | ---: | ---: |")
    for chemistry, names in CYCLES.items():
        for name in names:
            runs = [score(data, chemistry, name, start, zero) for start in (0.0, 0.3)]
            errors = [f"{run.rms_error:.2%} | {run.counting_rms_error:.1%}" for run in runs]
            covered = min(run.within_two_sigma or 0 for run in runs)
            print(f"| `{chemistry}` `{name}` | {' | '.join(errors)} | {covered:.0%} |")


if __name__ == "__main__":
    main(Path(sys.argv[1]), "--no-zero" not in sys.argv[2:])
