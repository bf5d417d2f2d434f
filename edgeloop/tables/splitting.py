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
_REMARK = re.compile(r' (?<=\d ) *# [^"\n]*$', re.MULTILINE)  # after a row's last number
_UNITS_AFTER_A_SPACE = (UNITS | {"µs", "μs"}) - set("abdhm")  # these letters are more often names
# Between spaces, a date keeps its time, and a heading its brackets.
_SPACED_CELL = re.compile(rf'"[^"]*"|{DATE} {CLOCK}(?!\S)|\S+(?: [(\[][^)\]]{{0,40}}[)\]])?', re.IGNORECASE)
_HOLDS_TOGETHER = re.compile(r'[:"(\[]')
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
    cells = [cell.strip('"') for cell in _SPACED_CELL.findall(line)] if _HOLDS_TOGETHER.search(line) else line.split()
    if _UNITS_AFTER_A_SPACE.isdisjoint(line.lower().split()):
        return cells
    return with_units_joined(cells, after_numbers=True)


def with_units_joined(words: list[str], *, after_numbers: bool = False) -> list[str]:
    """Rejoin `5 ms`, or in a header `time ms`."""
    cells = words[:1]
    for word in words[1:]:
        if word.lower() in _UNITS_AFTER_A_SPACE and cells[-1][-1:].isdigit() == after_numbers:
            cells[-1] += f" {word}"
        else:
            cells.append(word)
    return cells


def without_remarks(text: str) -> str:
    return _REMARK.sub("", text) if "#" in text else text


def lines_of(text: str) -> Iterator[str]:
    """Every line, with comments made empty so that the count stays true. The text is never copied whole."""
    chunks = (_NO_CELLS.sub("\n", "\n" + without_remarks(chunk))[1:] for chunk in _chunks(text))
    return chain.from_iterable(map(io.StringIO, chunks))


def _chunks(text: str) -> Iterator[str]:
    start = 0
    while start < len(text):
        end = text.find("\n", start + _CHUNK) + 1 or len(text)
        yield text[start:end]
        start = end
