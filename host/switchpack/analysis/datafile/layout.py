"""Finds the table in a text file: its separator, its headings, and which column holds what."""

import csv
import re
from dataclasses import dataclass, replace

from switchpack.analysis.datafile.labels import (
    UNITS,
    Label,
    Source,
    parse_label,
    recognise,
    unit_named,
)
from switchpack.errors import InputError

MAX_PREAMBLE_LINES = 1000
MAX_COLUMNS = 500
_MAX_HEADING_CHARS = 20_000
_SEPARATORS = ("\t", ";", ",", "|", " ")
_STARTS_A_NUMBER = re.compile(r"\s*[-+]?[.,]?\d")
_LEFT_OUT = "none"


@dataclass(frozen=True)
class Column:
    index: int
    heading: str
    unit: str | None


@dataclass(frozen=True)
class Layout:
    separator: str
    first_line: int  # how many lines come before the data
    labels: list[Label]
    source: Source | None


def option(quantity: str, value: str = "HEADING") -> str:
    return f'--column "{quantity}={value}"'


def find_layout(lines: list[str], chosen: dict[str, str]) -> Layout:
    """The first line that names a time and a current is the heading."""
    nearest: list[Label] = []
    numbered = all(_choice(chosen.get(q, ""))[0].isdecimal() for q in ("time", "current"))
    head = [line[:_MAX_HEADING_CHARS] for line in lines[:MAX_PREAMBLE_LINES]]
    numeric_lines = 0
    for number, line in enumerate(head):
        splits = [(s, _fields(line, s)) for s in _SEPARATORS if s in line.strip()]
        for separator, fields in splits:
            filled = [field for field in fields if field.strip()]
            if not 2 <= len(filled) <= MAX_COLUMNS:
                continue
            if 2 * sum(bool(_STARTS_A_NUMBER.match(field)) for field in filled) > len(filled):
                if numbered:
                    return _by_number(head, number, separator, len(fields))
                numeric_lines += 1
                break
            if numbered or (separator == " " and len(splits) > 1):
                continue
            labels, used = _with_units(fields, head[number + 1 : number + 2], separator)
            found = [bool(_candidates(labels, q, chosen.get(q))) for q in ("time", "current")]
            if all(found) and _data_follows(head[number + used :], separator):
                return Layout(separator, number + used, labels, recognise(labels))
            if separator != " " and not numeric_lines and len(labels) >= len(nearest):
                nearest = labels
    if any(line.count(s) > MAX_COLUMNS for line in head[:2] for s in _SEPARATORS[:3]):
        raise InputError(f"has more than the limit of {MAX_COLUMNS} columns. Export fewer.")
    if not any(line.strip() for line in head):
        raise InputError("is empty.")
    missing = [q for q in ("time", "current") if not _candidates(nearest, q, chosen.get(q))]
    if nearest and not missing:
        raise InputError("has no rows of numbers under its headings.")
    raise _not_found(missing[0], nearest, chosen)


def _fields(line: str, separator: str) -> list[str]:
    line = line.strip() if separator == " " else line
    return next(
        csv.reader([line.removeprefix("#")], delimiter=separator, skipinitialspace=True), []
    )


def _data_follows(lines: list[str], separator: str) -> bool:
    """Tells a heading from a title that happens to mention time and current."""
    for line in lines[:20]:
        fields = [field for field in _fields(line, separator) if field.strip()]
        if sum(bool(_STARTS_A_NUMBER.match(field)) for field in fields) >= 2:
            return True
        labels = [parse_label(field) for field in fields]
        if all(_candidates(labels, quantity, None) for quantity in ("time", "current")):
            return False
    return False


def _with_units(fields: list[str], below: list[str], separator: str) -> tuple[list[Label], int]:
    """The labels, with the units from the next line if it holds them, and the lines used."""
    labels = [parse_label(field) for field in fields]
    under = _fields(below[0], separator) if below else []
    if any(map(_STARTS_A_NUMBER.match, under)) or not any(map(unit_named, under)):
        return labels, 1
    for index, text in enumerate(under[: len(labels)]):
        if labels[index].unit is None and text.strip():
            labels[index] = replace(labels[index], unit=unit_named(text) or text.strip())
    return labels, 2


def _by_number(lines: list[str], first: int, separator: str, width: int) -> Layout:
    """Columns chosen by number need no heading, but take their units from one."""
    for above in (2, 1):
        if first >= above and len(fields := _fields(lines[first - above], separator)) >= width:
            labels, used = _with_units(fields, lines[first - above + 1 : first], separator)
            if used == above:
                return Layout(separator, first, labels, recognise(labels))
    return Layout(separator, first, [Label("", "", None)] * width, None)


def _choice(text: str) -> tuple[str, str | None]:
    """Splits `HEADING:UNIT`. Either part may be missing."""
    heading, colon, unit = text.rpartition(":")
    if colon and (known := unit_named(unit)) and unit.strip()[-1] not in ")]":
        return " ".join(heading.split()), known
    return " ".join(text.split()), None


def _candidates(labels: list[Label], quantity: str, choice: str | None) -> list[int]:
    heading = _choice(choice or "")[0].lower()
    if heading.isdecimal():
        return [int(heading) - 1] if len(heading) < 6 and 0 < int(heading) <= len(labels) else []
    if heading:
        exact = [i for i, label in enumerate(labels) if label.text.lower() == heading]
        return exact or [i for i, label in enumerate(labels) if label.name == heading]
    ranks = {i: rank for i, x in enumerate(labels) if (rank := x.rank(quantity)) is not None}
    return [i for i, rank in ranks.items() if rank == min(ranks.values())]


def find_column(layout: Layout, quantity: str, chosen: dict[str, str], must: bool) -> Column | None:
    """None if there is no such column and need not be. Raises InputError if it is ambiguous."""
    choice = chosen.get(quantity, "")
    if choice.strip().lower() == _LEFT_OUT:
        if must:
            raise InputError(f"the {quantity} is needed, and cannot be left out.")
        return None
    found = _candidates(layout.labels, quantity, choice)
    if not found:
        if must or choice:
            raise _not_found(quantity, layout.labels, chosen)
        return None
    if len(found) > 1:
        names = " or ".join(f"column {i + 1} ({layout.labels[i].text!r})" for i in found[:6])
        raise InputError(
            f"the {quantity} could be {names}. Choose with {option(quantity, str(found[0] + 1))}."
        )
    label = layout.labels[found[0]]
    unit = _choice(choice)[1] or label.unit
    if unit is None and layout.source and layout.source.cycler and quantity in UNITS:
        unit = next(iter(UNITS[quantity]))
    return Column(found[0], label.text or str(found[0] + 1), unit)


def _not_found(quantity: str, labels: list[Label], chosen: dict[str, str]) -> InputError:
    heading = _choice(chosen.get(quantity, ""))[0]
    what = f"no column {heading!r} for the {quantity}" if heading else f"no {quantity} column"
    seen = ", ".join(repr(label.text[:40]) for label in labels[:30] if label.text)
    return InputError(
        f"found {what}{f' among {seen}' if seen else ''}. Name it, or give its number from 1, "
        f"with {option(quantity, 'HEADING:' + next(iter(UNITS[quantity])))}."
    )
