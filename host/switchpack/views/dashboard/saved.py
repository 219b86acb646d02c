"""A saved log as the dashboard's source. Every query reads only what it shows."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import fields
from itertools import pairwise
from os import PathLike
from pathlib import Path
from typing import Any

from switchpack.errors import InputError
from switchpack.link.records import CellSample, Event, Gap, OutputSample, Sample, StringSample
from switchpack.logs.log import Log
from switchpack.views.dashboard.history import MAX_MARKS, METRICS, POINTS, Point, history_view
from switchpack.views.dashboard.switching import switching
from switchpack.views.overview import View, declared, overview
from switchpack.views.watch import MAX_EVENTS, event_view

_STRETCH = """
SELECT min(id), min(time_s), min(output_terminal_v), max(output_terminal_v),
       min(output_current_a), max(output_current_a)
FROM samples WHERE time_s >= ? AND time_s < ?
"""
_SPAN = "SELECT (SELECT min(time_s) FROM samples), (SELECT max(time_s) FROM samples)"


class SavedLog:
    def __init__(self, path: str | PathLike[str]) -> None:
        self._path = Path(path)
        with Log(path) as log, self._reading() as db:
            self._pack_file = declared(log.pack_file)
            last = db.execute("SELECT time_s, state FROM samples ORDER BY id DESC").fetchone()
            if last is None:
                raise InputError(f"{path}: has no samples yet. Open it once the logger has some.")
            # A stopped pack shows no switching, so the end is worth opening at only for a fault.
            running = "SELECT time_s FROM samples WHERE state = 'running' ORDER BY id DESC"
            found = None if last["state"] == "fault" else db.execute(running).fetchone()
            self._opening_s: float = (found or last)["time_s"]
        self.state(None)

    def close(self) -> None:
        pass

    def command(self, name: str, arguments: View) -> None:
        raise InputError("This is a saved log, which takes no commands.")

    def state(self, at_s: float | None) -> View:
        with self._reading() as db:
            span = tuple(db.execute(_SPAN).fetchone())
            sample = _sample(db, max(span[0], self._opening_s if at_s is None else at_s))
            return {
                "source": {"kind": "log", "label": f"Log {self._path.name}", "span": span},
                "link": "saved",
                "link_message": "",
                "pack": overview(sample, self._pack_file),
                "switching": switching(sample, self._pack_file),
                "events": _events(db, span[1] if at_s is None else at_s),
            }

    def history(self, metric: str, start_s: float | None, end_s: float | None) -> View:
        assert metric in METRICS
        column = f"SELECT {metric} FROM cells WHERE sample_id = ? ORDER BY cell"
        with self._reading() as db:
            span = tuple(db.execute(_SPAN).fetchone())
            low = span[0] if start_s is None else start_s
            high = (span[1] if end_s is None else end_s) + 1e-3
            width_s = (high - low) / POINTS
            points = []
            for ends in pairwise(low + i * width_s for i in range(POINTS + 1)):
                key, time_s, *output = db.execute(_STRETCH, ends).fetchone()
                if key is not None:
                    cells = [row[0] for row in db.execute(column, (key,))]
                    points.append(Point(time_s, tuple(output[:2]), tuple(output[2:]), cells))
            gaps = db.execute(
                "SELECT start_s, end_s FROM gaps WHERE end_s >= ? AND start_s <= ? "
                "ORDER BY end_s - start_s DESC LIMIT ?",
                (low, high, MAX_MARKS),
            )
            faults = db.execute(
                "SELECT min(time_s) FROM events WHERE kind = 'fault' AND time_s BETWEEN ?1 AND ?2 "
                "GROUP BY CAST((time_s - ?1) / ?3 AS INTEGER)",
                (low, high, width_s),
            )
            return history_view(points, span, map(tuple, gaps), (row[0] for row in faults))

    @contextmanager
    def _reading(self) -> Iterator[sqlite3.Connection]:
        """A connection for each request: one left open would keep a logger's WAL from shrinking."""
        try:
            uri = f"{self._path.absolute().as_uri()}?mode=ro"
            with closing(sqlite3.connect(uri, uri=True)) as db:
                db.row_factory = sqlite3.Row
                yield db
        except (sqlite3.Error, ValueError, TypeError, LookupError, AttributeError) as error:
            raise InputError(f"{self._path}: the log is damaged or gone: {error}.") from None


def _sample(db: sqlite3.Connection, at_s: float) -> Sample:
    query = "SELECT * FROM samples WHERE time_s <= ? ORDER BY time_s DESC"
    row = db.execute(query, (at_s,)).fetchone()
    cells = db.execute("SELECT * FROM cells WHERE sample_id = ? ORDER BY cell", (row["id"],))
    values = _values(Sample, row)
    values["output"] = OutputSample(**_values(OutputSample, row, "output_"))
    values["cells"] = tuple(CellSample(**_values(CellSample, cell)) for cell in cells)
    values["strings"] = tuple(_string(*each) for each in json.loads(row["strings"] or "[]"))
    return Sample(**values)


def _string(*values: Any) -> StringSample:
    own: list[Any] = [*values[:-1], OutputSample(*values[-1])]
    return StringSample(*own)


def _values(kind: Any, row: sqlite3.Row, prefix: str = "") -> dict[str, Any]:
    columns = set(row.keys())
    values = {f.name: row[prefix + f.name] for f in fields(kind) if prefix + f.name in columns}
    for name in {"faults", "warnings"} & values.keys():
        values[name] = tuple(values[name].split(",")) if values[name] else ()
    return values


def _events(db: sqlite3.Connection, until_s: float) -> list[View]:
    latest = "<= ? ORDER BY id DESC LIMIT ?"
    bounds = (until_s, MAX_EVENTS)
    events = db.execute(
        f"SELECT time_s, kind, name, cell, details FROM events WHERE time_s {latest}", bounds
    )
    gaps = db.execute(
        f"SELECT start_s, end_s, missed, reason FROM gaps WHERE end_s {latest}", bounds
    )
    found = [event_view(Event(t, k, n, c, json.loads(text))) for t, k, n, c, text in events]
    found = found[::-1] + [event_view(Gap(*row)) for row in gaps]
    return sorted(found, key=lambda event: event["time_s"])[-MAX_EVENTS:]
