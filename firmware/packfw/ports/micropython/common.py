"""What every board has: a clock, a file store and two slots for firmware."""

import os
import sys
import time

from machine import reset

from packfw import settings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_STATE = "/state"
_FLASHED = (settings.FILE, settings.PACK_FILE, "board.json")
_ROOM_BYTES = 1536
_NO_MEMORY = 12


class Clock:
    def __init__(self) -> None:
        # Bound directly: a method around each would cost more than the call.
        self.ms = time.ticks_ms
        self.us = time.ticks_us
        self.sleep_ms = time.sleep_ms


class Slots:
    def __init__(self, running: str, deadline: "Any") -> None:
        self.running, self.deadline = running, deadline
        self.os, self.open, self.restart = os, open, reset
        self.runtime: str = sys.implementation.name
        self.mpy: int = getattr(sys.implementation, "_mpy", 0) & 0xFFFF


class Store:
    """Flashed files are in the firmware's slot. The rest are outside it, and outlive updates."""

    def __init__(self, slot: str, deadline: "Any" = None) -> None:
        self.slots = Slots(slot, deadline)
        self._slot = slot
        self._keep_room()

    def read(self, name: str) -> bytes | None:
        try:
            with open((self._slot if name in _FLASHED else _STATE) + "/" + name, "rb") as file:
                data: bytes = file.read()
                return data
        except OSError:
            return None

    def write(self, name: str, data: bytes) -> None:
        try:
            os.mkdir(_STATE)
        except OSError:
            pass
        path = _STATE + "/" + name
        self._room = b""
        try:
            with open(path + ".new", "wb") as file:
                file.write(data)
            os.rename(path + ".new", path)  # atomic on littlefs
        except MemoryError:
            raise OSError(_NO_MEMORY)  # a record that is not written is tried again later
        finally:
            self._keep_room()

    def _keep_room(self) -> None:
        """An open file takes over 1 kB in one piece, which a well-used heap may not have."""
        try:
            self._room = bytes(_ROOM_BYTES)
        except MemoryError:
            pass
