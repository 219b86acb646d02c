"""Runs the module's half-bridge in ngspice, and measures how long both MOSFETs are on at once.

Exits 1 if there is shoot-through at the default dead time, or none without any dead time.
"""

import itertools
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from switchpack.config.pack_file import HardwareTable

DECK = Path(__file__).parents[2] / "boards" / "spice" / "bridge.cir"
DEFAULT_NS = HardwareTable().dead_time_ns

MOSFETS = {
    "typical": "vto=2.7 gate_c=1 gate_ohm=1.2",
    # The datasheet's most gate charge and resistance, and its least threshold less 0.6 V for heat.
    "slow": "vto=1.6 gate_c=1.3 gate_ohm=2.4",
}
STRING_A = (3.0, -3.0)
CELL_V = (2.0, 4.25)


class Edges(NamedTuple):
    overlap_ns: float  # with both gates above threshold: shoot-through
    peak_a: float  # down through both MOSFETs, which includes a body diode's recovery


def switch(dead_ns: int, string_a: float, cell_v: float, mosfet: str) -> Edges:
    """Insert the cell, then bypass it."""
    case = f".param dead={dead_ns}n string_a={string_a} cell_v={cell_v} {MOSFETS[mosfet]}"
    deck = re.sub(r"(?m)^\.param dead=.*$", case, DECK.read_text(encoding="utf-8"))
    control = ".control\nrun\nwrdata waves i(Vhigh) i(Vlow) v(sw) v(both)\nquit\n.endc\n.end\n"
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "case.cir").write_text(deck.removesuffix(".end\n") + control, encoding="utf-8")
        command = ["ngspice", "-n", "-b", "case.cir"]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=60)
        if not Path(folder, "waves").exists():
            raise RuntimeError(f"ngspice failed on {case}:\n{done.stderr}")
        waves = np.loadtxt(Path(folder, "waves"), usecols=(0, 1, 3, 5, 7))
    time_s, high_a, low_a, bridge_v, both_v = waves.T
    # A run that gave up early, or a bridge that never switched, would show no shoot-through either.
    levels_v = np.interp([1.9e-6, 4.9e-6, 7.9e-6], time_s, bridge_v)
    if time_s[-1] < 7.9e-6 or not np.allclose(levels_v, [0, cell_v, 0], atol=cell_v / 2):
        raise RuntimeError(f"The bridge did not switch on {case}: {levels_v} V.")
    overlap_s = np.diff(time_s)[both_v[1:] > 0].sum()
    return Edges(float(overlap_s * 1e9), float(np.minimum(high_a, low_a).max()))


def worst(dead_ns: int, string_a: float, mosfet: str) -> Edges:
    runs = [switch(dead_ns, string_a, cell_v, mosfet) for cell_v in CELL_V]
    return Edges(max(run.overlap_ns for run in runs), max(run.peak_a for run in runs))


def main() -> int:
    if not shutil.which("ngspice"):
        print("ngspice is not on the PATH. Install it from your package manager.", file=sys.stderr)
        return 2
    columns = list(itertools.product(MOSFETS, STRING_A))
    print("| dead time | " + " | ".join(f"{kind}, {a:+g} A" for kind, a in columns) + " |")
    print("| --- " * (len(columns) + 1) + "|")
    overlaps_ns = {}
    for dead_ns in (0, 120, 200, 300, DEFAULT_NS):
        row = [worst(dead_ns, a, kind) for kind, a in columns]
        cells = (f"{edges.overlap_ns:.0f} ns, {edges.peak_a:.0f} A" for edges in row)
        print(f"| {dead_ns} ns | " + " | ".join(cells) + " |")
        overlaps_ns[dead_ns] = [edges.overlap_ns for edges in row]
    return 0 if max(overlaps_ns[DEFAULT_NS]) == 0 < min(overlaps_ns[0]) else 1


if __name__ == "__main__":
    sys.exit(main())
