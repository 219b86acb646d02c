"""Today's boards understand the bytes that a release's boards put on the bus."""

from binascii import crc32
from struct import unpack_from

import pytest

from release_tests import internals
from release_tests.internals import OUTPUT_ADDRESS, MockPack
from release_tests.observe.boards import stored
from switchpack import load_pack

# From docs/protocol.md, and not from the code that is tested.
STATUS, ACKNOWLEDGEMENT, IDENTITY = 0x00, 0x30, 0x34
CRC_RESIDUE = 0x2144DF1C
FIRMWARE_VERSION = slice(13, 25)


def on_released_settings(release):
    mock = MockPack(load_pack(release.pack("plain")))
    mock.boot_with(stored(release, "settings/plain"))
    return mock


def readings(block, address):
    """A module's mV, temperature, charge and capacity, or the output's string mV."""
    return unpack_from("<10xI" if address == OUTPUT_ADDRESS else "<10xH2xhHH", block)


def test_modules_and_the_output_obey_the_releases_controller(release):
    mock = on_released_settings(release)
    mock.halt_controller()
    states = set()
    for time_s, kind, address, data in release.read("traffic/bus")["rows"]:
        mock.run_until(time_s)
        if kind == "sync":
            mock.drive_sync(data)
            continue
        data = bytes.fromhex(data)
        if kind == "write":
            mock.bus[address].write(data)
            continue
        register, then, now = data[0], data[1:], bytearray(len(data) - 1)
        mock.bus[address].read_into(register, now)
        where = f"register {register:#x} of {address:#x} at {time_s} s"
        if register == ACKNOWLEDGEMENT:
            assert now == then, where
            continue
        assert crc32(now, address) == CRC_RESIDUE, where
        if register == IDENTITY:
            now[FIRMWARE_VERSION] = then[FIRMWARE_VERSION]
            assert now[:-4] == then[:-4], where
        else:
            assert (now[:2], now[4:8]) == (then[:2], then[4:8]), f"version, state, faults: {where}"
            assert readings(now, address) == pytest.approx(readings(then, address), 0.05, 50), where
            states.add((address, now[1]))
    assert {(OUTPUT_ADDRESS, 3), (OUTPUT_ADDRESS + 1, 3)} <= states, "both were on"


class RecordedBoard:
    """Answers with a release's blocks, and acknowledges every frame."""

    def __init__(self, rows, address, mock):
        reads = [(row[0], bytes.fromhex(row[3])) for row in rows if row[1:3] == ["read", address]]
        self.reads, self.mock, self.acknowledgement = reads, mock, bytes(4)

    def block(self, register):
        blocks = [(time_s, data[1:]) for time_s, data in self.reads if data[0] == register]
        return min(blocks, key=lambda block: abs(block[0] - self.mock.time_s))[1]

    def write(self, data):
        self.acknowledgement = bytes(data[-4:])

    def read_into(self, register, into):
        block = self.acknowledgement if register == ACKNOWLEDGEMENT else self.block(register)
        into[:] = block.ljust(len(into), b"\0")[: len(into)]


def test_the_controller_reads_the_releases_modules_and_output(release):
    """With another version number it must not use them, but it still names them as they are."""
    recording, mock = release.read("traffic/bus"), on_released_settings(release)
    boards = [RecordedBoard(recording["rows"], address, mock) for address in sorted(mock.bus)]
    mock.bus.update(enumerate(boards, OUTPUT_ADDRESS))
    with mock.connect() as pack:
        pack.wait(1)
        sample, serials = pack.status(), pack.serials()

    contacts = {board.contact for board in (sample.output, *sample.cells)}
    if recording["version"] != internals.VERSION:
        assert contacts == {"mismatched"}
        return
    assert contacts == {"present"}
    assert serials == [board.block(IDENTITY)[5:13].hex() for board in boards]
    for cell, board in zip(sample.cells, boards[1:], strict=True):
        found = (cell.voltage_v, cell.temperature_c / 100, cell.charge_ah, cell.capacity_ah)
        sent = readings(board.block(STATUS), OUTPUT_ADDRESS + cell.cell)
        assert [1000 * value for value in found] == pytest.approx(sent)
