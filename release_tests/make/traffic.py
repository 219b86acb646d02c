"""The bytes that cross the bus and the host link while a pack is started and stopped."""

from typing import Any

from release_tests import internals
from release_tests.internals import MockPack
from release_tests.lines import encode_line, timeless
from release_tests.release import Release
from switchpack import Event, Pack, Sample, load_pack

_ACKNOWLEDGEMENT = 0x30
_CALIBRATION = b'{"do":"calibration","cell":1,"values":[120,-3,450,7,0,0]}'


class _Tap:
    def __init__(self, mock: MockPack, address: int, heard: list[Any]) -> None:
        self._mock, self._address, self._heard = mock, address, heard
        self._device = mock.bus[address]

    def write(self, data: Any) -> None:
        self._device.write(data)
        self._note("write", bytes(data).hex())
        self.read_into(_ACKNOWLEDGEMENT, bytearray(4))  # the controller checks only some frames

    def read_into(self, register: int, into: Any) -> None:
        self._device.read_into(register, into)
        self._note("read", bytes([register, *into]).hex())

    def _note(self, kind: str, data: str) -> None:
        self._heard.append([round(self._mock.time_s, 3), kind, self._address, data])


def make_traffic(release: Release) -> None:
    """Bus rows are time, kind, address and bytes, of which the first is the register."""
    mock = MockPack(load_pack(release.pack("plain")))
    bus: list[Any] = []
    for address in list(mock.bus):
        mock.bus[address] = _Tap(mock, address, bus)
    mock.watch_sync(lambda pattern: bus.append([round(mock.time_s, 3), "sync", None, pattern]))
    link = _record_link(mock, _dc)
    release.write("traffic/bus", {"version": internals.VERSION, "rows": bus})
    release.write("traffic/link-plain", link)
    for name in ("bank", "ac"):
        mock = MockPack(load_pack(release.pack(name)))
        release.write(f"traffic/link-{name}", _record_link(mock, _ac if name == "ac" else _bank))


def _record_link(mock: MockPack, story: Any) -> dict[str, Any]:
    """Each request with its time, each line that came back, and what the release read in them."""
    line: Any = mock.line
    write, read = line.write, line.read
    requests: list[Any] = []
    lines: list[str] = []

    def writing(data: bytes) -> None:
        requests.append([round(mock.time_s, 3), data.decode()])
        write(data)

    def reading(timeout_s: float) -> Any:
        if arrived := read(timeout_s):
            lines.append(arrived[1].decode())
        return arrived

    line.write, line.read = writing, reading
    heard: list[Any] = []
    with mock.connect() as pack, pack.listen(heard.append):
        story(pack, lambda body: writing(encode_line(1, "Q", body)))
        about = {"serial": pack.serial, "firmware": pack.firmware, "cells": pack.cells}
        about |= {"cycle_s": pack.cycle_s, "period_s": pack.period_s}
    samples = [record for record in heard if isinstance(record, Sample)]
    running = [sample for sample in samples if sample.state == "running"]
    kept = {sample.number: timeless(sample) for sample in (running[-1], samples[-1])}
    lines = [text for text in lines if text.split()[1] != "S" or int(text.split()[0][1:]) in kept]
    return {
        "requests": requests,
        "lines": lines,
        "about": about,
        "samples": list(kept.values()),
        "events": [timeless(record) for record in heard if isinstance(record, Event)],
    }


def _dc(pack: Pack, send: Any) -> None:
    pack.status()
    send(_CALIBRATION)
    pack.wait(1.5)
    pack.pack_file()
    pack.history()
    pack.imbalance()
    pack.blink(1)
    pack.exclude([3])
    pack.start()
    pack.set_output(3, 8.5)
    pack.stop()
    pack.clear()


def _bank(pack: Pack, send: Any) -> None:
    pack.start(keep_running=True)
    pack.stop()


def _ac(pack: Pack, send: Any) -> None:
    pack.probe([1])
    pack.stop()
    pack.set_wave("table", 5, table=[0, 1, 2, 1], alternate=True)
    pack.start(keep_running=True)
    pack.stop()
    pack.set_dc(3, 6)
