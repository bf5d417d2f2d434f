"""CSV that a spreadsheet cannot take for formulas."""

import csv
from collections.abc import Iterable, Sequence
from typing import TextIO

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def write_rows(file: TextIO, rows: Iterable[Sequence[object]]) -> None:
    """Numbers keep every digit. None and NaN become empty cells."""
    writer = csv.writer(file, lineterminator="\n")
    for row in rows:
        # One plain loop, since a function call for each cell would slow the export of millions of them.
        cells: list[object] = []
        for cell in row:
            if isinstance(cell, str):
                cells.append(_escape_formula(cell))
            elif cell != cell:  # only NaN differs from itself
                cells.append(None)
            else:
                cells.append(cell)
        writer.writerow(cells)


def _escape_formula(text: str) -> str:
    """`=1+1` becomes `'=1+1`: a leading apostrophe is how spreadsheets mark text."""
    if text.lstrip(" ").startswith(_FORMULA_STARTS):
        return f"'{text}"
    return text
