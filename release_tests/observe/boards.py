"""What the firmware makes of the settings and saved records that a release left on its boards."""

import json
from dataclasses import asdict
from pathlib import Path
from struct import unpack_from
from typing import Any

from release_tests import internals
from release_tests.internals import MockPack
from release_tests.release import Release
from switchpack import parse_pack

_IDENTITY, _IDENTITY_SIZE, _CALIBRATION_AT = 0x34, 41, 25
_LEARNED = ("capacity_learned", "resistance_scale", "faults", "warnings")


def stored(release: Release, name: str) -> dict[str, dict[str, bytes]]:
    """Each board's files, from a fixture that holds them as text."""
    boards = release.read(name).items()
    return {board: {key: text.encode() for key, text in files.items()} for board, files in boards}


def settings_within(raw: bytes) -> list[bytes]:
    """A board's settings, and then those that it holds as text for each of its roles."""
    values = json.loads(raw)
    inner = [*values.get("modules", ()), values.get("output"), values.get("controller")]
    return [raw, *(text.encode() for text in inner if text)]


def calibration(mock: MockPack, place: int) -> list[int]:
    """As the board reports it on the bus: see docs/protocol.md."""
    identity = bytearray(_IDENTITY_SIZE)
    mock.bus[internals.OUTPUT_ADDRESS + place].read_into(_IDENTITY, identity)
    return list(unpack_from("<6h", identity, _CALIBRATION_AT))


def saved_records(release: Release, folder: Path) -> dict[str, Any]:
    """As after an update: the settings are new, and the saved records are the release's."""
    mock = MockPack(parse_pack((release.folder / "saved" / "pack.toml").read_text("utf-8")))
    mock.boot_with(stored(release, "saved/records"))
    with mock.connect() as pack:
        pack.wait(2)
        sample = pack.status()
        return {
            "state": [sample.state, sample.reason, sample.reason_cell],
            "history": [
                # A module reports its latched fault again at boot, which renews that entry.
                {"name": fault.name, "cell": fault.cell} if fault.uptime_s < 10 else asdict(fault)
                for fault in pack.history()
            ],
            "calibration": [calibration(mock, place) for place in range(pack.cells + 1)],
            "output": {"faults": sample.output.faults, "warnings": sample.output.warnings},
            "cells": [
                {name: getattr(cell, name) for name in _LEARNED}
                # Rounded, since the estimator has been at work since the boot.
                | {"capacity_ah": cell.capacity_ah and round(cell.capacity_ah, 2)}
                for cell in sample.cells
            ],
        }


def circuitpython_records(release: Release, folder: Path) -> dict[str, Any]:
    """CircuitPython keeps them in its non-volatile memory, and in a file while that is erased."""
    image = bytes.fromhex(release.read("saved/circuitpython"))
    (folder / "records").write_bytes(image.rstrip(b"\xff"))
    stores = {
        "nvm": internals.circuitpython_store(bytearray(image), folder / "absent"),
        "file": internals.circuitpython_store(bytearray(b"\xff" * len(image)), folder),
    }
    return {
        place: {name: (store.read(name) or b"").decode() for name in ("calibration", "learned")}
        for place, store in stores.items()
    }
