from random import Random

import adafruit_ina219
import pytest

from packfw.drivers.adc_sensor import AdcSensor
from packfw.drivers.ina219 import Ina219
from packfw.drivers.thermistor import Thermistor
from switchpack.mock.clock import Clock
from switchpack.mock.i2c import BusioAdapter, I2cBus
from switchpack.mock.ina219 import Ina219Chip


class Adc:
    def __init__(self, volts):
        self.volts = volts

    def read_u16(self):
        return min(int(self.volts / 3.3 * 4096), 4095) * 65535 // 4095


@pytest.mark.parametrize(("amps", "volts"), [(1.234, 3.7), (-2.5, 4.19), (0.0, 2.5), (3.1, 25.0)])
def test_adafruits_driver_and_ours_read_the_same_conversion_alike(amps, volts):
    clock, bus = Clock(), I2cBus()
    bus.attach(0x40, Ina219Chip(clock, lambda *_: amps, lambda *_: volts, 0.1, Random(1), False))
    ours = Ina219(bus, 0x40, 100_000)
    theirs = adafruit_ina219.INA219(BusioAdapter(bus))
    clock.sleep_ms(2)
    their_v, their_ma = theirs.bus_voltage, theirs.current
    assert ours.read()
    assert ours.voltage_mv == round(their_v * 1000) == pytest.approx(volts * 1000, rel=0.006)
    assert ours.current_ma == pytest.approx(their_ma, abs=0.51)
    assert their_ma == pytest.approx(amps * 1000, rel=0.006, abs=1)


@pytest.mark.parametrize(
    ("ohm", "celsius"), [(10_000, 25), (33_620, 0), (2486, 60), (105_385, -20)]
)
def test_the_thermistor_follows_the_beta_equation(ohm, celsius):
    adc = Adc(3.3 * ohm / (ohm + 10_000))
    assert Thermistor(adc, 3950).read_dc() == pytest.approx(celsius * 10, abs=2)


@pytest.mark.parametrize("volts", [0.0, 0.03, 3.27, 3.3])
def test_a_missing_or_shorted_probe_is_unknown_and_not_a_temperature(volts):
    assert Thermistor(Adc(volts), 3950).read_dc() is None


@pytest.mark.parametrize(("amps", "reads_ma"), [(2.0, 2000), (-3.0, -3000), (9.0, 32000)])
def test_the_adc_sensor_reads_in_range_and_trips_beyond_it(amps, reads_ma):
    board = {"reference_mv": 3300, "voltage_divider": 2, "current_gain": 20}
    sensor = AdcSensor(Adc(3.9 / 2), Adc(1.65 + amps * 0.01 * 20), 10_000, board)
    assert sensor.read()
    assert (sensor.voltage_mv, sensor.current_ma) == pytest.approx((3900, reads_ma), abs=6)
