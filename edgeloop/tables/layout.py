"""Works out, from the top of a file, what separates its cells and where its header and data begin."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import zip_longest
from typing import TypeVar

from edgeloop.tables.cells import AMBIGUOUS_NUMBER, is_value
from edgeloop.tables.header_search import Header, Sample, names_in_comment
from edgeloop.tables.headings import Heading
from edgeloop.tables.splitting import COMMENT_LINE, SPACES, split_line, without_trailing_comments

_SEPARATORS = ["\t", ";", ",", "|", SPACES]  # on a tie the earlier one wins
_NO_SEPARATOR = "\x1f"  # for a table of one column: a character that no file has

# How much of a file is looked at. Each sampled line is split and parsed several times, so these keep the search
# quick whatever the file holds. The price is that the data must begin within the sample.
_SAMPLE_CHARACTERS = 2**20
_SAMPLE_LINES = 300  # that are neither empty nor comments
_SAMPLE_LINE_LENGTH = 2**16  # characters

# The shape of the data is judged from the sample's last lines: enough that one odd line is outvoted, and no more
# than is quick to try with every separator.
_MIN_BODY_LINES = 3
_MAX_BODY_LINES = 40

_Line = TypeVar("_Line")


@dataclass(frozen=True)
class Layout:
    """What is needed to cut a file into columns."""

    separator: str
    first_data_line: int  # counted from 1
    headings: list[Heading]
    header_rows: list[list[str]]  # empty if the names are absent, or may be only a comment or a title
    min_cells: int  # in a row, which may leave out the last columns only where most rows do
    unnamed_count: int  # the last columns, for which the header has no names
    title_lines: int  # with text, above the header or the data


def find_layout(text: str, decimal_mark: str | None) -> Layout | None:
    """The layout of a file's text, or None if no line near the top holds a number or a time."""
    top_text = without_trailing_comments(text[:_SAMPLE_CHARACTERS])
    top_lines = [line[:_SAMPLE_LINE_LENGTH] for line in top_text.split("\n")]
    sample = _take_sample(top_lines, decimal_mark)
    if sample is None:
        return None
    header = sample.find_header()
    if header is None:
        return _layout_without_header(sample, top_lines)
    return _layout_with_header(sample, header)


def _layout_with_header(sample: Sample, header: Header) -> Layout:
    names = header.names
    units = header.units[: len(names)]
    unnamed_count = sample.cells_beyond(len(names))
    first_data_line = header.line_numbers[-1] + 1
    # Above a single column, a line of text that does not touch the data may as well be a title.
    may_be_title = sample.width == 1 and first_data_line not in sample.rows
    may_be_title |= header.may_be_title
    header_rows = [] if may_be_title else [sample.rows[number] for number in header.line_numbers]
    # Between spaces an empty cell leaves no trace, so in a short row there is no telling which one is missing.
    min_cells = len(names) if sample.separator == SPACES else min(sample.width, len(names))
    names = names + [""] * unnamed_count
    return Layout(
        separator=sample.separator,
        first_data_line=first_data_line,
        headings=[Heading.parse(name, unit) for name, unit in zip_longest(names, units, fillvalue="")],
        header_rows=header_rows,
        min_cells=sample.width if header.may_be_title else min_cells,
        unnamed_count=unnamed_count,
        title_lines=sum(number < header.line_numbers[0] for number in sample.rows),
    )


def _layout_without_header(sample: Sample, top_lines: list[str]) -> Layout:
    first_data_line = sample.first_data_line_without_header()
    lines_above = top_lines[: first_data_line - 1]
    names = names_in_comment(lines_above, sample.separator, sample.width)
    return Layout(
        separator=sample.separator,
        first_data_line=first_data_line,
        headings=[Heading.parse(name) for name in names],
        header_rows=[],
        min_cells=sample.width,
        unnamed_count=0,
        title_lines=sum(number < first_data_line for number in sample.rows),
    )


def _take_sample(top_lines: list[str], decimal_mark: str | None) -> Sample | None:
    """Split the first lines into cells, and find the shape of their data. None if they hold no data."""
    lines = _lines_with_content(top_lines)
    separator = _find_separator(lines, decimal_mark)
    rows = {number: split_line(line, separator) for number, line in lines.items()}
    body = _body([row for row in rows.values() if any(map(is_value, row))])
    if not body:
        return None
    width_counts = Counter(map(len, body))
    width = max(width_counts, key=width_counts.__getitem__)
    full_rows = [row for row in body if len(row) == width]
    return Sample(separator=separator, lines=lines, rows=rows, width=width, value_columns=_value_columns(full_rows))


def _lines_with_content(top_lines: list[str]) -> dict[int, str]:
    """The first lines that are neither empty nor comments, by their number from 1."""
    lines = {}
    for number, line in enumerate(top_lines, 1):
        is_empty = not line.strip(" \t,;")
        if is_empty or COMMENT_LINE.match(line):
            continue
        lines[number] = line
        if len(lines) == _SAMPLE_LINES:
            break
    return lines


def _body(lines: list[_Line]) -> list[_Line]:
    """The later half of some lines, within bounds. It is the part most likely to be clear of titles and notes."""
    count = max(len(lines) // 2, _MIN_BODY_LINES)
    count = min(count, _MAX_BODY_LINES)
    return lines[-count:]


def _value_columns(rows: list[list[str]]) -> list[int]:
    """The columns that hold a number or a time in every row; failing that, in any row."""
    columns = list(zip(*rows, strict=True))
    in_every_row = [i for i, cells in enumerate(columns) if all(map(is_value, cells))]
    if in_every_row:
        return in_every_row
    return [i for i, cells in enumerate(columns) if any(map(is_value, cells))]


def _find_separator(lines: dict[int, str], decimal_mark: str | None) -> str:
    """The separator that leaves the most digits inside well-formed numbers and times."""
    body = _body([line for line in lines.values() if re.search(r"\d", line)])
    if _is_one_column(lines, body, decimal_mark):
        return _NO_SEPARATOR
    scores = {separator: _digits_in_values(body, separator) for separator in _SEPARATORS}
    best = max(scores, key=scores.__getitem__)
    return best if scores[best] > 0 else _NO_SEPARATOR


def _is_one_column(lines: dict[int, str], body: list[str], decimal_mark: str | None) -> bool:
    """Whether to take each line as one number, although `12,5` might also be two."""
    for line in body:
        if not is_value(line) or len(split_line(line, SPACES)) != 1:
            return False
    header = _line_above_first_value(lines)
    if header is None:
        return decimal_mark == ","
    if "," in header:
        return False
    if decimal_mark == ".":
        # Then a comma can be part of a number only as a thousands mark, as in `1,200`.
        return any(map(AMBIGUOUS_NUMBER.search, body))
    return True


def _line_above_first_value(lines: dict[int, str]) -> str | None:
    for number, line in lines.items():
        if is_value(line):
            return lines.get(number - 1)
    return None


def _digits_in_values(body: list[str], separator: str) -> int:
    """The digits in the cells that are numbers or times, or 0 if `separator` splits fewer than half of the lines."""
    rows = [split_line(line, separator) for line in body]
    split_rows = [row for row in rows if len(row) > 1]
    if len(split_rows) < len(body) / 2:
        return 0
    values = [cell for row in split_rows for cell in row if is_value(cell)]
    return sum(map(str.isdigit, "".join(values)))
