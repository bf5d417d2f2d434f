"""Reads a file into a Table, once however many devices name it."""

import copy
import csv
import re
import stat
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import islice, zip_longest
from pathlib import Path
from typing import NamedTuple

import numpy as np

from edgeloop import limits
from edgeloop.errors import InputError
from edgeloop.model.types import Integers
from edgeloop.tables.account import Account, count_of
from edgeloop.tables.cells import fold
from edgeloop.tables.column import Column
from edgeloop.tables.decoding import explain_unreadable, read_text
from edgeloop.tables.layout import Layout, find_layout
from edgeloop.tables.options import TableOptions
from edgeloop.tables.other_forms import text_form
from edgeloop.tables.splitting import lines_without_comments, split_rows
from edgeloop.tables.table import Table

_BATCH_ROWS = 500  # few enough to stay in the processor's cache, and out of the garbage collector's way
_CACHED_TABLES = 4  # enough for the channels and arrivals of a few groups; each takes about its file's size in memory
_FINGERPRINT_BYTES = 2**14  # all of a small file, and little to read again for each device that names a large one

_SUMMARY_LABEL = re.compile(r"(grand )?(totals?|sum|average|mean):?")
_MAX_SUMMARY_ROWS = 3  # as in a sum, an average and a grand total


class Fingerprint(NamedTuple):
    """A key for caches, which changes when a file does."""

    inode: int
    size: int  # bytes
    modified_ns: int
    hash_of_start: int  # time stamps are coarse, so two quick writes may share one


class _Batch(NamedTuple):
    rows: list[list[str]]
    lines: Integers  # the line on which each row begins


def read_table(path: Path, options: TableOptions | None = None) -> Table:
    """Read a table, or take it from the cache if its file has not changed. Raises InputError."""
    table = _read_cached(path, options or TableOptions(), fingerprint(path))
    return replace(table, account=copy.deepcopy(table.account))


def fingerprint(path: Path) -> Fingerprint:
    """The present state of a regular file. Raises InputError for anything else."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{path}: not a regular file; name a file with a table in it")
        with path.open("rb") as file:
            start = file.read(_FINGERPRINT_BYTES)
    except OSError as error:
        raise explain_unreadable(path, error) from None
    return Fingerprint(
        inode=status.st_ino,
        size=status.st_size,
        modified_ns=status.st_mtime_ns,
        hash_of_start=hash(start),
    )


@lru_cache(maxsize=_CACHED_TABLES)
def _read_cached(path: Path, options: TableOptions, _fingerprint: Fingerprint) -> Table:
    """`_fingerprint` serves only as a part of the cache's key."""
    decoded = read_text(path, limits.TABLE_BYTES, options.encoding)
    if form := text_form(decoded.text):
        raise InputError(f"{path}: the file is {form}")
    layout = find_layout(decoded.text, options.decimal)
    if layout is None:
        raise InputError(f"{path}: found no rows of numbers; is it the right file, and is it a table such as CSV?")

    columns = [Column() for _ in layout.headings]
    line_batches = []
    for batch in _batches(path, decoded.text, layout):
        if not _is_regular(batch.rows, layout):
            batch = _make_regular(path, batch, layout, options)
        if batch.rows:
            _append_rows(columns, batch.rows)
            line_batches.append(batch.lines)
    if not line_batches:
        raise InputError(f"{path}: no rows under the header; is it the right file?")

    lines = np.concatenate(line_batches)
    table = Table(
        path=path,
        options=options,
        separator=layout.separator,
        has_header=bool(layout.header_rows),
        guessed_encoding=decoded.guessed_encoding,
        headings=layout.headings,
        columns=columns,
        lines=lines,
        rows=np.arange(len(lines)),
        account=Account(path=path, row_count=len(lines)),
        unnamed_count=0 if options.ignores_extra_cells else layout.unnamed_count,
    )
    if layout.title_lines:
        table.account.left_out.append(f"{count_of(layout.title_lines, 'line')} above the table")
    return _without_summary_rows(table)


def _append_rows(columns: list[Column], rows: list[list[str]]) -> None:
    """Add rows of one width. Cells beyond the last column are dropped, and columns beyond the last cell get blanks."""
    transposed = zip(*rows, strict=False)
    for column, cells in zip_longest(columns, islice(transposed, len(columns))):
        if cells is None:
            column.extend([""] * len(rows))
        else:
            column.extend(cells)


def _batches(path: Path, text: str, layout: Layout) -> Iterator[_Batch]:
    """The rows of data as they are in the file, a few hundred at a time."""
    data_lines = islice(lines_without_comments(text), layout.first_data_line - 1, None)
    reader = split_rows(data_lines, layout.separator)
    first_line = layout.first_data_line  # of the next batch
    while True:
        rows: list[list[str]] = []
        try:
            rows.extend(islice(reader, _BATCH_ROWS))  # on an error, this keeps the rows before it
        except csv.Error:
            failing_line = first_line + sum(map(_lines_spanned, rows))
            raise _unclosed_quote(path, failing_line) from None
        if not rows:
            return

        end_line = first_line + len(rows)
        if hasattr(reader, "line_num"):  # a CSV reader, whose rows may span lines
            end_line = layout.first_data_line + reader.line_num
        if end_line - first_line == len(rows):
            yield _Batch(rows=rows, lines=np.arange(first_line, end_line))
        else:
            yield _multiline_batch(path, rows, first_line, layout)
        first_line = end_line


def _multiline_batch(path: Path, rows: list[list[str]], first_line: int, layout: Layout) -> _Batch:
    """Number the lines of a batch in which some quoted cell has a line break."""
    lines = []
    line = first_line
    for row in rows:
        spanned = _lines_spanned(row)
        if spanned > 1 and _has_rows_inside_a_cell(row, layout):
            raise _unclosed_quote(path, line)
        lines.append(line)
        line += spanned
    return _Batch(rows=rows, lines=np.array(lines))


def _lines_spanned(row: list[str]) -> int:
    return 1 + sum(cell.count("\n") for cell in row)


def _has_rows_inside_a_cell(row: list[str], layout: Layout) -> bool:
    """A quoted cell may span lines. But if those lines look like rows of data, its quote was left open by mistake."""
    for cell in row:
        for line in cell.split("\n")[1:]:
            cell_count = line.count(layout.separator) + 1
            if cell_count >= layout.min_cells and re.search(r"\d", line):
                return True
    return False


def _unclosed_quote(path: Path, line: int) -> InputError:
    return InputError(f'{path}, line {line}: a cell runs on and on; close or remove its quote (")')


def _is_regular(rows: list[list[str]], layout: Layout) -> bool:
    """Whether the rows can be stored as they are: all of one fitting width, none empty, and none a header."""
    widths = set(map(len, rows))
    if len(widths) != 1:
        return False
    if not layout.min_cells <= widths.pop() <= len(layout.headings):
        return False
    if not all(map(any, rows)):
        return False
    return not any(header in rows for header in layout.header_rows)


def _make_regular(path: Path, batch: _Batch, layout: Layout, options: TableOptions) -> _Batch:
    """Drop empty rows and repeated headers, and bring the other rows to the table's width."""
    width = len(layout.headings)
    rows = []
    lines = []
    for row, line in zip(batch.rows, batch.lines.tolist(), strict=True):
        if not any(row):
            # In a table of one column, a line of `""` is a missing value. An empty line has no cell at all.
            is_missing_value = width == 1 and len(row) == 1
            if not is_missing_value:
                continue
        if row in layout.header_rows:
            continue
        if len(row) != width:
            has_surplus = "".join(row[width:]).strip() and not options.ignores_extra_cells
            if len(row) < layout.min_cells or has_surplus:  # its cells may have shifted into the wrong columns
                raise _wrong_width(path, line, len(row), layout, options)
            padded = row + [""] * width
            row = padded[:width]
        rows.append(row)
        lines.append(line)
    return _Batch(rows=rows, lines=np.array(lines))


def _wrong_width(path: Path, line: int, cell_count: int, layout: Layout, options: TableOptions) -> InputError:
    width = len(layout.headings)
    found = count_of(cell_count, "cell")
    may_be_decimal_commas = layout.separator == "," and cell_count > width
    remedy = "put numbers that have commas in quotes" if may_be_decimal_commas else "correct it"
    if cell_count > width and not options.flags:
        remedy += f", or set {options.format_setting('extra_cells', 'ignore')} if the last ones do not matter"
    return InputError(
        f"{path}, line {line}: {found} where the table has {width}; {remedy}, or start the line with # to skip it"
    )


def _without_summary_rows(table: Table) -> Table:
    """Leave out a spreadsheet's closing rows of totals, which are not measurements."""
    min_kept = max(1, len(table) - _MAX_SUMMARY_ROWS)
    kept = len(table)
    while kept > min_kept and _SUMMARY_LABEL.fullmatch(fold(table.cell(0, kept - 1))):
        kept -= 1
    if kept == len(table):
        return table
    without_summary = replace(table, rows=table.rows[:kept])
    # In a column of labels such as `cpu`, `radio` and `total`, the word comes up earlier too, and its rows are data.
    label = table.cell(0, kept)
    earlier_labels = next(without_summary.batches(0))
    if label in earlier_labels:
        return table
    table.account.leave_out(len(table) - kept, "of totals")
    return without_summary
