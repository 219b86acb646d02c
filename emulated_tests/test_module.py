"""The module's image: frames on its bus, SYNC on its pin, and what its gates then do."""

import subprocess
import sys
from struct import pack

import pytest

from packfw.control.protection import faults
from packfw.wire import frames
from switchpack.config.board_profile import load_board_profile
from switchpack.config.catalog import load_pack_or_example
from switchpack.emulator import EmulatedBoard, TargetRig, serial_port
from switchpack.flash.bundle import board_files

PERIOD_S = 0.001
COLLECT, HANG, RAISE = 20, 21, 22

# Runs before the board's own main.py, so that a test can upset Python from a spare pin.
UPSETS = f"""\
import gc, sys, time
from machine import Pin
def upset(gpio, action):
    def once(role):
        del type(role).serve
        action()
    def plant(_):
        sys.modules["packfw.roles.module.role"].Module.serve = once
    Pin(gpio, Pin.IN).irq(plant, Pin.IRQ_RISING)
upset({COLLECT}, lambda: (gc.collect(), gc.collect()))
upset({HANG}, lambda: time.sleep(60))
upset({RAISE}, lambda: 1 / 0)
"""


def new_module(profile="pico"):
    file = load_pack_or_example("bench")
    files = board_files(file, "module", 2, load_board_profile(profile))
    files["/main.py"] = UPSETS.encode() + files["/main.py"]
    return TargetRig(file, 2, profile, EmulatedBoard(files))


@pytest.fixture(scope="module")
def booted():
    return new_module()


@pytest.fixture
def rig(booted):
    """A blocked module that takes orders. The tests share one board, since booting is slow."""
    rig = booted
    rig.set_current(0)
    rig.sync.select(0)
    rig.wait_for_boot()
    assert rig.send(frames.RESET) and rig.send(frames.CLEAR)
    rig.board.usb.read()
    started_s = rig.board.now_s
    yield rig
    for rise_s, fall_s in rig.high.pulses(started_s, rig.board.now_s):
        assert not rig.low.pulses(rise_s, fall_s), "both gates were on"


def switch(rig, *windows):
    assert rig.send(frames.PLAN, frames.BANK | frames.AT_ONCE, pack(f"<{len(windows)}H", *windows))
    rig.sync.select(1)
    rig.board.run(0.015)


def inserted_us(rig):
    """When the high gate was on in the last whole period."""
    start_s, end_s = rig.sync.pulses_s[-2:]
    pulses = rig.high.pulses(start_s, end_s)
    return [(edge_s - start_s) * 1e6 for pulse in pulses for edge_s in pulse]


def follows(rig, *edges_us):
    # Every board acts 4.4 µs after SYNC rises: it takes that long to tell the pulse's width.
    return inserted_us(rig) == pytest.approx([us + 4.4 for us in edges_us], abs=1)


def stays_blocked(rig):
    now_s = rig.board.now_s
    rig.board.run(5 * PERIOD_S)
    return not any(gate.pulses(now_s, rig.board.now_s) for gate in (rig.high, rig.low))


def upset(rig, gpio):
    rig.board.drive(gpio, False)
    rig.board.drive(gpio, True)


def published(rig):
    rig.board.run(frames.PUBLISH_MS / 1000 + 0.02)
    return rig.status()


def test_it_boots_with_its_gates_off_and_reports_its_cell(booted):
    booted.wait_for_boot()
    status = booted.status()
    assert len(booted.high.edges) == len(booted.low.edges) == 1
    assert (status[frames.STATE], status[frames.FAULTS]) == (frames.FRESH, 0)
    assert status[frames.VOLTAGE] == pytest.approx(3700, abs=25)
    assert status[frames.TEMPERATURE] == pytest.approx(250, abs=3)


def test_it_switches_as_planned_and_changes_only_at_the_commit(rig):
    switch(rig, 100, 250, 600, 100)
    assert follows(rig, 100, 350, 600, 700), inserted_us(rig)
    assert rig.low.duty(*rig.sync.pulses_s[-2:]) == pytest.approx(0.65, abs=0.005)

    assert rig.send(frames.PLAN, 0, pack("<2H", 400, 300))
    rig.board.run(3 * PERIOD_S)
    assert follows(rig, 100, 350, 600, 700), inserted_us(rig)
    rig.sync.select(0)
    rig.board.run(2 * PERIOD_S)
    assert follows(rig, 400, 700), inserted_us(rig)

    assert rig.send(frames.STOP) and stays_blocked(rig)


@pytest.mark.parametrize("duty", [0, 1000])
def test_the_extremes_of_duty_have_no_edges(rig, duty):
    switch(rig, 300, duty)
    assert (rig.high.level, rig.low.level) == (duty == 1000, duty == 0)
    assert max(rig.high.changed_s, rig.low.changed_s) < rig.board.now_s - 10 * PERIOD_S


def test_a_damaged_frame_is_ignored(rig):
    frame = frames.encode(rig.address, frames.PLAN, 999, frames.AT_ONCE, pack("<2H", 0, 500))
    frame[-5] ^= 1
    rig.bus.writeto(rig.address, frame)
    assert not rig.acknowledges(frame) and stays_blocked(rig)


def test_it_counts_chopped_current_at_its_mean(rig):
    rig.set_current(2.0)
    switch(rig, 0, 300)
    published(rig)
    readings = [published(rig)[frames.CURRENT] for _ in range(4)]
    assert sum(readings) / 4 == pytest.approx(600, abs=120)


def test_collecting_garbage_moves_no_edge(rig):
    switch(rig, 200, 500)
    upset(rig, COLLECT)
    for _ in range(20):
        rig.board.run(PERIOD_S)
        assert follows(rig, 200, 700), inserted_us(rig)


def test_lost_sync_blocks_it_within_three_periods(rig):
    switch(rig, 0, 1000)
    rig.sync.stop()
    assert published(rig)[frames.FAULTS] == faults.SYNC_LOST.bit
    assert 2 * PERIOD_S < rig.high.changed_s - rig.sync.pulses_s[-1] < 3 * PERIOD_S
    rig.sync.select(1)
    assert stays_blocked(rig)


@pytest.mark.parametrize("collecting", [False, True])
def test_overcurrent_blocks_it_within_10_ms(rig, collecting):
    times_ms = []
    for trial in range(8):
        switch(rig, 0, 1000)
        if collecting:
            upset(rig, COLLECT)
        rig.board.run(0.00061 * trial)
        assert rig.high.level
        rig.set_current(5.0 if trial % 2 else -5.0)  # the trip is at 4.5 A
        started_s = rig.board.now_s
        assert rig.board.run(0.05, lambda: not rig.high.level)
        times_ms.append((rig.high.changed_s - started_s) * 1e3)
        assert stays_blocked(rig)
        rig.set_current(0)
        rig.board.run(0.05 if collecting else 0)  # the role hears of it once it runs again
        if trial == 7:
            assert published(rig)[frames.FAULTS] == faults.OVERCURRENT.bit
        rig.sync.select(0)
        assert rig.send(frames.CLEAR)
    print(f"blocked after {min(times_ms):.1f} to {max(times_ms):.1f} ms")
    assert max(times_ms) < 10


def test_ctrl_c_leaves_the_gates_off(rig):
    switch(rig, 0, 1000)
    rig.board.usb.write(b"\x03")
    assert b"Traceback" not in rig.board.expect(b">>> ", 0.1)
    assert stays_blocked(rig)
    rig.sync.stop()
    rig.board.run(4)
    assert rig.board.resets == 0  # the watchdog has been stopped
    rig.board.usb.write(b"\x04")


def test_an_mpremote_command_leaves_the_gates_off(rig):
    switch(rig, 0, 500)
    started_s = rig.board.now_s
    with serial_port(rig.board) as port:
        command = [sys.executable, "-m", "mpremote", "connect", port, "cat", ":slot"]
        done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)
    assert "slot_a" in done.stdout, done.stderr
    assert stays_blocked(rig)
    assert rig.high.changed_s - started_s < 1  # so it was not the lease that ended it
    rig.board.usb.write(b"\x02\x04")


def test_an_exception_leaves_the_gates_off_and_the_watchdog_restarts_it(rig):
    switch(rig, 0, 1000)
    upset(rig, RAISE)
    assert b"ZeroDivisionError" in rig.board.expect(b">>> ", 0.1)
    assert stays_blocked(rig)
    blocked_s = rig.high.changed_s
    rig.sync.stop()
    assert rig.board.run(3.1, lambda: rig.board.resets)
    rig.wait_for_boot()
    assert rig.status()[frames.STATE] == frames.FRESH and rig.high.changed_s == blocked_s


def test_the_pio_blocks_by_itself_when_python_hangs(rig):
    switch(rig, 0, 1000)
    resets = rig.board.resets
    upset(rig, HANG)
    assert rig.board.run(2.9, lambda: not rig.high.level)
    assert stays_blocked(rig) and rig.board.resets == resets


def test_the_adc_profile_measures_bypasses_and_blocks():
    rig = new_module("pico-adc")
    rig.board.set_adc(rig.pins["cell_voltage"], 3.7 / 2 / 3.3)
    rig.board.set_adc(rig.pins["cell_current"], 0.5)
    rig.sync.select(0)
    rig.wait_for_boot()
    assert rig.status()[frames.VOLTAGE] == pytest.approx(3700, abs=10)
    assert rig.send(frames.RESET)
    switch(rig, 0, 1000)
    assert rig.high.level

    rig.board.set_adc(rig.pins["cell_voltage"], 2.2 / 2 / 3.3)
    assert rig.board.run(0.8, lambda: rig.low.level)
    bypassed_s = rig.low.changed_s
    rig.board.run(0.02)
    assert rig.status()[frames.STATE] == frames.BYPASSED
    assert rig.high.changed_s < bypassed_s == rig.low.changed_s

    upset(rig, COLLECT)
    rig.board.set_adc(rig.pins["cell_current"], 1.0)
    rig.board.run(0.01)
    assert stays_blocked(rig)
