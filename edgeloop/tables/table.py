"""A table that has been read: finds its columns, picks its rows, and words what is wrong with them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from edgeloop.errors import InputError, suggest
from edgeloop.model.types import Integers
from edgeloop.tables.cells import fold, split_quantity
from edgeloop.tables.column import Column
from edgeloop.tables.headings import Heading
from edgeloop.tables.options import TableOptions
from edgeloop.text import printable

_LONGEST_QUOTE = 40


@dataclass(frozen=True, eq=False)
class Table:
    """In code a column is an index from 0. To users it is a name, or a number from 1."""

    path: Path
    options: TableOptions
    separator: str
    has_header: bool
    guessed_encoding: bool
    headings: list[Heading]
    columns: list[Column]
    lines: Integers  # the line number of each row of the file
    rows: Integers  # the rows that are kept

    def __len__(self) -> int:
        return len(self.rows)

    def batches(self, column: int) -> Iterator[list[str]]:
        return self.columns[column].batches(self.rows)

    def cell(self, column: int, row: int) -> str:
        return next(self.columns[column].batches(self.rows[row : row + 1]))[0]

    def search(self, key: str, choice: str | int | None, words: Sequence[str] = ()) -> int | None:
        """The column that the user chose with the setting `key`, or else the one that `words` suggest.

        A heading that is one of the words outranks one that only contains it; then earlier words win.
        """
        if choice is not None:
            return self._chosen(key, choice)
        headings = list(enumerate(self.headings))
        exact = ([i for i, heading in headings if heading.is_called(word)] for word in words)
        partial = [i for i, heading in headings if any(len(word) > 1 and word in heading.words for word in words)]
        found = next(filter(None, exact), partial)
        if len(found) > 1:
            setting = self.options.setting(key, *(self._label(column) for column in found[:5]))
            raise self.error(f"several columns could hold the {key}; choose with {setting}")
        return found[0] if found else None

    def find(self, key: str, choice: str | int | None, words: Sequence[str] = ()) -> int:
        """As `search`, for a column that must be there."""
        column = self.search(key, choice, words)
        if column is None:
            raise self.no_column(key)
        return column

    def where(self, wanted: Mapping[str, str | float]) -> "Table":
        """Keep the rows whose cells have these values, in any letter case."""
        rows = self.rows
        for name, value in wanted.items():
            groups = self.columns[self._chosen("where", name)].rows_by_text
            texts = {fold(str(value))} & groups.keys()
            if not isinstance(value, str):
                texts |= {text for text in groups if (n := split_quantity(text, ".")) and float(n[0]) == value}
            if not texts:
                remedy = (
                    suggest(str(value), [_shorten(text) or "''" for text in list(groups)[:1000]])
                    + self._encoding_hint()
                )
                raise self.error(f"where: no row has {name} = '{value}'; {remedy}")
            matching = np.sort(np.concatenate([groups[text] for text in texts]))
            rows = matching if len(rows) == len(self.lines) else np.intersect1d(rows, matching, assume_unique=True)
        if not len(rows):
            raise self.error("where: no row meets all the conditions; drop one")
        return replace(self, rows=rows)

    def error(self, message: str) -> InputError:
        return InputError(printable(f"{self.path}: {message}"))

    def error_at(self, column: int, row: int, complaint: str) -> InputError:
        """`complaint` follows the cell's text, as in "is negative; correct it"."""
        cell = self.cell(column, row).strip()
        quoted = f"'{_shorten(cell)}'" if cell else "the empty cell"
        place = f"line {self.lines[self.rows[row]]}, column {self._label(column)!r}"
        return InputError(printable(f"{self.path}, {place}: {quoted} {complaint}"))

    def refuse(self, column: int, wrong: NDArray[np.bool_], complaint: str) -> None:
        """Raise about the first row that is `wrong`, if any is."""
        if wrong.any():
            raise self.error_at(column, int(wrong.argmax()), complaint)

    def no_column(self, key: str, alternative: str = "") -> InputError:
        labels = [self._label(column) for column in range(min(len(self.headings), 12))]
        start = f"the data from line {self.lines[0]} on has no column that plainly holds the {key}"
        return self.error(f"{start}; {alternative}choose one with {self.options.setting(key, *labels)}")

    def _chosen(self, key: str, choice: str | int) -> int:
        names = [heading.name for heading in self.headings]
        found = (
            [i for i, name in enumerate(names) if name == choice]
            or [i for i, name in enumerate(names) if fold(name) == fold(str(choice))]
            or [i for i, heading in enumerate(self.headings) if heading.is_called(str(choice))]
        )
        if len(found) == 1 and isinstance(choice, str):
            return found[0]
        if str(choice).isdecimal() and 1 <= int(choice) <= len(names):
            return int(choice) - 1
        if found:
            numbers = " or ".join(str(column + 1) for column in found)
            raise self.error(f"{key}: several columns are called '{choice}'; give its number, {numbers}")
        if isinstance(choice, str) and any(names):
            remedy = suggest(choice, map(_shorten, filter(None, names))) + self._encoding_hint()
        else:
            remedy = f"give a column's number, from 1 to {len(names)}"
        raise self.error(f"{key}: the data from line {self.lines[0]} on has no column '{choice}'; {remedy}")

    def _label(self, column: int) -> str | int:
        name = self.headings[column].name
        return _shorten(name) if name and sum(name == other.name for other in self.headings) == 1 else column + 1

    def _encoding_hint(self) -> str:
        setting = self.options.setting("encoding", "cp1251", "gbk")
        return f" (the file is not UTF-8: name its code page, as in {setting})" if self.guessed_encoding else ""


def _shorten(text: str) -> str:
    return text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "..."
