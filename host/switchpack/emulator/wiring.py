"""Joins an emulated board to the mock's buses, clock and SYNC lines."""

from collections.abc import Mapping

from switchpack.emulator.board import EmulatedBoard
from switchpack.emulator.i2c import I2cBlock
from switchpack.emulator.signals import SyncDecoder
from switchpack.mock.clock import Clock
from switchpack.mock.gates import SyncLine
from switchpack.mock.world import World


class BoardClock(Clock):
    """The board's time, for a mock part."""

    def __init__(self, board: EmulatedBoard) -> None:
        self._board = board

    @property
    def now_us(self) -> int:  # type: ignore[override]
        return round(self._board.now_s * 1e6)


def wire_bus(board: EmulatedBoard, pins: Mapping[str, int], bus: str) -> I2cBlock:
    """Pull both lines up, and return the I2C block that has them."""
    for line in ("sda", "scl"):
        board.drive(pins[f"{bus}_{line}"], True)
    return board.i2c[pins[f"{bus}_sda"] >> 1 & 1]


def wire_sync(board: EmulatedBoard, gpio: int, line: SyncLine) -> SyncDecoder:
    """From now on, a mock's SYNC line does what this pin does."""
    line.stop()

    def follow(buffer: int | None) -> None:
        if buffer is None:
            line.stop()
        else:
            line.select(buffer)

    return SyncDecoder(board, gpio, line.period_us, follow)


def keep_in_step(board: EmulatedBoard, world: World) -> None:
    """From now on, the mock's time passes as the board's does."""

    def step() -> None:
        world.step()
        alarm.schedule(world.step_us * 1000)

    alarm = board.alarm(step)
    alarm.schedule(world.step_us * 1000)
