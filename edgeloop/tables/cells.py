"""What a single cell may hold: a number with its unit, a date, or nothing."""

import re
import unicodedata

from edgeloop import units

MISSING = frozenset({"", "-", "--", "—", "nan", "na", "n/a", "#n/a", "null", "none"})
PERCENT = frozenset({"%", "percent", "pct", "percentage"})
UNITS = PERCENT.union(*(dimension.units for dimension in units.MEASURED))

# 1,234 or 1.234: a thousand times more in one country than in the next. A negative one is a level in dB.
TWO_READINGS = re.compile(r"[1-9](?<![\d.,-].)(?<!\d[ '].)\d{0,2}[.,]\d{3}(?![\d.,]|[eE][+-]?\d)")

_QUANTITY = re.compile(r"([+-]?) ?([.,]?\d(?:[\d.,' ]*\d)?\.?)([eE][+-]?\d{1,3})? ?([^\W\d]*|%)")
_UNGROUPED = re.compile(r"\d*[.,]?\d*")
_GROUPED = re.compile(r"([1-9]\d{0,2}([.,' ])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?")
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_WEEKDAY = r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? "
_IN_DIGITS = r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)"
_ZONE = r"(?: ?(?:z|utc|gmt|[a-z]{1,3}[sde]t))?(?: ?[+-]\d\d:?\d\d|[+-]\d\d)?"
DATE = rf"(?:{_WEEKDAY})?(?:{_IN_DIGITS}|\d\d?[- ]{_MONTH}[- ]\d{{2,4}}|{_MONTH} +\d\d?(?:,? \d{{4}})?)"
CLOCK = rf"\d+:\d\d(?::\d\d)?(?:[.,]\d+)?(?: ?[ap]m)?{_ZONE}"
_TIME = re.compile(rf"{DATE}(?:(?:t|_|,? +){CLOCK}(?: \d{{4}})?)?|{CLOCK}", re.IGNORECASE)
_COLOUR = re.compile(r"\x1b\[[\d;]*m")
_LOOKALIKES = str.maketrans({"−": "-", "–": "-", "\u2019": "'", "μ": "u", "\u200b": None})


def plain(cell: str) -> str:
    """Without outer spaces and terminal colours, and with typographic characters replaced."""
    if not (cell.isascii() and cell.isprintable()):
        cell = unicodedata.normalize("NFKC", _COLOUR.sub("", cell)).translate(_LOOKALIKES)
    return cell.strip()


def fold(cell: str) -> str:
    """The form in which two texts are compared."""
    return plain(cell).casefold()


def is_time(cell: str) -> bool:
    return bool(_TIME.fullmatch(plain(cell)))


def is_value(cell: str) -> bool:
    """Whether this is a measurement, as opposed to a name or a remark."""
    quantity = split_quantity(cell, ".")
    return (not quantity[1] or quantity[1].lower() in UNITS) if quantity else is_time(cell)


def split_quantity(cell: str, decimal: str) -> tuple[str, str] | None:
    """A number as Python writes it, and its unit. `decimal` decides only what has two readings."""
    match = _QUANTITY.fullmatch(plain(cell))
    if not match:
        return None
    sign, digits, exponent, unit = match.groups("")
    if _UNGROUPED.fullmatch(digits) and (decimal in digits or not TWO_READINGS.match(match[0].lstrip("+"))):
        return sign + digits.replace(",", ".") + exponent, unit
    if grouped := _GROUPED.fullmatch(digits):
        return f"{sign}{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}{exponent}", unit
    return None


def evident_mark(cell: str, *, by_grouping: bool) -> str | None:
    """The decimal mark that this cell shows its writer to use, as `0,5` does, or by grouping `1.234.567`."""
    cell = plain(cell)
    marks = [character for character in cell if character in ".,"]
    if not marks or TWO_READINGS.search(cell) or not split_quantity(cell, "."):
        return None
    if marks.count(marks[-1]) == 1:
        return marks[-1]
    return ".,".replace(marks[-1], "") if by_grouping else None
