"""Every use that these tests make of today's inner names. When those move, mend this file alone."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import typer

import packfw
from packfw import settings
from packfw.ports.circuitpython.store import Store
from switchpack import Pack, PackFile
from switchpack.cli import make_app
from switchpack.mock.line import MockLine
from switchpack.mock.world import World

VERSION = packfw.VERSION
FIRMWARE = Path(packfw.__file__).parents[1]
OUTPUT_ADDRESS = 0x10
_STEP_S = 0.1

Files = Mapping[str, bytes]


def command_tree() -> Any:
    return typer.main.get_command(make_app())


def pack_tables(pack: PackFile) -> Any:
    """The file's tables as a pydantic model."""
    return pack.table


def pack_limits(pack: PackFile) -> dict[str, Any]:
    """The limits that the file and its profile come to."""
    return pack.limits.model_dump() | {"trip_a": pack.trip_a}


def load_settings(raw: bytes) -> dict[str, Any]:
    return dict(settings.load(raw))


def circuitpython_store(nvm: bytearray, state: Path) -> Any:
    """Has read(name) and write(name, data)."""
    return Store("", nvm, str(state))


class MockPack:
    """A mock in virtual time, with its boards' flash, its bus and its host link laid open.

    Boards are named "controller", "output1" onwards, and "module1" onwards.
    """

    def __init__(self, pack: PackFile, step_s: float = _STEP_S) -> None:
        self._world = world = World(pack, step_s)
        world.bus.bit_ns = 0  # the recordings' times are those of a bus that took none
        self.line = MockLine(world)
        self._boards: dict[str, Any] = {
            **{f"output{n}": board for n, board in enumerate(world.outputs, 1)},
            **{f"module{n}": board for n, board in enumerate(world.modules, 1)},
            "controller": world.controller,
        }
        self.boards = list(self._boards)

    def connect(self) -> Pack:
        return Pack(self.line)

    @property
    def time_s(self) -> float:
        return self._world.time_s

    def run_until(self, time_s: float) -> None:
        while self.time_s < time_s - _STEP_S / 2:
            self._world.step()

    def true_socs(self) -> list[float]:
        return [cell.soc for cell in self._world.cells]

    def stored(self, board: str) -> dict[str, bytes]:
        """Its settings and saved records, by the names under which the firmware reads them."""
        return dict(self._boards[board].flash.files)

    def boot_with(self, files: Mapping[str, Files]) -> None:
        """Give each named board these settings or saved records, and restart it."""
        for name, board in self._boards.items():
            if name in files:
                board.flash.files.update(files[name])
                board.boot()

    def disk(self, board: str) -> dict[str, bytes | None]:
        """The whole file system of a module or an output, with None for each folder."""
        return dict(self._boards[board].slots.os.files)

    def boot_from(self, board: str, disk: Mapping[str, bytes | None]) -> None:
        files = self._boards[board].slots.os.files
        files.clear()
        files.update(disk)
        self._boards[board].boot()

    @property
    def bus(self) -> dict[int, Any]:
        """One string's devices by address. Each has write(data) and read_into(register, into)."""
        return self._world.bus.wires.devices

    def halt_controller(self) -> None:
        self._world.controller.running = False

    def drive_sync(self, pattern: int | None) -> None:
        """Send the SYNC pulses that play this pattern, or none."""
        self._world.sync.stop() if pattern is None else self._world.sync.select(pattern)

    def watch_sync(self, listener: Callable[[int | None], None]) -> None:
        sync: Any = self._world.sync
        select, stop = sync.select, sync.stop

        def drive(pattern: int | None = None) -> None:
            listener(pattern)
            stop() if pattern is None else select(pattern)

        sync.select = sync.stop = drive
