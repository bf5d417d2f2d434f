"""Reads a column of dates and clock times, to the nanosecond."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from typing import get_args

import numpy as np

from edgeloop.model.types import Floats, Integers
from edgeloop.tables.cells import fold, is_time
from edgeloop.tables.options import DateOrder
from edgeloop.tables.table import Table

_SECOND = 10**9
_HOUR = 3600 * _SECOND
_DAY = 24 * _HOUR
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]

_ISO = r"(?:19|20)\d\d-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d{1,9})?"
_ISO_BATCHES = {"": re.compile(rf"(?:{_ISO}\0)*+"), "Z": re.compile(rf"(?:{_ISO}Z\0)*+")}
_AROUND_SECONDS = re.compile(r"([^:]*:\d\d):([0-5]\d|60)(?:[.,](\d+))?(.*)")
_MINUTE = re.compile(r"(?:(.*?)(?:t|_|,? +))??(\d+):([0-5]\d)")
_AFTER_SECONDS = re.compile(r" ?([ap]m)? ?([a-z]*) ?(?:([+-])(\d\d):?(\d\d)?)?( \d{4})?")
_DAY_AND_MONTH = re.compile(r"\s*(\d\d?)[-/]\d\d?[-/]\d")
_CLOCK_ONLY = re.compile(r"\s*\d+:")


@dataclass
class _BadRow(Exception):
    row: int
    complaint: str


def read_dates(table: Table, column: int) -> Floats:
    """Seconds from the earliest, in the file's order."""
    day_column = None
    if clock_only := bool(_CLOCK_ONLY.match(table.cell(column, 0))):
        others = (i for i in range(len(table.columns)) if table.headings[i].is_called("date") or i == column - 1)
        day_column = next((i for i in others if is_time(day := table.cell(i, 0)) and ":" not in day), None)
    first = table.cell(column if day_column is None else day_column, 0)
    try:
        if table.options.date_order or not _DAY_AND_MONTH.match(first):
            instants = _instants(table, column, day_column, table.options.date_order or "dmy")
        else:
            instants = _in_either_order(table, column, day_column)
    except _BadRow as failure:
        raise table.error_at(column, failure.row, failure.complaint) from None
    if clock_only and day_column is None:
        instants = _across_midnight(table, column, instants)
    return np.asarray((instants - instants.min()) / _SECOND)


def _in_either_order(table: Table, column: int, day_column: int | None) -> Integers:
    """The order in 01/02 matters only if both readings are valid and space the rows differently."""
    readings = []
    failures = []
    for order in get_args(DateOrder):
        try:
            readings.append(_instants(table, column, day_column, order))
        except _BadRow as failure:
            failures.append(failure)
    if not readings:
        raise max(failures, key=lambda failure: failure.row)
    shift = readings[0] - readings[-1]
    setting = table.options.setting("date_order", "dmy", "mdy")
    complaint = f"may have the day or the month first; set {setting}"
    table.refuse(column if day_column is None else day_column, shift != shift[0], complaint)
    return readings[0]


def _across_midnight(table: Table, column: int, instants: Integers) -> Integers:
    steps = np.diff(instants, prepend=instants[0])
    days = np.where((np.abs(steps) > 22 * _HOUR) & (instants.max() < _DAY), -np.sign(steps), 0)
    table.refuse(column, (days == 0) & (steps < -12 * _HOUR), "may be earlier or on the next day; add the dates")
    return np.asarray(instants + np.cumsum(days) * _DAY)


def _instants(table: Table, column: int, day_column: int | None, order: DateOrder) -> Integers:
    """Nanoseconds since 1970."""
    instants = np.empty(len(table), np.int64)
    row = 0
    kind = None
    for cells in _texts(table, column, day_column):
        if (iso := _iso_instants(cells)) and kind in (None, iso[1]):
            instants[row : row + len(cells)], kind = iso
            row += len(cells)
            continue
        for cell in cells:
            try:
                instants[row], this_kind = _instant(cell, order)
            except (ValueError, OverflowError):
                complaint = "is not a time; write it like 2024-01-31 14:05:09.25 or 14:05:09, or skip the line with #"
                raise _BadRow(row, complaint) from None
            if (kind := kind or this_kind) != this_kind:
                complaint = "differs from the first row in its time zone or in having a date; write all rows alike"
                raise _BadRow(row, complaint)
            row += 1
    return instants


def _texts(table: Table, column: int, day_column: int | None) -> Iterator[list[str]]:
    if day_column is None:
        yield from table.batches(column)
    else:
        for days, clocks in zip(table.batches(day_column), table.batches(column), strict=True):
            yield [f"{day.strip()} {clock.strip()}" for day, clock in zip(days, clocks, strict=True)]


def _iso_instants(cells: list[str]) -> tuple[Integers, str] | None:
    """NumPy reads the commonest form at once."""
    text = "\0".join(cells) + "\0"
    for zone, pattern in _ISO_BATCHES.items():
        if pattern.fullmatch(text):
            with suppress(ValueError):
                stamps = np.array(text.replace("Z", "").split("\0")[:-1], "datetime64[ns]")
                return stamps.view(np.int64), "utc" if zone else "local"
    return None


def _instant(cell: str, order: DateOrder) -> tuple[int, str]:
    """Nanoseconds, and the kind of clock that counted them."""
    if match := _AROUND_SECONDS.fullmatch(cell):
        head, seconds, fraction, tail = match.groups("")
        start, kind = _minute(head, tail, order)
        return start + int(seconds + fraction[:9].ljust(9, "0")), kind
    head, colon, rest = cell.partition(":")
    if not colon and cell.strip():
        return _minute(f"{cell.strip()} 0:00", "", order)
    if _CLOCK_ONLY.match(cell):
        raise ValueError("hours and minutes, or minutes and seconds?")
    return _minute(f"{head}:{rest[:2]}", rest[2:], order)


@lru_cache(maxsize=1024)
def _minute(head: str, tail: str, order: DateOrder) -> tuple[int, str]:
    """All of a time but its seconds, which many rows share."""
    before = _MINUTE.fullmatch(fold(head))
    after = _AFTER_SECONDS.fullmatch(fold("_" + tail)[1:])
    if not (before and after):
        raise ValueError(head)
    day = before[1]
    hour = int(before[2])
    minute = int(before[3])
    half, zone, sign, zone_hours, zone_minutes, year = after.groups("")
    if hour > (12 if half else 23 if day else 10**5):
        raise ValueError(head)
    if half:
        hour = hour % 12 + 12 * (half == "pm")
    if sign:
        minute -= int(sign + "1") * (60 * int(zone_hours) + int(zone_minutes or 0))
    kind = "utc" if sign or zone in ("z", "utc", "gmt") else zone or "local"
    start = hour * _HOUR + minute * 60 * _SECOND
    return (start + _days(day + year, order) * _DAY, kind) if day else (start, f"{kind} clock")


def _days(text: str, order: DateOrder) -> int:
    """Since 1970."""
    fields = re.findall(r"\d+", text)
    if months := [_MONTHS.index(word) + 1 for word in re.findall(r"\b[a-z]{3}", text) if word in _MONTHS]:
        (day, year) = fields[::-1] if fields and len(fields[0]) == 4 else fields
        month = str(months[0])
    elif not is_time(text):
        raise ValueError(text)
    elif len(fields[0]) == 4:
        year, month, day = fields
    elif order == "dmy":
        day, month, year = fields
    else:
        month, day, year = fields
    return (date(int(year) + 2000 * (len(year) == 2), int(month), int(day)) - date(1970, 1, 1)).days
