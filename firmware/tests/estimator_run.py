"""Runs a module's learning over packed readings, on any Python, and times its steps.

Each reading is a second's mV, mA, tenths of a degree and idle flag, as four 16-bit integers.
"""

import gc
import json
from struct import unpack

from packfw.drivers.meter import Meter
from packfw.roles.module.learning import Learning


class Sensor:
    cycle_us = step_ua = voltage_mv = current_ma = 0

    def read(self):
        return True


def main(folder, ticks_us, every):
    """Prints the estimates after each `every` readings, then the steps' times in µs."""
    with open(folder + "/settings.json") as file:
        learning = Learning(json.load(file))
    cell, sensor = learning.cell, Sensor()
    meter = Meter(sensor, 1, 0)
    short, long, part, n = [], [], 0, 0
    with open(folder + "/readings", "rb") as file:
        while data := file.read(8):
            n += 1
            sensor.voltage_mv, sensor.current_ma, temperature_dc, idle = unpack("<4h", data)
            meter.poll(n * 2000)
            voltage_mv, current_ma, _, _ = meter.take()
            if n % 32 == 1:
                gc.collect()  # so that no timed step includes a collection
            started = ticks_us()
            cell.update(voltage_mv, current_ma, temperature_dc, 1000, bool(idle))
            short.append(ticks_us() - started if n > 1 else 0)  # the first is with the gates off
            if cell.due:
                long.append(0)
            while cell.due:
                started = ticks_us()
                learning.think()
                taken = ticks_us() - started
                long[-1] += taken
                part = max(part, taken)
            if learning.edges_due:
                started = ticks_us()
                learning.take_edges(meter)
                short.append(ticks_us() - started)
            if n % every == 0:
                print(json.dumps([cell.soc, 1 / cell.filter.gain, cell.resistance.scale]))
                short = [max(short)]
    print(json.dumps([max(short), sorted(long)[len(long) // 2], max(long), part]))
