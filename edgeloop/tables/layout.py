"""Works out, from the top of a file, what separates its cells and where its header and data begin."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import islice, zip_longest

from edgeloop.tables.cells import MISSING, UNITS, fold, is_value
from edgeloop.tables.headings import Heading
from edgeloop.tables.splitting import COMMENT, SPACES, split_line

_SEPARATORS = ["\t", ";", ",", "|", SPACES]  # on a tie the earlier one wins: `0;1,5` has a decimal comma
_ONE_COLUMN = "\x1f"  # a separator that no file has
_SAMPLE_CHARACTERS = 2**20
_SAMPLE_LINES = 300
_LONGEST_LINE = 2**16
_NOTE_ON_UNIT = re.compile(r"[(\[].*[)\]]|-*|utc|local|[ymdhsf:/.\-t ]{5,}")

Rows = dict[int, list[str]]  # by line number


@dataclass(frozen=True)
class Layout:
    separator: str
    first_line: int  # of data, counted from 1
    headings: list[Heading]
    header_rows: list[list[str]]  # none if the names are absent, or were taken from a comment
    fewest_cells: int  # rows may leave out the last columns only where most rows do


def find_layout(text: str, decimal: str | None) -> Layout | None:
    """None if no line near the top holds a number or a time."""
    top = dict(enumerate(text[:_SAMPLE_CHARACTERS].split("\n"), 1))
    filled = ((n, line) for n, line in top.items() if line.strip(' \t,;"') or line == '""')
    lines = dict(
        islice(((n, line[:_LONGEST_LINE]) for n, line in filled if not COMMENT.match(line)), _SAMPLE_LINES)
    )
    separator = _find_separator(lines, decimal)
    rows = {number: split_line(line, separator) for number, line in lines.items()}
    valued = [row for row in rows.values() if any(map(is_value, row))]
    if not valued:
        return None
    body = valued[len(valued) // 2 :]  # clear of any notes at the top
    width = Counter(map(len, valued[-2 * len(body) :][::-1] if len(body) < 3 else body)).most_common(1)[0][0]
    numeric = sorted({i for row in body for i, cell in enumerate(row[:width]) if is_value(cell)})

    above = _find_header(rows, numeric, width, separator, lines)
    if above:
        names, *below = above.values()
        headings = [Heading.parse(*cells) for cells in zip_longest(names, *below[:1], fillvalue="")]
        last = max(above)
        return Layout(separator, last + 1, headings, [rows[n] for n in above], min(width, len(headings)))
    first = min(
        n
        for n, row in rows.items()
        if any(is_value(row[i]) for i in numeric if i < len(row))
        and (2 * len(row) > width)
        and _is_no_title(row, separator)
    )
    while _is_blank(rows.get(first - 1)):
        first -= 1
    names = _names_in_comment(top.get(first - 1, ""), separator, width)
    return Layout(separator, first, [Heading.parse(name) for name in names], [], width)


def _is_no_title(row: list[str], separator: str) -> bool:
    return separator != SPACES or is_value(row[0]) or is_value(row[-1])


def _is_blank(row: list[str] | None) -> bool:
    return row is not None and all(fold(cell) in MISSING for cell in row)


def _find_separator(lines: dict[int, str], decimal: str | None) -> str:
    """The separator that leaves the most digits inside well-formed numbers and times."""
    with_digits = [line for line in lines.values() if re.search(r"\d", line)]
    body = with_digits[len(with_digits) // 2 :][-40:]
    if all(map(is_value, body)):
        # `12,5` is one number or two. A line of text right above the numbers tells which.
        first = next((n for n, line in lines.items() if is_value(line)), 0)
        above = lines.get(first - 1)
        two_names = "," in above if above else decimal != ","
        if not any(len(split_line(line, SPACES)) > 1 for line in body) and not two_names:
            return _ONE_COLUMN

    def score(separator: str) -> int:
        rows = [row for line in body if len(row := split_line(line, separator)) > 1]
        digits = sum(sum(map(str.isdigit, cell)) for row in rows for cell in row if is_value(cell))
        return digits if 2 * len(rows) >= len(body) else 0

    best = max(_SEPARATORS, key=score)
    return best if score(best) else _ONE_COLUMN


def _find_header(rows: Rows, numeric: list[int], width: int, separator: str, lines: dict[int, str]) -> Rows:
    """The row of names, then any rows of units or rules under it."""
    found: Rows = {}
    for number, row in rows.items():
        cells = [row[i] if i < len(row) else "" for i in numeric]
        if any(map(is_value, row)):
            # `Samples,500` above a header is a note, though it may look like data.
            if is_value(row[0]) and len(row) >= width and all(map(is_value, filter(None, cells))):
                break
            if (
                found
                and not row[0].rstrip().endswith(":")
                and (len(row) >= width or is_value(row[0]))
                and max(found) + 1 == number
                and _followed_by_data(rows, number)
            ):
                break
        elif _is_blank(row):
            continue
        elif found and all(fold(cell) in UNITS or _NOTE_ON_UNIT.fullmatch(fold(cell)) for cell in cells):
            found[number] = row
        elif names := _as_names(row, lines[number], width, separator, is_last=number + 1 in rows):
            found = {number: names}
    return found


def _followed_by_data(rows: Rows, number: int) -> bool:
    return all(
        any(map(is_value, row)) or _is_blank(row) for n, row in rows.items() if number < n <= number + 10
    )


def _as_names(row: list[str], line: str, width: int, separator: str, *, is_last: bool) -> list[str] | None:
    """A header of the wrong width is still taken, and so refused, rather than lose the units that it states."""
    if separator != SPACES:
        filled = sum(1 for cell in row if cell.strip())
        return row if filled >= min(2, width) and (len(row) >= width or is_last) else None
    for names in row, re.split(r"\s{2,}", line.strip()):
        if len(names) == width:
            return names
    return row if is_last and any(Heading.parse(cell).unit for cell in row) else None


def _names_in_comment(line: str, separator: str, width: int) -> list[str]:
    """NumPy and gnuplot put the header in a comment; and `#` may itself name a first column."""
    if comment := COMMENT.match(line):
        for names in split_line(comment[1].strip(), separator), split_line(comment[1], SPACES):
            if len(names) == width:
                return names
    return [""] * width
