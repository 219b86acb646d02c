"""A whole pack in integers, so that CPython and MicroPython run it alike.

Run with a folder of settings files and a number of cycles. Prints each cycle's schedule.
"""

import sys

from packfw import settings
from packfw.control.table import interpolate
from packfw.drivers.ina219 import Ina219
from packfw.roles.controller.role import Controller
from packfw.roles.module.role import Module
from packfw.roles.output.role import Output
from packfw.ticks import MASK

LOAD_MA = 2000


class Rig:
    """The clock, the pack's bus, SYNC and the host's port."""

    def __init__(self):
        self.now_ms = MASK - 30_000  # both clocks wrap during the run
        self.selected = 0
        self.boards = {}
        self.i2c = self.clock = self.bus = self.sync = self.link = self.store = self
        self.boot_id = 1
        self.serial = b"control "
        self.sent = 0

    def ms(self):
        return self.now_ms & MASK

    def us(self):
        return self.now_ms * 1000 & MASK

    def sleep_ms(self, ms):
        self.now_ms += ms

    def select(self, buffer):
        self.selected = buffer

    def read(self, name=None):
        return None if name else b""

    def write(self, data, contents=None):
        self.sent += len(data)
        return len(data)

    def readfrom_mem_into(self, address, register, into):
        into[:] = self.boards[address].memory[register : register + len(into)]

    def writeto(self, address, data):
        board = self.boards[address]
        board.memory[data[0] : data[0] + len(data) - 1] = data[1:]
        board.role.serve()
        return len(data)


class Board:
    """A module or the output, with its own gates, switch, thermistor and INA219s."""

    def __init__(self, rig, values):
        self.rig = self.clock = self.store = rig
        self.values = values
        self.gates = self.switch = self.thermistor = self
        self.memory = bytearray(256)
        self.serial = b"board   "
        self.buffers = [(), ()]
        self.on = False
        self.readings = {}
        self.charge_mas = values.get("capacity_mah", 0) * 3400
        self.role = (Module if values["role"] == "module" else Output)(self, values)
        rig.boards[self.role.address] = self

    def sensor(self, address, shunt_uohm):
        return Ina219(self, address, shunt_uohm)

    def writeto(self, address, data):
        self.readings.pop(address, None)  # not ready again until the next second

    def readfrom_mem_into(self, address, register, into):
        mv, ma = self.readings.get(address, (None, 0))
        word = ma if register == 1 else 0 if mv is None else mv // 4 << 3 | 2
        into[0], into[1] = word >> 8 & 255, word & 255

    def stage(self, buffer, windows):
        self.buffers[buffer] = windows

    def arm(self):
        self.on = True

    def block(self):
        self.on = False

    def close(self, switches):
        self.on = True

    open = block

    def bypass(self):
        self.buffers = [(), ()]

    def buffer(self):
        return self.rig.selected

    def dropped(self):
        return False

    def read_u16(self):
        return 32768

    def carry(self, string_ma):
        """One second of the string's current. Returns this cell's mean share of its voltage."""
        duty = sum(self.buffers[self.rig.selected][1:]) if self.on else 0
        cell_ma = string_ma * duty // 1000
        self.charge_mas -= cell_ma
        soc = self.charge_mas * 10 // (self.values["capacity_mah"] * 36)
        ocv_mv = interpolate(self.values["soc_ppm"], self.values["ocv_uv"], soc * 1000) // 1000
        self.readings = {0x40: (ocv_mv - cell_ma * 35 // 1000, cell_ma)}
        return (ocv_mv - string_ma * 35 // 1000) * duty // 1000


def main(folder, cells, cycles):
    def load(name):
        with open(folder + "/" + name, "rb") as file:
            return settings.load(file.read())

    rig = Rig()
    modules = [Board(rig, load(str(cell))) for cell in range(1, cells + 1)]
    output = Board(rig, load("output"))
    controller = Controller(rig, load("controller"))
    controller.pack.start(1, 0)
    for _ in range(cycles):
        rig.now_ms += 1000
        string_ma = LOAD_MA if output.on else 0
        divided_mv = sum(board.carry(string_ma) for board in modules) // output.values["divider"]
        output.readings = {
            0x40: (0, string_ma),
            0x41: (divided_mv, 0),
            0x44: (divided_mv * output.on, 0),
        }
        for board in rig.boards.values():
            board.role.step()
        controller.step()
        print(
            controller.pack.state,
            controller.pack.reason,
            [board.buffers[rig.selected] for board in modules],
        )
    print("telemetry", rig.sent > 100 * cycles)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]))
