"""Parses dates and clock times, such as `31 Jan 2024 14:05:09.25`, into nanoseconds since 1970.

Each comes with its *clock*, a word for what it was counted on. Only times on the same clock can be subtracted.

    "utc"          it states its offset from UTC, which has been applied
    "local"        it states no zone
    "cet"          it names a zone, whose offset is not known here
    "local clock"  as any of the above, but without a date: it counts from midnight
"""

import re
from datetime import date
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from edgeloop.model.types import Integers
from edgeloop.tables.cells import FILE_NAME_TIME, fold, is_time
from edgeloop.tables.options import DateOrder

# In nanoseconds.
SECOND = 10**9
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
_NANOSECOND_DIGITS = 9

_EPOCH = date(1970, 1, 1)
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_CENTURY = 2000  # of a year with two digits
# Without a date, `36:00:00` may be the time since a start. This many hours are 11 years, and fit 64 bits with ease.
_MAX_ELAPSED_HOURS = 10**5
_CACHED_MINUTES = 1024  # rows in order need only one; the rest are for rows that are out of order

_ISO = r"(?:19|20)\d\d-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d{1,9})?"
# By clock: a whole batch of ISO times, each ended by a NUL.
_ISO_BATCH_PATTERNS = {
    "local": re.compile(rf"(?:{_ISO}\0)*+"),
    "utc": re.compile(rf"(?:{_ISO}Z\0)*+"),
}
# `1/31/24 2:05:09.25 PM` has the head `1/31/24 2:05`, the seconds `09`, the fraction `25` and the tail ` PM`.
_WITH_SECONDS = re.compile(r"(?P<head>[^:]*:\d\d):(?P<seconds>[0-5]\d|60)(?:[.,](?P<fraction>\d+))?(?P<tail>.*)")
_HEAD = re.compile(r"(?:(?P<date>.*?)(?:t|_|,? +))??(?P<hour>\d+):(?P<minute>[0-5]\d)")
_TAIL = re.compile(
    r" ?(?P<am_or_pm>[ap]m)?"
    r" ?(?P<zone>[a-z]*)"
    r" ?(?:(?P<offset_sign>[+-])(?P<offset_hours>\d\d):?(?P<offset_minutes>\d\d)?)?"
    r"(?P<year> \d{4})?"  # as in `Wed Jan 31 23:59:59 2024`
)
STARTS_WITH_CLOCK = re.compile(r"\s*\d+:")  # and so has no date


class IsoBatch(NamedTuple):
    """Many times that were parsed at once."""

    nanoseconds: Integers
    clock: str


def respelt(cells: list[str]) -> list[str]:
    """The cells in ISO 8601, if the first is in a form without colons, such as `2024.01.31_14.05.09`."""
    if not FILE_NAME_TIME.match(cells[0].strip()):
        return cells
    return FILE_NAME_TIME.sub(_as_iso, "\0".join(map(str.strip, cells))).split("\0")


def _as_iso(match: re.Match[str]) -> str:
    return "{}-{}-{}T{}:{}:{}".format(*match.groups())


def parse_iso_batch(cells: list[str]) -> IsoBatch | None:
    """The fast path: NumPy parses the commonest form, ISO 8601. None unless every cell has that form."""
    text = "\0".join(cells) + "\0"
    for clock, pattern in _ISO_BATCH_PATTERNS.items():
        if pattern.fullmatch(text):
            cells_without_zone = text.replace("Z", "").split("\0")[:-1]
            try:
                times = np.array(cells_without_zone, "datetime64[ns]")
            except ValueError:  # such as 30 February; the slow path finds the row
                return None
            return IsoBatch(nanoseconds=times.view(np.int64), clock=clock)
    return None


def parse_timestamp(cell: str, order: DateOrder) -> tuple[int, str]:
    """One cell's nanoseconds and its clock, in a plain tuple since this runs for every row. Raises ValueError."""
    if match := _WITH_SECONDS.fullmatch(cell):
        head, seconds, fraction, tail = match.groups("")
        minute_start, clock = _parse_minute(head, tail, order)
        fraction = fraction[:_NANOSECOND_DIGITS].ljust(_NANOSECOND_DIGITS, "0")
        return minute_start + int(seconds + fraction), clock
    before_colon, colon, after_colon = cell.partition(":")
    if not colon and cell.strip():  # a date alone means its midnight
        return _parse_minute(f"{cell.strip()} 0:00", "", order)
    if STARTS_WITH_CLOCK.match(cell):
        raise ValueError("17:04 may be hours and minutes, or minutes and seconds")
    minute = after_colon[:2]
    tail = after_colon[2:]
    return _parse_minute(f"{before_colon}:{minute}", tail, order)


@lru_cache(maxsize=_CACHED_MINUTES)
def _parse_minute(head: str, tail: str, order: DateOrder) -> tuple[int, str]:
    """As `parse_timestamp`, for all of a time but its seconds. Many rows share that much."""
    head_match = _HEAD.fullmatch(fold(head))
    # The underscore keeps `fold` from stripping the space before a year.
    tail_match = _TAIL.fullmatch(fold("_" + tail)[1:])
    if not (head_match and tail_match):
        raise ValueError(head)
    date_text, hour_text, minute_text = head_match.groups("")
    am_or_pm, zone, offset_sign, offset_hours, offset_minutes, year = tail_match.groups("")

    hour = _hour_of_day(int(hour_text), am_or_pm, has_date=bool(date_text))
    nanoseconds = hour * HOUR + int(minute_text) * MINUTE
    if offset_sign:
        offset = int(offset_hours) * HOUR + int(offset_minutes or 0) * MINUTE
        nanoseconds -= offset if offset_sign == "+" else -offset

    if offset_sign or zone in ("z", "utc", "gmt"):
        clock = "utc"
    elif zone:
        clock = zone
    else:
        clock = "local"
    if not date_text:
        return nanoseconds, f"{clock} clock"
    return nanoseconds + _days_since_epoch(date_text + year, order) * DAY, clock


def _hour_of_day(hour: int, am_or_pm: str, *, has_date: bool) -> int:
    """The hour on a 24-hour clock. Raises ValueError if it is out of range."""
    if am_or_pm:
        if hour > 12:
            raise ValueError(hour)
        hour %= 12  # 12 am is midnight
        return hour + 12 if am_or_pm == "pm" else hour
    max_hour = 23 if has_date else _MAX_ELAPSED_HOURS
    if hour > max_hour:
        raise ValueError(hour)
    return hour


def _days_since_epoch(text: str, order: DateOrder) -> int:
    """Parse a date in lower case. Raises ValueError."""
    numbers = re.findall(r"\d+", text)
    month_names = [word for word in re.findall(r"\b[a-z]{3}", text) if word in _MONTHS]
    year_is_first = bool(numbers) and len(numbers[0]) == 4
    if month_names:
        month = str(_MONTHS.index(month_names[0]) + 1)
        if year_is_first:
            year, day = numbers
        else:
            day, year = numbers
    elif not is_time(text):
        raise ValueError(text)
    elif year_is_first:
        year, month, day = numbers
    elif order == "dmy":
        day, month, year = numbers
    else:
        month, day, year = numbers
    full_year = _CENTURY + int(year) if len(year) == 2 else int(year)
    return (date(full_year, int(month), int(day)) - _EPOCH).days
