"""The tables that a log can be exported as. Columns follow the records' fields."""

from collections.abc import Callable, Iterator
from dataclasses import fields
from itertools import islice
from operator import attrgetter
from typing import NamedTuple, get_args

from switchpack.link.records import CellSample, Gap, OutputSample, Sample, StringSample
from switchpack.logs.log import decode_strings
from switchpack.logs.snapshot import Row, Snapshot

Columns = dict[str, type]


class Table(NamedTuple):
    columns: Columns
    rows: Iterator[Row]
    length: int  # at most; for showing progress


def _columns(record: type, *without: str, prefix: str = "") -> Columns:
    """A list of names is text, joined by commas."""
    kinds = {f.name: (get_args(f.type) or (f.type,))[0] for f in fields(record)}
    return {
        prefix + name: kind
        for name, kind in kinds.items()
        if name not in without and isinstance(kind, type) and kind in (bool, int, float, str)
    }


_TIMES: Columns = {"elapsed_s": float, "time_s": float}
_OUTPUT = _columns(OutputSample, prefix="output_")


def cells(log: Snapshot, only: int | None) -> Table:
    own = _columns(CellSample, "cell")
    pack: Columns = {"pack_state": str, "pack_v": float, "pack_a": float}

    def rows() -> Iterator[Row]:
        readings = log.query(
            f"SELECT sample_id, cell, {', '.join(own)} FROM cells "
            "WHERE ?1 IS NULL OR cell = ?1 ORDER BY sample_id, cell",
            only,
        )
        labels = [(n, name) for n, name in enumerate(log.names, 1) if only in (None, n)]
        for *head, key in log.timeline(["state", "output_terminal_v", "output_current_a", "id"]):
            found = list(islice(readings, len(labels)))
            if len(found) < len(labels) or found[-1][:2] != (key, labels[-1][0]):
                raise ValueError(f"sample {key} lacks some of its cells")
            for label, reading in zip(labels, found, strict=True):
                yield (*head, *label, *reading[2:])

    columns = _TIMES | pack | {"cell": int, "name": str} | own
    return Table(columns, rows(), log.length * (1 if only else log.cells))


def samples(log: Snapshot) -> Table:
    own = _columns(Sample, "time_s") | _OUTPUT
    return Table(_TIMES | own, log.timeline(list(own)), log.length)


def strings(log: Snapshot) -> Table:
    own = _columns(StringSample)
    values = attrgetter(*own, *(f"output.{name}" for name in _columns(OutputSample)))
    rows = (
        (*times, *(",".join(v) if isinstance(v, tuple) else v for v in values(string)))
        for *times, text in log.timeline(["strings"])
        for string in decode_strings(text)
    )
    count = len(log.declared.string) if log.declared else 1
    return Table(_TIMES | own | _OUTPUT, rows, log.length * count)


def events(log: Snapshot) -> Table:
    columns: Columns = {"time_s": float, "kind": str, "name": str, "cell": int, "details": str}
    return _whole(log, "events", columns)


def gaps(log: Snapshot) -> Table:
    return _whole(log, "gaps", _columns(Gap))


def _whole(log: Snapshot, name: str, columns: Columns) -> Table:
    (length,) = next(log.query(f"SELECT count(*) FROM {name}"))
    return Table(columns, log.query(f"SELECT {', '.join(columns)} FROM {name} ORDER BY id"), length)


def battery_data(log: Snapshot, cell: int) -> Table:
    """Charging current is positive here. The format requires voltage and current in every row."""
    headings = ("Test Time / s", "Voltage / V", "Current / A", "Unix Time / s")
    readings = log.timeline(
        ["c.voltage_v", "c.current_a", "c.temperature_c"],
        f"LEFT JOIN cells c ON c.sample_id = s.id AND c.cell = {cell:d}",
    )
    rows = (
        (elapsed_s, volts, 0.0 - amps, time_s, celsius)
        for elapsed_s, time_s, volts, amps, celsius in readings
        if volts is not None and amps is not None
    )
    columns: Columns = dict.fromkeys((*headings, "Surface Temperature T1 / degC"), float)
    return Table(columns, rows, log.length)


OF_THE_PACK: dict[str, Callable[[Snapshot], Table]] = {
    table.__name__: table for table in (samples, strings, events, gaps)
}
