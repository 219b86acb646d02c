"""Charging, banks, waveforms and groups, whose code the controller loads only when it needs it."""

import pytest

from switchpack import Pack, load_example, parse_pack
from switchpack.emulator import ControllerRig, EmulatedLine


def booted(file):
    rig = ControllerRig(file)
    rig.wait_for_boot()
    return rig, Pack(EmulatedLine(rig))


def test_a_curve_is_checked_and_commanded():
    _, pack = booted(parse_pack("control_hz = 2\n" + load_example("curve").text))
    sample = pack.charge(keep_running=True)
    assert sample.stage == "curve" and 9.9 < sample.supply_v < 10.4


def test_a_string_joins_another_pack_and_takes_its_share():
    rig, pack = booted(parse_pack("control_hz = 4\n" + load_example("beside").text))
    pack.start(keep_running=True)
    pack.wait(3)
    assert rig.world.circuit.current_a == pytest.approx(1.0, abs=0.2)


def assert_runs_until_the_output_falls_silent(rig, pack):
    pack.start(keep_running=True)
    pack.wait(2 * pack.cycle_s)
    assert pack.status().state == "running" and rig.world.circuit.closed
    pack.inject("bus_cable", 0)
    pack.wait(2 * pack.cycle_s)
    sample = pack.status()
    assert (sample.state, sample.reason) == ("fault", "missing")
    assert not rig.world.circuit.closed and not rig.board.resets


@pytest.mark.quick
def test_a_waveform_runs_until_the_output_falls_silent():
    assert_runs_until_the_output_falls_silent(*booted(load_example("ac")))


@pytest.mark.quick
def test_groups_run_until_the_output_falls_silent():
    assert_runs_until_the_output_falls_silent(*booted(load_example("groups")))


@pytest.mark.quick
def test_a_bank_joins_its_strings_and_goes_on_without_one_that_faults():
    rig, pack = booted(load_example("bank"))
    circuits = rig.world.circuits
    pack.start(keep_running=True)
    assert rig.board.run(5, lambda: all(circuit.closed for circuit in circuits))
    pack.inject("bus_cable", 0)
    pack.wait(2 * pack.cycle_s)
    assert [string.state for string in pack.status().strings] == ["fault", "running", "running"]
    assert [circuit.closed for circuit in circuits] == [False, True, True]
    assert not rig.board.resets
