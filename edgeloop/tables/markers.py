"""Reads a column in which some cells mark an outage or a glitch, in place of a reading."""

from collections.abc import Collection, Mapping, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edgeloop import units
from edgeloop.tables.cells import MISSING, fold
from edgeloop.tables.numbers import NumberColumn, Readings
from edgeloop.tables.table import Conditions, Table

Marker = float | str  # a number, or a word
_NOTHING_HEARD = "-inf"  # the level in dB of no power at all


class Marked(NamedTuple):
    """A column's numbers, with NaN for every row that has no reading, and why it has none."""

    readings: Readings
    is_skipped: NDArray[np.bool_]
    is_unexplained: NDArray[np.bool_]  # its cell is empty or the like, and no setting says what that means


def as_marker(text: str) -> Marker:
    """As a number, 1 also matches a cell that holds 1.0."""
    try:
        return units.LEVEL.parse(text)
    except ValueError:
        return text


def as_conditions(typed: Mapping[str, Sequence[str]]) -> Conditions:
    """For `Table.where`, from the values that were typed for each column on a command line."""
    return {name: [as_marker(value) for value in values] for name, values in typed.items()}


def read_marked(table: Table, column: int, no_signal: Collection[Marker], skip: Collection[Marker]) -> Marked:
    outage_words = {_NOTHING_HEARD, *_words(no_signal)}
    skipped_words = _words(skip)
    readings = NumberColumn(table, column, missing=MISSING | outage_words | skipped_words).read()
    values = readings.values

    blank_rows = np.flatnonzero(np.isnan(values))
    cells = list(chain.from_iterable(table.columns[column].batches(table.rows[blank_rows])))
    word_of = {cell: fold(cell) for cell in set(cells)}
    is_skipped = np.isin(values, _numbers(skip))
    is_skipped[blank_rows] = [word_of[cell] in skipped_words for cell in cells]
    is_unexplained = np.zeros(len(values), bool)
    is_unexplained[blank_rows] = [word_of[cell] not in outage_words for cell in cells]

    values[is_skipped | np.isneginf(values) | np.isin(values, _numbers(no_signal))] = np.nan
    return Marked(readings=readings, is_skipped=is_skipped, is_unexplained=is_unexplained & ~is_skipped)


def _words(markers: Collection[Marker]) -> set[str]:
    return {fold(marker) for marker in markers if isinstance(marker, str)}


def _numbers(markers: Collection[Marker]) -> list[float]:
    return [marker for marker in markers if not isinstance(marker, str)]
