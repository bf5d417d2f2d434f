"""Finds a table's column of times, and reads it as seconds from the earliest."""

import re
from dataclasses import replace
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from edgeloop import units
from edgeloop.model.types import Floats
from edgeloop.tables.cells import is_time, split_quantity
from edgeloop.tables.dates import describe_the_form, read_dates, read_formatted_times
from edgeloop.tables.numbers import NumberColumn, Readings
from edgeloop.tables.table import Table

# What a column of times is usually called, with the best name first.
_TIME_WORDS = ["timestamp", "datetime", "time", "t", "ts", "systime", "epoch", "elapsed", "seconds", "ms", "date"]
# Where no column has such a name, one of these as a whole name will do, as in a log of tasks or of counts.
_LESSER_TIME_NAMES = ["arrival", "second", "sec", "minute", "minutes", "hour", "hours"]
# With one of these in its name, as in `response time`, a column holds lengths of time, not points in time.
_DURATION_WORDS = {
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
# A column that is not plainly named must rise more than this many times as often as it falls. That lets some rows
# be out of order, yet refuses a measurement, which falls about as often as it rises.
_MIN_RISES_PER_FALL = 3

_NOT_UNITS = ("", "utc", "unix", "epoch")  # `time (UTC)` leaves the unit open

# Times without a unit are told apart by their size.
_MIN_EPOCH_SECONDS = 6e8  # since 1970: the year 1989
_MAX_EPOCH_SECONDS = 4.2e9  # the year 2103
_EPOCH_UNITS = (1.0, 1e-3, 1e-6, 1e-9)  # seconds
_MAX_ELAPSED_SECONDS = 1e8  # since a log's start: three years
_MIN_SPREADSHEET_DAY = 4e4  # a spreadsheet counts days since 1900: the year 2009
_MAX_SPREADSHEET_DAY = 5.5e4  # the year 2050
# Numbers in that range may be days if their usual step is below this: 72 minutes as days, but 50 ms as seconds.
_MAX_SPREADSHEET_STEP = 0.05
_MIN_PACKED_DATE = 1.99e13  # a date and time without separators, as in 20240131140509: the year 1990
_MAX_PACKED_DATE = 2.1e13  # the year 2100

_MAX_PRECISE_VALUE = 1e6  # up to here, a float is good to a ten-billionth of the unit
_DIGITS = re.compile(r"\d+")
_ROUNDED_BY_SPREADSHEET = re.compile(r"\d(?:[.,]\d{1,5})?E\+\d\d")  # as in 1.70675E+12


def find_seconds(table: Table, choice: str | int | None, unit: float | None, *, value_column: int | None) -> Floats:
    """Find the column of times, and read it as `read_seconds` does.

    Args:
        table: The table, with the rows to keep.
        choice: The user's choice of column. With None, it is the one that plainly holds times.
        unit: The seconds that a 1 stands for, if the user has set `time_unit`.
        value_column: The column of the measurements, which is never guessed to hold the times too.
    """
    if choice is not None:
        return read_seconds(table, table.find("time", choice), unit)
    column = _guess_time_column(table)
    if column is None or column == value_column or _DURATION_WORDS.intersection(table.headings[column].words):
        setting = table.options.format_setting("period", "1 s")
        raise table.no_column("time", f"state the rows' spacing with {setting}, or ")
    seconds = read_seconds(table, table.take("time", column), unit)
    is_plainly_named = any(map(table.headings[column].is_called, _TIME_WORDS))
    if not is_plainly_named and not is_time(table.cell(column, 0)):
        _require_rising(table, column, seconds)
    return seconds


def has_times(table: Table) -> bool:
    """Whether any column may hold them."""
    return _has_plain_times(table) or len(table.columns_called(_LESSER_TIME_NAMES)) == 1


def _has_plain_times(table: Table) -> bool:
    return bool(table.columns_suggested_by(_TIME_WORDS)) or is_time(table.cell(0, 0)) or not table.has_header


def _guess_time_column(table: Table) -> int | None:
    column = table.search("time", None, _TIME_WORDS)
    if column is not None:
        return column
    if _has_plain_times(table):
        return 0
    lesser = table.columns_called(_LESSER_TIME_NAMES)
    return lesser[0] if len(lesser) == 1 else None


def _require_rising(table: Table, column: int, seconds: Floats) -> None:
    """Nothing says that these numbers are times, so they have to look like times."""
    steps = np.diff(seconds)
    rises = np.count_nonzero(steps > 0)
    falls = np.count_nonzero(steps < 0)
    if len(steps) == 0 or rises > _MIN_RISES_PER_FALL * falls:
        return
    setting = table.options.format_setting("time", column + 1)
    problem = f"does not rise as times do; if it is the time, set {setting}, or else name the column"
    row_after_largest_fall = int(steps.argmin()) + 1
    raise table.error_at(column, row_after_largest_fall, problem)


def read_seconds(table: Table, column: int, unit: float | None = None) -> Floats:
    """Each row's seconds since the earliest row, in the file's order. `unit` is as for `find_seconds`."""
    if table.options.time_format is not None:
        return read_formatted_times(table, column, table.options.time_format)
    if is_time(table.cell(column, 0)):
        return read_dates(table, column)
    if split_quantity(table.cell(column, 0), ".") is None and len(_DIGITS.findall(table.cell(column, 0))) > 1:
        raise table.error_at(column, 0, f"is in no known form of time; {describe_the_form(table)}")
    number_column = NumberColumn(table, column)
    readings = number_column.read()
    is_missing = ~np.isfinite(readings.values)
    table.refuse(column, is_missing, "is not a time; fill it in, or start the line with # to skip it")

    cells_have_units = bool(readings.rows_by_unit)
    heading_has_unit = table.headings[column].unit.lower() not in _NOT_UNITS
    if unit is None and not cells_have_units and not heading_has_unit:
        unit = _guess_unit(readings)

    earliest = readings.values.min()
    if earliest > _MAX_PRECISE_VALUE and _is_all_in_one_unit(readings):
        _refuse_if_rounded(table, column)
        # A float cannot hold the nanoseconds since 1970. So read again, and subtract the start in decimal.
        origin = int(earliest)
        readings = number_column.read(lambda number: float(Decimal(number) - origin))
    if unit is not None and not readings.rows_by_unit:
        # Subtract before scaling, so that the rounding is that of the small differences.
        readings = replace(readings, values=_since_earliest(table, column, readings.values))
    return _since_earliest(table, column, readings.in_si(units.TIME, scale=unit))


def _since_earliest(table: Table, column: int, times: Floats) -> Floats:
    with np.errstate(over="ignore"):
        elapsed: Floats = times - times.min()
    table.refuse(column, np.isinf(elapsed), "is too far from the earliest time; correct one of them")
    return elapsed


def _is_all_in_one_unit(readings: Readings) -> bool:
    """Whether no cell has a unit of its own, or all have the same."""
    return all(len(rows) == len(readings.values) for rows in readings.rows_by_unit.values())


def _guess_unit(readings: Readings) -> float:
    """The seconds that a 1 stands for. Small numbers are seconds, and a time since 1970 shows its unit by its size."""
    table = readings.table
    column = readings.column
    values = readings.values
    if _may_be_spreadsheet_days(values):
        setting = table.options.format_setting("time_unit", "s", "day")
        raise table.error_at(column, 0, f"may be seconds, or a spreadsheet's date in days; set {setting}")
    is_packed_date = (values > _MIN_PACKED_DATE) & (values < _MAX_PACKED_DATE)
    setting = table.options.format_setting("time_format", "%Y%m%d%H%M%S")
    table.refuse(column, is_packed_date, f"looks like a date run together; set {setting}")

    setting = table.options.format_setting("time_unit", "s", "ms", "us", "ns")
    for unit in _EPOCH_UNITS:
        fits = _is_epoch_time(values * unit)
        if fits.all():
            return unit
        most_rows_fit = fits.mean() > 0.5
        if fits[0] or most_rows_fit:
            table.refuse(column, ~fits, f"is no time since 1970 like the others; correct it, or set {setting}")
    table.refuse(column, np.abs(values) > _MAX_ELAPSED_SECONDS, f"is a time in an unknown unit; set {setting}")
    return 1.0


def _is_epoch_time(seconds: Floats) -> NDArray[np.bool_]:
    return (seconds > _MIN_EPOCH_SECONDS) & (seconds < _MAX_EPOCH_SECONDS)


def _may_be_spreadsheet_days(values: Floats) -> bool:
    if not _MIN_SPREADSHEET_DAY < values.min() < values.max() < _MAX_SPREADSHEET_DAY:
        return False
    steps = np.diff(np.unique(values))
    return bool(np.median(steps) < _MAX_SPREADSHEET_STEP)


def _refuse_if_rounded(table: Table, column: int) -> None:
    """A spreadsheet saves a long number as it shows it, with six digits. Different times then come out the same."""
    cells = next(table.batches(column))
    has_repeats = len(set(cells)) < len(cells)
    if has_repeats and all(map(_ROUNDED_BY_SPREADSHEET.fullmatch, cells)):
        problem = "was rounded by a spreadsheet; format the column as numbers and export it again"
        raise table.error_at(column, 0, problem)
