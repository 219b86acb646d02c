"""Runs the HIL suite on a mock with each hardware defect in turn, present from power-up.

The first test to fail must name the board that is broken and no other. Exits 1 if one does not.
"""

import argparse
import contextlib
import io
import re
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

import pytest

from switchpack.config.catalog import load_pack_or_example

SUITE = Path(__file__).parents[2] / "hil_tests"

IN_A_MODULE = (
    *("swapped_gates", "high_fet_open", "low_fet_open", "high_fet_shorted", "low_fet_shorted"),
    *("wrong_shunt", "shunt_reversed", "shunt_bridged", "voltage_gain"),
    *("sensor_silent", "sensor_frozen"),
    *("thermistor_open", "thermistor_shorted", "wrong_thermistor"),
    *("high_resistance", "blown_fuse", "dead_cell"),
    *("sync_wire", "bus_cable", "power_lost", "stale_settings"),
)
IN_TWO_MODULES = ("crossed_addresses", "duplicate_address")
IN_THE_OUTPUT = (
    *("output_welded", "output_open", "wrong_divider"),
    *("wrong_shunt", "shunt_reversed", "sensor_silent", "sync_wire"),
)


@dataclass(frozen=True)
class Finding:
    """Boards are numbered as cells are, and 0 is the output board."""

    plant: str
    broken: set[int]
    named: set[int]
    test: str
    message: str

    @property
    def right(self) -> bool:
        return bool(self.named) and self.named <= self.broken


def cases(cells: int, shift: int = 0) -> dict[str, set[int]]:
    """Each --plant, and the boards that it breaks. The defects go round the modules."""
    table = {}
    for turn, name in enumerate(IN_A_MODULE + IN_TWO_MODULES * (cells > 1), start=shift):
        cell = turn % cells + 1
        table[f"{name}:{cell}"] = {cell, cell % cells + 1} if name in IN_TWO_MODULES else {cell}
    return table | {f"{name}:0": {0} for name in IN_THE_OUTPUT}


def first_failure(pack: str, plant: str, broken: set[int]) -> Finding:
    said = io.StringIO()
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(said):
        options = [f"--pack={pack}", f"--plant={plant}", f"--report={folder}"]
        pytest.main([str(SUITE), "-x", "-p", "no:cacheprovider", *options])
        junit = next(Path(folder).glob("*/junit.xml"), None)
        if junit is None:
            return Finding(plant, broken, set(), "the suite did not run", said.getvalue())
        tests = ElementTree.parse(junit).iter("testcase")
    for test in tests:
        for failure in (*test.iter("failure"), *test.iter("error")):
            message = failure.get("message", "")
            named = {int(n or 0) for n in re.findall(r"Module (\d+)|The output board", message)}
            return Finding(plant, broken, named, test.get("name", ""), message)
    return Finding(plant, broken, set(), "no test failed", "")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pack", default="hil", help="a pack file or an example's name")
    parser.add_argument("--shift", type=int, default=0, help="move each defect on by so many cells")
    arguments = parser.parse_args()
    table = cases(load_pack_or_example(arguments.pack).cells, arguments.shift)
    right = 0
    for plant, broken in table.items():
        found = first_failure(arguments.pack, plant, broken)
        right += found.right
        print(f"{'ok' if found.right else 'MISSED':6} {plant:22} {found.test}")
        print("".join(f"{'':9}{line}\n" for line in found.message.splitlines()), end="", flush=True)
    print(f"{right} of {len(table)} defects found and put down to the right board")
    return int(right < len(table))


if __name__ == "__main__":
    sys.exit(main())
