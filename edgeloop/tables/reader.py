"""Reads a file into a Table, once however many devices name it."""

import csv
import re
import stat
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import islice, zip_longest
from pathlib import Path

import numpy as np

from edgeloop import limits
from edgeloop.errors import InputError
from edgeloop.tables.cells import fold
from edgeloop.tables.column import Column
from edgeloop.tables.decoding import read_text
from edgeloop.tables.layout import Layout, find_layout
from edgeloop.tables.options import TableOptions
from edgeloop.tables.splitting import lines_of, split_rows
from edgeloop.tables.table import Table

_BATCH = 500  # few enough rows to stay in the processor's cache, and out of the garbage collector's way
_SUMMARY = re.compile(r"(grand )?(totals?|sum|average|mean):?")
_SUMMARY_ROWS = 3

Batch = tuple[list[list[str]], range | list[int]]  # rows, and the line on which each begins


def read_table(path: Path, options: TableOptions | None = None) -> Table:
    return _read(path, options or TableOptions(), fingerprint(path))


def fingerprint(path: Path) -> tuple[int, ...]:
    """Changes when the file does. Its start counts too, since time stamps are coarse."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{path}: not a regular file; name a file with a table in it")
        with path.open("rb") as file:
            return status.st_ino, status.st_size, status.st_mtime_ns, hash(file.read(2**14))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the path") from None


@lru_cache(maxsize=4)
def _read(path: Path, options: TableOptions, _fingerprint: object) -> Table:
    text, guessed = read_text(path, limits.TABLE_BYTES, options.encoding)
    layout = find_layout(text, options.decimal)
    if layout is None:
        raise InputError(f"{path}: found no rows of numbers; is it the right file, and is it a table such as CSV?")
    columns = [Column() for _ in layout.headings]
    line_numbers = []
    for batch in _batches(path, text, layout):
        rows, lines = batch if _is_tidy(batch[0], layout) else _tidy(path, batch, layout)
        if rows:
            for column, cells in zip_longest(columns, islice(zip(*rows, strict=False), len(columns))):
                column.extend(cells or [""] * len(rows))
            line_numbers.append(np.arange(lines.start, lines.stop) if isinstance(lines, range) else np.array(lines))
    if not line_numbers:
        raise InputError(f"{path}: no rows under the header; is it the right file?")
    numbers = np.concatenate(line_numbers)
    has_header = bool(layout.header_rows)
    every_row = np.arange(len(numbers))
    return _without_summary(
        Table(path, options, layout.separator, has_header, guessed, layout.headings, columns, numbers, every_row)
    )


def _batches(path: Path, text: str, layout: Layout) -> Iterator[Batch]:
    line = layout.first_line
    reader = split_rows(islice(lines_of(text), line - 1, None), layout.separator)
    while True:
        rows: list[list[str]] = []
        try:
            rows.extend(islice(reader, _BATCH))
        except csv.Error:
            raise _open_quote(path, line + sum(map(_height, rows))) from None
        if not rows:
            return
        end = layout.first_line + reader.line_num if hasattr(reader, "line_num") else line + len(rows)
        if end - line == len(rows):
            yield rows, range(line, end)
        else:
            lines = np.cumsum([line, *map(_height, rows[:-1])]).tolist()
            for row, start in zip(rows, lines, strict=True):
                if _swallows_rows(row, layout):
                    raise _open_quote(path, start)
            yield rows, lines
        line = end


def _height(row: list[str]) -> int:
    return 1 + sum(cell.count("\n") for cell in row)


def _swallows_rows(row: list[str], layout: Layout) -> bool:
    """A quoted cell may span lines; but if those lines look like rows, the quote is a slip."""
    later_lines = (line for cell in row for line in cell.split("\n")[1:])
    return any(
        line.count(layout.separator) + 1 >= layout.fewest_cells and re.search(r"\d", line) for line in later_lines
    )


def _open_quote(path: Path, line: int) -> InputError:
    return InputError(f'{path}, line {line}: a cell runs on and on; close or remove its quote (")')


def _is_tidy(rows: list[list[str]], layout: Layout) -> bool:
    """Whether the rows can be stored without a look at each."""
    return (
        len(widths := set(map(len, rows))) == 1
        and layout.fewest_cells <= widths.pop() <= len(layout.headings)
        and all(map(any, rows))
        and not any(header in rows for header in layout.header_rows)
    )


def _tidy(path: Path, batch: Batch, layout: Layout) -> Batch:
    """Drop empty rows and repeated headers, and refuse a row whose cells may have shifted."""
    width = len(layout.headings)
    rows = []
    lines = []
    for row, line in zip(*batch, strict=True):
        is_empty_cell = width == len(row) == 1  # written as "", unlike an empty line
        if not (is_empty_cell or any(row)) or row in layout.header_rows:
            continue
        if len(row) != width:
            if len(row) < layout.fewest_cells or "".join(row[width:]).strip():
                commas = layout.separator == "," and len(row) > width
                remedy = "put numbers that have commas in quotes" if commas else "correct it"
                count = "1 cell" if len(row) == 1 else f"{len(row)} cells"
                raise InputError(
                    f"{path}, line {line}: {count} where the table has {width}; "
                    f"{remedy}, or start the line with # to skip it"
                )
            row = (row + [""] * width)[:width]
        rows.append(row)
        lines.append(line)
    return rows, lines


def _without_summary(table: Table) -> Table:
    """A spreadsheet's closing rows of totals are not measurements."""
    count = len(table)
    while count > max(1, len(table) - _SUMMARY_ROWS) and _SUMMARY.fullmatch(fold(table.cell(0, count - 1))):
        count -= 1
    # In a column of labels such as `cpu`, `radio` and `total`, the word comes up earlier too.
    if count == len(table) or table.cell(0, count) in next(table.columns[0].batches(table.rows[:count])):
        return table
    return replace(table, rows=table.rows[:count])
