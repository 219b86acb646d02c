"""Turns a column's text into numbers: decimal marks, durations and dates."""

import re
from collections.abc import Callable, Iterable
from datetime import UTC, datetime
from functools import partial
from math import isfinite, nan

import numpy as np

from switchpack.analysis.datafile.layout import option
from switchpack.analysis.datafile.series import Array
from switchpack.errors import InputError

BLANKS = {"", "-", "--", "nan", "na", "n/a", "#n/a", "#nv", "null", "none"}
# Far past any measurement, yet far from overflow in what is computed from it.
_LARGEST = 1e15
_DAY_S = 86400.0

_PLAIN = str.maketrans({"\u2212": "-", "'": None, "\u2019": None, "\xa0": None, "\u202f": None})
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(\{other}\d*)?")
    for mark, other in (",.", ".,")
}
_SPACED = re.compile(r"[-+]?[1-9]\d{0,2}( \d{3})+([.,]\d*)?")
_DURATION = re.compile(r"(?:(\d+)(?:\s*d(?:ays?)?,?\s*|[-. ]))?(\d+):(\d\d?):(\d\d?(?:[.,:]\d+)?)")
_MINUTES = re.compile(r"(\d+):(\d\d[.,]\d+)")
_DATE = re.compile(
    r"(?:(\d{1,4})[-/.](\d\d?)[-/.](\d{1,4}),?\s+)?"
    r"(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*([ap]m)?",
    re.IGNORECASE,
)


def decimal_mark(columns: Iterable[tuple[list[str], bool]], separator: str) -> str:
    """The file's decimal mark, from columns that each say whether they can reach a thousand."""
    doubtful = ""
    for texts, reaches_thousands in columns:
        for text in texts:
            if ("," not in text and "." not in text) or not re.fullmatch(r"[-+\d.,eE]+", text):
                continue
            mark = max(",.", key=text.rfind)
            if text.count(mark) > 1:
                return "," if mark == "." else "."
            if not (reaches_thousands and _GROUPED[mark].fullmatch(text)):
                return mark
            doubtful = text
    # Spreadsheets separate with semicolons where the comma is the decimal mark.
    usual = "," if separator == ";" else "."
    if doubtful and usual not in doubtful:
        raise InputError(
            f"{doubtful!r} could have a decimal mark or a thousands separator. Save the file "
            "without thousands separators, or with four decimals."
        )
    return usual if doubtful else "."


def numbers(texts: list[str], lines: list[int], name: str, decimal: str) -> Array:
    """Blanks become NaN."""
    return _each(partial(_number, decimal=decimal), texts, lines, name, "a number")


def _number(text: str, decimal: str) -> float:
    grouping = "," if decimal == "." else "."
    if not text.isascii() or "'" in text:
        text = text.translate(_PLAIN)
    if grouping in text and _GROUPED[grouping].fullmatch(text):
        text = text.replace(grouping, "")
    elif " " in text and _SPACED.fullmatch(text):
        text = text.replace(" ", "")
    if grouping in text or "_" in text:
        raise ValueError
    return float(text.replace(",", "."))


def _each(
    parse: Callable[[str], float], texts: list[str], lines: list[int], name: str, kind: str
) -> Array:
    values = []
    for text, line in zip(texts, lines, strict=True):
        try:
            value = parse(text)
            if not (isfinite(value) and abs(value) < _LARGEST):
                raise ValueError
        except (ValueError, OverflowError):
            if text.lower() not in BLANKS:
                raise InputError(
                    f"line {line}: the {name} {text[:40]!r} is not {kind} like the others. "
                    "Correct it, or leave it blank."
                ) from None
            value = nan
        values.append(value)
    return np.array(values, dtype=float)


def clock_times(texts: list[str], lines: list[int], notes: list[str]) -> Array:
    """Seconds, from durations such as 26:03:04.5, times of day, or dates with a time."""
    first = next(text for text in texts if ":" in text)
    if re.fullmatch(r"\d+:\d\d", first):
        raise InputError(
            f"the time {first!r} could be hours and minutes, or minutes and seconds. Save it as "
            f"h:mm:ss, or choose another column with {option('time')}."
        )
    if _DURATION.fullmatch(first) or _MINUTES.fullmatch(first):
        return _past_midnight(_each(_duration, texts, lines, "time", "h:mm:ss"), notes)
    readings, problems = [], []
    for day_first in (False, True):
        try:
            found = _each(partial(_date, day_first=day_first), texts, lines, "time", "a date")
            readings.append(found - found[np.isfinite(found)][0])
        except InputError as error:
            problems.append(error)
    if not readings:
        raise problems[0]
    if (match := _DATE.fullmatch(first)) and not match[1]:
        return _past_midnight(readings[0], notes)
    if not np.array_equal(readings[0], readings[-1], equal_nan=True):
        # Read the wrong way round, each midnight is a jump of a month.
        readings = [r for r in readings if np.nanmax(np.abs(np.diff(r))) < 27 * _DAY_S]
        if len(readings) != 1:
            raise InputError(
                f"the date {first!r} could have the day or the month first. Save dates as "
                f"year-month-day, or choose another column with {option('time')}."
            )
        notes.append("took day and month in the order that leaves no gap of a month")
    return np.asarray(np.round(readings[0], 6))


def _duration(text: str) -> float:
    if match := _DURATION.fullmatch(text):
        days, hours, minutes = (int(part or 0) for part in match.groups()[:3])
        return days * _DAY_S + hours * 3600 + minutes * 60 + float(re.sub("[,:]", ".", match[4]))
    if match := _MINUTES.fullmatch(text):
        return int(match[1]) * 60 + float(match[2].replace(",", "."))
    raise ValueError


def _date(text: str, day_first: bool) -> float:
    match = _DATE.fullmatch(text)
    if not match:
        moment = datetime.fromisoformat(text)
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    year, month, day = (int(part or 1) for part in match.groups()[:3])
    if len(match[1] or "0001") < 4:
        year, month, day = (day, month, year) if day_first else (day, year, month)
    hour = int(match[4])
    if match[7]:
        hour = hour % 12 + (12 if match[7].lower() == "pm" else 0)
    moment = datetime(year + 2000 * (year < 100), month, day, hour, int(match[5]), tzinfo=UTC)
    return moment.timestamp() + float((match[6] or "0").replace(",", "."))


def _past_midnight(time_s: Array, notes: list[str]) -> Array:
    known = np.flatnonzero(np.isfinite(time_s))
    wraps = np.diff(time_s[known], prepend=time_s[known[0]]) < -23 * 3600
    if wraps.any() and time_s[known].max() < _DAY_S:
        notes.append("added a day where the time passes midnight")
        time_s[known] += _DAY_S * np.cumsum(wraps)
    return time_s
