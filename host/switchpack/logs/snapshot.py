"""A log as it was when opened, as plain rows: several times faster than as records."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from os import PathLike
from typing import Any

from switchpack.config.pack_file import PackTable
from switchpack.config.pack_reader import stored_table
from switchpack.errors import InputError
from switchpack.link.records import Sample
from switchpack.logs.log import Log

Row = tuple[Any, ...]


class Snapshot(Log):
    def __init__(self, path: str | PathLike[str]) -> None:
        super().__init__(path)
        try:
            self._db.execute("BEGIN")  # every query then sees the same rows, whatever is logged
            self.length: int = next(self.query("SELECT count(*) FROM samples"))[0]
            first = "SELECT count(*) FROM cells WHERE sample_id = (SELECT min(id) FROM samples)"
            self.cells: int = next(self.query(first))[0]
            if not self.cells:
                raise InputError(f"{path}: holds no samples. Record some with `switchpack log`.")
            self.declared = declared(self.pack_file, self.cells)
        except BaseException:
            self.close()
            raise
        self.names = [c.name for c in self.declared.cell] if self.declared else [""] * self.cells

    def query(self, sql: str, *values: object) -> Iterator[Row]:
        return self._rows(sql, *values)

    def sample(self, key: int) -> Sample:
        (found,) = self._samples("WHERE s.id = ?", key)
        return found

    def timeline(self, columns: Sequence[str], join: str = "") -> Iterator[Row]:
        """For each sample `s`: seconds since the first, Unix time, then `columns`.

        Seconds are by the controller's clock while it ran: the host's can be set back.
        """
        wanted = ", ".join(["s.boot", "s.uptime_s", "s.time_s", *columns])
        elapsed_s, before = 0.0, None
        for row in self.query(f"SELECT {wanted} FROM samples s {join} ORDER BY s.id"):
            if before and row[0] == before[0] and row[1] >= before[1]:
                elapsed_s += row[1] - before[1]
            elif before:
                elapsed_s += max(row[2] - before[2], 0.0)
            before = row
            yield (round(elapsed_s, 3), *row[2:])

    @contextmanager
    def expecting_numbers(self) -> Iterator[None]:
        """SQLite lets an editor put text, or nothing, where a number belongs."""
        try:
            yield
        except (TypeError, ValueError, IndexError, OverflowError) as error:
            raise InputError(f"{self.path}: the log seems damaged: {error}.") from error


def declared(pack_text: str, cells: int) -> PackTable | None:
    """What a stored pack file says, if it is one for this many cells."""
    table = stored_table(pack_text)
    return table if table and len(table.cell) == cells else None
