"""Decides whether the numbers of a column have a decimal point or a decimal comma.

Most numbers show it themselves: `0,5` and `1,234.5` can be read in one way only. `1,234` is ambiguous, and so the
rest of the table is searched for a number that is not.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice

import numpy as np

from edgeloop.tables.cells import AMBIGUOUS_NUMBER, normalise, split_quantity
from edgeloop.tables.table import Table
from edgeloop.units import FREQUENCY

# How far to search for numbers that show their mark. More would catch a mix of both marks more often, but each
# cell is parsed on its own, which is slow.
_MAX_EVIDENCE_CELLS = 50
_MAX_EVIDENCE_ROWS = 200  # of the other columns

_UNITS_WITHOUT_THOUSANDS = ("v", "a", "w", "ghz")  # no small computer takes 4,149 V
# Every ambiguous number has this in it, and it is far quicker to search for than AMBIGUOUS_NUMBER.
_THREE_DECIMAL_PLACES = re.compile(r"[.,](?<!\d{4}.)\d{3}(?!\d)")


@dataclass
class DecimalMarkFinder:
    """Finds the decimal mark for each batch of one column."""

    table: Table
    column: int
    often_grouped: bool  # whether 1.200 is as likely to be 1200 as 1.2 here, as it is for a size

    def for_batch(self, cells: list[str], joined_cells: str, first_row: int) -> str:
        """The mark to read `cells` with. Raises InputError if one of them is ambiguous, and nothing settles it."""
        if not _has_ambiguous_number(joined_cells):
            return _comma_if_any(joined_cells)
        if self._known_mark:
            return self._known_mark
        if self._heading_unit in _UNITS_WITHOUT_THOUSANDS:
            return _comma_if_any(joined_cells)
        self._refuse_ambiguous(cells, first_row)
        return "."

    @property
    def _heading_unit(self) -> str:
        return self.table.headings[self.column].unit.lower()

    @cached_property
    def _known_mark(self) -> str | None:
        """What the user says, else what the column's other cells show, else what the other columns show."""
        if self.table.options.decimal:
            return self.table.options.decimal
        marks = self._marks_in_this_column()
        if not marks:
            marks = self._marks_in_top_rows()
        return marks.pop() if len(marks) == 1 else None

    def _marks_in_this_column(self) -> set[str]:
        every_row = np.arange(len(self.table.lines))  # those that `where` left out too
        batches = self.table.columns[self.column].batches(every_row)
        cells = chain.from_iterable(map(_without_ambiguous_numbers, batches))
        return _marks_shown(cells, trust_grouping=True)

    def _marks_in_top_rows(self) -> set[str]:
        top_rows = np.arange(min(len(self.table.lines), _MAX_EVIDENCE_ROWS))
        cells = chain.from_iterable(next(column.batches(top_rows)) for column in self.table.columns)
        # In another column, 192.168.100.200 may be an address, and a quoted "1,2" among commas may be a list.
        marks = _marks_shown(cells, trust_grouping=False)
        if self.table.separator == ",":
            marks.discard(",")
        return marks

    def _refuse_ambiguous(self, cells: list[str], first_row: int) -> None:
        """`1,200` is always refused. `1.200` is taken as 1.2, unless a German spreadsheet, say, may have saved it."""
        table = self.table
        often_grouped = self.often_grouped or self._heading_unit in FREQUENCY.units
        point_may_group = table.separator == ";" or (table.separator == "\t" and often_grouped)
        for row, cell in enumerate(cells, first_row):
            if AMBIGUOUS_NUMBER.search(normalise(cell)) and ("," in cell or point_may_group):
                setting = table.options.format_setting("decimal", ".", ",")
                raise table.error_at(self.column, row, f"may have a decimal mark or a thousands mark; set {setting}")


def _has_ambiguous_number(text: str) -> bool:
    if text.isascii() and not _THREE_DECIMAL_PLACES.search(text):
        return False
    return bool(AMBIGUOUS_NUMBER.search(normalise(text)))


def _comma_if_any(text: str) -> str:
    return "," if "," in text else "."


def _without_ambiguous_numbers(cells: list[str]) -> list[str]:
    """The cells with every ambiguous number taken out, or none at all if that leaves no mark to look at."""
    rest = AMBIGUOUS_NUMBER.sub("", "\0".join(cells))
    if "." in rest or "," in rest:
        return rest.split("\0")
    return []


def _marks_shown(cells: Iterable[str], *, trust_grouping: bool) -> set[str]:
    """The decimal marks of the first few cells that show one."""
    marks = (_mark_shown(cell, trust_grouping=trust_grouping) for cell in cells)
    return set(islice(filter(None, marks), _MAX_EVIDENCE_CELLS))


def _mark_shown(cell: str, *, trust_grouping: bool) -> str | None:
    """The decimal mark that the writer of this cell uses, if the cell shows it.

    `0,5` shows a comma. With `trust_grouping` so does `1.234.567`, since its points must be thousands marks.
    """
    cell = normalise(cell)
    marks = [character for character in cell if character in ".,"]
    if not marks or AMBIGUOUS_NUMBER.search(cell) or not split_quantity(cell, "."):
        return None
    last_mark = marks[-1]
    if marks.count(last_mark) == 1:
        return last_mark
    if not trust_grouping:
        return None
    return "," if last_mark == "." else "."
