"""A table that has been read: finds its columns, picks its rows, and words what is wrong with them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import chain, islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from edgeloop.errors import InputError, suggest
from edgeloop.model.types import Integers
from edgeloop.tables.account import Account, Choice, count_of
from edgeloop.tables.cells import fold, split_quantity
from edgeloop.tables.column import Column
from edgeloop.tables.headings import Heading
from edgeloop.tables.options import TableOptions
from edgeloop.text import printable

# How much of a table a message shows, so that it stays one readable line.
_MAX_QUOTED_CHARACTERS = 40
_MAX_CANDIDATES_SHOWN = 5
_MAX_COLUMNS_SHOWN = 12
# The distinct cells that are searched for a near miss. A column may have millions, and each comparison is slow.
_MAX_TEXTS_COMPARED = 1000

Conditions = Mapping[str, str | float | list[str | float]]  # by column: the value that a row must have, or one of them


@dataclass(frozen=True, eq=False)
class Table:
    """The cells of a file, still as text, and which of its rows are kept.

    In code, a column is an index from 0, and a row is an index from 0 among the kept rows. To users, a column is
    a name or a number from 1, and a row is a line of the file.
    """

    path: Path
    options: TableOptions
    separator: str
    has_header: bool
    guessed_encoding: bool  # the file is in some legacy code page, and Windows-1252 was assumed
    headings: list[Heading]
    columns: list[Column]
    lines: Integers  # the line number of each row of the file
    rows: Integers  # the rows of the file that are kept, in ascending order
    account: Account
    unnamed_count: int = 0  # the columns beyond the header's names

    def __len__(self) -> int:
        return len(self.rows)

    def batches(self, column: int) -> Iterator[list[str]]:
        """The column's cells in the kept rows, some thousands at a time."""
        return self.columns[column].batches(self.rows)

    def texts(self, column: int) -> Iterator[str]:
        """The cells of a column that is read as text."""
        self.account.units[column] = ""
        return chain.from_iterable(self.batches(column))

    def cell(self, column: int, row: int) -> str:
        """The text of one cell. For many cells, `batches` is far quicker."""
        only_row = self.rows[row : row + 1]
        cells = next(self.columns[column].batches(only_row))
        return cells[0]

    def search(self, key: str, choice: str | int | None, words: Sequence[str] = ()) -> int | None:
        """The column that the user chose, or else the one that `words` suggest, or else None.

        Args:
            key: The setting with which the user chooses this column, such as `rssi`. Messages name it.
            choice: The value of that setting: a name, a number from 1, or None.
            words: What such a column is usually called, with the best name first.

        Raises:
            InputError: The user's choice does not exist, or several columns fit equally well.
        """
        candidates = self.columns_suggested_by(words) if choice is None else [self._chosen_column(key, choice)]
        if len(candidates) > 1:
            labels = [self.label(column) for column in candidates[:_MAX_CANDIDATES_SHOWN]]
            setting = self.options.format_setting(key, *labels)
            raise self.error(f"several columns could hold the {key}; choose with {setting}")
        if not candidates:
            return None
        if self.unnamed_count and not str(choice).isdecimal():
            self._doubt_names()
        return self.take(key, candidates[0])

    def take(self, key: str, column: int) -> int:
        """Note in the account that `column` holds what `key` names, and return it."""
        self.account.choices[column] = Choice(key=key, label=self.label(column))
        return column

    def columns_called(self, names: Sequence[str]) -> list[int]:
        """Those that have one of these as their whole name."""
        return [i for i, heading in enumerate(self.headings) if any(map(heading.is_called, names))]

    def doubt_rivals(self, key: str, column: int, words: Sequence[str]) -> None:
        """Warn if `column` was guessed from `words`, and another is called by one of them too."""
        rivals = [other for other in self.columns_called(words) if other != column and other not in self.account.units]
        if rivals:
            setting = self.options.format_setting(key, self.label(column), self.label(rivals[0]))
            took = f"took {self.label(column)!r} for the {key}, though {self.label(rivals[0])!r} could hold it too"
            self.account.doubt(f"{took}; choose with {setting}")

    def find(self, key: str, choice: str | int | None, words: Sequence[str] = ()) -> int:
        """As `search`, for a column that must be there."""
        column = self.search(key, choice, words)
        if column is None:
            raise self.no_column(key)
        return column

    def where(self, wanted: Conditions) -> "Table":
        """The table with only those rows in which each named column has the value, or one in the list, in any case."""
        rows = self.rows
        for name, value in wanted.items():
            values = value if isinstance(value, list) else [value]
            matching = reduce(np.union1d, [self._rows_with(name, each) for each in values])
            keeps_every_row = len(rows) == len(self.lines)  # then the slow intersection can be spared
            rows = matching if keeps_every_row else np.intersect1d(rows, matching, assume_unique=True)
        if len(rows) == 0:
            raise self.error("where: no row meets all the conditions; drop one")
        conditions = " and ".join(f"{name} = {_as_text(value)}" for name, value in wanted.items())
        self.account.leave_out(len(self) - len(rows), f"without {conditions}")
        return replace(self, rows=rows)

    def error(self, message: str) -> InputError:
        """An error about the file as a whole."""
        return InputError(printable(f"{self.path}: {message}"))

    def error_at(self, column: int, row: int, problem: str) -> InputError:
        """An error about one cell. `problem` follows the cell's text, as in "is negative; correct it"."""
        cell = self.cell(column, row).strip()
        quoted = f"'{_shorten(cell)}'" if cell else "the empty cell"
        line = self.lines[self.rows[row]]
        place = f"line {line}, column {self.label(column)!r}"
        return InputError(printable(f"{self.path}, {place}: {quoted} {problem}"))

    def doubt_at(self, row: int, problem: str) -> None:
        """Add a warning about one row to the account."""
        self.account.doubt(problem, line=int(self.lines[self.rows[row]]))

    def refuse(self, column: int, wrong: NDArray[np.bool_], problem: str) -> None:
        """Raise `error_at` the first row for which `wrong` is true, if there is one."""
        if wrong.any():
            raise self.error_at(column, int(wrong.argmax()), problem)

    def no_column(self, key: str, alternative: str = "") -> InputError:
        """The error for a column that was not found. `alternative` is another remedy, which ends with "or "."""
        shown_count = min(len(self.headings), _MAX_COLUMNS_SHOWN)
        labels = [self.label(column) for column in range(shown_count)]
        setting = self.options.format_setting(key, *labels)
        problem = f"the data from line {self.lines[0]} on has no column that plainly holds the {key}"
        return self.error(f"{problem}; {alternative}choose one with {setting}")

    def columns_suggested_by(self, words: Sequence[str]) -> list[int]:
        """Those called by the earliest word that names any. Failing that, those that have a word in their name."""
        for word in words:
            if columns := self.columns_called([word]):
                return columns
        long_words = {word for word in words if len(word) > 1}  # `t` counts only as a whole name
        return [i for i, heading in enumerate(self.headings) if long_words.intersection(heading.words)]

    def _doubt_names(self) -> None:
        self.account.doubt(
            f"its rows have {count_of(self.unnamed_count, 'cell')} more than the header has names, which were taken "
            "to be the last; if they are not, give the columns by number"
        )

    def _chosen_column(self, key: str, choice: str | int) -> int:
        names = [heading.name for heading in self.headings]
        # The strictest match counts: letter for letter, then in any case, then whatever the spacing and unit.
        matches = [i for i, name in enumerate(names) if name == choice]
        if not matches:
            matches = [i for i, name in enumerate(names) if fold(name) == fold(str(choice))]
        if not matches:
            matches = self.columns_called([str(choice)])

        if len(matches) == 1 and isinstance(choice, str):
            return matches[0]
        if str(choice).isdecimal() and 1 <= int(choice) <= len(names):
            return int(choice) - 1
        if matches:
            numbers = " or ".join(str(column + 1) for column in matches)
            raise self.error(f"{key}: several columns are called '{choice}'; give its number, {numbers}")
        if isinstance(choice, str) and any(names):
            known_names = [_shorten(name) for name in names if name]
            remedy = suggest(choice, known_names) + self._encoding_hint()
        else:
            remedy = f"give a column's number, from 1 to {len(names)}"
        raise self.error(f"{key}: the data from line {self.lines[0]} on has no column '{choice}'; {remedy}")

    def _rows_with(self, name: str, value: str | float) -> Integers:
        """The rows of the whole file in which the column `name` holds `value`. Raises InputError if none does."""
        column = self._chosen_column("where", name)
        rows_by_text = self.columns[column].rows_by_text
        texts = {fold(str(value))} & rows_by_text.keys()
        if not isinstance(value, str):
            texts.update(_spellings_of(value, rows_by_text))
        if not texts:
            known_texts = [_shorten(text) if text else "''" for text in islice(rows_by_text, _MAX_TEXTS_COMPARED)]
            remedy = suggest(_as_text(value), known_texts) + self._encoding_hint()
            raise self.error(f"where: no row has {name} = '{_as_text(value)}'; {remedy}")
        rows = np.concatenate([rows_by_text[text] for text in texts])
        return np.sort(rows)

    def label(self, column: int) -> str | int:
        """What a user would type to choose the column: its name if that is unique and short, else its number."""
        name = self.headings[column].name
        names = [heading.name for heading in self.headings]
        if name and names.count(name) == 1 and len(name) <= _MAX_QUOTED_CHARACTERS:
            return name
        return column + 1

    def _encoding_hint(self) -> str:
        if not self.guessed_encoding:
            return ""
        setting = self.options.format_setting("encoding", "cp1251", "gbk")
        return f" (the file is not UTF-8: name its code page, as in {setting})"


def _as_text(value: str | float | list[str | float]) -> str:
    if isinstance(value, list):
        return " or ".join(map(_as_text, value))
    return value if isinstance(value, str) else f"{value:.15g}"


def _spellings_of(value: float, texts: Iterable[str]) -> Iterator[str]:
    """Those of `texts` that are this number, as `5.0` and `5 GHz` are 5."""
    for text in texts:
        if quantity := split_quantity(text, "."):
            number, _ = quantity
            if float(number) == value:
                yield text


def _shorten(text: str) -> str:
    if len(text) <= _MAX_QUOTED_CHARACTERS:
        return text
    return text[:_MAX_QUOTED_CHARACTERS] + "..."
