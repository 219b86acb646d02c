"""`switchpack flash`, `scan` and `log`, through real mpremote, on the official image."""

import json
import os
import subprocess
import sys

import pytest

from packfw import VERSION
from packfw.wire import frames
from switchpack import Log
from switchpack.config.catalog import load_pack_or_example
from switchpack.emulator import ControllerRig, EmulatedBoard, TargetRig, serial_port

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs a pty")

BENCH = load_pack_or_example("bench")
# The emulator is some 12 times slower than the chip, and more on a busy computer.
TIMEOUT_S = os.environ.get("SWITCHPACK_TIMEOUT_S", "100")


def switchpack(board, *arguments):
    with serial_port(board) as port:
        done = subprocess.run(
            [sys.executable, "-m", "switchpack", *arguments, "--port", port, "--json"],
            env=os.environ | {"SWITCHPACK_TIMEOUT_S": TIMEOUT_S},
            capture_output=True,
            text=True,
            timeout=1800,
            check=False,
        )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def scanned(board):
    (found,) = switchpack(board, "scan")["boards"]
    return found["role"], found["address"], found["version"]


def answers_as(board, cell):
    rig = TargetRig(BENCH, cell, board=board)
    rig.wait_for_boot()
    return rig.status()[frames.STATE] == frames.FRESH and rig.send(frames.RESET)


def test_a_new_pico_takes_each_role_in_turn_and_then_runs_a_pack(tmp_path):
    board = EmulatedBoard()
    first = switchpack(board, "flash", "bench", "--role", "module", "--cell", "2")["changes"]
    assert answers_as(board, 2)
    assert scanned(board) == ("module", 0x12, VERSION)

    second = switchpack(board, "flash", "bench", "--role", "output")["changes"]
    assert second["uploaded_bytes"] < first["uploaded_bytes"] / 2  # they share most of their code
    assert answers_as(board, 0)

    switchpack(board, "flash", "bench", "--role", "controller")
    rig = ControllerRig(BENCH, board)
    rig.wait_for_boot()
    started = switchpack(board, "start")
    assert scanned(board) == ("controller", None, VERSION)
    switchpack(board, "log", str(tmp_path / "run.db"), "--duration", "15")
    assert rig.world.circuit.closed
    with Log(tmp_path / "run.db") as log:
        samples = list(log.samples())
        assert len(samples) >= 3 and not log.gaps()
    for sample in samples:
        assert (sample.state, sample.boot) == ("running", started["boot"])
        assert sample.output.current_a == pytest.approx(rig.world.circuit.current_a, rel=0.03)
