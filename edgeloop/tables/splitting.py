"""Cuts text into rows of cells."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import chain

from edgeloop.tables.cells import CLOCK, DATE, UNITS

SPACES = " "

_MARK = r"(?:#(?!N/A|DIV/0|VALUE!|REF!|NUM!|NAME\?)|//|%|```)"  # a spreadsheet's errors are not comments
COMMENT = re.compile(rf"[ \t]*{_MARK}[#%/]*(.*)")
_NO_CELLS = re.compile(rf"\n(?:[ \t]*{_MARK}.*|[ \t]+$)", re.MULTILINE)
_UNIT = "|".join(
    sorted(unit for unit in UNITS if len(unit) > 1 or unit in "svw%")
)  # `A` is more often a name
# Between spaces, a date keeps its time, a number its unit, and a heading its brackets.
_SPACED_CELL = re.compile(
    rf'"[^"]*"|{DATE} {CLOCK}(?!\S)|\S+(?:(?<=\d) (?:{_UNIT})(?!\S)| [(\[][^)\]]{{0,40}}[)\]])?',
    re.IGNORECASE,
)
_MORE_THAN_NUMBERS = re.compile(r"[^\d\s.,+-]")
_CHUNK = 2**18


def split_line(line: str, separator: str) -> list[str]:
    try:
        return next(split_rows([line], separator), [])
    except csv.Error:
        return [line]


def split_rows(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    if separator == SPACES:
        return map(_split_at_spaces, lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _split_at_spaces(line: str) -> list[str]:
    if not _MORE_THAN_NUMBERS.search(line):
        return line.split()
    cells: list[str] = _SPACED_CELL.findall(line)
    return [cell.strip('"') for cell in cells] if '"' in line else cells


def lines_of(text: str) -> Iterator[str]:
    """Every line, with comments made empty so that the count stays true. The text is never copied whole."""
    return chain.from_iterable(io.StringIO(_NO_CELLS.sub("\n", "\n" + chunk)[1:]) for chunk in _chunks(text))


def _chunks(text: str) -> Iterator[str]:
    start = 0
    while start < len(text):
        end = text.find("\n", start + _CHUNK) + 1 or len(text)
        yield text[start:end]
        start = end
