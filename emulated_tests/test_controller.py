"""The controller's image, running a pack of mock modules."""

import subprocess
import sys
from itertools import pairwise
from pathlib import Path
from random import Random

import pytest

from packfw.control.scheduling import schedule
from switchpack import Pack
from switchpack.config.catalog import load_pack_or_example
from switchpack.emulator import ControllerRig, EmulatedLine, run_snippet
from switchpack.emulator.signals import PinTrace
from switchpack.link.records import Sample

SYNC_GPIO = 4


@pytest.fixture(scope="module")
def rig():
    rig = ControllerRig(load_pack_or_example("bench"))
    rig.wait_for_boot()
    return rig


@pytest.fixture
def running(rig):
    pack = Pack(EmulatedLine(rig))
    pack.start(keep_running=True)
    assert rig.world.circuit.closed
    return pack


@pytest.mark.quick
def test_sync_keeps_its_period_and_changes_buffer_each_cycle(rig, running):
    sync, start_s = PinTrace(rig.board, SYNC_GPIO), rig.board.now_s
    running.wait(1.1)
    pulses = sync.pulses(start_s, rig.board.now_s)[1:-1]
    assert {round((b[0] - a[0]) * 1e9) for a, b in pairwise(pulses)} == {1_000_000}
    widths_ns = [round((fall_s - rise_s) * 1e9) for rise_s, fall_s in pulses]
    assert set(widths_ns) == {1600, 6440}  # 40 and 161 cycles of the PIO
    assert sum(a != b for a, b in pairwise(widths_ns)) in (2, 3)


@pytest.mark.quick
def test_a_host_gets_a_sample_of_the_pack_each_cycle(rig, running):
    samples = [record for record in running.records(1.1) if isinstance(record, Sample)]
    assert len(samples) >= 2
    assert all(b.number == a.number + 1 for a, b in pairwise(samples))
    last = samples[-1]
    assert last.state == "running"
    assert [cell.contact for cell in last.cells] == ["present"] * 3
    assert last.output.current_a == pytest.approx(rig.world.circuit.current_a, rel=0.03)


@pytest.mark.quick
def test_it_stops_the_pack_when_a_module_falls_silent(rig, running):
    running.inject("bus_cable", 2)
    try:
        assert rig.board.run(2 * running.cycle_s, lambda: not rig.world.circuit.closed)
        running.wait(2 * running.cycle_s)
        sample = running.status()
        assert (sample.state, sample.reason, sample.reason_cell) == ("fault", "missing", 2)
        assert not rig.world.circuit.closed and not rig.board.resets
    finally:
        running.mend()
    running.wait(2 * running.cycle_s)
    assert running.clear().state == "stopped"


def test_a_host_that_stops_reading_does_not_delay_the_cycle(rig, running):
    starts_s = []
    rig.bus.on_start = lambda: starts_s.append(rig.board.now_s)
    rig.board.usb.set_reading(False)
    rig.board.run(1.6)
    rig.board.usb.set_reading(True)
    rig.bus.on_start = None
    assert max(b - a for a, b in pairwise(starts_s)) < running.cycle_s + 0.03
    assert rig.board.now_s - starts_s[-1] < running.cycle_s + 0.03
    assert running.status().state == "running"


def test_an_unplugged_module_is_named(rig, running):
    running.stop()
    rig.world.modules[1].connected = False
    running.wait(1.5)
    assert [cell.contact for cell in running.status().cells] == ["present", "missing", "present"]
    rig.world.modules[1].connected = True


def test_ctrl_c_stops_sync_and_so_the_pack(rig, running):
    rig.board.usb.write(b"\x03")
    rig.board.run(0.2)
    assert rig.sync.buffer is None and not rig.board.is_high(SYNC_GPIO)
    assert not rig.world.circuit.closed
    assert not any(module.gates.playing(rig.world.clock.now_us) for module in rig.world.modules)


def test_the_schedule_as_machine_code_equals_the_plain_one():
    rng = Random(1)
    weights = [rng.choice((0, rng.randint(1, schedule.MAX_WEIGHT))) for _ in range(100)]
    code = (
        "from packfw.control.scheduling import schedule\n"
        "duty, shift = [0] * 100, [0] * 100\n"
        f"schedule.share({weights}, 31_234, 1000, duty)\n"
        "schedule.chain(duty, 1000, shift)\n"
        "print(duty, shift)"
    )
    duty, shift = [0] * 100, [0] * 100
    schedule.share(weights, 31_234, 1000, duty)
    schedule.chain(duty, 1000, shift)
    assert run_snippet(code).output == f"{duty} {shift}\n"


def test_the_quick_hil_tests_pass(tmp_path):
    options = ["--pack=emulated", "-m", "quick", f"--report={tmp_path}"]
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "hil_tests", *options],
        cwd=Path(__file__).parent.parent,
        capture_output=True,
        text=True,
        timeout=1800,
        check=False,
    )
    assert done.returncode == 0 and " passed" in done.stdout, done.stdout
