"""Distortion, amplitude and delivered charge of mock packs that make AC."""

import argparse
import time

import tomlkit

from switchpack import load_example, parse_pack, simulate

HUNDRED = [
    {"capacity_ah": 2 + i % 7 / 8, "mock": {"soc": 0.6 + i * 37 % 40 / 100}} for i in range(100)
]

# An example, what is changed in it, and the hours to run if not to the end.
RUNS: dict[str, tuple[str, dict[str, object], float | None]] = {
    "16 cells, 36 V, 1 A": ("ac", {"wave": {}, "mock": {"load_a": 1.0}}, None),
    "16 cells, 36 V, PWM, filter, RL": ("ac", {}, None),
    "second life, 12 V, 1 A": ("ac-second-life", {}, None),
    "second life, 12 V, 2 A": ("ac-second-life", {"mock": {"load_a": 2.0}}, None),
    "100 cells, 230 V, 1 A, 6 min": (
        "ac-second-life",
        {"cell": HUNDRED, "output": {"mode": "ac", "rms_v": 230, "frequency_hz": 50}, "mock": {}},
        0.1,
    ),
}


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    print(f"{'':32}distortion  RMS error, %  delivered  hours  CPU s  stop")
    for name, (example, changes, hours) in RUNS.items():
        pack = parse_pack(
            tomlkit.dumps(tomlkit.parse(load_example(example).text).unwrap() | changes)
        )
        started_s = time.process_time()
        result = simulate(pack, hours=hours)
        low, high = (
            100 * ((volts or 0) / pack.table.output.window_v[0] - 1)
            for volts in (result.min_output_v, result.max_output_v)
        )
        print(
            f"{name:32}{result.max_distortion:10.2%}{low:+7.1f}{high:+7.1f}"
            f"{result.delivered_fraction:11.3f}{result.duration_s / 3600:7.2f}"
            f"{time.process_time() - started_s:7.0f}  {result.stop_reason}",
            flush=True,
        )


if __name__ == "__main__":
    main()
