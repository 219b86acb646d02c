"""The parts of the CircuitPython port that CPython can run: sensor, bus target and saved state.

roles/test_protection.py runs on this port too. emulated_tests/test_circuitpython.py has the rest.
"""

from contextlib import nullcontext
from functools import partial
from random import Random
from types import SimpleNamespace

import pytest

from circuitpython_boards import PolledTarget, run_circuitpython
from packfw.ports.circuitpython import store as store_module
from packfw.ports.circuitpython.store import Store
from packfw.wire import frames, update
from packs import connect, running


@pytest.fixture(autouse=True)
def circuitpython(monkeypatch):
    run_circuitpython(monkeypatch)


def test_adafruits_driver_reads_the_cell_and_finds_a_chip_that_was_absent_at_boot():
    world, pack = running(control_hz=5, mock={"step_s": 0.02})
    module = world.modules[3]
    assert type(module.role._meter._sensor._chip).__module__ == "adafruit_ina219"
    world.chips[3].silent = True
    module.boot()
    pack.wait(2)
    assert pack.status().cells[3].voltage_v is None
    world.chips[3].silent = False
    pack.wait(2)
    cells = pack.status().cells
    assert cells[3].voltage_v == pytest.approx(cells[2].voltage_v, abs=0.05)


def test_frames_that_run_together_are_all_served_and_a_cut_one_does_no_lasting_harm():
    rng, memory, served = Random(0), bytearray(frames.MEMORY_SIZE), []
    memory[: frames.INBOX] = rng.randbytes(frames.INBOX)
    target = PolledTarget(memory, 40, lambda: served.append(bytes(memory[frames.INBOX :])))
    for sequence in range(300):
        sent = [
            frames.encode(0x11, 3, sequence, 0, rng.randbytes(rng.choice([0, 4, 24, 118])))
            for _ in range(rng.randint(1, 3))
        ]
        served.clear()
        for frame in sent:
            target.write(frame)
        if sequence % 2:
            target.write(sent[0][: rng.randrange(len(sent[0]))])
        register, size = rng.choice([(frames.STATUS, 40), (frames.ACK, 4), (frames.IDENTITY, 50)])
        assert target.read(register, size) == memory[register : register + size]
        assert len(served) >= len(sent)
        assert all(inbox.startswith(frame[1:]) for inbox, frame in zip(served, sent))


def test_an_update_s_hello_is_answered_so_that_the_host_can_name_the_board():
    world, _ = connect()
    module = world.modules[1]
    seed = update.seed(module.role.address)
    module.write(
        bytes([update.REGISTER]) + update.encode(update.REQUEST, update.HELLO, 1, b"", seed)
    )
    header = module.target.read(update.REGISTER, update.HEADER_SIZE)
    reply = module.target.read(update.REGISTER, header[-1] + update.OVERHEAD)
    assert module.serial in update.decode(reply, seed)[2]


class PowerCut(Exception):
    pass


class Flash:
    """The nvm sector and the file. A cut leaves part of what was being erased or written."""

    def __init__(self, rng):
        self.nvm, self.file = bytearray(b"\xff" * 1024), b""
        self.rng, self.cut_chance, self.erasures = rng, 0, 0

    def __len__(self):
        return len(self.nvm)

    def __getitem__(self, span):
        return self.nvm[span]

    def __setitem__(self, span, data):
        start = span.start or 0
        assert len(data) == len(self.nvm[span])
        if self.nvm[span].strip(b"\xff"):
            assert len(data) == len(self.nvm)
            self.erasures += 1
            self._step(partial(self._erase, self.rng.random() < 0.5), len(data))
        self._step(lambda n: self.nvm.__setitem__(slice(start, start + n), data[:n]), len(data))

    def _erase(self, from_start, size):
        start = 0 if from_start else len(self.nvm) - size
        self.nvm[start : start + size] = b"\xff" * size

    def _step(self, do, size):
        cut = self.rng.random() < self.cut_chance
        do(self.rng.choice([0, self.rng.randrange(size), size]) if cut else size)
        if cut:
            raise PowerCut

    def open(self, path, mode):
        def write(data):
            self._step(lambda n: setattr(self, "file", data[:n]), len(data))

        return nullcontext(SimpleNamespace(read=lambda: self.file, write=write))


@pytest.fixture
def flash(monkeypatch):
    flash = Flash(Random(1))
    monkeypatch.setattr(store_module, "open", flash.open, raising=False)
    monkeypatch.setattr(store_module, "os", SimpleNamespace(mkdir=lambda path: None))
    return flash


def test_a_power_cut_at_any_step_of_a_save_leaves_the_old_record_or_the_new(flash):
    flash.cut_chance, rng = 0.3, flash.rng
    store, known = Store("", flash), dict.fromkeys(("calibration", "learned", "faults"))
    for _ in range(3000):
        name = rng.choices(list(known), (1, 20, 5))[0]
        data = rng.randbytes(rng.randrange(250))
        try:
            store.write(name, data)
            known[name] = data
        except PowerCut:
            store = Store("", flash)
            if store.read(name) == data:
                known[name] = data
        rebooted = Store("", flash)
        assert {name: rebooted.read(name) for name in known} == known
    assert flash.erasures > 300


def test_most_saves_erase_nothing_and_one_too_large_changes_nothing(flash):
    store = Store("", flash)
    for number in range(40):
        store.write("learned", bytes([number]) * 100)
    assert flash.erasures == 4
    with pytest.raises(OSError):
        store.write("faults", bytes(1000))
    assert Store("", flash).read("learned") == bytes([39]) * 100
