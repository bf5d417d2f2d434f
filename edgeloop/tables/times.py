"""Reads a column of times as seconds from the earliest."""

import re
from dataclasses import replace
from decimal import Decimal

import numpy as np

from edgeloop import units
from edgeloop.model.types import Floats
from edgeloop.tables.cells import is_time
from edgeloop.tables.dates import read_dates
from edgeloop.tables.numbers import NumberColumn, Readings
from edgeloop.tables.table import Table

_WORDS = ["timestamp", "datetime", "time", "t", "ts", "systime", "epoch", "elapsed", "seconds", "ms", "date"]
_SPANS = {
    "inter",
    "interarrival",
    "interval",
    "delta",
    "gap",
    "duration",
    "response",
    "service",
    "processing",
}
_EPOCH_SECONDS = (6e8, 4.2e9)  # 1989 to 2103
_EPOCH_UNITS = (1.0, 1e-3, 1e-6, 1e-9)
_LONGEST_ELAPSED = 1e8  # seconds: three years
_SPREADSHEET_DAYS = (4e4, 5.5e4)  # 2009 to 2050
_EXACT_ENOUGH = 1e6  # below this a float is good to a ten-billionth of the unit
_ROUNDED = re.compile(r"\d(?:[.,]\d{1,5})?E\+\d\d")  # as a spreadsheet shows a long number


def find_seconds(table: Table, choice: str | int | None, unit: float | None, *, besides: int | None) -> Floats:
    """Read the column that the user chose, or else the one but `besides` that plainly holds times."""
    column = table.search("time", choice, _WORDS)
    if column is None and (is_time(table.cell(0, 0)) or not table.has_header):
        column = 0
    if column is None or (choice is None and (column == besides or _SPANS & {*table.headings[column].words})):
        raise table.no_column("time", f"state the rows' spacing with {table.options.setting('period', '1 s')}, or ")
    seconds = read_seconds(table, column, unit)
    if choice is None and not is_time(table.cell(column, 0)) and not any(map(table.headings[column].is_called, _WORDS)):
        # Nothing says that these are times, so they have to look it.
        steps = np.diff(seconds)
        if len(steps) and 3 * (steps < 0).sum() >= (steps > 0).sum():
            setting = table.options.setting("time", column + 1)
            complaint = f"does not rise as times do; if it is the time, set {setting}, or else name the column"
            raise table.error_at(column, int(steps.argmin()) + 1, complaint)
    return seconds


def read_seconds(table: Table, column: int, unit: float | None = None) -> Floats:
    """In the file's order. `unit` is the user's word on how many seconds a bare 1 is."""
    if is_time(table.cell(column, 0)):
        return read_dates(table, column)
    numbers = NumberColumn(table, column)
    readings = numbers.read()
    values = readings.values
    table.refuse(column, ~np.isfinite(values), "is not a time; fill it in, or start the line with # to skip it")
    if (
        unit is None
        and not readings.rows_by_unit
        and table.headings[column].unit.lower() in ("", "utc", "unix", "epoch")
    ):
        unit = _guess_unit(readings)
    if values.min() > _EXACT_ENOUGH and [len(rows) for rows in readings.rows_by_unit.values()] in (
        [],
        [len(table)],
    ):
        _refuse_rounded(readings)
        # A float cannot hold epoch nanoseconds, so the start is taken off in decimal.
        origin = int(values.min())
        readings = numbers.read(lambda number: float(Decimal(number) - origin))
    if unit is not None and not readings.rows_by_unit:
        readings = replace(readings, values=readings.values - readings.values.min())
    seconds = readings.in_si(units.TIME, unit)
    return np.asarray(seconds - seconds.min())


def _guess_unit(readings: Readings) -> float:
    """Small numbers are seconds. A time since 1970 shows its unit by its size."""
    table = readings.table
    column = readings.column
    values = readings.values
    low, high = _SPREADSHEET_DAYS
    if low < values.min() < values.max() < high and np.median(np.diff(np.unique(values))) < 0.05:
        setting = table.options.setting("time_unit", "s", "day")
        raise table.error_at(column, 0, f"may be seconds, or a spreadsheet's date in days; set {setting}")
    complaint = "looks like a date run together; write it like 2024-01-31 14:05:09"
    table.refuse(column, (values > 1.99e13) & (values < 2.1e13), complaint)
    low, high = _EPOCH_SECONDS
    for unit in _EPOCH_UNITS:
        fits = (low < values * unit) & (values * unit < high)
        if fits.all():
            return unit
        if fits[0] or fits.mean() > 0.5:
            complaint = "is no time since 1970 like the others; correct it, or set "
            table.refuse(column, ~fits, complaint + table.options.setting("time_unit", "s", "ms", "us", "ns"))
    setting = table.options.setting("time_unit", "s", "ms", "us", "ns")
    table.refuse(column, np.abs(values) > _LONGEST_ELAPSED, f"is a time in an unknown unit; set {setting}")
    return 1.0


def _refuse_rounded(readings: Readings) -> None:
    cells = next(readings.table.batches(readings.column))
    if len(set(cells)) < len(cells) and all(map(_ROUNDED.fullmatch, cells)):
        complaint = "was rounded by a spreadsheet; format the column as numbers and export it again"
        raise readings.table.error_at(readings.column, 0, complaint)
