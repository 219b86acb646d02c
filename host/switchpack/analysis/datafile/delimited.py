"""Reads a table of text into a Series."""

import csv
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import compress, islice

import numpy as np

from switchpack.analysis.datafile import direction
from switchpack.analysis.datafile.labels import OWN, QUANTITIES, UNITS, ZERO_C
from switchpack.analysis.datafile.layout import Column, Layout, find_column, find_layout, option
from switchpack.analysis.datafile.series import (
    Array,
    Series,
    Sign,
    assemble,
    check_span,
    complete_rows,
    counted,
    filled,
)
from switchpack.analysis.datafile.values import BLANKS, clock_times, decimal_mark, numbers
from switchpack.errors import InputError

MAX_LINES = 2_000_000
_MAX_FOOTER_ROWS = 10
_CONTROLS = re.compile(r"[\x01-\x08\x0e-\x1f]")
_COUNTERS = ("charged", "discharged")


def read_delimited(
    text: str, needed: set[str], chosen: dict[str, str], sign: Sign | None
) -> Series:
    if text.count("\n") > MAX_LINES:
        raise InputError(f"has more than the limit of {MAX_LINES:,} lines. Export fewer rows.")
    if len(_CONTROLS.findall(text[:4000])) > 40:
        raise InputError("is not text. Export it as CSV.")
    lines = text.replace("\0", "").rstrip("\x1a").split("\n")
    return _Reader(find_layout(lines, chosen), needed, chosen).read(lines, sign)


class _Reader:
    def __init__(self, layout: Layout, needed: set[str], chosen: dict[str, str]) -> None:
        self.layout, self.needed, self.chosen = layout, needed, chosen
        self.notes: list[str] = []
        self.columns: dict[str, Column] = {}
        for quantity in ("time", "current", "voltage", "temperature", *_COUNTERS, "mode"):
            self._find(quantity)
        if "ah" in chosen or not all(name in self.columns for name in _COUNTERS):
            self.columns = {q: c for q, c in self.columns.items() if q not in _COUNTERS}
            self._find("ah")

    def _find(self, quantity: str) -> None:
        with self._optional(quantity):
            if column := find_column(self.layout, quantity, self.chosen, quantity in self.needed):
                self.columns[quantity] = column

    @contextmanager
    def _optional(self, quantity: str) -> Iterator[None]:
        """Trouble in a column that nobody asked for costs only that column."""
        try:
            yield
        except InputError as error:
            if quantity in self.needed or quantity in self.chosen:
                raise
            self.columns.pop(quantity, None)
            if quantity != "mode":
                what = quantity if quantity in QUANTITIES else "ah"
                self.notes.append(f"left out the {what}: {str(error).removesuffix('.')}")

    def read(self, lines: list[str], sign: Sign | None) -> Series:
        texts, line_numbers = self._rows(lines)
        modes = texts.pop("mode", [])
        values = self._values(texts, line_numbers)
        del texts  # most of the memory that a large file takes
        keep = complete_rows(values, self.needed)
        self._skipped("with a blank value", list(compress(line_numbers, ~keep)))
        time_s = values["time"][keep]
        if (backwards := np.diff(time_s) < 0).any():
            line = list(compress(line_numbers, keep))[int(backwards.argmax()) + 1]
            raise InputError(
                f"line {line}: time runs backwards. Sort the rows, or choose a column that does "
                f"not start again at each step with {option('time')}."
            )
        check_span(time_s)
        whole = {}
        for quantity, column in values.items():
            if (found := filled(time_s, column[keep], quantity, self.notes)) is not None:
                whole[quantity] = found
        source = self.layout.source
        modes = list(compress(modes, keep))
        whole["current"] = direction.discharge_positive(whole, modes, source, sign, self.notes)
        if all(name in whole for name in _COUNTERS):
            whole["ah"] = direction.from_counters(*(whole.pop(name) for name in _COUNTERS))
        elif "ah" in whole:
            with self._optional("ah"):
                whole["ah"] = direction.from_net(whole.pop("ah"), time_s, whole["current"])
        if missing := sorted(self.needed - set(whole)):
            raise InputError(f"the {missing[0]} column is blank.")
        if source is not OWN or self.chosen:
            used = (f"{q} from {c.heading!r}" for q, c in self.columns.items() if q in values)
            kind = f" as {source.name} ({sign or source.sign})" if source else ""
            self.notes.insert(0, f"read{kind}: {', '.join(used)}")
        return assemble(whole, self.notes)

    def _rows(self, lines: list[str]) -> tuple[dict[str, list[str]], list[int]]:
        """The text of each column that is used, and each row's line number."""
        layout = self.layout
        headings = [label.text for label in layout.labels]
        width, time_at = len(headings), self.columns["time"].index
        cycler = layout.source is not None and layout.source.cycler
        # Neware indents its records under lines that sum up each cycle and step.
        indent = next((i for i, heading in enumerate(headings) if heading), 0) if cycler else 0
        texts: dict[str, list[str]] = {quantity: [] for quantity in self.columns}
        targets = [(texts[quantity].append, c.index) for quantity, c in self.columns.items()]
        line_numbers, words, widths = [], [], [0, 0]
        body = islice(lines, layout.first_line, None)
        rows = csv.reader(
            (f"{line.strip() if layout.separator == ' ' else line}\n" for line in body),
            delimiter=layout.separator,
            skipinitialspace=True,
            strict=True,
        )
        line = layout.first_line
        try:
            for row in rows:
                line = layout.first_line + rows.line_num
                if not "".join(row).strip() or (indent and any(row[:indent])):
                    continue
                count = len(row)
                row += [""] * (width - count)
                time = row[time_at].strip()
                if row[0].startswith("#") or time == headings[time_at] != "":
                    words.append(line)
                    continue
                if count > width and not cycler and "".join(row[width:]).strip():
                    raise InputError(
                        f"line {line}: has {count} values under {width} headings. If commas are "
                        "decimal marks, save the file with semicolons between the values."
                    )
                widths = [widths[1], count]
                line_numbers.append(line)
                for append, index in targets:
                    append(row[index].strip())
        except csv.Error:
            raise InputError(
                f"line {line + 1}: has a stray quotation mark or an overlong value. Remove it."
            ) from None
        self._skipped("of comments or repeated headings", words)

        end = len(line_numbers)
        while end > max(len(line_numbers) - _MAX_FOOTER_ROWS, 0) and _is_words(
            texts["time"][end - 1]
        ):
            end -= 1
        self._skipped("of text under the table", line_numbers[end:])
        if end == len(line_numbers) and widths[1] < widths[0] and lines[-1].strip():
            end -= 1
            self._skipped("that was cut short", line_numbers[end:])
        return {quantity: column[:end] for quantity, column in texts.items()}, line_numbers[:end]

    def _skipped(self, why: str, lines: list[int]) -> None:
        if lines:
            where = f"line {lines[0]}" if len(lines) == 1 else f"the first is line {lines[0]}"
            self.notes.append(f"skipped {counted(len(lines), 'row')} {why} ({where})")

    def _values(self, texts: dict[str, list[str]], lines: list[int]) -> dict[str, Array]:
        values = {}
        if any(":" in text for text in texts["time"][:100]):
            values["time"] = clock_times(texts.pop("time"), lines, self.notes)
        small = ("A", "V", "C", "Ah")
        decimal = decimal_mark(
            ((column, self.columns[q].unit not in small) for q, column in texts.items()),
            self.layout.separator,
        )
        if decimal == ",":
            self.notes.append("commas are decimal marks")
        for quantity, column in texts.items():
            with self._optional(quantity):
                if any(text.lower() not in BLANKS for text in column):
                    found = numbers(column, lines, quantity, decimal)
                    values[quantity] = self._in_si(quantity, found)
                elif quantity in self.needed:
                    raise InputError(f"the {quantity} column is blank.")
        return values

    def _in_si(self, quantity: str, values: Array) -> Array:
        column, units = self.columns[quantity], UNITS[quantity]
        if column.unit is None and quantity == "voltage":
            # One cell's voltage leaves no doubt about its unit.
            middle = np.nanmedian(values)
            unit = "V" if 1 < middle < 5 else "mV" if 1000 < middle < 5000 else None
            column = replace(column, unit=unit)
            self.notes += [f"took the voltage to be in {unit}, from its size"] if unit else []
        if column.unit is None or column.unit not in units:
            has = f"is in {column.unit!r}" if column.unit else "has no unit"
            name = quantity if quantity in QUANTITIES else "ah"
            raise InputError(
                f"the {quantity} column {column.heading!r} {has}. Give one of {', '.join(units)}, "
                f"as in {option(name, f'{column.heading}:{next(iter(units))}')}."
            )
        return (values - ZERO_C.get(column.unit, 0.0)) * units[column.unit]


def _is_words(text: str) -> bool:
    return text[:1].isalpha() and text.lower() not in BLANKS
