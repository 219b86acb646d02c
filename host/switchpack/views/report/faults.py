"""The faults in a log. One that recurs on a board is listed once, with a count."""

import json
from dataclasses import dataclass
from typing import Any

from switchpack.link import explain
from switchpack.logs.snapshot import Snapshot


@dataclass(frozen=True)
class Fault:
    """`cell` is 0 for an output board and None for the pack. `readings` are from the first time."""

    name: str
    cell: int | None
    count: int
    first_s: float
    last_s: float
    readings: dict[str, Any]
    advice: str


def find_faults(log: Snapshot) -> list[Fault]:
    rows = log.query(
        "SELECT e.name, e.cell, times, e.time_s, last_s, e.details FROM events e JOIN ("
        "  SELECT min(id) AS id, count(*) AS times, max(time_s) AS last_s FROM events"
        "  WHERE kind = 'fault' GROUP BY name, cell"
        ") USING (id) ORDER BY id"
    )
    return [
        Fault(name, cell, count, first_s, last_s, dict(json.loads(details)), advice(name, cell))
        for name, cell, count, first_s, last_s, details in rows
    ]


def advice(name: str, cell: int | None = None) -> str:
    """For a fault, or a reason for stopping."""
    board = "A board" if cell is None else "The module" if cell else "The output board"
    text = explain.REASONS.get(name, "").format(board=board, faults="", suspect="")
    return explain.FAULTS.get(name) or text.strip()
