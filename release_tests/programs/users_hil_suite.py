"""A user's own HIL tests, as docs/hil.md teaches them. They run in a folder of their own."""

import json
from pathlib import Path
from statistics import fmean

import pytest

from release_tests.observe.python_api import members


@pytest.mark.prerequisite
@pytest.mark.quick
def test_passes(rig, pack, load, supply, meter, faults, check, pytestconfig):
    pack.start()
    load.set_current(rig.load_a)
    loaded_v = fmean(sample.output.terminal_v for sample in rig.running())
    with check.together():
        check.within("output", loaded_v, "V", low=9, high=14)
        check.near("cell", meter.cell_v(1), "V", 3.8, 0.5, cell=1)
        check.that(rig.file.cells == len(rig.cells), "every cell is in use")

    fixtures = {"rig": rig, "load": load, "supply": supply, "meter": meter}
    fixtures |= {"faults": faults, "check": check}
    names = ("pack", "bench", "report", "plant")
    flags = [f"--{prefix}{name}" for name in names for prefix in ("", "switchpack-")]
    seen = {
        "fixtures": {name: members(type(value), depth=3) for name, value in fixtures.items()},
        "options": {flag: pytestconfig.getoption(flag, "unknown") for flag in flags},
    }
    Path("seen.json").write_text(json.dumps(seen), "utf-8")


def test_fails(check):
    check.within("too high", 2.0, "V", high=1.0)


def test_skips(check):
    pytest.skip("for the report")
