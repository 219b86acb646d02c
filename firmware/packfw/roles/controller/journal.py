"""The controller's clock, its numbered events, and the faults that it keeps across reboots."""

import json

from packfw.saved import Saved
from packfw.ticks import MASK, elapsed
from packfw.wire.frames import MAX_CELLS
from packfw.wire.telemetry import REASONS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from packfw.interfaces import Message
    from packfw.roles.controller.interfaces import BootedBoard

_KEPT = 48
_PAGE = 8
HISTORY = 16
_MOST_ALIKE = 4
_RANGES = {"reason": (0, len(REASONS) - 1), "cell": (0, MAX_CELLS)}
_MAYBE_INT = (int, type(None))
_ENTRY: "dict[str, Any]" = {
    "name": str,
    "cell": _MAYBE_INT,
    "readings": dict,
    "time_s": _MAYBE_INT,
    "boot": int,
    "uptime_s": int,
}
_LAST_S = 1 << 35
_MOST_ENTRY_BYTES = 300


class Journal:
    """Keeps the latest events, so that a host which missed some can ask for them."""

    def __init__(self, board: "BootedBoard", announce: "Callable[[Message], None]") -> None:
        self.boot_id = board.boot_id
        self.uptime_s = 0
        self.uptime_ms = 0  # within the second
        self.number = 0  # of the last event
        self.sample_number = 0
        self.latched = ("", 0)  # the reason and cell of a fault that has not been cleared
        self.history: list[Message] = []
        self._ticked_ms = board.clock.ms()
        self._booted_s: int | None = None
        self._announce = announce
        self._events: list[Message] = []
        self._saved = Saved(board.store, self._ticked_ms)
        self._unsaved = self._urgent = False
        record = self._saved.load("faults", _RANGES)
        if record:
            self.latched = (REASONS[record["reason"]], record["cell"])
            entries = record.get("history")
            if isinstance(entries, list):
                self.history = [entry for entry in entries[-HISTORY:] if _is_entry(entry)]

    def tick(self, now_ms: int) -> None:
        total_ms = self.uptime_ms + elapsed(now_ms, self._ticked_ms)
        self._ticked_ms = now_ms
        self.uptime_s += total_ms // 1000
        self.uptime_ms = total_ms % 1000

    def stamp_sample(self) -> tuple[int, ...]:
        """The next sample's fields, from the boot id to the last event's number."""
        self.sample_number = (self.sample_number + 1) & MASK
        return self.boot_id, self.sample_number, self.uptime_s, self.uptime_ms, self.number

    def set_time(self, unix_s: int) -> None:
        """The board has no calendar, so its faults are dated once a host has told it the time."""
        self._booted_s = unix_s - self.uptime_s
        for entry in self.history:
            if entry["boot"] == self.boot_id and entry["time_s"] is None:
                entry["time_s"] = self._booted_s + entry["uptime_s"]
                self._unsaved = True

    def add(self, kind: str, name: str, cell: int | None = None, **details: "Any") -> None:
        """`cell` is 0 for the output board and None for the pack as a whole."""
        self.number = (self.number + 1) & MASK
        event = {
            "number": self.number,
            "boot": self.boot_id,
            "uptime_ms": self.uptime_s * 1000 + self.uptime_ms,
            "kind": kind,
            "name": name,
            "cell": cell,
            "details": details,
        }
        self._events.append(event)
        if len(self._events) > _KEPT:
            self._events.pop(0)
        if kind == "fault":
            self._keep(name, cell, details)
        self._announce(event)

    def after(self, number: int) -> "list[Message]":
        return [event for event in self._events if event["number"] > number][:_PAGE]

    def latch(self, reason: str, cell: int) -> None:
        if (reason, cell) != self.latched:
            self.latched = (reason, cell)
            self._unsaved = self._urgent = True

    def save(self) -> None:
        """A chattering fault may use up only half the budget, and never the latch's half."""
        if self._unsaved and (self._urgent or self._saved.has_plenty(self._ticked_ms)):
            reason, cell = self.latched
            record = {"reason": REASONS.index(reason), "cell": cell, "history": self.history}
            saved = self._saved.save("faults", record, self._ticked_ms, self._urgent)
            self._unsaved = self._urgent = not saved

    def _keep(self, name: str, cell: int | None, readings: "Message") -> None:
        time_s = None if self._booted_s is None else self._booted_s + self.uptime_s
        entry = {"name": name, "cell": cell, "readings": readings, "time_s": time_s}
        entry["boot"], entry["uptime_s"] = self.boot_id, self.uptime_s
        # A fault that recurs replaces its last entry, and so cannot push the others out.
        others = [old for old in self.history if (old["name"], old["cell"]) != (name, cell)]
        # Nor can one that every module reports at once push out its cause.
        alike = [old for old in others if old["name"] == name]
        if len(alike) >= _MOST_ALIKE:
            others.remove(alike[-1])
        self.history = others[1 - HISTORY :] + [entry]
        self._unsaved = True


def _is_entry(entry: object) -> bool:
    """Whether this has the shape that _keep gives. A damaged entry is dropped, and no other."""
    if not isinstance(entry, dict) or len(entry) != len(_ENTRY):
        return False
    for key, kinds in _ENTRY.items():
        if key not in entry or not isinstance(entry[key], kinds):
            return False
    if not (0 <= (entry["time_s"] or 0) < _LAST_S and 0 <= entry["uptime_s"] < _LAST_S):
        return False
    numbers = all(isinstance(value, int) for value in entry["readings"].values())
    return numbers and len(json.dumps(entry)) <= _MOST_ENTRY_BYTES
