"""CSV that a spreadsheet cannot take for formulas."""

import csv
from collections.abc import Iterable, Sequence
from typing import TextIO

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def as_text(text: str) -> str:
    """A leading apostrophe is how spreadsheets mark text."""
    return f"'{text}" if text.lstrip(" ").startswith(_FORMULA_STARTS) else text


def write_rows(file: TextIO, rows: Iterable[Sequence[object]]) -> None:
    """Numbers keep every digit. None and NaN become empty cells."""
    csv.writer(file, lineterminator="\n").writerows(
        [as_text(cell) if isinstance(cell, str) else cell if cell == cell else None for cell in row] for row in rows
    )
