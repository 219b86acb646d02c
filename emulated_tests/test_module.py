"""The module's image: frames on its bus, SYNC on its pin, and what its gates then do."""

import subprocess
import sys
from functools import partial
from struct import pack

import pytest

from packfw.wire import frames
from switchpack import parse_pack
from switchpack.config.board_profile import load_board_profile
from switchpack.config.catalog import load_pack_or_example
from switchpack.emulator import EmulatedBoard, TargetRig, serial_port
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


BENCH = load_pack_or_example("bench")


def new_module(profile="pico", file=BENCH):
    files = board_files(file, "module", 2, load_board_profile(profile))
    files["/main.py"] = UPSETS.encode() + files["/main.py"]
    return TargetRig(file, 2, profile, EmulatedBoard(files))


@pytest.fixture(scope="module")
def booted():
    return new_module()


@pytest.fixture
def rig(booted):
    """A blocked module that takes orders. The tests share one board, since booting is slow."""
    make_ready(booted)
    with gates_never_both_on(booted):
        yield booted


def upset(rig, gpio):
    rig.board.drive(gpio, False)
    rig.board.drive(gpio, True)


@pytest.mark.quick
def test_it_boots_with_its_gates_off_and_reports_its_cell(booted):
    booted.wait_for_boot()
    assert_fresh_with_gates_off(booted, booted.status())


@pytest.mark.quick
def test_it_switches_as_planned_and_changes_only_at_the_commit(rig):
    assert_plans_change_only_at_the_commit(rig)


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


@pytest.mark.quick
def test_lost_sync_blocks_it_within_three_periods(rig):
    assert_lost_sync_blocks_within_three_periods(rig)


@pytest.mark.quick
@pytest.mark.parametrize("collecting", [False, True])
def test_overcurrent_blocks_it_within_10_ms(rig, collecting):
    delays_s = [0.00061 * trial for trial in range(8)]
    collect = partial(upset, rig, COLLECT) if collecting else None
    assert slowest_trip_ms(rig, delays_s, collect, recovery_s=0.05 if collecting else 0) < 10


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
    # Slow, so that no period begins within bypass(), which would turn the low gate on twice.
    rig = new_module("pico-adc", parse_pack("switch_hz = 20\n" + BENCH.text))
    rig.board.set_adc(rig.pins["cell_voltage"], 3.7 / 2 / 3.3)
    rig.board.set_adc(rig.pins["cell_current"], 0.5)
    rig.sync.select(0)
    rig.wait_for_boot()
    assert rig.status()[frames.VOLTAGE] == pytest.approx(3700, abs=10)
    assert rig.send(frames.RESET)
    switch(rig, 0, 1000)
    rig.board.run(0.05)
    assert rig.high.level

    rig.board.set_adc(rig.pins["cell_voltage"], 2.2 / 2 / 3.3)
    assert rig.board.run(0.8, lambda: rig.low.level)
    bypassed_s = rig.low.changed_s
    rig.board.run(0.02)
    assert rig.status()[frames.STATE] == frames.BYPASSED
    assert rig.high.changed_s < bypassed_s == rig.low.changed_s
    assert rig.low.level and not rig.high.level

    upset(rig, COLLECT)
    rig.board.set_adc(rig.pins["cell_current"], 1.0)
    rig.board.run(0.01)
    assert stays_blocked(rig)
