"""Chooses the cell that rests, for a true open-circuit voltage, while the others work.

A module asks for a rest when its charge or capacity is in doubt. A cell whose resistance is not
yet known is taken out and put back a few times: under a steady load, nothing else tests it.
"""

from packfw.control.plan import TICKS
from packfw.settings import check_ranges
from packfw.wire.frames import (
    CAPACITY,
    CHARGE,
    LEARNED,
    RESISTANCE_LEARNED,
    RESTED,
    UNKNOWN,
    WANTS_REST,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from packfw.control.plan import Plan
    from packfw.control.scheduling.lineup import Lineup
    from packfw.interfaces import Settings, Status

_FIRST_MS = 15 * 60 * 1000  # a changing load will have tested the cells by then
_BETWEEN_MS = 20_000
_TEST_MS = 10_000
_LONGEST_MS = 11 * 60 * 1000
_REFUSED_MS = 10 * 60 * 1000
_MOST_TESTS = 12  # for each cell in a run
_LEAST_MA = 200
# A cell that sits out falls behind, and needs both time and spare duty to catch up.
_MOST_BEHIND = 25  # a rest may cost one part in this many of its capacity
_LEAST_LEFT = 3  # and is not begun with less than one part in this many still to go
_MOST_DUTY = TICKS * 9 // 10


class RestRota:
    def __init__(self, settings: "Settings", lineup: "Lineup", plan: "Plan") -> None:
        check_ranges(settings, {"rest_cells": (0, 1), "rest_ms": (1000, _LONGEST_MS)})
        self.resting = 0  # the cell, from 1, that sits out for as long as it can be spared
        self._enabled: int = settings["rest_cells"]
        self._rest_ms: int = settings["rest_ms"]
        self._slowest_ms: int = settings["slowest_ms"]
        self._lineup = lineup
        self._plan = plan
        self._wait_ms = _FIRST_MS
        self._cell = self._next = 0
        self._testing = False
        self._tests = [0] * len(plan.duty)

    def update(self, statuses: "list[Status | None]", string_ma: int, elapsed_ms: int) -> None:
        """Once a cycle while running, before the lineup is drawn up."""
        if not self._enabled:
            return
        self._wait_ms -= elapsed_ms
        if self._cell:
            status = statuses[self._cell - 1]
            if self.resting != self._cell:  # the output needed it
                self._cell, self._wait_ms = 0, _REFUSED_MS
            elif (
                self._wait_ms <= 0
                or status is None
                or (status[LEARNED] & RESTED and not self._testing)
            ):
                self._cell = self.resting = 0
                self._wait_ms = _BETWEEN_MS
        elif self._wait_ms <= 0:
            # One cell is considered in each cycle, so a large pack costs no more.
            self._wait_ms = 0
            i = self._next = (self._next + 1) % len(statuses)
            status = statuses[i]
            if status is not None and not self.resting and abs(string_ma) >= _LEAST_MA:
                self._consider(i, status, string_ma)

    def recall(self) -> None:
        self.resting = 0

    def _consider(self, i: int, status: "Status", string_ma: int) -> None:
        plan = self._plan
        duty, charge_mah, capacity_mah = plan.duty[i], status[CHARGE], status[CAPACITY]
        if status[LEARNED] & RESISTANCE_LEARNED:
            self._tests[i] = 0
        spare = self._lineup.spread.cells * TICKS - plan.total_ticks >= TICKS
        if charge_mah == UNKNOWN or not (spare and 0 < duty <= _MOST_DUTY):
            return
        left_mah = charge_mah if string_ma > 0 else capacity_mah - charge_mah
        if left_mah * _LEAST_LEFT < capacity_mah:
            return
        cell_ma = abs(string_ma) * duty // TICKS
        if not status[LEARNED] & RESISTANCE_LEARNED and self._tests[i] < _MOST_TESTS:
            self._tests[i] += 1
            self._testing, self._wait_ms = True, _TEST_MS
        elif (
            status[LEARNED] & WANTS_REST
            and cell_ma * (self._rest_ms // 1000) // 3600 * _MOST_BEHIND <= capacity_mah
        ):
            self._testing, self._wait_ms = False, self._rest_ms + _BETWEEN_MS + 2 * self._slowest_ms
        else:
            return
        self._cell = self.resting = i + 1
