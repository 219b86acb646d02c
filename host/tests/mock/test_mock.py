"""The mock's own circuit and sensors."""

from random import Random

import pytest

from packfw.drivers.ina219 import Ina219
from packfw.drivers.meter import Meter
from packs import make_pack
from switchpack import InputError
from switchpack.analysis.datafile import Series
from switchpack.mock.circuit import DIODE_V
from switchpack.mock.clock import Clock
from switchpack.mock.gates import inserted
from switchpack.mock.i2c import I2cBus
from switchpack.mock.ina219 import Ina219Chip
from switchpack.mock.loads import ConstantCurrent, ConstantPower, Recorded, Supply, load_for
from switchpack.mock.world import World

ALWAYS = (0, 1000)


def string(windows, load):
    """Three cells with their gates set by hand: None is blocked."""
    world = World(make_pack([3.0] * 3, hardware={"bridge_ohm": 0.0}))
    world.circuit.load = load
    for stage, pattern in zip(world.circuit.stages, windows, strict=True):
        if pattern is not None:
            stage.gates.stage(0, pattern)
            stage.gates.arm()
    world.circuit.switch.close()
    world.circuit.advance(0, 1_000_000)
    return world.circuit, world.cells


def test_a_bypassed_cell_carries_nothing():
    circuit, cells = string([ALWAYS, (), (200, 500)], ConstantCurrent(1.0))
    used = [(0.8 - cell.soc) * 3.0 * 3600 for cell in cells]
    assert used == pytest.approx([1.0, 0.0, 0.5])
    assert circuit.extremes_v() == pytest.approx((3.9, 7.8), abs=0.15)


def test_a_blocked_bridge_passes_discharge_around_its_cell():
    bypassed, _ = string([ALWAYS, (), ALWAYS], ConstantCurrent(1.0))
    blocked, cells = string([ALWAYS, None, ALWAYS], ConstantCurrent(1.0))
    assert blocked.string_v == pytest.approx(bypassed.string_v - DIODE_V)
    assert cells[1].soc == 0.8


def test_a_blocked_bridge_passes_charge_through_its_cell():
    through, _ = string([ALWAYS] * 3, ConstantCurrent(-1.0))
    blocked, cells = string([ALWAYS, None, ALWAYS], ConstantCurrent(-1.0))
    assert blocked.string_v == pytest.approx(through.string_v + DIODE_V)
    assert cells[1].soc == cells[0].soc > 0.8


def test_a_supply_is_limited_by_current_then_voltage():
    assert string([ALWAYS] * 3, Supply(20.0, 2.0))[0].current_a == -2.0
    assert string([ALWAYS] * 3, Supply(11.9, 2.0))[0].string_v == pytest.approx(11.9)
    assert string([ALWAYS] * 3, Supply(5.0, 2.0))[0].current_a == 0


def test_a_power_load_takes_its_power():
    circuit, _ = string([ALWAYS] * 3, ConstantPower(20.0))
    assert circuit.string_v * circuit.current_a == pytest.approx(20.0)


def test_a_recorded_load_repeats_and_skips_no_peak():
    load = Recorded(Series([10, 11, 12, 13], [0, 8, 0, 0]))
    assert [load.current_a(99, 0.1, t, 2) for t in (0, 2, 4)] == [4, 0, 4]


def test_a_bad_load_file_names_its_line(tmp_path):
    (tmp_path / "a.csv").write_text("time_s,current_a\n0,1\n1,much\n2,1\n")
    with pytest.raises(InputError, match=r"mock\.load_file: .*line 3"):
        load_for(make_pack(mock={"load_file": str(tmp_path / "a.csv")}))


def chip_and_driver(amps, volts=3.7):
    clock, bus = Clock(), I2cBus()
    chip = Ina219Chip(clock, amps, lambda *_: volts, 0.01, Random(1), wander=False)
    bus.attach(0x40, chip)
    return clock, chip, Ina219(bus, 0x40, 10_000)


@pytest.mark.parametrize("amps", [-12.5, -0.004, 1.0, 31.0])
def test_the_driver_reads_the_chips_registers(amps):
    clock, _, driver = chip_and_driver(lambda *_: amps)
    assert not driver.read()
    clock.sleep_ms(2)
    assert driver.read()
    assert driver.current_ma == pytest.approx(amps * 1000, rel=0.005, abs=5)
    assert driver.voltage_mv == pytest.approx(3700, rel=0.006) and driver.voltage_mv % 4 == 0


def test_a_reset_chip_costs_one_sample_and_never_reads_zero():
    clock, chip, driver = chip_and_driver(lambda *_: 2.0)
    clock.sleep_ms(2)
    chip.reset()
    assert not driver.read()
    clock.sleep_ms(2)
    assert driver.read() and driver.current_ma == pytest.approx(2000, abs=15)


def test_sampling_does_not_lock_to_the_switching():
    def mean_ma(jitter):
        clock, _, driver = chip_and_driver(lambda a, b: 2.0 * inserted((0, 250), 2000, a, b))
        meter, fixed = Meter(driver, 1, 0), []
        while clock.now_us < 10_000_000:
            clock.now_us += 100 if jitter else 2000
            if jitter:
                meter.poll(clock.us())
            elif driver.read():
                fixed.append(driver.current_ma)
        return meter.take()[1] if jitter else sum(fixed) / len(fixed)

    assert mean_ma(jitter=False) > 1500  # the trap: a fixed rate sees only the inserted state
    assert mean_ma(jitter=True) == pytest.approx(500, rel=0.04)
