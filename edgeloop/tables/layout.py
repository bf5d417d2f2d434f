"""Works out, from the top of a file, what separates its cells and where its header and data begin."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import islice, zip_longest
from typing import TypeVar

from edgeloop.tables.cells import MISSING, TWO_READINGS, UNITS, fold, is_value
from edgeloop.tables.headings import Heading
from edgeloop.tables.splitting import COMMENT, SPACES, split_line, with_units_joined, without_remarks

_SEPARATORS = ["\t", ";", ",", "|", SPACES]  # on a tie the earlier one wins
_ONE_COLUMN = "\x1f"  # a separator that no file has
_SAMPLE_CHARACTERS = 2**20
_SAMPLE_LINES = 300
_LONGEST_LINE = 2**16
_NOTE_ON_UNIT = re.compile(r"[(\[].*[)\]]|[-=:]*|utc|local|[ymdhsf:/.\-t ]{5,}")
_STARTS_AS_NUMBER = re.compile(r"\s*[+-]?\d")

_Item = TypeVar("_Item")


@dataclass(frozen=True)
class Layout:
    separator: str
    first_line: int  # of data, counted from 1
    headings: list[Heading]
    header_rows: list[list[str]]  # none if the names are absent, or may be only a comment or a title
    fewest_cells: int  # a row may leave out the last columns only where most rows do


def find_layout(text: str, decimal: str | None) -> Layout | None:
    """None if no line near the top holds a number or a time."""
    top = [line[:_LONGEST_LINE] for line in without_remarks(text[:_SAMPLE_CHARACTERS]).split("\n")]
    filled = ((n, line) for n, line in enumerate(top, 1) if line.strip(" \t,;") and not COMMENT.match(line))
    lines = dict(islice(filled, _SAMPLE_LINES))
    separator = _find_separator(lines, decimal)
    rows = {number: split_line(line, separator) for number, line in lines.items()}
    body = _later([row for row in rows.values() if any(map(is_value, row))])
    if not body:
        return None
    width = Counter(map(len, body)).most_common(1)[0][0]
    holds_value = [[is_value(row[i]) for row in body if len(row) == width] for i in range(width)]
    numeric = [i for i in range(width) if all(holds_value[i])]
    sample = _Sample(separator, lines, rows, width, numeric or [i for i in range(width) if any(holds_value[i])])

    if header := sample.header():
        names, *below = header.values()
        units = below[0][: len(names)] if below else []
        headings = [Heading.parse(*cells) for cells in zip_longest(names, units, fillvalue="")]
        fewest_cells = len(names) if separator == SPACES else min(width, len(names))
        may_be_title = width == 1 and max(header) + 1 not in rows
        header_rows = [] if may_be_title else [rows[number] for number in header]
        return Layout(separator, max(header) + 1, headings, header_rows, fewest_cells)
    first = sample.first_without_header()
    names = _names_in_comment(top[: first - 1], separator, width)
    return Layout(separator, first, [Heading.parse(name) for name in names], [], width)


def _later(items: list[_Item]) -> list[_Item]:
    """The part that is clear of any notes at the top."""
    return items[-min(max(len(items) // 2, 3), 40) :]


def _find_separator(lines: dict[int, str], decimal: str | None) -> str:
    """The separator that leaves the most digits inside well-formed numbers and times."""
    body = _later([line for line in lines.values() if re.search(r"\d", line)])
    if all(is_value(line) and len(split_line(line, SPACES)) == 1 for line in body):
        # `12,5` is one number or two. A line of text right above the numbers tells which.
        above = lines.get(next((n for n, line in lines.items() if is_value(line)), 0) - 1)
        rules_out_one = decimal == "." and not any(map(TWO_READINGS.search, body))
        if ("," not in above and not rules_out_one) if above else decimal == ",":
            return _ONE_COLUMN

    def score(separator: str) -> int:
        rows = [row for line in body if len(row := split_line(line, separator)) > 1]
        digits = sum(sum(map(str.isdigit, cell)) for row in rows for cell in row if is_value(cell))
        return digits if 2 * len(rows) >= len(body) else 0

    best = max(_SEPARATORS, key=score)
    return best if score(best) else _ONE_COLUMN


@dataclass(frozen=True)
class _Sample:
    """The first lines that are neither empty nor comments, by number, and the shape of their data."""

    separator: str
    lines: dict[int, str]
    rows: dict[int, list[str]]
    width: int
    numeric: list[int]  # the columns that hold numbers or times

    def header(self) -> dict[int, list[str]]:
        """The last row of names above the data, then any rows of units or rules under it."""
        found: dict[int, list[str]] = {}
        for number, row in self.rows.items():
            cells = self._numeric_cells(row)
            if any(map(is_value, row)):
                if all(map(is_value, cells)):
                    break
            elif self.width == 1 and (self._is_blank(number) or self._may_be_data(row)):
                continue
            elif found and all(fold(cell) in UNITS or _NOTE_ON_UNIT.fullmatch(fold(cell)) for cell in cells):
                found[number] = row
            elif not self._is_blank(number) and (names := self._as_names(number)):
                found = {number: names}
        return found

    def first_without_header(self) -> int:
        """The first line with a value where data has one, even if its other cells are wrong."""
        first = next((n for n, row in self.rows.items() if self._may_be_data(row)), min(self.rows))
        while first - 1 in self.rows and self._is_blank(first - 1):
            first -= 1
        return first

    def _may_be_data(self, row: list[str]) -> bool:
        if self.width == 1:
            return bool(_STARTS_AS_NUMBER.match(row[0])) or is_value(row[0])
        if self.separator == SPACES and len(row) != self.width:
            return len(row) > 1 and is_value(row[0])  # else a title, such as `Run 3 of 5`
        return 2 * len(row) > self.width and any(map(is_value, self._numeric_cells(row)))

    def _as_names(self, number: int) -> list[str] | None:
        """A header of the wrong width is taken, and so refused, rather than lose the units it states."""
        row = self.rows[number]
        is_next_to_data = number + 1 in self.rows
        if self.separator != SPACES:
            enough = sum(1 for cell in row if cell.strip()) >= min(2, self.width)
            return row if enough and (len(row) >= self.width or is_next_to_data) else None
        for names in row, re.split(r"\s{2,}", self.lines[number].strip()), with_units_joined(row):
            if len(names) == self.width:
                return names
        return row if is_next_to_data and any(Heading.parse(cell).unit for cell in row) else None

    def _numeric_cells(self, row: list[str]) -> list[str]:
        return [row[i] if i < len(row) else "" for i in self.numeric]

    def _is_blank(self, number: int) -> bool:
        return all(fold(cell) in MISSING for cell in self.rows[number])


def _names_in_comment(above: list[str], separator: str, width: int) -> list[str]:
    """NumPy and gnuplot put the header in a comment; and `#` may itself name a first column."""
    nearest = next((line for line in reversed(above) if any(map(str.isalpha, line))), "")
    if comment := COMMENT.match(nearest):
        words = split_line(comment[1], SPACES)
        for names in split_line(comment[1].strip(), separator), words, with_units_joined(words):
            if len(names) == width and not any(map(is_value, names + words)):
                return names
    return [""] * width
