"""Cuts text into rows of cells, and leaves out its comments."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import chain

from edgeloop.tables.cells import CLOCK_PATTERN, DATE_PATTERN, UNITS

SPACES = " "  # as a separator, it stands for any run of white space

_SPREADSHEET_ERROR = r"N/A|DIV/0|VALUE!|REF!|NUM!|NAME\?"  # these start with #, but are cells
_COMMENT_MARK = rf"(?:#(?!{_SPREADSHEET_ERROR})|//|%|```)"
COMMENT_LINE = re.compile(rf"[ \t]*{_COMMENT_MARK}[#%/]*(?P<text>.*)")
# With the line end before it, which is quicker to search for than the start of a line.
_COMMENT_OR_BLANK_LINE = re.compile(rf"\n(?:[ \t]*{_COMMENT_MARK}.*|[ \t]+$)", re.MULTILINE)
_TRAILING_COMMENT = re.compile(r' (?<=\d ) *# [^"\n]*$', re.MULTILINE)  # after a row's last number

# These units belong to the word before them, as in `5 ms`. The letters left out are more often names.
_UNITS_AFTER_A_SPACE = (UNITS | {"µs", "μs"}) - {"a", "b", "d", "h", "m"}
_CELL_BETWEEN_SPACES = re.compile(
    r'"[^"]*"'  # in quotes
    rf"|{DATE_PATTERN} {CLOCK_PATTERN}(?!\S)"  # a date with its time
    r"|\S+(?: [(\[][^)\]]{0,40}[)\]])?",  # a word, with a short unit in brackets as in `Time (ms)`
    re.IGNORECASE,
)
# A line without these has none of those cells, and the far quicker `str.split` will do.
_MAY_HAVE_SPACE_IN_CELL = re.compile(r'[:"(\[]')

# Comments are removed from this much text at a time: few calls of each pattern, yet only small copies.
_CHUNK_CHARACTERS = 2**18


def split_line(line: str, separator: str) -> list[str]:
    """The cells of one line. A line that cannot be split is one cell."""
    try:
        return next(split_rows([line], separator), [])
    except csv.Error:
        return [line]


def split_rows(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    """The cells of each row. Unless the separator is SPACES, a quoted cell may span lines."""
    if separator == SPACES:
        return map(_split_at_spaces, lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _split_at_spaces(line: str) -> list[str]:
    if _MAY_HAVE_SPACE_IN_CELL.search(line):
        cells = [cell.strip('"') for cell in _CELL_BETWEEN_SPACES.findall(line)]
    else:
        cells = line.split()
    if _UNITS_AFTER_A_SPACE.isdisjoint(line.lower().split()):
        return cells
    return join_units(cells, after_numbers=True)


def join_units(words: list[str], *, after_numbers: bool = False) -> list[str]:
    """Join each unit to the name before it, as in `time ms`; or with `after_numbers`, to the number, as in `5 ms`."""
    cells = words[:1]
    for word in words[1:]:
        if word.lower() in _UNITS_AFTER_A_SPACE:
            follows_number = cells[-1][-1:].isdigit()
            if follows_number == after_numbers:
                cells[-1] += f" {word}"
                continue
        cells.append(word)
    return cells


def without_trailing_comments(text: str) -> str:
    """Removes each ` # remark` that follows the last number of a row."""
    if "#" not in text:
        return text
    return _TRAILING_COMMENT.sub("", text)


def lines_without_comments(text: str) -> Iterator[str]:
    """Every line, with comment lines made empty so that line numbers stay true. The text is never copied whole."""
    chunks = map(_without_comments, _chunks(text))
    return chain.from_iterable(map(io.StringIO, chunks))


def _without_comments(chunk: str) -> str:
    # The pattern needs a line end before every line, so the first line borrows one.
    padded = "\n" + without_trailing_comments(chunk)
    return _COMMENT_OR_BLANK_LINE.sub("\n", padded)[1:]


def _chunks(text: str) -> Iterator[str]:
    """The text in pieces that end with a whole line."""
    start = 0
    while start < len(text):
        line_end = text.find("\n", start + _CHUNK_CHARACTERS)
        end = len(text) if line_end == -1 else line_end + 1
        yield text[start:end]
        start = end
