"""Telemetry logs: SQLite files that hold the pack file and every sample, event and gap."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import astuple, fields
from itertools import groupby
from math import inf
from operator import attrgetter
from os import PathLike
from pathlib import Path
from typing import Any, Self

from packfw import VERSION
from switchpack.errors import InputError, PackError
from switchpack.link.records import (
    CellSample,
    Event,
    Gap,
    OutputSample,
    Record,
    Sample,
    StringSample,
)

FORMAT = 1
APPLICATION_ID = 0x5357504B  # "SWPK"

_SCHEMA = f"""
BEGIN;
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {FORMAT};
CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE samples (
    id INTEGER PRIMARY KEY, time_s REAL NOT NULL, number INTEGER, boot INTEGER, uptime_s REAL,
    last_event INTEGER, state TEXT, reason TEXT, reason_cell INTEGER, direction TEXT, count REAL,
    min_v REAL, max_v REAL, discharge_limit_a REAL, charge_limit_a REAL, discharge_limit_w REAL,
    charge_limit_w REAL, stage TEXT, supply_v REAL, supply_a REAL, strings TEXT,
    output_contact TEXT, output_state TEXT, output_string_v REAL,
    output_terminal_v REAL, output_current_a REAL, output_peak_a REAL, output_faults TEXT,
    output_warnings TEXT
);
CREATE INDEX samples_by_time ON samples (time_s);
CREATE TABLE cells (
    sample_id INTEGER NOT NULL REFERENCES samples, cell INTEGER NOT NULL, contact TEXT,
    duty REAL, shift REAL, state TEXT, voltage_v REAL, current_a REAL, temperature_c REAL,
    charge_ah REAL, capacity_ah REAL, soc REAL, resistance_ohm REAL, discharge_limit_a REAL,
    charge_limit_a REAL, discharge_limit_w REAL, charge_limit_w REAL, soc_sigma REAL,
    capacity_learned INTEGER, resistance_scale REAL, faults TEXT, warnings TEXT,
    PRIMARY KEY (sample_id, cell)
) WITHOUT ROWID;
CREATE TABLE events (
    id INTEGER PRIMARY KEY, time_s REAL NOT NULL, kind TEXT, name TEXT, cell INTEGER, details TEXT
);
CREATE TABLE gaps (id INTEGER PRIMARY KEY, start_s REAL, end_s REAL, missed INTEGER, reason TEXT);
"""

# Columns are named after the records' fields. Lists of names are stored joined by commas,
# and a bank's strings as JSON: a list of each one's fields.
_LISTS = ("faults", "warnings")
_PACK = [f.name for f in fields(Sample) if f.name not in ("output", "cells", "strings")]
_OUTPUT = [f.name for f in fields(OutputSample) if f.name not in _LISTS]
_CELL = [f.name for f in fields(CellSample) if f.name not in _LISTS]
_SAMPLE_COLUMNS = [*_PACK, "strings", *(f"output_{name}" for name in (*_OUTPUT, *_LISTS))]
_CELL_COLUMNS = ["sample_id", *_CELL, *_LISTS]
_pack_values, _output_values, _cell_values = (attrgetter(*n) for n in (_PACK, _OUTPUT, _CELL))


def _insert(table: str, columns: list[str]) -> str:
    return f"INSERT INTO {table} ({', '.join(columns)}) VALUES ({', '.join('?' * len(columns))})"


_INSERT_SAMPLE = _insert("samples", ["id", *_SAMPLE_COLUMNS])
_INSERT_CELL = _insert("cells", _CELL_COLUMNS)


class _Unopened(InputError):
    pass


class _File:
    path: Path
    _db: sqlite3.Connection

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._db.close()

    def _open(self, path: str | PathLike[str], mode: str) -> None:
        self.path = Path(path)
        if self.path.exists() and not self.path.is_file():
            raise InputError(f"{path}: is not an ordinary file. Name a log.")
        try:
            self._db = sqlite3.connect(f"{self.path.absolute().as_uri()}?mode={mode}", uri=True)
        except sqlite3.Error:
            raise InputError(f"{path}: cannot open it. Check the path and permissions.") from None

    def _check(self) -> None:
        try:
            identity = self._one("PRAGMA application_id")
            version = self._one("PRAGMA user_version")
        except sqlite3.OperationalError as error:
            self._db.close()
            raise _Unopened(
                f"{self.path}: cannot open it: {error}. Check that its disk has room and can be "
                "written, or copy it elsewhere with its -wal file."
            ) from None
        except sqlite3.Error as error:
            if error.sqlite_errorcode == sqlite3.SQLITE_CORRUPT:
                self._db.close()
                raise InputError(f"{self.path}: the log is damaged or cut short.") from None
            identity = version = 0
        if identity != APPLICATION_ID or version > FORMAT:
            self._db.close()
            newer = identity == APPLICATION_ID
            why = "from a newer switchpack. Upgrade" if newer else "not a switchpack log"
            raise InputError(f"{self.path}: {why}.")

    def _one(self, query: str, *values: object) -> Any:
        row = self._db.execute(query, values).fetchone()
        return row and row[0]

    def _rows(self, query: str, *values: object) -> Iterator[Any]:
        try:
            cursor = self._db.execute(query, values)
            while rows := cursor.fetchmany(64):
                yield from rows
        except sqlite3.DatabaseError as error:
            raise InputError(f"{self.path}: the log is damaged: {error}.") from None

    def _meta(self, key: str) -> str:
        return next(
            (str(v) for (v,) in self._rows("SELECT value FROM meta WHERE key = ?", key)), ""
        )


class LogWriter(_File):
    """Creates a log, or continues one of the same pack. It never overwrites a file."""

    def __init__(
        self,
        path: str | PathLike[str],
        pack_file: str,
        serial: str = "",
        batch: int = 1,
        *,
        mock: bool | None = None,
    ) -> None:
        """Every `batch` records are committed together. At 1, a kill loses nothing written.

        `mock` says whether the pack is one, so that a report can tell its reader.
        """
        self._open(path, "rwc")
        self._batch = batch
        self._unsaved = 0
        self._resumed_s: float | None = None
        self._known_until_s = -inf
        self._last_id = 0
        with suppress(sqlite3.Error):
            self._one("PRAGMA user_version")  # undoes a creation that was killed part-way
        with self._reporting():
            if self.path.stat().st_size:
                self._resume(pack_file, serial)
            else:
                self._db.executescript(_SCHEMA)
                meta = {"pack_file": pack_file, "serial": serial, "switchpack": VERSION}
                meta["source"] = {True: "mock", False: "controller", None: ""}[mock]
                self._db.executemany("INSERT INTO meta VALUES (?, ?)", meta.items())
                self._db.commit()
            # Readers never block the writer, and a commit need not wait for the disk.
            self._db.execute("PRAGMA journal_mode = WAL")
            self._db.execute("PRAGMA synchronous = NORMAL")

    def write(self, record: Record) -> None:
        with self._reporting():
            if isinstance(record, Sample):
                self._write_sample(record)
            elif isinstance(record, Gap):
                self._write_gap(record)
            else:
                self._write_event(record)
            self._unsaved += 1
            if self._unsaved >= self._batch:
                self._db.commit()
                self._unsaved = 0

    def close(self) -> None:
        try:
            with self._reporting():
                self._db.commit()
        finally:
            super().close()

    def _resume(self, pack_file: str, serial: str) -> None:
        self._check()
        if (self._meta("pack_file"), self._meta("serial")) != (pack_file, serial):
            self._db.close()
            raise InputError(
                f"{self.path}: is the log of another pack or pack file. Name a new file."
            )
        self._resumed_s = self._one("SELECT time_s FROM samples ORDER BY id DESC LIMIT 1")
        self._last_id = self._one("SELECT max(id) FROM samples") or 0
        if self._resumed_s is not None:
            self._known_until_s = self._resumed_s + 1

    def _write_sample(self, sample: Sample) -> None:
        if self._resumed_s is not None:
            self._write_gap(Gap(self._resumed_s, sample.time_s, None, "logger not running"))
            self._resumed_s = None
        output = sample.output
        strings = json.dumps([astuple(s) for s in sample.strings]) if sample.strings else None
        row = (*_pack_values(sample), strings, *_output_values(output), *_joined(output))
        key = self._last_id + 1  # which is taken, if a second logger has this file
        self._db.execute(_INSERT_SAMPLE, (key, *row))
        self._db.executemany(
            _INSERT_CELL,
            ((key, *_cell_values(c), *_joined(c)) for c in sample.cells),
        )
        self._last_id = key

    def _write_event(self, event: Event) -> None:
        row = (event.time_s, event.kind, event.name, event.cell, json.dumps(event.details))
        same = "SELECT 1 FROM events WHERE (kind, name, cell, details) IS (?, ?, ?, ?)"
        if event.time_s < self._known_until_s and self._one(same, *row[1:]):
            return  # a controller tells each new client its latest events
        self._db.execute("INSERT INTO events VALUES (NULL, ?, ?, ?, ?, ?)", row)

    def _write_gap(self, gap: Gap) -> None:
        row = (gap.start_s, gap.end_s, gap.missed, gap.reason)
        self._db.execute("INSERT INTO gaps VALUES (NULL, ?, ?, ?, ?)", row)

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            with suppress(sqlite3.Error):
                self._db.rollback()  # after Ctrl-C too, or close() would commit half a sample
            if not isinstance(error, sqlite3.Error):
                raise
            cause = f"{error}. Check the disk's free space, then log to the same file to go on"
            if isinstance(error, sqlite3.IntegrityError):
                cause = "another program is logging to it. Name a new file"
            raise PackError(
                f"{self.path}: cannot write the log: {cause}. What was written before is safe."
            ) from None


class Log(_File):
    """Reads a log, even while it is being written."""

    def __init__(self, path: str | PathLike[str]) -> None:
        self._open(path, "ro")
        try:
            self._check()
        except _Unopened:
            # Even a reader makes files beside the log, which a full or read-only disk refuses.
            recent = Path(f"{self.path}-wal")
            if recent.exists() and recent.stat().st_size:
                raise
            self._open(path, "ro&immutable=1")
            self._check()

    @property
    def pack_file(self) -> str:
        return self._meta("pack_file")

    @property
    def is_mock(self) -> bool:
        return self._meta("source") == "mock"

    def samples(self) -> Iterator[Sample]:
        return self._samples("")

    def _samples(self, where: str, *values: object) -> Iterator[Sample]:
        columns = [f"s.{n}" for n in _SAMPLE_COLUMNS] + [f"c.{n}" for n in _CELL_COLUMNS]
        split = len(_SAMPLE_COLUMNS)
        rows = self._rows(
            f"SELECT {', '.join(columns)} FROM samples s JOIN cells c ON c.sample_id = s.id "
            f"{where} ORDER BY c.sample_id, c.cell",
            *values,
        )
        for _, group in groupby(rows, key=lambda row: row[split]):
            joined = list(group)
            first = joined[0]
            yield Sample(
                **dict(zip(_PACK, first, strict=False)),
                output=OutputSample(*_with_lists(first[len(_PACK) + 1 : split])),
                strings=decode_strings(first[len(_PACK)]),
                cells=tuple(CellSample(*_with_lists(row[split + 1 :])) for row in joined),
            )

    def events(self) -> list[Event]:
        rows = self._rows("SELECT time_s, kind, name, cell, details FROM events ORDER BY id")
        return [Event(t, kind, name, cell, json.loads(text)) for t, kind, name, cell, text in rows]

    def gaps(self) -> list[Gap]:
        rows = self._rows("SELECT start_s, end_s, missed, reason FROM gaps ORDER BY id")
        return [Gap(*row) for row in rows]


def _joined(board: CellSample | OutputSample) -> tuple[str, str]:
    return ",".join(board.faults), ",".join(board.warnings)


def _with_lists(row: tuple[Any, ...]) -> tuple[Any, ...]:
    """The row, with its last two values split back into names."""
    return row[:-2] + tuple(tuple(text.split(",")) if text else () for text in row[-2:])


def decode_strings(text: str | None) -> tuple[StringSample, ...]:
    strings = []
    for *own, output in json.loads(text or "[]"):
        own.append(OutputSample(*output[:-2], *map(tuple, output[-2:])))
        strings.append(StringSample(*own))
    return tuple(strings)
