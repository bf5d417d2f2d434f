"""What a single cell may hold: a number with its unit, a date, or nothing."""

import re
import unicodedata

from edgeloop import units

MISSING = frozenset({"", "-", "--", "—", "nan", "na", "n/a", "#n/a", "null", "none"})  # ways to write "no value"
PERCENT = frozenset({"%", "percent", "pct", "percentage"})
HEADING_UNITS = PERCENT.union(*(dimension.units for dimension in units.TABLE_DIMENSIONS))  # all in lower case
# In a heading, such as `uplink_mbps`, these two kinds stay a word of its name, since they say what the column holds.
UNITS = HEADING_UNITS | units.BITRATE.units | units.CYCLES.units

# Finds 1,234 or 1.234, which is a thousand times more in one country than in the next. A negative number is not
# ambiguous: it is a level in dB, and so has decimals. The first digit comes first because that makes a search fast.
AMBIGUOUS_NUMBER = re.compile(
    r"[1-9]"
    r"(?<![\d.,-].)(?<!\d[ '].)"  # that digit follows neither a minus sign nor another part of the number
    r"\d{0,2}[.,]\d{3}"
    r"(?![\d.,]|[eE][+-]?\d)"  # and the number ends here
)

_QUANTITY = re.compile(
    r"([+-]?) ?"  # the sign
    r"([.,]?\d(?:[\d.,' ]*\d)?\.?)"  # the digits, with any marks among them
    r"([eE][+-]?\d{1,3})? ?"  # the exponent
    r"([^\W\d]+/s(?:ec)?|[^\W\d]*|%)"  # the unit
)
_UNGROUPED_DIGITS = re.compile(r"\d*[.,]?\d*")  # 1234.5 or 1234,5
_GROUPED_DIGITS = re.compile(  # 1,234.5 or 1.234,5 or 1 234,5 or 1'234.5
    r"(?P<whole>[1-9]\d{0,2}(?P<thousands_mark>[.,' ])\d{3}(?:(?P=thousands_mark)\d{3})*)"
    r"(?:(?!(?P=thousands_mark))[.,](?P<fraction>\d+))?"
)

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_WEEKDAY = r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? "
_YEAR_FIRST = r"\d{4}[-/.]\d\d?[-/.]\d\d?"  # 2024-01-31
_YEAR_LAST = r"\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)"  # 31.01.2024 or 1/31/24
_DAY_THEN_MONTH_NAME = rf"\d\d?[- ]{_MONTH}[- ]\d{{2,4}}"  # 31 Jan 2024
_MONTH_NAME_THEN_DAY = rf"{_MONTH} +\d\d?(?:,? \d{{4}})?"  # Jan 31, 2024
_ZONE_NAME = r" ?(?:z|utc|gmt|[a-z]{1,3}[sde]t)"  # Z, UTC, CET or PDT
_ZONE_OFFSET = r" ?[+-]\d\d:?\d\d|[+-]\d\d"  # +05:30, -0500 or +01
DATE_PATTERN = rf"(?:{_WEEKDAY})?(?:{_YEAR_FIRST}|{_YEAR_LAST}|{_DAY_THEN_MONTH_NAME}|{_MONTH_NAME_THEN_DAY})"
CLOCK_PATTERN = rf"\d+:\d\d(?::\d\d)?(?:[.,]\d+)?(?: ?[ap]m)?(?:{_ZONE_NAME})?(?:{_ZONE_OFFSET})?"
# Without colons, as file names must be: G-NetTrack's 2024.01.31_14.05.09, 2024-01-31_14-05-09, or 20240131T140509.
FILE_NAME_TIME = re.compile(r"(?<!\d)(\d{4})[-.]?(\d\d)[-.]?(\d\d)[T_](\d\d)[-.]?(\d\d)[-.]?(\d\d)(?!\d)")
# A date, a clock time, or both. The year may come last, as in `Wed Jan 31 23:59:59 2024`.
_TIME = re.compile(
    rf"{DATE_PATTERN}(?:(?:t|_|,? +){CLOCK_PATTERN}(?: \d{{4}})?)?"
    rf"|{CLOCK_PATTERN}"
    rf"|{FILE_NAME_TIME.pattern}(?:[.,]\d+)?(?:{_ZONE_NAME})?(?:{_ZONE_OFFSET})?",
    re.IGNORECASE,
)

_TERMINAL_COLOUR = re.compile(r"\x1b\[[\d;]*m")
_LOOKALIKES = str.maketrans({"−": "-", "–": "-", "\u2019": "'", "μ": "u", "\u200b": None})


def normalise(cell: str) -> str:
    """The cell without outer spaces and terminal colours, and with typographic characters replaced by plain ones."""
    if not (cell.isascii() and cell.isprintable()):
        cell = _TERMINAL_COLOUR.sub("", cell)
        cell = unicodedata.normalize("NFKC", cell)
        cell = cell.translate(_LOOKALIKES)
    return cell.strip()


def fold(cell: str) -> str:
    """The form in which two texts are compared: normalised, and without letter case."""
    return normalise(cell).casefold()


def is_time(cell: str) -> bool:
    """Whether the cell looks like a date, a clock time, or both. A plain number does not."""
    return bool(_TIME.fullmatch(normalise(cell)))


def is_value(cell: str) -> bool:
    """Whether the cell is a number or a time, as opposed to a name or a remark."""
    quantity = split_quantity(cell, ".")
    if quantity is None:
        return is_time(cell)
    _, unit = quantity
    return not unit or unit.lower() in UNITS


def split_quantity(cell: str, decimal_mark: str) -> tuple[str, str] | None:
    """The cell's number, as Python writes it, and its unit: `1.234,5 kB` gives `1234.5` and `kB`.

    `decimal_mark` matters only for an ambiguous number, such as `1,234`. The result is None if the cell holds no
    number. It is a plain tuple because this may run for every row.
    """
    match = _QUANTITY.fullmatch(normalise(cell))
    if not match:
        return None
    sign, digits, exponent, unit = match.groups("")
    if _UNGROUPED_DIGITS.fullmatch(digits):
        may_be_thousands = decimal_mark not in digits and AMBIGUOUS_NUMBER.match(match[0].lstrip("+"))
        if not may_be_thousands:
            return sign + digits.replace(",", ".") + exponent, unit
    if grouped := _GROUPED_DIGITS.fullmatch(digits):
        whole, thousands_mark, fraction = grouped.groups("0")
        whole = whole.replace(thousands_mark, "")
        return f"{sign}{whole}.{fraction}{exponent}", unit
    return None
