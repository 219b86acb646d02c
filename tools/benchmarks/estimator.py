"""Times the estimator on the emulated RP2040, and compares its 32-bit results with the host's.

Usage: python -m tools.benchmarks.estimator PROFILE DATA_FILE [ROWS]. The file has a row a second.
Exits 1 if a target is missed.
"""

import json
import struct
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from packfw import settings
from switchpack import parse_pack
from switchpack.analysis.datafile import Series, read_series
from switchpack.analysis.replay import readings
from switchpack.config import board_settings
from switchpack.config.cell_profile import load_profile
from switchpack.emulator import run_snippet

RUNNER = Path(__file__).parents[2] / "firmware" / "tests" / "estimator_run.py"
MOST_US, MOST_DIFFERENCE = 5000, 0.001


@dataclass(frozen=True)
class Comparison:
    count_us: int  # the longest of the lesser steps: counting, and measuring resistance
    median_us: int  # of the corrections
    longest_us: int
    part_us: int  # the longest time without a look at the current
    differences: list[float]  # the largest, relative, in charge, capacity and resistance


def compare(profile: str, series: Series, rows: int) -> Comparison:
    capacity_ah = load_profile(profile, Path()).capacity_ah
    pack = parse_pack(
        f"profile = {json.dumps(profile)}\n[output]\nmin_v = 2.5\nmax_v = 4.5\n"
        f"[[cell]]\ncapacity_ah = {capacity_ah}\n"
    )
    values = json.loads(board_settings.module_files(pack, 1)[settings.FILE]) | {"shunt_uohm": 0}
    packed = b"".join(
        struct.pack("<4h", r.voltage_mv, r.current_ma, r.temperature_dc or 250, r.idle)
        for r in list(readings(series, 0, 0.004, 1.01, 0.02, True))[:rows]
    )
    files = {"/settings.json": json.dumps(values).encode(), "/readings": packed}
    code = RUNNER.read_text("utf-8")
    timed = f"{code}\nfrom time import ticks_us\nmain('', ticks_us, 50)\n"
    *board, times = map(json.loads, run_snippet(timed, files, 10 + rows / 50).output.splitlines())
    with tempfile.TemporaryDirectory() as folder:
        for name, data in files.items():
            Path(folder + name).write_bytes(data)
        command = [sys.executable, "-c", f"{code}\nmain({folder!r}, int, 50)"]
        *host, _ = map(json.loads, subprocess.check_output(command, text=True).splitlines())
    pairs = list(zip(board, host, strict=True))
    differences = [max(abs(ours[i] / theirs[i] - 1) for ours, theirs in pairs) for i in range(3)]
    return Comparison(times[0], times[1], times[2], times[3], differences)


def main(profile: str, path: str, rows: int) -> int:
    series = read_series(path, need=("voltage_v",))
    found = compare(profile, series, min(rows, len(series.time_s)))
    print(f"Counting, or measuring resistance: at most {found.count_us} µs")
    print(f"Correcting: {found.median_us} µs, at most {found.longest_us} µs (≤ {MOST_US})")
    print(f"The longest of its three parts: {found.part_us} µs")
    for name, share in zip(("charge", "capacity", "resistance"), found.differences, strict=True):
        print(f"Largest difference from the host in {name}: {share:.5%} (≤ {MOST_DIFFERENCE:.1%})")
    return int(found.longest_us > MOST_US or max(found.differences) > MOST_DIFFERENCE)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1], sys.argv[2], int(sys.argv[3]) if sys.argv[3:] else 100_000))
