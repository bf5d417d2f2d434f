"""Reads a column of dates and clock times, to the nanosecond. `timestamps` parses the single cells."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from itertools import chain
from typing import get_args

import numpy as np

from edgeloop.model.types import Floats, Integers
from edgeloop.tables.account import DATES
from edgeloop.tables.cells import is_time
from edgeloop.tables.options import DateOrder
from edgeloop.tables.table import Table
from edgeloop.tables.timestamps import DAY, HOUR, SECOND, STARTS_WITH_CLOCK, parse_iso_batch, parse_timestamp, respelt

# 01/02/2024 or 01-02-2024. A date with points, 01.02.2024, is always taken to have the day first.
_DAY_OR_MONTH_FIRST = re.compile(r"\s*\d\d?[-/]\d\d?[-/]\d")

# For clock times without dates. A step of more than 22 hours, as from 23:30 to 00:30, is a short one across
# midnight. A step back of up to 12 hours is a row out of order. One between the two could be either, and is refused.
_MIN_MIDNIGHT_STEP = 22 * HOUR
_MAX_STEP_BACK = 12 * HOUR

_LONGEST_SPAN = 2**63 - 1  # ns, or 292 years: a longer one would wrap around in 64 bits, and put the rows out of order


@dataclass
class _RowError(Exception):
    """A row that cannot be read. It becomes an InputError unless the other date order can read it."""

    row: int
    problem: str


def read_dates(table: Table, column: int) -> Floats:
    """Each row's seconds since the earliest row, in the file's order."""
    table.account.units[column] = DATES
    is_clock_only = bool(STARTS_WITH_CLOCK.match(table.cell(column, 0)))
    date_column = _find_date_column(table, column) if is_clock_only else column
    stated_order = table.options.date_order
    try:
        if stated_order is None and _DAY_OR_MONTH_FIRST.match(table.cell(date_column, 0)):
            nanoseconds = _parse_in_either_order(table, column, date_column)
        else:
            nanoseconds = _parse_column(table, column, date_column, stated_order or "dmy")
    except _RowError as error:
        raise table.error_at(column, error.row, error.problem) from None
    if int(nanoseconds.max()) - int(nanoseconds.min()) > _LONGEST_SPAN:
        problem = "is centuries before another row; correct the year of one of them"
        raise table.error_at(date_column, int(nanoseconds.argmin()), problem)
    if is_clock_only and date_column == column:
        nanoseconds = _unwrap_midnights(table, column, nanoseconds)
    return np.asarray((nanoseconds - nanoseconds.min()) / SECOND)


def read_formatted_times(table: Table, column: int, time_format: str) -> Floats:
    """As `read_dates`, for any spelling that the user describes. It is slower, and keeps only microseconds."""
    table.account.units[column] = f"the form {time_format}"
    parsed: dict[str, datetime] = {}
    moments = []
    for row, cell in enumerate(chain.from_iterable(table.batches(column))):
        try:
            if cell not in parsed:
                parsed = {cell: datetime.strptime(cell.strip(), time_format)}  # rows in a burst often share a time
        except (ValueError, re.error) as error:
            raise table.error_at(column, row, f"does not fit time_format ({error}); correct one of them") from None
        moments.append(parsed[cell])
    earliest = min(moments)
    return np.array([(moment - earliest).total_seconds() for moment in moments])


def describe_the_form(table: Table) -> str:
    """The remedy for times in an unknown spelling."""
    setting = table.options.format_setting("time_format", "%d/%b/%Y:%H:%M:%S")
    return f"describe it with Python's strptime codes, as in {setting}"


def _find_date_column(table: Table, clock_column: int) -> int:
    """The dates for a column of clock times: in a column called `date`, or in the one just before.

    If the table has no dates, this is `clock_column` itself.
    """
    for column, heading in enumerate(table.headings):
        if heading.is_called("date") or column == clock_column - 1:
            first_cell = table.cell(column, 0)
            if is_time(first_cell) and ":" not in first_cell:
                return column
    return clock_column


def _parse_in_either_order(table: Table, column: int, date_column: int) -> Integers:
    """Try both readings of 01/02. The order matters only if both are valid, and space the rows differently."""
    readings = []
    errors = []
    for order in get_args(DateOrder):
        try:
            readings.append(_parse_column(table, column, date_column, order))
        except _RowError as error:
            errors.append(error)
    if not readings:
        # The order that read more rows is the one that was meant.
        raise max(errors, key=lambda error: error.row)
    if len(readings) == 1:
        return readings[0]
    day_first, month_first = readings
    shift = day_first - month_first
    setting = table.options.format_setting("date_order", "dmy", "mdy")
    table.refuse(date_column, shift != shift[0], f"may have the day or the month first; set {setting}")
    return day_first


def _unwrap_midnights(table: Table, column: int, since_midnight: Integers) -> Integers:
    """Add a day wherever the clock passes midnight, so that 00:00:01 comes two seconds after 23:59:59."""
    steps = np.diff(since_midnight, prepend=since_midnight[0])
    is_time_of_day = since_midnight.max() < DAY  # else it is the time since a start, which never wraps
    crosses_midnight = (np.abs(steps) > _MIN_MIDNIGHT_STEP) & is_time_of_day
    is_ambiguous = ~crosses_midnight & (steps < -_MAX_STEP_BACK)
    table.refuse(column, is_ambiguous, "may be earlier or on the next day; add the dates")
    # A long step back leads into the next day. A long step forward is a row out of order, from the day before.
    day_steps = np.where(crosses_midnight, -np.sign(steps), 0)
    return np.asarray(since_midnight + np.cumsum(day_steps) * DAY)


def _parse_column(table: Table, column: int, date_column: int, order: DateOrder) -> Integers:
    """Each row's nanoseconds since 1970, or since midnight if it has no date. Raises _RowError."""
    nanoseconds = np.empty(len(table), np.int64)
    row = 0
    first_clock = None
    for cells in map(respelt, _timestamp_batches(table, column, date_column)):
        iso_batch = parse_iso_batch(cells)
        if iso_batch is not None and first_clock in (None, iso_batch.clock):
            nanoseconds[row : row + len(cells)] = iso_batch.nanoseconds
            first_clock = iso_batch.clock
            row += len(cells)
            continue
        for cell in cells:
            try:
                nanoseconds[row], clock = parse_timestamp(cell, order)
            except (ValueError, OverflowError):
                problem = "is not a time; write it like 2024-01-31 14:05:09.25 or 14:05:09, or skip the line with #"
                raise _RowError(row=row, problem=problem) from None
            if first_clock is None:
                first_clock = clock
            elif clock != first_clock:
                problem = "differs from the first row in its time zone or in having a date; write all rows alike"
                raise _RowError(row=row, problem=problem)
            row += 1
    return nanoseconds


def _timestamp_batches(table: Table, column: int, date_column: int) -> Iterator[list[str]]:
    """The cells of `column`, each after its date if that stands in another column."""
    if date_column == column:
        yield from table.batches(column)
        return
    for dates, times in zip(table.batches(date_column), table.batches(column), strict=True):
        yield [f"{date.strip()} {time.strip()}" for date, time in zip(dates, times, strict=True)]
