"""Puts mock boards on the CircuitPython port's sensor driver and polled bus target."""

from types import SimpleNamespace

from packfw.ports.circuitpython.responder import Responder
from packfw.ports.circuitpython.sensor import AdafruitIna219
from packfw.wire import frames
from switchpack.mock import boards
from switchpack.mock.i2c import BusioAdapter

FIFO = 16


class PolledTarget:
    """The RP2040's two FIFOs behind i2ctarget. Writes run together until something must wait."""

    def __init__(self, memory, status_size, serve):
        self.rx, self.tx, self.wanted = bytearray(), bytearray(), 0
        self.poll = Responder(
            self.request, memory, status_size, serve, iter(range(1 << 30)).__next__
        ).poll

    def request(self):
        if self.rx or (self.wanted and not self.tx):
            return SimpleNamespace(is_read=not self.rx, read=self._drain, write=self._fill)
        return None

    def _drain(self):
        data, self.rx = self.rx, bytearray()
        return data

    def _fill(self, data):
        self.tx += data[:FIFO]
        return len(self.tx)

    def write(self, data):
        for byte in data:
            if len(self.rx) == FIFO:
                self.poll()
            self.rx.append(byte)

    def read(self, register, size):
        self.write([register])
        data = b""
        while len(data) < size:
            self.wanted = size - len(data)
            self.poll()
            assert self.tx, "the clock is held for ever"
            data, self.tx = data + self.tx, bytearray()
        self.wanted = 0
        return data[:size]


class Busio(BusioAdapter):
    def readfrom_into(self, address, buffer):
        self._bus.readfrom_mem_into(address, 0, bytearray(2))


def run_circuitpython(monkeypatch):
    """The output and the even cells, so that both kinds are in each pack."""
    mock = boards._TargetBoard
    plain = {name: getattr(mock, name) for name in ("sensor", "write", "read_into")}

    def target(board):
        if getattr(board, "served", None) is not board.memory:  # it has rebooted
            is_module = isinstance(board, boards.ModuleBoard)
            size = frames.MODULE_STATUS_SIZE if is_module else frames.OUTPUT_STATUS_SIZE
            board.served = board.memory
            board.target = PolledTarget(
                board.memory, size, lambda: board.running and board.role.serve()
            )
        return board.target

    def sensor(board, address, shunt_uohm):
        board.polled = not board._settings().get("cell", 0) % 2
        if not board.polled:
            return plain["sensor"](board, address, shunt_uohm)
        bus = Busio(board.sensor_bus)
        return AdafruitIna219(bus, lambda: True, address, shunt_uohm, board._step_us)

    def write(board, data):
        if not (board.polled and board.connected):
            return plain["write"](board, data)
        target(board).write(data)
        target(board).poll()

    def read_into(board, register, into):
        if not (board.polled and board.connected):
            return plain["read_into"](board, register, into)
        into[:] = target(board).read(register, len(into))

    for method in (sensor, write, read_into):
        monkeypatch.setattr(mock, method.__name__, method)
