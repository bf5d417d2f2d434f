"""Tells a table's header from the titles and notes above it, and from the data below."""

import re
from dataclasses import dataclass, field

from edgeloop.tables.cells import MISSING, UNITS, fold, is_value
from edgeloop.tables.headings import Heading
from edgeloop.tables.splitting import COMMENT_LINE, SPACES, join_units, split_line

# What a row under the names may hold in place of a known unit.
_UNIT_PLACEHOLDER = re.compile(
    r"[(\[].*[)\]]"  # anything in brackets
    r"|[-=:]*"  # a ruled line, or nothing
    r"|utc|local"
    r"|[ymdhsf:/.\-t ]{5,}"  # a format, such as yyyy-mm-dd
)
_STARTS_AS_NUMBER = re.compile(r"\s*[+-]?\d")
_DECIMAL_POINT = re.compile(r"\s*[+-]?\d+\.\d+\s*")
_WIDE_GAP = re.compile(r"\s{2,}")  # between aligned names that have single spaces in them


@dataclass
class Header:
    """A row of names, and any rows of units or ruled lines under it."""

    names: list[str]
    line_numbers: list[int]  # of all those rows
    units: list[str] = field(default_factory=list)  # the first row under the names
    may_be_title: bool = False  # it has fewer words than the data has cells


@dataclass(frozen=True)
class Sample:
    """The first lines of a file that are neither empty nor comments, and the shape of their data."""

    separator: str
    lines: dict[int, str]  # by line number, from 1
    rows: dict[int, list[str]]  # the same lines, split into cells
    width: int  # the commonest number of cells in a row of data
    value_columns: list[int]  # those that hold numbers or times

    def find_header(self) -> Header | None:
        """The last row of names above the data, with the rows that belong to it."""
        header = None
        for number, row in self.rows.items():
            if any(map(is_value, row)):
                if all(map(is_value, self._value_cells(row))):
                    break  # the data has begun
                continue  # a note, such as `Rows,3`
            if self.width == 1 and (self._is_blank(number) or self._may_be_data(row)):
                continue  # a missing or mistyped value, such as `n/a` or `-50x`
            if header is not None and self._is_row_of_units(row):
                if len(header.line_numbers) == 1:
                    header.units = row
                header.line_numbers.append(number)
            elif names := self._as_names(number):
                header = Header(names=names, line_numbers=[number])
            elif header is None and self._may_name_the_first_columns(number):
                header = Header(names=row, line_numbers=[number], may_be_title=True)
        return header

    def cells_beyond(self, name_count: int) -> int:
        """By how many cells the data is wider than a header with so many names.

        It is 0 if those are empty, or if they may come of decimal commas. Such rows are refused when they are read.
        """
        rows = [row for row in self.rows.values() if len(row) == self.width and any(map(is_value, row))]
        if not any(cell.strip() for row in rows for cell in row[name_count:]):
            return 0
        has_decimal_points = any(_DECIMAL_POINT.fullmatch(cell) for row in rows for cell in row)
        may_be_split = all(any(cell.isdecimal() for cell in row[1:]) for row in rows)
        if self.separator == "," and may_be_split and not has_decimal_points:
            return 0
        return self.width - name_count

    def first_data_line_without_header(self) -> int:
        """The first line with a value where data has one, even if its other cells are wrong."""
        data_lines = (number for number, row in self.rows.items() if self._may_be_data(row))
        first = next(data_lines, min(self.rows))
        # Rows of missing values right above it, such as `n/a`, are data too.
        while first - 1 in self.rows and self._is_blank(first - 1):
            first -= 1
        return first

    def _may_be_data(self, row: list[str]) -> bool:
        if self.width == 1:
            return bool(_STARTS_AS_NUMBER.match(row[0])) or is_value(row[0])
        if self.separator == SPACES and len(row) != self.width:
            return len(row) > 1 and is_value(row[0])  # else a title, such as `Run 3 of 5`
        has_most_cells = len(row) > self.width / 2
        return has_most_cells and any(map(is_value, self._value_cells(row)))

    def _is_row_of_units(self, row: list[str]) -> bool:
        cells = map(fold, self._value_cells(row))
        return all(cell in UNITS or _UNIT_PLACEHOLDER.fullmatch(cell) for cell in cells)

    def _as_names(self, number: int) -> list[str] | None:
        """The columns' names, if this line of text may be the header.

        A line of the wrong width counts if the next line follows without a gap. The table may then be refused,
        which is better than to skip the line as a title, and lose the units that it states.
        """
        if self._is_blank(number):
            return None
        row = self.rows[number]
        touches_next_line = number + 1 in self.rows
        if self.separator != SPACES:
            filled_cells = [cell for cell in row if cell.strip()]
            if len(filled_cells) < min(2, self.width):  # a title in a spreadsheet's first cell
                return None
            return row if len(row) >= self.width or touches_next_line else None

        # Names may have spaces in them, as in `Time stamp   Signal level` or `time ms rssi dBm`.
        split_at_wide_gaps = _WIDE_GAP.split(self.lines[number].strip())
        for names in (row, split_at_wide_gaps, join_units(row)):
            if len(names) == self.width:
                return names
        if touches_next_line and any(Heading.parse(cell).unit for cell in row):
            return row
        return None

    def _may_name_the_first_columns(self, number: int) -> bool:
        """Whether it is a line of words right above the data, with a word for most of the columns."""
        word_count = len(self.rows[number])
        next_row = self.rows.get(number + 1, [])
        is_above_data = len(next_row) == self.width and all(map(is_value, self._value_cells(next_row)))
        return self.separator == SPACES and is_above_data and max(self.width / 2, 2) <= word_count < self.width

    def _value_cells(self, row: list[str]) -> list[str]:
        """The cells of `row` in the columns where data has numbers or times."""
        return [row[i] if i < len(row) else "" for i in self.value_columns]

    def _is_blank(self, number: int) -> bool:
        return all(fold(cell) in MISSING for cell in self.rows[number])


def names_in_comment(lines_above: list[str], separator: str, width: int) -> list[str]:
    """The columns' names from a comment above the data, where NumPy and gnuplot put them. Else all are empty.

    This also reads `#,time,rssi`, where `#` is the name of the first column.
    """
    no_names = [""] * width
    lines_with_letters = (line for line in reversed(lines_above) if any(map(str.isalpha, line)))
    comment = COMMENT_LINE.match(next(lines_with_letters, ""))
    if not comment:
        return no_names
    cells = split_line(comment["text"].strip(), separator)
    words = split_line(comment["text"], SPACES)
    for names in (cells, words, join_units(words)):
        if len(names) == width and not any(map(is_value, names + words)):
            return names
    return no_names
