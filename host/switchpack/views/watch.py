"""Follows a live pack: its latest sample, recent events, and whether they can be believed."""

import time
from collections import deque
from contextlib import suppress
from dataclasses import replace
from typing import Any

from switchpack.errors import PackError
from switchpack.link import explain
from switchpack.link.client import Pack
from switchpack.link.records import Event, Gap, Record, Sample
from switchpack.views.overview import View, declared, overview

MAX_EVENTS = 100
_UNITS = {"mv": (1000, "V"), "ma": (1000, "A"), "dc": (10, "°C")}
_STALE_S = 2.0
_STALE_CYCLES = 3
_MAY_RUN = "The pack may still be running."


def event_view(record: Event | Gap) -> View:
    when_s = record.end_s if isinstance(record, Gap) else record.time_s
    fault = isinstance(record, Event) and record.kind == "fault"
    if isinstance(record, Event):
        record = replace(record, details=dict(map(_in_units, record.details.items())))
    return {"time_s": when_s, "text": explain.describe(record).partition(" ")[2], "fault": fault}


def _in_units(detail: tuple[str, Any]) -> tuple[str, Any]:
    key, value = detail
    name, _, suffix = key.rpartition("_")
    if suffix not in _UNITS or not isinstance(value, int):
        return detail
    per_unit, unit = _UNITS[suffix]
    return name, f"{value / per_unit:g} {unit}"


class Watch:
    """One thread calls take() and refresh(). Any may call view()."""

    def __init__(self, pack: Pack) -> None:
        self.pack_file = declared(pack.pack_file())
        self.latest: Sample | None = None
        self.ended = ""  # why no more samples will come
        self._pack = pack
        self._events: deque[View] = deque(maxlen=MAX_EVENTS)
        self._heard_s = time.monotonic()
        self._lost = self._rebooted = False

    def take(self, record: Record) -> None:
        if isinstance(record, Sample):
            self.latest, self._heard_s, self._lost = record, time.monotonic(), False
            return
        self._events.append(event_view(record))
        if isinstance(record, Gap):
            self._rebooted |= record.missed is None
        elif (record.kind, record.name) == ("link", "lost"):
            self._lost = True

    def refresh(self) -> None:
        """A controller that rebooted may have been flashed from another pack file."""
        if self._rebooted and not self._lost:
            with suppress(PackError):
                self.pack_file, self._rebooted = declared(self._pack.pack_file()), False

    def link(self) -> tuple[str, str]:
        """One of "live", "stale" and "lost", and what that means."""
        age_s = time.monotonic() - self._heard_s
        old = f"These values are {age_s:.0f} s old."
        if self.ended:
            return "lost", f"{self.ended} {old}"
        if self._lost:
            return "lost", f"The port is gone. Plug it back in, and this resumes. {old} {_MAY_RUN}"
        if age_s > max(_STALE_S, _STALE_CYCLES * self._pack.cycle_s):
            return "stale", f"The controller has gone quiet. Check its power. {old} {_MAY_RUN}"
        return "live", ""

    def view(self) -> View:
        link, message = self.link()
        return {
            "link": link,
            "link_message": message,
            "pack": self.latest and overview(self.latest, self.pack_file),
            "events": list(self._events),
        }
