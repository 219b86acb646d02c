"""Real CircuitPython on the emulated RP2040. Run with -s for the figures of docs/circuitpython.md.

Each boot compiles the firmware, which takes the emulator minutes, so the tests of a role share one
board and run in order.
"""

import os
import re
import sys
import traceback
from functools import partial, wraps
from itertools import pairwise
from struct import calcsize, pack, unpack_from

import pytest

from packfw import VERSION
from packfw.control.protection import faults
from packfw.wire import frames, update
from switchpack import InputError, Pack
from switchpack.analysis.datafile import Series
from switchpack.analysis.equivalent_circuit import Cell
from switchpack.config.board_profile import load_board_profile
from switchpack.config.catalog import load_pack_or_example
from switchpack.emulator import (
    ControllerRig,
    EmulatedBoard,
    EmulatedLine,
    TargetRig,
    execute,
    image,
)
from switchpack.emulator.signals import PinTrace
from switchpack.flash import circuitpython
from switchpack.flash.bundle import board_files

from .module_checks import (
    PERIOD_S,
    assert_fresh_with_gates_off,
    assert_lost_sync_blocks_within_three_periods,
    assert_plans_change_only_at_the_commit,
    follows,
    gates_never_both_on,
    inserted_us,
    make_ready,
    published,
    slowest_trip_ms,
    stays_blocked,
    switch,
)
from .test_flashing import scanned, switchpack

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs a pty and fork")

BENCH = load_pack_or_example("bench")
COLLECT, HANG, RAISE, RELOAD = range(200, 204)

# Runs before the board's own code.py, so that a test can upset Python with a frame.
UPSETS = f"""\
import gc, supervisor, sys, time
sys.path.append("/slot_a")
from packfw.roles.module.role import Module
UPSETS = {{
    {COLLECT}: lambda: (gc.collect(), print("free", gc.mem_free())),
    {HANG}: lambda: time.sleep(60),
    {RAISE}: lambda: 1 / 0,
    {RELOAD}: supervisor.reload,
}}
obey = Module.obey
def upset(role, kind, flags, payload):
    if kind not in UPSETS:
        return obey(role, kind, flags, payload)
    UPSETS[kind]()
    return True
Module.obey = upset
"""


@pytest.fixture(scope="module", autouse=True)
def uf2():
    try:
        return image.find_circuitpython_uf2()
    except InputError as error:
        pytest.skip(str(error))


def files_for(role, cell=None, file=BENCH, string=None):
    return board_files(file, role, cell, load_board_profile("pico"), string, circuitpython.NAME)


def on_a_copy(test):
    """For a test that ends the firmware: in a child process, which spares the next one a boot."""

    @wraps(test)
    def forked(rig):
        sys.stdout.flush()
        if child := os.fork():
            assert os.waitpid(child, 0)[1] == 0
            return
        status = 1
        try:
            test(rig)
            status = 0
        except BaseException:
            traceback.print_exc(file=sys.stdout)
        finally:
            sys.stdout.flush()
            os._exit(status)

    return forked


def new_module():
    files = files_for("module", 2)
    files["/code.py"] = UPSETS.encode() + files["/code.py"]
    rig = TargetRig(BENCH, 2, board=EmulatedBoard.circuitpython(files))
    rig.wait_for_boot()
    print(f"module answers after {rig.board.now_s:.1f} s")
    return rig


@pytest.fixture(scope="module")
def booted():
    return new_module()


@pytest.fixture
def rig(booted):
    make_ready(booted)
    with gates_never_both_on(booted):
        yield booted


def test_a_module_boots_with_its_gates_off_and_reports_its_cell(booted):
    assert_fresh_with_gates_off(booted, published(booted))


def test_it_tells_an_update_over_the_bus_what_it_runs(rig):
    seed, reply = update.seed(rig.address), bytearray(update.OVERHEAD + calcsize(update.ABOUT))
    hello = update.encode(update.REQUEST, update.HELLO, 1, b"", seed)
    rig.bus.writeto(rig.address, bytes([update.REGISTER]) + hello)
    rig.bus.readfrom_mem_into(rig.address, update.REGISTER, reply)
    assert b"circuitpython" in update.decode(reply, seed)[2]


def test_it_switches_as_planned_and_changes_only_at_the_commit(rig):
    assert_plans_change_only_at_the_commit(rig, notice_s=0.03)


def test_a_commit_that_it_has_no_plan_for_blocks_it(rig):
    switch(rig, 0, 500)
    rig.board.run(0.05)
    rig.sync.select(0)
    assert published(rig)[frames.FAULTS] == faults.NO_FRAMES.bit and stays_blocked(rig)


def test_collecting_garbage_moves_no_edge(rig):
    switch(rig, 700, 290)
    rig.post(COLLECT)
    for _ in range(60):
        rig.board.run(PERIOD_S)
        assert follows(rig, 700, 990), inserted_us(rig)
    print(re.search(rb"free \d+", rig.board.usb.read())[0].decode(), "bytes")


def test_a_hot_cell_is_bypassed(rig):
    switch(rig, 0, 1000)
    rig.board.set_adc(rig.pins["thermistor"], 0.1)
    for buffer in range(12):
        rig.board.run(0.2)
        assert rig.send(frames.PLAN, ~buffer & 1, pack("<2H", 0, 1000))
        if rig.low.level:
            break
        rig.sync.select(~buffer & 1)
    rig.board.run(5 * PERIOD_S)
    assert rig.low.level and rig.high.changed_s < rig.low.changed_s
    rig.board.set_adc(rig.pins["thermistor"], 0.5)
    assert rig.send(frames.STOP)
    assert any(not published(rig)[frames.FAULTS] for _ in range(30))


def test_it_counts_chopped_current_and_holds_the_bus_within_the_controllers_patience(rig):
    rig.set_current(2.0)
    switch(rig, 0, 300)
    held_ms, cycles_ms, readings = [], [], []
    for cycle in range(40):
        rig.board.run(0.02 + 0.00037 * cycle)
        started_s = rig.board.now_s
        readings.append(rig.status()[frames.CURRENT])
        read_s = rig.board.now_s
        assert rig.send(frames.PLAN, cycle & 1, pack("<2H", 10 * cycle, 300))
        rig.sync.select(cycle & 1)
        held_ms += [(read_s - started_s) * 1e3, (rig.board.now_s - read_s) * 1e3]
        cycles_ms.append((rig.board.now_s - started_s) * 1e3)
    mean_ms = sum(cycles_ms) / len(cycles_ms)
    print(f"status and plan take {mean_ms:.1f} ms; one of them at most {max(held_ms):.1f} ms")
    assert sum(readings[10:]) / 30 == pytest.approx(600, abs=120)
    assert mean_ms < circuitpython.BUS_MS_PER_BOARD and max(held_ms) < 50


def test_lost_sync_blocks_it_within_three_periods(rig):
    assert_lost_sync_blocks_within_three_periods(rig)


@pytest.mark.parametrize("collecting", [False, True])
def test_overcurrent_blocks_it(rig, collecting):
    delays_s = [0.00083 * trial for trial in range(6)]
    collect = partial(rig.post, COLLECT) if collecting else None
    assert slowest_trip_ms(rig, delays_s, collect, recovery_s=0.01) < 30


def test_a_held_sensor_bus_is_a_fault_and_not_a_hang(rig):
    rig.board.drive(rig.pins["sensor_scl"], False)
    assert any(published(rig)[frames.FAULTS] == faults.SENSOR.bit for _ in range(10))
    rig.board.drive(rig.pins["sensor_scl"], True)
    assert any(not published(rig)[frames.FAULTS] for _ in range(20))


@on_a_copy
def test_when_python_hangs_the_pio_blocks_and_the_watchdog_restarts_it_with_its_calibration(rig):
    calibration = (100, -3, -200, 7, 0, 0)
    assert rig.send(frames.CALIBRATE, 0, pack(frames.CALIBRATION_FORMAT, *calibration))
    assert rig.send(frames.SAVE)
    switch(rig, 0, 1000)
    rig.post(HANG)
    assert rig.board.run(2.9, lambda: not rig.high.level)
    assert stays_blocked(rig) and rig.board.resets == 0
    blocked_s = rig.high.changed_s
    rig.sync.stop()
    assert rig.board.run(3.1, lambda: rig.board.resets)
    rig.wait_for_boot()
    assert rig.status()[frames.STATE] == frames.FRESH and rig.high.changed_s == blocked_s
    identity = bytearray(frames.IDENTITY_SIZE)
    rig.bus.readfrom_mem_into(rig.address, frames.IDENTITY, identity)
    assert unpack_from(frames.IDENTITY_FORMAT, identity)[4:] == calibration


@on_a_copy
def test_a_reload_turns_the_gates_off_and_frees_the_bus(rig):
    switch(rig, 0, 1000)
    rig.post(RELOAD)
    rig.board.expect(b"soft reboot", 0.5)
    assert stays_blocked(rig) and not rig.board.i2c[0].answers(rig.address)
    rig.sync.stop()


@on_a_copy
def test_an_exception_turns_the_gates_off_and_the_watchdog_restarts_it(rig):
    switch(rig, 0, 1000)
    resets = rig.board.resets
    rig.post(RAISE)
    rig.board.expect(b"ZeroDivisionError", 0.1)
    assert stays_blocked(rig) and not rig.board.i2c[0].answers(rig.address)
    rig.sync.stop()
    assert rig.board.run(3.1, lambda: rig.board.resets > resets)


@pytest.fixture(scope="module")
def output():
    rig = TargetRig(BENCH, 0, board=EmulatedBoard.circuitpython(files_for("output")))
    rig.wait_for_boot()
    return rig


def test_the_output_boots_with_its_switch_open(output):
    assert len(output.high.edges) == 1, "the switch moved during boot"
    assert output.status()[frames.STATE] == frames.FRESH


def test_the_output_closes_measures_and_opens_on_lost_sync_overcurrent_and_ctrl_c(output):
    rig = output

    def close():
        make_ready(rig)
        rig.set_current(1.0)
        assert rig.send(frames.CLOSE) and rig.high.level

    close()
    published(rig)
    status = published(rig)
    assert (status[frames.STATE], status[frames.FAULTS]) == (frames.ON, 0)
    assert status[frames.CURRENT] == pytest.approx(1000, abs=15)
    assert status[frames.VOLTAGE] == pytest.approx(7400, abs=50)
    rig.sync.stop()
    assert published(rig)[frames.FAULTS] == faults.SYNC_LOST.bit
    assert PERIOD_S < rig.high.changed_s - rig.sync.pulses_s[-1] < 2 * PERIOD_S

    times_ms = []
    for trial in range(6):
        close()
        rig.board.run(0.0017 * trial)
        rig.set_current(6.0)
        started_s = rig.board.now_s
        assert rig.board.run(0.06, lambda: not rig.high.level)
        times_ms.append((rig.high.changed_s - started_s) * 1e3)
    print(f"output opened after {min(times_ms):.1f} to {max(times_ms):.1f} ms")

    close()
    rig.board.usb.write(b"\x03")
    assert b"Traceback" not in rig.board.expect(b"Code done running", 0.1)
    assert not rig.high.level
    rig.sync.stop()
    rig.board.run(4)
    assert rig.board.resets == 0  # the watchdog has been stopped


@pytest.fixture(scope="module")
def controller():
    rig = ControllerRig(BENCH, EmulatedBoard.circuitpython(files_for("controller")))
    rig.wait_for_boot()
    print(f"controller starts after {rig.board.now_s:.1f} s")
    return rig


def test_the_controller_boots_and_finds_its_modules(controller):
    sample = Pack(EmulatedLine(controller)).status()
    assert sample.state == "stopped"
    assert [cell.contact for cell in sample.cells] == ["present"] * 3


def test_the_controller_runs_a_pack_and_ctrl_c_stops_it(controller):
    rig = controller
    sync = PinTrace(rig.board, 4)
    client = Pack(EmulatedLine(rig))
    client.start(keep_running=True)
    client.wait(1.1)
    assert rig.world.circuit.closed and client.status().state == "running"
    pulses = sync.pulses(rig.board.now_s - 1, rig.board.now_s)[1:-1]
    assert {round((b[0] - a[0]) * 1e9) for a, b in pairwise(pulses)} == {1_000_000}
    assert {round((fall_s - rise_s) * 1e9) for rise_s, fall_s in pulses} == {1600, 6440}

    rig.world.modules[1].connected = False
    client.wait(1.5)
    assert [cell.contact for cell in client.status().cells] == ["present", "missing", "present"]
    rig.board.usb.write(b"\x03")
    rig.board.run(0.2)
    assert rig.sync.buffer is None and not sync.level and not rig.world.circuit.closed


def test_the_estimator_gets_the_hosts_results_in_30_bit_floats(monkeypatch):
    from tools.benchmarks import estimator as bench_estimator

    def run_snippet(code, files, timeout_s):
        slot = {path: data for path, data in files_for("module", 1).items() if "/slot_a/" in path}
        board = EmulatedBoard.circuitpython(slot | files)
        board.run(2)
        clock = "from packfw.ports.circuitpython.common import Clock; ticks_us = Clock().us"
        code = code.replace("from time import ticks_us", clock)
        return execute(board, f"import sys; sys.path.append('/slot_a')\n{code}", 2 * timeout_s)

    monkeypatch.setattr(bench_estimator, "run_snippet", run_snippet)
    cell, series = Cell(BENCH.profile, 2.3, 0.8, resistance_scale=1.3), Series([], [], [], [])
    for second in range(400):
        amps = 3.0 if second % 40 < 25 else 0.5
        cell.advance(amps, amps * amps, 1.0)
        series.time_s.append(second)
        series.current_a.append(amps)
        series.voltage_v.append(cell.emf_v - amps * cell.r0_ohm)
        series.temperature_c.append(cell.temperature_c)
    found = bench_estimator.compare("nca", series, 400)
    print(found)
    assert 0 < max(found.differences) <= bench_estimator.MOST_DIFFERENCE


def test_flash_installs_to_a_new_board_and_scan_finds_it():
    board = EmulatedBoard.circuitpython()
    rig = TargetRig(BENCH, 0, board=board)
    execute(board, "pass")
    changes = switchpack(board, "flash", "bench", "--role", "output")["changes"]
    assert "/slot_a/adafruit_ina219.py" in changes["uploaded"]
    rig.wait_for_boot()
    assert rig.send(frames.RESET)
    assert scanned(board) == ("output", frames.OUTPUT_ADDRESS, VERSION)
